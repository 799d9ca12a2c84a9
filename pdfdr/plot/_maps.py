"""Pictures of grids. Each takes a field to colour, and the decisions on the same cells."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.dates import date2num, get_epoch
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from pdfdr.core.base._types import Array, Bools, Floats
from pdfdr.plot._cells import corners, is_torn, outlines
from pdfdr.plot._style import LITERAL, axes, finish

_MOST_CELLS = 400  # along one side of a map; a longer side is thinned
_ACROSS, _UPWARDS = ("x", "lon", "rlon", "xc"), ("y", "lat", "rlat", "yc")


def describe(array: xr.DataArray) -> str:
    """A label from CF attributes, or else the name."""
    name = array.attrs.get("long_name", "" if array.name is None else array.name)
    return f"{name} [{array.attrs['units']}]" if array.attrs.get("units") else str(name)


def slices(
    field: xr.DataArray, rejected: Bools, along: Hashable, n: int, title: str, ax: Axes | None
) -> Axes:
    across, up = (dim for dim in field.dims if dim != along)
    if _named_like(up, _ACROSS):
        across, up = up, across
    field, found = _tidied(field, rejected, across, up, along)
    filled = np.flatnonzero(field.notnull().any([across, up]))
    chosen = filled[np.unique(((np.arange(n) + 0.5) * filled.size / n).astype(int))]
    values = field.to_numpy()[chosen]
    shown = np.where(found[chosen], values, np.nan)

    height, width = values.shape[1:]
    aspect = _spacing(field[up]) / _spacing(field[across])
    columns = min(chosen.size, math.ceil(math.sqrt(chosen.size * height * aspect / width)))
    rows, margin = math.ceil(chosen.size / columns), max(1, round(0.2 * height))
    ax = axes(
        ax,
        (
            9,
            float(
                np.clip(7.6 * rows * (height + margin) * aspect / (columns * width) + 0.9, 2.5, 10)
            ),
        ),
    )

    def montage(tiles: Floats) -> Floats:
        """From the top left, with room above each tile for its label."""
        edges = (0, rows * columns - len(tiles)), (margin, 0), (0, 1)
        padded = np.pad(tiles[:, ::-1], edges, constant_values=np.nan)
        return np.block([list(row) for row in padded.reshape(rows, columns, *padded.shape[1:])])

    style: dict[str, Any] = {"aspect": aspect, "interpolation": "nearest", "origin": "upper"}
    low, high = _limits(values)
    greys = ListedColormap(colormaps["Greys"](np.linspace(0.2, 0.6, 64)))
    ax.imshow(montage(np.abs(values).clip(max=high)), greys, vmin=0, vmax=high, **style)
    # Even the weakest discovery has a strong colour: blues below zero and oranges above.
    shades = colormaps["YlOrRd"](np.linspace(0.3, 0.85, 128))
    if low < 0:
        shades = np.vstack([colormaps["Blues"](np.linspace(1, 0.45, 128)), shades])
    image = ax.imshow(
        montage(shown.clip(low, high)), ListedColormap(shades), vmin=low, vmax=high, **style
    )
    _colourbar(ax, image, describe(field))
    for i, label in enumerate(field[along].to_index()[chosen]):
        row, column = divmod(i, columns)
        text = f"{along} = {label:g}" if isinstance(label, float) else f"{along} = {label}"
        place = column * (width + 1) + (width - 1) / 2, row * (height + margin) + margin - 0.5
        ax.text(*place, text, ha="center", va="bottom", fontsize="x-small", **LITERAL)
    ax.set(xticks=[], yticks=[], frame_on=False)
    if (drawn := int(found[chosen].sum())) < rejected.sum():
        title += f" ({drawn:,} shown)"
    return finish(ax, title, describe(field[across]), describe(field[up]))


def stipple(
    field: xr.DataArray,
    rejected: Bools,
    names: tuple[Hashable, Hashable],
    hatch: str,
    title: str | None,
    ax: Axes | None,
    transform: Any,
) -> Axes:
    """Without a title only the hatching is drawn, over whatever the axes hold."""
    flat = all(field[name].ndim == 1 for name in names)
    across, up = (field[name].dims[0] for name in names) if flat else field.dims[::-1]
    field, found = _tidied(field, rejected, across, up)
    ax = axes(ax)
    style = {} if transform is None else {"transform": transform}
    x, y = (
        _positions(field[name], axis).broadcast_like(field).transpose(up, across).values
        for name, axis in zip(names, (ax.xaxis, ax.yaxis), strict=True)
    )
    cells = outlines(x, y)
    placed = np.isfinite(cells).all(axis=(2, 3))
    if title is not None:
        low, high = _limits(field.to_numpy())
        # The darkest colours are left out, so that the hatching shows on all of them.
        scale = ("RdBu_r", 0.13, 0.87) if low < 0 else ("YlOrBr", 0, 0.7)
        shades = ListedColormap(colormaps[scale[0]](np.linspace(scale[1], scale[2], 255)))
        values = field.to_numpy().clip(low, high)
        colours: dict[str, Any] = {"cmap": shades, "clim": (low, high), "rasterized": True}
        if is_torn(x, y):
            mesh: Any = PolyCollection(
                list(cells[placed]), array=values[placed], ec="face", lw=0.2, **colours, **style
            )
            ax.add_collection(mesh)
            ax.autoscale_view()
        else:
            edges = (
                _in_units(corners(x, 0), field[names[0]]),
                _in_units(corners(y, 1), field[names[1]]),
            )
            mesh = ax.pcolormesh(*edges, values, **colours, **style)
        _colourbar(ax, mesh, describe(field))
        finish(ax, title, *(describe(field[name]) for name in names))

    marked = Path.make_compound_path_from_polys(cells[found & placed])
    ax.add_artist(PathPatch(marked, fill=False, hatch=hatch, lw=0, ec="black", zorder=2.5, **style))
    if title is None and ax.get_autoscale_on() and transform is None:
        ax.update_datalim(cells[placed].reshape(-1, 2))
        ax.autoscale_view()
    return ax


def default_axes(field: xr.DataArray) -> tuple[Hashable, Hashable]:
    """What goes across and upwards: the dims, unless they are bare beside 2-D coordinates."""
    up, across = field.dims
    if not set(field.dims) & set(field.xindexes):
        plane = [name for name, coord in field.coords.items() if coord.ndim == 2]
        found = [
            [name for name in plane if _named_like(name, side)] for side in (_ACROSS, _UPWARDS)
        ]
        if all(found):
            return found[0][0], found[1][0]
    return (
        (up, across) if _named_like(up, _ACROSS) or _named_like(across, _UPWARDS) else (across, up)
    )


def _named_like(name: Hashable, words: tuple[str, ...]) -> bool:
    text = str(name).lower().replace("longitude", "lon").replace("latitude", "lat")
    return text.replace(".", "_").rpartition("_")[2] in words


def _tidied(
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


def _spacing(coordinate: xr.DataArray) -> float:
    if coordinate.dtype.kind not in "fiu" or coordinate.size < 2:
        return 1.0
    return float(np.median(np.diff(coordinate.values))) or 1.0


def _limits(values: Floats) -> tuple[float, float]:
    """Symmetric about 0 if any value is negative."""
    top = float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    return -top if np.any(values < 0) else 0.0, top


def _colourbar(ax: Axes, image: Any, label: str) -> None:
    ax.figure.colorbar(image, ax=ax, shrink=0.8, pad=0.02, aspect=30).set_label(label, **LITERAL)


def _positions(coordinate: xr.DataArray, axis: Any) -> xr.DataArray:
    """Numbers for the axis: dates in its own units, and other labels by their position."""
    values: Array = coordinate.to_numpy()
    if values.dtype.kind == "M":
        axis.update_units(values)
        values = date2num(values)
    elif values.dtype.kind not in "fiu":
        ticks = np.arange(0, values.size, math.ceil(values.size / 12))
        axis.set_ticks(ticks, [str(label) for label in values[ticks]], **LITERAL)
        values = np.arange(values.size)
    return xr.DataArray(np.asarray(values, float), dims=coordinate.dims)


def _in_units(positions: Floats, coordinate: xr.DataArray) -> Array:
    """Dates again, since an axis of dates would misread the numbers of a mesh."""
    if coordinate.dtype.kind != "M":
        return positions
    return np.datetime64(get_epoch()) + np.rint(positions * 86_400e6).astype("m8[us]")
