"""Which labels of the samples are their times."""

import re
from collections.abc import Sequence

import pandas as pd

_COUNTING = "time", "year", "years", "date"
_CYCLING = "month", "day"
"""These start again, so unsorted ones do not tell the order."""


def time_labels(candidates: Sequence[pd.Index], required: bool) -> pd.Index | None:
    """The first of these labels that are dates, or that are numbers with the name of a time."""
    for labels in candidates:
        if not len(labels) or (times := _as_times(labels)) is None:
            continue
        in_order = times.is_monotonic_increasing or times.is_monotonic_decreasing
        if in_order or times.dtype.kind not in "fiu" or str(labels.name).lower() not in _CYCLING:
            return times
        if required:
            raise ValueError(
                f"serial=True needs the samples in time order, but their labels {labels.name!r} "
                "are not sorted. Label the samples with dates, or sort them first."
            )
    return None


def _as_times(labels: pd.Index) -> pd.Index | None:
    first, named = labels[0], str(labels.name).lower() in (*_COUNTING, *_CYCLING)
    if hasattr(first, "year") or labels.dtype.kind == "m" or (named and labels.dtype.kind in "fiu"):
        return labels
    if not isinstance(first, str):
        return None
    try:  # the header of a file is text
        if re.match(r"\d{4}-\d\d(-\d\d|$)", first):
            return pd.to_datetime(labels, format="ISO8601", utc=True)
        return labels.astype(float) if named else None
    except (TypeError, ValueError):
        return None
