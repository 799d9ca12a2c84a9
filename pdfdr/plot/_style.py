"""What the pictures share. The colours are Okabe and Ito's, for colour-blind readers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar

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
    ax: Any, n: int, size: tuple[float, float] = (4.2, 3.2), wrap: int | None = None
) -> list[Axes]:
    """Axes for n pictures: those given, or a new figure of them."""
    if ax is None and n > 1:
        from matplotlib import pyplot

        columns = min(wrap or (2 if n == 4 else 3 if n < 10 else 4), n)
        rows = -(-n // columns)
        figure = pyplot.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
        return [figure.add_subplot(rows, columns, i + 1) for i in range(n)]
    given = np.ravel(np.array(ax, object)).tolist()
    if len(given) < n:
        raise ValueError(f"There are {n} panels, so ax= must hold {n} axes, or be left out.")
    return [axes(each) for each in given[:n]]


def one_or_all(drawn: Sequence[Axes]) -> Any:
    return drawn[0] if len(drawn) == 1 else np.array(drawn, object)


def colourbar(ax: Any, image: Any, label: str, **options: Any) -> Colorbar:
    """Put a colour bar beside the axes, as tall as they are whatever their proportions."""
    if isinstance(ax, Axes) and ax.get_aspect() != "auto":
        bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.025, 0.05, 0.028, 0.9)), **options)
    else:
        figure = np.ravel(np.array(ax, object))[0].figure
        bar = figure.colorbar(image, ax=ax, shrink=0.85, pad=0.02, aspect=30, **options)
    bar.set_label(label, **LITERAL)
    return bar


def describe(array: Any) -> str:
    """A label from CF attributes, or else the name."""
    name = array.attrs.get("long_name", "" if array.name is None else array.name)
    return f"{name} [{array.attrs['units']}]" if array.attrs.get("units") else str(name)


def finish(ax: Axes, title: str, x: str, y: str, legend: str | None = None) -> Axes:
    ax.set_title(title, **LITERAL)
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)
    if legend:
        ax.legend(loc=legend, frameon=False, fontsize="small")  # type: ignore[call-overload]
    return ax
