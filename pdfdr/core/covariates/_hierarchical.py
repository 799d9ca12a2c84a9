"""Select groups, and then tests within them (Benjamini and Bogomolov 2014)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._decisions import adjust
from pdfdr.core.procedures._methods import BH, Adjusted
from pdfdr.core.stepwise._ranked import step_up


def settle(own: dict[str, Any], shared: Mapping[str, object]) -> dict[str, Any]:
    if shared.get("by") is None:
        raise TypeError("hierarchical needs by=, the group of each test, such as its gene.")
    return own


def hierarchical(tests: Tests, as_neglog10: bool) -> Adjusted:
    """The least alpha at which a group is one of R selected, and BH at alpha R / G rejects."""
    families, result = tests.families, adjust(tests, BH, as_neglog10)
    within, at = -result.values if as_neglog10 else result.values, tests.positions()

    def times(x: Floats, factor: Floats) -> Floats:
        return x + np.log10(factor) if as_neglog10 else x * factor

    simes, out = families.reduce(np.fmin, within[at], at), tests.blank()
    group = families.of()
    sets = families._replace(number=families.number // max(families.groups, 1))
    sets = sets._replace(codes=None if sets.number == 1 else group // max(families.groups, 1))
    for number, members in sets.members(tests.valid):
        own = simes[number * families.groups :][: families.groups]
        ranked = np.sort(own[~np.isnan(own)])
        spare = ranked.size / np.arange(1.0, ranked.size + 1)
        # From the level selecting[k] on, at least k + 1 groups are selected.
        selecting, b = step_up(times(ranked, spare)), within[members]
        k = np.searchsorted(times(selecting, 1 / spare), b)
        fewer = np.where(k > 0, times(b, spare[k - 1]), np.inf)
        least = np.minimum(np.append(selecting, np.inf)[k], fewer)
        out[members] = np.maximum(least, selecting[np.searchsorted(ranked, simes[group[members]])])
    return result._replace(values=0.0 - out if as_neglog10 else out)
