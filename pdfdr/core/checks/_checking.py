"""Run the checks of a call, once, on the evidence of all its fits.

A check takes the `Evidence` of one fit, and returns its warning or nothing. It decides for itself
whether it concerns that fit.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

from pdfdr.core.base._warnings import warn, warn_of_parts
from pdfdr.core.checks import (
    _absent,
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
from pdfdr.core.checks._self_check import self_check
from pdfdr.core.linear._passes import SamplePasses

Check: TypeAlias = Callable[[Evidence], str]

_FAULTS = (
    *_values.CHECKS,
    *_libraries.CHECKS,
    *_odd_samples.CHECKS,
    *_subjects.CHECKS,
    *_factors.CHECKS,
    *_omitted.CHECKS,
    *_series.CHECKS,
)
"""What is wrong with the data or the design, whatever the test."""
_ASSUMPTIONS = (
    _values.unlogged_intensities,
    *_randomisation.CHECKS,
    *_two_groups.CHECKS,
    *_shapes.CHECKS,
)
"""What the test assumes. The self-check comes before these, because it changes their advice."""


def checked(
    columns: dict[str, Any], evidence: Sequence[Any], passes: type[SamplePasses]
) -> dict[str, Any]:
    """Warn now; or if the columns are lazy, return columns that warn when they are computed."""
    if not evidence:
        return columns
    warned = passes.each("checks", _warn, *evidence)
    return {name: passes.after(warned, values) for name, values in columns.items()}


def _warn(*fits: Evidence) -> None:
    """Only the first finding of each fit is reported, because one fault often sets off several."""
    findings = [first_finding(evidence, _FAULTS) for evidence in fits]
    sound = [i for i, finding in enumerate(findings) if not finding]
    if too_many_errors := self_check([fits[i] for i in sound]):
        warn(too_many_errors)
    else:
        for i in sound:
            findings[i] = first_finding(fits[i], _ASSUMPTIONS)
    warn_of_parts(
        (evidence.sheet.part, message)
        for evidence, finding in zip(fits, findings, strict=True)
        for message in (*_missing_values(evidence), finding)
        if message
    )


def _missing_values(evidence: Evidence) -> tuple[str, ...]:
    absent = _absent.findings(
        evidence.excerpt.absences, evidence.name_of_test, evidence.sheet.labels
    )
    return *absent, _factors.incomplete_subjects(evidence)


def first_finding(evidence: Evidence, checks: Iterable[Check]) -> str:
    if len(evidence.residuals):
        for check in checks:
            if message := check(evidence):
                return message
    return ""
