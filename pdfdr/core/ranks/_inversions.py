"""The null distribution of Kendall's S when at most one side has ties.

For n untied samples, S is a sum of independent terms U(1) ... U(n), where U(j) is uniform on
-(j - 1), -(j - 3), ... j - 1. A run of t equal values takes the terms U(1) ... U(t) out again
(MacMahon's q-multinomial), and strata add their terms. So one vector describes a test: c(j), the
number of strata with at least j samples, minus the number of runs with at least j. The cumulant
generating function of S is K(s) = sum over j of c(j) ln(sinh(j s) / (j sinh s)).
"""

from functools import cache

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.tails import Ties

_MOST_EXACT = 170
"""Samples. The smallest probability is 1 / n!, which underflows beyond this."""
_NORMAL_UP_TO, _MOST_STEPS = 0.05, 60


def terms_of(ties: Ties, width: int) -> Ints:
    """c(1) ... c(width) of one stratum: (tests, width)."""
    n_tests = ties.n.size
    terms = (np.arange(width) < ties.n[:, None]).astype(np.intp)
    if ties.test.size:
        runs = np.bincount(ties.test * width + width - ties.length, minlength=n_tests * width)
        terms -= np.cumsum(runs.reshape(n_tests, width), axis=1)[:, ::-1]
    return terms


def variance_of(terms: Ints) -> Floats:
    return np.einsum("ij,j->i", terms, (np.arange(1.0, terms.shape[1] + 1) ** 2 - 1) / 3)


def inversion_tail(s: Floats, terms: Ints) -> Floats:
    """ln P(S >= s), for s >= 0 and tests whose S can vary."""
    n = np.count_nonzero(terms, axis=1)
    one_untied_stratum = np.all(terms == (np.arange(terms.shape[1]) < n[:, None]), axis=1)
    exact = one_untied_stratum & (n <= _MOST_EXACT)
    log_tail = np.empty(s.size)
    for size in np.unique(n[exact]).tolist():
        tests = exact & (n == size)
        inversions = (size * (size - 1) / 2 - s[tests]) / 2
        log_tail[tests] = _log_cdf(size)[inversions.clip(0).astype(np.intp)]
    if not exact.all():
        log_tail[~exact] = _saddlepoint(s[~exact], terms[~exact])
    return log_tail


@cache
def _probabilities(n: int) -> Floats:
    """Of each number of inversions in a random order of n samples."""
    if n == 1:
        return np.ones(1)
    cumulative = np.cumsum(np.pad(_probabilities(n - 1), (n, n - 1)))
    sums = (cumulative[n:] - cumulative[:-n]) / n
    half = sums.size // 2
    sums[-half:] = sums[:half][::-1]  # the differences lose the upper tail to rounding
    return sums


@cache
def _log_cdf(n: int) -> Floats:
    return np.log(np.cumsum(_probabilities(n)))


def _saddlepoint(s: Floats, terms: Ints) -> Floats:
    """Barndorff-Nielsen's tail Phi(-w - ln(u / w) / w), on a lattice of step 2.

    With K'(b) = s - 1: w = sqrt(2 (b (s - 1) - K(b))), and u = sinh(b) sqrt(K''(b)).
    """
    from scipy.special import log_ndtr

    j = np.arange(1.0, terms.shape[1] + 1)
    greatest, variance = np.einsum("ij,j->i", terms, j - 1), variance_of(terms)
    target = np.minimum(s, greatest) - 1
    z = target / np.sqrt(variance)
    if (far := z > _NORMAL_UP_TO).any():
        c, target = terms[far].astype(float), target[far]
        b, curvature = _solved(c, target, variance[far])
        log_sinh = b[:, None] * j + np.log(-np.expm1(-2 * b[:, None] * j) / (2 * j))
        k = np.sum(c * (log_sinh - log_sinh[:, :1]), axis=1)
        w = np.sqrt(2 * (b * target - k))
        z[far] = w + np.log(np.sinh(b) * np.sqrt(curvature) / w) / w
    log_most_extreme = -np.einsum("ij,j->i", terms, np.log(j))
    return np.where(s >= greatest, log_most_extreme, np.maximum(log_ndtr(-z), log_most_extreme))


def _solved(c: Floats, target: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """b with K'(b) = target, and K''(b). K' is concave, so Newton's steps rise to the root."""
    j = np.arange(1.0, c.shape[1] + 1)
    b, curvature, active = target / variance, variance.copy(), np.arange(target.size)
    for _ in range(_MOST_STEPS):
        coth = 1 / np.tanh(b[active, None] * j)
        slopes, bends = j * coth, j * j * (1 - coth * coth)
        slope = np.einsum("ij,ij->i", c[active], slopes - slopes[:, :1])
        curvature[active] = np.einsum("ij,ij->i", c[active], bends - bends[:, :1])
        step = (target[active] - slope) / curvature[active]
        b[active] += step
        active = active[np.abs(step) > 1e-5 * b[active]]
        if not active.size:
            break
    return b, curvature
