"""The labelled samples of a table or an array, as the reader of designs sees them."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._auxiliary import along, check_positions
from pdfdr.accessors.containers._columns import plain_dtype
from pdfdr.accessors.containers._labels import levels_of, unknown
from pdfdr.accessors.containers._variables import index_of, indexes_of
from pdfdr.accessors.samples import _times


class LabelledSource(NamedTuple):
    labels: Any
    """A pandas Index."""
    unlabelled: bool
    """Whether the labels are mere positions, which the data did not bring along."""
    metadata: pd.DataFrame | None
    """With a row for each sample, in their order."""
    names: Collection[Hashable]
    """Of what the data hold beside their values: rows or columns of a table, or coordinates."""
    noun: str
    """What messages call one of those."""
    get: Callable[[Any], Any]
    descriptive: Callable[[], list[pd.Index]] = list
    """Those of them that describe the samples."""
    dim: Hashable = None

    def in_metadata(self, name: object) -> bool:
        return self.metadata is not None and name in self.metadata.columns

    def has(self, name: object) -> bool:
        if not isinstance(name, str):
            return False
        return self._is_column(name) or self._part_of_dates(name) is not None

    def _is_column(self, name: object) -> bool:
        return self.in_metadata(name) or name in self.labels.names or name in self.names

    def _part_of_dates(self, name: str) -> pd.Index | None:
        """For a name such as "date.month". "time" also stands for time labels of another name."""
        stem, part = name.rpartition(".")[0], _times.part_of_date(name)
        if part is None or not (self.has(stem) or stem == "time"):
            return None
        return _times.taken_from(self._named(stem) if self.has(stem) else self.times(False), part)

    def _named(self, name: str) -> Any:
        if self.metadata is not None and self.in_metadata(name):
            if (column := self.metadata[name]).ndim > 1:
                raise ValueError(f"metadata= has several columns named {name!r}. Rename them.")
            return column
        if name in self.labels.names:
            return levels_of(self.labels)[self.labels.names.index(name)]
        if name not in self.names and (part := self._part_of_dates(name)) is not None:
            return part
        if name in self.names or (self.dim and name.partition(".")[0] in self.names):
            return self.get(name)
        if self.metadata is not None:
            raise unknown("column of metadata= named", name, self.metadata.columns)
        error = unknown(self.noun, name, [*filter(None, self.labels.names), *self.names])
        raise type(error)(f"{error} If it is a column of a sample sheet, pass that as metadata=.")

    def aligned(self, keyword: str, given: Any) -> Any:
        """A confound such as "time.month" becomes categorical, so that it gets no slope."""
        found = self._matched(keyword, given)
        name = given if isinstance(given, str) else getattr(given, "name", None)
        if _times.part_of_date(name) and (name is not given or self._is_column(name)):
            return found  # a measurement such as "tenure.month"
        if keyword == "confounds" and _times.repeats_with_dates(name, found, self.times):
            return pd.Categorical(found)
        return found

    def _matched(self, keyword: str, given: Any) -> Any:
        given = self._named(given) if isinstance(given, str) else given
        given = pd.Series(given) if isinstance(given, Mapping) else given
        size = len(self.labels)
        if isinstance(given, xr.DataArray) and self.dim is not None:
            if self.labels.nlevels > 1 and given.ndim == 1 and given.dims[0] in self.labels.names:
                level = self._named(str(given.dims[0]))  # such as the time of stacked members
                return self._replace(labels=level, dim=given.dims[0])._matched(keyword, given)
            if given.dims != (self.dim,):
                fault = f"{keyword}= must lie along {self.dim!r} alone; got the dims {given.dims}."
                remedy = " To correct groups of tests separately, pass by= to bh."
                raise ValueError(fault + remedy if keyword == "by" else fault)
            if self.unlabelled and self.dim in indexes_of(given):
                check_positions(keyword, index_of(given, self.dim), self.dim, size, False)
                given = given.drop_vars(list(given.coords))
        # Every column of a design is matched as groups= is: it may list more samples.
        found = along(keyword, given, self.labels, "samples", role="groups")
        if self.unlabelled and isinstance(given, pd.Series):
            check_positions(
                keyword, given.index, self.labels.name or "its samples", size, True, True
            )
        if hasattr(found.dtype, "units"):  # Pint's
            return found.array.quantity.magnitude
        return plain_dtype(found) if isinstance(found, pd.Series | pd.Index) else found

    def times(self, required: bool) -> pd.Index | None:
        coordinates = self.descriptive() if self.dim is not None else []
        return _times.times_among(self.labels, [*levels_of(self.labels), *coordinates], required)

    def other_columns(self) -> Iterator[tuple[str | None, Any, bool]]:
        listed: list[Any] = [] if self.metadata is None else [x for _, x in self.metadata.items()]
        listed += levels_of(self.labels)
        own = self.descriptive()
        for i, column in enumerate(listed + own):
            if all(map(pd.api.types.is_hashable, column.array[:1])):
                name = column.name if isinstance(column.name, str) else None
                yield name, plain_dtype(column), i < len(listed) or self.dim is not None
