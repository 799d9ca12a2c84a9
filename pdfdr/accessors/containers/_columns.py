"""Single pandas columns: from any dtype to NumPy, and back in kind."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pdfdr.core.base._types import Array
from pdfdr.core.base._warnings import warn
from pdfdr.core.inputs._arrays import as_array
from pdfdr.core.inputs._reading import Inputs


def raw(column: pd.Series | pd.Index) -> Array:
    """The values of a Series or Index in NumPy, with every kind of missing value kept missing."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype):
        return column.to_numpy()
    if hasattr(dtype, "units"):  # Pint's
        return column.array.quantity
    column = plain_dtype(column)
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype | pd.SparseDtype):
        return np.asarray(column)
    if dtype.kind in "fiu":
        single = dtype.kind == "f" and getattr(dtype, "itemsize", 8) == 4
        return column.to_numpy(np.float32 if single else np.float64, na_value=np.nan)
    if dtype.kind == "b" and not column.hasnans:
        return column.to_numpy(bool)
    return np.where(column.isna(), np.array(None), column.to_numpy(object))


def as_tests(column: pd.Series | pd.Index) -> Array:
    """A column's values. Arrow reads its own text, if all is plain numbers that are not tiny."""
    arrow = getattr(column.dtype, "storage", None) == "pyarrow" and column.dtype.kind in "OU"
    objects = column.dtype.kind == "O" and len(column) > 10_000 and isinstance(column.array[0], str)
    if arrow or (objects and "pyarrow" in sys.modules):
        import pyarrow as pa

        with suppress(pa.ArrowException, UnicodeError):
            text = (
                pa.array(column.array)
                if arrow
                else pa.array(column.to_numpy(object), pa.large_string(), from_pandas=True)
            )
            numbers = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
            if not np.any(np.abs(numbers) < 1e-300):
                return numbers
    return raw(column)


def as_covariate(column: pd.Series | pd.Index) -> Array:
    """A column as a covariate: ordered categories as ranks, and others as text, even numbers."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(column).to_timestamp().to_numpy()
    if isinstance(column.dtype, pd.IntervalDtype):
        return as_covariate(pd.Index([getattr(x, "mid", None) for x in column]))
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return pd.DatetimeIndex(column).tz_convert(None).to_numpy()
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return raw(column)
    values = pd.Categorical(column)
    if values.ordered:
        return np.where(values.codes < 0, np.nan, values.codes)
    return np.array([*(f"={label}" for label in values.categories), None], object)[values.codes]


def plain_dtype(column: pd.Series | pd.Index) -> pd.Series | pd.Index:
    """Without a foreign byte order or Arrow's dictionary encoding, which pandas half supports."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype):
        return column if dtype.isnative else column.astype(dtype.newbyteorder("="))
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type"):
        import pyarrow as pa

        values = pa.array(column.array).cast(dtype.pyarrow_dtype.value_type)
        return pd.Series(pd.arrays.ArrowExtensionArray(values), name=column.name)
    return column


def evaluated(given: object, frame: Any) -> Any:
    """The value of a `pd.col` expression on a frame; anything else as it is."""
    if not isinstance(given, getattr(pd.api.typing, "Expression", ())):
        return given
    if frame.ndim == 1:
        frame = frame.to_frame()
    # `assign` would evaluate it too, but not on a dask frame, and would drop its name.
    evaluate: Any = getattr(given, "_eval_expression", given)
    return evaluate(frame)


def like(values: Array, dtype: object) -> Array | pd.api.extensions.ExtensionArray:
    """A result in the kind of dtype that its input had: NumPy, nullable or Arrow."""
    if isinstance(dtype, pd.ArrowDtype):
        import pyarrow as pa

        return pd.arrays.ArrowExtensionArray(pa.array(values, from_pandas=True))
    if getattr(dtype, "na_value", None) is not pd.NA:
        return values
    if values.dtype.kind == "b":
        return pd.arrays.BooleanArray(values, np.zeros(values.size, bool))
    return pd.arrays.FloatingArray(values, np.isnan(values))


def stack_columns(columns: Sequence[pd.Series]) -> Array:
    arrays = [as_array(raw(column), f"column {column.name!r}") for column in columns]
    numeric = all(array.dtype.kind in "fiu" for array in arrays)
    return np.column_stack(arrays if numeric else [array.astype(object) for array in arrays])


def values_of(frame: pd.DataFrame) -> Array:
    """All the columns side by side, without a loop if they are plain numbers."""
    if all(isinstance(d, np.dtype) and d.kind in "fiu" for d in set(frame.dtypes.tolist())):
        return frame.to_numpy()
    return stack_columns([column for _, column in frame.items()])


def check_split_decimals(inputs: Inputs, index: pd.Index) -> None:
    """Warn of split decimals: from "2,53", read_csv may make the label 2 and the value 53."""
    values = inputs.values
    whole = values.dtype.kind == index.dtype.kind == "i" and values.size and index.name is None
    if whole and values.min() >= 0 and values.max() > 9 and not index.is_unique:
        warn(
            f"{inputs.origin.what} and its row labels are whole numbers, as when a file's decimal "
            'commas are taken for separators. If so, read it with sep=";" and decimal=",".'
        )
