"""Find the tests and the samples in any labelled object."""

from collections.abc import Hashable, Mapping
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pdfdr.accessors.samples._arrays import ArraySamples, of_array
from pdfdr.accessors.samples._tables import TableSamples, of_table
from pdfdr.core.base import _checks as check
from pdfdr.core.design._keywords import Design
from pdfdr.core.inputs._arrays import kind_of

Metadata: TypeAlias = pd.DataFrame | pd.Series | xr.Dataset | Mapping[Any, Any] | None
Mask: TypeAlias = str | PathLike[str] | ArrayLike | None
"""A value for each test, or the name of a column, a variable or an image that has one."""


def samples_of(
    obj: Any, column: Any, dim: Hashable, axis: Any, metadata: Any, where: Any, design: Design
) -> TableSamples | ArraySamples:
    if isinstance(obj, pd.DataFrame):
        if dim is not None:
            raise ValueError("dim= is for xarray. In a table, axis= says where the samples lie.")
        return of_table(obj, column, axis, metadata, where, design)
    if isinstance(obj, xr.DataArray | xr.Dataset):
        _refuse_unclear(obj, column, dim, design.verb)
        return of_array(obj, column, dim, metadata, where, design)
    remedy = "Load it with .compute(), or convert it to a chunked DataArray."
    if isinstance(obj, pd.Series):
        remedy = f"If it holds the samples of one test, use .to_frame().fdr.{design.verb}(axis=0)."
    raise TypeError(
        f"{design.verb} needs tests by samples: a pandas DataFrame, or a DataArray, which may be "
        f"chunked; got {kind_of(obj)}. {remedy}"
    )


def _refuse_unclear(obj: xr.DataArray | xr.Dataset, column: Any, dim: Any, verb: str) -> None:
    if isinstance(obj, xr.Dataset) and (column is None or isinstance(column, list)):
        first = next(iter(obj.data_vars), "name")
        raise TypeError(
            f"On a Dataset, {verb} needs the name of one variable, as in {verb}({first!r}, ...). "
            f"The variables are {check.listing(obj.data_vars)}. To test several together, stack "
            "them with .to_dataarray()."
        )
    if isinstance(dim, list | tuple | set) and dim not in list(obj.dims):
        raise ValueError(
            f"dim= must name one dim, that of the samples; got {check.show(dim)}. Join several "
            f'with .stack(sample={list(dim)}), and pass dim="sample".'
        )
