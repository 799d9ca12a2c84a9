"""P-values from the largest cluster of each draw (Maris and Oostenveld 2007).

    p = (1 + the draws whose largest cluster is at least as large) / (1 + the draws)

Large means by mass, the sum of the absolute statistics, or by size in cells. The samples must be
exchangeable under the null hypothesis that there is no effect anywhere in the map.
"""

import math
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.grids._neighbours import Graph, connected, graph_of
from pdfdr.core.inputs._statistic import SCALES_OF_P, SIGNED, Statistic, neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.resampling._draws import Draws, dof_if_unequal

_TIE = 1e-8


def mass_of(statistic: Statistic, values: Floats) -> Floats:
    if statistic.kind in SCALES_OF_P:
        return neglog10(statistic.logp(values), True)
    return np.abs(values)


def heights_of(tests: Tests, threshold: float) -> Floats:
    """The cluster-forming threshold of each test, as an extremity on the scale of `to_common_dof`.

    It is converted like the statistics, so it selects the same cells before and after.
    """
    heights = np.full(tests.values.size, float(tests.statistic.orient(np.asarray(threshold))))
    if tests.scale is not None and (dof := dof_if_unequal(tests)) is not None:
        return tests.scale.to_common_dof(heights, dof)
    return heights


def family_graph(tests: Tests, at: slice | Ints) -> Graph:
    """The neighbours among the tests of one family, which lie in one map."""
    assert tests.topology is not None
    shape = tests.layouts[0].inner
    positions = np.arange(*at.indices(tests.values.size)) if isinstance(at, slice) else at
    return graph_of(positions % math.prod(shape), shape, tests.topology)


def p_of_maxima(maxima: Floats, observed: Array, draws: Draws) -> Floats:
    """The family-wise p-values of observed scores, from the largest score of each draw."""
    if not (maxima := np.sort(maxima[~np.isnan(maxima)])).size:
        raise draws.all_missing()
    reached = maxima.size - np.searchsorted(maxima, observed * (1 - _TIE))
    return (1 + reached) / (1 + maxima.size)


class Largest(NamedTuple):
    """An entry for each draw, which is NaN if the whole draw is missing."""

    mass: Floats
    size: Floats


class LargestClusters:
    """Collects the largest cluster of each draw of one family."""

    def __init__(self, draws: Draws, heights: Floats, graph: Graph) -> None:
        self._draws, self._heights, self._graph = draws, draws.as_scores(heights), graph
        self._parts: list[Largest] = []

    def of(self, scores: Floats) -> Largest:
        """The cells beyond the threshold, in all these draws, are the nodes of one graph."""
        statistic, graph, n = self._draws.statistic, self._graph, scores.shape[1]
        nodes = np.flatnonzero(statistic.extremity(scores) >= self._heights[:, None])
        test, draw = np.divmod(nodes, n)
        values = self._draws.as_statistics(scores[test, draw])

        # List each node's neighbours in its own draw, and keep those that are nodes of its sign.
        degrees = graph.starts[test + 1] - graph.starts[test]
        one = np.repeat(np.arange(nodes.size), degrees)
        pairs = np.arange(one.size) + (graph.starts[test] - np.cumsum(degrees) + degrees)[one]
        neighbours = graph.other[pairs] * n + draw[one]
        other = np.minimum(np.searchsorted(nodes, neighbours), nodes.size - 1)
        linked = nodes[other] == neighbours
        if statistic.kind in SIGNED:
            linked &= np.sign(values[one]) == np.sign(values[other])
        cluster = connected(nodes.size, one[linked], other[linked]) if nodes.size else one

        largest = Largest(np.zeros(n), np.zeros(n))
        np.maximum.at(largest.mass, draw, np.bincount(cluster, mass_of(statistic, values))[cluster])
        np.maximum.at(largest.size, draw, np.bincount(cluster).astype(float)[cluster])
        if np.isnan(scores[0]).any():
            missing = np.isnan(scores).all(axis=0)
            largest.mass[missing] = largest.size[missing] = np.nan
        return largest

    def add(self, result: Largest) -> None:
        self._parts.append(result)

    def p_values(self, mass: Floats, size: Array) -> tuple[Floats, Floats]:
        largest = Largest(*map(np.concatenate, zip(*self._parts, strict=True)))
        p_mass = p_of_maxima(largest.mass, mass, self._draws)
        return p_mass, p_of_maxima(largest.size, size, self._draws)
