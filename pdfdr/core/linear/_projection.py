"""Projecting the nuisance out of many tests at once, whichever samples each of them lacks."""

from collections.abc import Iterable
from copy import copy

import numpy as np

from pdfdr.core.base._threads import product
from pdfdr.core.base._types import Floats, Ints

_LOST = 1e-16
"""A column that keeps under this share of its squared length is explained by the others."""
EXACT = 1e-26
"""Residuals with under this share of the squares are rounding error."""
_SMALL = 4
"""Strata of up to so many samples are multiplied out, all in one product."""


def dots(a: Floats, b: Floats) -> Floats:
    """The product of each row of `a` with its row of `b`, or with the only one; as a column."""
    return a @ b.T if len(b) == 1 else np.einsum("ij,ij->i", a, b)[:, None]


class Projection:
    """Orthonormal directions among the samples, with a row for each test or one for all.

    Strata are centred away and have no directions, so that many pairs cost little.
    """

    def __init__(
        self, strata: Ints | None, present: Floats, columns: Iterable[Floats] = ()
    ) -> None:
        """`present` holds 1 for each sample that a test has, and 0 for the others."""
        self.present, self._strata = present, strata
        self.dof = present.sum(axis=1, keepdims=True)
        self.basis: list[Floats] = []
        if strata is not None:
            self._members = (strata[:, None] == np.arange(strata.max() + 1)).astype(float)
            counts = present @ self._members
            self._shares = (counts > 0) / np.maximum(counts, 1)
            self.dof -= np.count_nonzero(counts, axis=1, keepdims=True)
        for column in columns:
            self.add(column)

    def with_room(self) -> "Projection":
        """A copy that can take in more columns."""
        other = copy(self)
        other.basis = list(self.basis)
        return other

    def residuals(self, values: Floats) -> Floats:
        """What is left of values, which are 0 where a sample is missing. They may be changed."""
        if self._strata is not None:
            means = values @ self._members * self._shares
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
        """Take in one more column, and give the length of what was new in it: 0 if nothing."""
        values = column * self.present
        before = dots(values, values)
        values = self.residuals(values)
        squares = dots(values, values)
        new = squares > _LOST * before
        if np.any(new & (squares < 1e-6 * before)):  # rounding is no longer small beside it
            values = self.residuals(values)
        length = np.sqrt(squares) * new
        self.basis.append(values * (new / np.where(new, length, 1)))
        self.dof = self.dof - new
        return length

    def shared(self, weights: Floats, one: Floats, other: Floats, count: int) -> Floats:
        """Tests by draws: the part of (weights * one) . (weights * other) that is nuisance.

        That is the strata, and the first `count` directions. `one` and `other` have a draw a row.
        """
        total = np.zeros((len(weights), len(one)))

        def add(left: Floats, at: slice | Ints) -> None:
            part = product(left, one[:, at].T)
            part *= part if other is one else product(left, other[:, at].T)
            np.add(total, part, out=total)

        if self._strata is not None:
            small = self._members.sum(axis=0) <= _SMALL
            i, j = np.nonzero(self._members[:, small] @ self._members[:, small].T)
            if i.size:
                pairs = weights[:, i] * weights[:, j] * self._shares[:, self._strata[i]]
                total = product(pairs, (one[:, i] * other[:, j]).T)
            for stratum in np.flatnonzero(~small):
                at = np.flatnonzero(self._strata == stratum)
                add(weights[:, at] * np.sqrt(self._shares[:, [stratum]]), at)
        for direction in self.basis[:count]:
            add(weights * direction, slice(None))
        return total


def least_squares(
    values: Floats, nuisance: Projection, tested: Iterable[Floats], shifted: bool
) -> tuple[Floats, Floats]:
    """The four columns of `fit`, and the residuals. `values` is used up.

    `shifted`: the effect is yet to be added to, so values without any are still a test.
    """
    whole, full = dots(values, values), nuisance.with_room()
    lengths, rest = [full.add(column) for column in tested], nuisance.residuals(values)
    parts = []
    for direction in full.basis[len(nuisance.basis) :]:
        parts.append(dots(rest, direction))
        rest -= parts[-1] * direction
    explained, squares = sum(part * part for part in parts), dots(rest, rest)
    squares[squares <= EXACT * whole] = 0
    estimable = np.where(np.min(lengths, axis=0) > 0, 1.0, np.nan)
    if parts[1:]:
        effect, unit = np.sqrt(explained / len(parts)), estimable
    else:
        unit = estimable / lengths[0]
        effect = parts[0] * unit
    varied = (explained + squares > EXACT * whole) | (shifted & (whole > 0))
    noise = np.where(varied, np.sqrt(squares / np.maximum(full.dof, 1)), np.nan)
    return np.hstack(np.broadcast_arrays(effect, unit, noise, full.dof)), rest
