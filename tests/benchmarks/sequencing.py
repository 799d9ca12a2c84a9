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
