"""Contrasts, references and interactions against statsmodels and limma."""

import itertools
import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from pdfdr import FDRWarning, core
from tests.core.linear.test_regress import read
from tests.dask.checks import nothing_computed

N = 36
SHEET = pd.DataFrame(
    {
        "dose": np.repeat(["placebo", "low", "high"], 12),
        "sex": [*"fm"] * 18,
        "age": np.random.default_rng(0).normal(50, 9, N),
        "site": np.random.default_rng(1).permutation([*"xyz"] * 12),
    },
    [f"s{i}" for i in range(N)],
)
DATA = pd.DataFrame(
    np.random.default_rng(2).standard_normal((8, N)) + 100, [*"abcdefgh"], SHEET.index
)
DATA.iloc[3:] = DATA.iloc[3:].mask(np.random.default_rng(3).random((5, N)) < 0.15)
ADJUSTED = {"metadata": SHEET, "confounds": ["age", "site"]}
NUISANCE = np.column_stack([SHEET["age"], pd.get_dummies(SHEET["site"], drop_first=True)])


def by_statsmodels(columns, rows):
    """One mean or slope for each of `columns`, and the test of these rows of weights."""
    matrix = np.column_stack([columns, NUISANCE]).astype(float)
    rows = np.pad(np.atleast_2d(rows), [(0, 0), (0, matrix.shape[1] - np.shape(rows)[-1])])
    for y in DATA.to_numpy():
        fit = sm.OLS(y, matrix, missing="drop").fit()
        test = fit.f_test(rows) if len(rows) > 1 else fit.t_test(rows)
        if len(rows) > 1:
            yield test.fvalue, test.df_num, test.df_denom, test.pvalue
        else:
            yield *np.ravel([test.effect, test.sd[0], test.tvalue[0]]), fit.df_resid, test.pvalue


DOSES = pd.get_dummies(SHEET["dose"])[["placebo", "low", "high"]]
CELLS = pd.get_dummies(SHEET["dose"] + SHEET["sex"])  # high, low, placebo; f before m


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        ({}, {"high - placebo": [-1, 0, 1], "low - placebo": [-1, 1, 0]}),
        (
            {"contrast": "pairwise"},
            {"high - placebo": [-1, 0, 1], "low - placebo": [-1, 1, 0], "low - high": [0, 1, -1]},
        ),
        (
            {
                "contrast": {
                    "any": {"low": 0.5, "high": 0.5, "placebo": -1},
                    "step": {"high": 2, "low": -2},
                }
            },
            {"any": [-1, 0.5, 0.5], "step": [0, -2, 2]},
        ),
    ],
)
def test_several_contrasts_equal_statsmodels(design, expected):
    design = ADJUSTED | design | {"groups": "dose", "reference": "placebo"}
    found = DATA.fdr.regress(**design)
    assert found.index.names == ["contrast", None]
    assert found.index.unique("contrast").tolist() == list(expected)
    array = xr.DataArray(DATA, dims=("gene", "sample"))
    with nothing_computed():
        lazy = array.chunk(gene=3).fdr.regress(dim="sample", **design)
    assert lazy["p"].dims == ("contrast", "gene")
    for name, weights in expected.items():
        assert_allclose(found.loc[name], [*by_statsmodels(DOSES, weights)], rtol=1e-7)
        assert_allclose(lazy.sel(contrast=name).to_dataarray().T, found.loc[name], rtol=1e-7)


@pytest.mark.parametrize(
    ("design", "columns", "rows"),
    [
        ({"groups": "dose", "contrast": {"high": 1, "low": -1}}, DOSES, [0, -1, 1]),
        ({"groups": ["dose", "sex"]}, CELLS, np.eye(6)[1:] - np.eye(6)[0]),
        (
            {"groups": ["dose", "sex"], "contrast": "interaction"},
            CELLS,
            [[1, -1, -1, 1, 0, 0], [1, -1, 0, 0, -1, 1]],
        ),
        (
            {"groups": SHEET[["dose", "sex"]], "contrast": {("low", "m"): 1, ("low", "f"): -1}},
            CELLS,
            [0, 0, -1, 1],
        ),
        (
            {
                "groups": "sex",
                "against": SHEET["age"] ** 2,
                "contrast": "interaction",
                "reference": "m",
            },
            np.column_stack(
                [pd.get_dummies(SHEET["sex"]).mul(x, axis=0) for x in (SHEET["age"] ** 2, 1)]
            ),
            [1, -1],
        ),
        (
            {"against": DOSES[["low", "high"]]},
            np.column_stack([DOSES[["low", "high"]], np.ones(N)]),
            np.eye(2),
        ),
    ],
)
def test_one_hypothesis_equals_statsmodels_and_permutes(design, columns, rows):
    found = DATA.fdr.regress(**ADJUSTED, **design)
    assert_allclose(found, [*by_statsmodels(columns, rows)], rtol=1e-6)
    statistic, null = DATA.fdr.permute(n=30, rng=0, **ADJUSTED, **design)
    assert_allclose(statistic, found[statistic.name])
    stored = pickle.loads(pickle.dumps(null))
    assert_allclose(statistic.fdr.maxt(null=stored), statistic.fdr.maxt(null=null.load()))


def test_a_design_matrix_from_a_formula():
    matrix = patsy.dmatrix("dose + age + site", SHEET, return_type="dataframe")
    tested = matrix.filter(like="dose")
    found = DATA.fdr.regress(against=tested, confounds=matrix.drop(columns=list(tested)))
    assert_allclose(found, DATA.fdr.regress(groups="dose", **ADJUSTED))
    with pytest.raises(TypeError, match='groups="arm", confounds='):
        DATA.fdr.regress(formula="~ site + dose")


def test_two_bare_groups_keep_welchs_t_and_the_reference_sets_the_sign():
    y, men = DATA.to_numpy(), SHEET["sex"].to_numpy() == "m"
    found = DATA.fdr.regress(metadata=SHEET, groups="sex", reference="m")
    assert found.attrs["contrast"] == "f - m"
    assert_allclose(
        found["t"],
        stats.ttest_ind(y[:, ~men], y[:, men], axis=1, equal_var=False, nan_policy="omit")[0],
    )
    pooled = core.regress(y, groups=men, contrast="pairwise")
    assert pooled["contrast"].tolist() == ["True - False"]
    assert_allclose(
        pooled["t"][0], stats.ttest_ind(y[:, men], y[:, ~men], axis=1, nan_policy="omit")[0]
    )


def test_a_test_that_lacks_a_group_keeps_its_other_contrasts():
    gappy = DATA.where(np.broadcast_to(SHEET["dose"] != "high", DATA.shape))
    found = gappy.fdr.regress(groups="dose", contrast="pairwise", **ADJUSTED)
    two = DATA.loc[:, SHEET["dose"] != "high"].fdr.regress(groups="dose", **ADJUSTED)
    assert_allclose(found.loc["placebo - low"], two, rtol=1e-7)
    assert found.drop("placebo - low").isna().all(axis=None)


def test_moderated_contrasts_share_limmas_prior():
    table, sheet = read("simulated_expression.csv.gz"), read("simulated_expression_samples.csv")
    design = {"metadata": sheet, "groups": "group", "confounds": ["site", "age"], "moderate": True}
    overall = table.fdr.regress(**design)
    assert_allclose(overall["F"], read("limma_simulated.csv.gz")["F_moderated"], rtol=1e-6)
    plain, found = (
        table.fdr.regress(contrast="pairwise", **design | {"moderate": x}) for x in (False, True)
    )
    shrinkage = overall["F"] / table.fdr.regress(**design | {"moderate": False})["F"]
    assert_allclose(found["t"] ** 2 / plain["t"] ** 2, np.tile(shrinkage, 3))
    assert_allclose(found["dof"], np.tile(overall["dof"], 3))


def test_many_contrasts_of_many_tests_have_exact_p_values():
    rng = np.random.default_rng(4)
    x = rng.standard_normal((6000, 20)) + np.outer(np.geomspace(1e-3, 1e6, 6000), np.arange(20) % 5)
    x[0], x[1] = 1, np.arange(20) % 5
    found = core.regress(x, groups=np.arange(20) % 5, contrast="pairwise", check=False)
    assert_allclose(found["p"], 2 * stats.t.sf(np.abs(found["t"]), 15), rtol=1e-7)


def test_a_result_with_contrasts_feeds_the_next_steps():
    rng = np.random.default_rng(5)
    x = pd.DataFrame(rng.standard_normal((300, N)), columns=SHEET.index)
    x.iloc[:40, 24:] += 3
    fit = x.fdr.regress(metadata=SHEET, groups="dose", reference="placebo", moderate=True)
    each = [stats.false_discovery_control(part["p"]) for _, part in fit.groupby("contrast")]
    assert_allclose(fit.fdr.bh("p", by="contrast")["p_bh"], np.concatenate(each))
    found = fit.fdr.summary("p", by="contrast")["n_rejected"]
    assert found["high - placebo"] >= 40 and found["low - placebo"] == 0
    shrunk = fit.fdr.ash("effect", se="se", dof="dof", by="contrast")
    assert (shrunk.loc["high - placebo", "effect_lfsr"][:40] < 0.01).all()


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"reference": "Placebo"}, "Did you mean 'placebo'"),
        ({"contrast": {"high": 1, "lo": -1}}, "names 'lo'.*Did you mean 'low'"),
        ({"contrast": {"high": 1}}, "must sum to 0"),
        ({"contrast": "interaction"}, "needs several factors"),
        ({"contrast": "all"}, "'pairwise', 'interaction'"),
        ({"groups": ["dose", "sex"], "reference": "low"}, "each of the 2 factors"),
        ({"groups": ["dose", "sexx"]}, "Did you mean 'sex'"),
        (
            {"groups": ["dose", SHEET["dose"] == "low"], "contrast": "interaction"},
            "no sample is in the group \\('high', True",
        ),
        (
            {"confounds": {"batch": SHEET["dose"] == "high"}, "contrast": "pairwise"},
            "'batch'. is collinear with the contrast '.* - high'",
        ),
        ({"min_effect": 1}, "an F test has none"),
        ({"groups": None, "reference": "low"}, "Pass groups= too"),
    ],
)
def test_what_cannot_be_tested_is_named(design, message):
    with pytest.raises((ValueError, KeyError), match=message):
        DATA.fdr.regress(**{"metadata": SHEET, "groups": "dose"} | design)


def test_a_confound_of_another_group_does_no_harm():
    design = {"metadata": SHEET, "groups": "dose", "contrast": {"low": 1, "placebo": -1}}
    assert_allclose(
        DATA.fdr.regress(confounds=SHEET["dose"] == "high", **design), DATA.fdr.regress(**design)
    )
    with pytest.raises(ValueError, match="several contrasts.*contrast=.'high': -1.0, 'low': 1.0"):
        DATA.fdr.permute(**design | {"contrast": "pairwise"})


@pytest.mark.parametrize("design", [{}, {"reference": "low", "moderate": True}])
def test_by_gives_the_separate_fits(design):
    design = design | {"groups": "dose", "metadata": SHEET}
    found = DATA.fdr.regress(by="sex", **design)
    array = xr.DataArray(DATA, dims=("gene", "sample")).chunk(gene=5)
    with nothing_computed():
        lazy = array.fdr.regress(dim="sample", by="sex", **design)
    for sex in "fm":
        alone = DATA.loc[:, SHEET["sex"] == sex].fdr.regress(**design)
        assert_allclose(found.loc[sex], alone)
        assert_allclose(np.ravel(lazy["p"].sel(sex=sex)), alone["p"])
    assert found.index.names[:-1] == list(lazy["p"].dims[:-1])


def test_by_leaves_missing_what_a_group_cannot_estimate():
    users = DATA.T.join(SHEET).query("not (site == 'x' and dose == 'high')")
    with pytest.warns(FDRWarning, match="For 'x' of by=.*'high - placebo' is missing"):
        found = users.fdr.regress(["a", "b"], groups="dose", reference="placebo", by="site")
    assert found["p"].isna().groupby(["site", "contrast"]).all().tolist() == [True] + [False] * 5
    array = xr.DataArray(DATA[:2], dims=("gene", "sample"))
    fits = array.fdr.regress(
        dim="sample",
        metadata=SHEET,
        by=["dose", SHEET["dose"].eq("low").rename("low")],
        check=False,
    )
    assert fits["t"].notnull().any("gene").values.tolist() == [
        [True, False],
        [False, True],
        [True, False],
    ]


def test_by_that_names_the_tests_points_to_bh():
    table = DATA.set_index(pd.Index([*"uuuuvvvv"], name="pathway"), append=True)
    for groups in "sex", SHEET["sex"]:
        with pytest.raises(ValueError, match="bh.by='pathway'"):
            table.fdr.regress(metadata=SHEET, groups=groups, by="pathway")
    with pytest.raises(TypeError, match="pivot"):
        DATA.fdr.permute(by=SHEET["sex"])


def test_where_keeps_tests_out_of_the_prior():
    inside, design = np.arange(8) < 6, {"groups": SHEET["sex"], "moderate": True}
    expected = DATA[inside].fdr.regress(**design).reindex(DATA.index)
    array = xr.DataArray(DATA, dims=("gene", "s")).assign_coords(kept=("gene", inside))
    for found in (
        DATA.fdr.regress(where=pd.Series(inside, DATA.index)[::-1], **design)["t"],
        DATA.assign(kept=inside).fdr.regress(where="kept", **design)["t"],
        DATA.T.fdr.regress(where=inside, axis=0, **design)["t"],
        array.chunk(gene=3).fdr.regress(dim="s", where="kept", **design)["t"],
        array.fdr.permute(dim="s", where=array["kept"], n=30, **design)[0],
        core.regress(DATA, where=inside, **design)["t"],
    ):
        assert_allclose(found, expected["t"])


LONG = (
    DATA.rename_axis("assay").reset_index().melt("assay", var_name="id").dropna().join(SHEET, "id")
)


@pytest.mark.parametrize(
    "design",
    [
        {"groups": "sex"},
        {
            "groups": "dose",
            "contrast": "pairwise",
            "confounds": ["age", "site"],
            "moderate": "trend",
        },
        {"groups": "sex", "equal_var": "estimate"},
        {"against": "age", "within": "site"},
    ],
)
def test_a_long_table_gives_what_its_pivot_gives(design):
    expected, rows = DATA.fdr.regress(metadata=SHEET, **design), LONG.sample(frac=1, random_state=0)
    found = rows.fdr.regress("value", by="assay", **design)
    assert found.index.names[-1] == "assay" and found.index.tolist() == expected.index.tolist()
    assert_allclose(found, expected, rtol=1e-6)
    bare = rows[["assay", "id", "value"]]
    with_sheet = bare.fdr.regress("value", by="assay", metadata=SHEET.rename_axis("id"), **design)
    assert_allclose(with_sheet, expected, rtol=1e-6)


def test_a_long_table_of_time_series():
    years = pd.Series(pd.date_range("1980", periods=N, freq="YS"), SHEET.index)
    rows = LONG.assign(date=LONG["id"].map(years)).sample(frac=1, random_state=0)
    found = rows.fdr.regress("value", by="assay", against="date", serial=True)
    assert_allclose(found, DATA.fdr.regress(against=years, serial=True), rtol=1e-6)
    with pytest.raises(ValueError, match="needs the time of each row"):
        rows.fdr.regress("value", by="assay", against="age", serial=True)


def test_a_long_table_whose_tests_have_their_own_covariates():
    rng = np.random.default_rng(6)
    rows = pd.DataFrame(itertools.product(range(700), [0, 1] * 5), columns=["assay", "arm"])
    rows["baseline"], rows["y"] = rng.standard_normal((2, len(rows)))
    inside = pd.Series(np.arange(700) != 500)
    found = rows.fdr.regress("y", by="assay", groups="arm", confounds="baseline", where=inside)
    assert found["t"].isna().tolist() == (~inside).tolist()
    for assay in 0, 349, 350, 699:
        part = rows[rows["assay"] == assay]
        fit = sm.OLS(part["y"], sm.add_constant(part[["arm", "baseline"]])).fit()
        assert found.loc[assay, "t"] == pytest.approx(fit.tvalues["arm"])


def test_many_contrasts_of_a_large_table_keep_their_missing_results():
    """So many p-values come from a table of the t distribution."""
    data, groups = np.random.default_rng(0).normal(size=(100_000, 9)), np.arange(9) % 3
    data[0], data[1], data[2, groups == 1] = np.nan, 1, np.nan
    fit = core.regress(data, groups=groups, contrast="pairwise", check=False)
    assert np.isnan(fit["p"][:, :2]).all() and np.isnan(fit["p"][:, 2]).tolist() == [
        True,
        False,
        True,
    ]
    assert_allclose(fit["p"], 2 * stats.t.sf(np.abs(fit["t"]), fit["dof"]), rtol=1e-6)
