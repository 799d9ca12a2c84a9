"""Westfall and Young's step-down maxT."""

from functools import partial
from itertools import pairwise

import numpy as np

from pdfdr.core.base._sort import top_ranks
from pdfdr.core.base._threads import streamed
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._statistic import neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._methods import Adjusted
from pdfdr.core.resampling._draws import Draws, tie_threshold, to_common_dof


def maxt(tests: Tests, as_neglog10: bool) -> Adjusted:
    families, out, tests = tests.families, tests.blank(), to_common_dof(tests)
    observed, everywhere = tie_threshold(tests), np.arange(out.size)
    for family, at in families.members(tests.valid):
        order = everywhere[at][np.argsort(observed[at])]
        reached, n = _reached(Draws(tests, family, order), observed[order])
        values = np.maximum.accumulate(((1 + reached) / (1 + n))[::-1])[::-1]
        out[order] = values[top_ranks(observed[order][None])[0] - 1]
    values = neglog10(out, False) if as_neglog10 else out
    return Adjusted(values, np.ones(families.number), families.no_notes())


def _reached(draws: Draws, observed: Floats) -> tuple[Ints, int]:
    """For tests from the weakest up: in how many draws it or a weaker one is as extreme."""
    counts, n = np.zeros(observed.size, np.int64), 0
    for own, known in streamed(partial(_in_batch, draws, observed), draws.batches()):
        counts, n = counts + own, n + known
    if not n:
        raise draws.all_missing()
    return counts, n


def _in_batch(draws: Draws, observed: Floats, batch: object) -> tuple[Ints, int]:
    """Within a piece of tests the maximum of few draws rises. Only those are followed closely."""
    counts, before = np.zeros(observed.size, np.int64), np.full(draws.width(batch), np.nan)
    for rows in _pieces(observed.size, draws.stride):
        (some, scores), own = draws.rising(rows, batch, before), observed[rows]
        known, floor = np.sort(before[~np.isnan(before)]), before[some]
        counts[rows] = known.size - np.searchsorted(known, own)
        after = np.fmax(floor, draws.finished(np.fmax.reduce(scores, axis=0)))
        if (risen := np.flatnonzero((after >= own[0]) & ~(floor >= np.fmin(after, own[-1])))).size:
            running = draws.finished(np.fmax.accumulate(scores[:, risen], axis=0))
            counts[rows] += np.sum((running >= own[:, None]) & ~(floor[risen] >= own[:, None]), 1)
        before[some] = after
    return counts, int(np.count_nonzero(~np.isnan(before)))


def _pieces(size: int, stride: int) -> list[slice]:
    """The first are small, since until a draw has a high maximum all its values must be exact."""
    ends = [0]
    while ends[-1] < size:
        ends.append(min(ends[-1] + min(max(ends[-1], 64), stride), size))
    return [slice(*pair) for pair in pairwise(ends)]
