"""What a kind of labelled object must provide. One container serves one call."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._auxiliary import parts_of
from pdfdr.accessors.containers._labels import Grouping, Labels, combine, label_keys
from pdfdr.core.base import _checks as check
from pdfdr.core.base._sort import Keys
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.catalogue._signatures import for_grids
from pdfdr.core.catalogue._table import METHODS
from pdfdr.core.catalogue._verbs import verb_of
from pdfdr.core.inputs._auxiliary import per_family, read_auxiliaries
from pdfdr.core.inputs._covariates import LABEL, as_floats
from pdfdr.core.inputs._reading import Inputs, Settings, read
from pdfdr.core.inputs._sizes import sizes_of_tests
from pdfdr.core.inputs._tests import Layout
from pdfdr.core.inputs._values import Origin
from pdfdr.core.procedures._methods import Error, Need
from pdfdr.core.procedures._study import LoadedStudy, Study

Table = TypeVar("Table", pd.DataFrame, pd.Series)

_NO_GRID = (
    "This needs a grid, and a table has none. Make a DataArray first, as with "
    'df.set_index(["x", "y"])["z"].to_xarray().'
)


class Result(NamedTuple):
    """A value for each test of the column `source`."""

    source: Hashable
    name: Hashable
    values: Any
    n_tests: int | None = None
    """How many tests were corrected with it. None for chunked data."""

    def recorded(self) -> dict[str, int]:
        return {} if self.n_tests is None else {"fdr_n_tests": self.n_tests}


class Container(ABC):
    noun: str | None = None
    """What the first argument names: "column" or "variable". None: there is no such argument."""
    is_table = True

    def __init__(self, obj: Any, options: Mapping[str, Any]) -> None:
        self.obj = obj
        self.options = options
        self.needs: frozenset[Need] = options.get("needs", frozenset())

    @classmethod
    def refuses(cls, verb: str) -> set[str]:
        """The parameters of a call that this kind of object cannot honour."""
        several = {"inplace"} if verb_of(verb).gives == "several" else set()
        return set() if cls.noun else {"column", "pool", *several}

    def serving(self, verb: str, column: object) -> "Container":
        """The container for this call."""
        if verb_of(verb).paired:
            raise TypeError("pairwise needs a square DataFrame or DataArray, held in memory.")
        return self

    def keys(self, column: Any) -> tuple[list[Hashable], bool]:
        """The columns that the first argument names, and whether it was a list."""
        kind = type(self.obj).__name__
        if self.noun is None:
            if column is not None:
                raise TypeError(
                    f"A {kind} has no columns, so its methods take keywords only, such as "
                    f"method= or alpha=; got {check.show(column)}."
                )
            if self.options.get("pool"):
                raise ValueError(f"pool= joins several columns, and a {kind} is a single one.")
            return [self.obj.name], False
        listed = isinstance(column, list | pd.Index | np.ndarray)
        keys = list(column) if listed else [column]
        if column is None or not keys or not all(map(pd.api.types.is_hashable, keys)):
            raise TypeError(
                f"On a {kind} the first argument is the name of a {self.noun}, or a list of "
                f"names. There are: {check.listing(self.names())}."
            )
        if len(set(keys)) < len(keys):
            raise ValueError(f"A {self.noun} is listed twice in {check.listing(keys)}.")
        return keys, listed

    def _assembled(
        self, key: Hashable, values: Any, what: str, layout: Layout, groups: Any, **own: Any
    ) -> Inputs:
        """The values of a column together with all their auxiliary inputs."""
        codes, labels = None if groups is None else groups.codes, self.tests(key)
        auxiliaries = read_auxiliaries(
            self.options, partial(self.auxiliary, key=key), partial(self.parts, key=key)
        )
        for axis in layout.axes if Need.LABELS in self.needs else ():
            shape = [-1 if i == axis else 1 for i in range(len(layout.shape))]
            keys = partial(label_keys, one_of_several=len(layout.axes) > 1)
            auxiliaries[f"{LABEL} {axis}"] = self.of_labels(keys, key, axis).reshape(shape)
        if per_family(n_tests := self.options.get("n_tests")):
            auxiliaries["n_tests"] = self._sizes(n_tests, key, layout, codes)
        if isinstance(groups, Grouping):  # or else the chunked source finds them
            own["groups"] = len(groups.labels)
        if "label" not in own and (families := self.families(key)).indexes:
            own["label"] = families.describe
        spanned = () if self.is_table else (labels.indexes[axis] for axis in layout.axes)
        own["is_map"] = sum(len(index) > 1 and _is_ordered(index) for index in spanned) > 1
        origin = Origin(what, labels.describe)
        return Inputs(values, origin, layout.axes, auxiliaries, codes=codes, **own)

    def of_labels(self, work: Callable[[pd.Index], Keys], key: Hashable, axis: int) -> Any:
        """The keys that `work` makes of the labels along an axis, as floats."""
        return as_floats(work(self.tests(key).indexes[axis]))

    def parts(self, name: str, given: object, key: Hashable) -> list[Any]:
        """An input that may be several, as a list."""
        return parts_of(name, given, tuple(map(len, self.tests(key).indexes)), self.has)

    def named(self, name: Any) -> Any:
        """What an auxiliary input's name stands for; anything else as it is."""
        return name

    def has(self, name: Hashable) -> bool:
        """Whether an auxiliary input can be called by this name."""
        return name in self.names()

    def _sizes(self, n_tests: Any, key: Hashable, layout: Layout, codes: Any) -> Any:
        """The size of each test's family."""
        if isinstance(n_tests, pd.Series) and self._by_family(n_tests, key):
            n_tests = n_tests.to_dict()
        if not isinstance(n_tests, Mapping):
            return self.auxiliary("n_tests", n_tests, key)
        if hasattr(codes, "dask"):
            raise TypeError("With a chunked by=, n_tests= must be an array and not a mapping.")
        families = self.families(key)
        names: Iterable[Any] | None = [key] if key in n_tests else None
        if families.indexes:
            names = families.at(np.arange(math.prod(map(len, families.indexes))))
        return sizes_of_tests(n_tests, names, layout, codes)

    def _by_family(self, given: pd.Series, key: Hashable) -> bool:
        """Whether a Series is labelled by family, and not by test."""
        if any(given.index.equals(index) for index in self.tests(key).indexes[:1]):
            return False
        return bool(self.families(key).indexes) or key in given.index

    def names(self) -> Collection[Hashable]:
        """The names that a new column must not take by default."""
        return ()

    def default_name(self, key: Hashable, suffix: str) -> Hashable:
        return suffix if key is None else f"{key}_{suffix}"

    def study(self, keys: Sequence[Hashable], settings: Settings, null: object) -> Study:
        return LoadedStudy(read(self.inputs(keys, null), settings))

    def per_test(
        self,
        keys: Sequence[Hashable],
        settings: Settings,
        null: object,
        ask: Callable[[Study, Hashable], Any],
    ) -> list[Any]:
        """What `attach` and `keep` take as the values of each of these columns."""
        return ask(self.study(keys, settings, null), keys[0])

    def batch(self, keys: Sequence[Hashable]) -> "Container | None":
        """Many like columns as one array, which has a first axis more; None if they differ."""
        return None

    def part(self, values: Any, field: str) -> Any:
        """One field of what `per_test` gave as records."""
        part = values[field]
        return (
            np.ascontiguousarray(part) if np.ndim(part) and isinstance(part, np.ndarray) else part
        )

    def at_most(self, name: Hashable, values: Any, alpha: float) -> Any:
        """Decisions from the adjusted values of `per_test`, which are attached as `name`."""
        return values <= alpha

    def gather(self, results: Sequence[Result], facts: Mapping[str, object], inplace: bool) -> Any:
        """`attach`, for several results from each column."""
        if self.noun is not None:
            return self.attach(results, facts, inplace)
        if inplace or isinstance(self.obj, pd.DataFrame):
            raise ValueError(
                "There are several results for each test, which cannot take the place of the "
                "values. Name the column of a table, or leave inplace= out."
            )
        parts = {result.name: self.attach([result], facts, False) for result in results}
        return pd.DataFrame(parts) if isinstance(self.obj, pd.Series) else xr.Dataset(parts)

    def in_memory(self, keys: Sequence[Hashable], null: object) -> "Container":
        """A container whose `inputs` are all loaded."""
        return self

    def pairing(self, key: Hashable) -> Ints | None:
        """For a matrix, the column with each row's label; None if they are in the same order."""
        return None

    def grid(self, key: Hashable) -> tuple[xr.DataArray, list[Hashable]]:
        """The DataArray of a column, with the dims that a family spans."""
        raise TypeError(_NO_GRID)

    def auxiliary(self, name: str, given: object, key: Hashable) -> Any:
        """The argument `name=` as an array that broadcasts against the column."""
        raise NotImplementedError

    def on_grid(self, name: str, given: object, key: Hashable) -> xr.DataArray:
        """The argument `name=` as a DataArray in memory, cell for cell with `grid(key)`."""
        raise TypeError(_NO_GRID)

    @abstractmethod
    def inputs(self, keys: Sequence[Hashable], null: object = None) -> list[Inputs]:
        """The raw values of columns that share their families, and their auxiliary inputs."""

    @abstractmethod
    def families(self, key: Hashable) -> Labels:
        """The labels of the families. Under `by=`, the last index is that of the groups."""

    @abstractmethod
    def tests(self, key: Hashable) -> Labels:
        """The labels of the tests."""

    @abstractmethod
    def attach(self, results: Sequence[Result], facts: Mapping[str, object], inplace: bool) -> Any:
        """Put the results back. It fails before it changes anything, or not at all."""

    @abstractmethod
    def keep(self, rejected: Sequence[Result], facts: Mapping[str, object], inplace: bool) -> Any:
        """The object, reduced to the rejected tests."""

    def each_family(self, key: Hashable, values: Floats, name: str) -> Any:
        """One number for each family, labelled."""
        return pd.Series(values, self.families(key).at(np.arange(values.size)), name=name)

    def stack(self, parts: Sequence[Any], keys: Sequence[Hashable], name: str) -> Any:
        """The floats or the `each_family` results of several columns, as one."""
        if isinstance(parts[0], float):
            return pd.Series(parts, key_index(keys, self.noun), name=name)
        return stack_tables(parts, keys, self.noun)


def history(attrs: Mapping[Hashable, object]) -> Literal["", "adjusted", "selected"]:
    """What the attrs of a result say of it."""
    method = METHODS.get(str(attrs.get("method"))) if "stat" in attrs else None
    if method is None or method.error is Error.GIVEN or Need.ERRORS in method.needs:
        return ""
    return "selected" if "alpha" in attrs and "adjusted" not in attrs else "adjusted"


def refused_by_tables(verb: str) -> set[str]:
    return {"dim", *for_grids(), *verb_of(verb).not_on_tables}


def key_index(keys: Sequence[Hashable], noun: str | None) -> pd.Index:
    return pd.Index(keys, name=noun, tupleize_cols=False)


def stack_tables(parts: Sequence[Table], keys: Sequence[Hashable], noun: str | None) -> Table:
    """Tables one under another, with a first index level that says whose rows they are."""
    whole = pd.concat(parts)
    owners = key_index(keys, noun).repeat([len(part) for part in parts])
    return whole.set_axis(combine([owners, whole.index]))


def _is_ordered(index: pd.Index) -> bool:
    """Whether a dim is one of space or time, and not of names."""
    return index.dtype.kind in "fiumM" or hasattr(index[0], "timetuple")
