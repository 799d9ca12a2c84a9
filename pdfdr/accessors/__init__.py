"""The labelled layer: `.fdr` on DataFrame, Series, DataArray and Dataset.

Every public method is written once, on `FDRAccessor`. A container says only how values and
families come out of an object and how results go back.
"""

import pandas as pd
import xarray as xr

from pdfdr.accessors._accessor import FDRAccessor
from pdfdr.accessors._pandas import FrameContainer, SeriesContainer
from pdfdr.accessors._plotting import PlotAccessor
from pdfdr.accessors._xarray import DataArrayContainer, DatasetContainer

__all__ = ["FDRAccessor", "PlotAccessor"]


@pd.api.extensions.register_dataframe_accessor("fdr")
class _FrameAccessor(FDRAccessor[pd.DataFrame]):
    _container = FrameContainer


@pd.api.extensions.register_series_accessor("fdr")
class _SeriesAccessor(FDRAccessor[pd.Series]):
    _container = SeriesContainer


@xr.register_dataset_accessor("fdr")
class _DatasetAccessor(FDRAccessor[xr.Dataset]):
    _container = DatasetContainer


@xr.register_dataarray_accessor("fdr")
class _DataArrayAccessor(FDRAccessor[xr.DataArray]):
    _container = DataArrayContainer
