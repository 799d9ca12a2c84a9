"""The prior of the variances where it is fragile, against a slow version of limma's steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from pdfdr import core

GROUPS = np.arange(6) // 3


def literal(fits):
    """The moderated p-values and dof, from unmoderated fits of complete tests."""
    variance, d = fits["se"] ** 2, fits["dof"][0]
    floored = np.maximum(variance, 1e-5 * np.median(variance))
    e = np.log(floored) - special.digamma(d / 2) + np.log(d / 2)
    excess, dof, posterior = e.var(ddof=1) - special.polygamma(1, d / 2), np.inf, floored.mean()
    if excess > 0:
        half = optimize.brentq(lambda x: special.polygamma(1, x) - excess, 1e-3, 1e9, rtol=1e-14)
        prior = np.exp(e.mean() + special.digamma(half) - np.log(half))
        dof, posterior = d + 2 * half, (2 * half * prior + d * variance) / (d + 2 * half)
    dof = min(dof, d * variance.size)
    return 2 * stats.t.sf(np.abs(fits["effect"]) / np.sqrt(posterior), dof), dof


def table(seed, spread=0.3):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((300, 6)) * rng.lognormal(0, spread, (300, 1))


def assert_as_literal(x):
    p, dof = literal(core.regress(x, groups=GROUPS, equal_var=True))
    found = core.regress(x, groups=GROUPS, moderate=True)
    assert_allclose(found["p"], p, rtol=1e-8)
    assert_allclose(found["dof"], dof, rtol=1e-8)
    return dof


def test_tiny_variances_are_raised_to_a_floor():
    x = table(0)
    x[0], x[1] = GROUPS, x[1] * 1e-9
    assert 5 < assert_as_literal(x) < 20


def test_with_infinite_prior_dof_the_prior_is_the_mean_variance():
    assert max(assert_as_literal(table(seed, 0)) for seed in range(4)) == 4 * 300


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_a_test_that_is_constant_but_for_rounding_stays_out(dtype):
    x, flat = table(1).astype(dtype), np.full(6, 0.3, dtype)
    flat[4] = np.nextafter(flat[4], flat.dtype.type(1))
    with_it, without = (
        core.regress(y, groups=GROUPS, moderate=True) for y in (np.vstack([x, flat]), x)
    )
    assert np.isnan(with_it["p"][-1])
    assert_allclose(with_it["p"][:-1], without["p"])
