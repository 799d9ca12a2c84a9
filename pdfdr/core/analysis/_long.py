"""Long tables, with a row for each test and sample: from one column of values to a matrix.

The rows need no sample id. Within a test, rows that are alike in the whole design are
interchangeable. So the k-th such row of every test goes into one column of the matrix.
"""

from collections.abc import Iterator

import numpy as np

from pdfdr.core.analysis import _long_tests
from pdfdr.core.analysis._samples import Samples
from pdfdr.core.base import _checks as check
from pdfdr.core.base._sort import group_order
from pdfdr.core.base._types import Ints
from pdfdr.core.design._columns import Variable, combined, members
from pdfdr.core.design._hypotheses import Hypothesis, SampleGroups
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.design._times import with_times_for_checks, with_times_of_rows
from pdfdr.core.noise._table import noise_of

_EASY_CELLS, _MOST_CELLS = 4_000_000, 400_000_000


def parts(
    samples: Samples,
    sheet: Sheet,
    tests: Ints,
    by: tuple[Variable, ...],
    hypothesis: Hypothesis,
    design: Design,
) -> tuple[list[Ints], Iterator[tuple[Samples, Sheet]]]:
    """Return which tests each matrix holds, and the matrices. `tests` has the test of each row."""
    if design.serial:
        sheet = with_times_of_rows(sheet, tests)
    else:
        sheet = with_times_for_checks(sheet, tests) if design.check else sheet._replace(times=())
    sheet = sheet._replace(by=(), unused=(), listed=())
    shares_prior = bool(design.moderate) or noise_of(design.features()).shares_prior
    names = SampleGroups.of(by, 0).labels
    if design.check:
        _long_tests.warn_of_repeated_ids(samples.source, sheet, tests, names)
    models = np.zeros(len(names), np.intp)
    if not shares_prior:
        models = _long_tests.models_of_tests(sheet, tests, samples.values, hypothesis)
    sheet = _long_tests.with_own_subjects(sheet, tests)
    layouts: list[tuple[Ints, Sheet, Ints, Ints]] = []
    for numbers, rows in zip(members(models), members(models[tests]), strict=True):
        some, renumbered = sheet, tests
        if models.any():
            some, renumbered = sheet.take(rows), np.searchsorted(numbers, tests[rows])
        layouts += _layouts(some, renumbered, numbers, shares_prior)
    where = None if samples.where is None else samples.where(by)

    def widened(some: Ints, rows: Sheet, cells: Ints, first: Ints) -> tuple[Samples, Sheet]:
        matrix = np.full(some.size * first.size, np.nan)
        matrix[cells] = samples.values[rows.samples]
        wide = rows.take(first)
        labels = wide.labels[wide.samples]  # type: ignore[call-overload]
        mask = None if where is None else where[some]
        wide = wide._replace(
            samples=np.arange(first.size),
            labels=labels,
            ragged=cells.size < matrix.size,
            part=check.listing((names[i] for i in some), 3) if len(layouts) > 1 else "",
        )
        own = samples._replace(values=matrix.reshape(some.size, -1), where=mask)
        return own._replace(name_of_test=lambda test: check.show(names[some[test]])), wide

    return [layout[0] for layout in layouts], (widened(*layout) for layout in layouts)


def _layouts(
    sheet: Sheet, tests: Ints, numbers: Ints, shares_prior: bool
) -> Iterator[tuple[Ints, Sheet, Ints, Ints]]:
    """For each matrix: its tests, their rows, the cell of each row, and one row of each column.

    `tests` counts from 0, and `numbers` has the place of each of them among all the tests.

    If each test has its own values of a covariate, one matrix would be nearly empty. Unless they
    share a prior, the tests then come in several matrices.
    """
    columns, first = _columns(sheet, tests)
    cells, half = numbers.size * first.size, numbers.size // 2
    if half and cells > max(8 * tests.size, _EASY_CELLS) and not shares_prior:
        early, late = np.flatnonzero(tests < half), np.flatnonzero(tests >= half)
        yield from _layouts(sheet.take(early), tests[early], numbers[:half], shares_prior)
        yield from _layouts(sheet.take(late), tests[late] - half, numbers[half:], shares_prior)
        return
    if cells > _MOST_CELLS:
        raise ValueError(
            f"The {numbers.size:,} tests have {first.size:,} different samples between them, which "
            "is too many to share one prior. Round the covariates that differ between the tests, "
            'or leave out moderate=, serial= and equal_var="estimate".'
        )
    yield numbers, sheet, tests * first.size + columns, first


def _columns(sheet: Sheet, tests: Ints) -> tuple[Ints, Ints]:
    """The column of each row, and one row of each column."""
    design = [*sheet.times, *(column for _, column in sheet.columns())]
    kinds, example = combined(design) if design else (np.zeros_like(tests), np.zeros(1, np.intp))
    n_tests = int(tests.max()) + 1
    # A run is the rows of one test and kind. They take that kind's columns, one after another.
    key = tests * example.size + kinds
    if n_tests * example.size > 4 * tests.size:
        key = np.unique(key, return_inverse=True)[1]
    order = group_order(key, int(key.max()) + 1)
    lengths = np.bincount(key)
    starts, lengths = (np.cumsum(lengths) - lengths)[lengths > 0], lengths[lengths > 0]
    kind_of_run, widths = kinds[order[starts]], np.zeros(example.size, np.intp)
    np.maximum.at(widths, kind_of_run, lengths)
    in_order = np.repeat((np.cumsum(widths) - widths)[kind_of_run] - starts, lengths)
    in_order += np.arange(key.size)
    columns = np.empty_like(key)
    columns[order] = in_order
    return columns, np.repeat(example, widths)
