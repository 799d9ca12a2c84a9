"""Time the share of a call that goes into its record, and into the fingerprints alone.

    python -m tests.benchmarks.record

The functions are timed inside the call itself, in the processor time of all threads, so a busy
machine affects both times alike. Each share is the median of five runs.
"""

import time
from collections import Counter
from contextlib import ExitStack
from functools import partial
from pkgutil import resolve_name
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr

import pdfdr  # noqa: F401
from tests.benchmarks.common import machine, p_values, print_header, print_row

TIMED = {
    "fingerprints": [
        "pdfdr.core.analysis._record._fingerprints",
        "pdfdr.accessors.record._writing._marks",
        "pdfdr.accessors.record._held.fingerprint",
    ],
    "record": [
        "pdfdr.core.analysis._record.usage_of",
        "pdfdr.core.analysis._record._fit",
        "pdfdr.core.analysis._record.to_text",
        "pdfdr.accessors.samples._tables.completed",
        "pdfdr.accessors._call.Call._entries",
        "pdfdr.accessors.record._writing.write",
    ],
}


def cases(rng):
    for tests, samples in (200_000, 6), (20_000, 24), (100, 24), (20, 100_000):
        table = pd.DataFrame(rng.normal(size=(tests, samples)))
        regress = partial(table.fdr.regress, groups=np.arange(samples) % 2)
        yield f"`regress`, {tests:,} x {samples:,}", regress
    fit = pd.DataFrame(rng.normal(size=(500_000, 6))).fdr.regress(groups=np.arange(6) % 2)
    yield "`bh` of a fit, 500,000", partial(fit.fdr.bh, "p")
    for size in 1_000, 1_000_000:
        yield f"`bh`, {size:,}", partial(pd.DataFrame({"p": p_values(size, rng)}).fdr.bh, "p")
    p = p_values(1_000_000, rng)
    yield "`bonferroni`, 1,000,000", pd.Series(p).fdr.bonferroni
    yield "`bh(dim=)`, 10,000 x 100", partial(xr.DataArray(p.reshape(-1, 100)).fdr.bh, dim="dim_1")
    wide = pd.DataFrame(p.reshape(1000, -1))
    yield "`bh`, 1,000 columns of 1,000", partial(wide.fdr.bh, list(wide))


def shares(call):
    spent = Counter()

    def timed(kind, function):
        def wrapper(*args, **keywords):
            start = time.process_time()
            result = function(*args, **keywords)
            spent[kind] += time.process_time() - start
            return result

        return wrapper

    with ExitStack() as stack:
        for kind, names in TIMED.items():
            for name in names:
                stack.enter_context(patch(name, timed(kind, resolve_name(name))))
        timed("call", call)()
    return spent["call"], *(spent[kind] / (spent["call"] - spent[kind]) for kind in TIMED)


if __name__ == "__main__":
    print(machine("numpy", "pandas", "xarray"))
    print_header("call", "processor time", "the fingerprints add", "the whole record adds")
    for name, call in cases(np.random.default_rng(0)):
        call()
        seconds, *added = np.median([shares(call) for _ in range(5)], axis=0)
        print_row(name, f"{1000 * seconds:,.1f} ms", *(f"{each:.1%}" for each in added))
