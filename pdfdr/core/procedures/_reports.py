"""Figures for each family that describe a decision."""

from collections.abc import Sequence

import numpy as np

from pdfdr.core.base._types import Array, Bools, Columns, Floats
from pdfdr.core.inputs._statistic import Statistic
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._decisions import Decision, Rule, decide, prepare
from pdfdr.core.procedures._methods import Error, Procedure, Stepwise
from pdfdr.core.procedures._sweep import capped_terms

_MERGE = {"least_extreme": np.fmin, "cutoff": np.fmax}


def tally(tests: Tests, rejected: Bools, evidence: Floats) -> Columns:
    """Figures that can be merged over chunks."""
    families, at = tests.families, np.flatnonzero(rejected)
    cells, valid = families.sizes(), families.sizes(tests.valid)
    masked = np.zeros_like(cells) if tests.masked is None else families.sizes(tests.masked)
    return {
        "n_valid": valid,
        "n_missing": cells - valid - masked,
        "n_masked": masked,
        "n_rejected": families.sizes(rejected),
        "least_extreme": families.reduce(np.fmin, tests.statistic.extremity(tests.values[at]), at),
        "cutoff": families.reduce(np.fmax, evidence[at], at),
        "evidence": families.reduce(np.add, evidence[at], at),
    }


def merge_tallies(tallies: Sequence[Columns]) -> Columns:
    return {key: _MERGE.get(key, np.add).reduce([t[key] for t in tallies]) for key in tallies[0]}


def report(
    counts: Columns,
    chosen: Procedure,
    rule: Rule,
    statistic: Statistic,
    m: Floats,
    pi0: Floats,
    notes: Array,
) -> Columns:
    """The summary of each family. A figure that the method has no basis for is missing."""
    method, n_rejected, least = chosen.method, counts["n_rejected"], counts["least_extreme"]
    if method.adaptive or method.error is Error.GIVEN:
        pi0 = np.full(m.size, np.nan)
    if rule.mean or method.error is Error.LOCAL:
        expected = counts["evidence"]
    elif method.error is not Error.FDR or (method.adaptive and isinstance(method, Stepwise)):
        expected = np.full(m.size, np.nan)
    else:
        # The nulls expected under the cutoff; or the list's length times its estimated FDR.
        scale = pi0 * m if isinstance(method, Stepwise) else n_rejected
        expected = np.where(n_rejected > 0, np.minimum(scale * counts["cutoff"], n_rejected), 0.0)
    return {
        "family": np.arange(m.size),
        "n_tests": m.astype(np.int64),
        "n_missing": counts["n_missing"],
        "n_masked": counts["n_masked"],
        "pi0": pi0,
        "n_rejected": n_rejected,
        "threshold": statistic.orient(least),
        "expected_false": expected,
        "note": notes,
    }


def summarise(tests: Tests, chosen: Procedure, rule: Rule) -> Columns:
    decision: Decision = decide(tests, chosen, rule)
    counts = tally(tests, decision.rejected, decision.evidence)
    return report(counts, chosen, rule, tests.statistic, tests.m(), decision.pi0, decision.notes)


def field_significance(tests: Tests, bh: Procedure, alpha: float) -> Columns:
    """Wilks (2016): a field is significant when BH rejects anywhere in it."""
    sweep = prepare(tests, bh)
    m, number = sweep.m, tests.families.number
    simes, cutoff, count = np.full(number, np.nan), np.full(number, np.nan), np.zeros(number, int)
    for block in tests.families.blocks(tests.valid):
        _, r = sweep.ranked(block)
        terms = capped_terms(bh, r)
        simes[block.families] = terms.min(axis=1)
        count[block.families] = np.where(terms <= alpha, r.rank, 0).max(axis=1)
        cutoff[block.families] = np.fmax.reduce(np.where(terms <= alpha, r.x, np.nan), axis=1)
    return {
        "family": np.arange(number),
        "significant": count > 0,
        "simes_p": simes,
        "cutoff": cutoff,
        "n_tests": m.astype(np.int64),
        "n_rejected": count,
        "rejected_fraction": count / np.where(m > 0, m, np.nan),
    }
