"""Kernels that control the family-wise error rate. Each gives its terms before any stepping."""

import numpy as np

from pdfdr.core.base._sort import search_rows
from pdfdr.core.base._types import Floats
from pdfdr.core.stepwise._ranked import Ranked, step_down


def bonferroni(r: Ranked) -> Floats:
    return r.times(r.x, r.m)


def sidak(r: Ranked) -> Floats:
    return r.any_of(r.m)


def holm(r: Ranked) -> Floats:
    """Stepped down these terms are Holm's method, and stepped up Hochberg's."""
    terms = r.times(r.x, r.left)
    return terms if r.weight_left is None else np.where(r.x == np.inf, np.inf, terms)  # weight 0


def holm_sidak(r: Ranked) -> Floats:
    return r.any_of(r.left)


def hommel(r: Ranked) -> Floats:
    """Hommel's method by the shortcut of Meijer, Krebs and Goeman (2019).

    A test is rejected when h(alpha) p <= alpha, and h(alpha) = m - s from alpha = jumps[s - 1] to
    jumps[s]. So the adjusted value is the least over s of max((m - s) p, jumps[s - 1]). One part
    falls with s and the other rises, and the least is where they cross.
    """
    jumps = simes_jumps(r)
    n = r.x.shape[1]
    # Test p has crossed at s + 1 when (m - s - 1) p <= jumps[s].
    crossings = r.times(jumps, 1 / (r.m - r.rank))
    s = search_rows(np.where(r.m > r.rank, crossings, np.inf), r.x)
    above = np.where(s < n, np.take_along_axis(jumps, np.minimum(s, n - 1), 1), np.inf)
    return np.minimum(r.times(r.x, r.m - s), above)


def simes_jumps(r: Ranked) -> Floats:
    """jumps[s]: the least alpha at which Simes' test rejects every set of m - s or more tests.

    Of the sets of one size, that of the largest p-values is the hardest to reject. Without the s
    smallest its Simes p-value is the least over i >= s of (m - s) p[i] / (i - s + 1). The best i
    never falls as s grows, so solving the middle s halves the range for the rest: O(n log n),
    with one vectorised round for each halving.
    """
    k, n = r.x.shape
    x = r.x.ravel()
    simes = np.empty(k * n)
    # The open ranges of s, and the range of i that each may use, as flat positions.
    first = np.arange(0, k * n, n)
    last = first + n - 1
    low, high = first, last
    while first.size:
        s = (first + last) // 2
        start = np.maximum(low, s)
        lengths = high - start + 1
        offsets = np.cumsum(lengths) - lengths
        i = np.arange(offsets[-1] + lengths[-1]) + np.repeat(start - offsets, lengths)
        size = r.m[s // n, 0] - s % n
        terms = r.times(x[i], np.repeat(size, lengths) / (i - np.repeat(s - 1, lengths)))
        simes[s] = least = np.minimum.reduceat(terms, offsets)
        best = np.maximum.reduceat(np.where(terms == np.repeat(least, lengths), i, 0), offsets)
        left, right = first < s, s < last
        first, last, low, high = (
            np.concatenate([a[left], b[right]])
            for a, b in ((first, s + 1), (s - 1, last), (low, best), (best, high))
        )
    return np.minimum(step_down(simes.reshape(k, n)), r.one)
