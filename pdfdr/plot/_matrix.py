"""A matrix of pairs, with its discoveries marked."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from pdfdr.core.base._types import Bools, Floats
from pdfdr.plot._maps import colours
from pdfdr.plot._style import (
    DARK,
    MOST_NAMES,
    axes,
    colourbar,
    headline,
    named_ticks,
    slanted,
)


def matrix(
    values: Floats, rejected: Bools, names: Sequence[str], scale: str, title: str, ax: Axes | None
) -> Axes:
    n = len(names)
    side = 5.6 + 0.08 * (n - 30) * (30 < n <= MOST_NAMES)
    ax = axes(ax, (side + 1, side))
    look = colours(values, None, None, None, False, None)
    image = ax.imshow(
        values.clip(look["norm"].vmin, look["norm"].vmax), interpolation="nearest", **look
    )
    rows, columns = np.nonzero(rejected)
    dots = {"color": DARK, "ms": min(6, 110 / n), "mew": 0, "rasterized": n > 100}
    ax.plot(columns, rows, "o", label="rejected", **dots)  # type: ignore[arg-type]
    ticks, labels, font = named_ticks(names)
    ax.set_xticks(ticks, labels, **slanted(len(ticks)), **font)
    ax.set_yticks(ticks, labels, **font)
    colourbar(ax, image, scale)
    headline(ax, title)
    return ax
