"""The samples on their first two principal components."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba, to_rgba_array
from matplotlib.lines import Line2D

from pdfdr.core.base._types import Floats, Ints
from pdfdr.plot._names import name_points
from pdfdr.plot._style import BLUE, COLOURS, DARK, GREY, axes, colourbar, finish

MARKERS = "os^DvPX*<>ph"
MOST_COLOURS = 40
_MISSING_MARKER = "."


class Categories(NamedTuple):
    title: str
    codes: Ints
    """For each sample, the place of its name; or -1 if it has none."""
    names: Sequence[str]


class Measurements(NamedTuple):
    title: str
    values: Floats


def pca(
    scores: Floats,
    shares: Floats,
    title: str,
    colour: Categories | Measurements | None,
    marker: Categories | None,
    names: dict[int, str],
    ax: Axes | None,
) -> Axes:
    """`scores` has shape (2, samples). `names` has those of some samples, by their position."""
    ax, size = axes(ax, (6.4, 4.8)), scores.shape[1]
    handles: list[Line2D] = []
    colours = to_rgba_array([BLUE] * size)
    if isinstance(colour, Measurements):
        scale = ScalarMappable(Normalize(), colormaps["viridis"].with_extremes(bad=GREY))
        colours = np.asarray(scale.to_rgba(np.ma.masked_invalid(colour.values)))
        colourbar(ax, scale, colour.title)
    elif colour is not None:
        palette = np.vstack([_palette(len(colour.names)), to_rgba(GREY)])
        colours = palette[colour.codes]
        handles += _entries(colour, [{"marker": "o", "color": each} for each in palette])

    codes, shapes = np.zeros(size, np.intp), [*MARKERS, _MISSING_MARKER]
    if marker is not None:
        codes = marker.codes
        handles += _entries(marker, [{"marker": each, "color": DARK} for each in shapes])
    area = float(np.clip(4000 / size, 5, 55))
    style: dict[str, Any] = {"s": area, "lw": area / 110, "ec": "white", "rasterized": size > 5000}
    for code in np.unique(codes).tolist():
        own = codes == code
        x, y = scores[:, own]
        ax.scatter(x, y, c=colours[own], marker=shapes[code], **style)

    if handles:
        # A layout engine moves the colour bar beyond the legend. Without one, the legend gives way.
        is_laid_out = ax.figure.figure.get_layout_engine() is not None
        _legend(ax, handles, isinstance(colour, Measurements) and not is_laid_out)
    ax.margins(0.1)
    ax.spines[["top", "right"]].set_visible(False)
    finish(ax, title, *(f"PC{i + 1}, {shares[i]:.0%} of the variance" for i in (0, 1)))
    name_points(ax, list(names.values()), scores.T[list(names)], scores.T)
    return ax


def _palette(count: int) -> Floats:
    if count <= len(COLOURS):
        return to_rgba_array(list(COLOURS[:count]))  # a pair would be a colour and its alpha
    return np.asarray(colormaps["turbo"](np.linspace(0.03, 0.97, count)))


def _entries(column: Categories, styles: Sequence[dict[str, Any]]) -> list[Line2D]:
    """A heading, and an entry for each name. The last style is that of a missing value."""
    named = [*enumerate(column.names), *([(-1, "missing")] if column.codes.min() < 0 else [])]
    heading = [Line2D([], [], ls="", label=column.title)] if column.title else []
    return heading + [Line2D([], [], ls="", label=name, **styles[code]) for code, name in named]


def _legend(ax: Axes, handles: list[Line2D], beyond_bar: bool) -> None:
    """To the right of the axes. An entry without a marker is a heading."""
    legend = ax.legend(
        handles,
        [" "] * len(handles),  # Matplotlib would drop a name that starts with an underscore
        loc="upper left",
        bbox_to_anchor=(1.24 if beyond_bar else 1.01, 1),
        ncols=-(-len(handles) // 22),
        frameon=False,
        fontsize="small",
        handletextpad=0.2,
        borderaxespad=0,
    )
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        is_heading = handle.get_marker() == "None"
        text.set(text=handle.get_label(), parse_math=False, weight="bold" if is_heading else None)
