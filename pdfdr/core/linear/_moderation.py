"""Empirical Bayes moderation of the variances, as in limma's `eBayes` (Smyth 2004).

The true variances are assumed to follow a scaled inverse chi-squared distribution with d0 degrees
of freedom and the scale s0^2. A test with the residual variance s^2 on d degrees of freedom gets

    (d0 s0^2 + d s^2) / (d0 + d)    on d0 + d degrees of freedom.

d0 and s0 are estimated from the moments of e = log(s^2) - digamma(d / 2) + log(d / 2):

    mean(e) = log(s0^2) - digamma(d0 / 2) + log(d0 / 2)
    var(e)  = trigamma(d0 / 2) + mean(trigamma(d / 2))

With a trend (limma-trend; Law et al. 2014), mean(e) is a natural cubic spline in each test's mean
value, and var(e) is the variance around that spline. Without a trend the spline is a constant.

Arrays have a row for each test, and a column for each data set: one for the data, or one for each
draw of `permute`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._sort import scrambled
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.linear._least_squares import Fits
from pdfdr.core.linear._passes import SamplePasses

_FLOOR = 1e-5
"""Variances are raised to this share of their median, so that their logarithms stay moderate."""
_MOST_SURVEYED = 1 << 20


class Prior(NamedTuple):
    dof: Floats
    """d0 for each data set. It is infinite if the variances differ no more than by chance."""
    sd: Floats
    """s0 at each knot of the spline, with shape (knots, data sets)."""
    total_dof: Floats
    """The sum of all the tests' dof. No moderated test gets more."""
    knots: Floats = np.zeros(1)

    def sd_at(self, mean: Floats | None) -> Floats:
        """s0 for tests with these means, which have shape (tests, 1)."""
        if mean is None or self.knots.size == 1:
            return self.sd
        return np.exp(_spline_basis(self.knots, mean[:, 0]) @ np.log(self.sd))

    def data_weight(self, dof: Floats) -> Floats:
        """d / (d0 + d): the weight of a test's own variance."""
        return dof / np.maximum(self.dof + dof, 1e-300)

    def moderated_sd(self, sd: Floats, dof: Floats, mean: Floats | None) -> Floats:
        prior_sd, weight = self.sd_at(mean), self.data_weight(dof)
        ratio = sd / prior_sd  # unlike the variances, its square cannot overflow
        return prior_sd * np.sqrt(1 - weight + weight * ratio * ratio)

    def moderated_dof(self, dof: Floats) -> Floats:
        return np.minimum(self.dof + dof, self.total_dof)

    def of_draws(self, numbers: Ints) -> "Prior":
        return Prior(self.dof[numbers], self.sd[:, numbers], self.total_dof[numbers], self.knots)


def learn(passes: SamplePasses, fits: Any, means: Any, trend: bool) -> tuple[Any, Any]:
    """The `Prior` and the `Baseline` of all the tests, from the `Fits` of their chunks."""
    whole = passes.merged(passes.each("survey", _survey_of, fits, means), _merged_surveys)
    baseline = passes.each("baseline", _baseline_of, whole, trend)
    sums = passes.merged(passes.each("moments", _moments_of, fits, means, baseline), added)
    return passes.each("prior", prior_of, sums, baseline), baseline


class Survey(NamedTuple):
    """The residual sd and the mean of all the tests, or of a million that their hashes pick."""

    sd: Floats
    mean: Floats


def _survey_of(fits: Fits, means: Floats | None) -> Survey:
    usable = np.isfinite(fits.residual_sd) & (fits.dof > 0)
    sd = fits.residual_sd[usable]
    return _thinned(sd, np.zeros(sd.size) if means is None else means[usable])


def _thinned(sd: Floats, mean: Floats) -> Survey:
    if sd.size <= _MOST_SURVEYED:
        return Survey(sd, mean)
    hashes = scrambled(sd.view(np.uint64) >> np.uint64(20))  # without the bits that rounding moves
    kept = np.argpartition(hashes, _MOST_SURVEYED)[:_MOST_SURVEYED]
    return Survey(sd[kept], mean[kept])


def _merged_surveys(parts: Sequence[Survey]) -> Survey:
    return _thinned(*map(np.concatenate, zip(*parts, strict=True)))


class Baseline(NamedTuple):
    """What is found once from the data, and is used again for every draw."""

    sd: float
    """The square root of the median variance."""
    knots: Floats


def _baseline_of(tests: Survey, trend: bool) -> Baseline:
    if not (varying := tests.sd[tests.sd > 0]).size:
        return Baseline(np.nan, np.zeros(1))
    sd = tests.sd if 2 * varying.size > tests.sd.size else varying
    middle = [(sd.size - 1) // 2, sd.size // 2]
    median_sd = float(np.hypot(*np.partition(sd, middle)[middle]) / np.sqrt(2))
    n_knots = 1 + sum(tests.sd.size >= least for least in (3, 6, 30))
    if not trend:
        return Baseline(median_sd, np.zeros(1))
    quantiles = np.quantile(tests.mean, [0.25, 0.75, *np.linspace(0, 1, n_knots)])
    (low, high), knots = quantiles[:2], quantiles[2:]
    if high > low:  # a fill value such as 1e36 would make the spline singular
        knots = knots.clip(low - 1e8 * (high - low), high + 1e8 * (high - low))
    return Baseline(median_sd, np.unique(knots))


def _spline_basis(knots: Floats, x: Floats) -> Floats:
    """Shape (tests, knots): the natural cubic splines that are 1 at one knot and 0 at the rest."""
    if knots.size == 1:
        return np.ones((x.size, 1))
    from scipy.interpolate import CubicSpline

    splines = CubicSpline(knots, np.eye(knots.size), bc_type="natural")
    return splines(np.nan_to_num(x).clip(knots[0], knots[-1]))


class Moments(NamedTuple):
    """Sums over the tests, which chunks can add. The last axis is that of the data sets."""

    tests: Floats
    trigamma: Floats
    dof: Floats
    variance: Floats
    e_squared: Floats
    basis_e: Floats
    """B' e for the spline's basis B."""
    basis_basis: Floats
    """B' B, flattened."""


def added(parts: Sequence[Moments]) -> Moments:
    return Moments(*(np.sum(field, axis=0) for field in zip(*parts, strict=True)))


def joined(parts: Sequence[Moments]) -> Moments:
    """The moments of several batches of draws, side by side."""
    return Moments(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))


def _moments_of(fits: Fits, means: Floats | None, baseline: Baseline) -> Moments:
    with np.errstate(all="ignore"):
        variance = (fits.residual_sd / baseline.sd) ** 2
    dof = np.nan_to_num(fits.dof[:, 0])
    mean = np.zeros(dof.size) if means is None else means[:, 0]
    return moments(variance, dof, mean, baseline.knots)


def moments(variance: Floats, dof: Floats, mean: Floats, knots: Floats) -> Moments:
    """`variance` has shape (tests, data sets), is relative to the median, and is overwritten.

    `dof` and `mean` have shape (tests,). A test is left out if it has no dof or no variance.
    """
    from scipy.special import digamma, polygamma

    np.maximum(variance, _FLOOR, out=variance)
    ones, counted = np.ones(dof.size), None
    with np.errstate(invalid="ignore"):
        sum_of_variances = ones @ variance
    if not (np.isfinite(sum_of_variances).all() and dof.all()):
        counted = np.isfinite(variance) & (dof > 0)[:, None]
        variance[~counted] = 1
        sum_of_variances = ones @ (variance * counted)

    distinct, place = np.unique(dof, return_inverse=True)
    half, basis = np.maximum(distinct, 1) / 2, _spline_basis(knots, mean).T
    e = np.log(variance, out=variance)
    e += (np.log(half) - digamma(half))[place, None]
    if counted is not None:
        e *= counted

    products = (basis[:, None] * basis).reshape(knots.size**2, dof.size)
    per_test = np.vstack([ones, polygamma(1, half)[place], dof, products])
    included = ones[:, None] if counted is None else counted.astype(float)
    sums = np.broadcast_to(per_test @ included, (len(per_test), e.shape[1]))
    return Moments(
        tests=sums[0],
        trigamma=sums[1],
        dof=sums[2],
        variance=sum_of_variances,
        e_squared=np.einsum("ij,ij->j", e, e),
        basis_e=basis @ e,
        basis_basis=sums[3:],
    )


def prior_of(sums: Moments, baseline: Baseline) -> Prior:
    """Solve the moment equations. With too few tests, d0 is 0 and nothing is moderated."""
    from scipy.special import digamma

    n_knots = baseline.knots.size
    normal_matrix = sums.basis_basis.T.reshape(-1, n_knots, n_knots) + 1e-12 * np.eye(n_knots)
    mean_at_knots = np.linalg.solve(normal_matrix, sums.basis_e.T[..., None])[..., 0].T
    with np.errstate(all="ignore"):
        residual_squares = sums.e_squared - np.sum(mean_at_knots * sums.basis_e, axis=0)
        excess = residual_squares / (sums.tests - n_knots) - sums.trigamma / sums.tests
        enough = sums.tests > n_knots
        finite = enough & (excess > 1e-12)
        half = _inverse_trigamma(np.where(finite, excess, 1.0))
        variance = np.exp(mean_at_knots + finite * (digamma(half) - np.log(half)))
        if n_knots == 1:  # if all tests share one variance, their mean estimates it best
            variance = np.where(finite, variance, sums.variance / sums.tests)
    return Prior(
        dof=np.where(enough, np.where(finite, 2 * half, np.inf), 0),
        sd=np.where(enough, baseline.sd * np.sqrt(variance), 1),
        total_dof=sums.dof,
        knots=baseline.knots,
    )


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
