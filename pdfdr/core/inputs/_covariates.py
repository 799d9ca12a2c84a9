"""Covariates and labels as numbers that mean the same in every chunk and in any order of rows."""

from collections.abc import Iterable
from hashlib import blake2b
from numbers import Real
from typing import Any

import numpy as np

from pdfdr.core.base._sort import Keys, scrambled
from pdfdr.core.base._types import Array, Bools, Floats
from pdfdr.core.inputs._arrays import unmasked
from pdfdr.core.inputs._text import is_missing

NUMERIC, CATEGORICAL, LABEL = "covariate", "category", "label"
"""How the roles of these extras begin; a number follows."""
MOST_CATEGORIES = 60


def read_covariate(raw: Array) -> tuple[str, Floats]:
    """Its kind, and its values: for categories, a hash of each. NaN is missing."""
    array = unmasked(raw)
    if array.dtype.kind in "fiub":
        return NUMERIC, array.astype(float, copy=False)
    if array.dtype.kind in "mM":
        elapsed = array.astype(f"{array.dtype.kind}8[us]").astype(np.int64) / 1e6
        return NUMERIC, np.where(np.isnat(array), np.nan, elapsed)
    if array.dtype.kind not in "OUST":
        raise TypeError(f"covariate= must hold numbers or categories; got {array.dtype} values.")
    items = array.ravel().tolist()
    present = [item for item in dict.fromkeys(items) if not is_missing(item)]
    kind, codes = CATEGORICAL, None
    if len(present) > MOST_CATEGORIES or all(isinstance(item, Real) for item in present):
        try:
            kind, codes = NUMERIC, list(map(float, present))
        except (TypeError, ValueError):
            codes = None
    known = dict(zip(present, codes or as_floats(hashed(present)).tolist(), strict=True))
    return kind, np.array([known.get(item, np.nan) for item in items], float).reshape(array.shape)


def read_folds(raw: Array, valid: Bools | None) -> Floats:
    """A number for each label."""
    array = unmasked(raw)
    if array.dtype.kind in "OUST":
        items = array.ravel().tolist()
        present = [item for item in dict.fromkeys(items) if not is_missing(item)]
        known = dict(zip(present, as_floats(hashed(present)).tolist(), strict=True))
        array = np.array([known.get(item, np.nan) for item in items], float).reshape(array.shape)
    numbers = read_covariate(array)[1] + 0.0
    if (np.isnan(numbers) & (True if valid is None else valid)).any():
        raise ValueError("folds= has missing labels. Give those tests a label of their own.")
    return numbers


def hashed(labels: Iterable[object]) -> Keys:
    digests = (blake2b(str(label).encode(errors="replace"), digest_size=8) for label in labels)
    return np.frombuffer(b"".join(digest.digest() for digest in digests), "<u8").astype(np.uint64)


def as_floats(keys: Keys) -> Floats:
    return (scrambled(keys) >> np.uint64(11)).astype(float)


def read_numbers(raw: Array, what: str) -> Floats:
    """Numbers, or times of any calendar as seconds."""
    if (first := _first_date(raw)) is not None:
        known = [not is_missing(x) and x == x for x in raw]
        raw = np.array(
            [
                (x - first).total_seconds() if yes else np.nan
                for x, yes in zip(raw, known, strict=True)
            ]
        )
    kind, values = read_covariate(raw)
    if kind != NUMERIC:
        raise TypeError(f"{what} must hold numbers or times. For labels, pass groups=.")
    return values


def _first_date(raw: Array) -> Any:
    dates = (x for x in raw.flat if hasattr(x, "timetuple") and x == x)
    return next(dates, None) if raw.dtype.kind == "O" else None
