"""Tests of location: Wilcoxon-Mann-Whitney, Kruskal-Wallis and Wilcoxon's signed rank.

`normal=True` gives the asymptotic p-values, with SciPy's defaults for the continuity correction.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.inputs._statistic import Statistic
from pdfdr.core.ranks._ranking import (
    order_of,
    rank_squares,
    ranks_of,
    sparse_order_of,
    sum_over_runs,
)
from pdfdr.core.ranks._result import RankResult, normal_tails
from pdfdr.core.tails import Tails, Ties, rank_sum_tails, signed_rank_tails


class RankSums(NamedTuple):
    sums: Floats
    """Of each group's midranks: (tests, groups)."""
    sizes: Ints
    """The samples that each test has in each group."""
    ties: Ties

    def of_groups(self, some: slice) -> "RankSums":
        return RankSums(self.sums[:, some], self.sizes[:, some], self.ties)

    def excess_and_variance(self) -> tuple[Floats, Floats]:
        """Each sum minus its null mean, k (n + 1) / 2; and its null variance."""
        n, k = self.ties.n[:, None].astype(float), self.sizes
        variance = k * (n - k) * rank_squares(self.ties)[:, None] / np.maximum(n * (n - 1), 1)
        return self.sums - k * (n + 1) / 2, variance


def _group_sums(values: Any, groups: Ints, n_groups: int) -> Floats:
    """Each test's sum in each group, for a CSR matrix or an array without NaN.

    `groups` has a label for each sample; or for an array, one for each of its values.
    """
    if not isinstance(values, np.ndarray):
        return _sums_of_rows(values.data, groups.take(values.indices), values.indptr, n_groups)
    cells = np.arange(0, len(values) * n_groups, n_groups)[:, None] + groups
    sums = np.bincount(cells.ravel(), values.ravel(), len(values) * n_groups)
    return sums.astype(float, copy=False).reshape(len(values), n_groups)


def _sums_of_rows(values: Array, groups: Ints, starts: Ints, n_groups: int) -> Floats:
    n_tests = starts.size - 1
    cells = np.repeat(np.arange(n_tests) * n_groups, np.diff(starts))
    cells += groups
    sums = np.bincount(cells, values, n_tests * n_groups)
    return sums.astype(float, copy=False).reshape(n_tests, n_groups)


def sides_of(values: Any, groups: Ints, tested: slice) -> list[Floats]:
    """The sizes, the means and the shares that are not 0, each with shape (tests, tested groups).

    Each comes first for the other samples, and then for the group.
    """
    n_groups = int(groups.max()) + 1
    sizes = np.tile(np.bincount(groups).astype(float), (values.shape[0], 1))
    if isinstance(values, np.ndarray) and (gaps := np.isnan(values)).any():
        sizes, values = sizes - _group_sums(gaps, groups, n_groups), np.where(gaps, 0, values)

    def both_sides(sums: Floats) -> Floats:
        padded = np.pad(sums, ((0, 0), (1, 1)))  # a total minus the group would cancel badly
        before, after = np.cumsum(padded, axis=1), np.cumsum(padded[:, ::-1], axis=1)[:, ::-1]
        return np.stack([before[:, :-2] + after[:, 2:], sums])[:, :, tested]

    with np.errstate(invalid="ignore"):
        n = both_sides(sizes)
        means, shares = (
            both_sides(_group_sums(x, groups, n_groups)) / n for x in (values, values != 0)
        )
    return [*n, *means, *shares]


def rank_sums_of(values: Any, groups: Ints, n_groups: int) -> RankSums:
    """`values` is an array with NaN for gaps, or a CSR matrix that stores neither 0 nor NaN."""
    n_tests, width = values.shape
    sizes = np.broadcast_to(np.bincount(groups, minlength=n_groups), (n_tests, n_groups))
    if not isinstance(values, np.ndarray):
        stored = sparse_order_of(values, groups)
        sums = _sums_of_rows(stored.above_zero, stored.groups, values.indptr, n_groups)
        return RankSums(sums + sizes * stored.of_zero[:, None], sizes, stored.ties)
    samples, ranks, ties = order_of(values)
    if np.any(ties.n < width):
        sizes = _group_sums(~np.isnan(values), groups, n_groups).astype(np.intp)
    if n_groups > 2:
        return RankSums(_group_sums(ranks, groups.take(samples), n_groups), sizes, ties)
    second = np.einsum("ij,ij->i", groups.astype(float).take(samples), ranks)
    return RankSums(np.column_stack([ties.n * (ties.n + 1) / 2 - second, second]), sizes, ties)


def mann_whitney(ranked: RankSums, normal: bool) -> RankResult:
    """Each group against the test's other samples: U, and the rank-biserial correlation.

    With k of the n samples in the group, U = its rank sum - k (k + 1) / 2, and the correlation is
    2 U / (k (n - k)) - 1 (Mann and Whitney 1947).
    """
    n, k = ranked.ties.n[:, None], ranked.sizes
    excess, variance = ranked.excess_and_variance()
    tails = normal_tails(excess, variance, 0.5) if normal else rank_sum_tails(*ranked)
    effect = 2 * excess / np.maximum(k * (n - k), 1)
    u = ranked.sums - k * (k + 1) / 2
    return RankResult(effect, u, tails, np.broadcast_to(n, u.shape)).only(variance > 0)


def kruskal_wallis(ranked: RankSums, normal: bool) -> RankResult:
    """H = the sum over the groups of (1 - k / n) z^2, with z the standard score of a rank sum.

    A small group's rank sum is far from normal if most values are tied. So for the p-value, a z
    is replaced by the z of its permutation tail where that is nearer to 0.
    """
    n, k = ranked.ties.n, ranked.sizes
    excess, variance = ranked.excess_and_variance()
    varies = variance > 0
    squares = np.divide(excess**2, variance, out=np.zeros_like(excess), where=varies)
    weights = 1 - k / np.maximum(n, 1)[:, None]
    h = tested = np.sum(weights * squares, axis=1)
    if not normal:
        tested = np.sum(weights * np.fmin(squares, rank_sum_tails(*ranked).z ** 2), axis=1)
    dof = np.maximum(np.count_nonzero(k, axis=1) - 1.0, 1)
    log_p = Statistic("chi2", dof=(dof,)).logp(tested)
    tails = Tails(log_p - math.log(2), np.ones_like(h))
    return RankResult(np.full_like(h, np.nan), h, tails, n).only(np.asarray(varies.any(axis=1)))


def signed_rank(differences: Floats, normal: bool) -> RankResult:
    """The sum of the ranks of the positive differences, without the zeros (Wilcoxon 1945).

    The effect is the rank-biserial correlation: the positive ranks' share of the total, minus the
    negative ranks' share.
    """
    sizes = np.abs(differences)
    ranks, ties = ranks_of(np.where(sizes == 0, np.nan, sizes))
    positive = np.einsum("ij,ij->i", ranks, differences > 0)
    n, t = ties.n.astype(float), ties.length.astype(float)
    mean = n * (n + 1) / 4
    if normal:
        variance = mean * (2 * n + 1) / 6 - sum_over_runs(ties, (t * t - 1) * t) / 48
        tails = normal_tails(positive - mean, variance)
    else:
        tails = signed_rank_tails(positive, ties)
    effect = positive / np.maximum(mean, 0.5) - 1
    return RankResult(effect, positive, tails, ties.n).only(n > 0)
