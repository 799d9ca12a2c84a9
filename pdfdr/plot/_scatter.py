"""Pictures with a point for each test. Points that would cover each other are drawn once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.plot._names import name_points
from pdfdr.plot._style import BLUE, DARK, GREY, LITERAL, RED, axes, finish

_PIXELS = 700, 400
_PALE, _FAINT = "#9A9A9A", "#E3C08A"


class Points(NamedTuple):
    y: Floats
    """-log10 p; NaN where there is no test."""
    rejected: Bools
    top: Ints
    """The tests to name, the strongest first."""
    names: Sequence[str]
    title: str
    line: float | None
    """The height of a given threshold. Otherwise it is drawn at the weakest discovery."""


def volcano(points: Points, effect: Floats, least: float, label: str, ax: Axes | None) -> Axes:
    ax, y, found = axes(ax, (6.4, 5)), _capped(points.y), points.rejected
    known = np.isfinite(effect) & ~np.isnan(y)
    reach = 1.12 * (np.fmax.reduce(np.abs(effect), where=known, initial=least) or 1)
    effect = effect.clip(-0.97 * reach, 0.97 * reach)  # an infinite effect goes to the edge
    _dots(ax, effect, y, ~found, color=GREY, label="not rejected")
    if least:
        small = found & (np.abs(effect) < least)
        _dots(ax, effect, y, small, color=_FAINT, label=f"{small.sum():,} under {least:g}")
        found = found & ~small
        for place in -least, least:
            ax.axvline(place, color=DARK, ls="--", lw=0.7, label="_least effect")
    for side, colour, name in (effect < 0, BLUE, "down"), (effect >= 0, RED, "up"):
        _dots(ax, effect, y, found & side, color=colour, label=f"{np.sum(found & side):,} {name}")
    ax.set_xlim(-reach, reach)
    # Above the axes, where no point or name can be.
    tight: dict[str, Any] = {"handletextpad": 0, "columnspacing": 1, "borderaxespad": 0}
    tight |= {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 4, "borderpad": 0.2}
    ax.legend(frameon=False, fontsize="small", markerscale=2, **tight)
    return _finished(ax, points, effect, y, label, pad=18)


def manhattan(
    points: Points, chromosome: Ints, names: Sequence[str], position: Floats, ax: Axes | None
) -> Axes:
    ax, y = axes(ax, (10, 4)), _capped(points.y)
    starts, ends = np.full((2, len(names)), np.nan)
    with np.errstate(invalid="ignore"):
        np.fmin.at(starts, chromosome, position)
        np.fmax.at(ends, chromosome, position)
    lengths = np.nan_to_num(ends - starts)
    lengths += lengths.sum() / 250 or 1
    before = np.cumsum(lengths) - lengths
    x, odd = position + (before - starts)[chromosome], chromosome % 2 > 0
    for rows, colour in (~odd, _PALE), (odd, GREY):
        _dots(ax, x, y, rows & ~points.rejected, color=colour, label="_not rejected")
    _dots(ax, x, y, points.rejected, color=RED, label="rejected")
    middles, room = before + np.nan_to_num(ends - starts) / 2, lengths.sum() / 110
    ticks: list[int] = []
    for i, name in enumerate(names):
        if not ticks or middles[i] - middles[ticks[-1]] > room * max(len(name), 1.5):
            ticks.append(i)
    ax.set_xticks(middles[ticks], [names[i] for i in ticks], **LITERAL)
    ax.set_xlim(-room, lengths.sum() + room)
    return _finished(ax, points, x, y, "chromosome")


def boundary(
    points: Points,
    x: Floats,
    ticks: tuple[Floats, Sequence[str]],
    by_bh: Bools,
    label: str,
    ax: Axes | None,
) -> Axes:
    """`x` is the covariate's rank, from 0 to 1; `by_bh` marks what BH rejects."""
    ax, found = axes(ax, (7, 4.5)), points.rejected
    known = ~np.isnan(x + points.y)
    part = np.minimum(x[known] * 25, 24).astype(np.intp)
    weakest = np.full(25, np.nan)
    np.fmin.at(weakest, part[found[known]], points.y[known & found])
    level = np.fmin.reduce(points.y[by_bh], initial=np.nan)
    top = 2.2 * np.fmax.reduce([np.fmin.reduce(weakest), level, 2]).clip(max=150)
    y = np.minimum(points.y, top)
    _dots(ax, x, y, ~found & ~by_bh, color=GREY, label="_not rejected")
    _dots(ax, x, y, found & by_bh, color=_PALE, label="_by both")
    for rows, colour, name in (found & ~by_bh, RED, "gained"), (by_bh & ~found, BLUE, "lost"):
        _dots(ax, x, y, rows, color=colour, label=f"{rows.sum():,} {name}")
    ax.stairs(
        np.where(weakest < top, weakest, np.nan),
        np.linspace(0, 1, 26),
        baseline=None,
        color=DARK,
        lw=1.5,
        zorder=3,
        label="weakest rejected",
    )
    ax.axhline(level, color=BLUE, ls="--", lw=1.2, label=f"bh, {by_bh.sum():,} rejected")
    ax.set(xlim=(0, 1), ylim=(0, 1.14 * top))
    ax.set_xticks(*ticks, **LITERAL)
    tight = {"columnspacing": 1, "handletextpad": 0.4, "handlelength": 1.5}
    ax.legend(loc="upper center", ncols=4, frameon=False, fontsize="small", markerscale=2, **tight)
    return finish(ax, points.title, label, f"-log10 p, up to {top:.2g}")


def _capped(y: Floats) -> Floats:
    """Cap the heights, so that p = 0 goes just above the rest."""
    return np.minimum(y, 1.04 * np.fmax.reduce(y, where=y < np.inf, initial=1))


def _dots(ax: Axes, x: Floats, y: Floats, rows: Bools, color: str, label: str) -> None:
    x, y = x[rows], y[rows]
    known = ~np.isnan(x + y)
    x, y = (x, y) if known.all() else (x[known], y[known])
    if x.size > 20_000:
        i, j = (
            ((v - v.min()) * ((n - 1) / (np.ptp(v) or 1))).astype(np.intp)
            for v, n in zip((x, y), _PIXELS, strict=True)
        )
        one = np.full(_PIXELS, -1)
        one[i, j] = np.arange(x.size)
        x, y = x[one[one >= 0]], y[one[one >= 0]]
    ax.plot(x, y, "o", ms=3, mew=0, color=color, label=label, rasterized=x.size > 5000)


def _finished(ax: Axes, points: Points, x: Floats, y: Floats, label: str, pad: float = 6) -> Axes:
    line = points.line
    if line is None and points.rejected.any():
        line = y[points.rejected].min()
    ax.set_ylim(0, 1.1 * np.fmax.reduce(y, initial=max(line or 0, 1)))
    if line is not None:
        ax.axhline(line, color=DARK, ls="--", lw=0.7, label="_threshold")
    ax.spines[["top", "right"]].set_visible(False)
    finish(ax, points.title, label, "-log10 p").set_title(points.title, pad=pad, **LITERAL)
    name_points(ax, points.names, np.column_stack([x[points.top], y[points.top]]))
    return ax
