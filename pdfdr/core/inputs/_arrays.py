"""From any array-like object to NumPy, without losing a mask or a unit on the way."""

from decimal import Decimal
from numbers import Number
from typing import Any

import numpy as np

from pdfdr.core.base._types import Array


def as_array(raw: object, what: str, any_unit: bool = False) -> Array:
    """A plain or a masked array. `any_unit`: only the ratios of the values matter."""
    if type(raw) is np.ndarray:
        return raw
    raw = without_unit(raw, what, any_unit)
    kind = type(raw)
    if hasattr(kind, "__dask_graph__") and hasattr(kind, "compute") and raw.__dask_graph__():
        return as_array(raw.compute(), what, any_unit)
    if hasattr(kind, "variable") and hasattr(kind, "dims"):  # a DataArray may wrap any of these
        return as_array(raw.data, what, any_unit)
    if hasattr(kind, "todense"):
        if not hasattr(raw, "fill_value"):
            raise TypeError(
                f"{what} is a sparse matrix, whose empty cells could be zeros or missing. "
                "Make it dense, with NaN where there is no test."
            )
        return raw.todense()
    if hasattr(kind, "unmasked") and hasattr(kind, "mask"):  # Astropy's own masked arrays
        return np.ma.array(raw.unmasked, mask=raw.mask)
    if isinstance(raw, list | tuple):
        return _from_sequence(raw, what, any_unit)
    array = np.asanyarray(raw)
    scalar = raw is None or isinstance(raw, Number | Decimal | str | bytes | np.generic)
    known = scalar or hasattr(kind, "__array__") or kind.__name__ == "NAType"
    if array.dtype == object and not array.ndim and not known:
        raise TypeError(f"{what} must be an array; got a {kind.__name__}. Pass its values.")
    return array if isinstance(array, np.ma.MaskedArray) else np.asarray(array)


def kind_of(obj: object) -> str:
    """Its type, with its library, and for a table that pandas can take, how."""
    kind = type(obj)
    library = kind.__module__.partition(".")[0]
    if library == "builtins":
        return f"a {kind.__name__}"
    named = f"a {library} {kind.__name__}"
    if library in ("polars", "pyarrow"):
        return f"{named}. Convert it with {'.collect()' * hasattr(kind, 'collect')}.to_pandas()"
    return named


def without_unit(raw: Any, what: str, any_unit: bool = False) -> Any:
    """The numbers of a Pint or Astropy quantity, so that 5 percent is 0.05."""
    kind = type(raw)
    if not (hasattr(kind, "m_as") or (hasattr(kind, "to_value") and hasattr(kind, "unit"))):
        return raw
    pint = hasattr(kind, "m_as")
    try:
        return raw.m_as("") if pint else raw.to_value("")
    except (TypeError, ValueError):
        if any_unit:
            return raw.magnitude if pint else raw.value
    raise ValueError(
        f"{what} has the unit {raw.units if pint else raw.unit}, but must be pure numbers. "
        "Pass its magnitude, if that is what you mean."
    )


def _from_sequence(raw: list[Any] | tuple[Any, ...], what: str, any_unit: bool) -> Array:
    kinds = set(map(type, raw))
    if {bool, np.bool_} & kinds and not kinds <= {bool, np.bool_}:
        return np.array(raw, dtype=object)  # or NumPy would make True into 1.0
    nested = (k for k in kinds if not issubclass(k, np.generic))
    if not any(hasattr(k, "shape") or issubclass(k, list | tuple) for k in nested):
        return np.asarray(raw)
    parts = [as_array(part, what, any_unit) for part in raw]
    return np.ma.stack(parts) if any(map(np.ma.is_masked, parts)) else np.array(parts)


def broadcast(array: Array, shape: tuple[int, ...]) -> Array:
    if isinstance(array, np.ma.MaskedArray):
        mask = np.broadcast_to(np.ma.getmaskarray(array), shape)
        return np.ma.array(np.broadcast_to(array.data, shape), mask=mask)
    return np.broadcast_to(array, shape)


def unmasked(array: Array) -> Array:
    """A plain array, with NaN or None for what was masked."""
    if not np.ma.is_masked(array):
        return np.asarray(array)
    blank: Any = {"f": np.nan, "M": np.datetime64("NaT"), "m": np.timedelta64("NaT")}
    return np.where(np.ma.getmaskarray(array), blank.get(array.dtype.kind), np.asarray(array))
