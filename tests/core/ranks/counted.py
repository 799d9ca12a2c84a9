"""Null distributions of rank statistics, by a count of all the arrangements."""

from collections import defaultdict

import numpy as np


def _doubled_ranks(values):
    in_order = np.sort(values)
    return in_order.searchsorted(values) + in_order.searchsorted(values, "right") + 1


def _whole(values):
    """Whole numbers from 0 that are linear in the ranks."""
    doubled = _doubled_ranks(values)
    doubled -= doubled.min()
    return doubled // np.gcd.reduce(doubled)


def upper_tail_of_products(x, y):
    """A function that gives P(sum of rank products >= that of an order of y), beside x.

    Each sample in turn draws its y from those that are left. So y should have few distinct values.
    """
    x, whole = _whole(x), _whole(y)
    scores, counts = np.unique(whole, return_counts=True)
    size = np.sort(x) @ np.sort(whole) + 1
    states = {tuple(counts): np.eye(1, size)[0]}
    for left, weight in zip(range(x.size, 0, -1), x, strict=True):
        following = defaultdict(lambda: np.zeros(size))
        for state, chances in states.items():
            for j in np.flatnonzero(state):
                rest, gain = (*state[:j], state[j] - 1, *state[j + 1 :]), weight * scores[j]
                following[rest][gain:] += chances[: size - gain] * (state[j] / left)
        states = following
    (chances,) = states.values()
    tail = np.cumsum(chances[::-1])[::-1]
    return lambda order: tail[x @ _whole(order)]


def upper_tail_of_signs(sizes):
    """A function that gives P(sum of positive ranks >= that of some signs)."""
    doubled = _doubled_ranks(sizes)
    chances = np.eye(1, doubled.sum() + 1)[0]
    for rank in doubled:
        chances = (chances + np.roll(chances, rank)) / 2
    tail = np.cumsum(chances[::-1])[::-1]
    return lambda differences: tail[doubled @ (differences > 0)]


def upper_tail_of_concordance(y, strata=1):
    """A function that gives P(S >= that of an order), for so many strata that each hold y.

    The next sample is discordant with each of those left that is smaller.
    """
    counts, size = np.unique(y, return_counts=True)[1], y.size**2 // 2
    states = {tuple(counts): np.eye(1, size)[0]}
    for left in range(y.size, 0, -1):
        following = defaultdict(lambda: np.zeros(size))
        for state, chances in states.items():
            for j in np.flatnonzero(state):
                rest, smaller = (*state[:j], state[j] - 1, *state[j + 1 :]), sum(state[:j])
                following[rest][smaller:] += chances[: size - smaller] * (state[j] / left)
        states = following
    (one,) = states.values()
    chances = np.ones(1)
    for _ in range(strata):
        chances = np.convolve(chances, one)
    tail = np.cumsum(chances)

    def of(order):
        rows = order.reshape(strata, -1)
        return tail[np.sum(np.triu(rows[:, :, None] > rows[:, None, :]))]

    return of


def orders(y, rng, count=300):
    """Orders of y, from nearly random to sorted."""
    noise = np.geomspace(0.02, 1.5, count)[:, None] * y.size * rng.normal(size=(count, y.size))
    return np.sort(y)[np.argsort(np.arange(y.size) + noise, axis=1)]
