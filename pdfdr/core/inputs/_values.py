"""From whatever an array holds to float64 values or a mask, with errors that point at labels."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._checks import show
from pdfdr.core.base._threads import slices
from pdfdr.core.base._types import Array, Bools, Floats
from pdfdr.core.inputs._arrays import as_array
from pdfdr.core.inputs._text import Reading, Unreadable, is_missing, read_number

_FINDINGS = {
    "bound": (
        "given as a bound, such as '<0.001' or '.000'; the bound is used, which is conservative",
        "For exact results, pass the unrounded p-values.",
    ),
    "large": (
        "given only as large, such as '>0.05' or 'NS'; they count as tests, at p = 1",
        "Do not drop them. For exact results, pass their p-values.",
    ),
    "underflow": (
        "too small for float64, which count as 0",
        'Pass output="neglog10" to keep their size.',
    ),
}


class Finding(NamedTuple):
    """Something that looks wrong with the values."""

    finding: str
    """A short word that stays the same from release to release."""
    detail: str
    advice: str

    def __str__(self) -> str:
        return f"{self.detail} {self.advice}"


class Origin(NamedTuple):
    """How messages refer to an input."""

    what: str
    locate: Callable[[int], str]
    """The label at a position of the flattened array."""
    whole: str = ""
    """What it is a chunk of, if it is one."""

    def part(self, noun: str) -> "Origin":
        return Origin(f"a {noun} of {self.what}", self.locate, self.what)

    def first(self, bad: Bools, values: Array | None = None) -> str:
        """Such as "first at 'a' (-2) and 'b' (3)"."""
        places = [
            self.locate(int(i)) + ("" if values is None else f" ({_brief(values.flat[i])})")
            for i in np.flatnonzero(bad)[:2]
        ]
        return "first at " + " and ".join(places)


def _brief(value: object) -> str:
    """Four digits, unless that would hide what is wrong with a value such as 1.00001."""
    return f"{value:.4g}" if isinstance(value, float) and f"{value:.4g}" != "1" else show(value)


def counted(n: int | np.intp, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


class Numbers(NamedTuple):
    values: Floats
    """NaN where missing or not kept. May share memory with the input."""
    findings: list[Finding]
    logs: Floats | None = None
    """The logarithms of probabilities too small for float64, and NaN for the others."""


def to_floats(
    raw: object, origin: Origin, keep: Bools | None = None, probability: bool = False
) -> Numbers:
    array = as_array(raw, origin.what)
    if isinstance(array, np.ma.MaskedArray):
        array, keep = array.data, ~np.ma.getmaskarray(array) & (True if keep is None else keep)
    wide = probability and array.dtype.kind == "f" and array.itemsize > 8
    if (array.dtype.kind in "fiu" and not (wide and np.any(array < 1e-300))) or not array.size:
        values = array.astype(np.float64, copy=False) if array.size else np.empty(array.shape)
        return Numbers(values if keep is None else np.where(keep, values, np.nan), [])

    positions = np.arange(array.size) if keep is None else np.flatnonzero(keep)
    items, values = (
        array.ravel() if keep is None else array.ravel()[positions],
        np.full(array.shape, np.nan),
    )
    plain = _plain_numbers(items)
    values.reshape(-1)[positions] = plain
    rest = ~(np.abs(plain) > 1e-300)  # zeros and what is missing may mean more than they say
    positions, items = positions[rest], items[rest]
    known: dict[str, Reading] = {}
    readings = []
    for position, item in zip(positions.tolist(), items, strict=True):
        try:
            if not isinstance(item, str):
                readings.append(read_number(item, probability))
            elif item in known:
                readings.append(known[item])
            else:
                readings.append(known.setdefault(item, read_number(item, probability)))
        except Unreadable as remedy:
            error = ValueError if isinstance(item, str | bytes) else TypeError
            raise error(
                f"{origin.what} holds {show(item)} at {origin.locate(position)}, "
                f"which is not a number. {remedy}"
            ) from None
    values.flat[positions] = [reading.value for reading in readings]
    findings = [
        Finding(finding, f"{origin.what} has {counted(n, 'value')} {detail}.", advice)
        for finding, (detail, advice) in _FINDINGS.items()
        if (n := sum(reading.finding == finding for reading in readings))
    ]
    logs = np.full(array.shape, np.nan)
    logs.flat[positions] = [reading.log for reading in readings]
    return Numbers(values, findings, None if np.isnan(logs).all() else logs)


def _plain_numbers(items: Array) -> Floats:
    """Quickly, the floats and the text that is a number and nothing else; NaN for the rest."""
    listed: list[Any] = items.tolist() if items.dtype.kind in "OU" else [None] * items.size
    out = np.full(items.size, np.nan)
    for piece in slices(items.size, 512):
        part = listed[piece]
        try:
            text = "".join(part)
            if text.isascii() and "_" not in text:  # Python would read "1_0" as 10
                out[piece] = list(map(float, part))
                continue
        except (TypeError, ValueError):
            pass
        out[piece] = list(map(_plain_number, part))
    return out


def _plain_number(item: object) -> float:
    if type(item) is float:
        return item
    if type(item) is str and item.isascii() and "_" not in item:
        try:
            return float(item)
        except ValueError:
            pass
    return np.nan


def to_mask(raw: Array, origin: Origin) -> Bools:
    """Booleans from booleans, zeros and ones, or "TRUE" and "FALSE". Missing counts as False."""
    array = np.ma.filled(raw, 0)
    if array.dtype.kind == "b":
        return array
    numbers = array
    if array.dtype.kind not in "fiu":
        numbers = np.array([_truth(item) for item in array.flat]).reshape(array.shape)
    if numbers.dtype.kind == "f":  # a mask that was saved as scaled integers is a little off
        numbers = np.where(
            np.abs(numbers - 1) < 1e-4, 1, np.where(np.abs(numbers) < 1e-6, 0, numbers)
        )
    bad = (numbers != 0) & (numbers != 1) & ~np.isnan(numbers)
    if bad.any():
        raise ValueError(
            f"where= must be a boolean mask, but it has other values, {origin.first(bad, array)}. "
            "Compare it with something, as in where=atlas > 0."
        )
    return numbers == 1


def _truth(item: object) -> float:
    """1, 0, or -1 for what is neither."""
    if is_missing(item):
        return 0
    text = str(item).strip().lower()
    return 1 if text in ("true", "1", "1.0") else 0 if text in ("false", "0", "0.0") else -1
