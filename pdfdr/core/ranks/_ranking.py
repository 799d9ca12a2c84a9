"""Midranks of many tests at once.

NumPy sorts numbers several times faster than it finds their order. So the last bits of each value
are replaced by a label, such as its position, and the labels are read back after the sort. Values
that differed only in those bits are put in order afterwards, which makes the ranks exact.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.tails import Ties

_TINY = 2.0**-1000
"""Added to dense values. A label in 0 would be a subnormal number, which a processor may flush."""
_LARGEST, _GAP = 1e308, 1.7e308
"""They stand for infinity and NaN, which have no bits to spare."""


class Ranks(NamedTuple):
    values: Floats
    """Midranks from 1 to n, and 0 for a gap: (tests, samples)."""
    ties: Ties


class Order(NamedTuple):
    """Each test's samples from the smallest value up, with the gaps last."""

    samples: Ints
    ranks: Floats
    """Of those samples, with 0 for a gap. Both have the shape (tests, samples)."""
    ties: Ties


class SparseOrder(NamedTuple):
    """The stored values of a sparse matrix, test by test and from the smallest up."""

    groups: Ints
    above_zero: Floats
    """Each value's rank, minus the rank that its test's zeros share."""
    of_zero: Floats
    """With shape (tests,)."""
    ties: Ties


def order_of(values: Floats) -> Order:
    """Sort each row. NaN is a gap."""
    n_tests, width = values.shape
    keys, n = np.add(values, _TINY, dtype=float, order="C"), np.full(n_tests, width)
    if _made_finite(keys):
        n -= np.count_nonzero(np.isnan(values), axis=1)
    label_bits = _label(keys, np.arange(width), width)
    keys.sort(axis=1)
    order, close = _labels_and_ties(keys, label_bits)
    close[width - 1 :: width] = False

    ranks = np.broadcast_to(np.arange(1.0, width + 1), values.shape)
    first = length = np.empty(0, np.intp)
    if close.any():
        starts = np.arange(0, keys.size + 1, width)
        order += starts[:-1, None]
        tied = _settle(order.ravel(), values.ravel(), starts)
        order -= starts[:-1, None]
        midranks, first, length = _midranks(tied)
        ranks = midranks.reshape(values.shape)
        ranks -= starts[:-1, None]
    if np.any(n < width):
        ranks = ranks * (np.arange(width) < n[:, None])
    test, below = np.divmod(first, width)
    return Order(order, ranks, Ties(n, test, below, length))


def ranks_of(values: Floats) -> Ranks:
    """Rank each row. NaN is a gap."""
    order, in_order, ties = order_of(values)
    order += np.arange(0, order.size, order.shape[1])[:, None]
    ranks = np.empty(order.size)
    ranks[order.ravel()] = in_order.ravel()
    return Ranks(ranks.reshape(order.shape), ties)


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


def sparse_order_of(matrix: Any, groups: Ints) -> SparseOrder:
    """Sort each row of a CSR matrix that stores neither 0 nor NaN. `groups` is of the columns."""
    values, starts, n = matrix.data, matrix.indptr.astype(np.intp), np.full(*matrix.shape)
    groups, tied = _sparse_sorted(values, groups.take(matrix.indices), starts)
    places, first, length = _midranks(tied)
    places = places[: values.size]

    # The zeros lie between the negative and the positive values of their test.
    stored, negatives = np.diff(starts), np.diff(np.flatnonzero(values < 0).searchsorted(starts))
    zeros, first_positive = n - stored, starts[:-1] + negatives
    of_zero = negatives + (zeros + 1) / 2
    edges = np.append(np.column_stack([starts[:-1], first_positive]), values.size)
    to_rank = np.column_stack([-starts[:-1], zeros - starts[:-1]]).ravel()
    places += np.repeat(to_rank - of_zero.repeat(2), np.diff(edges))

    runs_before = first.searchsorted(edges)
    test = np.repeat(np.arange(n.size), np.diff(runs_before[::2]))
    below = first + np.repeat(to_rank, np.diff(runs_before))
    with_zeros = np.flatnonzero(zeros > 1)
    slots = runs_before[1::2][with_zeros]
    ties = Ties(
        n,
        np.insert(test, slots, with_zeros),
        np.insert(below, slots, negatives[with_zeros]),
        np.insert(length, slots, zeros[with_zeros]),
    )
    return SparseOrder(groups, places, of_zero, ties)


def sum_over_runs(ties: Ties, terms: Array) -> Floats:
    """For each test, the sum of a term over its runs of equal values."""
    return np.bincount(ties.test, terms, ties.n.size).astype(float, copy=False)


def rank_squares(ties: Ties) -> Floats:
    """The ranks' sum of squares about their mean: (n^3 - n - sum of (t^3 - t)) / 12."""
    n, t = ties.n.astype(float), ties.length.astype(float)
    return ((n * n - 1) * n - sum_over_runs(ties, (t * t - 1) * t)) / 12


def _sparse_sorted(values: Floats, groups: Ints, starts: Ints) -> tuple[Ints, Bools]:
    """The groups in the order of each row's values, and whether each value equals the next.

    In counts and in single precision the last bits are 0. They can then hold the group itself.
    """
    keys, n_groups = values.astype(float), int(groups.max(initial=0)) + 1
    last_bits = np.bitwise_or.reduce(keys.view(np.int64)) % (1 << (n_groups - 1).bit_length())
    by_position = _made_finite(keys) or last_bits != 0
    if by_position:
        label_bits = _label(keys, np.arange(keys.size), keys.size)
    else:
        label_bits = _label(keys, groups, n_groups)
    for start, stop in itertools.pairwise(starts.tolist()):
        keys[start:stop].sort()
    labels, tied = _labels_and_ties(keys, label_bits)
    if by_position:
        tied = _settle(labels, values, starts)
        return groups.take(labels), tied
    return labels, _within_rows(tied, starts)


def _made_finite(keys: Floats) -> bool:
    """Replace NaN and what is larger than `_LARGEST`, in place. Return whether there was any."""
    if keys.min(initial=0) >= -_LARGEST and keys.max(initial=0) <= _LARGEST:
        return False
    np.fmin(keys.clip(-_LARGEST, _LARGEST, out=keys), _GAP, out=keys)
    return True


def _label(keys: Floats, labels: Ints, n_labels: int) -> int:
    """Write the labels into the last bits of the keys. Return how many bits they take."""
    bits, label_bits = keys.view(np.int64), (n_labels - 1).bit_length()
    bits &= -1 << label_bits
    bits |= labels
    return label_bits


def _labels_and_ties(keys: Floats, label_bits: int) -> tuple[Ints, Bools]:
    """Take the labels out. Say whether each flat key is then equal to the next."""
    bits = keys.view(np.int64)
    labels = bits & ((1 << label_bits) - 1)
    bits -= labels
    return labels, bits.ravel()[1:] == bits.ravel()[:-1]


def _within_rows(linked: Bools, starts: Ints) -> Bools:
    """Cut the link from the last item of each row to the next row, in place."""
    linked[starts[(starts > 0) & (starts <= linked.size)] - 1] = False
    return linked


def _settle(order: Ints, values: Floats, starts: Ints) -> Bools:
    """Correct the nearly sorted `order` in place. Return whether each value equals the next."""
    in_order = values.take(order)
    descents = np.flatnonzero(_within_rows(in_order[1:] < in_order[:-1], starts))
    for row in np.unique(starts.searchsorted(descents, "right")).tolist():
        part = slice(starts[row - 1], starts[row])
        corrected = np.argsort(in_order[part], kind="stable")
        order[part], in_order[part] = order[part][corrected], in_order[part][corrected]
    return _within_rows(in_order[1:] == in_order[:-1], starts)


def _midranks(tied: Bools) -> tuple[Floats, Ints, Ints]:
    """The mean place of each item's run, from 1; and the start and length of the runs of ties."""
    edges = np.flatnonzero(np.diff(tied, prepend=False, append=False))
    first, last = edges[::2], edges[1::2]
    half_span = (last - first) / 2
    steps = np.ones(tied.size + 2)
    np.logical_not(tied, out=steps[1:-1])
    steps[first] += half_span
    steps[last + 1] += half_span
    return np.cumsum(steps, out=steps)[:-1], first, last - first + 1
