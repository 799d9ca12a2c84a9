"""How time and memory grow from 1e6 tests to 1e7, beside a sort; and the time of each picture.

python -m tests.benchmarks.scaling
"""

import io
import time
import warnings
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import pdfdr
from tests.benchmarks.common import machine, print_header, print_row, z_values
from tests.benchmarks.speed import best_times, peak
from tests.methods import PLAIN


def calls(n):
    rng = np.random.default_rng(0)
    z = xr.DataArray(z_values(n, rng).reshape(-1, 1000), dims=("y", "x"))
    null = xr.DataArray(rng.standard_normal((*z.shape, 2)), dims=("y", "x", "draw"))
    fdr = z.fdr
    each = {name: partial(fdr.adjust, method=name) for name in PLAIN} | {
        **{f"lfdr, {e}": partial(fdr.lfdr, estimator=e) for e in ("mixture", "kernel")},
        "bh, groups of 50": partial(fdr.bh, by=rng.integers(0, n // 50, z.shape)),
        "estimate": partial(fdr.estimate, cutoff=0.01, n_boot=1000, rng=0),
        "permutation": partial(fdr.permutation, null=null),
        **{name: getattr(fdr, name) for name in ("steps", "clusters", "spatial")},
    }
    return {"argsort": z.values.ravel().argsort} | {
        k: partial(f, stat="z") for k, f in each.items()
    }


def growth():
    small, large = calls(10**6), calls(10**7)
    print_header("call", "time at 1e7", "growth of time", "over the sort's", "growth of memory")
    ratios = {}
    for name in small:
        short, long = best_times([small[name], large[name]], seconds=0)
        ratios[name], memory = long / short, peak(large[name]) / peak(small[name])
        relative = ratios[name] / ratios["argsort"]
        print_row(name, f"{long:.2f} s", f"{ratios[name]:.1f}", f"{relative:.2f}", f"{memory:.1f}")


def pictures():
    values = z_values(10**7, np.random.default_rng(0))
    print_header("picture of 1e7 tests", "time, with saving")
    for name in "hist", "pi0", "steps", "qq", "compare", "locfdr", "power", "slices", "stipple":
        z = xr.DataArray(values.reshape((200, 250, 200) if name == "slices" else (2500, 4000)))
        start, figure = time.perf_counter(), Figure()
        getattr(z.fdr.plot, name)(stat="z", ax=figure.add_subplot())
        figure.savefig(io.BytesIO())
        print_row(name, f"{time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pdfdr.FDRWarning)  # among 1e7 values any misfit shows
    print(machine("numpy", "scipy", "matplotlib"), end="\n\n")
    growth()
    print()
    pictures()
