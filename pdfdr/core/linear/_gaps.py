"""Least squares for tests with missing samples, from the fit of the complete design.

Fill each gap with the value that the test's own fit predicts there. The complete design then gives
the filled test the right effects and residuals, and only the standard errors and the dof need a
correction. This is the missing plot technique of designed experiments.

Let the b rows of B be an orthonormal basis of the design, and G the g samples that a test lacks.
The fillings come from one small system of equations, which has two forms:

    M = I - B[:, G]' B[:, G]    (g, g)    for few gaps
    A = I - B[:, G] B[:, G]'    (b, b)    for few columns

Both are singular if the gaps take a whole level of a factor away. Such tests are orthogonalised
from the start, as by `Projection`, which costs n b^2 operations for each test.

In this module the tests lie along the last axis of the small matrices.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from pdfdr.core.base._threads import product
from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.linear._groups import GroupSolver
from pdfdr.core.linear._least_squares import Fits, Solver
from pdfdr.core.linear._projection import Projection, dots

AnySolver: TypeAlias = Solver | GroupSolver

MANY_COLUMNS = 8
_WORST_CONDITION = 1e3
"""Filling loses at most three digits."""
_NEARLY_EXACT = 1e-10
"""If the residuals keep less than this share of the sum of squares, those digits matter."""
_LARGEST_TABLE = 1 << 18


@np.errstate(all="ignore")
def _inverse_factor(matrices: Floats) -> tuple[Floats, Bools]:
    """W, the inverse of the Cholesky factor, so that W' W is the inverse of each matrix.

    The matrices have shape (size, size, tests), and eigenvalues from 0 to 1. The second result is
    False for those that are nearly singular, whose W is 0.
    """
    inverse = np.zeros(matrices.shape)
    for j in range(len(matrices)):
        earlier = inverse[:j, :j]
        row = np.einsum("ikm,km->im", earlier, matrices[j, :j])  # row j of the factor
        pivot = matrices[j, j] - np.einsum("im,im->m", row, row)
        inverse[j, j] = np.maximum(pivot, 0.1 / _WORST_CONDITION) ** -0.5
        inverse[j, :j] = np.einsum("ikm,im->km", earlier, row * -inverse[j, j])
    trace = np.einsum("ikm,ikm->m", inverse, inverse)  # of the inverse matrix
    solved = trace < _WORST_CONDITION + len(matrices)
    inverse[:, :, ~solved] = 0
    return inverse, solved


def _solve(inverse: Floats, right: Floats) -> Floats:
    """W' W times a vector for each test. The vectors have shape (size, tests)."""
    return np.einsum("ikm,im->km", inverse, np.einsum("ikm,km->im", inverse, right))


class FewGaps:
    """The form with an equation for each gap. Smaller systems are padded with the identity."""

    def __init__(self, complete: Projection, missing: Bools) -> None:
        self._complete = complete
        self._at, self._real = _places(missing)
        self._basis = complete.stacked.T[self._at] * self._real[:, :, None]  # (tests, g, b)
        hat = self._basis @ self._basis.transpose(0, 2, 1)
        if complete.strata is not None:  # each adds 1 / (its size) for all its pairs of samples
            strata = self._strata = complete.strata[self._at]
            paired = (strata[:, :, None] == strata[:, None]) & self._real[:, None]
            hat += paired * (complete.inverse_counts[0, strata] * self._real)[:, :, None]
        system = np.eye(self._at.shape[1]) - hat
        self._inverse, self.solved = _inverse_factor(system.transpose(1, 2, 0).copy())

    def fill(self, values: Floats) -> None:
        """The fillings u solve M u = (the complete design's fit of y with zeros)[G]."""
        coefficients = product(values, self._complete.stacked.T)
        fitted = np.einsum("mgb,mb->mg", self._basis, coefficients)
        if self._complete.strata is not None:
            fitted += np.take_along_axis(self._complete.means(values), self._strata, 1)
        fillings = _solve(self._inverse, np.ascontiguousarray(fitted.T)).T
        values[np.nonzero(self._real)[0], self._at[self._real]] = fillings[self._real]

    def variances(self, solver: AnySolver, of_complete: Floats) -> Floats:
        """Of the effects w' y, in units of the noise: that of a complete test plus |W w[G]|^2."""
        at_gaps = solver.estimators_at(self._at) * self._real[:, :, None]
        added = self._inverse.transpose(2, 0, 1) @ at_gaps
        return of_complete + np.einsum("mgc,mgc->mc", added, added)

    def losses(self) -> tuple[Any, Ints]:
        """A sparse matrix D with g rows for each solved test, and the numbers g.

        If x is orthogonal to the complete design, then |x|^2 - |D x|^2 is the sum of squares of
        its residuals on the test's own samples.
        """
        from scipy.sparse import csr_array

        rows = self._real & self.solved[:, None]
        kept = rows[:, :, None] & np.tri(rows.shape[1], dtype=bool)
        samples = np.broadcast_to(self._at[:, None], kept.shape)[kept]
        ends = np.cumsum(np.nonzero(rows)[1] + 1)
        entries = self._inverse.transpose(2, 0, 1)[kept]
        shape = ends.size, self._complete.present.shape[1]
        return csr_array((entries, samples, np.append(0, ends)), shape), rows.sum(axis=1)


def _places(missing: Bools) -> tuple[Ints, Bools]:
    """Each test's gaps, padded to the shape (tests, most gaps); and which are no padding."""
    test, sample = np.divmod(np.flatnonzero(missing), missing.shape[1])
    counts = np.bincount(test, minlength=len(missing))
    real = np.arange(counts.max(initial=0)) < counts[:, None]
    at = np.zeros(real.shape, np.intp)
    at[real] = sample
    return at, real


class FewColumns:
    """The form with an equation for each column. The design has at most one stratum."""

    def __init__(self, complete: Projection, missing: Bools) -> None:
        intercept = complete.present[: complete.n_strata] / np.sqrt(missing.shape[1])
        self._basis, self._missing = np.vstack([intercept, complete.stacked]), missing.astype(float)
        size, n = self._basis.shape
        if size * size * n <= _LARGEST_TABLE:
            table = (self._basis[:, None] * self._basis).reshape(size * size, n)
            lost = product(self._missing, table.T).T.reshape(size, size, -1)
        else:
            at_gaps = (self._basis[:, gaps] for gaps in missing)
            lost = np.array([part @ part.T for part in at_gaps]).transpose(1, 2, 0)
        system = np.subtract(np.eye(size)[:, :, None], lost, order="C")
        self._inverse, self.solved = _inverse_factor(system)

    def fill(self, values: Floats) -> None:
        """The test's own coefficients c solve A c = B y, and the fillings are B[:, G]' c."""
        sums = np.ascontiguousarray(product(values, self._basis.T).T)
        fitted = product(np.ascontiguousarray(_solve(self._inverse, sums).T), self._basis)
        fitted *= self._missing
        values += fitted

    def variances(self, solver: AnySolver, of_complete: Floats) -> Floats:
        """As for `FewGaps`. Here they are |W B w|^2, and B w is 0 but in the tested rows."""
        tested = slice(-solver.rank, None)
        weights = self._basis[tested] @ solver.estimators_at(np.arange(self._basis.shape[1]))
        whitened = np.tensordot(self._inverse[tested, tested], weights, (1, 0))
        return np.where(of_complete > 0, np.einsum("imc,imc->mc", whitened, whitened), np.nan)


def _forms(complete: Projection, missing: Bools) -> Iterator[tuple[Ints, FewGaps | FewColumns]]:
    """The tests that each form serves. With one column, `Projection` is as fast."""
    size, few = len(complete.basis), np.zeros(len(missing), bool)
    if size >= MANY_COLUMNS:
        few = np.count_nonzero(missing, axis=1) <= size
    if few.any():
        yield np.flatnonzero(few), FewGaps(complete, missing[few])
    if size > 1 and complete.n_strata <= 1 and not few.all():
        yield np.flatnonzero(~few), FewColumns(complete, missing[~few])


def _less_the_gaps(complete: Projection, present: Floats) -> Floats:
    """The dof of the tests that are solved."""
    return complete.dof - present.shape[1] + dots(present, complete.present)


def with_dummies(complete: Projection, missing: Bools) -> Projection:
    """The complete projection, and a column for each gap that is 1 there and 0 elsewhere.

    It leaves the residuals of the samples that are there, and 0 in the gaps.
    """
    projection, (at, real) = complete.copy(), _places(missing)
    for sample, is_gap in zip(at.T, real.T, strict=True):
        dummy = np.zeros(missing.shape)
        dummy[np.arange(len(dummy)), sample] = is_gap
        projection.add(dummy)
    return projection


def dof_of(present: Floats, complete: Projection, own: Callable[[Floats], Projection]) -> Floats:
    """The dof of `own(present)`, the projection on the samples that are there."""
    dof, done = _less_the_gaps(complete, present), np.zeros(len(present), bool)
    for rows, form in _forms(complete, present == 0):
        done[rows] = form.solved
    if not done.all():
        dof[~done] = own(present[~done]).dof
    return dof


def residuals(
    values: Floats, present: Floats, complete: Projection, own: Callable[[Floats], Projection]
) -> tuple[Floats, Floats]:
    """The residuals and the dof of `own(present)`."""
    left, dof = np.empty(values.shape), _less_the_gaps(complete, present)
    done = np.zeros(len(values), bool)
    for rows, form in _forms(complete, present == 0):
        filled = values[rows]
        total_squares = dots(filled, filled)
        form.fill(filled)
        left[rows] = filled = complete.residuals(filled) * present[rows]
        done[rows] = form.solved & (dots(filled, filled) > _NEARLY_EXACT * total_squares)[:, 0]
    if (rows := np.flatnonzero(~done)).size:
        projection = own(present[rows])
        left[rows], dof[rows] = projection.residuals(values[rows]), projection.dof
    return left, dof


def fit(
    values: Floats,
    present: Floats,
    complete: AnySolver,
    own: Callable[[Floats], AnySolver],
    tests_mean: bool,
) -> Fits:
    """The fits of `own(present)`, the solver for the samples that are there."""
    fits, missing = Fits.missing(len(values), complete.estimable.shape[1]), present == 0
    dof, done = _less_the_gaps(complete.full, present), np.zeros(len(values), bool)
    for rows, form in _forms(complete.full, missing):
        filled = values[rows]
        total_squares = dots(filled, filled)
        form.fill(filled)
        part, left = complete.fit(filled, tests_mean)
        squares = part.residual_sd**2 * complete.full.dof
        if complete.is_joint:  # an F test explains the difference of two sets of residuals
            of_null, _ = residuals(
                values[rows], present[rows], complete.nuisance, lambda x: own(x).nuisance
            )
            of_null -= left
            part = part._replace(effect=np.sqrt(dots(of_null, of_null) / complete.rank))
        else:
            variances = form.variances(complete, part.unscaled_se**2)
            part = part._replace(unscaled_se=np.sqrt(variances))
        residual_sd = np.sqrt(squares / np.maximum(dof[rows], 1))
        fits.put(rows, part._replace(residual_sd=residual_sd, dof=dof[rows]))
        done[rows] = form.solved & (squares > _NEARLY_EXACT * total_squares)[:, 0]
    if (rows := np.flatnonzero(~done)).size:
        fits.put(rows, own(present[rows]).fit(values[rows], tests_mean)[0])
    return fits
