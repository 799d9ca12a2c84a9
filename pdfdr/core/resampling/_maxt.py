"""The step-down maxT procedure of Westfall and Young (1993).

Sort the tests from the most extreme. For rank k and B draws,

    p(k) = (1 + the draws whose maximum over the ranks k and weaker reaches test k) / (1 + B),

and then take the running maximum over k. It assumes that the samples are exchangeable under the
null hypothesis, and allows any dependence between the tests.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from pdfdr.core.base._sort import top_ranks
from pdfdr.core.base._threads import interruptible, streamed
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
    """The counts of one batch, and how many of its draws are not missing.

    The tests are taken in pieces. Each draw enters a piece with its maximum over the weaker tests.
    In most draws that maximum does not change within the piece, and one search counts them all.
    """
    counts, maxima = np.zeros(observed.size, np.int64), np.full(draws.width(batch), np.nan)
    for rows in interruptible(_pieces(observed.size, draws.stride)):
        (candidates, scores), piece = draws.rising(rows, batch, maxima), observed[rows]
        known = np.sort(maxima[~np.isnan(maxima)])
        counts[rows] = known.size - np.searchsorted(known, piece)

        before = maxima[candidates]
        after = np.fmax(before, draws.as_statistics(np.fmax.reduce(scores, axis=0)))
        reaches_more = (after >= piece[0]) & ~(before >= np.fmin(after, piece[-1]))
        if (risen := np.flatnonzero(reaches_more)).size:
            running = draws.as_statistics(np.fmax.accumulate(scores[:, risen], axis=0))
            counted_already = before[risen] >= piece[:, None]
            counts[rows] += np.sum((running >= piece[:, None]) & ~counted_already, axis=1)
        maxima[candidates] = after
    return counts, int(np.count_nonzero(~np.isnan(maxima)))


def _pieces(size: int, stride: int) -> list[slice]:
    """The first are small, since until a draw has a high maximum all its values must be exact."""
    ends = [0]
    while ends[-1] < size:
        ends.append(min(ends[-1] + min(max(ends[-1], 64), stride), size))
    return [slice(*pair) for pair in pairwise(ends)]
