"""Find the tests and the samples in any labelled object."""

from collections.abc import Hashable
from typing import Any

import pandas as pd
import xarray as xr

from pdfdr.accessors.samples._arrays import ArraySamples, of_array
from pdfdr.accessors.samples._tables import TableSamples, of_table
from pdfdr.core.design._keywords import Design


def samples_of(
    obj: Any, column: Any, dim: Hashable, axis: Any, metadata: Any, where: Any, design: Design
) -> TableSamples | ArraySamples:
    if isinstance(obj, pd.DataFrame):
        if dim is not None:
            raise ValueError("dim= is for xarray. In a table, axis= says where the samples lie.")
        return of_table(obj, column, axis, metadata, where, design)
    if isinstance(obj, xr.DataArray | xr.Dataset):
        return of_array(obj, column, dim, metadata, where, design)
    raise TypeError(
        "regress and permute need tests by samples: a pandas DataFrame, or a DataArray, which may "
        f"be chunked; got a {type(obj).__name__}."
    )
