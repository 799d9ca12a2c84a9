"""Midranks of many tests at once, from one sort of integers.

NumPy sorts integers several times faster than it finds their order. So a value's leading bits and
its position are packed into one key. The few values that differ only in the bits that were dropped
are put in order afterwards, which makes the ranks exact.
"""

from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.tails import Ties


class Ranks(NamedTuple):
    values: Floats
    """Midranks from 1 to n, and 0 for a gap: (tests, samples)."""
    ties: Ties


class SparseRanks(NamedTuple):
    """The midranks of a sparse matrix, whose zeros share one rank in each test."""

    test: Ints
    sample: Ints
    above_zero: Floats
    """For each stored value, its rank minus the rank of its test's zeros."""
    of_zero: Floats
    """With shape (tests,)."""
    ties: Ties


def ranks_of(values: Floats) -> Ranks:
    """Rank each row. NaN is a gap."""
    n_tests, width = values.shape
    gaps = np.isnan(values)
    n = np.full(n_tests, width)
    if has_gaps := gaps.any():
        n -= np.count_nonzero(gaps, axis=1)
        values = np.where(gaps, np.nan, values)  # this NaN has no sign bit, so it sorts last
    position_bits = (width - 1).bit_length()
    keys = _ordered_bits(values)
    keys &= -1 << position_bits
    keys |= np.arange(width)
    keys.sort(axis=1)

    order = keys & ((1 << position_bits) - 1)
    order += np.arange(0, keys.size, width)[:, None]
    close = _share_leading_bits(keys.ravel(), position_bits)
    close[width - 1 :: width] = False
    if has_gaps:
        close &= (np.arange(1, width + 1) < n[:, None]).ravel()[:-1]
    ranks, by_place = np.empty(keys.size), np.arange(1.0, width + 1)
    if close.any():
        order = order.ravel()
        tied = _settle(order, close, values.ravel())
        first, length = _runs(tied)
        ranks[order] = _shared(np.tile(by_place, n_tests), tied, first, length)
    else:
        first = length = np.empty(0, np.intp)
        ranks[order] = by_place
    matrix = ranks.reshape(n_tests, width)
    if has_gaps:
        matrix *= ~gaps
    test, below = np.divmod(first, width)
    return Ranks(matrix, Ties(n, test, below, length))


def ranks_beside(x: Floats, values: Floats) -> Ranks:
    """For each test, the ranks of a predictor among the samples that the test has."""
    gaps = np.isnan(values)
    if gaps.any():
        return ranks_of(np.where(gaps, np.nan, x))
    ranks, (n, _, below, length) = ranks_of(x[None])
    n_tests = len(values)
    test = np.repeat(np.arange(n_tests), length.size)
    ties = Ties(n.repeat(n_tests), test, np.tile(below, n_tests), np.tile(length, n_tests))
    return Ranks(np.broadcast_to(ranks, values.shape), ties)


def sparse_ranks_of(matrix: Any) -> SparseRanks:
    """Rank each row of a CSR matrix that stores neither 0 nor NaN."""
    n = np.full(*matrix.shape)
    values, starts = matrix.data, matrix.indptr.astype(np.intp)
    stored = np.diff(starts)
    test = np.repeat(np.arange(n.size), stored)
    position_bits, test_bits = values.size.bit_length(), n.size.bit_length()
    keys = _ordered_bits(values)
    keys >>= test_bits + 1
    keys += test << (63 - test_bits)
    keys &= -1 << position_bits
    keys |= np.arange(values.size)
    keys.sort()

    order = keys & ((1 << position_bits) - 1)
    tied = _settle(order, _share_leading_bits(keys, position_bits), values)
    first, length = _runs(tied)
    places = _shared(np.arange(1.0, values.size + 1), tied, first, length)

    # The zeros lie between the negative and the positive values of their test.
    zeros, negatives = n - stored, np.bincount(test[values < 0], minlength=n.size)
    of_zero = negatives + (zeros + 1) / 2
    first_positive = starts[:-1] + negatives
    skipped = np.column_stack([np.zeros_like(zeros), zeros]) - starts[:-1, None]
    counts = np.column_stack([negatives, stored - negatives])
    places += np.repeat((skipped - of_zero[:, None]).ravel(), counts.ravel())

    tied_test = test[first]
    below = first + skipped[tied_test, (first >= first_positive[tied_test]).astype(np.intp)]
    with_zeros = np.flatnonzero(zeros > 1)
    slots = np.searchsorted(first, first_positive[with_zeros])
    ties = Ties(
        n,
        np.insert(tied_test, slots, with_zeros),
        np.insert(below, slots, negatives[with_zeros]),
        np.insert(length, slots, zeros[with_zeros]),
    )
    return SparseRanks(test, matrix.indices.take(order), places, of_zero, ties)


def sum_over_runs(ties: Ties, terms: Array) -> Floats:
    """For each test, the sum of a term over its runs of equal values."""
    return np.bincount(ties.test, terms, ties.n.size).astype(float, copy=False)


def rank_squares(ties: Ties) -> Floats:
    """The ranks' sum of squares about their mean: (n^3 - n - sum of (t^3 - t)) / 12."""
    n, t = ties.n.astype(float), ties.length.astype(float)
    return ((n * n - 1) * n - sum_over_runs(ties, (t * t - 1) * t)) / 12


def _ordered_bits(values: Floats) -> Array:
    """New 64-bit integers that sort as the values do."""
    bits = np.add(values, 0.0, dtype=float, order="C").view(np.int64)  # -0.0 + 0.0 is 0.0
    if bits.min(initial=0) < 0:
        bits ^= (bits >> 63) & np.iinfo(np.int64).max
    return bits


def _share_leading_bits(keys: Array, position_bits: int) -> Bools:
    """Whether each sorted key differs from the next in its position alone."""
    return (keys[1:] ^ keys[:-1]).view(np.uint64) < (1 << position_bits)


def _settle(order: Ints, close: Bools, values: Floats) -> Bools:
    """Correct `order` in place where keys are close. Return whether each value equals the next."""
    in_order = values.take(order)
    descends = close & (in_order[1:] < in_order[:-1])
    if descends.any():
        first, length = _runs(close)
        wrong = np.unique(np.searchsorted(first, np.flatnonzero(descends), "right") - 1)
        first, length = first[wrong], length[wrong]
        places = np.repeat(first - np.cumsum(length) + length, length) + np.arange(length.sum())
        corrected = places[np.lexsort((in_order[places], np.repeat(wrong, length)))]
        order[places], in_order[places] = order[corrected], in_order[corrected]
    return close & (in_order[1:] == in_order[:-1])


def _runs(joined: Bools) -> tuple[Ints, Ints]:
    """The start and the length of each run of two or more. `joined` links an item to the next."""
    edges = np.flatnonzero(np.diff(joined, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2] + 1


def _shared(ranks: Floats, tied: Bools, first: Ints, length: Ints) -> Floats:
    """Give the successive ranks of each run their mean, in place."""
    if first.size:
        in_run = np.append(tied, False)
        in_run[1:] |= tied
        ranks[in_run] = np.repeat(ranks[first] + (length - 1) / 2, length)
    return ranks
