"""Shrunken effects against R's ashr, and intervals against their definition."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import pdfdr.dask  # noqa: F401
from pdfdr import core
from pdfdr.core.base._mixing import mixing_weights
from pdfdr.core.local import _ash
from tests import reference

FIELDS = ["lfdr", "lfsr", "qvalue", "svalue", "mean", "sd"]


def study(name):
    if name == "simulated":
        return reference.table("ash_simulated.csv.gz")[["estimate", "se"]]
    return pd.read_csv(reference.path("airway.csv.gz")).rename(columns={"log2fc": "estimate"})


@pytest.mark.parametrize("name", ["simulated", "airway"])
def test_ash_equals_r(name):
    data, facts = study(name), reference.facts(f"ash_{name}.json")
    found, expected = data.fdr.ash("estimate", se="se"), reference.table(f"ash_{name}.csv.gz")
    for field in FIELDS:
        wanted = expected[field]
        if field.endswith("value"):  # R parts ties, which here all get the value of the last
            wanted = wanted.groupby([data["estimate"].abs(), data["se"]]).transform("max")
        assert_allclose(found[f"estimate_{field}"], wanted, atol=1e-3, rtol=1e-4)
    b, se = data["estimate"].to_numpy(), data["se"].to_numpy()
    sds = _ash.grid(b, se)
    assert_allclose(sds, facts["sd"], rtol=1e-7)
    w = _ash.fitted(b, se, sds).weights
    density = stats.norm.pdf(b[:, None], 0, np.hypot(se[:, None], sds)) @ w
    assert np.log(density).sum() + 9 * np.log(w[0]) >= facts["penalised_loglik"] - 1e-5


def test_the_solver_finds_the_top_that_em_creeps_to():
    rng = np.random.default_rng(0)
    chances, counts, w = rng.random((30, 5)) ** 3, rng.integers(1, 9, 30), np.full(5, 0.2)
    for _ in range(5000):
        w = (w * ((counts / (chances @ w)) @ chances) + [4, 0, 0, 0, 0]) / (counts.sum() + 4)
    assert_allclose(mixing_weights(chances, counts, 4).weights, w, atol=1e-5)


@pytest.mark.parametrize("verb", ["ash", "intervals"])
def test_every_container_gives_the_same(verb):
    data = study("simulated").assign(g=lambda d: d.index % 2).rename(columns={"estimate": "b"})
    data.loc[3, "se"] = data.loc[4, "b"] = np.nan
    expected = pd.DataFrame(getattr(core, verb)(data["b"], se=data["se"], by=data["g"]))
    assert expected.loc[3:4].isna().all(axis=None)
    odd = data[1::2].dropna()
    assert_allclose(
        expected.loc[odd.index], pd.DataFrame(getattr(core, verb)(odd["b"], se=odd["se"]))
    )
    grid = data.to_xarray()
    for found in (
        getattr(data.fdr, verb)("b", se="se", by="g"),
        getattr(data["b"].fdr, verb)(se=data["se"][::-1], by=data["g"]),
        getattr(dd.from_pandas(data, npartitions=3).fdr, verb)("b", se="se", by="g").compute(),
        getattr(grid.fdr, verb)("b", se="se", by="g").to_pandas(),
        getattr(grid["b"].chunk(700).fdr, verb)(se=grid["se"], by=grid["g"]).to_pandas(),
    ):
        assert_allclose(found[[f"b_{field}" for field in expected]], expected, atol=1e-6)
    assert isinstance(getattr(grid["b"].fdr, verb)(se=1.0), xr.Dataset)
    renamed = getattr(data.fdr, verb)("b", se="se", name="x")
    assert list(renamed)[3:] == [f"x_{field}" for field in expected]


@pytest.mark.parametrize("verb", ["ash", "intervals"])
@pytest.mark.parametrize("bad", [0, -1, np.inf])
def test_a_bad_standard_error_shows_its_label(verb, bad):
    data = pd.DataFrame({"b": [1.0, 2], "se": [1, bad]}, ["MYC", "TP53"])
    with pytest.raises(ValueError, match="se= is zero, negative or infinite.*'TP53'"):
        getattr(data.fdr, verb)("b", se="se")


def test_ash_does_not_depend_on_the_unit_or_on_a_large_sample():
    data = study("simulated")
    plain = core.ash(data["estimate"], se=data["se"])
    tiny = core.ash(data["estimate"] * 1e-200, se=data["se"] * 1e-200)
    assert_allclose(tiny["mean"] * 1e200, plain["mean"], atol=1e-5)
    b, se = (np.tile(data[key], 150_000 // len(data)) for key in data)
    sds = _ash.grid(b, se)
    exact = mixing_weights(_ash._chances(b, se, sds), np.ones(b.size), 9, tolerance=1e-9)
    assert _ash.fitted(b, se, sds).value == pytest.approx(exact.value, abs=0.01)


@pytest.mark.parametrize("dof", [None, 7])
def test_intervals_follow_their_definition(dof):
    data, law = study("simulated"), stats.t(dof) if dof else stats.norm
    found = data.fdr.intervals("estimate", se="se", dof=dof, alpha=0.1)
    p = 2 * law.sf(abs(data["estimate"] / data["se"]))
    chosen = stats.false_discovery_control(p) <= 0.1
    reach = (law.isf(0.1 * chosen.mean() / 2) * data["se"]).where(chosen)
    assert_allclose(found["estimate_low"], data["estimate"] - reach, atol=1e-8)
    assert_allclose(found["estimate_high"], data["estimate"] + reach, atol=1e-8)


def test_intervals_cover_where_plain_ones_do_not():
    rng = np.random.default_rng(0)
    truth = 2.0 * (rng.random((400, 500)) < 0.1)
    b = truth + rng.standard_normal(truth.shape)
    found = core.intervals(b, 1, se=1)
    chosen = ~np.isnan(found["low"])

    def missed(low, high):
        return np.mean((chosen & ((truth < low) | (truth > high))).sum(1) / chosen.sum(1).clip(1))

    assert missed(found["low"], found["high"]) < 0.06 < 0.2 < missed(b - 1.96, b + 1.96)
