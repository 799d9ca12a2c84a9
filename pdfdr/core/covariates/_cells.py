"""A family's covariates, cut into cells within which the tests count as alike."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._threads import fill, watched
from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.covariates._independence import dependence
from pdfdr.core.inputs._covariates import CATEGORICAL, MOST_CATEGORIES, NUMERIC
from pdfdr.core.inputs._families import add_note
from pdfdr.core.inputs._tests import Tests

FEWEST = 400
_TOO_FEW = f"Learning from a covariate needs {FEWEST} tests, so these are the values of bh."

_MOST_BINS, _MOST_CELLS, _KNOTS = 100, 900, 10
_BEND, _SLOPE = 2.0, 0.1
"""Penalties on the differences of a spline's coefficients."""


class Cells(NamedTuple):
    of: Ints
    """Each test's cell."""
    design: Floats
    """A row for each cell: 1, and then functions of its covariates."""
    roughness: Floats
    """The penalty on their coefficients, as a quadratic form."""


class _CovariateBasis(NamedTuple):
    codes: Ints
    design: Floats
    roughness: Floats


def learnable(tests: Tests, p: Floats, notes: Array) -> Iterator[tuple[slice | Ints, Cells]]:
    """The positions and cells of each family that is large enough. Warnings go into `notes`."""
    for family, at in watched(tests.families.members(tests.valid), tests.progress):
        own = p[at]
        if own.size < FEWEST:
            add_note(notes, family, _TOO_FEW)
            continue
        covariates = _covariates_of(tests, at)
        if tests.check:
            add_note(notes, family, dependence(covariates, own, "folds" in tests.extras))
        yield at, cells(covariates)


def _covariates_of(tests: Tests, at: slice | Ints) -> list[tuple[str, Floats]]:
    roles = ((role.partition(" ")[0], values) for role, values in sorted(tests.extras.items()))
    return [(kind, values[at]) for kind, values in roles if kind in (NUMERIC, CATEGORICAL)]


def cells(covariates: list[tuple[str, Floats]]) -> Cells:
    """Cut covariates into cells, for a sum of terms that are smooth in rank or by category."""
    from scipy.linalg import block_diag

    terms = [_categories(x) for kind, x in covariates if kind == CATEGORICAL]
    numeric = [x for kind, x in covariates if kind == NUMERIC]
    room = _MOST_CELLS / math.prod(len(term.design) for term in terms)
    bins = int(
        np.clip(room ** (1 / max(len(numeric), 1)), 12 if len(numeric) < 3 else 4, _MOST_BINS)
    )
    terms += [_smooth(x, bins) for x in numeric]
    of, design = np.zeros(terms[0].codes.size, np.intp), np.ones((1, 1))
    for codes, own, _ in terms:
        of = of * len(own) + codes
        used = np.bincount(of, minlength=len(design) * len(own)) > 0
        before, now = np.divmod(np.flatnonzero(used), len(own))
        of, design = (np.cumsum(used) - 1)[of], np.hstack([design[before], own[now]])
    return Cells(of, design, block_diag(0.0, *(term.roughness for term in terms)))


def _categories(x: Floats) -> _CovariateBasis:
    """The term of a categorical covariate. The rarest share a level, and so do the missing."""
    _, codes, counts = np.unique(x, return_inverse=True, return_counts=True)
    least = np.sort(counts)[-MOST_CATEGORIES - 1] if counts.size > MOST_CATEGORIES else 0
    levels = np.where(counts > least, np.cumsum(counts > least), 0)
    n = levels.max() + 1
    return _CovariateBasis(levels[codes], np.eye(n), 0.5 * np.eye(n))


def _smooth(x: Floats, bins: int) -> _CovariateBasis:
    """Bins of equal count, finer at the ends. Ties stay together, and NaN is the last bin."""
    from scipy.interpolate import BSpline

    ranked = np.sort(x)
    ranked = ranked[: np.searchsorted(ranked, np.nan)]
    n = ranked.size
    if not n:
        return _CovariateBasis(np.zeros(x.size, np.intp), np.zeros((1, 1)), np.ones((1, 1)))
    even = np.arange(1, bins) / bins
    edges = np.unique(ranked[(n * (even + np.sin(even * np.pi / 2) ** 2) / 2).astype(np.intp)])
    # Each edge that is a heavy tie gets a bin to itself.
    heavy = np.searchsorted(ranked, edges, "right") - np.searchsorted(ranked, edges) > n / bins / 2
    edges = np.unique(np.append(edges, np.nextafter(edges[heavy], np.inf)))
    ends = np.concatenate([[0], np.searchsorted(ranked, edges), [n]]) / n
    bounds = np.append(edges, np.nan)
    codes = fill(x.size, lambda s: np.searchsorted(bounds, x[s], "right").astype(float))
    knots = np.arange(-3, _KNOTS + 4) / _KNOTS
    splines = BSpline.design_matrix((ends[1:] + ends[:-1]) / 2, knots, 3).toarray()
    k = splines.shape[1]
    design = np.zeros((len(splines) + 1, k + 1))
    design[:-1, :-1], design[-1, -1] = splines, 1
    bends, slopes = (np.diff(np.eye(k + 1)[:k], order, axis=0) for order in (2, 1))
    roughness = _BEND * bends.T @ bends + _SLOPE * slopes.T @ slopes + 0.01 * np.eye(k + 1)
    roughness[-1, -1] = 0.5
    if len(design) < k:  # the same model with fewer coefficients: its values in the bins
        roughness = np.linalg.pinv(design @ np.linalg.solve(roughness, design.T), hermitian=True)
        design = np.eye(len(design))
    return _CovariateBasis(codes.astype(np.intp), design, roughness)
