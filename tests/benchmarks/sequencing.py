"""`counts=True` on random splits of real replicates, with effects planted by binomial thinning."""

import numpy as np
import pandas as pd

from pdfdr import core
from tests.benchmarks.calibration import ALPHA, scored
from tests.reference import SHARED


def outcomes(counts, size, depth, share, runs):
    """The second group has this relative `depth`. A `share` of the genes fall by half or more."""
    rng, groups, found = np.random.default_rng(0), np.arange(2 * size) // size, []
    for _ in range(runs):
        chosen = counts[:, rng.permutation(counts.shape[1])[: 2 * size]]
        real, lower = rng.random(len(counts)) < share, rng.integers(2, size=(len(counts), 1))
        kept = np.where(real[:, None] & (groups == lower), rng.uniform(0.2, 0.5, (real.size, 1)), 1)
        thinned = rng.binomial(chosen, kept * np.where(groups, depth, 1))
        p = core.regress(thinned, groups=groups, counts=True, check=False)["p"]
        tested = ~np.isnan(p)
        found.append(scored(core.bh(p[tested], check=False) <= ALPHA, real[tested]))
    return found


def small_shallow_group(counts, runs):
    """4 of 16 samples have a fifth of the depth: as they are, and with the others thinned too."""
    rng, groups, found = np.random.default_rng(0), np.arange(16) < 4, ([], [])
    for _ in range(runs):
        chosen = counts[:, rng.permutation(16)]
        thinned = rng.binomial(chosen, 0.2)
        for own, table in zip(found, (np.where(groups, thinned, chosen), thinned), strict=True):
            p = core.regress(table, groups=groups, counts=True, check=False)["p"]
            own.append(scored(core.bh(p, check=False) <= ALPHA, np.zeros(p.size, bool)))
    return found


def shallow_yeast(runs):
    if SHARED.exists():
        counts = pd.read_csv(SHARED / "data/yeast_counts.csv.gz", index_col=0).filter(like="WT")
        both = small_shallow_group(counts.to_numpy(), runs)
        for name, found in zip(("the 4 at a fifth of the depth", "all thinned"), both, strict=True):
            yield "regress, counts", f"yeast: 12 against 4, {name}", len(counts), 1, found


def yeast(runs):
    if not SHARED.exists():
        return
    counts = pd.read_csv(SHARED / "data/yeast_counts.csv.gz", index_col=0).filter(like="WT")
    for size in 3, 5, 8:
        for depth, name in (1, "equal depth"), (0.2, "a fifth of the depth"):
            for share in 0, 0.1:
                found = outcomes(counts.to_numpy(), size, depth, share, runs // (3 if share else 1))
                yield (
                    "regress, counts",
                    f"yeast: {size} against {size}, {name}",
                    len(counts),
                    1 - share,
                    found,
                )
