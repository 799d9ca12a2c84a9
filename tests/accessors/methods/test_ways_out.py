"""The keywords that the warnings point to."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import pdfdr.dask
from pdfdr import core
from pdfdr.core.procedures import _decisions
from tests.kinds import KINDS, ask

GENES = pdfdr.datasets.genes(3000)
BH = stats.false_discovery_control
HITS = pd.DataFrame({"p": [0.001, 0.004, 0.002], "g": [*"aab"], "n": [10, 10, 100]}).rename_axis(
    "hit"
)
SIZES, ADJUSTED = {"a": 10, "b": 100}, [0.01, 0.02, 0.2]


@pytest.mark.parametrize("kind", KINDS)
def test_other_scales(kind):
    x, y = np.random.default_rng(0).standard_normal((2, 12, 25))
    for alternative in "two-sided", "less":
        r, p = np.array(
            [stats.pearsonr(*xy, alternative=alternative) for xy in zip(x, y, strict=True)]
        ).T
        assert_allclose(ask(kind, "bh", r, stat="r", dof=23, alternative=alternative), BH(p))
    assert_allclose(ask(kind, "bh", 1 - p, stat="1-p"), BH(p))
    assert_allclose(ask(kind, "bh", np.array([0, 0.5, 40, np.inf]), stat="e"), [1, 1, 0.05, 0])
    assert_allclose(ask(kind, "bh", np.array([-1, 0.0]), stat="r", dof=5), [0, 1])


@pytest.mark.parametrize("verb", ["storey", "qvalue", "abh", "bky", "gbs", "bc", "lfdr", "pi0"])
def test_no_pi0_from_e_values(verb):
    e = xr.DataArray(1 / GENES["p"].to_numpy())
    for values in e, e.chunk(1000):
        with pytest.raises(ValueError, match='stat="e"'):
            getattr(values.fdr, verb)(stat="e")


def test_values_that_are_local_fdr_already():
    lfdr = GENES["z"].fdr.locfdr()
    expected = GENES["z"].fdr.summary(method="locfdr", rule="mean")
    for values in lfdr, lfdr.to_xarray().chunk(1000):
        found = values.fdr.summary(method="none", rule="mean")
        assert_allclose(*(t[["n_rejected", "expected_false"]] for t in (found, expected)))
        assert values.fdr.reject(method="none", alpha=0.2).sum() == (lfdr <= 0.2).sum()


@pytest.mark.parametrize("n_tests", ["n", SIZES, pd.Series(SIZES), HITS["n"]], ids=str)
def test_a_size_for_each_family(n_tests):
    assert_allclose(HITS.fdr.bh("p", by="g", n_tests=n_tests)["p_bh"], ADJUSTED)
    assert HITS.fdr.summary("p", by="g", n_tests=n_tests)["n_tests"].to_dict() == SIZES
    grid = HITS.to_xarray()
    for data in grid, grid.assign(p=grid["p"].chunk(1)):
        assert_allclose(data.fdr.bh("p", by="g", n_tests=n_tests)["p_bh"], ADJUSTED)
    if not isinstance(n_tests, pd.Series):
        for method in "bh", "hommel":
            lazy = dd.from_pandas(HITS, npartitions=3).fdr.adjust(
                "p", method, by="g", n_tests=n_tests
            )
            assert_allclose(
                lazy.compute().iloc[:, -1],
                HITS.fdr.adjust("p", method, by="g", n_tests="n").iloc[:, -1],
            )


def test_sizes_by_dim_by_column_and_in_the_core():
    p = xr.DataArray([[0.001, 0.004], [0.002, np.nan]], {"g": [*"ab"]}, ("g", "test"))
    expected = [[0.01, 0.02], [0.2, np.nan]]
    for sizes in SIZES, xr.DataArray([100, 10], {"g": [*"ba"]}, "g"):
        assert_allclose(p.fdr.bh(dim="test", n_tests=sizes), expected)
    assert_allclose(p.T.to_pandas().fdr.bh(n_tests=SIZES).T, expected)
    assert_allclose(p.T.to_pandas().fdr.bh([*"ab"], n_tests=SIZES).T[2:], expected)
    assert_allclose(core.bh(p.values, 1, n_tests=[[10], [100]]), expected)
    assert_allclose(core.bh(HITS["p"], by=HITS["g"], n_tests=SIZES), ADJUSTED)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_tests": "n"}, "both 10 and 100"),
        ({"n_tests": SIZES}, "just one family"),
        ({"n_tests": {"a": 10}, "by": "g"}, "size of its family.*first at 2"),
        ({"n_tests": {"a": 1, "b": 5}, "by": "g"}, "family 'a'.*less than the 2"),
    ],
)
def test_bad_sizes(options, message):
    with pytest.raises(ValueError, match=message):
        HITS.fdr.bh("p", **options)


def test_significant_with_the_adjusted_values():
    expected = GENES.fdr.bh("p").query("p_bh <= 0.05")
    pd.testing.assert_frame_equal(GENES.fdr.significant("p", adjusted=True), expected)
    pd.testing.assert_series_equal(GENES["p"].fdr.significant(adjusted=True), expected["p_bh"])
    assert list(GENES.fdr.significant("p", adjusted=True, name="x"))[-1] == "x"
    lazy = dd.from_pandas(GENES.reset_index(drop=True), npartitions=3)
    grid = GENES.to_xarray()
    for found in (
        lazy.fdr.significant("p", adjusted=True).compute()["p_bh"],
        grid.fdr.significant("p", adjusted=True)["p_bh"],
        grid["p"].chunk(1000).fdr.significant(adjusted=True),
        core.significant(GENES["p"], adjusted=True),
    ):
        assert_allclose(pd.Series(np.asarray(found)).dropna(), expected["p_bh"])


@pytest.mark.parametrize(
    "options",
    [{}, {"min_size": 2}, {"method": "lfdr", "rule": "mean"}, {"method": "locfdr", "rule": "mean"}],
)
def test_significant_runs_the_method_once(options, monkeypatch):
    rng, runs = np.random.default_rng(0), []
    z = xr.DataArray(rng.standard_normal(4000) + 4 * (rng.random(4000) < 0.08), name="z")
    z[::70], method = np.nan, options.get("method", "bh")
    options = options | {"stat": "z", "check": False}
    kept = z.fdr.significant(**options).notnull()
    expected = z.fdr.adjust(method=method, stat="z").where(kept)
    assert kept.sum() > 20
    assert_allclose(z.chunk(900).fdr.significant(adjusted=True, **options), expected)
    if "min_size" not in options:
        for table in z.to_dataframe(), dd.from_pandas(z.to_dataframe(), npartitions=3):
            found = table.fdr.significant("z", adjusted=True, **options)[f"z_{method}"]
            assert_allclose(np.asarray(found), expected[kept])
    for name in "prepare", "_local_fdr":
        work = getattr(_decisions, name)
        monkeypatch.setattr(_decisions, name, lambda *a, work=work: runs.append(1) or work(*a))
    assert_allclose(z.fdr.significant(adjusted=True, **options), expected)
    assert_allclose(core.significant(z.values, adjusted=True, **options), expected)
    assert len(runs) == 2


def test_a_frame_of_nothing_but_p_values():
    p = pd.DataFrame(GENES["p"].to_numpy().reshape(-1, 3), columns=[*"aba"]).rename_axis("gene")
    found = p.fdr.bh()
    assert found.index.equals(p.index) and found.columns.equals(p.columns)
    assert_allclose(found, BH(p, axis=0))
    assert_allclose(p.fdr.bh(pool=True), BH(p.to_numpy().ravel()).reshape(-1, 3))
    assert_allclose(p.fdr.significant(), p.where(found <= 0.05))
    assert_allclose(p.fdr.threshold(), p.where(found <= 0.05).max())
    assert p.fdr.summary()["n_rejected"].tolist() == p.fdr.reject().sum().tolist()
    half = p.index < 500
    assert_allclose(p.fdr.bh(by=half)[half], BH(p[half], axis=0))
    assert_allclose(p.fdr.bh(where=half)[half], BH(p[half], axis=0))
    assert p.astype("Float64").fdr.bh().dtypes.eq("Float64").all()
    assert_allclose(
        dd.from_pandas(p.iloc[:, :2], npartitions=3).fdr.bh().compute(), found.iloc[:, :2]
    )
    with pytest.raises(TypeError, match="name of a column"):
        GENES.fdr.bh()
