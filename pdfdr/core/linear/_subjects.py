"""Reduce each subject's samples to one number: the first stage of the two-stage method.

A unit is one subject in one condition. First, each unit gets the mean of its samples, or their
slope. Then the units of a subject are combined with fixed weights, such as -1 and 1 for a change.
The second stage is an ordinary model, whose samples are the subjects.
"""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.linear._projection import membership


class Reduction(NamedTuple):
    units: Ints
    """For each sample: subject * conditions + condition. Every unit has a sample."""
    weights: Floats
    """With shape (responses, conditions). An F test within subjects has several responses."""
    x: Floats | None = None
    """If the units get slopes: the predictor, for each sample."""
    needs_all: bool = False
    """Whether a unit needs all its samples, because they differ in a confound."""

    @property
    def n_subjects(self) -> int:
        return int(self.units.max() + 1) // self.weights.shape[1]

    @property
    def of_a_constant(self) -> float:
        """What a subject gets whose samples are all 1."""
        total = float(self.weights.sum())
        return total if self.x is None and len(self.weights) == 1 and abs(total) > 1e-9 else 0.0

    def apply(self, values: Floats, present: Floats | None = None) -> Floats:
        """From (tests, samples), with 0 for a missing sample, to (tests, responses, subjects).

        A subject that lacks one of its units in a test is NaN there.
        """
        members = membership(self.units)
        present = np.ones((1, self.units.size)) if present is None else present
        counts = present @ members
        enough = counts >= (np.bincount(self.units) if self.needs_all else 1)
        with np.errstate(all="ignore"):
            per_unit = values @ members / counts
            if self.x is not None:  # slope = sum of (x - mean x) y, over the sum of (x - mean x)^2
                x = self.x - self.x.mean()
                deviations = (x - (present * x @ members / counts)[:, self.units]) * present
                deviations = np.nan_to_num(deviations)
                squares = (deviations * deviations) @ members
                enough &= squares > 1e-20 * np.max(x * x)
                per_unit = (deviations * values) @ members / squares
            per_unit = np.where(enough, per_unit, np.nan)
            per_unit = per_unit.reshape(len(values), self.n_subjects, self.weights.shape[1])
            reduced = per_unit @ self.weights.T

        # What cancels but for rounding, as a subject's age does in a change, must be exactly 0.
        unit = np.abs(self.weights).max() / (1 if self.x is None else np.ptp(self.x))
        rounding = 1e-13 * unit * np.abs(values).max(axis=1, initial=0)
        reduced[np.abs(reduced) < rounding[:, None, None]] = 0
        return reduced.transpose(0, 2, 1)

    def lacking(self, present: Floats) -> Bools:
        """With shape (tests, subjects): True where a subject has no number in a test."""
        return np.isnan(self.apply(np.zeros(present.shape), present)[:, 0])
