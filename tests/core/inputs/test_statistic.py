import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from pdfdr import core


def p_value(x, **options):
    """Each value as a family of its own, which leaves its p-value as it is."""
    return core.bonferroni(np.reshape(x, (-1, 1)), 1, **options).ravel()


X = np.array([-30, -4, -0.3, 0, 0.1, 2, 9, 30])


@pytest.mark.parametrize(("stat", "dof", "law"), [("z", None, stats.norm), ("t", 7, stats.t(7))])
def test_signed_statistics(stat, dof, law):
    tails = {"two-sided": 2 * law.sf(np.abs(X)), "greater": law.sf(X), "less": law.cdf(X)}
    for side, expected in tails.items():
        assert_allclose(p_value(X, stat=stat, dof=dof, alternative=side), expected, rtol=1e-10)
    assert_allclose(p_value([np.inf, -np.inf], stat=stat, dof=dof, alternative="less"), [1, 0])


def test_unsigned_statistics():
    x = np.abs(X)
    assert_allclose(p_value(x, stat="chi2", dof=3), stats.chi2.sf(x, 3), rtol=1e-10)
    assert_allclose(p_value(x, stat="f", dof=(3, 12)), stats.f.sf(x, 3, 12), rtol=1e-10)
    assert_allclose(p_value(x, stat="neglog10p"), 10**-x)
    assert_allclose(p_value(-x, stat="logp"), np.exp(-x))
    dof = np.arange(1, 9)[:, None]
    assert_allclose(p_value(x, stat="chi2", dof=dof), stats.chi2.sf(x, dof.ravel()), rtol=1e-10)


def test_t_of_60():
    found = p_value(60, stat="t", dof=1000, alternative="greater", output="neglog10")
    assert -found * np.log(10) == pytest.approx(-767.28, abs=0.005)


@pytest.mark.parametrize(
    ("options", "law", "x"),
    [
        ({"stat": "z", "alternative": "greater"}, stats.norm, 50),
        ({"stat": "t", "dof": 1000, "alternative": "greater"}, stats.t(1000), 300),
        ({"stat": "t", "dof": 1e6, "alternative": "greater"}, stats.t(1e6), 45),
        ({"stat": "chi2", "dof": 1}, stats.chi2(1), 3000),
        ({"stat": "chi2", "dof": 500}, stats.chi2(500), 4000),
        ({"stat": "f", "dof": (5, 2000)}, stats.f(5, 2000), 900),
        ({"stat": "f", "dof": (300, 800)}, stats.f(300, 800), 70),
    ],
)
def test_tails_past_underflow_match_the_integrated_density(options, law, x):
    area, _ = integrate.quad(lambda u: np.exp(law.logpdf(x + u) - law.logpdf(x)), 0, np.inf)
    expected = -(law.logpdf(x) + np.log(area)) / np.log(10)
    assert expected > 320
    assert p_value(x, output="neglog10", **options) == pytest.approx(expected, rel=1e-8)
