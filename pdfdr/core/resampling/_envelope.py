"""Critical values for the sorted p-values, calibrated by draws (Andreella et al. 2023).

For m tests and a shift d, the critical value of rank k is c(k) = slope (k - d). An arrangement of
the samples has the slope min over k > d of p(k) / (k - d): the steepest line that stays under its
sorted p-values. The calibrated slope is the alpha quantile of those, over the data and the draws.
"""

from collections.abc import Callable

import numpy as np

from pdfdr.core.base._threads import PIECE, slices
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._statistic import DOF_COUNT, Statistic
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.resampling._draws import Draws, tie_threshold, to_common_dof

Finish = Callable[[Floats], Floats]
_BINS = 1024


def default_shift(m: int) -> int:
    return min(27, m // 50)


def first_ranks(tests: Tests, alpha: float, shift: int | None) -> Floats:
    """For each test, the least k whose critical value c(k) is over its p-value."""
    out, tests = tests.blank(), to_common_dof(tests)
    every = tests.statistic.extremity(tests.values) if tests.scale is None else tie_threshold(tests)
    for family, at in tests.families.members(tests.valid):
        statistic, observed = _scale(tests, at), every[at]
        m = observed.size
        d = min(default_shift(m) if shift is None else shift, m - 1)
        slope = _quantile(Draws(tests, family, at), observed, statistic, d, alpha * (1 + 1e-12))
        with np.errstate(divide="ignore", invalid="ignore"):
            ranks = np.floor(_p(statistic, observed) / slope * (1 + 1e-9)) + d + 1
        out[at] = np.where(ranks <= m, ranks, np.inf)
    return out


def _scale(tests: Tests, at: slice | Ints) -> Statistic:
    """Choose the conversion to p-values. Any monotone one is valid; the true one has most power."""
    statistic = tests.statistic.at(at)
    if tests.scale and (not statistic.dof or statistic.dof[-1].ndim):
        return statistic._replace(dof=tests.scale.dofs())
    if statistic.kind in DOF_COUNT and not statistic.dof:
        return statistic._replace(kind="z")
    return statistic


def _p(statistic: Statistic, extremities: Floats) -> Floats:
    return np.nan_to_num(statistic.p(statistic.orient(extremities)), nan=1.0)


def _quantile(draws: Draws, observed: Floats, statistic: Statistic, d: int, level: float) -> float:
    """The quantile of the slopes. A draw whose lower bound exceeds it is only counted."""
    lowest, count = _slopes(observed[None].copy(), statistic, d, np.asarray), 1
    enough = int(level * (draws.n + 1)) + 1
    binned = observed.size > 8 * _BINS and not any(dof.ndim for dof in statistic.dof)

    def work(part: Floats) -> tuple[Floats, int]:
        scores, number = np.empty(part.shape[::-1]), part.shape[1]
        for rows in slices(len(part), max(PIECE // 2 // number, 64)):  # turned within the cache
            scores[:, rows] = statistic.extremity(part[rows]).T
        if binned and lowest.size == enough:  # its last only falls, so any moment's will do
            scores = scores[
                ~(_lower_bounds(scores, statistic, d, draws.as_statistics) > lowest[-1])
            ]
        found = _slopes(scores, statistic, d, draws.as_statistics)
        return found, found.size + number - len(scores)

    for found, number in draws.each(work):
        lowest, count = np.sort(np.append(lowest, found))[:enough], count + number
    return lowest[int(level * count)]


def _lower_bounds(scores: Floats, statistic: Statistic, d: int, as_statistics: Finish) -> Floats:
    """A lower bound on the slope of each row, from a histogram, which is cheaper than a sort."""
    low, high = scores.min(), scores.max()
    if not -1e100 < low < high - 1e-9 * abs(high) - 1e-100 < 1e100:
        return np.zeros(len(scores))
    scale = (_BINS - 1) / (high - low)
    counts = [
        np.bincount(((high - row) * scale).astype(np.intp), minlength=_BINS) for row in scores
    ]
    tops = np.minimum(high - (np.arange(_BINS) - 0.01) / scale, high)
    steps = np.cumsum(counts, axis=1) - d
    return np.min(
        _p(statistic, as_statistics(tops)) / np.maximum(steps, 1), 1, where=steps > 0, initial=1
    )


def _slopes(scores: Floats, statistic: Statistic, d: int, as_statistics: Finish) -> Floats:
    """The smallest p(k) / (k - d) of each row of scores, with shape (draws, m). It sorts them."""
    steps = np.arange(1, scores.shape[1] - d + 1)
    if np.isnan(scores[:, 0]).any():
        scores = scores[~np.isnan(scores).all(axis=1)]
    if any(dof.ndim for dof in statistic.dof):
        p = np.reshape([_p(statistic, as_statistics(draw)) for draw in scores], scores.shape)
        return np.min(np.sort(p, axis=1)[:, d:] / steps, axis=1)
    np.negative(scores, out=scores).sort(axis=1)
    ranked = scores[:, d:]
    # P-values are costly. So ranges of ranks are bisected only while they could hold the minimum.
    marks = np.unique(np.geomspace(1, steps.size + 1, 40).astype(np.intp)) - 1
    marks = np.append(marks[marks < steps.size], steps.size)
    row = np.arange(len(ranked)).repeat(marks.size - 1)
    start, stop = np.tile(marks[:-1], len(ranked)), np.tile(marks[1:], len(ranked))
    least = np.full(len(ranked), np.inf)

    def seen(row: Ints, rank: Ints) -> Floats:
        p = _p(statistic, as_statistics(-ranked[row, rank]))
        np.minimum.at(least, row, p / steps[rank])
        return p

    first = seen(row, start)
    while (promising := (first / stop < least[row]) & (stop - start > 1)).any():
        row, start, stop, first = (
            row[promising],
            start[promising],
            stop[promising],
            first[promising],
        )
        middle = (start + stop) // 2
        first, row = np.append(first, seen(row, middle)), np.tile(row, 2)
        start, stop = np.append(start, middle), np.append(middle, stop)
    return least
