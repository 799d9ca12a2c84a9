"""The warning that the values repeat every year, week or day, and that the model ignores it.

A cycle is described by its first two harmonics. It is reported if it would do harm, and if it
explains more of the residuals than autocorrelated noise does by chance.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.checks._evidence import Evidence, tested_directions
from pdfdr.core.checks._timeline import Timeline, independent_tests
from pdfdr.core.design import _times
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import Projection, dots

_LEAST_CYCLES, _LEAST_DOF = 1.9, 8
_HARMFUL_SHARE, _HARMFUL_SHIFT = 0.1, 0.5
"""Of the residual variance; and of a test's t."""
_MANY_USERS = 200_000
"""Groups of more samples are taken to be randomised."""

_MONTH, _HOUR, _WEEKDAY = "month", "hour", "weekday"
_DAY_OF_YEAR, _HARMONICS, _POSITION, _DATES = "day of year", "harmonics", "position", "dates"


class _Cycle(NamedTuple):
    name: str
    phases: Floats
    """Each sample's time, in periods."""
    n_parts: int
    """Its months, days or hours."""
    cure: str
    least_span: float = _LEAST_CYCLES

    def harmonics(self) -> Floats:
        """Their cosines and sines, with shape (4, n)."""
        angles = 2 * np.pi * np.outer([1, 2], self.phases % 1)
        return np.vstack([np.cos(angles), np.sin(angles)])


def cycles(evidence: Evidence, timeline: Timeline) -> str:
    model = evidence.model
    if model.kind == "mean" or (model.kind == "groups" and model.size > _MANY_USERS):
        return ""
    possible = [x for x in _possible(evidence, timeline) if np.ptp(x.phases) >= x.least_span]
    if not possible:
        return ""
    bases, residuals = _bases(model, possible), evidence.residuals
    found, total = list[_Cycle](), 0.0
    for cycle, basis in zip(possible, bases, strict=True):
        share = float(np.sum((residuals @ basis.T) ** 2) / np.sum(residuals**2))
        others = [other for other in bases if other is not basis]
        is_harmful = share > 0 and _does_harm(cycle, share, model, timeline)
        if is_harmful and _is_clear(basis, others, evidence, timeline):
            found.append(cycle)
            total += share
    if not found:
        return ""
    message = (
        f"The values have {' and '.join(cycle.name for cycle in found)}, which the model takes for "
        f"noise. That is about {total:.0%} of the residual variance. It hides real effects, and it "
        f"makes false ones if what is tested follows the same cycle. {_remedy(found, evidence)}"
    )
    if _stays_autocorrelated(possible, np.vstack(bases), evidence, timeline):
        message += " The rest of the noise is autocorrelated, so also pass serial=True."
    return message


def _possible(evidence: Evidence, timeline: Timeline) -> Iterator[_Cycle]:
    """The cycles that the samples are close enough to show."""
    sheet = evidence.regression.sheet
    time, times = _times.time_of(sheet), _times.times_of(sheet)
    gap = _times.usual_gap(np.abs(np.diff(times[timeline.order])), timeline.in_one_run)
    if time is None or time.kind == "numbers":
        is_slow = timeline.is_slow(tested_directions(evidence.model)[0])
        is_yearly = time is not None and time.label.lower().startswith("year") and gap >= 1
        if (time is not None or evidence.design.serial or is_slow) and not is_yearly:
            yield _without_dates(times, gap, sheet.samples)
    elif time.kind == "dates":
        days, gap_in_days = times * time.days_a_year, gap * time.days_a_year
        is_long_and_daily = gap_in_days < 1.5 and np.ptp(times) > 19.5
        cure = _DAY_OF_YEAR if is_long_and_daily else _HARMONICS
        if gap_in_days > 25 and np.ptp(times) >= _LEAST_CYCLES:
            cure = _MONTH
        if gap < 0.6:
            yield _Cycle("a seasonal cycle", times, 12, cure, least_span=0.9)
        if gap_in_days < 1.5:
            yield _Cycle("a weekly cycle", days / 7, 7, _WEEKDAY)
        if gap_in_days < 0.6:
            yield _Cycle("a daily cycle", days, 24, _HOUR)


def _without_dates(times: Floats, gap: float, positions: Ints) -> _Cycle:
    """Decimal years say how many samples a year has. Other numbers may count months."""
    are_years = 1 / 400 < gap < 0.6 and times.min() > 1000 and times.max() < 3000
    period = round(1 / gap) if are_years else 12
    distinct, codes = np.unique(times, return_inverse=True)
    steps = np.append(0, np.cumsum(np.rint(np.diff(distinct) / gap).clip(1)))[codes]
    follows_positions = period <= 12 and np.ptp((steps - positions) % period) == 0
    phases, cure = (
        times if are_years else steps / period,
        _POSITION if follows_positions else _DATES,
    )
    return _Cycle(f"a cycle of {period} samples", phases, period, cure)


def _bases(model: Model, possible: Sequence[_Cycle]) -> list[Floats]:
    """For each cycle: orthonormal rows for what it adds to the model and to the earlier cycles."""
    fitted, bases = model.solver().full, list[Floats]()
    for cycle in possible:
        harmonics = fitted.residuals(cycle.harmonics())
        for earlier in bases:
            harmonics -= harmonics @ earlier.T @ earlier
        squares, rotation = np.linalg.eigh(harmonics @ harmonics.T)
        # Beside a mean for each month, only the months' unequal lengths are left.
        is_new = squares > 2e-3 * model.size
        bases.append((rotation[:, is_new] / np.sqrt(squares[is_new])).T @ harmonics)
    return bases


def _does_harm(cycle: _Cycle, share: float, model: Model, timeline: Timeline) -> bool:
    """Whether a cycle with this share of the residuals shifts the t, or costs much power.

    If the tested direction has the share f in the cycle, the shift is up to
    sqrt(n share f / (1 - f)). By chance, f is about 4 / n.
    """
    direction = tested_directions(model)[0]
    harmonics = np.concatenate(model.directions(cycle.harmonics()))
    followed = float(np.sum((harmonics @ direction) ** 2))
    in_parts = _share_in_parts(direction, cycle)
    if max(followed, in_parts) > 0.999 or (model.kind == "groups" and in_parts > 0.9):
        return False  # the cycle itself is tested, as in summer against winter
    if np.ptp(cycle.phases) < _LEAST_CYCLES and followed < 0.5:
        return False  # so short a record cannot tell a cycle from slow noise
    shift = np.sqrt(model.size * share * followed / (1 - followed))
    if followed * model.size > 12 and shift > _HARMFUL_SHIFT:
        return True
    return share > _HARMFUL_SHARE and (model.kind == "slope" or timeline.is_slow(direction))


def _share_in_parts(direction: Floats, cycle: _Cycle) -> float:
    """What a mean for each month would explain. A time may mark a month's middle, or its edge."""
    shares = []
    for offset in 0, 0.5:
        parts = np.floor(cycle.phases * cycle.n_parts + offset).astype(np.int64) % cycle.n_parts
        shares.append(np.sum(np.bincount(parts, direction) ** 2 / np.bincount(parts).clip(1)))
    return float(max(shares))


def _is_clear(
    basis: Floats, others: Sequence[Floats], evidence: Evidence, timeline: Timeline
) -> bool:
    """Whether a cycle explains more than AR(1) noise would in one study of a thousand.

    Each residual is regressed on the one before it, and on the tested column at both times (Durbin
    1960). The F of adding the cycle to that is averaged over the tests.
    """
    from scipy.special import fdtri

    residuals, direction = evidence.residuals, tested_directions(evidence.model)[:1]
    has_previous = evidence.present * timeline.previous(evidence.present)
    columns = [np.ones(direction.size), direction[0], timeline.previous(direction)[0]]
    columns += [*itertools.chain(*others), timeline.previous(residuals)]
    projection = Projection(None, has_previous, columns)
    before = projection.residuals(residuals * has_previous)
    for column in basis:
        projection.add(column)
    after, dof = projection.residuals(before.copy()), projection.dof - len(evidence.model.confounds)
    usable = np.broadcast_to(dof[:, 0] >= _LEAST_DOF, len(after))
    if not usable.any():
        return False
    left = np.maximum(dots(after, after), 1e-12)
    scaled_f = (dots(before, before) / left - 1) * (dof - 2) / len(basis)  # by chance its mean is 1
    usual_dof = float(np.median(dof[dof >= _LEAST_DOF]))
    count = independent_tests(after[usable], usual_dof)
    critical = fdtri(len(basis) * count, usual_dof * count, 0.999)
    margin = 1.3 + 10 / usual_dof  # real noise is not quite AR(1), and short series bias the F
    return bool(scaled_f[usable].mean() > margin * critical)


def _remedy(found: Sequence[_Cycle], evidence: Evidence) -> str:
    time = _times.time_of(evidence.regression.sheet)
    # Dates that came as a bare array in against= have no name to take a part of.
    is_named = time is not None and bool(time.label or evidence.regression.sheet.times)
    name = time.label if time is not None and time.label else "time"
    cures = [cycle.cure for cycle in found]
    if evidence.design.verb == "ranktest":
        part = cures[0] if cures[0] in (_HOUR, _WEEKDAY) else _MONTH
        return (
            f"Test anomalies: subtract the mean of each {part} first. For a trend, you can instead "
            f'pass correlation="kendall" and the {part} as within=, as in within="{name}.{part}".'
        )
    remedies = []
    if _POSITION in cures:
        remedies.append(
            "If that is a year, add each sample's place in it to confounds= as text, as in "
            f"confounds=(np.arange(n) % {found[0].n_parts}).astype(str)."
        )
    if _DATES in cures:
        remedies.append(
            "If that is a year, label the samples with their dates. For months, then pass "
            'confounds="time.month".'
        )
    if _DAY_OF_YEAR in cures:
        remedies.append(
            "Test anomalies: subtract the mean of each day of the year, as in "
            f'data.groupby("{name}.dayofyear") - data.groupby("{name}.dayofyear").mean(). Do the '
            "same to an index in against=."
        )
    if _HARMONICS in cures:
        remedies.append(
            "Test the anomalies from a smooth cycle: with angle = 2 * np.pi * dayofyear / 365.25, "
            "pass confounds=[f(k * angle) for k in (1, 2, 3) for f in (np.sin, np.cos)]."
        )
    if parts := [cure for cure in cures if cure in (_MONTH, _WEEKDAY, _HOUR)]:
        names = ", ".join(f'"{name}.{part}"' for part in parts)
        how = (
            f", as in confounds={f'[{names}]' if parts[1:] else names}" if is_named else " as text"
        )
        remedies.append(f"Add the {' and the '.join(parts)} to confounds={how}.")
    return " ".join(remedies)


def _stays_autocorrelated(
    possible: Sequence[_Cycle], basis: Floats, evidence: Evidence, timeline: Timeline
) -> bool:
    """Whether the check of autocorrelation would speak next, once the cycles are in the model."""
    model, residuals = evidence.model, evidence.residuals
    if evidence.design.uses_time or evidence.design.verb == "ranktest":
        return False
    columns = np.vstack([*(cycle.harmonics() for cycle in possible), model.tested[0]])
    rest = (residuals - residuals @ basis.T @ basis) * evidence.present
    is_slow = timeline.is_slow(model.directions(columns)[-1][0])
    return is_slow and bool(timeline.clear_autocorrelation(rest))
