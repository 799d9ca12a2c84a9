"""Rows of unequal length, stored end to end in flat arrays."""

from functools import cached_property

import numpy as np

from pdfdr.core.base._types import Array, Floats, Ints


class Segments:
    """The layout of such rows. None is empty."""

    def __init__(self, lengths: Ints) -> None:
        self.lengths = lengths
        self.starts = np.cumsum(lengths) - lengths

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def row(self) -> Ints:
        """For each item, its row."""
        return self.spread(np.arange(len(self)))

    @cached_property
    def position(self) -> Ints:
        """For each item, its place in its row."""
        return np.arange(self.lengths.sum()) - self.spread(self.starts)

    @property
    def ends(self) -> Ints:
        """The last item of each row."""
        return self.starts + self.lengths - 1

    def spread(self, by_row: Array) -> Array:
        return np.repeat(by_row, self.lengths)

    def sum(self, items: Array) -> Array:
        return np.add.reduceat(items, self.starts)

    def min(self, items: Array) -> Array:
        return np.minimum.reduceat(items, self.starts)

    def max(self, items: Array) -> Array:
        return np.maximum.reduceat(items, self.starts)

    def argmax(self, items: Floats) -> Ints:
        """The first greatest item of each row, as an index of the flat array."""
        greatest = items == self.spread(self.max(items))
        return self.min(np.where(greatest, np.arange(items.size), items.size))

    def take(self, rows: Ints) -> tuple["Segments", Ints]:
        """The layout of these rows, which may repeat, and the indices of their items."""
        taken = Segments(self.lengths[rows])
        shift = taken.spread(self.starts[rows] - taken.starts)
        return taken, np.arange(shift.size) + shift

    def count_after(self, counts: Floats) -> Floats:
        """For each item, the sum of the later ones in its row. Exact for whole numbers only."""
        running = np.cumsum(counts)
        return self.spread(running[self.ends]) - running

    def split_sums(self, items: Floats) -> tuple[Floats, Floats]:
        """For each item, its row's sum up to it and the sum after it, without cancellation."""
        width = self.lengths.max(initial=0) + 1
        places = self.row * width + self.position
        padded = np.zeros((len(self), width))
        padded.ravel()[places] = items
        up_to, from_here = np.cumsum(padded, axis=1), np.empty_like(padded)
        np.cumsum(padded[:, ::-1], axis=1, out=from_here[:, ::-1])
        return up_to.take(places), from_here.take(places + 1)
