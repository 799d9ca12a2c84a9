"""The one rule for an auxiliary input: find it by name, decode it, and line it up with the data.

What has labels is matched by them, and what has none goes by position and must have the data's
shape. `ROLES` says what each input may be.
"""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._columns import as_covariate, raw
from pdfdr.accessors.containers._labels import match
from pdfdr.accessors.containers._variables import data_of, index_of, indexes_of, readable
from pdfdr.accessors.grids._nifti import (
    is_image,
    is_image_path,
    on_the_grid_of,
    open_nifti,
    refuse_other_space,
)
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Array
from pdfdr.core.base._warnings import warn
from pdfdr.core.inputs._arrays import as_array, unmasked, without_unit
from pdfdr.core.inputs._auxiliary import ROLES


def parts_of(
    name: str, given: Any, shape: tuple[int, ...], has: Callable[[Any], bool]
) -> list[Any]:
    """Split an input that may be several. A list is, unless it holds a value for each cell."""
    if isinstance(given, pd.DataFrame) and len(shape) == 1:
        return [column for _, column in given.items()]
    if not isinstance(given, list):
        return [given]
    if not given:
        raise ValueError(f"{name}= is an empty list; name at least one, or leave it out.")
    plain = all(pd.api.types.is_scalar(x) or isinstance(x, list) for x in given)
    if not plain or all(isinstance(x, Hashable) and has(x) for x in given):
        return given
    return [given] if np.array(given, object).shape == shape else given


def decoded_array(name: str, given: object) -> Any:
    """A decoded DataArray for anything of xarray's or nibabel's; other things as they are."""
    if is_image(given) or is_image_path(given):
        given = open_nifti(given)
    elif isinstance(given, xr.Variable):
        given = xr.DataArray(given)
    if not isinstance(given, xr.DataArray):
        return given
    role = ROLES[name]
    if isinstance(given.variable, xr.IndexVariable) and given.dtype.kind in "fiu":
        given = xr.DataArray(given.variable.to_base_variable(), given.coords, name=given.name)
        given.encoding = dict(given.coords[given.dims[0]].encoding)
    return readable(given, f"{name}=", role.any_unit, labels=role.holds == "labels")


def in_order(name: str, given: Any, index: pd.Index, along: str = "", role: str = "") -> Any:
    """A Series or DataFrame with its rows in the order of the index."""
    spare = ROLES[role or name].spare
    if spare == "sheet" and len(given) > len(index) and given.index.nlevels == index.nlevels == 1:
        # If some are absent, the error is clearer with all the labels.
        given = given[given.index.isin(index)] if index.isin(given.index).all() else given
    positions = match(index, given.index, f"{name}=", along, spare == "lookup")
    return given if positions is None else given.take(positions)


def check_positions(
    name: str, labels: pd.Index, dim: Hashable, size: int, by_label: bool, of_samples: bool = False
) -> None:
    """Warn if an input's labels could overrule positions that are no labels of the data's own."""
    if labels.dtype.kind in "iu" and (by_label or set(labels) == set(range(size))):
        ambiguous = not labels.equals(pd.RangeIndex(size))
    else:
        ambiguous = not (
            by_label or labels.is_monotonic_increasing or labels.is_monotonic_decreasing
        )
    if ambiguous:
        reading = "they were taken for its positions" if by_label else "they were not used"
        warn(
            f"{name}= has the labels {check.listing(labels, 6)}, but the data has none along "
            f"{check.show(dim)}, so {reading}. To go by order, pass its .to_numpy(); to match by "
            "label, give the data labels, as with set_index or assign_coords."
            + " Or pass the sheet as metadata=, which matches it by a column of ids."
            * of_samples
        )


def along(name: str, given: Any, index: pd.Index, noun: str = "rows", role: str = "") -> Any:
    """A value for each label of an index: as a Series or Index if it had a dtype of pandas'."""
    role_name = role or name
    given, rule = decoded_array(role_name, given), ROLES[role_name]
    if isinstance(given, xr.DataArray):
        given = as_pandas(role_name, given)
    if isinstance(given, pd.Series):
        return in_order(name, given, index, "" if noun == "rows" else f" along its {noun}", role)
    if isinstance(given, pd.api.extensions.ExtensionArray) or (
        isinstance(given, list) and rule.holds == "labels"
    ):
        given = pd.Series(given)
    elif not isinstance(given, pd.Index):
        given = as_array(given, f"{name}=", rule.any_unit)
        if rule.holds == "labels" and given.ndim == 1:
            given = pd.Series(unmasked(given))
    if given.shape != index.shape and (given.ndim or not rule.scalar):
        each = "label" if rule.holds == "labels" else "value"
        raise ValueError(
            f"{name}= must be a name, a Series, or a {each} for each of the {len(index):,} {noun}; "
            f"got the shape {given.shape}."
            + " Check dim=, or in a table axis=."
            * (noun == "samples")
        )
    return given


def as_pandas(name: str, given: xr.DataArray) -> Any:
    """A Series in memory; or bare values, if the array has no labels."""
    given = given if given.chunks is None else decoded_array(name, given.compute())
    if given.ndim != 1:
        return given.to_series() if indexes_of(given) else given.to_numpy()
    plain = isinstance(given.dtype, np.dtype)
    values = given.to_numpy() if plain else given.variable.to_index().array
    if not indexes_of(given):
        return values
    return pd.Series(values, index_of(given, given.dims[0]), name=given.name)


def numpy_of(name: str, lined_up: Any) -> Array:
    """What `along` gave, for the core."""
    if not isinstance(lined_up, pd.Series | pd.Index):
        return lined_up
    return as_covariate(lined_up) if ROLES[name].holds == "either" else raw(lined_up)


def on_dims(name: str, given: Any, array: xr.DataArray) -> Any:
    """Data that broadcasts against the array, lazy if it was. Draws have one more axis, last."""
    role = ROLES[name]
    extra = role.holds == "draws"
    if isinstance(given, pd.Series | pd.DataFrame):
        given = _from_pandas(name, given, array)
    given = decoded_array(name, given)
    if not isinstance(given, xr.DataArray):
        given = without_unit(given, f"{name}=", role.any_unit)
        given = given if hasattr(given, "dask") else as_array(given, f"{name}=", role.any_unit)
        shape = given.shape
        if (shape and shape[:-1] == array.shape) if extra else shape == array.shape:
            return given
        if role.scalar and not shape:
            return given
        raise ValueError(
            f"{name}= has no dims to match by, so it must have the data's shape {array.shape}"
            f"{' and then an axis of draws' * extra}; got {shape}. Or pass a DataArray."
        )
    others = [dim for dim in given.dims if dim not in array.dims]
    if len(others) != extra:
        raise ValueError(
            f"{name}= has the dims {check.listing(given.dims)}, but needs "
            f"{'exactly one dim of draws besides' if extra else 'only dims among'} "
            f"those of the data: {check.listing(array.dims)}."
        )
    if extra and not set(array.dims) <= set(given.dims):
        raise ValueError(
            f"null= must have draws for every test, on the dims {check.listing(array.dims)}."
        )
    given = _aligned(name, on_the_grid_of(name, given, array), array)
    refuse_other_space(name, given, array)
    return data_of(given.variable.set_dims([*array.dims, *others]))


def _from_pandas(name: str, given: pd.Series | pd.DataFrame, array: xr.DataArray) -> xr.DataArray:
    """Make a DataArray, on the dims that its levels are named after."""
    names = given.index.names
    if isinstance(given, pd.DataFrame):
        return xr.DataArray(given)
    if len(names) == 1 or not set(names) <= set(array.dims):
        values = unmasked(as_array(numpy_of(name, given), f"{name}=", ROLES[name].any_unit))
        labelled = xr.DataArray(pd.Series(0, given.index, name=given.name))
        return labelled.copy(data=values) if given.dtype != values.dtype else xr.DataArray(given)
    axes = [index_of(array, dim) for dim in names]
    lined_up = numpy_of(name, in_order(name, given, pd.MultiIndex.from_product(axes)))
    values = as_array(lined_up, f"{name}=", ROLES[name].any_unit)
    return xr.DataArray(values.reshape([len(axis) for axis in axes]), dims=names, name=given.name)


def _aligned(name: str, given: xr.DataArray, array: xr.DataArray) -> xr.DataArray:
    ours, theirs, spare = indexes_of(array), indexes_of(given), bool(ROLES[name].spare)
    for dim in [dim for dim in given.dims if dim in array.dims]:
        if dim in ours and dim in theirs:
            positions = match(ours[dim], theirs[dim], f"{name}=", f" along {dim!r}", spare)
            given = given if positions is None else given.isel({dim: positions})
        elif given.sizes[dim] == array.sizes[dim]:
            if dim in theirs:
                check_positions(name, theirs[dim], dim, array.sizes[dim], False)
        else:
            raise ValueError(
                f"{name}= has {given.sizes[dim]:,} cells along {dim!r}, "
                f"but the data has {array.sizes[dim]:,}."
            )
    # Without an index to match by, other coordinates can still show that the grids differ.
    for key, coord in given.coords.items():
        if key in array.coords and not set(coord.dims) <= ours.keys() & theirs.keys():
            own = array.coords[key].variable
            lazy = own.chunks is not None or coord.chunks is not None
            if not lazy and not own.broadcast_equals(coord.variable):
                raise ValueError(
                    f"{name}= and the data differ in the coordinate {key!r}. "
                    "Put them on the same grid, in the same order."
                )
    return given
