"""The order of the samples in time, the runs that they form, and the steps between them.

A run is one series in time, such as a control, an experiment, or a member of an ensemble. Most
data are a single run. Several runs have independent noise.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._sort import group_order
from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.design._columns import Variable, combined, numbered
from pdfdr.core.design._sheet import Sheet

BETWEEN_RUNS = 10**6
"""The step from one run to the next. It is so long that no correlation reaches across it."""
_ROWS_NEED_TIMES = (
    "In a long table, serial= needs the time of each row. Make the times the index, as with "
    '.set_index("time").'
)
_PARTS_OF_A_YEAR = {
    "month": "jan feb mar apr may jun jul aug sep oct nov dec",
    "season": "djf mam jja son",
    "quarter": "q1 q2 q3 q4",
}


def places_in_year(labels: Iterable[object]) -> tuple[str, list[int]] | None:
    """If all are the English names of months, seasons or quarters: which, and their numbers."""
    short = [str(label).strip().lower()[:3] for label in labels]
    for part, names in _PARTS_OF_A_YEAR.items():
        places = {name: place for place, name in enumerate(names.split(), 1)}
        if len(set(short)) > 1 and set(short) <= set(places):
            return part, [places[name] for name in short]
    return None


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
        if time_of(sheet) is None:  # the runs stay in their stored order, and so do their draws
            runs = np.unique(runs, return_index=True)[1][runs]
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
            "the strata are parts of one series, such as its months, sort the samples by time and "
            "pass them in confounds=."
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
        "they follow one another, as the months of a year do, label them with dates. If a time is "
        "there twice by mistake, drop one."
    )


def with_times_of_rows(sheet: Sheet, tests: Ints) -> Sheet:
    """In a long table, the order of the rows cannot line the tests up. Each row needs its time."""
    known = time_of(sheet) or _named_as_time(sheet.confounds)
    time = known or next(iter(sheet.against), None)
    if time is None:
        raise ValueError(_ROWS_NEED_TIMES)
    test = numbered(tests)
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


def with_times_for_checks(sheet: Sheet, tests: Ints) -> Sheet:
    """A long table without serial= keeps its times only if the tests share them.

    Otherwise each time would need a column of its own in the matrix of tests by samples.
    """
    time = time_of(sheet) or _named_as_time([*sheet.confounds, *sheet.unused])
    if time is None or sheet.subject or time.codes.min() < 0:
        return sheet._replace(times=())
    test = numbered(tests)
    runs = _telling_apart(sheet, [test, time])
    design = [*sheet.groups, *sheet.against, *sheet.within, *sheet.confounds]
    n_columns = combined([time, *design])[1].size
    if n_columns * test.distinct.size > 2 * tests.size or not _are_distinct([test, time, *runs]):
        return sheet._replace(times=())
    return sheet._replace(times=(time,), shares_times=True, runs=runs)


def _named_as_time(columns: Sequence[Variable]) -> Variable | None:
    named = (x for x in columns if x.label.lower() in ("time", "year", "date"))
    return next((x for x in named if x.kind != "labels"), None)


def _run_columns(sheet: Sheet) -> tuple[Variable, ...]:
    if sheet.runs or sheet.shares_times:
        return sheet.runs
    if (time := time_of(sheet)) is None:
        return _stored_as_blocks(sheet)
    return _side_by_side(sheet, time) if _are_distinct([time]) else _telling_apart(sheet, [time])


def _may_name_runs(strata: Sequence[Variable]) -> tuple[Variable, ...]:
    """Months and seasons are parts of one series."""
    return tuple(
        column
        for column in strata
        if column.label.lower().rpartition(".")[2] not in _PARTS_OF_A_YEAR
        and not (column.distinct.size <= 12 and places_in_year(column.labels))
    )


def _numbered(columns: Sequence[Variable], sheet: Sheet) -> Ints:
    return combined(columns)[0] if columns else np.zeros_like(sheet.samples)


def _are_distinct(columns: Sequence[Variable]) -> bool:
    """Whether no two samples agree in all these columns."""
    size, most = columns[0].codes.size, math.prod(column.distinct.size for column in columns)
    return most >= size and combined(columns)[1].size == size


def _telling_apart(sheet: Sheet, keys: Sequence[Variable]) -> tuple[Variable, ...]:
    """The columns of groups= and within= that are needed where the keys repeat, if they suffice.

    The others vary along a run, as the phases of a composite do. Groups are dropped first, because
    they are the likelier to do so.
    """
    candidates = *sheet.groups, *_may_name_runs(sheet.within)
    needed = list(candidates)
    if _are_distinct(keys) or not _are_distinct([*keys, *needed]):
        return ()
    for column in candidates:
        others = [each for each in needed if each is not column]
        if _are_distinct([*keys, *others]):
            needed = others
    return tuple(needed)


def _side_by_side(sheet: Sheet, time: Variable) -> tuple[Variable, ...]:
    """Runs whose time stamps differ a little, as the start and the middle of each month do.

    They are stored one after another, each has even steps, and in time they take turns.
    """
    columns = *sheet.groups, *_may_name_runs(sheet.within)
    stored = np.argsort(sheet.samples, kind="stable")
    runs = _numbered(columns, sheet)[stored]
    in_one_run = np.diff(runs) == 0
    if not runs.any() or np.count_nonzero(~in_one_run) > runs.max():
        return ()
    times = time.numbers()[stored]
    gaps = np.diff(times)
    turns = np.count_nonzero(np.diff(runs[np.argsort(times)]))
    if turns < max(np.bincount(runs).min(), 2 * runs.max() + 2) or not in_one_run.any():
        return ()
    is_even = np.abs(gaps[in_one_run] / usual_gap(gaps, in_one_run) - 1) < 0.11
    return columns if is_even.mean() > 0.8 else ()


def _stored_as_blocks(sheet: Sheet) -> tuple[Variable, ...]:
    """Without times: the columns whose combinations are runs, and are stored one after another.

    Groups alone may be the time before and after an event, unless against= starts again in each.
    """
    if len(_may_name_runs(sheet.within)) < len(sheet.within):
        return ()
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
