"""Which cells of a labelled grid touch, and how large they are, on a globe too."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from pdfdr.accessors.grids import _nifti
from pdfdr.accessors.grids._doubts import doubt_about
from pdfdr.accessors.grids._globe import globe
from pdfdr.accessors.grids._lines import is_ordered, line_of
from pdfdr.core.base._types import Floats
from pdfdr.core.inputs._topology import Topology

_EARTH = 6371.0088  # the mean radius, in km


def topology(array: xr.DataArray, dims: list[Hashable], wrapped: list[Hashable]) -> Topology:
    apart = [dim for dim in dims if dim not in wrapped and not is_ordered(array, dim)]
    lines = {axis: line_of(array, dim, dim in wrapped) for axis, dim in enumerate(dims)}
    lattices = {axis: line.lattice() for axis, line in lines.items() if line is not None}
    doubts = {
        axis: doubt
        for axis, dim in enumerate(dims)
        if (doubt := doubt_about(array, dim, dims, lines[axis], dim in wrapped)) is not None
    }
    return Topology(
        len(dims),
        tuple(map(dims.index, wrapped)),
        tuple(map(dims.index, apart)),
        lattices,
        doubts=doubts,
        shape=tuple(array.sizes[dim] for dim in dims),
    )


def spacings(array: xr.DataArray, dims: Sequence[Hashable]) -> list[float]:
    return [float(np.median(_widths(array, dim))) if array.sizes[dim] else 1.0 for dim in dims]


def extents(array: xr.DataArray, dims: Sequence[Hashable]) -> Floats:
    """The size of each cell, with an axis for each of the dims."""
    size = xr.Variable((), 1.0)
    if names := globe(array, dims):
        size = _areas(array, *names)
    elif own := [dim for dim in _nifti.spatial_dims(array) if dim in dims]:
        steps = _nifti.voxel_steps(array, own)
        volume = math.sqrt(np.linalg.det(steps.T @ steps))
        size = xr.Variable(own, np.full([array.sizes[dim] for dim in own], volume))
    measured = bool(size.dims)  # then a level, a time or a volume only counts its cells
    for dim in dims:
        if dim not in size.dims:
            size = size * xr.Variable(
                [dim], np.ones(array.sizes[dim]) if measured else _widths(array, dim)
            )
    return size.transpose(*dims).to_numpy()


def _widths(array: xr.DataArray, dim: Hashable) -> Floats:
    """Each cell's width, between the points halfway to its neighbours; 1 without numbers."""
    line = line_of(array, dim)
    if line is None or array[dim].dtype.kind not in "fiu":
        return np.ones(array.sizes[dim])
    return line.stored(line.before + line.after) / 2


def _areas(array: xr.DataArray, *names: Hashable) -> xr.Variable:
    """The area of each cell of a globe, in square km."""
    lon, lat = (array[name].variable.to_base_variable().astype(float) for name in names)
    if lon.ndim == lat.ndim == 1:
        alone = xr.DataArray(lon * lat, {lon.dims[0]: lon, lat.dims[0]: lat})
        alone[lon.dims[0]].attrs = {"units": "degrees_east"}
        rows, columns = line_of(alone, lat.dims[0]), line_of(alone, lon.dims[0])
        if rows and columns:
            way = np.sign(rows.centres[-1] - rows.centres[0]) / 2
            edges = np.radians([rows.centres - way * rows.before, rows.centres + way * rows.after])
            bands = np.abs(np.diff(np.sin(edges.clip(-np.pi / 2, np.pi / 2)), axis=0)[0])
            across = xr.Variable(lon.dims, np.radians(_widths(alone, lon.dims[0])))
            return _EARTH**2 * across * xr.Variable(lat.dims, rows.stored(bands))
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
