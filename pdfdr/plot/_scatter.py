"""Pictures with a point for each test. Points that would cover each other are drawn once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.plot._style import BLUE, DARK, GREY, LITERAL, RED, axes, finish

_PIXELS = 700, 400
_PALE = "#9A9A9A"


class Points(NamedTuple):
    y: Floats
    """-log10 p; NaN where there is no test."""
    rejected: Bools
    top: Ints
    """The tests to name, the strongest first."""
    names: Sequence[str]
    title: str


def volcano(points: Points, effect: Floats, label: str, ax: Axes | None) -> Axes:
    ax, y, found = axes(ax, (6.4, 5)), _capped(points.y), points.rejected
    known = np.isfinite(effect) & ~np.isnan(y)
    reach = 1.12 * (np.fmax.reduce(np.abs(effect), where=known, initial=0) or 1)
    effect = effect.clip(-0.97 * reach, 0.97 * reach)  # an infinite effect goes to the edge
    _dots(ax, effect, y, ~found, color=GREY, label="not rejected")
    for side, colour, name in (effect < 0, BLUE, "down"), (effect >= 0, RED, "up"):
        _dots(ax, effect, y, found & side, color=colour, label=f"{np.sum(found & side):,} {name}")
    ax.set_xlim(-reach, reach)
    high = y > 0.7 * np.fmax.reduce(y, initial=1)
    left, right = (np.fmax.reduce(side * effect[high], initial=0) for side in (-1, 1))
    ax.legend(
        loc="upper left" if left < right else "upper right",
        frameon=False,
        fontsize="small",
        markerscale=2,
        handletextpad=0,
    )
    return _finished(ax, points, effect, y, label)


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


def _finished(ax: Axes, points: Points, x: Floats, y: Floats, label: str) -> Axes:
    ax.set_ylim(0, 1.1 * np.fmax.reduce(y, initial=1))
    if points.rejected.any():
        ax.axhline(y[points.rejected].min(), color=DARK, ls="--", lw=0.7, label="_threshold")
    ax.spines[["top", "right"]].set_visible(False)
    finish(ax, points.title, label, "-log10 p")
    size = np.array([ax.bbox.width, ax.bbox.height]) * 72 / ax.figure.dpi
    taken: list[tuple[Floats, Floats]] = []
    places = ax.transLimits.transform(np.column_stack([x[points.top], y[points.top]])) * size
    taken += [(place, np.full(2, 2.0)) for place in places]
    for i, name, place in zip(points.top, points.names, places, strict=True):
        if np.isfinite(place).all():
            _name(ax, name, (x[i], y[i]), _room(place, len(name), size, taken))
    return ax


def _room(place: Floats, letters: int, size: Floats, taken: list[tuple[Floats, Floats]]) -> Floats:
    """The nearest offset, in points, at which a name covers no other."""
    half = np.array([2.6 * letters + 1, 5.0])
    offsets = [
        np.array([side * (half[0] + gap), rise])
        for gap in (5, 14, 2 * half[0] + 10)
        for rise in range(-88, 89, 11)
        for side in (1, -1)
    ]
    for offset in sorted(offsets, key=lambda offset: abs(offset[0]) + 1.2 * abs(offset[1] - 1)):
        centre = place + offset
        inside = np.all((centre > half) & (centre < size - half))
        if inside and all(np.any(np.abs(centre - other) >= half + own) for other, own in taken):
            break
    taken.append((centre, half))
    return offset


def _name(ax: Axes, name: str, point: tuple[float, float], offset: Floats) -> Annotation:
    line = {"arrowstyle": "-", "lw": 0.5, "color": DARK, "shrinkA": 0, "shrinkB": 2}
    return ax.annotate(
        name,
        point,
        (offset[0], offset[1]),
        textcoords="offset points",
        ha="center",
        va="center",
        size=8,
        arrowprops=line,
        **LITERAL,
    )
