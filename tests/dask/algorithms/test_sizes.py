"""Stores that are chunked along time, results that are read again, and early refusals."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import pdfdr  # noqa: F401
from pdfdr.dask.algorithms._regression import with_samples_joined
from tests.dask.checks import nothing_computed


def test_the_other_axes_are_split_as_the_samples_are_joined():
    store = da.empty((720, 1440, 500), chunks=(720, 1440, 12), dtype="float32")
    joined = with_samples_joined(store)
    assert joined.chunks[-1] == (500,)
    assert 2**24 < np.prod(joined.chunksize) * 4 <= 2**26
    assert all(len(set(sizes[:-1])) == 1 for sizes in joined.chunks[:2])  # as Zarr needs


@pytest.mark.parametrize("chunks", [(90, 120, 250), (720, 1440, 500)])
def test_chunks_that_need_no_split_stay(chunks):
    store = da.empty((720, 1440, 500), chunks=chunks)
    assert with_samples_joined(store).chunks[:2] == store.chunks[:2]


@pytest.mark.parametrize("serial", [False, True])
def test_a_decision_on_a_lazy_fit_reads_the_samples_no_more_than_the_fit_does(serial):
    values, reads = np.random.default_rng(0).standard_normal((60, 30)), []
    values[:5] += np.arange(30)

    def read(block):
        reads.append(block.shape)
        return block

    store = da.from_array(values, (20, 30)).map_blocks(read, meta=values[:0, :0])
    design = {"dim": "dim_1", "against": np.arange(30), "serial": serial, "check": False}
    fit = xr.DataArray(store).fdr.regress(**design)
    whole = fit.compute()
    reads_of_the_fit, reads[:] = len(reads), []
    found = fit.fdr.significant("p").compute()
    assert len(reads) == reads_of_the_fit
    xr.testing.assert_allclose(found, whole.fdr.significant("p"))
    assert found["p"].count() >= 5


def peak_of_refusal(call, match):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=match):
            call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_pairwise_refuses_before_it_makes_a_mask():
    matrix = xr.DataArray(da.full((20_000, 20_000), 0.5, chunks=5000))
    with nothing_computed():
        assert peak_of_refusal(matrix.fdr.pairwise, "the limit is 20,000,000") < 5e7


@pytest.mark.parametrize("method", ["ihw", "adapt"])
def test_a_billion_tests_are_refused_before_their_labels_are_hashed(method):
    p = xr.DataArray(da.full(10**9, 0.5, chunks=10**8))
    with nothing_computed():
        peak = peak_of_refusal(lambda: p.fdr.adjust(method=method, covariate=p), "the limit is 20,")
    assert peak < 5e7


def test_draws_that_no_memory_holds_are_refused():
    pytest.importorskip("resource")
    samples = xr.DataArray(np.random.default_rng(0).standard_normal((20_000, 50)))
    _, null = samples.fdr.permute(dim="dim_1", n=10**8, check=False)
    assert peak_of_refusal(null.load, "need 16,000.0 GB, and the limit is the .* as null=") < 5e7
