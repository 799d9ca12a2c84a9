"""The one way in: raw arrays and the shared keywords become validated `Tests`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools, Floats
from pdfdr.core.inputs._arrays import as_array, broadcast
from pdfdr.core.inputs._families import Families
from pdfdr.core.inputs._statistic import ALTERNATIVES, DOF_COUNT, RANGES, SIGNED, Statistic
from pdfdr.core.inputs._tests import Layout, Tests, concatenate
from pdfdr.core.inputs._topology import Topology
from pdfdr.core.inputs._values import Origin, counted, to_floats, to_mask

_ROUNDING = 1e-12
_RAW_STATISTICS = ("z", "t", "chi2", "f")
NETCDF_FILLS = {
    **dict.fromkeys(("f4", "f8"), 9.969209968386869e36),
    **{f"i{n}": 1 + (n == 8) - 2 ** (8 * n - 1) for n in (1, 2, 4, 8)},
    **{f"u{n}": 2 ** (8 * n) - 1 - (n == 8) for n in (1, 2, 4, 8)},
}
"""What a cell that was never written holds, by type."""
_FILL_VALUES = frozenset(
    {-999.0, -9999.0, -32768.0, 1e20, float(np.float32(1e20))}
    | {float(fill) for fill in NETCDF_FILLS.values() if abs(fill) > 255}
)


class Limits(NamedTuple):
    """Values outside these are doubted, for a reason that the container knows."""

    low: float
    high: float
    reason: str


class Inputs(NamedTuple):
    """One column or variable as its container hands it over: aligned, but not yet checked.

    The second inputs broadcast against `values`; `null` has one more axis, the last.
    """

    values: Any
    origin: Origin
    axes: tuple[int, ...]
    """The axes that a family spans."""
    where: Any = None
    ignored: Any = None
    """Cells that are no tests whatever `where` says."""
    weights: Any = None
    dof: tuple[Any, ...] = ()
    null: Any = None
    codes: Any = None
    """Each test's group under `by=`, in range(groups)."""
    groups: int = 1
    label: Callable[[int], str] | None = None
    """Names a family. They are numbered by the other axes first, and then by group."""
    slack: float = 0.0
    """How far the way the values were stored can have moved them."""
    limits: tuple[Limits, ...] = ()
    topology: Topology | None = None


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


def settings(options: Mapping[str, Any], default_stat: str, distribution: bool = True) -> Settings:
    stat = options.get("stat")
    stat = default_stat if stat is None else check.choice("stat", stat, RANGES)
    alternative = check.choice("alternative", options.get("alternative", "two-sided"), ALTERNATIVES)
    if alternative != "two-sided" and stat not in SIGNED:
        raise ValueError(
            f'alternative="{alternative}" needs a signed statistic, stat="z" or stat="t"; '
            f'with stat="{stat}" the tail has already been chosen.'
        )
    has_dof, needs_dof = options.get("dof") is not None, distribution and stat in DOF_COUNT
    if needs_dof and not has_dof:
        form = "a pair, (numerator, denominator)" if stat == "f" else "a number, a name or an array"
        raise ValueError(f'stat="{stat}" needs its degrees of freedom: pass dof= as {form}.')
    if has_dof and not needs_dof:
        raise ValueError(
            f'dof= has no meaning for stat="{stat}"; it goes with stat="t", "chi2" or "f".'
            if distribution
            else "dof= has no use here: the simulated nulls take the place of a distribution."
        )
    n_tests = options.get("n_tests")
    return Settings(
        stat,
        alternative,
        check.choice("nan_policy", options.get("nan_policy", "omit"), ("omit", "raise")),
        None if n_tests is None else check.integer("n_tests", n_tests, 1, check.MAX_N_TESTS),
        check.flag("progress", options.get("progress", False)),
        distribution,
        options.get("output") == "neglog10",
    )


def dof_parts(options: Mapping[str, Any]) -> tuple[Any, ...]:
    """`dof=` as no, one or two inputs."""
    dof = options.get("dof")
    if dof is None:
        return ()
    if options.get("stat") != "f":
        if isinstance(dof, tuple) and len(dof) == 2 and np.isreal(dof).all():
            raise ValueError(f'dof= is a pair only for stat="f"; got {check.show(dof)}.')
        return (dof,)
    if not isinstance(dof, tuple | list) or len(dof) != 2:
        raise ValueError('stat="f" needs dof= as a pair: (numerator, denominator).')
    return tuple(dof)


def read(pooled: Sequence[Inputs], how: Settings) -> Tests:
    """Check the inputs and flatten them into one set of tests."""
    return concatenate([_read_one(inputs, how) for inputs in pooled])


def _read_one(inputs: Inputs, how: Settings) -> Tests:
    origin = inputs.origin
    inputs = inputs._replace(values=as_array(inputs.values, origin.what))
    shape = inputs.values.shape
    layout = Layout(shape, inputs.axes)
    keep = None
    if inputs.where is not None:
        keep = to_mask(broadcast(as_array(inputs.where, "where="), shape), origin)
    if inputs.ignored is not None:
        keep = ~np.broadcast_to(inputs.ignored, shape) & (True if keep is None else keep)
    values, found, logs = to_floats(inputs.values, origin, keep, how.stat == "p")
    doubts = [text for kind, text in found.items() if kind != "underflow" or not how.keeps_tiny]

    valid: Bools | None = None
    low, high = float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))
    if math.isnan(low):
        valid = np.asarray(~np.isnan(values))
        low, high = (float(f.reduce(values, axis=None)) for f in (np.fmin, np.fmax))
        if how.nan_policy == "raise":
            _refuse_missing(~valid if keep is None else keep & ~valid, origin)
    values = _within_range(values, low, high, how.stat, inputs)
    doubts += _stored_doubts(values, (low, high), inputs)
    if how.stat in _RAW_STATISTICS and how.distribution:
        doubts += _background_doubts(values, valid, keep is not None, origin)

    def second(raw: Any, name: str, rule: str, allowed: Callable[[Floats], Bools]) -> Floats:
        raw = as_array(raw, f"{name}=", any_unit=name == "weights")
        if not raw.ndim and name == "dof":
            top = "]" if how.stat == "t" else ")"
            return np.asarray(check.number("dof", raw[()], 0, math.inf, "(" + top))
        numbers = to_floats(broadcast(raw, shape), origin._replace(what=f"{name}="), valid).values
        bad = ~allowed(numbers) & (True if valid is None else valid)
        if bad.any():
            raise ValueError(
                f"{name}= must be {rule} for every test, but has "
                f"{counted(np.count_nonzero(bad), 'other value')}, {origin.first(bad, numbers)}. "
                "Correct them, or leave those tests out with where=."
            )
        return layout.flatten(numbers)

    dof = tuple(
        second(
            raw, "dof", "a positive number", lambda d: (d > 0) & ((d < np.inf) | (how.stat == "t"))
        )
        for raw in inputs.dof
    )
    weights = None
    if inputs.weights is not None:
        weights = second(
            inputs.weights, "weights", "finite and not negative", lambda w: (w >= 0) & (w < np.inf)
        )
    return Tests(
        layout.flatten(values),
        Statistic(how.stat, how.alternative, dof),
        _families(inputs, layout),
        (layout,),
        valid=None if valid is None else layout.flatten(valid),
        masked=None if keep is None else ~layout.flatten(keep),
        weights=weights,
        null=None if inputs.null is None else layout.flatten(_null(inputs, valid, how.stat), 1),
        logs=None if logs is None else layout.flatten(logs),
        topology=inputs.topology,
        n_tests=how.n_tests,
        progress=how.progress,
        doubts=tuple(doubts),
    )


def _families(inputs: Inputs, layout: Layout) -> Families:
    rows = Families(layout.size, math.prod(layout.outer), None, inputs.label)
    if inputs.codes is None:
        return rows
    codes = layout.flatten(np.asarray(inputs.codes, dtype=np.intp))
    if rows.number != 1:
        codes = codes + rows.of() * inputs.groups
    return rows._replace(number=rows.number * inputs.groups, codes=codes)


def _refuse_missing(missing: Bools, origin: Origin) -> None:
    if missing.any():
        raise ValueError(
            f"{origin.what} has {counted(np.count_nonzero(missing), 'missing value')}, "
            f'{origin.first(missing)}. Pass nan_policy="omit" to leave them out of the correction.'
        )


def _within_range(values: Floats, low: float, high: float, stat: str, inputs: Inputs) -> Floats:
    """Refuse values that the statistic cannot take, and pull in those that rounding pushed out."""
    floor, ceiling = RANGES[stat]
    if not (low < floor or high > ceiling):
        signed_zero = low == 0 and stat == "p" and np.signbit(values).any()
        return values + 0.0 if signed_zero else values
    single = getattr(inputs.values, "dtype", None) in (np.dtype("<f4"), np.dtype(">f4"))
    slack = max(inputs.slack, 5e-7 if single else _ROUNDING)
    # A p-value pulled up to 0 would be a sure discovery, so only known packing excuses that.
    bad = (values < floor - (inputs.slack if stat == "p" else slack)) | (values > ceiling + slack)
    if not bad.any():
        return np.asarray(np.clip(values, floor, ceiling) + 0.0)
    if stat != "p":
        hint = f'Check that these values are what stat="{stat}" says.'
    elif low < 0:
        hint = 'If these are z-scores, pass stat="z"; if t statistics, stat="t" and dof=.'
    else:
        hint = 'If these are statistics, say which: stat="z", "t", "chi2", "f" or "neglog10p".'
    raise ValueError(
        f"{inputs.origin.what} has {counted(np.count_nonzero(bad), 'value')} outside "
        f"[{floor:g}, {ceiling:g}], {inputs.origin.first(bad, values)}. {hint}"
    )


def _stored_doubts(values: Floats, ends: tuple[float, float], inputs: Inputs) -> list[str]:
    """Look for cells that a file marks as holding no data."""
    what = inputs.origin.what
    doubts = [
        f"{what} holds {value:g}, which looks like a fill value but counts as a test. "
        "If it marks missing data, make it NaN or leave it out with where=."
        for value in _FILL_VALUES.intersection(ends)
    ]
    for low, high, reason in inputs.limits:
        if ends[0] < low or ends[1] > high:
            bad = (values < low) | (values > high)
            doubts.append(
                f"{what} has {counted(np.count_nonzero(bad), 'value')} {reason}, "
                f"{inputs.origin.first(bad, values)}. They count as tests; if they are none, "
                "leave them out with where=."
            )
    return doubts


def _background_doubts(
    values: Floats, valid: Bools | None, masked: bool, origin: Origin
) -> list[str]:
    """Look for padding that stands where no test was made."""
    doubts = []
    zeros = 0 if masked else np.count_nonzero(values == 0)
    if zeros >= max(10, 0.01 * (values.size if valid is None else np.count_nonzero(valid))):
        # Rounded data has many zeros too, but then its next value is about as common.
        sizes = np.abs(values[(values > 0) | (values < 0)])
        if zeros > 3 * np.count_nonzero(sizes == sizes.min(initial=np.inf)):
            doubts.append(
                f"{origin.what} has {zeros:,} exact zeros, which look like background but count "
                "as tests. Pass where= with a mask of the real tests, such as where=values != 0."
            )
    return doubts


def _null(inputs: Inputs, valid: Bools | None, stat: str) -> Floats:
    draws = as_array(inputs.null, "null=")
    shape = (*inputs.values.shape, draws.shape[-1])
    if not shape[-1]:
        raise ValueError("null= has no draws; it needs at least one.")
    origin = Origin(
        "null=", lambda i: f"{inputs.origin.locate(i // shape[-1])}, draw {i % shape[-1]}"
    )
    keep = None if valid is None else np.broadcast_to(valid[..., None], shape)
    null = to_floats(broadcast(draws, shape), origin, keep, stat == "p").values
    low, high = (float(f.reduce(null, axis=None, initial=np.nan)) for f in (np.fmin, np.fmax))
    return _within_range(null, low, high, stat, Inputs(draws, origin, ()))
