"""Several runs over the same times: a control and an experiment, or the members of an ensemble."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from pdfdr import core
from tests.series import red_noise

YEARS = np.arange(1980, 1995)
DESIGNS = {
    "two runs": (2, 1, {"groups": "run"}),
    "a trend in members": (1, 3, {"against": "year", "within": "member"}),
    "members of two runs": (2, 3, {"groups": "run", "within": "member"}),
    "slopes of two runs": (2, 1, {"groups": "run", "against": "year", "contrast": "interaction"}),
    "a composite in members": (1, 3, {"groups": "phase", "within": "member"}),
}
designs = pytest.mark.parametrize(("runs", "members", "design"), DESIGNS.values(), ids=DESIGNS)


def ensemble(runs, members, years=YEARS, m=12, phi=0.6):
    """A table of cells by samples, with one run after another."""
    rng = np.random.default_rng(0)
    levels = {"run": ["control", "experiment"][:runs], "member": range(members), "year": years}
    sheet = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    sheet["phase"] = rng.choice(["cold", "warm"], len(sheet))
    values = red_noise(rng, (m, runs * members, len(years)), phi).reshape(m, -1)
    return pd.DataFrame(values, columns=pd.MultiIndex.from_frame(sheet))


def as_one_series(table, design):
    """The same design on one series, with a gap between the runs that no correlation crosses."""
    sheet = table.columns.to_frame(index=False)
    series = sheet.groupby(["run", "member"]).ngroup()
    time = pd.Index(sheet["year"] + 10**7 * series, name="time")
    columns = {key: sheet[x].to_numpy() if x in sheet else x for key, x in design.items()}
    if "within" in columns:
        columns["confounds"] = columns.pop("within").astype(str)
    return table.set_axis(time, axis=1), columns


@designs
def test_runs_are_independent_in_any_order_and_with_gaps(runs, members, design):
    table = ensemble(runs, members, np.delete(YEARS, 4))
    table.iloc[:3, [0, 13, 14]] = np.nan
    apart, columns = as_one_series(table, design)
    serial = {"serial": True, "check": False}
    expected = apart.fdr.regress(**columns, **serial)
    t, null = apart.fdr.permute(**columns, **serial, n=19, rng=0)
    for each in table, table.sample(frac=1, axis=1, random_state=0):
        assert_allclose(each.fdr.regress(**design, **serial), expected, 1e-6)
        found, draws = each.fdr.permute(**design, **serial, n=19, rng=0)
        assert_allclose(found, t, 1e-6)
        assert_allclose(pickle.loads(pickle.dumps(draws)).load(), null.load(), 1e-6)


@designs
def test_long_tables_and_chunked_arrays_have_the_same_runs(runs, members, design):
    table, design = ensemble(runs, members), design | {"serial": True, "check": False}
    expected = table.fdr.regress(**design)
    rows = table.rename_axis("cell").melt(ignore_index=False).reset_index()
    rows = rows.set_index("year").sample(frac=1, random_state=0)
    assert_allclose(rows.fdr.regress("value", by="cell", **design), expected, 1e-6)
    sheet = table.columns.to_frame(index=False)
    coords = {name: ("time", column.to_numpy()) for name, column in sheet.items()}
    coords["time"] = pd.to_datetime(sheet["year"].astype(str)).to_numpy()
    field = xr.DataArray(table.to_numpy(), coords, ("cell", "time")).chunk(cell=5)
    assert_allclose(field.fdr.regress(dim="time", **design)["p"], expected["p"], 1e-6)


@pytest.mark.parametrize("name", list(DESIGNS)[1:4])
def test_without_times_runs_are_stored_one_after_another(name):
    *sizes, design = DESIGNS[name]
    table = ensemble(*sizes)
    sheet = table.columns.to_frame(index=False)
    columns = {key: sheet[x].to_numpy() if x in sheet else x for key, x in design.items()}
    found = core.regress(table.to_numpy(), serial=True, **columns)["p"]
    assert_allclose(found, table.fdr.regress(serial=True, **design)["p"], 1e-6)


def test_the_rest_keeps_its_runs():
    table, design = ensemble(1, 3), {"groups": "member", "serial": True, "check": False}
    apart, _ = as_one_series(table, {})
    expected = apart.fdr.regress(**design | {"groups": np.repeat([0, 0, 1], 15)})
    found = table.fdr.regress(contrast="rest", **design).xs("2 - rest", level="contrast")
    assert_allclose(found, expected, 1e-6)


def test_strata_of_one_series_are_confounds():
    table = ensemble(1, 1, range(1950, 1990))
    design, quarter = {"against": "year", "serial": True}, np.tile(list("abcd"), 10)
    expected = table.fdr.regress(confounds=quarter, **design)
    assert_allclose(table.fdr.regress(within=quarter, **design), expected)
    with pytest.raises(ValueError, match="need time labels.*pass them in confounds="):
        core.regress(table.to_numpy(), against=range(40), within=quarter, serial=True)


@pytest.mark.parametrize("name", ["two runs", "members of two runs"])
def test_the_p_values_hold_their_level(name):
    runs, members, design = DESIGNS[name]
    p = ensemble(runs, members, range(1980, 2010), m=3000).fdr.regress(serial=True, **design)["p"]
    assert 0.03 < np.mean(p < 0.05) < 0.065
    assert np.mean(p < 0.005) < 0.009


def test_the_draws_of_many_short_members_are_as_wide_as_the_data():
    """The members' means hide much of the autocorrelation."""
    table = ensemble(1, 10, YEARS[:10], m=3000, phi=0.85)
    design = {"against": "year", "within": "member", "serial": True, "check": False, "rng": 0}
    t, _ = table.fdr.permute(**design)
    _, null = table[:150].fdr.permute(n=20, **design)
    assert 0.85 < t.std() / null.load().to_numpy().std() < 1.03


def test_blocks_follow_each_run():
    table, design = ensemble(2, 1), {"groups": "run"}
    apart, columns = as_one_series(table, design)
    draws = {"block": 5, "n": 19, "rng": 0, "alpha": 0.5}
    _, expected = apart.fdr.permute(**columns, **draws)
    assert_allclose(table.fdr.permute(**design, **draws)[1].load(), expected.load())


@pytest.mark.parametrize("verb", ["regress", "permute"])
def test_other_repeated_times_are_refused(verb):
    fit = getattr(ensemble(2, 2).fdr, verb)
    for design in {"groups": "run"}, {"against": "year"}, {"against": "year", "confounds": "run"}:
        with pytest.raises(ValueError, match="times repeat, such as 1980.*as within="):
            fit(serial=True, **design)
    with pytest.raises(ValueError, match="average them for each time"):
        fit(serial=True)
    with pytest.raises(ValueError, match="within= is collinear.*number them 1, 2, 3"):
        fit(groups="run", within=np.repeat(list("abcd"), 15), serial=True)


def test_repeated_times_in_a_long_table_are_refused():
    rows = ensemble(1, 2).rename_axis("cell").melt(ignore_index=False).reset_index()
    design = {"by": "cell", "against": "year", "serial": True}
    with pytest.raises(ValueError, match="one row for each test and time.*within="):
        rows.set_index("year").fdr.regress("value", **design)
    with pytest.raises(ValueError, match="needs the time of each row"):
        rows.fdr.regress("value", **design)
    expected = ensemble(1, 2).fdr.regress(against="year", within="member", serial=True)
    assert_allclose(rows.fdr.regress("value", within="member", **design), expected, 1e-6)
