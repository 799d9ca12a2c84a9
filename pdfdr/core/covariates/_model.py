"""A two-group model whose share of effects and whose strength both follow the covariates.

In each cell the p-values are uniform, or come from a shape with one parameter. The log odds of
the latter and that parameter are both linear in the design. It is fitted to counts of tests by cell
and bin of p.

Where p-values are hidden in pairs there is a third group: conservative nulls, which pile up near
1. Without it their pairs would be taken for effects.
"""

from collections.abc import Callable
from functools import cache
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
_LIMIT, _STEPS = 12, 50
"""How far a linear predictor may go, and the steps to a unit at which the shapes are tabulated."""
_PILE = 5
"""Conservative nulls are Beta(this, 1)."""
_CENTRE = np.array([-2, 0.5, -3])
_MANY_CELLS = 2000
"""With more, the curvature is too dear to find at every step."""


def folded_bin(q: Floats) -> Ints:
    """The bin of values up to 1/2."""
    return np.searchsorted(_LOWER[1:-1], q)


def bin_of(p: Floats) -> Ints:
    return np.searchsorted(_EDGES[1:-1], p)


def counted(of: Ints, bins: Ints, rows: int, columns: int = 2 * SIDE) -> Ints:
    return np.bincount(of * columns + bins, minlength=rows * columns).reshape(rows, columns)


class EffectFamily(NamedTuple):
    """A family of distributions for the p-values of effects."""

    below: Callable[[Floats], Floats]
    """For a column of strengths: the cdf at the edges."""
    log_density: Callable[[Floats, Floats], Floats]
    """Of strengths and p-values."""


def exponent(strength: Floats) -> Floats:
    return 1 / (1 + np.exp(strength))


def _beta_below(strength: Floats) -> Floats:
    return np.exp(exponent(strength) * _LOG_EDGES) * (_EDGES > 0)


def _beta_density(strength: Floats, p: Floats) -> Floats:
    a = exponent(strength)
    return np.log(a) + (a - 1) * np.log(p)


def _shift_below(strength: Floats) -> Floats:
    from scipy.special import ndtr, ndtri

    mean, z = np.logaddexp(0, strength + 1), -ndtri(_EDGES / 2)
    return ndtr(mean - z) + ndtr(-mean - z)


def _shift_density(strength: Floats, p: Floats) -> Floats:
    from scipy.special import ndtri

    mean = np.logaddexp(0, strength + 1)
    pull = -ndtri(p / 2) * mean
    return pull + np.log1p(np.expm1(-2 * pull) / 2) - mean**2 / 2


BETA = EffectFamily(_beta_below, _beta_density)
"""Beta(a, 1), which suits effects of many sizes."""
SHIFT = EffectFamily(_shift_below, _shift_density)
"""A two-sided z-test with a shifted mean, which suits effects of one size."""


class Mixed(NamedTuple):
    shape: EffectFamily
    coefficients: Floats
    """A row for each of the next two, and one for the log odds of the third group, if any."""
    log_odds: Floats
    strength: Floats
    value: float
    """The penalised log-likelihood."""

    def evidence(self, of: Ints, p: Floats) -> Floats:
        """Minus the log of the local fdr, with all that is flat in the density taken for null.

        The third group plays no part: it also takes up what the shape fits badly.
        """
        at_one = self.log_odds + self.shape.log_density(self.strength, np.ones(1))
        ratio = self.log_odds[of] + self.shape.log_density(self.strength[of], p)
        return np.logaddexp(0, ratio) - np.logaddexp(0, at_one)[of]


def _with_pairs(each: Floats) -> Floats:
    return np.concatenate([each, each[..., :SIDE] + each[..., : SIDE - 1 : -1]], axis=-1)


@cache
def _table(shape: EffectFamily) -> Floats:
    """The chance of each bin and pair of bins, a row for each step of the strength."""
    strengths = np.arange(-_LIMIT * _STEPS, _LIMIT * _STEPS + 2)[:, None] / _STEPS
    return _with_pairs(np.maximum(np.diff(shape.below(strengths)), 0)).ravel()


def fit(
    shape: EffectFamily,
    cells: Cells,
    seen: Ints,
    pairs: Ints | None = None,
    start: Floats | None = None,
) -> Mixed:
    """Fit to `seen`, p-values by bin, and `pairs`, of which only min(p, 1 - p) is known."""
    x, k, n = cells.design, cells.design.shape[1], 2 if pairs is None else 3
    dense = seen if pairs is None else np.hstack([seen, pairs])
    cell, column = np.divmod(np.flatnonzero(dense > 0), dense.shape[1])  # the others are empty
    counts, table = dense[cell, column], _table(shape)
    firsts = np.flatnonzero(np.diff(cell, prepend=-1))
    used = x[cell[firsts]]
    uniform, piled = (_with_pairs(each)[column] for each in (_WIDTHS, np.diff(_EDGES**_PILE)))
    centre = np.outer(_CENTRE[:n], np.eye(k)[0])
    penalty = np.kron(np.eye(n), cells.roughness + np.diag(np.eye(k)[0] * 0.1))

    def evaluate(coefficients: Floats) -> tuple[Mixed, Floats, Floats]:
        log_odds, strength, *third = np.clip(coefficients @ x.T, -_LIMIT, _LIMIT)
        conservative = third[0] if third else np.full(len(x), -np.inf)
        odds, pile = np.exp(log_odds)[cell], np.exp(conservative)[cell]
        between, step = np.modf((strength + _LIMIT) * _STEPS)
        place = (step.astype(np.intp) * 3 * SIDE)[cell] + column
        lower = table[place]
        growth = table[place + 3 * SIDE] - lower
        effect, total = lower + between[cell] * growth, 1 + odds + pile
        mass = uniform + odds * effect + pile * piled
        scores = [odds * (effect / mass - 1 / total), odds * _STEPS * growth / mass]
        scores += [pile * (piled / mass - 1 / total)] if third else []
        away = (coefficients - centre).ravel()
        value = float(np.sum(counts * np.log(mass / total)) - away @ penalty @ away / 2)
        model = Mixed(shape, coefficients, log_odds, strength, value)
        return model, np.array(scores), away

    def outer(scores: Floats) -> Floats:
        """The outer product of the scores, which stands in for the curvature."""
        weighted, total = scores * counts, penalty.reshape(n, k, n, k).copy()
        for i in range(n):
            for j, inner in enumerate(np.add.reduceat(weighted[i] * scores[i:], firsts, 1), i):
                total[i, :, j] += (used.T * inner) @ used
                total[j, :, i] = total[i, :, j]
        return total.reshape(n * k, -1)

    model, scores, away = evaluate(centre if start is None else start)
    curvature, last = penalty, None
    for _ in range(60 if counts.size else 0):
        gradient = (np.add.reduceat(scores * counts, firsts, 1) @ used).ravel() - penalty @ away
        if last is None or len(used) <= _MANY_CELLS:
            curvature = outer(scores)
        else:
            curvature = _updated(curvature, away - last[0], last[1] - gradient)
        step, last = np.linalg.solve(curvature, gradient), (away, gradient)
        if step @ gradient < max(0.02, 1e-7 * counts.sum()):
            break
        move = step.reshape(n, k) / max(1, np.abs(step.reshape(n, k) @ x.T).max() / 2)
        for reach in 1, 0.3, 0.08:
            tried = evaluate(model.coefficients + reach * move)
            if tried[0].value > model.value:
                model, scores, away = tried
                break
        else:
            break
    return model


def _updated(curvature: Floats, move: Floats, fall: Floats) -> Floats:
    """The BFGS update, from a move and the fall of the gradient over it."""
    if move @ fall <= 0:
        return curvature
    pull = curvature @ move
    return curvature + np.outer(fall, fall) / (move @ fall) - np.outer(pull, pull) / (move @ pull)
