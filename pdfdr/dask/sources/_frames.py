"""Dask DataFrames: each partition is read, and gets its results, as a pandas DataFrame does."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, NamedTuple

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.dataframe.extensions import register_dataframe_accessor
from numpy.typing import DTypeLike

from pdfdr.accessors._accessor import FDRAccessor
from pdfdr.accessors.containers._base import Container, Result, refused_by_tables
from pdfdr.accessors.containers._columns import evaluated
from pdfdr.accessors.containers._labels import Labels
from pdfdr.accessors.containers._pandas import FrameContainer
from pdfdr.core.base._types import Array, T
from pdfdr.core.inputs._auxiliary import ROLES
from pdfdr.core.inputs._reading import Inputs, Settings, read
from pdfdr.core.procedures._study import LoadedStudy, Study
from pdfdr.dask._study import ChunkedStudy, refuse_progress
from pdfdr.dask.graph import _rereading, _tasks
from pdfdr.dask.graph._aligned import aligned, overwrite, schema
from pdfdr.dask.graph._tasks import Tasks
from pdfdr.dask.sources._base import Piece, Source, refuse_large
from pdfdr.dask.sources._groups import Groups, all_groups
from pdfdr.dask.sources._series import in_line


class _Partitions:
    def __init__(self, chunks: Tasks, options: Mapping[str, object]) -> None:
        self.chunks, self.options = chunks, options
        self._recipes = _rereading.private_recipes(chunks)
        self.groups: Any = None
        if options.get("by") is not None:
            found = self.each("groups", partial(_own_groups, options))
            self.groups = all_groups(found)

    def each(self, verb: str, work: Callable[..., Any], *given: Any, last: bool = False) -> Tasks:
        """`work(index, [partition], *given)` for each partition."""
        name, others = _tasks.fresh_name(verb), [_tasks.as_tasks(value) for value in given]
        recipes = _rereading.plain_recipes(self.chunks) if last else self._recipes
        tasks = {
            (name, i): _rereading.task(
                partial(work, i), [recipe], [_tasks.key_at(t, i) for t in others]
            )
            for i, recipe in enumerate(recipes)
        }
        return _tasks.layer(name, tasks, [self.chunks, *others])

    def settle(self) -> None:
        if isinstance(self.groups, Tasks):
            self.groups = self.groups.compute()


class _FrameSource(Source):
    def __init__(
        self, parts: _Partitions, keys: Sequence[Hashable], settings: Settings, null: object
    ) -> None:
        self._parts, self._pooled = parts, len(keys)
        self._read = partial(_on_piece, parts.options, keys, settings._replace(partial=True), null)
        self.n_pieces = len(parts.chunks.keys)
        self.spanning = self.n_pieces > 1

    def each(self, verb: str, work: Callable[..., Any], *given: Any, last: bool = False) -> Tasks:
        parts = self._parts
        return parts.each(verb, partial(self._read, work), parts.groups, *given, last=last)

    def assemble(self, flats: Tasks, dtype: DTypeLike) -> list[Tasks]:
        return [
            _tasks.each("column", partial(_share, k, self._pooled), flats)
            for k in range(self._pooled)
        ]

    def regrouped(self, grid: bool) -> Source | None:
        return None if self.spanning else self

    def label(self) -> Callable[[int], str] | None:
        return self._parts.groups and Labels((self._parts.groups.labels,)).describe

    def settled(self) -> Source:
        self._parts.settle()
        return self


class _FrameColumn(NamedTuple):
    """A value for each row, to be asked for when the partitions are known."""

    unit: tuple[Hashable, ...]
    position: int
    ask: Callable[[_Partitions], list[Tasks]]
    empty: Array
    field: str | None = None


class DaskFrameContainer(Container):
    noun = "column"

    def __init__(self, obj: dd.DataFrame, options: Mapping[str, object]) -> None:
        super().__init__(obj, options)
        self._extra: dict[str, dd.Series] = {}
        self._read: list[Hashable] = []
        self._whole = False
        """Whether the frame holds nothing but tests, whose results take their place."""
        self._options = dict(options)
        self._checked_auxiliaries = [key for key in options if key in ROLES and key != "null"]
        for key in self._checked_auxiliaries:
            self._options[key] = self._as_names(key, options[key])
        self._empty = FrameContainer(schema(self._frame), self._options)

    @classmethod
    def refuses(cls, verb: str) -> set[str]:
        return refused_by_tables(verb) | {"progress"}

    @property
    def _frame(self) -> dd.DataFrame:
        """With a column for each auxiliary input that came as a Series."""
        return self.obj.assign(**self._extra) if self._extra else self.obj

    def _as_names(self, keyword: str, given: object) -> Any:
        given = evaluated(given, self.obj)
        if isinstance(given, dd.Series):
            name = f"{keyword}_{len(self._extra)}"
            while name in self.obj.columns:
                name += "_"
            self._extra[name] = in_line(keyword, given, self.obj)
            return name
        if isinstance(given, Mapping) and keyword in ("n_tests", "sets"):
            return given
        if isinstance(given, list | tuple) and not _is_column(given, self.obj):
            if ROLES[keyword].several or (keyword == "dof" and self.options.get("stat") == "f"):
                return [self._as_names(keyword, part) for part in given]
        elif pd.api.types.is_hashable(given) and not isinstance(given, pd.Grouper | dd.DataFrame):
            return given
        raise TypeError(
            f"On a dask DataFrame {keyword}= must be a column's name or a dask Series; "
            f"got {type(given).__name__}. Make it a column first."
        )

    def _needed(self, keys: Sequence[Hashable]) -> dd.DataFrame:
        """The frame, with only the columns that a call reads."""
        given = [self._options[key] for key in self._checked_auxiliaries]
        used = [*keys, *(x for each in given for x in (each if isinstance(each, list) else [each]))]
        frame = self._frame
        return frame[[column for column in frame.columns if column in used]]

    @cached_property
    def _parts(self) -> _Partitions:
        """For reports, which are computed at the call."""
        return _Partitions(_tasks.materialised(self._needed(self._read).optimize()), self._options)

    def keys(self, column: object) -> tuple[list[Hashable], bool]:
        if column is None and all(dtype.kind in "fiu" for dtype in self.obj.dtypes):
            self._whole, column = True, list(self.obj.columns)
        keys, listed = super().keys(column)
        self._read += keys
        return keys, listed

    def names(self) -> Collection[Hashable]:
        return () if self._whole else self.obj.columns

    def default_name(self, key: Hashable, suffix: str) -> Hashable:
        return key if self._whole else self._empty.default_name(key, suffix)

    def inputs(self, keys: Sequence[Hashable], null: object = None) -> list[Inputs]:
        """Those of a table with no rows, which is enough to check every name."""
        if null is not None and not (isinstance(null, list | pd.Index) and np.ndim(null) == 1):
            raise TypeError("On a dask DataFrame null= must be a list of its own columns.")
        return self._empty.inputs(keys, null)

    def study(self, keys: Sequence[Hashable], settings: Settings, null: Any) -> Study:
        read(self.inputs(keys, null), settings)
        self._read += [] if null is None else list(null)
        return ChunkedStudy(_FrameSource(self._parts, keys, settings, null), settings)

    def per_test(
        self,
        keys: Sequence[Hashable],
        settings: Settings,
        null: object,
        ask: Callable[[Study, Hashable], Any],
    ) -> list[_FrameColumn]:
        refuse_progress(settings)
        empties = ask(LoadedStudy(read(self.inputs(keys, null), settings)), keys[0])
        later = partial(_asked, ask, keys, settings, null)
        return [_FrameColumn(tuple(keys), k, later, empty) for k, empty in enumerate(empties)]

    def part(self, values: _FrameColumn, field: str) -> _FrameColumn:
        return values._replace(empty=values.empty[field], field=field)

    def at_most(self, name: Hashable, values: _FrameColumn, alpha: float) -> _FrameColumn:
        def ask(parts: _Partitions) -> list[Tasks]:
            return [parts.each("reject", partial(_at_most, name, alpha), last=True)]

        return _FrameColumn((name,), 0, ask, values.empty <= alpha)

    def in_memory(self, keys: Sequence[Hashable], null: Any) -> Container:
        self.inputs(keys, null)
        keys = [*keys, *(() if null is None else null)]
        refuse_large(len(self.obj) * len(keys))
        return FrameContainer(self._needed(keys).compute(), self._options)

    def families(self, key: Hashable) -> Labels:
        self._parts.settle()
        if self._parts.groups is None:
            return Labels()
        labels = self._parts.groups.labels
        names = [self._extra[name].name if name in self._extra else name for name in labels.names]
        return Labels((labels.set_names(names),))

    def tests(self, key: Hashable) -> Labels:
        return self._empty.tests(key)

    def attach(
        self, results: Sequence[Result], facts: Mapping[str, object], inplace: bool
    ) -> dd.DataFrame:
        frame = self._rebuilt("attach", results)
        return overwrite(self.obj, frame) if inplace else frame

    def keep(
        self, rejected: Sequence[Result], facts: Mapping[str, object], inplace: bool
    ) -> dd.DataFrame:
        if self._whole:
            raise TypeError("On a dask DataFrame significant needs a column, or a list of them.")
        return self._rebuilt("keep", rejected)

    def _rebuilt(self, verb: str, results: Sequence[Result]) -> dd.DataFrame:
        blanks = [result._replace(values=None) for result in results]
        work = partial(_on_partition, verb, self._options, list(self._extra), blanks)
        columns = [result.values for result in results]
        meta = work(0, [self._empty.obj], *(column.empty for column in columns))
        return aligned(self._frame, meta, partial(_built, self._options, work, columns))


@register_dataframe_accessor("fdr")
class _DaskFrameAccessor(FDRAccessor[dd.DataFrame]):
    _container = DaskFrameContainer


def _is_column(name: object, frame: dd.DataFrame) -> bool:
    return (
        isinstance(name, tuple) and all(map(pd.api.types.is_scalar, name)) and name in frame.columns
    )


def _asked(
    ask: Callable[[Study, Hashable], list[Tasks]],
    keys: Sequence[Hashable],
    settings: Settings,
    null: object,
    parts: _Partitions,
) -> list[Tasks]:
    return ask(ChunkedStudy(_FrameSource(parts, keys, settings, null), settings), keys[0])


def _built(
    options: Mapping[str, object],
    work: Callable[..., Any],
    columns: Sequence[_FrameColumn],
    chunks: Tasks,
    _: object,
) -> Tasks:
    parts = _Partitions(chunks, options)
    answers = {column.unit: column.ask(parts) for column in columns if not column.position}
    flats = [answers[column.unit][column.position] for column in columns]
    for i, column in enumerate(columns):
        if column.field is not None:
            flats[i] = _tasks.each("field", itemgetter(column.field), flats[i])
    return parts.each("table", work, *flats, last=True)


def _own_groups(
    options: Mapping[str, object], _: int, chunks: Sequence[pd.DataFrame]
) -> list[pd.Index]:
    return [FrameContainer(chunks[0], options).families(None).indexes[0]]


def _on_piece(
    options: Mapping[str, object],
    keys: Sequence[Hashable],
    settings: Settings,
    null: object,
    work: Callable[..., T],
    index: int,
    chunks: Sequence[pd.DataFrame],
    groups: Groups | None,
    *given: Any,
) -> T:
    pooled = []
    for inputs in FrameContainer(chunks[0], options).inputs(keys, null):
        inputs = inputs._replace(origin=inputs.origin.part("partition"))
        if groups is not None:
            inputs = inputs._replace(
                codes=groups.numbers[index][inputs.codes],
                groups=len(groups.labels),
                label=Labels((groups.labels,)).describe,
            )
        pooled.append(inputs)
    tests = read(pooled, settings)
    return work(index, Piece(tests, tests.families._replace(size=0, codes=None)), *given)


def _at_most(name: Hashable, alpha: float, _: int, chunks: Sequence[pd.DataFrame]) -> Array:
    return chunks[0][name].to_numpy(float, na_value=np.nan) <= alpha


def _share(k: int, pooled: int, flat: Array) -> Array:
    return np.split(flat, pooled)[k]


def _on_partition(
    verb: str,
    options: Mapping[str, object],
    extra: list[str],
    blanks: Sequence[Result],
    _: int,
    chunks: Sequence[pd.DataFrame],
    *arrays: Array,
) -> pd.DataFrame:
    container = FrameContainer(chunks[0].drop(columns=extra) if extra else chunks[0], options)
    results = [blank._replace(values=a) for blank, a in zip(blanks, arrays, strict=True)]
    return getattr(container, verb)(results, {}, False)
