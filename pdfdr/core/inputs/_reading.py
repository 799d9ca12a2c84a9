"""The one way in: raw arrays and the shared keywords become validated `Tests`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools, Floats
from pdfdr.core.inputs import _data_checks
from pdfdr.core.inputs._arrays import as_array, broadcast
from pdfdr.core.inputs._auxiliary import ROLES, per_family
from pdfdr.core.inputs._counts import read_cells
from pdfdr.core.inputs._covariates import LABEL, NUMERIC, read_covariate, read_folds
from pdfdr.core.inputs._data_checks import Findings
from pdfdr.core.inputs._families import Families
from pdfdr.core.inputs._ranges import within_range
from pdfdr.core.inputs._scale import Scale
from pdfdr.core.inputs._sketch import Lazily, Provenance, is_ordinary
from pdfdr.core.inputs._statistic import (
    ALTERNATIVES,
    DOF_COUNT,
    RANGES,
    SCALES_OF_P,
    SIGNED,
    Declared,
    Statistic,
)
from pdfdr.core.inputs._tests import Layout, Tests, concatenate
from pdfdr.core.inputs._topology import Topology
from pdfdr.core.inputs._values import Finding, Origin, counted, to_floats, to_mask


class Limits(NamedTuple):
    """Values outside these are flagged, for a reason that the container knows."""

    low: float
    high: float
    reason: str
    removes: bool = False
    """Whether they are no tests."""

    def finding(self, what: str, count: int | np.intp, first: str) -> Finding:
        fate = "They are left out." if self.removes else "They count as tests."
        advice = "If they are none, leave them out with where=."
        if self.removes:
            advice = "If that attr is stale, as from another file or other values, delete it."
        return Finding(
            "out_of_range",
            f"{what} has {counted(count, 'value')} {self.reason}{first}. {fate}",
            advice,
        )


class Inputs(NamedTuple):
    """One column or variable as its container hands it over: aligned, but not yet checked.

    The auxiliary inputs broadcast against `values`; `null` has one more axis, the last.
    """

    values: Any
    origin: Origin
    axes: tuple[int, ...]
    """The axes that a family spans."""
    auxiliaries: Mapping[str, Any] = {}
    """By their role, as `read_auxiliaries` gives them."""
    ignored: Any = None
    """Cells that are no tests whatever `where` says."""
    null: Any = None
    codes: Any = None
    """Each test's group under `by=`, in range(groups)."""
    groups: int = 1
    label: Callable[[int], str] | None = None
    """Names a family. They are numbered by the other axes first, and then by group."""
    slack: float = 0.0
    """How far the way the values were stored can have moved them."""
    limits: tuple[Limits, ...] = ()
    declared: Declared | None = None
    topology: Topology | None = None
    names: Sequence[object] = ()
    """Of the column, or of those that it is made of."""
    history: Literal["", "adjusted", "selected"] = ""
    """What its attrs say that pdfdr has done to it."""
    is_map: bool | None = None
    """Of the whole that these are part of. None: as their shape suggests."""


class Settings(NamedTuple):
    """The shared keywords that are not arrays."""

    stat: str
    alternative: str
    nan_policy: str
    n_tests: int | None
    progress: bool
    distribution: bool
    """False if the values are compared with simulated nulls, and need no distribution."""
    keeps_tiny: bool = False
    """Whether the result is on a scale where nothing underflows."""
    check: bool = True
    stated: bool = True
    """Whether the caller said what the values are."""
    adjusted: bool = False
    """Whether they are meant to be adjusted already."""
    partial: bool = False
    """Whether they are a chunk, whose sketch will be merged with others."""
    quiet: bool = False
    """Whether the findings are the result, and so no warning."""
    methods: tuple[str, ...] = ()
    """The names that end the name of an adjusted column."""
    scheme: Any = None
    """What makes draws, if null= holds raw samples."""
    scale: Scale | None = None
    prepare: Callable[[Tests], Tests] | None = None


def settings(
    options: Mapping[str, object],
    default_stat: str,
    distribution: bool = True,
    methods: tuple[str, ...] = (),
) -> Settings:
    stat = options.get("stat")
    stat = default_stat if stat is None else check.choice("stat", stat, RANGES)
    alternative = check.choice("alternative", options.get("alternative", "two-sided"), ALTERNATIVES)
    if alternative != "two-sided" and stat not in SIGNED:
        raise ValueError(
            f'alternative="{alternative}" needs a signed statistic, stat="z", "t" or "r"; '
            f'with stat="{stat}" the tail has already been chosen.'
        )
    has_dof, needs_dof = options.get("dof") is not None, distribution and stat in DOF_COUNT
    if needs_dof and not has_dof:
        form = "a pair, (numerator, denominator)" if stat == "f" else "a number, a name or an array"
        form = "the number of samples less 2" if stat == "r" else form
        raise ValueError(f'stat="{stat}" needs its degrees of freedom: pass dof= as {form}.')
    if has_dof and not needs_dof:
        raise ValueError(
            f'dof= has no meaning for stat="{stat}"; it goes with stat="t", "r", "chi2" or "f".'
            if distribution
            else "dof= has no use here: the simulated nulls take the place of a distribution."
        )
    n_tests = None if per_family(options.get("n_tests")) else options.get("n_tests")
    return Settings(
        stat,
        alternative,
        check.choice("nan_policy", options.get("nan_policy", "omit"), ("omit", "raise")),
        None if n_tests is None else check.integer("n_tests", n_tests, 1, check.MAX_N_TESTS),
        check.flag("progress", options.get("progress", False)),
        distribution,
        options.get("output") == "neglog10",
        check.flag("check", options.get("check", True)),
        options.get("stat") is not None,
        methods=methods,
    )


def read(pooled: Sequence[Inputs], how: Settings) -> Tests:
    """Check the inputs and flatten them into one set of tests."""
    return concatenate([_read_one(inputs, how) for inputs in pooled])


def _read_one(inputs: Inputs, how: Settings) -> Tests:
    inputs = inputs._replace(values=as_array(inputs.values, inputs.origin.what))
    layout, keep = Layout(inputs.values.shape, inputs.axes), _kept(inputs)
    values, found, logs = to_floats(inputs.values, inputs.origin, keep, how.stat == "p")
    for bounds in inputs.limits:
        if (bad := (values < bounds.low) | (values > bounds.high)).any():
            first = f", {inputs.origin.first(bad, values)}"
            found.append(bounds.finding(inputs.origin.what, np.count_nonzero(bad), first))
            values = np.where(bad, np.nan, values) if bounds.removes else values
    extras = {}
    if "se" in inputs.auxiliaries:
        errors = _standard_errors(inputs, values)
        values, extras["se"] = np.where(np.isnan(errors), np.nan, values), layout.flatten(errors)
    if "counts 0" in inputs.auxiliaries:
        values, cells = read_cells(values, inputs.auxiliaries, inputs.origin, keep)
        extras = {role: layout.flatten(cell) for role, cell in cells.items()}
    valid, ends = _present(values, keep, how, inputs.origin)
    values = within_range(
        values, ends, how.stat, inputs.origin, inputs.values, inputs.slack, inputs.declared
    )
    extras |= _checked_auxiliaries(inputs, layout, valid, how.stat)
    dof = tuple(extras.pop(role) for role in ("dof 0", "dof 1") if role in extras)
    tests = Tests(
        layout.flatten(values),
        Statistic(how.stat, how.alternative, dof),
        _families(inputs, layout),
        (layout,),
        valid=None if valid is None else layout.flatten(valid),
        masked=None if keep is None else ~layout.flatten(keep),
        weights=extras.pop("weights", None),
        null=None if inputs.null is None else layout.flatten(_null(inputs, valid, how), 1),
        scheme=how.scheme,
        scale=how.scale,
        prepare=how.prepare,
        logs=None if logs is None else layout.flatten(logs),
        topology=inputs.topology,
        extras=extras,
        n_tests=how.n_tests,
        progress=how.progress,
        quiet=how.quiet,
        check=how.check,
        is_map=sum(n > 1 for n in layout.inner) > 1 if inputs.is_map is None else inputs.is_map,
    )
    if not how.check:
        return tests
    findings = [
        finding for finding in found if finding.finding != "underflow" or not how.keeps_tiny
    ]
    findings += _immediate_findings(inputs, how, values, ends)
    sketches = _to_sketch(tests, inputs, how, ends)
    return (
        tests._replace(findings=tuple(findings), sketches=sketches)
        if findings or sketches
        else tests
    )


def _kept(inputs: Inputs) -> Bools | None:
    """The cells that may hold a test; None if all may."""
    keep, shape = None, inputs.values.shape
    if "where" in inputs.auxiliaries:
        keep = to_mask(
            broadcast(as_array(inputs.auxiliaries["where"], "where="), shape), inputs.origin
        )
    if inputs.ignored is not None:
        keep = ~np.broadcast_to(inputs.ignored, shape) & (True if keep is None else keep)
    return keep


def _present(
    values: Floats, keep: Bools | None, how: Settings, origin: Origin
) -> tuple[Bools | None, tuple[float, float]]:
    """Which values are there, or None if all are; and the least and the largest."""
    low, high = float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))
    if not math.isnan(low):
        return None, (low, high)
    valid = np.asarray(~np.isnan(values))
    if how.nan_policy == "raise" and (missing := ~valid if keep is None else keep & ~valid).any():
        raise ValueError(
            f"{origin.what} has {counted(np.count_nonzero(missing), 'missing value')}, "
            f'{origin.first(missing)}. Pass nan_policy="omit" to leave them out of the correction.'
        )
    return valid, (float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None)))


def _checked_auxiliaries(
    inputs: Inputs, layout: Layout, valid: Bools | None, stat: str
) -> dict[str, Floats]:
    """The auxiliary inputs as flat numbers, each checked by the rule of its role."""
    found = {}
    for key, given in inputs.auxiliaries.items():
        name, _, number = key.partition(" ")
        if name in ("where", "se", "counts", "totals"):
            continue
        role = ROLES[NUMERIC if name == LABEL else name]
        raw = as_array(given, f"{name}=", role.any_unit)
        if name == "folds":
            found[name] = layout.flatten(read_folds(raw, valid))
        elif role.holds == "either":
            kind, numbers = read_covariate(raw)
            found[key if name == LABEL else f"{kind} {number}"] = layout.flatten(numbers)
        elif name == "dof" and not raw.ndim:
            ends = "(]" if stat == "t" else "()"
            found[key] = np.asarray(check.number("dof", raw[()], 0, math.inf, ends))
        else:
            origin = inputs.origin._replace(what=f"{name}=")
            numbers = to_floats(broadcast(raw, layout.shape), origin, valid).values
            bad = ~role.allowed(numbers) if role.allowed else np.zeros(layout.shape, bool)
            if name == "dof" and stat != "t":
                bad |= np.isinf(numbers)
            bad &= True if valid is None else valid
            if bad.any():
                raise ValueError(
                    f"{name}= must be {role.rule} for every test, but has "
                    f"{counted(np.count_nonzero(bad), 'other value')}, "
                    f"{origin.first(bad, numbers)}. Correct them, or leave those tests out with "
                    "where=."
                )
            found[key] = layout.flatten(numbers)
    return found


def _to_sketch(
    tests: Tests, inputs: Inputs, how: Settings, ends: tuple[float, float]
) -> tuple[Lazily, ...]:
    """What a closer look at the values needs, if they deserve one."""
    has_p, origin = how.distribution and how.stat != "e", inputs.origin
    if how.adjusted or how.quiet:
        return ()
    if "se" in tests.extras:
        tests = tests.standardised()
        ends = -np.inf, np.inf
    if not how.partial and is_ordinary(tests.values, tests.statistic, has_p, *ends):
        return ()
    what, masked = origin.whole or origin.what, "where" in inputs.auxiliaries
    source = Provenance(
        what, how.stat, masked, tests.truncated, has_p, tests.is_map, tests.valid is None
    )
    return (Lazily(tests.values, tests.valid, tests.statistic, source),)


def _standard_errors(inputs: Inputs, estimates: Floats) -> Floats:
    origin, raw = (
        inputs.origin,
        broadcast(as_array(inputs.auxiliaries["se"], "se="), estimates.shape),
    )
    errors = to_floats(raw, origin._replace(what="se="), ~np.isnan(estimates)).values
    checks = (
        ("se=", "zero, negative or infinite", (errors <= 0) | np.isinf(errors), errors),
        (origin.what, "infinite", np.isinf(estimates) & ~np.isnan(errors), estimates),
    )
    for what, fault, bad, values in checks:
        if bad.any():
            raise ValueError(
                f"{what} is {fault} for {counted(np.count_nonzero(bad), 'test')}, "
                f"{origin.first(bad, values)}. Correct them, or leave them out with where=."
            )
    return errors


def _families(inputs: Inputs, layout: Layout) -> Families:
    rows = Families(layout.size, math.prod(layout.outer), None, inputs.label)
    if inputs.codes is None:
        return rows
    codes = layout.flatten(np.asarray(inputs.codes, dtype=np.intp))
    if rows.number != 1:
        codes = codes + rows.of() * inputs.groups
    return rows._replace(number=rows.number * inputs.groups, codes=codes, groups=inputs.groups)


def _immediate_findings(
    inputs: Inputs, how: Settings, values: Floats, ends: tuple[float, float]
) -> Findings:
    """The findings that need no sketch: those from names, files and shapes."""
    what = inputs.origin.what
    if ends[0] < -900 or ends[1] > 900:
        yield from _data_checks.fill_values(what, *ends)
    if inputs.declared and how.distribution:
        stated = tuple(
            inputs.auxiliaries[key] for key in ("dof 0", "dof 1") if key in inputs.auxiliaries
        )
        yield from _data_checks.against_header(what, inputs.declared, how.stat, stated)
    if inputs.topology is not None and inputs.topology.doubts:
        yield from inputs.topology.findings(_axes_of_groups(inputs))
    if how.adjusted:
        return
    if how.stat in SCALES_OF_P and (inputs.history or inputs.names not in ((), ("p",))):
        yield from _data_checks.adjusted_already(
            what, inputs.names, inputs.history == "adjusted", how.methods
        )
    if inputs.history == "selected" and how.n_tests is None and "n_tests" not in inputs.auxiliaries:
        yield from _data_checks.selected_already(what)
    if values.ndim < 2:
        return
    sides = inputs.axes if len(inputs.axes) == 2 else range(values.ndim)
    if len(sides) == 2 and values.size and values.shape[sides[0]] == values.shape[sides[1]] > 1:
        first = tuple(slice(None) if axis in sides else 0 for axis in range(values.ndim))
        if inputs.ignored is None:
            yield from _data_checks.mirrored(what, values[first])
        elif not how.stated and inputs.values.dtype.kind == "f":
            columns = np.broadcast_to(inputs.ignored, values.shape)[first].argmax(axis=1)
            yield from _data_checks.correlations(what, np.asarray(inputs.values)[first][:, columns])


def _axes_of_groups(inputs: Inputs) -> list[int]:
    """The axes, counted among a family's, along which by= gives each place its own group."""
    if inputs.codes is None:
        return []
    codes = broadcast(np.asarray(inputs.codes), inputs.values.shape)
    return [i for i, axis in enumerate(inputs.axes) if np.diff(codes, axis=axis).all()]


def _null(inputs: Inputs, valid: Bools | None, how: Settings) -> Floats:
    draws, stat = as_array(inputs.null, "null="), "z" if how.scheme else how.stat
    shape = (*inputs.values.shape, draws.shape[-1])
    if not shape[-1]:
        raise ValueError("null= has no draws; it needs at least one.")
    origin = Origin(
        "null=", lambda i: f"{inputs.origin.locate(i // shape[-1])}, draw {i % shape[-1]}"
    )
    keep = None if valid is None else np.broadcast_to(valid[..., None], shape)
    null = to_floats(broadcast(draws, shape), origin, keep, stat == "p").values
    low, high = (float(f.reduce(null, axis=None, initial=np.nan)) for f in (np.fmin, np.fmax))
    return within_range(null, (low, high), stat, origin, draws, 0, None)
