"""The midranks of a test, which are known from its number of values and their ties."""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.tails._histograms import Histograms, bins_between, places_near_ends

_PARTS = 32
_GROWTH = 1.5


class Ties(NamedTuple):
    """The runs of two or more equal values, in order of their test and then of their value."""

    n: Ints
    """For each test, the number of ranked values."""
    test: Ints
    below: Ints
    """How many of the test's values are smaller than the run's."""
    length: Ints

    def sum(self, by_run: Array) -> Floats:
        """For each test, the sum of a term over its runs."""
        return np.bincount(self.test, by_run, self.n.size).astype(float, copy=False)

    def longest(self) -> tuple[Ints, Ints]:
        """`below` and `length` of each test's longest run; 0 and 0 if it has none."""
        length, below = np.zeros_like(self.n), np.zeros_like(self.n)
        np.maximum.at(length, self.test, self.length)
        is_longest = self.length == length[self.test]
        below[self.test[is_longest]] = self.below[is_longest]
        return below, length

    def shape(self) -> "Shape":
        """Each power sum is that of 1, 2, ..., n, minus what the averaging within runs takes."""
        whole_2, whole_4 = _power_sums_of_successive(self.n)
        lost_2, lost_4 = _power_sums_of_successive(self.length)
        centre = self.below + (self.length - self.n[self.test]) / 2
        below, longest = (x.astype(float) for x in self.longest())
        others = self.n - longest
        return Shape(
            n=self.n.astype(float),
            second=whole_2 - self.sum(lost_2),
            third=-3 * self.sum(centre * lost_2),
            fourth=whole_4 - self.sum(6 * centre**2 * lost_2 + lost_4),
            below=below,
            others=others,
            typical_run=(self.sum(self.length**2.0) - longest**2) / np.maximum(others, 1),
        )


class Shape(NamedTuple):
    """A summary of each test's midranks."""

    n: Floats
    second: Floats
    third: Floats
    fourth: Floats
    """The sums of those powers about the mean."""
    below: Floats
    others: Floats
    """How many values lie below the longest run, and how many outside it."""
    typical_run: Floats
    """The mean length of the runs in which those others lie; an untied one counts as 0."""

    @property
    def mostly_tied(self) -> Bools:
        """Whether the least or the greatest value holds three quarters of the samples."""
        return (4 * self.others <= self.n) & ((self.below == 0) | (self.below == self.others))

    def take(self, tests: Ints) -> "Shape":
        return Shape(*(field[tests] for field in self))


def _power_sums_of_successive(count: Ints) -> tuple[Floats, Floats]:
    """The sums of the second and fourth powers of 1, 2, ..., count about their mean."""
    square = np.square(count, dtype=float)
    second = count * (square - 1) / 12
    return second, second * (3 * square - 7) / 20


def rank_histograms(ties: Ties, tests: Ints, through_zero: bool) -> Histograms:
    """Bins of successive ranks. A run of ties that holds an edge becomes a bin of its own."""
    n, stride = ties.n[tests, None], ties.n.max() + 1
    below, length = (x[tests, None] for x in ties.longest())
    # The ranks on each side of the longest run have ends of their own, once it is cut off.
    above = below + length
    sides = [places_near_ends(below, _GROWTH), above + places_near_ends(n - above, _GROWTH)]
    offset = tests[:, None] * stride
    places = np.hstack([*sides, n * np.arange(_PARTS) // _PARTS]) + offset

    run_starts = np.append(-1, ties.test * stride + ties.below)
    run_stops = run_starts + np.append(0, ties.length)
    run = np.searchsorted(run_starts, places, "right") - 1
    in_run = places < run_stops[run]
    edges = [np.where(in_run, ends[run], places) - offset for ends in (run_starts, run_stops)]
    bins, starts, stops = bins_between(np.hstack(edges))

    # Twice a midrank is a whole number. A bin of several midranks is taken to have a step of 1.
    flat_starts = starts + bins.spread(offset[:, 0])
    run = np.searchsorted(run_starts, flat_starts, "right") - 1
    first_stop = starts + np.maximum(run_stops[run] - flat_starts, 1)
    doubled = starts + first_stop + 1
    origin = 0 if through_zero else bins.spread(doubled[bins.starts])
    step = np.gcd.reduceat(np.gcd(doubled - origin, 2 * (first_stop < stops)), bins.starts) / 2
    return Histograms((starts + stops + 1) / 2, (stops - starts).astype(float), bins, step)
