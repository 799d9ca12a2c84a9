"""Time `ranktest`, with its tails and its checks, beside its peers in the same run.

    python -m tests.benchmarks.rank_speed [markers] [dense] [trends]

It needs the `benchmark` extra. Each time is the best of several runs that take turns, so illico's
compilation is not counted. The answers are compared before anything is timed.
"""

import sys
import time
import warnings
from functools import partial

import anndata
import illico
import numpy as np
import pandas as pd
import pymannkendall
import scanpy
import xarray as xr
from scipy import sparse, stats

from pdfdr.core.base._threads import thread_count
from tests.benchmarks.common import machine, print_header, print_row
from tests.benchmarks.rank_tests import normalised, simulated_cells
from tests.benchmarks.speed import best_times, peak

same = partial(np.testing.assert_allclose, rtol=1e-7, atol=1e-12)


def markers(rng):
    """Each case gives its name, our call and its time, and each peer with its time and target."""
    blocks = [sparse.csr_array(simulated_cells(rng, 200, 30_000)) for _ in range(20)]
    by_gene = sparse.csc_matrix(normalised(sparse.vstack(blocks, "csr")).T, dtype=np.float32)
    clusters = rng.choice(20, 30_000, p=rng.dirichlet(np.full(20, 2)))
    obs = pd.DataFrame({"cluster": pd.Categorical(clusters.astype(str))}).rename(str)
    adata = anndata.AnnData(by_gene, obs)
    cells = pd.DataFrame.sparse.from_spmatrix(by_gene, obs.index, adata.var_names).fillna(0)
    ours = partial(cells.fdr.ranktest, axis=0, metadata=obs, groups="cluster", contrast="rest")

    def with_illico():
        return illico.asymptotic_wilcoxon(adata, True, "cluster", n_threads=thread_count())

    same(ours(distribution="normal").loc["0 - rest", "p"], with_illico().loc["0", "p_value"])
    mine, theirs = best_times([ours, with_illico])
    start = time.perf_counter()
    scanpy.tl.rank_genes_groups(adata, "cluster", method="wilcoxon")  # too slow to repeat
    peers = [("illico", theirs, 1), ("scanpy", time.perf_counter() - start, 20)]
    return "markers of 20 clusters, 30,000 cells by 4,000 genes", ours, mine, peers


def dense(rng):
    table, groups = pd.DataFrame(rng.normal(size=(50_000, 100))), np.arange(100) // 50
    ours = partial(table.fdr.ranktest, groups=groups)
    scipys = partial(stats.mannwhitneyu, table.values[:, 50:], table.values[:, :50], axis=1)
    same(ours(distribution="normal")["p"], scipys().pvalue)
    mine, theirs = best_times([ours, scipys])
    return "50,000 tests of 50 against 50", ours, mine, [("SciPy", theirs, 4)]


def trends(rng):
    years = {"year": np.arange(1970, 2020)}
    rain = xr.DataArray(rng.gamma(3, size=(50, 100, 200)), years, ("year", "lat", "lon"))
    ours = partial(rain.fdr.ranktest, dim="year", against="year", correlation="kendall")

    def one_latitude():
        return [pymannkendall.original_test(series) for series in rain.values[:, 0].T]

    same(ours()["effect"][0], [each.slope for each in one_latitude()])
    mine, theirs = best_times([ours, one_latitude])
    peers = [("pymannkendall, from 200 cells", 100 * theirs, 50)]
    return "Mann-Kendall and Sen's slope, 20,000 cells of 50 years", ours, mine, peers


def main(names):
    warnings.simplefilter("ignore", pd.errors.PerformanceWarning)
    print(machine("numpy", "scipy", "pandas", "illico", "scanpy", "pymannkendall"), end="\n\n")
    print_header("work", "pdfdr", "its memory", "peer", "peer's time", "speed-up", "target")
    missed = []
    for case in markers, dense, trends:
        if names and case.__name__ not in names:
            continue
        work, ours, mine, peers = case(np.random.default_rng(0))
        memory = f"{peak(ours) / 1e6:,.0f} MB"
        for peer, theirs, target in peers:
            ratio = theirs / mine
            print_row(
                work, f"{mine:.3g} s", memory, peer, f"{theirs:.3g} s", f"{ratio:.3g}", target
            )
            if ratio < target:
                missed.append(peer)
    return f"Short of the target beside {'; '.join(missed)}" if missed else None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
