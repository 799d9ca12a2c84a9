"""Exact permutation p-values of whole numbers, by counting, and arrangements far out in a tail."""

import numpy as np
from scipy.stats import hypergeom, rankdata

KINDS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "lognormal": lambda rng, n: rng.lognormal(0, 1.5, n),
    "zeros": lambda rng, n: rng.lognormal(size=n) * (np.arange(n) % 5 == 0),
    "zeros between": lambda rng, n: rng.normal(size=n) * (np.arange(n) % 4 == 0),
    "outlier": lambda rng, n: rng.normal(size=n) + 100 * (np.arange(n) == 0),
    "two clusters": lambda rng, n: rng.normal(size=n) + 60 * (np.arange(n) % 8 == 0),
    "counts": lambda rng, n: rng.negative_binomial(0.5, 0.4, n),
    "sparse counts": lambda rng, n: (1 + rng.poisson(0.3, n)) * (np.arange(n) % 7 == 0),
    "five points": lambda rng, n: rng.integers(5, size=n),
}


def whole_numbers(kind, rng, n, span=600):
    values = KINDS[kind](rng, n)
    if values.dtype.kind == "f":
        values = np.rint(values * span / np.ptp(values))
    return values.astype(int)


def two_sided(chances, sums, mean):
    upper, lower = np.cumsum(chances[::-1])[::-1], np.cumsum(chances)
    p = np.minimum(1, 2 * np.where(sums > mean, upper[sums], lower[sums]))
    return np.where(np.isclose(sums, mean, rtol=1e-12), 1, p)


def group_p(arranged, k):
    """Each row holds the same numbers, and its first k are the group."""
    arranged = arranged - arranged.min()
    values = np.sort(arranged[0][arranged[0] > 0])
    most = min(k, values.size)
    ways = np.zeros((most + 1, values[-most:].sum() + 1))  # by the number drawn and their sum
    ways[0, 0] = 1
    for i, value in enumerate(values):
        reached = values[max(0, i - most + 1) : i].sum() + 1
        ways[1:, value : value + reached] += ways[:-1, :reached].copy()
    numbers = hypergeom.pmf(np.arange(most + 1), arranged.shape[1], values.size, k)
    chances = numbers / ways.sum(axis=1) @ ways
    return two_sided(chances, arranged[:, :k].sum(axis=1), k * arranged[0].mean())


def flip_p(signed):
    """Each row holds the same numbers, but for their signs."""
    sizes = np.abs(signed[0])
    chances = np.ones(1)
    for size in sizes:
        chances = (np.pad(chances, (0, size)) + np.pad(chances, (size, 0))) / 2
    return two_sided(chances, np.maximum(signed, 0).sum(axis=1), sizes.sum() / 2)


def arrangements(values, k, rng, count=60):
    """Orders of the values whose first k range from typical to extreme, on both sides."""
    by_rank = 30 * rankdata(values) / values.size
    by_value = 4 * (values - values.mean()) / values.std()
    lean = np.linspace(-1, 1, count)[:, None] ** 3 * np.sqrt(10 / max(k, 10))
    scores = np.where(np.arange(count)[:, None] % 2, by_rank, by_value)
    return values[np.argsort(lean * scores + rng.gumbel(size=scores.shape), axis=1)[:, ::-1]]


def signs(values, rng, count=60):
    negative = rng.random((count, values.size)) < np.linspace(0, 1, count)[:, None]
    return np.where(negative, -values, values)


def assert_within(factor, p, exact, down_to):
    read = exact >= down_to
    assert exact[read].min() < 0.02, "the arrangements do not reach the tail"
    np.testing.assert_array_less(np.abs(np.log(p[read] / exact[read])), np.log(factor))
