"""Whether p-values stop at a cutoff, where those of strong effects would thin out."""

import math
from collections.abc import Iterable

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.inputs._sketch import Sketch

ONE_SIDED = 0.4
"""A cut above this is the 0.5 of tests that took their smaller tail."""
_USUAL_CUTOFFS = 0.5, 0.25, 0.2, 0.1, 0.05, 0.01, 0.005, 0.001


def hits_only(sketches: Iterable[Sketch]) -> bool:
    return any(0 < cut_at(s) <= ONE_SIDED for s in sketches)


def cut_at(s: Sketch) -> float:
    """Where the p-values stop, but for placeholders of 1 and a few strays; or 0."""
    if s.source.truncated or not s.source.has_p:
        return 0.0
    p, smooth = np.sort(s.p), s.source.is_map
    if p.size >= 20 and np.sum(p >= 1) <= 0.1 * p.size:
        p = p[p < 1]
    elif s.p.size < 8:
        return 0.0
    lowest = ONE_SIDED if smooth and s.source.complete else 0
    tail = np.maximum(p[-1 - max(2, p.size // 100) :], 1e-300)
    leaps = np.flatnonzero((tail[1:] > 2 * tail[:-1]) | (tail[1:] > tail[:-1] + 0.02))
    strays = tail.size - 1 - leaps[0] if leaps.size and p.size >= 50 else 0
    for dropped in dict.fromkeys((0, strays)):
        own = p[: p.size - dropped]
        top = float(own[-1])
        if not lowest < top <= 0.5 or (dropped and not is_usual_cutoff(top)):
            continue
        own = _unrounded(own) if s.source.stat == "p" else own
        if ends_abruptly(own, smooth, dropped) and (
            top > ONE_SIDED or not _like_small_samples(own, dropped)
        ):
            return top
    return 0.0


def _unrounded(p: Floats) -> Floats:
    """Sorted values of two or three decimals, each tie spread over what was rounded to it."""
    distinct, first, counts = np.unique(p, return_index=True, return_counts=True)
    for step in (0.01, 0.001) if 5 <= distinct.size < 60 else ():
        if np.allclose(distinct / step, np.rint(distinct / step), rtol=0, atol=1e-4):
            low, high = np.maximum(p - step / 2, 0), np.minimum(p + step / 2, p[-1])
            place = (np.arange(p.size) - first.repeat(counts) + 0.5) / counts.repeat(counts)
            return np.asarray(low + place * (high - low))
    return p


def is_usual_cutoff(top: float) -> bool:
    return any(0.85 * cutoff < top <= cutoff for cutoff in _USUAL_CUTOFFS)


def _least_of(n: int, dropped: int) -> Floats:
    """Evenly spaced quantiles of the least of n uniform values, after so many were dropped."""
    from scipy.special import betaincinv

    shares = (np.arange(1000) + 0.5) / 1000
    return betaincinv(1 + dropped, n, shares[2::5]) if dropped else 1 - (1 - shares) ** (1 / n)


def _like_small_samples(p: Floats, dropped: int) -> bool:
    """Whether strong t-tests of few dof could end like this without any cut.

    Their z-values follow the log of the estimated variance. So they are narrow, and their weak
    side is as short as Gumbel's at 2 dof.
    """
    from scipy.special import bdtrc, ndtri

    z = -ndtri(np.maximum(p, 1e-300))
    if z.std() > 0.6:
        return False
    weakest, level = _least_of(z.size, dropped), 0.05 if is_usual_cutoff(p.max()) else 0.01
    for reach in 0.25, 1.0:
        near = np.count_nonzero(z <= z.min() + reach * z.std()) - 1
        below = weakest ** math.exp(-reach * math.pi / math.sqrt(6))
        if bdtrc(near - 1, z.size - 1, (below - weakest) / (1 - weakest)).mean() < level:
            return False
    return True


def ends_abruptly(p: Floats, smooth: bool, dropped: int = 0) -> bool:
    """Whether more tests lie near the weakest than in a normal sample of their z-values."""
    from scipy.special import bdtrc, ndtr, ndtri

    distinct, n = np.unique(p), p.size
    if distinct.size < min(max(8, n / 5), 30) or distinct[-1] < 1e-100:
        return False
    z = -ndtri(np.maximum(p, 1e-300))
    usual = is_usual_cutoff(distinct[-1])
    # Noise has a spread of 1, or less for a t of few dof. Ties, such as at a floor, hide it.
    width = 1.0 if n > 2 * distinct.size else np.clip(z.std(), 0.7 * usual, 1)
    z = (z - z.min()) / width
    weakest = ndtri(_least_of(n, dropped))
    for reach, least_share in zip(
        (0.25, 1.0), (0.12, 0.55) if smooth else (0.02, 0.2), strict=True
    ):
        near = np.count_nonzero(z <= reach) - 1
        chance = (ndtr(weakest + reach) - ndtr(weakest)) / ndtr(-weakest)
        rare = bdtrc(near - 1, n - 1, chance).mean() < (
            1e-4 if smooth or dropped else 0.015 if usual else 1e-3
        )
        if rare and near > least_share * n:
            return True
    return False
