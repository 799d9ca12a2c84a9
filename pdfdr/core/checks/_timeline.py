"""The samples of a fit in their order in time, and the autocorrelation of values along it."""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.checks._evidence import Evidence, shared_noise
from pdfdr.core.design import _times
from pdfdr.core.design._columns import combined

_SLOW, _MOST_GUESSED_RUNS = 0.3, 100


class Timeline(NamedTuple):
    """Its methods take arrays with a row for each test, and the samples in the model's order."""

    order: Ints
    in_one_run: Bools
    """For each sample of `order` but the last: whether the next one continues its run."""
    is_guess: bool = False
    """Whether the runs are only guessed from times that repeat."""

    @classmethod
    def of(cls, evidence: Evidence, runs: Ints, is_guess: bool = False) -> "Timeline":
        order = _times.time_order(evidence.regression.sheet, runs)
        return cls(order, np.diff(runs[order]) == 0, is_guess)

    @property
    def has_runs(self) -> bool:
        return not self.in_one_run.all()

    def previous(self, values: Floats) -> Floats:
        """The value before each one, or 0 at the start of a run."""
        before = np.zeros_like(values)
        before[:, self.order[1:]] = values[:, self.order[:-1]] * self.in_one_run
        return before

    def autocorrelations(self, values: Floats) -> Floats:
        """At lag 1, for each row."""
        values = values[:, self.order]
        lagged = np.einsum("ij,ij,j->i", values[:, 1:], values[:, :-1], self.in_one_run)
        return lagged / np.maximum(np.einsum("ij,ij->i", values, values), 1e-300)

    def is_slow(self, direction: Floats) -> bool:
        """Autocorrelated noise matters only if the tested column changes slowly too."""
        return bool(self.autocorrelations(direction[None])[0] > _SLOW)

    def clear_autocorrelation(self, residuals: Floats) -> float:
        """The mean at lag 1, if it is beyond its values in random orders of the samples; or 0."""
        if (r := self.autocorrelations(residuals).mean()) < 0.08:
            return 0
        rng = np.random.default_rng(0)
        shuffled = (self._replace(order=rng.permutation(self.order)) for _ in range(60))
        by_chance = [each.autocorrelations(residuals).mean() for each in shuffled]
        return float(r) if r - np.mean(by_chance) >= 3 * np.std(by_chance) else 0

    def innovations(self, residuals: Floats) -> Floats:
        """What each residual adds to the one before it, under AR(1). A missing sample stays 0."""
        phi, before = self.autocorrelations(residuals)[:, None], self.previous(residuals)
        white = np.where(before == 0, np.sqrt(1 - phi**2) * residuals, residuals - phi * before)
        return np.where(residuals == 0, 0, white)


def independent_tests(innovations: Floats, dof: float) -> float:
    """How many independent tests would give as precise an average as these do."""
    share = 1 / len(innovations) + shared_noise(innovations[innovations.any(axis=1)], dof)
    return max(1 / share, 1)


def timelines(evidence: Evidence) -> list[Timeline]:
    """There is none if the order of the samples means nothing.

    If times repeat and the design does not say why, a second one takes the first sample of each
    time for one run, the second sample for another run, and so on.
    """
    model, sheet = evidence.model, evidence.regression.sheet
    time, has_strata = _times.time_of(sheet), model.strata is not None and model.strata.any()
    may_be_a_series = evidence.design.serial or (model.kind == "slope" and not has_strata)
    if time is None and not may_be_a_series:
        return []
    if model.subjects is not None and not _pairs_by_time(evidence):
        return []
    runs = _times.runs_of(sheet)
    found = [Timeline.of(evidence, runs)]
    if time is None or runs.any() or sheet.shares_times:
        return found
    counts = np.bincount(time.codes)
    if 1 < np.median(counts) <= _MOST_GUESSED_RUNS:
        by_time, firsts = np.argsort(time.codes, kind="stable"), np.cumsum(counts) - counts
        runs[by_time] = np.arange(model.size) - np.repeat(firsts, counts)
        found.append(Timeline.of(evidence, runs, is_guess=True))
    return found


def _pairs_by_time(evidence: Evidence) -> bool:
    """Whether the subjects are the times, as when two runs are compared year by year."""
    sheet = evidence.sheet  # it has the samples, and not the subjects
    if not sheet.times or evidence.model.responses > 1:
        return False
    subjects, first = combined(sheet.subject)
    return sheet.times[0].distinct.size == first.size and not sheet.times[0].varies_within(subjects)
