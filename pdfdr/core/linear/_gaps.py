"""Least squares for tests with missing samples, from the fit of the complete design.

Let the b rows of B be an orthonormal basis of the complete design, and G the g samples that a test
lacks. Its y is 0 there. Its fit needs one small system of equations, which has two forms:

    M = I - B[:, G]' B[:, G]    (g, g)    for few gaps
    A = I - B[:, G] B[:, G]'    (b, b)    for few columns

Both are singular if the gaps take a whole level of a factor away. Such tests are orthogonalised
from the start, as by `Projection`, which costs n b^2 operations for each test.

`complete` is the projection or the solver of the complete design, and `own(present)` makes that of
some tests from the start. `FewGaps` keeps the strata apart from B, as `Projection` does.
`FewColumns` allows only an intercept, and makes it a row of B.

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
"""With fewer, the system of the columns is small anyway, and needs no list of the gaps."""
_WORST_CONDITION = 1e3
"""A system loses at most three digits."""
_NEARLY_EXACT = 1e-10
"""If the residuals keep less than this share of the sum of squares, those digits matter."""
_CANCELLED = 1e-4
"""The same, where their sum of squares is found as a difference."""
_LARGEST_TABLE = 1 << 18
"""The products of all pairs of columns are tabled only if the table stays in the cache."""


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
        # A pivot that is raised keeps W finite, and by itself takes the trace over its limit.
        inverse[j, j] = np.maximum(pivot, 0.1 / _WORST_CONDITION) ** -0.5
        inverse[j, :j] = np.einsum("ikm,im->km", earlier, row * -inverse[j, j])
    trace = np.einsum("ikm,ikm->m", inverse, inverse)  # of the inverse matrix
    solved = trace < _WORST_CONDITION + len(matrices)
    inverse[:, :, np.flatnonzero(~solved)] = 0
    return inverse, solved


def _solve(inverse: Floats, right: Floats) -> Floats:
    """W' W times a vector for each test. The vectors have shape (size, tests)."""
    return np.einsum("ikm,im->km", inverse, np.einsum("ikm,km->im", inverse, right))


class FewGaps:
    """The form with an equation for each gap. Smaller systems are padded with the identity.

    It fills each gap with the value that the test's own fit predicts there. The complete design
    then gives the right effects and residuals, and only the standard errors and the dof need a
    correction. This is the missing plot technique of designed experiments.
    """

    def __init__(self, complete: Projection, present: Floats) -> None:
        self._complete, self._present = complete, present
        self._at, self._real = _places(present == 0)
        self._basis = complete.stacked.T[self._at] * self._real[:, :, None]  # (tests, g, b)
        hat = self._basis @ self._basis.transpose(0, 2, 1)
        if complete.strata is not None:  # each adds 1 / (its size) for all its pairs of samples
            strata = self._strata = complete.strata[self._at]
            paired = (strata[:, :, None] == strata[:, None]) & self._real[:, None]
            hat += paired * (complete.inverse_counts[0, strata] * self._real)[:, :, None]
        system = np.eye(self._at.shape[1]) - hat
        self._inverse, self.solved = _inverse_factor(system.transpose(1, 2, 0).copy())

    def filled(self, values: Floats) -> Floats:
        """The fillings u solve M u = (the complete design's fit of y)[G]."""
        coefficients = product(values, self._complete.stacked.T)
        fitted = np.einsum("mgb,mb->mg", self._basis, coefficients)
        if self._complete.strata is not None:
            fitted += np.take_along_axis(self._complete.means(values), self._strata, 1)
        fillings, values = _solve(self._inverse, np.ascontiguousarray(fitted.T)).T, values.copy()
        values[np.nonzero(self._real)[0], self._at[self._real]] = fillings[self._real]
        return values

    def fit(
        self, values: Floats, complete: AnySolver, own: Callable[[Floats], AnySolver]
    ) -> tuple[Floats, Floats, Floats, Bools]:
        """The effects, their unscaled errors, the residual squares, and which are precise.

        An effect w' y has the variance of a complete test, plus |W w[G]|^2.
        """
        fits, left = complete.fit(self.filled(values), True)
        effect, unscaled_se, squares = fits.effect, fits.unscaled_se, dots(left, left)
        if complete.is_joint:  # it explains the difference between two sets of residuals
            of_null = residuals(values, self._present, complete.nuisance, lambda x: own(x).nuisance)
            explained = of_null[0] - left
            effect = np.sqrt(dots(explained, explained) / complete.rank)
        else:
            at_gaps = complete.estimators_at(self._at) * self._real[:, :, None]
            added = self._inverse.transpose(2, 0, 1) @ at_gaps
            unscaled_se = np.sqrt(unscaled_se**2 + np.einsum("mgc,mgc->mc", added, added))
        return effect, unscaled_se, squares, squares > _NEARLY_EXACT * dots(values, values)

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

    def __init__(self, complete: Projection, present: Floats) -> None:
        intercept = complete.present[: complete.n_strata] / np.sqrt(present.shape[1])
        self._basis, self._present = np.vstack([intercept, complete.stacked]), present
        size, n = self._basis.shape
        if size * size * n <= _LARGEST_TABLE:  # only the lower triangle is read
            (i, j), system = np.tril_indices(size), np.empty((size, size, len(present)))
            system[i, j] = product(present, (self._basis[i] * self._basis[j]).T).T
        else:
            at_gaps = (self._basis[:, row == 0] for row in present)
            system = np.stack([np.eye(size) - part @ part.T for part in at_gaps], axis=-1)
        self._inverse, self.solved = _inverse_factor(system)

    def _sums(self, values: Floats) -> Floats:
        return np.ascontiguousarray(product(values, self._basis.T).T)

    def filled(self, values: Floats) -> Floats:
        """As for `FewGaps`. The test's own coefficients c solve A c = B y, and predict B' c."""
        coefficients = np.ascontiguousarray(_solve(self._inverse, self._sums(values)).T)
        return values + product(coefficients, self._basis) * (1 - self._present)

    def fit(
        self, values: Floats, complete: AnySolver, own: Callable[[Floats], AnySolver]
    ) -> tuple[Floats, Floats, Floats, Bools]:
        """As for `FewGaps`. The rows of W B are the test's own orthonormal basis.

        So its scores are W B y, and a complete test's effect w' y becomes (W B w)' (W B y).
        The tested columns come last, and B w is 0 in the other rows.
        """
        scores = np.einsum("ikm,km->im", self._inverse, self._sums(values))
        total_squares, tested = dots(values, values), slice(-complete.rank, None)
        squares = total_squares - np.einsum("im,im->m", scores, scores)[:, None]
        if complete.is_joint:
            effect = np.sqrt(np.mean(scores[tested] ** 2, axis=0))[:, None]
            unscaled_se = np.ones(effect.shape)
        else:
            estimators = complete.estimators_at(np.arange(values.shape[1]))
            weights = np.tensordot(
                self._inverse[tested, tested], self._basis[tested] @ estimators, (1, 0)
            )
            effect = np.einsum("imc,im->mc", weights, scores[tested])
            unscaled_se = np.sqrt(np.einsum("imc,imc->mc", weights, weights))
        return effect, unscaled_se, squares, squares > _CANCELLED * total_squares


def _forms(
    complete: Projection, present: Floats
) -> Iterator[tuple[slice | Ints, FewGaps | FewColumns]]:
    """The tests that each form serves. Some get neither, and are left to `Projection`.

    That is as fast with one column, and `FewColumns` cannot take several strata.
    """
    size, few = len(complete.basis), np.zeros(len(present), bool)
    if size >= MANY_COLUMNS:
        few = present.shape[1] - present.sum(axis=1) <= size
    many = ~few & (size > 1 and complete.n_strata <= 1)
    for form, serves in (FewGaps, few), (FewColumns, many):
        if serves.any():
            rows = slice(None) if serves.all() else np.flatnonzero(serves)
            yield rows, form(complete, present[rows])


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
    for rows, form in _forms(complete, present):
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
    for rows, form in _forms(complete, present):
        some = values[rows]
        left[rows] = found = complete.residuals(form.filled(some)) * present[rows]
        done[rows] = form.solved & (dots(found, found) > _NEARLY_EXACT * dots(some, some))[:, 0]
    if (others := np.flatnonzero(~done)).size:
        projection = own(present[others])
        left[others], dof[others] = projection.residuals(values[others]), projection.dof
    return left, dof


def fit(
    values: Floats,
    present: Floats,
    complete: AnySolver,
    own: Callable[[Floats], AnySolver],
    tests_mean: bool,
) -> Fits:
    """The fits of `own(present)`, the solver for the samples that are there."""
    fits = Fits.missing(len(values), complete.estimable.shape[1])
    dof, done = _less_the_gaps(complete.full, present), np.zeros(len(values), bool)
    for rows, form in _forms(complete.full, present):
        effect, unscaled_se, squares, precise = form.fit(values[rows], complete, own)
        residual_sd = np.sqrt(squares / np.maximum(dof[rows], 1))
        fits.put(rows, Fits(effect, unscaled_se, residual_sd, dof[rows]))
        done[rows] = form.solved & precise[:, 0]
    if (others := np.flatnonzero(~done)).size:
        fits.put(others, own(present[others]).fit(values[others], tests_mean)[0])
    return fits
