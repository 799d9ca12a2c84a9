"""The Mann-Kendall test with Sen's slope, and its seasonal form (Hirsch, Slack and Smith 1982).

S counts the pairs of samples in which the value rises with x, minus those in which it falls. Sen's
(1968) slope is the median slope of the pairs. With strata, only pairs within a stratum count.
"""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.ranks._association import association_tail
from pdfdr.core.ranks._inversions import inversion_tail, terms_of, variance_of
from pdfdr.core.ranks._ranking import ranks_beside, ranks_of, sum_over_runs
from pdfdr.core.ranks._result import RankResult, normal_tails
from pdfdr.core.tails import Tails, Ties

_MOST_SAMPLES = 6000
"""The slopes of their pairs take 144 MB."""
_HUGE = 1e250
"""Stands for infinity in the slopes, so that two infinite values differ by 0."""


class Pairs(NamedTuple):
    """The pairs of samples that share a stratum and differ in x."""

    order: Ints
    """Sorts the samples by stratum, and then by x. The other fields are in that order."""
    x: Floats
    first_later: Ints
    """For each sample, the first sample of its stratum with a greater x."""
    end: Ints
    """For each sample, the end of its stratum."""

    @classmethod
    def of(cls, x: Floats, strata: Ints) -> "Pairs":
        order = np.lexsort((x, strata))
        x, strata = x[order], strata[order]
        runs = np.cumsum(np.append(False, (np.diff(x) != 0) | (np.diff(strata) != 0)))
        first_later, end = (np.searchsorted(each, each, "right") for each in (runs, strata))
        return cls(order, x, first_later, end)

    @property
    def size(self) -> int:
        return int(np.sum(self.end - self.first_later))

    @property
    def strata(self) -> list[slice]:
        edges = [0, *np.unique(self.end).tolist()]
        return [*map(slice, edges, edges[1:])]

    def refuse_too_many(self) -> None:
        if self.size > _MOST_SAMPLES * (_MOST_SAMPLES - 1) // 2:
            raise ValueError(
                f"Sen's slope would need the slopes of {self.size:,} pairs of samples in each "
                f"test. The limit is the pairs of {_MOST_SAMPLES:,} samples, which is 500 years "
                "of months. Average the samples by month or by year first. Or pass "
                'correlation="spearman", which has no limit and gives no slope.'
            )


class _NullOfS(NamedTuple):
    """What the gaps and ties of each test say of its S, summed over the strata."""

    variance: Floats
    pairs: Floats
    """Of samples that differ in x, and that differ in the value: (2, tests)."""
    terms: Ints
    """The c(j) of `_inversions`, for the ties of x and for those of the values: (2, tests, j)."""
    tied: Ints
    """The runs of equal x, and of equal values: (2, tests)."""


def kendall(values: Floats, pairs: Pairs, normal: bool) -> RankResult:
    """Sen's slope and Kendall's tau-b. `normal` gives SciPy's asymptotic p-value."""
    values = values[:, pairs.order].astype(float, copy=False)
    used = ~np.isnan(values).all(axis=0)
    if used.any() and not used.all():  # in a long table, each test may have times of its own
        values, pairs = values[:, used], Pairs.of(pairs.x[used], pairs.end[used])
    pairs.refuse_too_many()
    null, slopes = _null_of(values, pairs), _slopes(values, pairs)
    s = (np.count_nonzero(slopes > 0, axis=1) - np.count_nonzero(slopes < 0, axis=1)).astype(float)
    defined = null.variance > 0
    if normal:
        tails = normal_tails(s, null.variance)
    else:
        tails = Tails(_log_tail(s, null, values, pairs.x), np.sign(s))
    tau = s / np.sqrt(np.maximum(null.pairs.prod(axis=0), 1))
    slope = _medians(slopes, null.pairs[0].astype(np.intp))
    slope = np.where(np.abs(slope) > _HUGE * 1e-30, np.copysign(np.inf, slope), slope)
    n = np.count_nonzero(~np.isnan(values), axis=1)
    return RankResult(slope, tau, tails, n).only(defined)


def _slopes(values: Floats, pairs: Pairs) -> Floats:
    """With shape (tests, pairs), and NaN where a sample is missing."""
    values, slopes, start = values.clip(-_HUGE, _HUGE), np.empty((len(values), pairs.size)), 0
    for i, later in enumerate(map(slice, pairs.first_later.tolist(), pairs.end.tolist())):
        part = slopes[:, start : start + later.stop - later.start]
        np.divide(values[:, later] - values[:, i, None], pairs.x[later] - pairs.x[i], out=part)
        start += part.shape[1]
    return slopes


def _medians(slopes: Floats, counts: Ints) -> Floats:
    """Of each row's `counts` numbers. It reorders `slopes`."""
    if not counts.any():
        return np.full(counts.size, np.nan)
    low, high = (counts - 1) // 2, counts // 2
    if np.all(counts == slopes.shape[1]):
        slopes.partition(high[0], axis=1)
        return (slopes[:, : low[0] + 1].max(axis=1) + slopes[:, high[0]]) / 2
    slopes.sort(axis=1)
    rows = np.arange(counts.size)
    return (slopes[rows, low] + slopes[rows, high]) / 2


def _null_of(values: Floats, pairs: Pairs) -> _NullOfS:
    """Var S = P(x) P(y) / (2 n (n - 1)) + Q(x) Q(y) / (9 n (n - 1) (n - 2)) (Kendall 1970).

    P counts the ordered pairs of samples that are not tied, and Q the triples not all tied.
    """
    n_tests, width = len(values), max(stratum.stop - stratum.start for stratum in pairs.strata)
    variance, untied = np.zeros(n_tests), np.zeros((2, n_tests))
    terms, tied = np.zeros((2, n_tests, width), np.intp), np.zeros((2, n_tests), np.intp)
    for stratum in pairs.strata:
        part = values[:, stratum]
        both = ranks_beside(pairs.x[stratum], part).ties, ranks_of(part).ties
        n = both[0].n.astype(float)
        p, q = np.stack([_untied(ties) for ties in both], axis=1)
        variance += p.prod(axis=0) / np.maximum(2 * n * (n - 1), 1)
        variance += q.prod(axis=0) / np.maximum(9 * n * (n - 1) * (n - 2), 1)
        untied += p / 2
        for side, ties in enumerate(both):
            terms[side] += terms_of(ties, width)
            tied[side] += np.bincount(ties.test, minlength=n_tests)
    return _NullOfS(variance, untied, terms, tied)


def _untied(ties: Ties) -> tuple[Floats, Floats]:
    n, t = ties.n.astype(float), ties.length.astype(float)
    pairs = n * (n - 1) - sum_over_runs(ties, t * (t - 1))
    return pairs, n * (n - 1) * (n - 2) - sum_over_runs(ties, t * (t - 1) * (t - 2))


def _log_tail(s: Floats, null: _NullOfS, values: Floats, x: Floats) -> Floats:
    """With ties on both sides, S has no known distribution. Its standard score then gets the
    larger of two tails: that of S with one side's ties alone, which is near for a few ties, and
    that of Spearman's correlation, which is near for many.
    """
    log_tail, defined = np.full(s.size, np.nan), null.variance > 0
    if not defined.any():
        return log_tail
    side = np.argmin(null.pairs, axis=0)  # the one with more ties
    terms = null.terms[side, np.arange(s.size)][defined]
    both = np.all(null.tied > 0, axis=0) & defined
    z = s / np.sqrt(np.where(defined, null.variance, 1))
    rescaled = np.where(both[defined], z[defined] * np.sqrt(variance_of(terms)), s[defined])
    log_tail[defined] = inversion_tail(np.abs(rescaled), terms)
    if both.any():
        x_ranks, y_ranks = ranks_beside(x, values[both]).values, ranks_of(values[both]).values
        log_tail[both] = np.maximum(log_tail[both], association_tail(z[both], x_ranks, y_ranks))
    return log_tail
