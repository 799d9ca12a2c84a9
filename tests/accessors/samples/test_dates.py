"""The parts of a date in a design, and times that are spread over several labels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.series import red_noise


def field(freq="MS", n=96):
    time = pd.date_range("2000", periods=n, freq=freq)
    noise = red_noise(np.random.default_rng(0), (6, n), 0.4)
    return xr.DataArray(noise, {"time": time}, ("x", "time"))


@pytest.mark.parametrize(
    ("part", "freq"), [("month", "MS"), ("quarter", "MS"), ("hour", "h"), ("weekday", "D")]
)
def test_a_part_of_the_date_gets_a_mean_for_each_value(part, freq):
    data, name = field(freq), f"time.{part}"
    design = {"against": np.arange(96), "check": False}
    expected = data.fdr.regress(dim="time", confounds=data[name].astype(str), **design)["t"]
    for confounds in name, [name], data[name]:
        assert_allclose(data.fdr.regress(dim="time", confounds=confounds, **design)["t"], expected)
    assert_allclose(data.fdr.permute(dim="time", confounds=name, **design)[0], expected)
    table = data.to_pandas()
    dates = table.columns
    for labels in dates, dates.astype(str), dates.to_period(), dates.tz_localize("Asia/Tokyo"):
        each = table.set_axis(labels.rename(None), axis=1)
        assert_allclose(each.fdr.regress(confounds=name, **design)["t"], expected)
    rows = table.T.rename_axis("date").reset_index()
    found = rows.fdr.regress(list(table.index), axis=0, confounds=f"date.{part}", **design)
    assert_allclose(found["t"], expected)


def test_a_year_and_a_month_that_only_counts_keep_their_slopes():
    design = {"dim": "time", "against": np.sin(np.arange(96.0)), "check": False}
    assert field().fdr.regress(confounds="time.year", **design)["dof"][0] == 93
    counted = field().assign_coords(month=("time", np.arange(96) // 8))
    assert counted.fdr.regress(confounds="month", **design)["dof"][0] == 93
    with pytest.raises(KeyError, match="time.month"):
        pd.DataFrame(field().values).fdr.regress(against=range(96), confounds="time.month")


def selects_without_index():
    """Older versions of xarray do not."""
    try:
        xr.Dataset(coords={"name": ("x", ["a"])}).sel(name="a")
    except KeyError:
        return False
    return True


def test_a_season_is_selected_as_after_groupby():
    data = field()
    fit = data.fdr.regress(dim="time", against="time", by="time.season", check=False)
    assert fit["p"].dims == ("time.season", "x")
    summer = data.isel(time=data["time.season"] == "JJA")
    expected = summer.fdr.regress(dim="time", against="time", check=False)["p"]
    assert_allclose(fit["p"].sel({"time.season": "JJA"}), expected)
    selectable = fit if selects_without_index() else fit.set_xindex("season")
    assert_allclose(selectable["p"].sel(season="JJA"), expected)
    assert_allclose(fit["p"].fdr.bh(by="season"), fit["p"].fdr.bh(dim="x"))


def test_stipple_takes_the_season_for_its_panels():
    data = field().expand_dims(y=[0, 1]) * xr.DataArray([1, -1], dims="y")
    fit = data.fdr.regress(dim="time", against="time", by="time.season", check=False)
    assert fit.fdr.plot.stipple("p", col="season", check=False).size == 4


@pytest.mark.parametrize(("freq", "levels"), [("MS", ["year", "month"]), ("h", ["day", "hour"])])
def test_times_in_several_labels_are_one_series(freq, levels):
    table, design = field(freq).to_pandas(), {"serial": True, "check": False}
    table = table.drop(columns=table.columns[[7, 30, 31]])
    parts = {name: getattr(table.columns, name) for name in levels}
    expected = table.fdr.regress(**design)
    labels = pd.MultiIndex.from_frame(pd.DataFrame(parts))
    assert_allclose(table.set_axis(labels, axis=1).fdr.regress(**design), expected)
    coords = {levels[0]: parts[levels[0]].to_numpy(), "date": (levels[0], table.columns.to_numpy())}
    array = xr.DataArray(table.to_numpy(), coords, ("x", levels[0]))
    assert_allclose(array.fdr.regress(dim=levels[0], **design)["p"], expected["p"])


def test_a_winter_may_start_in_december_and_a_quarter_adds_nothing():
    table, design = field().to_pandas().iloc[:, 11:], {"serial": True, "check": False}
    dates = table.columns
    for parts in (
        {"year": dates.year + (dates.month == 12), "month": dates.month},
        {"year": dates.year, "quarter": dates.quarter, "month": dates.month},
    ):
        labelled = table.set_axis(pd.MultiIndex.from_frame(pd.DataFrame(parts)), axis=1)
        assert_allclose(labelled.fdr.regress(**design), table.fdr.regress(**design))


def test_a_measurement_with_a_dot_in_its_name_keeps_its_slope():
    rows = field().to_pandas().T.assign(**{"tenure.month": np.arange(96) % 7})
    design = {"axis": 0, "against": np.sin(np.arange(96.0)), "check": False}
    for confound in "tenure.month", rows["tenure.month"]:
        assert rows.fdr.regress([0], confounds=confound, **design)["dof"].item() == 93
