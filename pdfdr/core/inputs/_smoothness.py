"""How smooth the noise of a map is, read from the jumps between neighbours."""

import math

import numpy as np

from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.inputs._families import add_note
from pdfdr.core.inputs._tests import Tests

FEW_PATCHES = 400
_ADVICE = " Use bh, or permute the samples."
_MOST_CELLS = 1 << 18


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
    """Whether a family spans two dims or more. Along one, a sorted table would look smooth."""
    return len(tests.layouts) == 1 and sum(n > 1 for n in tests.layouts[0].inner) > 1


def cells_per_patch(tests: Tests, at: slice | Ints) -> float:
    """How many cells of a family's map share their noise; 1 if it is no map."""
    shape, tests = tests.layouts[0].inner, tests.as_p()
    if not _is_map(tests):
        return 1.0
    area = math.prod(shape)
    cells = np.arange(at.start, at.stop) if isinstance(at, slice) else at
    grid = np.full(area, -1)
    grid[cells % area] = cells
    # Of a large map, the middle is enough.
    scale = min(1.0, (_MOST_CELLS / area) ** (1 / len(shape)))
    window = (slice(int(n * (1 - scale) / 2), math.ceil(n * (1 + scale) / 2)) for n in shape)
    grid = grid.reshape(shape)[tuple(window)]
    inside = grid[grid >= 0]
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


def note_smoothness(sizes: Ints, patches: Floats, notes: Array) -> None:
    for family in np.flatnonzero(patches >= 3).tolist():
        add_note(notes, family, too_smooth(sizes[family], patches[family]))
