"""A/A tests: split a real table at random, run `regress` and BH, and follow any advice.

python -m tests.benchmarks.aa_tests [runs] [table ...]

Every discovery is false. A run counts as warned only if the warning is about false discoveries: the
advice to take logs for more power is not counted, and not followed. For the power, a tenth of the
tests get an effect of 5 standard errors, in a fifth of the runs.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdfdr import FDRWarning, core
from tests.benchmarks.calibration import ALPHA
from tests.benchmarks.common import print_header, print_row
from tests.reference import SHARED

SHARES = 0.5, 0.25, 0.1
ADVICE = {
    'Pass distribution="permutation"': {"distribution": "permutation", "equal_var": False},
    'Pass equal_var="estimate"': {"equal_var": "estimate"},
    "Pass the raw counts with counts=True": {"counts": True},
    "too small to permute. Take logs": {"logs": True},
    "Use permute": {"permute": True},
}
_MOST_TESTS, _MOST_STEPS, _EFFECT = 2000, 3, 5


class Run(NamedTuple):
    errs: bool
    warned: bool
    errs_after: bool
    power_after: float
    advice: str


def analysis(values, groups, logs=False, permute=False, **keywords):
    """The discoveries, and the keywords that a warning advises."""
    if logs:
        values = np.log2(np.where(values > 0, values, np.nan))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FDRWarning)
        if permute:
            t, null = core.permute(values, groups=groups, n=199, rng=0, **keywords)
            return core.maxt(t, null=null) <= ALPHA, {}
        p = core.regress(values, groups=groups, **keywords)["p"]
    text = " ".join(str(each.message) for each in caught)
    advice = next((ADVICE[words] for words in ADVICE if words in text), {})
    return core.bh(p, check=False) <= ALPHA, advice


def run(values, small, rng, with_power=False):
    """`values` is tests by samples, and `small` is the size of the smaller group."""
    groups, keywords = rng.permutation(values.shape[1]) < small, {}
    first, advice = analysis(values, groups)
    after = first
    for _ in range(_MOST_STEPS):
        if advice:
            keywords |= advice
            after, advice = analysis(values, groups, **keywords)
    power = np.nan
    if with_power:
        real = rng.permutation(len(values)) < max(len(values) / 10, 1)
        se = np.nanstd(values, axis=1) * np.sqrt(1 / small + 1 / (groups.size - small))
        effects = np.outer(_EFFECT * se * real, groups)
        shifted = values + (np.rint(effects) if "counts" in keywords else effects)
        power = analysis(shifted, groups, check=False, **keywords)[0][real].mean()
    followed = ", ".join(name for name, value in keywords.items() if value)
    return Run(first.any(), bool(keywords), after.any(), power, followed)


def tables():
    """Each name, with raw and logged values of tests by samples. Some come only as logs."""
    from statsmodels.datasets import randhie

    def read(name):
        return pd.read_csv(SHARED / f"data/{name}.csv.gz", index_col=0)

    def as_counts(counts):
        counts = counts.loc[(counts > 0).sum(axis=1) >= 3]
        return counts, np.log2(1 + counts / counts.sum() * counts.sum().mean())

    def as_intensities(raw):
        return raw, np.log2(raw.where(raw > 0))

    health = randhie.load_pandas().data.T
    yield "RAND health", health, np.log1p(health)
    if SHARED.exists():
        import xarray as xr

        yield "metabolites", *as_intensities(read("metabolites").T)
        yield "cells", *as_counts(read("cells_counts"))
        yield "yeast", *as_counts(read("yeast_counts").filter(like="WT"))
        yield "airway", *as_counts(read("airway_counts"))
        yield "pull-down", *as_intensities(read("pulldown"))
        yield "bladder", 2 ** read("bladder"), read("bladder")
        yield "Golub", None, read("golub")
        sea = xr.load_dataset(SHARED / "data/sst_winters.nc")["sst"].to_series()
        yield "sea surface", sea.dropna().unstack("time"), None


def settings(runs, names=()):
    """The name, the number of tests and the runs of each table, scale and split."""
    for name, *scales in tables():
        for scale, table in zip(("raw", "logs"), scales, strict=True):
            if table is None or (names and name not in names):
                continue
            values = table.dropna(how="all").to_numpy(float)
            values = np.ascontiguousarray(values[:: -(-len(values) // _MOST_TESTS)])
            size = values.shape[1]
            for small in dict.fromkeys(max(round(share * size), 2) for share in SHARES):
                rng = np.random.default_rng(small)
                found = [run(values, small, rng, with_power=i % 5 == 0) for i in range(runs)]
                label = f"{name}, {scale}, {size - small:,} against {small:,}"
                yield label, len(values), pd.DataFrame(found)


def calibration_rows(label, m, found):
    errors = {
        "regress, Welch": found.errs,
        "regress, silent discovery": found.errs & ~found.warned,
        "regress, warning": found.warned,
        "regress, after the advice": found.errs_after,
    }
    for method, error in errors.items():
        yield method, f"A/A: {label}", m, 1, [(each, np.nan) for each in error]
    powers = [(np.nan, each) for each in found.power_after.dropna()]
    yield "regress, after the advice", f"A/A: {label}", m, 0.9, powers


def aa_tests(runs):
    for setting in settings(runs // 3):
        yield from calibration_rows(*setting)


def table_row(label, m, found):
    silent = found.errs & ~found.warned
    shares = found.errs, found.warned, silent, found.errs_after, found.power_after
    usual = found.advice[found.warned].mode().head(1)
    return label, f"{m:,}", *(f"{share.mean():.0%}" for share in shares), "".join(usual)


def main(runs=100, *names):
    print_header(
        "table", "tests", "errs", "warns", "errs in silence", "errs after", "power", "usual advice"
    )
    for setting in settings(int(runs), names):
        print_row(*table_row(*setting))


if __name__ == "__main__":
    main(*sys.argv[1:])
