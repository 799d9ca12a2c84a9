"""Weights from the neighbours, for a weighted BH on a grid (after Cai, Sun and Xia 2022).

A weight must not depend on the cell's own noise, and in a smooth map the near neighbours share
that noise. So the local share of signal is averaged over a ring, whose hole is as wide as the
noise is smooth. Half of the null p-values are over 0.5, so

    share of signal s = 1 - (the ring's mean of [p > 0.5]) / 0.5,    weight = s / (1 - s).
"""

import math
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._threads import watched
from pdfdr.core.base._types import Bools, Floats
from pdfdr.core.inputs._smoothness import smoothness
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._decisions import adjust
from pdfdr.core.procedures._methods import BH, Adjusted

_GAP_IN_SIGMAS = 4.0  # at 3, pure noise smoothed with a sigma of 0.75 has an FDR of 0.06
_BANDWIDTH = 3.0
_CLIP = 0.01, 0.95
_PRIOR_CELLS = 5.0
MAX_REACH = 1000.0


class _Ring(NamedTuple):
    bandwidth: float | None
    gap: float | None
    wrapped: tuple[int, ...]
    apart: tuple[int, ...]


def spatial(
    tests: Tests, as_neglog10: bool, bandwidth: float | None, gap: float | None
) -> Adjusted:
    if tests.topology is None or not tests.topology.ndim:
        raise ValueError("spatial needs a grid with at least one dimension.")
    asked = _Ring(bandwidth, gap, tests.topology.wrapped, tests.topology.apart)
    p, weights, layout = tests.p(), tests.blank(), tests.layouts[0]
    everywhere = np.arange(p.size)
    lattices = [tests.topology.lattice(*each) for each in enumerate(layout.inner)]
    for _, at in watched(tests.families.members(tests.valid), tests.progress):
        place = np.unravel_index(everywhere[at] % math.prod(layout.inner), layout.inner)
        place = tuple(places[i] for (places, _), i in zip(lattices, place, strict=True))
        # Only the family's own cells are neighbours, so its bounding box is enough.
        place = tuple(i if axis in asked.wrapped else i - i.min() for axis, i in enumerate(place))
        box = [lattices[a][1] if a in asked.wrapped else i.max() + 1 for a, i in enumerate(place)]
        grid = np.full(box, np.nan)
        grid[place] = p[at]
        weights[at] = _weights(grid, asked)[place]
    weighted = tests._replace(weights=weights, progress=False)
    return adjust(weighted, BH, as_neglog10)


def _ring(p: Floats, asked: _Ring) -> Floats:
    """A Gaussian kernel with an elliptic hole. It has an odd size along each axis of the map."""
    gaps = [
        _GAP_IN_SIGMAS * smoothness(p, axis) if asked.gap is None else asked.gap
        for axis in range(p.ndim)
    ]
    widths = [asked.bandwidth or max(_BANDWIDTH, gap * 0.7) for gap in gaps]
    offsets = []
    for axis, (gap, width) in enumerate(zip(gaps, widths, strict=True)):
        # Around a circle the ring must stop halfway, or it would come back to its own hole.
        room = (p.shape[axis] - 1) // (2 if axis in asked.wrapped else 1)
        reach = 0 if axis in asked.apart else min(math.ceil(math.hypot(gap, 3 * width)), room)
        offsets.append(np.arange(-reach, reach + 1.0))
    grid = np.meshgrid(*offsets, indexing="ij", sparse=True)
    hole = sum((d / max(gap, 0.5)) ** 2 for d, gap in zip(grid, gaps, strict=True)) <= 1
    spread = sum((d / width) ** 2 for d, width in zip(grid, widths, strict=True))
    spread = np.where(hole, np.inf, spread)
    return np.exp((min(spread.min(), 1e9) - spread) / 2)


def _weights(p: Floats, asked: _Ring) -> Floats:
    from scipy.signal import fftconvolve

    ring = _ring(p, asked)
    margins = [(n // 2,) * 2 if a in asked.wrapped else (0, 0) for a, n in enumerate(ring.shape)]
    middle = tuple(
        slice(margin, margin + n) for (margin, _), n in zip(margins, p.shape, strict=True)
    )

    def around(cells: Bools) -> Floats:
        return fftconvolve(np.pad(cells.astype(float), margins, mode="wrap"), ring, "same")[middle]

    # A few imagined null cells steady the estimate at edges and in thin parts of a mask.
    large = (around(p > 0.5) + _PRIOR_CELLS / 2) / (around(~np.isnan(p)) + _PRIOR_CELLS)
    share = np.clip(1 - large / 0.5, *_CLIP)
    return share / (1 - share)
