"""A DataFrame as tests by samples, and the fits as a DataFrame."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdfdr.accessors.containers._auxiliary import along, numpy_of
from pdfdr.accessors.containers._labels import Labels, combine, levels_of, reading_hint, unknown
from pdfdr.accessors.record._writing import completed
from pdfdr.accessors.samples import _cells, _metadata
from pdfdr.accessors.samples._source import LabelledSource
from pdfdr.core.analysis._results import Results
from pdfdr.core.analysis._samples import Samples
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools
from pdfdr.core.design._columns import Variable
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import names_in
from pdfdr.core.inputs._values import Origin, to_mask


class TableSamples(NamedTuple):
    data: Samples
    tests: pd.Index
    in_rows: bool
    """Whether the samples are the rows of the table."""

    def labelled(self, values: Any) -> pd.DataFrame:
        return pd.DataFrame(values, self.tests, copy=True)

    def table(self, results: Results) -> pd.DataFrame:
        """The levels of the index are those of by=, then the contrast, and then the tests."""
        by = [index_of_columns(results.by)] if results.by else []
        named = [pd.Index(results.contrasts, name="contrast")] if results.several else []
        index = _product([*named, *by] if self.data.long else [*by, *named, self.tests])
        columns = {name: values.ravel() for name, values in results.columns.items()}
        frame = pd.DataFrame(columns, index, copy=False)
        frame.attrs = dict(results.facts.items())
        return completed(frame, self.tests if self.in_rows else ())

    def statistic(self, results: Results) -> pd.Series:
        return self.table(results)[next(iter(results.columns))]


def index_of_columns(columns: Sequence[Variable]) -> pd.Index:
    return combine(
        [
            pd.Index(
                x.labels,
                name=x.label or f"by_{i}" if columns[1:] else x.label or "by",
                tupleize_cols=False,
            ).take(x.codes)
            for i, x in enumerate(columns)
        ]
    )


def _product(indexes: list[pd.Index]) -> pd.Index:
    """Like MultiIndex.from_product, but it keeps the levels of each index, and their order."""
    if len(indexes) == 1:
        return indexes[0]
    sizes, levels, codes = [len(index) for index in indexes], [], []
    for i, index in enumerate(indexes):
        for level in levels_of(index):
            unique = level.is_unique and not level.hasnans
            own, distinct = (np.arange(len(level)), level) if unique else level.factorize()
            own = own.astype(np.min_scalar_type(-len(level) - 1))
            levels.append(distinct)
            codes.append(
                np.tile(
                    own.repeat(np.prod(sizes[i + 1 :], dtype=int)), np.prod(sizes[:i], dtype=int)
                )
            )
    names = [name for index in indexes for name in index.names]
    return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)  # type: ignore[arg-type]


def of_table(
    frame: pd.DataFrame, column: Any, axis: Any, metadata: Any, where: Any, design: Design
) -> TableSamples:
    sheet = None if metadata is None else _metadata.as_sheet(metadata)
    is_list = isinstance(column, list | pd.Index | pd.Series | np.ndarray | range)
    for key in list(column) if is_list else [] if column is None else [column]:
        if key not in frame.columns:
            raise unknown("column", key, frame.columns)
    table = frame if column is None else frame[list(column) if is_list else [column]]
    bare = column is not None and not is_list
    in_rows = check.integer("axis", {"index": 0, "columns": 1}.get(axis, axis), 0, 1) == 0
    if not in_rows:
        _refuse_misspelt_columns(frame, table, sheet, design)
    if in_rows or _names_columns(frame, table, sheet, design, bare):
        return _samples_in_rows(
            frame, table, sheet, where, design, bare and design.by is not None, column is None
        )
    return _samples_in_columns(frame, table, sheet, where, design)


def _source_of_columns(frame: pd.DataFrame, labels: pd.Index, sheet: Any = None) -> LabelledSource:
    def row(name: Hashable) -> pd.Series:
        cells = frame.loc[[name]].iloc[0]
        return (cells if cells.index.equals(labels) else cells[labels]).infer_objects()

    unlabelled = _metadata.is_default(labels) and sheet is None
    return LabelledSource(labels, unlabelled, sheet, frame.index, "row or level", row)


def _source_of_rows(frame: pd.DataFrame, sheet: Any = None, values: Any = ()) -> LabelledSource:
    def others() -> list[pd.Index]:
        return [pd.Index(x, dtype=x.dtype) for name, x in frame.items() if name not in values]

    numbered = isinstance(frame.index, pd.RangeIndex) and _metadata.is_default(frame.index)
    return LabelledSource(
        labels=frame.index,
        unlabelled=numbered and sheet is None,
        metadata=sheet,
        names=frame.columns,
        noun="column or level",
        get=frame.__getitem__,
        descriptive=others,
    )


def _refuse_misspelt_columns(
    frame: pd.DataFrame, table: pd.DataFrame, sheet: Any, design: Design
) -> None:
    """An unknown name cannot say where the samples lie. If it is meant for a column, list those."""
    sources = _source_of_rows(frame, sheet), _source_of_columns(frame, table.columns, sheet)
    as_rows, as_columns = (
        [name for names in names_in(design, source).values() for name in names]
        for source in sources
    )
    for name in as_rows:
        if name not in as_columns or any(source.has(name) for source in sources):
            continue
        has_row_names = len(frame) and isinstance(frame.index[0], str)
        others_are_columns = any(other in frame.columns for other in as_rows)
        if sheet is not None and check.suggestion(name, sheet.columns):
            raise unknown("column of metadata= named", name, sheet.columns)
        if check.suggestion(name, frame.columns) or others_are_columns:
            raise unknown("column", name, frame.columns)
        if sheet is None and not has_row_names and table.columns.names == [None]:
            error = unknown("column", name, frame.columns)
            raise type(error)(
                f"{error} If it is a column of a sample sheet, pass that as metadata=."
            )


def _names_columns(
    frame: pd.DataFrame, table: pd.DataFrame, sheet: Any, design: Design, bare: bool
) -> bool:
    """Whether the design names columns of the table, so that the samples must be its rows."""
    as_rows, as_columns = (
        _source_of_rows(frame, sheet),
        _source_of_columns(frame, table.columns, sheet),
    )
    named = {
        keyword: [x for x in names if as_rows.has(x) and not as_columns.has(x)]
        for keyword, names in names_in(design, as_rows).items()
        if len(names) < 2 or not set(table.columns) <= set(names)  # or it labels the columns
    }
    by = named.pop("by", [])
    if any(named.values()) or not by:
        return any(named.values())
    others = design.groups, design.against, design.within, design.confounds, design.subject
    for_columns = any(
        isinstance(x, str) or (hasattr(x, "__len__") and len(x) != len(frame)) for x in others
    )
    if for_columns and not bare:
        raise ValueError(
            f"by={by[0]!r} names labels of the tests, but in regress, by= splits the samples. Fit "
            f"all the tests in one call, and then correct each group with bh(by={by[0]!r})."
        )
    return True


def _samples_in_columns(
    frame: pd.DataFrame, table: pd.DataFrame, sheet: Any, where: Any, design: Design
) -> TableSamples:
    counts = design.counts
    mask_column = [where] if isinstance(where, str) and where in table.columns else []
    table = _cells.without_annotation(
        table.drop(columns=mask_column) if mask_column else table, counts
    )
    numeric = _cells.holds_numbers(table)
    _cells.refuse_without_numbers(table, numeric)
    if sheet is not None:
        hint = reading_hint(table.columns[:50]) or "If the samples are the rows, pass axis=0."
        filled = numeric & (table.head(1000).notna().to_numpy().any(axis=0) | (len(table) > 1000))
        found = _metadata.matched(sheet, table.columns, {}, filled, hint)
        table, sheet = table if found.listed.all() else table.loc[:, found.listed], found.rows
    source = _source_of_columns(frame, table.columns, sheet)
    names = [x for each in names_in(design, source).values() for x in each]
    rows = [x for x in names if not source.in_metadata(x) and x not in table.columns.names]
    if rows := [name for name in rows if name in frame.index]:
        table, frame = table.drop(rows), frame.drop(rows)

    values, genes = _cells.numbers_of(table, design.check), None
    if counts:
        texts = (
            pd.Index(x, dtype=x.dtype) for _, x in frame.iloc[:, :2].items() if x.dtype.kind in "OU"
        )
        genes = ~_cells.summary_rows([*levels_of(table.index), *texts])
    if isinstance(values, np.ndarray) and values.size and (counts or design.check):
        fate = "It is left out." if counts else "It counts as a test."
        if (total := _cells.total_row(values, table.index, fate)) is not None and genes is not None:
            genes[total] = False
    genes = None if genes is None or genes.all() else genes
    if isinstance(where, str):
        where = _source_of_rows(frame).aligned("where", where)
    mask = None if where is None else _mask(where, table.index)
    data = Samples(values, source, Labels((table.index,)).describe, mask, genes)
    return TableSamples(data, table.index, in_rows=False)


def _samples_in_rows(
    frame: pd.DataFrame,
    table: pd.DataFrame,
    sheet: Any,
    where: Any,
    design: Design,
    long: bool,
    all_columns: bool,
) -> TableSamples:
    dropped: list[Hashable] = []
    if sheet is not None:
        beside = {name: frame[name] for name in frame.columns.intersection(sheet.columns)}
        found = _metadata.matched(sheet, frame.index, beside, np.ones(len(frame), bool))
        if not found.listed.all():
            frame, table = frame[found.listed], table[found.listed]
        sheet, dropped = found.rows, [found.id_column]
        if all_columns:
            dropped += table.columns[~_cells.holds_numbers(table)].tolist()
    named = names_in(design, _source_of_rows(frame, sheet))
    dropped += [name for each in named.values() for name in each]
    table = (
        table.loc[:, ~table.columns.isin(dropped)] if table.columns.isin(dropped).any() else table
    )
    _cells.refuse_without_numbers(table, _cells.holds_numbers(table))

    values, source = (
        _cells.numbers_of(table, design.check),
        _source_of_rows(frame, sheet, table.columns),
    )
    if isinstance(values, np.ndarray) and values.size and design.check:
        _cells.total_row(values, table.index, "It is no sample.")
    tests, genes = table.columns, None
    if long:
        values, mask = _masked_long(values[:, 0], where, source)
        return TableSamples(Samples(values, source, str, mask, long=True), tests, in_rows=True)
    if design.counts:
        genes = ~_cells.summary_rows(levels_of(tests))
    data = Samples(
        values.T,
        source,
        Labels((tests,)).describe,
        None if where is None else _mask(where, tests),
        genes,
    )
    return TableSamples(data, tests, in_rows=True)


def _masked_long(
    values: Any, where: Any, source: LabelledSource
) -> tuple[Any, Callable[[Sequence[Variable]], Bools] | None]:
    """In a long table, where= has a value for each row, or for each test."""
    if where is None:
        return values, None
    by_row = (
        where.index.equals(source.labels)
        if isinstance(where, pd.Series)
        else len(where) == len(values)
    )
    if isinstance(where, str) or by_row:
        return np.where(_mask(source.aligned("where", where), source.labels), values, np.nan), None
    return values, partial(_mask_of_tests, where)


def _mask_of_tests(where: Any, by: Sequence[Variable]) -> Bools:
    return _mask(where, index_of_columns(by))


def _mask(where: Any, tests: pd.Index) -> Bools:
    lined_up = numpy_of("where", along("where", where, tests, "tests"))
    return to_mask(lined_up, Origin("where=", Labels((tests,)).describe))
