"""How smooth the noise of a map is, read from the jumps between neighbours."""

import math

import numpy as np

from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.inputs._families import add_note
from pdfdr.core.inputs._tests import Tests

FEW_PATCHES = 400
_ADVICE = " Use bh, or permute the samples."
_FEWEST_CELLS, _MOST_CELLS = 50, 1 << 18


def smoothness(p: Floats, axis: int) -> float:
    """The sigma, in cells, of the Gaussian smoothing that would make neighbours so alike.

    Such noise has a correlation of exp(-1 / (4 sigma^2)) between neighbours, and two-sided
    p-values have about its square. Signal adds a little, which errs on the safe side.
    """
    jumps = np.diff(p, axis=axis)
    jumps = jumps[~np.isnan(jumps)]
    variance = np.nanvar(p) if jumps.size else 0
    if not variance:
        return 0.0
    correlation = min(1 - np.mean(jumps**2) / (2 * variance), 0.9999)
    return math.sqrt(-0.5 / math.log(correlation)) if correlation > 0 else 0.0


def _is_map(tests: Tests) -> bool:
    return len(tests.layouts) == 1 and tests.is_map


def cells_per_patch(tests: Tests, at: slice | Ints) -> float:
    """How many cells of a family's map share their noise; 1 if it is no map."""
    shape, tests = tests.layouts[0].inner, tests.as_p()
    if not _is_map(tests):
        return 1.0
    if isinstance(at, slice):
        grid = np.arange(at.start, at.stop).reshape(shape)
    else:
        places = [x - x.min() for x in np.unravel_index(at % math.prod(shape), shape)]
        grid = np.full([x.max() + 1 for x in places], -1)
        grid[tuple(places)] = at
    # Of a large map, the middle is enough.
    shape, scale = grid.shape, min(1.0, (_MOST_CELLS / grid.size) ** (1 / len(shape)))
    grid = grid[
        tuple(slice(int(n * (1 - scale) / 2), math.ceil(n * (1 + scale) / 2)) for n in shape)
    ]
    inside = grid[grid >= 0]
    if inside.size < _FEWEST_CELLS:
        return 1.0
    p = np.full(grid.shape, np.nan)
    p[grid >= 0] = tests.statistic.at(inside).p(tests.values[inside])
    sigmas = [smoothness(p, axis) for axis in range(p.ndim)]
    return math.prod(
        min(n, max(1, s * math.sqrt(2 * math.pi))) for n, s in zip(shape, sigmas, strict=True)
    )


def too_smooth(n: int, cells: float, advice: str = _ADVICE) -> str:
    """Why a map of n tests is too smooth for a histogram, or nothing."""
    if cells < 3 or n / cells >= FEW_PATCHES:
        return ""
    return (
        f"The map is so smooth that its {n:,} cells are only about {max(n / cells, 1):.0f} "
        f"independent patches, too few to learn a distribution from.{advice}"
    )


def patches_of(tests: Tests) -> Floats:
    """`cells_per_patch` of each family."""
    cells = np.ones(tests.families.number)
    for family, at in tests.families.members(tests.valid) if _is_map(tests) else ():
        cells[family] = cells_per_patch(tests, at)
    return cells


def note_smoothness(tests: Tests, notes: Array) -> None:
    if tests.check and _is_map(tests):
        note_patches(tests.families.sizes(tests.valid), patches_of(tests), notes)


def note_patches(sizes: Ints, patches: Floats, notes: Array) -> None:
    for family in np.flatnonzero(patches >= 3).tolist():
        add_note(notes, family, too_smooth(sizes[family], patches[family]))
