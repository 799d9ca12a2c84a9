"""Raw samples and their sheet: how both come out of a table or an array, matched by label."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._auxiliary import along, check_positions, numpy_of, parts_of
from pdfdr.accessors.containers._columns import values_of
from pdfdr.accessors.containers._labels import factorize, levels_of, unknown
from pdfdr.accessors.containers._variables import dims_of, index_of, indexes_of, readable
from pdfdr.accessors.grids._nifti import stacks_images
from pdfdr.core.base import _checks as check
from pdfdr.core.inputs._arrays import as_array
from pdfdr.core.inputs._auxiliary import ROLES
from pdfdr.core.inputs._covariates import holds_numbers, read_numbers, slope_of
from pdfdr.core.inputs._values import Origin, to_floats
from pdfdr.core.linear._model import Labelling, Sheet, Term

_DESIGN = "groups", "against", "within", "confounds"
_TIMES = "time", "year", "years", "date", "month", "day"


def samples_of(obj: Any, options: Mapping[str, Any]) -> tuple[Any, Sheet]:
    """Tests by samples, as a DataFrame or a DataArray whose last dim is the samples'."""
    if isinstance(obj, pd.DataFrame):
        if options["dim"] is not None:
            raise ValueError("dim= is for xarray. In a table, axis= says where the samples lie.")
        return _of_table(obj, options)
    if isinstance(obj, xr.DataArray | xr.Dataset):
        return _of_array(obj, options)
    raise TypeError(
        "This needs tests by samples: a pandas DataFrame, or a DataArray, which may be chunked."
    )


def _of_table(frame: pd.DataFrame, options: Mapping[str, Any]) -> tuple[pd.DataFrame, Sheet]:
    column, axis = options["column"], options["axis"]
    across = check.integer("axis", {"index": 0, "columns": 1}.get(axis, axis), 0, 1) == 1
    listed = list(column) if isinstance(column, list | pd.Index | np.ndarray) else [column]
    for key in () if column is None else listed:
        if key not in frame.columns:
            raise unknown("column", key, frame.columns)
    table, spent = frame if column is None else frame[listed], []
    index, beside = (table.columns, frame.index) if across else (table.index, frame.columns)

    def named(key: str) -> pd.Series:
        if key in index.names:
            return pd.Series(levels_of(index)[index.names.index(key)], index)
        if key not in beside:
            noun = "row or level" if across else "column or level"
            raise unknown(noun, key, [*filter(None, index.names), *beside])
        spent.append(key)
        return frame.loc[[key]].iloc[0][index].infer_objects() if across else frame[key]

    def has(key: object) -> bool:
        return isinstance(key, str) and (key in index.names or key in beside)

    sheet = _sheet(options, index, named, has, across and isinstance(index, pd.RangeIndex))
    table = table.drop(spent, axis=0 if across else 1, errors="ignore") if spent else table
    origin = Origin(
        "the table of samples", lambda i: f"column {check.show(table.columns[i % table.shape[1]])}"
    )
    values = values_of(table)
    values = values if values.dtype == np.float32 else to_floats(values, origin).values
    tests = table.index if across else table.columns
    return pd.DataFrame(values if across else values.T, tests, copy=False), sheet


def _of_array(
    obj: xr.DataArray | xr.Dataset, options: Mapping[str, Any]
) -> tuple[xr.DataArray, Sheet]:
    if isinstance(obj, xr.Dataset) and options["column"] not in list(obj.data_vars):
        raise unknown("variable", options["column"], obj.data_vars)
    array = readable(
        obj[options["column"]] if isinstance(obj, xr.Dataset) else obj, "the samples", True
    )
    (dim,) = dims_of([options["dim"]], array.dims)
    index, known = index_of(array, dim), [*obj.coords, *array.dims, *getattr(obj, "data_vars", ())]

    def named(key: str) -> xr.DataArray:
        if key not in known and key.partition(".")[0] not in obj.coords:
            raise unknown("coordinate", key, known)
        return obj[key]

    counted = stacks_images(array, dim) and index.equals(pd.RangeIndex(len(index)))
    sheet = _sheet(
        options, index, named, known.__contains__, dim not in indexes_of(array) or counted, dim
    )
    samples = array.drop_vars([c for c in array.coords if dim in array[c].dims]).transpose(..., dim)
    samples = (
        samples.chunk({dim: -1})
        if samples.chunks
        else samples.copy(data=samples.to_numpy(), deep=False)
    )
    samples.attrs, samples.encoding = {}, {}
    return samples, sheet


def _sheet(
    options: Mapping[str, Any],
    index: pd.Index,
    named: Callable[[str], Any],
    has: Callable[[Any], bool],
    made_up: bool,
    dim: Hashable = None,
) -> Sheet:
    """`made_up`: the index holds positions, and no labels of the data's own."""

    def lined_up(name: str, given: Any) -> Any:
        given = named(given) if isinstance(given, str) else given
        given = pd.Series(given) if isinstance(given, Mapping) else given
        if isinstance(given, xr.DataArray) and dim is not None:
            if given.dims != (dim,):
                raise ValueError(
                    f"{name}= must lie along {dim!r} alone; got the dims {given.dims}."
                )
            if made_up and dim in indexes_of(given):
                check_positions(name, index_of(given, dim), dim, len(index), False)
                given = given.drop_vars(list(given.coords))
        found = along(name, given, index, "samples")
        if made_up and isinstance(given, pd.Series):
            check_positions(name, given.index, index.name or "its columns", len(index), True)
        return found

    def parts(name: str) -> list[tuple[object, Any]]:
        given = options[name]
        if given is None or (isinstance(given, list) and not given and ROLES[name].several):
            return []
        each = [given]
        if ROLES[name].several and isinstance(given, xr.Dataset):
            each = list(given.data_vars.values())
        elif ROLES[name].several:
            matrix = isinstance(given, np.ndarray) and given.ndim == 2
            several = isinstance(given, tuple) and len(given) != len(index)
            each = (
                list(given.T)
                if matrix
                else parts_of(name, list(given) if several else given, index.shape, has)
            )
        labels = [x if isinstance(x, str) else getattr(x, "name", None) for x in each]
        return [
            (i if label is None else label, lined_up(name, x))
            for i, (label, x) in enumerate(zip(labels, each, strict=True))
        ]

    groups, against, within, confounds = map(parts, _DESIGN)
    numbers, slope = None, "slope"
    for label, given in against:
        numbers, times = slope_of(as_array(numpy_of("against", given), "against=", True))
        slope = "slope per year" if times else f"slope against {label}" if label else slope
    return Sheet(
        index.tolist(),
        _labelling("groups", groups[0][1]) if groups else None,
        numbers,
        [_labelling("within", given) for _, given in within],
        [(f"the confound {check.show(label)}", _term(given)) for label, given in confounds],
        slope,
        _is_timed(index, options["serial"] is True),
    )


def _is_timed(index: pd.Index, required: bool) -> bool:
    """Whether the samples' labels are times. If they must follow each other and do not, refuse."""
    dated = index.nlevels == 1 and len(index) > 0 and hasattr(index[0], "year")
    timed = dated or (index.name in _TIMES and index.dtype.kind in "fium")
    if timed and not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
        if required:
            raise ValueError(
                "serial= needs the samples in time order. Sort them first, as with sortby."
            )
        return False
    return timed


def _labelling(name: str, given: Any) -> Labelling:
    codes, labels = factorize([given if isinstance(given, pd.Index) else pd.Series(given)], name)
    known = labels.dropna().tolist()
    return Labelling(np.where(codes < len(known), codes, -1), known)


def _term(given: Any) -> Term:
    """Numbers and times are one column; names and categories, a column for each."""
    if not isinstance(given.dtype, pd.CategoricalDtype):
        values = as_array(numpy_of("confounds", given), "confounds=", True)
        if holds_numbers(values):
            return read_numbers(values, "confounds=")
    return _labelling("confounds", given)
