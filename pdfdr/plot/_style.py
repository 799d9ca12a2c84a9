"""What the pictures share. The colours are Okabe and Ito's, for colour-blind readers."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

BLUE, ORANGE, GREEN, RED, PINK, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
GREY, DARK = "#C4C4C4", "#333333"
COLOURS = BLUE, RED, GREEN, PINK, ORANGE, SKY, DARK
DASHES = "-", "--", "-.", ":"

MOST_NAMES = 64

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For text that holds the user's names, in which a dollar sign is not mathematics."""


def axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax= must be one Matplotlib Axes; got {type(ax).__name__}.")
    return ax


def panels(
    ax: Any,
    n: int,
    size: tuple[float, float] = (4.2, 3.2),
    wrap: int | None = None,
    single: tuple[float, float] | None = None,
) -> list[Axes]:
    """Axes for n pictures: those given, or a new figure. `single` is the size of one alone."""
    if ax is None and n > 1:
        from matplotlib import pyplot

        columns = min(wrap or (2 if n == 4 else 3 if n < 10 else 4), n)
        rows = -(-n // columns)
        figure = pyplot.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
        return [figure.add_subplot(rows, columns, i + 1) for i in range(n)]
    given = np.ravel(np.array(ax, object)).tolist()
    if len(given) < n:
        raise ValueError(f"There are {n} panels, so ax= must hold {n} axes, or be left out.")
    return [axes(each, single) for each in given[:n]]


def one_or_all(drawn: Sequence[Axes]) -> Any:
    return drawn[0] if len(drawn) == 1 else np.array(drawn, object)


def colourbar(ax: Any, image: Any, label: str, **options: Any) -> Colorbar:
    """Put a colour bar beside the axes, as tall as they are whatever their proportions."""
    if isinstance(ax, Axes) and ax.get_aspect() != "auto":
        if ax.figure.figure.get_layout_engine() is None:  # nothing else will make room for the bar
            left, bottom, width, height = ax.get_position(original=True).bounds
            ax.set_position((left, bottom, 0.86 * width, height))
            ax.set_in_layout(True)
        bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.025, 0.05, 0.028, 0.9)), **options)
    else:
        figure = np.ravel(np.array(ax, object))[0].figure
        bar = figure.colorbar(image, ax=ax, shrink=0.85, pad=0.02, aspect=30, **options)
    bar.set_label(label, **LITERAL)
    return bar


def _wrapped(text: str) -> dict[str, Any]:
    """To wrap a text, Matplotlib parses any dollar signs in it, even if it is literal."""
    return {"wrap": "$" not in text, **LITERAL}


def inches_across(ax: Axes) -> float:
    """About how wide the axes will be. Panels of one grid get one answer, before any layout."""
    cell = ax.get_subplotspec()
    if cell is None:
        return float(ax.bbox.width / ax.figure.dpi)
    share = len(cell.colspan) / cell.get_gridspec().ncols
    return float(0.82 * share * ax.figure.bbox.width / ax.figure.dpi)


def text_width(text: str, size: float | str) -> float:
    """In points, of one line of literal text."""
    font = FontProperties(size=size)
    return float(text_to_path.get_text_width_height_descent(text, font, False)[0])


def _folded(text: str, ax: Axes, size: float | str) -> str:
    """Break a text into lines as wide as its panel. Matplotlib wraps only at the figure's edge."""
    room = 1.05 * 72 * inches_across(ax)
    if "\n" in text or (width := text_width(text, size)) <= room:
        return text
    heading, colon, rest = text.rpartition(": ")
    letters = max(10, int(0.95 * len(text) * room / width))
    lines = [line for part in (heading + colon, rest) for line in textwrap.wrap(part, letters)]
    return "\n".join(lines)


def headline(ax: Axes, title: str, handles: Any = None) -> None:
    """Put the title and under it the legend above the axes, where no data can be."""
    handles = handles or ax.get_legend_handles_labels()[0]
    columns = max(2, int(inches_across(ax) / 1.2))
    if handles:
        tight: dict[str, Any] = {"handletextpad": 0.3, "handlelength": 1.4, "columnspacing": 0.8}
        tight |= {"borderaxespad": 0, "borderpad": 0.2, "labelspacing": 0.2, "ncols": columns}
        tight |= {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "fontsize": "small"}
        ax.legend(handles=handles, frameon=False, markerscale=1.5, **tight).set_in_layout(False)
    size = "medium" if inches_across(ax) < 4.5 else "large"
    title = _folded(title, ax, size)
    ax.set_title(title, pad=7 + 11 * -(-len(handles) // columns), size=size, **_wrapped(title))


def named_ticks(names: Sequence[object]) -> tuple[list[int], list[str], dict[str, Any]]:
    """Places, labels and a font for an axis of names. All are shown if they are few enough."""
    step = 1 if len(names) <= MOST_NAMES else -(-len(names) // 30)
    places = list(range(0, len(names), step))
    size = "medium" if len(places) <= 12 else "small" if len(places) <= 30 else "x-small"
    return places, [str(names[i]) for i in places], {"size": size, **LITERAL}


def slanted(count: int) -> dict[str, Any]:
    """How to turn so many names under an axis."""
    upright = count > 30
    return (
        {"rotation": 90} if upright else {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    )


def describe(array: Any) -> str:
    """A label from CF attributes, or else the name."""
    name = array.attrs.get("long_name", "" if array.name is None else array.name)
    return f"{name} [{array.attrs['units']}]" if array.attrs.get("units") else str(name)


def finish(ax: Axes, title: str, x: str, y: str, legend: str | None = None) -> Axes:
    ax.set_title(_folded(title, ax, rcParams["axes.titlesize"]), **LITERAL)
    ax.set_xlabel(_folded(x, ax, rcParams["axes.labelsize"]), **_wrapped(x))
    ax.set_ylabel(y, **LITERAL)
    if legend:
        ax.legend(loc=legend, frameon=False, fontsize="small")  # type: ignore[call-overload]
    return ax
