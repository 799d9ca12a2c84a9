"""A dask Series as an auxiliary input: its values are put in line with the rows of the frame."""

from collections.abc import Hashable, Sequence, Sized
from functools import partial
from operator import attrgetter

import dask.dataframe as dd
import numpy as np
import pandas as pd

from pdfdr.accessors.containers._auxiliary import in_order
from pdfdr.core.base._types import T
from pdfdr.dask.graph import _tasks
from pdfdr.dask.graph._aligned import aligned, are_aligned, schema
from pdfdr.dask.graph._tasks import Tasks, gather_limit


def in_line(keyword: str, series: dd.Series, frame: dd.DataFrame) -> dd.Series:
    """Match a Series to a frame's rows. Dask's own join would not refuse a lacking label."""
    meta = pd.Series(schema(series).array, schema(frame).index, name=series.name)
    if are_aligned(frame, series):  # partition for partition, though a filter may have cut rows
        unchecked = {"align_dataframes": False, "enforce_metadata": False}
        return dd.map_partitions(partial(_at, keyword), frame.index, series, meta=meta, **unchecked)
    return aligned(frame, meta, partial(_matched, keyword, series))


def _matched(
    keyword: str, series: dd.Series, rows: Tasks, divisions: tuple[Hashable, ...]
) -> Tasks:
    indexes = _tasks.each("labels", attrgetter("index"), rows)
    ends = [(each[0], each[-1]) for each in (divisions, series.divisions)]
    if series.known_divisions and divisions[0] is not None and ends[0] == ends[1]:
        parts = _tasks.materialised(series.repartition(divisions=list(divisions)).optimize())
        if len(parts.keys) == len(rows.keys):
            return _tasks.each("match", partial(_at, keyword), indexes, parts)
    gather = partial(_gathered, keyword, gather_limit())
    parts = _tasks.each("list", _listed, _tasks.materialised(series.optimize()))
    whole = _tasks.each(
        "match",
        partial(_dealt, keyword),
        *(_tasks.merged(each, gather) for each in (_tasks.each("list", _listed, indexes), parts)),
    )
    return _tasks.each("share", _share, whole, indexes, numbered=True)


def _listed(part: T) -> list[T]:
    return [part]


def _gathered(keyword: str, limit: int, lists: Sequence[list[Sized]]) -> list[Sized]:
    parts = _tasks.added(lists)
    if sum(map(len, parts)) > limit:
        raise ValueError(
            f"{keyword}= does not come from this frame, and has over {limit:,} labels to match in "
            "one place. Make it a column first, or give both the same known divisions."
        )
    return parts


def _at(keyword: str, index: pd.Index, series: pd.Series) -> pd.Series:
    return in_order(keyword, series, index).set_axis(index)


def _dealt(keyword: str, indexes: list[pd.Index], parts: list[pd.Series]) -> list[pd.Series]:
    whole = _at(keyword, indexes[0].append(indexes[1:]), pd.concat(parts))
    ends = np.cumsum([len(index) for index in indexes])
    return [whole.iloc[end - len(index) : end] for index, end in zip(indexes, ends, strict=True)]


def _share(number: int, parts: list[pd.Series], index: pd.Index) -> pd.Series:
    return parts[number].set_axis(index)
