"""What the pictures share. The colours are Okabe and Ito's, for colour-blind readers."""

from typing import Any

from matplotlib.axes import Axes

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


def finish(ax: Axes, title: str, x: str, y: str, legend: str | None = None) -> Axes:
    ax.set_title(title, **LITERAL)
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)
    if legend:
        ax.legend(loc=legend, frameon=False, fontsize="small")  # type: ignore[call-overload]
    return ax
