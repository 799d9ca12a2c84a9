"""Which cells of a map touch: by their places in the grid, or by a matrix."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Array, Bools, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.inputs._topology import Topology
from pdfdr.core.inputs._values import Finding

_BY_NEIGHBOURS = {2: {4: 1, 8: 2}, 3: {6: 1, 18: 2, 26: 3}}


class Adjacency(NamedTuple):
    matrix: Any
    axis: int | None
    """The axis whose cells the matrix relates. None if only its size tells."""


class Graph(NamedTuple):
    """The pairs of neighbours among some cells of one map. Each pair comes once."""

    one: Ints
    """It is sorted."""
    other: Ints
    starts: Ints
    """Where each cell's pairs begin in `one`. The last entry is their number."""


def with_neighbours(topology: Topology, connectivity: Any, adjacency: Any) -> Topology:
    """Check the two keywords, and add them to the topology."""
    if isinstance(adjacency, tuple) and np.ndim(adjacency[0]) == 2:
        axis = adjacency.axis if isinstance(adjacency, Adjacency) else None
        adjacency = Adjacency(_links_of(adjacency[0]), axis)  # plain arrays have no names to match
    elif adjacency is not None:
        adjacency = Adjacency(_links_of(adjacency), None)
    connectivity = 1 if connectivity is None else connectivity
    structure = _structure(connectivity, topology.ndim) if topology.ndim else None
    doubts = topology.doubts if adjacency is None else _doubts_beside(adjacency, topology)
    return topology._replace(structure=structure, adjacency=adjacency, doubts=doubts)


def _doubts_beside(adjacency: Adjacency, topology: Topology) -> dict[int, Finding]:
    """A matrix settles the neighbours along its axes, and shows that other names have none."""
    if not topology.doubts:
        return {}
    matrix, axis = adjacency
    settled = _spanned(matrix, topology.shape, topology) if axis is None else [axis]
    return {
        axis: doubt
        for axis, doubt in topology.doubts.items()
        if axis not in (*settled, *topology.apart)
    }


def _links_of(matrix: Any) -> Any:
    """A sparse matrix of the entries that are neither 0 nor missing."""
    from scipy.sparse import csr_array

    if np.ndim(matrix) != 2:
        raise ValueError(f"adjacency= must be a square matrix; got the shape {np.shape(matrix)}.")
    links = csr_array(matrix if hasattr(matrix, "tocsr") else np.asarray(matrix, float), copy=True)
    links.data = np.nan_to_num(links.data) != 0
    links.eliminate_zeros()
    n = links.shape[0]
    if n > 3 and links.nnz - np.count_nonzero(links.diagonal()) == n * (n - 1):
        warn(
            f"adjacency= links each of its {n:,} cells with all the others, so any two form a "
            "cluster. It must be 0 for the pairs that are no neighbours. If it holds distances, "
            "pass a comparison, such as distances < 0.04."
        )
    return links


def _structure(connectivity: Any, ndim: int) -> Bools:
    if np.ndim(connectivity):
        given = np.asarray(connectivity, dtype=bool)
        if given.shape != (3,) * ndim or np.any(given != np.flip(given)):
            raise ValueError(
                f"As an array, connectivity must be symmetric, of shape {(3,) * ndim}."
            )
        return given
    usual = _BY_NEIGHBOURS.get(ndim, {})
    name = f"connectivity, if not {check.listing(usual)}," if usual else "connectivity"
    reach = usual.get(connectivity) or check.integer(name, connectivity, 1, ndim)
    return np.abs(np.indices((3,) * ndim) - 1).sum(axis=0) <= reach


def graph_of(cells: Ints, shape: tuple[int, ...], topology: Topology) -> Graph:
    """`cells` are flat positions in one map of this shape. The graph numbers them from 0."""
    one, other = np.hstack([np.zeros((2, 0), np.intp), *_links((1, *shape), cells, topology)])
    size = max(cells.size, 1)
    pairs = np.sort((np.minimum(one, other) * size + np.maximum(one, other))[one != other])
    one, other = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], size)
    return Graph(one, other, np.searchsorted(one, np.arange(cells.size + 1)))


def connected(size: int, one: Ints, other: Ints) -> Ints:
    """Number the connected components of `size` nodes with these edges."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    edges = coo_array((np.ones(one.size, bool), (one, other)), shape=(size, size))
    return connected_components(edges.tocsr(), directed=False)[1]


def components(shape: tuple[int, ...], cells: Ints, kinds: Array, topology: Topology) -> Ints:
    """Number the connected groups of some cells, in which all are of one kind.

    `shape` has a map in each row of its first axis, and `cells` are flat positions in it.
    """
    component = np.arange(cells.size)
    for one, other in _links(shape, cells, topology) if cells.size else ():
        alike = kinds[one] == kinds[other]
        # Merging one direction at a time keeps the graph no larger than the cells.
        merged = connected(component.max() + 1, component[one[alike]], component[other[alike]])
        component = merged[component]
    return component


def _links(shape: tuple[int, ...], cells: Ints, topology: Topology) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of neighbours, as positions in `cells`, for one direction at a time."""
    node: Array = np.full(math.prod(shape), -1, np.int32 if cells.size < 2**31 else np.intp)
    node[cells] = np.arange(cells.size)
    place, apart = np.unravel_index(cells, shape), list(topology.apart)
    if topology.adjacency is not None:
        matrix, axis = topology.adjacency
        axes = _spanned(matrix, shape[1:], topology) if axis is None else [axis]
        apart += axes
        yield _by_matrix(node, cells, shape, axes, matrix)
    structure = topology.structure
    touching = structure & np.all(np.indices(structure.shape)[apart] == 1, axis=0)
    for offset in itertools.product((-1, 0, 1), repeat=len(shape) - 1):
        if offset <= (0,) * len(offset) or not touching[tuple(d + 1 for d in offset)]:
            continue  # of two opposite directions, one is enough
        there, inside = cells.copy(), np.ones(cells.size, bool)
        for axis in np.flatnonzero(offset).tolist():
            to = topology.moved(axis, shape[axis + 1], offset[axis])[place[axis + 1]]
            there += (to - place[axis + 1]) * math.prod(shape[axis + 2 :])
            inside &= to >= 0
        one = np.flatnonzero(inside)
        other = node[there[one]]
        yield one[other >= 0], other[other >= 0]


def _spanned(adjacency: Any, shape: tuple[int, ...], topology: Topology) -> list[int]:
    """The axes whose cells the matrix relates: all of them, or the one of its length."""
    size = np.shape(adjacency)
    if size == (math.prod(shape),) * 2:
        return list(range(len(shape)))
    fitting = [axis for axis, n in enumerate(shape) if size == (n, n)]
    fitting = [axis for axis in fitting if axis in topology.apart] or fitting
    if len(fitting) != 1:
        raise ValueError(
            f"adjacency= must be a square matrix over all {math.prod(shape):,} cells of a map, or "
            f"over the only dim of its length; got the shape {size} for maps of {shape}."
        )
    return fitting


def _by_matrix(
    node: Array, cells: Ints, shape: tuple[int, ...], axes: list[int], matrix: Any
) -> tuple[Ints, Ints]:
    stride = math.prod(shape[axes[-1] + 2 :])
    row = cells // stride % matrix.shape[0]
    one, column = matrix[row].nonzero()
    other = node[cells[one] + (column - row[one]) * stride]
    return one[other >= 0], other[other >= 0]
