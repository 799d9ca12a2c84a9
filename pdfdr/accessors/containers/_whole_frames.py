"""A whole DataFrame as an array of tests: a family for each column, or a matrix of pairs."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._auxiliary import in_order, parts_of
from pdfdr.accessors.containers._base import Container, Result, history
from pdfdr.accessors.containers._columns import like, values_of
from pdfdr.accessors.containers._labels import Labels, match
from pdfdr.accessors.containers._pandas import FrameContainer, PandasContainer
from pdfdr.core.base._types import Ints
from pdfdr.core.catalogue._keywords import is_set
from pdfdr.core.catalogue._verbs import verb_of
from pdfdr.core.inputs._arrays import as_array
from pdfdr.core.inputs._auxiliary import ROLES
from pdfdr.core.inputs._reading import Inputs
from pdfdr.core.inputs._tests import Layout
from pdfdr.core.inputs._text import Unreadable, read_number
from pdfdr.core.inputs._values import Origin, to_floats
from pdfdr.core.procedures._pairwise import off_diagonal

_RECORDED = "method", "stat", "output", "alpha", "adjusted"


class TableContainer(FrameContainer):
    """A DataFrame, which is read by column unless the call is about all of it."""

    def serving(self, verb: str, column: object) -> Container:
        if verb_of(verb).paired:
            return _PairMatrix(self.obj, self.options)
        whole = column is None and self.obj.shape[1] and _holds_numbers(self.obj)
        return _Whole(self.obj, self.options) if whole else self

    def batch(self, keys: Sequence[Hashable]) -> Container | None:
        columns = self.obj.columns
        places = columns.get_indexer(keys) if columns.is_unique and columns.nlevels == 1 else [-1]
        if min(places) < 0:
            return None
        part = self.obj.take(places, axis=1)
        dtypes = part.dtypes.tolist()
        if len(set(dtypes)) > 1 or not isinstance(dtypes[0], np.dtype) or dtypes[0].kind != "f":
            return None
        self._dtypes |= dict.fromkeys(keys, dtypes[0])
        return _ColumnBatch(self, part)


class _ColumnBatch(PandasContainer):
    """Some columns of a table, whose auxiliary inputs are still the table's."""

    def __init__(self, table: FrameContainer, part: pd.DataFrame) -> None:
        super().__init__(part, table.options)
        self._table = table

    def inputs(self, keys: Sequence[Hashable], null: object = None) -> list[Inputs]:
        columns, (first,) = (
            self.obj.columns.rename("column"),
            self._table.inputs(self.obj.columns[:1]),
        )
        families = Labels((columns, *self._table.families(None).indexes))
        origin = Origin("the list of columns", Labels((columns, self.obj.index)).describe)
        values, names = self.obj.to_numpy().T, tuple(columns[:200])
        return [
            first._replace(
                values=values, origin=origin, axes=(1,), label=families.describe, names=names
            )
        ]

    def attach(self, results: Sequence[Result], facts: Mapping[str, object], inplace: bool) -> Any:
        return self._table.attach(results, facts, inplace)


class _Whole(PandasContainer):
    """Every column is a family, or all are one with pool=True."""

    what = "the frame, read whole since no column was named,"

    def keys(self, column: object) -> tuple[list[Hashable], bool]:
        if column is not None or is_set(self.options, "name"):
            raise TypeError(
                "This call takes the whole DataFrame as its tests: no column, no name=."
            )
        return [None], False

    @property
    def _axes(self) -> tuple[int, ...]:
        return (0, 1) if self.options.get("pool") else (0,)

    def inputs(self, keys: Sequence[Hashable], null: object = None) -> list[Inputs]:
        if null is not None:
            raise TypeError("null= holds the draws for one column; name that column.")
        groups = self._groups and self._groups._replace(codes=self._groups.codes[:, None])
        names = tuple(self.obj.columns[:200]) if self._axes == (0,) else ()
        layout, own = Layout(self.obj.shape, self._axes), history(self.obj.attrs)
        values = values_of(self.obj)
        return [self._assembled(None, values, self.what, layout, groups, names=names, history=own)]

    def parts(self, name: str, given: object, key: Hashable) -> list[Any]:
        """A frame is one input here, and a list may hold a value for each row."""
        whole = isinstance(given, pd.DataFrame)
        return [given] if whole else parts_of(name, given, (len(self.obj),), self.has)

    def families(self, key: Hashable) -> Labels:
        columns = self.obj.columns
        columns = columns.rename("column") if columns.names == [None] else columns
        outer, groups = Labels((columns,) if self._axes == (0,) else ()), self._groups
        return outer if groups is None else outer.by(groups.labels)

    def tests(self, key: Hashable) -> Labels:
        rows, columns = self.obj.index.to_flat_index(), self.obj.columns.to_flat_index()
        return Labels((rows.rename("row"), columns.rename("column")))

    def attach(self, results: Sequence[Result], facts: Mapping[str, object], inplace: bool) -> Any:
        obj, values = self.obj, results[0].values
        frame = obj._constructor(values, obj.index, obj.columns, copy=False)
        for i, dtype in enumerate(obj.dtypes.tolist()):
            if not isinstance(dtype, np.dtype):
                frame.isetitem(i, like(values[:, i].copy(), dtype))
        if inplace:
            obj._update_inplace(frame)
        frame = obj if inplace else frame.__finalize__(obj)
        # No column's name says what has been done to these values, so the attrs do.
        others = {key: value for key, value in obj.attrs.items() if key not in _RECORDED}
        frame.attrs = others | {key: facts[key] for key in _RECORDED if key in facts}
        frame.attrs |= results[0].recorded()
        return frame

    def keep(self, rejected: Sequence[Result], facts: Mapping[str, object], inplace: bool) -> Any:
        p, mask = self.options.get("stat") in (None, "p"), rejected[0].values
        kept = to_floats(values_of(self.obj), Origin("", str), mask, p).values
        return self.attach([rejected[0]._replace(values=kept)], facts, inplace)

    def auxiliary(self, name: str, given: Any, key: Hashable) -> Any:
        if isinstance(given, xr.DataArray) and given.ndim == 2:
            given = self._as_frame(name, given)
        if isinstance(given, pd.DataFrame) and given.size:
            if _crossed(self.obj, given):
                given = given.T
            columns = match(self.obj.columns, given.columns, f"{name}=", " in its columns")
            array = values_of(in_order(name, given, self.obj.index))
            return array if columns is None else array[:, columns]
        if self._for_rows(given):
            return super().auxiliary(name, given, key)[:, None]
        given = as_array(given, f"{name}=", ROLES[name].any_unit)
        if np.shape(given) not in (self.obj.shape, ()):
            raise ValueError(
                f"{name}= must be a matrix like the data; got the shape {np.shape(given)}."
            )
        return given

    def _for_rows(self, given: Any) -> bool:
        return isinstance(given, str) or np.ndim(given) == 1


class _PairMatrix(_Whole):
    """One matrix, for `pairwise`."""

    what = "the matrix"

    @property
    def _axes(self) -> tuple[int, ...]:
        return 0, 1

    def inputs(self, keys: Sequence[Hashable], null: object = None) -> list[Inputs]:
        if null is not None:
            raise TypeError("pairwise takes null= on a DataArray, where the draws have a dim.")
        return [off_diagonal(super().inputs(keys)[0], self.pairing(None))]

    def pairing(self, key: Hashable) -> Ints | None:
        return match(
            self.obj.index,
            self.obj.columns,
            "pairwise needs a square matrix, but the header",
            " in its rows",
        )

    def _for_rows(self, given: object) -> bool:
        return False


def _holds_numbers(frame: pd.DataFrame) -> bool:
    """Whether every column holds numbers, by its dtype or, for text, by its first value."""
    for i, dtype in enumerate(frame.dtypes.tolist()):
        if dtype.kind not in "fiu":
            try:
                for item in frame.iloc[:, i].dropna().iloc[:1]:
                    read_number(item, True)
            except Unreadable:
                return False
    return True


def _crossed(frame: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether the names of the axes show that one is the other's transpose."""
    rows, columns = frame.index.names, frame.columns.names
    return rows != columns and (other.index.names, other.columns.names) == (columns, rows)
