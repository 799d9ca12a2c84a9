"""Pictures of one family of p-values, and of several methods side by side."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pdfdr.core.base._types import Array, Columns, Floats
from pdfdr.plot._style import (
    BLUE,
    COLOURS,
    DARK,
    DASHES,
    GREY,
    RED,
    axes,
    finish,
    named_ticks,
    slanted,
)


def hist(
    density: Floats, edges: Floats, pi0: float, fell_back: bool, name: str, ax: Axes | None
) -> Axes:
    ax = axes(ax)
    ax.bar(edges[:-1], density, np.diff(edges), align="edge", color=GREY, edgecolor="white", lw=0.3)
    ax.axhline(pi0, color=BLUE, ls="--", label=_share("true nulls, pi0 =", pi0, fell_back))
    ax.set_xlim(0, 1)
    return finish(ax, name, "p-value", "density", "upper right")


def _share(words: str, pi0: float, fell_back: bool) -> str:
    return "pi0 = 1, a fallback" if fell_back else f"{words} {pi0:.3f}"


def pi0(curve: Columns, estimate: float, fell_back: bool, name: str, ax: Axes | None) -> Axes:
    ax = axes(ax)
    ax.plot(curve["lambda"], curve["pi0"], "o", color=DARK, ms=4, label="pi0 at each lambda")
    ax.plot(curve["lambda"], curve["smooth"], color=RED, label="smoother")
    ax.axhline(estimate, color=BLUE, ls="--", label=_share("estimate,", estimate, fell_back))
    ax.set_xlim(0, 1)
    return finish(ax, name, "lambda", "pi0", "best")


def steps(
    table: Columns, view: tuple[int, int], names: Sequence[str], title: str, y: str, ax: Axes | None
) -> Axes:
    """The axes show the ranks in `view`, where the decision is made, by name if there are names."""
    ax, (rank, p, rejected) = axes(ax), (table[key] for key in ("rank", "p", "rejected"))
    size, seen = 5 if view[1] - view[0] < 100 else 2, (rank >= view[0]) & (rank <= view[1])
    ax.plot(rank[~rejected], p[~rejected], "o", color="#999999", ms=size, label="not rejected")
    ax.plot(rank[rejected], p[rejected], "D", color=RED, ms=size, label="rejected")
    if not np.isnan(table["critical"]).all():
        ax.plot(rank, table["critical"], color=BLUE, label="critical value")
    shown = np.append(p[seen], table["critical"][seen])
    shown = shown[np.isfinite(shown)]
    top = (
        min(shown.max(initial=0), 4 * np.nanmax([*table["critical"][seen], *p[rejected], 0]) or 1)
        or 1
    )
    low = shown.min(initial=top) if view[0] > 1 else 0
    ax.set(
        xlim=(view[0] - 0.7, view[1] + 0.7),
        ylim=(low - (top - low) / 30, top + (top - low) / 20 + 1e-300),
    )
    if (above := rank[seen & (p > ax.get_ylim()[1])]).size:
        ax.plot(above, np.full(above.size, top), "^", color="#999999", ms=size, label="_above")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if names:
        ax.set_xticks(rank, names, **slanted(len(names)), **named_ticks(names)[2])
    return finish(ax, title, "" if names else "rank", y, "best" if above.size else "upper left")


def qq(points: Columns, inflation: float | None, name: str, ax: Axes | None) -> Axes:
    ax, x, y = axes(ax), points["expected"], points["observed"]
    ax.fill_between(
        x, points["low"], points["high"], color=GREY, lw=0, label="95% band, if all null"
    )
    ax.plot(x, x, color=DARK, lw=0.8)
    ax.plot(x[y < np.inf], y[y < np.inf], "o", color=BLUE, ms=3, label="tests")
    if (zeros := x[y == np.inf]).size:
        ax.plot(zeros, np.full(zeros.size, ax.get_ylim()[1]), "^", color=RED, label="p = 0")
    if inflation is not None:
        ax.text(0.97, 0.04, f"genomic lambda = {inflation:.2f}", ha="right", transform=ax.transAxes)
    return finish(ax, name, "expected -log10 p", "observed -log10 p", "upper left")


def compare(levels: Floats, counts: Mapping[str, Array], name: str, ax: Axes | None) -> Axes:
    ax = axes(ax)
    for (method, found), colour, dash in zip(counts.items(), cycle(COLOURS), cycle(DASHES)):
        ax.plot(levels, found, color=colour, ls=dash, label=method)
    ax.set_xlim(0, levels[-1])
    ax.set_ylim(bottom=0)
    return finish(ax, name, "level", "discoveries", "best")
