"""The time of `distribution="permutation"`, beside SciPy's t-test on the same table.

python -m tests.benchmarks.permutation_speed
"""

import timeit
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import pdfdr
from tests.benchmarks.common import machine, print_header, print_row

TABLES = [(1_000_000, 10, 0.1), (1_000_000, 10, 0.5), (40, 20_000, 0.2)]
"""The samples, the tests, and the share of the smaller group."""


def skewed_table(samples, tests, rng):
    """Lognormal values, counts, rare conversions and rare spending, in turn."""
    kinds = (
        lambda: rng.lognormal(size=samples),
        lambda: rng.poisson(rng.gamma(1, 3, samples)),
        lambda: rng.random(samples) < max(0.02, 4 / samples),
        lambda: rng.lognormal(size=samples) * (rng.random(samples) < max(0.05, 8 / samples)),
    )
    return pd.DataFrame(np.array([kinds[i % 4]() for i in range(tests)], float).T)


def seconds(samples, tests, share):
    rng = np.random.default_rng(0)
    table, treated = skewed_table(samples, tests, rng), rng.permutation(samples) < share * samples
    calls = (
        lambda: stats.ttest_ind(table[treated], table[~treated], equal_var=False),
        lambda: table.fdr.regress(axis=0, groups=treated, distribution="permutation"),
    )
    return [min(timeit.repeat(call, number=1, repeat=3)) for call in calls]


def main():
    warnings.simplefilter("ignore", pdfdr.FDRWarning)
    print(machine("numpy", "scipy"))
    print_header("samples", "tests", "smaller group", "SciPy's t-test", "pdfdr", "ratio")
    for samples, tests, share in TABLES:
        peer, ours = seconds(samples, tests, share)
        times = f"{peer:.2f} s", f"{ours:.2f} s", f"{ours / peer:.1f}"
        print_row(f"{samples:,}", f"{tests:,}", f"{share:.0%}", *times)


if __name__ == "__main__":
    main()
