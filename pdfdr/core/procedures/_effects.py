"""Effect sizes to go with the discoveries, from estimates and their standard errors."""

import numpy as np

from pdfdr.core.base._types import Array, Floats
from pdfdr.core.inputs._families import warn_of
from pdfdr.core.inputs._statistic import neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.local import _ash
from pdfdr.core.procedures._decisions import Rule, decide
from pdfdr.core.procedures._methods import BH, Adjusted

INTERVAL = np.dtype([("low", float), ("high", float)])


def p_values(tests: Tests) -> Floats:
    return _standardised(tests).p()


def false_sign_rate(tests: Tests, as_neglog10: bool) -> Adjusted:
    result, pi0, notes = _ash.ash(tests)
    lfsr = np.ascontiguousarray(result["lfsr"])
    return Adjusted(neglog10(lfsr, False) if as_neglog10 else lfsr, pi0, notes)


def shrunken(tests: Tests) -> Array:
    result, _, notes = _ash.ash(tests)
    warn_of(notes, tests.families.label)
    return result


def intervals(tests: Tests, alpha: float) -> Array:
    """Benjamini and Yekutieli (2005): R rejected of m each get a coverage of 1 - alpha R / m."""
    from scipy.special import ndtri, stdtrit

    families, rejected = tests.families, decide(_standardised(tests), BH, Rule(alpha)).rejected
    at, out = np.flatnonzero(rejected), np.full(rejected.size, np.nan, INTERVAL)
    tail = (alpha * families.sizes(rejected) / np.maximum(tests.m(), 1) / 2)[families.of(at)]
    dof = tests.statistic.at(at).dof
    reach = (
        -(stdtrit(np.minimum(dof[0], 1e18), tail) if dof else ndtri(tail)) * tests.extras["se"][at]
    )
    out["low"][at], out["high"][at] = tests.values[at] - reach, tests.values[at] + reach
    return out


def _standardised(tests: Tests) -> Tests:
    with np.errstate(over="ignore"):
        return tests._replace(values=tests.values / tests.extras["se"])
