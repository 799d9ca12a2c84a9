"""Critical values for the sorted p-values, calibrated by draws (Andreella et al. 2023)."""

import itertools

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
        parts = itertools.chain([observed[:, None]], Draws(tests, family, at))
        slopes = np.sort(np.concatenate([_slopes(part, statistic, d) for part in parts]))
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


def _slopes(draws: Floats, statistic: Statistic, d: int) -> Floats:
    """For each draw, the least p(k) / (k - d)."""
    steps = np.arange(1, len(draws) - d + 1)
    draws = draws.T[~np.isnan(draws).all(axis=0)]
    if any(dof.ndim for dof in statistic.dof):
        p = np.reshape([_p(statistic, draw) for draw in draws], draws.shape)
        return np.min(np.sort(p, axis=1)[:, d:] / steps, axis=1)
    ranked = -np.sort(-draws, axis=1)[:, d:]
    # P-values are dear, so a few ranks first show in which stretches the least can lie.
    marks = np.unique(np.geomspace(1, steps.size + 1, 200).astype(np.intp)) - 1
    marks = np.append(marks[marks < steps.size], steps.size)
    some = _p(statistic, ranked[:, marks[:-1]].ravel()).reshape(len(ranked), marks.size - 1)
    least = np.min(some / steps[marks[:-1]], axis=1)
    for j in np.flatnonzero(np.any(hopeful := some / marks[1:] < least[:, None], axis=0)):
        rows, stretch = hopeful[:, j], slice(marks[j], marks[j + 1])
        part = ranked[rows, stretch]
        exact = _p(statistic, part.ravel()).reshape(part.shape) / steps[stretch]
        least[rows] = np.minimum(least[rows], exact.min(axis=1))
    return least
