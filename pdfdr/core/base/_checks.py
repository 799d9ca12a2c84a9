"""Checks of scalar arguments, with errors that state what is allowed."""

import math
from collections.abc import Collection, Iterable
from itertools import islice
from numbers import Integral, Real
from os.path import commonprefix
from typing import Any

import numpy as np

MAX_N_TESTS = 10**15  # counts stay exact in float64
MAX_N_BOOT = 10**6
MAX_BINS = 10_000
MAX_SPLINE_DF = 100
_WIDTH = 80


def listing(items: Iterable[object], most: int = 30) -> str:
    """The items' reprs, cut short after `most`."""
    shown = [show(item) for item in _distinctive(list(islice(items, most + 1)))]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def _distinctive(items: list[Any]) -> list[Any]:
    """Long texts, such as paths, lose the start that they share. One alone keeps its end."""
    if not (
        all(isinstance(item, str) for item in items) and any(len(x) > _WIDTH - 2 for x in items)
    ):
        return items
    shared = len(commonprefix(items))  # noqa: RUF071
    start = shared - 10 if len(items) > 1 else shared - _WIDTH + 5
    return [f"...{item[start:]}" for item in items] if start > 3 else items


def show(value: object) -> str:
    """A short repr without NumPy's type wrappers."""
    if isinstance(value, tuple):
        return f"({listing(value)})"
    if isinstance(value, np.datetime64 | np.timedelta64):
        return str(value)
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= _WIDTH else text[: _WIDTH - 3] + "..."


def suggestion(wanted: object, candidates: Iterable[object]) -> str:
    """A sentence that offers the candidates close to `wanted`, or nothing."""
    from difflib import get_close_matches

    def plain(name: object) -> str:
        # The marks are a byte-order mark, decoded rightly and as Latin-1.
        return str(name).strip("\ufeff\xef\xbb\xbf \t\xa0\"'").casefold()

    key = plain(wanted)
    names = [(plain(name), name) for name in candidates]
    close = {key, *get_close_matches(key, [text for text, _ in names[:5000]], cutoff=0.7)}
    near = [name for text, name in names if text in close]
    near = near or [name for text, name in names if key and text.startswith(key)]
    return f" Did you mean {' or '.join(map(show, near[:4]))}?" if near else ""


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    if isinstance(value, str) and value in allowed:
        return value
    raise ValueError(
        f"{name} must be one of {listing(allowed)}; got {show(value)}.{suggestion(value, allowed)}"
    )


def flag(name: str, value: object) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise TypeError(f"{name} must be True or False; got {show(value)}.")


def flag_or_word(name: str, value: object, word: str) -> Any:
    """True, False or the word."""
    if isinstance(value, str):
        choice(f"{name}, if not True or False,", value, [word])
        return word
    return flag(name, value)


def number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, ends: str = "()"
) -> float:
    """A real number between `low` and `high`; `ends` says which of them belong, as in "(]"."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    rule = f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}; got {show(value)}."
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(rule)
    x = float(value)
    if low < x < high or (x == low and ends[0] == "[") or (x == high and ends[1] == "]"):
        return x
    raise ValueError(rule)


def integer(name: str, value: object, low: int, high: int) -> int:
    """A whole number within limits. Floats such as 1e6 are whole numbers too."""
    rule = f"{name} must be a whole number from {low:,} to {high:,}; got {show(value)}."
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(rule)
    if not isinstance(value, Integral) and not float(value).is_integer():
        raise ValueError(rule)
    whole = int(value) if isinstance(value, Integral) else int(float(value))
    if not low <= whole <= high:
        raise ValueError(rule)
    return whole


def level(alpha: object) -> float:
    return number("alpha", alpha, 0, 1)
