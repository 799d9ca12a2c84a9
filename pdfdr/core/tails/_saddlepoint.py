"""Skovgaard's (1987) saddlepoint approximation, for the sum of draws from urns.

Let each item be drawn on its own, with the chance pi = drawn / size of its urn. Given the number
drawn from each urn, that is sampling without replacement. Tilting adds a(urn) + b value to each
item's log odds. At the saddlepoint the expected numbers are right, and the expected sum is the
threshold. It minimises the convex function

    f(a, b) = sum over items of (ln(1 - pi + pi exp(tilt)) - pi tilt) - b (threshold - E[S]).
"""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.tails._urns import Urns

_MAX_STEPS = 200
_MAX_TILT = 200.0
_CENTRE = 1e-3
"""The formula is 0 / 0 at the mean, so a threshold is kept this many sds away from it."""


class Saddlepoint(NamedTuple):
    b: Floats
    f: Floats
    variance: Floats
    """For each problem: b, f, and the tilted variance of the sum given the numbers drawn."""
    chance: Floats
    weight: Floats
    centred: Floats
    """For each bin: an item's tilted chance; the variance of the number drawn; and the value minus
    its urn's mean under those weights."""


class _Search(NamedTuple):
    """Where Newton's method stands, for the problems that are not yet solved."""

    urns: Urns
    excess: Floats
    """The threshold minus the null mean."""
    b: Floats
    f: Floats
    pi: Floats
    tilt: Floats
    growth: Floats
    """exp(tilt) - 1. This and the two before it are for each bin."""

    def take(self, problems: Ints, bins: Ints) -> "_Search":
        by_problem = (x[problems] for x in (self.excess, self.b, self.f))
        by_bin = (x[bins] for x in (self.pi, self.tilt, self.growth))
        return _Search(self.urns.take(problems), *by_problem, *by_bin)


def solve(urns: Urns) -> Saddlepoint:
    """Damped Newton steps. Each threshold lies strictly between the least and the greatest sum."""
    bins, problems = urns.bins, urns.problems
    sizes = bins.sum(urns.counts)
    pi = bins.spread(urns.drawn / sizes)
    centred = urns.values - bins.spread(bins.sum(urns.counts * urns.values) / sizes)
    excess = urns.threshold - problems.sum(urns.counts * pi * urns.values)
    least = _CENTRE * np.sqrt(problems.sum(urns.counts * pi * (1 - pi) * centred**2))
    excess = np.copysign(np.maximum(np.abs(excess), least), excess)

    b, f, tilt = np.zeros_like(excess), np.zeros_like(excess), np.zeros_like(pi)
    search = _Search(urns, excess, b, f, pi, tilt, growth=tilt)
    left, left_bins = np.arange(b.size), np.arange(pi.size)
    for _ in range(_MAX_STEPS):
        search, solved = _newton_step(search)
        b[left], f[left], tilt[left_bins] = search.b, search.f, search.tilt
        if solved.all():
            break
        if solved.any():
            rest, kept = (np.flatnonzero(~x) for x in (solved, search.urns.problems.spread(solved)))
            search, left, left_bins = search.take(rest, kept), left[rest], left_bins[kept]

    odds = pi / (1 - pi) * np.exp(np.clip(tilt, -_MAX_TILT, _MAX_TILT))
    chance = odds / (1 + odds)
    weight = urns.counts * chance / (1 + odds)
    centred = _about_weighted_mean(urns, weight)
    return Saddlepoint(b, f, problems.sum(weight * centred**2), chance, weight, centred)


def _about_weighted_mean(urns: Urns, weight: Floats) -> Floats:
    bins = urns.bins
    return urns.values - bins.spread(bins.sum(weight * urns.values) / bins.sum(weight))


def _newton_step(search: _Search) -> tuple[_Search, Bools]:
    """One step for each problem, and whether it is solved."""
    urns, excess, pi = search.urns, search.excess, search.pi
    bins, problems = urns.bins, urns.problems
    scale = 1 / (1 + pi * search.growth)
    scaled_variance = urns.counts * pi * (1 - pi) * scale
    surplus = scaled_variance * search.growth
    weight = scaled_variance * scale * (search.growth + 1) + 1e-100
    # About each urn's weighted mean, the Hessian is diagonal.
    centred = _about_weighted_mean(urns, weight)
    slope, urn_surplus = problems.sum(surplus * centred) - excess, bins.sum(surplus)
    b_step = -slope / problems.sum(weight * centred * centred)
    a_step = -urn_surplus / (bins.sum(weight) + np.abs(urn_surplus) / 8)  # at most 8
    decrement = -slope * b_step - urns.urns.sum(urn_surplus * a_step)
    step = bins.spread(a_step) + problems.spread(b_step) * centred

    tilt, b = search.tilt + step, search.b + b_step
    growth, terms = _terms(tilt, pi, urns.counts)
    f, length = problems.sum(terms) - b * excess, np.ones_like(b)
    while True:
        enough = search.f - 0.1 * length * decrement + 1e-9 * np.abs(search.f)
        stuck = length < 1e-30
        worse = np.flatnonzero((f > enough) & ~stuck)
        if not worse.size:
            solved = stuck | (decrement < 1e-5 * np.minimum(np.abs(f), 1))
            return _Search(urns, excess, b, f, pi, tilt, growth), solved
        length[worse] /= 3
        some, items = problems.take(worse)
        tilt[items] = search.tilt[items] + some.spread(length[worse]) * step[items]
        b[worse] = search.b[worse] + length[worse] * b_step[worse]
        growth[items], terms = _terms(tilt[items], pi[items], urns.counts[items])
        f[worse] = some.sum(terms) - b[worse] * excess[worse]


def _terms(tilt: Floats, pi: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """exp(tilt) - 1, and each bin's part of f."""
    capped = np.minimum(tilt, _MAX_TILT)
    growth = np.expm1(capped)
    return growth, counts * (np.log1p(pi * growth) + (tilt - capped) - pi * tilt)


def log_mode(variance: Floats) -> Floats:
    """log P(a count equals its mean): the normal density, amended to reach 1 at variance 0."""
    return -np.log(2 * np.pi * variance + np.exp(-4 * variance)) / 2


def log_tail(urns: Urns, point: Saddlepoint) -> Floats:
    """log Phi(-w - ln(u / w) / w), in Barndorff-Nielsen's form.

    w = sign(b) sqrt(-2 f), and u = b sqrt(variance) times the ratio, untilted to tilted, of the
    chances that each urn gives its number. On a lattice of step h, 2 sinh(b h / 2) / h replaces b.
    """
    from scipy.special import exprel, log_ndtr

    null_weight = urns.drawn * (1 - urns.drawn / urns.bins.sum(urns.counts))
    log_ratio = urns.urns.sum(log_mode(null_weight) - log_mode(urns.bins.sum(point.weight)))
    size = np.abs(point.b)
    lattice = size * urns.step / 2 + np.log(exprel(-size * urns.step))
    log_u = np.log(size * np.sqrt(point.variance)) + lattice + log_ratio
    w = np.copysign(np.sqrt(-2 * point.f), point.b)
    return log_ndtr(-w - (log_u - np.log(np.abs(w))) / w)
