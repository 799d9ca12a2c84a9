"""Which tests are corrected together, and their batching into dense matrices."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._sort import group_order, scatter, true_positions
from pdfdr.core.base._threads import PIECE, parallel
from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.base._warnings import warn


class Block(NamedTuple):
    """Families of one size, as the rows of a matrix with nothing missing."""

    families: Ints
    width: int
    positions: slice | Ints
    """Where the matrix's entries lie among the flat tests, row by row."""

    def take(self, flat: Array) -> Array:
        at = self.positions
        # `take` is quicker than indexing, but would first copy an array that has strides.
        quick = not isinstance(at, slice) and flat.flags.c_contiguous
        part = flat.take(np.asarray(at), 0, mode="clip") if quick else flat[at]
        return part.reshape(self.families.size, self.width, *flat.shape[1:])

    def put(self, flat: Array, values: Array, order: Ints | None = None) -> None:
        """Write a matrix back; `order` says how it has been rearranged since `take`."""
        if order is None:
            flat[self.positions] = values.ravel()
        elif isinstance(self.positions, slice):
            scatter(flat[self.positions], order.ravel(), values.ravel())
        else:
            scatter(flat, self.positions.take(order.ravel(), mode="clip"), values.ravel())


class Families(NamedTuple):
    """A division of `size` flat tests into `number` families."""

    size: int
    number: int = 1
    codes: Ints | None = None
    """Each test's family. None: consecutive runs of equal length."""
    label: Callable[[int], str] | None = None
    """Names a family in a message. None: there is just one, without a name."""
    groups: int = 1
    """How many consecutive families come from one split by by=."""

    def of(self, positions: Ints | None = None) -> Ints:
        """The family of the tests at `positions`, by default of all."""
        if self.codes is not None:
            return self.codes if positions is None else self.codes[positions]
        if self.number <= 1:
            return np.zeros(self.size if positions is None else positions.size, np.intp)
        width = self.size // self.number
        return np.arange(self.number).repeat(width) if positions is None else positions // width

    def sizes(self, mask: Bools | None = None) -> Ints:
        """How many tests of each family are in the mask."""
        if self.codes is not None:
            return np.bincount(self.codes if mask is None else self.codes[mask], None, self.number)
        width = self.size // max(self.number, 1)
        if self.number == 1:
            return np.array([width if mask is None else np.count_nonzero(mask)])
        if mask is None:
            return np.full(self.number, width)
        return np.count_nonzero(mask.reshape(self.number, width), axis=1)

    def spread(self, each: Array) -> Array:
        """One value a family, in a form that broadcasts against the flat tests."""
        return each if self.number == 1 else each[self.of()]

    def reduce(self, how: np.ufunc, values: Floats, positions: Ints) -> Floats:
        """`np.add`, `np.fmin` or `np.fmax` over each family, of values that lie at `positions`."""
        start = 0.0 if how is np.add else np.nan
        if self.number == 1:
            return np.array([how.reduce(values, initial=start)])
        out = np.full(self.number, start)
        with np.errstate(invalid="ignore"):
            how.at(out, self.of(positions), values)
        return out

    def blocks(self, keep: Bools | None, padded: bool = False) -> list[Block]:
        """The kept tests in cache-sized matrices. A longer family is a matrix of one row.

        If `padded`, short families of like size share a matrix, and are filled up with the
        position `size`, one past the end.
        """
        if self.codes is None and keep is None:
            if self.number == 1 and self.size:
                return [Block(np.zeros(1, np.intp), self.size, slice(0, self.size))]
            width = self.size // max(self.number, 1)
            rows = max(1, PIECE // max(width, 1))
            ends = ((a, min(a + rows, self.number)) for a in range(0, self.number, rows))
            return [
                Block(np.arange(a, b), width, slice(a * width, b * width)) for a, b in ends if width
            ]
        order = None if keep is None else true_positions(keep)
        if self.codes is not None:
            grouped = group_order(self.of(order), self.number)
            order = grouped if order is None else order[grouped]
        assert order is not None
        sizes = self.sizes(keep)
        starts = np.cumsum(sizes) - sizes
        true_sizes = sizes
        if padded:
            step = 1 << np.maximum(np.frexp(sizes)[1] - 3, 0)
            sizes = np.where(sizes < PIECE // 8, -(-sizes // step) * step, sizes)
        by_size = np.argsort(sizes, kind="stable")
        batches: list[Ints] = []
        for same in np.split(by_size, np.flatnonzero(np.diff(sizes[by_size])) + 1):
            width = int(sizes[same[0]]) if same.size else 0
            rows = max(1, PIECE // max(width, 1))
            batches += [same[first : first + rows] for first in range(0, same.size, rows) if width]

        def block(families: Ints) -> Block:
            width = int(sizes[families[0]])
            if families.size == 1 and true_sizes[families[0]] == width:
                return Block(families, width, order[starts[families[0]] :][:width])
            positions = order.take(starts[families, None] + np.arange(width), mode="clip")
            if padded:
                positions[np.arange(width) >= true_sizes[families, None]] = self.size
            return Block(families, width, positions.ravel())

        return parallel(block, batches) if self.size > 4 * PIECE else [*map(block, batches)]

    def members(self, keep: Bools | None) -> list[tuple[int, slice | Ints]]:
        """Each family that has kept tests, with their positions: for methods that fit a model."""

        def rows(block: Block) -> Iterator[tuple[int, slice | Ints]]:
            at, width = block.positions, block.width
            for row, family in enumerate(block.families.tolist()):
                if isinstance(at, slice):
                    yield family, slice(at.start + row * width, at.start + (row + 1) * width)
                else:
                    yield family, at[row * width : (row + 1) * width]

        return sorted((row for b in self.blocks(keep) for row in rows(b)), key=lambda row: row[0])

    def naming(self, family: int) -> str:
        """The start of a message about one family."""
        return f"In family {self.label(int(family))}: " if self.label else ""

    def no_notes(self) -> Array:
        """A blank note for each family."""
        return np.array([""], object).repeat(self.number)


def add_note(notes: Array, families: Array | int, message: str) -> None:
    """Record a fallback or a warning against families, given by number or by mask."""
    chosen = np.atleast_1d(families)
    notes[chosen] = [old if message in old else f"{old} {message}".strip() for old in notes[chosen]]


def warn_of(notes: Array, label: Callable[[int], str] | None) -> None:
    """Turn the families' notes into warnings: a line for each distinct note, up to a few."""
    if not any(listed := notes.tolist()):
        return
    found = Counter(filter(None, listed))
    for note, count in found.most_common(5):
        if label is None:
            warn(note)
        else:
            others = f" and {count - 1:,} more" if count > 1 else ""
            warn(f"In family {label(listed.index(note))}{others}: {note}")
    if len(found) > 5:
        warn("Other families have other notes; summary() lists them all.")
