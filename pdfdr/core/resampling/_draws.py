"""One family's null statistics, a few draws at a time, whether they are stored or made anew."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from pdfdr.core.base._threads import slices, streamed
from pdfdr.core.base._types import Floats, Ints, T
from pdfdr.core.base._warnings import warn
from pdfdr.core.inputs._sketch import spread
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.linear import _fitting
from pdfdr.core.linear._regression import Regression
from pdfdr.core.resampling import _statistics
from pdfdr.core.resampling._scheme import BATCH
from pdfdr.core.resampling._statistics import ROWS, Samples

_MOST_VALUES = 1 << 20
_TIE = 1e-10
_PERFECT = 1e12
"""A t^2 or F from here on may be a perfect fit that was rounded."""


def dof_if_unequal(tests: Tests) -> Floats | None:
    """Each test's dof, if the draws are of `permute` and some tests lack samples."""
    if tests.scale is None or tests.null is None:
        return None
    own = tests.extras.get("test_dof")
    if own is None and tests.scheme is not None:
        own = _statistics.comparable_dof(tests.null, tests.scheme)
    if own is None:
        return None
    own = np.where(np.isnan(tests.values), tests.scale.dof_complete, own)
    return own if np.any(own != tests.scale.dof_complete) else None


def to_common_dof(tests: Tests) -> Tests:
    """The tests, and any stored draws, on the one scale of complete tests."""
    if tests.scale is None or tests.null is None or (own := dof_if_unequal(tests)) is None:
        return tests
    at, values = np.flatnonzero(own != tests.scale.dof_complete), tests.values.copy()
    values[at], null = tests.scale.to_common_dof(values[at], own[at]), tests.null
    if tests.scheme is None:
        null = null.copy()
        null[at] = tests.scale.to_common_dof(null[at], own[at, None])
    extras = {
        "test_dof": np.full(own.size, tests.scale.dof_complete),
        "tie_threshold": tie_threshold(tests),
    }
    extras["tie_threshold"][at] = tests.scale.to_common_dof(extras["tie_threshold"][at], own[at])
    return tests._replace(values=values, null=null, extras={**tests.extras, **extras})


def tie_threshold(tests: Tests) -> Floats:
    """The least extremity that counts as reaching each test's: rounding must not break a tie.

    A draw's statistic comes from 1 - R^2, which loses digits as the statistic grows. So the room
    is set before `to_common_dof` shrinks it.
    """
    if "tie_threshold" in tests.extras:
        return tests.extras["tie_threshold"]
    observed = tests.statistic.extremity(tests.values)
    if tests.scale is None:
        return observed * np.where(observed > 0, 1 - _TIE, 1 + _TIE)
    power = 2 if tests.scale.stat == "t" else 1
    observed = np.minimum(observed, _PERFECT ** (1 / power))
    slack = np.minimum(_TIE + 4e-15 * np.minimum(np.abs(observed), 1e15) ** power, 0.5)
    return observed - np.abs(observed) * slack - 1e-13


class Draws:
    """The values are extremities, or NaN if missing. The tests must have a common dof."""

    def __init__(self, tests: Tests, family: int, at: slice | Ints) -> None:
        assert tests.null is not None
        self._scheme, self._extremity = tests.scheme, tests.statistic.extremity
        self.statistic = tests.statistic
        self._naming, self.stride = tests.families.naming(family), ROWS
        """How many tests to give `rising` at a time."""
        if self._scheme is None:
            self._stored = tests.null[at]
            self.size, self.n = self._stored.shape
            return
        at = np.arange(*at.indices(len(tests.null))) if isinstance(at, slice) else at
        some = at[spread(at.size, 2000)]
        self._check_same_statistic(tests.values[some], tests.null[some])
        self.size, self.n = at.size, self._scheme.n
        self._samples = Samples(tests.null, self._scheme, at)
        self._progress = self._scheme.progress or tests.progress
        self.stride *= 8 if self._samples.screened else 1

    def _check_same_statistic(self, values: Floats, samples: Floats) -> None:
        """Warn if the values are not the statistics of the samples."""
        scheme = self._scheme
        fits, scale = _fitting.fit(samples, scheme.model), _statistics.scale_of(scheme)
        own = Regression(scheme.model, False, scheme.manner).table(fits, scheme.prior)[:, 0]
        own = self._extremity(scale.to_common_dof(own, _statistics.comparable_dof(samples, scheme)))
        if not np.allclose(own, self._extremity(values), rtol=1e-2, atol=1e-2):
            warn(
                "null= was made for other statistics than these. Pass the t that permute gave with "
                "it, unchanged."
            )

    def all_missing(self) -> ValueError:
        return ValueError(f"{self._naming}Every draw in null= is missing.")

    def batches(self) -> Iterator[Any]:
        """What `signed` and `rising` take to name some draws."""
        if self._scheme is None:
            return iter(slices(self.n, BATCH))
        return _statistics.batches(self._scheme, self._progress)

    def width(self, batch: Any) -> int:
        return batch.stop - batch.start if self._scheme is None else batch.numbers.size

    def signed(self, rows: slice, batch: Any, floor: Floats | None = None) -> Floats:
        """Tests by draws, in the order of their statistics, into which `finished` turns them."""
        return (
            self._stored[rows, batch]
            if self._scheme is None
            else self._samples.scores(rows, batch, floor)
        )

    def rising(self, rows: slice, batch: Any, floor: Floats) -> tuple[slice | Ints, Floats]:
        """The draws that may pass their `floor` here, and their scores as extremities.

        Only those above it need be exact.
        """
        some: slice | Ints = slice(None)
        if self._scheme is not None and self._samples.screened:
            some = np.flatnonzero(~(self._samples.ceilings(rows, batch) < floor))
            batch = batch.part(some)
        return some, self._extremity(self.signed(rows, batch, floor[some]))

    def finished(self, scores: Floats) -> Floats:
        return scores if self._scheme is None else self._samples.finished(scores)

    def as_scores(self, values: Floats) -> Floats:
        return values if self._scheme is None else self._samples.as_scores(values)

    def each(self, work: Callable[[Floats], T]) -> Iterator[T]:
        """`work` of the signed scores of all the tests under a few draws, on threads."""
        width = max(1, _MOST_VALUES // self.size)
        width += -width % 4 if width > 8 else 0  # BLAS takes so many columns at once
        parts: Iterable[Any] = slices(self.n, width)
        if self._scheme is not None:
            parts = (b.part(some) for b in self.batches() for some in slices(self.width(b), width))
        return streamed(lambda part: work(self.signed(slice(None), part)), parts)

    def __iter__(self) -> Iterator[Floats]:
        """The extremities of all the tests under a few draws."""
        return self.each(lambda part: self.finished(self._extremity(part)))

    def _ranked(self, part: Floats) -> Floats:
        ranked = self._extremity(part)
        ranked = (ranked.copy() if ranked is part else ranked).ravel()
        ranked.sort()
        return ranked[: np.searchsorted(ranked, np.nan)]

    def _pooled(self) -> Iterator[Floats]:
        return self.each(lambda part: self.finished(self._ranked(part)))

    def under(self, points: Floats) -> tuple[Ints, int]:
        """How many of all the values lie under each point, and how many there are."""
        ends = np.append(self.as_scores(points), np.nan)
        counts = sum(self.each(lambda part: np.searchsorted(self._ranked(part), ends)))
        return np.asarray(counts)[:-1], int(np.asarray(counts)[-1])

    def quantiles(self, levels: Floats) -> Floats:
        """Exactly NumPy's, of all the values: a histogram finds the few that must be kept."""
        first = next((ranked for ranked in self._pooled() if ranked.size), None)
        if first is None:
            raise self.all_missing()
        if self.size * self.n <= _MOST_VALUES and (self._scheme is None or self.n <= BATCH):
            return np.quantile(first.clip(-1e300, 1e300), levels)
        edges = np.concatenate([[-np.inf], np.unique(first[:: first.size // 20_000 + 1]), [np.nan]])
        below = sum(np.searchsorted(ranked, edges) for ranked in self._pooled())
        below, total = np.asarray(below), int(np.asarray(below)[-1])
        place = levels * (total - 1)
        ranks = np.concatenate([np.floor(place), np.ceil(place)]).astype(np.int64)
        cells = np.searchsorted(below, ranks, "right") - 1
        kept: dict[int, list[Floats]] = {cell: [] for cell in cells.tolist()}
        for ranked in self._pooled():
            for cell, parts in kept.items():  # values on the edge need not be kept, however many
                start = np.searchsorted(ranked, edges[cell], "right")
                parts.append(ranked[start : np.searchsorted(ranked, edges[cell + 1])].copy())
        found = np.empty(ranks.size)
        for i, (rank, cell) in enumerate(zip(ranks.tolist(), cells.tolist(), strict=True)):
            inside = np.sort(np.concatenate([edges[[cell]], *kept[cell]]))
            found[i] = inside[max(0, inside.size - (below[cell + 1] - rank))]
        low, high = np.split(found.clip(-1e300, 1e300), 2)
        return low + (high - low) * (place % 1)
