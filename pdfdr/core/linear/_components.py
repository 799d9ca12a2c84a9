"""The principal components of the samples, from the tests that vary most."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.linear._centring import pieces
from pdfdr.core.linear._passes import SamplePasses

_TYPICAL = 300


class Components(NamedTuple):
    scores: Floats
    """With shape (2, samples), in the units of the values."""
    shares: Floats
    """Of the variance of the chosen tests."""


class Chosen(NamedTuple):
    values: Floats
    """Of the tests with the largest sums of squares, with shape (tests, samples)."""
    places: Ints
    """Theirs among all the tests, flattened."""
    typical: Floats
    """The values of a few hundred tests of any variance. No test here or above is constant."""


def most_variable(passes: SamplePasses, top: int) -> Chosen:
    parts = passes.over_samples("most variable", _most_variable, top, passes.places())
    chosen: Chosen = passes.computed(passes.merged(parts, partial(_merged, top=top)))
    return chosen


def first_two(values: Floats) -> Components:
    """`values` has shape (tests, samples). Each test is centred, but not scaled."""
    deviations = _deviations(values)
    if len(deviations) < deviations.shape[1]:  # decompose the smaller of the two Gram matrices
        squares, loadings = np.linalg.eigh(deviations @ deviations.T)
        scores = loadings.T[::-1][:2] @ deviations
    else:
        squares, vectors = np.linalg.eigh(deviations.T @ deviations)
        scores = (vectors * np.sqrt(squares.clip(0))).T[::-1][:2]
    # A component has no sign of its own. This one is the same for any order of the samples.
    scores *= np.where(np.sum(scores**3, axis=1, keepdims=True) < 0, -1, 1)
    return Components(scores, np.sum(scores**2, axis=1) / squares.sum())


def _deviations(values: Floats) -> Floats:
    """From each test's mean. A gap counts as the mean."""
    if np.isinf(values).any():
        raise ValueError(
            "The samples hold infinite values. Correct them, or replace them with NaN. The "
            "logarithm of 0 is a common cause."
        )
    present = ~np.isnan(values)
    sums = np.sum(values, axis=1, dtype=float, where=present, keepdims=True)
    return np.where(present, values - sums / np.maximum(present.sum(axis=1, keepdims=True), 1), 0)


def _most_variable(samples: Floats, top: int, place: Callable[[Ints], Ints]) -> Chosen:
    squares = np.zeros(len(samples))
    for rows in pieces(samples):
        values = samples[rows]
        varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
        squares[rows] = np.sum(_deviations(values) ** 2, axis=1) * varies
    order = np.argsort(-squares, kind="stable")[: np.count_nonzero(squares)]
    chosen, typical = order[:top], order[:: 1 + order.size // _TYPICAL]
    return Chosen(samples[chosen].astype(float), place(chosen), samples[typical].astype(float))


def _merged(parts: Sequence[Chosen], top: int) -> Chosen:
    values, places, typical = map(np.concatenate, zip(*parts, strict=True))
    chosen = _most_variable(values, top, places.take)
    return chosen._replace(typical=typical[:: 1 + len(typical) // (2 * _TYPICAL)])
