"""Efron's four estimates of the null density, with their sensitivity to the bin counts.

Standard errors come from the delta method (Efron 2007, "Size, power and false discovery rates"),
with the counts taken as multinomial.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Bools, Floats

NULLS = ("mle", "theoretical", "central", "split")

_ADVICE = 'Look at the histogram; null="theoretical" may work, or use bh on the p-values.'


class Histogram(NamedTuple):
    """The binned z-values and the Poisson regression through them."""

    x: Floats
    fitted: Floats
    central: Bools
    m: int
    cuts: tuple[float, float]
    """The ends of the fit range; infinite where no value was left out."""
    basis: Floats
    influence: Floats
    """d log(fitted) = basis @ influence @ d counts."""

    def covariance(self, gradients: Floats) -> Floats:
        """Of quantities whose gradients with respect to the counts are the rows."""
        means = gradients @ self.fitted
        return (gradients * self.fitted) @ gradients.T - np.outer(means, means) / self.m


class Null(NamedTuple):
    """Null counts of exp(log_peak - ((z - delta) / sigma)^2 / 2) a bin, with a sigma a side."""

    delta: float
    sigmas: tuple[float, float]
    log_peak: float
    pi0: float = math.nan
    errors: tuple[float, ...] = ()
    """Standard errors of delta, the two sigmas and pi0."""
    design: Floats = np.empty(0)
    influence: Floats = np.empty(0)
    """d log(null counts) = design @ influence @ d counts."""

    def log_counts(self, z: Floats) -> Floats:
        with np.errstate(over="ignore"):
            u = (z - self.delta) / np.where(z < self.delta, *self.sigmas)
            return self.log_peak - u * u / 2

    def outside(self, cuts: tuple[float, float]) -> Floats:
        """The null's probability under the first cut and over the second."""
        sides = zip((self.delta - cuts[0], cuts[1] - self.delta), self.sigmas, strict=True)
        return np.array([s * math.erfc(d / s / math.sqrt(2)) for d, s in sides]) / sum(self.sigmas)

    def share(self, h: Histogram) -> float:
        """The pi0 that these counts imply, with the part beyond the fit range."""
        inside = np.exp(self.log_counts(h.x)).sum()
        return float(inside / (1 - self.outside(h.cuts).sum()) / h.m)


def theoretical(h: Histogram) -> Null:
    _need_central_bins(h, 1)
    shape = Null(0.0, (1.0, 1.0), 0.0)
    peak = math.log(h.fitted[h.central].sum()) - np.logaddexp.reduce(
        shape.log_counts(h.x[h.central])
    )
    null = shape._replace(log_peak=float(peak))
    influence = h.basis[h.central].mean(axis=0, keepdims=True) @ h.influence
    pi0 = null.share(h)
    error = pi0 * math.sqrt(h.covariance(influence)[0, 0])
    return null._replace(
        pi0=pi0, errors=(0.0, 0.0, 0.0, error), design=np.ones((h.x.size, 1)), influence=influence
    )


def maximum_likelihood(h: Histogram, moments: Floats, window: tuple[float, float]) -> Null:
    delta, sigma = truncated_normal(moments, window)
    shape, inside = Null(delta, (sigma, sigma), 0.0), moments[0]
    pi0 = float(inside / h.m / (1 - shape.outside(window).sum()))

    def scores(z: Floats) -> Floats:
        u = (z - delta) / sigma
        return np.stack([u, u * u - 1]) / sigma

    nodes, weights = _quadrature()
    z = (window[0] + window[1] + nodes * (window[1] - window[0])) / 2
    weights = weights * np.exp(shape.log_counts(z))
    weights /= weights.sum()
    mean = scores(z) @ weights  # also the gradient of the window's log probability
    centred = scores(z) - mean[:, None]
    covariance = np.linalg.inv((centred * weights) @ centred.T) / inside
    delta_se, sigma_se = np.sqrt(np.diag(covariance)).tolist()
    pi0_se = pi0 * math.sqrt(mean @ covariance @ mean + (1 - inside / h.m) / inside)

    at_bins, in_window = scores(h.x) - mean[:, None], (h.x >= window[0]) & (h.x <= window[1])
    return shape._replace(
        log_peak=math.log(pi0 / shape.share(h)),
        pi0=pi0,
        errors=(delta_se, sigma_se, sigma_se, pi0_se),
        design=np.column_stack([np.ones_like(h.x), at_bins.T]),
        influence=np.vstack([np.full(h.x.size, 1 / inside), covariance @ at_bins]) * in_window,
    )


def matched(h: Histogram, split: bool) -> Null:
    """Least squares through log(fitted) on the central bins: a parabola, or one for each side."""
    _need_central_bins(h, 3)
    mode = float(h.x[h.fitted.argmax()])
    u = h.x - mode
    design = np.column_stack([np.ones_like(u), u * u, np.maximum(u, 0) ** 2 if split else u])
    solver = np.linalg.pinv(design[h.central])
    height, curvature, third = (solver @ np.log(h.fitted[h.central])).tolist()
    curvatures = curvature, curvature + third * split
    if max(curvatures) >= 0 or np.linalg.matrix_rank(design[h.central]) < 3:
        raise ValueError(f"The middle of the z-values has no peak to match a null to. {_ADVICE}")
    left, right = ((-2 * c) ** -0.5 for c in curvatures)
    shift = 0.0 if split else third * left**2
    null = Null(mode + shift, (left, right), height + third * shift / 2)
    pi0, counts = null.share(h), np.exp(null.log_counts(h.x))
    influence = solver @ h.basis[h.central] @ h.influence
    jacobian = np.array(
        [
            [0, 2 * third * left**4, left**2],
            [0, left**3, 0],
            [0, right**3, right**3 * split],
            pi0 * counts @ design / counts.sum(),
        ]
    )
    errors = np.sqrt(np.diag(h.covariance(jacobian @ influence)))
    if split:
        errors[0] = np.nan  # its delta is the highest bin, which has no derivative
    return null._replace(pi0=pi0, errors=tuple(errors.tolist()), design=design, influence=influence)


def truncated_normal(moments: Floats, window: tuple[float, float]) -> tuple[float, float]:
    """The mean and sigma of the normal that best fits the values seen in a window.

    On [-1, 1] the density is exp(a u + b u^2), so the likelihood is concave in (a, b), and
    Newton's method matches its two moments to the observed ones.
    """
    nodes, weights = _quadrature()
    powers, natural = np.stack([nodes, nodes**2]), np.zeros(2)
    for _ in range(60 if moments[0] > 2 else 0):
        exponent = natural @ powers
        density = weights * np.exp(exponent - exponent.max())
        density /= density.sum()
        mean = powers @ density
        covariance = (powers * density) @ powers.T - np.outer(mean, mean)
        step = np.linalg.lstsq(covariance, moments[1:] / moments[0] - mean, rcond=None)[0]
        natural += step
        if np.abs(step).max() < 1e-11 * (1 + np.abs(natural).max()):
            a, b = natural.tolist()
            if b < -1e-3 and abs(a) < -2 * b:  # a peak, and inside the window
                half = (window[1] - window[0]) / 2
                return window[0] + half * (1 - a / (2 * b)), half / math.sqrt(-2 * b)
            break
    raise ValueError(
        "No normal null fits the middle of the z-values: it is flat, lopsided or has two humps. "
        + _ADVICE
    )


@cache
def _quadrature() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(96)


def _need_central_bins(h: Histogram, fewest: int) -> None:
    if np.count_nonzero(h.central) < fewest:
        raise ValueError(
            f"This null needs {fewest} or more bins between the quartiles of the z-values. "
            'Pass more bins=, or fit_range="auto" if far values stretch the range.'
        )
