"""Statistics, exact p-values and asymptotic p-values equal SciPy's."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from pdfdr import core

same = partial(np.testing.assert_allclose, rtol=1e-9, atol=1e-300)
near = partial(np.testing.assert_allclose, rtol=1e-9, atol=1e-12)
ranktest = partial(core.ranktest, check=False)
DISTRIBUTIONS = pytest.mark.parametrize(
    ("distribution", "method"), [("permutation", "exact"), ("normal", "asymptotic")]
)


def study(pattern, tied):
    """Effects of both signs, from none to complete separation. A third of the tests have gaps."""
    rng = np.random.default_rng(len(pattern))
    values = rng.normal(size=(15, len(pattern)))
    values += np.geomspace(0.01, 30, 15)[:, None] * rng.choice([-1, 1], (15, 1)) * pattern
    values[::3][rng.random(values[::3].shape) < 0.1] = np.nan
    return values.round() if tied else values


def present(row, *others):
    return [each[~np.isnan(row)] for each in (row, *others)]


@DISTRIBUTIONS
@pytest.mark.parametrize("sizes", [(6, 5), (4, 40), (50, 50)])
def test_mann_whitney(sizes, distribution, method):
    groups = np.repeat([0, 1], sizes)
    values = study(groups, tied=method != "exact")
    fit = ranktest(values, groups=groups, distribution=distribution)
    for i, row in enumerate(values):
        y, g = present(row, groups)
        if method == "exact" and y.size > 50 and i < 12:  # SciPy takes long for these
            continue
        u, p = stats.mannwhitneyu(y[g == 1], y[g == 0], method=method)
        same([fit["statistic"][i], fit["p"][i]], [u, p])
        near(fit["effect"][i], 2 * u / np.prod(np.bincount(g)) - 1)
    near(fit["z"], np.sign(fit["effect"]) * stats.norm.isf(fit["p"] / 2))


@DISTRIBUTIONS
@pytest.mark.parametrize("n", [8, 25])
def test_signed_rank(n, distribution, method):
    values = study(np.ones(n), tied=method != "exact")
    fit = ranktest(values, distribution=distribution)
    for i, row in enumerate(values):
        d = row[~np.isnan(row) & (row != 0)]
        ranks = stats.rankdata(np.abs(d))
        same(fit["statistic"][i], ranks[d > 0].sum())
        near(fit["effect"][i], ranks @ np.sign(d) / ranks.sum())
        if method == "exact":
            same(fit["p"][i], stats.wilcoxon(d, method="exact").pvalue)
        elif d.size >= 10:  # older SciPy warns for fewer
            same(fit["p"][i], stats.wilcoxon(d, method="approx").pvalue)


@pytest.mark.parametrize("tied", [False, True])
def test_kruskal_wallis(tied):
    groups = np.repeat([0, 1, 2, 3], [5, 9, 14, 7])
    values = study(groups % 3, tied)
    fit = ranktest(values, groups=groups, distribution="normal")
    assert list(fit) == ["statistic", "p"]
    for i, row in enumerate(values):
        y, g = present(row, groups)
        same([fit["statistic"][i], fit["p"][i]], stats.kruskal(*(y[g == k] for k in range(4))))
    default = ranktest(values, groups=groups)
    same(default["statistic"], fit["statistic"])
    assert np.all(default["p"] >= fit["p"] * (1 - 1e-9))


@pytest.mark.parametrize("tied", [False, True])
def test_spearman(tied):
    x = np.random.default_rng(0).normal(size=30).round(0 if tied else 9)
    values = study(x / 3, tied)
    fit = ranktest(values, against=x, distribution="normal")
    for i, row in enumerate(values):
        rho, p = stats.spearmanr(*present(row, x))
        near([fit["effect"][i], fit["statistic"][i]], [rho, rho])
        same(fit["p"][i], p)


@DISTRIBUTIONS
@pytest.mark.parametrize("n", [7, 50, 150])
def test_kendall_and_sen(n, distribution, method):
    tied = method != "exact"
    x = np.random.default_rng(n).uniform(0, 6, n).round(0 if tied else 9)
    values = study(x, tied)
    fit = ranktest(values, against=x, correlation="kendall", distribution=distribution)
    for i, row in enumerate(values):
        y, t = present(row, x)
        tau, p = stats.kendalltau(t, y, method=method)
        near([fit["statistic"][i], fit["effect"][i]], [tau, stats.theilslopes(y, t).slope])
        same(fit["p"][i], p)


def test_seasonal_kendall_follows_its_definition():
    order = np.random.default_rng(0).permutation(44)
    time, season = order / 4, order % 4
    values = study(time / 10, tied=True) + 10 * season
    fit = ranktest(
        values, against=time, within=season, correlation="kendall", distribution="normal"
    )
    for i, row in enumerate(values):
        y, t, g = present(row, time, season)
        later, earlier = np.nonzero((g[:, None] == g) & (t[:, None] > t))
        slopes = (y[later] - y[earlier]) / (t[later] - t[earlier])
        sizes, runs = np.bincount(g), np.unique(1000 * g + y, return_counts=True)[1]
        whole, tied = (np.sum(k * (k - 1) * (2 * k + 5)) / 18 for k in (sizes, runs))
        s = np.sign(slopes).sum()
        near(fit["effect"][i], np.median(slopes))
        near(fit["statistic"][i], s / np.sqrt(slopes.size * np.count_nonzero(slopes)))
        same(fit["p"][i], 2 * stats.norm.sf(abs(s) / np.sqrt(whole - tied)))


def test_kendall_beyond_the_exact_table():
    x = np.arange(200.0)
    values = np.random.default_rng(0).normal(size=(6, 200)) + np.linspace(0, 0.01, 6)[:, None] * x
    exact = [stats.kendalltau(x, row, method="exact").pvalue for row in values]
    assert min(exact) < 1e-9
    same(ranktest(values, against=x, correlation="kendall")["p"], exact, rtol=1e-3)
