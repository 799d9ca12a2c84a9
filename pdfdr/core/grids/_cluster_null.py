"""P-values of clusters, from the largest cluster of each draw (Maris and Oostenveld 2007)."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.inputs._statistic import SCALES_OF_P, SIGNED, Statistic, neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.resampling._draws import Draws, dof_if_unequal

Join = Callable[[tuple[int, ...], Ints, Array], Ints]
"""Of the shape of some maps, cells in them and their kinds: each cell's cluster."""
_TIE = 1e-8


def mass_of(statistic: Statistic, values: Floats) -> Floats:
    return (
        neglog10(statistic.logp(values), True) if statistic.kind in SCALES_OF_P else np.abs(values)
    )


def heights_of(tests: Tests, threshold: float) -> Floats:
    """The threshold for each test, as an extremity on the scale of `to_common_dof`."""
    heights = np.full(tests.values.size, float(tests.statistic.orient(np.asarray(threshold))))
    if tests.scale is not None and (own := dof_if_unequal(tests)) is not None:
        return tests.scale.to_common_dof(heights, own)
    return heights


def p_values(tests: Tests, heights: Floats, join: Join, family: Ints, observed: Array) -> Floats:
    """`observed` and the result have a row of masses and a row of sizes, and a cluster a column.

    The tests must be `to_common_dof`.
    """
    shape, out = tests.layouts[0].inner, np.ones(observed.shape)
    for number, at in tests.families.members(tests.valid):
        if (mine := family == number).any():
            draws, cells = Draws(tests, number, at), np.arange(heights.size)[at] % math.prod(shape)
            work = partial(_largest, draws, draws.as_scores(heights[at]), cells, shape, join)
            tops = np.sort(np.hstack(list(draws.each(work))), axis=1)
            if not tops.size:
                raise draws.all_missing()
            for row, (top, own_values) in enumerate(zip(tops, observed[:, mine], strict=True)):
                reached = top.size - np.searchsorted(top, own_values * (1 - _TIE))
                out[row, mine] = (1 + reached) / (1 + top.size)
    return out


def _largest(
    draws: Draws, heights: Floats, cells: Ints, shape: tuple[int, ...], join: Join, scores: Floats
) -> Floats:
    """The largest mass and the largest size in each of some draws, leaving out missing draws."""
    statistic, n = draws.statistic, scores.shape[1]
    test, draw = np.divmod(np.flatnonzero(statistic.extremity(scores) >= heights[:, None]), n)
    values = draws.as_statistics(scores[test, draw])
    signs = np.sign(values) * (statistic.kind in SIGNED)
    cluster = join((n, *shape), draw * math.prod(shape) + cells[test], signs)
    tops = np.zeros((2, n))
    for top, amounts in zip(tops, (mass_of(statistic, values), None), strict=True):
        np.maximum.at(top, draw, np.bincount(cluster, amounts).astype(float)[cluster])
    return tops[:, ~np.isnan(scores).all(axis=0)] if np.isnan(scores[0]).any() else tops
