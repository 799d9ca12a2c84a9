"""The passes of a linear model over a chunked array, whose samples lie in one chunk."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.utils import parse_bytes

from pdfdr.core.base._types import Ints
from pdfdr.core.linear._centring import as_matrix
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.dask.algorithms._passes import warning_once
from pdfdr.dask.graph import _rereading, _tasks
from pdfdr.dask.graph._tasks import Tasks


def with_samples_joined(array: da.Array) -> da.Array:
    """The array with its last axis in one chunk. The other axes are split to make room for it.

    A store that is chunked along time has whole maps in each chunk. Joining the times alone would
    make one chunk of the whole store.
    """
    *tests, samples = range(array.ndim)
    if array.numblocks[samples] == 1:
        return array
    joined_bytes = math.prod(array.chunksize[:-1]) * array.shape[samples] * array.itemsize
    # Joining holds a chunk and its parts at once.
    limit = parse_bytes(dask.config.get("array.chunk-size")) // 2
    if joined_bytes <= limit or array.dtype.hasobject:
        return array.rechunk({samples: -1})
    return array.rechunk({**dict.fromkeys(tests, "auto"), samples: -1}, block_size_limit=limit)


class ChunkedPasses(SamplePasses):
    """Each step adds tasks to a graph, and computes nothing."""

    shows_progress = False

    def __init__(self, samples: da.Array) -> None:
        self._array, self._blocks = samples, _tasks.blocks_of(samples)
        self.shape = samples.shape[:-1]
        self._recipes = _rereading.private_recipes(self._blocks)

    def over_samples(self, name: str, work: Callable[..., Any], *results: Any) -> Tasks:
        """Each pass reads the chunks again, so that dask need not hold them between passes."""
        name, given = _tasks.fresh_name(name), [_tasks.as_tasks(each) for each in results]
        tasks = {
            (name, i): _rereading.task(
                partial(_on_matrix, work), [recipe], [_tasks.key_at(each, i) for each in given]
            )
            for i, recipe in enumerate(self._recipes)
        }
        return _tasks.layer(name, tasks, [self._blocks, *given])

    def places(self) -> Tasks:
        name, windows = _tasks.fresh_name("places"), da.core.slices_from_chunks(self._array.chunks)
        tasks = {
            (name, i): (partial(_tasks.identity, partial(_places, self.shape, window[:-1])),)
            for i, window in enumerate(windows)
        }
        return _tasks.layer(name, tasks, [])

    @classmethod
    def each(cls, name: str, work: Callable[..., Any], *results: Any) -> Tasks:
        return _tasks.each(name, partial(warning_once, work), *results)

    def merged(self, results: Tasks, merge: Callable[[list[Any]], Any]) -> Tasks:
        return _tasks.merged(results, merge)

    @classmethod
    def reduced(
        cls, values: da.Array, work: Callable[..., Any], merge: Callable[[list[Any]], Any]
    ) -> Any:
        """The results may be large, so they are merged two at a time."""
        windows = da.core.slices_from_chunks(values.chunks)
        parts = _tasks.each(
            "chunk", partial(_on_window, work, windows), _tasks.blocks_of(values), numbered=True
        )
        return _tasks.merged(parts, merge, fan_in=2).compute()

    def computed(self, result: Tasks) -> Any:
        return result.compute()

    @classmethod
    def after(cls, step: Tasks, array: da.Array) -> da.Array:
        name, blocks = _tasks.fresh_name(_rereading.KEPT), _tasks.blocks_of(array)
        places = zip(np.ndindex(*array.numblocks), blocks.keys, strict=True)
        tasks = {(name, *place): (_first, key, *step.keys) for place, key in places}
        return da.Array(_tasks.layer(name, tasks, [blocks, step]).graph, name, array.chunks, float)

    def as_array(self, tables: Tasks, rows: int) -> da.Array:
        name, chunks, tasks = _tasks.fresh_name(_rereading.KEPT), self._array.chunks[:-1], {}
        for place, key in zip(np.ndindex(*map(len, chunks)), tables.keys, strict=True):
            block_shape = [sizes[i] for sizes, i in zip(chunks, place, strict=True)]
            tasks[name, 0, *place] = (partial(_reshaped, (rows, *block_shape)), key)
        return da.Array(_tasks.layer(name, tasks, [tables]).graph, name, ((rows,), *chunks), float)


def _on_matrix(work: Callable[..., Any], blocks: list[Any], *results: Any) -> Any:
    return work(as_matrix(blocks[0]), *results)


def _on_window(work: Callable[..., Any], windows: list[Any], i: int, block: Any) -> Any:
    return work(block, windows[i])


def _places(shape: tuple[int, ...], window: tuple[slice, ...], rows: Ints) -> Any:
    if not shape:
        return rows
    inside = np.unravel_index(rows, [span.stop - span.start for span in window])
    return np.ravel_multi_index([i + s.start for i, s in zip(inside, window, strict=True)], shape)


def _first(block: Any, _step: None) -> Any:
    return block


def _reshaped(shape: tuple[int, ...], table: Any) -> Any:
    return table.reshape(shape)
