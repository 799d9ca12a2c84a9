"""Names beside points, where they cover no other name."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import uniform_filter

from pdfdr.core.base._types import Floats
from pdfdr.plot._style import DARK, LITERAL, text_width

_SIZE, _LINE, _CELL = 8, 11, 4
"""In points, as all lengths here."""


def name_points(
    ax: Axes, names: Sequence[str], points: Floats, cloud: Floats | None = None
) -> None:
    """`points` has the x and y of each name. The names keep off the `cloud` of other points."""
    figure = ax.get_figure()
    engine = figure and figure.figure.get_layout_engine()
    if figure and engine and len(names):  # so that the axes have their final size
        engine.execute(figure.figure)
    size = np.array([ax.bbox.width, ax.bbox.height]) * 72 / ax.figure.dpi
    to_axes = (ax.transScale + ax.transLimits).transform
    places = to_axes(points) * size
    inked = _inked(np.empty((0, 2)) if cloud is None else to_axes(cloud), size)
    taken = [(place, np.full(2, 2.0)) for place in places if np.isfinite(place).all()]
    line = {"arrowstyle": "-", "lw": 0.5, "color": DARK, "shrinkA": 0, "shrinkB": 2}
    for whole_name, point, place in zip(names, points, places, strict=True):
        if np.isfinite(place).all():
            name = _shortened(whole_name, 0.42 * size[0])
            half = np.array([0.53 * text_width(name, _SIZE) + 2, _LINE / 2 - 0.1])
            offset = _room(place, half, size, taken, inked)
            taken.append((place + offset, half))
            ax.annotate(
                name,
                tuple(point),
                tuple(offset),
                textcoords="offset points",
                ha="center",
                va="center",
                size=_SIZE,
                arrowprops=line,
                **LITERAL,
            ).set_in_layout(False)


def _shortened(name: str, room: float) -> str:
    """Leave out the middle of a name that would not fit beside a point in the centre."""
    if (width := text_width(name, _SIZE)) <= room or len(name) <= 16:
        return name
    kept = max(7, int(len(name) * room / width / 2) - 1)
    return f"{name[:kept]}\u2026{name[-kept:]}"


def _inked(cloud: Floats, size: Floats) -> Floats:
    """The axes as a grid of small cells, with 1 in those that hold a point of the cloud."""
    cells = np.maximum(size // _CELL, 1).astype(int)
    return (np.histogramdd(cloud, cells, [(0, 1), (0, 1)])[0] > 0).astype(float)


def _room(
    place: Floats, half: Floats, size: Floats, taken: list[tuple[Floats, Floats]], inked: Floats
) -> Floats:
    """The nearest offset at which a name is inside the axes, and covers the least."""
    across, up = half[0] + np.arange(4, size[0], 8), np.arange(0, size[1], _LINE / 2)
    offsets = np.stack(np.meshgrid([*across, *-across], [*up, *-up]), -1).reshape(-1, 2)
    centres = place + offsets
    inside = np.all((centres > half) & (centres < size - half), axis=1)
    offsets, centres = (offsets[inside], centres[inside]) if inside.any() else (offsets, centres)
    clashes = sum(np.all(np.abs(centres - other) < half + own, axis=1) for other, own in taken)
    cells = (centres / size * inked.shape).astype(int).clip(0, np.subtract(inked.shape, 1))
    covered = uniform_filter(inked, np.ceil(2 * half / _CELL).astype(int))[tuple(cells.T)]
    return offsets[np.argmin(1e4 * clashes + 500 * covered + np.abs(offsets) @ [1, 1.2])]
