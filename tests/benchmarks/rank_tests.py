"""Each rank test on its hardest input, beside the normal approximation of the same test."""

import numpy as np
import pandas as pd
from scipy import sparse

from pdfdr import core
from tests.benchmarks.calibration import ALPHA, scored
from tests.reference import SHARED

METHODS = {"ranktest": "permutation", "ranktest, normal": "normal"}
CLUSTERS, SHARE = (15, 50, 200), 0.1


def simulated_cells(rng, genes=1000, cells=2000):
    """Negative binomial counts, of which about 90% are 0. The cells differ in depth."""
    means = rng.lognormal(-3, 1.6, (genes, 1)) * rng.lognormal(0, 0.4, cells)
    return rng.poisson(rng.gamma(2, means / 2))


def real_cells():
    return pd.read_csv(SHARED / "data/cells_counts.csv.gz", index_col=0).to_numpy()


def normalised(counts):
    values = sparse.csr_array(counts).astype(float)
    values.data = np.log1p(1e4 * values.data / counts.sum(axis=0)[values.indices])
    return values


def outcomes(values, real, distribution, **design):
    """The false discovery proportion and the power in each study. `real` is (studies, tests)."""
    p = core.ranktest(values, distribution=distribution, check=False, **design)["p"]
    rejected = core.bh(p.reshape(-1, real.shape[1])[: len(real)], 1, check=False) <= ALPHA
    return list(map(scored, rejected, real))


def random_clusters(values, size, runs, distribution):
    """Each call cuts the cells into many random clusters, and each cluster is one study."""
    rng, (genes, cells), found = np.random.default_rng(size), values.shape, []
    real = np.zeros((cells // size, genes), bool)
    while len(found) < runs:
        groups = rng.permutation(cells) // size
        found += outcomes(values, real, distribution, groups=groups, contrast="rest")
    return found[:runs]


def planted_markers(counts, size, runs, distribution):
    """A tenth of the genes keep a quarter of their counts outside the cluster."""
    rng, found = np.random.default_rng(size), []
    for _ in range(runs):
        inside, real = rng.permutation(counts.shape[1]) < size, rng.random(len(counts)) < SHARE
        thinned = counts.copy()
        thinned[real] = rng.binomial(counts[real], np.where(inside, 1, 0.25))
        found += outcomes(sparse.csr_array(thinned), real[None], distribution, groups=inside)
    return found


def marker_genes(runs):
    tables = {"simulated cells": simulated_cells(np.random.default_rng(0))}
    if SHARED.exists():
        tables["real cells"] = real_cells()
    for name, counts in tables.items():
        scales = {"counts": sparse.csr_array(counts), "normalised": normalised(counts)}
        for size in CLUSTERS:
            for method, distribution in METHODS.items():
                for scale, values in scales.items():
                    found = random_clusters(values, size, runs, distribution)
                    yield method, f"{name}, {scale}: a cluster of {size}", len(counts), 1, found
                found = planted_markers(counts, size, max(runs // 30, 2), distribution)
                yield method, f"{name}, counts: a cluster of {size}", len(counts), 1 - SHARE, found


def _sparse_counts(rng, effect):
    return rng.poisson(rng.lognormal(-2.5, 1, (len(effect), 1)) * np.exp(effect))


def _normal(rng, effect):
    return rng.normal(effect)


def _five_points(rng, effect):
    return np.digitize(rng.normal(effect), [-2, -1.5, -0.8, 0.2])


def _rain(rng, effect):
    return np.maximum(rng.normal(effect) - 0.8, 0)


def _changes(rng, effect):
    return np.rint(rng.normal(effect) * 0.8)


_GROUPS, _DOSES = np.repeat([0, 1, 2], [5, 15, 80]), np.repeat([0, 1, 2], [52, 5, 3])
_RATERS, _MONTHS = np.arange(80) < 10, np.arange(60)
# fmt: off
HARDEST = {
    "Wilcoxon: five points, 10 against 70": (_five_points, -1.5 * _RATERS, {"groups": _RATERS}),
    "signed rank: 40 changes of a few points": (_changes, np.full(40, 0.7), {}),
    "Kruskal-Wallis: sparse counts, 5, 15 and 80": (
        _sparse_counts, 2.5 * (_GROUPS == 1), {"groups": _GROUPS}),
    "Spearman: 8 samples": (_normal, 3.0 * np.arange(8), {"against": np.arange(8)}),
    "Spearman: 20 samples": (_normal, 0.18 * np.arange(20), {"against": np.arange(20)}),
    "Spearman: sparse counts, a rare dose": (_sparse_counts, 2.0 * _DOSES, {"against": _DOSES}),
    "Kendall: 30 years, most of them dry": (
        _rain, 0.12 * (np.arange(30) - 15), {"against": np.arange(30), "correlation": "kendall"}),
    "Kendall: sparse counts, a rare dose": (
        _sparse_counts, 2.0 * _DOSES, {"against": _DOSES, "correlation": "kendall"}),
    "seasonal Kendall: 5 years, most months dry": (
        _rain, 0.06 * (_MONTHS - 30),
        {"against": _MONTHS, "within": _MONTHS % 12, "correlation": "kendall"}),
}
# fmt: on
"""How to draw the values, the effect on each sample of a test that has one, and the design."""


def independent_studies(setting, share, runs, distribution, m=500):
    draw, effect, design = HARDEST[setting]
    rng, found = np.random.default_rng(0), []
    for start in range(0, runs, 100):
        real = np.tile(np.arange(m) < share * m, (min(100, runs - start), 1))
        found += outcomes(draw(rng, real.reshape(-1, 1) * effect), real, distribution, **design)
    return found


def rank_tests(runs):
    for setting in HARDEST:
        for share, count in (0, 2 * runs), (SHARE, max(runs // 10, 2)):
            for method, distribution in METHODS.items():
                found = independent_studies(setting, share, count, distribution)
                yield method, setting, 500, 1 - share, found
