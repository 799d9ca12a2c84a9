"""Estimators of pi0, the share of true nulls.

All but the lowest slope need only the number of p-values between fixed edges, and such counts
can be added up over chunks.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._sort import sort_rows
from pdfdr.core.base._threads import PIECE, parallel, slices, watched
from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.inputs._cutoffs import hits_only
from pdfdr.core.inputs._families import Families, add_note
from pdfdr.core.inputs._sketch import sketches, tallies
from pdfdr.core.inputs._smoothness import note_smoothness
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.stepwise import _beta_mixture

ESTIMATORS = ("smoother", "bootstrap", "fixed", "lowest_slope", "mixture")
GRID = np.arange(1, 20) / 20
ENOUGH = 100
NOT_FROM_E = (
    'The proportion of nulls cannot be estimated from stat="e": under the null 1 / e is far from '
    "uniform. Use bh, which on e-values holds under any dependence."
)


class Estimator(NamedTuple):
    name: str
    """One of `ESTIMATORS`; "storey" for his finite-sample form; "known" for a stated number."""
    value: float = 0.5
    """The lambda, or the stated number."""

    @property
    def edges(self) -> Floats | None:
        """The edges to count p-values between, if counts are what it needs."""
        if self.name in ("smoother", "bootstrap"):
            return GRID
        if self.name == "mixture":
            return _beta_mixture.EDGES
        if self.name == "fixed":
            return np.array([self.value])
        return np.nextafter([self.value], 2) if self.name == "storey" else None


ALL_NULL = Estimator("known", 1.0)
SMOOTHER = Estimator("smoother")


def choose(pi0: object, lambda_: object, default: Estimator, argument: str = "pi0") -> Estimator:
    """The estimator that `pi0=` and `lambda_=` ask for. A lambda alone means "fixed"."""
    if isinstance(pi0, str) or (argument != "pi0" and pi0 is not None):
        check.choice(argument, pi0, ESTIMATORS)
    if lambda_ is not None:
        if pi0 is not None and not (isinstance(pi0, str) and pi0 == "fixed"):
            raise ValueError(f'lambda_= belongs to {argument}="fixed", not to {argument}={pi0!r}.')
        return Estimator("fixed", check.number("lambda_", lambda_, 0, 1, "[)"))
    if pi0 is None:
        return default
    if isinstance(pi0, str):
        return Estimator(pi0)
    return Estimator("known", check.number("pi0", pi0, 0, 1, "(]"))


def refuse_unfit(estimator: Estimator, truncated: bool, stat: object) -> None:
    if truncated and estimator.name != "known":
        raise ValueError(
            "pi0 cannot be estimated with n_tests=: it is read from the large p-values, which "
            "were dropped. Pass all the p-values, or use a method that takes pi0= as a number."
        )
    if isinstance(stat, str) and stat == "e" and estimator.name != "known":
        raise ValueError(NOT_FROM_E)


def estimate_pi0(
    tests: Tests, estimator: Estimator, p: Floats | None = None
) -> tuple[Floats, Array]:
    """Each family's pi0 (NaN if it has no tests) and note."""
    families = tests.families
    refuse_unfit(estimator, tests.truncated, tests.statistic.kind)
    if estimator.name == "known":
        return np.array([estimator.value]).repeat(families.number), families.no_notes()
    p = tests.p() if p is None else p
    if hits_only(sketches(tallies(tests.sketches))):
        return from_hits(families.sizes(tests.valid))
    if (edges := estimator.edges) is not None:
        pi0, notes = from_counts(count_between(p, edges, families), estimator, tests.progress)
    else:
        pi0, notes = np.full(families.number, np.nan), families.no_notes()
        for block in families.blocks(tests.valid):
            pi0[block.families] = _lowest_slope(sort_rows(block.take(p))[1])
    note_smoothness(tests, notes)
    return pi0, notes


def from_hits(sizes: Ints) -> tuple[Floats, Array]:
    """Fall back on pi0 = 1, since tests that were selected for small p say nothing of it."""
    note = "pi0 = 1 was used, since the large p-values that it is read from seem to be missing."
    return np.where(sizes > 0, 1.0, np.nan), np.where(sizes > 0, note, "").astype(object)


def count_between(p: Floats, edges: Floats, families: Families) -> Ints:
    """A row a family: how many p-values are under the first edge, then from each edge on."""
    cells = edges.size + 2  # the last one takes NaN
    bounds = np.append(edges, np.inf)
    size = families.number * cells

    def count(piece: slice) -> Ints:
        cell = np.searchsorted(bounds, p[piece], "right")
        if families.number > 1:
            cell += cells * families.of(np.arange(piece.start, piece.stop))
        return np.bincount(cell, minlength=size)

    counts = sum(parallel(count, slices(p.size, max(PIECE, 8 * size))), np.zeros(size, np.intp))
    return counts.reshape(families.number, cells)[:, :-1]


def from_counts(counts: Ints, estimator: Estimator, progress: bool = False) -> tuple[Floats, Array]:
    """Each family's pi0 and note, from its row of `count_between`."""
    pi0, notes = np.full(len(counts), np.nan), np.full(len(counts), "", dtype=object)
    rows = np.flatnonzero(counts.any(axis=1))
    counts = counts[rows]
    m = counts.sum(axis=1)
    above = m[:, None] - np.cumsum(counts[:, :-1], axis=1)

    def fall_back(failed: Array, reason: str) -> None:
        failed = rows[failed & (notes[rows] == "")]
        pi0[failed] = 1.0
        add_note(notes, failed, f"pi0 = 1 was used, since {reason}. To override, pass pi0=.")

    if estimator.name == "storey":
        pi0[rows] = (1 + above[:, 0]) / ((1 - estimator.value) * m)
        return pi0, notes
    if estimator.name == "mixture":
        fits = [_beta_mixture.fit_counts(counts[i]) for i in watched(range(rows.size), progress)]
        pi0[rows] = [fit.pi0 for fit in fits]
        fall_back(m < ENOUGH, f"the mixture needs {ENOUGH} tests")
        fall_back(pi0[rows] < 1e-3, "the fitted density vanishes at p = 1")
        add_note(
            notes, rows[np.array([not f.converged for f in fits], bool)], _beta_mixture.UNSETTLED
        )
    elif estimator.name == "fixed":
        pi0[rows] = above[:, 0] / ((1 - estimator.value) * m)
        fall_back(above[:, 0] == 0, f"no p-value reaches lambda = {estimator.value:g}")
    else:
        curve = above / ((1 - GRID) * m[:, None])
        smooth = estimator.name == "smoother"
        pi0[rows] = curve @ smoother_matrix()[-1] if smooth else _least_error(curve, above, m)
        fall_back(m < ENOUGH, f"estimating it needs {ENOUGH} tests")
        fall_back(above[:, -1] == 0, "no p-value reaches 0.95")
        fall_back(pi0[rows] <= 0, "its estimate was not positive")
    return np.minimum(pi0, 1), notes


@cache
def smoother_matrix() -> Floats:
    """The natural cubic smoothing spline on the grid, as a matrix whose trace is 3.

    It is (I + s K)^-1 with K = Q R^-1 Q', the roughness penalty of Green and Silverman (1994).
    """
    n = GRID.size
    q = np.diff(np.eye(n), 2, axis=0).T
    r = (4 * np.eye(n - 2) + np.eye(n - 2, k=1) + np.eye(n - 2, k=-1)) / 6
    roughness, basis = np.linalg.eigh(q @ np.linalg.solve(r, q.T))
    roughness[:2] = 0  # straight lines cost nothing
    low, high = 1.0, 1e6
    for _ in range(64):
        s = (low * high) ** 0.5
        low, high = (s, high) if np.sum(1 / (1 + s * roughness)) > 3 else (low, s)
    return (basis / (1 + low * roughness)) @ basis.T


def _least_error(curve: Floats, above: Ints, m: Ints) -> Floats:
    """Storey's bootstrap choice of lambda, with the mean squared error in closed form."""
    if not len(curve):
        return np.empty(0)
    variance = above * (1 - above / m[:, None]) / (m[:, None] * (1 - GRID)) ** 2
    error = variance + (curve - np.quantile(curve, 0.1, axis=1, keepdims=True)) ** 2
    return np.where(error == error.min(axis=1, keepdims=True), curve, np.inf).min(axis=1)


def _lowest_slope(p: Floats) -> Floats:
    """Benjamini and Hochberg (2000), on sorted rows."""
    m = p.shape[1]
    with np.errstate(divide="ignore"):
        h = np.arange(m, 0, -1) / (1 - p)
    rises = np.append(h[:, 1:] > h[:, :-1], np.zeros((len(h), 1), bool), axis=1)
    first = np.take_along_axis(h, rises.argmax(axis=1)[:, None], 1)[:, 0]
    return np.where(rises.any(axis=1), np.ceil(np.minimum(first, m)), m) / m
