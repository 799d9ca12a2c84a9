"""The least p-value of some tests, under each of 100 shuffles of what is tested.

Shapes: m tests, n samples, s shuffles. Each sum over the samples is one matrix product of an array
(m, n) with the shuffled column (n, s), in single precision.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._threads import slices
from pdfdr.core.base._types import Array, Floats, Ints

SHUFFLES = 100
_FEW_SAMPLES, _SAMPLES_AT_ONCE = 300, 2048


class Trial(NamedTuple):
    """Some tests, and one column to shuffle against them."""

    residuals: Floats
    """With shape (m, n), and 0 for a missing sample."""
    present: Floats
    """It has a single row if no sample is missing."""
    column: Floats
    """The tested column. For Welch's t and for an F, it holds the group of each sample."""
    strata: Ints | None
    prior_weight: Floats | float = 0.0
    """If the variances are moderated: d0 / (d0 + d), with shape (m, 1)."""
    prior_variance: Floats | float = 0.0
    """s0^2 over each test's own variance."""
    seed: int = 0


def pooled(trial: Trial, level: float) -> Floats:
    """The t of a slope or a contrast, from the correlation r: t^2 = d r^2 / (1 - r^2)."""
    y, present = _standardised(trial), trial.present.astype(np.float32)
    x = (trial.column - trial.column.mean()) / trial.column.std()
    cross, total, squares = np.zeros((3, len(y), SHUFFLES))
    for samples, shuffled in _shuffled(x, trial.strata, trial.seed):
        cross += y[:, samples] @ shuffled
        if len(present) > 1:
            total += present[:, samples] @ shuffled
            squares += present[:, samples] @ (shuffled * shuffled)
    sizes = trial.present.sum(axis=1, keepdims=True)
    variation = squares - total**2 / sizes if len(present) > 1 else sizes
    return _least_p(trial, cross**2 / np.where(variation > 1e-3, variation, np.nan), 1, level)


def anova(trial: Trial, level: float) -> Floats:
    """The F of several groups, whose sums S and sizes N explain the share sum(S^2 / N)."""
    y, present = _standardised(trial), trial.present.astype(np.float32)
    groups = np.unique(trial.column).astype(np.float32)
    sums, sizes = (np.zeros((groups.size, len(x), SHUFFLES)) for x in (y, present))
    for samples, shuffled in _shuffled(trial.column, trial.strata, trial.seed):
        for i, group in enumerate(groups):
            members = (shuffled == group).astype(np.float32)
            sums[i] += y[:, samples] @ members
            sizes[i] += present[:, samples] @ members
    explained = np.sum(sums**2 / np.where(sizes > 0, sizes, np.nan), axis=0)
    return _least_p(trial, explained, groups.size - 1, level)


def two_groups(trial: Trial, level: float, fewest: int = 2) -> tuple[Floats, Floats]:
    """The pooled t and Welch's t. Welch's counts only where each group has `fewest` samples."""
    y, m = _standardised(trial), len(trial.residuals)
    rows = np.vstack([y, y * y, trial.present.astype(np.float32)])
    of_second = np.zeros((len(rows), SHUFFLES))
    for samples, shuffled in _shuffled(trial.column, trial.strata, trial.seed):
        of_second += rows[:, samples] @ shuffled
    total, squares, n2 = np.split(of_second, [m, 2 * m])  # the first group has -total, 1 - squares
    n1 = trial.present.sum(axis=1, keepdims=True) - n2
    n1, n2 = (np.where(np.minimum(n1, n2) > 0, n, np.nan) for n in (n1, n2))
    of_pooled = _least_p(trial, total**2 * (1 / n1 + 1 / n2), 1, level)

    n1, n2 = (np.where(np.minimum(n1, n2) >= fewest, n, np.nan) for n in (n1, n2))
    v1 = np.maximum(1 - squares - total**2 / n1, 1e-9) / (n1 * (n1 - 1))
    v2 = np.maximum(squares - total**2 / n2, 1e-9) / (n2 * (n2 - 1))
    f = (total * (1 / n1 + 1 / n2)) ** 2 / (v1 + v2)
    dof = (v1 + v2) ** 2 / (v1**2 / (n1 - 1) + v2**2 / (n2 - 1))
    return of_pooled, _least(f, 1, dof, level)


def _standardised(trial: Trial) -> Array:
    """Residuals with a sum of 0 and a sum of squares of 1."""
    y, sizes = trial.residuals.astype(np.float32), trial.present.sum(axis=1, keepdims=True)
    y -= (y.sum(axis=1, keepdims=True) / sizes * trial.present).astype(np.float32)
    y /= np.maximum(np.sqrt(np.einsum("ij,ij->i", y, y)), 1e-30)[:, None]
    return y


def _least_p(trial: Trial, explained: Floats, k: int, level: float) -> Floats:
    """From the share of the sum of squares that k columns explain."""
    n_strata = 1 if trial.strata is None else trial.strata.max() + 1
    total_dof = np.maximum(trial.present.sum(axis=1, keepdims=True) - n_strata, k + 1)
    dof, weight = total_dof - k, trial.prior_weight
    own = np.maximum(1 - explained, 1e-9) / dof
    variance = (1 - weight) * own + weight * trial.prior_variance / total_dof
    return _least(explained / k / variance, k, dof / np.maximum(1 - weight, 1e-6), level)


def _least(f: Floats, k: int, dof: Floats, level: float) -> Floats:
    """The least p-value of each shuffle, or 1 if none can be under `level`."""
    from scipy.special import chdtri, fdtrc

    test, shuffle = np.nonzero(f > chdtri(k, level) / k)
    p = fdtrc(k, np.broadcast_to(dof, f.shape)[test, shuffle], f[test, shuffle])
    least = np.ones(SHUFFLES)
    np.fmin.at(least, shuffle, p)
    return least


def _shuffled(column: Floats, strata: Ints | None, seed: int = 0) -> Iterator[tuple[slice, Array]]:
    """Some of the samples, and their values under each shuffle, with shape (samples, s).

    Many samples are shuffled only once. The draws then rotate that order, within each stratum, by
    random steps. Two rotations agree no more than two shuffles do, and cost far less.
    """
    rng, n, x = np.random.default_rng([column.size, seed]), column.size, column.astype(np.float32)
    if strata is None and n > _FEW_SAMPLES:
        twice = np.tile(rng.permutation(np.sort(x)), 2)
        steps = rng.choice(n, SHUFFLES, replace=False)
        for samples in slices(n, _SAMPLES_AT_ONCE):
            width = samples.stop - samples.start
            windows = np.lib.stride_tricks.sliding_window_view(twice, width)
            yield samples, windows[steps + samples.start].T
        return

    strata = np.zeros(n, np.intp) if strata is None else strata
    place = np.argsort(np.argsort(strata, kind="stable"))  # among the samples, sorted by stratum
    if n <= _FEW_SAMPLES:
        yield slice(n), x[np.argsort(strata + rng.random((SHUFFLES, n)), axis=1)[:, place]].T
        return
    sizes, once = np.bincount(strata), x[np.argsort(strata + rng.random(n))]
    starts, steps = np.cumsum(sizes) - sizes, rng.integers(n, size=(sizes.size, SHUFFLES))
    for samples in slices(n, _SAMPLES_AT_ONCE):
        own = strata[samples]
        turned = (place[samples, None] + steps[own]) % sizes[own, None]
        yield samples, once[starts[own, None] + turned]
