"""How the steps of a fit reach the tests: all at once in memory, or lazily and chunk by chunk."""

from collections.abc import Callable
from typing import Any

from pdfdr.core.base._types import Array
from pdfdr.core.linear._centring import as_matrix


class SamplePasses:
    """Runs each step at once, on one chunk that holds all the tests.

    The subclass for dask returns lazy results, with one value for each chunk or one for all. So a
    caller must only hand a result to the next step, and never look inside it.
    """

    shows_progress = True

    def __init__(self, samples: Array) -> None:
        """The samples lie along the last axis."""
        self._samples = as_matrix(samples)

    def over_samples(self, name: str, work: Callable[..., Any], *results: Any) -> Any:
        """`work(samples, *results)` for each chunk, whose samples have shape (tests, samples)."""
        return work(self._samples, *results)

    def each(self, name: str, work: Callable[..., Any], *results: Any) -> Any:
        """`work(*results)` for each chunk; or once, if no result belongs to a chunk."""
        return work(*results)

    def merged(self, results: Any, merge: Callable[[list[Any]], Any]) -> Any:
        """One result for all the chunks."""
        return results

    def computed(self, result: Any) -> Any:
        """The value of a merged result."""
        return result

    def as_array(self, tables: Any, rows: int, shape: tuple[int, ...]) -> Any:
        """Join the chunks' results of shape (rows, tests) into an array of shape (rows, *shape)."""
        return tables.reshape(rows, *shape)
