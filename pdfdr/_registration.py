"""Puts `.fdr` on the four kinds of object. The code behind it is imported at its first use."""

from importlib import import_module
from typing import Any

import pandas as pd
import xarray as xr


class _Accessor:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, obj: object, owner: type) -> Any:
        accessor = getattr(import_module("pdfdr.accessors._registry"), self._name)
        return accessor if obj is None else accessor(obj)


def install() -> None:
    kinds: list[tuple[type, Any, str]] = [
        (pd.DataFrame, pd.api.extensions.register_dataframe_accessor, "_FrameAccessor"),
        (pd.Series, pd.api.extensions.register_series_accessor, "_SeriesAccessor"),
        (xr.Dataset, xr.register_dataset_accessor, "_DatasetAccessor"),
        (xr.DataArray, xr.register_dataarray_accessor, "_DataArrayAccessor"),
    ]
    for kind, register, name in kinds:
        register("fdr")(_Accessor)  # which lists the name, and warns if it is taken
        setattr(kind, "fdr", _Accessor(name))  # noqa: B010
