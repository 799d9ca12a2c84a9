"""The null distributions that can be counted exactly."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import combinations

import numpy as np

from pdfdr.core.base._types import Array, Floats, Ints

_OfCount = Callable[[Ints, Floats], Floats]
"""A function of some rows of the problem, and of counts with a column for each of those rows."""


def log_choose(n: Array, k: Array) -> Floats:
    from scipy.special import gammaln

    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def log_hypergeometric(hits: Floats, n: Floats, marked: Floats, drawn: Floats) -> Floats:
    """log P(X = hits), where X counts the marked items among those drawn from n."""
    return log_choose(marked, hits) + log_choose(n - marked, drawn - hits) - log_choose(n, drawn)


def log_hypergeometric_tail(
    hits: Floats, n: Floats, marked: Floats, drawn: Floats, weight: _OfCount | None = None
) -> Floats:
    """log P(X >= hits), for hits that are not far below the mean.

    With `weight`, each count's chance is first multiplied by weight(rows, count), which is at most
    1. SciPy's `logsf` loops over the tests in Python.
    """
    left_over = n - marked - drawn + 1

    def ratio(rows: Ints, x: Floats) -> Floats:
        return (marked[rows] - x) * (drawn[rows] - x) / ((x + 1) * (left_over[rows] + x))

    return log_hypergeometric(hits, n, marked, drawn) + _log_series(hits, ratio, weight)


def log_binomial_tail(heads: Floats, n: Floats) -> Floats:
    """log P(at least so many heads in n fair tosses), for heads above n / 2."""
    series = _log_series(heads, lambda rows, x: (n[rows] - x) / (x + 1))
    return log_choose(n, heads) - n * math.log(2) + series


def _log_series(first: Floats, ratio: _OfCount, weight: _OfCount | None = None) -> Floats:
    """log(P(X >= first) / P(X = first)), where ratio(rows, x) is P(X = x + 1) / P(X = x)."""
    tolerance = 1e-16 if weight is None else 1e-5
    total, term = np.zeros_like(first), np.ones_like(first)
    rows, done = np.arange(first.size), 0
    while rows.size:
        counts = first[rows] + np.arange(done, done + 4 + done // 2)[:, None]
        terms = np.cumprod(np.vstack([term, ratio(rows, counts)]), axis=0)
        terms, term = terms[:-1], terms[-1]
        total[rows] += (terms if weight is None else terms * weight(rows, counts)).sum(axis=0)
        matters = term > tolerance * total[rows]
        rows, term, done = rows[matters], term[matters], done + len(counts)
    with np.errstate(divide="ignore"):
        return np.log(total)


@lru_cache(maxsize=256)
def mann_whitney_table(k: int, n: int) -> Floats:
    """log P(U <= u) for k among n untied samples, for u up to the mean.

    The counts are the coefficients of the product of (1 - q^(n - k + i)) / (1 - q^i), i = 1..k.
    """
    others = n - k
    length = k * others // 2 + 1
    counts = np.zeros(length + k)
    counts[0] = 1
    for i in range(1, k + 1):
        in_steps_of_i = counts[: -(-length // i) * i].reshape(-1, i)
        np.cumsum(in_steps_of_i, axis=0, out=in_steps_of_i)
        counts[others + i :] -= counts[: -(others + i)].copy()
    return np.log(np.cumsum(counts[:length]) / float(math.comb(n, k)))


@lru_cache(maxsize=256)
def signed_rank_table(n: int) -> Floats:
    """log P(W <= w) without ties, for w up to the mean: from the product of (1 + q^i) / 2."""
    counts = np.zeros(n * (n + 1) // 4 + 1)
    counts[0] = 1
    for i in range(1, n + 1):
        counts[i:] += counts[:-i].copy()
    return np.log(np.cumsum(counts) / 2.0**n)


@lru_cache(maxsize=32)
def all_groups(n: int, k: int) -> Floats:
    """A column of 0 and 1 for each way to choose k of n samples."""
    members = np.array(list(combinations(range(n), k)))
    chosen = np.zeros((n, len(members)))
    chosen[members.T, np.arange(len(members))] = 1
    return chosen


@lru_cache(maxsize=32)
def all_subsets(n: int) -> Floats:
    """A column of 0 and 1 for each subset of n samples."""
    return ((np.arange(2**n) >> np.arange(n)[:, None]) & 1).astype(float)
