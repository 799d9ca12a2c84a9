"""The share of true effects that each of some sets is sure to hold, for all sets at once."""

import numpy as np

from pdfdr.core.base._sort import sort_rows
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.resampling import _envelope
from pdfdr.core.stepwise._fwer import simes_jumps
from pdfdr.core.stepwise._ranked import Ranked


def true_effects(tests: Tests, cells: Ints, sets: Ints, alpha: float, shift: int | None) -> Floats:
    """Bound each set's effects: at least 1 - k + #{p under the k-th critical value}, any k."""
    if not cells.size:
        return np.zeros(0)
    if tests.null is None:
        k = _simes_ranks(tests, cells, alpha)
    else:
        k = _envelope.first_ranks(tests, alpha, shift)[cells]
    order = np.lexsort((k, sets))
    sets, bound = sets[order], np.zeros(sets.max() + 1)
    count = np.arange(1, sets.size + 1) - np.searchsorted(sets, sets)
    np.maximum.at(bound, sets, 1 - k[order] + count)
    return bound


def _simes_ranks(tests: Tests, cells: Ints, alpha: float) -> Floats:
    """All-resolutions inference (Rosenblatt et al. 2018): the least k with h p <= k alpha."""
    p, m = tests.p(), tests.m()
    h = m.copy()  # the size of the largest set that Simes' test does not reject
    for block in tests.families.blocks(tests.valid):
        r = Ranked(sort_rows(block.take(p))[1], False, m[block.families, None], np.ones(1))
        h[block.families] -= np.count_nonzero(simes_jumps(r) <= alpha, axis=1)
    scaled = h[tests.families.of(cells)] * p[cells]
    k = np.maximum(np.ceil(scaled / alpha) - 1, 1)
    return k + (scaled > k * alpha)
