"""Critical values for the sorted p-values, calibrated by draws (Andreella et al. 2023)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._statistic import DOF_COUNT, Statistic
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.resampling._draws import Draws, evened


def default_shift(m: int) -> int:
    return min(27, m // 50)


def first_ranks(tests: Tests, alpha: float, shift: int | None) -> Floats:
    """For each test, the least k whose critical value lambda (k - d) / (m - d) is over its p."""
    out, tests = tests.blank(), evened(tests)
    for family, at in tests.families.members(tests.valid):
        statistic, observed = _scale(tests, at), tests.statistic.extremity(tests.values[at])
        m = observed.size
        d = min(default_shift(m) if shift is None else shift, m - 1)
        draws = Draws(tests, family, at)
        found = draws.each(partial(_of_draws, draws, statistic, d))
        slopes = np.sort(
            np.concatenate([_slopes(observed[None].copy(), statistic, d, np.asarray), *found])
        )
        slope = slopes[int(alpha * slopes.size * (1 + 1e-12))]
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


def _of_draws(draws: Draws, statistic: Statistic, d: int, scores: Floats) -> Floats:
    return _slopes(np.array(statistic.extremity(scores.T), order="C"), statistic, d, draws.finished)


def _slopes(
    scores: Floats, statistic: Statistic, d: int, finished: Callable[[Floats], Floats]
) -> Floats:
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
