"""The order of the samples in time, and the steps between them."""

import numpy as np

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
