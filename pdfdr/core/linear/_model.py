"""The linear model that is fitted to every test.

    y = X beta + Z gamma + noise

y holds the n samples of one test. X holds the k tested columns of the design matrix. Z holds the
nuisance columns: the confounds, and one intercept for each stratum. The null hypothesis is
beta = 0. In the code, a column of the design matrix is stored as a row of length n.
"""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np

from pdfdr.core.base._threads import PIECE, slices
from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.linear._gaps import AnySolver
from pdfdr.core.linear._groups import GroupSolver, Indicators
from pdfdr.core.linear._least_squares import Solver
from pdfdr.core.linear._projection import Projection, dots
from pdfdr.core.linear._subjects import Reduction


class Model(NamedTuple):
    kind: Literal["mean", "groups", "slope"]
    used: Ints
    """Which columns of the data are the model's samples, in the model's order."""
    tested: Any
    """X, with shape (k, n): an array, or for many groups `Indicators`."""
    confounds: Floats
    """An orthonormal basis of the confounds, with shape (c, n)."""
    strata: Ints | None
    """Each sample's stratum, or 0 for all. None if Z has no intercept, as when a mean is tested."""
    moderate: bool = False
    trend: bool = False
    """Whether the prior of the variances follows the mean of each test."""
    times: Ints | None = None
    """If the noise is autocorrelated: the time of each sample, in whole steps and rising."""
    contrasts: Floats | None = None
    """Several contrasts of beta, each tested by its own t, with shape (contrasts, k)."""
    subjects: Reduction | None = None
    """If there is one, it reduces the used columns of the data to n subjects."""
    recentred: bool = False
    """Whether each test centres the confounds over its own samples, as its separate fit would.

    It matters only where a mean is tested.
    """

    @property
    def size(self) -> int:
        """n, the number of samples."""
        return self.tested.shape[1]

    @property
    def stat(self) -> str:
        return "t" if self.numerator_dof == 1 else "f"

    @property
    def numerator_dof(self) -> int:
        return 1 if self.contrasts is not None else len(self.tested) * self.responses

    @property
    def responses(self) -> int:
        return 1 if self.subjects is None else len(self.subjects.weights)

    @property
    def n_contrasts(self) -> int:
        return 1 if self.contrasts is None else len(self.contrasts)

    @property
    def dof(self) -> int:
        """The residual degrees of freedom of a test without missing samples."""
        strata = 0 if self.strata is None else int(self.strata.max()) + 1
        return self.size - strata - len(self.confounds) - len(self.tested)

    def select(self, samples: Array) -> Array:
        """The used columns of an array with shape (tests, all samples)."""
        every = self.used.size == samples.shape[1] and np.all(self.used[1:] > self.used[:-1])
        return samples if every else samples[:, self.used]

    def missing(self, samples: Floats) -> Bools:
        """With shape (tests, n): which of the model's samples each test lacks."""
        missing = np.isnan(self.select(samples))
        return missing if self.subjects is None else self.subjects.lacking(1.0 - missing)

    def means(self, samples: Floats) -> Floats:
        """What a trend in the variances follows, with shape (tests, 1). Without a trend it is 0."""
        if not self.trend:
            return np.zeros((len(samples), 1))
        pieces = slices(len(samples), 16 * PIECE // samples.shape[1] + 1)
        return np.concatenate([np.empty((0, 1)), *(self._means(samples[rows]) for rows in pieces)])

    def _means(self, samples: Floats) -> Floats:
        values = self.select(samples)
        means = values.mean(axis=1, dtype=float, keepdims=True)
        gappy = np.flatnonzero(np.isnan(means[:, 0]))
        counts = np.count_nonzero(~np.isnan(values[gappy]), axis=1)
        means[gappy, 0] = np.nansum(values[gappy], axis=1, dtype=float) / np.maximum(counts, 1)
        return means

    def nuisance(self, present: Floats | None = None) -> Projection:
        """The projection on Z, for complete tests or for tests with the samples in `present`."""
        if present is None:
            return Projection.of_orthonormal(self.strata, self.confounds)
        return Projection(self.strata, present, self.confounds_of(present))

    def confounds_of(self, present: Floats) -> Iterable[Floats]:
        """The columns of the confounds, for tests with these samples."""
        if not self.recentred:
            return self.confounds
        sizes = np.maximum(present.sum(axis=1, keepdims=True), 1)
        return (column - dots(present, column[None]) / sizes for column in self.confounds)

    def solver(self, present: Floats | None = None) -> AnySolver:
        if isinstance(self.tested, Indicators):
            present = np.ones((1, self.size)) if present is None else present
            return GroupSolver(self.tested, present, self.confounds, self.contrasts is None)
        return Solver(self.nuisance(present), self.tested, self.contrasts)

    def directions(self, columns: Iterable[Floats]) -> list[Floats]:
        """Residualise columns on Z and make them orthonormal, for complete tests."""
        return Solver(self.nuisance(), columns).directions
