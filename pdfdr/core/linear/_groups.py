"""Least squares for many groups, without a column for each.

Subtracting each group's mean removes the groups from y and from the confounds Z. What is left gives
the coefficients gamma of the confounds. A contrast c of the groups is then

    effect = c' (the means of y) - c' (the means of Z) gamma

Its two terms are independent, so their variances add. The cost is linear in the samples.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.linear._least_squares import Fits
from pdfdr.core.linear._projection import ROUNDING, Projection, dots

MANY_GROUPS = 32


class Indicators:
    """The columns that are 1 in one group and 0 elsewhere, for each group after the first.

    It stands for an array with shape (groups - 1, n), whose rows are made only if they are read.
    """

    def __init__(self, codes: Ints, contrasts: Floats | None = None) -> None:
        """`contrasts` has shape (contrasts, groups)."""
        from scipy.sparse import csr_array

        self.codes, self.shape = codes, (int(codes.max()), codes.size)
        self.weights = csr_array((self.shape[0] + 1, 0) if contrasts is None else contrasts.T)
        """Of each group's mean in each contrast, with shape (groups, contrasts)."""

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Floats]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, key: Any) -> Floats:
        rows, samples = key if isinstance(key, tuple) else (key, slice(None))
        return 1.0 * np.equal.outer(np.arange(1, len(self) + 1)[rows], self.codes[samples])

    def __array__(self, dtype: Any = None, copy: object = None) -> Floats:
        return np.asarray(self[:], dtype)


class GroupSolver:
    """As `Solver`, if the tested columns are `Indicators` and Z is an intercept and confounds."""

    def __init__(
        self, groups: Indicators, present: Floats, confounds: Floats, is_joint: bool
    ) -> None:
        """The test is an F of all the groups if `is_joint`, and else a t of each contrast."""
        self._codes, self._present, self._confounds = groups.codes, present, confounds
        self.rank, self.is_joint = len(groups), is_joint
        self.full = Projection(groups.codes, present)
        norms = [self.full.add(confound) for confound in confounds]
        if is_joint:
            self.estimable = self.nuisance.dof - self.full.dof == self.rank
        else:
            self._contrasts = groups.weights
            self._solve_for(norms)

    @cached_property
    def nuisance(self) -> Projection:
        return Projection(np.zeros(self._present.shape[1], np.intp), self._present, self._confounds)

    def _solve_for(self, norms: list[Floats]) -> None:
        """Write the second term of each effect as a' (Q' y), as `Solver._solve_for` does."""
        inverse_counts, self._weights = self.full.inverse_counts, list[Floats]()
        sizes = abs(self._contrasts)
        self.estimable = (inverse_counts == 0) @ sizes == 0
        for confound, norm in zip(self._confounds, norms, strict=True):
            left = -self.full.means(confound * self._present) @ self._contrasts
            for a, q in zip(self._weights, self.full.basis, strict=False):
                left -= a * dots(q, confound[None])
            # A collinear confound must drop out of the contrast, but for rounding.
            holds = np.abs(left) < 1e-8 * sizes.sum(axis=0) * np.abs(confound).max()
            self.estimable &= (norm > 0) | holds
            self._weights.append(left * (norm > 0) / np.where(norm > 0, norm, 1))
        variances = inverse_counts @ self._contrasts.power(2) + sum(a * a for a in self._weights)
        self._unscaled_se = np.where(self.estimable, np.sqrt(variances), np.nan)

    def estimators_at(self, samples: Ints) -> Floats:
        """As for `Solver`. Only `_gaps` asks, and only if there are many confounds."""
        groups = self._codes[samples]
        weights = self._contrasts[groups.ravel()].toarray().reshape(*samples.shape, -1)
        of_confounds = self.full.stacked.T[samples] @ np.concatenate(self._weights)
        return weights * self.full.inverse_counts[0, groups, None] + of_confounds

    def fit(self, values: Floats, tests_mean: bool) -> tuple[Fits, Floats]:
        """Return the fits and the residuals, which overwrite `values`.

        Every contrast sums to 0, so no mean is tested, and `tests_mean` changes nothing.
        """
        total_squares = dots(values, values)
        if self.is_joint:
            explained = self.nuisance.residuals(values.copy())
            residuals = self.full.residuals(values)
            explained -= residuals
            explained_squares = dots(explained, explained)
            effect = np.sqrt(explained_squares / self.rank)
            unscaled_se = np.where(self.estimable, 1.0, np.nan)
        else:
            effect, unscaled_se = self.full.means(values) @ self._contrasts, self._unscaled_se
            for a, q in zip(self._weights, self.full.basis, strict=True):
                effect += a * dots(values, q)
            residuals = self.full.residuals(values)
            squares = np.nan_to_num(effect / unscaled_se) ** 2
            explained_squares = squares.max(axis=1, keepdims=True)
        residual_squares = dots(residuals, residuals)
        residual_squares[residual_squares <= ROUNDING * total_squares] = 0
        testable = explained_squares + residual_squares > ROUNDING * total_squares
        variance = residual_squares / np.maximum(self.full.dof, 1)
        fits = Fits(
            effect=effect,
            unscaled_se=np.broadcast_to(unscaled_se, effect.shape),
            residual_sd=np.where(testable, np.sqrt(variance), np.nan),
            dof=np.broadcast_to(self.full.dof, variance.shape),
        )
        return fits, residuals
