import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from pdfdr import core


def test_planning_levels():
    m = np.array([1, 20, 15_443])
    assert_allclose(core.fwer(0.05, m), 1 - 0.95**m)
    assert_allclose(core.fwer(core.sidak_level(0.05, m), m), 0.05)
    assert_allclose(core.bonferroni_level(0.05, m), 0.05 / m)
    assert core.rough_level(0.05, 20) == pytest.approx(np.mean(0.05 * np.arange(1, 21) / 20))
    expected = 0.05 * 21 / 40 / (np.log(20) + 0.57721)
    assert core.rough_level(0.05, 20, dependent=True) == pytest.approx(expected, rel=1e-5)


def test_odds():
    assert_allclose(core.posterior_odds([0, 0.2, 1, np.nan]), [np.inf, 4, 0, np.nan])
    z = np.linspace(-1, 4, 6)
    ratio = core.likelihood_ratio(core.two_group_lfdr(z, pi0=0.9, mean=2, sd=1.5), pi0=0.9)
    assert_allclose(ratio, norm.pdf(z, 2, 1.5) / norm.pdf(z))


@pytest.mark.parametrize("side", ["two-sided", "greater", "less"])
def test_the_two_group_fdr_is_the_share_of_nulls_in_the_region(side):
    rng = np.random.default_rng(0)
    null = rng.random(400_000) < 0.8
    z = np.where(null, rng.standard_normal(null.size), rng.normal(2, 1.5, null.size))
    region = {"two-sided": np.abs(z) >= 1.5, "greater": z >= 1.5, "less": z <= 1.5}[side]
    found = core.two_group_fdr(1.5, pi0=0.8, mean=2, sd=1.5, alternative=side)
    assert found == pytest.approx(null[region].mean(), abs=0.005)


def test_bad_arguments():
    with pytest.raises(ValueError, match=r"alpha must be in \[0, 1\]"):
        core.fwer(5, 10)
    with pytest.raises(ValueError, match="m must be at least 1"):
        core.sidak_level(0.05, 0)
