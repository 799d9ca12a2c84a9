"""What a chunked collection must provide: its tests piece by piece, and the way back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import DTypeLike

from pdfdr.core.base._types import Ints
from pdfdr.core.inputs._families import Families
from pdfdr.core.inputs._smoothness import Window
from pdfdr.core.inputs._tests import Tests
from pdfdr.dask.graph._tasks import Tasks, gather_limit


class Piece(NamedTuple):
    tests: Tests
    families: Families
    """Those of the whole collection."""
    ids: Ints | None = None
    """The number that each of the piece's families has among them. None: the same."""
    window: Window | None = None
    """None if it is no part of one map."""

    def widened(self) -> Tests:
        """The tests, with their families numbered as in the whole collection."""
        if self.ids is None:
            return self.tests
        codes = None if self.families.number == 1 else self.ids[self.tests.families.of()]
        families = self.families._replace(size=self.tests.values.size, codes=codes)
        return self.tests._replace(families=families)


class Source(ABC):
    spanning: bool
    """Whether a family may be larger than a chunk."""
    n_pieces: int

    @abstractmethod
    def each(self, verb: str, work: Callable[..., Any], *given: Any, last: bool = False) -> Tasks:
        """`work(index, piece, *given)` for each piece.

        A piece may have its tests in another order each time. Only the `last` pass sees them in
        the order of the result, so no other may pass on a position.
        """

    @abstractmethod
    def assemble(self, flats: Tasks, dtype: DTypeLike) -> list[Any]:
        """A flat array for each piece, as a lazy result for each pooled input."""

    @abstractmethod
    def regrouped(self, grid: bool) -> "Source | None":
        """The same tests in pieces that hold whole families. None: they must be shuffled there."""

    @abstractmethod
    def label(self) -> Callable[[int], str] | None:
        """What names a family in a message. The source must be settled."""

    def settled(self) -> "Source":
        """The same, ready for several passes that are computed one after another."""
        return self


def refuse_large(size: int, limit: int | None = None) -> None:
    """Refuse to gather so many values. A task must be given the limit; it cannot see it."""
    limit = gather_limit() if limit is None else limit
    if size > limit:
        raise ValueError(
            f"This needs {size:,} values in one place, and the limit is {limit:,}. "
            "bh, by, bonferroni, sidak, hochberg, storey, qvalue and locfdr work at any size. Or "
            "split the family with dim= or by=, or raise the limit with "
            'dask.config.set({"pdfdr.gather_limit": ...}).'
        )
