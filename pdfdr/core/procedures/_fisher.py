"""Fisher's exact test of many tables, and the discrete step-down BH (Doehler et al. 2018).

Given its margins, a table's first cell is hypergeometric. Each distinct set of margins is worked
once, on the part of its support where a chance does not underflow.

A wide table, whose first cell has a large standard deviation, has too long a support for that. Its
p-value comes from the distribution's two tails. It can attain nearly any p-value, so the discrete
BH treats it as continuous, which is slightly conservative.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.inputs._counts import CELLS
from pdfdr.core.inputs._families import Families
from pdfdr.core.inputs._tests import Tests

RESULT = np.dtype([(name, float) for name in ("odds_ratio", "p", "p_dbh")])

_EQUALLY_LIKELY, _EQUAL_P = 1 + 1e-7, 1 + 1e-9
_LOG_TINY = 760
_WIDE_SD = 100
_BATCH, _CACHED = 1 << 16, 1 << 22


class _Margins(NamedTuple):
    """The distinct ones of each family, from the narrowest support to the widest."""

    family: Ints
    top: Floats
    bottom: Floats
    left: Floats
    low: Floats
    width: Ints


def fisher(tests: Tests) -> Array:
    out, at = np.full(tests.values.size, np.nan, RESULT), tests.positions()
    if not at.size:
        return out
    a, b, c, d = tests.values[at], *(tests.extras[cell][at] for cell in CELLS)
    with np.errstate(all="ignore"):
        out["odds_ratio"][at] = a * d / (b * c)
    family, side = tests.families.of(at), tests.statistic.alternative
    top, bottom, left, p = a + b, c + d, a + c, np.empty(at.size)
    wide = _moments(top, bottom, left)[1] > _WIDE_SD**2
    if wide.any():
        p[wide] = _from_tails(a[wide], top[wide], bottom[wide], left[wide], side)

    # A wide table takes the place of an empty one, which can attain only p = 1.
    margins, order, starts = _distinct(family, *(np.where(wide, 0, x) for x in (top, bottom, left)))
    of = np.arange(starts.size - 1).repeat(np.diff(starts))
    cached = list(_attainable(margins, side)) if margins.width.sum() < _CACHED else []
    for rows, table in cached or _attainable(margins, side):
        own = slice(starts[rows.start], starts[rows.stop])
        # Past either end of a row, p has underflowed or is 1, as it is at that end.
        tables = order[own]
        column = np.clip(a[tables] - margins.low[of[own]], 0, margins.width[of[own]] - 1)
        listed = table[of[own] - rows.start, column.astype(np.intp)]
        p[tables] = np.where(wide[tables], p[tables], listed)
    out["p"][at] = p
    supports = iter(cached) if cached else _attainable(margins, side)
    out["p_dbh"][at] = _step_down(p, family, wide, margins, np.diff(starts), supports)
    return out


def _moments(top: Floats, bottom: Floats, left: Floats) -> tuple[Floats, Floats, Floats]:
    """The first cell's mean and variance, and how far from the mean its chance underflows."""
    n = np.maximum(top + bottom, 2)
    mean = top * left / n
    variance = mean * bottom / n * (n - left) / (n - 1)
    reach = _LOG_TINY / 3 + np.sqrt((_LOG_TINY / 3) ** 2 + 2 * _LOG_TINY * variance)  # Bernstein
    return mean, variance, reach


def _from_tails(a: Floats, top: Floats, bottom: Floats, left: Floats, side: str) -> Floats:
    """The p-values of wide tables. Bisection finds where each tail of no larger chances begins."""
    from scipy.stats import hypergeom

    tables, (mean, _, reach) = hypergeom(top + bottom, top, left), _moments(top, bottom, left)
    a = np.clip(a, np.floor(mean - reach), np.ceil(mean + reach))
    if side != "two-sided":
        return tables.cdf(a) if side == "less" else tables.sf(a - 1)
    expected = np.array([mean, top - mean, left - mean, bottom - left + mean])

    def log_chance(x: Floats) -> Floats:
        """Up to a constant, by Stirling's series in a form that does not cancel (Loader 2000)."""
        excess = np.array([[1], [-1], [-1], [1]]) * (x - mean)
        cells, log_ratios = expected + excess, np.log1p(excess / expected)
        return -np.sum((cells + 0.5) * log_ratios - excess + 1 / (12 * cells), axis=0)

    limit, mode = (
        log_chance(a) + np.log(_EQUALLY_LIKELY),
        np.floor((top + 1) * (left + 1) / (top + bottom + 2)),
    )
    ends = []
    for outside in np.floor(mean - reach), np.ceil(mean + reach):
        inside = mode
        while np.any(np.abs(inside - outside) > 1):
            middle = np.rint((inside + outside) / 2)
            in_tail = log_chance(middle) <= limit
            inside, outside = np.where(in_tail, inside, middle), np.where(in_tail, middle, outside)
        ends.append(outside)
    p = np.minimum(tables.cdf(ends[0]) + tables.sf(ends[1] - 1), 1)
    return np.where(log_chance(mode) <= limit, 1, p)


def _distinct(
    family: Ints, top: Floats, bottom: Floats, left: Floats
) -> tuple[_Margins, Ints, Ints]:
    """The margins, the tests in their order, and where each one's tests start in that."""
    mean, _, reach = _moments(top, bottom, left)
    low = np.maximum(np.maximum(left - bottom, 0), np.floor(mean - reach))
    width = (np.minimum(np.minimum(top, left), np.ceil(mean + reach)) - low + 1).astype(np.intp)
    keys = np.array([width, family, top, bottom, left], np.int64)
    sizes = (keys.max(axis=1) + 1).tolist()
    fits = np.log2(sizes).sum() < 62
    order = np.argsort(np.ravel_multi_index(tuple(keys), sizes)) if fits else np.lexsort(keys[::-1])
    starts = np.flatnonzero(np.diff(keys[:, order], prepend=-1).any(axis=0))
    one = order[starts]
    margins = _Margins(family[one], top[one], bottom[one], left[one], low[one], width[one])
    return margins, order, np.append(starts, order.size)


def _attainable(m: _Margins, side: str) -> Iterator[tuple[slice, Floats]]:
    """Batches of margins, with the p-value of each first cell from `low` on."""
    start = 0
    while start < m.width.size:
        alike = int(np.searchsorted(m.width, 1.2 * m.width[start], "right"))
        rows = slice(start, min(alike, start + max(_BATCH // m.width[start], 1)))
        yield rows, _p_values(_chances(m, rows), side)
        start = rows.stop


def _chances(m: _Margins, rows: slice) -> Floats:
    """In proportion only. They come from the ratios of neighbours, which stay exact."""
    top, bottom, left, low, width = (each[rows, None] for each in m[1:])
    steps = np.arange(width.max() - 1)
    x, logs = low + steps, np.zeros((len(low), steps.size + 1))
    ratios = (top - x) * (left - x) / ((x + 1) * (bottom - left + x + 1))
    with np.errstate(divide="ignore", under="ignore"):
        np.cumsum(np.log(np.where(steps < width - 1, ratios, 0)), axis=1, out=logs[:, 1:])
        return np.exp(logs - logs.max(axis=1, keepdims=True))


def _p_values(chances: Floats, side: str) -> Floats:
    if side == "greater":
        return _p_values(chances[:, ::-1], "less")[:, ::-1]
    if side == "less":
        sums = np.cumsum(chances, axis=1)
        return sums / sums[:, -1:]
    order = np.argsort(chances, axis=1, kind=_sort_for(chances))
    ranked = np.take_along_axis(chances, order, 1)
    sums = _p_values(ranked, "less")
    p, bound = sums.copy(), ranked * _EQUALLY_LIKELY
    for ahead in range(1, ranked.shape[1]):
        tied = (ranked[:, ahead:] <= bound[:, :-ahead]) & (ranked[:, :-ahead] > 1e-310)
        if not tied.any():
            break
        np.copyto(p[:, :-ahead], sums[:, ahead:], where=tied)
    np.put_along_axis(sums, order, p, 1)
    return sums


def _sort_for(rows: Floats) -> Literal["stable", "quicksort"]:
    """A row rises and then falls, and the stable sort merges two long runs in one pass."""
    return "stable" if rows.shape[1] > 500 else "quicksort"


def _step_down(
    p: Floats,
    family: Ints,
    wide: Bools,
    m: _Margins,
    repeats: Ints,
    supports: Iterator[tuple[slice, Floats]],
) -> Floats:
    """With F the largest p that a table can attain up to t, sum F / (1 - F) at each observed t."""
    levels, ranks = np.unique(p, return_inverse=True)
    keys, room, bounds = family * (levels.size + 1) + ranks, levels.size + 1, levels * _EQUAL_P
    order = np.argsort(keys)
    keys, rises = keys[order], np.zeros(p.size)
    for rows, table in supports:
        support = np.sort(table, axis=1, kind=_sort_for(table))
        jumps = np.diff(support / np.maximum(1 - support, 1e-18), prepend=0) * repeats[rows, None]
        row, column = np.nonzero(jumps)
        owner = m.family[rows][row]
        # A jump counts from the first test of its family whose p-value reaches it.
        first = keys.searchsorted(owner * room + bounds.searchsorted(support[row, column]))
        inside = (first < p.size) & (keys.take(first, mode="clip") // room == owner)
        np.add.at(rises, first[inside], jumps[row, column][inside])
    out, families = np.empty(p.size), Families(p.size, family.max() + 1, family[order])
    of_wide = np.bincount(family, wide)[family[order]] * (p / np.maximum(1 - p, 1e-18))[order]
    for block in families.blocks(None):
        sums = np.cumsum(block.take(rises), axis=1) + block.take(of_wide)
        means = sums / np.arange(1, block.width + 1)
        block.put(out, np.minimum(np.maximum.accumulate(means, axis=1), 1), None)
    return out[np.argsort(order)]
