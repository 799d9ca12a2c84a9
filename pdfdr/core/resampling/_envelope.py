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
    for family, at in tests.families.members(tests.valid):
        draws = Draws(tests, family, at)
        draws.scan(envelope := Envelope(tests, draws, at, alpha, shift))
        out[at] = envelope.first_ranks()
    return out


class Envelope:
    """Collects as many of the smallest slopes of data and draws as the quantile needs."""

    def __init__(
        self, tests: Tests, draws: Draws, at: slice | Ints, alpha: float, shift: int | None
    ) -> None:
        self._observed = tests.statistic.extremity(tests.values[at])
        if tests.scale is not None:
            self._observed = tie_threshold(tests, at)
        self._draws, self._statistic, m = draws, _scale(tests, at), self._observed.size
        self._shift = min(default_shift(m) if shift is None else shift, m - 1)
        self._level = alpha * (1 + 1e-12)
        self._lowest = _slopes(
            self._observed[None].copy(), self._statistic, self._shift, np.asarray
        )
        self._count, self._needed = 1, int(self._level * (draws.n + 1)) + 1
        self._screens = m > 8 * _BINS and not any(dof.ndim for dof in self._statistic.dof)

    def of(self, scores: Floats) -> tuple[Floats, int]:
        """The slopes of some draws, and how many draws there are that are not missing."""
        how, number = (self._statistic, self._shift, self._draws.as_statistics), scores.shape[1]
        by_draw = np.empty(scores.shape[::-1])
        for rows in slices(len(scores), max(PIECE // 2 // number, 64)):  # within the cache
            by_draw[:, rows] = self._statistic.extremity(scores[rows]).T
        # A draw whose lower bound exceeds all the kept slopes is only counted. The largest of
        # those only falls, so its value at any moment is safe to use.
        if self._screens and (lowest := self._lowest).size == self._needed:
            by_draw = by_draw[~(_lower_bounds(by_draw, *how) > lowest[-1])]
        slopes = _slopes(by_draw, *how)
        return slopes, slopes.size + number - len(by_draw)

    def add(self, result: tuple[Floats, int]) -> None:
        self._lowest = np.sort(np.append(self._lowest, result[0]))[: self._needed]
        self._count += result[1]

    def first_ranks(self) -> Floats:
        slope = self._lowest[int(self._level * self._count)]
        with np.errstate(divide="ignore", invalid="ignore"):
            ranks = (
                np.floor(_p(self._statistic, self._observed) / slope * (1 + 1e-9)) + self._shift + 1
            )
        return np.where(ranks <= self._observed.size, ranks, np.inf)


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
