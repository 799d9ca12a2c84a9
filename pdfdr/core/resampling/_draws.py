"""One family's null statistics, a few draws at a time, whether they are stored or made anew."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdfdr.core.base._threads import slices, watched
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.resampling._design import BATCH
from pdfdr.core.resampling._statistics import Samples

_MOST_VALUES = 1 << 21
_TIE = 1e-10


def tied(observed: Floats) -> Floats:
    """The least extremity that counts as reaching these: rounding must not break a tie."""
    return observed * np.where(observed > 0, 1 - _TIE, 1 + _TIE)


class Draws:
    """The values are extremities, with NaN where a draw is missing."""

    def __init__(self, tests: Tests, family: int, at: slice | Ints) -> None:
        assert tests.null is not None
        self._design, self._extremity = tests.design, tests.statistic.extremity
        self._naming, self._stored = tests.families.naming(family), tests.null[at]
        self.size, self._progress = len(self._stored), False
        self.n = self._stored.shape[1]
        if self._design is not None:
            self._samples, self.n = Samples(self._stored, self._design), self._design.n
            self._stored = self._stored[:0].copy()
            self._progress = self._design.progress or tests.progress
            own = self._extremity(self._samples.observed())
            if not np.allclose(own, self._extremity(tests.values[at]), rtol=1e-2, atol=1e-2):
                warn(
                    "null= was made for other statistics than these. Pass the t that permute "
                    "gave with it, unchanged."
                )

    def all_missing(self) -> ValueError:
        return ValueError(f"{self._naming}Every draw in null= is missing.")

    def batches(self) -> Iterator[Any]:
        """What `scores` takes to name some draws."""
        if self._design is None:
            return iter(slices(self.n, BATCH))
        return map(self._design.batch, watched(self._design.batches, self._progress, "batch"))

    def scores(self, rows: slice, batch: Any) -> Floats:
        """Tests by draws, in the order of their extremities, into which `finished` turns them."""
        if self._design is None:
            return self._extremity(self._stored[rows, batch])
        return self._extremity(self._samples.scores(rows, batch))

    def finished(self, scores: Floats) -> Floats:
        return scores if self._design is None else self._samples.t(scores)

    def __iter__(self) -> Iterator[Floats]:
        """All the tests by a few draws."""
        width = max(1, _MOST_VALUES // self.size)
        if self._design is None:
            parts: Iterator[Any] = iter(slices(self.n, width))
        else:
            parts = (batch[s] for batch in self.batches() for s in slices(len(batch), width))
        return (self.finished(self.scores(slice(None), part)) for part in parts)

    def _pooled(self) -> Iterator[Floats]:
        for part in self:
            ranked = np.sort(part, axis=None)
            yield ranked[: np.searchsorted(ranked, np.nan)]

    def under(self, points: Floats) -> tuple[Ints, int]:
        """How many of all the values lie under each point, and how many there are."""
        counts, total = np.zeros(points.size, np.int64), 0
        for ranked in self._pooled():
            counts += np.searchsorted(ranked, points)
            total += ranked.size
        return counts, total

    def quantiles(self, levels: Floats) -> Floats:
        """Exactly NumPy's, of all the values: a histogram finds the few that must be kept."""
        first = next((ranked for ranked in self._pooled() if ranked.size), None)
        if first is None:
            raise self.all_missing()
        if self.size * self.n <= _MOST_VALUES and (self._design is None or self.n <= BATCH):
            return np.quantile(first.clip(-1e300, 1e300), levels)
        edges = np.concatenate([[-np.inf], np.unique(first[:: first.size // 20_000 + 1]), [np.nan]])
        below, total = self.under(edges)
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
