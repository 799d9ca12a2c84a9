"""A 2-D field with its significant cells hatched."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, Normalize
from matplotlib.dates import date2num, get_epoch
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Array, Bools, Floats
from pdfdr.plot._cells import corners, is_torn, outlines
from pdfdr.plot._grids import limits, tidied
from pdfdr.plot._style import (
    LITERAL,
    colourbar,
    describe,
    finish,
    headline,
    named_ticks,
    one_or_all,
    panels,
    slanted,
)

_MISSING = "#BDBDBD"
_THINNEST = 1 / 7
"""A strip that is lower than this for its width is stretched, or nothing would show."""


class Look(NamedTuple):
    names: tuple[Hashable, Hashable]
    """The coordinates that go across and upwards."""
    own: Mapping[Hashable, Array]
    """The labels along their dims. Any others only fill a gap, and stay clear."""
    on_globe: bool
    in_plane: bool
    """Whether their names say that they span a plane."""
    hatch: str
    transform: Any
    colours: dict[str, Any] | None
    """None: only the hatching is drawn, over whatever the axes hold."""


def colours(
    values: Floats, cmap: Any, vmin: Any, vmax: Any, robust: bool, levels: Any
) -> dict[str, Any]:
    """Choose a colour scale. The darkest colours are left out, so that the hatching shows."""
    finite = values[np.isfinite(values)]
    kept = np.percentile(finite, [2, 98]) if robust and finite.size else finite
    low, high = limits(kept)
    if low == 0 and kept.size and kept.min() > high / 2:
        low = float(kept.min()) if kept.min() < high else low
    if low < 0 and (vmin is None) != (vmax is None) and (vmin or 0) <= 0 <= (vmax or 0):
        high = abs(vmin or vmax or high)
        low = -high
    low, high = low if vmin is None else float(vmin), high if vmax is None else float(vmax)
    if not low < high:
        raise ValueError(f"vmin must be under vmax; the scale would run from {low:g} to {high:g}.")
    edges = None if levels is None else _edges(levels, low, high, vmin is None or vmax is None)
    low, high = (low, high) if edges is None else edges[[0, -1]]
    if cmap is None:
        name, *part = ("RdBu_r", 0.1, 0.9) if low < 0 else ("YlOrBr", 0, 0.7)
        cmap = ListedColormap(colormaps[name](np.linspace(part[0], part[1], 255)))
    shades: Colormap = colormaps.get_cmap(cmap)
    if not shades.get_bad()[3]:
        shades = shades.with_extremes(bad=_MISSING)
    norm = Normalize(low, high) if edges is None else BoundaryNorm(edges, shades.N)
    return {"cmap": shades, "norm": norm, "rasterized": True}


def _edges(levels: Any, low: float, high: float, rounded: bool) -> Floats:
    if np.ndim(levels) == 0:
        n = check.integer("levels", levels, 2, 200)
        ticks = MaxNLocator(n - 1, symmetric=low == -high).tick_values(low, high)
        return np.asarray(ticks) if rounded else np.linspace(low, high, n)
    edges = np.asarray(levels, float)
    if edges.ndim > 1 or not 1 < edges.size <= 200 or not np.all(np.diff(edges) > 0):
        raise ValueError("levels= must be a number of levels, or 2 to 200 values that rise.")
    return edges


def stipple(
    maps: Sequence[tuple[xr.DataArray, Bools, str]], look: Look, wrap: int | None, ax: Any
) -> Any:
    """A panel for each field, with its decisions and its title."""
    field = maps[0][0]
    x, y = (field[name] for name in look.names)
    aspect = _aspect(x, y, look)
    if aspect is not None:
        aspect = max(aspect, _THINNEST * _span(x) / _span(y)) if y.size > 1 else aspect
    ratio = 0.7 if aspect is None else float(np.clip(aspect * _span(y) / _span(x), 0.1, 1.5))
    wide = 8 if ratio < 0.3 else 4.2
    wrap = wrap or (1 if ratio < 0.3 else None)
    size = np.maximum((wide + 1, wide * ratio + 1.2), [_room_for_names(x), _room_for_names(y)])
    single = np.maximum((6.4, 4.8), size)
    drawn = panels(ax, len(maps), tuple(size), wrap, tuple(single))
    if ax is None and len(maps) == 1 and aspect is not None:
        wide = min(7.5, 5 / ratio)
        drawn[0].figure.set_size_inches(wide + 1.7, wide * ratio + 1.2)  # type: ignore[union-attr]
    meshes = [_panel(*parts, look, aspect, each) for parts, each in zip(maps, drawn, strict=True)]
    if look.colours is not None:
        low, high = look.colours["norm"].vmin, look.colours["norm"].vmax
        under, over = (
            any((sign * f > sign * end).any() for f, _, _ in maps)
            for sign, end in ((-1, low), (1, high))
        )
        extend = ["neither", "min", "max", "both"][under + 2 * over]
        colourbar(drawn if drawn[1:] else drawn[0], meshes[0], describe(field), extend=extend)
        for each in drawn if drawn[1:] and ax is None else ():
            each.label_outer()
            if ratio < 0.3:  # a strip has no room for a long label
                each.set_ylabel(str(look.names[1]), **LITERAL)
    return one_or_all(drawn)


def _panel(
    field: xr.DataArray, rejected: Bools, title: str, look: Look, aspect: float | None, ax: Axes
) -> Any:
    names, transform, projected = look.names, look.transform, hasattr(ax, "projection")
    flat = all(field[name].ndim == 1 for name in names)
    across, up = (field[name].dims[0] for name in names) if flat else field.dims[::-1]
    field, found = tidied(field, rejected, across, up)
    if transform is None and projected and look.on_globe:
        from cartopy.crs import PlateCarree

        transform = PlateCarree()
    style = {} if transform is None else {"transform": transform}
    x, y = (
        _positions(field[name], axis).broadcast_like(field).transpose(up, across).values
        for name, axis in zip(names, (ax.xaxis, ax.yaxis), strict=True)
    )
    cells, mesh = outlines(x, y), None
    if look.on_globe:
        cells[..., 1] = cells[..., 1].clip(-90, 90)
    if look.on_globe and look.colours is None and transform is None and ax.has_data():
        (west, east), turned = sorted(ax.get_xlim()), x + 360 * np.sign(np.mean(ax.get_xlim()) - x)
        outside = ((x < west) | (x > east)) & (turned >= west) & (turned <= east)
        cells[..., 0] += np.where(outside, turned - x, 0)[..., None]
    placed = np.isfinite(cells).all(axis=(2, 3))
    if look.colours is not None:
        values, colours = field.to_numpy().clip(-1e300, 1e300), look.colours
        inside = np.logical_and.outer(
            *(np.isin(field[dim], look.own.get(dim, field[dim])) for dim in (up, across))
        )
        if is_torn(x, y):
            outlined: dict[str, Any] = {"ec": "face", "lw": 0.2, **colours, **style}
            drawn = placed & inside
            mesh = PolyCollection(list(cells[drawn]), array=values[drawn], **outlined)
            ax.add_collection(mesh)
            ax.margins(0)
            if not projected:
                ax.set_xlim(np.nanmin(x), np.nanmax(x))
        else:
            tops = corners(y, 1).clip(-90, 90) if look.on_globe else corners(y, 1)
            edges = _in_units(corners(x, 0), field[names[0]]), _in_units(tops, field[names[1]])
            # Cartopy can wrap a mesh around the globe only if its missing cells are clear.
            shades, apart = colours["cmap"], projected or not inside.all()
            if apart:
                colours = colours | {"cmap": shades.with_extremes(bad=(0, 0, 0, 0))}
            mesh = ax.pcolormesh(*edges, values, **colours, **style)  # type: ignore[assignment]
            if apart and (missing := np.isnan(values) & inside).any():
                gaps, grey = np.where(missing, 0, np.nan), ListedColormap([shades.get_bad()])
                ax.pcolormesh(*edges, gaps, cmap=grey, rasterized=True, zorder=0.9, **style)
        if aspect is not None and not projected:
            ax.set_aspect(aspect)
        finish(ax, "", *(describe(field[name]) for name in names))
        hatched = Patch(fill=False, hatch=look.hatch, lw=0.5, label="rejected")
        blank = [Patch(fc=look.colours["cmap"].get_bad(), label="no value")] * bool(
            np.isnan(values[inside]).any()
        )
        headline(ax, title, [hatched, *blank])

    marked = Path.make_compound_path_from_polys(cells[found & placed])
    marks = PathPatch(
        marked, fill=False, hatch=look.hatch, lw=0, ec=(0, 0, 0, 0.8), zorder=2.5, **style
    )
    if hasattr(marks, "set_hatch_linewidth"):
        marks.set_hatch_linewidth(0.6)
    ax.add_artist(marks)
    if look.colours is None and ax.get_autoscale_on() and transform is None:
        ax.update_datalim(cells[placed].reshape(-1, 2))
        ax.autoscale_view()
    return mesh


def _room_for_names(coordinate: xr.DataArray) -> float:
    """The inches that an axis needs for its names, if it has names."""
    return 1.6 + 0.11 * len(named_ticks(range(coordinate.size))[0]) * (
        coordinate.dtype.kind in "OUS"
    )


def _span(coordinate: xr.DataArray) -> float:
    return float(coordinate.max() - coordinate.min()) or 1.0


def _aspect(x: xr.DataArray, y: xr.DataArray, look: Look) -> float | None:
    """What keeps a map's proportions; None if the two directions are not of one kind."""
    if look.on_globe:
        return 1 / max(math.cos(math.radians(float(y.max() + y.min()) / 2)), 0.4)
    numeric = x.dtype.kind in "fiu" and y.dtype.kind in "fiu"
    alike = x.attrs.get("units") == y.attrs.get("units") and (look.in_plane or "units" in x.attrs)
    return 1.0 if numeric and alike else None


def _positions(coordinate: xr.DataArray, axis: Any) -> xr.DataArray:
    """Numbers for the axis: dates in its own units, and other labels by their position."""
    values: Array = coordinate.to_numpy()
    if values.dtype.kind == "M":
        axis.update_units(values)
        values = date2num(values)
    elif values.dtype.kind not in "fiu":
        ticks, labels, font = named_ticks(values.tolist())
        turned = slanted(len(ticks)) if axis.axis_name == "x" and len(ticks) > 6 else {}
        axis.set_ticks(ticks, labels, **turned, **font)
        values = np.arange(values.size)
    return xr.DataArray(np.asarray(values, float), dims=coordinate.dims)


def _in_units(positions: Floats, coordinate: xr.DataArray) -> Array:
    """Turn positions back into dates, since an axis of dates would misread numbers."""
    if coordinate.dtype.kind != "M":
        return positions
    return np.datetime64(get_epoch()) + np.rint(positions * 86_400e6).astype("m8[us]")
