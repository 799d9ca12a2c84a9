"""The CF conventions: packing, fill values, valid ranges, and the variables that describe a grid.

Arithmetic keeps a variable's attrs but drops its encoding. So without an encoding the attrs give a
warning or an error, never a guess. With one they are followed, but a valid range may be stale even
then, after `copy(data=)` or from the first of several files. So what it removes is counted aloud.
"""

import math
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pdfdr.core.base._types import Array
from pdfdr.core.base._warnings import warn
from pdfdr.core.inputs._data_checks import NETCDF_FILLS
from pdfdr.core.inputs._reading import Limits

_PACKING = {"scale_factor": 1, "add_offset": 0}
_CODING = (*_PACKING, "_FillValue", "missing_value", "_Unsigned")
_RANGES = "valid_range", "valid_min", "valid_max"


def decoded(
    array: xr.DataArray, what: str, labels: bool = False, ranged: bool = True
) -> xr.DataArray:
    """The values as netCDF4 reads them.

    With `labels`, lazy integers stay integers. Unless `ranged`, `limits` has the valid range.
    """
    if array.dtype.kind not in "fiu" or not (array.attrs or array.encoding):
        return array
    trusted = "dtype" in array.encoding
    if coding := {key: array.attrs[key] for key in _CODING if key in array.attrs}:
        _refuse_unpacked(array, what)
        bare = xr.Dataset({"values": (array.dims, array.data, coding)})
        variable, encoding = xr.decode_cf(bare)["values"].variable, array.encoding
        trusted = trusted or array.dtype.kind != "f"
        array = array.copy(deep=False, data=variable.data)
        array.attrs = {key: value for key, value in array.attrs.items() if key not in coding}
        array.encoding = {**encoding, **variable.encoding} if trusted else {}
    if not trusted or (labels and array.chunks is not None and array.dtype.kind != "f"):
        return array
    data = array.data
    if (fill := _unwritten(array)) is not None and np.dtype(array.encoding["dtype"]).itemsize > 1:
        unwritten = (data >= fill[0]) & (data <= fill[1])
        data = np.where(unwritten, np.nan, data) if array.chunks or unwritten.any() else data
    for each in _ranges(array) if ranged else ():
        blank = partial(_blanked, each, what)
        data = data.map_blocks(blank, meta=np.empty(0)) if array.chunks else blank(data)
    return array if data is array.data else array.copy(deep=False, data=data)


def _blanked(bounds: Limits, what: str, data: Array) -> Array:
    """Make the values outside a range missing, and say so."""
    bad = (data < bounds.low) | (data > bounds.high)
    if bad.any():
        warn(str(bounds.finding(what, np.count_nonzero(bad), "")))
    return np.where(bad, np.nan, data.astype(float))


def _ranges(array: xr.DataArray) -> list[Limits]:
    """The valid range, if there is one. It removes values only if the encoding confirms it."""
    names = " and ".join(key for key in _RANGES if key in array.attrs)
    removes = "dtype" in array.encoding
    return [Limits(*_valid_range(array), f"outside its {names}", removes)] if names else []


def limits(array: xr.DataArray, probability: bool) -> tuple[Limits, ...]:
    """The suspicious ranges of a decoded variable."""
    if array.dtype.kind not in "fiu" or not (array.attrs or array.encoding):
        return ()
    found = _ranges(array)
    if "dtype" not in array.encoding:
        return tuple(found)
    # A byte's default fill is also its most extreme ordinary value.
    if (fill := _unwritten(array)) is not None and np.dtype(array.encoding["dtype"]).itemsize == 1:
        on_top = (np.dtype(array.encoding["dtype"]).kind == "u") == (_packing(array)[0] > 0)
        ends = (-math.inf, np.nextafter(fill[0], -math.inf)) if on_top else (fill[1], math.inf)
        found.append(Limits(ends[0], ends[1], "that netCDF uses for cells never written"))
    if probability and str(array.attrs.get("units")).strip().lower() in ("%", "percent"):
        found.append(Limits(math.inf, math.inf, "read as shares, though its units are percent"))
    return tuple(found)


def step(array: xr.DataArray) -> float:
    """The spacing of values that were stored as packed integers, or else 0."""
    packed = np.dtype(array.encoding.get("dtype", float)).kind in "iu"
    return abs(_packing(array)[0]) if packed and "scale_factor" in array.encoding else 0.0


def describing_the_grid(dataset: xr.Dataset) -> set[Hashable]:
    """The variables that others name as their cell bounds, areas and the like."""
    keys = "bounds", "climatology", "cell_measures", "formula_terms", "grid_mapping", "coordinates"
    return {
        word
        for variable in dataset.variables.values()
        for key in keys
        for word in str(variable.attrs.get(key, variable.encoding.get(key, ""))).split()
    }


def _refuse_unpacked(array: xr.DataArray, what: str) -> None:
    keys = [key for key, idle in _PACKING.items() if _number(array.attrs, key, idle) != idle]
    if keys and array.dtype.kind == "f" and array.encoding.get("dtype", bool) != array.dtype:
        raise ValueError(
            f"{what} has the attr {' and '.join(keys)} of packed data, but holds floats, which "
            "may be unpacked already. If they are, delete the attr; if not, apply xr.decode_cf."
        )


def _number(attrs: Mapping[Hashable, Any], key: str, default: float) -> float:
    return float(np.ravel(attrs.get(key, default))[0])


def _packing(array: xr.DataArray) -> list[float]:
    return [_number(array.encoding, key, idle) for key, idle in _PACKING.items()]


def _unpacked(array: xr.DataArray, low: float, high: float) -> tuple[float, float]:
    """The stored values from `low` to `high`, as a range of decoded ones."""
    scale, offset = _packing(array)
    whole = np.dtype(array.encoding.get("dtype", float)).kind in "iu"
    ends = np.array([low, high], float)
    ends += np.array([-1, 1]) * (np.maximum(0.5 * whole, 1e-7 * np.abs(ends)))
    first, auxiliary = sorted((ends * scale + offset).tolist())
    return first, auxiliary


def _valid_range(array: xr.DataArray) -> tuple[float, float]:
    attrs, stored = array.attrs, np.dtype(array.encoding.get("dtype", array.dtype))
    both = np.ravel(attrs.get("valid_range", []))
    given = list(both) if both.size == 2 else [attrs.get(key) for key in _RANGES[1:]]
    ends, in_stored_units = [-math.inf, math.inf], True
    for i, end in enumerate(given):
        if end is not None and (end := np.ravel(end)[0]).dtype.kind in "fiu":
            in_stored_units &= end.dtype.kind != "f" or stored.kind == "f"
            wraps = str(array.encoding.get("_Unsigned")).lower() == "true" and end < 0
            ends[i] = float(end) + wraps * 256.0**stored.itemsize
    if in_stored_units:
        return _unpacked(array, *ends)
    return ends[0] - step(array) / 2, ends[1] + step(array) / 2


def _unwritten(array: xr.DataArray) -> tuple[float, float] | None:
    """The decoded range of netCDF's own fill, for a variable of a file that names no other."""
    encoding, stored = array.encoding, np.dtype(array.encoding["dtype"])
    from_netcdf = "source" in encoding or "original_shape" in encoding
    fill = NETCDF_FILLS.get(stored.str[1:])
    if not from_netcdf or fill is None or encoding.get("_FillValue") is not None:
        return None
    if str(encoding.get("_Unsigned")).lower() == "true":
        fill %= 256**stored.itemsize
    return _unpacked(array, fill, fill)
