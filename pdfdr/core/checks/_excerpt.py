"""A few hundred tests that stand for all of them in the checks of a model's assumptions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._sort import scrambled
from pdfdr.core.base._types import Bools, Floats

_MOST_TESTS, _MOST_VALUES = 400, 200_000


class Excerpt(NamedTuple):
    """The tests with the smallest hashes. Neither the order of the tests nor chunks change it."""

    samples: Floats
    """With shape (tests, samples)."""
    n_tests: int
    """How many tests it was chosen from."""


def excerpt(samples: Floats, usable: Bools) -> Excerpt:
    hashes = scrambled(samples.astype(float, copy=False).view(np.uint64).sum(axis=1))
    rows = np.flatnonzero(usable)
    most = int(np.clip(_MOST_VALUES // samples.shape[1], 20, _MOST_TESTS))
    chosen = rows[np.argpartition(hashes[rows], most)[:most]] if rows.size > most else rows
    return Excerpt(samples[chosen[np.argsort(hashes[chosen])]], rows.size)


def merged(parts: Sequence[Excerpt]) -> Excerpt:
    samples = np.concatenate([part.samples for part in parts])
    whole = excerpt(samples, np.ones(len(samples), bool))
    return whole._replace(n_tests=sum(part.n_tests for part in parts))
