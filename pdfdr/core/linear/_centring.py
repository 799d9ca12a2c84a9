"""From raw samples to values that least squares can use without losing precision."""

from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._threads import PIECE, slices
from pdfdr.core.base._types import Array, Floats
from pdfdr.core.inputs._values import Origin, to_floats
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import dots
from pdfdr.core.linear._sparse import SparseSamples


class Centred(NamedTuple):
    values: Floats
    """(samples - shift) / scale, with 0 for a missing sample: (tests, responses * n)."""
    shift: Floats
    """Each test's first sample, with shape (tests, 1)."""
    scale: Floats
    """1, unless the squares would overflow or underflow. NaN for a test that is constant."""
    present: Floats | None
    """1 where a test has the sample and 0 elsewhere. None if no sample is missing."""


def as_matrix(samples: Any) -> Any:
    """Floats with shape (tests, samples). Single precision is kept, and widened piece by piece."""
    if isinstance(samples, SparseSamples):
        return samples
    if samples.dtype == bool:
        samples = samples.astype(float)
    if samples.dtype != np.float32:
        shape = samples.shape
        origin = Origin(
            "the samples", lambda i: f"position {tuple(map(int, np.unravel_index(i, shape)))}"
        )
        samples = to_floats(samples, origin).values
    return samples.reshape(-1, samples.shape[-1])


def pieces(samples: Array) -> list[slice]:
    """Runs of tests that are small enough to stay in the cache."""
    return slices(len(samples), max(1, 2 * PIECE // max(samples.shape[1], 1)))


def centred(samples: Floats, model: Model) -> Centred:
    """Subtract each test's first sample, so that a large mean costs no precision."""
    samples = model.select(samples)
    shift, present = samples[:, :1].astype(float), None
    with np.errstate(all="ignore"):
        values = np.subtract(samples, shift, order="C")
        squares = dots(values, values)
        if not np.isfinite(squares).all():
            if (missing := np.isnan(samples, order="C")).any():
                late = np.flatnonzero(missing[:, 0])
                first_present = samples[late, missing[late].argmin(axis=1)]
                shift[late, 0] = np.where(np.isnan(first_present), 0, first_present)
                values[late] = samples[late] - shift[late]
                values.ravel()[np.flatnonzero(missing)] = 0
                present, squares = (~missing).astype(float), dots(values, values)
            if np.isinf(samples[~np.isfinite(squares[:, 0])]).any():
                raise ValueError(
                    "The samples hold infinite values. Correct them, or replace them with NaN. "
                    "The logarithm of 0 is a common cause."
                )
        # Values that differ only in their last bits, like 0.3 and 0.1 + 0.2, are constant.
        last_bits = 2.0**-23 if samples.dtype == np.float32 else 2.0**-48
        size = samples.shape[1] if present is None else present @ np.ones((present.shape[1], 1))
        constant = (squares > 0) & (np.sqrt(squares / size) < last_bits * np.abs(shift))
        values[constant[:, 0]], squares[constant] = 0, 0
        scale = np.ones_like(shift)
        if (extreme := np.flatnonzero(~((squares > 1e-200) & (squares < 1e200)))).size:
            largest = np.abs(values[extreme]).max(axis=1, keepdims=True)
            values[extreme] /= np.where(largest > 0, largest, 1)
            scale[extreme] = np.where(largest > 0, largest, np.nan)
    if model.subjects is None:
        return Centred(values, shift, scale, present)
    reduced = model.subjects.apply(values, present)
    lacking = np.isnan(reduced[:, 0])
    values = np.nan_to_num(reduced).reshape(len(values), model.responses * model.size)
    present = 1.0 - lacking if lacking.any() else None
    return Centred(
        np.ascontiguousarray(values), shift * model.subjects.of_a_constant, scale, present
    )
