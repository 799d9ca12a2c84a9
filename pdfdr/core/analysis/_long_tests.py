"""What differs between the tests of a long table, and would set them apart from separate fits.

Throughout, `tests` holds the test of each row of the sheet.
"""

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._sort import scrambled
from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.design._columns import Variable, combined, numbered, variable_of
from pdfdr.core.design._hypotheses import Hypothesis, SampleGroups
from pdfdr.core.design._sheet import SampleSource, Sheet

_TYPICAL_TESTS = 20


def with_own_subjects(sheet: Sheet, tests: Ints) -> Sheet:
    """Split each subject into one for each design that it has in some test.

    An id may stand for another person in another test, or bring another age. The subjects keep
    their labels, for the messages.
    """
    if not sheet.subject:
        return sheet
    subjects = SampleGroups.of(sheet.subject, tests.size)
    series = combined([numbered(tests), *sheet.subject])[0]  # the rows of one test and subject
    design = [column for keyword, column in sheet.columns() if keyword != "subject"]
    if any(confound.varies_within(series) for confound in sheet.confounds):
        # Such a confound is reduced over a subject's rows, so all those rows must agree.
        apart = [numbered(_contents(combined(design)[0], series)[series])]
    else:
        constant = (column for column in design if not column.varies_within(series))
        apart = [column for column in constant if column.varies_within(subjects.codes)]
    if not apart:
        return sheet
    codes, first = combined([*sheet.subject, *apart])
    labels = np.fromiter(subjects.labels, object, subjects.size)[subjects.codes[first]]
    subject = sheet.subject[0]._replace(codes=codes, distinct=labels, kind="labels")
    return sheet._replace(subject=(subject,))


def models_of_tests(sheet: Sheet, tests: Ints, values: Floats, hypothesis: Hypothesis) -> Ints:
    """Number the models that the tests need. Tests with one number can share a matrix."""
    traits = [np.zeros(tests.max() + 1, np.intp)]
    if hypothesis.is_joint:  # an F test of fewer groups is another test
        first = combined([numbered(tests), numbered(hypothesis.groups.codes)])[1]
        traits.append(_contents(hypothesis.groups.codes[first], tests[first]))
    if sheet.subject:
        series = combined([numbered(tests), *sheet.subject])[0]
        units = combined([numbered(series), *sheet.groups])[0]
        traits += [_varies(x, series, tests) * 1 for x in (*sheet.groups, *sheet.against)]
        traits += [_varies(x, units, tests) * 1 for x in sheet.confounds]
    if sheet.confounds and not (sheet.groups or sheet.against):
        # A row without a value counts where the confounds are centred, and an absent row does not.
        # One matrix has NaN for both.
        has_gaps = np.bincount(tests, np.isnan(values[sheet.samples])) > 0
        rows = _contents(combined([column for _, column in sheet.columns()])[0], tests)
        traits.append(np.where(has_gaps, rows + 1, 0))
    return combined([numbered(trait) for trait in traits])[0]


def _contents(codes: Ints, sets: Ints) -> Ints:
    """A number for each set, which is the same for sets that hold the same codes as often."""
    sums = np.zeros(sets.max() + 1, np.uint64)
    np.add.at(sums, sets, scrambled(codes.astype(np.uint64)))
    return np.unique(sums, return_inverse=True)[1]


def _varies(column: Variable, sets: Ints, tests: Ints) -> Bools:
    """For each test: whether the column varies within one of its sets."""
    return np.bincount(tests, column.differs_within(sets)) > 0


def warn_of_repeated_ids(
    source: SampleSource, sheet: Sheet, tests: Ints, names: list[object]
) -> None:
    """An id may repeat in a few of the tests, as when an assay is on several panels."""
    sizes = np.bincount(tests)
    usual = np.quantile(sizes, 0.5, method="lower")
    large, typical = np.flatnonzero(sizes >= 1.5 * usual), np.flatnonzero(sizes == usual)
    if sheet.subject or usual < 5 or not large.size:
        return
    typical = typical[:_TYPICAL_TESTS]
    rows = np.flatnonzero(np.isin(tests, [*large, *typical]))
    some, test, is_typical = sheet.take(rows), tests[rows], np.isin(tests[rows], typical)
    for name, values, _ in source.other_columns():
        ids = variable_of(values.take(some.samples), "")
        first = combined([numbered(test), ids, *some.groups, *some.against])[1]
        distinct = np.bincount(test[first], minlength=sizes.size)
        known = np.bincount(test, np.isin(ids.codes, ids.codes[is_typical]), sizes.size)
        repeats = (1.5 * distinct[large] <= sizes[large]) & (known[large] > 0.8 * sizes[large])
        if np.all(distinct[typical] == usual) and repeats.any():
            found, subject = large[repeats], repr(name) if name else "the index"
            warn(
                f"In {check.listing((names[i] for i in found), 5)} of by=, the ids in {subject} "
                f"repeat: {sizes[found[0]]:,} rows come from {distinct[found[0]]:,} samples. They "
                "count as independent, so the p-values are too small. Add the column that tells "
                f"the repeats apart to by=, or average them by passing {subject} as subject=."
            )
            return
