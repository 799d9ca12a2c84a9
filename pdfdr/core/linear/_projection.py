"""Least squares by Gram-Schmidt orthogonalisation, for many tests at once.

Tests with missing samples each have their own design matrix. So an array here has one row for each
test, or a single row that all tests share. A missing sample is 0 in every array.
"""

from collections.abc import Iterable
from copy import copy
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._threads import product
from pdfdr.core.base._types import Floats, Ints

_COLLINEAR = 1e-16
"""A column that keeps less than this share of its sum of squares depends on the earlier columns."""
ROUNDING = 1e-26
"""Residuals with less than this share of the total sum of squares are rounding error."""
_SMALL_STRATUM = 4


def dots(a: Floats, b: Floats) -> Floats:
    """The dot product of each row of `a` with its row of `b`, or with the only one: (rows, 1)."""
    return a @ b.T if len(b) == 1 else np.einsum("ij,ij->i", a, b)[:, None]


class Projection:
    """The orthogonal projection on the intercepts of the strata and on some more columns.

    The strata are removed by subtracting their means, so that many pairs cost little. The other
    columns are kept as an orthonormal `basis`. A column that depends on the earlier ones is 0.
    """

    def __init__(
        self, strata: Ints | None, present: Floats, columns: Iterable[Floats] = ()
    ) -> None:
        """`present` has shape (tests or 1, n): 1 where a test has the sample, and 0 elsewhere."""
        self.present, self._strata = present, strata
        self.dof = present.sum(axis=1, keepdims=True)
        """The number of samples minus the rank of the projection."""
        self.basis: list[Floats] = []
        if strata is not None:
            self._members = (strata[:, None] == np.arange(strata.max() + 1)).astype(float)
            counts = present @ self._members
            self._inverse_counts = (counts > 0) / np.maximum(counts, 1)
            self.dof -= np.count_nonzero(counts, axis=1, keepdims=True)
        for column in columns:
            self.add(column)

    def copy(self) -> "Projection":
        """A copy to which columns can be added without changing the original."""
        other = copy(self)
        other.basis = list(self.basis)
        return other

    def residuals(self, values: Floats) -> Floats:
        """Subtract the projection from `values`, in place."""
        if self._strata is not None:
            means = values @ self._members * self._inverse_counts
            means = means if means.shape[1] == 1 else means[:, self._strata]
            values -= means if self.present.all() else means * self.present
        if len(self.present) == 1 and self.basis and all(len(b) == 1 for b in self.basis):
            basis = np.concatenate(self.basis)
            values -= values @ basis.T @ basis
            return values
        for direction in self.basis:
            values -= dots(values, direction) * direction
        return values

    def add(self, column: Floats) -> Floats:
        """Add a column. Return the norm of its residuals: 0 if it depends on earlier columns."""
        values = column * self.present
        total_squares = dots(values, values)
        values = self.residuals(values)
        residual_squares = dots(values, values)
        independent = residual_squares > _COLLINEAR * total_squares
        if np.any(independent & (residual_squares < 1e-6 * total_squares)):
            values = self.residuals(values)  # a second round removes the first one's rounding error
        norm = np.sqrt(residual_squares) * independent
        self.basis.append(values * (independent / np.where(independent, norm, 1)))
        self.dof = self.dof - independent
        return norm

    def inner_products(self, weights: Floats, one: Floats, other: Floats, columns: int) -> Floats:
        """u' P v for every test and draw, where u = weights * one and v = weights * other.

        P projects on the strata and on the first `columns` of the basis. `weights` has shape
        (tests, n), `one` and `other` have shape (draws, n), and the result (tests, draws).

        P is a sum of q q' over unit vectors q, so u' P v is a sum of (q' u) (q' v). Each factor is
        one matrix product over all tests and draws.
        """
        total = np.zeros((len(weights), len(one)))

        def add_term(weighted_direction: Floats, samples: slice | Ints) -> None:
            term = product(weighted_direction, one[:, samples].T)
            term *= term if other is one else product(weighted_direction, other[:, samples].T)
            np.add(total, term, out=total)

        if self._strata is not None:
            # A stratum adds u_i v_j / (its size) for all its pairs (i, j). Small strata have few
            # pairs, so one product serves all of them.
            small = self._members.sum(axis=0) <= _SMALL_STRATUM
            i, j = np.nonzero(self._members[:, small] @ self._members[:, small].T)
            if i.size:
                pairs = weights[:, i] * weights[:, j] * self._inverse_counts[:, self._strata[i]]
                total = product(pairs, (one[:, i] * other[:, j]).T)
            for stratum in np.flatnonzero(~small):
                members = np.flatnonzero(self._strata == stratum)
                add_term(weights[:, members] * np.sqrt(self._inverse_counts[:, [stratum]]), members)
        for direction in self.basis[:columns]:
            add_term(weights * direction, slice(None))
        return total


class Fits(NamedTuple):
    """The fits of many tests. Each field has a row for each test, and one column.

    t = effect / (unscaled_se * residual_sd). For an F test, that ratio is the square root of F.
    """

    effect: Floats
    """The estimate of beta. For an F test, the root of the explained mean square."""
    unscaled_se: Floats
    """The standard error if the noise had a variance of 1. NaN if the effect is not estimable."""
    residual_sd: Floats
    """NaN if the nuisance explains the values completely, which leaves nothing to test."""
    dof: Floats

    @property
    def t(self) -> Floats:
        return self.effect / (self.unscaled_se * self.residual_sd)

    def put(self, rows: slice | Ints, part: "Fits") -> None:
        """Write the fits of some tests into their rows."""
        for field, values in zip(self, part, strict=True):
            field[rows] = values

    @classmethod
    def empty(cls, tests: int) -> "Fits":
        return cls(*np.empty((4, tests, 1)))


def least_squares(
    values: Floats, nuisance: Projection, tested: Iterable[Floats], tests_mean: bool
) -> tuple[Fits, Floats]:
    """Fit y = X beta + Z gamma. Return the fits and the residuals, which overwrite `values`.

    Residualise y and X on Z (the Frisch-Waugh-Lovell theorem), and write X = Q R with orthonormal
    Q. The scores are Q' y. With one tested column, beta = score / R and its unscaled standard
    error is 1 / R. With k columns, the explained mean square is the mean of the squared scores.

    `tests_mean` says that the caller subtracted a constant from y, and will add it to the effect.
    Such a test has an effect even if the nuisance explains all that is left of y.
    """
    total_squares, full = dots(values, values), nuisance.copy()
    norms = [full.add(column) for column in tested]
    residuals, scores = nuisance.residuals(values), []
    for direction in full.basis[len(nuisance.basis) :]:
        scores.append(dots(residuals, direction))
        residuals -= scores[-1] * direction
    explained_squares = sum(score * score for score in scores)
    residual_squares = dots(residuals, residuals)
    residual_squares[residual_squares <= ROUNDING * total_squares] = 0

    estimable = np.min(norms, axis=0) > 0
    if len(scores) > 1:
        effect = np.sqrt(explained_squares / len(scores))
        unscaled_se = np.where(estimable, 1.0, np.nan)
    else:
        unscaled_se = np.where(estimable, 1 / norms[0], np.nan)
        effect = scores[0] * unscaled_se

    testable = explained_squares + residual_squares > ROUNDING * total_squares
    testable |= tests_mean & (total_squares > 0)
    residual_sd = np.where(testable, np.sqrt(residual_squares / np.maximum(full.dof, 1)), np.nan)
    return Fits(*np.broadcast_arrays(effect, unscaled_se, residual_sd, full.dof)), residuals
