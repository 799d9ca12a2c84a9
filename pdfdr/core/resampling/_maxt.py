"""Westfall and Young's step-down maxT."""

from functools import partial
from itertools import islice

import numpy as np

from pdfdr.core.base._sort import top_ranks
from pdfdr.core.base._threads import parallel, slices, thread_count
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._statistic import neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._methods import Adjusted
from pdfdr.core.resampling._draws import Draws, evened, tied
from pdfdr.core.resampling._statistics import ROWS


def maxt(tests: Tests, as_neglog10: bool) -> Adjusted:
    families, out, tests = tests.families, tests.blank(), evened(tests)
    observed, everywhere = tests.statistic.extremity(tests.values), np.arange(out.size)
    for family, at in families.members(tests.valid):
        order = everywhere[at][np.argsort(observed[at])]
        reached, n = _reached(Draws(tests, family, order), tied(observed[order], tests))
        values = np.maximum.accumulate(((1 + reached) / (1 + n))[::-1])[::-1]
        out[order] = values[top_ranks(observed[order][None])[0] - 1]
    values = neglog10(out, False) if as_neglog10 else out
    return Adjusted(values, np.ones(families.number), families.no_notes())


def _reached(draws: Draws, observed: Floats) -> tuple[Ints, int]:
    """For tests from the weakest up: in how many draws it or a weaker one is as extreme."""
    counts, n, batches = np.zeros(observed.size, np.int64), 0, draws.batches()
    while some := list(islice(batches, thread_count())):
        for own, known in parallel(partial(_in_batch, draws, observed), some):
            counts, n = counts + own, n + known
    if not n:
        raise draws.all_missing()
    return counts, n


def _in_batch(draws: Draws, observed: Floats, batch: object) -> tuple[Ints, int]:
    """Within a piece of tests, the maximum of most draws stays on one side of all the observed.

    Only the others are followed test by test.
    """
    counts, before = np.zeros(observed.size, np.int64), np.array(np.nan)
    for rows in slices(observed.size, ROWS):
        scores, own = draws.scores(rows, batch, before), observed[rows]
        after = np.fmax(before, draws.finished(np.fmax.reduce(scores, axis=0)))
        before = np.broadcast_to(before, after.shape)
        sure = before >= own[-1]
        unsure = np.flatnonzero(~sure & (after >= own[0]))
        counts[rows] = np.count_nonzero(sure)
        if unsure.size:
            running = draws.finished(np.fmax.accumulate(scores[:, unsure], axis=0))
            counts[rows] += np.sum(np.fmax(running, before[unsure]) >= own[:, None], axis=1)
        before = after
    return counts, int(np.count_nonzero(~np.isnan(before)))
