"""The order of the samples in time, and the steps between them."""

import numpy as np

from pdfdr.core.base._sort import group_order
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.design._sheet import Sheet

_LONGEST_STEP = 10**6


def times_of(sheet: Sheet) -> Floats:
    """The time labels; or else the dates in against=; or else the positions in the data."""
    dates = [column for column in sheet.against if column.kind == "dates"]
    known = sheet.times or dates
    return known[0].numbers() if known else sheet.samples.astype(float)


def time_order(sheet: Sheet) -> Ints:
    """Samples that already run one way, forwards or backwards, keep their order. So do ties."""
    times = times_of(sheet)
    if np.all(np.diff(times) <= 0):
        return np.arange(times.size)
    return np.argsort(times, kind="stable")


def whole_steps(sheet: Sheet) -> Ints:
    """The times of a sheet in time order. A step is max(1, round(gap / median gap))."""
    gaps = np.abs(np.diff(times_of(sheet)))
    usual = np.median(gaps[gaps > 0]) if gaps.any() else 1.0
    steps = np.rint(gaps / usual).clip(1, _LONGEST_STEP)
    if sheet.shares_times:
        steps[gaps == 0] = 0
    return np.append(0, np.cumsum(steps)).astype(np.intp)


def with_times_of_rows(sheet: Sheet, tests: Ints) -> Sheet:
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
    times = sheet.times or dates or sheet.against[:1]
    if np.unique(tests * times[0].distinct.size + times[0].codes).size < tests.size:
        raise ValueError(
            "serial=True needs one row for each test and time, but some times repeat. Average "
            "those rows first, or add what tells them apart to by=."
        )
    return sheet._replace(times=times, shares_times=True)
