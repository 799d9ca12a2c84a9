"""From a histogram of scores to the tail of a group's sum, or of a sum with random signs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.tails._conditioning import log_upper_tail
from pdfdr.core.tails._exact import log_binomial_tail, log_hypergeometric_tail
from pdfdr.core.tails._segments import Segments
from pdfdr.core.tails._urns import Urns

_BINS_AT_ONCE = 1 << 15
_ZEROS = 2.0**30
"""If half of an urn with so many zeros is drawn, each other item is drawn as by a coin toss."""


class Histograms(NamedTuple):
    """The scores of each test, in ascending bins. A bin stands for its mean."""

    values: Floats
    counts: Floats
    bins: Segments
    step: Floats
    """Of a lattice on which the test's scores lie, or 0."""

    def urns(self, test: Ints, drawn: Floats, threshold: Floats) -> Urns:
        bins, kept = self.bins.take(test)
        one_each = Segments(np.ones_like(test))
        # In units of the range, no square overflows. A power of two adds no rounding.
        values = self.values[kept]
        unit = np.ldexp(1.0, np.frexp(values[bins.ends] - values[bins.starts])[1])
        values, step = values / bins.spread(unit), self.step[test] / unit
        return Urns(values, self.counts[kept], bins, drawn, one_each, threshold / unit, step)


def places_near_ends(n: Ints, growth: float) -> Ints:
    """Edges for bins of n sorted scores, from (tests, 1) to (tests, places).

    A far tail is decided at the ends, so the bins there hold one score each. Towards the middle,
    their distance from the end grows by the factor `growth`.
    """
    distances = [0]
    while distances[-1] < n.max() / 2:
        distances.append(max(distances[-1] + 1, int(distances[-1] * growth)))
    from_end = np.where(2 * np.array(distances) <= n, distances, 0)
    return np.hstack([from_end, n - from_end])


def bins_between(edges: Ints) -> tuple[Segments, Ints, Ints]:
    """The bins between each row's edges, which may be unsorted or repeat; and their limits."""
    edges = np.sort(edges, axis=1)
    starts, stops = edges[:, :-1], edges[:, 1:]
    filled = stops > starts
    return Segments(np.count_nonzero(filled, axis=1)), starts[filled], stops[filled]


def log_group_tail(
    scores: Histograms, test: Ints, drawn: Floats, total: Floats, slack: Floats
) -> Floats:
    """log P(`drawn` of a test's scores add up to `total` or more), for totals above the mean.

    Sums that differ by less than `slack` are equal but for rounding.
    """
    log_tail = np.empty(test.size)
    two_values = scores.bins.lengths[test] == 2
    low = scores.bins.starts[test[two_values]]
    k, marked = drawn[two_values], scores.counts[low + 1]
    hits = (total[two_values] - k * scores.values[low]) / (
        scores.values[low + 1] - scores.values[low]
    )
    log_tail[two_values] = log_hypergeometric_tail(
        np.rint(hits), scores.counts[low] + marked, marked, k
    )

    threshold = total - np.maximum(scores.step[test] / 2, slack)
    for some in _pieces(np.flatnonzero(~two_values), scores.bins.lengths[test]):
        log_tail[some] = log_upper_tail(scores.urns(test[some], drawn[some], threshold[some]))
    return log_tail


def log_subset_tail(scores: Histograms, total: Floats, slack: Floats) -> Floats:
    """log P(a random subset of each test's positive scores adds up to `total` or more)."""
    bins = scores.bins
    n, log_tail = bins.sum(scores.counts), np.empty(len(bins))
    one_value = bins.lengths == 1
    heads = np.rint(total[one_value] / scores.values[bins.starts[one_value]])
    log_tail[one_value] = log_binomial_tail(heads, n[one_value])

    # One more zero makes an odd number of items even, so that half of them can be drawn.
    with_zeros = Histograms(
        np.insert(scores.values, bins.starts, 0),
        np.insert(scores.counts, bins.starts, _ZEROS + n % 2),
        Segments(bins.lengths + 1),
        scores.step,
    )
    rest = np.flatnonzero(~one_value)
    half = (_ZEROS + n % 2 + n) / 2
    log_tail[rest] = log_group_tail(with_zeros, rest, half[rest], total[rest], slack[rest])
    return log_tail


def _pieces(problems: Ints, widths: Ints) -> Iterator[Ints]:
    piece = np.cumsum(widths[problems]) // _BINS_AT_ONCE
    if problems.size:
        yield from np.split(problems, np.flatnonzero(np.diff(piece)) + 1)
