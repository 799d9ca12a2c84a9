"""A chunked array must give what the same array gives in memory."""

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pdfdr import FDRWarning, core
from pdfdr.dask.algorithms import _cutoff
from tests.core.stepwise.test_properties import p_value
from tests.dask.checks import Memory, assert_same, gathering_refused, nothing_computed
from tests.methods import PLAIN, dealt

pytestmark = pytest.mark.filterwarnings("ignore::pdfdr.FDRWarning")


def study():
    rng, dims, shape = np.random.default_rng(0), ("season", "y", "x"), (2, 40, 45)
    z = rng.standard_normal(shape) + 3.5 * (rng.random(shape) < 0.1)
    z[rng.random(shape) < 0.05] = np.nan
    variables = {
        "z": (dims, z),
        "other": (dims[::-1], z.T[::-1].round(1)),
        "w": (dims[1:], rng.uniform(0, 3, shape[1:]).round(1)),
        "land": (dims[1:], rng.random(shape[1:]) < 0.9),
        "dof": ("x", rng.integers(30, 90, 45)),
    }
    coords = {
        "season": ["wet", "dry"],
        "y": np.arange(40.0)[::-1],
        "zone": ("x", rng.choice(["b", "a"], 45)),
        "half": ("y", np.arange(40) // 20),
    }
    return xr.Dataset(variables, coords)


STUDY = study()
CHUNKED = STUDY.chunk({"y": (7, 13, 20), "x": 25})
KEYWORDS = {
    "plain": {},
    "dim": {"dim": ["y", "x"]},
    "by": {"by": "zone", "where": "land"},
    "by and dim": {"by": "zone", "dim": ["y", "x"]},
    "t": {"stat": "t", "dof": "dof"},
    "weights": {"weights": "w", "dim": ["y", "x"], "alternative": "greater"},
    "n_tests": {"n_tests": 10_000},
    "pool": {"pool": True, "dim": ["y", "x"]},
}


# BH meets each keyword. The other methods meet those that reach code of their own.
SPANNING = {
    "bh": list(KEYWORDS),
    "by": ["by and dim", "weights", "n_tests"],
    "bonferroni": ["by", "weights", "n_tests"],
    "sidak": ["dim", "n_tests"],
    "hochberg": ["by", "n_tests"],
    "storey": ["plain", "by and dim"],
    "qvalue": ["by", "t", "pool"],
    "locfdr": ["plain", "by and dim", "t", "pool"],
}


@pytest.mark.slow
@pytest.mark.parametrize(("method", "case"), [(m, x) for m in SPANNING for x in SPANNING[m]])
def test_families_that_span_chunks(method, case):
    options = {"stat": "z", "method": method} | KEYWORDS[case]
    names = ["z", "other"] if case == "pool" else "z"
    # Blocks of one season are smaller than any family.
    chunked = CHUNKED.chunk({"season": 1})
    for verb in "adjust", "reject":
        with gathering_refused(), nothing_computed():
            lazy = getattr(chunked.fdr, verb)(names, **options)
        assert all(lazy[name].chunks == chunked[name.partition("_")[0]].chunks for name in lazy)
        assert_same(lazy, getattr(STUDY.fdr, verb)(names, **options))
    with gathering_refused():
        assert_same(chunked.fdr.summary(names, **options), STUDY.fdr.summary(names, **options))


LAYOUTS = {
    "in a chunk": ({"season": 1}, {"dim": ["y", "x"], "where": "land"}, 1),
    "groups in a chunk": ({"y": 20}, {"by": "half"}, 1),
    "as small as a chunk": ({"y": 20}, {"dim": ["y", "x"]}, 1),
    "gathered": ({"y": 9, "x": 25}, {}, 10_000),
    "shuffled": ({"y": 9, "x": 25}, {"by": "zone", "where": "land"}, 2500),
}


@pytest.mark.slow
@pytest.mark.parametrize(("method", "layout"), dealt(PLAIN, LAYOUTS, ["bh", "holm", "locfdr"]))
def test_every_method(method, layout):
    chunks, options, limit = LAYOUTS[layout]
    options = {"stat": "z", "method": method} | options
    chunked = STUDY.chunk(chunks).assign_coords(half=STUDY["half"])
    with dask.config.set({"pdfdr.gather_limit": limit}):
        with nothing_computed():
            lazy = chunked.fdr.adjust("z", name="q", **options)
        assert lazy["q"].chunks == chunked["z"].chunks
        assert_same(lazy, STUDY.fdr.adjust("z", name="q", **options))
        assert_same(chunked.fdr.threshold("z", **options), STUDY.fdr.threshold("z", **options))


NULL = xr.DataArray(
    np.random.default_rng(1).standard_normal((3, 45, 40, 2)), dims=("draw", "x", "y", "season")
)
OTHERS = {
    "significant": lambda z: z.fdr.significant(stat="z"),
    "neglog10": lambda z: (z * 15).fdr.by(stat="z", output="neglog10", by="zone"),
    "pointwise neglog10": lambda z: (z * 15).fdr.sidak(stat="z", output="neglog10"),
    "local neglog10": lambda z: z.fdr.locfdr(output="neglog10", null="central"),
    "pfdr": lambda z: z.fdr.reject(stat="z", method="qvalue", pfdr=True, pi0="bootstrap"),
    "all rejected": lambda z: z.fdr.reject(stat="z", pi0=0.04),
    "mean rule": lambda z: z.fdr.summary(method="locfdr", rule="mean", alpha=0.1, by="zone"),
    "mean rule, all": lambda z: z.fdr.reject(method="locfdr", rule="mean", alpha=0.99),
    "mean rule, none": lambda z: z.fdr.reject(method="locfdr", rule="mean", alpha=1e-30),
    "pi0": lambda z: z.fdr.pi0(stat="z", by="zone"),
    "mixture": lambda z: z.fdr.pi0(stat="z", estimator="mixture"),
    "lowest slope": lambda z: z.fdr.pi0(stat="z", estimator="lowest_slope"),
    "fit": lambda z: z.fdr.fit_locfdr().bins,
    "steps": lambda z: z.fdr.steps(stat="z"),
    "estimate": lambda z: z.fdr.estimate(stat="z", cutoff=0.01, n_boot=9, rng=0, dim="x"),
    "permutation": lambda z: z.fdr.permutation(null=NULL.chunk({"draw": 2})),
    "clusters": lambda z: z.fdr.clusters(stat="z", dim=["y", "x"], by="half"),
    "cluster_labels": lambda z: z.fdr.cluster_labels(stat="z", wrap="x"),
    "spatial": lambda z: z.fdr.spatial(stat="z", dim=["y", "x"]),
    "field": lambda z: z.fdr.field_significance(stat="z", dim="y"),
    "pairwise": lambda z: z[:, :, :40].where(np.tri(40)).fdr.pairwise(stat="z", dim=["y", "x"]),
    "0-d": lambda z: z[0, 0, 0].fdr.bh(stat="z"),
    "empty": lambda z: z[:, :0].fdr.bh(stat="z"),
    "all missing": lambda z: z.where(z > 99).fdr.qvalue(stat="z"),
    "none to fit": lambda z: z.where(z > 99).fdr.summary(method=["locfdr", "bh"], stat="z"),
    "a plain mask": lambda z: z.fdr.bh(stat="z", where=STUDY["z"].to_numpy() > -1),
}


@pytest.mark.parametrize("name", OTHERS)
def test_the_other_calls(name):
    assert_same(OTHERS[name](CHUNKED["z"]), OTHERS[name](STUDY["z"]))


@pytest.mark.parametrize("chunks", [(1, 1), (1, 2), (2, 1), (2, 2)])
def test_a_tiny_grid_in_any_chunks(chunks):
    grid = xr.DataArray(da.from_array([[0.01, 0.04], [0.03, 0.5]], chunks))
    assert_allclose(grid.fdr.bh(), [[0.04, 0.16 / 3], [0.16 / 3, 0.5]])
    assert_allclose(grid.fdr.bonferroni(), [[0.04, 0.16], [0.12, 1]])


@pytest.mark.slow
@given(
    parts=st.lists(st.lists(p_value | st.just(np.nan), max_size=8), min_size=2, max_size=5),
    method=st.sampled_from(["bh", "storey", "sidak"]),
    groups=st.integers(1, 3),
)
def test_any_chunking_agrees_to_the_last_bit(parts, method, groups):
    p = np.array([x for part in parts for x in part])
    by = np.arange(p.size) % groups
    chunked = xr.DataArray(da.from_array(p, (tuple(map(len, parts)),)))
    expected = core.adjust(p, method=method, by=by)
    assert_array_equal(chunked.fdr.adjust(method=method, by=by), expected)
    for alpha in 0.05, *expected[(expected > 0) & (expected < 1)][:1]:
        assert_array_equal(chunked.fdr.reject(method=method, by=by, alpha=alpha), expected <= alpha)


@pytest.mark.parametrize("stretch", [1 - 1e-12, 1, 1 + 1e-12])
def test_values_along_the_critical_line(stretch):
    p = np.random.default_rng(0).permutation(np.arange(1, 5001)) / 5000 * 0.05 * stretch
    p[p > 0.04] = 1
    assert_array_equal(xr.DataArray(p).chunk(900).fdr.reject(), core.reject(p))


@pytest.mark.slow
@pytest.mark.parametrize("tied", [0, 0.95])
@pytest.mark.parametrize("verb", ["bh", "reject", "locfdr"])
def test_no_task_holds_much_more_than_a_chunk(verb, tied):
    random, size = da.random.default_rng(0), 150_000
    z = random.standard_normal(12 * size, chunks=size) + 4 * (
        random.random(12 * size, chunks=size) < 0.03
    )
    z = xr.DataArray(
        da.where(random.random(z.size, chunks=size) < tied * (verb != "locfdr"), 3.0, z)
    )
    with Memory() as memory:
        total = getattr(z.fdr, verb)(stat="z").sum().compute()
    assert total == pytest.approx(getattr(z.compute().fdr, verb)(stat="z").sum())
    assert memory.largest < 3 * 8 * size
    if verb == "reject":
        assert memory.held < z.nbytes / 2  # nor are the chunks kept from pass to pass


def test_a_large_family_is_refused_before_any_work():
    p = xr.DataArray(da.random.random(10**8, chunks=10**6))
    for call in p.fdr.holm, p.fdr.steps, p.fdr.clusters:
        with nothing_computed(), pytest.raises(ValueError, match="the limit is 20,000,000"):
            call()


def test_errors_and_warnings_name_the_labels():
    with pytest.raises(ValueError, match=r"outside \[0, 1\].*season='wet', y=3.0, x=40"):
        bad = xr.ones_like(CHUNKED["z"]).where((STUDY["y"] != 3) | (STUDY["x"] != 40), 2)
        bad.fdr.bh().compute()
    with pytest.warns(FDRWarning, match="In family 'dry'") as caught:
        CHUNKED["z"][1:, :2].fdr.pi0(stat="z", dim=["y", "x"])
    assert [w.filename for w in caught] == [__file__]
    with pytest.warns(FDRWarning, match="exact zeros"):
        CHUNKED["z"].fillna(0).fdr.reject(stat="z").compute()
    with pytest.raises(ValueError, match="progress="):
        CHUNKED["z"].fdr.bh(stat="z", progress=True)


def test_chunks_that_change_between_passes_are_refused():
    rng = np.random.default_rng(0)
    p = da.zeros(100, chunks=20).map_blocks(lambda block: rng.random(block.shape))
    with pytest.raises(ValueError, match="other values when it was read again"):
        xr.DataArray(p).fdr.bh().compute()
    kept = xr.DataArray(p).persist()
    assert_allclose(kept.fdr.bh(), stats.false_discovery_control(kept))


@pytest.mark.parametrize("method", ["bh", "by", "hochberg"])
@pytest.mark.parametrize("share", [0, 0.002, 0.2])
@pytest.mark.parametrize("ordered", [False, True])
def test_a_report_reads_like_chunks_once(method, share, ordered, monkeypatch):
    monkeypatch.setattr(_cutoff, "_MOST_UNDECIDED", 4000)
    rng, reads = np.random.default_rng(0), []
    p = stats.norm.sf(rng.standard_normal(50_000) + 3.5 * (rng.random(50_000) < share))
    p[::50] = np.nan
    p = np.sort(p) if ordered else p
    counted = da.from_array(p, 10_000).map_blocks(lambda x: reads.append(1) or x, meta=p[:0])
    with dask.config.set(scheduler="sync"):
        found = xr.DataArray(counted).fdr.summary(method=method)
    pd.testing.assert_frame_equal(found, xr.DataArray(p).fdr.summary(method=method))
    assert len(reads) == 5 or (ordered and len(reads) == 10)


def test_inplace_stays_lazy():
    z = CHUNKED["z"].copy()
    with nothing_computed():
        assert z.fdr.bh(stat="z", inplace=True) is z
    assert_array_equal(z, STUDY["z"].fdr.bh(stat="z"))
