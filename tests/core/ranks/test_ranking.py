"""The ranks from the sort of labelled values are exactly SciPy's."""

import numpy as np
import pytest
from scipy import sparse, stats

from pdfdr.core.ranks._ranking import ranks_beside, ranks_of, sparse_order_of

KINDS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "counts": lambda rng, shape: rng.poisson(0.7, shape).astype(float),
    "signed counts": lambda rng, shape: rng.integers(-2, 3, shape) * rng.choice([-1.0, 1], shape),
    "last bits": lambda rng, shape: (
        rng.choice([-1, 0, 1], shape) * (1 + rng.integers(0, 9, shape) * 2.0**-52)
    ),
    "extremes": lambda rng, shape: rng.choice(
        [-np.inf, -1.5e308, 0, 5e-324, 1, 1.79e308, np.inf], shape
    ),
    "float32": lambda rng, shape: rng.normal(size=shape).round(1).astype(np.float32),
}
kinds = pytest.mark.parametrize("kind", KINDS)
widths = pytest.mark.parametrize("width", [1, 16, 33])


def runs_of(values):
    for test, row in enumerate(values):
        lengths = np.unique(row[~np.isnan(row)], return_counts=True)[1]
        for below, length in zip(np.cumsum(lengths) - lengths, lengths, strict=True):
            if length > 1:
                yield test, below, length


def assert_ranked(ranks, ties, values):
    places = (np.unique(row[~np.isnan(row)], return_inverse=True)[1] for row in values)
    expected = list(map(stats.rankdata, places))  # SciPy 1.12 takes inf beside -inf for NaN
    assert ranks[~np.isnan(values)].tolist() == np.concatenate(expected).tolist()
    assert not ranks[np.isnan(values)].any()
    assert ties.n.tolist() == list(map(len, expected))
    assert list(zip(ties.test, ties.below, ties.length, strict=True)) == list(runs_of(values))


@kinds
@widths
@pytest.mark.parametrize("missing", [0, 0.3])
def test_dense(kind, width, missing):
    rng = np.random.default_rng(width)
    values = KINDS[kind](rng, (12, width))
    values[rng.random(values.shape) < missing] = -np.nan
    assert_ranked(*ranks_of(values), values)
    x = rng.integers(0, 5, width).astype(float)
    assert_ranked(*ranks_beside(x, values), np.where(np.isnan(values), np.nan, x))


@kinds
@widths
def test_sparse(kind, width):
    rng = np.random.default_rng(width)
    values = KINDS[kind](rng, (12, width))
    values[rng.random(values.shape) < np.linspace(0, 1, 12)[:, None]] = 0
    matrix = sparse.csr_array(values)
    found = sparse_order_of(matrix, np.arange(width))
    ranks = np.repeat(found.of_zero[:, None], width, axis=1)
    ranks[matrix.nonzero()[0], found.groups] += found.above_zero
    assert_ranked(ranks, found.ties, values)
