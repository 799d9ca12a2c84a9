"""What has been verified of the values in hand. A report says nothing else about their past."""

from typing import NamedTuple

from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.record._record import Correction, FitRecord, Part
from pdfdr.core.reporting._methods import wording_of


class PartDiscoveries(NamedTuple):
    """The discoveries among the tests of one part."""

    part: Part
    found: int
    positive: int | None
    negative: int | None


class History(NamedTuple):
    fit: FitRecord | None = None
    column: str = ""
    """The result of the fit that the values are, or were made from."""
    parts: tuple[Part, ...] = ()
    """The parts of the fit that are in hand."""
    sizes: tuple[int, ...] = ()
    """How many tests each has, if that is known."""
    places: tuple[Ints, ...] = ()
    """Where each lies in the flattened values, if that is known."""
    effects: Floats | None = None
    """Flat values that have the signs of the effects."""
    steps: tuple[Correction, ...] = ()
    """The calls that made the values from those of the fit, or from others. The oldest is first."""
    may_be_masked: bool = False
    """Whether a later step may have made some of the values missing."""
    mirrored: bool = False
    """Whether the values are a matrix that holds each test twice."""
    selection: tuple[int, int] | None = None
    """If tests were dropped: how many there were, and how many are left."""

    @property
    def is_adjusted(self) -> bool:
        return any(wording_of(step) is not None for step in self.steps)

    def tallies(self, rejected: Bools) -> list[PartDiscoveries]:
        """`rejected` is flat. There are none if the parts cannot be told apart."""
        tallies = []
        for part, at in zip(self.parts, self.places, strict=False):
            found = at[rejected[at]]
            if self.effects is None:
                tallies.append(PartDiscoveries(part, found.size, None, None))
            else:
                effects = self.effects[found]
                up, down = int((effects > 0).sum()), int((effects < 0).sum())
                tallies.append(PartDiscoveries(part, found.size, up, down))
        return tallies
