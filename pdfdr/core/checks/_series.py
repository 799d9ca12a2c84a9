"""Warnings that the residuals follow the order of the samples in time."""

import numpy as np

from pdfdr.core.checks import _seasons, _serial
from pdfdr.core.checks._evidence import Evidence, tested_directions
from pdfdr.core.checks._timeline import Timeline, independent_tests, timelines
from pdfdr.core.design import _times
from pdfdr.core.design._columns import combined
from pdfdr.core.linear._projection import membership
from pdfdr.core.noise._autocorrelated import Autocorrelated

_HARMFUL_INFLATION = 1.25
"""Of the variance of an effect."""
_MOST_SAMPLES, _LEAST_IN_A_RUN = 200_000, 8


def in_time(evidence: Evidence) -> str:
    """A cycle comes first, because it looks like each of the other faults.

    Of an F test, the checks look at the first tested direction. The others belong to the same
    groups, so they usually change with time as it does.
    """
    checks = _seasons.cycles, _interleaved_runs, _shared_by_runs, _autocorrelation, *_serial.CHECKS
    lines = timelines(evidence)
    messages = (check(evidence, timeline) for check in checks for timeline in lines)
    return next(filter(None, messages), "")


def _autocorrelation(evidence: Evidence, timeline: Timeline) -> str:
    in_blocks = evidence.draws == "blocks"
    if evidence.noise.allows_autocorrelation or (in_blocks and not timeline.is_guess):
        return ""
    if not timeline.is_slow(tested_directions(evidence.model)[0]):
        return ""
    if not (r := timeline.clear_autocorrelation(evidence.residuals)):
        return ""
    found = (
        f"The residuals are autocorrelated: successive samples are correlated by {r:.2f} on "
        "average. The p-values are therefore too small."
    )
    serial = _with_serial(evidence)
    if not _times.repeats_times(evidence.regression.sheet):
        return (
            f"{found} If the samples are in time order, pass {serial}. If they come in batches, "
            "pass the batches in confounds=."
        )
    remedy = (
        "Some times repeat. If the samples come from independent runs or members, pass the names "
        "of those as within=. Otherwise, average the samples of each time."
    )
    return f"{found} {remedy}" if in_blocks else f"{found} {remedy} Then pass {serial}."


def _with_serial(evidence: Evidence) -> str:
    """What to pass, given what serial= cannot be combined with."""
    design, advice = evidence.design, "serial=True"
    if design.counts:
        return "the values of log_cpm, with serial=True"
    excluded = {*Autocorrelated.excludes, 'distribution="permutation"'}
    features = design._replace(subject=evidence.sheet.subject or None).features()
    if design.verb != "ranktest" and (others := sorted(features & excluded)):
        advice += f" in place of {' and '.join(others)}"
    if evidence.model.stat == "f":
        advice += ", and test one contrast at a time"
    return advice


def _interleaved_runs(evidence: Evidence, timeline: Timeline) -> str:
    """In one series, a sample is most like the next. In runs that take turns, it is not."""
    sheet, size = evidence.regression.sheet, evidence.model.size
    columns = *sheet.groups, *sheet.within
    if timeline.has_runs or not columns or sheet.subject or size > _MOST_SAMPLES:
        return ""
    runs, first = combined(columns)
    if size < _LEAST_IN_A_RUN * first.size or _times.repeats_times(sheet):
        return ""
    apart, residuals = Timeline.of(evidence, runs), evidence.residuals
    merged, within = (x.autocorrelations(residuals).mean() for x in (timeline, apart))
    # Two steps of a series with a negative autocorrelation have a positive one.
    if within < abs(merged) + 0.15 or not apart.clear_autocorrelation(residuals):
        return ""
    return (
        f"The groups look like separate runs: successive samples of one group are correlated by "
        f"{within:.2f}, but successive samples of all by {merged:.2f}. They were read as one "
        "series, so the p-values are too small. Give the runs the same time labels, and pass "
        f"{_with_serial(evidence)}."
    )


def _shared_by_runs(evidence: Evidence, timeline: Timeline) -> str:
    """Runs that move together, as members with one forcing do, are not independent.

    The effect is the sum of d e over the samples, with the tested direction d and the noise e. Its
    variance is 1 for independent samples. Those of one time add their products d e d' e' to it.
    """
    time = _times.time_of(evidence.regression.sheet)
    if time is None or not timeline.has_runs or timeline.is_guess:
        return ""
    direction, residuals = tested_directions(evidence.model)[0], evidence.residuals
    at_time, terms = membership(time.codes), direction * residuals
    added = (np.sum((terms @ at_time) ** 2) - np.sum(terms**2)) / len(terms)
    # Fitting alone makes residuals differ, which adds up to this much for runs that are paired.
    added -= evidence.model.size / evidence.model.dof - 1
    if 1 + added < _HARMFUL_INFLATION:
        return ""
    phi_squared = min(float(np.mean(timeline.autocorrelations(residuals) ** 2)), 0.9)
    over_pairs = np.sum((direction**2 @ at_time) ** 2) - np.sum(direction**4)
    by_chance = 2 * over_pairs * (1 + phi_squared) / (1 - phi_squared)
    count = independent_tests(timeline.innovations(residuals), evidence.model.dof)
    if added < 4 * np.sqrt(by_chance / count):
        return ""
    return (
        "The runs are not independent: their residuals at the same time are alike, as when they "
        f"share a forcing. The effects vary {1 + added:.1f} times as much as the model assumes, so "
        "the p-values are too small. Average the members for each time, and test that average."
    )


CHECKS = (in_time,)
