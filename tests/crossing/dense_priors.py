"""What the dense reference learns from all the tests: priors of variances and of covariances."""

import numpy as np
from scipy import optimize
from scipy.special import digamma, polygamma


def of_variances(variances, dofs, means=None):
    """d0, and each test's s0^2 (Smyth 2004). With `means`, s0 follows a spline in them."""
    known = dofs > 0
    basis = np.ones((dofs.size, 1)) if means is None else _natural_spline(means, means[known])
    variances, dofs = variances[known], dofs[known]
    variances = np.maximum(variances, 1e-5 * np.median(variances))
    e = np.log(variances) - digamma(dofs / 2) + np.log(dofs / 2)
    centre = basis @ np.linalg.lstsq(basis[known], e, rcond=None)[0]
    spread = np.sum((e - centre[known]) ** 2) / (e.size - basis.shape[1])
    excess = spread - polygamma(1, dofs / 2).mean()
    if excess <= 0:
        return np.inf, np.full(known.size, variances.mean()) if means is None else np.exp(centre)
    half = optimize.brentq(lambda x: polygamma(1, x) - excess, 1e-6, 1e12, xtol=1e-13)
    return 2 * half, np.exp(centre + digamma(half) - np.log(half))


def _natural_spline(x, fitted):
    """The truncated power basis (Hastie, Tibshirani and Friedman 2009, equations 5.4 and 5.5).

    The knots are quantiles of `fitted`, and beyond those the basis stays level.
    """
    knots = np.quantile(fitted, np.linspace(0, 1, 2 + (fitted.size >= 6) + (fitted.size >= 30)))
    x = np.clip(x, knots[0], knots[-1])
    d = [np.maximum(x - knot, 0) ** 3 / (knots[-1] - knot) for knot in knots[:-1]]
    return np.column_stack([np.ones(x.size), x - x.mean(), *(each - d[-1] for each in d[:-1])])


def of_two_groups(in_second):
    """Diagonal covariances with a geometric mean of 1. Large groups get a finer grid of ratios."""
    standard_error = np.sqrt(np.sum(2 / (np.bincount(in_second) - 1)))
    steps = int(np.clip(8 / (1.2 * standard_error), 16, 200))
    log_ratios = np.linspace(-8, 8, 2 * steps + 1)
    return np.array([np.diag(np.exp(x * (in_second - in_second.mean()))) for x in log_ratios])


def in_time(times, lag_one, only_ar1):
    """AR(1) alone, and with white noise. Long series add values of phi where the tests lie."""
    lags = np.abs(np.subtract.outer(times, times))
    phis = [*np.tanh(0.24 * np.arange(-8, 9)), 0.98, 0.993, 0.999]
    if times.size > 200:
        octiles = np.quantile(lag_one, (np.arange(8) + 0.5) / 8)
        phis += [*np.tanh(np.unique(np.arctanh(octiles).round(2)))]
    mixed = [
        share * phi**lags + (1 - share) * (lags == 0)
        for share in (0.15, 0.3, 0.5, 0.7)
        for phi in (0.5, 0.7, 0.8, 0.9, 0.96)
    ]
    return np.array([phi**lags for phi in phis] + ([] if only_ar1 else mixed))


def of_candidates(log_likelihoods):
    """The candidates' prior weights by EM, and each test's posterior weights."""
    tests, candidates = log_likelihoods.shape
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    prior = np.full(candidates, 1 / candidates)
    for _ in range(500):
        prior = prior * (1 / (likelihoods @ prior) @ likelihoods) / tests
    share = max(0.02, 10 / (10 + tests))
    prior = (1 - share) * prior + share / candidates
    return prior, likelihoods * prior / (likelihoods @ prior)[:, None]
