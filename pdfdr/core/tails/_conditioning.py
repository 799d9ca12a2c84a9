"""The tail of any sum of draws: a saddlepoint where the distribution is smooth, cases where not.

An outlier, a mass of zeros or a few heavy ties make the distribution lumpy, and a saddlepoint can
then be wrong by a factor of three or more. So an urn is cut in two, between the values that cause
the lumps. The number drawn from the upper part is hypergeometric. Given that number the two parts
are independent urns, which is a smoother problem of the same kind:

    P(S > t) = sum over j of P(j are drawn from the upper part) P(S > t | j).
"""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.tails import _saddlepoint as saddlepoint
from pdfdr.core.tails._exact import log_hypergeometric
from pdfdr.core.tails._saddlepoint import Saddlepoint
from pdfdr.core.tails._segments import Segments
from pdfdr.core.tails._urns import Urns

_MAX_CUTS = 12
_NEGLIGIBLE = 0.03
"""A case with a smaller share of its tail is not cut again."""
_MAX_COUNT_SD = 6.0
"""A count that varies more has too many cases, and its steps are small."""
_APART = 2.2
"""Lumps that are more than so many of their own sds apart do not blend."""
_STEEP = 0.7
"""Lumps matter if the log of the tail falls by more than this from one to the next."""
_FELT = 0.15
"""And if they make more than this share of the variance."""
_COARSE = 0.25
"""A tail is also lumpy if one outcome holds more than this share of it."""


class _Cuts(NamedTuple):
    """For each problem that is to be cut."""

    problem: Ints
    last_below: Ints
    """The bin after which its urn is cut."""
    mean: Floats
    sd: Floats
    """Both of the tilted number that is drawn from above the cut."""


def log_upper_tail(urns: Urns) -> Floats:
    """log P(S > threshold).

    Binning can put an observed sum beyond the greatest one. It then gets the chance of that sum.
    """
    extremes = urns.extremes()
    last_gap = (extremes.second_greatest + extremes.greatest) / 2
    urns = urns._replace(threshold=np.minimum(urns.threshold, last_gap))
    floor = extremes.log_chance
    total = np.full(floor.size, -np.inf)
    # Each case belongs to one of the given problems, and has a chance within it.
    origin, log_weight = np.arange(floor.size), np.zeros(floor.size)
    for depth in range(_MAX_CUTS + 1):
        certain = urns.threshold < extremes.least
        is_open = ~certain & (urns.threshold < extremes.second_greatest)
        known = ~is_open & (urns.threshold < extremes.greatest)
        part = log_weight + np.where(certain, 0, extremes.log_chance)
        np.logaddexp.at(total, origin[known], part[known])
        if not is_open.any():
            break
        urns = urns.take(np.flatnonzero(is_open)).without_fixed_urns()
        origin, log_weight = origin[is_open], log_weight[is_open]

        point = saddlepoint.solve(urns)
        part = np.maximum(log_weight + saddlepoint.log_tail(urns, point), part[is_open])
        estimate = total.copy()
        np.logaddexp.at(estimate, origin, part)
        matters = (part - estimate[origin] > np.log(_NEGLIGIBLE)) & (depth < _MAX_CUTS)
        cuts = _find_cuts(urns, point, matters)
        np.logaddexp.at(total, np.delete(origin, cuts.problem), np.delete(part, cuts.problem))
        if not cuts.problem.size:
            break
        urns, parent, log_chance = _cases(urns, cuts)
        origin, log_weight = origin[parent], log_weight[parent] + log_chance
        extremes = urns.extremes()
    return np.clip(total, floor, 0)


def _find_cuts(urns: Urns, point: Saddlepoint, matters: Bools) -> _Cuts:
    """Where the tilted distribution is lumpy, the cut that explains most of its variance."""
    bins, problems = urns.bins, urns.problems
    below, above = bins.split_sums(point.weight)
    moment_below, moment_above = bins.split_sums(point.weight * point.centred)
    # For a cut after each bin: what one more item from above it adds to the sum, the variance of
    # the number of those items, and so the variance of the sum between the lumps.
    jump = moment_above / np.maximum(above, 1e-300) - moment_below / below
    count_variance = below * above / (below + above)
    between, variance = count_variance * jump**2, problems.spread(point.variance)

    steepness = np.maximum(point.b, 0) + 0.5 / np.sqrt(point.variance)
    steep = (jump - problems.spread(urns.step)) * problems.spread(steepness) > _STEEP
    apart = jump**2 > _APART**2 * (variance - between)
    # A lump that the tilt has made certain does harm only where the others need little tilt.
    on_plateau = point.b**2 * point.variance < 2
    felt = (between > _FELT * variance) | problems.spread(on_plateau)
    coarse = _share_of_one_outcome(urns, point, steepness) > _COARSE + steepness * urns.step
    can_cut = (above > 0) & (count_variance < _MAX_COUNT_SD**2)
    lumpy = can_cut & ((steep & apart & felt) | problems.spread(coarse))

    best = problems.argmax(np.where(lumpy, between, -1))
    nearly_certain = (point.b < 0) & (point.f < -2)
    problem = np.flatnonzero(matters & lumpy[best] & ~nearly_certain)
    best = best[problem]
    cut_off, items = urns.bins.take(bins.row[best])
    drawn = np.where(items > cut_off.spread(best), (urns.counts * point.chance)[items], 0)
    return _Cuts(problem, best, cut_off.sum(drawn), np.sqrt(count_variance[best]))


def _share_of_one_outcome(urns: Urns, point: Saddlepoint, steepness: Floats) -> Floats:
    """Roughly, the share of the tail that is due to the likeliest numbers from all the bins."""
    log_numbers = urns.problems.sum(saddlepoint.log_mode(point.weight))
    log_given = urns.urns.sum(saddlepoint.log_mode(urns.bins.sum(point.weight)))
    return np.exp(log_numbers - log_given) * steepness * np.sqrt(2 * np.pi * point.variance)


def _cases(urns: Urns, cuts: _Cuts) -> tuple[Urns, Ints, Floats]:
    """A problem for each likely number above each cut; its parent; and the log of its chance."""
    urn = urns.bins.row[cuts.last_below]
    size, drawn = urns.bins.sum(urns.counts)[urn], urns.drawn[urn]
    above = urns.bins.count_after(urns.counts)[cuts.last_below]
    reach = 4 * cuts.sd + 1
    first = np.maximum(np.floor(cuts.mean - reach), np.maximum(drawn - (size - above), 0))
    last = np.minimum(np.ceil(cuts.mean + reach), np.minimum(drawn, above))
    cases = Segments((last - first).astype(np.intp) + 1)
    cut = cases.row
    hits = first[cut] + cases.position.astype(float)
    log_chance = log_hypergeometric(hits, size[cut], above[cut], drawn[cut])

    parent = cuts.problem[cut]
    copies = urns.take(parent)
    lower = copies.urns.starts + (urn - urns.urns.starts[cuts.problem])[cut]
    widths, numbers = copies.bins.lengths.copy(), copies.drawn.copy()
    upper_width = (urns.bins.ends[urn] - cuts.last_below)[cut]
    widths[lower] -= upper_width
    numbers[lower] -= hits
    divided = copies._replace(
        bins=Segments(np.insert(widths, lower + 1, upper_width)),
        drawn=np.insert(numbers, lower + 1, hits),
        urns=Segments(copies.urns.lengths + 1),
    )
    return divided, parent, log_chance
