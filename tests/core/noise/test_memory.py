"""`serial="ar1"`, the columns that describe the noise, and the checks that go on under serial=."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from pdfdr import FDRWarning, core
from pdfdr.core.noise._autocorrelated import Autocorrelations
from tests import reference
from tests.series import long_memory, red_noise


def test_one_series_against_dense_matrices():
    """Of a single test, the prior is 1/11 on its likeliest candidate, and 10/11 spread evenly."""
    years = np.delete(np.arange(1990, 2020), [4, 5])
    y = red_noise(np.random.default_rng(1), (28,), 0.6) + 0.05 * years
    design, phis = (
        np.column_stack([years - 2000, np.ones(28)]),
        Autocorrelations.first_order(years).phi,
    )
    rows = []
    for phi in phis:
        v = phi ** np.abs(np.subtract.outer(years, years))
        information = design.T @ np.linalg.solve(v, design)
        beta = np.linalg.solve(information, design.T @ np.linalg.solve(v, y))
        squares = (y - design @ beta) @ np.linalg.solve(v, y - design @ beta)
        t = beta[0] / np.sqrt(np.linalg.inv(information)[0, 0] * squares / 26)
        likelihood = (np.linalg.det(v) * np.linalg.det(information) * squares**26) ** -0.5
        rows.append([likelihood, stats.t.sf(t, 26), 28**2 / v.sum()])
    likelihood, tail, n_effective = np.transpose(rows)
    weights = likelihood * (10 / phis.size + (likelihood == likelihood.max()))
    weights /= weights.sum()

    table = pd.DataFrame([y], columns=pd.Index(years, name="year"))
    fit = table.fdr.regress(against="year", serial="ar1", describe=True).iloc[0]
    assert fit.index[-3:].tolist() == ["n", "autocorrelation", "n_effective"]
    p = 2 * min(weights @ tail, 1 - weights @ tail)
    expected = p, weights @ phis, np.exp(weights @ np.log(n_effective))
    assert_allclose(fit[["p", "autocorrelation", "n_effective"]], expected, 1e-3)


@pytest.mark.parametrize("serial", [True, "ar1"])
def test_the_columns_recover_the_noise_with_gaps(serial):
    rng, design = np.random.default_rng(0), {"dim": "time", "serial": serial, "check": False}
    values = np.vstack([red_noise(rng, (40, 200), phi) for phi in (0, 0.6)])
    values[-10:, 100:], values[0] = np.nan, np.nan
    field = xr.DataArray(values, dims=("cell", "time"))
    fit = field.fdr.regress(describe=True, **design)
    parts = slice(1, 40), slice(40, 70), slice(70, 80)
    assert_allclose([fit["autocorrelation"][x].mean() for x in parts], [0, 0.6, 0.6], atol=0.05)
    assert_allclose([fit["n_effective"][x].mean() for x in parts], [200, 50, 25], 0.15)
    assert (fit["n_effective"] <= fit["n"])[1:].all() and fit.isel(cell=0).to_array().isnull().all()


def test_the_columns_change_nothing_else_and_work_in_chunks():
    field = xr.DataArray(red_noise(np.random.default_rng(0), (8, 20), 0.5), dims=("cell", "time"))
    design = {"dim": "time", "against": range(20), "serial": "ar1", "check": False}
    fit = field.fdr.regress(describe=True, **design)
    xr.testing.assert_allclose(field.chunk(cell=4).fdr.regress(describe=True, **design), fit)
    xr.testing.assert_equal(field.fdr.regress(**design), fit[["effect", "se", "t", "dof", "p"]])


def test_runs_add_their_effective_sizes():
    values = red_noise(np.random.default_rng(0), (200, 8, 10), 0.9).reshape(200, 80)
    design = {"against": np.tile(range(10), 8), "within": np.repeat(range(8), 10)}
    fit = core.regress(values, serial="ar1", describe=True, **design)
    one_run = 100 / np.sum(0.9 ** np.abs(np.subtract.outer(range(10), range(10))))
    assert_allclose(np.median(fit["n_effective"]), 8 * one_run, 0.15)


@pytest.mark.parametrize(("n", "phi"), [(10, 0), (10, 0.8), (40, 0.5)])
def test_ar1_holds_its_level_far_out(n, phi):
    noise = red_noise(np.random.default_rng(0), (10_000, n), phi)
    p = core.regress(noise, against=range(n), serial="ar1")["p"]
    assert 0.02 < np.mean(p < 0.05) < 0.06
    assert np.mean(p < 0.002) < 0.003


def test_the_winters_of_the_pacific():
    sst = xr.load_dataset(reference.path("sst_winters.nc"))["sst"]
    fits = [sst.fdr.regress(dim="time", against="time", serial=x) for x in ("ar1", True)]
    assert [int(fit["p"].fdr.reject().sum()) for fit in fits] == [129, 11]
    assert "no longer memory" in fits[0].fdr.report("p")
    assert "allow longer memory" in fits[1].fdr.report("p")


def test_long_memory_is_warned_of_where_ar1_is_assumed():
    noise, trend = long_memory(np.random.default_rng(0), (500, 50), 0.85), {"against": range(50)}
    with pytest.warns(FDRWarning, match='longer memory.*serial="ar1" assumes.*Pass serial=True'):
        core.regress(noise, serial="ar1", **trend)
    with pytest.warns(FDRWarning, match="permute assumes.*Use regress with serial=True"):
        core.permute(noise, serial=True, **trend)
    assert not core.reject(core.regress(noise, serial=True, **trend)["p"]).any()


def test_permute_has_one_model_of_the_noise():
    noise = red_noise(np.random.default_rng(0), (20, 30), 0.5)
    draws = {"against": range(30), "n": 19, "rng": 0}
    (t, null), (other_t, other) = (core.permute(noise, serial=x, **draws) for x in (True, "ar1"))
    assert_allclose(t, other_t)
    assert_allclose(null.load(), pickle.loads(pickle.dumps(other)).load())


def test_errors_name_the_keyword_as_it_was_given():
    with pytest.raises(ValueError, match='serial="ar1" cannot be combined with moderate='):
        core.regress(np.eye(8), against=range(8), serial="ar1", moderate=True)


def test_a_short_noisy_run_beside_a_long_one():
    rng, years = np.random.default_rng(0), pd.Index([*range(100), *range(30)], name="year")
    values = np.hstack([red_noise(rng, (300, 100), 0.5), 2 * red_noise(rng, (300, 30), 0.5)])
    table, run = pd.DataFrame(values, columns=years), np.repeat(["control", "forced"], [100, 30])
    for verb in table.fdr.regress, table.fdr.permute:
        with pytest.warns(FDRWarning, match="larger in the smaller group.*equally many"):
            verb(groups=run, serial=True)
    fit = table.loc[:, years < 30].fdr.regress(groups=run[years < 30], serial=True)
    assert not fit["p"].fdr.reject().any()


def test_noise_that_varies_and_noise_that_is_skewed():
    rng = np.random.default_rng(0)
    uneven = red_noise(rng, (200, 60), 0.3) * np.r_[[2.0] * 10, [1.0] * 40, [2.0] * 10]
    with pytest.warns(FDRWarning, match="weigh most in the effect.*flip=True, and with block="):
        core.regress(uneven, against=range(60), serial=True)
    core.permute(uneven, against=range(60), flip=True, block=4)
    with pytest.warns(FDRWarning, match="skewed.*with a log"):
        core.regress(np.exp(red_noise(rng, (200, 60), 0.3)) - np.exp(0.5), serial=True)
