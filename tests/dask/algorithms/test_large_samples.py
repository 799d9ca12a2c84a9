"""Samples that are sparse, in single precision or in chunks: the same results, without a copy."""

import tracemalloc
import warnings

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

from pdfdr import FDRWarning, core
from pdfdr.core.checks import _excerpt
from pdfdr.core.linear._sparse import SparseSamples
from pdfdr.dask.algorithms._regression import ChunkedPasses
from pdfdr.dask.graph._tasks import added
from tests.dask.checks import Memory


def peak(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def cells(n=1200):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(2, 1, (80, 1)), (80, n)).astype("float32")
    donor = rng.integers(6, size=n)
    labels = {"donor": donor, "arm": donor % 2, "kind": rng.choice(["B", "T"], n)}
    coords = {name: ("cell", values) for name, values in labels.items()}
    return xr.DataArray(counts, coords, ("gene", "cell"))


PSEUDOBULK = {"dim": "cell", "groups": "arm", "subject": "donor", "counts": True}


@pytest.mark.parametrize("by", [None, "kind"])
@pytest.mark.parametrize("chunks", [{"cell": 50}, {"gene": 7}, {"gene": 30, "cell": 500}])
def test_chunked_cells_are_summed_chunk_by_chunk(chunks, by):
    data = cells()
    data[:, 3], arm = np.nan, data["arm"].where(np.arange(1200) != 3)
    design = PSEUDOBULK | {"by": by, "groups": arm}
    with pytest.warns(FDRWarning, match="1 of the 1200 samples"), Memory() as memory:
        found = data.chunk(chunks).T.fdr.regress(**design)
    with pytest.warns(FDRWarning):
        xr.testing.assert_allclose(found, data.fdr.regress(**design))
    assert found["p"].count() > 70
    assert memory.largest < data.nbytes / 2


def test_chunked_cells_are_checked_before_they_are_summed():
    data = cells()
    with pytest.warns(FDRWarning, match="look like logs"):
        np.log1p(data).chunk(cell=100).fdr.regress(**PSEUDOBULK)
    data[60, 700] = data[70, 0] = -1  # the second is in a cell that holds a sum
    with pytest.raises(ValueError, match=r"there are 2. The first is -1, for .*70.* the sample 0"):
        data.chunk(cell=300, gene=50).fdr.regress(**PSEUDOBULK)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1])
def test_a_bad_count_in_chunks_costs_only_its_own_group_of_by(bad):
    data = cells()
    data[3, 0] = bad
    with pytest.warns(FDRWarning, match="results are missing.*there are 1"):
        found = data.chunk(cell=400).fdr.regress(by="kind", **PSEUDOBULK)
    with pytest.warns(FDRWarning):
        xr.testing.assert_allclose(found, data.fdr.regress(by="kind", **PSEUDOBULK))
    assert found["p"].notnull().any("gene").sum() == 1


def test_a_store_in_chunks_of_times_never_becomes_one_chunk():
    values = np.random.default_rng(0).standard_normal((48, 20, 40))
    field = xr.DataArray(values, dims=("time", "y", "x"))
    store = field.copy(data=da.from_array(values, (6, 20, 40)))
    design = {"dim": "time", "against": np.arange(48), "check": False}
    with dask.config.set({"array.chunk-size": values.nbytes // 3}), Memory() as memory:
        found = store.fdr.regress(**design).compute()
        t, null = store.fdr.permute(n=20, rng=0, **design)
    assert memory.largest < values.nbytes / 4
    xr.testing.assert_allclose(found, field.fdr.regress(**design))
    np.testing.assert_allclose(null.load(), field.fdr.permute(n=20, rng=0, **design)[1].load())
    np.testing.assert_allclose(t, found["t"])


def test_the_rows_of_each_chunk_know_their_places():
    numbers = np.arange(60.0).reshape(6, 10, 1)
    passes = ChunkedPasses(da.from_array(numbers, (4, 3, 1)))
    right = passes.over_samples(
        "right",
        lambda x, place: [np.array_equal(place(np.arange(len(x))), x[:, 0])],
        passes.places(),
    )
    assert passes.computed(passes.merged(right, added)) == [True] * 8


def sparse_table(n_tests, n_samples, density):
    matrix = sparse.random(n_tests, n_samples, density, "csc", random_state=0)
    columns = (pd.arrays.SparseArray(x, fill_value=0.0) for x in matrix.toarray().T)
    return matrix, pd.DataFrame(dict(enumerate(columns)))


@pytest.mark.parametrize(
    "design",
    [
        {},
        {"moderate": "trend", "where": np.arange(50) % 3 > 0, "describe": True},
        {"equal_var": "estimate"},
        {"distribution": "permutation"},
        {"by": np.arange(40) // 20},
        {"subject": np.arange(40) // 4},
        {"groups": None, "against": np.arange(40), "serial": "ar1"},
    ],
)
def test_a_sparse_table_gives_the_results_of_the_dense_one(design):
    matrix, table = sparse_table(50, 40, 0.5)
    design = {"groups": np.arange(40) % 2, "check": False} | design
    expected = table.sparse.to_dense().fdr.regress(**design)
    pd.testing.assert_frame_equal(table.fdr.regress(**design), expected)
    np.testing.assert_allclose(core.regress(matrix.T, 0, **design)["p"].ravel(), expected["p"])


def test_the_checks_read_the_same_tests_of_a_sparse_table(monkeypatch):
    monkeypatch.setattr(_excerpt, "PIECE", 20)
    matrix, rows = sparse.random(900, 40, 0.05, random_state=0), np.arange(900)
    expected = _excerpt._chosen(matrix.toarray(), rows)
    np.testing.assert_array_equal(_excerpt._chosen(SparseSamples(matrix), rows), expected)


def test_a_complex_sparse_matrix_is_refused():
    with pytest.raises(TypeError, match="real numbers"):
        core.regress(sparse.csr_array(1j * np.eye(6)), groups=[0, 1] * 3)


def test_permute_takes_a_sparse_table():
    _, table = sparse_table(50, 40, 0.5)
    design = {"groups": np.arange(40) % 2, "n": 20, "rng": 0, "check": False}
    (t, null), (dense_t, dense_null) = (
        each.fdr.permute(**design) for each in (table, table.sparse.to_dense())
    )
    pd.testing.assert_series_equal(t.fdr.maxt(null=null), dense_t.fdr.maxt(null=dense_null))


@pytest.mark.parametrize("kind", ["sparse", "float32"])
def test_neither_the_fit_nor_the_checks_copy_the_samples(kind):
    rng, shape = np.random.default_rng(0), (20_000, 500)
    if kind == "sparse":
        places = [rng.integers(size, size=200_000) for size in shape]
        samples = sparse.coo_array((rng.standard_normal(200_000), places), shape)
    else:
        samples = rng.standard_normal(shape, "float32")
    with warnings.catch_warnings(action="ignore", category=FDRWarning):
        core.regress(
            samples.tocsr()[:500] if kind == "sparse" else samples[:500], groups=[0, 1] * 250
        )
        assert peak(lambda: core.regress(samples, groups=[0, 1] * 250)) < 4 * np.prod(shape) * 0.6


def test_of_very_many_samples_the_checks_read_the_heaviest_tails(monkeypatch):
    monkeypatch.setattr(_excerpt, "_LARGEST", 4000)
    samples = np.random.default_rng(0).standard_normal((30, 2000))
    samples[7, 5], samples[21], samples[21, :9] = -40, np.exp(2 * samples[21]), np.nan
    samples[::2] *= 1000
    for order in slice(None), slice(None, None, -1):
        chosen = _excerpt._chosen(samples[order], np.arange(30))
        assert sorted(chosen[:, 10]) == sorted(samples[[7, 21], 10])
