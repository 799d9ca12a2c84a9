"""ihw, adapt and hierarchical: the properties that their proofs rest on, and their counts."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pdfdr.dask  # noqa: F401
from pdfdr import FDRWarning, core
from pdfdr.core.arrays._call import method_call
from pdfdr.core.covariates import _adapt, _cells, _ihw, _model
from pdfdr.core.inputs._reading import read
from tests import reference
from tests.benchmarks.side_information import study

BH = stats.false_discovery_control
P, X, REAL = study("informative", 4000, np.random.default_rng(0))
TABLE = pd.DataFrame(
    {"p": P, "x": np.where(P.argsort() % 9, X.round(2), np.nan), "g": np.resize([*"ab"], 4000)},
    pd.Index([f"g{i}" for i in range(4000)], name="gene"),
).assign(kind=np.where(X > 0.9, None, np.where(X > 0.6, "high", "low")))
learners = pytest.mark.parametrize("method", ["ihw", "adapt"])


def weights(p):
    made, _ = method_call("ihw", p, None, "ihw", {"covariate": X})
    return _ihw.weights(read([made.inputs], made.settings), 0)[0]


def test_a_weight_ignores_its_own_p_value():
    before = weights(P)
    assert_allclose(core.ihw(P, covariate=X), core.bh(P, weights=before))
    assert before.mean() == pytest.approx(1) and before[X > 0.8].mean() > 5 * before[X < 0.2].mean()
    for i in 0, 17, int(P.argmin()):
        after = weights(np.where(np.arange(P.size) == i, 1e-9 if P[i] > 0.01 else 0.9, P))
        assert after[i] == before[i] and np.mean(after != before) > 0.7


def test_swapping_hidden_p_values_leaves_the_order_of_revealing():
    p, cells = np.ceil(P * 2**40) / 2**40, _cells.cells([("covariate", X)])  # so 1 - p is exact

    def order(p):
        return np.concatenate([batch for batch, _ in _adapt.revealing(p, cells)])

    before = order(p)
    for step in 0, 1500, 3000:
        swapped = p.copy()
        swapped[before[step::2]] = 1 - p[before[step::2]]
        assert_array_equal(order(swapped)[: step + 1], before[: step + 1])
    assert not np.array_equal(order(1 - p), before)  # what is revealed does count

    small = p[before] < 0.5
    estimates = [(1 + np.sum(~small[t:])) / max(1, small[t:].sum()) for t in range(before.size)]
    expected = np.ones(p.size)
    expected[before[small]] = np.minimum.accumulate(estimates).clip(max=1)[small]
    assert_allclose(core.adapt(p, covariate=X), expected)


@learners
@pytest.mark.parametrize("covariate", ["x", "kind", ["x", "kind", "g"]])
def test_they_find_more_in_any_order_and_container(method, covariate):
    def adjusted(data, **options):
        return data.fdr.adjust("p", method, covariate=covariate, name="q", **options)

    q = adjusted(TABLE)["q"]
    assert q.notna().all() and np.sum(q <= 0.05) > 1.05 * np.sum(BH(P) <= 0.05)
    assert np.mean(~REAL[q <= 0.05]) < 0.09
    assert_allclose(adjusted(TABLE.sample(frac=1, random_state=0))["q"][q.index], q)
    assert_allclose(adjusted(TABLE.astype({"kind": "category"}))["q"], q)
    assert_allclose(adjusted(TABLE.to_xarray().chunk(1500))["q"], q)
    assert_allclose(adjusted(dd.from_pandas(TABLE, npartitions=3)).compute()["q"][q.index], q)
    part = TABLE["g"] == "a"
    if "g" not in covariate:
        for options in {"by": "g"}, {"where": part}:
            assert_allclose(adjusted(TABLE, **options)["q"][part], adjusted(TABLE[part])["q"])


def test_the_names_of_levels_and_dims_do_not_change_the_folds():
    index = pd.MultiIndex.from_product([range(40), [f"g{i}" for i in range(100)]])
    unnamed = TABLE[["p", "x"]].set_axis(index)
    named = unnamed.rename_axis(["set", "gene"])
    tables = [each.fdr.ihw("p", covariate="x")["p_ihw"] for each in (unnamed, named)]
    assert_array_equal(*tables)
    grid = named.to_xarray()
    renamed = grid.rename(set="module").transpose()
    assert_allclose(
        renamed.fdr.ihw("p", covariate="x")["p_ihw"].T, grid.fdr.ihw("p", covariate="x")["p_ihw"]
    )


@learners
def test_the_core_equals_a_table_with_the_default_index(method):
    table = TABLE.reset_index()
    expected = table.fdr.adjust("p", method, covariate=["x", "kind"]).iloc[:, -1]
    assert_allclose(core.adjust(P, method=method, covariate=[table["x"], table["kind"]]), expected)
    assert_allclose(table["p"].fdr.adjust(method=method, covariate=table[["x", "kind"]]), expected)


@learners
def test_warnings(method):
    with pytest.warns(FDRWarning, match="values of bh"):
        assert_allclose(core.adjust(P[:50], method=method, covariate=X[:50]), BH(P[:50]))
    effect = stats.norm.isf(P / 2) * np.resize([1, -1], P.size) * (0.5 + X)
    for circular in P, -np.log(P), effect:
        with pytest.warns(FDRWarning, match="not controlled"):
            core.adjust(P, method=method, covariate=circular)
    with pytest.raises(TypeError, match="needs covariate="):
        TABLE.fdr.adjust("p", method)
    for constant in np.ones(P.size), np.full(P.size, np.nan):
        found = core.reject(P, method=method, covariate=constant)
        assert found.sum() == pytest.approx(np.sum(BH(P) <= 0.05), rel=0.15)


def test_a_useless_covariate_costs_ihw_little():
    rng = np.random.default_rng(1)
    found = [
        [np.sum(real & (q <= 0.05)) for q in (core.ihw(p, covariate=x), BH(p))]
        for p, x, real in (study("useless", 2000, rng) for _ in range(20))
    ]
    assert np.divide(*np.sum(found, axis=0)) > 0.97


def test_a_summary_compares_them_with_bh():
    table = TABLE.fdr.summary("p", method=["bh", "ihw", "adapt"], covariate="x")
    assert table["n_rejected"][0] == np.sum(BH(P) <= 0.05) < table["n_rejected"][1:].min()


@pytest.mark.parametrize(
    ("name", "covariate", "ihw", "adapt"),
    [
        ("airway", "base_mean", [0.98 * 4094, 0.98 * 4892], [4855, 6102]),
        ("proteomics", "peptides", [0.95 * 196, 0.95 * 281], [257, 397]),
        ("estrogen", "ord_high", [None, 0.95 * 187], [946, 1561]),
        ("estrogen_weak", "ord_mod", [None, 26], [None, 704]),
        ("bottomly", "base_mean", [None, 0.98 * 1730], [None, 2141]),
    ],
)
def test_counts_on_real_data(name, covariate, ihw, adapt):
    """At 0.05 and 0.1, beside R's. None: R finds nothing there, or its count is not known."""
    data = pd.read_csv(reference.path(f"{name}.csv.gz"))
    for method, share, counts in ("ihw", 1, ihw), ("adapt", 0.95, adapt):
        q = data.fdr.adjust("pvalue", method, covariate=covariate).iloc[:, -1]
        for alpha, count in zip((0.05, 0.1), counts, strict=True):
            assert count is None or np.sum(q <= alpha) >= share * count


def literal_hierarchical(p, groups, alpha):
    labels = np.unique(groups)
    chosen = BH([BH(p[groups == g]).min() for g in labels]) <= alpha
    rejected = np.zeros(p.size, bool)
    for g in labels[chosen]:
        rejected[groups == g] = BH(p[groups == g]) <= alpha * chosen.mean()
    return rejected


def test_hierarchical_gives_the_least_level_that_rejects():
    table = TABLE[:300].assign(g=(X[:300] * 40).astype(int))
    q = table.fdr.hierarchical("p", by="g")["p_hierarchical"]
    for alpha in np.outer(q.unique()[:25], [1 - 1e-9, 1 + 1e-9]).ravel():
        assert_array_equal(q <= alpha, literal_hierarchical(P[:300], table["g"].to_numpy(), alpha))
    logs = table["p"].fdr.hierarchical(by=table["g"], output="neglog10")
    assert_allclose(10**-logs, q)
    lazy = dd.from_pandas(table, npartitions=4).fdr.hierarchical("p", by="g").compute()
    assert_allclose(lazy["p_hierarchical"][q.index], q)
    grid = table.to_xarray()
    stacked = grid["p"].expand_dims(run=2).chunk(gene=100) ** np.array([[1], [2]])
    found = stacked.fdr.hierarchical(by=grid["g"], dim="gene")
    assert_allclose(found, [q, core.hierarchical(P[:300] ** 2, by=table["g"])])
    with pytest.raises(TypeError, match="needs by="):
        table.fdr.hierarchical("p")


def test_many_cells_reach_the_same_fit(monkeypatch):
    others = np.random.default_rng(1).random((7, P.size))
    cells = _cells.cells([("covariate", x) for x in (X, *others)])
    seen = _model.counted(cells.of, _model.bin_of(P), len(cells.design))
    assert len(seen) > _model._MANY_CELLS
    quick = _model.fit(_model.BETA, cells, seen)
    monkeypatch.setattr(_model, "_MANY_CELLS", P.size)
    slow = _model.fit(_model.BETA, cells, seen)
    assert quick.value == pytest.approx(slow.value, abs=0.2)
    assert np.corrcoef(quick.log_odds, slow.log_odds)[0, 1] > 0.99
