"""A few hundred tests that stand for all of them in the checks of a model's assumptions."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._sort import scrambled
from pdfdr.core.base._threads import PIECE, parallel, slices
from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.checks import _absent
from pdfdr.core.checks._absent import Absences
from pdfdr.core.design._building import Regression
from pdfdr.core.linear._centring import pieces
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import dots, membership
from pdfdr.core.linear._sparse import SparseSamples

_FEWEST_TESTS, _MOST_TESTS, _MOST_VALUES = 20, 400, 200_000
_LARGEST = 2_000_000
"""With so many samples that the fewest tests hold more values than this, fewer are taken."""


class Excerpt(NamedTuple):
    """The tests with the smallest hashes. Neither the order of the tests nor chunks change it.

    With over 100,000 samples, there may be room for only a few tests. A t-test of so many samples
    fails mainly through heavy tails, so the tests with the heaviest are taken.
    """

    samples: Floats
    """With shape (tests, samples)."""
    n_tests: int
    """How many tests it was chosen from."""
    incomplete: Ints
    """For each subject: in how many of all the tests it has some samples, but too few."""
    absences: Absences


def excerpt(
    samples: Floats, table: Floats, regression: Regression, place: Callable[[Ints], Ints]
) -> Excerpt:
    """The first rows of `table` have a result of each contrast, or NaN if a test has none."""
    model = regression.model
    tested = np.flatnonzero(np.isfinite(table[: model.n_contrasts]).any(axis=0))
    absences = _absences(samples, table, regression, place)
    return Excerpt(_chosen(samples, tested), tested.size, _incomplete(samples, model), absences)


def merged(parts: Sequence[Excerpt]) -> Excerpt:
    samples = np.concatenate([part.samples for part in parts])
    return Excerpt(
        samples=_chosen(samples, np.arange(len(samples))),
        n_tests=sum(part.n_tests for part in parts),
        incomplete=np.sum([part.incomplete for part in parts], axis=0),
        absences=_absent.merged([part.absences for part in parts]),
    )


def _chosen(samples: Floats, rows: Ints) -> Floats:
    most = int(np.clip(_MOST_VALUES // samples.shape[1], _FEWEST_TESTS, _MOST_TESTS))
    key_of: Callable[[Floats], Array] = _hashes
    if most * samples.shape[1] > _LARGEST:
        most, key_of = max(_LARGEST // samples.shape[1], 1), _light_tails
    if not rows.size:
        return samples[rows]
    if isinstance(samples, SparseSamples) and key_of is _hashes:
        keys = _sparse_hashes(samples.matrix)
    else:
        keys = np.concatenate(parallel(lambda some: key_of(samples[some]), pieces(samples)))
    chosen = rows[np.argpartition(keys[rows], most)[:most]] if rows.size > most else rows
    return samples[chosen[np.argsort(keys[chosen])]]


def _hashes(samples: Floats) -> Array:
    return scrambled(samples.astype(float, copy=False).view(np.uint64).sum(axis=1))


def _sparse_hashes(matrix: Any) -> Array:
    """The same, from the stored values alone: a 0 adds nothing to the sum."""
    sums = np.zeros(matrix.shape[0], np.uint64)

    def add(rows: slice) -> None:
        starts = matrix.indptr[rows.start : rows.stop + 1]
        bits = matrix.data[starts[0] : starts[-1]].astype(float, copy=False).view(np.uint64)
        filled = np.flatnonzero(np.diff(starts))
        sums[rows][filled] = np.add.reduceat(bits, starts[filled] - starts[0])

    parallel(add, slices(sums.size, 4 * PIECE * sums.size // (matrix.nnz + 1) + 1))
    return scrambled(sums)


def _light_tails(samples: Floats) -> Floats:
    """The standard deviation over the range, which is least if a few values dominate a test."""
    with np.errstate(all="ignore"):
        low = np.fmin.reduce(samples, axis=1)
        values = np.subtract(samples, low[:, None], dtype=float)
        sizes: Any = samples.shape[1]
        if np.isnan(sums := values.sum(axis=1)).any():
            sizes = np.count_nonzero(~np.isnan(values), axis=1)
            sums = np.fmax(values, 0, out=values).sum(axis=1)
        variances = dots(values, values)[:, 0] / sizes - (sums / sizes) ** 2
        return np.sqrt(variances) / values.max(axis=1)


def _absences(
    samples: Floats, table: Floats, regression: Regression, place: Callable[[Ints], Ints]
) -> Absences:
    if isinstance(samples, SparseSamples):
        stored = samples.matrix.data
        with np.errstate(over="ignore"):
            if stored @ stored < 1e30:  # no gaps, and nothing huge
                return Absences()

    def of_some(rows: slice) -> Absences:
        own = samples[rows], table[:, rows]
        return _absent.absences(*own, regression, lambda at: place(rows.start + at))

    return _absent.merged(
        parallel(of_some, slices(len(samples), 8 * PIECE // samples.shape[1] + 1))
    )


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
