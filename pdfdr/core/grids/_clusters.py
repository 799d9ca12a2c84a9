"""Connected regions of a grid, and the share of true effects that each is sure to hold."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._sort import sort_rows
from pdfdr.core.base._types import Array, Bools, Columns, Floats, Ints
from pdfdr.core.inputs._families import warn_of
from pdfdr.core.inputs._statistic import SIGNED
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.inputs._topology import Topology
from pdfdr.core.procedures._decisions import Rule, adjust, decide
from pdfdr.core.procedures._methods import Procedure
from pdfdr.core.procedures._steps import as_ranked
from pdfdr.core.stepwise._fwer import simes_jumps
from pdfdr.core.stepwise._ranked import Ranked


class Request(NamedTuple):
    procedure: Procedure
    rule: Rule
    threshold: float | None
    structure: Bools


def request(
    procedure: Procedure,
    rule: Rule,
    threshold: Any,
    connectivity: Any,
    ndim: int,
) -> Request:
    if not ndim:
        raise ValueError("Clusters need a grid with at least one dimension.")
    if np.ndim(connectivity):
        structure = np.asarray(connectivity, dtype=bool)
        if structure.shape != (3,) * ndim or np.any(structure != np.flip(structure)):
            raise ValueError(
                f"As an array, connectivity must be symmetric, of shape {(3,) * ndim}."
            )
    else:
        steps = np.abs(np.indices((3,) * ndim) - 1).sum(axis=0)
        structure = steps <= check.integer("connectivity", connectivity, 1, ndim)
    threshold = None if threshold is None else check.number("cluster_threshold", threshold)
    return Request(procedure, rule, threshold, structure)


def cluster_labels(tests: Tests, asked: Request) -> Ints:
    """Each cell's cluster, or 0. Every map counts from 1: by group, then from the largest down."""
    return _within_maps(_label(tests, asked), tests)


def _topology(tests: Tests) -> Topology:
    assert tests.topology is not None
    return tests.topology


def _within_maps(labels: Ints, tests: Tests) -> Ints:
    if not labels.size:
        return labels
    maps = labels.reshape(-1, math.prod(tests.layouts[0].inner))
    earlier = np.append(0, np.maximum.accumulate(maps.max(axis=1))[:-1])
    return np.where(maps > 0, maps - earlier[:, None], 0).ravel()


def _label(tests: Tests, asked: Request, rejected: Bools | None = None) -> Ints:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    strength = tests.statistic.extremity(tests.values)
    cells = np.flatnonzero(_chosen(tests, asked, strength, rejected))
    labels = np.zeros(tests.values.size, np.intp)
    if not cells.size:
        return labels
    family, sign = tests.families.of(cells), _signs(tests, cells)
    node = np.full(tests.values.size, -1)
    node[cells] = np.arange(cells.size)
    shape = node.reshape(-1, *tests.layouts[0].inner).shape
    place = np.unravel_index(cells, shape)

    _, wrapped, apart = _topology(tests)
    structure = asked.structure & np.all(
        np.indices(asked.structure.shape)[list(apart)] == 1, axis=0
    )
    component = np.arange(cells.size)
    for offset in itertools.product((-1, 0, 1), repeat=len(shape) - 1):
        if offset <= (0,) * len(offset) or not structure[tuple(d + 1 for d in offset)]:
            continue
        moved = [place[0], *(at + d for at, d in zip(place[1:], offset, strict=True))]
        other = node[np.ravel_multi_index(moved, shape, mode="wrap")]
        linked = (other >= 0) & (family == family[other]) & (sign == sign[other])
        for axis, at in enumerate(moved[1:]):
            if axis not in wrapped:
                linked &= (at >= 0) & (at < shape[axis + 1])
        # Merging one direction at a time keeps the graph no larger than the cells.
        links, n = (component[linked], component[other[linked]]), component.max() + 1
        graph = coo_array((np.ones(links[0].size, bool), links), shape=(n, n))
        component = connected_components(graph.tocsr(), directed=False)[1][component]

    peaks = _peaks(component, strength[cells])
    order = np.lexsort((peaks, -strength[cells[peaks]], -np.bincount(component), family[peaks]))
    labels[cells] = np.argsort(order)[component] + 1
    return labels


def clusters(tests: Tests, asked: Request, coordinates: Mapping[str, Floats]) -> Columns:
    """A row for each cluster.

    `peak_at` and `middle_at` are flat positions in the cluster's map: of the peak, and of the cell
    at the centroid. Each coordinate broadcasts against a map, and gives a column of centroids.
    """
    adjusted, _, notes = adjust(tests, asked.procedure)
    warn_of(notes, tests.families.label)
    labels = _label(tests, asked, None if asked.rule.mean else adjusted <= asked.rule.alpha)
    cells, shape = np.flatnonzero(labels), tests.layouts[0].inner
    cluster, area = labels[cells] - 1, max(math.prod(shape), 1)
    peaks = cells[_peaks(cluster, tests.statistic.extremity(tests.values[cells]))]
    size, least = np.bincount(cluster), np.full(peaks.size, np.inf)
    np.minimum.at(least, cluster, adjusted[cells])

    place, wrapped = np.unravel_index(cells % area, shape), _topology(tests).wrapped
    turns = {axis: _past_the_seam(cluster, place[axis], shape[axis]) for axis in wrapped}
    middle = tuple(
        np.rint(np.bincount(cluster, i + n * turns.get(axis, 0)) / size).astype(np.intp) % n
        for axis, (i, n) in enumerate(zip(place, shape, strict=True))
    )

    def centroid(coordinate: Floats) -> Floats:
        values = np.broadcast_to(coordinate, shape)
        seams = [axis for axis in wrapped if coordinate.shape[axis] > 1]
        if not seams:
            return np.bincount(cluster, values[place]) / size
        n = shape[seams[0]]
        if coordinate.size > n:  # the period of a curvilinear coordinate is not known
            return values[middle]
        start, end = coordinate.flat[0], coordinate.flat[-1]
        period = (end - start) * n / (n - 1)
        mean = np.bincount(cluster, values[place] + period * turns[seams[0]]) / size
        return start + (mean - start) % period

    return {
        "family": tests.families.of(peaks),
        "cluster": _within_maps(labels, tests)[peaks],
        "size": size,
        "sign": _signs(tests, peaks),
        "peak": tests.values[peaks],
        "peak_at": peaks % area,
        "middle_at": np.ravel_multi_index(middle, shape),
        **{f"centroid_{name}": centroid(values) for name, values in coordinates.items()},
        "min_adjusted": least,
        "tdp": _true_effects(as_ranked(tests, asked.procedure), cells, cluster, asked.rule.alpha)
        / size,
    }


def _past_the_seam(cluster: Ints, index: Ints, n: int) -> Bools:
    """The cells that belong one period further on, for their cluster to be in one piece.

    A connected cluster covers one arc of the circle. Its cells from index 0 up to the first
    unused index come after the others, if there are others.
    """
    owner, used = np.divmod(np.unique(cluster * n + index), n)
    leading = np.bincount(owner, used == np.arange(used.size) - np.searchsorted(owner, owner))
    return (leading < np.bincount(owner))[cluster] & (index < leading[cluster])


def _chosen(tests: Tests, asked: Request, strength: Floats, rejected: Bools | None) -> Bools:
    if asked.threshold is not None:
        statistic, p = tests.statistic, tests.statistic.kind == "p"
        if (statistic.two_sided and asked.threshold < 0) or (p and not 0 <= asked.threshold <= 1):
            raise ValueError(
                "cluster_threshold is on the scale of the values: in [0, 1] for p-values, and "
                f"an absolute value for two-sided tests; got {asked.threshold:g}."
            )
        return strength >= statistic.orient(np.asarray(asked.threshold))
    if rejected is None:
        rejected, _, notes, _ = decide(tests, asked.procedure, asked.rule)
        warn_of(notes, tests.families.label)
    return rejected


def _signs(tests: Tests, cells: Ints) -> Array:
    return np.sign(tests.values[cells]).astype(np.int64) * (tests.statistic.kind in SIGNED)


def _peaks(cluster: Ints, strength: Floats) -> Ints:
    """The first strongest member of each cluster."""
    number = cluster.max(initial=-1) + 1
    top, first = np.full(number, -np.inf), np.full(number, cluster.size)
    np.maximum.at(top, cluster, strength)
    best = np.flatnonzero(strength == top[cluster])
    np.minimum.at(first, cluster[best], best)
    return first


def _true_effects(tests: Tests, cells: Ints, cluster: Ints, alpha: float) -> Floats:
    """All-resolutions inference (Rosenblatt et al. 2018): a bound for all sets at once."""
    p, m = tests.p(), tests.m()
    h = m.copy()  # the size of the largest set that Simes' test does not reject
    for block in tests.families.blocks(tests.valid):
        r = Ranked(sort_rows(block.take(p))[1], False, m[block.families, None], np.ones(1))
        h[block.families] -= np.count_nonzero(simes_jumps(r) <= alpha, axis=1)

    order = np.lexsort((p[cells], cluster))
    cluster, scaled = cluster[order], (h[tests.families.of(cells)] * p[cells])[order]
    u = np.maximum(np.ceil(scaled / alpha) - 1, 1)  # the least u with h p <= u alpha, or one under
    u += scaled > u * alpha
    count = np.arange(1, cluster.size + 1) - np.searchsorted(cluster, cluster)
    bound = np.zeros(cluster.max(initial=-1) + 1)
    np.maximum.at(bound, cluster, 1 - u + count)
    return bound
