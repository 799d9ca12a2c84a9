"""The draws against their definitions, written without any of the library's own steps."""

from itertools import permutations

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import ndimage, signal, stats

from pdfdr import core
from pdfdr.core.arrays._call import call
from pdfdr.core.inputs._reading import read
from pdfdr.core.resampling._draws import Draws


def prais_winsten(y, design):
    """The t of the first column, phi, and the ordinary residuals."""
    n, residuals = y.size, sm.OLS(y, design).fit().resid
    r = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    phi = np.clip(r + (2 + 5 * r) / n, -0.95, 0.97)
    lags = np.abs(np.subtract.outer(range(n), range(n)))
    return sm.GLS(y, design, phi**lags).fit().tvalues[0], phi, residuals


def test_each_serial_draw_estimates_its_own_autocorrelation():
    years = np.arange(25)
    data = signal.lfilter([1], [1, -0.6], np.random.default_rng(0).standard_normal((3, 25)))
    t, null = core.permute(data, against=years, serial=True, n=20, rng=0)
    design, keys = np.column_stack([years, np.ones(25)]), null._scheme.batch(0)
    for y, observed, drawn in zip(data, t, null.load(), strict=True):
        expected, phi, residuals = prais_winsten(y, design)
        assert observed == pytest.approx(expected)
        white = np.append(residuals[0] * np.sqrt(1 - phi**2), residuals[1:] - phi * residuals[:-1])
        for found, row in zip(drawn[:5], keys, strict=False):
            innovations = white[np.argsort(np.abs(row))] * np.sign(row)
            innovations[0] /= np.sqrt(1 - phi**2)
            simulated = signal.lfilter([1], [1, -phi], innovations)
            assert found == pytest.approx(prais_winsten(simulated, design)[0])


def test_with_confounds_the_residualised_column_is_permuted():
    """Smith's method. Six samples have so few orders that all of them can be listed."""
    rng, groups = np.random.default_rng(0), np.array([0, 0, 0, 1, 1, 1])
    y, nuisance = rng.standard_normal(6), np.column_stack([np.ones(6), groups + rng.random(6)])
    _, null = core.permute(y, groups=groups, confounds=nuisance[:, 1], check=False)
    residualised = sm.OLS(groups, nuisance).fit().resid
    designs = (np.column_stack([order, nuisance]) for order in permutations(residualised))
    expected = [sm.OLS(y, design).fit().tvalues[0] for design in designs][1:]
    assert_allclose(np.sort(null.load()), np.sort(expected))


def test_the_threshold_of_clusters_applies_to_each_test_on_its_own_dof():
    """So the draws' clusters are those of their unconverted statistics."""
    rng = np.random.default_rng(0)
    data = rng.standard_normal((20, 20, 12))
    data[:, 5:, 4:] = np.nan
    data[8:11, 1:3] += 1.2
    t, null = core.permute(data, n=99, rng=0, check=False)

    def sizes(statistics):
        labels = (ndimage.label(sign * statistics >= 2.5)[0] for sign in (1, -1))
        return np.concatenate([np.bincount(each.ravel())[1:] for each in labels])

    largest = np.array([sizes(draw).max() for draw in np.moveaxis(np.array(null.load()), -1, 0)])
    for draws in null, null.load():
        table = core.clusters(t, null=draws, cluster_threshold=2.5)
        assert sorted(table["size"]) == sorted(sizes(t))
        assert_allclose(table["p_size"], [(1 + np.sum(largest >= n)) / 100 for n in table["size"]])


def test_draws_refuse_tests_that_are_not_on_a_common_scale():
    t, null = core.permute(np.eye(8), check=False)
    made = call("empirical_p", t, None, {}, null=null)
    with pytest.raises(RuntimeError, match="to_common_dof"):
        Draws(read([made.inputs], made.settings), 0, slice(None))


def test_a_short_last_block_gives_no_draw_twice():
    """Moving the blocks 0011, 0011 and 00 has 6 orders, but some of them are the same."""
    labels = np.array([0, 0, 1, 1, 0, 0, 1, 1, 0, 0])
    data = np.random.default_rng(0).normal(size=(1, 10))
    for x in (
        labels,
        np.array([0, 1, 0, 1, 0, 1, 0, 1, 1, 0]),
        np.array([0, 1, 0, 1, 0, 1, 1, 0, 0, 1]),
    ):
        blocks = np.split(x, [4, 8])
        distinct = {tuple(np.concatenate(order)) for order in permutations(blocks)}
        t, null = core.permute(data, groups=x, block=4, alpha=0.9, check=False)
        assert np.unique(np.append(null.load(), t).round(9)).size == len(null) + 1 == len(distinct)


def test_welch_draws_are_compared_on_the_dof_of_equal_variances():
    data = np.random.default_rng(0).normal(size=(2, 12))
    data[1, [0, 4, 5]] = np.nan
    _, null = core.permute(data, groups=np.arange(12) < 4, n=50, rng=0, check=False)
    expected = [
        stats.ttest_ind(
            stats.zscore(np.arange(a), ddof=1), stats.zscore(np.arange(b), ddof=1), equal_var=False
        ).df
        for a, b in ((4, 8), (3, 6))
    ]
    assert_allclose(null.load().dof, expected)


def test_an_estimated_fdr_is_at_most_one():
    draws = np.random.default_rng(0).normal(0, 5, (50, 20))
    table = core.estimate(np.append(np.zeros(49), 4), null=draws, cutoff=3, pi0=1, check=False)
    assert table["fdr"].tolist() == [1]
