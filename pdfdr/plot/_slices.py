"""A montage of a 3-D map."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.plot._grids import limits, spacing, tidied
from pdfdr.plot._style import DARK, LITERAL, axes, colourbar, describe, finish

_FINE = 4
"""Samples of a background image for each cell."""


class Montage(NamedTuple):
    along: Hashable
    plane: tuple[Hashable, Hashable]
    """The dims that go across and upwards."""
    n: int
    cuts: Sequence[Any] | None
    brain: bool
    """Whether x, y and z run to the right, the front and the top of a head."""
    background: Callable[[dict[Hashable, Floats]], Floats] | None
    """Its values on the product of some coordinates, with the axes in their order."""


def slices(
    field: xr.DataArray, rejected: Bools, look: Montage, title: str, ax: Axes | None
) -> Axes:
    along, (across, up) = look.along, look.plane
    if look.brain:
        order = np.argsort(field[along].values)
        field, rejected = field.isel({along: order}), rejected.take(order, field.dims.index(along))
    field, found = tidied(field, rejected, across, up, along)
    chosen = _chosen(field, look)
    values = field.to_numpy()[chosen]

    height, width = values.shape[1:]
    aspect = spacing(field[up]) / spacing(field[across])
    columns = math.ceil(math.sqrt(1.5 * chosen.size * height * aspect / width))
    columns = chosen.size if chosen.size <= 6 else columns
    rows, margin = math.ceil(chosen.size / columns), max(1, round(0.15 * height))
    columns = math.ceil(chosen.size / rows)
    inches = min(10, 2.6 * columns + 1.4)
    tall = (inches - 1.2) * rows * (height + margin) * aspect / (columns * width) + 0.8
    ax = axes(ax, (inches, float(np.clip(tall, 2.5, 10))))

    def montage(tiles: Floats, fine: int = 1) -> Floats:
        """From the top left, with room above each tile for its label."""
        edges = (0, rows * columns - len(tiles)), (margin * fine, 0), (0, fine)
        padded = np.pad(tiles[:, ::-1], edges, constant_values=np.nan)
        return np.block([list(row) for row in padded.reshape(rows, columns, *padded.shape[1:])])

    extent = -0.5, columns * (width + 1) - 0.5, rows * (height + margin) - 0.5, -0.5
    style: dict[str, Any] = {"aspect": aspect, "origin": "upper", "extent": extent}
    low, high = limits(field.to_numpy())
    if look.background is None:
        greys = ListedColormap(colormaps["Greys"](np.linspace(0.2, 0.6, 64)))
        under = montage(np.abs(values).clip(max=high))
        ax.imshow(under, greys, vmin=0, vmax=high, interpolation="nearest", **style)
    else:
        places = {along: field[along].values[chosen]} | {d: _finer(field[d]) for d in (up, across)}
        under = montage(look.background(places), _FINE)
        greys = ListedColormap(colormaps["gray"](np.linspace(0.15, 0.88, 128)))
        ax.imshow(np.where(under == 0, np.nan, under), greys, **style)
    weakest = float(np.abs(field.to_numpy()[found]).min(initial=high))
    shown = montage(np.where(found[chosen], values, np.nan).clip(low, high))
    image = ax.imshow(
        shown, _shades(low, high, weakest), vmin=low, vmax=high, interpolation="nearest", **style
    )
    bar = colourbar(ax, image, describe(field))
    if found.any():
        ticks = [low, -weakest, weakest, high] if low < 0 else [0, weakest, high]
        bar.set_ticks(ticks, labels=[f"{tick:.3g}" for tick in ticks])

    tile = min(
        0.85 * ax.bbox.width / columns, ax.bbox.height / rows * width / (height + margin) / aspect
    )
    points = tile * 72 / ax.figure.dpi
    for i, label in enumerate(field[along].to_index()[chosen]):
        row, column = divmod(i, columns)
        left, top = column * (width + 1), row * (height + margin) + margin - 0.5
        text = f"{along} = {label:.4g}" if isinstance(label, float) else f"{along} = {label}"
        size = float(np.clip(1.55 * points / len(text), 5, 10))
        ax.text(left + (width - 1) / 2, top, text, ha="center", va="bottom", size=size, **LITERAL)
        sides = ("LR" if across == "x" else "PA") if look.brain else ""
        for letter, place, align in zip(sides, (1, width - 2), ("left", "right"), strict=False):
            ax.text(left + place, top, letter, ha=align, va="top", size="small", color=DARK)
    ax.set(xticks=[], yticks=[], frame_on=False)
    if (drawn := int(found[chosen].sum())) < rejected.sum():
        title += f", {drawn:,} shown"
    return finish(ax, title, *("" if look.brain else describe(field[d]) for d in (across, up)))


def _chosen(field: xr.DataArray, look: Montage) -> Ints:
    if look.cuts is None:
        filled = np.flatnonzero(field.notnull().any(field.dims[1:]))
        return filled[np.unique(((np.arange(look.n) + 0.5) * filled.size / look.n).astype(int))]
    index = field[look.along].to_index()
    if index.dtype.kind in "fiu":
        gaps = np.abs(np.subtract.outer(np.asarray(look.cuts, float), index.to_numpy()))
        found = np.where(gaps.min(axis=1) <= abs(spacing(field[look.along])), gaps.argmin(1), -1)
    else:
        found = index.get_indexer(pd.Index(look.cuts))
    if not found.size or (found < 0).any():
        raise ValueError(
            f"cuts= must be places along {look.along!r}, from {index.min()} to {index.max()}; "
            f"got {list(look.cuts)}."
        )
    return found


def _finer(coordinate: xr.DataArray) -> Floats:
    within = ((np.arange(_FINE) + 0.5) / _FINE - 0.5) * spacing(coordinate)
    return np.add.outer(coordinate.to_numpy(), within).ravel()


def _shades(low: float, high: float, weakest: float) -> ListedColormap:
    """Grey up to the threshold, and from there strong colours: blues below 0 and reds above."""
    levels = np.linspace(low, high, 513)[:-1] + (high - low) / 1024
    strength = ((np.abs(levels) - weakest) / max(high - weakest, 1e-9)).clip(0, 1)
    warm = colormaps["autumn"](0.85 * strength) * [0.95, 1, 1, 1]
    cool = np.column_stack([0 * strength, 0.25 + 0.65 * strength, 0 * strength + 0.95, warm[:, 3]])
    shades = np.where(levels[:, None] > 0, warm, cool)
    shades[np.abs(levels) < weakest - (high - low) / 512] = 0.8, 0.8, 0.8, 1
    return ListedColormap(shades)
