"""The steps of `permute`, for tables and arrays alike."""

from functools import partial
from typing import Any

from pdfdr.core.analysis import _record
from pdfdr.core.analysis._planning import planned
from pdfdr.core.analysis._results import Results
from pdfdr.core.analysis._samples import Samples, in_memory, prepared
from pdfdr.core.base._threads import NO_PROGRESS_ON_CHUNKS
from pdfdr.core.checks import _checking
from pdfdr.core.checks._evidence import evidence_of
from pdfdr.core.design._hypotheses import contrast_names
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import read_sheet
from pdfdr.core.linear import _moderation, _testing
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.resampling._scheme import DrawOptions, PermutationScheme, scheme_of
from pdfdr.core.resampling._statistics import moments_of_draws


def permute(
    samples: Samples, design: Design, options: DrawOptions
) -> tuple[Results, Any, PermutationScheme]:
    """Return the observed statistics, the values that the draws rearrange, and their scheme."""
    whole_sheet = read_sheet(design, samples.source)
    samples, sheet = prepared(in_memory(samples, whole_sheet, design), whole_sheet, design)
    hypothesis, (regression,), noise = planned(sheet, design)
    model, passes = regression.model, samples.passes(samples.values)
    scheme = scheme_of(model, noise, design, options)
    if scheme.progress and not passes.shows_progress:
        raise ValueError(NO_PROGRESS_ON_CHUNKS)

    means = passes.over_samples("means", model.means) if model.trend else None
    fits = passes.over_samples("fit", noise.fits, model, scheme.progress)
    if model.moderate:
        scheme = _with_priors(scheme, passes, fits, means)
    tables = passes.each("table", _testing.statistics, fits, model, scheme.prior, means)
    columns = passes.as_columns(tables, ["t" if model.stat == "t" else "F"], 1)
    if design.check:
        evidence = evidence_of(
            passes, tables, regression, noise, sheet, design, scheme.manner, samples.name_of_test
        )
        columns = _checking.checked(columns, [evidence], samples.passes)

    usage = _record.usage_of(samples, sheet, design, model, *columns.values())
    contrasts = contrast_names(sheet, hypothesis)
    results = Results(columns, contrasts, False, [(regression, noise)], [usage])
    results = _record.recorded(results, whole_sheet, design, draws=scheme.manner, rng=options.rng)
    return results, samples.values, scheme


def _with_priors(
    scheme: PermutationScheme, passes: SamplePasses, fits: Any, means: Any
) -> PermutationScheme:
    """Each draw is moderated as the data are, with a prior of its own."""
    learnt = _moderation.learn(passes, fits, means, scheme.model.trend)
    prior, baseline = passes.computed(passes.each("priors", _together, *learnt))
    work = partial(moments_of_draws, scheme=scheme, baseline=baseline)
    moments = passes.merged(passes.over_samples("moments", work), _moderation.added)
    draw_priors = _moderation.prior_of(passes.computed(moments), baseline)
    return scheme._replace(prior=prior, draw_priors=draw_priors)


def _together(*results: Any) -> tuple[Any, ...]:
    return results
