"""Which cells of a map are neighbours."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._types import Ints
from pdfdr.core.inputs._values import Finding


class Topology(NamedTuple):
    """The axes are counted among those that a family spans."""

    ndim: int
    wrapped: tuple[int, ...] = ()
    """The periodic axes."""
    apart: tuple[int, ...] = ()
    """The axes along which no cell has a neighbour."""
    lattices: Mapping[int, tuple[Ints, int]] = {}
    """For axes with gaps or out of order: each cell's place, and how many places there are."""
    structure: Any = None
    """Which of the 3 x 3 x ... cells around a cell touch it, as in scipy.ndimage."""
    adjacency: Any = None
    """A matrix of neighbours, which takes the place of the structure along its axes."""
    doubts: Mapping[int, Finding] = {}
    """For the axes whose labels suggest other neighbours than these."""
    shape: tuple[int, ...] = ()
    """Of a map, if there are doubts."""

    def findings(self, separate: Collection[int]) -> list[Finding]:
        """The doubts, except along axes on which each place is a separate family."""
        return [finding for axis, finding in self.doubts.items() if axis not in separate]

    def lattice(self, axis: int, size: int) -> tuple[Ints, int]:
        """Cells touch if their places differ by 1. A wrapped axis closes after its last place."""
        return self.lattices.get(axis) or (np.arange(size), size)

    def moved(self, axis: int, size: int, step: int) -> Ints:
        """The cell that lies one step from each along an axis, or -1."""
        places, length = self.lattice(axis, size)
        cells = np.full(length + 1, -1)
        cells[places] = np.arange(size)
        return cells[(places + step) % length if axis in self.wrapped else places + step]
