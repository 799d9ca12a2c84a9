"""The accessor of each of the four kinds of object."""

import pandas as pd
import xarray as xr

from pdfdr import accessors
from pdfdr.accessors._accessor import FDRAccessor
from pdfdr.accessors.containers._pandas import SeriesContainer
from pdfdr.accessors.containers._whole_frames import TableContainer
from pdfdr.accessors.containers._xarray import DataArrayContainer, DatasetContainer
from pdfdr.core.base._types import T
from pdfdr.core.inputs._arrays import kind_of


class _FrameAccessor(FDRAccessor[pd.DataFrame]):
    _container = TableContainer


class _SeriesAccessor(FDRAccessor[pd.Series]):
    _container = SeriesContainer


class _DatasetAccessor(FDRAccessor[xr.Dataset]):
    _container = DatasetContainer


class _DataArrayAccessor(FDRAccessor[xr.DataArray]):
    _container = DataArrayContainer


def fdr(obj: T) -> "accessors.FDRAccessor[T]":
    """`obj.fdr`, for type checkers and editors, which cannot see a registered accessor.

    Examples
    --------
    >>> pdfdr.fdr(tests).threshold("p")
    0.01
    """
    if hasattr(type(obj), "fdr"):
        return getattr(obj, "fdr")  # noqa: B009
    raise TypeError(
        f"pdfdr.fdr takes a DataFrame or Series of pandas, or a Dataset or DataArray of xarray; "
        f"got {kind_of(obj)}. "
        "For plain arrays use pdfdr.core; for a dask DataFrame, import pdfdr.dask first."
    )
