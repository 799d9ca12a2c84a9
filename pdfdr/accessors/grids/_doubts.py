"""Warnings that the cells along a dim are probably not joined as the user expects."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from pdfdr.accessors.containers._variables import index_of
from pdfdr.accessors.grids import _nifti
from pdfdr.accessors.grids._globe import globe, heading
from pdfdr.accessors.grids._lines import Line, is_ordered
from pdfdr.core.base import _checks as check
from pdfdr.core.inputs._values import Finding

_OFF_THE_GRID = re.compile(
    r"(?:^|[_ .])n?(?:vertex|vertices|verts?|ch|chans?|channels?|sensors?|electrodes?|stations?"
    r"|nodes?|cells?|gr[ae]yordinates?|parcels?|rois?|regions?|ncol|sources?|voxels?|locations?)"
    r"(?:$|[_ .])"
)
"""The usual names of dims whose cells lie on a mesh or are scattered, and are only numbered."""


def doubt_about(
    array: xr.DataArray, dim: Hashable, dims: Sequence[Hashable], line: Line | None, wrapped: bool
) -> Finding | None:
    """`dims` are those of a map, and `line` is that of the dim."""
    if array.sizes[dim] < 2 or _nifti.spatial_dims(array):
        return None
    if not wrapped and not is_ordered(array, dim):
        return None if _stacks_maps(array, dim, dims) else _names(array, dim)
    if heading(array[dim]):
        return None
    if not wrapped and _OFF_THE_GRID.search(str(dim).lower()) and array[dim].dtype.kind in "iu":
        return _numbered(dim)
    return None if line is None else _wider_steps(array, dim, line)


def _stacks_maps(array: xr.DataArray, dim: Hashable, dims: Sequence[Hashable]) -> bool:
    """Whether the names tell maps apart, as contrasts or seasons do, and are no places."""
    others = [other for other in dims if other != dim]
    placed = globe(array, others) is not None or any(heading(array[other]) for other in others)
    return placed or dim == "contrast"


def _names(array: xr.DataArray, dim: Hashable) -> Finding:
    index = index_of(array, dim)
    detail = (
        f"The dim {check.show(dim)} holds names, such as {check.show(index[0])}, so its cells have "
        "no neighbours along it, and no cluster spans two of them."
    )
    remedy = "Unstack it, or pass" if index.nlevels > 1 else "If they are places, pass"
    advice = f"{remedy} their neighbours as adjacency=. If each is a separate map, pass by={dim!r}."
    return Finding("neighbours", detail, advice)


def _numbered(dim: Hashable) -> Finding:
    return Finding(
        "neighbours",
        f"The dim {check.show(dim)} is treated as a line, on which each cell touches only the one "
        "before it and the one after it.",
        "For a mesh or for sensors, pass their neighbours as adjacency=. If the cells do lie on a "
        "line, give the dim another name, such as 'position'.",
    )


def _wider_steps(array: xr.DataArray, dim: Hashable, line: Line) -> Finding | None:
    """A cell with a gap on each side suggests that the steps grow, and that nothing is missing."""
    is_cut = line.skipped[:-1] > 0
    is_alone = np.append(True, is_cut) & np.append(is_cut, True)
    if array[dim].dtype.kind not in "fiu" or not is_alone.any():
        return None
    labels = array[dim].to_numpy()[line.order]
    cuts = [f"{labels[i]:g} and {labels[i + 1]:g}" for i in np.flatnonzero(is_cut)]
    places = ", between ".join(cuts[:3]) + (f", and at {len(cuts) - 3:,} more" if cuts[3:] else "")
    return Finding(
        "gaps",
        f"The dim {check.show(dim)} was cut between {places}. Those steps are wider than the "
        "others, so they count as gaps, and no cluster crosses them.",
        f"If the cells are neighbours, call .drop_indexes({dim!r}) on the map first. If cells are "
        "missing there, put them back as NaN with .reindex().",
    )
