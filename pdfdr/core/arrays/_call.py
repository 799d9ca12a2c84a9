"""Plain arrays as a container: positions stand in for labels."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Array, Columns, T
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.catalogue._requests import procedure, request
from pdfdr.core.grids._neighbours import with_neighbours
from pdfdr.core.inputs import _reading
from pdfdr.core.inputs._arrays import as_array
from pdfdr.core.inputs._auxiliary import ROLES, per_family, read_auxiliaries
from pdfdr.core.inputs._labels import groups_of
from pdfdr.core.inputs._reading import Inputs
from pdfdr.core.inputs._sizes import sizes_of_tests
from pdfdr.core.inputs._tests import Layout, Tests
from pdfdr.core.inputs._topology import Topology
from pdfdr.core.inputs._values import Origin
from pdfdr.core.procedures._methods import Need, Procedure
from pdfdr.core.procedures._study import LoadedStudy, Study
from pdfdr.core.resampling._permutations import LoadedDraws

Axis: TypeAlias = int | tuple[int, ...] | None


class ArrayCall(NamedTuple):
    """One call of a public function of the core."""

    inputs: Inputs
    settings: _reading.Settings

    def run(self, ask: Callable[[Study], T]) -> T:
        with one_warning():
            return ask(LoadedStudy(_reading.read([self.inputs], self.settings)))

    def per_test(self, work: Callable[[Tests], Array]) -> Any:
        return self.run(lambda study: study.per_test(work, float))[0]

    def records(self, work: Callable[[Tests], Array]) -> Columns:
        """Several values for each test."""
        whole = self.per_test(work)
        return {field: whole[field].copy() for field in whole.dtype.names}

    def table(self, work: Callable[[Tests], Columns]) -> Columns:
        return self.run(lambda study: study.per_family(work))

    def each_family(
        self, ask: Callable[[Study], Columns], column: str, absent: object = np.nan
    ) -> Any:
        """A column in the shape of the families; a scalar if there is just one."""
        table, inputs = self.run(ask), self.inputs
        shape = Layout(np.shape(inputs.values), inputs.axes).outer
        shape += () if inputs.codes is None else (inputs.groups,)
        out = np.full(math.prod(shape), absent, table[column].dtype)
        out[table["family"]] = table[column]
        return out.reshape(shape) if shape else out.item()


def call(
    verb: str,
    values: Any,
    axis: Axis,
    options: Mapping[str, object],
    chosen: Procedure | None = None,
    needs: Iterable[Need] = (),
    **own: Any,
) -> ArrayCall:
    options, settings, null = request(verb, options, chosen, needs, **own)
    if isinstance(values, tuple) and hasattr(values, "pvalue"):  # or both fields would be tests
        raise TypeError("This is the whole result of a test. Pass its .pvalue, or its .statistic.")
    values = as_array(values, "The first argument")
    options["test_dof"] = null.dof if isinstance(null, LoadedDraws) and settings.scale else None
    null = None if null is None else as_array(null, "null=")
    shape = values.shape
    if null is not None and (not np.ndim(null) or np.shape(null)[:-1] != shape):
        raise ValueError(
            f"null= must have the shape of the values, {shape}, and then an axis of draws; "
            f"got {np.shape(null)}."
        )

    def auxiliary(name: str, given: object) -> Any:
        if given is None:
            return None
        array = as_array(given, f"{name}=", any_unit=ROLES[name].any_unit)
        fits = all(n in (1, m) for n, m in zip(array.shape[::-1], shape[::-1], strict=False))
        if array.ndim > len(shape) or not fits:
            raise ValueError(f"{name}= has the shape {array.shape}, but the values have {shape}.")
        return array

    axes = axes_of(axis, len(shape))
    outer, on_grid = Layout(shape, axes).outer, Need.GRID in options["needs"]
    by = auxiliary("by", options.get("by"))
    labels, codes = (None, None) if by is None else groups_of("by", by)
    auxiliaries = read_auxiliaries(options, auxiliary, lambda _, given: _covariates(given, shape))
    n_tests = options.get("n_tests")
    if isinstance(n_tests, Mapping):
        parts = [*map(range, outer), *([] if labels is None else [labels.tolist()])]
        names = parts[0] if len(parts) == 1 else itertools.product(*parts) if parts else None
        auxiliaries["n_tests"] = sizes_of_tests(n_tests, names, Layout(shape, axes), codes)
    elif per_family(n_tests):
        auxiliaries["n_tests"] = auxiliary("n_tests", n_tests)
    inputs = Inputs(
        values,
        Origin("the array", partial(position, shape)),
        axes,
        auxiliaries,
        null=null,
        codes=codes,
        groups=1 if labels is None else len(labels),
        label=partial(_family, outer, labels) if outer or labels is not None else None,
        topology=_topology(options, axes, len(shape)) if on_grid else None,
    )
    return ArrayCall(inputs, settings)


def method_call(
    verb: str, values: Any, axis: Axis, method: object, options: Mapping[str, Any]
) -> tuple[ArrayCall, Procedure]:
    chosen = procedure(method, options, verb)
    return call(verb, values, axis, options, chosen), chosen


def _covariates(given: Any, shape: tuple[int, ...]) -> list[Any]:
    """One; or a list of them; or an array with one more axis, the last."""
    if isinstance(given, list | tuple) and given and all(np.ndim(x) >= len(shape) for x in given):
        return list(given)
    if np.shape(given)[:-1] == shape:
        return list(np.moveaxis(as_array(given, "covariate=", True), -1, 0))
    return [given]


def _topology(options: Mapping[str, Any], spanned: tuple[int, ...], ndim: int) -> Topology:
    wrap = options.get("wrap")
    wrapped = () if wrap is None else axes_of(wrap, ndim)
    if not set(wrapped) <= set(spanned):
        raise ValueError(f"wrap={wrap!r} must be among the axes that a map spans, {spanned}.")
    topology = Topology(len(spanned), tuple(map(spanned.index, wrapped)))
    return with_neighbours(topology, options.get("connectivity"), options.get("adjacency"))


def axes_of(axis: object, ndim: int) -> tuple[int, ...]:
    if axis is None:
        return tuple(range(ndim))
    listed = axis if isinstance(axis, tuple | list) else (axis,)
    axes = sorted(check.integer("axis", each, -ndim, ndim - 1) % ndim for each in listed)
    if len(set(axes)) != len(axes) or (ndim and not axes):
        raise ValueError(f"axis must name one or more axes, each once; got {axis!r}.")
    return tuple(axes)


def position(shape: tuple[int, ...], flat: int) -> str:
    return f"position {check.show(np.unravel_index(flat, shape)) if len(shape) > 1 else flat}"


def _family(outer: tuple[int, ...], labels: Array | None, family: int) -> str:
    row, group = divmod(family, 1 if labels is None else len(labels))
    parts = (
        *(np.unravel_index(row, outer) if outer else ()),
        *(() if labels is None else [labels[group]]),
    )
    return check.show(parts[0] if len(parts) == 1 else parts)
