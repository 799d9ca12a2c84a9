"""Single xarray variables: their dims and their data."""

import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._cf import decoded
from pdfdr.core.base import _checks as check
from pdfdr.core.inputs._arrays import as_array, unmasked, without_unit


def indexes_of(array: xr.DataArray) -> dict[Hashable, pd.Index]:
    """The labels of the dims that have them. Other indexes, such as a k-d tree, are left out."""
    found = {}
    for dim in array.dims:
        if dim in array.xindexes:
            with suppress(TypeError):
                found[dim] = array.xindexes[dim].to_pandas_index()
    return found


def index_of(array: xr.DataArray, dim: Hashable) -> pd.Index:
    index = indexes_of(array).get(dim)
    if index is None:
        return pd.RangeIndex(array.sizes[dim], name=dim)
    return index if isinstance(index, pd.MultiIndex) else index.set_names([dim])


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


def readable(array: xr.DataArray, what: str, any_unit: bool = False, **how: bool) -> xr.DataArray:
    """The variable with its data as NumPy's or as chunks of that, unpacked and without units."""
    if array.chunks is not None and any(math.isnan(n) for n in array.shape):
        raise ValueError(
            f"{what} has chunks of unknown size. Call compute_chunk_sizes() on its dask array."
        )
    if isinstance(array.variable, xr.IndexVariable) or array.dtype.kind not in "fiub":
        return array
    data = without_unit(array.data, what, any_unit)
    if array.chunks is None:
        data = unmasked(as_array(data, what, any_unit))
    elif hasattr(data, "map_blocks"):
        from dask.array.utils import meta_from_array

        if not isinstance(meta := meta_from_array(data), np.ndarray):
            data = data.map_blocks(as_array, what, any_unit, meta=np.empty(meta.shape, meta.dtype))
    if data is not array.data:
        array = array.copy(deep=False, data=data)
    return decoded(array, what, **how)


def data_of(array: xr.DataArray | xr.Variable) -> Any:
    return array.to_numpy() if array.chunks is None else array.data
