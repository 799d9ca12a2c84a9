"""`regress(distribution="permutation")`, against a slow count of every arrangement."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdfdr
from pdfdr import core
from pdfdr.core.checks._spread import smaller_group_spread

PERMUTATION = {"distribution": "permutation", "check": False}


def residuals(y, columns):
    return y - columns @ np.linalg.lstsq(columns, y, rcond=None)[0] if columns.size else y


def doubled_tail(sums, observed):
    excess, rounding = sums - sums.mean(), 1e-9 * np.abs(sums).max()
    observed = observed - sums.mean()
    return min(1, 2 * np.mean(np.sign(observed) * excess >= abs(observed) - rounding))


def slow_p(rows, second, first, confounds=(), subject=None, pairs=None):
    """One test. `rows` has its values in "y", and the columns of the sheet."""
    rows = rows[rows.arm.isin([first, second])].dropna(subset="y")
    numbers = ["y", *confounds]
    if pairs:
        means = rows.groupby(["arm", pairs])[numbers].mean()
        change = (means.loc[second] - means.loc[first]).dropna().to_numpy()
        scores = residuals(change[:, 0], change[:, 1:])
        signs = np.array(list(itertools.product([1, -1], repeat=scores.size)))
        return doubled_tail(signs @ scores, scores.sum())
    if subject:
        rows = rows.groupby(["arm", subject])[numbers].mean().reset_index()
    scores = residuals(rows.y.to_numpy(), rows[list(confounds)].assign(one=1.0).to_numpy())
    group = (rows.arm == second).to_numpy()
    sums = np.array(list(itertools.combinations(scores, group.sum()))).sum(axis=1)
    return doubled_tail(sums, scores[group].sum())


def study(layout, gaps):
    """Three tests at two sites, with three arms. Few samples, so that the p-values are exact."""
    rng = np.random.default_rng(0)
    if layout in ("within", "change"):
        site = pd.DataFrame(itertools.product("abc", range(8)), columns=["arm", "id"])
    else:
        site = pd.DataFrame({"arm": list("aaaaaaabbbbccccc"), "id": range(16)})
    if layout in ("subject", "change"):
        site = pd.concat([site, site[::3]])
    sheet = pd.concat([site.assign(site="north"), site.assign(site="south", id=site.id + 50)])
    sheet["dose"] = rng.normal(size=(3, 70))[sheet.arm.factorize()[0], sheet.id]
    sheet = sheet.sample(frac=1, random_state=0).reset_index(drop=True)
    signal = (sheet.dose + 2 * (sheet.arm == "b")).to_numpy()
    values = rng.lognormal(size=(3, len(sheet))) + signal
    if gaps:
        values[:2][rng.random((2, len(sheet))) < 0.1] = np.nan
    return values, sheet


def as_table(values, sheet, mask, keywords):
    fit = pd.DataFrame(values).fdr.regress(metadata=sheet, by="site", where=mask, **keywords)
    return fit.p.rename_axis(index={None: "test"})


def as_chunks(values, sheet, mask, keywords):
    coords = {name: ("sample", sheet[name].to_numpy()) for name in sheet}
    array = xr.DataArray(values, coords, ("test", "sample")).chunk(test=2)
    where = xr.DataArray(mask, dims="test")
    fit = array.fdr.regress(dim="sample", by="site", where=where, **keywords)
    assert fit.p.chunks
    return fit.p.to_series()


def as_long_table(values, sheet, mask, keywords):
    long = pd.concat(sheet.assign(test=i, y=values[i]) for i in np.flatnonzero(mask))
    long = long.dropna().reset_index(drop=True)
    return long.fdr.regress("y", by=["site", "test"], **keywords).p


LAYOUTS = {
    "groups": ({}, {}),
    "subject": ({"subject": "id"}, {"subject": "id"}),
    "within": ({"within": "id"}, {"pairs": "id"}),
    "change": ({"subject": "id"}, {"pairs": "id"}),
}


@pytest.mark.filterwarnings("ignore:.* subjects lack a sample")  # the long table has no such rows
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("confounds", [[], ["dose"]])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_contrast_equals_the_count_on_its_own_two_groups(layout, confounds, gaps):
    (values, sheet), (asked, reference) = study(layout, gaps), LAYOUTS[layout]
    keywords = {"groups": "arm", "reference": "a", "confounds": confounds, **asked, **PERMUTATION}
    expected = {
        (site, f"{arm} - a", test): slow_p(
            sheet.assign(y=values[test])[sheet.site == site], arm, "a", confounds, **reference
        )
        for site, arm, test in itertools.product(["north", "south"], "bc", [0, 2])
    }
    for container in (as_table, as_chunks, as_long_table) if gaps else (as_table,):
        p = container(values, sheet, np.array([True, False, True]), keywords).dropna()
        p = p.reorder_levels(["site", "contrast", "test"]).to_dict()
        assert p == pytest.approx(expected, rel=1e-9), container.__name__


def test_two_groups_and_the_rest():
    values, sheet = study("groups", gaps=True)
    north = (sheet.site == "north") & (sheet.id > 1)
    values, sheet = values[:, north], sheet[north]
    rest = core.regress(values, groups=sheet.arm, contrast="rest", **PERMUTATION)["p"]
    for i, arm in enumerate("abc"):
        merged = sheet.assign(arm=np.where(sheet.arm == arm, "in", "out"))
        expected = [slow_p(merged.assign(y=y), "in", "out") for y in values]
        np.testing.assert_allclose(rest[i], expected)
        two = core.regress(values, groups=merged.arm, **PERMUTATION)["p"]
        np.testing.assert_allclose(two, expected)


def test_changes_in_one_arm_and_between_arms():
    rng = np.random.default_rng(0)
    before, change = rng.normal(size=(2, 13)), rng.lognormal(size=(2, 13)) - 1
    arm, visit = np.repeat(["drug", "placebo"], [8, 5]), np.repeat([0, 1], 13)
    values = np.hstack([before, before + change])
    design = {"groups": [np.tile(arm, 2), visit], "subject": np.tile(range(13), 2), **PERMUTATION}

    p = core.regress(values, contrast="interaction", **design)["p"]
    expected = [slow_p(pd.DataFrame({"arm": arm, "y": y}), "drug", "placebo") for y in change]
    np.testing.assert_allclose(p, expected)

    p = core.regress(values, contrast={("drug", 1): 1, ("drug", 0): -1}, **design)["p"]
    drug = pd.DataFrame({"arm": visit, "id": design["subject"]}).query("id < 8")
    expected = [slow_p(drug.assign(y=y[drug.index]), 1, 0, pairs="id") for y in values]
    np.testing.assert_allclose(p, expected)


def test_only_p_changes_and_a_missing_test_stays_missing():
    values, sheet = study("groups", gaps=True)
    values[1] = 0.1
    values[2, sheet.arm == "b"] = np.nan
    table = pd.DataFrame(values)
    design = {"metadata": sheet, "groups": "arm", "contrast": "pairwise", "describe": True}
    t, fit = table.fdr.regress(**design, check=False), table.fdr.regress(**design, **PERMUTATION)
    pd.testing.assert_frame_equal(fit.drop(columns="p"), t.drop(columns="p"))
    assert list(fit) == list(t)
    assert fit.p.isna().equals(t.p.isna())
    assert fit.p.isna().sum() == 5


def test_two_constant_groups_among_three_have_p_of_one():
    rng = np.random.default_rng(0)
    groups = np.repeat(list("abc"), 30)
    values = np.where(groups == "c", rng.normal(size=90), 0.3)
    for confounds in [], rng.normal(size=90):
        fit = core.regress(values, groups=groups, reference="a", confounds=confounds, **PERMUTATION)
        assert fit["p"][0] == 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "needs groups= and no slope. Use ranktest or permute"),
        ({"against": "dose"}, "needs groups= and no slope"),
        ({"groups": "arm"}, "no F test. Pass reference="),
        ({"groups": "arm", "subject": "id"}, "no F test"),
        ({"groups": "arm", "contrast": {"a": -1, "b": 0.5, "c": 0.5}}, "has more groups"),
        (
            {"groups": "arm", "contrast": {"a": -1, "b": 0.5, "c": 0.5}, "subject": "id"},
            "has more groups",
        ),
        ({"groups": "arm", "reference": "a", "within": "site"}, "a stratum of within= has 16"),
        ({"groups": "site", "moderate": True}, "combined with moderate=. Use permute"),
        ({"groups": "site", "min_effect": 1}, "combined with min_effect="),
        ({"groups": "site", "serial": True}, "combined with serial=True"),
        ({"groups": "site", "equal_var": "estimate"}, "Leave out one of them"),
        ({"groups": "site", "distribution": "normal"}, "'t', 'permutation'"),
    ],
)
def test_other_designs_are_refused(keywords, message):
    values, sheet = study("within", gaps=False)
    with pytest.raises(ValueError, match=message):
        pd.DataFrame(values).fdr.regress(metadata=sheet, **(PERMUTATION | keywords))


def test_a_smaller_group_that_is_more_spread_out_is_named_and_the_advice_is_quiet():
    rng = np.random.default_rng(0)
    groups = np.repeat(list("abc"), [60, 60, 12])
    values = rng.normal(size=(300, 132)) * np.where(groups == "c", 2, 1)
    with pytest.warns(
        pdfdr.FDRWarning, match=r"In 'c - a', the variance .* about (3\.\d|4).* times"
    ):
        fit = core.regress(values, groups=groups, reference="a", distribution="permutation")
    assert core.bh(fit["p"]).min() < 0.05
    fit = core.regress(values, groups=groups, reference="a", equal_var="estimate")
    assert core.bh(fit["p"]).min() > 0.05


def test_a_larger_group_that_is_more_spread_out_is_harmless():
    rng = np.random.default_rng(0)
    groups = np.arange(72) < 12
    values = rng.normal(size=(300, 72)) * np.where(groups, 1, 2)
    assert (
        core.bh(core.regress(values, groups=groups, distribution="permutation")["p"]).min() > 0.05
    )


def test_a_lift_of_skewed_values_is_not_taken_for_a_spread():
    rng = np.random.default_rng(0)
    treated = np.arange(20_000) < 2000
    values = rng.lognormal(size=(4, 20_000)) * np.where(treated, 1.5, 1)
    assert core.regress(values, groups=treated, distribution="permutation")["p"].max() < 1e-6


@pytest.mark.parametrize("paired", [False, True])
def test_confounds_that_differ_between_the_groups_are_named(paired):
    rng = np.random.default_rng(0)
    sheet = pd.DataFrame({"arm": np.repeat(["a", "b"], 50), "pair": np.tile(range(50), 2)})
    sheet["age"] = rng.normal(size=100) + 1.5 * (sheet.arm == "b")
    table = pd.DataFrame(rng.normal(size=(20, 100)) + sheet.age.to_numpy())
    design = {"metadata": sheet, "groups": "arm", "confounds": "age"}
    design |= {"within": "pair"} if paired else {}
    with pytest.warns(
        pdfdr.FDRWarning, match=r"'b - a' differ by (0\.9|1).* standard deviations in .*age"
    ):
        table.fdr.regress(**design, distribution="permutation")
    design.setdefault("within", pd.qcut(sheet.age, 10))
    t, null = table.fdr.permute(**design, n=200, rng=0)
    assert t.fdr.maxt(null=null).min() > 0.05


def test_groups_too_small_for_any_discovery_are_named():
    values, groups = np.random.default_rng(0).normal(size=(50, 6)), np.arange(6) % 2
    with pytest.warns(pdfdr.FDRWarning, match="20 arrangements, so the smallest .* is 0.1. BH"):
        fit = core.regress(values, groups=groups, distribution="permutation")
    assert fit["p"].min() == pytest.approx(0.1)


def test_the_spread_of_skewed_null_values_is_seldom_doubted():
    rng, small = np.random.default_rng(0), np.arange(200) < 20
    studies = rng.lognormal(size=(150, 3, 200)) * rng.lognormal(size=(150, 1, 200))
    assert sum(smaller_group_spread(values, small, n_tests=3) > 0 for values in studies) <= 3


@pytest.mark.parametrize("pairs", [12, 40])
@pytest.mark.parametrize("keyword", ["within", "subject"])
def test_decimals_keep_their_ties_in_pairs(pairs, keyword):
    rng = np.random.default_rng(0)
    before = rng.integers(360, 380, (30, pairs))
    tenths = np.hstack([before, before + rng.integers(-1, 3, before.shape)])
    design = {"groups": np.repeat([0, 1], pairs), keyword: np.tile(range(pairs), 2), **PERMUTATION}
    expected = core.regress(tenths, **design)["p"]
    for dtype in np.float32, np.float64:
        p = core.regress((tenths / 10).astype(dtype), **design)["p"]
        np.testing.assert_allclose(p, expected, rtol=0.01)


def test_a_huge_value_does_not_tie_the_others():
    fit = core.regress([*range(1, 12), 1e12], groups=np.repeat([0, 1], 6), **PERMUTATION)
    assert fit["p"] == pytest.approx(2 / 924)


@pytest.mark.parametrize("confounds", [[], np.arange(2000) % 7 / 7])
def test_a_lift_of_a_conversion_rate_is_not_taken_for_a_spread(confounds):
    bought, treated = np.zeros(2000), np.arange(2000) >= 1800
    bought[:36] = bought[1800:1812] = 1
    fit = core.regress(bought, groups=treated, confounds=confounds, distribution="permutation")
    assert fit["p"] < 0.01


def test_groups_that_need_many_effects_for_a_discovery_are_named():
    values, groups = np.random.default_rng(0).normal(size=(200, 10)), np.arange(10) % 2
    with pytest.warns(pdfdr.FDRWarning, match="0.0079. BH at 0.05 finds nothing unless 16% of"):
        core.regress(values, groups=groups, distribution="permutation")
