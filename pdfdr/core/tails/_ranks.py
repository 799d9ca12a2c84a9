"""Tails of sums of midranks, which depend on a test's values only through its ties."""

from collections.abc import Callable

import numpy as np

from pdfdr.core.base._threads import slices
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.tails._exact import mann_whitney_table, signed_rank_table
from pdfdr.core.tails._histograms import log_group_tail, log_subset_tail
from pdfdr.core.tails._result import LOG_HALF, Tails
from pdfdr.core.tails._shortcuts import mostly_tied_tail, nearly_normal_tail
from pdfdr.core.tails._ties import Ties, rank_histograms

_MAX_PAIRS = 10_000
"""Untied groups have an exact table up to this product of their sizes."""
_MAX_SIGNED = 200
"""Untied differences have one up to this number."""
_LARGE_GROUP = 30
"""`mostly_tied_tail` needs so many samples, in the group and outside it."""
_AT_ONCE = 4096


def rank_sum_tails(rank_sums: Floats, sizes: Ints, ties: Ties) -> Tails:
    """The tail of each group's sum of midranks, among all groups of its size: (tests, groups)."""
    excess = rank_sums - sizes * (ties.n[:, None] + 1) / 2
    log_tail = np.full(excess.shape, LOG_HALF)
    test, group = np.nonzero(excess)
    # A low sum of the group is a high sum of the other samples.
    k = np.where(excess > 0, sizes, ties.n[:, None] - sizes)[test, group]
    log_tail[test, group] = _log_upper_tail(
        np.abs(excess[test, group]), k.astype(float), test, ties
    )
    return Tails(log_tail, np.sign(excess))


def _log_upper_tail(excess: Floats, k: Floats, test: Ints, ties: Ties) -> Floats:
    """Each tail by the quickest way that is accurate for it."""
    n = ties.n[test].astype(float)
    smaller, pairs = np.minimum(k, n - k), k * (n - k)
    distinct = (ties.n - ties.sum(ties.length - 1))[test]
    log_tail, trust = np.zeros(test.size), np.zeros(test.size)

    tabled = (distinct == n) & (pairs <= _MAX_PAIRS)
    u = pairs / 2 - excess
    log_tail[tabled] = _look_up(mann_whitney_table, u[tabled], smaller[tabled], n[tabled])
    trust[tabled] = 1

    # Two distinct values take no shortcut, since the general way is exact for them.
    shape = ties.shape()
    quick = ~tabled & (distinct > 2)
    sparse = shape.mostly_tied[test] & (smaller >= _LARGE_GROUP)
    for shortcut, served in (mostly_tied_tail, sparse), (nearly_normal_tail, ~sparse):
        for some in _pieces(np.flatnonzero(quick & served)):
            log_tail[some], trust[some] = shortcut(excess[some], k[some], shape.take(test[some]))

    for some in _pieces(np.flatnonzero(trust < 1)):
        tests, row = np.unique(test[some], return_inverse=True)
        scores = rank_histograms(ties, tests, through_zero=False)
        total = k[some] * (n[some] + 1) / 2 + excess[some]
        general = log_group_tail(scores, row, k[some], total, slack=np.zeros(some.size))
        log_tail[some] = trust[some] * log_tail[some] + (1 - trust[some]) * general
    return log_tail


def signed_rank_tails(positive_sums: Floats, ties: Ties) -> Tails:
    """The tail of each test's sum of the positive differences' midranks, under random signs."""
    mean = ties.n * (ties.n + 1) / 4
    excess = positive_sums - mean
    log_tail = np.full(excess.shape, LOG_HALF)
    tabled = (excess != 0) & (ties.sum(ties.length) == 0) & (ties.n <= _MAX_SIGNED)
    log_tail[tabled] = _look_up(signed_rank_table, (mean - np.abs(excess))[tabled], ties.n[tabled])
    for tests in _pieces(np.flatnonzero((excess != 0) & ~tabled)):
        scores = rank_histograms(ties, tests, through_zero=True)
        total = mean[tests] + np.abs(excess[tests])
        log_tail[tests] = log_subset_tail(scores, total, slack=np.zeros(tests.size))
    return Tails(log_tail, np.sign(excess))


def _pieces(indices: Ints) -> list[Ints]:
    return [indices[piece] for piece in slices(indices.size, _AT_ONCE)]


def _look_up(table: Callable[..., Floats], places: Floats, *sizes: Floats | Ints) -> Floats:
    """table(*sizes)[place], for each place and its sizes."""
    if not places.size:
        return places
    shape = [int(size.max()) + 1 for size in sizes]
    keys = np.ravel_multi_index([size.astype(np.intp) for size in sizes], shape)
    distinct, which = np.unique(keys, return_inverse=True)
    tables = [table(*map(int, np.unravel_index(key, shape))) for key in distinct]
    starts = np.cumsum([0, *map(len, tables)])
    return np.concatenate(tables)[starts[which] + places.astype(np.intp)]
