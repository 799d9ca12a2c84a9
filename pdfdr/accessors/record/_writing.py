"""Write the record of a fit or of a correction into the attrs of its result."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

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


class NewEntry(NamedTuple):
    name: Hashable
    """In a Dataset: the variable that gets it."""
    earlier: Record
    correction: Correction


def completed(result: Labelled, outcomes: Collection[Hashable]) -> Labelled:
    """Add what only a container knows to the record of a fit: what was measured, and dask graphs.

    The variables that the record describes get it too, for a report on one of them alone.
    """
    record = from_text(result.attrs[KEY]) if KEY in result.attrs else None
    if record is None or (fit := record.fit) is None:
        return result
    if len(outcomes) <= _MOST_OUTCOMES and all(isinstance(x, str) and x for x in outcomes):
        fit = fit._replace(outcomes=tuple(map(str, outcomes)))
    variables: dict[str, xr.Variable] = {}
    if isinstance(result, xr.Dataset):
        variables = {name: result.variables[name] for name in fit.columns}
    elif isinstance(result, xr.DataArray):
        variables = {fit.columns[0]: result.variable}
    if graphs := {name: graph for name, x in variables.items() if (graph := graph_of(x))}:
        fit = fit._replace(graphs=graphs, coords=tuple(map(str, result.coords)))
    text = to_text(Record(fit))
    result.attrs[KEY] = text
    for variable in variables.values():
        variable.attrs[KEY] = text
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


def entries_of(
    obj: Any, call: Correction, results: Sequence[Result], has_values: bool
) -> list[NewEntry]:
    """Read what the record needs before the results can overwrite their sources.

    `has_values` is False if the call gives only decisions or scores. A table has one record for
    all its columns. In a Dataset, each variable has its own.
    """
    marks = _marks([each.values for each in results]) if has_values else [None] * len(results)
    batches = [slice(None)]
    if isinstance(obj, xr.Dataset):
        batches = [slice(i, i + 1) for i in range(len(results))]
    entries = []
    for batch in batches:
        earlier, columns = record_of(obj, results[batch][0].source), []
        has_past = has_values and earlier != Record()
        for (source, name, _, n_tests), mark in zip(results[batch], marks[batch], strict=True):
            n_tests = n_tests if call.n_pooled == 1 else None  # it counts all the pooled columns
            column = Corrected(
                source="" if call.method == "fisher" else name_of(source),
                result=name_of(name) if has_values else None,
                n_tests=mark.size if isinstance(mark, Fingerprint) else n_tests,
                source_mark=Held(obj, source).mark if has_past else None,
                result_mark=mark,
            )
            columns.append(column)
        entries.append(
            NewEntry(results[batch][0].name, earlier, call._replace(columns=tuple(columns)))
        )
    return entries


def entries_of_fields(
    obj: Any, call: Correction, results: Sequence[Result], fields: Sequence[str]
) -> list[NewEntry]:
    """For a call with several results for each column. `fields` says what those are, in turn."""
    entries = []
    for field in _FIELDS.get(call.method, ()):
        own = call._replace(options=call.options | {"field": field})
        entries += entries_of(obj, own, results[fields.index(field) :: len(fields)], True)
    return entries


def write(out: Any, entries: Sequence[NewEntry], is_one_column: bool) -> Any:
    """`out` is what the call returns. With `is_one_column`, the result is all of it."""
    if isinstance(out, xr.Dataset):
        for name, earlier, correction in entries:
            out.variables[name].attrs[KEY] = to_text(earlier.adding(correction))
    elif entries:
        added = [entry.correction for entry in entries]
        if is_one_column and (column := added[0].columns[0]).result is not None:
            name = "" if isinstance(out, pd.DataFrame) else name_of(out.name)
            added = [added[0]._replace(columns=(column._replace(result=name),))]
        out.attrs[KEY] = to_text(entries[0].earlier.adding(*added))
    return out


def _marks(arrays: Sequence[Any]) -> Sequence[Mark]:
    if all(isinstance(x, np.ndarray) and x.shape == arrays[0].shape for x in arrays):
        return fingerprints(arrays)
    return [str(x.name) if hasattr(x, "dask") else fingerprint(np.asarray(x)) for x in arrays]
