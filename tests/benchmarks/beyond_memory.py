"""Exact results on data that does not fit the workers: two processes of 1 GB each.

    python -m tests.benchmarks.beyond_memory [tests for the threshold] [tests to adjust]

The data are written to Zarr in a temporary folder, which needs 2.5 GB of disk, and dask needs as
much again. The checks run in this process, and need about 3 GB of memory. With the arguments
`1e9 2e8` both figures are 10 GB. A worker that passes its limit is restarted by dask, and the
script then fails.
"""

import os
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
import xarray as xr
import zarr
from distributed import Client, LocalCluster
from scipy.stats import false_discovery_control

import pdfdr  # noqa: F401
from tests.benchmarks.common import machine, p_values, print_header, print_row

CHUNK = 1_000_000


def chunk(block, block_id=None):
    return p_values(block.size, np.random.default_rng(block_id))


@contextmanager
def measured(client, name):
    """Print the time, and the most memory that either worker had, sampled 20 times a second."""
    pids = set(client.run(os.getpid).values())
    workers, most, done = [psutil.Process(pid) for pid in pids], [0], threading.Event()

    def watch():
        while not done.wait(0.05):
            most[0] = max(most[0], *(worker.memory_info().rss for worker in workers))

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    yield
    done.set()
    assert set(client.run(os.getpid).values()) == pids, "a worker was restarted"
    print_row(name, f"{time.perf_counter() - start:.0f} s", f"{most[0] / 1e6:.0f} MB")


def plain_threshold(stored, m, alpha=0.05):
    parts = (stored[start : min(start + CHUNK, m)] for start in range(0, m, CHUNK))
    small = np.sort(np.concatenate([p[p <= alpha] for p in parts]))
    return small[small * (m / np.arange(1, small.size + 1)) <= alpha].max()


def p_values_in_chunks(client, folder, n_threshold, n_adjusted):
    source, target = Path(folder, "p.zarr"), Path(folder, "q.zarr")
    made = da.empty(max(n_threshold, n_adjusted), chunks=CHUNK).map_blocks(chunk, dtype=float)
    xr.Dataset({"p": ("test", made)}).to_zarr(source, consolidated=False)
    p = xr.open_zarr(source, consolidated=False)["p"]
    with measured(client, f"`threshold` of {n_threshold:,}"):
        threshold = p[:n_threshold].fdr.threshold()
    with measured(client, f"`bh` of {n_adjusted:,}, written to Zarr"):
        p[:n_adjusted].fdr.bh().to_zarr(target, consolidated=False)

    stored = zarr.open_array(source / "p", mode="r")
    assert threshold == plain_threshold(stored, n_threshold)
    expected = false_discovery_control(stored[:n_adjusted])
    assert np.abs(zarr.open_array(target / "p_bh", mode="r")[:] / expected - 1).max() < 1e-15


def maps_in_chunks_of_times(client, folder):
    source = Path(folder, "maps.zarr")
    made = da.random.default_rng(0).random((500, 720, 1440), "float32", chunks=(12, -1, -1))
    maps = xr.Dataset({"rain": (("time", "lat", "lon"), made)})
    maps.to_zarr(source, consolidated=False, encoding={"rain": {"compressors": None}})
    rain = xr.open_zarr(source, consolidated=False)["rain"]
    strips = rain[:, ::30].compute()
    design = {"dim": "time", "groups": np.arange(500) // 250}
    for verb in "regress", "ranktest":
        with measured(client, f"`{verb}` of 500 x 720 x 1,440 (2 GB), in chunks of 12 times"):
            p = getattr(rain.fdr, verb)(**design)["p"].compute()
        np.testing.assert_allclose(p[::30], getattr(strips.fdr, verb)(**design)["p"], rtol=1e-9)


def cells_in_chunks(client):
    def counts(block, block_id=None):
        return np.random.default_rng(block_id).integers(3, size=block.shape, dtype="uint8") * 1.0

    made = da.empty((20_000, 50_000), chunks=(-1, 500)).map_blocks(counts, dtype=float)
    donor = np.arange(50_000) % 12
    cells = xr.DataArray(made, {"donor": ("cell", donor)}, ("gene", "cell"))
    with measured(client, "`counts=True, subject=` of 20,000 genes x 50,000 cells (8 GB)"):
        cells.fdr.regress(dim="cell", groups=donor % 2, subject="donor", counts=True)


def main(n_threshold=25 * 10**7, n_adjusted=5 * 10**7):
    print(machine("numpy", "xarray", "dask", "zarr"), end="\n\n")
    print_header("work", "time", "peak memory of a worker")
    limits = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None, **limits) as cluster,
        Client(cluster) as client,
    ):
        with tempfile.TemporaryDirectory() as folder:
            maps_in_chunks_of_times(client, folder)
        cells_in_chunks(client)
        if n_threshold:
            with tempfile.TemporaryDirectory() as folder:
                p_values_in_chunks(client, folder, n_threshold, n_adjusted)


if __name__ == "__main__":
    main(*(int(float(size)) for size in sys.argv[1:]))
