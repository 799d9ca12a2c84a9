"""Each warning of `ranktest` fires on its fault, and its advice leads to a quiet, right result."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from pdfdr import FDRWarning
from tests.dask.checks import nothing_computed


def share_under_5_percent(fit):
    return float((fit["p"] <= 0.05).sum() / fit["p"].notnull().sum())


def assert_holds(fit):
    """Of some hundred independent null tests. Twice the level fails."""
    assert share_under_5_percent(fit) < 0.08


def series(values, freq):
    time = pd.date_range("1981", periods=len(values), freq=freq)
    return xr.DataArray(values, {"time": time}, ("time", "cell"))


def red_noise(n):
    return lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(n, 400)), axis=0)


TREND = {"dim": "time", "against": "time"}


@pytest.mark.parametrize("correlation", ["spearman", "kendall"])
def test_an_autocorrelated_series(correlation):
    field = series(red_noise(60), "YS")
    with pytest.warns(FDRWarning, match=r"autocorrelated.*call regress\(..., serial=True\)"):
        assert share_under_5_percent(field.fdr.ranktest(**TREND, correlation=correlation)) > 0.2
    assert_holds(field.fdr.regress(**TREND, serial=True))


def test_an_autocorrelated_series_with_seasons():
    field = series(red_noise(120) + 3 * np.sin(np.arange(120) * np.pi / 6)[:, None], "MS")
    with pytest.warns(FDRWarning, match="serial=True.*same design, without correlation="):
        fit = field.fdr.ranktest(**TREND, correlation="kendall", within="time.month")
    assert share_under_5_percent(fit) > 0.2
    assert_holds(field.fdr.regress(**TREND, serial=True, within="time.month"))


def test_a_seasonal_series():
    months = np.arange(96)[:, None]
    noise = np.random.default_rng(0).normal(size=(96, 400))
    trend = 0.4 * months / 12 * (np.arange(400) < 20)
    field = series(noise + 10 * np.sin(months * np.pi / 6) + trend, "MS")
    with pytest.warns(FDRWarning, match='seasonal cycle.*"kendall".*within="time.month"'):
        hidden = field.fdr.ranktest(**TREND, correlation="kendall")
    assert hidden.fdr.reject("p", check=False)["p_reject"].sum() == 0
    fit = field.fdr.ranktest(**TREND, correlation="kendall", within="time.month")
    assert fit["effect"][:20].mean() == pytest.approx(0.4, rel=0.1)
    assert fit.fdr.reject("p")["p_reject"][:20].all()
    assert_holds(fit.isel(cell=slice(20, None)))


def test_chunks_warn_when_they_are_computed():
    with nothing_computed():
        fit = series(red_noise(60), "YS").chunk(cell=200).fdr.ranktest(**TREND)
    with pytest.warns(FDRWarning, match="autocorrelated") as caught:
        fit.compute(scheduler="synchronous")
    assert len(caught) == 1


def repeated_measures(units):
    """Skewed values, which share the noise of their unit."""
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(400, units.max() + 1))[:, units]
    return pd.DataFrame(np.exp(shared + rng.normal(size=shared.shape))).add_prefix("s")


PEOPLE = pd.DataFrame({"person": np.arange(160) // 10, "visit": np.arange(160) % 2})
PEOPLE = PEOPLE.assign(arm=PEOPLE["person"] % 2, age=20 + PEOPLE["person"] * 7 % 16)
PEOPLE = PEOPLE.astype({"person": str}).rename("s{}".format)


@pytest.mark.parametrize(
    ("design", "units"),
    [
        ({"groups": "arm"}, np.arange(160) // 10),
        ({"groups": "arm", "contrast": "rest"}, np.arange(160) // 10),
        ({"groups": "visit"}, np.arange(160) // 10 * 2 + np.arange(160) % 2),
        ({"against": "age"}, np.arange(160) // 10),
    ],
)
def test_repeated_subjects(design, units):
    table = repeated_measures(units)
    with pytest.warns(FDRWarning, match="Pass subject='person'"):
        assert share_under_5_percent(table.fdr.ranktest(metadata=PEOPLE, **design)) > 0.15
    assert_holds(table.fdr.ranktest(metadata=PEOPLE, **design, subject="person"))
    repeated_measures(np.arange(160)).fdr.ranktest(metadata=PEOPLE, **design)


def test_markers_of_clusters_with_finer_clusters_are_quiet():
    sheet = pd.DataFrame({"fine": np.arange(320) // 40}).rename("s{}".format)
    table, sheet["cluster"] = repeated_measures(sheet["fine"].to_numpy()), sheet["fine"] // 2
    fit = table.fdr.ranktest(metadata=sheet, groups="cluster", contrast="rest")
    assert share_under_5_percent(fit) > 0.5


@pytest.mark.parametrize(
    ("sizes", "design", "remedy"),
    [
        ([10, 40], {}, {}),
        ([10, 25, 25], {"contrast": "rest"}, {"contrast": "rest"}),
        ([10, 40, 40], {"reference": 1}, {"reference": 1}),
        ([10, 40, 40], {}, {"contrast": "pairwise"}),
    ],
)
def test_a_smaller_group_that_is_more_spread_out(sizes, design, remedy):
    groups = np.repeat(np.arange(len(sizes)), sizes)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(400, groups.size)))
    table = noise * np.where(groups == 0, 3, 1)
    with pytest.warns(FDRWarning, match='more spread out.*equal_var="estimate"') as caught:
        table.fdr.ranktest(groups=groups, **design)
    assert ("pairwise" in str(caught[0].message)) == (remedy.get("contrast") == "pairwise")
    assert_holds(table.fdr.regress(groups=groups, equal_var="estimate", **remedy))
    for sound in noise, noise + 2 * (groups == 0), noise / np.where(groups == 0, 3, 1):
        sound.fdr.ranktest(groups=groups, **design)


def test_means_of_unequally_many_skewed_values():
    donor, rare = np.arange(2520) // 210, np.arange(2520) % 210 < 5
    cells = pd.DataFrame(np.random.default_rng(0).poisson(0.05, (300, 2520)))
    with pytest.warns(FDRWarning, match="about 205 samples in one group, and only 5.*equally many"):
        assert share_under_5_percent(cells.fdr.ranktest(groups=rare, subject=donor)) > 0.1
    drawn = np.arange(2520) % 210 < 10
    assert_holds(cells.loc[:, drawn].fdr.ranktest(groups=rare[drawn], subject=donor[drawn]))


@pytest.mark.parametrize(
    ("n", "design", "message"),
    [
        (6, {"groups": [0, 0, 0, 1, 1, 1]}, "is 0.1, so no test can be significant"),
        (8, {"groups": [0, 1] * 4}, "is 0.029, so BH at 0.05 finds nothing unless 57%"),
        (10, {"groups": [0, 1] * 5, "within": np.arange(10) // 2}, "subjects.* is 0.062"),
        (6, {"groups": [0, 1, 2] * 2}, "is 0.22"),
        (4, {"against": [1, 2, 3, 4]}, "is 0.083"),
        (12, {"groups": [0] * 8 + [1, 1, 2, 2], "contrast": "pairwise"}, "in '1 - 0', '2 - 0', '2"),
    ],
)
def test_too_few_samples(n, design, message):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(400, n)))
    table.iloc[:20] += 8 * np.array(design.get("groups", design.get("against")))
    with pytest.warns(FDRWarning, match=f"too few .*{message}.*regress with moderate=True"):
        assert table.fdr.ranktest(**design).fdr.significant("p", check=False).empty
    assert len(table.fdr.regress(**design, moderate=True).fdr.significant("p")) >= 19


def test_the_smallest_groups_that_can_do_are_quiet():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 10)))
    assert table.fdr.ranktest(groups=[0, 1] * 5)["p"].min() == pytest.approx(2 / 252)
    assert len(table.iloc[:1, :8].fdr.ranktest(groups=[0, 1] * 4)) == 1


def test_check_false_is_silent():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        series(red_noise(4), "YS").fdr.ranktest(**TREND, check=False)
        series(red_noise(60), "YS").fdr.ranktest(**TREND, check=False)
    assert not caught


def test_repeated_subjects_without_a_design():
    table = np.log(repeated_measures(np.arange(160) // 10))
    with pytest.warns(FDRWarning, match="Pass subject='person'"):
        assert share_under_5_percent(table.fdr.ranktest(metadata=PEOPLE)) > 0.15
    assert_holds(table.fdr.ranktest(metadata=PEOPLE, subject="person"))
    np.log(repeated_measures(np.arange(160))).fdr.ranktest(metadata=PEOPLE)


def test_repeated_subjects_who_age_between_their_visits():
    table = repeated_measures(np.arange(160) // 10)
    sheet = PEOPLE.assign(age=PEOPLE["age"] + np.arange(160) % 10 / 10)
    with pytest.warns(FDRWarning, match="subject='person', with each subject's mean"):
        assert share_under_5_percent(table.fdr.ranktest(metadata=sheet, against="age")) > 0.15
    mean_age = sheet.groupby("person")["age"].transform("mean")
    assert_holds(table.fdr.ranktest(metadata=sheet, against=mean_age, subject="person"))


def test_repeated_subjects_in_more_than_two_groups():
    sheet = PEOPLE[["person"]].assign(visit=np.arange(160) % 3)
    table = repeated_measures(np.arange(160) // 10 * 3 + np.arange(160) % 3)
    design = {"metadata": sheet, "groups": "visit"}
    with pytest.warns(FDRWarning, match="subject='person'.*also pass contrast=.pairwise"):
        assert share_under_5_percent(table.fdr.ranktest(**design)) > 0.15
    assert_holds(table.fdr.ranktest(**design, subject="person", contrast="pairwise"))


def test_gaps_that_leave_too_few_samples():
    rng, groups = np.random.default_rng(0), np.repeat([0, 1], 10)
    table = pd.DataFrame(rng.normal(size=(200, 20)) + 8 * np.outer(np.arange(200) < 20, groups))
    places = np.hstack([rng.random((200, 10)).argsort() for _ in range(2)])
    with pytest.warns(FDRWarning, match="Missing values leave too few.*0.029.*moderate=True"):
        fit = table.where(places < 4).fdr.ranktest(groups=groups)
    assert fit.fdr.significant("p", check=False).empty
    fit = table.where(places < 4).fdr.regress(groups=groups, moderate=True)
    assert len(fit.fdr.significant("p")) >= 20
    table.where(places < 6).fdr.ranktest(groups=groups)


def test_a_spread_out_group_that_gaps_make_the_smaller():
    rng, groups = np.random.default_rng(0), np.repeat([0, 1], 30)
    table = pd.DataFrame(rng.normal(size=(400, 60)) * np.where(groups, 1, 5))
    table = table.mask((rng.random((400, 60)) < 0.75) & (groups == 0))
    with pytest.warns(FDRWarning, match="more spread out"):
        assert share_under_5_percent(table.fdr.ranktest(groups=groups)) > 0.1
    assert_holds(table.fdr.regress(groups=groups, equal_var="estimate"))
