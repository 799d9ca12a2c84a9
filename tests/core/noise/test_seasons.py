"""The warnings about cycles and about runs, and that their advice leads to a right, quiet fit."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from pdfdr import FDRWarning, core
from tests.series import red_noise


def record(n=240, freq="MS", amplitude=3, phi=0.5, m=200, calendar="standard"):
    """A field and an index that share nothing but their seasonal cycle."""
    rng = np.random.default_rng(0)
    time = xr.date_range("1981", periods=n, freq=freq, calendar=calendar)
    time = xr.DataArray(time, {"time": time}, "time")
    cycle = np.cos(2 * np.pi * (time.dt.dayofyear - 15) / 365).drop_attrs().rename(None)
    field = xr.DataArray(red_noise(rng, (m, n), phi), dims=("cell", "time")) + amplitude * cycle
    return field, 2 * cycle + red_noise(rng, (n,), 0.5)


def found(fit):
    return int(fit["p"].fdr.reject(check=False).sum())


def messages(call, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FDRWarning)
        call(*arguments, **keywords)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("serial", "calendar"), [(False, "standard"), (True, "standard"), ("ar1", "360_day")]
)
def test_a_monthly_index_with_a_seasonal_cycle(serial, calendar):
    field, index = record(calendar=calendar)
    ending = "$" if serial else " The rest of the noise is autocorrelated, so also pass serial=True"
    with pytest.warns(FDRWarning, match=f'seasonal cycle.*confounds="time.month".{ending}'):
        assert found(field.fdr.regress(dim="time", against=index, serial=serial)) > 100
    advised = {"confounds": "time.month", "serial": serial or True}
    assert found(field.fdr.regress(dim="time", against=index, **advised)) == 0


def test_permute_chunks_tables_and_seasons_warn_too():
    field, index = record(n=96, m=20)
    design = {"dim": "time", "against": index, "serial": True}
    assert "seasonal cycle" in messages(field.fdr.permute, **design)
    assert "seasonal cycle" in messages(field.chunk(cell=10).fdr.regress(**design).compute)
    assert "seasonal cycle" in messages(field.fdr.regress, by="time.season", **design)
    field.fdr.regress(by="time.season", confounds="time.month", **design)
    table = field.to_pandas().T.rename_axis("date").assign(nino=index)
    assert 'confounds="date.month"' in messages(table.fdr.regress, against="nino")
    table.fdr.regress(against="nino", confounds="date.month", serial=True)


def test_months_without_dates():
    field, index = record(m=30)
    design = {"against": index.to_numpy(), "serial": True}
    with pytest.warns(FDRWarning, match=r"cycle of 12 samples.*\(np.arange\(n\) % 12\)"):
        core.regress(field.to_numpy(), **design)
    core.regress(field.to_numpy(), confounds=(np.arange(240) % 12).astype(str), **design)


def test_a_trend_under_a_large_cycle():
    field, _ = record(n=120, amplitude=0, phi=0, m=50)
    field += 0.1 * np.arange(120) / 12 + 10 * np.sin(2 * np.pi * np.arange(120) / 12)
    design = {"dim": "time", "against": "time", "serial": True}
    with pytest.warns(FDRWarning, match="seasonal cycle.*hides real effects.*time.month"):
        assert found(field.fdr.regress(**design)) == 0
    fit = field.fdr.regress(confounds="time.month", **design)
    assert_allclose(fit["effect"].mean(), 0.1, atol=0.01)
    assert found(fit) > 25


def test_long_daily_records_are_sent_to_anomalies():
    field, index = record(n=7310, freq="D", phi=0, m=4)
    with pytest.warns(FDRWarning, match=r'anomalies.*groupby\("time.dayofyear"\)'):
        assert found(field.fdr.regress(dim="time", against=index)) == 4
    table = field.to_pandas().T.assign(index=index)
    anomalies = table - table.groupby(table.index.day_of_year).transform("mean")
    assert found(anomalies.fdr.regress(against="index")) == 0


@pytest.mark.parametrize(("freq", "n"), [("D", 800), ("W", 200)])
def test_short_daily_records_and_weeks_are_sent_to_harmonics(freq, n):
    field, index = record(n, freq, m=30)
    design = {"dim": "time", "against": index, "serial": "ar1"}
    with pytest.warns(FDRWarning, match="anomalies from a smooth cycle.*np.sin, np.cos"):
        field.fdr.regress(**design)
    angle = 2 * np.pi * field["time.dayofyear"] / 365.25
    harmonics = [f(k * angle) for k in (1, 2, 3) for f in (np.sin, np.cos)]
    assert found(field.fdr.regress(confounds=harmonics, **design)) == 0


def test_hours_and_weekdays():
    field, _ = record(n=24 * 28, freq="h", amplitude=0, m=10)
    daily, weekly = 2 * np.sin(field["time.hour"] / 3.8), 3 * (field["time.weekday"] > 4)
    design = {"dim": "time", "against": "time", "serial": "ar1"}
    with pytest.warns(FDRWarning, match='have a daily cycle, .*confounds="time.hour"'):
        (field + daily).fdr.regress(**design)
    with pytest.warns(FDRWarning, match=r'confounds=\["time.weekday", "time.hour"\]'):
        (field + daily + weekly).fdr.regress(**design)
    (field + daily + weekly).fdr.regress(confounds=["time.weekday", "time.hour"], **design)


def test_a_cycle_that_is_tested_or_that_does_no_harm_is_quiet():
    field, _ = record(phi=0, m=30)
    field.fdr.regress(dim="time", groups=field["time.season"] == "JJA", serial=True)
    field.fdr.regress(dim="time", against=np.cos(2 * np.pi * (field["time.month"] - 1.5) / 12))
    field.fdr.regress(dim="time", groups=np.random.default_rng(0).permutation(240) < 120)


@pytest.mark.parametrize(("n", "m"), [(24, 1), (24, 100), (60, 3), (240, 100)])
def test_red_noise_seldom_shows_a_cycle(n, m):
    """Beside a seasonal index, any cycle would count as harmful."""
    rng, index = np.random.default_rng(1), record(n, m=1)[1].to_pandas()
    noises = (red_noise(rng, (m, n), phi) for phi in np.linspace(0, 0.95, 15))
    tables = (pd.DataFrame(noise, columns=index.index) for noise in noises)
    assert not any("cycle" in messages(table.fdr.regress, against=index) for table in tables)


def members(shared=0.0, phi=0.6):
    rng, years = np.random.default_rng(0), np.arange(1980, 2010)
    values = red_noise(rng, (100, 3, 30), phi) + shared * red_noise(rng, (100, 1, 30), phi)
    coords = {"member": list("abc"), "year": years}
    return xr.DataArray(values, coords, ("cell", *coords)).stack(sample=["member", "year"])


def test_autocorrelation_is_seen_in_each_run():
    runs, trend = members(), {"dim": "sample", "against": "year"}
    for verb in runs.fdr.regress, runs.fdr.permute:
        assert "order, pass serial=True" in messages(verb, dim="sample", groups="member")
        assert "order, pass serial=True" in messages(verb, within="member", **trend)
        assert "as within=. Otherwise, average" in messages(verb, **trend)
        verb(within="member", serial=True, **trend)
    table = runs.to_pandas()
    both = pd.concat({"a": table[:50], "b": table[50:].set_axis(range(50))}, axis=1, names=["run"])
    assert "serial=True" in messages(both.fdr.regress, groups="run", within="member")
    both.fdr.regress(groups="run", within="member", serial=True)
    assert "as within=" in messages(runs.fdr.permute, block=5, **trend)
    runs.fdr.permute(block=5, within="member", **trend)
    members(phi=0).fdr.regress(within="member", **trend)


@pytest.mark.parametrize(
    ("option", "advice"),
    [
        ({"equal_var": "estimate"}, 'serial=True in place of equal_var="estimate"'),
        ({"distribution": "permutation"}, 'serial=True in place of distribution="permutation"'),
        ({"within": "year"}, "pass serial=True. "),
    ],
)
def test_no_option_hides_the_autocorrelation_of_two_runs(option, advice):
    assert advice in messages(
        members()[:, :60].fdr.regress, dim="sample", groups="member", **option
    )


def test_members_that_share_their_noise():
    runs, design = members(shared=1), {"against": "year", "serial": True}
    with pytest.warns(FDRWarning, match="runs are not independent.*Average the members"):
        runs.fdr.regress(dim="sample", within="member", **design)
    assert found(runs.unstack().mean("member").fdr.regress(dim="year", **design)) == 0
    # Shared noise cancels in a difference.
    runs.fdr.regress(dim="sample", groups="member", contrast={"a": 1, "b": -1}, serial=True)
