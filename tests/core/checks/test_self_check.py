"""The self-check of a fit, and the warning about contrasts among groups of unequal variance."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from pdfdr import FDRWarning, core
from pdfdr.core.checks import _shuffles

SMALL = np.arange(400) < 40


def sparse(rng, tests=40, samples=400):
    return rng.lognormal(size=(tests, samples)) * (rng.random((tests, samples)) < 0.1)


def said(call, *args, **design):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call(*args, **design)
        getattr(result, "compute", dict)()
    return "\n".join(str(each.message) for each in caught)


def share_in(message):
    return int(re.search(r"found an effect in (\d+)% of the shuffles", message)[1]) / 100


@pytest.mark.parametrize("samples", [30, 700])
@pytest.mark.parametrize("strata", [False, True])
def test_the_shuffles_keep_the_values_of_each_stratum(samples, strata):
    codes = np.arange(samples) % 3 if strata else None
    shuffled = np.vstack([x for _, x in _shuffles._shuffled(np.arange(samples) * 1.0, codes)])
    assert np.all(np.sort(shuffled, axis=0) == np.arange(samples)[:, None])
    assert not strata or np.all(shuffled % 3 == codes[:, None])
    assert np.abs(np.corrcoef(shuffled.T)[np.triu_indices(100, 1)]).mean() < 1.3 / samples**0.5


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_the_least_p_values_are_those_of_scipy(gaps):
    rng, groups = np.random.default_rng(0), np.repeat([0.0, 1, 2], [12, 18, 30])
    present = 1.0 * (rng.random((5, 60)) >= gaps)
    y = np.where(present, rng.lognormal(size=(5, 60)), np.nan)

    def check(found, column, test):
        ((_, shuffled),) = _shuffles._shuffled(column, None)
        known = [(row[own], own) for row, own in zip(y, present > 0, strict=True)]
        least = [min(test(row, x[own]).pvalue for row, own in known) for x in shuffled.T[:10]]
        assert_allclose(found[:10], least, rtol=1e-3)

    trial = _shuffles.Trial(np.nan_to_num(y), present if gaps else present[:1], groups, None)
    check(_shuffles.pooled(trial, 1), groups, stats.pearsonr)
    check(
        _shuffles.anova(trial, 1),
        groups,
        lambda y, x: stats.f_oneway(*(y[x == g] for g in range(3))),
    )
    two = 1.0 * (groups == 0)
    for found, pooled in zip(
        _shuffles.two_groups(trial._replace(column=two), 1), (True, False), strict=True
    ):
        check(found, two, lambda y, x, v=pooled: stats.ttest_ind(y[x > 0], y[x == 0], equal_var=v))


def test_the_share_is_the_error_of_the_fit_and_the_advice_holds():
    rng = np.random.default_rng(1)
    y, splits = sparse(rng), [rng.permutation(SMALL) for _ in range(150)]

    def error(**design):
        p = (core.regress(y, groups=split, check=False, **design)["p"] for split in splits)
        return np.mean([np.nanmin(each) < 0.05 / 40 for each in p])

    message = said(core.regress, y, groups=SMALL)
    assert 'Pass distribution="permutation"' in message
    assert share_in(message) == pytest.approx(error(), abs=0.15)
    assert error(distribution="permutation") < 0.08
    core.regress(y, groups=SMALL, distribution="permutation")


@pytest.mark.parametrize(
    ("design", "advice"),
    [
        ({"groups": SMALL, "equal_var": "estimate"}, '"permutation" in place of equal_var='),
        ({"groups": np.arange(400) < 10, "moderate": True}, '"permutation" in place of moderate='),
        ({"groups": np.arange(400) < 10, "confounds": np.arange(400) % 7 * 0.1}, '"permutation"'),
        ({"groups": np.arange(400) < 10, "within": np.arange(400) % 2}, "permut"),
        (
            {"groups": np.digitize(np.arange(400), [10, 200]), "contrast": "pairwise"},
            '"permutation"',
        ),
        ({"groups": np.arange(400) % 10, "contrast": "rest"}, '"permutation"'),
        ({"groups": np.digitize(np.arange(400), [10, 20])}, "F-test.*Use ranktest"),
        ({"against": np.random.default_rng(2).lognormal(size=400)}, "against=.*Use ranktest"),
        ({"groups": SMALL, "min_effect": 0.001}, '"permutation" in place of min_effect='),
        ({"groups": SMALL, "by": np.arange(400) % 2}, '"permutation"'),
    ],
)
@pytest.mark.parametrize("gaps", [0, 0.05])
def test_it_covers_each_design_and_is_quiet_on_normal_noise(design, advice, gaps):
    rng = np.random.default_rng(3)
    y, missing = sparse(rng), np.where(rng.random((40, 400)) < gaps, np.nan, 0)
    message = said(core.regress, y + missing, **design)
    assert share_in(message) > 0.15 and re.search(advice, message)
    assert "shuffled" not in said(core.regress, rng.normal(size=y.shape) + missing, **design)


def test_neither_order_nor_chunks_nor_the_long_form_change_it():
    rng = np.random.default_rng(4)
    y = xr.DataArray(sparse(rng, 600), {"arm": ("user", SMALL)}, ("metric", "user"))
    forms = y, y[rng.permutation(600)], y.chunk(metric=250, user=150)
    messages = {said(each.fdr.regress, dim="user", groups="arm") for each in forms}
    assert len(messages) == 1 and share_in(*messages) > 0.5
    long = y[:30].to_dataframe("y").reset_index()
    assert share_in(said(long.fdr.regress, "y", by="metric", groups="arm")) > 0.3


def test_each_test_of_a_long_table_keeps_its_own_split():
    """The widened table is balanced, though no experiment is."""
    y = sparse(np.random.default_rng(5), 16)
    arm = SMALL ^ (np.arange(16) % 2 == 0)[:, None]
    long = pd.DataFrame({"y": y.ravel(), "arm": arm.ravel(), "test": np.arange(6400) // 400})
    assert share_in(said(long.fdr.regress, "y", by="test", groups="arm")) > 0.3


def test_a_rare_event_that_the_small_group_happens_to_lack():
    refunds, small = np.zeros(20_000), np.arange(20_000) < 1000
    refunds[np.random.default_rng(6).choice(19_000, 50, replace=False) + 1000] = 1
    with pytest.warns(FDRWarning, match='p-value under 5e-05 in.*distribution="permutation"'):
        assert core.regress(refunds, groups=small)["p"] < 1e-11
    assert core.regress(refunds, groups=small, distribution="permutation")["p"].round(2) == 0.15


def test_real_effects_and_unequal_variances_do_not_set_it_off():
    y = np.random.default_rng(7).normal(size=(300, 400))
    core.regress(y + 10 * np.outer(np.resize([1, -1], 300), SMALL), groups=SMALL)
    core.regress(y * (1 + 2 * SMALL), groups=SMALL)
    with pytest.warns(FDRWarning, match="variance of the smaller group"):
        core.regress(y * (1 + 2 * SMALL), groups=SMALL, equal_var=True)


@pytest.mark.parametrize(
    "design",
    [
        {"groups": np.arange(400) % 2},
        {"groups": np.arange(400) % 4},
        {"groups": np.arange(400) % 4, "contrast": "pairwise"},
        {"against": np.arange(400)},
    ],
)
def test_a_balanced_design_is_not_shuffled(design, monkeypatch):
    monkeypatch.delattr(_shuffles, "_shuffled")
    assert core.regress(sparse(np.random.default_rng(8)), **design)["p"].min() > 1e-5


@pytest.mark.parametrize("contrast", [{"a": 1, "b": -1}, "pairwise"])
@pytest.mark.parametrize("sd", [1.5, 2])
def test_noisy_groups_of_a_contrast_are_named(contrast, sd):
    design = {"groups": np.repeat([*"abcd"], 10), "contrast": contrast}
    y = np.random.default_rng(9).normal(size=(2000, 40)) * np.repeat([sd, sd, 1, 1], 10)
    with pytest.warns(FDRWarning, match="variance in 'a', 'b' is larger.*equal_var=\"estimate\""):
        assert np.mean(core.regress(y, **design)["p"].reshape(-1, 2000)[0] < 0.01) > 0.02
    p = core.regress(y, equal_var="estimate", **design)["p"]
    assert np.mean(p.reshape(-1, 2000)[0] < 0.01) < 0.016


def test_contrasts_of_equal_variance_are_seldom_warned_of():
    rng, warned = np.random.default_rng(10), []
    for tests, shared in [(1, 0), (10, 0), (500, 0), (500, 1)] * 25:
        y = rng.normal(size=(tests, 24)) + shared * rng.normal(size=24)
        message = said(core.regress, y, groups=np.arange(24) % 4, contrast="pairwise")
        warned.append("is larger than" in message)
    assert np.mean(warned) <= 0.02
