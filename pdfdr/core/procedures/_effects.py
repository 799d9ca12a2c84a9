"""Effect sizes to go with the discoveries, from estimates and their standard errors."""

import math

import numpy as np

from pdfdr.core.base._types import Array, Floats
from pdfdr.core.inputs._families import add_note, warn_of
from pdfdr.core.inputs._smoothness import note_smoothness
from pdfdr.core.inputs._statistic import neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.local import _ash
from pdfdr.core.procedures._decisions import Rule, decide
from pdfdr.core.procedures._methods import BH, Adjusted

INTERVAL = np.dtype([("low", float), ("high", float)])
_RATIOS = (
    "The estimates are positive and lie around 1, like odds or hazard ratios, but are tested "
    "against 0. Take their log, and pass the se of that log."
)
_FEW_SAMPLES = (
    "The standard errors look estimated from few samples: the large ones are too large for their "
    "estimates, and the small ones too small. Pass their dof=; and if that is under 6, first "
    "moderate them with regress(moderate=True)."
)


def p_values(tests: Tests) -> Floats:
    return tests.standardised().p()


def false_sign_rate(tests: Tests, as_neglog10: bool) -> Adjusted:
    result, pi0, notes = _ash.ash(tests)
    lfsr = np.ascontiguousarray(result["lfsr"])
    return Adjusted(
        neglog10(lfsr, False) if as_neglog10 else lfsr, pi0, _check_estimates(tests, notes)
    )


def shrunken(tests: Tests) -> Array:
    result, _, notes = _ash.ash(tests)
    note_smoothness(tests.standardised(), notes)
    warn_of(_check_estimates(tests, notes), tests.families.label)
    return result


def intervals(tests: Tests, alpha: float) -> Array:
    """Benjamini and Yekutieli (2005): R rejected of m each get a coverage of 1 - alpha R / m."""
    from scipy.special import ndtri, stdtrit

    families, rejected = tests.families, decide(tests.standardised(), BH, Rule(alpha)).rejected
    warn_of(_check_estimates(tests, families.no_notes()), families.label)
    at, out = np.flatnonzero(rejected), np.full(rejected.size, np.nan, INTERVAL)
    tail = (alpha * families.sizes(rejected) / np.maximum(tests.m(), 1) / 2)[families.of(at)]
    dof = tests.statistic.at(at).dof
    reach = (
        -(stdtrit(np.minimum(dof[0], 1e18), tail) if dof else ndtri(tail)) * tests.extras["se"][at]
    )
    out["low"][at], out["high"][at] = tests.values[at] - reach, tests.values[at] + reach
    return out


def _check_estimates(tests: Tests, notes: Array) -> Array:
    """Note the families whose estimates are not normal about their effects, with sd se."""
    for family, at in tests.families.members(tests.valid) if tests.check else ():
        b, se = tests.values[at], tests.extras["se"][at]
        if b.size >= 20 and _are_ratios(b, se):
            add_note(notes, family, _RATIOS)
        elif b.size >= 200 and not tests.statistic.dof and _few_samples(b, se):
            add_note(notes, family, _FEW_SAMPLES)
    return notes


def _are_ratios(b: Floats, se: Floats) -> bool:
    """Whether they are positive but for a few strays, and gather on both sides of 1."""
    if np.mean(b >= 0) < 0.98:
        return False
    with np.errstate(all="ignore"):
        near = np.abs(np.log(b)) < 2 * se
    return bool(near.mean() > 0.3 and 0.25 < np.mean(b[near] > 1) < 0.75)


def _few_samples(b: Floats, se: Floats) -> bool:
    """Whether the largest errors are too large for their estimates, and the smallest too small.

    With known errors no group of tests is narrower than N(0, 1). And errors that scatter far
    more than estimates of them would are real differences in precision.
    """
    low, high = np.quantile(se, [0.2, 0.8])
    if not 1.2 * low < high < 4 * low:
        return False
    loose, tight = (np.median(np.abs(b[at]) / se[at]) / 0.6745 for at in (se >= high, se <= low))
    return bool(loose < min(0.88, 1 - 3.5 * 1.17 / math.sqrt(b.size / 5)) and tight > 1.3 * loose)
