"""The warnings of `ranktest`. Those that it shares with `regress` look at the ranks."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.base._warnings import warn, warn_of_parts
from pdfdr.core.checks import _factors, _seasons, _series, _subjects
from pdfdr.core.checks._checking import first_finding
from pdfdr.core.checks._evidence import Evidence, tested_directions
from pdfdr.core.checks._spread import smaller_group_spread
from pdfdr.core.checks._timeline import timelines
from pdfdr.core.design._building import Regression
from pdfdr.core.design._columns import Variable, combined, numbered
from pdfdr.core.design._rank_designs import values_to_rank
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.linear._groups import MANY_GROUPS
from pdfdr.core.linear._model import Model
from pdfdr.core.ranks._ranking import ranks_of
from pdfdr.core.ranks._tests import RankTest

_LEVEL, _MANY_TESTS = 0.05, 10
_MOST_COMPARISONS = 200
_MANY_CLUSTERS, _MANY_CELLS, _FEW_LABELS = 4, 20, 8
_HARMFUL_SHIFT = 0.25
"""Of a test's z."""


def warn_of_too_few(
    planned: Sequence[tuple[Regression, RankTest]], contrasts: list[str], n_tests: int
) -> None:
    """This needs only the design, so it does not wait for a lazy result."""
    smallest = np.concatenate([test.smallest_p(each.model.size) for each, test in planned])
    hopeless = smallest > _largest_useful_p(n_tests)
    if not hopeless.any():
        return
    p, noun = smallest[hopeless].min(), planned[0][0].noun
    names = check.listing(np.array(contrasts, object)[hopeless], 3)
    which = f" in {names}" if len(contrasts) > 1 else ""
    outcome = f"no test can be significant at {_LEVEL}"
    if p <= _LEVEL:
        outcome = f"BH at {_LEVEL} finds nothing unless {p / _LEVEL:.0%} of the tests reach it"
    warn(
        f"There are too few {noun}s for a rank test{which}. The smallest possible p-value is "
        f"{p:.2g}, so {outcome}. {_remedy_for_few(n_tests)}"
    )


def _largest_useful_p(n_tests: int) -> float:
    """BH rejects a p-value only if a share p / level of all the tests are as small."""
    return _LEVEL / 2 if n_tests >= _MANY_TESTS else _LEVEL


def _remedy_for_few(n_tests: int) -> str:
    option = " with moderate=True" if n_tests >= _MANY_TESTS else ""
    return f"Use regress{option}, on logs if the values are skewed."


def undeclared_subjects(evidence: Evidence) -> str:
    """A column outside the design whose labels lie within the groups, or across them."""
    sheet, hypothesis = evidence.regression.sheet, evidence.regression.hypothesis
    if evidence.model.subjects is not None:
        return ""
    if not sheet.groups:
        return _subjects_without_groups(evidence)
    columns = [column for column in sheet.unused if column.codes.min() >= 0]
    if hypothesis.rest and hypothesis.groups.size >= _MANY_CLUSTERS:
        # Markers describe the cells at hand. Their finer clusters and their donors differ, too.
        columns = [x for x in columns if x.codes.size < _MANY_CELLS * x.distinct.size]
    if not columns:
        return ""
    ranked = _ranked(evidence)
    nested = _with(ranked, ranked.model, sheet._replace(unused=tuple(columns)))
    crossed = (
        _with(ranked, ranked.model._replace(strata=column.codes), sheet._replace(within=(column,)))
        for column in columns
        if hypothesis.groups.size <= MANY_GROUPS  # the model of more groups takes no strata
        if column.is_factor and _is_in_several_groups(column, hypothesis.groups.codes)
    )
    if message := first_finding(nested, [_factors.undeclared_subjects]):
        return message
    for each in crossed:
        if message := first_finding(each, [_subjects.subjects_as_blocks]):
            in_twos = ' The groups are then paired, so also pass contrast="pairwise".'
            return message + in_twos if hypothesis.is_joint else message
    return ""


def _is_in_several_groups(column: Variable, groups: Ints) -> bool:
    """Whether the usual label is."""
    first = combined([column, numbered(groups)])[1]
    return bool(np.median(np.bincount(column.codes[first])) > 1)


def _subjects_without_groups(evidence: Evidence) -> str:
    """Repeated subjects do harm to a test of the values, or of a predictor that follows them."""
    sheet = evidence.regression.sheet
    for column in sheet.listed:
        codes, count = column.codes, column.distinct.size
        if not (column.is_factor and codes.min() >= 0 and 3 < 1.5 * count <= codes.size):
            continue
        if sheet.against and not _follows(sheet.against[0], column, evidence.is_timed):
            continue
        ranked = _ranked(evidence)
        if len(ranked.residuals) and _factors.factor_explains(ranked, codes):
            remedy = f"Pass subject={column.label!r}"
            if sheet.against and sheet.against[0].varies_within(codes):
                remedy += ", with each subject's mean of the predictor as against="
            return (
                f"Samples with the same {column.label!r} are more alike than the others, but they "
                "count as independent. If they are repeated measures of one subject, the p-values "
                f"are far too small. {remedy}."
            )
    return ""


def _follows(x: Variable, labels: Variable, is_timed: bool) -> bool:
    """Whether x differs mainly between the labels, and they could name subjects.

    A few labels that restate x, such as "low dose", do not. Neither do the periods of a series.
    """
    if labels.distinct.size <= min(x.distinct.size, _FEW_LABELS):
        return False
    if not x.varies_within(labels.codes):
        return True
    places = x.codes - x.codes.mean()
    between = np.sum(np.bincount(labels.codes, places) ** 2 / np.bincount(labels.codes))
    return not is_timed and x.kind == "numbers" and bool(between > places @ places / 2)


def series(evidence: Evidence) -> str:
    """A cycle comes first, because it looks like autocorrelation."""
    if evidence.model.subjects is not None or not (evidence.is_timed or evidence.sheet.against):
        return ""
    return first_finding(_ranked(evidence), [_cycles, _autocorrelation, _series.in_time])


def _cycles(ranked: Evidence) -> str:
    return next(filter(None, (_seasons.cycles(ranked, each) for each in timelines(ranked))), "")


def _autocorrelation(ranked: Evidence) -> str:
    direction = tested_directions(ranked.model)[0]
    for timeline in timelines(ranked):
        if timeline.is_slow(direction) and (r := timeline.clear_autocorrelation(ranked.residuals)):
            dropped = ", without correlation=" if ranked.design.correlation == "kendall" else ""
            return (
                f"The ranks are autocorrelated: successive samples are correlated by {r:.2f} on "
                "average. The p-values are therefore too small, and no rank test allows for that. "
                f"If the samples are in time order, call regress(..., serial=True) with the same "
                f"design{dropped}. If they come in batches, call regress with those as confounds=."
            )
    return ""


def too_many_gaps(evidence: Evidence) -> str:
    """The design has enough samples, but nine tests of ten have too few of them."""
    model, regression = evidence.model, evidence.regression
    present = ~np.isnan(values_to_rank(model.select(evidence.excerpt.samples), model))
    if present.all() or regression.hypothesis.is_joint:
        return ""
    present = np.vstack([np.ones(model.size, bool), present])  # first, a test without gaps
    for name, log_orders in _log_orders(present, regression):
        complete, usual = 2 * np.exp([-log_orders[0], -np.quantile(log_orders[1:], 0.9)])
        if complete <= _largest_useful_p(evidence.n_tests) < usual:
            return (
                f"Missing values leave too few {regression.noun}s for a rank test{name}. In nine "
                f"tests of ten, the smallest possible p-value is {min(usual, 1):.2g} or more. "
                f"{_remedy_for_few(evidence.n_tests)}"
            )
    return ""


def _log_orders(present: Bools, regression: Regression) -> Iterator[tuple[str, Floats]]:
    """For each comparison: its words, and the log of the number of each test's arrangements."""
    from scipy.special import gammaln

    n = present.sum(axis=1)
    if regression.hypothesis.groups.size < 2:
        yield "", gammaln(n + 1) if regression.sheet.against else n * np.log(2)
        return
    for name, samples, sides in itertools.islice(_comparisons(regression), _MOST_COMPARISONS):
        k, others = (present[:, samples][:, side].sum(axis=1) for side in (sides, ~sides))
        yield f" in {name}", gammaln(k + others + 1) - gammaln(k + 1) - gammaln(others + 1)


def unequal_averaging(evidence: Evidence) -> str:
    """The median of a mean of k skewed values lies skewness / (6 sqrt(k)) sd under its mean."""
    subjects, groups = evidence.model.subjects, evidence.regression.hypothesis.groups
    if subjects is None or not evidence.sheet.groups:
        return ""
    averaged = np.bincount(subjects.units).reshape(subjects.n_subjects, -1)
    usual = [np.median(averaged[groups.codes == group], axis=0) for group in range(groups.size)]
    fewest, most = np.min(usual), np.max(usual)
    if most < 2 * fewest:
        return ""
    values = evidence.model.select(evidence.excerpt.samples).astype(float)
    values -= np.nanmean(values, axis=1, keepdims=True)
    values /= np.nanmax(np.abs(values), axis=1, keepdims=True)  # so that no cube overflows
    skewness = np.nanmean(values**3, axis=1) / np.nanmean(values**2, axis=1) ** 1.5
    shift = np.nanquantile(np.abs(skewness), 0.75) / 6 * (fewest**-0.5 - most**-0.5)
    if shift * np.sqrt(subjects.n_subjects) < _HARMFUL_SHIFT:
        return ""
    return (
        f"A subject has about {most:,.0f} samples in one group, and only {fewest:,.0f} in "
        "another. The values are skewed, so their means rank differently even without an effect, "
        "and the p-values are too small. Draw equally many samples from each subject and group. Or "
        "use regress with the same subject=, and for raw counts with counts=True."
    )


def unequal_spread(evidence: Evidence) -> str:
    """Where one value holds most of a test, as 0 does in sparse counts, spread is location.

    Such tests are skipped. So is a table that mainly holds them: a t-test is no remedy there.
    """
    regression, model = evidence.regression, evidence.model
    if regression.hypothesis.groups.size < 2:
        return ""
    ranks, ties = ranks_of(values_to_rank(model.select(evidence.excerpt.samples), model))
    mostly_tied = ties.test[2 * ties.length > ties.n[ties.test]]
    if 2 * mostly_tied.size > len(ranks):
        return ""
    ranks = np.delete(ranks, mostly_tied, axis=0)
    ranks[ranks == 0] = np.nan
    comparisons = list(itertools.islice(_comparisons(regression), _MOST_COMPARISONS))
    for name, samples, sides in comparisons:
        ratio = smaller_group_spread(ranks[:, samples], sides, evidence.n_tests, len(comparisons))
        if ratio:
            joint = ' and contrast="pairwise"' if regression.hypothesis.is_joint else ""
            return (
                f"The smaller group is more spread out in {name}: its ranks have {ratio:.1f} times "
                "the variance of the others. A rank test then rejects too often where only the "
                "spread differs, so a discovery need not be a shift. To test the means, use "
                f'regress with equal_var="estimate"{joint}, on logs if the values are skewed.'
            )
    return ""


def _comparisons(regression: Regression) -> Iterator[tuple[str, Ints | slice, Bools]]:
    """What to call each, its samples, and which of them are in its first group."""
    hypothesis = regression.hypothesis
    codes, names = hypothesis.groups.codes, hypothesis.groups.names
    if hypothesis.rest or hypothesis.is_joint:
        for group, name in enumerate(names):
            yield f"{name!r} against the rest", slice(None), codes == group
        return
    for contrast in hypothesis.contrasts:
        if contrast.pair:
            samples = np.flatnonzero(np.isin(codes, contrast.pair))
            yield repr(contrast.name), samples, codes[samples] == contrast.pair[0]


def _ranked(evidence: Evidence) -> Evidence:
    """For the checks of `regress`: the same design with ranks for the values and the predictor.

    The values are ranked within any strata, so the model needs those no longer.
    """
    model, samples = evidence.model, evidence.excerpt.samples
    strata = np.zeros(model.size, np.intp)
    if model.strata is not None:
        strata, model = model.strata, model._replace(strata=strata)
    ranks = np.zeros(samples.shape)
    for stratum in range(strata.max() + 1):
        columns = model.used[strata == stratum]
        ranks[:, columns] = _quantiles(samples[:, columns])
    if model.kind == "slope":
        model = model._replace(tested=_quantiles(model.tested))
    ranked = _with(evidence, model, evidence.regression.sheet)
    ranked.excerpt = evidence.excerpt._replace(samples=ranks)
    return ranked


def _with(evidence: Evidence, model: Model, sheet: Sheet) -> Evidence:
    """The same excerpt under another model."""
    regression = evidence.regression._replace(model=model, sheet=sheet)
    return Evidence(
        evidence.excerpt, regression, evidence.noise, sheet, evidence.design, evidence.is_map, ""
    )


def _quantiles(values: Floats) -> Floats:
    ranks, ties = ranks_of(values)
    return np.where(ranks > 0, ranks / (ties.n[:, None] + 1), np.nan)


_CHECKS = undeclared_subjects, series, too_many_gaps, unequal_averaging, unequal_spread
"""Only the first that fails is reported, because one fault often sets off several."""


def warn_of_findings(*fits: Evidence) -> None:
    found = []
    for evidence in fits:
        findings = (finding(evidence) for finding in _CHECKS if evidence.n_tests)
        messages = _factors.incomplete_subjects(evidence), next(filter(None, findings), "")
        found += [(evidence.sheet.part, message) for message in messages if message]
    warn_of_parts(found)
