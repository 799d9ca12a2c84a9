"""How values and families come out of pandas objects, and how results go back."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._auxiliary import along, decoded_array, in_order, numpy_of, parts_of
from pdfdr.accessors.containers._base import Container, Result, refused_by_tables
from pdfdr.accessors.containers._columns import (
    as_tests,
    check_split_decimals,
    evaluated,
    like,
    stack_columns,
    values_of,
)
from pdfdr.accessors.containers._labels import (
    Grouping,
    Labels,
    factorize,
    levels_of,
    unknown,
)
from pdfdr.accessors.containers._variables import indexes_of
from pdfdr.accessors.record._held import is_adjusted
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Array
from pdfdr.core.catalogue._keywords import is_set
from pdfdr.core.inputs._arrays import as_array
from pdfdr.core.inputs._auxiliary import ROLES
from pdfdr.core.inputs._reading import Inputs
from pdfdr.core.inputs._tests import Layout

_COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


class PandasContainer(Container):
    def __init__(self, obj: pd.DataFrame | pd.Series, options: Mapping[str, object]) -> None:
        super().__init__(obj, options)
        self._dtypes: dict[Hashable, Any] = {}  # selecting a column again is slow on small tables
        if options.get("dim") is not None:
            raise ValueError("dim= is for xarray. To split a table into families, pass by=.")

    @classmethod
    def refuses(cls, verb: str) -> set[str]:
        return super().refuses(verb) | refused_by_tables(verb)

    def column(self, key: Hashable) -> pd.Series:
        return self.obj

    def inputs(self, keys: Sequence[Hashable], null: object = None) -> list[Inputs]:
        draws, layout = None if null is None else self._draws(null), Layout((len(self.obj),), (0,))
        pooled = []
        for key in keys:
            own: dict[str, Any] = {
                "null": draws,
                "names": (key[-1] if isinstance(key, tuple) and key else key,),
            }
            values = as_tests(self.column(key))
            if self.options.get("check", True) and is_adjusted(self.obj, key):
                own["history"] = "adjusted"
            pooled.append(
                self._assembled(key, values, self._what(key), layout, self._groups, **own)
            )
        for inputs in pooled if self.options.get("check", True) else ():
            check_split_decimals(inputs, self.obj.index)
        return pooled

    def auxiliary(self, name: str, given: object, key: Hashable) -> Any:
        return numpy_of(name, self._lined_up(name, given))

    def has(self, name: Hashable) -> bool:
        return name in self.names() or (name is not None and name in self.obj.index.names)

    def families(self, key: Hashable) -> Labels:
        return Labels(() if self._groups is None else (self._groups.labels,))

    def tests(self, key: Hashable) -> Labels:
        return Labels((self.obj.index,))

    def keep(
        self, rejected: Sequence[Result], facts: Mapping[str, object], inplace: bool
    ) -> pd.DataFrame | pd.Series:
        _refuse_column_keywords(self.options)
        kept = self.obj.take(np.flatnonzero(np.any([each.values for each in rejected], axis=0)))
        return _with_record(kept, rejected, facts)

    def _what(self, key: Hashable) -> str:
        return "the Series" if key is None else f"{self.noun or 'Series'} {check.show(key)}"

    def _named(self, name: Hashable) -> pd.Series | pd.Index:
        """A column, or else a level of the index."""
        levels = [level for level in self.obj.index.names if level is not None]
        if name in self.names():
            return self.column(name)
        if name in levels:
            return levels_of(self.obj.index)[self.obj.index.names.index(name)]
        raise unknown("column or index level", name, [*self.names(), *levels])

    def named(self, name: Any) -> Any:
        return self._named(name) if isinstance(name, str) else name

    def _lined_up(self, name: str, given: Any) -> Any:
        """A value for each row."""
        given, role = evaluated(given, self.obj), ROLES[name]
        given = given.item() if isinstance(given, np.generic) else given
        number = role.scalar and pd.api.types.is_number(given)
        if pd.api.types.is_hashable(given) and not (number or hasattr(given, "__array__")):
            known = not isinstance(given, bool) and self.has(given)
            if known or isinstance(given, str) or role.holds == "labels":
                return self._named(given)
        return along(name, given, self.obj.index)

    def _draws(self, null: object) -> Array:
        if isinstance(null, list | pd.Index) and self.noun and np.ndim(null) == 1 and len(null):
            return stack_columns([self.column(key) for key in null])
        if isinstance(null, xr.DataArray) and null.ndim == 2:
            null = self._as_frame("null", null)
        if isinstance(null, pd.DataFrame) and null.shape[1]:
            return values_of(in_order("null", null, self.obj.index))
        null = as_array(null, "null=")
        if np.ndim(null) != 2 or len(null) != len(self.obj):
            raise ValueError(
                f"null= must be a frame or array with the {len(self.obj):,} rows of the data and "
                f"a column for each draw, or a list of columns; got the shape {np.shape(null)}."
            )
        return null

    def _as_frame(self, name: str, given: xr.DataArray) -> pd.DataFrame | Array:
        """A DataArray of two dims, with the rows along the dim that has our index's name."""
        given = decoded_array(name, given.compute())
        if self.obj.index.name in given.dims:
            given = given.transpose(self.obj.index.name, ...)
        return given.to_pandas() if given.dims[0] in indexes_of(given) else given.to_numpy()

    @cached_property
    def _groups(self) -> Grouping | None:
        if (by := self.options.get("by")) is None:
            return None
        parts = parts_of("by", by, (len(self.obj),), self.has)
        return factorize([self._group_key(evaluated(part, self.obj)) for part in parts])

    def _group_key(self, key: object) -> pd.Series | pd.Index:
        """Each row's label, from anything that groupby takes."""
        if isinstance(key, pd.Grouper):
            rows = self.obj.to_frame() if self.noun is None else self.obj.copy(deep=False)
            rows["\0position"] = np.arange(len(rows))
            grouped = rows.groupby(key, dropna=False, observed=True)["\0position"]
            members = [part.to_numpy() for _, part in grouped]
            labels = pd.Index(
                [label for label, _ in grouped], name=cast(Hashable, key.key or key.level)
            )
            codes = np.full(len(rows), -1)
            for code, positions in enumerate(members):
                codes[positions] = code
            return pd.Series(labels.array.take(codes, allow_fill=True), name=labels.name)
        if callable(key) or isinstance(key, Mapping):
            return self.obj.index.map(key)
        return self._lined_up("by", key)


def _refuse_column_keywords(options: Mapping[str, object]) -> None:
    if is_set(options, "inplace") or is_set(options, "name"):
        raise ValueError(
            "On a table significant selects rows and makes no column, so it cannot take name= "
            "or inplace=. For a column of decisions use reject."
        )


class SeriesContainer(PandasContainer):
    def attach(
        self, results: Sequence[Result], facts: Mapping[str, object], inplace: bool
    ) -> pd.Series:
        ((_, name, values, _),) = results
        obj = self.obj
        series = obj._constructor(like(values, obj.dtype), index=obj.index, copy=False)
        if not inplace:
            series = series.__finalize__(obj)
            series.name, series.attrs = name, {}
            return _with_record(series, results, facts)
        # pandas has no public way to change a dtype in place; this is what its own `+=` calls.
        obj._update_inplace(series)
        if is_set(self.options, "name"):
            obj.name = name
        return _with_record(obj, results, facts)


class FrameContainer(PandasContainer):
    noun = "column"

    def names(self) -> Collection[Hashable]:
        return self.obj.columns

    def default_name(self, key: Hashable, suffix: str) -> Hashable:
        if isinstance(key, tuple) and self.obj.columns.nlevels > 1:
            return (*key[:-1], f"{key[-1]}_{suffix}")
        return super().default_name(key, suffix)

    def column(self, key: Hashable) -> pd.Series:
        if key not in self.obj.columns:
            raise unknown("column", key, self.obj.columns)
        column = self.obj[key]
        if isinstance(column, pd.DataFrame):
            raise ValueError(
                f"{check.show(key)} does not name a single column: it selects "
                f"{check.listing(column.columns)}. Rename duplicates, or give the full label."
            )
        self._dtypes[key] = column.dtype
        return column

    def attach(
        self, results: Sequence[Result], facts: Mapping[str, object], inplace: bool
    ) -> pd.DataFrame:
        levels, columns, known = self.obj.columns.nlevels, {}, self.obj.columns
        new: list[Hashable] = []
        if len(results) > 9 and levels == 1:
            known = set(known.tolist())
        for source, name, values, _ in results:
            if name in known:
                self.column(name)
            elif levels > 1 and isinstance(name, tuple) and len(name) != levels:
                raise ValueError(f"name={name!r} must have one part for each of {levels} levels.")
            else:
                new.append(name)
            dtype = self._dtypes[source] if source in self._dtypes else self.column(source).dtype
            columns[name] = values if isinstance(dtype, np.dtype) else like(values, dtype)
        if len(new) < 2:
            frame = self.obj if inplace else self.obj.copy(deep=not _COPY_ON_WRITE)
        else:
            frame = self._widened({name: columns.pop(name) for name in new})
        for name, values in columns.items():
            if name in new and levels == 1:
                frame.insert(frame.shape[1], name, values)
            else:
                frame[name] = values
        if inplace and frame is not self.obj:
            self.obj._update_inplace(frame)
        return _with_record(self.obj if inplace else frame, results, facts)

    def _widened(
        self, columns: Mapping[Hashable, Array | pd.api.extensions.ExtensionArray]
    ) -> pd.DataFrame:
        """Add columns in one step, since adding them singly takes quadratic time."""
        obj, levels = self.obj, self.obj.columns.nlevels
        names = [
            name if levels == 1 or isinstance(name, tuple) else (name, *[""] * (levels - 1))
            for name in columns
        ]
        arrays = list(columns.values())
        if (
            all(isinstance(array, np.ndarray) for array in arrays)
            and len({a.dtype for a in arrays}) == 1
        ):
            added = pd.DataFrame(np.array(arrays).T, obj.index, copy=False)
        else:
            added = pd.DataFrame(dict(enumerate(arrays)), obj.index)
        added.columns = pd.Index(names, tupleize_cols=levels > 1).set_names(obj.columns.names)
        wider: Any = pd.concat([obj, added], axis=1)
        return wider.__finalize__(obj)


def _with_record(table: Any, results: Sequence[Result], facts: Mapping[str, object]) -> Any:
    """Name the latest correction. The columns share the attrs, and so do the user's own keys."""
    if "method" in facts:
        record = {"fdr_method": facts["method"], "fdr_alpha": facts.get("alpha")}
        record["fdr_input"] = str(results[0].source) if len(results) == 1 else None
        same_size = len({result.n_tests for result in results}) == 1
        record["fdr_n_tests"] = results[0].n_tests if same_size else None
        others = {key: value for key, value in table.attrs.items() if key not in record}
        table.attrs = others | {key: value for key, value in record.items() if value is not None}
    return table
