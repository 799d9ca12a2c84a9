"""The cells of a table of samples as numbers, and the rows and columns that are no data."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pdfdr.accessors.containers._columns import raw, values_of
from pdfdr.accessors.containers._labels import reading_hint
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Array, Bools, Floats
from pdfdr.core.base._warnings import warn
from pdfdr.core.inputs._arrays import as_array
from pdfdr.core.inputs._values import Origin, to_floats

_NUMBER = re.compile(r"\s*[-+\u2212]?[\d.,]*\d([eE][-+]?\d+)?\s*")
_SUMMARY_ROW = re.compile(
    r"(__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"  # HTSeq
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"  # STAR
)
_ANNOTATION = {"Chr", "Start", "End", "Strand", "Length"}
"""The columns that featureCounts writes before the samples."""


def holds_numbers(table: pd.DataFrame) -> Bools:
    """For each column: whether it holds numbers, if only as text and with some bad cells."""
    numeric = np.array([dtype.kind in "fiub" for dtype in table.dtypes.tolist()], bool)
    for i in np.flatnonzero(~numeric).tolist():
        cells = table.iloc[:200, i].dropna().tolist()
        spelt = (isinstance(x, bool) or bool(_NUMBER.fullmatch(str(x))) for x in cells)
        numeric[i] = 2 * sum(spelt) >= len(cells)
    return numeric


def refuse_without_numbers(frame: pd.DataFrame, numeric: Bools) -> None:
    hint = reading_hint([*frame.columns[:50], *frame.index.names])
    if not numeric.any() or ("sep=" in hint and frame.shape[1] < 3):
        raise ValueError(
            "The table has no numeric columns to use as samples."
            + (hint or " Check how the file was read: its sep=, decimal= and header=.")
        )


def without_annotation(table: pd.DataFrame, counts: bool) -> pd.DataFrame:
    found = [name for name in table.columns[:12] if name in _ANNOTATION]
    if len(found) < (1 if counts else len(_ANNOTATION)):
        return table
    warn(
        f"The columns {check.listing(found)} are the annotation of featureCounts, so they are left "
        "out. Drop them from the table."
    )
    return table.drop(columns=found)


def numbers_of(table: pd.DataFrame, warns: bool) -> Any:
    """An array with the table's shape. Several sparse columns give a SciPy matrix."""
    dtypes = set(table.dtypes.tolist())
    if all(isinstance(x, pd.SparseDtype) and x.subtype.kind in "fiub" for x in dtypes):
        if table.shape[1] > 1 and all(
            x.fill_value is not pd.NA and not x.fill_value for x in dtypes
        ):
            return _sparse_matrix(table)
        if warns and all(pd.isna(x.fill_value) for x in dtypes):
            _warn_if_zeros_are_missing(table)
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in dtypes):
        values = values_of(table)
        return values if values.dtype == np.float32 else values.astype(float, copy=False)
    return np.array([_column(table, i) for i in range(table.shape[1])]).T


def _sparse_matrix(table: pd.DataFrame) -> Any:
    """As `table.sparse.to_coo()`, but by columns, as pandas stores them. That needs no sort."""
    from scipy.sparse import csc_array

    columns: list[Any] = [column.array for _, column in table.items()]
    values = np.concatenate([x.sp_values for x in columns])
    rows = np.concatenate([x.sp_index.indices for x in columns])
    starts = np.cumsum([0, *(x.npoints for x in columns)])
    small = np.int32 if starts[-1] < 2**31 else np.int64
    return csc_array((values, rows, starts.astype(small)), table.shape)


def _warn_if_zeros_are_missing(table: pd.DataFrame) -> None:
    columns: list[Any] = [column.array for _, column in table.items()]
    if all(x.sp_values.all() for x in columns) and any(x.npoints < len(x) for x in columns):
        warn(
            "The table is sparse, and what it does not store is NaN, so those cells count as "
            "missing. If they are zeros, as in a table from pd.DataFrame.sparse.from_spmatrix on "
            "pandas 3, call .fillna(0) on it first."
        )


def _column(table: pd.DataFrame, i: int) -> Floats:
    name, cells = check.show(table.columns[i]), as_array(raw(table.iloc[:, i]), "the samples", True)
    if cells.dtype.kind == "b":
        return cells.astype(float)
    if cells.dtype.kind == "O" and any(isinstance(x, bool | np.bool_) for x in cells[:200]):
        cells = np.array([float(x) if isinstance(x, bool | np.bool_) else x for x in cells], object)
    origin = Origin("The table", lambda row: f"column {name}, row {check.show(table.index[row])}")
    try:
        return to_floats(cells, origin).values
    except (TypeError, ValueError) as error:
        hint = reading_hint(table.columns[:50])
        if not (hint or holds_numbers(table.iloc[:, [i]]).any()):
            hint = " If that column holds no data, drop it or make it the index."
        raise type(error)(f"{error}{hint}") from None


def summary_rows(labels: list[pd.Index]) -> Bools:
    """The rows in which HTSeq and STAR count the reads of no gene. `labels` may hold the ids."""
    found = np.zeros(len(labels[0]), bool)
    for ids in (ids for ids in labels if ids.dtype.kind in "OU" and ids.nlevels == 1):
        names = ids.tolist()
        found |= np.array(
            [
                isinstance(x, str) and x[:1] in "_Nnat" and bool(_SUMMARY_ROW.fullmatch(x))
                for x in names
            ],
            bool,
        )
        if found.any():
            warn(
                f"The rows {check.listing(ids[found], 5)} count reads that belong to no gene, so "
                "they are left out. Drop them from the table."
            )
            break
    return found


def total_row(values: Array, labels: pd.Index, fate: str) -> int | None:
    """A first or last row that is the sum of the others, as spreadsheets add it."""
    filled = np.flatnonzero(~np.isnan(values[-20:, 0]))
    last = len(values) - len(values[-20:]) + (filled[-1] if filled.size else 0)
    for row in dict.fromkeys((int(last), 0)):
        named = re.search(r"total|^\s*sum", str(labels[row]), re.IGNORECASE)
        enough = len(values) >= (3 if named else 10)
        if enough and all(_is_total(values[:, :width], row) for width in (1, values.shape[1])):
            warn(f"The row {check.show(labels[row])} is the sum of the other rows. {fate} Drop it.")
            return row
    return None


def _is_total(values: Array, row: int) -> bool:
    with np.errstate(all="ignore"):
        sums = values.sum(axis=0, dtype=float)
        sums = np.nansum(values, axis=0, dtype=float) if np.isnan(sums).any() else sums
        close = np.abs(sums - 2 * values[row]) <= 1e-4 * np.abs(values[row])
    return bool(close.all() and values[row].any())
