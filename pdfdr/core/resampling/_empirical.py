"""P-values and pi0 from simulated null statistics (Storey and Tibshirani 2001).

    p   = (1 + the null values at least as extreme as the test) / (1 + all the null values)
    pi0 = (the share of the tests under a point c) / (the share of the null values under c)

Pooled p-values use the draws of a whole family, which assumes that its tests share one null
distribution.
"""

from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._sort import search_rows, sort_rows
from pdfdr.core.base._threads import watched
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._families import add_note
from pdfdr.core.inputs._statistic import Statistic, neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._decisions import adjust
from pdfdr.core.procedures._methods import BH, Adjusted
from pdfdr.core.resampling._draws import Draws, dof_if_unequal, tie_threshold, to_common_dof

EMPTY_REGION = "pi0 = 1 was used, since the region it is read from is empty; try a smaller lambda_."


class Region(NamedTuple):
    """Where pi0 is read from: the tests less extreme than some point."""

    lambda_: float | None = 0.5
    """The share of the null that lies beyond that point. None: choose it by the bootstrap."""
    cutoff: float | None = None
    """Or the point itself, on the statistic's scale."""
    known: float | None = None
    """Or pi0 itself."""


def region(lambda_: object, pi0_cutoff: object, pi0: object) -> Region:
    if sum(value is not None for value in (lambda_, pi0_cutoff, pi0)) > 1:
        raise ValueError(
            "lambda_=, pi0_cutoff= and pi0= each determine pi0; pass only one of them."
        )
    if pi0 is not None:
        return Region(known=check.number("pi0", pi0, 0, 1, "(]"))
    if pi0_cutoff is not None:
        return Region(cutoff=check.number("pi0_cutoff", pi0_cutoff))
    if isinstance(lambda_, str):
        check.choice("lambda_, if not a number,", lambda_, ("auto",))
        return Region(None)
    return Region(0.5 if lambda_ is None else check.number("lambda_", lambda_, 0, 1, "[)"))


def region_ends(draws: Draws, lambdas: Floats, where: Region, statistic: Statistic) -> Floats:
    if where.cutoff is not None:
        return statistic.orient(np.array([where.cutoff]))
    return np.where(lambdas > 0, draws.quantiles(1 - lambdas), np.inf)


class PooledCounts:
    """Counts how many of all the null values lie under each of some extremities."""

    def __init__(self, draws: Draws, points: Floats) -> None:
        distinct, self._place = np.unique(points, return_inverse=True)
        self._draws, self._ends = draws, np.append(draws.as_scores(distinct), np.nan)
        self._counts = np.zeros(self._ends.size, np.int64)

    def of(self, scores: Floats) -> Ints:
        return np.searchsorted(self._draws.ranked(scores), self._ends)

    def add(self, result: Ints) -> None:
        self._counts += result

    def shares_under(self) -> Floats:
        if not self._counts[-1]:
            raise self._draws.all_missing()
        return self._counts[self._place] / self._counts[-1]

    def p_values(self) -> Floats:
        return (1 + self._counts[-1] - self._counts[self._place]) / (1 + self._counts[-1])


def shares_under(draws: Draws, points: Floats) -> Floats:
    draws.scan(counts := PooledCounts(draws, points))
    return counts.shares_under()


def empirical_p(tests: Tests, pooled: bool = True, as_neglog10: bool = False) -> Floats:
    tests = to_common_dof(tests)
    observed = tie_threshold(tests)
    out = (_from_stored if tests.scheme is None else _from_scheme)(tests, observed, pooled)
    return neglog10(out, False) if as_neglog10 else out


def with_empirical_p(tests: Tests) -> Tests:
    return tests._replace(empirical_p_values=empirical_p(tests))


def with_pending_p(tests: Tests) -> Tests:
    """For work that finds the empirical p-values in a pass of its own over the draws."""
    return tests._replace(empirical_p_pending=True)


def with_per_test_dof(tests: Tests) -> Tests:
    """Give each test the dof of the samples that it has."""
    if tests.scale is None or (dof := dof_if_unequal(tests)) is None:
        return tests
    return tests._replace(statistic=tests.statistic._replace(dof=tests.scale.dofs(dof)))


def _from_scheme(tests: Tests, observed: Floats, pooled: bool) -> Floats:
    out = tests.blank()
    for family, at in tests.families.members(tests.valid):
        draws, mine = Draws(tests, family, at), observed[at]
        if pooled:
            draws.scan(pooled_counts := PooledCounts(draws, mine))
            out[at] = pooled_counts.p_values()
        else:
            counts = sum(np.sum([x >= mine[:, None], ~np.isnan(x)], axis=2) for x in draws)
            out[at] = np.divide(*np.add(counts, 1))
    return out


def _from_stored(tests: Tests, observed: Floats, pooled: bool) -> Floats:
    """Empirical p-values from stored draws, many families at a time."""
    assert tests.null is not None
    null, out = tests.statistic.extremity(tests.null), tests.blank()
    for block in watched(tests.families.blocks(tests.valid), tests.progress, "batch"):
        mine, draws, order = block.take(observed), block.take(null), None
        if pooled:
            order, mine = sort_rows(mine)  # searching in order keeps the draws in the cache
            draws = np.sort(draws.reshape(len(draws), -1), axis=1)  # missing draws go last
            total = np.count_nonzero(~np.isnan(draws), axis=1, keepdims=True)
            beyond = total - search_rows(draws, mine)
        else:
            total = np.count_nonzero(~np.isnan(draws), axis=2)
            beyond = np.count_nonzero(draws >= mine[..., None], axis=2)
        block.put(out, (1 + beyond) / (1 + total), order)
    return out


def settle(own: dict[str, Any], _: object) -> dict[str, Any]:
    if region(**own).lambda_ is None:
        raise ValueError(
            'lambda_="auto" is tuned for one cutoff, and permutation has none. '
            'Choose it with estimate(lambda_="auto"), and pass the number.'
        )
    return own


def permutation(tests: Tests, as_neglog10: bool, **own: Any) -> Adjusted:
    """pi0 times BH of the pooled empirical p-values."""
    where, tests = region(**own), to_common_dof(tests)
    families, observed = tests.families, tests.statistic.extremity(tests.values)
    pi0, notes = np.full(families.number, where.known or 1.0), families.no_notes()
    for family, at in families.members(tests.valid) if where.known is None else ():
        draws = Draws(tests, family, at)
        end = region_ends(draws, np.array([where.lambda_]), where, tests.statistic)
        seen, (chance,) = np.mean(observed[at] < end), shares_under(draws, end)
        if seen and chance:
            pi0[family] = min(1.0, seen / chance)
        else:
            add_note(notes, family, EMPTY_REGION)
    as_p = tests._replace(values=empirical_p(tests, True), statistic=Statistic(), progress=False)
    q = adjust(as_p, BH).values * families.spread(pi0)
    return Adjusted(neglog10(q, False) if as_neglog10 else q, pi0, notes)
