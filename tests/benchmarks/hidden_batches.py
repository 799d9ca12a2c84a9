"""`surrogates` on studies with a planted batch that follows the groups.

`python -m tests.benchmarks.hidden_batches` times it against the fit.
"""

import timeit
from functools import partial

import numpy as np
import pandas as pd

from pdfdr import core
from tests.benchmarks.calibration import ALPHA, scored
from tests.benchmarks.common import print_header, print_row
from tests.reference import SHARED

TESTS = 2000


def study(rng, size, share, batch=1.0, arrays=None, gaps=0.0, aligned=False):
    """Two equal groups, in which the batch is 25% and 75% (with six samples, 1 and 2 of 3).

    The noise is white, or some of the real `arrays`. The batch moves each test by `batch` sds
    times a normal number. A `share` of the tests have an effect whose t is near 5; if `aligned`,
    the effects have the sign of the batch's.
    """
    values, sds = rng.normal(size=(TESTS, size)), np.ones(TESTS)
    if arrays is not None:
        values = arrays[:TESTS, rng.permutation(arrays.shape[1])[:size]]
        sds = arrays[:TESTS].std(axis=1)
    groups, crossing = np.arange(size) >= size // 2, max(1, round(size / 8))
    in_batch = groups.copy()
    in_batch[:crossing], in_batch[-crossing:] = True, False
    real, loadings = rng.random(TESTS) < share, rng.normal(0, 1, TESTS)
    signs = np.sign(loadings) if aligned else rng.choice([-1, 1], TESTS)
    effects = real * signs * (10 / np.sqrt(size) if size > 6 else 6)
    values = values + sds[:, None] * (
        np.outer(effects, groups) + np.outer(batch * loadings, in_batch)
    )
    return np.where(rng.random(values.shape) < gaps, np.nan, values), groups, real


def outcomes(runs, *settings, adjusted=(False, True), **options):
    """With shape (adjusted, runs, 2): the share of false discoveries, and the power."""
    rng, found = np.random.default_rng(0), []
    for _ in range(runs):
        values, groups, real = study(rng, *settings, **options)
        design, scores = {"groups": groups, "check": False}, []
        for adjusts in adjusted:
            hidden = core.surrogates(values, **design) if adjusts else None
            p = core.regress(values, confounds=hidden, moderate=True, **design)["p"]
            scores.append(scored(core.bh(p, check=False) <= ALPHA, real))
        found.append(scores)
    return np.swapaxes(found, 0, 1)


def leukaemia():
    """Golub's 27 arrays of one kind of leukaemia."""
    return pd.read_csv(SHARED / "data/golub.csv.gz", index_col=0).filter(like="ALL").to_numpy()


def hidden_batch(runs):
    noises = {"white noise": None} | ({"arrays": leukaemia()} if SHARED.exists() else {})
    cases = [
        ("a batch", 24, 0.1, {}),
        ("a batch", 24, 0, {}),
        ("no batch", 24, 0.1, {"batch": 0}),
        ("no batch", 24, 0, {"batch": 0}),
        ("a batch, 10% gaps", 24, 0.1, {"gaps": 0.1}),
        ("a batch", 24, 0.33, {}),
        ("a batch that the effects follow", 24, 0.33, {"aligned": True}),
        ("a batch that the effects follow", 24, 0.6, {"aligned": True}),
        ("a batch", 6, 0.1, {"batch": 2}),
        ("a batch", 6, 0, {"batch": 2}),
    ]
    for noise, arrays in noises.items():
        for name, size, share, options in cases:
            both = outcomes(runs // 6 if share else runs, size, share, arrays=arrays, **options)
            setting = f"{noise}: {size // 2} against {size // 2}, {name}"
            for method, found in zip(("moderate", "surrogates"), both, strict=True):
                yield f"regress, {method}", setting, TESTS, round(1 - share, 2), found


if __name__ == "__main__":
    rng, groups = np.random.default_rng(0), np.arange(200) % 2
    print_header("20,000 tests by 200 samples", "regress, s", "surrogates, s", "ratio")
    for factors, gaps in (0, 0), (3, 0), (60, 0), (3, 0.05):
        shared = rng.normal(0, 0.5, (20_000, factors)) @ rng.normal(size=(factors, 200))
        table = pd.DataFrame(rng.normal(shared)).mask(rng.random(shared.shape) < gaps)
        fit, search = (
            min(timeit.repeat(partial(verb, groups=groups), number=1, repeat=5))
            for verb in (table.fdr.regress, table.fdr.surrogates)
        )
        name = f"{factors} factors, {gaps:.0%} gaps"
        print_row(name, f"{fit:.2f}", f"{search:.2f}", f"{search / fit:.1f}")
