"""Time pdfdr, through its accessors, beside the fastest peer in the same run.

    python -m tests.benchmarks.speed [word in the name of a case ...]

Each time is the best of several runs that take turns. Memory is the peak that tracemalloc sees
during one more run, the result included. The answers are compared before anything is timed.
"""

import compileall
import subprocess
import sys
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import false_discovery_control
from statsmodels.stats.multitest import fdrcorrection, local_fdr, multipletests

import pdfdr
from tests.benchmarks.common import machine, p_values, print_header, print_row, z_values

same = partial(np.testing.assert_allclose, rtol=1e-10)


def bh_peers(p):
    return {"SciPy": lambda: false_discovery_control(p), "statsmodels": lambda: fdrcorrection(p)}


def cases(rng):
    """The name, the ratio to reach, the input, our call, the peers' calls, and the check."""
    p = p_values(10**7, rng)
    table, peers = pd.DataFrame({"p": p}), bh_peers(p)
    yield ("`bh`, 1e7", 2.5, p, lambda: table.fdr.bh("p"), peers,
           lambda ours, theirs: same(ours["p_bh"], theirs))  # fmt: skip
    yield ("`reject`, 1e7", 15, p, lambda: table.fdr.reject("p"), peers,
           lambda ours, theirs: same(ours["p_reject"], theirs <= 0.05))  # fmt: skip
    yield ("`threshold`, 1e7", 15, p, lambda: table.fdr.threshold("p"), peers,
           lambda ours, theirs: same(ours, p[theirs <= 0.05].max()))  # fmt: skip

    near = np.append(0.25 + rng.integers(0, 2**22, 10**7 - 1) * 2.0**-54, 1e-300)
    yield "`bh`, 1e7 near-ties", None, near, pd.Series(near).fdr.bh, bh_peers(near), same

    shares = rng.lognormal(0, 0.7, 20_000)
    groups = table[: 10**6].assign(group=rng.choice(20_000, 10**6, p=shares / shares.sum()))

    def transformed():
        return groups.groupby("group")["p"].transform(lambda x: fdrcorrection(x)[1])

    yield (
        "`bh(by=)`, 1e6 in 20,000 groups", 20, p[: 10**6], lambda: groups.fdr.bh("p", by="group"),
        {"statsmodels": transformed},
        lambda ours, theirs: same(ours["p_bh"], theirs),
    )  # fmt: skip

    grid = xr.DataArray(p.reshape(-1, 100), dims=("family", "test"))
    yield ("`bh(dim=)`, 100,000 x 100", 2.5, p, lambda: grid.fdr.bh(dim="test"),
           {"SciPy": lambda: false_discovery_control(grid.values, axis=1)}, same)  # fmt: skip

    few = table["p"][:30_000]
    yield ("Hommel, 30,000", 50, few.values, lambda: few.fdr.adjust(method="hommel"),
           {"statsmodels": lambda: multipletests(few.values, method="hommel")[1]},
           same)  # fmt: skip

    z = pd.Series(z_values(10**7, np.random.default_rng(0)))  # the peer diverges on some others

    def close(ours, theirs):  # the two fits differ by design
        assert np.abs(ours - theirs).mean() < 0.1

    yield (
        "`locfdr`, 1e7",
        3,
        z.values,
        z.fdr.locfdr,
        {"statsmodels": lambda: local_fdr(z.values)},
        close,
    )

    small = table[:1000].copy()
    yield (
        '`df.fdr.bh("p")`, 1,000 rows', 1 / 1.5, small["p"].values, lambda: small.fdr.bh("p"),
        {"statsmodels": lambda: small.assign(q=multipletests(small["p"], method="fdr_bh")[1])},
        lambda ours, theirs: same(ours["p_bh"], theirs["q"]),
    )  # fmt: skip

    def importing(names):
        return partial(subprocess.run, [sys.executable, "-c", f"import {names}"], check=True)

    compileall.compile_dir(pdfdr.__path__[0], quiet=1)  # as pip has done for the peers
    peers = {"pandas and xarray": importing("pandas, xarray")}
    yield "`import pdfdr`", 1 / 1.15, None, importing("pdfdr"), peers, None


def best_times(calls, seconds=30):
    times, deadline, rounds = [np.inf] * len(calls), time.perf_counter() + seconds, 0
    while rounds < 3 or (time.perf_counter() < deadline and rounds < 2000):
        rounds += 1
        for i, call in enumerate(calls):
            start = time.perf_counter()
            call()
            times[i] = min(times[i], time.perf_counter() - start)
    return times


def peak(call):
    tracemalloc.start()
    call()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def main(words):
    warnings.simplefilter("ignore", pdfdr.FDRWarning)  # among 1e7 values any misfit shows
    print(machine("numpy", "scipy", "pandas", "xarray", "statsmodels"), end="\n\n")
    print_header("work", "pdfdr", "fastest peer", "speed-up", "target", "memory / input", "peer's")
    missed = []
    for name, target, data, ours, peers, check in cases(np.random.default_rng(0)):
        if words and not any(word in name for word in words):
            continue
        if check:
            check(ours(), next(iter(peers.values()))())
        mine, *others = best_times([ours, *peers.values()])
        theirs, peer = min(zip(others, peers, strict=True))
        memory = [
            "" if data is None else f"{peak(c) / data.nbytes:.1f}" for c in (ours, peers[peer])
        ]
        times = f"{1000 * mine:,.4g} ms", f"{1000 * theirs:,.4g} ms, {peer}"
        print_row(name, *times, f"{theirs / mine:.3g}", f"{target:.2g}" if target else "", *memory)
        if theirs / mine < (target or 0) or (name == "`bh`, 1e7" and float(memory[0]) > 4):
            missed.append(name)
    return f"Short of the target: {'; '.join(missed)}" if missed else None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
