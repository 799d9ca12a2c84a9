"""A local fdr from one likelihood for the null and the effects.

u = (z - delta) / sigma is a mixture of unit normals: the null at 0, and effects on a grid that
keeps a gap around it. The weights are profiled out, and imagined null tests favour simplicity.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._mixing import mixing_weights
from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.local._efron_nulls import Null
from pdfdr.core.local._fit import Curves, floor_density
from pdfdr.core.local._histogram import Plan

_GAP, _STEP, _MOST_MEANS = 2.0, 0.5, 24
_SCOUTING = 20_000
"""The humps are compared as if there were at most so many tests, which is quicker."""
_LEFT_OUT_TESTS = 2.0
"""How many tests' shares are taken out of the effects' weights to compute the lfdr of one."""
_CAUTION = 0.5
"""Standard errors by which the null is widened."""


class _Profile(NamedTuple):
    """The best weights at one delta and log sigma."""

    at: Floats
    weights: Floats
    value: float
    slope: Floats
    information: Floats
    chances: Floats


class _Likelihood:
    def __init__(self, plan: Plan, counts: Ints, sigma: float, most: float = math.inf) -> None:
        """With `most`, the counts are scaled down to so many tests."""
        self.edges, self.m = plan.edges, min(plan.centre.m, most)
        self.counts = counts * (self.m / plan.centre.m)
        self.prior = 10 * (1 + math.log(self.m) / 2)
        self.slack = max(0.05, 2e-7 * self.m)
        """A gain in log-likelihood that is not worth another step."""
        reach = max(4.0, (plan.edges[-1] - plan.edges[0]) / sigma - 4)
        side = np.arange(_GAP, min(reach, 6) + 0.1, _STEP)
        rest = np.linspace(
            side[-1], reach, min(math.ceil((reach - side[-1]) / 1.25), _MOST_MEANS) + 1
        )[1:]
        self.means = np.concatenate([[0], side, rest, -side, -rest])

    def chances(self, at: Floats) -> tuple[Floats, Floats]:
        """Of each bin under each component; and how far each edge lies from each mean."""
        from scipy.special import ndtr

        gaps = ((self.edges - at[0]) / math.exp(at[1]))[:, None] - self.means
        tail, right = ndtr(-np.abs(gaps)), gaps > 0
        signed = np.where(right, -tail, tail)  # the cdf, less 1 on the right, keeps its precision
        inner = np.diff(signed, axis=0) + np.diff(right, axis=0)
        return np.vstack([signed[0] + right[0], inner, ~right[-1] - signed[-1]]), gaps

    def profile(self, at: Floats, start: Floats | None = None) -> _Profile:
        chances, gaps = self.chances(at)
        # Two more components stand for effects beyond the range, however far.
        beyond = np.zeros((len(chances), 2))
        beyond[[0, -1], [0, 1]] = 1
        chances = np.hstack([chances, beyond]) + 1e-30
        seen = self.counts > 0
        rows, counts = chances[seen], self.counts[seen]
        if start is None:
            start = np.full(rows.shape[1], 0.3 / rows.shape[1])
            start[0] += 0.7
        start = (start + 1e-3 / self.m) / (1 + start.size * 1e-3 / self.m)
        w, value, _, _ = mixing_weights(
            rows, counts, self.prior, start, min(1e-3, 2 * self.slack / self.m)
        )

        edge = np.exp(-(gaps**2) / 2) @ w[:-2] / math.sqrt(2 * math.pi)
        moves = -edge[:, None] * np.stack([np.full(edge.size, math.exp(-at[1])), gaps[:, 0]], 1)
        moves = np.diff(moves, axis=0, prepend=0, append=0)[seen]
        f = rows @ w
        # What the weights in use cannot imitate of a change of delta or sigma is its information.
        root = (np.sqrt(counts) / f)[:, None]
        used = w * self.m > 0.05
        others = np.vstack([rows[:, used] * root, np.eye(w.size)[0, used] * self.prior**0.5 / w[0]])
        own = np.vstack([moves * root, np.zeros(2)])
        left = own - others @ np.linalg.lstsq(others, own, rcond=None)[0]
        return _Profile(at, w, value, (counts / f) @ moves, left.T @ left, chances)

    def climb(self, here: _Profile, known: list[_Profile]) -> _Profile:
        """Fisher scoring, with steps that never leave the hump."""
        boost = 1.0
        for _ in range(20):
            units = np.array([math.exp(here.at[1]), 1])
            for top in known:
                if np.abs((top.at - here.at) / units).max() < 0.04 and top.value > here.value:
                    return top
            step = np.linalg.solve(here.information + np.diag(units**-2), here.slope)
            if step @ here.slope < self.slack:
                break
            step *= boost
            step /= max(1, np.abs(step / units).max() / 0.3)
            for reach in 1, 0.4, 0.1:
                there = self.profile(here.at + reach * step, here.weights)
                if there.value > here.value:
                    break
            else:
                break
            gained = there.value - here.value
            # Where new weights come into use the slope lasts longer than the information says.
            boost = (
                2.5 * boost
                if gained > 0.7 * reach * step @ here.slope
                else max(1, boost * reach / 2)
            )
            here = there
            if gained < self.slack:
                break
        return here


def fit(plan: Plan, counts: Array, theoretical: bool, open_ends: tuple[float, float]) -> Curves:
    """Fit the mixture to `counts`, which has one more bin at each end."""
    if theoretical:
        model = _Likelihood(plan, counts, 1.0)
        return _curves(model, model.profile(np.zeros(2)), np.zeros((2, 2)), open_ends)
    starts = _starts(plan, counts[1:-1])
    narrowest = min(sigma for _, sigma in starts)
    model = _Likelihood(plan, counts, narrowest, _SCOUTING)
    tops: list[_Profile] = []
    for delta, sigma in starts:
        tops.append(model.climb(model.profile(np.array([delta, math.log(sigma)])), tops))
        if tops[1:] and min(top.weights[0] for top in tops) > 0.8:
            break  # there is no second hump to mistake for the null
    # Of two humps that are about as large, the null is the one nearer to 0.
    away = np.array([abs(top.at[0]) for top in tops])
    away = np.minimum((away - away.min()) / min(math.exp(top.at[1]) for top in tops), 3)
    best = tops[int(np.argmax([top.value for top in tops] - 5 * away))]
    if model.m < plan.centre.m:
        model = _Likelihood(plan, counts, narrowest)
        best = model.climb(model.profile(best.at, best.weights), [])
    covariance = np.linalg.inv(best.information + np.diag([math.exp(-2 * best.at[1]), 1]))
    return _curves(model, best, covariance, open_ends)


def _starts(plan: Plan, y: Ints) -> list[tuple[float, float]]:
    """Guesses at the null: all the values; their densest part; each half of them."""
    below = np.append(0, np.cumsum(y + 1e-9)) / y.sum()

    def quantile(share: Floats | float) -> Any:
        return np.interp(share, below, plan.edges)

    firsts = np.linspace(0, 0.7, 29)
    widths = quantile(firsts + 0.3) - quantile(firsts)
    densest, width = firsts[widths.argmin()], widths.min()
    guesses = [
        (plan.centre.median, plan.centre.scale),
        (float(quantile(densest + 0.15)), width / 1.2),
    ]
    guesses += [(float(quantile(share)), width / 1.4) for share in (0.25, 0.75)]
    least = (plan.edges[1] - plan.edges[0]) / 2
    return [(delta, max(sigma, least)) for delta, sigma in guesses]


def _curves(
    model: _Likelihood, top: _Profile, covariance: Array, ends: tuple[float, float]
) -> Curves:
    m, w, delta, sigma = model.m, top.weights, float(top.at[0]), math.exp(top.at[1])
    x, width = (model.edges[1:] + model.edges[:-1]) / 2, model.edges[1] - model.edges[0]
    delta_se, log_sigma_se = np.sqrt(covariance.diagonal())
    u, expected = (x - delta) / sigma, m * top.chances[1:-1] * w

    # The largest of m null values must not count as evidence for itself, nor for a neighbour.
    owned = expected / expected.sum(axis=1, keepdims=True)
    peak = math.log(width / sigma / math.sqrt(2 * math.pi))
    shapes = np.exp(peak - (u[:, None] - model.means[1:]) ** 2 / 2)
    effects = np.sum(shapes * np.maximum(m * w[1:-2] - _LEFT_OUT_TESTS * owned[:, 1:-2], 0), axis=1)
    effects += 0.1 * floor_density(u) * width / sigma

    # The null is averaged over what is not known of its width.
    nodes, masses = np.polynomial.hermite_e.hermegauss(7)
    widths = np.exp((nodes + _CAUTION) * log_sigma_se)
    parts = np.log(masses / masses.sum() / widths) - (u[:, None] / widths) ** 2 / 2
    log_null = math.log(m * w[0]) + peak + np.logaddexp.reduce(parts, axis=1)
    log_lfdr = -np.logaddexp(0, np.log(effects) - log_null)

    # The delta method, with the effects near each bin taken as a Poisson count.
    moves = np.stack([u / sigma, u**2 - 1], axis=1)
    near = np.exp(-((u[:, None] - u) ** 2) / 2) @ expected[:, 1:].sum(axis=1)
    variance = np.sum(moves @ covariance * moves, axis=1) + 1 / np.maximum(near, 1)
    pi0_se = math.sqrt(w[0] * (1 - w[0] + 1 / m) / m + (w[0] * log_sigma_se) ** 2 / 2)
    errors = float(delta_se), sigma * log_sigma_se, sigma * log_sigma_se, pi0_se
    pi0 = float(w[0])
    null = Null(delta, (sigma, sigma), math.log(m * pi0) + peak, pi0, errors)
    far = model.counts[[0, -1]].astype(np.intp)
    return Curves(
        x,
        model.counts[1:-1].astype(np.intp),
        np.maximum(expected.sum(axis=1), 1e-300),
        log_lfdr,
        -np.expm1(log_lfdr) * np.sqrt(variance),
        null,
        far,
        m * pi0 * top.chances[[0, -1], 0] * (far > 0),
        ends,
        math.exp((1 + _CAUTION) * log_sigma_se),
    )
