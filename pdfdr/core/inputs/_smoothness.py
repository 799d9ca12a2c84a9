"""How smooth the noise of a map is, read from the jumps between neighbours."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.inputs._families import add_note
from pdfdr.core.inputs._tests import Tests

FEW_PATCHES = 400
_ADVICE = " Use bh, or permute the samples."
_FEWEST_CELLS, _MOST_CELLS = 50, 1 << 15

Window = tuple[tuple[int, ...], tuple[int, ...]]
"""Where a chunk starts in a map, and the shape of that map."""


def smoothness(p: Floats, axis: int) -> float:
    """The sigma, in cells, of the Gaussian smoothing that would make neighbours so alike.

    Such noise has a correlation of exp(-1 / (4 sigma^2)) between neighbours, and two-sided
    p-values have about its square. Signal adds a little, which errs on the safe side.
    """
    jumps = np.diff(p, axis=axis)
    jumps = jumps[~np.isnan(jumps)]
    return _sigma(jumps, float(np.nanvar(p))) if jumps.size else 0.0


def _sigma(jumps: Floats, variance: float) -> float:
    if not (variance and jumps.size):
        return 0.0
    correlation = min(1 - np.mean(jumps**2) / (2 * variance), 0.9999)
    return math.sqrt(-0.5 / math.log(correlation)) if correlation > 0 else 0.0


class Spots(NamedTuple):
    """Some cells of a family's map. Their places alone choose them, so chunks choose the same.

    At level k they are the pairs that start at the multiples of 2^(k + 1), along every axis.
    """

    shape: tuple[int, ...]
    level: int
    places: Ints
    """Flat positions in the whole map."""
    levels: Array
    """The highest level that has each."""
    p: Floats

    def cells_per_patch(self) -> float:
        """How many cells share their noise."""
        if self.p.size < _FEWEST_CELLS or not (variance := float(self.p.var())):
            return 1.0
        cells, last = 1.0, self.places.size - 1
        for axis, along in enumerate(np.unravel_index(self.places, self.shape)):
            wanted = self.places + math.prod(self.shape[axis + 1 :])
            other = np.minimum(np.searchsorted(self.places, wanted), last)
            touching = (self.places[other] == wanted) & (along[other] > along)
            sigma = _sigma(self.p[other[touching]] - self.p[touching], variance)
            cells *= min(int(np.ptp(along)) + 1, max(1, sigma * math.sqrt(2 * math.pi)))
        return cells


def _least_level(levels: Array) -> int:
    """At which there are not too many."""
    return int(np.sum(np.cumsum(np.bincount(levels)[::-1]) > _MOST_CELLS))


def joined(parts: Sequence[Spots]) -> Spots:
    places, levels, p = map(np.concatenate, zip(*(part[2:] for part in parts), strict=True))
    level = max(_least_level(levels), *(part.level for part in parts))
    kept = np.flatnonzero(levels >= level)
    kept = kept[np.argsort(places[kept])]
    return Spots(parts[0].shape, level, places[kept], levels[kept], p[kept])


def spots_of(tests: Tests, window: Window | None = None) -> Iterator[tuple[int, Spots]]:
    """For each family, if the tests are a map or that `window` of one."""
    if len(tests.layouts) > 1 or not tests.is_map or not tests.values.size:
        return
    shape, tests = tests.layouts[0].inner, tests.as_p()
    corner, whole = window or ((0,) * len(shape), shape)
    pairs = ((start + np.arange(n)) >> 1 | 1 << 40 for start, n in zip(corner, shape, strict=True))
    levels = reduce(np.minimum.outer, (np.log2(x & -x).astype(np.uint8) for x in pairs)).ravel()
    for family, at in tests.families.members(tests.valid):
        own = levels if isinstance(at, slice) else levels[at % levels.size]
        level = _least_level(own) if own.size > _MOST_CELLS else 0
        kept = np.flatnonzero(own >= level)
        cells = kept + at.start if isinstance(at, slice) else at[kept]
        along = np.add(np.unravel_index(cells % levels.size, shape), np.c_[[*corner]])
        p = tests.statistic.at(cells).p(tests.values[cells])
        yield family, Spots(whole, level, np.ravel_multi_index(tuple(along), whole), own[kept], p)


def too_smooth(n: int, cells: float, advice: str = _ADVICE) -> str:
    """Why a map of n tests is too smooth for a histogram, or nothing."""
    if cells < 3 or n / cells >= FEW_PATCHES:
        return ""
    return (
        f"The map is so smooth that its {n:,} cells are only about {max(n / cells, 1):.0f} "
        f"independent patches, too few to learn a distribution from.{advice}"
    )


def patches_of(number: int, spots: Iterable[tuple[int, Spots]]) -> Floats:
    """`cells_per_patch` of each of so many families; 1 where there is no map."""
    cells = np.ones(number)
    for family, own in spots:
        cells[family] = own.cells_per_patch()
    return cells


def note_smoothness(tests: Tests, notes: Array) -> None:
    if tests.check and tests.is_map:
        patches = patches_of(notes.size, spots_of(tests))
        note_patches(tests.families.sizes(tests.valid), patches, notes)


def note_patches(sizes: Ints, patches: Floats, notes: Array) -> None:
    for family in np.flatnonzero(patches >= 3).tolist():
        add_note(notes, family, too_smooth(sizes[family], patches[family]))
