"""How large the cells of a labelled grid are, on a globe too."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from pdfdr.accessors.grids import _nifti
from pdfdr.accessors.grids._globe import globe
from pdfdr.core.base._types import Floats

_EARTH = 6371.0088  # the mean radius, in km


def spacings(array: xr.DataArray, dims: Sequence[Hashable]) -> list[float]:
    return [float(np.median(_widths(array, dim))) if array.sizes[dim] else 1.0 for dim in dims]


def extents(array: xr.DataArray, dims: Sequence[Hashable]) -> Floats:
    """The size of each cell, with an axis for each of the dims."""
    size = xr.Variable((), 1.0)
    if names := globe(array, dims):
        size = _areas(*(array[name].variable.to_base_variable().astype(float) for name in names))
    elif _nifti.SPACE in array.coords and set(_nifti.spatial_dims(array)) <= set(dims):
        own = _nifti.spatial_dims(array)
        steps = _nifti.placed(array)[1][:3, [_nifti.voxel_axis(array, dim) for dim in own]]
        size = xr.Variable(
            own, np.full([array.sizes[d] for d in own], math.sqrt(np.linalg.det(steps.T @ steps)))
        )
    for dim in dims:
        if dim not in size.dims:
            size = size * xr.Variable([dim], _widths(array, dim))
    return size.transpose(*dims).to_numpy()


def _widths(array: xr.DataArray, dim: Hashable) -> Floats:
    """Each cell's width, between the points halfway to its neighbours; 1 without numbers."""
    centres = array[dim].to_numpy()
    if centres.dtype.kind not in "fiu" or centres.size < 2:
        return np.ones(centres.size)
    return np.abs(np.gradient(centres.astype(float)))


def _areas(lon: xr.Variable, lat: xr.Variable) -> xr.Variable:
    """The area of each cell of a globe, in square km."""
    if lon.ndim == lat.ndim == 1 and min(lon.size, lat.size) > 1:
        across = np.abs(np.gradient(np.unwrap(np.radians(lon.values))))
        padded = np.pad(lat.values, 1, "reflect", reflect_type="odd")
        edges = np.radians((padded[1:] + padded[:-1]) / 2).clip(-np.pi / 2, np.pi / 2)
        bands = np.abs(np.diff(np.sin(edges)))
        return _EARTH**2 * xr.Variable(lon.dims, across) * xr.Variable(lat.dims, bands)
    east, north = lon + 0 * lat, lat + 0 * lon
    x, y = np.radians(east.values), np.radians(north.transpose(*east.dims).values)
    points = np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], axis=-1)
    if min(east.shape) < 2:
        return xr.Variable(east.dims, np.full(east.shape, np.nan))
    sides = []
    for axis in 0, 1:
        lined = np.moveaxis(points, axis, 0)
        steps = np.pad(np.diff(lined, axis=0), [(1, 1), (0, 0), (0, 0)], "edge")
        before, after = steps[:-1], steps[1:]
        ratio = np.linalg.norm(before, axis=-1, keepdims=True) / (
            np.linalg.norm(after, axis=-1, keepdims=True) + 1e-300
        )
        # A step far longer than the cell's other one crosses a seam or a gap in the grid.
        side = np.where(ratio > 3, after, np.where(ratio < 1 / 3, before, (before + after) / 2))
        sides.append(np.moveaxis(side, 0, axis))
    return xr.Variable(east.dims, _EARTH**2 * np.linalg.norm(np.cross(sides[0], sides[1]), axis=-1))
