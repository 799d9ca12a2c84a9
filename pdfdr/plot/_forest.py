"""A forest plot."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from pdfdr.core.base._types import Floats
from pdfdr.plot._style import BLUE, DARK, GREY, LITERAL, RED, finish, headline


def forest(rows: Floats, names: Sequence[str], title: str, label: str, ax: Axes) -> Axes:
    """`rows` holds the estimates and the two ends of their intervals, which may be missing."""
    order = np.argsort(rows[0])
    (middle, low, high), y = rows[:, order], np.arange(len(names))
    kinds = (high < 0, BLUE, "down"), (low > 0, RED, "up"), (np.isnan(low), GREY, "not rejected")
    for own, colour, kind in kinds:
        ax.hlines(y[own], low[own], high[own], colour, lw=1.5)
        ax.plot(
            middle[own], y[own], "s", ms=4.5, color=colour, label=kind if own.any() else f"_{kind}"
        )
    ax.axvline(0, color=DARK, lw=0.7)
    ax.set_yticks(y, [names[i] for i in order], size="small", **LITERAL)
    ax.set_ylim(-0.8, max(len(names), 1) - 0.2)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", lw=0.4, alpha=0.4)
    ax.spines[["top", "right", "left"]].set_visible(False)
    headline(finish(ax, "", label, ""), title)
    return ax
