"""Run the checks of a call, once, on the evidence of all its fits.

A check takes the `Evidence` of one fit, and returns its warning or nothing. It decides for itself
whether it concerns that fit.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

from pdfdr.core.base._warnings import warn_of_parts
from pdfdr.core.checks import (
    _factors,
    _libraries,
    _odd_samples,
    _omitted,
    _randomisation,
    _series,
    _shapes,
    _subjects,
    _two_groups,
    _values,
)
from pdfdr.core.checks._evidence import Evidence
from pdfdr.core.linear._passes import SamplePasses

Check: TypeAlias = Callable[[Evidence], str]

_CHECKS = (
    *_values.CHECKS,
    *_libraries.CHECKS,
    *_odd_samples.CHECKS,
    *_subjects.CHECKS,
    *_factors.CHECKS,
    *_omitted.CHECKS,
    *_series.CHECKS,
    *_randomisation.CHECKS,
    *_two_groups.CHECKS,
    *_shapes.CHECKS,
)
"""Only the first that fails is reported, because one fault often sets off several."""


def checked(
    columns: dict[str, Any], evidence: Sequence[Any], passes: type[SamplePasses]
) -> dict[str, Any]:
    """Warn now; or if the columns are lazy, return columns that warn when they are computed."""
    if not evidence:
        return columns
    warned = passes.each("checks", _warn, *evidence)
    return {name: passes.after(warned, values) for name, values in columns.items()}


def _warn(*fits: Evidence) -> None:
    found = []
    for evidence in fits:
        messages = _factors.incomplete_subjects(evidence), first_finding(evidence, _CHECKS)
        found += [(evidence.sheet.part, message) for message in messages if message]
    warn_of_parts(found)


def first_finding(evidence: Evidence, checks: Iterable[Check]) -> str:
    if len(evidence.residuals):
        for check in checks:
            if message := check(evidence):
                return message
    return ""
