"""Fisher's test against SciPy and R, and discrete BH against its formula and R."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pdfdr import FDRWarning, core
from pdfdr.core.procedures import _fisher
from tests import reference

SIDES = "two-sided", "greater", "less"
RATES = np.random.default_rng(1).gamma(1, 6, (120, 4))
TABLE = pd.DataFrame(np.random.default_rng(0).poisson(RATES), columns=[*"abcd"])
TABLE["g"] = np.random.default_rng(2).choice([*"xyz"], 120)
NAMES, RESULTS = [*"abcd"], ["odds_ratio", "p", "p_dbh"]


@pytest.mark.parametrize("study", ["simulated", "amnesia", "lister", "hiv"])
@pytest.mark.parametrize("side", SIDES[:2])
def test_equals_discrete_fdr(study, side):
    r, tag = reference.table(f"discrete_{study}.csv.gz"), side.replace("-", "_")
    ours = r.fdr.fisher(NAMES, alternative=side)
    assert_allclose(ours["p"], r[f"p_{tag}"], rtol=1e-6, atol=1e-300)
    assert_allclose(ours["p_dbh"], r[f"dbh_{tag}"], rtol=0.01, atol=1e-300)
    assert_array_equal(ours["p_dbh"] <= 0.05, r[f"dbh_{tag}"] <= 0.05)


@pytest.mark.parametrize("side", SIDES)
def test_equals_scipy_from_zero_to_ten_million(side):
    rng = np.random.default_rng(1)
    rows, columns = 10 ** rng.uniform(-0.5, 3.5, (2, 150, 2))
    tables = rng.poisson(rows[:, :, None] * columns[:, None, :])
    edges = [[0, 0, 0, 0], [0, 5, 0, 7], [3, 0, 0, 3], [10**7] * 4, [10**7, 0, 5, 10**7]]
    edges += [[10**7, 9_990_000, 9_985_000, 10**7], [900, 10, 10, 900], [400, 100, 100, 400]]
    tables = np.concatenate([tables, np.reshape(edges, (-1, 2, 2))])
    ours, theirs = (
        core.fisher(tables, alternative=side),
        [stats.fisher_exact(t, side) for t in tables],
    )
    assert_allclose(ours["p"], [each.pvalue for each in theirs], rtol=1e-6, atol=1e-300)
    assert_allclose(ours["odds_ratio"], [each.statistic for each in theirs])


def literal_dbh(tables, side):
    def attainable(a, b, c, d):
        shifts = range(-min(a, d), min(b, c) + 1)
        return [stats.fisher_exact([[a + s, b - s], [c - s, d + s]], side)[1] for s in shifts]

    supports = [np.array(attainable(*table)) for table in tables]
    p = np.array([s[min(a, d)] for s, (a, _, _, d) in zip(supports, tables, strict=True)])
    largest = np.array(
        [[s[s <= t * (1 + 1e-9)].max(initial=0) for s in supports] for t in np.sort(p)]
    )
    with np.errstate(divide="ignore"):
        sums = np.sum(largest / np.maximum(1 - largest, 0), axis=1)
    adjusted = np.minimum(np.maximum.accumulate(sums / np.arange(1, p.size + 1)), 1)
    return adjusted[np.searchsorted(np.sort(p), p)]


@pytest.mark.parametrize("side", SIDES)
def test_each_family_follows_the_formula(side, monkeypatch):
    monkeypatch.setattr(_fisher, "_CACHED", 0)
    monkeypatch.setattr(_fisher, "_BATCH", 20)
    for _, part in TABLE.fdr.fisher(NAMES, by="g", alternative=side).groupby("g"):
        assert_allclose(part["p_dbh"], literal_dbh(part[NAMES].to_numpy(), side), rtol=1e-7)


def test_every_container_and_form_agrees():
    expected = TABLE.fdr.fisher(NAMES, by="g")[RESULTS]
    wide = TABLE.assign(n=TABLE["a"] + TABLE["b"], m=TABLE["c"] + TABLE["d"])
    for obj in wide, wide.to_xarray(), wide.to_xarray().chunk(50), dd.from_pandas(wide, 3):
        for names, totals in (NAMES, None), (["a", "c"], ["n", "m"]):
            found = obj.fdr.fisher(names, totals=totals, by="g")
            for key in RESULTS:
                assert_allclose(np.asarray(found[key]), expected[key], rtol=1e-12)
    for counts in TABLE[NAMES].to_numpy(), [TABLE[key] for key in NAMES]:
        assert_allclose(core.fisher(counts, by=TABLE["g"])["p_dbh"], expected["p_dbh"])
    assert_allclose(
        TABLE[:2].fdr.fisher(["a", "c"], totals=[90, 70], name="x")["x_p"],
        [stats.fisher_exact([[a, 90 - a], [c, 70 - c]])[1] for a, _, c, *_ in TABLE[:2].to_numpy()],
    )


@pytest.mark.parametrize("key", NAMES)
def test_a_missing_count_makes_its_row_missing(key):
    kept = TABLE.index % 5 > 0
    expected = TABLE[kept].fdr.fisher(NAMES)[RESULTS].reindex(TABLE.index)
    holed = TABLE.assign(**{key: TABLE[key].astype("Int64").where(kept)})
    assert_allclose(holed.fdr.fisher(NAMES)[RESULTS].to_numpy(float, na_value=np.nan), expected)
    coded = TABLE.assign(**{key: TABLE[key].where(kept, -9)})
    assert_allclose(coded.fdr.fisher(NAMES, where=kept)[RESULTS], expected)


@pytest.mark.parametrize(
    ("value", "fault"), [(-1, "negative"), (0.5, "fractional"), (2e9, "exceeds 1,000,000,000")]
)
@pytest.mark.parametrize("key", "ad")
def test_bad_counts_name_their_rows(value, fault, key):
    table = TABLE[NAMES].astype(float).rename("site{}".format)
    table.loc["site7", key] = value
    with pytest.raises(ValueError, match=f"{fault} in 1 table, first at 'site7'"):
        table.fdr.fisher(NAMES)


def test_bad_calls():
    with pytest.raises(ValueError, match="more events than trials.*first at"):
        TABLE.fdr.fisher(["a", "c"], totals=[500, 3])
    with pytest.raises(ValueError, match="four counts"):
        TABLE.fdr.fisher(["a", "c"])
    with pytest.raises(TypeError, match="DataFrame or a Dataset"):
        TABLE["a"].fdr.fisher()
    with pytest.raises(ValueError, match="'p' already exists.*prefix"):
        TABLE.assign(p=1).fdr.fisher(NAMES)


def test_the_result_chains(tmp_path):
    r = reference.table("discrete_simulated.csv.gz")
    found = r[NAMES].fdr.fisher(NAMES)
    assert len(found.fdr.significant("p_dbh", method="none")) == 172
    assert len(found.fdr.significant("p")) == 119
    assert "fisher" in " ".join(found.fdr.diagnose("p")["advice"])
    r[NAMES].to_xarray().fdr.fisher(NAMES).to_netcdf(tmp_path / "sites.nc")
    for result in found, xr.load_dataset(tmp_path / "sites.nc"):
        with pytest.warns(FDRWarning, match="corrected twice"):
            result.fdr.bh("p_dbh")


@pytest.mark.parametrize("side", ["two-sided", "less", "greater"])
def test_wide_tables_agree_with_their_whole_support(side, monkeypatch):
    rng = np.random.default_rng(0)
    means = np.array([[5e4] * 4, [2e4, 1e6, 3e4, 1.5e6], [1e6] * 4]).repeat(20, axis=0)
    tables = rng.normal(means, np.sqrt(means) * np.resize([1, 1, 3, 30], (60, 1))).round()
    tables[0], tables[1], tables[2] = 5e4, [5e4, 50_100, 50_100, 5e4], [1e5, 0, 0, 1e5]
    tables = np.vstack([tables, rng.integers(0, 30, (40, 4))])
    found = core.fisher(list(tables.T), alternative=side)
    monkeypatch.setattr("pdfdr.core.procedures._fisher._WIDE_SD", np.inf)
    exact = core.fisher(list(tables.T), alternative=side)
    np.testing.assert_allclose(found["p"], exact["p"], rtol=1e-7, atol=1e-290)
    usual = exact["p"] > 1e-12
    ratio = (found["p_dbh"] / np.maximum(exact["p_dbh"], 1e-300))[usual]
    assert ratio.min() > 1 - 1e-7 and ratio.max() < 1.04
