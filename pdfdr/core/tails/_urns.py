"""The one problem behind every tail: the sum of values drawn from urns without replacement."""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.tails._exact import log_choose
from pdfdr.core.tails._segments import Segments


class Urns(NamedTuple):
    """Many problems, each of which asks for P(S > threshold).

    S adds up what is drawn from one or more independent urns. An urn has bins of equal values, in
    ascending order.
    """

    values: Floats
    counts: Floats
    """Both for each bin."""
    bins: Segments
    """The bins of each urn."""
    drawn: Floats
    """For each urn."""
    urns: Segments
    """The urns of each problem."""
    threshold: Floats
    step: Floats
    """The step of a lattice on which S lies, with the threshold midway between two points; or 0."""

    @property
    def problems(self) -> Segments:
        """The bins of each problem."""
        return Segments(self.urns.sum(self.bins.lengths))

    def take(self, problems: Ints) -> "Urns":
        urns, kept_urns = self.urns.take(problems)
        bins, kept = self.bins.take(kept_urns)
        return Urns(
            self.values[kept],
            self.counts[kept],
            bins,
            self.drawn[kept_urns],
            urns,
            self.threshold[problems],
            self.step[problems],
        )

    def without_fixed_urns(self) -> "Urns":
        """Move each urn whose sum cannot vary into the threshold. Each problem must keep one."""
        sizes = self.bins.sum(self.counts)
        varies = (self.bins.lengths > 1) & (self.drawn > 0) & (self.drawn < sizes)
        if varies.all():
            return self
        means = self.bins.sum(self.counts * self.values) / sizes
        fixed_sum = self.urns.sum(np.where(varies, 0, self.drawn * means))
        bins, kept = self.bins.take(np.flatnonzero(varies))
        return Urns(
            self.values[kept],
            self.counts[kept],
            bins,
            self.drawn[varies],
            Segments(self.urns.sum(varies.astype(np.intp))),
            self.threshold - fixed_sum,
            self.step,
        )

    def extremes(self) -> "Extremes":
        bins, counts = self.bins, self.counts
        sizes, drawn, above = bins.sum(counts), bins.spread(self.drawn), bins.count_after(counts)
        below = bins.spread(sizes) - above - counts
        from_top, from_bottom = (np.clip(drawn - before, 0, counts) for before in (above, below))
        least, greatest = (self.problems.sum(x * self.values) for x in (from_bottom, from_top))

        last_reached = bins.starts + bins.sum((from_top == 0).astype(np.intp))
        last_reached = np.minimum(last_reached, bins.ends)
        ways = log_choose(counts[last_reached], from_top[last_reached])
        log_chance = self.urns.sum(ways - log_choose(sizes, self.drawn))

        # The next sum swaps a drawn value for one from the bin below it.
        can_swap = (from_top[1:] > 0) & (from_top[:-1] < counts[:-1])
        loss = np.append(np.where(can_swap, np.diff(self.values), np.inf), np.inf)
        loss[bins.ends] = np.inf
        return Extremes(least, greatest - self.problems.min(loss), greatest, log_chance)


class Extremes(NamedTuple):
    """The ends of the distribution of each problem's sum."""

    least: Floats
    second_greatest: Floats
    greatest: Floats
    log_chance: Floats
    """Of the greatest sum."""
