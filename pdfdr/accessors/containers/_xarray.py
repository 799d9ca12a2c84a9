"""How values and families come out of xarray objects, and how results go back."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._auxiliary import on_dims
from pdfdr.accessors.containers._base import Container, Result, history, key_index
from pdfdr.accessors.containers._cf import decoded, describing_the_grid, limits, step
from pdfdr.accessors.containers._labels import Grouping, Labels, factorize_arrays, match, unknown
from pdfdr.accessors.containers._variables import (
    data_of,
    dims_of,
    index_of,
    indexes_of,
    readable,
)
from pdfdr.accessors.grids._adjacency import in_line
from pdfdr.accessors.grids._geometry import topology
from pdfdr.accessors.grids._nifti import declared, is_image_path
from pdfdr.core.base import _checks as check
from pdfdr.core.base._sort import Keys
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.catalogue._keywords import is_set
from pdfdr.core.catalogue._verbs import verb_of
from pdfdr.core.grids._neighbours import with_neighbours
from pdfdr.core.inputs._arrays import as_array, unmasked
from pdfdr.core.inputs._reading import Inputs, Settings
from pdfdr.core.inputs._tests import Layout
from pdfdr.core.inputs._topology import Topology
from pdfdr.core.inputs._values import Origin, to_floats
from pdfdr.core.procedures._methods import Need
from pdfdr.core.procedures._pairwise import off_diagonal
from pdfdr.core.procedures._study import Study


class _XarrayContainer(Container):
    is_table = False

    def __init__(self, obj: xr.DataArray | xr.Dataset, options: Mapping[str, object]) -> None:
        super().__init__(obj, options)
        self._dim_order: tuple[Hashable, ...] = ()
        self._found_groups: dict[tuple[Hashable, ...], Any] = {}
        self._readable: dict[Hashable, xr.DataArray] = {}
        self._compute = self._matrices = False

    @classmethod
    def refuses(cls, verb: str) -> set[str]:
        return super().refuses(verb) | {"axis"}

    def stored(self, key: Hashable) -> xr.DataArray:
        return self.obj

    def variable(self, key: Hashable) -> xr.DataArray:
        """A variable, decoded. Pooled ones follow the first one's order of dims."""
        if key not in self._readable:
            self._readable[key] = readable(self.stored(key), _what(key), ranged=False)
        array = self._readable[key]
        shared = [dim for dim in self._dim_order if dim in array.dims]
        return array.transpose(*shared, ...) if shared else array

    def grid(self, key: Hashable) -> tuple[xr.DataArray, list[Hashable]]:
        array, dim = self.variable(key), self.options.get("dim")
        return array, list(array.dims) if dim is None or dim is ... else dims_of(dim, array.dims)

    def has(self, name: Hashable) -> bool:
        return name in (self.obj.variables if self.noun else self.obj.coords)

    def auxiliary(self, name: str, given: object, key: Hashable) -> Any:
        array, given = self.variable(key), self.named(given)
        return self._load(on_dims(name, given, array), array)

    def on_grid(self, name: str, given: object, key: Hashable) -> xr.DataArray:
        array, given = self.variable(key), self.named(given)
        data = as_array(on_dims(name, given, array), f"{name}=")
        values = np.broadcast_to(unmasked(data).astype(float), array.shape)
        own = getattr(given, "name", None), getattr(given, "attrs", None)
        return xr.DataArray(values, array.coords, array.dims, *own)

    def inputs(self, keys: Sequence[Hashable], null: object = None) -> list[Inputs]:
        if len(keys) > 1:
            self._dim_order = self.stored(keys[0]).dims
            grids = map(self.grid, keys)
            outer_dims = {tuple(d for d in array.dims if d not in dims) for array, dims in grids}
            if len(outer_dims) > 1:
                raise ValueError("pool= needs variables with the same dims outside dim=.")
        if self._matrices:
            return [off_diagonal(self._inputs(key, null), self.pairing(key)) for key in keys]
        return [self._inputs(key, null) for key in keys]

    def study(self, keys: Sequence[Hashable], settings: Settings, null: object) -> Study:
        if self._compute or all(self.stored(key).chunks is None for key in keys):
            return super().study(keys, settings, null)
        inputs, labels = self.inputs(keys, null), [self.tests(key) for key in keys]
        rows, groups = self._rows(keys[0]), self._groups(keys[0])
        return _chunked().array_study(inputs, labels, rows, groups, settings)

    def of_labels(self, work: Callable[[pd.Index], Keys], key: Hashable, axis: int) -> Any:
        chunks = self.grid(key)[0].chunks
        if self._compute or chunks is None:
            return super().of_labels(work, key, axis)
        return _chunked().of_labels(work, self.tests(key).indexes[axis], chunks[axis])

    def in_memory(self, keys: Sequence[Hashable], null: object) -> Container:
        if any(self.stored(key).chunks is not None for key in keys):
            _chunked().refuse_large(sum(self.stored(key).size for key in keys))
        self._compute = True
        return self

    def serving(self, verb: str, column: object) -> Container:
        self._matrices = verb_of(verb).paired
        return self

    def pairing(self, key: Hashable) -> Ints | None:
        array, dims = self.grid(key)
        if len(dims) != 2 or not set(dims) <= indexes_of(array).keys():
            return None
        rows, columns = (index_of(array, dim) for dim in dims)
        return match(
            rows, columns, f"pairwise needs a square matrix, but {dims[1]!r}", f" along {dims[0]!r}"
        )

    def families(self, key: Hashable) -> Labels:
        groups = self._groups(key)
        return self._rows(key) if groups is None else self._rows(key).by(groups.labels)

    def _rows(self, key: Hashable) -> Labels:
        """The labels of the families, apart from any groups."""
        array, dims = self.grid(key)
        return Labels(tuple(index_of(array, dim) for dim in array.dims if dim not in dims))

    def tests(self, key: Hashable) -> Labels:
        array = self.variable(key)
        return Labels(tuple(index_of(array, dim) for dim in array.dims))

    def each_family(self, key: Hashable, values: Floats, name: str) -> xr.DataArray:
        array, dims = self.grid(key)
        outer = [dim for dim in array.dims if dim not in dims]
        along = [c for c, coord in array.coords.items() if not set(coord.dims) <= set(outer)]
        coords, shape = array.drop_vars(along).coords, [array.sizes[dim] for dim in outer]
        if self._groups(key) is None:
            return xr.DataArray(values.reshape(shape), coords, outer, name)
        groups = self._groups(key).labels
        dim = "group" if groups.name is None or groups.name in coords else groups.name
        result = xr.DataArray(values.reshape(*shape, len(groups)), coords, [*outer, dim], name)
        if groups.nlevels > 1:
            return result.assign_coords(xr.Coordinates.from_pandas_multiindex(groups, "group"))
        return result.assign_coords({dim: groups.to_numpy()})

    def stack(self, parts: Sequence[Any], keys: Sequence[Hashable], name: str) -> xr.DataArray:
        arrays = [xr.DataArray(part) for part in parts]
        labels = xr.DataArray(key_index(keys, None).to_numpy(), dims="variable")
        return xr.concat(arrays, labels.rename("variable"), join="outer").rename(name)

    def _inputs(self, key: Hashable, null: object) -> Inputs:
        array, dims = self.grid(key)
        groups = self._groups(key)
        families = self.families(key) if isinstance(groups, Grouping) else self._rows(key)
        return self._assembled(
            key,
            self._load(data_of(array), array),
            _what(key),
            Layout(array.shape, tuple(map(array.dims.index, dims))),
            groups,
            null=None if null is None else self.auxiliary("null", null, key),
            label=families.describe if families.indexes else None,
            slack=0.51 * step(array),  # packing moves a value by up to half a step
            limits=limits(array, self.options.get("stat") in (None, "p")),
            declared=declared(array),
            names=(key,),
            history=history(self.stored(key).attrs),
            topology=self._topology(array, dims) if Need.GRID in self.needs else None,
        )

    def _topology(self, array: xr.DataArray, dims: list[Hashable]) -> Topology:
        wrap = self.options.get("wrap")
        wrapped = [] if wrap is None else dims_of(wrap, dims, "wrap")
        adjacency = in_line(self.options.get("adjacency"), array, dims)
        grid = topology(array, dims, wrapped)
        return with_neighbours(grid, self.options.get("connectivity"), adjacency)

    def _load(self, data: Any, array: xr.DataArray) -> Any:
        lazy = array.chunks is not None and not self._compute
        return data if lazy else as_array(data, "the data")

    def named(self, name: Any) -> Any:
        if not isinstance(name, str) or (is_image_path(name) and not self.has(name)):
            return name
        try:
            return self.obj[name]
        except (KeyError, AttributeError):
            known = self.obj.variables if self.noun else self.obj.coords
            raise unknown(
                "variable or coordinate" if self.noun else "coordinate", name, known
            ) from None

    def _groups(self, key: Hashable) -> Any:
        """None without `by=`; otherwise an object with the groups' `codes` and `labels`."""
        by, (array, dims) = self.options.get("by"), self.grid(key)
        if by is None or array.dims in self._found_groups:
            return self._found_groups.get(array.dims)
        parts = [by] if isinstance(by, pd.DataFrame) else self.parts("by", by, key)
        data = [self._group_keys(part, key) for part in parts]
        axes = [
            axis for axis, dim in enumerate(array.dims) if dim in dims and array.shape[axis] > 1
        ]
        if data and axes and all(each.shape[axis] == 1 for each in data for axis in axes):
            raise ValueError(
                f"by= does not vary along dim={dims!r}, so it would split no family. "
                "Add the dim that it lies on to dim=, or leave by= out."
            )
        names = [getattr(self.named(p), "name", None) for p in parts]
        if all(isinstance(each, np.ndarray) for each in data):
            self._found_groups[array.dims] = factorize_arrays(data, names)
        else:
            self._found_groups[array.dims] = _chunked().ArrayGroups(data, names)
        return self._found_groups[array.dims]

    def _group_keys(self, part: object, key: Hashable) -> Any:
        data = self.auxiliary("by", part, key)
        index = indexes_of(self.variable(key)).get(part) if isinstance(part, str) else None
        if index is not None and isinstance(index.dtype, pd.DatetimeTZDtype):
            # An old xarray gives times with a zone as integers.
            return np.asarray(index, object).reshape(np.shape(data))
        return data

    def _values(self, result: Result, facts: Mapping[str, object]) -> xr.Variable:
        """A result as a variable on the source's dims, without its attrs or encoding."""
        attrs = {key: _flat(value) for key, value in {**facts, **result.recorded()}.items()}
        variable = xr.Variable(self.variable(result.source).dims, result.values, attrs)
        dims = self.stored(result.source).dims
        return variable if variable.dims == dims else variable.transpose(*dims)

    def _result(self, result: Result, facts: Mapping[str, object]) -> xr.DataArray:
        array = xr.DataArray(self._values(result, facts), coords=self.stored(result.source).coords)
        array.name = result.name
        return array

    def _rejected_values(self, rejected: Result) -> Result:
        array = self.variable(rejected.source)
        data = data_of(array)
        if array.dtype.kind not in "fiu":
            p = self.options.get("stat") in (None, "p")
            data = to_floats(data, Origin("", str), np.asarray(rejected.values), p)[0]
        return rejected._replace(values=np.where(rejected.values, data, np.nan))


def _chunked() -> ModuleType:
    """The dask side, which is imported when chunks are first met."""
    from pdfdr.dask.sources import _arrays

    return _arrays


def _what(key: Hashable) -> str:
    return "the DataArray" if key is None else f"variable {check.show(key)}"


def _masked(array: xr.DataArray, mask: Any) -> xr.Variable:
    """Mask a variable. It keeps its attrs, and its encoding if that can store a missing value."""
    variable = decoded(array, _what(array.name), ranged=False).variable
    result = variable.where(mask).transpose(*variable.dims)
    result.attrs, encoding = dict(variable.attrs), variable.encoding
    fills = any(encoding.get(key) is not None for key in ("_FillValue", "missing_value"))
    if fills or np.dtype(encoding.get("dtype", float)).kind == "f":
        result.encoding = dict(encoding)
    return result


def _flat(value: object) -> str | int | float:
    """A value that every netCDF format can store as an attribute."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    return value if abs(value) < 2**31 else float(value)


class DataArrayContainer(_XarrayContainer):
    def attach(self, results: Sequence[Result], facts: Mapping[str, object], inplace: bool) -> Any:
        result, obj = self._result(results[0], facts), self.obj
        if not inplace:
            return result
        obj.data = result.data
        obj.attrs, obj.encoding = result.attrs, {}
        if is_set(self.options, "name"):
            obj.name = result.name
        return obj

    def keep(self, rejected: Sequence[Result], facts: Mapping[str, object], inplace: bool) -> Any:
        return self.attach([self._rejected_values(rejected[0])], facts, inplace)


class DatasetContainer(_XarrayContainer):
    noun = "variable"

    def __init__(self, obj: xr.DataArray | xr.Dataset, options: Mapping[str, object]) -> None:
        super().__init__(obj, options)
        self._coordinates = set(obj.coords)
        self._stored: dict[Hashable, xr.DataArray] = {}
        self._like: dict[tuple[Hashable, ...], xr.DataArray] = {}

    def names(self) -> Collection[Hashable]:
        return [
            *self.obj.variables,
            *(dim for dim in self.obj.dims if dim not in self.obj.variables),
        ]

    def stored(self, key: Hashable) -> xr.DataArray:
        if key not in self.obj.variables:
            raise unknown("variable", key, self.obj.data_vars)
        if key in self._coordinates:
            return self.obj[key]
        if key not in self._stored:  # selecting from a Dataset takes a look at all its variables
            variable = self.obj.variables[key]
            if variable.dims not in self._like:
                self._like[variable.dims] = self.obj[key]
            self._stored[key] = self._like[variable.dims]._replace(variable, name=key)
        return self._stored[key]

    def batch(self, keys: Sequence[Hashable]) -> Container | None:
        arrays = [self.variable(key) for key in keys]
        first = arrays[0]
        for array in arrays:
            same = array.dims == first.dims and array.dtype == first.dtype and not array.chunks
            if (
                not same
                or step(array)
                or limits(array, True)
                or history(array.attrs)
                or declared(array)
            ):
                return None
        return None if self._matrices or first.dtype.kind != "f" else _VariableBatch(self, keys)

    def attach(self, results: Sequence[Result], facts: Mapping[str, object], inplace: bool) -> Any:
        return self._update({r.name: self._values(r, facts) for r in results}, inplace)

    def keep(self, rejected: Sequence[Result], facts: Mapping[str, object], inplace: bool) -> Any:
        """Like the rows of a table, the other variables on the same grid go with the tests."""
        kept = {r.name: self._result(self._rejected_values(r), facts).variable for r in rejected}
        masks = [self._result(r, {}).variable for r in rejected]
        spared = describing_the_grid(self.obj)
        for name, other in self.obj.data_vars.items():
            covering = [mask for mask in masks if set(mask.dims) <= set(other.dims)]
            if covering and name not in {*kept, *spared} and not is_set(self.options, "name"):
                kept[name] = _masked(other, sum(covering) > 0)
        return self._update(kept, inplace)

    def _update(self, variables: Mapping[Hashable, xr.Variable], inplace: bool) -> Any:
        taken = {*self._coordinates, *self.obj.dims}
        for name in variables:
            if name in taken:
                raise ValueError(f"{name!r} is a coordinate; pass another name= for the result.")
        dataset = self.obj if inplace else self.obj.copy()
        dataset.update(variables)
        return dataset


class _VariableBatch(DataArrayContainer):
    """Some variables of a Dataset on one grid, whose auxiliary inputs are still the Dataset's."""

    def __init__(self, dataset: DatasetContainer, keys: Sequence[Hashable]) -> None:
        super().__init__(dataset.variable(keys[0]), dataset.options)
        self._dataset, self._keys = dataset, keys

    def inputs(self, keys: Sequence[Hashable], null: object = None) -> list[Inputs]:
        dataset, key, index = self._dataset, self._keys[0], key_index(self._keys, "variable")
        (first,) = dataset.inputs([key])
        inputs = first._replace(
            values=np.array([dataset.variable(each).data for each in self._keys]),
            origin=Origin(
                "the list of variables", Labels((index, *dataset.tests(key).indexes)).describe
            ),
            axes=tuple(axis + 1 for axis in first.axes),
            label=Labels((index, *dataset.families(key).indexes)).describe,
            names=tuple(self._keys),
        )
        return [inputs]
