"""The numbers behind the pictures of one family, thinned to what a picture can show."""

import numpy as np

from pdfdr.core.base._types import Columns, Ints
from pdfdr.core.inputs._families import warn_of
from pdfdr.core.inputs._statistic import neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._decisions import Rule, decide, prepare
from pdfdr.core.procedures._methods import BH, Procedure, Stepwise
from pdfdr.core.procedures._steps import as_ranked, critical_values
from pdfdr.core.stepwise._pi0 import GRID, count_between, smoother_matrix

_POINTS = 1500


def _thinned(n: int) -> Ints:
    """Ranks up to n: all the first ones, and then evenly on both the plain and the log scale."""
    spaced = [space(1, n, min(n, _POINTS)) for space in (np.linspace, np.geomspace)]
    return np.unique(np.rint(spaced)).astype(np.intp)


def pi0_curve(tests: Tests) -> Columns:
    (counts,) = count_between(tests.p(), GRID, tests.families)
    curve = (1 - np.cumsum(counts[:-1]) / counts.sum()) / (1 - GRID)
    return {"lambda": GRID, "pi0": curve, "smooth": smoother_matrix() @ curve}


def quantiles(tests: Tests) -> Columns:
    """Order statistics as -log10 p, beside the median and 95% range of those of uniform values."""
    from scipy.special import betaincinv

    logp, (m,) = np.sort(tests.logp()[tests.positions()]), tests.m()
    rank = _thinned(logp.size)
    shares = {"expected": 0.5, "low": 0.975, "high": 0.025}
    uniform = {key: -np.log10(betaincinv(rank, m + 1 - rank, q)) for key, q in shares.items()}
    return uniform | {"observed": neglog10(logp[rank - 1], True)}


def ranked(tests: Tests, chosen: Procedure, rule: Rule) -> tuple[Columns, int, int]:
    """Some rows of the steps, the number rejected, and a rank well past the last rejection."""
    rejected, _, notes, _ = decide(tests, chosen, rule)
    warn_of(notes, tests.families.label)
    (block,) = tests.families.blocks(tests.valid)
    stepwise = isinstance(chosen.method, Stepwise)
    order, r = prepare(as_ranked(tests, chosen), chosen if stepwise else BH).ranked(block)
    assert order is not None
    rejected = block.take(rejected).take(order[0])
    last = int(np.flatnonzero(rejected).max(initial=0)) + 1
    view = min(block.width, max(2 * last, 30))
    at = np.unique([*_thinned(block.width), *_thinned(view), last, min(last + 1, block.width)]) - 1
    left = None if r.weight_left is None else r.weight_left[:, at]
    few = r._replace(x=r.x[:, at], ranks=at + 1.0, weight_left=left)
    critical = np.full(at.size, np.nan)
    if stepwise and chosen.stepwise.pointwise:
        critical = critical_values(chosen, few, rule.alpha)[0]
    table = {"rank": at + 1, "p": few.x[0], "critical": critical, "rejected": rejected[at]}
    return table, int(rejected.sum()), view
