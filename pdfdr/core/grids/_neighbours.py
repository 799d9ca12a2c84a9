"""Which cells of a map touch: by their places in the grid, or by a matrix."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Array, Bools, Ints
from pdfdr.core.inputs._topology import Topology

_BY_NEIGHBOURS = {2: {4: 1, 8: 2}, 3: {6: 1, 18: 2, 26: 3}}


class Adjacency(NamedTuple):
    """A matrix that is known to relate the cells along one axis."""

    matrix: Any
    axis: int


def structure(connectivity: Any, ndim: int) -> Bools:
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


def components(
    shape: tuple[int, ...],
    cells: Ints,
    kinds: Array,
    touching: Bools,
    topology: Topology,
    adjacency: Any,
) -> Ints:
    """Number the connected groups of some cells, in which all are of one kind.

    `shape` has a map in each row of its first axis, and `cells` are flat positions in it.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    node, component = (
        np.full(shape, -1, np.int32 if cells.size < 2**31 else np.intp),
        np.arange(cells.size),
    )
    node.reshape(-1)[cells] = component
    for one, other in _links(node, cells, touching, topology, adjacency) if cells.size else ():
        alike = kinds[one] == kinds[other]
        # Merging one direction at a time keeps the graph no larger than the cells.
        pairs, n = (component[one[alike]], component[other[alike]]), component.max() + 1
        graph = coo_array((np.ones(pairs[0].size, bool), pairs), shape=(n, n))
        component = connected_components(graph.tocsr(), directed=False)[1][component]
    return component


def _links(
    node: Array, cells: Ints, touching: Bools, topology: Topology, adjacency: Any
) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of neighbours among the cells, a direction at a time. `node` numbers those cells."""
    shape, apart = node.shape, list(topology.apart)
    place, flat = np.unravel_index(cells, shape), node.ravel()
    if adjacency is not None:
        axes = [adjacency.axis] if isinstance(adjacency, Adjacency) else []
        if axes or (isinstance(adjacency, tuple) and np.ndim(adjacency[0]) == 2):
            adjacency = adjacency[0]  # of MNE's pair too: plain arrays have no names to match
        axes = axes or _spanned(adjacency, shape[1:], topology)
        apart += axes
        yield _by_matrix(flat, cells, shape, axes, adjacency)
    touching = touching & np.all(np.indices(touching.shape)[apart] == 1, axis=0)
    for offset in itertools.product((-1, 0, 1), repeat=len(shape) - 1):
        if offset <= (0,) * len(offset) or not touching[tuple(d + 1 for d in offset)]:
            continue
        there, linked = cells.copy(), np.ones(cells.size, bool)
        for axis in np.flatnonzero(offset).tolist():
            to = topology.moved(axis, shape[axis + 1], offset[axis])[place[axis + 1]]
            there += (to - place[axis + 1]) * math.prod(shape[axis + 2 :])
            linked &= to >= 0
        mine = np.flatnonzero(linked)
        other = flat[there[mine]]
        yield mine[other >= 0], other[other >= 0]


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
    flat: Ints, cells: Ints, shape: tuple[int, ...], axes: list[int], adjacency: object
) -> tuple[Ints, Ints]:
    from scipy.sparse import csr_array

    matrix, stride = csr_array(adjacency), math.prod(shape[axes[-1] + 2 :])
    own = cells // stride % matrix.shape[0]
    mine, theirs = matrix[own].nonzero()
    other = flat[cells[mine] + (theirs - own[mine]) * stride]
    return mine[other >= 0], other[other >= 0]
