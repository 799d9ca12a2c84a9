"""Family-wise p-values by threshold-free cluster enhancement (Smith and Nichols 2009).

    p = (1 + the draws whose largest score is at least the cell's) / (1 + the draws)

Tests with gaps are first converted, as for maxT. `_heights` then turns statistics into heights.
"""

from typing import Any

import numpy as np

from pdfdr.core.base._threads import slices
from pdfdr.core.base._types import Floats
from pdfdr.core.grids._cluster_null import family_graph, p_of_maxima
from pdfdr.core.grids._enhancement import Powers, enhance
from pdfdr.core.grids._heights import Heights
from pdfdr.core.grids._neighbours import Graph
from pdfdr.core.inputs._statistic import SCALES_OF_P, neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._methods import Adjusted, Keywords
from pdfdr.core.resampling._draws import Draws, tie_threshold, to_common_dof

_CELLS_AT_ONCE = 1 << 15
"""Small maps are enhanced several draws at a time, as the parts of one graph."""


def settle(own: dict[str, Any], shared: Keywords) -> dict[str, Any]:
    if shared.get("stat") in SCALES_OF_P:
        raise ValueError("tfce enhances test statistics, not p-values. Pass the t, z or F.")
    if shared.get("null") is None and shared.get("output") != "score":
        raise TypeError(
            "tfce needs null=, since its p-values come from permutations of the samples:\n"
            '    t, null = scans.fdr.permute(dim="subject", groups=diagnosis, rng=0)\n'
            "    t.fdr.tfce(null=null)\n"
            'For the scores alone, pass output="score".'
        )
    if shared.get("dof") is not None and own["heights"] != "z":
        raise ValueError(
            'tfce cannot take dof= unless heights="z": it enhances the statistics as they are, and '
            "needs no distribution."
        )
    return own


def tfce(
    tests: Tests, as_neglog10: bool, extent_power: float, height_power: float, heights: str
) -> Adjusted:
    powers, tests = Powers(extent_power, height_power), _prepared(tests)
    families, out = tests.families, tests.blank()
    for family, at in families.members(tests.valid):
        draws, graph = Draws(tests, family, at), family_graph(tests, at)
        scale = Heights.of_family(tests, at, heights)
        maxima = np.concatenate(list(draws.each(_LargestScores(draws, scale, graph, powers).of)))
        signs = np.sign(scale.of(tests.values[at]))
        least_to_tie = scale.of(tests.statistic.orient(tie_threshold(tests, at).clip(0)))
        out[at] = p_of_maxima(maxima, _scores(signs * least_to_tie, graph, powers), draws)
    values = neglog10(out, False) if as_neglog10 else out
    return Adjusted(values, np.ones(families.number), families.no_notes())


def signed_scores(
    tests: Tests, _: bool, extent_power: float, height_power: float, heights: str
) -> Adjusted:
    powers, tests = Powers(extent_power, height_power), _prepared(tests)
    families, out = tests.families, tests.blank()
    for _family, at in families.members(tests.valid):
        observed = Heights.of_family(tests, at, heights).of(tests.values[at])
        scores = _scores(observed, family_graph(tests, at), powers)
        out[at] = np.where(np.isinf(observed), np.inf, scores) * np.sign(tests.values[at]) + 0.0
    return Adjusted(out, np.ones(families.number), families.no_notes())


def _prepared(tests: Tests) -> Tests:
    if tests.topology is None or not tests.topology.ndim:
        raise ValueError("tfce needs a grid with at least one dimension.")
    return to_common_dof(tests)


def _scores(heights: Floats, graph: Graph, powers: Powers) -> Floats:
    out = np.empty(heights.size)
    cells, scores = enhance(heights, graph.one, graph.other, powers)
    out[cells] = scores
    return out


class _LargestScores:
    """Finds the largest score of each draw of one family. It is NaN if the draw is missing."""

    def __init__(self, draws: Draws, heights: Heights, graph: Graph, powers: Powers) -> None:
        self._heights = heights
        self._draws, self._powers, self._n_pairs = draws, powers, graph.one.size
        self._at_once = max(1, _CELLS_AT_ONCE // max(draws.size, graph.one.size // 4))
        offsets = draws.size * np.arange(self._at_once)[:, None]
        self._one, self._other = (graph.one + offsets).ravel(), (graph.other + offsets).ravel()

    def of(self, scores: Floats) -> Floats:
        draws, maps = self._draws, np.ascontiguousarray(scores.T)
        maxima = np.zeros(len(maps))
        for some in slices(len(maps), self._at_once):
            heights = self._heights.of(draws.as_statistics(maps[some]))
            pairs = slice(len(heights) * self._n_pairs)
            cells, peaks = enhance(
                heights.ravel(), self._one[pairs], self._other[pairs], self._powers, True
            )
            np.maximum.at(maxima[some], cells // draws.size, peaks)
        return np.where(np.isnan(maps).all(axis=1), np.nan, maxima)
