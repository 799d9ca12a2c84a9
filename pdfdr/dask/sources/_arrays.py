"""Dask arrays as a source of tests."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from pdfdr.accessors.containers._labels import Grouping, Labels
from pdfdr.core.base._sort import Keys
from pdfdr.core.base._types import Array, T
from pdfdr.core.inputs._covariates import as_floats
from pdfdr.core.inputs._families import Families
from pdfdr.core.inputs._reading import Inputs, Settings, read
from pdfdr.core.inputs._smoothness import Window
from pdfdr.core.inputs._tests import Layout
from pdfdr.dask._study import ChunkedStudy
from pdfdr.dask.graph import _rereading, _tasks
from pdfdr.dask.graph._tasks import Tasks, gather_limit
from pdfdr.dask.sources._base import Piece, Source, refuse_large
from pdfdr.dask.sources._groups import ArrayGroups

Chunks = tuple[tuple[int, ...], ...]
Index = tuple[int, ...]

_FIELDS = ("values", "ignored", "null", "codes")


class _Chunk(NamedTuple):
    """One block of one input, with its place in the whole; the arrays arrive in the task."""

    inputs: Inputs
    fields: tuple[str, ...]
    """Where each arriving array goes: a field, or the role of an auxiliary input."""
    window: tuple[slice, ...]

    @property
    def layout(self) -> Layout:
        return Layout(tuple(s.stop - s.start for s in self.window), self.inputs.axes)

    def filled(self, arrays: Iterator[Array]) -> Inputs:
        found: dict[str, Any] = dict(zip(self.fields, arrays, strict=False))
        auxiliaries = {
            role: found.pop(role, scalar) for role, scalar in self.inputs.auxiliaries.items()
        }
        return self.inputs._replace(**found, auxiliaries=auxiliaries)


class _ChunkedInput:
    """One pooled input, with its auxiliary inputs cut into the same chunks."""

    def __init__(self, inputs: Inputs, labels: Labels, chunks: Chunks | None = None) -> None:
        self.inputs, self.labels = inputs, labels
        self.layout = Layout(np.shape(inputs.values), inputs.axes)
        self.stored: Chunks = getattr(inputs.values, "chunks", None) or tuple(
            (n,) for n in self.layout.shape
        )
        self.chunks = self.stored if chunks is None else chunks
        self.counts = tuple(map(len, self.chunks))
        self._edges = [np.cumsum([0, *sizes]).tolist() for sizes in self.chunks]

    @cached_property
    def arrays(self) -> dict[str, da.Array]:
        named = {field: getattr(self.inputs, field) for field in _FIELDS}
        named |= {role: given for role, given in self.inputs.auxiliaries.items() if np.ndim(given)}
        return {field: self._cut(raw) for field, raw in named.items() if raw is not None}

    def _cut(self, raw: Array | da.Array) -> da.Array:
        sizes = zip(np.shape(raw), self.layout.shape, self.chunks, strict=False)
        chunks = [ours if n == full else (n,) for n, full, ours in sizes]
        chunks += [(n,) for n in np.shape(raw)[len(chunks) :]]
        if isinstance(raw, da.Array):
            return raw.rechunk(tuple(chunks))
        return da.from_array(raw, tuple(chunks), name=False, asarray=False)

    def block(self, index: Index) -> _Chunk:
        window = tuple(
            slice(*edges[i : i + 2]) for edges, i in zip(self._edges, index, strict=True)
        )
        labels = Labels(tuple(x[s] for x, s in zip(self.labels.indexes, window, strict=True)))
        origin = self.inputs.origin._replace(locate=labels.describe)
        absent: dict[str, Any] = dict.fromkeys(_FIELDS)
        bare = self.inputs._replace(
            **absent,
            origin=origin.part("chunk") if math.prod(self.counts) > 1 else origin,
            auxiliaries={
                role: None if np.ndim(x) else x for role, x in self.inputs.auxiliaries.items()
            },
            label=None,
        )
        return _Chunk(bare, tuple(self.arrays), window)

    @property
    def draws(self) -> int:
        return 0 if self.inputs.null is None else self.inputs.null.shape[-1]

    @property
    def largest(self) -> int:
        return math.prod(map(max, self.chunks))

    def holds_whole_families(self) -> bool:
        if all(self.counts[axis] == 1 for axis in self.layout.axes):
            return True
        codes = self.inputs.codes
        if not isinstance(codes, np.ndarray) or any(
            codes.shape[a] < self.counts[a] for a in self.layout.axes
        ):
            return False
        spanned = [n if axis in self.layout.axes else 1 for axis, n in enumerate(self.counts)]
        homes = np.zeros(self.inputs.groups, int)
        for index in np.ndindex(*spanned):
            window = [
                s if n > 1 else slice(None)
                for s, n in zip(self.block(index).window, spanned, strict=True)
            ]
            homes[np.unique(codes[tuple(window)])] += 1
        return bool(homes.max(initial=0) <= 1)


class ArraySource(Source):
    def __init__(
        self,
        variables: Sequence[_ChunkedInput],
        families: Any,
        settings: Settings,
        whole: bool = False,
    ) -> None:
        """`families` is a `Families`, or a task that gives one."""
        self._variables, self._settings, self._whole = variables, settings, whole
        first = variables[0]
        self._size = sum(math.prod(v.layout.inner) for v in variables)
        self._largest = max(v.largest for v in variables)
        self._fits = whole or (len(variables) == 1 and first.holds_whole_families())
        self.spanning = not self._fits and self._size > self._largest and first.layout.size > 0
        self.n_pieces = sum(math.prod(v.counts) for v in variables[: 1 if whole else None])
        self._families = families
        self._recipes: dict[str, list[_rereading.Recipe]] = {}

    @cached_property
    def _pieces(self) -> list[list[tuple[int, Index]]]:
        """The blocks of each piece. Pooled blocks go together if that makes families whole."""
        blocks = [[(v, i) for i in np.ndindex(*x.counts)] for v, x in enumerate(self._variables)]
        if self._whole:
            return [list(together) for together in zip(*blocks, strict=True)]
        return [[block] for each in blocks for block in each]

    def label(self) -> Callable[[int], str] | None:
        return self._families.label

    def settled(self) -> Source:
        if isinstance(self._families, Tasks):
            self._families = self._families.compute()
        return self

    def regrouped(self, grid: bool) -> Source | None:
        first = self._variables[0]
        unsplit = all(first.counts[axis] == 1 for axis in first.layout.axes)
        if self._fits and (unsplit or not grid):
            return self
        size = self._size * (1 + first.draws)
        if self._size > self._largest and size > gather_limit():
            if first.inputs.codes is not None and not grid:
                return None
            refuse_large(size)
        outer = [first.chunks[axis] for axis in first.layout.order[: len(first.layout.outer)]]
        if outer and first.layout.size:
            rows = max(1, self._largest // max(self._size, 1))
            outer = da.core.normalize_chunks("auto", first.layout.outer, rows, np.uint8)
        variables = []
        for v in self._variables:
            rest = iter(outer)
            chunks = [
                (n,) if a in v.layout.axes else next(rest) for a, n in enumerate(v.layout.shape)
            ]
            variables.append(_ChunkedInput(v.inputs, v.labels, tuple(chunks)))
        return ArraySource(variables, self._families, self._settings, whole=True)

    def each(self, verb: str, work: Callable[..., Any], *given: Any, last: bool = False) -> Tasks:
        name, tasks = _tasks.fresh_name(verb), {}
        others = [_tasks.as_tasks(value) for value in (self._families, *given)]
        whole = self._variables[0].layout
        for i, members in enumerate(self._pieces):
            blocks = [self._variables[v].block(index) for v, index in members]
            recipes = [
                self._recipe(array, index)
                for v, index in members
                for array in self._variables[v].arrays.values()
            ]
            corner = tuple(blocks[0].window[axis].start for axis in whole.axes)
            window = None if self._variables[1:] else (corner, whole.inner)
            reading = partial(
                _on_piece, partial(work, i), blocks, whole.outer, window, self._settings
            )
            tasks[name, i] = _rereading.task(
                reading, recipes, [_tasks.key_at(t, i) for t in others]
            )
        arrays = [_tasks.blocks_of(a) for v in self._variables for a in v.arrays.values()]
        return _tasks.layer(name, tasks, [*arrays, *others])

    def assemble(self, flats: Tasks, dtype: DTypeLike) -> list[da.Array]:
        names = [_tasks.fresh_name("result") for _ in self._variables]
        tasks: list[dict[Hashable, object]] = [{} for _ in names]
        for members, key in zip(self._pieces, flats.keys, strict=True):
            start = 0
            for v, index in members:
                layout = self._variables[v].block(index).layout
                tasks[v][(names[v], *index)] = (partial(_restore, layout, start), key)
                start += layout.size
        return [
            da.Array(_tasks.layer(name, own, [flats]).graph, name, v.chunks, dtype).rechunk(
                v.stored
            )
            for name, own, v in zip(names, tasks, self._variables, strict=True)
        ]

    def _recipe(self, array: da.Array, index: Index) -> _rereading.Recipe:
        if array.name not in self._recipes:
            make = _rereading.plain_recipes if self._fits else _rereading.private_recipes
            self._recipes[array.name] = make(_tasks.blocks_of(array))
        flat = 0
        for i, n in zip((*index, 0), array.numblocks, strict=False):
            flat = flat * n + i % n  # an auxiliary input has one block where it broadcasts
        return self._recipes[array.name][flat]


def array_study(
    pooled: Sequence[Inputs],
    labels: Sequence[Labels],
    rows: Labels,
    groups: Grouping | ArrayGroups | None,
    how: Settings,
) -> ChunkedStudy:
    """A study of chunked arrays. `labels` name the tests, and `rows` the families before `by=`."""
    families = (
        _tasks.each("families", partial(_families, rows), groups.found)
        if isinstance(groups, ArrayGroups)
        else _families(rows, groups)
    )
    variables = [_ChunkedInput(*pair) for pair in zip(pooled, labels, strict=True)]
    return ChunkedStudy(ArraySource(variables, families, how._replace(partial=True)), how)


def of_labels(work: Callable[[pd.Index], Keys], index: pd.Index, sizes: Index) -> da.Array:
    """The keys that `work` makes of the labels, as floats, lazily and in chunks of these sizes."""
    name, spans = _tasks.fresh_name("labels"), pairwise(np.cumsum([0, *sizes]).tolist())
    tasks = {
        (name, i): (partial(_keys_as_floats, work, index[start:stop]),)
        for i, (start, stop) in enumerate(spans)
    }
    return da.Array(_tasks.layer(name, tasks, []).graph, name, (sizes,), float)


def _keys_as_floats(work: Callable[[pd.Index], Keys], index: pd.Index) -> Array:
    return as_floats(work(index))


def _families(rows: Labels, groups: Grouping | ArrayGroups | None) -> Families:
    every = rows if groups is None else rows.by(groups.labels)
    number = math.prod(map(len, every.indexes))
    return Families(0, number, None, every.describe if every.indexes else None)


def _on_piece(
    work: Callable[..., T],
    blocks: Sequence[_Chunk],
    outer: tuple[int, ...],
    window: Window | None,
    settings: Settings,
    chunks: Sequence[Array],
    families: Families,
    *given: Any,
) -> T:
    first, arrays = blocks[0], iter(chunks)
    rows = np.zeros(1, np.intp)
    for axis, n in zip(first.layout.order, outer, strict=False):
        rows = np.add.outer(
            rows * n, np.arange(first.window[axis].start, first.window[axis].stop)
        ).ravel()
    groups = families.number // max(math.prod(outer), 1)
    ids = np.add.outer(rows * groups, np.arange(groups)).ravel()
    name = families.label
    label = name and (lambda family: name(int(ids[family])))
    tests = read(
        [block.filled(arrays)._replace(label=label, groups=groups) for block in blocks], settings
    )
    return work(Piece(tests, families, ids, window), *given)


def _restore(layout: Layout, start: int, flat: Array) -> Array:
    return layout.restore(flat[start : start + layout.size])
