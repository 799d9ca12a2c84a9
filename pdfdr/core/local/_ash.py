"""Adaptive shrinkage (Stephens 2017): effects from normals about 0, seen with known errors."""

import math

import numpy as np

from pdfdr.core.base._mixing import Mixing, mixing_weights
from pdfdr.core.base._sort import sort_rows, top_ranks
from pdfdr.core.base._threads import parallel, slices, watched
from pdfdr.core.base._types import Array, Floats
from pdfdr.core.inputs._families import add_note
from pdfdr.core.inputs._tests import Tests

RESULT = np.dtype([(name, float) for name in ("lfdr", "lfsr", "qvalue", "svalue", "mean", "sd")])

_IMAGINED_NULLS = 9.0
_ROWS = 1 << 13
_TRIAL = 20_000
_MOST_SDS = 120


def ash(tests: Tests) -> tuple[Array, Floats, Array]:
    """A `RESULT` for each test, and each family's pi0 and note."""
    out, families = np.full(tests.values.size, np.nan, RESULT), tests.families
    pi0, notes = np.full(families.number, np.nan), families.no_notes()
    errors = _normal_errors(tests)
    for family, at in watched(families.members(tests.valid), tests.progress):
        se = errors[at]
        unit = 2.0 ** math.floor(math.log2(se.min()))  # so that no square overflows
        b, se = tests.values[at] / unit, se / unit
        if not max(np.abs(b).max(), se.max()) < 1e150:
            raise ValueError(
                f"{families.naming(family)}The estimates and standard errors span more than 150 "
                "orders of magnitude. Leave the broken ones out with where=."
            )
        sds = grid(b, se)
        fit = fitted(b, se, sds)
        out[at] = _posterior(b, se, sds, fit.weights, unit)
        pi0[family] = fit.weights[0]
        if not fit.converged:
            add_note(notes, family, "The fit of the effects' distribution did not converge.")
    return out, pi0, notes


def _normal_errors(tests: Tests) -> Floats:
    """With dof, the errors that make each estimate over its error the z of its t."""
    se = tests.extras["se"]
    if not tests.statistic.dof:
        return se
    with np.errstate(over="ignore"):
        t = np.clip(np.abs(tests.values / se), 1e-4, 1e150)
    return se * t / np.abs(tests.statistic.z(t))


def grid(b: Floats, se: Floats) -> Floats:
    """0, and standard deviations that rise by factors of the root of 2."""
    excess, least = np.max(b * b - se * se), se.min() / 10
    top = 2 * math.sqrt(excess) if excess > 0 else 8 * least
    steps = max(math.ceil(2 * math.log2(top / least)), 0)
    return np.append(0, top * 2 ** (np.linspace(-steps, 0, min(steps + 1, _MOST_SDS)) / 2))


def fitted(b: Floats, se: Floats, sds: Floats) -> Mixing:
    chances = np.empty((b.size, sds.size), np.float32 if b.size > 5 * _TRIAL else np.float64)

    def fill(rows: slice) -> None:
        chances[rows] = _chances(b[rows], se[rows], sds)

    parallel(fill, slices(b.size, _ROWS))
    start, ones = None, np.ones(b.size)
    if b.size > 2 * _TRIAL:  # a sample gets near the top, from where few steps are needed
        sample = chances[:: b.size // _TRIAL]
        near = mixing_weights(sample, ones[: len(sample)], _IMAGINED_NULLS, tolerance=1e-4)
        start = 0.999 * near.weights + 0.001 / sds.size
    return mixing_weights(chances, ones, _IMAGINED_NULLS, start, 1e-9 if start is None else 1e-8)


def _chances(b: Floats, se: Floats, sds: Floats) -> Floats:
    """The density of each estimate under each component, over the largest of them."""
    precision = 1 / (se[:, None] ** 2 + sds**2)
    exponent = precision * (-0.5 * b[:, None] ** 2)
    with np.errstate(under="ignore"):
        chances = np.exp(exponent - exponent[:, -1:]) * np.sqrt(precision)
        return chances / chances.max(axis=1, keepdims=True)


def _posterior(b: Floats, se: Floats, sds: Floats, w: Floats, unit: float) -> Array:
    from scipy.special import ndtr

    used = (w > 0) | (sds == 0)
    sds, w, out = sds[used], w[used], np.empty(b.size, RESULT)

    def fill(rows: slice) -> None:
        size, error = np.abs(b[rows, None]), se[rows, None]
        shares = _chances(b[rows], se[rows], sds) * w
        shares /= shares.sum(axis=1, keepdims=True)
        kept = sds**2 / (sds**2 + error**2)
        mean = np.sum(shares * kept * size, axis=1)
        variance = np.sum(shares * (kept * error**2 + (kept * size - mean[:, None]) ** 2), axis=1)
        wrong_sign = np.sum(shares[:, 1:] * ndtr(-np.sqrt(kept[:, 1:]) * size / error), axis=1)
        out["lfdr"][rows], out["lfsr"][rows] = shares[:, 0], shares[:, 0] + wrong_sign
        out["mean"][rows] = np.copysign(mean * unit, b[rows])
        out["sd"][rows] = np.sqrt(variance) * unit

    parallel(fill, slices(b.size, _ROWS))
    for local, tail in ("lfdr", "qvalue"), ("lfsr", "svalue"):
        order, ranked = sort_rows(out[local][None])
        ranks = top_ranks(ranked)[0]
        out[tail][order[0]] = np.cumsum(ranked)[ranks - 1] / ranks
    return out
