"""The steps of `regress` and `permute`, for tables and arrays alike."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from pdfdr.core.base import _checks as check
from pdfdr.core.base._threads import NO_PROGRESS_ON_CHUNKS
from pdfdr.core.design._building import estimates_variances, model_of
from pdfdr.core.design._sheet import Design, SampleSource, Sheet, read_sheet
from pdfdr.core.design._times import time_order
from pdfdr.core.linear import _moderation
from pdfdr.core.linear._assumptions import Checks
from pdfdr.core.linear._covariances import Autocorrelations, Covariances, GroupVariances
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._passes import Passes
from pdfdr.core.linear._regression import Regression
from pdfdr.core.resampling._scheme import DrawOptions, PermutationScheme, scheme_of
from pdfdr.core.resampling._statistics import moments_of_draws


class Data(NamedTuple):
    """The samples of a call, with what their container knows of them."""

    values: Any
    """An array in memory or in chunks. The samples lie along its last axis."""
    source: SampleSource
    passes: Callable[[Any], Passes] = Passes


class Results(NamedTuple):
    columns: dict[str, Any]
    """Each has the shape of the tests."""
    contrast: str


def regress(data: Data, design: Design) -> Results:
    sheet = read_sheet(design, data.source)
    sheet = sheet.take(time_order(sheet)) if design.serial is True else sheet
    model, contrast = model_of(sheet, design)
    covariances: Covariances | None = None
    if model.times is not None:
        covariances = Autocorrelations.of(model.times)
    elif estimates_variances(design):
        covariances = GroupVariances.of(sheet.groups[0].codes > 0)
    checks = _checks(model, sheet, design, "") if covariances is None else None
    columns, _ = _run(Regression(model, checks, covariances), data.passes(data.values), data)
    return Results(columns, contrast)


def _checks(model: Model, sheet: Sheet, design: Design, draws: Any) -> Checks | None:
    if not check.flag("check", design.check):
        return None
    two_groups = bool(sheet.groups) and sheet.groups[0].distinct.size == 2
    in_second = sheet.groups[0].codes > 0 if two_groups else None
    return Checks(model, time_order(sheet), bool(sheet.times), in_second, draws)


def permute(data: Data, design: Design, options: DrawOptions) -> tuple[Results, PermutationScheme]:
    if estimates_variances(design):
        raise ValueError(
            'equal_var="estimate" is for regress. In permute, flip=True allows unequal variances.'
        )
    blocks = options.block not in (None, 1)
    sheet = read_sheet(design, data.source, blocks)
    sheet = sheet.take(time_order(sheet)) if design.serial is True or blocks else sheet
    model, contrast = model_of(sheet, design)
    scheme, passes = scheme_of(model, options), data.passes(data.values)
    if scheme.progress and not passes.shows_progress:
        raise ValueError(NO_PROGRESS_ON_CHUNKS)
    checks = _checks(model, sheet, design, scheme.manner)
    regression = Regression(model, checks, statistic_only=True, progress=scheme.progress)
    columns, moderation = _run(regression, passes, data)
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
