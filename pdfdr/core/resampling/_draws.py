"""One family's null statistics, a few draws at a time, whether they are stored or made anew."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol

import numpy as np

from pdfdr.core.base._threads import slices, streamed
from pdfdr.core.base._types import Floats, Ints, T
from pdfdr.core.base._warnings import warn
from pdfdr.core.inputs._sketch import spread
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.linear import _testing
from pdfdr.core.resampling import _statistics
from pdfdr.core.resampling._scheme import BATCH
from pdfdr.core.resampling._statistics import ROWS, NullResiduals

_MOST_VALUES = 1 << 20
_TIE = 1e-10
_PERFECT = 1e12
"""A t^2 or F from here on may be a perfect fit that was rounded."""


def dof_if_unequal(tests: Tests) -> Floats | None:
    """Each test's dof, if the draws come from `permute` and some tests have missing samples."""
    if tests.scale is None or tests.null is None or tests.has_common_dof:
        return None
    dof = tests.extras.get("test_dof")
    if dof is None and tests.scheme is not None:
        dof = _statistics.comparable_dof(tests.null, tests.scheme)
    if dof is None:
        return None
    dof = np.where(np.isnan(tests.values), tests.scale.dof_complete, dof)
    return dof if np.any(dof != tests.scale.dof_complete) else None


def to_common_dof(tests: Tests) -> Tests:
    """Convert the tests with gaps, and their stored draws, to the dof of a complete test.

    Otherwise the heavy tails of the tests with the fewest samples would give every maximum.
    """
    dof, converted = dof_if_unequal(tests), tests._replace(has_common_dof=True)
    if tests.scale is None or tests.null is None or dof is None:
        return converted
    gappy, convert = np.flatnonzero(dof != tests.scale.dof_complete), tests.scale.to_common_dof
    values, thresholds, null = tests.values.copy(), tie_threshold(tests), tests.null
    values[gappy] = convert(values[gappy], dof[gappy])
    thresholds[gappy] = convert(thresholds[gappy], dof[gappy])
    if tests.scheme is None:
        null = null.copy()
        null[gappy] = convert(null[gappy], dof[gappy, None])
    extras = {**tests.extras, "tie_threshold": thresholds}
    return converted._replace(values=values, null=null, extras=extras)


def tie_threshold(tests: Tests, at: slice | Ints = slice(None)) -> Floats:
    """The smallest extremity that counts as reaching each test's. Rounding must not break a tie.

    A draw's statistic comes from 1 - r^2, whose relative error grows with t^2 or F. So the
    tolerance grows too, and is set before `to_common_dof` shrinks the statistic.
    """
    if "tie_threshold" in tests.extras:
        return tests.extras["tie_threshold"][at]
    observed = tests.statistic.extremity(tests.values[at])
    if tests.scale is None:
        return observed * np.where(observed > 0, 1 - _TIE, 1 + _TIE)
    power = 2 if tests.scale.stat == "t" else 1
    observed = np.minimum(observed, _PERFECT ** (1 / power))
    tolerance = np.minimum(_TIE + 4e-15 * np.minimum(np.abs(observed), 1e15) ** power, 0.5)
    return observed - np.abs(observed) * tolerance - 1e-13


class Collector(Protocol):
    """Gathers an answer from the draws, a few at a time."""

    def of(self, scores: Floats) -> Any:
        """What these signed scores, with shape (tests, draws), contribute. It runs on a thread."""

    def add(self, result: Any) -> None: ...


class Draws:
    """The draws of the tests `at` some positions. A missing draw is NaN.

    An extremity is a statistic on the scale where larger means stronger evidence. A score is any
    value that rises with the statistic; `as_statistics` converts it.
    """

    def __init__(self, tests: Tests, family: int, at: slice | Ints) -> None:
        if tests.null is None or not tests.has_common_dof:
            raise RuntimeError("Tests must pass through to_common_dof before their draws are read.")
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
        self._residuals = NullResiduals(tests.null, self._scheme, at)
        self._progress = self._scheme.progress or tests.progress
        self.stride *= 8 if self._residuals.has_upper_bounds else 1

    def _check_same_statistic(self, values: Floats, samples: Floats) -> None:
        """Warn if the values are not the statistics of the samples that the null holds."""
        scheme = self._scheme
        fits, means = scheme.noise.fits(samples, scheme.model), scheme.model.means(samples)
        (refitted,) = _testing.statistics(fits, scheme.model, scheme.prior, means)
        dof = _statistics.comparable_dof(samples, scheme)
        expected = self._extremity(_statistics.scale_of(scheme).to_common_dof(refitted, dof))
        if not np.allclose(expected, self._extremity(values), rtol=1e-2, atol=1e-2):
            warn(
                "null= was made for other statistics than these. Pass the statistic that permute "
                "returned together with it, unchanged."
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
        """The signed scores, with shape (tests, draws)."""
        return (
            self._stored[rows, batch]
            if self._scheme is None
            else self._residuals.scores(rows, batch, floor)
        )

    def rising(self, rows: slice, batch: Any, floor: Floats) -> tuple[slice | Ints, Floats]:
        """The draws that may exceed their `floor` in these tests, and their scores as extremities.

        Only the scores above the floor are exact.
        """
        some: slice | Ints = slice(None)
        if self._scheme is not None and self._residuals.has_upper_bounds:
            some = np.flatnonzero(~(self._residuals.upper_bounds(rows, batch) < floor))
            batch = batch.part(some)
        return some, self._extremity(self.signed(rows, batch, floor[some]))

    def as_statistics(self, scores: Floats) -> Floats:
        return scores if self._scheme is None else self._residuals.as_statistics(scores)

    def as_scores(self, values: Floats) -> Floats:
        return values if self._scheme is None else self._residuals.as_scores(values)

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
        return self.each(lambda part: self.as_statistics(self._extremity(part)))

    def scan(self, *collectors: Collector) -> None:
        """Answer several questions in one pass over the draws."""
        for results in self.each(lambda scores: [each.of(scores) for each in collectors]):
            for collector, result in zip(collectors, results, strict=True):
                collector.add(result)

    def ranked(self, scores: Floats) -> Floats:
        """The extremities of some scores, flat and sorted, without the missing ones."""
        ranked = self._extremity(scores)
        ranked = (ranked.copy() if ranked is scores else ranked).ravel()
        ranked.sort()
        return ranked[: np.searchsorted(ranked, np.nan)]

    def _pooled(self) -> Iterator[Floats]:
        return self.each(lambda part: self.as_statistics(self.ranked(part)))

    def quantiles(self, levels: Floats) -> Floats:
        """The quantiles of all the values, equal to NumPy's, without holding all of them.

        One pass counts the values in narrow bins. The next keeps the bins that hold a quantile.
        """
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
