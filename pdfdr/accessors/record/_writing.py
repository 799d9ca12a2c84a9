"""Write the record of a fit or of a correction into the attrs of its result."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr._version import __version__
from pdfdr.accessors.containers._base import Container, Result
from pdfdr.accessors.record._held import Held, graph_of, name_of, record_of
from pdfdr.core.catalogue._table import METHODS
from pdfdr.core.inputs._reading import Settings
from pdfdr.core.local._wording import ASH_RATES
from pdfdr.core.procedures._methods import Need
from pdfdr.core.record._fingerprint import Fingerprint, fingerprint, fingerprints
from pdfdr.core.record._record import KEY, Corrected, Correction, Mark, Record, from_text, to_text
from pdfdr.core.record._wording import names_in
from pdfdr.core.reporting import _methods
from pdfdr.core.reporting._keywords import plain_keywords, plain_options

Labelled = TypeVar("Labelled", pd.DataFrame, xr.Dataset, xr.DataArray)

_MOST_OUTCOMES = 5
_FIELDS = {"fisher": ("p", "p_dbh"), "ash": tuple(ASH_RATES)}
"""Of a call with several results: those that can be corrected, or compared with a level."""


def completed(result: Labelled, outcomes: Collection[Hashable]) -> Labelled:
    """Add what only a container knows to the record of a fit: what was measured, and dask graphs.

    The variables that the record describes get it too, for a report on one of them alone.
    """
    record = from_text(result.attrs[KEY]) if KEY in result.attrs else None
    if record is None or (fit := record.fit) is None:
        return result
    if len(outcomes) <= _MOST_OUTCOMES and all(isinstance(x, str) and x for x in outcomes):
        fit = fit._replace(outcomes=tuple(map(str, outcomes)))
    variables = {}
    if isinstance(result, xr.Dataset):
        variables = {name: result.variables[name] for name in fit.columns}
    elif isinstance(result, xr.DataArray):
        variables = {fit.columns[0]: result.variable}
    if graphs := {name: graph for name, x in variables.items() if (graph := graph_of(x))}:
        fit = fit._replace(graphs=graphs, coords=tuple(map(str, result.coords)))
    text = to_text(Record(fit))
    for holder in result, *variables.values():
        holder.attrs[KEY] = text
    return result


def family_names(container: Container, key: Hashable, keywords: Mapping[str, Any]) -> list[str]:
    """The names of the labels that tell a column's families apart. It computes nothing."""
    names = []
    if "dim" in keywords:
        array, spanned = container.grid(key)
        names = [str(dim) for dim in array.dims if dim not in spanned]
    elif isinstance(container.obj, pd.DataFrame) and key is None:
        return [name_of(name) for index in container.families(key).indexes for name in index.names]
    return names + (names_in(keywords["by"]) if "by" in keywords else [])


def correction_of(
    container: Container,
    key: Hashable,
    settings: Settings,
    null: object,
    facts: Mapping[str, Any],
    n_pooled: int,
) -> Correction:
    """A call, without its columns. `facts` has its method, and the method's own options."""
    method, given = facts["method"], container.options
    keywords = plain_keywords({**given, "null": null} if null is not None else given, container.has)
    if method == "fisher":
        evidence = [_methods.fisher_sentence(settings.alternative)]
        keywords = {name: x for name, x in keywords.items() if name in ("by", "dim", "where")}
    else:
        fit = record_of(container.obj, key).fit if settings.scheme is not None else None
        n_draws = None if null is None else 0
        evidence = list(
            _methods.evidence_sentences(METHODS.get(method), settings, keywords, n_draws, fit)
        )
        if null is not None and not (method in METHODS and Need.DRAWS in METHODS[method].needs):
            evidence.append(_methods.pooling_sentence(facts.get("pooled", True)))
    options = plain_options(facts)
    if Need.GRID in container.needs:
        options["ndim"] = len(container.grid(key)[1])
    families = tuple(family_names(container, key, keywords))
    return Correction(
        method, (), options, keywords, families, n_pooled, tuple(evidence), __version__
    )


class Entries:
    """The entries of one call. They are made before its results can overwrite their sources."""

    def __init__(
        self, obj: Any, call: Correction, results: Sequence[Result], fields: Sequence[str] | None
    ) -> None:
        """`fields` says what each result is, in a call with several for each column. It is empty
        in other calls, and None in a call that only decides."""
        self._call, self._is_dataset = call, isinstance(obj, xr.Dataset)
        self._is_whole = isinstance(obj, pd.DataFrame) and results[0].source is None
        self._entries: list[tuple[Hashable, str, Corrected]] = []
        if fields:
            kept = [i for i, x in enumerate(fields) if x in _FIELDS.get(call.method, ())]
            results, fields = [results[i] for i in kept], [fields[i] for i in kept]
        sources = [each.source for each in (results if self._is_dataset else results[:1])]
        self._earlier = [record_of(obj, source) for source in sources]
        marks = [None] * len(results) if fields is None else _marks([x.values for x in results])
        for i, (result, mark) in enumerate(zip(results, marks, strict=True)):
            earlier = self._earlier[i if self._is_dataset else 0]
            has_past = fields is not None and (earlier.fit is not None or earlier.corrections)
            n_tests = result.n_tests if call.n_pooled == 1 else None
            column = Corrected(
                source="" if call.method == "fisher" else name_of(result.source),
                result=None if fields is None else name_of(result.name),
                n_tests=mark.size if isinstance(mark, Fingerprint) else n_tests,
                source_mark=Held(obj, result.source).mark if has_past else None,
                result_mark=mark,
            )
            self._entries.append((result.name, fields[i] if fields else "", column))

    def write(self, out: Any) -> Any:
        """`out` is the object that the call returns."""
        if isinstance(out, xr.Dataset):
            for i, (name, field, column) in enumerate(self._entries):
                earlier = self._earlier[i if self._is_dataset else 0]
                record = earlier.adding(self._correction(field, [column]))
                out.variables[name].attrs[KEY] = to_text(record)
            return out
        by_field: dict[str, list[Corrected]] = {}
        for _, field, column in self._entries:
            if column.result is not None and isinstance(out, pd.Series | xr.DataArray):
                column = column._replace(result=name_of(out.name))  # in place, it keeps its name
            elif column.result is not None and self._is_whole:
                column = column._replace(result="")
            by_field.setdefault(field, []).append(column)
        if by_field:
            added = (self._correction(field, columns) for field, columns in by_field.items())
            out.attrs[KEY] = to_text(self._earlier[0].adding(*added))
        return out

    def _correction(self, field: str, columns: Sequence[Corrected]) -> Correction:
        options = self._call.options | {"field": field} if field else self._call.options
        return self._call._replace(columns=tuple(columns), options=options)


def _marks(arrays: Sequence[Any]) -> list[Mark]:
    are_alike = all(isinstance(x, np.ndarray) and x.shape == arrays[0].shape for x in arrays)
    if are_alike and len(arrays) > 1 and arrays[0].size < 10_000:  # one call for all costs less
        with np.errstate(over="ignore"):
            return list(fingerprints(np.array(arrays, np.float32).reshape(len(arrays), -1)))
    return [str(x.name) if hasattr(x, "dask") else fingerprint(np.asarray(x)) for x in arrays]
