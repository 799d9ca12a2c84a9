"""Ordinary least squares of y = X beta + Z gamma + noise, for many tests at once.

Residualise y and X on Z (the Frisch-Waugh-Lovell theorem), and write X = Q R with orthonormal Q.
The scores are Q' y. A contrast c' beta is estimated by a' (Q' y), where a' R = c', and its unscaled
standard error is the norm of a. An F test uses the mean of the squared scores.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._threads import interruptible, product
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.linear._projection import ROUNDING, Projection, dots


class Fits(NamedTuple):
    """The fits of many tests, with a row for each.

    t = effect / (unscaled_se * residual_sd). For an F test, that ratio is the square root of F.
    """

    effect: Floats
    """A column for each contrast. For an F test, the root of the explained mean square."""
    unscaled_se: Floats
    """The standard error if the noise had a variance of 1. NaN if the effect is not estimable."""
    residual_sd: Floats
    """One column. NaN if the nuisance explains the values completely."""
    dof: Floats

    @property
    def t(self) -> Floats:
        return self.effect / (self.unscaled_se * self.residual_sd)

    def put(self, rows: slice | Ints, part: "Fits") -> None:
        """Write the fits of some tests into their rows."""
        for field, values in zip(self, part, strict=True):
            field[rows] = values

    @classmethod
    def missing(cls, tests: int, contrasts: int = 1) -> "Fits":
        by_contrast = np.full((2, contrasts, tests), np.nan).transpose(0, 2, 1)
        return cls(*by_contrast, *np.full((2, tests, 1), np.nan))


class Solver:
    """The part of a fit that depends only on the design, and on which samples are present."""

    def __init__(
        self, nuisance: Projection, tested: Iterable[Floats], contrasts: Floats | None = None
    ) -> None:
        """`contrasts` has shape (contrasts, k). Without it, k columns give an F and one a t."""
        self.nuisance, self.full, columns = nuisance, nuisance.copy(), list(tested)
        norms = [self.full.add(column) for column in interruptible(columns)]  # R's diagonal
        self.directions = self.full.basis[len(nuisance.basis) :]  # the columns of Q
        self.estimable = np.min(norms, axis=0) > 0
        self.rank, self.is_joint = len(columns), contrasts is None and len(columns) > 1
        self._weights: list[Floats] = []
        with np.errstate(all="ignore"):
            if contrasts is not None:
                self._solve_for(contrasts, columns, norms)
            elif len(columns) == 1:
                self._weights = [1 / norms[0]]

    def _solve_for(self, contrasts: Floats, columns: list[Floats], norms: list[Floats]) -> None:
        """Solve a' R = c' by forward substitution. Each a[j] has shape (tests or 1, contrasts).

        If a test's column j is collinear, R[j, j] is 0. Its equation must then hold by itself, or
        the contrast is not estimable in that test.
        """
        self.estimable = np.ones((1, len(contrasts)), bool)
        for wanted, column, norm in zip(contrasts.T, columns, norms, strict=True):
            earlier = zip(self._weights, self.directions, strict=False)
            left = wanted - sum(a * dots(q, np.atleast_2d(column)) for a, q in earlier)
            holds = np.abs(left) < 1e-8 * np.abs(contrasts).max(axis=1)
            self.estimable = self.estimable & ((norm > 0) | holds)
            self._weights.append(np.where(norm > 0, left / norm, 0))

    def estimators_at(self, samples: Ints) -> Floats:
        """Each effect of a complete test is a weighted sum of y. These are the weights, Q a.

        The result has the shape of `samples`, and one more axis for the contrasts.
        """
        return self.full.stacked[-self.rank :].T[samples] @ np.concatenate(self._weights)

    def scores(self, residuals: Floats) -> Floats:
        """Take the tested directions out of residuals on Z, in place. Return Q' y: (tests, k)."""
        if len(self.directions) > 1 and len(self.directions[0]) == 1:
            shared = self.full.stacked[-self.rank :]
            scores = product(residuals, shared.T)
            residuals -= product(scores, shared)
            return scores
        scores = np.empty((len(residuals), len(self.directions)))
        for j, direction in enumerate(self.directions):
            scores[:, j : j + 1] = score = dots(residuals, direction)
            residuals -= score * direction
        return scores

    def fit(self, values: Floats, tests_mean: bool) -> tuple[Fits, Floats]:
        """Return the fits and the residuals, which overwrite `values`.

        `tests_mean` says that the caller subtracted a constant from y, and will add it to the
        effect. Such a test has an effect even if the nuisance explains all that is left of y.
        """
        total_squares = dots(values, values)
        residuals = self.nuisance.residuals(values)
        scores = self.scores(residuals)
        explained_squares = np.sum(scores * scores, axis=1, keepdims=True)
        residual_squares = dots(residuals, residuals)
        residual_squares[residual_squares <= ROUNDING * total_squares] = 0

        if self.is_joint:
            effect, norm = np.sqrt(explained_squares / scores.shape[1]), np.ones(1)
        elif len(self._weights) == 1:
            effect, norm = scores * self._weights[0], np.abs(self._weights[0])
        else:
            weights = np.array(self._weights)  # (k, tests or 1, contrasts)
            shared = weights.shape[1] == 1
            effect = scores @ weights[:, 0] if shared else np.einsum("mk,kmc->mc", scores, weights)
            norm = np.linalg.norm(weights, axis=0)

        testable = explained_squares + residual_squares > ROUNDING * total_squares
        testable |= tests_mean & (total_squares > 0)
        variance = residual_squares / np.maximum(self.full.dof, 1)
        fits = Fits(
            effect=effect,
            unscaled_se=np.broadcast_to(np.where(self.estimable, norm, np.nan), effect.shape),
            residual_sd=np.where(testable, np.sqrt(variance), np.nan),
            dof=np.broadcast_to(self.full.dof, variance.shape),
        )
        return fits, residuals
