"""Pictures with a point for each test. Points that would cover each other are drawn once."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.plot._names import name_points
from pdfdr.plot._style import BLUE, DARK, GREY, LITERAL, RED, axes, finish, headline, inches_across

_PIXELS = 700, 400
_PALE, _FAINT = "#9A9A9A", "#E3C08A"


class Cutoff(NamedTuple):
    height: float
    label: str


class Effects(NamedTuple):
    x: Floats
    least: float
    """The smallest size that is of interest."""
    label: str
    ratios: bool
    """Whether `x` and `least` are the logarithms of ratios, which go on a log axis."""

    def shown(self, x: Any) -> Any:
        """The number on the axis."""
        return np.exp(x) if self.ratios else np.asarray(x)


class Points(NamedTuple):
    y: Floats
    """-log10 p; NaN where there is no test."""
    rejected: Bools
    top: Ints
    """The tests to name, the strongest first."""
    names: Sequence[str]
    title: str
    heading: str
    """The family and the contrast of the panel, if they need naming."""
    line: Cutoff | None

    @property
    def caption(self) -> str:
        return f"{self.heading}: {self.title}" if self.heading else self.title


def volcano(points: Points, effects: Effects, ax: Axes) -> Axes:
    y = _capped(points.y)
    x, reach = _within_reach(effects, ~np.isnan(y))
    if effects.ratios:
        ax.set_xscale("log")
        _tick_ratios(ax.xaxis, reach)
    dots = partial(_dots, ax, x, y, shown=(effects.shown, np.asarray))
    _dots_by_sign(dots, ax.axvline, effects, points.rejected)
    ax.set_xlim(effects.shown(-reach), effects.shown(reach))
    return _finished(ax, points, effects.shown(x), y, effects.label)


def ma(points: Points, effects: Effects, means: Floats, label: str, ax: Axes) -> Axes:
    """Each test's effect against its mean, whose axis has this `label`."""
    x = np.where(np.isnan(points.y) | np.isinf(means), np.nan, means)
    y, reach = _within_reach(effects, ~np.isnan(x))
    shown_x: Callable[[Any], Any] = np.asarray
    if _are_unlogged(x[~np.isnan(x)]):
        ax.set_xscale("log")
        x, shown_x = np.log(np.maximum(x, x[x > 0].min())), np.exp  # a 0 goes to the edge
    if effects.ratios:
        ax.set_yscale("log")
        _tick_ratios(ax.yaxis, reach)
    dots = partial(_dots, ax, x, y, shown=(shown_x, effects.shown))
    _dots_by_sign(dots, ax.axhline, effects, points.rejected)
    ax.axhline(float(effects.shown(0)), color=DARK, lw=0.7, label="_no effect")
    ax.set_ylim(effects.shown(-reach), effects.shown(reach))
    _label(ax, points, label, effects.label)
    cloud = np.column_stack([shown_x(x), effects.shown(y)])
    name_points(ax, points.names, cloud[points.top], cloud)
    return ax


def _are_unlogged(means: Floats) -> bool:
    """Whether the means are too large for logarithms, and too unequal for a linear axis."""
    if not means.size or means.min() < 0:
        return False
    return bool(means.max() > 100 * max(np.quantile(means, 0.1), 1))


def _within_reach(effects: Effects, drawn: Bools) -> tuple[Floats, float]:
    """The effects, with infinite ones at the edge; and how far the axis reaches on either side."""
    largest = np.fmax.reduce(
        np.abs(effects.x), where=drawn & np.isfinite(effects.x), initial=effects.least
    )
    reach = 1.12 * (float(largest) or 1)
    return effects.x.clip(-0.97 * reach, 0.97 * reach), reach


def _tick_ratios(axis: Axis, reach: float) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if reach < 2.4 else (1,)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(StrMethodFormatter("{x:g}") if reach < 0.7 else NullFormatter())


def _dots_by_sign(
    dots: Callable[[Bools, str, str], None],
    line: Callable[..., object],
    effects: Effects,
    found: Bools,
) -> None:
    """`dots` draws some of the tests, and `line` marks a size of effect."""
    dots(~found, GREY, "not rejected")
    if least := effects.least:
        small = found & (np.abs(effects.x) < least)
        dots(small, _FAINT, f"{small.sum():,} under {effects.shown(least):g}")
        found = found & ~small
        for place in -least, least:
            line(float(effects.shown(place)), color=DARK, ls=":", lw=0.7, label="_least effect")
    for side, colour, name in (effects.x < 0, BLUE, "down"), (effects.x >= 0, RED, "up"):
        dots(found & side, colour, f"{np.sum(found & side):,} {name}")


def manhattan(
    points: Points, chromosome: Ints, names: Sequence[str], position: Floats, ax: Axes
) -> Axes:
    y = _capped(points.y)
    starts, ends = np.full((2, len(names)), np.nan)
    with np.errstate(invalid="ignore"):
        np.fmin.at(starts, chromosome, position)
        np.fmax.at(ends, chromosome, position)
    lengths = np.nan_to_num(ends - starts)
    lengths += lengths.sum() / 250 or 1
    before = np.cumsum(lengths) - lengths
    x, odd = position + (before - starts)[chromosome], chromosome % 2 > 0
    for rows, colour in (~odd, _PALE), (odd, GREY):
        label = "_not rejected" if colour == GREY else "not rejected"
        _dots(ax, x, y, rows & ~points.rejected, color=colour, label=label)
    _dots(ax, x, y, points.rejected, color=RED, label="rejected")
    middles, room = (
        before + np.nan_to_num(ends - starts) / 2,
        lengths.sum() / (11 * inches_across(ax)),
    )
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
    _dots(ax, x, y, found & by_bh, color=_PALE, label="found by both")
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
    ax.axhline(level, color=BLUE, ls="--", lw=1.2, label=f"BH, {by_bh.sum():,} rejected")
    ax.set(xlim=(0, 1), ylim=(0, 1.03 * top))
    ax.set_xticks(*ticks, **LITERAL)
    headline(finish(ax, "", label, f"-log10 p, up to {top:.2g}"), points.title)
    return ax


def _capped(y: Floats) -> Floats:
    """Cap the heights, so that p = 0 goes just above the rest."""
    return np.minimum(y, 1.04 * np.fmax.reduce(y, where=y < np.inf, initial=1))


def _dots(
    ax: Axes,
    x: Floats,
    y: Floats,
    rows: Bools,
    color: str,
    label: str,
    shown: Sequence[Callable[[Any], Any]] = (np.asarray, np.asarray),
) -> None:
    """`shown` turns x and y, which are even on the page, into the numbers on their axes."""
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
    x, y = shown[0](x), shown[1](y)
    ax.plot(x, y, "o", ms=3, mew=0, color=color, label=label, rasterized=x.size > 5000)


def _finished(ax: Axes, points: Points, x: Floats, y: Floats, label: str) -> Axes:
    line = points.line
    ax.set_ylim(
        0,
        1.1
        * np.fmax.reduce(y, initial=line.height if line and line.height < np.inf else 1).clip(1),
    )
    if line is not None:
        ax.axhline(
            min(line.height, ax.get_ylim()[1] / 1.1), color=DARK, ls="--", lw=0.7, label=line.label
        )
    _label(ax, points, label, "-log10 p")
    name_points(ax, points.names, np.column_stack([x[points.top], y[points.top]]))
    return ax


def _label(ax: Axes, points: Points, x_label: str, y_label: str) -> None:
    named, found = int(points.rejected[points.top].sum()), int(points.rejected.sum())
    if 0 < named < found:
        ax.plot([], [], " ", label=f"{named:,} of {found:,} named")
    ax.spines[["top", "right"]].set_visible(False)
    headline(finish(ax, "", x_label, y_label), points.caption)
