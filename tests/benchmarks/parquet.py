"""P-values in Parquet, on two dask workers of 1 GB each, beside DuckDB with the same memory.

python -m tests.benchmarks.parquet [tests]
"""

import sys
import tempfile
import time
from pathlib import Path

import dask
import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import pdfdr.dask  # noqa: F401
from tests.benchmarks.common import machine, p_values, print_header, print_row
from tests.benchmarks.peers import THRESHOLD, WINDOW

ROWS = 1_000_000


def timed(name, call, runs=1):
    times = []
    for _ in range(runs):
        start, result = time.perf_counter(), call()
        times.append(time.perf_counter() - start)
    print_row(name, f"{min(times):.2f} s")
    return result


def main(n=50 * ROWS):
    print(machine("dask", "duckdb"), end="\n\n")
    limits = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(host="127.0.0.1", dashboard_address=None, **limits) as cluster,
        Client(cluster),
    ):
        source, ours, theirs = (Path(folder, name) for name in ("p", "q", "q.parquet"))
        source.mkdir()
        for i in range(n // ROWS):
            part = pd.DataFrame({"p": p_values(ROWS, np.random.default_rng(i))})
            part.to_parquet(source / f"{i:04}.parquet", index=False)
        frame, table = dd.read_parquet(source), f"'{source}/*.parquet'"
        duck = duckdb.connect(
            config={"threads": 2, "memory_limit": "2GB", "temp_directory": folder}
        )

        print_header("work", "time")
        timed("one read by dask", lambda: frame["p"].add(time.time()).sum().compute(), 3)
        found = timed("`threshold`", lambda: frame.fdr.threshold("p"), 3)
        assert (found,) == timed(
            "DuckDB's", lambda: duck.sql(THRESHOLD.format(table)).fetchall()[0], 3
        )
        with dask.config.set(scheduler="threads"):
            assert found == timed("`threshold`, on threads", lambda: frame.fdr.threshold("p"), 3)
        timed("`bh`, written", lambda: frame.fdr.bh("p").to_parquet(ours, write_index=False))
        timed(
            "DuckDB's",
            lambda: duck.sql(f"copy (select p, q from ({WINDOW.format(table)})) to '{theirs}'"),
        )
        sums = (f"select sum(p_bh) from '{ours}/*.parquet'", f"select sum(q) from '{theirs}'")
        np.testing.assert_allclose(*(duck.sql(query).fetchall()[0] for query in sums), rtol=1e-9)


if __name__ == "__main__":
    main(*(int(float(size)) for size in sys.argv[1:]))
