"""Independent hypothesis weighting (Ignatiadis and Huber 2021), with folds from the labels."""

import math

import numpy as np

from pdfdr.core.base._sort import scrambled
from pdfdr.core.base._threads import PIECE, slices
from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.covariates import _cells, _model
from pdfdr.core.covariates._cells import Cells
from pdfdr.core.inputs._covariates import as_floats
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._decisions import adjust
from pdfdr.core.procedures._methods import BH, Adjusted

_FOLDS, _LEVEL = 5, 0.1
_EVEN = 0.03
"""The share of the weight that is always spread evenly, so that no test is shut out."""


def ihw(tests: Tests, as_neglog10: bool, rng: int) -> Adjusted:
    found, notes = weights(tests, rng)
    result = adjust(tests._replace(weights=found, progress=False), BH, as_neglog10)
    return result._replace(notes=notes)


def weights(tests: Tests, seed: int) -> tuple[Floats, Array]:
    """Each test's weight, which no p-value of its own fold has a say in; and the notes."""
    p, out, notes = tests.p(), np.ones(tests.values.size), tests.families.no_notes()
    keys = tests.label_keys()
    if not keys.any():
        keys = as_floats(
            np.arange(p.size, dtype=np.uint64)
            % np.uint64(max(math.prod(tests.layouts[0].inner), 1))
        ).astype(np.uint64)
    for at, cells in _cells.learnable(tests, p, notes):
        own, rows = p[at], len(cells.design)
        given = tests.extras.get("folds")
        fold = _folds(keys[at], seed) if given is None else _whole_folds(given[at], seed)
        place = fold * rows + cells.of
        counts = _model.counted(place, _model.bin_of(own), _FOLDS * rows).reshape(_FOLDS, rows, -1)
        each = [_learnt(cells, counts.sum(axis=0) - held, held.sum(axis=1)) for held in counts]
        out[at] = np.concatenate(each)[place]
    return out, notes


def _folds(keys: Array, seed: int) -> Ints:
    def dealt(keys: Array) -> Ints:
        return (scrambled(keys ^ np.uint64(seed)) % np.uint64(_FOLDS)).astype(np.intp)

    fold = dealt(keys)
    if np.bincount(fold, minlength=_FOLDS).min() < keys.size / _FOLDS / 2:  # few distinct labels
        return dealt(np.arange(keys.size, dtype=np.uint64))
    return fold


def _whole_folds(labels: Floats, seed: int) -> Ints:
    """Deal the labels out from the commonest down, back and forth, so that the folds are alike."""
    distinct, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    if distinct.size < 2:
        raise ValueError(
            "folds= has one label in a family, so its weights cannot be learnt from other tests. "
            "Pass two labels or more, or use bh."
        )
    order = np.lexsort((scrambled(distinct.view(np.uint64) ^ np.uint64(seed)), -counts))
    turn = np.argsort(order) % (2 * _FOLDS)
    return np.minimum(turn, 2 * _FOLDS - 1 - turn)[codes]


def _learnt(cells: Cells, counts: Ints, held: Ints) -> Floats:
    """A weight for each cell, from the other folds' counts, with mean 1 over the held tests."""
    flat = _model.fit(
        _model.BETA, Cells(cells.of, np.ones((1, 1)), np.zeros((1, 1))), counts.sum(axis=0)[None]
    )
    start = np.zeros((2, cells.design.shape[1]))
    start[:, :1] = flat.coefficients
    model = _model.fit(_model.BETA, cells, counts, start=start)
    # A useless covariate gains about this much by chance, and then earns no trust.
    by_chance = 1.5 + cells.design.shape[1] / 8
    trust = (1 - _EVEN) * (1 - by_chance / max(model.value - flat.value, by_chance))
    best = _thresholds(model, counts.sum(axis=1) + held)
    return 1 - trust + trust * best / max(best @ held / max(held.sum(), 1), 1e-300)


def _thresholds(model: _model.Mixed, sizes: Ints) -> Floats:
    """Those of equal local fdr in every cell at which BH's estimate of the FDR is at its level."""
    from scipy.special import expit

    share, a, m = expit(model.log_odds), _model.exponent(model.strength), sizes.sum()
    ratios = np.linspace(-6, 16, 221)[:, None]
    level, slope = model.log_odds + np.log(a), np.maximum(1 - a, 0.05)
    for some in slices(len(ratios), PIECE // sizes.size + 1):
        t = np.exp(np.minimum((level - ratios[some]) / slope, -0.7))
        spent, found = t @ sizes, ((1 - share) * t + share * t**a) @ sizes
        # With little to find, aim at the first few discoveries and not at an extrapolation.
        if (enough := (spent <= _LEVEL * found) | (spent <= min(_LEVEL * 20, m))).any():
            return t[enough.argmax()]
    return t[-1]
