"""Single xarray variables: their dims, their decoding, and aligning one with another."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from pdfdr.accessors._labels import match
from pdfdr.core import _checks as check


def index_of(array: xr.DataArray, dim: Hashable) -> pd.Index:
    if dim not in array.indexes:
        return pd.RangeIndex(array.sizes[dim], name=dim)
    index = array.indexes[dim]
    return index if index.nlevels > 1 else index.rename(dim)


def dims_of(given: Any, among: Sequence[Hashable], name: str = "dim") -> list[Hashable]:
    """The dims that an argument names, in the array's order."""
    several = isinstance(given, list | tuple | set) and not (
        isinstance(given, tuple) and given in among
    )
    listed = list(given) if several else [given]
    for dim in listed:
        if not pd.api.types.is_hashable(dim) or dim not in among:
            raise ValueError(
                f"{name}= must be among the dims {check.listing(among)}; "
                f"got {check.show(dim)}.{check.suggestion(dim, among)}"
            )
    if among and not listed:
        raise ValueError(f"{name}= is empty; name at least one dim, or leave it out.")
    return [dim for dim in among if dim in listed]


def decoded(array: xr.DataArray) -> xr.DataArray:
    """Apply any fill value and packing that were left undecoded when the file was opened."""
    coding = ("_FillValue", "missing_value", "scale_factor", "add_offset")
    attrs = {key: array.attrs[key] for key in (*coding, "_Unsigned") if key in array.attrs}
    if attrs.keys().isdisjoint(coding) or array.dtype.kind not in "fiu":
        return array
    bare = xr.Dataset({"values": (array.dims, array.data, attrs)})
    variable = xr.decode_cf(bare)["values"].variable
    result = array.copy(deep=False, data=variable.data)
    result.attrs, result.encoding = {}, variable.encoding
    return result


def data_of(array: xr.DataArray | xr.Variable) -> Any:
    return array.to_numpy() if array.chunks is None else array.data


def aligned(name: str, given: xr.DataArray, array: xr.DataArray) -> xr.DataArray:
    for dim in [dim for dim in given.dims if dim in array.dims]:
        if dim in given.indexes and dim in array.indexes:
            positions = match(array.indexes[dim], given.indexes[dim], f"{name}=", f" along {dim!r}")
            given = given if positions is None else given.isel({dim: positions})
        elif given.sizes[dim] != array.sizes[dim]:
            raise ValueError(
                f"{name}= has {given.sizes[dim]:,} cells along {dim!r}, "
                f"but the data has {array.sizes[dim]:,}."
            )
    # Without an index to match by, other coordinates can still show that the grids differ.
    for key, coord in given.coords.items():
        if key in array.coords and not set(coord.dims) <= set(array.indexes) & set(given.indexes):
            ours = array.coords[key].variable
            if (
                ours.chunks is None
                and coord.chunks is None
                and not ours.broadcast_equals(coord.variable)
            ):
                raise ValueError(
                    f"{name}= and the data differ in the coordinate {key!r}. "
                    "Put them on the same grid, in the same order."
                )
    return given
