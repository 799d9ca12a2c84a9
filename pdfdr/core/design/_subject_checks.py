"""What goes wrong with the labels of subjects, and with confounds that describe a subject."""

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.design import _matrix
from pdfdr.core.design._columns import Variable, combined, numbered
from pdfdr.core.design._comparisons import narrowed
from pdfdr.core.design._hypotheses import Hypothesis, SampleGroups
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.linear._projection import Projection

_FEW = 0.2
"""If a smaller share of the subjects has several values of a column, those look like mistakes."""


def refuse_strata_within_subjects(sheet: Sheet) -> None:
    for column in sheet.within:
        if column.varies_within(combined(sheet.subject)[0]):
            raise ValueError(
                f"{column.name} varies within subjects, so it cannot form strata of subjects. Pass "
                "it in confounds=."
            )


def refuse_stray_subjects(sheet: Sheet, subjects: Ints) -> None:
    """Refuse a tested column that varies within subjects only in a few, or through their ids."""
    for x in sheet.against:
        varies = np.bincount(subjects, x.differs_within(subjects)) > 0
        if 0 < varies.mean() < _FEW:
            raise ValueError(
                f"{x.name} varies within only {varies.sum():,} of the {varies.size:,} subjects: "
                f"{_names_of_subjects(sheet, varies)}. To compare the subjects, give each one "
                "value, such as its mean. To test slopes within those, select only their samples."
            )
    for factor in sheet.groups:
        if not factor.varies_within(subjects):
            continue
        first = combined([numbered(subjects), factor])[1]  # a sample of each subject and label
        subject, label = subjects[first], factor.codes[first]
        crosses = np.bincount(subject) > 1
        crossing, keeping = (
            np.bincount(label[crosses[subject] == side], minlength=factor.distinct.size)
            for side in (True, False)
        )
        if crosses.mean() < _FEW and np.all(keeping[crossing > 0] > crosses.sum()):
            raise ValueError(
                f"{crosses.sum():,} of the {crosses.size:,} subjects have samples in several "
                f"groups of {factor.name}: {_names_of_subjects(sheet, crosses)}. All the others "
                "are in one group. Correct or drop those subjects. To compare the groups within "
                "them, select only their samples."
            )
        others = [other for other in sheet.groups if other is not factor]
        series = combined([numbered(subjects), factor])[0]
        if _ids_restart(subject, label) and _all_repeat(others, series):
            count, both = (
                np.bincount(label),
                [factor.label or "arm", sheet.subject[0].label or "id"],
            )
            raise ValueError(
                f"The ids of the subjects seem to start again in each group of {factor.name}: the "
                f"first {count.min():,} are in all the groups, and the last are not. The shared "
                f"ids are {_names_of_subjects(sheet, crosses)}. If other subjects share them, "
                f"pass both columns, as in subject={both}. If the same subjects were really in "
                "each group, select those that were in all."
            )


def _ids_restart(subject: Ints, label: Ints) -> bool:
    """Whether each group has the first ids, and they differ by more than a last dropout."""
    sizes = np.bincount(label)
    return bool(np.ptp(sizes) > 1 and np.all(subject < sizes[label]))


def _all_repeat(factors: list[Variable], series: Ints) -> bool:
    """Whether most of the series have several labels of another factor, such as the visit."""
    return any(np.mean(np.bincount(series, x.differs_within(series)) > 0) > 0.5 for x in factors)


def _names_of_subjects(sheet: Sheet, chosen: Bools) -> str:
    labels = SampleGroups.of(sheet.subject, sheet.samples.size).labels
    return check.listing(dict.fromkeys(labels[i] for i in np.flatnonzero(chosen)), 5)


def warn_of_dropped_confounds(sheet: Sheet, hypothesis: Hypothesis, dropped: set[str]) -> None:
    """A confound that is constant within subjects cannot adjust a change that differs by arm."""
    if not (sheet.groups and (sheet.subject or sheet.within)):
        return
    weighted = np.logical_or.reduce([each.weighted for each in hypothesis.contrasts])
    sheet, hypothesis = narrowed(sheet, hypothesis, weighted)
    subjects = combined(sheet.subject or sheet.within)[0]
    columns = [x for x in (*hypothesis.groups.factors, *sheet.against) if x.distinct.size > 1]
    changing = [column for column in columns if column.varies_within(subjects)]
    if len(changing) in (0, len(columns)):  # no change, or no arms
        return
    for confound in sheet.confounds:
        is_lost = confound.name in dropped and not confound.varies_within(subjects)
        if is_lost and not _adjusts_the_change(sheet, hypothesis, subjects, confound, changing[0]):
            warn(
                f"{confound.name} is constant within subjects, so it drops out of their changes, "
                "and the result is not adjusted for it. If it differs between the groups and "
                "affects the change, you get false discoveries. To adjust the change, pass "
                f"{_product(confound, changing[0], sheet)} in confounds=. Here d is your sheet, "
                "with the labels of the samples as its index."
            )
            return


def _columns_of(confound: Variable) -> Floats:
    return _matrix.terms_of([confound], SampleGroups.of((), confound.codes.size))[0].columns


def _adjusts_the_change(
    sheet: Sheet, hypothesis: Hypothesis, subjects: Ints, confound: Variable, time: Variable
) -> bool:
    """Whether the design already spans the product of the confound with the time."""
    steps = [time.numbers()] if any(time is x for x in sheet.against) else time.indicators()[1:]
    cells = hypothesis.groups.indicators()
    slopes = [cells * x.numbers() for x in sheet.against]
    spanned = np.vstack([cells, *slopes, *map(_columns_of, sheet.confounds)])
    design = Projection(subjects, np.ones((1, subjects.size)), spanned)
    products = (column * step for column in _columns_of(confound) for step in steps)
    return not any(design.add(product).any() for product in products)


def _product(confound: Variable, time: Variable, sheet: Sheet) -> str:
    """The interaction of the confound with the time, as pandas code.

    The confound is centred, so that the change in one arm stays the change at its mean.
    """
    own, when = f"d[{confound.label or 'confound'!r}]", f"d[{time.label or 'time'!r}]"
    if not any(time is x for x in sheet.against):
        if confound.is_factor:
            return f"{own}.astype(str) + {when}.astype(str)"
        return f"pd.get_dummies({when}).mul({own} - {own}.mean(), axis=0)"
    if time.kind != "numbers":
        when = f"({when} - {when}.min()).dt.days"
    if confound.is_factor:
        return f"pd.get_dummies({own}).pipe(lambda x: x - x.mean()).mul({when}, axis=0)"
    return f"({own} - {own}.mean()) * {when}"
