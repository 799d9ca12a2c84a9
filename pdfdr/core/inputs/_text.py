"""Numbers that arrive as text or as Python objects."""

import math
import re
from decimal import MIN_EMIN, Context, Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

_MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"})
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)")
_BOUND = re.compile(r"(?:<=?|\u2264)\s*")
_FLOOR = re.compile(r"(?:>=?|\u2265)\s*")
_NOT_SIGNIFICANT = re.compile(r"n\.? ?s\.?|no[nt][ -]?sig(?:\.|nificant)?")
_ROUNDED_AWAY = re.compile(r"0\.00+|\.0+")
_LABEL = re.compile(r"p(?:[ -]?val(?:ue)?)?\s*(?:[=:]\s*|(?=[<>\u2264\u2265]))")
_MARKS = "*\u2217\u2020\u2021 \xa0"
_POWER = re.compile(
    r"(?:([0-9.]+)\s*(?:[x*\xd7\xb7\u22c5]|\\times|\\cdot)\s*)?"
    r"10\s*(?:\^|\*\*|(?=-))\s*[{(]?([+-]?[0-9]+)[})]?"
)
_TYPESET = str.maketrans(
    "\u2212\u2013\u2010\u2011\u207b\u2070\xb9\xb2\xb3\u2074\u2075\u2076\u2077\u2078\u2079",
    "-----0123456789",
)
_SUPERSCRIPT = re.compile(r"10(?=[\u2070\xb9\xb2\xb3\u2074-\u2079])")
_NONZERO = re.compile(r"\+?[0.]*[1-9]")
_SMALLEST = 1e-300


class Reading(NamedTuple):
    value: float
    finding: str = ""
    """ "bound" for "<0.001" or ".000", "large" for ">0.05" or "NS", "underflow" for "1e-400"."""
    log: float = math.nan
    """The exact logarithm of a probability too small for float64."""


class Unreadable(Exception):
    """Carries the remedy for a value that is not a number."""


def is_missing(item: object) -> bool:
    if isinstance(item, str):
        return item.strip().lower() in _MISSING
    # The core does not import pandas, so it knows pd.NA by name.
    absent = item is None or item is np.ma.masked or type(item).__name__ == "NAType"
    return absent or (isinstance(item, float | np.floating) and math.isnan(item))


def read_number(item: object, probability: bool) -> Reading:
    """One value. Only in a probability is a comma surely a decimal point, or a bound usable."""
    if isinstance(item, bytes):
        item = item.decode("latin-1")
    if is_missing(item):
        return Reading(math.nan)
    if isinstance(item, str):
        return _read_text(item.strip().lower(), probability)
    if isinstance(item, Real | Decimal) and not isinstance(item, bool | np.timedelta64):
        return _exactly(item) if probability else Reading(float(item))
    raise Unreadable(f"Pass real numbers, not {type(item).__name__} values.")


def _exactly(number: Any) -> Reading:
    value = float(number)
    if not (value < _SMALLEST and number > 0):
        return Reading(value)
    if isinstance(number, Decimal):
        log = float(number.ln(Context(Emin=MIN_EMIN)))
    elif hasattr(number, "as_integer_ratio"):
        top, bottom = number.as_integer_ratio()
        log = math.log(top) - math.log(bottom)
    else:
        return _exactly(Decimal(str(number)))
    return Reading(value, "" if value else "underflow", log)


def _read_text(text: str, probability: bool) -> Reading:
    finding = ""
    text = _SUPERSCRIPT.sub("10^", text).translate(_TYPESET).strip("$").rstrip(_MARKS)
    if probability:
        text = text.replace(",", ".")
        if label := _LABEL.match(text):
            text = text[label.end() :]
        floor = _FLOOR.match(text)
        if _NOT_SIGNIFICANT.fullmatch(text) or (floor and _NUMBER.fullmatch(text[floor.end() :])):
            return Reading(1.0, "large")
        if bound := _BOUND.match(text):
            text, finding = text[bound.end() :], "bound"
        if _ROUNDED_AWAY.fullmatch(text):
            return Reading(float(text + "5"), "bound")
    if (power := _POWER.fullmatch(text)) and (probability or power[1] or "^" in text):
        text = f"{power[1] or 1}e{power[2]}"
    if _NUMBER.fullmatch(text):
        value = float(text)
        tiny = probability and value < _SMALLEST and _NONZERO.match(text)
        return _exactly(Decimal(text)) if tiny else Reading(value, finding)
    if "," in text and _NUMBER.fullmatch(text.replace(",", "")):
        raise Unreadable(
            "The comma could mark decimals or thousands: "
            'read the file with decimal="," or with thousands=",".'
        )
    raise Unreadable("Correct it, or make it missing, as with na_values= in read_csv.")
