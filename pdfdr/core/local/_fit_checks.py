"""Checks of a local fdr fit: is it noise, and has its null absorbed the effects?"""

import math
from collections.abc import Iterator

import numpy as np

from pdfdr.core.base._types import Array, Bools, Floats
from pdfdr.core.local import _normal_mixture
from pdfdr.core.local._fit import Curves, around
from pdfdr.core.local._histogram import Plan

USUAL_LEVEL = 0.2
COULD_BE_NOISE = (
    f"The tests with a local fdr under {USUAL_LEVEL} could be noise: the null alone often gives "
    "as many values as far out. Check them with bh."
)
_CHANCE = 0.01


def could_be_noise(found: Array, tails: Floats, m: Floats | int) -> Bools:
    """Whether the null often gives as much: all the discoveries, or the strongest alone.

    `tails` has the null's chance of a value beyond the weakest and beyond the strongest; its last
    axis holds equally likely nulls.
    """
    from scipy.special import bdtrc

    m = np.asarray(m).astype(np.int64)
    every = bdtrc(np.asarray(found).astype(np.int64) - 1, m, tails[0]).mean(axis=-1)
    return np.minimum(every, 3 * bdtrc(0, m, tails[1]).mean(axis=-1)) > _CHANCE


def of_fit(c: Curves, plan: Plan, estimated: bool) -> Iterator[str]:
    from scipy.special import ndtr, ndtri

    extremes, m = plan.extremes, plan.centre.m
    z, counts = np.array([extremes[0], *c.x, extremes[1]]), np.array([0, *c.counts, 0])
    for end, inner in (0, 1), (-1, -2):  # the extremes are known exactly, and stand for the far
        counts[end] = c.far[end] or 1
        counts[inner] -= not c.far[end] and c.counts[end] > 0
    chosen = (c.at(z) < USUAL_LEVEL) & (counts > 0)
    if chosen.any():
        side = (z[chosen] > c.null.delta).astype(int)
        sigma, error = np.array(c.null.sigmas)[side], np.nan_to_num(c.null.errors[1:3])[side]
        spread = np.exp(np.outer(error / sigma, ndtri((np.arange(41) + 0.5) / 41)))
        tails = 2 * ndtr(-(np.abs(z[chosen] - c.null.delta) / sigma)[:, None] / spread)
        far = np.flatnonzero(chosen) % (z.size - 1) == 0
        found = counts[chosen].sum() if not far.all() else chosen.sum()
        if could_be_noise(found, np.array([tails.max(axis=0), tails.min(axis=0)]), m):
            yield COULD_BE_NOISE
    if estimated and c.widening and _is_split(c, plan):
        yield (
            f"The fit has split one wide hump into a null (delta {c.null.delta:.2f}, sigma "
            f"{c.null.sigmas[0]:.2f}) and effects that bh does not see. Correlated tests do that. "
            "Use bh, or permute the samples."
        )
    if estimated and not c.widening and _absorbs_effects(c, plan, counts[chosen].sum()):
        yield (
            f"The fitted null (delta {c.null.delta:.2f}, sigma {np.mean(c.null.sigmas):.2f}) seems "
            'to include the effects, which happens when they are many. Try estimator="mixture".'
        )


def _by_bh(c: Curves, m: int) -> int:
    """About how many BH finds at 0.05."""
    from scipy.special import ndtr

    order = np.argsort(-np.abs(c.x))
    ranks = np.cumsum(c.counts[order]) + c.far.sum()
    return int(ranks[2 * ndtr(-np.abs(c.x[order])) * m <= 0.05 * ranks].max(initial=0))


def _is_split(c: Curves, plan: Plan) -> bool:
    """Whether a mixture owes its discoveries to a null that it made narrow and moved aside."""
    found, m = c.counts[c.at(c.x) < USUAL_LEVEL].sum(), plan.centre.m
    return bool(c.null.pi0 < 0.85 and found > max(0.01 * m, 5 * _by_bh(c, m)))


def _absorbs_effects(c: Curves, plan: Plan, found: int) -> bool:
    """Whether BH finds far more, though the values are not one shifted or wider normal."""
    m, by_bh = plan.centre.m, _by_bh(c, plan.centre.m)
    if by_bh < max(0.01 * m, 3 * found):
        return False
    u = c.x - np.average(c.x, weights=c.counts)
    u /= math.sqrt(np.average(u**2, weights=c.counts))
    skew, kurtosis = (np.average(u**k, weights=c.counts) for k in (3, 4))
    # Effects that are many make the values lopsided or flat; a few make their tails heavy.
    if (
        m * (skew**2 + min(kurtosis - 3, 0) ** 2 / 4) / 6 > 9
        and by_bh > 8 * found
        and kurtosis < 3.6
    ):
        return True
    other = _normal_mixture.fit(plan, around(c.counts, c.far), False, c.open_ends).null
    return bool(
        other.pi0 < 0.85 * min(c.null.pi0, 1) and other.sigmas[0] < 0.9 * np.mean(c.null.sigmas)
    )
