"""Variances that borrow from all the tests (Smyth 2004). The prior needs only sums over them."""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats


class Prior(NamedTuple):
    """Each is one number, or one for each draw."""

    dof: Floats
    noise: Floats
    """The root of the prior variance."""
    most_dof: Floats
    """That of all the tests together."""

    def moderated(self, noise: Floats, dof: Floats) -> tuple[Floats, Floats]:
        """The noise and its dof, once the prior is added."""
        own = dof / np.maximum(self.dof + dof, 1e-300)
        ratio = noise / self.noise
        return self.noise * np.sqrt(1 - own + own * ratio * ratio), self.added_to(dof)

    def added_to(self, dof: Floats) -> Floats:
        return np.minimum(self.dof + dof, self.most_dof)


def sums(log_variance: Floats, dof: Floats) -> Floats:
    """Five sums over the first axis, which chunks can add up. `dof` has a number for each row.

    Tests without noise, whose logarithm is not finite, stay out.
    """
    from scipy.special import digamma, polygamma

    distinct, place = np.unique(dof, return_inverse=True)
    half = np.maximum(distinct, 1) / 2
    shift, spread = (np.log(half) - digamma(half))[place], polygamma(1, half)[place]
    e = log_variance + shift[:, None]
    each = np.array([np.ones(dof.size), spread, dof]) * (dof > 0)
    with np.errstate(invalid="ignore"):
        totals = each[0] @ e
    if np.isfinite(totals).all() and dof.all():
        counts = np.broadcast_to(each.sum(axis=1, keepdims=True), (3, e.shape[1]))
    else:
        known = np.isfinite(e) & (dof > 0)[:, None]
        e = np.where(known, e, 0)
        counts, totals = each @ known, each[0] @ e
    return np.vstack([counts, totals, np.einsum("ij,ij->j", e, e)])


def prior_of(total: Floats) -> Prior:
    """Match the mean and variance of the log variances. Under two tests there is no prior."""
    from scipy.special import digamma, polygamma

    n, spread, dof, first, second = total
    with np.errstate(all="ignore"):
        mean = first / n
        excess = (second - first * mean) / (n - 1) - spread / n
        wanted = np.where(excess > 1e-12, excess, 1.0)
        half = 0.5 + 1 / wanted
        for _ in range(50):  # Newton's method on 1 / trigamma, which is nearly straight
            trigamma = polygamma(1, half)
            step = trigamma * (1 - trigamma / wanted) / polygamma(2, half)
            half = half + step
            if np.all(np.abs(step) < 1e-11 * half):
                break
        finite = excess > 1e-12
        noise = np.exp((mean + finite * (digamma(half) - np.log(half))) / 2)
    return Prior(
        np.where(n > 1, np.where(finite, 2 * half, np.inf), 0), np.where(n > 1, noise, 1), dof
    )
