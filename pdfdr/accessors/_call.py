"""One call of an accessor method: its keywords are checked, then its results are labelled."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._base import Container, Result, key_index, stack_tables
from pdfdr.accessors.containers._draws import dof_of_loaded_draws
from pdfdr.accessors.record import _writing
from pdfdr.accessors.record._writing import NewEntry
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Array, Columns
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.catalogue import _keywords
from pdfdr.core.catalogue._requests import Checked, procedure, request
from pdfdr.core.catalogue._verbs import verb_of
from pdfdr.core.grids._clusters import Clustering, clustering
from pdfdr.core.inputs import _reading
from pdfdr.core.inputs._statistic import SIGNED
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._decisions import Rule
from pdfdr.core.procedures._methods import Need, Procedure
from pdfdr.core.procedures._study import Study

_BATCH_FROM = 16
"""More columns than this are corrected as one array, and so checked together too."""

_RECORDED = "dof dim by where weights n_tests output pool wrap covariate se".split()  # noqa: SIM905

T = TypeVar("T")
Column: TypeAlias = Hashable | list[Any] | None


class Base(Generic[T]):
    """Holds the object and nothing else."""

    _container: type[Container]

    def __init__(self, obj: T) -> None:
        self._obj = obj

    def _call(
        self,
        verb: str,
        column: Column,
        options: Mapping[str, object],
        chosen: Procedure | None = None,
        needs: Iterable[Need] = (),
        **inputs: Any,
    ) -> "Call":
        if isinstance(null := inputs.get("null", options.get("null")), str):
            null = inputs["null"] = (
                self._obj[null] if isinstance(self._obj, xr.Dataset) and null in self._obj else null
            )
        asked = request(verb, options, chosen, needs, **inputs)
        if asked.settings.scale:
            asked.options["test_dof"] = dof_of_loaded_draws(null)
        container = self._container(self._obj, asked.options).serving(verb, column)
        return Call(verb, container, column, asked)

    def _method_call(
        self, verb: str, column: Column, method: object, options: Mapping[str, object]
    ) -> tuple["Call", Procedure]:
        """For a call that takes `method=` and that method's own keywords."""
        chosen = procedure(method, options, verb)
        return self._call(verb, column, options, chosen), chosen


class Call:
    def __init__(self, verb: str, container: Container, column: Column, asked: Checked) -> None:
        self._verb = verb
        self.container, self.settings, self.null = container, asked.settings, asked.null
        self.options = container.options
        self._inplace = check.flag("inplace", self.options.get("inplace", False))
        pool = check.flag("pool", self.options.get("pool", False))
        self.keys, listed = container.keys(column)
        for key in self.keys if Need.GRID in container.needs else ():
            container.grid(key)
        if asked.null is not None and len(self.keys) > 1:
            raise ValueError(f"null= holds the draws for one {container.noun}; pass one at a time.")
        self.units = [self.keys] if pool else [[key] for key in self.keys]
        """The columns that are corrected together."""
        self.listed = listed and not pool

    def study(self, unit: Sequence[Hashable]) -> Study:
        return self.container.study(unit, self.settings, self.null)

    def loaded(self) -> Iterator[tuple[Sequence[Hashable], Tests]]:
        """The tests of each unit, in memory."""
        self.container = self.container.in_memory(self.keys, self.null)
        for unit in self.units:
            tests = _reading.read(self.container.inputs(unit, self.null), self.settings)
            tests.warn()
            yield unit, tests.prepared()

    def clustering(self, chosen: Procedure, rule: Rule, key: Hashable) -> Clustering:
        return clustering(chosen, rule, self.options, len(self.container.grid(key)[1]))

    def attach(
        self, suffix: str, ask: Callable[[Study, Hashable], list[Any]], facts: Mapping[str, object]
    ) -> Any:
        """Ask for a value for each test, and put the values into the container."""
        results = self.results(self._names(suffix), ask)
        entries = self._entries(facts, results)
        out = self.container.attach(results, self._facts(facts), self._inplace)
        return self._recorded(out, entries)

    def attach_records(
        self, work: Callable[[Tests], Array], dtype: np.dtype[np.void], facts: Mapping[str, object]
    ) -> Any:
        """Several values for each test, named `<column>_<field>`; name= replaces the column."""
        fields, stems = dtype.names or (), self._names(None)
        overwrite = self.options.get("name") is not None
        if Need.COUNTS in self.container.needs and not overwrite:  # no one column is their source
            stems = [None]
        names = [self._unused(stems, field, overwrite, True) for field in fields]
        records = self.results(stems, lambda study, _: study.per_test(work, dtype))
        results = [
            record._replace(name=named[i], values=self.container.part(record.values, field))
            for i, record in enumerate(records)
            for field, named in zip(fields, names, strict=True)
        ]
        entries = self._entries(facts, results, fields)
        out = self.container.gather(results, self._facts(facts), self._inplace)
        return _writing.write(out, entries, False)

    def keep(self, ask: Callable[[Study, Hashable], list[Any]], facts: Mapping[str, object]) -> Any:
        """Ask for decisions, and reduce the container to the rejected tests."""
        results = self.results(self._names(None), ask)
        entries = self._entries(facts, results)
        out = self.container.keep(results, self._facts(facts), self._inplace)
        return self._recorded(out, entries)

    def keep_adjusted(
        self, chosen: Procedure, rule: Rule, ask: Callable[[Study, Hashable], list[Any]] | None
    ) -> Any:
        """The same, with the adjusted values attached first. Those decide, or `ask` gives both."""
        if self._inplace:
            raise ValueError(
                "significant cannot take inplace= with adjusted=True; assign its result."
            )
        names = self._names(chosen.method.name)
        adjusted = self.results(names, ask or (lambda study, _: study.adjust(chosen, False)))
        rejected, part = None, self.container.part
        if ask is not None:
            rejected = [
                both._replace(name=both.source, values=part(both.values, "rejected"))
                for both in adjusted
            ]
            adjusted = [both._replace(values=part(both.values, "adjusted")) for both in adjusted]
        facts = self._facts(chosen.describe())
        entries = self._entries(chosen.describe(), adjusted)
        wider = self.container.attach(adjusted, facts, False)
        container = type(self.container)(wider, {**self.options, "name": None})
        if rejected is None:
            under = container.at_most
            rejected = [
                each._replace(name=each.source, values=under(each.name, each.values, rule.alpha))
                for each in adjusted
            ]
        if self.container.noun is None:  # the adjusted values have replaced the others
            rejected, facts = [rejected[0]._replace(name=names[0])], facts | {"adjusted": True}
        out = container.keep(rejected, facts | self._facts(rule.describe()), False)
        return self._recorded(out, entries)

    def results(
        self, names: Sequence[Hashable], ask: Callable[[Study, Hashable], list[Any]]
    ) -> list[Result]:
        # The block ends before anything is changed, since its warning may be set to raise.
        arrays, batch, counts = [], None, dict[Hashable, int]()

        def counting(study: Study, key: Hashable) -> list[Any]:
            if found := study.count_tests():
                counts.update(dict.fromkeys([key] if self.units[1:] else self.keys, found[0]))
            return ask(study, key)

        if len(self.units) > _BATCH_FROM and not self.container.needs and self.null is None:
            by_column = isinstance(self.options.get("n_tests"), Mapping | pd.Series)
            batch = None if by_column else self.container.batch(self.keys)
        with one_warning():
            if batch is not None:
                study = batch.study([None], self.settings, None)
                arrays += list(ask(study, None)[0])
                counts.update(zip(self.keys, study.count_tests(len(self.keys)) or (), strict=False))
            for unit in self.units if batch is None else ():
                arrays += self.container.per_test(unit, self.settings, self.null, counting)
        parts = zip(self.keys, names, arrays, strict=True)
        return [Result(key, name, values, counts.get(key)) for key, name, values in parts]

    def tables(self, ask: Callable[[Study, Hashable], Columns]) -> list[tuple[Hashable, Columns]]:
        with one_warning():
            return [(unit[0], ask(self.study(unit), unit[0])) for unit in self.units]

    def table(self, ask: Callable[[Study, Hashable], Columns]) -> pd.DataFrame:
        """Ask for rows about families, and index them by column and family."""
        frames = []
        for key, columns in self.tables(ask):
            index = self.container.families(key).at(columns.pop("family"))
            frames.append(pd.DataFrame(columns, index))
        if not self.listed:
            return frames[0]
        if self.container.families(self.keys[0]).indexes:
            return stack_tables(frames, self.keys, self.container.noun)
        index = key_index(self.keys, self.container.noun).repeat([len(f) for f in frames])
        return pd.concat(frames).set_axis(index)

    def number(self, ask: Callable[[Study, Hashable], Columns], name: str) -> Any:
        """Ask for one number a family: a float for one, and labelled values for several."""
        parts = []
        for key, table in self.tables(ask):
            indexes = self.container.families(key).indexes
            values = np.full(math.prod(map(len, indexes)), np.nan)
            values[table["family"]] = table[name]
            parts.append(
                self.container.each_family(key, values, name) if indexes else values.item()
            )
        return self.container.stack(parts, self.keys, name) if self.listed else parts[0]

    def _names(self, suffix: str | None) -> list[Hashable]:
        given = self.options.get("name")
        if given is not None:
            names = given if isinstance(given, list) else [given]
            if not all(map(pd.api.types.is_hashable, names)):
                raise TypeError(
                    f"name= must be a label or a list of labels; got {check.show(given)}."
                )
            if not len(set(names)) == len(names) == len(self.keys):
                raise ValueError(
                    f"name= must give a different name for each of the {len(self.keys)} results; "
                    f"got {check.listing(names)}."
                )
            return names
        return self.keys if suffix is None else self._unused(self.keys, suffix, False)

    def _unused(
        self, stems: Sequence[Hashable], suffix: str, overwrite: bool, several: bool = False
    ) -> list[Hashable]:
        names = [self.container.default_name(stem, suffix) for stem in stems]
        taken = set(self.container.names()) if len(names) > 9 else self.container.names()
        repeated = {name for name, n in Counter(names).items() if n > 1} if names[1:] else ()
        for name in names:
            if (name in taken and not overwrite) or name in repeated:
                remedy = f"Pass name={name!r} to overwrite it, or another name= to keep it."
                if several:
                    remedy = "Drop it, or pass name= as the prefix of the results."
                raise ValueError(f"The {self.container.noun} {name!r} already exists. {remedy}")
        return names

    def _entries(
        self, facts: Mapping[str, object], results: Sequence[Result], fields: Sequence[str] = ()
    ) -> list[NewEntry]:
        """What the call adds to the record. A dask frame has no attrs, and so no record."""
        obj = self.container.obj
        if not isinstance(obj, pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray):
            return []
        facts = {**facts, "pairs": True} if verb_of(self._verb).paired else facts
        call = _writing.correction_of(
            self.container, self.keys[0], self.settings, self.null, facts, len(self.units[0])
        )
        if fields:
            return _writing.entries_of_fields(obj, call, results, fields)
        has_values = "alpha" not in facts and facts["method"] != "tfce_score"
        return _writing.entries_of(obj, call, results, has_values)

    def _recorded(self, out: Any, entries: Sequence[NewEntry]) -> Any:
        is_whole = self.container.noun is None or self.keys == [None]
        return _writing.write(out, entries, is_whole)

    def _facts(self, facts: Mapping[str, object]) -> dict[str, Any]:
        """The loose attrs of a result, which are for people to read. `report` reads the record."""
        counted = Need.COUNTS in self.container.needs
        known = {**facts, "stat": None if counted else self.settings.stat}
        if self.settings.stat in SIGNED:
            known["alternative"] = self.settings.alternative
        for key in _RECORDED:
            if key in self.options and _keywords.is_set(self.options, key):
                value = self.options[key]
                parts = value if isinstance(value, list | tuple) and len(value) < 9 else [value]
                known[key] = value if all(map(np.isscalar, parts)) else "array"
        return {key: value for key, value in known.items() if value is not None}


def with_signs_of_effect(obj: Any, column: Column, options: Mapping[str, Any]) -> dict[str, Any]:
    """The p-values of `regress` have no sign, but the effect beside them has."""
    is_fit = isinstance(obj, xr.Dataset) and "contrast" in obj.attrs and "effect" in obj
    of_p = isinstance(column, str) and column.partition("_")[0] == "p"
    return {**options, **({"signs": "effect"} if is_fit and of_p else {})}
