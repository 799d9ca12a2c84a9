"""Adaptive p-value thresholding (Lei and Fithian 2018).

Hidden p-values are known only as the pair {p, 1 - p}. Those that look most null are revealed one
by one, and the large ones still hidden count the false discoveries among the small ones.
"""

from collections.abc import Iterator

import numpy as np

from pdfdr.core.base._threads import fill
from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.covariates import _cells, _model
from pdfdr.core.covariates._cells import Cells
from pdfdr.core.inputs._statistic import neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._decisions import adjust
from pdfdr.core.procedures._methods import BH, Adjusted

_HIDDEN = 0.45
_SHARE = 0.2
"""Of the hidden tests, revealed between two fits."""
_TEMPER = 3
"""A shape must fit better by some times this, in log-likelihood, before it alone decides."""


def adapt(tests: Tests, as_neglog10: bool) -> Adjusted:
    p, notes = tests.p(), tests.families.no_notes()
    few = tests.families.sizes(tests.valid) < _cells.FEWEST
    out = (
        adjust(tests._replace(progress=False), BH, as_neglog10).values
        if few.any()
        else tests.blank()
    )
    for at, cells in _cells.learnable(tests, p, notes):
        values = _least_estimates(p[at], cells)
        out[at] = neglog10(values, False) if as_neglog10 else values
    return Adjusted(out, np.ones(few.size), notes)


def _least_estimates(p: Floats, cells: Cells) -> Floats:
    out, batches = np.ones(p.size), list(revealing(p, cells))
    if batches:
        order, first = map(np.concatenate, zip(*batches, strict=True))
        small = p[order] < 0.5
        large_left, small_left = (np.cumsum(side[::-1])[::-1] for side in (~small, small))
        estimates = np.where(first, (1 + large_left) / np.maximum(small_left, 1), np.inf)
        out[order[small]] = np.minimum(np.minimum.accumulate(estimates), 1)[small]
    return out


def revealing(p: Floats, cells: Cells) -> Iterator[tuple[Ints, Bools]]:
    """The hidden tests in the order that they are revealed, and which is the first of its tie.

    Nothing here may see on which side of 1/2 a hidden p-value lies.
    """
    folded, rows = np.maximum(np.minimum(p, 1 - p), 1e-300), len(cells.design)
    hidden, shown = np.flatnonzero(folded < _HIDDEN), np.flatnonzero(folded >= _HIDDEN)
    q, of = folded[hidden], cells.of[hidden]
    seen = _model.counted(cells.of[shown], _model.bin_of(p[shown]), rows)
    pairs = _model.counted(of, _model.folded_bin(q), rows, _model.SIDE)
    starts: dict[_model.EffectFamily, Floats | None] = dict.fromkeys((_model.BETA, _model.SHIFT))
    while hidden.size:
        models = [_model.fit(shape, cells, seen, pairs, start) for shape, start in starts.items()]
        starts = {model.shape: model.coefficients for model in models}
        promise = _promise(models, of, q)
        last = min(max(int(_SHARE * hidden.size), 20), hidden.size - 1)
        going = promise <= np.partition(promise, last)[last]
        order = np.flatnonzero(going)[np.argsort(promise[going])]
        yield hidden[order], np.diff(promise[order], prepend=-np.inf) > 0
        seen += _model.counted(of[going], _model.bin_of(p[hidden[going]]), rows)
        pairs -= _model.counted(of[going], _model.folded_bin(q[going]), rows, _model.SIDE)
        hidden, q, of = hidden[~going], q[~going], of[~going]


def _promise(models: list[_model.Mixed], of: Ints, q: Floats) -> Floats:
    """The evidence that each pair's smaller p-value would give, by the shapes that fit best."""
    values = np.array([model.value for model in models])
    weights = np.exp((values - values.max()) / _TEMPER)
    return fill(
        q.size,
        lambda s: np.average([model.evidence(of[s], q[s]) for model in models], 0, weights),
    )
