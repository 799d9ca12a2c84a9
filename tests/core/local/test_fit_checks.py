"""The mixture estimator of the local fdr, and the warnings about any local fdr."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from pdfdr import FDRWarning, core
from pdfdr.core.inputs import _smoothness
from tests import reference
from tests.benchmarks import fields
from tests.benchmarks.calibration import smooth_noise

M = 20_000
NOISE = np.random.default_rng(0).standard_normal(M)


def effects(share, sizes):
    return np.resize(sizes, M) * (np.arange(M) < share * M)


@pytest.mark.parametrize(
    ("share", "sizes", "power"),
    [(0.5, [3, -3], 0.8), (0.3, [2], 0.28), (0.5, [3], 0.85), (0.05, [4], 0.8)],
)
@pytest.mark.parametrize(("delta", "sigma"), [(0, 1), (-0.6, 1.7)])
def test_the_mixture_finds_many_effects_at_its_level(share, sizes, power, delta, sigma):
    real = effects(share, sizes)
    z = delta + sigma * (NOISE + real)
    fit = core.fit_locfdr(z, estimator="mixture")
    assert_allclose([fit.delta, fit.sigma, fit.pi0], [delta, sigma, 1 - share], atol=0.06 * sigma)
    assert abs(fit.sigma - sigma) < 4 * fit.sigma_se < 0.1 * sigma
    found = core.reject(z, method="locfdr", estimator="mixture", rule="mean")
    assert np.mean(real[found] == 0) < 0.065 and found[real != 0].mean() > power


@pytest.mark.parametrize("null", ["mle", "theoretical"])
def test_the_mixture_is_near_the_true_local_fdr_on_every_container(null):
    z = xr.DataArray(NOISE + effects(0.1, [3]))
    options = {"estimator": "mixture", "null": null}
    found = z.fdr.locfdr(**options)
    assert np.abs(found - core.two_group_lfdr(z.values, pi0=0.9, mean=3)).mean() < 0.015
    assert_allclose(z.chunk(3000).fdr.locfdr(**options), found, rtol=1e-9)
    assert_allclose(10 ** -z.fdr.locfdr(output="neglog10", **options), found, rtol=1e-9)
    fit = pickle.loads(pickle.dumps(z.fdr.fit_locfdr(**options)))
    assert_allclose(fit.predict(z), found)
    assert fit.estimator == "mixture" and np.isfinite(fit.bins).all(axis=None)
    assert fit.power(0.2) == pytest.approx(0.62, abs=0.03)
    assert fit.project(2) < fit.efdr and "mixture" in fit.plot().get_title()


def test_the_mixture_finds_a_lone_far_value_and_nothing_in_noise():
    assert core.locfdr(np.append(NOISE[:999], 10), estimator="mixture")[-1] < 1e-6
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FDRWarning)
        least = core.locfdr(NOISE.reshape(40, -1), 1, estimator="mixture").min(axis=1)
    assert np.mean(least < 0.2) <= 0.05


@pytest.mark.parametrize("options", [{"null": "split"}, {"spline_df": 9}])
def test_the_mixture_refuses_what_belongs_to_the_spline(options):
    with pytest.raises(ValueError, match="estimator="):
        core.locfdr(NOISE, estimator="mixture", **options)


def silent_alarm(z, method):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FDRWarning)
        try:
            least = np.nanmin(core.adjust(z, method=method, stat="z"))
        except ValueError:
            return False
    return least < 0.2 and not caught


@pytest.mark.parametrize("method", ["locfdr", "lfdr"])
def test_false_alarms_are_seldom_silent(method):
    assert np.mean([silent_alarm(z, method) for z in NOISE.reshape(100, -1)]) <= 0.05
    rng = np.random.default_rng(0)
    for name in fields.FIELDS:
        z = xr.DataArray(fields.null_map(name, rng))
        for values in z, z.chunk({"dim_0": 10}):
            with pytest.warns(FDRWarning, match="independent patches"):
                values.fdr.summary(method=method, stat="z")


@pytest.mark.parametrize(("share", "sizes"), [(0.3, [2]), (0.5, [3, -3])])
def test_a_null_that_swallows_the_effects_names_the_remedy(share, sizes):
    z = NOISE + effects(share, sizes)
    with pytest.warns(FDRWarning, match='estimator="mixture"'):
        few = np.sum(core.locfdr(z) < 0.2)
    assert np.sum(core.locfdr(z, estimator="mixture") < 0.2) > 3 * few + 1000


def test_the_remedy_finds_what_the_true_model_does():
    z = NOISE + effects(0.3, [3])
    with pytest.warns(FDRWarning, match='estimator="mixture"'):
        core.locfdr(z)
    best = np.sum(core.two_group_lfdr(z, pi0=0.7, mean=3) < 0.2)
    assert np.sum(core.locfdr(z, estimator="mixture") < 0.2) == pytest.approx(best, rel=0.05)


def test_a_null_that_leaves_most_effects_is_not_said_to_swallow_them():
    z = NOISE + effects(0.3, [3, -3])
    assert np.sum(core.locfdr(z) < 0.2) > 0.75 * np.sum(core.locfdr(z, estimator="mixture") < 0.2)


def test_sound_studies_get_no_warning():
    core.locfdr(0.3 + 1.5 * NOISE)
    core.locfdr(NOISE + effects(0.05, [4, -4]))
    dti = pd.read_csv(reference.path("dti.csv"))
    dti.set_index(list(dti.columns[:3])).iloc[:, -1].to_xarray().fdr.locfdr()
    reference.z_values("hiv").fdr.locfdr()


def test_one_wide_hump_is_not_split_in_silence():
    x = pd.read_csv(reference.path("golub.csv.gz"), index_col=0).iloc[:, :27]
    groups = np.isin(np.arange(27), [*range(2, 10), 12, *range(21, 25), 26])
    t = x.fdr.regress(groups=groups, equal_var=True)["t"]
    with pytest.warns(FDRWarning, match="split one wide hump"):
        t.fdr.reject(stat="t", dof=25, method="locfdr", estimator="mixture", rule="mean")


@pytest.mark.parametrize("method", ["storey", "abh", "bc", "qvalue", "lfdr"])
def test_every_method_that_reads_the_histogram_doubts_a_smooth_map(method):
    z = xr.DataArray(fields.null_map("air, A1B", np.random.default_rng(0)))
    for values in z, z.chunk(20):
        with pytest.warns(FDRWarning, match="independent patches"):
            values.fdr.threshold(stat="z", method=method)
    z.fdr.bh(stat="z")
    with pytest.warns(FDRWarning, match="independent patches"):
        z.fdr.pi0(stat="z")


@pytest.mark.parametrize("most", [1 << 15, 1000])
@pytest.mark.parametrize(("shape", "sigma"), [((50, 70), 4), ((12, 20, 25), 3)])
def test_the_patches_of_a_map_do_not_depend_on_its_chunks(shape, sigma, most, monkeypatch):
    monkeypatch.setattr(_smoothness, "_MOST_CELLS", most)
    z = xr.DataArray(smooth_noise(np.random.default_rng(0), 1, shape, sigma)[0])
    z[:3, :7] = np.nan

    def said(values, **options):
        with pytest.warns(FDRWarning, match="independent patches") as caught:
            values.fdr.pi0(stat="z", **options)
        return str(caught[0].message)

    for options in {}, {"by": z["dim_1"] % 20 < 10}:
        expected = said(z, **options)
        for chunks in {"dim_0": 1}, {"dim_1": 7}, 19:
            assert said(z.chunk(chunks), **options) == expected
    patches = z.count() / (sigma * np.sqrt(2 * np.pi)) ** len(shape)
    assert 0.5 * patches < int(re.search(r"about (\d+)", said(z))[1]) < 4 * patches
