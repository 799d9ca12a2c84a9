"""The cells along one dim: their order, their widths, and the gaps between them."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._columns import as_covariate
from pdfdr.accessors.containers._variables import index_of, indexes_of
from pdfdr.accessors.grids import _nifti
from pdfdr.accessors.grids._globe import in_degrees, is_vertical
from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.inputs._covariates import read_numbers

_PERIODS = {"month": 12.0, "hour": 24.0, "dayofyear": 365.0}
_JUMP = 2.5


class Line(NamedTuple):
    order: Ints
    """The cells from one end to the other. The other fields are in that order."""
    centres: Floats
    """They rise or fall throughout: a longitude goes on past 360."""
    before: Floats
    after: Floats
    """The distance to each neighbour; towards a gap or an end, the usual step there."""
    skipped: Ints
    """How many cells are missing after each. The last entry is for the seam of a wrapped dim."""

    def stored(self, values: Array) -> Array:
        """Back in the order of the array."""
        return values[np.argsort(self.order)]

    def lattice(self) -> tuple[Ints, int]:
        ends = np.cumsum(self.skipped + 1)
        return self.stored(np.append(0, ends[:-1])), int(ends[-1])


def is_ordered(array: xr.DataArray, dim: Hashable) -> bool:
    """Whether cells along a dim have neighbours. Names have none, nor have stacked images."""
    index = index_of(array, dim)
    if isinstance(index, pd.CategoricalIndex):
        return bool(index.ordered)
    if index.dtype.kind in "iu" and _nifti.stacks_images(array, dim):
        return False
    return index.nlevels == 1 and index.inferred_type not in ("string", "bytes", "boolean")


def line_of(array: xr.DataArray, dim: Hashable, wrapped: bool = False) -> Line | None:
    """None if the dim has no numbers or times to go by."""
    index = indexes_of(array).get(dim)
    if index is None or len(index) < 2 or isinstance(index, pd.CategoricalIndex | pd.MultiIndex):
        return None
    try:
        centres = read_numbers(as_covariate(index), "") if is_ordered(array, dim) else None
    except TypeError:
        return None
    if centres is None or not np.isfinite(centres).all():
        return None
    period = 360.0 if in_degrees(array[dim], "east") else _PERIODS.get(str(dim))
    order, centres = _in_order(centres, period)
    steps = np.abs(np.diff(centres))
    closed = wrapped and period is not None and steps.sum() <= period
    if closed:
        steps = np.append(steps, period - steps.sum())
    usual, gaps = _nifti.voxel_size(array, dim), np.zeros(steps.size, bool)
    if usual is not None:
        gaps = steps > 1.5 * usual
    elif not is_vertical(array[dim]):
        gaps = _gaps(steps, 0.02 if index.dtype.kind in "fiu" else 0.11)
    usual = usual or float(np.median(steps[~gaps])) or 1.0
    known = np.where(gaps, np.nan, steps)[: centres.size - 1]
    before, after = np.append(np.nan, known), np.append(known, np.nan)
    before, after = (
        np.nan_to_num(np.where(np.isnan(one), other, one), nan=usual)
        for one, other in ((before, after), (after, before))
    )
    most = 4 * centres.size / max(gaps.sum(), 1) + 100  # so that no lattice is far larger
    skipped = np.where(gaps, np.clip(np.rint(steps / usual) - 1, 1, most), 0).astype(np.intp)
    return Line(order, centres, before, after, skipped if closed else np.append(skipped, 0))


def _in_order(centres: Floats, period: float | None) -> tuple[Ints, Floats]:
    """Keep the cells' order if they run one way, perhaps past the end of a period; or sort them."""
    steps, order = np.diff(centres), np.arange(centres.size)
    one_way = np.all(steps >= 0) or np.all(steps <= 0)
    if period and (not one_way or centres.size == 2):
        way = min(1, -1, key=lambda way: np.sum(way * steps % period))
        if np.sum(around := way * steps % period) <= min(period, np.ptp(centres)):
            return order, centres[0] + way * np.append(0, np.cumsum(around))
    order = order if one_way else np.argsort(centres, kind="stable")
    return order, centres[order]


def _gaps(steps: Floats, tolerance: float) -> Bools:
    """A whole multiple of steps that are mostly equal; or a step far over those beside it."""
    beside = np.fmax(np.append(np.nan, steps[:-1]), np.append(steps[1:], np.nan))
    gaps = (steps > _JUMP * beside) & (beside > 0)
    usual = np.sort(steps)[(steps.size - 1) // 2]
    ratio = steps / (usual or np.inf)
    if np.count_nonzero(np.abs(ratio - 1) <= tolerance) >= max(2, steps.size / 2):
        gaps |= (ratio > 1.5) & (np.abs(ratio - np.rint(ratio)) <= tolerance * ratio)
    return gaps


def filled(array: xr.DataArray, dim: Hashable, blank: object) -> xr.DataArray:
    """With blank cells in the gaps, so that a picture draws no cell across one."""
    index = indexes_of(array).get(dim)
    if index is None or not index.is_unique or array[dim].dtype.kind not in "fiuM":
        return array
    line = line_of(array := array.sortby(dim), dim)
    if line is None or not line.skipped.any():
        return array
    labels, parts = array[dim].to_numpy()[line.order], []
    for i in np.flatnonzero(line.skipped).tolist():
        span = abs(line.centres[i + 1] - line.centres[i])
        shares = np.linspace(line.after[i], span - line.before[i + 1], line.skipped[i]) / span
        parts.append(labels[i] + shares * (labels[i + 1] - labels[i]))
    wider = np.unique(np.concatenate([labels, *parts]))
    spread = array.reindex({dim: wider}, fill_value={array.name: blank})
    return spread.assign_coords({dim: (dim, wider, array[dim].attrs)})
