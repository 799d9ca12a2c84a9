"""The ranked table that explains a decision."""

import numpy as np

from pdfdr.core.base._sort import group_order, sort_rows
from pdfdr.core.base._threads import PIECE, fill
from pdfdr.core.base._types import Bools, Columns, Floats, Ints
from pdfdr.core.inputs._families import warn_of
from pdfdr.core.inputs._statistic import Statistic, neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._decisions import Rule, adjust, decide, prepare
from pdfdr.core.procedures._methods import Informed, Procedure, Stepwise
from pdfdr.core.procedures._sweep import terms
from pdfdr.core.stepwise._ranked import Ranked


def steps(tests: Tests, procedure: Procedure, rule: Rule, as_neglog10: bool) -> Columns:
    """A row for each valid test, by family and then by rank.

    `position` says which test it is, in the inputs flattened in their own order.
    """
    method, families = procedure.method, tests.families
    sizes = families.sizes(tests.valid)
    starts, n = np.cumsum(sizes) - sizes, int(sizes.sum())
    family = np.repeat(np.arange(sizes.size), sizes)
    position, raw, critical = np.empty(n, np.intp), np.empty(n), np.full(n, np.nan)

    adjusted, _, notes = adjust(tests, procedure, as_neglog10)
    warn_of(notes, families.label)
    if rule.mean or as_neglog10:
        rejected = decide(tests, procedure, rule).rejected
    else:
        rejected = adjusted <= rule.alpha

    sweep = prepare(tests, procedure, as_neglog10) if isinstance(method, Stepwise) else None
    everywhere = np.arange(tests.values.size)
    for block in families.blocks(tests.valid):
        rows = (starts[block.families, None] + np.arange(block.width)).ravel()
        if sweep is None:
            order, x = sort_rows(block.take(-adjusted if as_neglog10 else adjusted))
            raw[rows] = np.abs(x.ravel())
        else:
            unordered, r = sweep.ranked(block)
            assert unordered is not None
            order, x, values = unordered, r.x, terms(procedure, r).ravel()
            raw[rows] = neglog10(values, r.log) if as_neglog10 else values
            if procedure.stepwise.pointwise:
                critical[rows] = critical_values(procedure, r, rule.alpha).ravel()
        if sweep is None or sweep.weights is None:
            order = _ties_in_input_order(order, x)
        position[rows] = block.take(everywhere).take(order).ravel()

    tests = as_ranked(tests, procedure)
    p, weight = tests.p()[position], {}
    if sweep is not None and sweep.weights is not None:
        weight = {"weight": sweep.weights[position]}
        critical *= weight["weight"]
    if as_neglog10:
        p = neglog10(tests.logp()[position], True)
        critical = neglog10(critical, False)
    return {
        "family": family,
        "position": tests.original_positions()[position],
        "rank": np.arange(1, n + 1) - starts[family],
        "p": p,
        **weight,
        "critical": critical,
        "raw": raw,
        "adjusted": adjusted[position],
        "rejected": rejected[position],
    }


def cutoffs(tests: Tests, procedure: Procedure, rule: Rule, rejected: Bools) -> Floats | None:
    """For each family, the critical p-value that decided: that of the last rejected rank, or of 1.

    None if the method has no critical values that all the tests of a family share.
    """
    method = procedure.method
    has_line = isinstance(method, Stepwise) and method.pointwise
    if not has_line or rule.mean or tests.weights is not None:
        return None
    sweep, rank = prepare(tests, procedure), np.maximum(tests.families.sizes(rejected), 1.0)
    m, pi0 = np.maximum(sweep.m, 1)[:, None], sweep.pi0[:, None]
    last = Ranked(np.zeros((rank.size, 1)), False, m, pi0, rank[:, None])
    return critical_values(procedure, last, rule.alpha)[:, 0]


def as_ranked(tests: Tests, procedure: Procedure) -> Tests:
    """The tests with the p-values that the method starts from, if they have none of their own."""
    method = procedure.method
    if not isinstance(method, Informed) or method.p is Tests.p:
        return tests
    return tests._replace(values=method.p(tests), statistic=Statistic(), logs=None)


def _ties_in_input_order(order: Ints, ranked: Floats) -> Ints:
    distinct = np.ones(ranked.shape, bool)
    distinct[:, 1:] = ranked[:, 1:] != ranked[:, :-1]
    if distinct.all():
        return order
    tie = np.empty(order.size, np.intp)
    tie[order.ravel()] = np.cumsum(distinct) - 1
    return group_order(tie, int(distinct.sum()))


def critical_values(procedure: Procedure, r: Ranked, alpha: float) -> Floats:
    """The largest p-value that each rank could hold with a term of at most alpha.

    It is found from the kernel itself, by bisection on the bits, so the two cannot disagree.
    """
    k, n = r.x.shape
    if n > PIECE:
        return fill(n, lambda piece: critical_values(procedure, r.columns(piece), alpha)[0])

    def term(bits: Ints) -> Floats:
        return terms(procedure, r._replace(x=bits.view(np.float64), log=False))

    # Most kernels are proportional to p, which brackets the answer within a few bits.
    small = 2.0**-200
    with np.errstate(divide="ignore", invalid="ignore"):
        guess = (alpha * small / term(np.full((k, n), small).view(np.int64))).view(np.int64)
    top = np.float64(1 if r.weight_left is None else 1e300).view(np.int64) + 1
    low = np.where((guess < top) & (term(guess - 4) <= alpha), guess - 4, 0)
    high = np.where(term(guess + 4) > alpha, np.minimum(guess + 4, top), top)
    while np.any(high - low > 1):
        middle = low + (high - low) // 2
        passes = term(middle) <= alpha
        low, high = np.where(passes, middle, low), np.where(passes, high, middle)
    return low.view(np.float64)
