"""The steps of `regress` and `permute`, for tables and arrays alike."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from pdfdr.core.base import _checks as check
from pdfdr.core.base._threads import NO_PROGRESS_ON_CHUNKS
from pdfdr.core.design._building import model_of
from pdfdr.core.design._sheet import Design, SampleSource, read_sheet
from pdfdr.core.linear import _moderation
from pdfdr.core.linear._assumptions import Checks
from pdfdr.core.linear._passes import Passes
from pdfdr.core.linear._regression import Regression
from pdfdr.core.resampling._scheme import DrawOptions, PermutationScheme, scheme_of
from pdfdr.core.resampling._statistics import moments_of_draws


class Data(NamedTuple):
    """The samples of a call, with what their container knows of them."""

    values: Any
    """An array in memory or in chunks. The samples lie along its last axis."""
    source: SampleSource
    timed: bool = False
    """Whether the labels of the samples are times, in order."""
    passes: Callable[[Any], Passes] = Passes


class Results(NamedTuple):
    columns: dict[str, Any]
    """Each has the shape of the tests."""
    contrast: str


def regress(data: Data, design: Design) -> Results:
    model, contrast = model_of(read_sheet(design, data.source), design)
    checks = Checks(model, data.timed) if check.flag("check", design.check) else None
    columns, _ = _run(Regression(model, checks), data.passes(data.values), data)
    return Results(columns, contrast)


def permute(data: Data, design: Design, options: DrawOptions) -> tuple[Results, PermutationScheme]:
    model, contrast = model_of(read_sheet(design, data.source), design)
    scheme, passes = scheme_of(model, options), data.passes(data.values)
    if scheme.progress and not passes.shows_progress:
        raise ValueError(NO_PROGRESS_ON_CHUNKS)
    checks = Checks(model, data.timed, scheme.manner) if check.flag("check", design.check) else None
    columns, moderation = _run(Regression(model, checks, True, scheme.progress), passes, data)
    if model.moderate:  # each draw is moderated as the data were, with a prior of its own
        prior, baseline = passes.computed(moderation)
        work = partial(moments_of_draws, scheme=scheme, baseline=baseline)
        moments = passes.merged(passes.over_samples("moments", work), _moderation.added)
        draw_priors = _moderation.prior_of(passes.computed(moments), baseline)
        scheme = scheme._replace(prior=prior, draw_priors=draw_priors)
    return Results(columns, contrast), scheme


def _run(regression: Regression, passes: Passes, data: Data) -> tuple[dict[str, Any], Any]:
    tables, moderation = regression.run(passes)
    array = passes.as_array(tables, len(regression.columns), data.values.shape[:-1])
    return {name: array[i, ...] for i, name in enumerate(regression.columns)}, moderation
