"""Projections by Gram-Schmidt orthogonalisation, for many tests at once.

Tests with missing samples each have their own design matrix. So an array here has one row for each
test, or a single row that all tests share. A missing sample is 0 in every array.
"""

from collections.abc import Iterable
from copy import copy
from typing import Any

import numpy as np

from pdfdr.core.base._threads import interruptible, product
from pdfdr.core.base._types import Bools, Floats, Ints

_COLLINEAR = 1e-16
"""A column that keeps less than this share of its sum of squares depends on the earlier columns."""
ROUNDING = 1e-26
"""Residuals with less than this share of the total sum of squares are rounding error."""
NEGLIGIBLE = 1e-14
"""The same, for a sum of squares that is found as the difference of two others."""
_SMALL_STRATUM, _FEW_STRATA = 4, 32


def dots(a: Floats, b: Floats) -> Floats:
    """The dot product of each row of `a` with its row of `b`, or with the only one: (rows, 1)."""
    if len(b) == 1 and len(a) > 1:  # for a single row, BLAS would start threads against ours
        return a @ b.T
    return np.einsum("ij,ij->i", a, b)[:, None]


def _squares(column: Floats) -> Floats:
    return np.sum(column * column, axis=-1, keepdims=True)


def membership(codes: Ints) -> Any:
    """A matrix (n, groups) such that `values @ it` sums each group. It is sparse if it is large."""
    count = codes.max() + 1
    if count <= _FEW_STRATA:
        return (codes[:, None] == np.arange(count)).astype(float)
    from scipy.sparse import csr_array

    return csr_array((np.ones(codes.size), codes, np.arange(codes.size + 1)), (codes.size, count))


class Projection:
    """The orthogonal projection on the intercepts of the strata and on some more columns.

    The strata are removed by subtracting their means, so that many pairs cost little. The other
    columns are kept as an orthonormal `basis`. A column that depends on the earlier ones is 0.
    """

    def __init__(
        self, strata: Ints | None, present: Floats, columns: Iterable[Floats] = ()
    ) -> None:
        """`present` has shape (tests or 1, n): 1 where a test has the sample, and 0 elsewhere."""
        self.present, self.strata = present, strata
        self.dof = present.sum(axis=1, keepdims=True)
        """The number of samples minus the rank of the projection."""
        self.basis: list[Floats] = []
        self._stacked: Floats | None = None
        self.n_strata, self._lacks_samples = 0, not present.all()
        if strata is not None:
            self._members = membership(strata)
            counts = present @ self._members
            self.n_strata = counts.shape[1]
            self.inverse_counts = (counts > 0) / np.maximum(counts, 1)
            self.dof -= np.count_nonzero(counts, axis=1, keepdims=True)
        for column in interruptible(columns):
            self.add(column)

    @classmethod
    def of_orthonormal(cls, strata: Ints | None, basis: Floats) -> "Projection":
        """For complete tests, with a basis that is orthonormal and orthogonal to the strata."""
        projection = cls(strata, np.ones((1, basis.shape[1])))
        projection.basis, projection.dof = list(basis[:, None]), projection.dof - len(basis)
        projection._stacked = basis
        return projection

    def copy(self) -> "Projection":
        """A copy to which columns can be added without changing the original."""
        other = copy(self)
        other.basis = list(self.basis)
        return other

    @property
    def stacked(self) -> Floats:
        """The directions of the basis that all tests share, as the rows of one matrix."""
        if self._stacked is None:
            shared = [direction for direction in self.basis if len(direction) == 1]
            self._stacked = np.concatenate([self.present[:0], *shared])
        return self._stacked

    def means(self, values: Floats) -> Floats:
        """Each test's mean in each stratum."""
        return values @ self._members * self.inverse_counts

    def leverage(self) -> Floats:
        """For complete tests: the diagonal of the projection's matrix."""
        total = np.einsum("bn,bn->n", self.stacked, self.stacked)
        return total if self.strata is None else total + self.inverse_counts[0, self.strata]

    def residuals(self, values: Floats) -> Floats:
        """Subtract the projection from `values`, in place."""
        if self.strata is not None:
            means = self.means(values)
            means = means if self.n_strata == 1 else means.take(self.strata, axis=1)
            values -= means * self.present if self._lacks_samples else means
        if len(shared := self.stacked):
            values -= product(product(values, shared.T), shared)
        for direction in self.basis:
            if len(direction) > 1:
                values -= dots(values, direction) * direction
        return values

    def add(self, column: Floats) -> Floats:
        """Add a column. Return the norm of its residuals: 0 if it depends on earlier columns."""
        values = column * np.broadcast_to(self.present, (len(self.dof), self.present.shape[1]))
        total_squares = dots(values, values)
        values = self.residuals(values)
        residual_squares = dots(values, values)
        # What a test has of a column may be nothing but the rounding error of its other entries.
        least = np.maximum(_COLLINEAR * total_squares, ROUNDING * _squares(column))
        independent = residual_squares > least
        if np.any(independent & (residual_squares < 1e-6 * total_squares)):
            values = self.residuals(values)  # a second round removes the first one's rounding error
        norm = np.sqrt(residual_squares) * independent
        self.basis.append(values * (independent / np.where(independent, norm, 1)))
        self.dof, self._stacked = self.dof - independent, None
        return norm

    def inner_products(self, weights: Floats, one: Floats, other: Floats) -> Floats:
        """u' P v for every test and draw, where u = weights * one and v = weights * other.

        P is this projection. `weights` has shape (tests, n), `one` and `other` have shape
        (draws, n), and the result (tests, draws).

        P is a sum of q q' over unit vectors q, so u' P v is a sum of (q' u) (q' v). Each factor is
        one matrix product over all tests and draws.
        """
        total = np.zeros((len(weights), len(one)))

        def add_term(weighted_direction: Floats, samples: slice | Ints) -> None:
            term = product(weighted_direction, one[:, samples].T)
            term *= term if other is one else product(weighted_direction, other[:, samples].T)
            np.add(total, term, out=total)

        if self.strata is not None:
            # A stratum adds u_i v_j / (its size) for all its pairs (i, j). Small strata have few
            # pairs, so one product serves all of them.
            small = np.bincount(self.strata) <= _SMALL_STRATUM
            i, j = _pairs_within(self.strata, small)
            if i.size:
                pairs = weights[:, i] * weights[:, j] * self.inverse_counts[:, self.strata[i]]
                total = product(pairs, (one[:, i] * other[:, j]).T)
            for stratum in np.flatnonzero(~small):
                members = np.flatnonzero(self.strata == stratum)
                add_term(weights[:, members] * np.sqrt(self.inverse_counts[:, [stratum]]), members)
        for direction in self.basis:
            add_term(weights * direction, slice(None))
        return total


def _pairs_within(strata: Ints, small: Bools) -> tuple[Ints, Ints]:
    """All the ordered pairs of samples that share a small stratum, each sample with itself too."""
    order = np.argsort(strata, kind="stable")
    order = order[small[strata[order]]]
    one, other = [order], [order]
    for lag in range(1, _SMALL_STRATUM):
        same = strata[order[lag:]] == strata[order[:-lag]]
        one += [order[lag:][same], order[:-lag][same]]
        other += [order[:-lag][same], order[lag:][same]]
    return np.concatenate(one), np.concatenate(other)
