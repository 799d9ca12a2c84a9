"""Contrasts that are fitted from two groups alone, and the columns of describe=True."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import pdfdr  # noqa: F401

METRICS = [f"y{i}" for i in range(6)]


def study(gaps=True):
    """Three groups of 6, 9 and 12 people, who each have two rows."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"id": np.arange(54) // 2, "visit": ["before", "later"] * 27})
    rows["arm"], rows["age"] = np.repeat([*"abc"], [12, 18, 24]), rng.normal(size=27)[rows["id"]]
    rows["site"] = rows["id"] % 2
    y = rng.normal(5, np.repeat([2, 1, 1], [12, 18, 24])[:, None], (54, 6))
    y[(rng.random(y.shape) < 0.1) & gaps] = np.nan
    return rows.join(pd.DataFrame(y, columns=METRICS))


DESIGNS = [
    {},
    {"equal_var": True},
    {"equal_var": "estimate"},
    {"confounds": "age", "moderate": True},
    {"within": "site"},
    {"subject": "id"},
    {"min_effect": 0.2},
]


@pytest.mark.parametrize("design", DESIGNS)
def test_rest_is_the_test_of_one_group_against_all_the_other_samples(design):
    rows, design = study(), design | {"check": False, "describe": True}
    fit = rows.fdr.regress(METRICS, groups="arm", contrast="rest", **design)
    assert fit.index.unique("contrast").tolist() == ["a - rest", "b - rest", "c - rest"]
    for arm in "abc":
        alone = rows.fdr.regress(METRICS, axis=0, groups=rows["arm"] == arm, **design)
        assert_frame_equal(fit.loc[f"{arm} - rest"], alone)


@pytest.mark.parametrize("design", [DESIGNS[0], *DESIGNS[3:]])
def test_estimated_variances_fit_each_contrast_from_its_two_groups(design):
    rows, design = study(), design | {"check": False, "equal_var": "estimate", "groups": "arm"}
    fit = rows.fdr.regress(METRICS, contrast="pairwise", **design)
    for baseline, arm in "ab", "ac", "bc":
        alone = rows[rows["arm"].isin([baseline, arm])].fdr.regress(METRICS, **design)
        assert_allclose(fit.loc[f"{arm} - {baseline}"], alone, rtol=1e-6)


def test_estimated_variances_compare_the_changes_of_two_arms_among_three():
    rows = study(gaps=False)
    weights = {("b", "later"): 1, ("b", "before"): -1, ("a", "later"): -1, ("a", "before"): 1}
    design = {"groups": ["arm", "visit"], "subject": "id", "equal_var": "estimate"}
    alone = rows[rows["arm"] != "c"].fdr.regress(METRICS, contrast="interaction", **design)
    assert_allclose(rows.fdr.regress(METRICS, contrast=weights, **design), alone, rtol=1e-6)


@pytest.mark.parametrize("subject", [None, "id"])
def test_describe_gives_the_sizes_and_means_of_pandas(subject):
    rows, design = study(), {"groups": "arm", "reference": "b", "subject": subject, "check": False}
    fit = rows.fdr.regress(METRICS, describe=True, **design)
    units = rows.groupby(["arm", "id"])[METRICS].mean() if subject else rows.set_index("arm")
    sizes, means = (units[METRICS].groupby("arm").agg(name) for name in ("count", "mean"))
    assert_frame_equal(fit.iloc[:, :5], rows.fdr.regress(METRICS, **design))
    assert list(fit.columns[5:]) == ["n", "n_baseline", "n_group", "mean_baseline", "mean_group"]
    for arm in "ac":
        expected = [sizes.sum(), sizes.loc["b"], sizes.loc[arm], means.loc["b"], means.loc[arm]]
        assert_allclose(fit.loc[f"{arm} - b"].iloc[:, 5:].T, expected)
    assert_allclose(fit["mean_group"] - fit["mean_baseline"], fit["effect"])


def test_describe_counts_only_the_subjects_that_a_change_uses():
    rows = study()
    fit = rows.fdr.regress(METRICS, groups="visit", subject="id", describe=True, check=False)
    pairs = rows.pivot(index="id", columns="visit", values="y0").dropna()
    assert_allclose(fit.loc["y0"].iloc[5:], [*[len(pairs)] * 3, *pairs.mean()])
    assert_allclose(fit["mean_group"] - fit["mean_baseline"], fit["effect"])


@pytest.mark.parametrize("design", [{}, {"against": "age"}, {"groups": "arm"}])
def test_describe_gives_only_n_without_two_groups(design):
    rows = study()
    fit = rows.fdr.regress(METRICS, axis=0, describe=True, check=False, **design)
    assert fit.columns[-2:].tolist() == ["p", "n"]
    assert_allclose(fit["n"], rows[METRICS].count())


def test_describe_is_the_same_for_long_tables_arrays_and_chunks():
    rows = study()
    design = {"groups": "arm", "contrast": "rest", "describe": True, "check": False}
    wide = rows.fdr.regress(METRICS, by="site", **design)
    long = rows.melt(["arm", "site"], METRICS).dropna()
    long = long.fdr.regress("value", by=["site", "variable"], **design)
    assert_allclose(long.swaplevel(0, 1).sort_index(), wide)
    coords = {name: ("row", rows[name].to_numpy()) for name in ("arm", "site")}
    array = xr.DataArray(rows[METRICS].to_numpy(), coords, ("row", "metric")).chunk(metric=4)
    assert_allclose(array.fdr.regress(dim="row", by="site", **design).to_dataframe(), wide)
