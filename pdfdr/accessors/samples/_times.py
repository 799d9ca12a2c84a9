"""Which labels of the samples are their times, and the parts of a date, such as its month."""

import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.core.design._times import places_in_year

_COUNTING = "time", "year", "years", "date"
_CYCLING = "month", "day"
"""These start again, so unsorted ones do not tell the order."""
_FINER = {
    "month": 12,
    "quarter": 4,
    "season": 4,
    "dayofyear": None,
    "day": None,
    "week": None,
    "hour": 24,
    "minute": 60,
}
"""Labels that divide a longer time, in the order to try them, with their count if it is fixed."""
_REPEATING = {*_FINER, "weekofyear", "weekday", "dayofweek", "day_of_week", "day_of_year"}
"""The parts of a date that are labels, and not amounts."""


def times_among(labels: pd.Index, others: Sequence[pd.Index], required: bool) -> pd.Index | None:
    """The samples' own labels if they are times; or else one of their levels or coordinates."""
    times = _first_times([labels], required) if labels.nlevels == 1 else None
    times = _first_times(others, False) if times is None else times
    if times is None or times.dtype.kind not in "fiu" or times.is_unique or times.hasnans:
        return times
    dates = _first_times([each for each in others if each.dtype.kind not in "fiu"], False)
    if dates is not None and dates.nunique() > times.nunique():
        return dates
    return _divided(times, others)


def _divided(times: pd.Index, others: Sequence[pd.Index]) -> pd.Index:
    """Join a year that repeats with the month beside it, and so on.

    The count of days or weeks varies. So they get room for more than there can be, and the result
    is replaced by its ranks, which closes the gaps.
    """
    numbers = dict(filter(None, map(_as_numbered_part, others)))
    for name, count in _FINER.items():
        if name not in numbers:
            continue
        period, parts = count or 400, numbers[name]
        starts = times.to_numpy(float) * period
        finer, from_the_first = starts + parts, starts + (parts - parts[0]) % period
        if np.any(np.diff(finer) < 0) and np.all(np.diff(from_the_first) > 0):
            finer = from_the_first  # a winter's year starts in December
        distinct, ranks = np.unique(finer, return_inverse=True)
        if distinct.size > times.nunique():
            times = pd.Index(finer if count else ranks)
    return times


def _as_numbered_part(labels: pd.Index) -> tuple[str, Any] | None:
    """The name and the numbers of labels such as 1, "1", "Jan" or "DJF"."""
    name = str(labels.name).lower()
    if labels.hasnans or not pd.api.types.is_hashable(labels[0]):
        return None
    if labels.dtype.kind in "fiu":
        return name, labels.to_numpy(float)
    codes, distinct = labels.factorize()
    if name in _FINER and all(str(label).isdigit() for label in distinct):
        return name, np.array(distinct, float)[codes]
    found = places_in_year(distinct) if len(distinct) <= 12 else None
    return None if found is None else (found[0], np.array(found[1], float)[codes])


def part_of_date(name: object) -> str | None:
    """The "month" of "time.month"."""
    stem, _, part = name.rpartition(".") if isinstance(name, str) else ("", "", "")
    return part if stem and part in (*_REPEATING, "year") else None


def taken_from(labels: Any, part: str) -> pd.Index | None:
    """One part of each date, or None if the labels are no dates."""
    dates: Any = None if labels is None else _as_times(pd.Index(labels))
    if dates is None or not hasattr(dates[0], "year"):
        return None
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    if not hasattr(dates[0], "calendar"):  # cftime's dates stay as they are
        dates = pd.DatetimeIndex(dates).tz_localize(None)
    parts = xr.DataArray(dates.to_numpy()).dt
    found = parts.isocalendar().week if part in ("week", "weekofyear") else getattr(parts, part)
    return pd.Index(found.to_numpy(), name=part)


def repeats_with_dates(name: Hashable, values: Any, times_of: Callable[[bool], Any]) -> bool:
    """Whether a column is the month of the samples, or the like: by its name, or by its values."""
    if part_of_date(name) in _REPEATING:
        return True
    times: Any = times_of(False) if name in _REPEATING else None
    if (part := taken_from(times, str(name))) is None:
        return False
    starts_again = not part[times.argsort()].is_monotonic_increasing
    return starts_again and np.array_equal(part, values)


def _first_times(candidates: Sequence[pd.Index], required: bool) -> pd.Index | None:
    """The first of these labels that are dates, or that are numbers with the name of a time."""
    for labels in candidates:
        if not len(labels) or (times := _as_times(labels)) is None:
            continue
        in_order = times.is_monotonic_increasing or times.is_monotonic_decreasing
        if in_order or times.dtype.kind not in "fiu" or str(labels.name).lower() not in _CYCLING:
            return times
        if required:
            raise ValueError(
                f"serial= needs the samples in time order, but their labels {labels.name!r} "
                "are not sorted. Label the samples with dates, or sort them first."
            )
    return None


def _as_times(labels: pd.Index) -> pd.Index | None:
    first, named = labels[0], str(labels.name).lower() in (*_COUNTING, *_CYCLING)
    if hasattr(first, "year") or labels.dtype.kind == "m":
        return labels
    if named and labels.dtype.kind in "fiu":
        return _spelt_dates(labels)
    if not isinstance(first, str):
        return None
    try:  # the header of a file is text
        if re.match(r"\d{4}-\d\d(-\d\d|$)", first):
            return pd.to_datetime(labels, format="ISO8601", utc=True)
        return labels.astype(float) if named else None
    except (TypeError, ValueError):
        return None


def _spelt_dates(numbers: pd.Index) -> pd.Index:
    """Dates, if the numbers are written as 199001 or 19900115. Otherwise the numbers."""
    values = numbers.to_numpy(float, na_value=np.nan)
    for unit, pattern in (100, "%Y%m"), (10_000, "%Y%m%d"):
        if values.min() > 1700 * unit and values.max() < 2200 * unit and not np.any(values % 1):
            text = numbers.astype(np.int64).astype(str)
            dates = pd.to_datetime(text, format=pattern, errors="coerce")
            return numbers if dates.hasnans else dates
    return numbers
