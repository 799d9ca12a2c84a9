"""Which cells of a map are neighbours."""

from typing import NamedTuple


class Topology(NamedTuple):
    """The axes are counted among those that a family spans."""

    ndim: int
    wrapped: tuple[int, ...] = ()
    """The periodic axes."""
    apart: tuple[int, ...] = ()
    """The axes along which no cell has a neighbour."""
