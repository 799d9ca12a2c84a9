"""A few hundred tests that stand for all of them in the checks of a model's assumptions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._sort import scrambled
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.linear._centring import pieces
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import membership

_MOST_TESTS, _MOST_VALUES = 400, 200_000


class Excerpt(NamedTuple):
    """The tests with the smallest hashes. Neither the order of the tests nor chunks change it."""

    samples: Floats
    """With shape (tests, samples)."""
    n_tests: int
    """How many tests it was chosen from."""
    incomplete: Ints
    """For each subject: in how many of all the tests it has some samples, but too few."""


def excerpt(samples: Floats, table: Floats, model: Model) -> Excerpt:
    """The first rows of `table` have a result of each contrast, or NaN if a test has none."""
    tested = np.flatnonzero(np.isfinite(table[: model.n_contrasts]).any(axis=0))
    return Excerpt(_least_hashes(samples, tested), tested.size, _incomplete(samples, model))


def merged(parts: Sequence[Excerpt]) -> Excerpt:
    samples = np.concatenate([part.samples for part in parts])
    return Excerpt(
        samples=_least_hashes(samples, np.arange(len(samples))),
        n_tests=sum(part.n_tests for part in parts),
        incomplete=np.sum([part.incomplete for part in parts], axis=0),
    )


def _least_hashes(samples: Floats, rows: Ints) -> Floats:
    hashes = scrambled(samples.astype(float, copy=False).view(np.uint64).sum(axis=1))
    most = int(np.clip(_MOST_VALUES // samples.shape[1], 20, _MOST_TESTS))
    chosen = rows[np.argpartition(hashes[rows], most)[:most]] if rows.size > most else rows
    return samples[chosen[np.argsort(hashes[chosen])]]


def _incomplete(samples: Floats, model: Model) -> Ints:
    if (subjects := model.subjects) is None:
        return np.zeros(0, np.intp)
    counts = np.zeros(model.size, np.intp)
    for rows in pieces(samples):
        present = 1.0 - np.isnan(model.select(samples[rows]))
        if not present.all():
            has_some = present @ membership(subjects.units // subjects.weights.shape[1]) > 0
            counts += np.sum(subjects.lacking(present) & has_some, axis=0)
    return counts
