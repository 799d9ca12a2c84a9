"""What Efron's fit needs to know of the z-values, gathered in passes that add up over chunks.

Given the quartiles, `scout` finds the extremes and the moments of a first central window. `plan`
turns those into bins and a second window, and `count` fills them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.local._efron_nulls import truncated_normal

FitRange: TypeAlias = str | tuple[float, float]

_FEWEST = 50
_IQR_OF_NORMAL = 1.3489795003921634  # the rounded 1.349 moves the fit enough to miss R's values

# In robust standard deviations from the median: a value is far if it lies beyond _NEAR and past a
# gap of more than one of them, or anywhere beyond _LIMIT.
_NEAR, _LIMIT = 4, 10


class Centre(NamedTuple):
    """The number of z-values, and their quartiles."""

    m: int
    q1: float
    median: float
    q3: float
    patch: float
    """How many cells of a map share their noise."""

    @property
    def scale(self) -> float:
        return (self.q3 - self.q1) / _IQR_OF_NORMAL

    def window(self, middle: float, scale: float) -> tuple[float, float]:
        """The central interval in which the null is fitted. More tests make it narrower."""
        reach = 1.0 if self.m > 500_000 else 4.3 * math.exp(-0.26 * math.log10(self.m))
        return middle - reach * scale, middle + reach * scale


class Scouting(NamedTuple):
    lows: Floats
    highs: Floats
    """The extremes in each cell one scale wide; the end cells reach to infinity."""
    moments: Floats


class Plan(NamedTuple):
    centre: Centre
    edges: Floats
    window: tuple[float, float] | None
    """Where the null is fitted by its moments, if it is."""
    spans_far_values: bool
    extremes: tuple[float, float]


class Counts(NamedTuple):
    bins: Ints
    """With one more at each end, for the values outside the fit range."""
    moments: Floats


def quartile_ranks(m: int) -> Ints:
    """The six order statistics, counted from 0, that the quartiles lie between."""
    below = np.arange(1, 4) * (m - 1) // 4
    return np.stack([below, np.minimum(below + 1, m - 1)], axis=1).ravel()


def centre_of(m: int, order_statistics: Floats, patch: float) -> Centre:
    if m < _FEWEST:
        raise ValueError(
            f"locfdr cannot fit a density to {m} values; it needs {_FEWEST}, and does well with "
            "thousands. Use bh, pool the small families, or leave them out with where=."
        )
    if not np.isfinite(order_statistics).all():
        raise ValueError("A quarter or more of the z-values are infinite; locfdr cannot fit them.")
    below, above = order_statistics[::2], order_statistics[1::2]
    q1, median, q3 = (below + (above - below) * (np.arange(1, 4) * (m - 1) % 4 / 4)).tolist()
    centre = Centre(m, q1, median, q3, patch)
    if not centre.scale > 0:
        raise ValueError(
            f"Half or more of the z-values equal {centre.median:g}, so locfdr has no density to "
            "fit. If they are background, pass where= with a mask of the real tests."
        )
    return centre


def scout(z: Floats, centre: Centre, moments: bool = True) -> Scouting:
    with np.errstate(over="ignore"):
        cell = np.clip((z - centre.median) / centre.scale, -_LIMIT - 1, _LIMIT) + (_LIMIT + 1)
    cells = cell.astype(np.intp)
    lows, highs = np.full(2 * _LIMIT + 2, np.inf), np.full(2 * _LIMIT + 2, -np.inf)
    np.minimum.at(lows, cells, z)
    np.maximum.at(highs, cells, z)
    window = centre.window(centre.median, centre.scale)
    return Scouting(lows, highs, _moments(z, window) if moments else np.zeros(3))


def merge_scouting(parts: Sequence[Scouting]) -> Scouting:
    lows, highs, moments = zip(*parts, strict=True)
    return Scouting(np.min(lows, axis=0), np.max(highs, axis=0), np.sum(moments, axis=0))


def plan(centre: Centre, seen: Scouting, null: str, bins: int, fit_range: FitRange) -> Plan:
    full = float(seen.lows.min()), float(seen.highs.max())
    if full[0] >= 0 and full[1] <= 1:
        raise ValueError(
            "locfdr needs z-values, but these all lie in [0, 1] like p-values. "
            "For the local fdr of p-values use lfdr."
        )
    # The range without the far values. The lower end is the upper end of the negated values.
    near = (
        -_last_near(
            -seen.highs[_LIMIT:0:-1], -seen.lows[_LIMIT:0:-1], -centre.median, centre.scale
        ),
        _last_near(
            seen.lows[_LIMIT + 1 : -1], seen.highs[_LIMIT + 1 : -1], centre.median, centre.scale
        ),
    )
    low, high = fit_range if isinstance(fit_range, tuple) else full if fit_range == "full" else near
    if not math.isfinite(high - low):
        raise ValueError('fit_range="full" cannot span infinite z-values; use fit_range="auto".')
    if low > centre.q1 or high < centre.q3:
        raise ValueError(
            f"fit_range must cover the middle half of the z-values, {centre.q1:.3g} to "
            f"{centre.q3:.3g}; got ({low:g}, {high:g})."
        )
    window = centre.window(centre.median, centre.scale) if seen.moments.any() else None
    if window and null in ("mle", "theoretical"):
        try:
            window = centre.window(*truncated_normal(seen.moments, window))
        except ValueError:
            if null == "mle":
                raise
    spans = fit_range == "full" and near != full
    return Plan(centre, np.linspace(low, high, bins + 1), window, spans, full)


def count(z: Floats, layout: Plan) -> Counts:
    """Fill the plan's bins. They are closed on the right, and the first on the left too."""
    edges, bins = layout.edges, layout.edges.size - 1
    bounds = np.concatenate([[-np.inf, np.nextafter(edges[0], -np.inf)], edges[1:], [np.inf]])
    with np.errstate(over="ignore"):
        guess = np.clip((z - edges[0]) * (bins / (edges[-1] - edges[0])) + 1, 0, bins + 1)
    cell = guess.astype(np.intp)
    cell -= (z <= bounds[cell]) & (cell > 0)  # rounding leaves the guess one off at most
    cell += z > bounds[cell + 1]
    moments = _moments(z, layout.window) if layout.window else np.zeros(3)
    return Counts(np.bincount(cell, minlength=bins + 2), moments)


def merge_counts(parts: Sequence[Counts]) -> Counts:
    return Counts(*(np.sum(field, axis=0) for field in zip(*parts, strict=True)))


def _moments(z: Floats, window: tuple[float, float]) -> Floats:
    """The count, sum and sum of squares in the window, on a scale where it is [-1, 1]."""
    low, high = window
    u = (z.compress((z >= low) & (z <= high)) - (low + high) / 2) / ((high - low) / 2)
    return np.array([u.size, u.sum(), np.square(u).sum()])


def _last_near(lows: Floats, highs: Floats, median: float, scale: float) -> float:
    """Walk up through the cells above the median, and stop before the first far value."""
    last = median
    for low, high in zip(lows.tolist(), highs.tolist(), strict=True):
        if low <= high:
            if low - last > scale and low - median > _NEAR * scale:
                break
            last = high
    return last
