import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pdfdr
from pdfdr import FDRWarning, core
from tests import reference

studies = pytest.mark.parametrize("study", ["simulated", "dti", "hiv"])
nulls = pytest.mark.parametrize("null", ["theoretical", "mle", "central", "split"])
warnings_allowed = pytest.mark.filterwarnings("ignore::pdfdr.FDRWarning")


def simulate(n=10_000, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal(n) + 3 * (np.arange(n) < n // 20)


@studies
@nulls
@warnings_allowed
def test_each_test_as_r(study, null):
    z, expected = reference.z_values(study), reference.table(f"{study}_locfdr.csv.gz")[null]
    options = {"null": null, "fit_range": "full"}
    assert_allclose(core.locfdr(z.to_numpy(), **options), expected, rtol=0, atol=1e-4)
    assert_allclose(z.fdr.locfdr(**options), expected, rtol=0, atol=1e-4)


@studies
@nulls
@warnings_allowed
def test_the_fit_as_r(study, null):
    r = reference.facts(f"{study}_locfdr.json")[null]
    fit = reference.z_values(study).fdr.fit_locfdr(null=null, fit_range="full")
    names = {"p0": "pi0", "sigleft": "sigma_left", "sigright": "sigma_right"}
    for key, value in r["estimate"].items():
        assert getattr(fit, names.get(key, key)) == pytest.approx(value, abs=1e-4)
    sides = [r["efdr"][side] for side in ("all", "left", "right")]
    assert_allclose([fit.efdr, fit.efdr_left, fit.efdr_right], sides, atol=2e-4)
    assert fit.power(0.2) == pytest.approx(r["power_at_0.2"], abs=1e-4)
    assert_allclose(fit.cutoffs(0.2), np.array(r["z_at_0.2"], float), atol=1e-3)
    for factor, ratio in zip((2, 4), r["efdr_ratio_at_2x_4x"], strict=True):
        # R gives NaN once every effect has left the range of the bins.
        assert fit.project(factor) / fit.efdr == pytest.approx(ratio or 0, abs=1e-3)
    if null in ("mle", "theoretical"):
        for key, value in r["standard_error"].items():
            assert getattr(fit, f"{names.get(key, key)}_se") == pytest.approx(value, rel=0.01)


@studies
@warnings_allowed
def test_the_bins_as_r(study):
    bins = reference.z_values(study).fdr.fit_locfdr(fit_range="full").bins
    expected = reference.table(f"{study}_locfdr_bins.csv")
    for column in expected.columns.drop("log_lfdr_se"):
        atol = 0.02 if column == "nonnull" else 1e-4
        assert_allclose(bins[column], expected[column], rtol=1e-5, atol=atol, err_msg=column)


@pytest.mark.slow
@nulls
@warnings_allowed
def test_standard_errors_match_the_spread_over_repeated_studies(null):
    """R's errors for the central and split nulls fail this, so it is not the yardstick there."""
    rng = np.random.default_rng(1)
    z = rng.standard_normal((120, 20_000)) + 2.5 * (rng.random((120, 20_000)) < 0.08)
    fits = core.fit_locfdr(z, 1, null=null, fit_range=(-3.5, 5))
    names = {"theoretical": ["pi0"], "split": []}.get(null, ["delta", "sigma", "pi0"])
    for name in names:
        values, errors = ([getattr(f, key) for f in fits] for key in (name, f"{name}_se"))
        assert np.median(errors) == pytest.approx(np.std(values), rel=0.25), name
    if null != "split":  # its errors hold the mode fixed
        logs = np.log([f.bins["lfdr"][95] for f in fits])
        errors = [f.bins["log_lfdr_se"][95] for f in fits]
        assert np.median(errors) == pytest.approx(logs.std(), rel=0.25)
    else:
        assert all(0 < f.sigma_left_se < 0.2 and np.isnan(f.delta_se) for f in fits)


@pytest.mark.parametrize("as_grid", [False, True])
def test_the_dti_study(as_grid):
    table = reference.table("dti.csv")
    z = table.set_index(["coord.x", "coord.y", "coord.z"])["z.value"]
    if as_grid:
        z = z.to_xarray()
        assert z.shape == (73, 55, 20)
    assert z.fdr.reject(stat="z").sum() == 32
    lfdr = np.asarray(z.fdr.locfdr())
    assert_array_equal(np.isnan(lfdr), np.isnan(z))
    assert np.sum(lfdr < 0.2) == 184
    assert lfdr[lfdr < 0.2].mean() == pytest.approx(0.1034925, abs=1e-6)
    fit = z.fdr.fit_locfdr()
    found = [fit.delta, fit.sigma, fit.pi0, fit.efdr, fit.power(0.2)]
    assert_allclose(found, [-0.157, 1.052, 0.977, 0.468, 0.244], atol=5e-4)


@pytest.mark.parametrize("far", [10, 40, 300, np.inf, -10, -np.inf, 1e300])
@pytest.mark.parametrize("study", ["dti", "simulated"])
def test_one_far_value_is_discovered_and_changes_little(study, far):
    z = reference.z_values(study).to_numpy()
    before, after = core.locfdr(z) < 0.2, core.locfdr(np.append(z, far)) < 0.2
    assert after[-1]
    assert after[:-1].sum() == pytest.approx(before.sum(), rel=0.05)


def test_far_values_count_in_m_and_get_no_more_than_the_edge():
    z = np.append(simulate(), [12, 20, np.inf])
    fit, lfdr = core.fit_locfdr(z), core.locfdr(z)
    assert (fit.n_tests, fit.n_far) == (z.size, 3)
    assert fit.bins["lfdr"][-1] >= lfdr[-3] > lfdr[-2] > lfdr[-1] == 0
    assert_array_equal(fit.predict(z), lfdr)
    assert_allclose(10 ** -core.locfdr(z, output="neglog10"), lfdr, rtol=1e-9)


@nulls
def test_close_to_the_two_group_truth(null):
    z = simulate(600_000)
    error = core.locfdr(z, null=null, spline_df=15) - core.two_group_lfdr(z, pi0=0.95, mean=3)
    assert np.abs(error).mean() < 0.015


def test_t_statistics_go_through_their_tail():
    t = stats.t.isf(stats.norm.sf(simulate()), 8)
    assert_allclose(core.locfdr(t, stat="t", dof=8), core.locfdr(simulate()), atol=1e-6)


@nulls
def test_doubtful_data_is_never_fitted_silently(null):
    rng = np.random.default_rng(0)
    cases = {
        "hump|peak": rng.standard_normal(10_000) + rng.choice([-1.5, 1.5], 10_000),
        "no density": np.full(1000, 2.0),
        "200|peak|hump|converge": rng.standard_normal(150),
        "needs 50": rng.standard_normal(20),
        "where=": np.append(simulate(), np.zeros(3000)),
        "use lfdr": rng.random(1000),
        "absolute|peak|normal null": np.abs(simulate()),
    }
    for message, z in cases.items():
        with pytest.raises((ValueError, FDRWarning), match=message):
            core.locfdr(z, null=null)


def test_a_poor_fit_and_a_wide_null_are_warned_of():
    rng = np.random.default_rng(0)
    with pytest.warns(FDRWarning, match="misfit"):
        core.locfdr(np.append(simulate(), rng.normal(1.5, 0.02, 500)))
    with pytest.warns(FDRWarning, match="clearly above 1"):
        assert core.fit_locfdr(rng.normal(0, 0.7, 5000), null="theoretical").pi0 > 1.2
    with pytest.raises((ValueError, FDRWarning), match='fit_range="auto"'):
        core.locfdr(np.append(simulate(), 40), fit_range="full")


def test_a_fit_for_each_family():
    frame = pd.DataFrame({"z": np.append(simulate(), simulate(seed=1) + 1)})
    frame["site"] = np.repeat(["b", "a"], 10_000)
    fits = frame.fdr.fit_locfdr("z", by="site")
    assert list(fits) == ["a", "b"]
    assert fits["a"].delta == pytest.approx(1, abs=0.06)
    assert fits["b"].sigma == core.fit_locfdr(simulate()).sigma
    frame.loc[:9, "site"] = "tiny"
    with pytest.raises(ValueError, match="In family 'tiny'"):
        frame.fdr.locfdr("z", by="site")


def test_a_fit_is_frozen_and_keeps_labels():
    z = pd.Series(simulate(), index=np.arange(10_000)[::-1])
    fit = z.fdr.fit_locfdr()
    assert isinstance(fit, pdfdr.LocfdrFit)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.pi0 = 1
    pd.testing.assert_series_equal(fit.predict(z), z.fdr.locfdr())
    assert fit.predict(z.to_xarray()).equals(z.to_xarray().fdr.locfdr())
    assert f"{fit.pi0:.3f}" in fit._repr_html_()
    assert fit.project(4) < fit.project(2) < fit.efdr < fit.project(0.5)
