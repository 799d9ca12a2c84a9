"""A matrix of pairs, with its discoveries marked."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from pdfdr.core.base._types import Bools, Floats
from pdfdr.plot._maps import colours
from pdfdr.plot._style import DARK, LITERAL, axes, colourbar, finish


def matrix(
    values: Floats, rejected: Bools, names: Sequence[str], scale: str, title: str, ax: Axes | None
) -> Axes:
    ax, n = axes(ax, (6.6, 5.6)), len(names)
    look = colours(values, None, None, None, False, None)
    image = ax.imshow(
        values.clip(look["norm"].vmin, look["norm"].vmax), interpolation="nearest", **look
    )
    rows, columns = np.nonzero(rejected)
    dots = {"color": DARK, "ms": min(6, 110 / n), "mew": 0, "rasterized": n > 100}
    ax.plot(columns, rows, "o", label="rejected", **dots)  # type: ignore[arg-type]
    ticks = np.arange(0, n, math.ceil(n / 30))
    labels, size = [names[i] for i in ticks.tolist()], "small" if n > 12 else "medium"
    ax.set_xticks(
        ticks, labels, rotation=45, ha="right", rotation_mode="anchor", size=size, **LITERAL
    )
    ax.set_yticks(ticks, labels, size=size, **LITERAL)
    colourbar(ax, image, scale)
    return finish(ax, title, "", "")
