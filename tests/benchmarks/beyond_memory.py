"""Exact results on data that does not fit the workers: two processes of 1 GB each.

    python -m tests.benchmarks.beyond_memory [tests for the threshold] [tests to adjust]

The p-values are written to Zarr in a temporary folder, which needs 10 GB of disk. The checks use
plain NumPy and SciPy in this process, and need about 10 GB of memory. A worker that passes its
limit is restarted by dask, and the script then fails.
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


def main(n_threshold=10**9, n_adjusted=2 * 10**8):
    print(machine("numpy", "xarray", "dask", "zarr"), end="\n\n")
    limits = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(host="127.0.0.1", dashboard_address=None, **limits) as cluster,
        Client(cluster) as client,
    ):
        source, target = Path(folder, "p.zarr"), Path(folder, "q.zarr")
        made = da.empty(max(n_threshold, n_adjusted), chunks=CHUNK).map_blocks(chunk, dtype=float)
        xr.Dataset({"p": ("test", made)}).to_zarr(source, consolidated=False)
        p = xr.open_zarr(source, consolidated=False)["p"]

        print_header("work", "time", "peak memory of a worker")
        with measured(client, f"`threshold` of {n_threshold:,}"):
            threshold = p[:n_threshold].fdr.threshold()
        with measured(client, f"`bh` of {n_adjusted:,}, written to Zarr"):
            p[:n_adjusted].fdr.bh().to_zarr(target, consolidated=False)

        stored = zarr.open_array(source / "p", mode="r")
        assert threshold == plain_threshold(stored, n_threshold)
        expected = false_discovery_control(stored[:n_adjusted])
        error = np.abs(zarr.open_array(target / "p_bh", mode="r")[:] / expected - 1).max()
        assert error < 1e-15
        print(f"\nThe threshold, {threshold!r}, equals NumPy's.")
        print(f"The adjusted values differ from SciPy's by at most {error:.1e}, relatively.")


if __name__ == "__main__":
    main(*(int(float(size)) for size in sys.argv[1:]))
