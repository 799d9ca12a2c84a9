"""Tails of sums of midranks, which depend on a test's values only through its ties."""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._threads import slices
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.tails._exact import mann_whitney_table, signed_rank_table
from pdfdr.core.tails._histograms import (
    Histograms,
    bins_between,
    edge_places,
    log_group_tail,
    log_subset_tail,
)
from pdfdr.core.tails._result import LOG_HALF, Tails

_MAX_PAIRS = 10_000
"""Untied groups have an exact table up to this product of their sizes."""
_MAX_SIGNED = 200
"""Untied differences have one up to this number."""
_TESTS_AT_ONCE = 2048


class Ties(NamedTuple):
    """The runs of two or more equal values, in order of their test and then of their value."""

    n: Ints
    """For each test, the number of ranked values."""
    test: Ints
    below: Ints
    """How many of the test's values are smaller than the run's."""
    length: Ints

    @property
    def untied(self) -> Ints:
        return np.bincount(self.test, minlength=self.n.size) == 0


def rank_sum_tails(rank_sums: Floats, sizes: Ints, ties: Ties) -> Tails:
    """The tail of each group's sum of midranks, among all groups of its size: (tests, groups)."""
    n = np.broadcast_to(ties.n[:, None], rank_sums.shape)
    excess = rank_sums - sizes * (n + 1) / 2
    log_tail = np.full(excess.shape, LOG_HALF)
    pairs = sizes * (n - sizes)
    tabled = (excess != 0) & ties.untied[:, None] & (pairs <= _MAX_PAIRS)

    smaller = np.minimum(sizes, n - sizes)[tabled]
    u = (pairs / 2 - np.abs(excess))[tabled].astype(np.intp)
    shapes = smaller * (_MAX_PAIRS + 1) + n[tabled] - smaller
    log_tail[tabled] = _look_up(
        lambda shape: mann_whitney_table(*divmod(shape, _MAX_PAIRS + 1)), shapes, u
    )

    # A low sum of the group is a high sum of the other samples.
    drawn = np.where(excess > 0, sizes, n - sizes).astype(float)
    total = drawn * (n + 1) / 2 + np.abs(excess)
    is_open = (excess != 0) & ~tabled
    open_tests = np.flatnonzero(is_open.any(axis=1))
    for piece in slices(open_tests.size, _TESTS_AT_ONCE):
        tests = open_tests[piece]
        row, group = np.nonzero(is_open[tests])
        cells = tests[row], group
        scores = _histograms(ties, tests, through_zero=False)
        log_tail[cells] = log_group_tail(
            scores, row, drawn[cells], total[cells], np.zeros(row.size)
        )
    return Tails(log_tail, np.sign(excess))


def signed_rank_tails(positive_sums: Floats, ties: Ties) -> Tails:
    """The tail of each test's sum of the positive differences' midranks, under random signs."""
    mean = ties.n * (ties.n + 1) / 4
    excess = positive_sums - mean
    log_tail = np.full(excess.shape, LOG_HALF)
    tabled = (excess != 0) & ties.untied & (ties.n <= _MAX_SIGNED)
    lesser_sum = (mean - np.abs(excess))[tabled].astype(np.intp)
    log_tail[tabled] = _look_up(signed_rank_table, ties.n[tabled], lesser_sum)

    open_tests = np.flatnonzero((excess != 0) & ~tabled)
    for piece in slices(open_tests.size, _TESTS_AT_ONCE):
        tests = open_tests[piece]
        scores = _histograms(ties, tests, through_zero=True)
        total = mean[tests] + np.abs(excess[tests])
        log_tail[tests] = log_subset_tail(scores, total, np.zeros(tests.size))
    return Tails(log_tail, np.sign(excess))


def _look_up(table, keys: Ints, places: Ints) -> Floats:
    """table(key)[place], for each key and place."""
    distinct, which = np.unique(keys, return_inverse=True)
    tables = [table(int(key)) for key in distinct]
    starts = np.cumsum([0, *map(len, tables)])
    return np.concatenate([[], *tables])[starts[which] + places]


def _histograms(ties: Ties, tests: Ints, through_zero: bool) -> Histograms:
    """Bins of successive ranks. A run of ties that holds an edge becomes a bin of its own."""
    stride = ties.n.max() + 1
    run_starts = np.append(-1, ties.test * stride + ties.below)
    run_stops = run_starts + np.append(0, ties.length)
    offset = tests[:, None] * stride
    places = edge_places(ties.n[tests], parts=24, growth=2) + offset
    run = np.searchsorted(run_starts, places, "right") - 1
    in_run = places < run_stops[run]
    edges = [np.where(in_run, ends[run], places) - offset for ends in (run_starts, run_stops)]
    bins, starts, stops = bins_between(np.hstack(edges))

    # Twice a midrank is a whole number. Only a bin that is one run, or one value, shows a midrank.
    doubled, flat_starts = starts + stops + 1, starts + bins.spread(offset[:, 0])
    run = np.searchsorted(run_starts, flat_starts, "right") - 1
    first_stop = np.maximum(run_stops[run] - flat_starts, 1) + starts
    first = starts + first_stop + 1
    origin = 0 if through_zero else bins.spread(first[bins.starts])
    step = np.gcd.reduceat(np.gcd(first - origin, 2 * (first_stop < stops)), bins.starts) / 2
    return Histograms(doubled / 2, (stops - starts).astype(float), bins, step)
