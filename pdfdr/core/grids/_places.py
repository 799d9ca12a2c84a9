"""Where clusters lie on their grid, across any seam: their middles, centroids and spans."""

from collections.abc import Sequence

import numpy as np

from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.inputs._topology import Topology


class Located:
    def __init__(
        self, cluster: Ints, at: tuple[Ints, ...], shape: tuple[int, ...], topology: Topology
    ) -> None:
        """`cluster` numbers each cell's cluster from 0, and `at` has its index along each axis."""
        self.at, self._cluster, self._shape = at, cluster, shape
        self._size = np.bincount(cluster)
        self._lattices = [topology.lattice(*each) for each in enumerate(shape)]
        self._turns: dict[int, Bools] = {}
        self._unrolled = []
        for axis, (places, length) in enumerate(self._lattices):
            place = places[at[axis]]
            if axis in topology.wrapped:
                self._turns[axis] = _past_the_seam(cluster, place, length)
                place = place + length * self._turns[axis]
            self._unrolled.append(place)
        self._means = [self._mean(place) for place in self._unrolled]
        self.middle = tuple(
            self._commonest(axis) if axis in topology.apart else self._cell(axis, mean)
            for axis, mean in enumerate(self._means)
        )
        """The cell at each centroid. Names have no mean, so the commonest stands in."""

    def _memberships(self, axis: int) -> tuple[Ints, Ints, Ints]:
        """The distinct pairs of a cluster and an index along the axis, and their cell counts."""
        size = max(self._shape[axis], 1)
        pairs, cells = np.unique(self._cluster * size + self.at[axis], return_counts=True)
        return pairs // size, pairs % size, cells

    def _commonest(self, axis: int) -> Ints:
        cluster, index, cells = self._memberships(axis)
        first = np.searchsorted(cluster, np.arange(self._size.size))
        return index[np.lexsort((-cells, cluster))[first]]

    def members(self, axis: int) -> Array:
        """For each cluster, an array of the indices that it covers along the axis."""
        cluster, index, _ = self._memberships(axis)
        each = np.split(index, np.searchsorted(cluster, np.arange(1, self._size.size)))
        return np.fromiter(each, object, self._size.size)

    def squared_distances(self, spacing: Sequence[float]) -> Floats:
        """Of each cell from its cluster's centroid."""
        parts = zip(self._unrolled, self._means, spacing, strict=True)
        return np.sum([((i - mean[self._cluster]) * step) ** 2 for i, mean, step in parts], axis=0)

    def centroid(self, coordinate: Floats, west: float | None) -> Floats:
        """The mean of a coordinate. A longitude is an angle, and comes out from `west` up."""
        whole = np.broadcast_to(coordinate, self._shape)
        values, varies = whole[self.at], [a for a, n in enumerate(coordinate.shape) if n > 1]
        seams = [axis for axis in varies if axis in self._turns]
        if west is not None:
            near = np.nan_to_num(whole[self.middle])[self._cluster]
            if len(varies) == 1:  # a cluster may span over half a turn, so count the cells too
                (axis,) = varies
                steps = np.diff(coordinate.ravel()[np.argsort(self._lattices[axis][0])])
                cells = self._unrolled[axis] - self._means[axis][self._cluster]
                near = near + cells * np.median((steps + 180) % 360 - 180)
            return west + (self._mean(near + (values - near + 180) % 360 - 180) - west) % 360
        if not seams:
            return self._mean(values)
        if len(varies) > 1:  # the period of a curvilinear coordinate is not known
            return whole[self.middle]
        places, length = self._lattices[seams[0]]
        start, end = coordinate.flat[places.argmin()], coordinate.flat[places.argmax()]
        period = (end - start) * length / places.max()
        return start + (self._mean(values + period * self._turns[seams[0]]) - start) % period

    def spans(self) -> dict[str, tuple[Ints, ...]]:
        """The indices at which each cluster begins and ends along each axis."""
        order, starts = np.argsort(self._cluster), np.cumsum(self._size) - self._size
        return {
            end: tuple(
                self._cell(a, how.reduceat(place[order], starts))
                for a, place in enumerate(self._unrolled)
            )
            for end, how in (("from", np.minimum), ("to", np.maximum))
        }

    def _mean(self, values: Floats | Ints) -> Floats:
        return np.bincount(self._cluster, values) / self._size

    def _cell(self, axis: int, place: Floats | Ints) -> Ints:
        """The index of the cell at a place of the lattice, or else of the next one."""
        places, length = self._lattices[axis]
        order = np.argsort(places)
        found = np.searchsorted(places[order], np.rint(place) % max(length, 1))
        return order[np.minimum(found, order.size - 1)]


def _past_the_seam(cluster: Ints, index: Ints, n: int) -> Bools:
    """The cells that belong one period further on, for their cluster to be in one piece.

    A connected cluster covers one arc of the circle. Its cells from index 0 up to the first
    unused index come after the others, if there are others.
    """
    owner, used = np.divmod(np.unique(cluster * n + index), n)
    leading = np.bincount(owner, used == np.arange(used.size) - np.searchsorted(owner, owner))
    return (leading < np.bincount(owner))[cluster] & (index < leading[cluster])
