"""How the steps of a fit reach the tests: all at once in memory, or lazily and chunk by chunk."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pdfdr.core.base._types import Array
from pdfdr.core.linear._centring import as_matrix


class SamplePasses:
    """Runs each step at once, on one chunk that holds all the tests.

    The subclass for dask returns lazy results, with one value for each chunk or one for all. So a
    caller must only hand a result to the next step, and never look inside it.
    """

    shows_progress = True

    def __init__(self, samples: Array) -> None:
        """The samples lie along the last axis. `shape` is that of the tests."""
        self._samples, self.shape = as_matrix(samples), samples.shape[:-1]

    def over_samples(self, name: str, work: Callable[..., Any], *results: Any) -> Any:
        """`work(samples, *results)` for each chunk, whose samples have shape (tests, samples)."""
        return work(self._samples, *results)

    def places(self) -> Any:
        """For each chunk, a function from its rows to their flat places among all the tests."""
        return np.asarray

    @classmethod
    def each(cls, name: str, work: Callable[..., Any], *results: Any) -> Any:
        """`work(*results)` for each chunk; or once, if no result belongs to a chunk."""
        return work(*results)

    def merged(self, results: Any, merge: Callable[[list[Any]], Any]) -> Any:
        """One result for all the chunks."""
        return results

    @classmethod
    def reduced(
        cls, values: Any, work: Callable[..., Any], merge: Callable[[list[Any]], Any]
    ) -> Any:
        """`work(chunk, its slices)` of each chunk as it is stored, merged and computed."""
        return work(values, [slice(0, size) for size in values.shape])

    def computed(self, result: Any) -> Any:
        """The value of a merged result."""
        return result

    @classmethod
    def after(cls, step: Any, array: Any) -> Any:
        """The same array. If it is lazy, computing it runs `step` too."""
        return array

    def as_array(self, tables: Any, rows: int) -> Any:
        """Join the chunks' results of shape (rows, tests), and give the tests their own shape."""
        return tables.reshape(rows, *self.shape)

    def as_columns(self, tables: Any, names: Sequence[str], contrasts: int) -> dict[str, Any]:
        """From (names * contrasts, tests) to an array (1, contrasts, *tests) for each name."""
        array = self.as_array(tables, len(names) * contrasts)
        return {
            name: array[None, i * contrasts : (i + 1) * contrasts] for i, name in enumerate(names)
        }
