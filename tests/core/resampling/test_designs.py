"""The draws of every design against slow refits, and `null=` in every call."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import pdfdr
from pdfdr import FDRWarning, core
from pdfdr.core.resampling._statistics import NullResiduals, batches
from tests.benchmarks import designs
from tests.dask.checks import nothing_computed
from tests.test_released import stored_nulls

N = 18
AGE = np.random.default_rng(0).random(N)
TWO, THREE, SITE = np.arange(N) % 2, np.arange(N) % 3, np.arange(N) // 6
DATA = np.random.default_rng(1).standard_normal((120, N))
DATA *= np.random.default_rng(2).uniform(0.5, 2, (120, 1))
DATA[:25] += 4 * (TWO + THREE)
GAPS = (np.random.default_rng(3).random(DATA.shape) < 0.2) & (np.arange(120)[:, None] % 3 == 0)
GAPPY = np.where(GAPS, np.nan, DATA)
DESIGNS = {
    "welch": {"groups": TWO},
    "welch, flip": {"groups": TWO, "flip": True},
    "mean": {"confounds": AGE},
    "mean, moderated": {"confounds": AGE, "moderate": True},
    "strata": {"groups": TWO, "within": SITE},
    "confounds": {"groups": TWO, "confounds": AGE, "within": SITE},
    "moderated": {"groups": TWO, "confounds": AGE, "moderate": True},
    "F": {"groups": THREE, "confounds": AGE},
    "F, moderated": {"groups": THREE, "within": SITE, "moderate": True},
    "F, flip": {"groups": THREE, "confounds": AGE, "within": SITE, "flip": True},
    "flip, moderated": {"against": THREE, "confounds": AGE, "flip": True, "moderate": True},
}
every_design = pytest.mark.parametrize("name", DESIGNS)
both = pytest.mark.parametrize("data", [DATA, GAPPY], ids=["complete", "gaps"])


def residuals(y, matrix):
    known, out = ~np.isnan(y), y.copy()
    out[known] -= matrix[known] @ np.linalg.lstsq(matrix[known], y[known], rcond=None)[0]
    return out


@both
@every_design
def test_each_draw_is_a_refit(name, data):
    design = dict(DESIGNS[name])
    t, null = core.permute(data, n=20, rng=0, check=False, **design)
    made, statistic = null._scheme, "F" if "F" in name else "t"
    design.pop("flip", None)
    assert_allclose(t, core.regress(data, check=False, **design)[statistic])
    nuisance = np.eye(3)[SITE] if "within" in design else np.ones((N, int("mean" not in name)))
    nuisance = np.column_stack([nuisance, *[AGE - AGE.mean()] * ("confounds" in design)])
    for found, row in zip(null.load().T, made.batch(0)[:4], strict=False):
        if made.flips:
            flipped = np.array([residuals(y, nuisance) for y in data]) * row
            expected = core.regress(flipped, check=False, **design)[statistic]
        elif name == "welch":
            expected = core.regress(data, groups=row)["t"]
        elif name == "F, moderated":
            expected = core.regress(data, check=False, **design | {"groups": row})["F"]
        elif statistic == "t":
            own = design | {"groups": None, "against": made.columns(row[None])[0, 0]}
            expected = core.regress(data, check=False, **own)["t"]
        else:
            full = np.column_stack([nuisance, made.columns(row[None])[:, 0].T])
            small, large = (
                np.nansum([residuals(y, m) ** 2 for y in data], 1) for m in (nuisance, full)
            )
            expected = (small / large - 1) / 2 * (np.isfinite(data).sum(axis=1) - 4)
        assert_allclose(found, expected, rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("strata", [np.arange(N) // 2, np.minimum(np.arange(N) // 3, 3)])
@pytest.mark.parametrize("flip", [False, True])
def test_draws_in_small_and_large_strata_with_gaps_are_refits(strata, flip):
    design = {"within": strata, "confounds": AGE, "check": False}
    _, null = core.permute(GAPPY, groups=TWO, flip=flip, n=20, rng=0, **design)
    made, nuisance = null._scheme, np.column_stack([np.eye(N)[strata], AGE])
    for found, row in zip(null.load().T, made.batch(0)[:3], strict=False):
        data = np.array([residuals(y, nuisance) for y in GAPPY]) * row if flip else GAPPY
        against = TWO if flip else made.columns(row[None])[0, 0]
        assert_allclose(found, core.regress(data, against=against, **design)["t"], rtol=1e-6)


def reopened(obj):
    named = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    opened = Watching(io.BytesIO(pickle.dumps(obj))).load()
    assert {module for module in named if "pdfdr" in module} <= {"pdfdr", "pdfdr.core"}
    return opened


@pytest.mark.slow
@both
@pytest.mark.parametrize("name", [*DESIGNS, "serial"])
def test_loaded_selected_or_pickled_the_null_gives_one_result(name, data):
    design = DESIGNS.get(name, {"against": np.arange(N), "serial": True}) | {
        "n": 40,
        "rng": 0,
        "check": False,
    }
    t, null = core.permute(data, **design)
    some, clusters = slice(100, 5, -1), {"cluster_threshold": 2.0, "tdp_shift": 0}
    expected = [core.maxt(t, null=null), core.bh(t, null=null)]
    part = core.maxt(t[some], null=reopened(null.load()[some]))
    assert_allclose([core.maxt(t, null=null.load()), core.bh(t, null=reopened(null))], expected)
    assert_allclose(expected[1], stats.false_discovery_control(core.empirical_p(t, null=null)))
    table = pd.DataFrame(core.clusters(t, null=null, **clusters))
    array = xr.DataArray(data, {"gene": np.arange(120)}, ("gene", "s"))
    for t, null in array.fdr.permute(dim="s", **design), array.to_pandas().fdr.permute(**design):
        assert t.name == ("F" if "F" in name else "t") and t.attrs["contrast"]
        for each in reopened(null), reopened(null.load()):
            assert_allclose([t.fdr.maxt(null=each), t.fdr.bh(null=each)], expected)
            if isinstance(t, xr.DataArray):
                columns = ["size", "min_adjusted", "tdp"]
                assert_allclose(t.fdr.clusters(null=each, **clusters)[columns], table[columns])
        assert_allclose(t[some].fdr.maxt(null=reopened(null.load()[some])), part)


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("name", [*DESIGNS, "bare mean", "pairs"])
def test_maxt_skips_no_draw_that_matters(name, gaps):
    """Made anew, most draws are only screened. Tests in near-copies try the room for rounding."""
    rng = np.random.default_rng(1)
    data = rng.standard_normal((150, N)) * 10 ** rng.uniform(-3, 3, (150, 1))
    data[rng.random(data.shape) < gaps] = np.nan
    data = np.repeat(data, 8, axis=0) * (1 + 1e-7 * rng.standard_normal((1200, N)))
    others = {"bare mean": {}, "pairs": {"groups": TWO, "within": np.arange(N) // 2}}
    design = (DESIGNS | others)[name]
    t, null = core.permute(data, n=60, rng=0, check=False, **design)
    for side in ["two-sided", "less"][: 1 if "F" in name else 2]:
        own = {"alternative": side} if side == "less" else {}
        assert_allclose(core.maxt(t, null=null, **own), core.maxt(t, null=null.load(), **own))
    samples = NullResiduals(data, null._scheme)
    if samples.has_upper_bounds:
        batch = next(batches(null._scheme))
        for rows in slice(0, 1), slice(0, 1200):
            largest = np.abs(samples.statistics(rows, batch)).max(axis=0)
            assert np.all(samples.upper_bounds(rows, batch) >= largest)
        assert np.median(samples.upper_bounds(rows, batch) / largest) < 1.05


@pytest.mark.parametrize("name", ["moderated", "F, moderated"])
def test_nearly_empty_tests_of_whole_numbers_are_moderated_quietly(name):
    rng = np.random.default_rng(0)
    data = np.where(rng.random((300, N)) < 0.75, np.nan, rng.integers(0, 3, (300, N)))
    data[:100] = DATA[:100]
    t, null = core.permute(data, n=30, rng=0, check=False, **DESIGNS[name])
    assert_allclose(core.maxt(t, null=null), core.maxt(t, null=null.load()))


@pytest.mark.parametrize("effect", [1e3, 1e4, 1e5, 1e9])
def test_a_huge_t_of_two_pairs_ties_with_half_its_draws(effect):
    """Two pairs have four arrangements, whatever the size of the effect."""
    rng = np.random.default_rng(0)
    for y in rng.standard_normal((8, N)) + effect * TWO:
        y[4:] = np.nan
        t, null = core.permute(y[None], groups=TWO, within=np.arange(N) // 2, check=False)
        for draws in null, null.load():
            table = core.clusters(t, null=draws, cluster_threshold=3)
            found = [core.maxt(t, null=draws), core.empirical_p(t, null=draws), table["p_mass"]]
            assert_allclose(found, 0.5)
            assert table["tdp"] == 0


def test_released_designs_keep_their_arrangements():
    for (name, kind), saved in stored_nulls().items():
        if kind == "core":
            t, null = core.permute(saved["samples"], n=25, rng=3, check=False, **saved["design"])
            assert_allclose(null._scheme.batch(0), saved["null"]._scheme.batch(0))
            corrected = "within" in saved["design"]
            assert np.allclose(null.load(), saved["draws"]) != corrected, name
            assert np.allclose(t, saved["t"]) != corrected


def test_null_means_one_thing_in_every_call():
    array = xr.DataArray(
        (DATA + 6 * np.outer(np.arange(120) < 20, TWO)).reshape(10, 12, N), dims=("y", "x", "s")
    )
    t, null = array.fdr.permute(dim="s", groups=TWO, n=99, rng=0)
    p, quiet = t.fdr.empirical_p(null=null), {"check": False}
    lazy, lazy_null = array.chunk(y=3).fdr.permute(dim="s", groups=TWO, n=99, rng=0)
    for verb in "holm", "qvalue", "reject", "pi0", "spatial", "field_significance":
        expected = np.asarray(getattr(p.fdr, verb)(**quiet), float)
        for each, draws in (t, null), (lazy, lazy_null), (lazy, lazy_null.load()):
            assert_allclose(
                np.asarray(getattr(each.fdr, verb)(null=draws, **quiet), float), expected
            )
    found = p.fdr.reject()
    assert found.sum() > 10 and t.fdr.threshold(null=null) == abs(t).where(found).min()
    xr.testing.assert_equal(t.fdr.significant(null=null), t.where(found))
    assert t.fdr.clusters(null=null)["size"].sum() == found.sum()
    assert t.fdr.summary(method=["bh", "maxt"], null=null)["n_rejected"][0] == found.sum()
    assert_allclose(t.fdr.steps(null=null)["p"], np.sort(p, None))
    assert_allclose(
        t.fdr.bh(null=null, dim="x"), t.fdr.empirical_p(null=null, dim="x").fdr.bh(dim="x", **quiet)
    )
    assert str(found.sum().item()) in t.fdr.plot.stipple(null=null).get_title()
    stated = t.fdr.clusters(null=null, stat="t")
    assert_allclose(stated["min_adjusted"], t.fdr.clusters(stat="t", dof=8)["min_adjusted"])
    for call in {"stat": "t"}, {"method": "locfdr"}:
        with pytest.raises(ValueError, match="would not use the draws"):
            t.fdr.reject(null=null, **call)


def test_tests_with_few_samples_do_not_own_the_maximum():
    rng = np.random.default_rng(4)
    x, groups = rng.standard_normal((2000, 24)), np.arange(24) % 2
    x[:100] += 2.5 * groups
    gappy = x.copy()
    gappy[-200:][rng.random((200, 24)).argsort(axis=1) < 18] = np.nan
    found = [
        np.sum(core.maxt(t, null=null) <= 0.05)
        for t, null in (core.permute(each, groups=groups, n=299, rng=0) for each in (x, gappy))
    ]
    assert found[1] > 0.93 * found[0] > 60


def test_null_maps_have_no_clusters():
    x = np.random.default_rng(1).standard_normal((50, 50, 20))
    x[:10, :, 4:] = np.nan
    for samples in x, x[:, :, 8:16][10:]:
        t, null = core.permute(samples, n=255, rng=0)
        for draws in null, null.load():
            for stat in None, "t":
                assert not core.clusters(t, null=draws, stat=stat)["size"].size


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["confounds, 14 skewed", "confounds, a fifth missing", "confounds, three groups"]
)
def test_the_draws_hold_their_level(name):
    assert designs.outcomes(designs.SOUND[name], 500, 39, check=False)[:, 0].mean() < 0.075


@pytest.mark.parametrize("moderate", [False, True])
def test_chunked_samples(moderate):
    array = xr.DataArray(GAPPY, {"age": ("s", AGE), "g": ("s", TWO)}, ("gene", "s"))
    design = {"dim": "s", "groups": "g", "confounds": ["age"], "moderate": moderate}
    with nothing_computed():
        lazy = array.chunk(gene=50, s=7).assign_coords(array.coords).fdr.regress(**design)
    xr.testing.assert_allclose(lazy.compute(), array.fdr.regress(**design))
    results = (each.fdr.permute(n=50, rng=0, **design) for each in (array, array.chunk(gene=50)))
    xr.testing.assert_allclose(*(t.fdr.maxt(null=null).compute() for t, null in results))


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed", "ignore::DeprecationWarning")
@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_trend_is_per_year_and_chains(calendar, tmp_path):
    time = xr.date_range("1950", periods=40, freq="YS", calendar=calendar)
    noise = (
        np.random.default_rng(0).normal(0, 1e-3, (40, 4, 5)) + 0.25 * np.arange(40)[:, None, None]
    )
    field = xr.DataArray(noise, {"time": time, "lat": range(4), "lon": range(5)})
    trend = field.fdr.regress(dim="time", against="time", serial=True)
    assert_allclose(trend["effect"], 0.25, rtol=1e-3)
    trend.to_netcdf(tmp_path / "trend.nc")
    trend = xr.load_dataset(tmp_path / "trend.nc")
    assert trend.attrs["contrast"] == "slope per year"
    assert trend.fdr.plot.stipple("p", field="effect").get_title().startswith("20 ")
    assert (trend.fdr.ash("effect", se="se", dof="dof")["effect_lfsr"] < 1e-6).all()


def test_ash_with_dof_is_ash_of_the_matching_z():
    fit = core.regress(DATA, groups=TWO, check=False)
    z = stats.norm.isf(fit["p"] / 2)
    expected = core.ash(fit["effect"], se=abs(fit["effect"]) / z)
    assert_allclose(
        core.ash(fit["effect"], se=fit["se"], dof=fit["dof"])["lfsr"], expected["lfsr"], atol=1e-6
    )


def test_images_are_stacked(tmp_path):
    nibabel, paths = pytest.importorskip("nibabel"), [tmp_path / f"{i}.nii" for i in range(N)]
    for path, values in zip(paths, DATA.T, strict=True):
        nibabel.save(nibabel.Nifti1Image(values.reshape(4, 5, 6), np.diag([2.4, 2, 2, 1])), path)
    scans = pdfdr.open_nifti(paths, dim="subject")
    assert_allclose(
        scans.fdr.regress(dim="subject", groups=TWO)["t"].values.ravel(),
        core.regress(DATA, groups=TWO)["t"],
    )
    with pytest.warns(FDRWarning, match="assign_coords"):
        scans.fdr.regress(dim="subject", groups=pd.Series(TWO).sort_values())
    assert pdfdr.open_nifti({"a": paths[0]}, dim="s")["s"].values.tolist() == ["a"]
    nibabel.save(nibabel.Nifti1Image(np.ones((4, 5, 6)), np.eye(4)), paths[3])
    with pytest.raises(ValueError, match="Image 3, .*3.nii, is an image on another grid"):
        pdfdr.open_nifti(paths, dim="subject")
