"""Runs and cycles are found however the times are written, and in long tables."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from pdfdr import FDRWarning, core
from tests.core.noise.test_seasons import found, messages, record
from tests.series import red_noise

MONTHS = pd.date_range("1990", periods=60, freq="MS")


def two_runs(offset=0):
    values = red_noise(np.random.default_rng(0), (40, 2, 60), 0.6).reshape(40, 120)
    time = MONTHS.append(MONTHS + pd.Timedelta(days=offset))
    coords = {"time": time, "run": ("time", np.repeat(["control", "forced"], 60))}
    return xr.DataArray(values, coords, ("cell", "time"), "value")


def test_runs_whose_time_stamps_differ_a_little():
    design = {"dim": "time", "groups": "run"}
    expected = two_runs().fdr.regress(serial=True, **design)["p"]
    assert_allclose(two_runs(14).fdr.regress(serial=True, **design)["p"], expected)
    assert "order, pass serial=True" in messages(two_runs(14).fdr.regress, **design)
    mixed = two_runs(14).sortby("time")
    for serial in False, True:
        with pytest.warns(FDRWarning, match="look like separate runs.*same time labels"):
            mixed.fdr.regress(serial=serial, **design)
    with pytest.warns(FDRWarning, match="look like separate runs"):
        core.regress(mixed.to_numpy(), groups=mixed["run"].to_numpy(), serial=True)


@pytest.mark.parametrize("phi", [-0.6, 0, 0.6])
def test_groups_that_take_turns_in_one_series_are_quiet(phi):
    noise = red_noise(np.random.default_rng(0), (40, 60), phi)
    assert not messages(core.regress, noise, groups=np.arange(60) % 2, serial=True)


def test_runs_that_are_paired_by_time():
    with pytest.warns(FDRWarning, match="autocorrelated.*serial=True in place of subject="):
        two_runs().fdr.regress(dim="time", groups="run", subject="time")


def test_long_tables_get_the_warnings_of_wide_ones():
    rows, design = two_runs().to_dataframe().reset_index(), {"by": "cell", "groups": "run"}
    expected = two_runs().fdr.regress(dim="time", groups="run", check=False)["p"]
    for each in rows, rows.set_index("time"):
        with pytest.warns(FDRWarning, match="autocorrelated"):
            assert_allclose(each.fdr.regress("value", **design)["p"], expected)
    advised = {"groups": "run", "confounds": "time", "serial": True}
    expected = two_runs().fdr.regress(dim="time", **advised)["p"]
    assert_allclose(rows.fdr.regress("value", by="cell", **advised)["p"], expected, 1e-6)
    field, index = record(n=60, m=20)
    rows = field.assign_coords(nino=index).to_dataframe("value").reset_index("cell")
    assert "seasonal cycle" in messages(rows.fdr.regress, "value", by="cell", against="nino")


@pytest.mark.parametrize("pattern", ["%Y%m", "%Y%m%d"])
def test_dates_that_are_written_as_numbers(pattern):
    field, index = record(n=60, m=20)
    design = {"dim": "time", "against": index.to_numpy(), "serial": True}
    numbered = field.assign_coords(time=field["time"].dt.strftime(pattern).astype(int))
    assert 'confounds="time.month"' in messages(numbered.fdr.regress, **design)
    fits = (x.fdr.regress(confounds="time.month", **design)["p"] for x in (numbered, field))
    assert_allclose(*fits)


def test_decimal_years_and_missing_months():
    field, index = record(n=80, freq="QS", m=20)
    quarters = field.assign_coords(time=1990 + np.arange(80) / 4)
    design = {"dim": "time", "against": index.to_numpy(), "serial": True}
    assert "np.arange(n) % 4" in messages(quarters.fdr.regress, **design)
    assert found(quarters.fdr.regress(confounds=(np.arange(80) % 4).astype(str), **design)) == 0
    field, index = record(n=120, m=20)
    kept = np.delete(np.arange(120), [17, 50])
    days = field.assign_coords(time=np.rint(np.arange(120) * 30.44))[:, kept]
    assert "with their dates" in messages(days.fdr.regress, dim="time", against=index.values[kept])


def test_a_record_of_under_two_years():
    field, index = record(n=20, amplitude=6, m=50)
    with pytest.warns(FDRWarning, match="seasonal cycle.*np.sin, np.cos"):
        field.fdr.regress(dim="time", against=index, serial="ar1")


def test_months_in_words_divide_the_year_and_never_name_runs():
    field, design = two_runs()[:, :60].drop_vars("run"), {"serial": True, "check": False}
    trend = {"dim": "time", "against": np.arange(60), **design}
    expected = field.fdr.regress(confounds="time.month", **trend)["p"]
    for names in MONTHS.month_name(), MONTHS.strftime("%b").str.upper(), MONTHS.month.astype(str):
        yearly = field.assign_coords(time=MONTHS.year, month=("time", list(names)))
        assert_allclose(yearly.fdr.regress(confounds="month", **trend)["p"], expected)
        assert_allclose(yearly.fdr.regress(within="month", **trend)["p"], expected)
    melted = {"against": np.tile(range(5), 12), "within": np.repeat(MONTHS[:12].month_name(), 5)}
    with pytest.raises(ValueError, match="sort the samples by time"):
        core.regress(field.to_numpy(), **melted, **design)


def test_an_index_is_matched_to_the_time_of_stacked_members():
    field, index = record(n=60, m=6, amplitude=0)
    stacked = xr.concat([field[:3], field[3:]], "member").stack(sample=["member", "time"])
    design = {"dim": "sample", "within": "member", "serial": True, "check": False}
    expected = stacked.fdr.regress(against=np.tile(index, 2), **design)["p"]
    assert_allclose(stacked.fdr.regress(against=index[::-1], **design)["p"], expected)
