"""What the pictures of grids share."""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from pdfdr.core.base._types import Bools, Floats

_MOST_CELLS = 400  # along one side of a map; a longer side is thinned


def tidied(
    field: xr.DataArray, rejected: Bools, across: Hashable, up: Hashable, *others: Hashable
) -> tuple[xr.DataArray, Bools]:
    """Both in the order (others, up, across), ascending, and no finer than a picture can show."""
    field = field.assign_coords(
        {dim: field[dim] for dim in (across, up) if dim not in field.coords}
    )
    found = field.copy(data=rejected)
    for dim in across, up:
        if field[dim].dtype.kind in "fiuM":
            field, found = (a.isel({dim: np.argsort(a[dim].values)}) for a in (field, found))
        if (step := math.ceil(field.sizes[dim] / _MOST_CELLS)) > 1:
            field, found = _thinned(field, found, dim, step)
    return field.transpose(*others, up, across), found.transpose(*others, up, across).to_numpy()


def _thinned(
    field: xr.DataArray, found: xr.DataArray, dim: Hashable, step: int
) -> tuple[xr.DataArray, xr.DataArray]:
    """A cell for each run of `step`: the middle one, or a discovery if the run holds any."""
    size, axis = field.sizes[dim], field.dims.index(dim)
    starts = np.arange(0, size, step)
    middles = field.isel({dim: (starts + np.minimum(starts + step, size) - 1) // 2})
    hits = np.where(found, field, np.nan)
    low, high = (how.reduceat(hits, starts, axis) for how in (np.fmin, np.fmax))
    any_found = np.logical_or.reduceat(found.to_numpy(), starts, axis)
    values = np.where(any_found, np.where(high >= -low, high, low), middles)
    return middles.copy(data=values), middles.copy(data=any_found)


def spacing(coordinate: xr.DataArray) -> float:
    if coordinate.dtype.kind not in "fiu" or coordinate.size < 2:
        return 1.0
    return float(np.median(np.diff(coordinate.values))) or 1.0


def limits(values: Floats) -> tuple[float, float]:
    """The ends of a colour scale, symmetric about 0 if any value is negative."""
    top = float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    return -top if np.any(values < 0) else 0.0, top
