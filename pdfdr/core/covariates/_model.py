"""A two-group model whose share of effects and whose strength both follow the covariates.

In each cell the p-values are uniform, or come from a shape with one parameter. The log odds of
the latter and that parameter are both linear in the design. It is fitted to counts of tests by cell
and bin of p.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.covariates._cells import Cells

_PER_OCTAVE, SIDE = 1.5, 30
_LOWER = np.append(0, 0.5 * 2 ** (-(np.arange(SIDE - 1, -1, -1) ** 1.25) / _PER_OCTAVE / 2))
_EDGES = np.concatenate([_LOWER, 1 - _LOWER[-2::-1]])
"""Symmetric about 1/2, so that the mirror of bin j is bin -1 - j."""
_WIDTHS = np.concatenate([np.diff(_LOWER), np.diff(_LOWER)[::-1]])
_LOG_EDGES = np.concatenate([[-1e4], np.log(_LOWER[1:]), np.log1p(-_LOWER[-2::-1])])


def folded_bin(q: Floats) -> Ints:
    """The bin of values up to 1/2."""
    return np.searchsorted(_LOWER[1:-1], q)


def bin_of(p: Floats) -> Ints:
    return np.searchsorted(_EDGES[1:-1], p)


def counted(of: Ints, bins: Ints, rows: int, columns: int = 2 * SIDE) -> Ints:
    return np.bincount(of * columns + bins, minlength=rows * columns).reshape(rows, columns)


class Shape(NamedTuple):
    """A family of distributions for the p-values of effects."""

    below: Callable[[Floats], tuple[Floats, Floats]]
    """For a column of strengths: the cdf at the edges, and its derivative in the strength."""
    log_density: Callable[[Floats, Floats], Floats]
    """Of strengths and p-values."""


def exponent(strength: Floats) -> Floats:
    return 1 / (1 + np.exp(strength))


def _beta_below(strength: Floats) -> tuple[Floats, Floats]:
    a = exponent(strength)
    below = np.exp(a * _LOG_EDGES) * (_EDGES > 0)
    return below, -a * (1 - a) * below * _LOG_EDGES


def _beta_density(strength: Floats, p: Floats) -> Floats:
    a = exponent(strength)
    return np.log(a) + (a - 1) * np.log(p)


def _shift_below(strength: Floats) -> tuple[Floats, Floats]:
    from scipy.special import ndtr, ndtri

    mean, z = np.logaddexp(0, strength + 1), -ndtri(_EDGES / 2)
    slope = (np.exp(-((mean - z) ** 2) / 2) - np.exp(-((mean + z) ** 2) / 2)) / np.sqrt(2 * np.pi)
    return ndtr(mean - z) + ndtr(-mean - z), slope * exponent(-1 - strength)


def _shift_density(strength: Floats, p: Floats) -> Floats:
    from scipy.special import ndtri

    mean = np.logaddexp(0, strength + 1)
    pull = -ndtri(p / 2) * mean
    return pull + np.log1p(np.expm1(-2 * pull) / 2) - mean**2 / 2


BETA = Shape(_beta_below, _beta_density)
"""Beta(a, 1), which suits effects of many sizes."""
SHIFT = Shape(_shift_below, _shift_density)
"""A two-sided z-test with a shifted mean, which suits effects of one size."""


class TwoGroups(NamedTuple):
    shape: Shape
    coefficients: Floats
    """Two rows."""
    log_odds: Floats
    strength: Floats
    value: float
    """The penalised log-likelihood."""

    def evidence(self, of: Ints, p: Floats) -> Floats:
        """Minus the log of the local fdr, with all that is flat in the density taken for null."""
        at_one = self.log_odds + self.shape.log_density(self.strength, np.ones(1))
        ratio = self.log_odds[of] + self.shape.log_density(self.strength[of], p)
        return np.logaddexp(0, ratio) - np.logaddexp(0, at_one)[of]


def fit(
    shape: Shape, cells: Cells, seen: Ints, pairs: Ints | None = None, start: Floats | None = None
) -> TwoGroups:
    """Fit to `seen`, p-values by bin, and `pairs`, of which only min(p, 1 - p) is known."""

    x, k = cells.design, cells.design.shape[1]
    counts = seen if pairs is None else np.hstack([seen, pairs])
    centre = np.zeros((2, k))
    centre[:, 0] = -2, 0.5
    penalty = np.kron(np.eye(2), cells.roughness + np.diag(np.eye(k)[0] * 0.1))

    def folded(each: Floats) -> Floats:
        if pairs is None:
            return each
        return np.concatenate([each, each[..., :SIDE] + each[..., : SIDE - 1 : -1]], axis=-1)

    null = folded(_WIDTHS)

    def evaluate(coefficients: Floats) -> tuple[TwoGroups, Floats, Floats]:
        log_odds, strength = np.clip(coefficients @ x.T, -12, 12)
        share, (below, growth) = exponent(-log_odds[:, None]), shape.below(strength[:, None])
        effect = folded(np.maximum(np.diff(below), 0))
        chance = (1 - share) * null + share * effect
        slopes = np.array([share * (effect - chance), share * folded(np.diff(growth))])
        away = (coefficients - centre).ravel()
        value = np.sum(counts * np.log(chance)) - away @ penalty @ away / 2
        return (
            TwoGroups(shape, coefficients, log_odds, strength, float(value)),
            slopes / chance,
            away,
        )

    model, scores, away = evaluate(centre if start is None else start)
    for _ in range(60):
        # The outer product of the scores stands in for the curvature.
        weighted = scores * counts
        gradient = (weighted.sum(axis=2) @ x).ravel() - penalty @ away
        inner = np.einsum("icb,jcb->ijc", weighted, scores)
        curvature = np.block([[(x.T * inner[i, j]) @ x for j in range(2)] for i in range(2)])
        step = np.linalg.solve(curvature + penalty, gradient)
        if step @ gradient < max(0.02, 1e-7 * counts.sum()):
            break
        move = step.reshape(2, k) / max(1, np.abs(step.reshape(2, k) @ x.T).max() / 2)
        for reach in 1, 0.3, 0.08:
            tried = evaluate(model.coefficients + reach * move)
            if tried[0].value > model.value:
                model, scores, away = tried
                break
        else:
            break
    return model
