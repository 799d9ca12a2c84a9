"""Dask DataFrames: each partition is read, and gets its results, as a pandas DataFrame does."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.dataframe.extensions import register_dataframe_accessor

from pdfdr.accessors._accessor import FDRAccessor
from pdfdr.accessors._container import Container, Result
from pdfdr.accessors._labels import Labels
from pdfdr.accessors._pandas import FrameContainer
from pdfdr.core._reading import Inputs, Settings, dof_parts, read
from pdfdr.core._study import Study
from pdfdr.core._types import Array
from pdfdr.dask import _graph, _rereading
from pdfdr.dask._graph import Tasks
from pdfdr.dask._groups import Groups, all_groups
from pdfdr.dask._source import Piece, Source, refuse_large
from pdfdr.dask._study import ChunkedStudy


class _Partitions:
    def __init__(self, frame: Any, options: Mapping[str, Any]) -> None:
        self.frame, self.options = frame.optimize(), options
        self._chunks = _graph.materialised(self.frame)
        self._recipes = _rereading.private_recipes(self._chunks)
        self.groups: Any = None
        if options.get("by") is not None:
            found = self.each("groups", partial(_own_groups, options))
            self.groups = all_groups(found)

    def each(self, verb: str, work: Callable[..., Any], *given: Any) -> Tasks:
        """`work(index, [partition], *given)` for each partition."""
        name, others = _graph.fresh_name(verb), [_graph.as_tasks(value) for value in given]
        tasks = {
            (name, i): _rereading.task(
                partial(work, i), [recipe], [_graph.key_at(t, i) for t in others]
            )
            for i, recipe in enumerate(self._recipes)
        }
        return _graph.layer(name, tasks, [self._chunks, *others])

    def settle(self) -> None:
        if isinstance(self.groups, Tasks):
            self.groups = self.groups.compute()


class _FrameSource(Source):
    def __init__(
        self, parts: _Partitions, keys: Sequence[Hashable], settings: Settings, null: Any
    ) -> None:
        self._parts, self._pooled = parts, len(keys)
        self._read = partial(_on_piece, parts.options, keys, settings, null)
        self.spanning = parts.frame.npartitions > 1

    def each(self, verb: str, work: Callable[..., Any], *given: Any) -> Tasks:
        return self._parts.each(verb, partial(self._read, work), self._parts.groups, *given)

    def assemble(self, flats: Tasks, dtype: type) -> list[Any]:
        return [
            _Column(_graph.each("column", partial(_share, k, self._pooled), flats), dtype)
            for k in range(self._pooled)
        ]

    def regrouped(self, grid: bool) -> Source | None:
        return None if self.spanning else self

    def label(self) -> Callable[[int], str] | None:
        return self._parts.groups and Labels((self._parts.groups.labels,)).describe

    def settled(self) -> Source:
        self._parts.settle()
        return self


class _Column(NamedTuple):
    arrays: Tasks
    dtype: type


class DaskFrameContainer(Container):
    noun = "column"

    def __init__(self, obj: Any, options: Mapping[str, Any]) -> None:
        super().__init__(obj, options)
        self._extra: dict[str, Any] = {}
        self._options = dict(options)
        for key in "where", "weights", "by", "dof":
            self._options[key] = self._as_names(key, options.get(key))
        self._empty = FrameContainer(self._frame._meta, self._options)

    @property
    def _frame(self) -> Any:
        """With a column for each second input that came as a Series."""
        return self.obj.assign(**self._extra) if self._extra else self.obj

    def _as_names(self, keyword: str, given: Any) -> Any:
        if isinstance(given, dd.Series):
            name = f"{keyword}_{len(self._extra)}"
            while name in self.obj.columns:
                name += "_"
            self._extra[name] = given
            return name
        if isinstance(given, list | tuple) and given not in list(self.obj.columns):
            if keyword == "by" or (keyword == "dof" and self.options.get("stat") == "f"):
                return [self._as_names(keyword, part) for part in given]
        elif pd.api.types.is_hashable(given) and not isinstance(given, pd.Grouper | dd.DataFrame):
            return given
        raise TypeError(
            f"On a dask DataFrame {keyword}= must be a column's name or a dask Series; "
            f"got {type(given).__name__}. Make it a column first."
        )

    @cached_property
    def _parts(self) -> _Partitions:
        return _Partitions(self._frame, self._options)

    def names(self) -> Any:
        return self.obj.columns

    def default_name(self, key: Hashable, suffix: str) -> Hashable:
        return self._empty.default_name(key, suffix)

    def inputs(self, keys: Sequence[Hashable], null: Any = None) -> list[Inputs]:
        """Those of a table with no rows, which is enough to check every name."""
        if null is not None and not (isinstance(null, list | pd.Index) and np.ndim(null) == 1):
            raise TypeError("On a dask DataFrame null= must be a list of its own columns.")
        return self._empty.inputs(keys, null)

    def study(self, keys: Sequence[Hashable], settings: Settings, null: Any) -> Study:
        read(self.inputs(keys, null), settings)
        return ChunkedStudy(_FrameSource(self._parts, keys, settings, null), settings)

    def in_memory(self, keys: Sequence[Hashable]) -> Container:
        self.inputs(keys)
        refuse_large(len(self.obj) * len(keys))
        by = self._options["by"]
        seconds = [self._options["where"], self._options["weights"], *dof_parts(self._options)]
        used = [*keys, *seconds, *(by if isinstance(by, list) else [by])]
        frame = self._frame
        return FrameContainer(
            frame[[c for c in frame.columns if c in used]].compute(), self._options
        )

    def families(self, key: Hashable) -> Labels:
        self._parts.settle()
        if self._parts.groups is None:
            return Labels()
        labels = self._parts.groups.labels
        names = [self._extra[name].name if name in self._extra else name for name in labels.names]
        return Labels((labels.set_names(names),))

    def tests(self, key: Hashable) -> Labels:
        return self._empty.tests(key)

    def attach(self, results: Sequence[Result], facts: Mapping[str, Any], inplace: bool) -> Any:
        frame = self._rebuilt("attach", results)
        if not inplace:
            return frame
        self.obj._expr = frame.expr  # what its own __setitem__ does
        return self.obj

    def keep(self, rejected: Sequence[Result], facts: Mapping[str, Any], inplace: bool) -> Any:
        return self._rebuilt("keep", rejected)

    def _rebuilt(self, verb: str, results: Sequence[Result]) -> Any:
        blanks = [result._replace(values=None) for result in results]
        work = partial(_on_partition, verb, self._options, list(self._extra), blanks)
        meta = work(0, [self._empty.obj], *(np.empty(0, r.values.dtype) for r in results))
        parts = self._parts.each(verb, work, *(result.values.arrays for result in results))
        divisions, name = self._parts.frame.divisions, _graph.fresh_name("table")
        return dd.from_graph(_graph.Opaque(parts.graph), meta, divisions, parts.keys, name)


@register_dataframe_accessor("fdr")
class _DaskFrameAccessor(FDRAccessor[Any]):
    _container = DaskFrameContainer


def _own_groups(options: Mapping[str, Any], _: int, chunks: Sequence[Any]) -> list[Any]:
    return [FrameContainer(chunks[0], options).families(None).indexes[0]]


def _on_piece(
    options: Mapping[str, Any],
    keys: Sequence[Hashable],
    settings: Settings,
    null: Any,
    work: Callable[..., Any],
    index: int,
    chunks: Sequence[Any],
    groups: Groups | None,
    *given: Any,
) -> Any:
    pooled = []
    for inputs in FrameContainer(chunks[0], options).inputs(keys, null):
        inputs = inputs._replace(
            origin=inputs.origin._replace(what=f"a partition of {inputs.origin.what}")
        )
        if groups is not None:
            inputs = inputs._replace(
                codes=groups.numbers[index][inputs.codes],
                groups=len(groups.labels),
                label=Labels((groups.labels,)).describe,
            )
        pooled.append(inputs)
    tests = read(pooled, settings)
    return work(index, Piece(tests, tests.families._replace(size=0, codes=None)), *given)


def _share(k: int, pooled: int, flat: Array) -> Array:
    return np.split(flat, pooled)[k]


def _on_partition(
    verb: str,
    options: Mapping[str, Any],
    extra: list[str],
    blanks: Sequence[Result],
    _: int,
    chunks: Sequence[Any],
    *arrays: Array,
) -> Any:
    container = FrameContainer(chunks[0].drop(columns=extra) if extra else chunks[0], options)
    results = [blank._replace(values=a) for blank, a in zip(blanks, arrays, strict=True)]
    return getattr(container, verb)(results, {}, False)
