"""Long tables, with a row for each test and sample: from one column of values to a matrix.

The rows need no sample id. Within a test, rows that are alike in the whole design are
interchangeable. So the k-th such row of every test goes into one column of the matrix.
"""

from collections.abc import Iterator

import numpy as np

from pdfdr.core.base._sort import group_order
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.design._columns import combined
from pdfdr.core.design._keywords import ModelOptions
from pdfdr.core.design._sheet import Sheet

_EASY_CELLS, _MOST_CELLS = 4_000_000, 400_000_000


def widened(
    values: Floats, sheet: Sheet, tests: Ints, settings: ModelOptions
) -> Iterator[tuple[Floats, Sheet]]:
    """Matrices of tests by samples, each with the sheet of its columns. `tests` numbers the rows.

    If each test has its own values of a covariate, one matrix would be nearly empty. Unless they
    share a prior, the tests then come in several matrices, in their order.
    """
    if settings.counts:
        raise ValueError(
            "counts=True needs a table of genes by samples, to know the library sizes. Reshape "
            "the long table with pivot first."
        )
    sheet = _with_times(sheet, tests) if settings.serial else sheet._replace(times=())
    sheet, n_tests = sheet._replace(by=(), unused=()), int(tests.max()) + 1
    columns, first = _columns(sheet, tests, settings.serial)
    cells = n_tests * first.size
    if n_tests > 1 and cells > max(8 * tests.size, _EASY_CELLS) and not settings.has_prior:
        for later in False, True:
            rows = np.flatnonzero((tests >= n_tests // 2) == later)
            yield from widened(
                values, sheet.take(rows), tests[rows] - later * (n_tests // 2), settings
            )
        return
    if cells > _MOST_CELLS:
        raise ValueError(
            f"The {n_tests:,} tests have {first.size:,} different samples between them, which is "
            "too many to share one prior. Round the covariates that differ between the tests, or "
            'leave out moderate=, serial= and equal_var="estimate".'
        )
    matrix = np.full(cells, np.nan)
    matrix[tests * first.size + columns] = values[sheet.samples]
    wide = sheet.take(first)
    labels = wide.labels[wide.samples]  # type: ignore[call-overload]
    yield matrix.reshape(n_tests, -1), wide._replace(samples=np.arange(first.size), labels=labels)


def _with_times(sheet: Sheet, tests: Ints) -> Sheet:
    """The order of the rows cannot line the tests up in time, so each row must bring its time."""
    dates = tuple(column for column in sheet.against if column.kind == "dates")
    if not (sheet.times or dates):
        order = group_order(tests, int(tests.max()) + 1)
        x = sheet.against[0].numbers()[order] if sheet.against else np.zeros(tests.size)
        if np.any((np.diff(x) <= 0) & (np.diff(tests[order]) == 0)):
            raise ValueError(
                "In a long table, serial=True needs the time of each row. Pass dates as against=, "
                "or make the times the index."
            )
    return sheet._replace(times=sheet.times or dates or sheet.against[:1], shares_times=True)


def _columns(sheet: Sheet, tests: Ints, serial: bool) -> tuple[Ints, Ints]:
    """The column of each row, and one row of each column."""
    design = [*sheet.times, *(column for _, column in sheet.columns())]
    kinds, example = combined(design) if design else (np.zeros_like(tests), np.zeros(1, np.intp))
    n_tests = int(tests.max()) + 1
    if (
        serial
        and np.unique(tests * sheet.times[0].distinct.size + sheet.times[0].codes).size < tests.size
    ):
        raise ValueError(
            "serial=True needs one row for each test and time, but some times repeat. Average "
            "those rows first, or add what tells them apart to by=."
        )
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
