"""Which rank test a design gives, and on which samples. A design that has none is refused."""

from collections.abc import Iterator

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.design._building import Regression, regressions
from pdfdr.core.design._columns import combined
from pdfdr.core.design._comparisons import comparisons, narrowed
from pdfdr.core.design._hypotheses import Hypothesis
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.design._two_stage import varies_within_subjects
from pdfdr.core.linear._model import Model
from pdfdr.core.ranks._kendall import Pairs
from pdfdr.core.ranks._tests import (
    Kendall,
    KruskalWallis,
    MannWhitney,
    RankTest,
    SignedRank,
    Spearman,
)

_TWO_GROUPS = 'Compare two groups at a time, with contrast="pairwise" or reference=.'
_MEAN_BITS = 36


def paired(sheet: Sheet) -> Sheet:
    """With groups, the blocks of within= are pairs. They are reduced as subjects are."""
    if not (sheet.groups and sheet.within):
        return sheet
    blocks = combined(sheet.within)[0]
    if not any(factor.varies_within(blocks) for factor in sheet.groups):
        raise ValueError(
            "Each block of within= lies in one group, so there are no pairs. If the blocks are "
            "people or other units with several samples, pass them as subject=."
        )
    cells, first = combined([*sheet.within, *sheet.groups])
    units = combined(sheet.subject)[0] if sheet.subject else np.arange(cells.size)
    if np.any(units != units[first][cells]):
        raise ValueError(
            "In ranktest, within= names pairs, but a block has several samples of one group. If "
            "they are repeated measures, pass the blocks as subject=, which averages them. If the "
            "blocks are strata, such as sites, test each with by=, or use permute with within=."
        )
    if sheet.subject and any(column.varies_within(units) for column in sheet.within):
        raise ValueError(
            "Some subjects are in several blocks of within=, so the pairs are not independent. "
            "Leave out within=. Each subject's samples in a group are then averaged."
        )
    return sheet._replace(subject=sheet.within, within=())


def rank_tests(
    sheet: Sheet, hypothesis: Hypothesis, design: Design
) -> Iterator[tuple[Regression, RankTest]]:
    """The tests in the order of the contrasts. The regression says which values a test gets."""
    _refuse_unranked(sheet, design)
    for own_sheet, own_hypothesis in _separate(sheet, hypothesis):
        for regression in regressions(own_sheet, own_hypothesis, design):
            test = _of_groups if sheet.groups else _without_groups
            yield regression, test(regression, design)


def values_to_rank(selected: Floats, model: Model) -> Floats:
    """From the used samples to each subject's mean or change, if there are subjects.

    A difference of two samples is not rounded, so that it ties exactly when it does in SciPy.
    """
    if (subjects := model.subjects) is None:
        return selected
    if np.isinf(selected).any():
        raise ValueError(
            "The samples hold infinite values, which have no mean and no difference. The logarithm "
            "of 0 is a common cause. Take log(x + 1), or replace them with NaN."
        )
    present = ~np.isnan(selected)
    reduced = subjects.apply(np.where(present, selected, 0).astype(float), present.astype(float))
    if np.bincount(subjects.units).max() > 1:
        # The means of three and of five equal values must tie, whatever their rounding errors.
        mantissa, exponent = np.frexp(reduced)
        reduced = np.ldexp(np.rint(np.ldexp(mantissa, _MEAN_BITS)), exponent - _MEAN_BITS)
    return reduced.reshape(len(selected), -1)


def _refuse_unranked(sheet: Sheet, design: Design) -> None:
    if design.correlation == "kendall" and not sheet.against:
        raise ValueError('correlation="kendall" needs a predictor. Pass it as against=.')
    if not sheet.against:
        if sheet.within:
            raise ValueError(
                "within= goes with groups= or against=. If the samples of a block are repeated "
                "measures, pass the blocks as subject=."
            )
        return
    if sheet.groups:
        raise ValueError(
            "No rank test compares slopes between groups. Test the slope in each group with by=, "
            "or use regress."
        )
    if len(sheet.against) > 1:
        raise ValueError("A rank correlation takes one column in against=. Make a call for each.")
    if sheet.within and design.correlation != "kendall":
        raise ValueError(
            'Spearman\'s correlation has no strata. Pass correlation="kendall", which compares '
            "only the samples that share a stratum of within=."
        )
    if sheet.subject and varies_within_subjects(sheet):
        raise ValueError(
            "subject= averages each subject's samples, but against= differs between them. To test "
            "the subjects' slopes, use regress. To test the trend within these very subjects, pass "
            'them as within=, with correlation="kendall".'
        )


def _separate(sheet: Sheet, hypothesis: Hypothesis) -> Iterator[tuple[Sheet, Hypothesis]]:
    """A contrast ranks the samples of its own groups. All the groups of "rest" share a ranking."""
    if hypothesis.rest and sheet.subject and varies_within_subjects(sheet):
        yield from comparisons(sheet, hypothesis)
    elif hypothesis.rest or hypothesis.overall or not sheet.groups:
        yield sheet, hypothesis
    else:
        for one in hypothesis.one_by_one():
            yield narrowed(sheet, one, one.contrasts[0].weighted)


def _without_groups(regression: Regression, design: Design) -> RankTest:
    sheet, normal = regression.sheet, design.distribution == "normal"
    if not sheet.against:
        return SignedRank(normal)
    x = sheet.against[0].numbers()
    if design.correlation != "kendall":
        return Spearman(normal, x)
    strata = combined(sheet.within)[0] if sheet.within else np.zeros(x.size, np.intp)
    return Kendall(normal, Pairs.of(x, strata))


def _of_groups(regression: Regression, design: Design) -> RankTest:
    hypothesis, normal = regression.hypothesis, design.distribution == "normal"
    groups, contrast = hypothesis.groups, hypothesis.contrasts[0]
    if regression.model.responses > 1:  # each subject has several differences, as for Friedman
        raise ValueError(f"ranktest has no test of more than two paired groups. {_TWO_GROUPS}")
    if hypothesis.rest:
        return MannWhitney(normal, groups.codes, slice(0, groups.size))
    reduction = regression.model.subjects
    # A subject's weights are 1 for its mean, or two for a change. More would weight its groups.
    if reduction is None or reduction.weights.size <= 2:
        if groups.size == 1:  # the changes of one arm
            return SignedRank(normal)
        if groups.size == 2 and hypothesis.is_difference:
            later = int(contrast.weights.argmax())
            return MannWhitney(normal, groups.codes, slice(later, later + 1))
        if len(contrast.weights) == groups.size - 1 and hypothesis.is_difference:
            return KruskalWallis(normal, groups.codes)
    raise ValueError(
        f"No rank test answers the contrast {contrast.name!r}, because ranks cannot weight the "
        f"means of several groups. {_TWO_GROUPS} Or give the groups of each side one label."
    )
