"""Critical values for the sorted p-values, calibrated by draws (Andreella et al. 2023)."""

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
    """For each test, the least k whose critical value lambda (k - d) / (m - d) is over its p."""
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
    """Choose the map to p-values. Any rising one is valid; their own has the most power."""
    statistic = tests.statistic.at(at)
    if tests.scale and (not statistic.dof or statistic.dof[-1].ndim):
        return statistic._replace(dof=tests.scale.dofs())
    if statistic.kind in DOF_COUNT and not statistic.dof:
        return statistic._replace(kind="z")
    return statistic


def _p(statistic: Statistic, extremities: Floats) -> Floats:
    return np.nan_to_num(statistic.p(statistic.orient(extremities)), nan=1.0)


def _quantile(draws: Draws, observed: Floats, statistic: Statistic, d: int, level: float) -> float:
    """Of the slopes of the data and the draws. Those surely above it are counted, not found."""
    lowest, count = _slopes(observed[None].copy(), statistic, d, np.asarray), 1
    enough = int(level * (draws.n + 1)) + 1
    binned = observed.size > 8 * _BINS and not any(dof.ndim for dof in statistic.dof)

    def work(part: Floats) -> tuple[Floats, int]:
        scores, number = np.empty(part.shape[::-1]), part.shape[1]
        for rows in slices(len(part), max(PIECE // 2 // number, 64)):  # turned within the cache
            scores[:, rows] = statistic.extremity(part[rows]).T
        if binned and lowest.size == enough:  # its last only falls, so any moment's will do
            scores = scores[~(_floors(scores, statistic, d, draws.finished) > lowest[-1])]
        found = _slopes(scores, statistic, d, draws.finished)
        return found, found.size + number - len(scores)

    for found, number in draws.each(work):
        lowest, count = np.sort(np.append(lowest, found))[:enough], count + number
    return lowest[int(level * count)]


def _floors(scores: Floats, statistic: Statistic, d: int, finished: Finish) -> Floats:
    """For each row, a number that its slope is not under: a histogram is cheaper than a sort."""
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
        _p(statistic, finished(tops)) / np.maximum(steps, 1), 1, where=steps > 0, initial=1
    )


def _slopes(scores: Floats, statistic: Statistic, d: int, finished: Finish) -> Floats:
    """For each row of scores, which are used up, the least p(k) / (k - d)."""
    steps = np.arange(1, scores.shape[1] - d + 1)
    if np.isnan(scores[:, 0]).any():
        scores = scores[~np.isnan(scores).all(axis=1)]
    if any(dof.ndim for dof in statistic.dof):
        p = np.reshape([_p(statistic, finished(draw)) for draw in scores], scores.shape)
        return np.min(np.sort(p, axis=1)[:, d:] / steps, axis=1)
    np.negative(scores, out=scores).sort(axis=1)
    ranked = scores[:, d:]
    # P-values are dear, so stretches of ranks are halved only while they could hold the least.
    marks = np.unique(np.geomspace(1, steps.size + 1, 40).astype(np.intp)) - 1
    marks = np.append(marks[marks < steps.size], steps.size)
    row = np.arange(len(ranked)).repeat(marks.size - 1)
    start, stop = np.tile(marks[:-1], len(ranked)), np.tile(marks[1:], len(ranked))
    least = np.full(len(ranked), np.inf)

    def seen(row: Ints, rank: Ints) -> Floats:
        p = _p(statistic, finished(-ranked[row, rank]))
        np.minimum.at(least, row, p / steps[rank])
        return p

    first = seen(row, start)
    while (hopeful := (first / stop < least[row]) & (stop - start > 1)).any():
        row, start, stop, first = row[hopeful], start[hopeful], stop[hopeful], first[hopeful]
        middle = (start + stop) // 2
        first, row = np.append(first, seen(row, middle)), np.tile(row, 2)
        start, stop = np.append(start, middle), np.append(middle, stop)
    return least
