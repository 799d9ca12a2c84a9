"""Schedulers that watch what is computed, and the comparison with a result made in memory."""

import dask
import numpy as np
import pandas as pd
import xarray as xr
from dask.callbacks import Callback
from dask.sizeof import sizeof


def nothing_computed():
    def refuse(*args, **kwargs):
        raise AssertionError("this call should be lazy")

    return dask.config.set(scheduler=refuse)


def gathering_refused():
    return dask.config.set({"pdfdr.gather_limit": 1})


class Memory(Callback):
    """The bytes in the largest result of any task, and the most that were held at once."""

    largest = held = 0

    def _posttask(self, key, result, dsk, state, worker):
        self.largest = max(self.largest, sizeof(result))
        self.held = max(self.held, sum(map(sizeof, state["cache"].values())))


def assert_same(found, expected, rtol=1e-9):
    found = found.compute() if dask.is_dask_collection(found) else found
    if isinstance(expected, xr.DataArray | xr.Dataset):
        xr.testing.assert_allclose(found, expected, rtol=rtol, atol=0)
        # Counting the tests of a lazy result, or taking its fingerprint, would compute it.
        lazy = dict.fromkeys(["fdr_n_tests", "fdr_record"])
        assert found.attrs | lazy == expected.attrs | lazy
    elif isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected, rtol=rtol, atol=0)
    elif isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(found, expected, rtol=rtol, atol=0)
    else:
        np.testing.assert_allclose(found, expected, rtol=rtol)
