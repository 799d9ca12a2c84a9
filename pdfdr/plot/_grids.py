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
    picks = {}
    for dim in across, up:
        coordinate, step = field[dim], math.ceil(field.sizes[dim] / _MOST_CELLS)
        ordered = coordinate.dtype.kind in "fiuM"
        picks[dim] = (np.argsort(coordinate.values) if ordered else np.arange(coordinate.size))[
            ::step
        ]
    field = field.assign_coords({dim: field[dim] for dim in picks if dim not in field.coords})
    both = (
        a.isel(picks).transpose(*others, up, across) for a in (field, field.copy(data=rejected))
    )
    return next(both), next(both).to_numpy()


def spacing(coordinate: xr.DataArray) -> float:
    if coordinate.dtype.kind not in "fiu" or coordinate.size < 2:
        return 1.0
    return float(np.median(np.diff(coordinate.values))) or 1.0


def limits(values: Floats) -> tuple[float, float]:
    """The ends of a colour scale, symmetric about 0 if any value is negative."""
    top = float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    return -top if np.any(values < 0) else 0.0, top
