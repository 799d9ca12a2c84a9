"""The numbers behind the pictures of one family, thinned to what a picture can show."""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Columns, Ints
from pdfdr.core.inputs._families import Block, warn_of
from pdfdr.core.inputs._statistic import neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._decisions import Rule, decide, prepare
from pdfdr.core.procedures._methods import BH, Procedure, Stepwise
from pdfdr.core.procedures._steps import as_ranked, critical_values
from pdfdr.core.stepwise._pi0 import GRID, count_between, smoother_matrix

_POINTS = 1500


class Crossing(NamedTuple):
    table: Columns
    """Some rows of the steps."""
    found: int
    view: tuple[int, int]
    """The ranks around the last rejection."""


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


def ranked(tests: Tests, chosen: Procedure, rule: Rule) -> dict[int, Crossing]:
    """For each family that has tests."""
    rejected, _, notes, _ = decide(tests, chosen, rule)
    warn_of(notes, tests.families.label)
    stepwise, found = isinstance(chosen.method, Stepwise), {}
    sweep = prepare(as_ranked(tests, chosen), chosen if stepwise else BH)
    for family, at in tests.families.members(tests.valid):
        positions = np.arange(rejected.size)[at]
        order, r = sweep.ranked(Block(np.array([family]), positions.size, at))
        assert order is not None
        positions, n = positions[order[0]], positions.size
        last = int(np.flatnonzero(rejected[positions]).max(initial=0)) + 1
        reach = max(last // 3, 30 if last < 30 else 15)
        view = max(last - reach, 1), min(last + reach, n)
        near = _thinned(view[1] - view[0] + 1) + view[0] - 1
        rows = np.unique([*_thinned(n), *near, last, min(last + 1, n)]) - 1
        left = None if r.weight_left is None else r.weight_left[:, rows]
        few = r._replace(x=r.x[:, rows], ranks=rows + 1.0, weight_left=left)
        critical = np.full(rows.size, np.nan)
        if stepwise and chosen.stepwise.pointwise:
            critical = critical_values(chosen, few, rule.alpha)[0]
        table = {"rank": rows + 1, "p": few.x[0], "critical": critical, "position": positions[rows]}
        table["rejected"] = rejected[positions[rows]]
        found[family] = Crossing(table, int(rejected[at].sum()), view)
    return found
