"""The order of the samples in time, the runs that they form, and the steps between them.

A run is one series in time, such as a control, an experiment, or a member of an ensemble. Most
data are a single run. Several runs have independent noise.
"""

import math
from collections.abc import Sequence

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._sort import group_order
from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.design._columns import Variable, combined
from pdfdr.core.design._sheet import Sheet

BETWEEN_RUNS = 10**6
"""The step from one run to the next. It is so long that no correlation reaches across it."""
_ROWS_NEED_TIMES = (
    "In a long table, serial= needs the time of each row. Pass dates as against=, or make the "
    "times the index."
)


def time_of(sheet: Sheet) -> Variable | None:
    """The time labels; or else the dates in against=."""
    dates = (column for column in sheet.against if column.kind == "dates")
    return next(iter(sheet.times or dates), None)


def times_of(sheet: Sheet) -> Floats:
    """Each sample's time; or else its position in the data."""
    time = time_of(sheet)
    return sheet.samples.astype(float) if time is None else time.numbers()


def runs_of(sheet: Sheet) -> Ints:
    """Each sample's run. It is 0 for all, unless groups= or within= tell runs apart."""
    return _numbered(_run_columns(sheet), sheet)


def in_time_order(sheet: Sheet) -> Sheet:
    """The sorted sheet. It remembers its runs, in case some groups are merged later."""
    sheet = sheet._replace(runs=_run_columns(sheet))
    return sheet.take(time_order(sheet))


def time_order(sheet: Sheet, runs: Ints | None = None) -> Ints:
    """One run after another, each in time order. Ties keep their order.

    So does a single run that is stored backwards, since autocorrelation has no direction.
    """
    times, runs = times_of(sheet), runs_of(sheet) if runs is None else runs
    if runs.any():
        return np.lexsort((times, runs))
    if np.all(np.diff(times) <= 0):
        return np.arange(times.size)
    return np.argsort(times, kind="stable")


def whole_steps(sheet: Sheet) -> Ints:
    """The times of a sheet in time order. Within a run, a step is max(1, round(gap / usual))."""
    gaps, in_one_run = np.abs(np.diff(times_of(sheet))), np.diff(runs_of(sheet)) == 0
    steps = np.rint(gaps / usual_gap(gaps, in_one_run)).clip(1, BETWEEN_RUNS)
    if sheet.shares_times:
        steps[gaps == 0] = 0
    steps[~in_one_run] = BETWEEN_RUNS
    return np.append(0, np.cumsum(steps)).astype(np.intp)


def usual_gap(gaps: Floats, in_one_run: Bools) -> float:
    known = gaps[in_one_run & (gaps > 0)]
    return float(np.median(known)) if known.size else 1.0


def repeats_times(sheet: Sheet) -> bool:
    """Whether some samples share a time, and nothing tells them apart as runs."""
    time = time_of(sheet)
    if time is None or sheet.shares_times:
        return False
    return not _are_distinct([time, *_run_columns(sheet)])


def refuse_unknown_order(sheet: Sheet) -> None:
    """A model of the noise in time needs one sample for each run and time."""
    time = time_of(sheet)
    if time is None and sheet.within and not _run_columns(sheet):
        raise ValueError(
            "With serial= and within=, the samples need time labels, to show whether the strata "
            "are separate runs. Label them with their times, or store one run after another. If "
            "the strata are parts of one series, such as its months, pass them in confounds=."
        )
    if time is None or not repeats_times(sheet):
        return
    repeated = time.labels[int(np.argmax(np.bincount(time.codes)))]
    runs = "pass the names of the runs as within=, or as groups= to compare them"
    if not (sheet.groups or sheet.against):
        runs = "average them for each time"
    raise ValueError(
        f"serial= needs one sample for each time, but some times repeat, such as "
        f"{check.show(repeated)}. If the samples come from independent runs or members, {runs}. If "
        "they follow one another, give them finer time labels. If a time is there twice by "
        "mistake, drop one."
    )


def with_times_of_rows(sheet: Sheet, tests: Ints) -> Sheet:
    """In a long table, the order of the rows cannot line the tests up. Each row needs its time."""
    known = time_of(sheet)
    time = known or next(iter(sheet.against), None)
    if time is None:
        raise ValueError(_ROWS_NEED_TIMES)
    test = Variable("by=", "", tests, np.arange(tests.max() + 1), "numbers")
    runs = _telling_apart(sheet, [test, time])
    if known is None and not _rises_within(time.numbers(), combined([test, *runs])[0]):
        raise ValueError(_ROWS_NEED_TIMES)
    if not _are_distinct([test, time, *runs]):
        raise ValueError(
            "serial= needs one row for each test and time, but some times repeat. Average those "
            "rows first, or add what tells them apart to by=. If they are independent runs of one "
            "test, pass their names as within=."
        )
    return sheet._replace(times=(time,), shares_times=True, runs=runs)


def _run_columns(sheet: Sheet) -> tuple[Variable, ...]:
    if sheet.runs or sheet.shares_times:
        return sheet.runs
    time = time_of(sheet)
    return _stored_as_blocks(sheet) if time is None else _telling_apart(sheet, [time])


def _numbered(columns: Sequence[Variable], sheet: Sheet) -> Ints:
    return combined(columns)[0] if columns else np.zeros_like(sheet.samples)


def _are_distinct(columns: Sequence[Variable]) -> bool:
    """Whether no two samples agree in all these columns."""
    size, most = columns[0].codes.size, math.prod(column.distinct.size for column in columns)
    return most >= size and combined(columns)[1].size == size


def _telling_apart(sheet: Sheet, keys: Sequence[Variable]) -> tuple[Variable, ...]:
    """The columns of groups= and within= that are needed where the keys repeat, if they suffice.

    The others vary along a run, as the phases of a composite or the months do.
    """
    needed = [*sheet.groups, *sheet.within]
    if _are_distinct(keys) or not _are_distinct([*keys, *needed]):
        return ()
    for column in (*sheet.groups, *sheet.within):
        others = [each for each in needed if each is not column]
        if _are_distinct([*keys, *others]):
            needed = others
    return tuple(needed)


def _stored_as_blocks(sheet: Sheet) -> tuple[Variable, ...]:
    """Without times: the columns whose combinations are runs, and are stored one after another.

    Groups alone may be the time before and after an event, unless against= starts again in each.
    """
    if not (sheet.within or (sheet.groups and sheet.against)):
        return ()
    stored = np.argsort(sheet.samples)
    for columns in (*sheet.groups, *sheet.within), sheet.within:
        runs = _numbered(columns, sheet)[stored]
        if np.count_nonzero(np.diff(runs)) > runs.max():
            continue
        if sheet.within:
            return columns
        x = sheet.against[0].numbers()[stored]
        if _rises_within(x, runs) and np.any(np.diff(x) <= 0):
            return columns
    return ()


def _rises_within(values: Floats, sets: Ints) -> bool:
    order = group_order(sets, int(sets.max()) + 1)
    return not np.any((np.diff(values[order]) <= 0) & (np.diff(sets[order]) == 0))
