"""The values in hand: one column or variable, with its record, its labels and its neighbours."""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._columns import raw, values_of
from pdfdr.accessors.containers._variables import readable
from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.design._columns import members
from pdfdr.core.record import _format_1
from pdfdr.core.record._fingerprint import Fingerprint, fingerprint
from pdfdr.core.record._record import KEY, Mark, Record, from_text
from pdfdr.core.reporting._methods import wording_of

_MOST_LOADED = 10_000_000
_BESIDE_P = "effect", "se", "t", "z", "F", "dof", "dof_groups"


class LabelledPlaces(NamedTuple):
    """The values that share some labels."""

    labels: dict[str, str]
    places: Ints


def name_of(key: Hashable) -> str:
    return "" if key is None else str(key)


def graph_of(variable: Any) -> str | None:
    """The name of a lazy variable's dask graph, which any step on its values changes."""
    return None if variable.chunks is None else str(getattr(variable.data, "name", ""))


def record_of(obj: Any, key: Hashable) -> Record:
    """An xarray variable has attrs of its own, which come before those of its Dataset."""
    shared: Mapping[Any, Any] = obj.attrs if isinstance(obj, pd.DataFrame | pd.Series) else {}
    own: Mapping[Any, Any] = shared if isinstance(obj, pd.DataFrame) and key is None else {}
    if isinstance(obj, xr.Dataset):
        shared, own = obj.attrs, obj.variables[key].attrs
    elif isinstance(obj, xr.DataArray):
        own = obj.attrs
    if not (own or shared):
        return Record()
    if KEY in own:
        return _parsed(own[KEY])
    earlier = _format_1.corrections_of_array(own, name_of(key))
    if KEY in shared:
        return _parsed(shared[KEY]).adding(*earlier)
    fit = _format_1.fit_of(own) or _format_1.fit_of(shared)
    return Record(fit, earlier or _format_1.corrections_of_table(shared))


def _parsed(text: object) -> Record:
    return (from_text(text) if isinstance(text, str) else None) or Record()


def loaded(obj: Any, column: Any) -> tuple[Any, dict[Hashable, str]]:
    """Compute what checking a lazy result's record reads, in one pass. Also name their graphs."""
    if isinstance(obj, xr.DataArray) and column is None:
        graph = graph_of(obj)
        if graph and _is_worth_loading(record_of(obj, obj.name), obj.size):
            return obj.compute(), {obj.name: graph}
    elif (
        isinstance(obj, xr.Dataset) and pd.api.types.is_hashable(column) and column in obj.data_vars
    ):
        record = record_of(obj, column)
        needed = {name_of(column), *(each.source for _, each in record.steps())}
        needed |= set() if record.fit is None else {*record.fit.columns, *_BESIDE_P}
        lazy = {key: x.variable for key, x in obj.items() if name_of(key) in needed and x.chunks}
        if lazy and _is_worth_loading(record, max(x.size for x in lazy.values())):
            graphs = {key: str(graph_of(x)) for key, x in lazy.items()}
            return obj.assign(xr.Dataset(lazy).compute().variables), graphs
    return obj, {}


def _is_worth_loading(record: Record, size: int) -> bool:
    """Values that have a fingerprint were in memory once, so they fit there again."""
    has_fingerprints = (record.fit is not None and record.fit.has_fingerprints) or any(
        isinstance(column.result_mark, Fingerprint) for _, column in record.steps()
    )
    return has_fingerprints or (record != Record() and size <= _MOST_LOADED)


def is_adjusted(table: pd.DataFrame | pd.Series, key: Hashable) -> bool:
    """Whether the record shows that a column still holds the values of a correction."""
    if KEY not in table.attrs:
        return False
    held = Held(table, key)
    return any(
        column.result == held.name and held.has_mark(column.result_mark) and wording_of(step)
        for step, column in _parsed(table.attrs[KEY]).steps()
    )


class Held:
    """`graphs` names the dask graphs of the variables that were loaded for this call."""

    def __init__(self, obj: Any, key: Hashable, graphs: Mapping[Hashable, str] = {}) -> None:
        self.obj, self.key, self.name, self._graphs = obj, key, name_of(key), graphs

    @cached_property
    def _column(self) -> Any:
        has_columns = isinstance(self.obj, pd.DataFrame | xr.Dataset)
        return self.obj[self.key] if has_columns and self.key is not None else self.obj

    @cached_property
    def graph(self) -> str | None:
        own = graph_of(self._column) if isinstance(self._column, xr.DataArray) else None
        return self._graphs.get(self.key, own)

    @cached_property
    def array(self) -> Array | None:
        """The numbers in their shape. None if they are lazy, or no plain numbers."""
        column = self._column
        if isinstance(column, xr.DataArray) and column.chunks is None:
            values = readable(column, self.name, True, ranged=False).to_numpy()
        elif isinstance(column, pd.Series):
            values = raw(column)
        elif isinstance(column, pd.DataFrame):
            values = values_of(column)
        else:
            return None
        try:
            return values if values.dtype.kind == "f" else np.asarray(values, float)
        except (TypeError, ValueError):
            return None

    @cached_property
    def fingerprint(self) -> Fingerprint | None:
        return None if self.array is None else fingerprint(self.array)

    @property
    def n_tests(self) -> int | None:
        return None if self.fingerprint is None else self.fingerprint.size

    @property
    def mark(self) -> Mark:
        return self.graph if self.array is None else self.fingerprint

    def has_mark(self, mark: Mark) -> bool:
        return mark is not None and mark in (self.graph, self.fingerprint)

    @property
    def n_cells(self) -> int:
        return int(self._column.size)

    @cached_property
    def flat(self) -> Floats | None:
        return None if self.array is None else np.asarray(self.array, float).ravel()

    @property
    def columns(self) -> list[Hashable]:
        if isinstance(self.obj, xr.Dataset):
            return list(self.obj.data_vars)
        return list(self.obj.columns) if hasattr(type(self.obj), "columns") else []

    @property
    def scalar_coords(self) -> set[str]:
        coords = self._column.coords if isinstance(self._column, xr.DataArray) else {}
        return {str(name) for name, coord in coords.items() if not coord.ndim}

    def beside(self, name: str) -> "Held | None":
        """Another column, whose flat values are in line with these."""
        keys = [key for key in self.columns if name_of(key) == name]
        if len(keys) != 1 or self.key is None:
            return None
        obj = self.obj
        if isinstance(obj, xr.Dataset):
            if set(obj[keys[0]].dims) != set(self._column.dims):
                return None
            obj = obj.transpose(*self._column.dims, ...)
        return Held(obj, keys[0], self._graphs)

    def pieces(self, names: Iterable[str]) -> list[LabelledPlaces]:
        """The values, split by those of the named labels that are still there."""
        found = {name: x for name in names if (x := self._labels(name)) is not None}
        codes = np.zeros(self.n_cells, np.intp)
        for own, labels in found.values():
            codes = pd.factorize(codes * len(labels) + own)[0]
        return [
            LabelledPlaces(
                {name: str(labels[own[at[0]]]) for name, (own, labels) in found.items()}, at
            )
            for at in members(codes)
            if at.size
        ]

    def _labels(self, name: str) -> tuple[Ints, Any] | None:
        """A code for each value, and the label of each code."""
        column = self._column
        if isinstance(column, xr.DataArray):
            if name not in column.coords:
                return None
            coord = column.coords[name].variable
            codes, labels = pd.factorize(coord.to_numpy().ravel(), use_na_sentinel=False)
            spread = xr.Variable(coord.dims, codes.reshape(coord.shape)).set_dims(column.sizes)
            return spread.to_numpy().ravel(), list(labels)
        if not isinstance(column, pd.Series):
            return None
        if list(column.index.names).count(name) == 1:
            given = column.index.get_level_values(name)
        elif (other := self.beside(name)) is not None:
            given = other._column
        else:
            return None
        if not all(map(pd.api.types.is_hashable, given.array[:1])):
            return None
        codes, labels = pd.factorize(given, use_na_sentinel=False)
        return codes, list(labels)
