"""How raw samples and the columns of their design come out of a table or an array."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._auxiliary import along, check_positions
from pdfdr.accessors.containers._columns import plain_dtype, values_of
from pdfdr.accessors.containers._labels import levels_of, unknown
from pdfdr.accessors.containers._times import time_labels
from pdfdr.accessors.containers._variables import dims_of, index_of, indexes_of, readable
from pdfdr.accessors.grids._nifti import stacks_images
from pdfdr.core.base import _checks as check
from pdfdr.core.design._analysis import Data, Results
from pdfdr.core.design._sheet import COLUMN_KEYWORDS, Design
from pdfdr.core.inputs._values import Origin, to_floats
from pdfdr.core.linear._passes import Passes


class LabelledSource(NamedTuple):
    """The samples of a table or an array, for the reader of designs."""

    labels: Any
    lookup: Callable[[str], Any]
    has: Callable[[Any], bool]
    unlabelled: bool
    """Whether the labels are mere positions, which the data did not bring along."""
    dim: Hashable = None
    coordinates: tuple[pd.Index, ...] = ()
    """An array's other labels along the dim."""

    def times(self, required: bool) -> pd.Index | None:
        if self.labels.nlevels == 1 and (own := time_labels([self.labels], required)) is not None:
            return own
        return time_labels([*levels_of(self.labels), *self.coordinates], False)

    def aligned(self, keyword: str, given: Any) -> Any:
        given = self.lookup(given) if isinstance(given, str) else given
        given = pd.Series(given) if isinstance(given, Mapping) else given
        size = len(self.labels)
        if isinstance(given, xr.DataArray) and self.dim is not None:
            if given.dims != (self.dim,):
                raise ValueError(
                    f"{keyword}= must lie along {self.dim!r} alone; got the dims {given.dims}."
                )
            if self.unlabelled and self.dim in indexes_of(given):
                check_positions(keyword, index_of(given, self.dim), self.dim, size, False)
                given = given.drop_vars(list(given.coords))
        found = along(keyword, given, self.labels, "samples")
        if self.unlabelled and isinstance(given, pd.Series):
            check_positions(keyword, given.index, self.labels.name or "its columns", size, True)
        if hasattr(found.dtype, "units"):  # Pint's
            return found.array.quantity.magnitude
        return plain_dtype(found) if isinstance(found, pd.Series | pd.Index) else found


class TableSamples(NamedTuple):
    data: Data
    tests: pd.Index

    def labelled(self) -> pd.DataFrame:
        return pd.DataFrame(self.data.values, self.tests, copy=True)

    def table(self, results: Results) -> pd.DataFrame:
        frame = pd.DataFrame(results.columns, self.tests)
        frame.attrs = {"contrast": results.contrast}
        return frame

    def statistic(self, results: Results) -> pd.Series:
        return self.table(results)[next(iter(results.columns))]


class ArraySamples(NamedTuple):
    data: Data
    array: xr.DataArray

    def labelled(self) -> xr.DataArray:
        return self.array if self.array.chunks else self.array.copy()

    def table(self, results: Results) -> xr.Dataset:
        if clash := {*self.array.coords, *self.array.dims[:-1]}.intersection(results.columns):
            raise ValueError(
                f"The result {clash.pop()!r} is the name of a coordinate. Rename that first."
            )
        variables = {name: (self.array.dims[:-1], x) for name, x in results.columns.items()}
        return xr.Dataset(variables, self.array.coords, {"contrast": results.contrast})

    def statistic(self, results: Results) -> xr.DataArray:
        ((name, values),), attrs = results.columns.items(), {"contrast": results.contrast}
        return xr.DataArray(values, self.array.coords, self.array.dims[:-1], name, attrs)


def samples_of(
    obj: Any, column: Any, dim: Hashable, axis: Any, design: Design
) -> TableSamples | ArraySamples:
    if isinstance(obj, pd.DataFrame):
        if dim is not None:
            raise ValueError("dim= is for xarray. In a table, axis= says where the samples lie.")
        return _of_table(obj, column, axis, design)
    if isinstance(obj, xr.DataArray | xr.Dataset):
        return _of_array(obj, column, dim, design)
    raise TypeError(
        "regress and permute need tests by samples: a pandas DataFrame, or a DataArray, which may "
        f"be chunked; got a {type(obj).__name__}."
    )


def _of_table(frame: pd.DataFrame, column: Any, axis: Any, design: Design) -> TableSamples:
    across = check.integer("axis", {"index": 0, "columns": 1}.get(axis, axis), 0, 1) == 1
    listed = list(column) if isinstance(column, list | pd.Index | np.ndarray) else [column]
    for key in () if column is None else listed:
        if key not in frame.columns:
            raise unknown("column", key, frame.columns)
    table = frame if column is None else frame[listed]
    index, beside = (table.columns, frame.index) if across else (table.index, frame.columns)

    def lookup(key: str) -> pd.Series:
        if key in index.names:
            return pd.Series(levels_of(index)[index.names.index(key)], index)
        if key not in beside:
            noun = "row or level" if across else "column or level"
            raise unknown(noun, key, [*filter(None, index.names), *beside])
        return frame.loc[[key]].iloc[0][index].infer_objects() if across else frame[key]

    def has(key: object) -> bool:
        return isinstance(key, str) and (key in index.names or key in beside)

    source = LabelledSource(index, lookup, has, across and isinstance(index, pd.RangeIndex))
    given = (getattr(design, keyword) for keyword in COLUMN_KEYWORDS)
    parts = [part for x in given for part in (x if isinstance(x, list | tuple) else [x])]
    if named := [key for key in parts if has(key) and key not in index.names]:
        table = table.drop(named, axis=0 if across else 1, errors="ignore")
    origin = Origin(
        "the table of samples", lambda i: f"column {check.show(table.columns[i % table.shape[1]])}"
    )
    values = values_of(table)
    values = values if values.dtype == np.float32 else to_floats(values, origin).values
    data = Data(values if across else values.T, source)
    return TableSamples(data, table.index if across else table.columns)


def _of_array(
    obj: xr.DataArray | xr.Dataset, column: Any, dim: Any, design: Design
) -> ArraySamples:
    if isinstance(obj, xr.Dataset) and column not in list(obj.data_vars):
        raise unknown("variable", column, obj.data_vars)
    array = readable(obj[column] if isinstance(obj, xr.Dataset) else obj, "the samples", True)
    (dim,) = dims_of([dim], array.dims)
    index, known = index_of(array, dim), [*obj.coords, *array.dims, *getattr(obj, "data_vars", ())]

    def lookup(key: str) -> xr.DataArray:
        if key not in known and key.partition(".")[0] not in obj.coords:
            raise unknown("coordinate", key, known)
        return obj[key]

    counted = stacks_images(array, dim) and index.equals(pd.RangeIndex(len(index)))
    unlabelled = dim not in indexes_of(array) or counted
    others = (c for name, c in array.coords.items() if c.dims == (dim,) and name != dim)
    coordinates = tuple(pd.Index(c.to_numpy(), name=c.name) for c in others if c.chunks is None)
    source = LabelledSource(index, lookup, known.__contains__, unlabelled, dim, coordinates)
    samples = array.drop_vars([c for c in array.coords if dim in array[c].dims]).transpose(..., dim)
    passes = Passes
    if samples.chunks:
        from pdfdr.dask.algorithms._regression import ChunkedPasses

        samples, passes = samples.chunk({dim: -1}), ChunkedPasses
    else:
        samples = samples.copy(data=samples.to_numpy(), deep=False)
    samples.attrs, samples.encoding = {}, {}
    return ArraySamples(Data(samples.data, source, passes), samples)
