"""The steps of `regress` and `permute`, for tables and arrays alike."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from pdfdr.core.analysis import _long, _separate
from pdfdr.core.analysis._record import model_facts
from pdfdr.core.analysis._separate import FitResults
from pdfdr.core.base._threads import NO_PROGRESS_ON_CHUNKS
from pdfdr.core.base._types import Bools, Ints
from pdfdr.core.checks._checking import Checks
from pdfdr.core.checks._evidence import Context, Factor
from pdfdr.core.design import _counts
from pdfdr.core.design._building import Fitting, Models, contrast_names, models_of
from pdfdr.core.design._columns import Variable, combined
from pdfdr.core.design._hypotheses import hypothesis_of
from pdfdr.core.design._keywords import Design, ModelOptions, options_of
from pdfdr.core.design._sheet import SampleSource, Sheet, read_sheet
from pdfdr.core.design._times import time_order
from pdfdr.core.linear import _moderation
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.noise._autocorrelated import Autocorrelations
from pdfdr.core.noise._covariances import Covariances
from pdfdr.core.noise._estimated_ratio import GroupVariances
from pdfdr.core.noise._regression import Regression
from pdfdr.core.resampling._scheme import DrawOptions, PermutationScheme, scheme_of
from pdfdr.core.resampling._statistics import moments_of_draws


class Samples(NamedTuple):
    """The samples of a call, with what their container knows of them."""

    values: Any
    """An array in memory or in chunks, whose samples lie along the last axis. Counts may be a
    SciPy sparse matrix."""
    source: SampleSource
    name_of_test: Callable[[int], str]
    where: Any = None
    """A mask with the shape of the tests. For a long table, a function that makes it."""
    genes: Bools | None = None
    """False for the rows of a table of counts that are sums, and no genes."""
    long: bool = False
    """Whether `values` is one column, and by= tells the tests apart."""
    passes: Callable[[Any], SamplePasses] = SamplePasses


class Results(NamedTuple):
    columns: dict[str, Any]
    """Each has the shape (fits, contrasts, *tests)."""
    facts: dict[str, Any]
    contrasts: list[str] | None = None
    """Their names, if they are a level of the result."""
    by: tuple[Variable, ...] = ()
    """The labels of each fit; or in a long table, of each test."""


def regress(data: Samples, design: Design) -> Results:
    settings = options_of(design)
    sheet = read_sheet(design, data.source, settings)
    if not sheet.by:
        fitted = _fit(data, sheet, settings)
        columns = {name: values[None] for name, values in fitted.columns.items()}
        return _results(columns, fitted.models, sheet, settings)

    codes, first = combined(sheet.by)
    by = tuple(column.take(first) for column in sheet.by)
    hypothesis = hypothesis_of(sheet, settings)
    names = contrast_names(sheet, hypothesis)
    if data.long:
        columns, models = _fit_long(data, sheet, settings, codes, by, names)
    else:
        data = _in_memory(data) if settings.counts else data  # so that chunks are gathered once
        # Contrasts pool the variance, also where a group of by= has only two of the groups.
        pooled = settings._replace(pooled=settings.pooled or hypothesis.several)
        fit = partial(_fit, data, settings=pooled)
        columns, models = _separate.fit_each(fit, sheet, codes, by, hypothesis, names)
    models = models._replace(contrasts=names, several=hypothesis.several)
    return _results(columns, models, sheet, settings, data.long)._replace(by=by)


def _fit_long(
    data: Samples,
    sheet: Sheet,
    settings: ModelOptions,
    tests: Ints,
    by: tuple[Variable, ...],
    names: list[str],
) -> tuple[dict[str, Any], Models]:
    where, start, parts = None if data.where is None else data.where(by), 0, []
    for matrix, wide in _long.widened(data.values, sheet, tests, settings):
        mask, start = (
            None if where is None else where[start : start + len(matrix)],
            start + len(matrix),
        )
        parts.append(_fit(data._replace(values=matrix, where=mask), wide, settings))
        if parts[-1].models.contrasts != names:
            raise ValueError(
                "The tests of this long table differ in both their covariates and their groups. "
                "Fit the tests that share their groups in one call each."
            )
    columns = {name: np.hstack([x.columns[name] for x in parts])[None] for name in parts[0].columns}
    return columns, parts[0].models


def _results(
    columns: dict[str, Any],
    models: Models,
    sheet: Sheet,
    settings: ModelOptions,
    long: bool = False,
) -> Results:
    facts = model_facts(models, sheet, settings, long)
    values = next(iter(columns.values()))
    facts["n_values"] = int(values.size)
    if isinstance(values, np.ndarray):  # counting the tests of a lazy result would compute it
        facts["n_tests"] = int(values.size - np.count_nonzero(np.isnan(values)))
    return Results(columns, facts, models.contrasts if models.several else None)


def _in_memory(data: Samples) -> Samples:
    values = data.values.compute() if hasattr(data.values, "compute") else data.values
    where = None if data.where is None else np.asarray(data.where)
    return data._replace(values=values, where=where, passes=SamplePasses)


def _prepared(data: Samples, sheet: Sheet, settings: ModelOptions) -> tuple[Samples, Sheet]:
    """The values that the model sees: log counts in place of counts, and NaN outside the mask."""
    if settings.counts:
        data = _in_memory(data)
        values, sheet = _counts.log_counts(data.values, sheet, data.genes, data.name_of_test)
        data = data._replace(values=values)
    if data.where is not None:
        data = data._replace(values=np.where(data.where[..., None], data.values, np.nan))
    return data, sheet


def _fit(data: Samples, sheet: Sheet, settings: ModelOptions) -> FitResults:
    data, sheet = _prepared(data, sheet, settings)
    models, passes, parts = models_of(sheet, settings), data.passes(data.values), []
    for fitting in models.fittings:
        checks = _checks(fitting, data, settings)
        regression = Regression(
            fitting.model, checks, _covariances(fitting, settings), settings.min_effect
        )
        parts.append(_run(regression, passes, data)[0])
    columns = {
        name: np.concatenate([part[name] for part in parts]) if parts[1:] else parts[0][name]
        for name in parts[0]
    }
    return FitResults(columns, models)


def _covariances(fitting: Fitting, settings: ModelOptions) -> Covariances | None:
    if fitting.model.times is not None:
        return Autocorrelations.of(fitting.model.times)
    in_second = fitting.in_second
    return GroupVariances.of(in_second) if settings.estimated and in_second is not None else None


def _checks(
    fitting: Fitting,
    data: Samples,
    settings: ModelOptions,
    draws: Literal["", "shuffle", "flip", "blocks"] = "",
) -> Checks | None:
    if not settings.check:
        return None
    sheet, of_samples = fitting.sheet, fitting.model.subjects is None
    possible_subjects = (
        Factor(column.label, column.codes)
        for column in sheet.unused
        if fitting.groups.size < column.distinct.size < column.codes.size
        and column.codes.min() >= 0
        and not any(factor.varies_within(column.codes) for factor in sheet.groups)
    )
    numbered = (
        Factor(column.name, column.codes)
        for column in sheet.confounds
        if of_samples and not column.is_factor and column.kind == "numbers"
        if 3 <= column.distinct.size <= min(31, column.codes.size / 2)
        if np.all(column.numbers() == np.rint(column.numbers()))
    )
    context = Context(
        labels=sheet.labels,
        time_order=time_order(sheet),
        timed=of_samples and bool(sheet.times),
        is_map=sum(size > 1 for size in data.values.shape[:-1]) > 1,
        has_groups=bool(sheet.groups),
        in_second=fitting.in_second,
        counts=settings.counts,
        averaged=settings.serial or settings.estimated,
        draws=draws,
        possible_subjects=tuple(possible_subjects),
        numbered_confounds=tuple(numbered),
    )
    return Checks(fitting.model, context)


def _run(regression: Regression, passes: SamplePasses, data: Samples) -> tuple[dict[str, Any], Any]:
    """The columns of the result, each with shape (contrasts, *tests); and the moderation."""
    (tables, moderation), count = regression.run(passes), regression.model.n_contrasts
    array = passes.as_array(tables, len(regression.columns) * count, data.values.shape[:-1])
    columns = {
        name: array[i * count : (i + 1) * count] for i, name in enumerate(regression.columns)
    }
    return columns, moderation


def permute(
    data: Samples, design: Design, options: DrawOptions
) -> tuple[Results, Any, PermutationScheme]:
    """Return the observed statistics, the values that the draws rearrange, and their scheme."""
    settings = options_of(design)._replace(permuted=True, blocks=options.block not in (None, 1))
    if settings.estimated:
        raise ValueError(
            'equal_var="estimate" is for regress. In permute, flip=True allows unequal variances.'
        )
    whole_sheet = read_sheet(design, data.source, settings)
    data, sheet = _prepared(data, whole_sheet, settings)
    models, passes = models_of(sheet, settings), data.passes(data.values)
    (fitting,) = models.fittings
    scheme = scheme_of(fitting.model, options)
    if scheme.progress and not passes.shows_progress:
        raise ValueError(NO_PROGRESS_ON_CHUNKS)
    checks = _checks(fitting, data, settings, scheme.manner)
    regression = Regression(fitting.model, checks, statistic_only=True, progress=scheme.progress)
    columns, moderation = _run(regression, passes, data)
    if settings.moderate:  # each draw is moderated as the data were, with a prior of its own
        prior, baseline = passes.computed(moderation)
        work = partial(moments_of_draws, scheme=scheme, baseline=baseline)
        moments = passes.merged(passes.over_samples("moments", work), _moderation.added)
        draw_priors = _moderation.prior_of(passes.computed(moments), baseline)
        scheme = scheme._replace(prior=prior, draw_priors=draw_priors)
    results = _results(
        {name: x[None] for name, x in columns.items()}, models, whole_sheet, settings
    )
    for key in "units", "model_per":  # they are the effect's, and a statistic has none
        results.facts.pop(key, None)
    results.facts["model_permuted"] = scheme.manner
    return results._replace(contrasts=None), data.values, scheme
