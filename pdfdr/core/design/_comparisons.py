"""Contrasts that are each tested on the samples of their own two groups."""

from collections.abc import Iterator

import numpy as np

from pdfdr.core.base._types import Bools
from pdfdr.core.design._columns import Variable, combined
from pdfdr.core.design._hypotheses import Contrast, Hypothesis, SampleGroups
from pdfdr.core.design._sheet import Sheet


def comparisons(sheet: Sheet, hypothesis: Hypothesis) -> Iterator[tuple[Sheet, Hypothesis]]:
    """For each contrast, a design without the groups that it says nothing about.

    With "rest", the other groups become one. With subjects, whole arms are left out, because the
    reduction of each subject already skips the conditions that have no weight.
    """
    if hypothesis.rest:
        for group in range(hypothesis.groups.size):
            yield _against_the_rest(sheet, hypothesis, group)
        return
    for one in hypothesis.one_by_one():
        yield _weighted_arms(sheet, one)


def _against_the_rest(sheet: Sheet, hypothesis: Hypothesis, group: int) -> tuple[Sheet, Hypothesis]:
    groups, size = hypothesis.groups, sheet.samples.size
    labels = np.array(["rest", groups.names[group]], object)
    codes = (groups.codes == group).astype(np.intp)
    factor = Variable("groups=", groups.factors[0].label, codes, labels, "labels")
    contrast = Contrast(hypothesis.contrasts[group].name, np.array([[-1.0, 1.0]]))
    two_groups = Hypothesis(SampleGroups.of([factor], size), [contrast], overall=True)
    return sheet._replace(groups=(factor,)), two_groups


def _weighted_arms(sheet: Sheet, hypothesis: Hypothesis) -> tuple[Sheet, Hypothesis]:
    groups, between = hypothesis.groups, hypothesis.groups.factors
    if sheet.subject:
        subjects = combined(sheet.subject)[0]
        between = tuple(factor for factor in between if not factor.varies_within(subjects))
    arms = SampleGroups.of(between, sheet.samples.size)
    if arms.size <= 2:
        return sheet, hypothesis
    (contrast,) = hypothesis.contrasts
    arm_of_group = arms.codes[groups.first]
    kept = np.isin(arm_of_group, arm_of_group[contrast.weighted])
    return narrowed(sheet, hypothesis, kept)


def narrowed(sheet: Sheet, hypothesis: Hypothesis, kept: Bools) -> tuple[Sheet, Hypothesis]:
    """Only the samples of the `kept` groups."""
    rows = np.flatnonzero(kept[hypothesis.groups.codes])
    groups = SampleGroups.of([factor.take(rows) for factor in hypothesis.groups.factors], rows.size)
    contrasts = [each._replace(weights=each.weights[:, kept]) for each in hypothesis.contrasts]
    return sheet.take(rows), hypothesis._replace(groups=groups, contrasts=contrasts)
