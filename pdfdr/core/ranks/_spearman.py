"""Spearman's rank correlation of each test with one predictor."""

import itertools
from functools import cache, lru_cache

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._statistic import Statistic
from pdfdr.core.ranks._association import association_tail
from pdfdr.core.ranks._ranking import Ranks, rank_squares, ranks_beside, ranks_of, sum_over_runs
from pdfdr.core.ranks._result import RankResult
from pdfdr.core.tails import Tails, rank_sum_tails

_MOST_COUNTED = 8
"""Samples. They have 40,320 orders."""
_CURVE_POINTS, _MOST_SAMPLES_FOR_CURVE = 256, 2000


def spearman(values: Floats, x: Floats, normal: bool) -> RankResult:
    """The correlation of the ranks. `normal` gives SciPy's p-value, which is from Student's t."""
    y_ranks, x_ranks = ranks_of(values), ranks_beside(x, values)
    n = y_ranks.ties.n
    products = np.einsum("ij,ij->i", x_ranks.values, y_ranks.values) - n * ((n + 1) / 2) ** 2
    squares = rank_squares(x_ranks.ties) * rank_squares(y_ranks.ties)
    defined = (squares > 0) & (n > 2)
    rho = np.where(defined, products, 0) / np.sqrt(np.where(defined, squares, 1))
    rho = rho.clip(-1, 1)
    if normal:
        log_tail = Statistic("r", "greater", (np.maximum(n - 2.0, 1),)).logp(np.abs(rho))
    else:
        log_tail = _log_tail(np.where(defined, rho, np.nan), x_ranks, y_ranks)
    return RankResult(rho, rho, Tails(log_tail, np.sign(rho)), n).only(defined)


def _log_tail(rho: Floats, x: Ranks, y: Ranks) -> Floats:
    """Each test by the first way that serves it."""
    n, width = y.ties.n, y.values.shape[1]
    log_tail, left = np.full(n.size, np.nan), ~np.isnan(rho)

    for size in np.unique(n[left & (n <= _MOST_COUNTED)]).tolist():
        tests = left & (n == size)
        log_tail[tests] = _counted(x.values[tests], y.values[tests], size)
    left &= n > _MOST_COUNTED

    for side, other in (x, y), (y, x):  # a side with two values makes rho a rank sum
        n_distinct = n - sum_over_runs(side.ties, side.ties.length - 1)
        if (tests := left & (n_distinct == 2)).any():
            log_tail[tests] = _of_two_values(side.values[tests], other.values[tests])
            left &= ~tests

    # The tests without gaps or ties have one null distribution, so they share a curve.
    shared = left & (n == width) & (width <= _MOST_SAMPLES_FOR_CURVE)
    shared[y.ties.test] = False
    if shared.any():
        curve = _curve(np.sort(x.values[shared.argmax()]).tobytes())
        log_tail[shared] = np.interp(np.abs(rho[shared]), *curve)
    if (own := left & ~shared).any():
        z = rho[own] * np.sqrt(n[own] - 1)
        log_tail[own] = association_tail(z, x.values[own], y.values[own])
    return log_tail


def _counted(x: Floats, y: Floats, n: int) -> Floats:
    """From all the orders, for tests that each have n ranks. Like ties share the count."""
    x, y = (ranks[ranks > 0].reshape(-1, n) - (n + 1) / 2 for ranks in (x, y))
    products, log_tail = np.einsum("ij,ij->i", x, y), np.empty(len(x))
    y = np.where(products[:, None] < 0, -y, y)
    patterns, which = np.unique(np.hstack([np.sort(x), np.sort(y)]), axis=0, return_inverse=True)
    for i, pattern in enumerate(patterns):
        tests, sums = which.ravel() == i, _all_products(tuple(pattern))
        log_tail[tests] = np.log(1 - sums.searchsorted(np.abs(products[tests])) / sums.size)
    return log_tail


@lru_cache(maxsize=64)
def _all_products(x_and_y: tuple[float, ...]) -> Floats:
    """Sorted. The ranks are multiples of 1/2, so the sums are exact."""
    x, y = np.reshape(x_and_y, (2, -1))
    return np.sort(np.einsum("ij,j->i", y[_orders(y.size)], x))


@cache
def _orders(n: int) -> Ints:
    return np.array(list(itertools.permutations(range(n))))


def _of_two_values(side: Floats, other: Floats) -> Floats:
    is_high = side == side.max(axis=1, keepdims=True)
    sums, sizes = np.sum(other * is_high, axis=1, keepdims=True), is_high.sum(axis=1, keepdims=True)
    ties = ranks_of(np.where(other > 0, other, np.nan)).ties
    return rank_sum_tails(sums, sizes, ties).log_tail[:, 0]


@lru_cache(maxsize=64)
def _curve(x_ranks: bytes) -> tuple[Floats, Floats]:
    """Values of rho, and their log tails, for tests without ties."""
    x = np.tile(np.frombuffer(x_ranks), (_CURVE_POINTS, 1))
    n, rho = x.shape[1], np.linspace(0, 1, _CURVE_POINTS)
    y = np.broadcast_to(np.arange(1.0, n + 1), x.shape)
    return rho, association_tail(rho * np.sqrt(n - 1), x, y)
