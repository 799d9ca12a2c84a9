"""Pictures of one family of p-values, and of several methods side by side."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pdfdr.core.base._types import Array, Columns, Floats
from pdfdr.plot._style import BLUE, COLOURS, DARK, DASHES, GREY, RED, axes, finish


def hist(density: Floats, edges: Floats, pi0: float, name: str, ax: Axes | None) -> Axes:
    ax = axes(ax)
    ax.bar(edges[:-1], density, np.diff(edges), align="edge", color=GREY, edgecolor="white", lw=0.3)
    ax.axhline(pi0, color=BLUE, ls="--", label=f"true nulls, pi0 = {pi0:.3f}")
    ax.set_xlim(0, 1)
    return finish(ax, name, "p-value", "density", "upper right")


def pi0(curve: Columns, estimate: float, name: str, ax: Axes | None) -> Axes:
    ax = axes(ax)
    ax.plot(curve["lambda"], curve["pi0"], "o", color=DARK, ms=4, label="pi0 at each lambda")
    ax.plot(curve["lambda"], curve["smooth"], color=RED, label="smoother")
    ax.axhline(estimate, color=BLUE, ls="--", label=f"estimate, {estimate:.3f}")
    ax.set_xlim(0, 1)
    return finish(ax, name, "lambda", "pi0", "best")


def steps(table: Columns, view: int, rule: str, name: str, y: str, ax: Axes | None) -> Axes:
    """The axes show the first `view` ranks, where the decision is made."""
    ax, (rank, p, rejected) = axes(ax), (table[key] for key in ("rank", "p", "rejected"))
    size = 5 if view < 100 else 2
    ax.plot(rank[~rejected], p[~rejected], "o", color="#999999", ms=size, label="not rejected")
    ax.plot(rank[rejected], p[rejected], "D", color=RED, ms=size, label="rejected")
    if not np.isnan(table["critical"]).all():
        ax.plot(rank, table["critical"], color=BLUE, label="critical value")
    shown = np.append(p[rank <= view], table["critical"][rank <= view])
    top = shown[np.isfinite(shown)].max(initial=0) or 1
    ax.set(xlim=(0, view * 1.02 + 0.5), ylim=(-0.03 * top, 1.05 * top))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return finish(ax, f"{name}: {rule}" if name else rule, "rank", y, "upper left")


def qq(points: Columns, name: str, ax: Axes | None) -> Axes:
    ax, x, y = axes(ax), points["expected"], points["observed"]
    ax.fill_between(
        x, points["low"], points["high"], color=GREY, lw=0, label="95% band, if all null"
    )
    ax.plot(x, x, color=DARK, lw=0.8)
    ax.plot(x[y < np.inf], y[y < np.inf], "o", color=BLUE, ms=3, label="tests")
    if (zeros := x[y == np.inf]).size:
        ax.plot(zeros, np.full(zeros.size, ax.get_ylim()[1]), "^", color=RED, label="p = 0")
    return finish(ax, name, "expected -log10 p", "observed -log10 p", "upper left")


def compare(levels: Floats, counts: Mapping[str, Array], name: str, ax: Axes | None) -> Axes:
    ax = axes(ax)
    for (method, found), colour, dash in zip(counts.items(), cycle(COLOURS), cycle(DASHES)):
        ax.plot(levels, found, color=colour, ls=dash, label=method)
    ax.set_xlim(0, levels[-1])
    ax.set_ylim(bottom=0)
    return finish(ax, name, "level", "discoveries", "best")
