"""The options and keywords of a call in plain values, for its record and for its sentences."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pdfdr.core.catalogue._keywords import is_set

_NO_EFFECT_ON_THE_VALUES = {"name", "inplace", "progress", "check", "nan_policy", "needs"}
_MADE_BY_THE_CALL = {"test_dof", "signs"}
_NAMES_OR_NUMBERS = {"dim", "wrap", "dof", "fit_range"}
"""In these keywords a list never holds a value for each test."""


def plain_keywords(given: Mapping[str, Any], is_name: Callable[[Any], bool]) -> dict[str, Any]:
    """Those that were set. `is_name` says whether something is the name of a column."""
    plain = {}
    for key, value in given.items():
        if key in _NO_EFFECT_ON_THE_VALUES or key in _MADE_BY_THE_CALL or not is_set(given, key):
            continue
        if key in ("by", "covariate") and hasattr(type(value), "columns"):
            plain[key] = [{"array": str(name)} for name in value.columns]
        elif isinstance(value, list | tuple) and _lists_inputs(key, value, is_name):
            plain[key] = list(map(_plain, value))
        elif value is not ...:
            plain[key] = _plain(value)
    return plain


def plain_options(described: Mapping[str, Any]) -> dict[str, Any]:
    """From `Procedure.describe`, whose rng is not the user's seed but a number drawn from it."""
    return {
        key: list(map(_plain, value)) if isinstance(value, tuple) else _plain(value)
        for key, value in described.items()
        if value is not None and key not in ("method", "rng")
    }


def holds_arrays(keywords: Mapping[str, Any]) -> bool:
    parts = (x for each in keywords.values() for x in (each if isinstance(each, list) else [each]))
    return any(isinstance(part, dict) for part in parts)


def _lists_inputs(key: str, items: Any, is_name: Callable[[Any], bool]) -> bool:
    if len(items) > 20:
        return False
    if key in _NAMES_OR_NUMBERS:
        return True
    return key in ("by", "covariate") and all(
        is_name(item) if np.isscalar(item) else hasattr(item, "shape") for item in items
    )


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | int | float):
        return value
    # On a table or a Dataset, `name` could be a column; on a dask array it is a graph's.
    has_name = hasattr(type(value), "name") and hasattr(type(value), "rename")
    return {"array": str(value.name) if has_name and value.name is not None else ""}
