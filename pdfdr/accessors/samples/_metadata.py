"""`metadata=`: find the ids in a sample sheet, and put its rows in the order of the samples."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._labels import levels_of, likely_cure, reading_hint, spelling_of
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.inputs._arrays import kind_of


class Matched(NamedTuple):
    listed: Bools
    """Which of the data's samples the sheet lists."""
    rows: pd.DataFrame
    """The sheet's row for each of those."""
    id_column: Hashable = None
    """The column of the data that holds the ids, if its labels do not."""


def as_sheet(given: Any) -> pd.DataFrame:
    """The sheet as a DataFrame, in which the named levels of the index are columns too."""
    if isinstance(given, xr.Dataset):
        given = given.to_dataframe()
    if isinstance(given, pd.Series | Mapping):
        given = pd.DataFrame(given)
    if not isinstance(given, pd.DataFrame):
        raise TypeError(
            f"metadata= must be a DataFrame with a row for each sample; got {kind_of(given)}."
        )
    levels = {x.name: x for x in levels_of(given.index) if isinstance(x.name, str)}
    return given.assign(**{name: x for name, x in levels.items() if name not in given.columns})


def is_default(index: pd.Index) -> bool:
    """Whether the labels are the row numbers that pandas makes up."""
    numbers = index.dtype.kind in "iu" and (not len(index) or index[0] == 0)
    return numbers and index.equals(pd.RangeIndex(len(index)))


def matched(
    sheet: pd.DataFrame,
    labels: pd.Index,
    beside: Mapping[Any, Any],
    measured: Bools,
    hint: str = "",
) -> Matched:
    """Match the samples' `labels`, or a column `beside` them that the sheet has too.

    A sample that is `measured` but not listed gets a warning. The others hold only text.
    """
    made_up = labels.dtype.kind in "iu" and (labels.name is None or is_default(labels))
    shared = [
        _Key(name, pd.Index(beside[name]), pd.Index(sheet[name], dtype=sheet[name].dtype))
        for name in beside
    ]
    # The row numbers of a sheet are the last resort, and they must then be those of the data.
    by_number = is_default(sheet.index)
    own = [
        _Key(None, labels, pd.Index(x, dtype=x.dtype)) for _, x in sheet.items() if _could_be_ids(x)
    ]
    by_index = [_Key(None, labels, sheet.index)]
    own = own + by_index if by_number and not is_default(labels) else by_index + own
    shared = sorted(
        (key for key in shared if key.is_unique), key=lambda key: key.theirs.dtype.kind == "f"
    )
    keys = shared if made_up and shared else own + shared

    counts = [int(np.sum(key.found() >= 0)) for key in keys]
    key = keys[int(np.argmax(counts))]
    _refuse_near_miss(keys, max(counts), sheet, hint)
    rows = key.rows()
    if (
        not key.theirs.name
        and key.name is None
        and by_number
        and is_default(labels)
        and len(sheet) != len(labels)
    ):
        raise ValueError(
            f"metadata= has {len(sheet):,} rows for {len(labels):,} samples, and neither has ids, "
            "so they cannot be matched. Give both a column of ids with the same name."
        )
    for other, count in zip(keys, counts, strict=True):
        rival = count == max(counts) and other.name == key.name and key.theirs is not sheet.index
        if rival and other.theirs is not sheet.index and not np.array_equal(other.found(), rows):
            raise ValueError(
                f"The columns {key.theirs.name!r} and {other.theirs.name!r} of metadata= both hold "
                "the labels of the samples. Choose one with set_index."
            )
    if (unlisted := (rows < 0) & measured).any():
        spare = key.theirs[~key.theirs.isin(key.ours)]
        instead = f" The data lack its {check.listing(spare, 3)}." if len(spare) else ""
        warn(
            f"metadata= does not list {unlisted.sum():,} of the {measured.sum():,} samples, so "
            f"they are left out: {check.listing(key.ours[unlisted].unique(), 5)}.{instead} Add "
            "them to the sheet, or drop them from the data."
        )
    return Matched(rows >= 0, sheet.take(rows[rows >= 0]).set_axis(labels[rows >= 0]), key.name)


def _could_be_ids(column: pd.Series) -> bool:
    return column.dtype.kind != "b" and all(map(pd.api.types.is_hashable, column.array[:1]))


class _Key(NamedTuple):
    """The ids on both sides."""

    name: Hashable
    ours: pd.Index
    theirs: pd.Index

    @property
    def is_unique(self) -> bool:
        return self.theirs.dropna().is_unique

    def found(self) -> Ints:
        """The first row of the sheet with each of our ids, or -1."""
        if self.ours.nlevels != self.theirs.nlevels:
            return np.full(len(self.ours), -1)
        if self.ours.equals(self.theirs):
            return np.arange(len(self.ours))
        known = True if self.theirs.nlevels > 1 else self.theirs.notna()
        first = np.flatnonzero(~self.theirs.duplicated() & known)
        return np.append(first, -1)[self.theirs[first].get_indexer(self.ours)]

    def rows(self) -> Ints:
        found = self.found()
        repeated = self.theirs.duplicated(keep=False)[found[found >= 0]]
        if repeated.any() and not self.ours.equals(self.theirs):
            raise ValueError(
                "metadata= has several rows for "
                f"{check.listing(self.ours[found >= 0][repeated].unique(), 3)}. "
                "It must have one row for each sample."
            )
        return found


def _refuse_near_miss(keys: list[_Key], exact: int, sheet: pd.DataFrame, hint: str) -> None:
    """Refuse ids that would match better if their case, spaces or types were the same."""
    if exact == len(keys[0].ours):
        return

    def loosely(key: _Key) -> int:
        ours, theirs = (pd.Index([spelling_of(x) for x in side.unique()]) for side in key[1:])
        return int(key.ours.isin(key.ours.unique()[ours.isin(theirs)]).sum())

    counts = [loosely(key) for key in keys]
    if max(counts) <= exact and exact >= 2:
        return
    texts = (key for key in keys if key.theirs.dtype.kind not in "fiu")
    key = keys[int(np.argmax(counts))] if max(counts) > exact else next(texts, keys[0])
    ours, theirs = key.ours[key.found() < 0], key.theirs[~key.theirs.isin(key.ours)]
    cure = likely_cure(ours, theirs) or reading_hint(sheet.columns) or hint
    raise ValueError(
        f"metadata= does not match the labels of the samples. The data have "
        f"{check.listing(ours.unique(), 3)}, and the sheet has {check.listing(theirs, 3)}. "
        + (cure.strip() or "The index of the sheet, or one of its columns, must hold those labels.")
    )
