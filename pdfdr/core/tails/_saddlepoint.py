"""Skovgaard's (1987) saddlepoint approximation, for the sum of draws from urns.

Let each item be drawn on its own, with the chance pi = drawn / size of its urn. Given the number
drawn from each urn, that is sampling without replacement. Tilting adds a(urn) + b value to each
item's log odds. At the saddlepoint the expected numbers are right, and the expected sum is the
threshold. It minimises the convex function

    f(a, b) = sum over items of (ln(1 - pi + pi exp(tilt)) - pi tilt) - b (threshold - E[S]).
"""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.tails._urns import Urns

_MAX_STEPS = 200
_MAX_TILT = 200.0
_CENTRE = 1e-3
"""The formula is 0 / 0 at the mean, so a threshold is kept this many sds away from it."""


class Saddlepoint(NamedTuple):
    b: Floats
    f: Floats
    """Both for each problem."""
    chance: Floats
    weight: Floats
    """For each bin: an item's tilted chance, and the variance of the number drawn."""


class _Search(NamedTuple):
    """The problems that are not yet solved, and where Newton's method stands."""

    urns: Urns
    pi: Floats
    tilt: Floats
    b: Floats
    f: Floats


def solve(urns: Urns) -> Saddlepoint:
    """Damped Newton steps. Each threshold lies strictly between the least and the greatest sum."""
    bins, problems = urns.bins, urns.problems
    sizes = bins.sum(urns.counts)
    pi = bins.spread(urns.drawn / sizes)
    centred = urns.values - bins.spread(bins.sum(urns.counts * urns.values) / sizes)
    excess = urns.threshold - problems.sum(urns.counts * pi * urns.values)
    least = _CENTRE * np.sqrt(problems.sum(urns.counts * pi * (1 - pi) * centred**2))
    excess = np.copysign(np.maximum(np.abs(excess), least), excess)

    tilt, b, f = np.zeros_like(pi), np.zeros_like(excess), np.zeros_like(excess)
    left, left_bins = np.arange(b.size), np.arange(pi.size)
    search = _Search(urns._replace(threshold=excess), pi, tilt.copy(), b.copy(), f.copy())
    growth = np.zeros_like(pi)
    for _ in range(_MAX_STEPS):
        search, growth, solved = _newton_step(search, growth)
        tilt[left_bins], b[left], f[left] = search.tilt, search.b, search.f
        if solved.all():
            break
        if solved.any():
            rest = np.flatnonzero(~solved)
            kept = np.flatnonzero(search.urns.problems.spread(~solved))
            left, left_bins, growth = left[rest], left_bins[kept], growth[kept]
            search = _Search(
                search.urns.take(rest), search.pi[kept], search.tilt[kept], b[left], f[left]
            )
    odds = pi / (1 - pi) * np.exp(np.clip(tilt, -_MAX_TILT, _MAX_TILT))
    chance = odds / (1 + odds)
    return Saddlepoint(b, f, chance, urns.counts * chance / (1 + odds))


def _newton_step(search: _Search, growth: Floats) -> tuple[_Search, Floats, Floats]:
    """`growth` is exp(tilt) - 1. The urns' thresholds are measured from the mean."""
    urns, pi = search.urns, search.pi
    bins, problems, excess = urns.bins, urns.problems, urns.threshold
    scale = 1 / (1 + pi * growth)
    scaled_variance = urns.counts * pi * (1 - pi) * scale
    surplus = scaled_variance * growth
    weight = scaled_variance * scale * (growth + 1) + 1e-100
    urn_weight, urn_surplus = bins.sum(weight), bins.sum(surplus)
    # About each urn's weighted mean, the Hessian is diagonal.
    centred = urns.values - bins.spread(bins.sum(weight * urns.values) / urn_weight)
    slope = problems.sum(surplus * centred) - excess
    b_step = -slope / problems.sum(weight * centred * centred)
    a_step = -urn_surplus / (urn_weight + np.abs(urn_surplus) / 8)
    decrement = -slope * b_step - urns.urns.sum(urn_surplus * a_step)
    step = bins.spread(a_step) + problems.spread(b_step) * centred

    length = np.ones_like(excess)
    tilt, b = search.tilt + step, search.b + b_step
    growth, terms = _terms(tilt, pi, urns.counts)
    f = problems.sum(terms) - b * excess
    allowed = search.f - 0.1 * decrement + 1e-9 * np.abs(search.f)
    worse = np.flatnonzero(f > allowed)
    while worse.size:
        length[worse] /= 3
        some, items = problems.take(worse)
        tilt[items] = search.tilt[items] + some.spread(length[worse]) * step[items]
        b[worse] = search.b[worse] + length[worse] * b_step[worse]
        growth[items], terms = _terms(tilt[items], pi[items], urns.counts[items])
        f[worse] = some.sum(terms) - b[worse] * excess[worse]
        allowed = search.f - 0.1 * length * decrement + 1e-9 * np.abs(search.f)
        worse = worse[(f[worse] > allowed[worse]) & (length[worse] > 1e-30)]
    solved = (decrement < 1e-5 * np.minimum(np.abs(f), 1)) | (length <= 1e-30)
    return _Search(urns, pi, tilt, b, f), growth, solved


def _terms(tilt: Floats, pi: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """exp(tilt) - 1, and each bin's part of f."""
    capped = np.minimum(tilt, _MAX_TILT)
    growth = np.expm1(capped)
    return growth, counts * (np.log1p(pi * growth) + (tilt - capped) - pi * tilt)


def tilted_spread(urns: Urns, point: Saddlepoint) -> tuple[Floats, Floats]:
    """Each value minus its urn's tilted mean; and the tilted variance of each problem's sum."""
    bins, weight = urns.bins, point.weight
    centred = urns.values - bins.spread(bins.sum(weight * urns.values) / bins.sum(weight))
    return centred, urns.problems.sum(weight * centred * centred)


def log_mode(variance: Floats) -> Floats:
    """log P(a count equals its mean): the normal density, amended to reach 1 at variance 0."""
    return -np.log(2 * np.pi * variance + np.exp(-4 * variance)) / 2


def log_tail(urns: Urns, point: Saddlepoint, variance: Floats) -> Floats:
    """log Phi(-w - ln(u / w) / w), in Barndorff-Nielsen's form.

    w = sign(b) sqrt(-2 f), and u = b sqrt(variance) times the ratio, untilted to tilted, of the
    chances that each urn gives its number. On a lattice of step h, 2 sinh(b h / 2) / h replaces b.
    """
    from scipy.special import exprel, log_ndtr

    null_weight = urns.drawn * (1 - urns.drawn / urns.bins.sum(urns.counts))
    log_ratio = urns.urns.sum(log_mode(null_weight) - log_mode(urns.bins.sum(point.weight)))
    size = np.abs(point.b)
    lattice = size * urns.step / 2 + np.log(exprel(-size * urns.step))
    log_u = np.log(size * np.sqrt(variance)) + lattice + log_ratio
    w = np.copysign(np.sqrt(-2 * point.f), point.b)
    return log_ndtr(-w - (log_u - np.log(np.abs(w))) / w)
