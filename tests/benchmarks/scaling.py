"""How time grows when each axis of the work grows tenfold; and the time of each picture.

python -m tests.benchmarks.scaling [word in the name of an axis ...]
"""

import io
import sys
import time
import timeit
import warnings
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import pdfdr
from tests.benchmarks.calibration import smooth_noise
from tests.benchmarks.common import machine, p_values, print_header, print_row, z_values
from tests.benchmarks.side_information import study
from tests.benchmarks.speed import best_times, peak

METHODS = "argsort", "bh", "holm", "hommel", "qvalue", "lfdr", "locfdr", "spatial", "steps"
RNG = np.random.default_rng(0)


def tests(method):
    def make(n):
        z = xr.DataArray(z_values(n, RNG).reshape(-1, 1000), dims=("y", "x"))
        if method == "argsort":
            return z.values.ravel().argsort
        return partial(getattr(z.fdr, method), stat="z")

    return make


def groups(n):
    return partial(pd.Series(p_values(50 * n, RNG)).fdr.bh, by=RNG.integers(0, n, 50 * n))


def columns(n):
    frame = pd.DataFrame(RNG.random((50, n))).add_prefix("c")
    return partial(frame.fdr.bh, list(frame))


def variables(n):
    data = xr.Dataset({f"v{i}": ("test", RNG.random(50)) for i in range(n)})
    return partial(data.fdr.bh, list(data))


def clusters(n):
    z = RNG.standard_normal((n // 100, 4, 400))
    z[:, 0, ::4] += 9
    return partial(xr.DataArray(z.reshape(-1, 400)).fdr.clusters, stat="z")


def chunks(n):
    p = xr.DataArray(p_values(10_000 * n, RNG)).chunk(10_000)
    return lambda: p.fdr.bh().compute()


def draws(n):
    t, null = xr.DataArray(RNG.standard_normal((20_000, 30))).fdr.permute(dim="dim_1", n=n)
    return partial(t.fdr.maxt, null=null)


def covariates(method):
    def make(k):
        p, x, _ = study("informative", 20_000, RNG)
        given = [x, *RNG.random((k - 1, x.size))]
        return partial(pd.Series(p).fdr.adjust, method=method, covariate=given)

    return make


def model(samples=500, confounds=3):
    table = pd.DataFrame(RNG.standard_normal((20_000, samples)))
    sheet = pd.DataFrame(RNG.standard_normal((samples, confounds)))
    return partial(table.fdr.regress, groups=np.arange(samples) % 2, confounds=sheet)


def enhanced_draws(n):
    t, null = xr.DataArray(smooth_noise(RNG, 30, (100, 100), 3)).fdr.permute(dim="dim_0", n=n)
    return partial(t.fdr.tfce, null=null)


def design(keywords, n_tests=300):
    """`keywords` makes the design from the numbers of the samples."""

    def make(n):
        table = pd.DataFrame(RNG.standard_normal((n_tests, n)))
        return partial(table.fdr.regress, **keywords(np.arange(n)))

    return make


def sets(n):
    members = {i: RNG.integers(20_000, size=100).tolist() for i in range(n)}
    return partial(pd.Series(p_values(20_000, RNG)).fdr.tdp, sets=members)


AXES = {
    **{f"tests, `{name}`": (tests(name), 10**6) for name in METHODS},
    "groups of `by=`": (groups, 20_000),
    "columns": (columns, 10_000),
    "variables": (variables, 1000),
    "clusters": (clusters, 10_000),
    "chunks": (chunks, 20),
    "draws": (draws, 1000),
    **{f"covariates, `{name}`": (covariates(name), 1) for name in ("ihw", "adapt")},
    "samples of `regress`": (model, 100),
    "confounds": (lambda n: model(confounds=n), 10),
    "draws, `tfce`": (enhanced_draws, 200),
    "samples, few tests": (design(lambda i: {"groups": i % 2, "confounds": np.sin(i)}, 20), 30_000),
    "samples, `serial`": (design(lambda i: {"against": i, "serial": True}), 1000),
    "pairs, `within`": (design(lambda i: {"groups": i % 2, "within": i // 2}), 4000),
    "subjects": (design(lambda i: {"groups": i // 4 % 2, "subject": i // 4}), 4000),
    "groups of ten samples": (design(lambda i: {"groups": i // 10}), 500),
    "groups of ten samples, against one": (
        design(lambda i: {"groups": i // 10, "reference": 0}),
        500,
    ),
    "sets": (sets, 2000),
}


def growth(words):
    print_header("axis", "from", "time at ten times that", "growth of time", "of memory")
    for name, (make, n) in AXES.items():
        if not words or any(word in name for word in words):
            small, large = make(n), make(10 * n)
            (short,), long = best_times([small], seconds=0), timeit.timeit(large, number=1)
            long = min(long, timeit.timeit(large, number=1)) if long < 1 else long
            memory = peak(large) / peak(small)
            print_row(name, f"{n:,}", f"{long:.2f} s", f"{long / short:.1f}", f"{memory:.1f}")


def pictures():
    values = z_values(10**7, np.random.default_rng(0))
    print_header("picture of 1e7 tests", "time, with saving")
    places = np.arange(10**7).reshape(2500, 4000)
    own = {
        "volcano": {"effect": values.reshape(places.shape)},
        "manhattan": {"chromosome": places // 500_000, "position": places % 500_000},
    }
    for name in "hist", "pi0", "steps", "qq", "compare", "locfdr", "slices", "stipple", *own:
        z = xr.DataArray(values.reshape((200, 250, 200) if name == "slices" else (2500, 4000)))
        start, figure = time.perf_counter(), Figure()
        getattr(z.fdr.plot, name)(stat="z", ax=figure.add_subplot(), **own.get(name, {}))
        figure.savefig(io.BytesIO())
        print_row(name, f"{time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pdfdr.FDRWarning)
    print(machine("numpy", "scipy", "matplotlib"), end="\n\n")
    growth(sys.argv[1:])
    if not sys.argv[1:]:
        print()
        pictures()
