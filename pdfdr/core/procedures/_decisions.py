"""Adjusted values and decisions for tests held in memory, by any method."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._sort import sort_rows, top_ranks
from pdfdr.core.base._types import Array, Bools, Floats
from pdfdr.core.inputs._families import add_note
from pdfdr.core.inputs._smoothness import note_smoothness
from pdfdr.core.inputs._statistic import TINY, neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.local._stages import fit_families
from pdfdr.core.procedures._methods import Adjusted, Error, Fitted, Informed, Procedure, Stepwise
from pdfdr.core.procedures._sweep import Sweep, divide, mean_weights, weight_totals
from pdfdr.core.stepwise._pi0 import estimate_pi0


class Rule(NamedTuple):
    """How adjusted values become decisions."""

    alpha: float
    mean: bool = False

    def describe(self) -> dict[str, Any]:
        return {"alpha": self.alpha, "rule": "mean" if self.mean else None}


class Decision(NamedTuple):
    rejected: Bools
    pi0: Floats
    notes: Array
    evidence: Floats
    """The p-value over its weight if the method steps, and otherwise the adjusted value."""


def decision_rule(procedure: Procedure, alpha: object, rule: object = "each") -> Rule:
    mean = check.choice("rule", rule, ("each", "mean")) == "mean"
    if mean and procedure.method.error not in (Error.LOCAL, Error.GIVEN):
        raise ValueError(
            f'rule="mean" averages local fdr values, and {procedure.method.name} gives none. '
            'Pass method="lfdr" or "locfdr".'
        )
    return Rule(check.level(alpha), mean)


def wants_neglog10(options: Mapping[str, object], procedure: Procedure | None = None) -> bool:
    """Pass `procedure` where its scores may be asked for."""
    if procedure is not None and procedure.method.error is Error.SCORE:
        return False
    output = options.get("output", "probability")
    return check.choice("output", output, ("probability", "neglog10")) == "neglog10"


def prepare(tests: Tests, procedure: Procedure, allow_log: bool = False) -> Sweep:
    """Everything a sweep needs. The log scale is used if allowed and some p-value calls for it."""
    x = tests.p()
    pi0, notes = estimate_pi0(tests, procedure.pi0, x)
    _note_assumptions(tests, procedure, notes)
    log = allow_log and bool(np.any(x < TINY))
    if log:
        x = tests.logp()
    weights, families = tests.weights, tests.families
    if weights is not None:
        means = mean_weights(weight_totals(tests), families.sizes(tests.valid), families)
        weights = weights / families.spread(means)
        x = divide(x, weights, log)
    return Sweep(procedure, tests, x, log, weights, tests.m(), pi0, notes)


def _note_assumptions(tests: Tests, procedure: Procedure, notes: Array) -> None:
    """Check what a method assumes beyond BH. An estimator of pi0 has done so for itself."""
    method, families = procedure.method, tests.families
    if method.histogram and procedure.pi0.name == "known" and not procedure.options.get("pi0"):
        note_smoothness(tests.standardised() if "se" in tests.extras else tests, notes)
    if method.mirrors and tests.check:
        ones, sizes = families.sizes(tests.p() > 1 - 1e-9), families.sizes(tests.valid)
        for family in np.flatnonzero(ones >= np.maximum(0.05 * sizes, 20)).tolist():
            note = (
                f"{ones[family]:,} p-values are 1, as those of discrete tests often are. "
                f"{method.name} counts each as a false discovery, so it cannot work on them. Use "
                "bh or ihw, or for tables of counts, fisher."
            )
            add_note(notes, family, note)


def adjust(tests: Tests, procedure: Procedure, as_neglog10: bool = False) -> Adjusted:
    method = procedure.method
    if isinstance(method, Informed):
        result = method.work(tests, as_neglog10, **procedure.options)
        _note_assumptions(tests, procedure, result.notes)
        return result
    if isinstance(method, Fitted):
        result, log = _local_fdr(tests, procedure, as_neglog10), as_neglog10
    else:
        sweep = prepare(tests, procedure, as_neglog10)
        result, log = Adjusted(sweep.adjusted(tests.valid), sweep.pi0, sweep.notes), sweep.log
    return result._replace(values=neglog10(result.values, log)) if as_neglog10 else result


def _local_fdr(tests: Tests, procedure: Procedure, log: bool) -> Adjusted:
    z, out = tests.statistic.z(tests.values), tests.blank()
    pi0, notes = np.full(tests.families.number, np.nan), tests.families.no_notes()
    for family, at, fit in fit_families(tests, z, procedure.stages):
        out[at], pi0[family], notes[family] = fit._at(z[at], log), fit.pi0, fit.note
    return Adjusted(out, pi0, notes)


def decide(tests: Tests, procedure: Procedure, rule: Rule) -> Decision:
    """Reject exactly the tests whose adjusted value is at most alpha."""
    method = procedure.method
    # These need every adjusted value: for their mean, or as the evidence of the decision.
    if rule.mean or method.error is Error.LOCAL or not isinstance(method, Stepwise):
        values, pi0, notes = adjust(tests, procedure)
        return Decision(passing(tests, values, rule), pi0, notes, values)

    sweep = prepare(tests, procedure)
    return Decision(sweep.rejected(rule.alpha), sweep.pi0, sweep.notes, sweep.x)


def passing(tests: Tests, adjusted: Floats, rule: Rule) -> Bools:
    return _by_mean(tests, adjusted, rule.alpha) if rule.mean else adjusted <= rule.alpha


def _by_mean(tests: Tests, lfdr: Floats, alpha: float) -> Bools:
    """Sun and Cai: the most tests whose mean local fdr is at most alpha, never splitting a tie."""
    rejected = np.zeros(lfdr.size, bool)
    for block in tests.families.blocks(tests.valid):
        order, ranked = sort_rows(block.take(lfdr))
        excess = np.cumsum(ranked - alpha, axis=1)  # exactly 0 where every value equals alpha
        block.put(rejected, np.take_along_axis(excess, top_ranks(ranked) - 1, 1) <= 0, order)
    return rejected
