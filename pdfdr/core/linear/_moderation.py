"""Empirical Bayes moderation of the variances, as in limma's `eBayes` (Smyth 2004).

The true variances are assumed to follow a scaled inverse chi-squared distribution with d0 degrees
of freedom and the scale s0^2. A test with the residual variance s^2 on d degrees of freedom gets

    (d0 s0^2 + d s^2) / (d0 + d)    on d0 + d degrees of freedom.

d0 and s0 are estimated from the moments of e = log(s^2) - digamma(d / 2) + log(d / 2):

    mean(e) = log(s0^2) - digamma(d0 / 2) + log(d0 / 2)
    var(e)  = trigamma(d0 / 2) + mean(trigamma(d / 2))

Arrays have a row for each test, and a column for each data set: one for the data, or one for each
draw of `permute`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats


class Prior(NamedTuple):
    """Each field has one entry for each data set."""

    dof: Floats
    """d0. It is infinite if the variances differ no more than by chance."""
    sd: Floats
    """s0."""
    total_dof: Floats
    """The sum of all the tests' dof. No moderated test gets more."""

    def data_weight(self, dof: Floats) -> Floats:
        """d / (d0 + d): the weight of a test's own variance."""
        return dof / np.maximum(self.dof + dof, 1e-300)

    def moderated_sd(self, sd: Floats, dof: Floats) -> Floats:
        weight, ratio = self.data_weight(dof), sd / self.sd  # the ratio's square cannot overflow
        return self.sd * np.sqrt(1 - weight + weight * ratio * ratio)

    def moderated_dof(self, dof: Floats) -> Floats:
        return np.minimum(self.dof + dof, self.total_dof)

    def of_draws(self, numbers: Sequence[int] | np.ndarray) -> "Prior":
        return Prior(self.dof[numbers], self.sd[numbers], self.total_dof[numbers])


class Moments(NamedTuple):
    """Sums over the tests, for each data set. The sums of several chunks can be added."""

    tests: Floats
    trigamma: Floats
    dof: Floats
    e: Floats
    e_squared: Floats


def added(parts: Sequence[Moments]) -> Moments:
    return Moments(*(np.sum(field, axis=0) for field in zip(*parts, strict=True)))


def joined(parts: Sequence[Moments]) -> Moments:
    """The moments of several batches of draws, side by side."""
    return Moments(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))


def moments(log_variance: Floats, dof: Floats) -> Moments:
    """`log_variance` has shape (tests, data sets), and `dof` has shape (tests,).

    A test is left out if it has no dof, or if its log variance is not finite.
    """
    from scipy.special import digamma, polygamma

    distinct, place = np.unique(dof, return_inverse=True)
    half = np.maximum(distinct, 1) / 2
    e = log_variance + (np.log(half) - digamma(half))[place, None]
    per_test = np.array([np.ones(dof.size), polygamma(1, half)[place], dof])
    with np.errstate(invalid="ignore"):
        sum_of_e = per_test[0] @ e
    if np.isfinite(sum_of_e).all() and dof.all():
        counted = np.ones((dof.size, 1))
    else:
        counted = np.isfinite(e) & (dof > 0)[:, None]
        e = np.where(counted, e, 0)
        sum_of_e = per_test[0] @ e
    tests, trigamma, total_dof = np.broadcast_to(per_test @ counted, (3, e.shape[1]))
    return Moments(tests, trigamma, total_dof, sum_of_e, np.einsum("ij,ij->j", e, e))


def prior_of(sums: Moments) -> Prior:
    """Solve the moment equations. With fewer than two tests, d0 is 0 and nothing is moderated."""
    from scipy.special import digamma

    with np.errstate(all="ignore"):
        mean = sums.e / sums.tests
        excess = (sums.e_squared - sums.e * mean) / (sums.tests - 1) - sums.trigamma / sums.tests
        finite = excess > 1e-12
        half = _inverse_trigamma(np.where(finite, excess, 1.0))
        sd = np.exp((mean + finite * (digamma(half) - np.log(half))) / 2)
    enough = sums.tests > 1
    dof = np.where(finite, 2 * half, np.inf)
    return Prior(np.where(enough, dof, 0), np.where(enough, sd, 1), sums.dof)


def _inverse_trigamma(value: Floats) -> Floats:
    """Newton's method on 1 / trigamma, which is nearly a straight line."""
    from scipy.special import polygamma

    x = 0.5 + 1 / value
    for _ in range(50):
        trigamma = polygamma(1, x)
        step = trigamma * (1 - trigamma / value) / polygamma(2, x)
        x = x + step
        if np.all(np.abs(step) < 1e-11 * x):
            break
    return x
