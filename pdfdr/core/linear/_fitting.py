"""Least squares for each test, a cache-sized piece at a time."""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._threads import PIECE, parallel, slices, watched
from pdfdr.core.base._types import Floats
from pdfdr.core.linear import _serial
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import EXACT, Projection, dots, least_squares


class Centred(NamedTuple):
    """Samples as (samples - shift) / scale, with 0 for the missing. The rest are columns."""

    values: Floats
    shift: Floats
    scale: Floats
    """NaN for a test that is constant, and so no test."""
    present: Floats | None
    """None if every test has every sample."""


def centred(samples: Floats, model: Model) -> Centred:
    """Shift each test by its first sample, so that a large mean costs no precision."""
    samples = samples if model.used.all() else samples[:, model.used]
    shift, present = samples[:, :1].astype(float), None
    with np.errstate(all="ignore"):
        values = np.subtract(samples, shift, order="C")
        squares = dots(values, values)
        if not np.isfinite(squares).all():
            if np.isinf(samples).any():
                raise ValueError(
                    "The samples hold infinite values; correct them, or make them NaN."
                )
            if (missing := np.isnan(samples)).any():
                first = np.take_along_axis(samples, missing.argmin(axis=1)[:, None], 1)
                shift, present = (
                    np.nan_to_num(first).astype(float),
                    np.subtract(1.0, missing, order="C"),
                )
                values = np.subtract(samples, shift, order="C")
                np.copyto(values, 0.0, where=missing)
                squares = dots(values, values)
        scale = np.ones_like(shift)
        if (odd := np.flatnonzero(~((squares > 1e-200) & (squares < 1e200)))).size:
            largest = np.abs(values[odd]).max(axis=1, keepdims=True)
            values[odd] /= np.where(largest > 0, largest, 1)
            scale[odd] = np.where(largest > 0, largest, np.nan)
    return Centred(values, shift, scale, present)


def pieces(samples: Floats) -> list[slice]:
    return slices(len(samples), max(1, 2 * PIECE // max(samples.shape[1], 1)))


def fit(samples: Floats, model: Model, progress: bool = False) -> Floats:
    """A row for each test: its effect, that effect's error for unit noise, the noise, and its dof.

    For an F the effect is the root of the mean square that the groups explain.
    """
    out, complete = np.empty((len(samples), 4)), model.nuisance()

    def work(rows: slice) -> None:
        values, shift, scale, present = centred(samples[rows], model)
        with np.errstate(all="ignore"):
            if model.serial:
                found = _serial.fit(values, present, model)
            elif present is None:
                found = _fitted(values, complete, model)
            else:
                found, gappy = np.empty((len(values), 4)), present.min(axis=1) == 0
                found[~gappy] = _fitted(values[~gappy], complete, model)
                found[gappy] = _fitted(values[gappy], model.nuisance(present[gappy]), model)
            found[:, [0, 2]] *= scale
            found[:, :1] += shift if model.kind == "mean" else 0
        out[rows] = found

    every = pieces(samples)
    for some in watched(slices(len(every), 64), progress, "batch"):
        parallel(work, every[some])
    return out


def _fitted(values: Floats, nuisance: Projection, model: Model) -> Floats:
    whole = dots(values, values)
    found, rest = least_squares(values, nuisance, model.tested, model.kind == "mean")
    if model.welch:
        sides = np.column_stack([1 - model.tested[0], model.tested[0]])
        sizes, squares = nuisance.present @ sides, (rest * rest) @ sides
        parts = np.where(squares > EXACT * whole, squares, 0) / np.where(
            sizes > 1, sizes * (sizes - 1), np.nan
        )
        total = parts.sum(axis=1)
        dof = total**2 / np.sum(parts**2 / (sizes - 1), axis=1)
        found[:, 1], found[:, 2] = found[:, 1] * 0 + 1, np.sqrt(total) + 0 * found[:, 2]
        found[:, 3] = np.where(total > 0, dof, found[:, 3])
    return found
