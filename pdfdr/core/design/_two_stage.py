"""`subject=`: what each subject is reduced to, and what is then tested across the subjects.

A factor is between subjects if each subject has one label of it, and otherwise within subjects. A
contrast must be a product of weights between subjects and weights within them. The second kind
reduces each subject to a number, and the first kind is tested on those numbers.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.design import _matrix, _subject_checks
from pdfdr.core.design._columns import combined, numbered
from pdfdr.core.design._comparisons import narrowed
from pdfdr.core.design._hypotheses import Contrast, Hypothesis, SampleGroups, independent_rows
from pdfdr.core.design._matrix import Term
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.linear._subjects import Reduction


class ModelPlan(NamedTuple):
    """What one model is built from. In a second stage, the samples are the subjects."""

    used: Ints
    """The columns of the data that the model reads."""
    reduction: Reduction | None
    sheet: Sheet
    """A row for each of the model's samples. Its confounds are in `terms`."""
    hypothesis: Hypothesis
    terms: list[Term]
    summary: str
    """What each subject is reduced to: its "mean", "contrast" or "slope". Empty without any."""
    asked: Hypothesis
    """The hypothesis before the reduction, with a group for each of the `used` columns."""


def varies_within_subjects(sheet: Sheet) -> bool:
    subjects = combined(sheet.subject)[0]
    return any(column.varies_within(subjects) for column in (*sheet.groups, *sheet.against))


def stages(sheet: Sheet, hypothesis: Hypothesis) -> Iterator[ModelPlan]:
    """One for all the contrasts; or if they compare samples within subjects, one for each."""
    if not sheet.subject:
        terms = _matrix.terms_of(sheet.confounds, hypothesis.groups)
        yield ModelPlan(sheet.samples, None, sheet, hypothesis, terms, "", hypothesis)
        return
    subjects = combined(sheet.subject)[0]
    _subject_checks.refuse_strata_within_subjects(sheet)
    if not varies_within_subjects(sheet):
        yield _between_subjects(sheet, hypothesis)
        return
    _subject_checks.refuse_stray_subjects(sheet, subjects)
    if len(sheet.against) > 1:
        raise ValueError(
            "With subject=, against= can have several columns only if none varies within "
            "subjects. Test one of them, and pass the others in confounds=."
        )
    for contrast in hypothesis.contrasts or [Contrast("the slope", np.ones((1, 1)))]:
        if _compares_other_subjects(sheet, subjects, hypothesis.groups, contrast):
            one = hypothesis._replace(contrasts=[contrast], overall=False)
            yield _between_subjects(*narrowed(sheet, one, contrast.weighted))
        else:
            yield _within_subjects(sheet, subjects, hypothesis, contrast)


def _between_subjects(sheet: Sheet, hypothesis: Hypothesis) -> ModelPlan:
    subjects, first = combined(sheet.subject)
    factors = [factor.take(first) for factor in hypothesis.groups.factors]
    across = hypothesis._replace(groups=SampleGroups.of(factors, first.size))
    reduction, terms = _with_confounds(Reduction(subjects, np.ones((1, 1))), sheet)
    return ModelPlan(sheet.samples, reduction, sheet.take(first), across, terms, "mean", hypothesis)


def _compares_other_subjects(
    sheet: Sheet, subjects: Ints, groups: SampleGroups, contrast: Contrast
) -> bool:
    """Whether the contrast weighs several conditions, but no subject has more than one of them."""
    rows = np.flatnonzero(contrast.weighted[groups.codes])
    if sheet.against or numbered(groups.codes[rows]).varies_within(subjects[rows]):
        return False
    conditions = (factor for factor in groups.factors if factor.varies_within(subjects))
    return any(np.ptp(factor.codes[rows]) for factor in conditions)


def _within_subjects(
    sheet: Sheet, subjects: Ints, hypothesis: Hypothesis, contrast: Contrast
) -> ModelPlan:
    groups, size = hypothesis.groups, subjects.size
    varying = [factor.varies_within(subjects) for factor in groups.factors]
    arms, conditions = (
        SampleGroups.of(
            [f for f, varies in zip(groups.factors, varying, strict=True) if varies == side], size
        )
        for side in (False, True)
    )
    table = np.zeros((len(contrast.weights), arms.size, conditions.size))
    table[:, arms.codes[groups.first], conditions.codes[groups.first]] = contrast.weights
    between, within = _factorised(table, contrast.name)

    weighted = within.any(axis=0)
    condition = np.where(weighted, np.cumsum(weighted) - 1, -1)[conditions.codes]
    by_slope = bool(sheet.against) and sheet.against[0].varies_within(subjects)
    x = sheet.against[0].numbers() if by_slope else None
    kept = _of_complete_subjects(sheet, subjects, condition, int(weighted.sum()), x, contrast.name)
    _, first, renumbered = np.unique(subjects[kept], return_index=True, return_inverse=True)
    units = renumbered * weighted.sum() + condition[kept]
    reduction = Reduction(units, within[:, weighted], None if x is None else x[kept])
    reduction, terms = _with_confounds(reduction, sheet.take(kept))

    one_each = kept[first]
    left = np.bincount(arms.codes[one_each], minlength=arms.size) > 0
    if (lost := np.flatnonzero(between.any(axis=0) & ~left)).size:
        raise ValueError(
            f"The contrast {contrast.name!r} cannot be estimated, because no subject of the group "
            f"{check.show(arms.labels[lost[0]])} has all the samples that it needs."
        )
    across = Hypothesis(
        SampleGroups.of([factor.take(one_each) for factor in arms.factors], one_each.size),
        [Contrast(contrast.name, between[:, left])],
    )
    across_sheet = sheet._replace(against=() if by_slope else sheet.against).take(one_each)
    summary = "slope" if by_slope else "contrast"
    asked = Hypothesis(groups._replace(codes=groups.codes[kept]), [contrast])
    return ModelPlan(sheet.samples[kept], reduction, across_sheet, across, terms, summary, asked)


def _factorised(table: Floats, name: str) -> tuple[Floats, Floats]:
    """Split weights of shape (rows, arms, conditions) into (k, arms) and (q, conditions)."""
    by_condition = table.reshape(-1, table.shape[2])
    within = by_condition[independent_rows(by_condition)]
    by_arm = (table @ np.linalg.pinv(within)).transpose(0, 2, 1).reshape(-1, table.shape[1])
    by_arm[np.abs(by_arm) < 1e-12 * np.abs(by_arm).max()] = 0
    between = by_arm[independent_rows(by_arm)]
    if len(between) * len(within) != len(table):
        raise ValueError(
            f"With subject=, {name!r} cannot be tested: it mixes differences within subjects and "
            'between them. Pass contrast="interaction", or the weights of a contrast that treats '
            'the conditions alike in each arm, such as {("drug", "after"): 1, ("drug", "before"): '
            "-1}."
        )
    return between, within


def _of_complete_subjects(
    sheet: Sheet, subjects: Ints, condition: Ints, conditions: int, x: Floats | None, name: str
) -> Ints:
    """The weighted samples of the subjects that have every weighted condition."""
    needed = np.flatnonzero(condition >= 0)
    units = subjects[needed] * conditions + condition[needed]
    low, high = (np.full((subjects.max() + 1) * conditions, end) for end in (np.inf, -np.inf))
    values = np.zeros(needed.size) if x is None else x[needed]
    np.minimum.at(low, units, values)
    np.maximum.at(high, units, values)
    usable = low <= high if x is None else low < high
    complete = usable.reshape(-1, conditions).sum(axis=1) == conditions
    lack = f"lack a sample that {name!r} needs" if x is None else "have too few samples for a slope"
    if complete.sum() < 2:
        raise ValueError(
            f"Nearly all the subjects {lack}. Check that subject= gives each subject one label of "
            'its own. If some groups hold other subjects, pass contrast="pairwise".'
        )
    # Those with none of the samples are in other groups, such as the healthy beside the patients.
    if (lacking := ~complete & (np.bincount(subjects[needed], minlength=complete.size) > 0)).any():
        labels = SampleGroups.of(sheet.subject, subjects.size).labels  # a long table repeats them
        left_out = dict.fromkeys(labels[i] for i in np.flatnonzero(lacking))
        warn(
            f"{len(left_out):,} of the {len(set(labels)):,} subjects {lack}, and are left out: "
            f"{check.listing(left_out, 5)}. If that is intended, select the samples of the other "
            "subjects first."
        )
    return needed[complete[subjects[needed]]]


def _with_confounds(reduction: Reduction, sheet: Sheet) -> tuple[Reduction, list[Term]]:
    """Reduce the confounds as the data are reduced. In a change, age reduces to 0 and drops out."""
    groups = SampleGroups.of((), sheet.samples.size)
    terms = []
    for term in _matrix.terms_of(sheet.confounds, groups):
        reduced = reduction.apply(term.columns - term.columns[:, :1])
        terms.append(Term(term.name, reduced.reshape(-1, reduction.n_subjects)))
    needs_all = any(confound.varies_within(reduction.units) for confound in sheet.confounds)
    return reduction._replace(needs_all=needs_all), terms
