"""The principal components of the samples, from the tests that vary most."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.linear._centring import pieces
from pdfdr.core.linear._passes import SamplePasses


class Components(NamedTuple):
    scores: Floats
    """With shape (2, samples), in the units of the values."""
    shares: Floats
    """Of the variance of the chosen tests."""


def most_variable(passes: SamplePasses, top: int) -> Floats:
    """The values of the `top` tests with the largest sums of squares. None is constant."""
    parts = passes.over_samples("most variable", _most_variable, top)
    return np.asarray(passes.computed(passes.merged(parts, partial(_merged, top=top))), float)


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


def _most_variable(samples: Floats, top: int) -> Floats:
    squares = np.zeros(len(samples))
    for rows in pieces(samples):
        values = samples[rows]
        varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
        squares[rows] = np.sum(_deviations(values) ** 2, axis=1) * varies
    order = np.argsort(-squares, kind="stable")[:top]
    return samples[order[squares[order] > 0]]


def _merged(parts: Sequence[Floats], top: int) -> Floats:
    return _most_variable(np.concatenate(parts), top)
