"""The linear models against limma, statsmodels, SciPy and their own definitions."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal, stats

from pdfdr import FDRWarning, core
from tests import reference

FILES = {
    "simulated": ("simulated_expression", ["site", "age"], ["a", "b"]),
    "bladder": ("bladder", ["batch"], ["Cancer", "Normal"]),
}


def read(name):
    return pd.read_csv(reference.path(name), index_col=0)


@pytest.mark.parametrize("moderate", [False, True])
@pytest.mark.parametrize("gaps", ["", "_gaps"])
@pytest.mark.parametrize("study", FILES)
def test_equals_limma(study, gaps, moderate):
    stem, confounds, pair = FILES[study]
    table, sheet = read(f"{stem}.csv.gz"), read(f"{stem}_samples.csv")[::-1]
    expected, own = read(f"limma_{study}{gaps}.csv.gz"), "_moderated" * moderate
    i, j = np.indices(table.shape)
    table = table.mask((i + 7 * j**2) * (j + 4) % 97 < (8 if gaps else 0))
    design = {"groups": sheet["group"], "confounds": sheet[confounds], "moderate": moderate}
    two = table[sheet.index[sheet["group"].isin(pair)]]
    found = two.fdr.regress(**design)
    assert found.attrs["contrast"] == " - ".join(pair[::-1])
    assert_allclose(found["effect"], expected["effect"], rtol=1e-6, atol=1e-12)
    assert_allclose(found[["se", "p"]], expected[[f"se{own}", f"p{own}"]], rtol=1e-6)
    if not moderate:
        assert_allclose(found["dof"].dropna(), expected["dof"][found["dof"].notna()])
    if not gaps:
        found = table.fdr.regress(**design)
        assert list(found) == ["F", "dof_groups", "dof", "p"]
        assert_allclose(found[["F", "p"]], expected[[f"F{own}", f"p_F{own}"]], rtol=1e-6)


def dummies(labels):
    return pd.get_dummies(labels, drop_first=True).to_numpy(float)


@pytest.mark.parametrize("seed", range(24))
def test_equals_statsmodels_on_random_designs(seed):
    rng, n = np.random.default_rng(seed), 36
    kind = ["mean", "two", "three", "slope"][seed % 4]
    age, dose, site = rng.normal(50, 9, n), rng.random(n), rng.permutation([*"xyz"] * 12)
    groups, x = np.arange(n) % (2 + (kind == "three")), rng.random(n)
    design = {"mean": {}, "slope": {"against": x}}.get(kind, {"groups": groups})
    nuisance = np.column_stack([age, dose, dummies(site)])
    nuisance -= nuisance.mean(axis=0)
    if kind != "mean" and seed % 8 > 3:
        design["within"] = np.arange(n) // 6
        nuisance = np.column_stack([nuisance, dummies(design["within"])])
    tested = {"mean": np.ones((n, 1)), "slope": x[:, None]}.get(kind, dummies(groups))
    matrix = np.column_stack([tested, nuisance, *([np.ones(n)] * (kind != "mean"))])
    offset = 1e6 * (seed % 3 == 0)
    data = (rng.standard_normal((8, n)) + dose + offset).astype("f4" if seed % 5 == 0 else "f8")
    data[3:][rng.random((5, n)) < 0.2] = np.nan
    found = core.regress(data, confounds=[age * 1e9 + 1e12, dose * 1e-9, site, 2 * age], **design)
    for i, row in enumerate(data.astype(float) - offset * (kind != "mean")):
        fit = sm.OLS(row, matrix, missing="drop").fit()
        if kind == "three":
            test = fit.f_test(np.eye(matrix.shape[1])[:2])
            expected = test.fvalue, 2, fit.df_resid, test.pvalue
        else:
            expected = fit.params[0], fit.bse[0], fit.tvalues[0], fit.df_resid, fit.pvalues[0]
        assert_allclose([column[i] for column in found.values()], expected, rtol=1e-6)


@pytest.mark.parametrize("unit", [1, 1e-170, 1e170])
def test_equals_scipy(unit):
    x, g = np.random.default_rng(0).standard_normal((20, 12)), np.arange(12) % 3
    x[5:, 4] = np.nan
    a, b, how = x[:, g == 0], x[:, g > 0], {"axis": 1, "nan_policy": "omit"}
    for design, expected in (
        ({"groups": g > 0}, stats.ttest_ind(b, a, equal_var=False, **how)),
        ({"groups": g > 0, "equal_var": True}, stats.ttest_ind(b, a, **how)),
        ({}, stats.ttest_1samp(x, 0, **how)),
        (
            {"groups": np.arange(12) // 6, "within": np.arange(12) % 6},
            stats.ttest_rel(x[:, 6:], x[:, :6], **how),
        ),
    ):
        found = core.regress(x * unit, **design)
        assert_allclose([found[key] for key in ("t", "p", "dof")], [*expected, expected.df])
    assert_allclose(
        core.regress(x[:5], groups=g)["p"],
        stats.f_oneway(*(x[:5, g == k] for k in range(3)), axis=1)[1],
    )


def test_pairs_give_the_paired_t():
    x, design = [10, 20, 30, 40, 50, 11, 22, 31.5, 42, 51], {"groups": [0] * 5 + [1] * 5}
    t, null = core.permute(x, within=[*range(5)] * 2, alpha=0.1, **design)
    assert t == pytest.approx(6.71, abs=0.005) and core.maxt(t, null=null) == 2 / 32
    crossed = core.regress(x, within=[[0, 0, 1, 1, 2] * 2, [*"ababa"] * 2], **design)
    assert crossed["t"] == pytest.approx(t)


def test_a_column_of_rounding_error_is_no_confound():
    y = np.array(
        [np.nan, -1.27, np.nan, -0.02, -0.68, -0.76, 0.02, np.nan, np.nan, 0.98, -0.67, 2.13]
    )
    groups, blocks, known = np.arange(12) % 2, np.arange(12) // 6, ~np.isnan(y)
    one, other = np.array([*"AAABAABCCAAA"]), np.array([*"ACAAAAACBCAA"])
    found, dropped = (
        core.regress(y[at], groups=groups[at], within=blocks[at], confounds=[one[at], other[at]])
        for at in (slice(None), known)
    )
    assert found["dof"] == dropped["dof"] == 3
    assert_allclose([found["t"], dropped["t"]], 1.930996, rtol=1e-6)


def test_many_pairs_take_little_memory():
    x, pairs = np.random.default_rng(0).standard_normal((5, 20_000)), np.arange(20_000) // 2
    x[0, 3] = np.nan
    tracemalloc.start()
    found = core.regress(x, groups=np.arange(20_000) % 2, within=pairs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(found["t"], stats.ttest_rel(x[:, 1::2], x[:, ::2], 1, "omit").statistic)
    assert peak < 50 * x.nbytes


def test_tests_that_cannot_be_made_are_missing():
    x, batch = np.random.default_rng(0).standard_normal((5, 8)), np.array([0, 0, 0, 1, 0, 1, 1, 1])
    x[0], x[1], x[2, [3, 4]], x[3] = 0.1, np.nan, np.nan, 0.3 * batch
    for moderate in False, True:
        found = core.regress(x, groups=np.arange(8) // 4, confounds=batch, moderate=moderate)
        assert np.isnan(list(found.values())).tolist() == [[True] * 4 + [False]] * 5
    assert core.regress([0, 0, 0, 1, 1, 1], groups=[0, 0, 0, 1, 1, 1])["p"] == 0
    assert core.regress(np.empty((0, 6)), groups=[0, 1] * 3, moderate=True)["p"].size == 0


def literal_serial(y, years):
    matrix, n = np.column_stack([years, np.ones(years.size)]), years.size
    e = sm.OLS(y, matrix).fit().resid
    touching = np.diff(years) == 1
    r = (e[1:] * e[:-1])[touching].mean() * (n - 1) / (e @ e)
    phi = np.clip(r + (2 + 5 * r) / n, -0.95, 0.97)
    return sm.GLS(y, matrix, phi ** abs(years - years[:, None])).fit().tvalues[0]


def test_the_serial_statistic_of_permute_follows_its_definition():
    rng, years = np.random.default_rng(0), np.arange(40)
    x = signal.lfilter([1], [1, -0.6], rng.standard_normal((6, 40)))
    x[3:][rng.random((3, 40)) < 0.2] = np.nan
    found, _ = core.permute(x, against=years, serial=True)
    assert_allclose(found, [literal_serial(row[row == row], years[row == row]) for row in x])


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (
            {"confounds": {"age": range(8), "batch": [*"aaaabbbb"]}},
            r"confounds\['batch'\], with.*collinear with the group 'y'",
        ),
        ({"within": [*"aaaabbbb"]}, "within= is collinear with the group 'y'"),
        ({"confounds": np.random.default_rng(0).random((8, 6))}, r"too few.*confounds\[5\]"),
        ({"confounds": [np.inf] * 8}, r"confounds\[0\] has an infinite"),
        ({"groups": [*"xxxxxxxy"]}, "group 'y' has one sample"),
        ({"groups": None, "against": [1] * 8}, "same for every sample"),
        ({"groups": None, "within": [0, 1] * 4}, "within= goes with"),
        ({"serial": True, "moderate": True}, "serial=True cannot be combined with moderate="),
        ({"serial": True, "groups": [*"xxxyyyzz"]}, "no F test"),
    ],
)
def test_a_design_that_cannot_be_fitted_says_why(design, message):
    for verb in core.regress, core.permute:
        with pytest.raises(ValueError, match=message):
            verb(np.eye(8), **{"groups": [*"xxxxyyyy"]} | design)


@pytest.mark.parametrize(
    "form", [dict, pd.DataFrame, lambda x: list(x.values()), lambda x: np.transpose([*x.values()])]
)
def test_the_core_and_the_accessors_read_confounds_alike(form):
    rng, groups = np.random.default_rng(0), np.arange(10) % 2
    x, confounds = rng.random((3, 10)), {"age": rng.random(10), "dose": rng.random(10)}
    matrix = np.column_stack([groups, np.ones(10), *confounds.values()])
    expected = [sm.OLS(row, matrix).fit().tvalues[0] for row in x]
    design = {"groups": groups, "confounds": form(confounds)}
    assert_allclose(core.regress(x, **design)["t"], expected)
    assert_allclose(pd.DataFrame(x).fdr.regress(**design)["t"], expected)
    assert_allclose(xr.DataArray(x).fdr.regress(dim="dim_1", **design)["t"], expected)


def test_a_sample_without_its_design_is_left_out_aloud():
    x = pd.DataFrame(np.random.default_rng(0).random((3, 8)), columns=[*"abcdefgh"])
    sheet = pd.DataFrame({"g": [0, 1] * 4, "age": [3, 1, np.nan, 1, 5, 9, 2, 6]}, x.columns)
    design = {"groups": sheet["g"], "confounds": sheet[["age"]]}
    with pytest.warns(FDRWarning, match="1 of the 8 samples lack a value in confounds..age.*: 'c'"):
        found = x.fdr.regress(**design)
    pd.testing.assert_frame_equal(found, x.drop(columns="c").fdr.regress(**design))
    with pytest.raises(ValueError, match="groups= does not match.*it lacks 'h'"):
        x.fdr.regress(groups=sheet["g"][:-1])


def test_memory_does_not_grow_with_the_patterns():
    x, peaks = np.random.default_rng(0).standard_normal((40_000, 40)), []
    for holes in np.arange(40) < 4, np.random.default_rng(1).random(x.shape) < 0.1:
        gappy = np.where(holes, np.nan, x)
        tracemalloc.start()
        core.regress(gappy, groups=np.arange(40) % 2, confounds=np.arange(40))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
