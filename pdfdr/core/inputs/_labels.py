"""Labels without pandas: the groups that an array of them makes."""

import re
import unicodedata
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from pdfdr.core.base._checks import show
from pdfdr.core.base._types import Array, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.inputs._text import is_missing


def groups_of(name: str, given: Array) -> tuple[Array, Ints]:
    """The sorted labels, with the missing ones together at the end, and each entry's code."""
    missing, flat = np.ma.getmaskarray(given).ravel(), np.asarray(given).ravel()
    if flat.dtype.kind == "O":
        missing = missing | [not isinstance(key, str) and is_missing(key) for key in flat]
        distinct = sorted(set(flat[~missing]), key=lambda key: (isinstance(key, str), key))
        check_numbers_as_text(f"{name}=", distinct)
        labels, place = np.fromiter(distinct, object), {key: i for i, key in enumerate(distinct)}
        inverse = np.array([place[key] for key in flat[~missing]], np.intp)
    else:
        labels, inverse = np.unique(flat[~missing], return_inverse=True)
    codes = np.full(flat.size, labels.size)
    codes[~missing] = inverse
    if missing.any():
        labels = np.array([*labels, None], object)
    return labels, codes.reshape(given.shape)


def check_numbers_as_text(name: str, labels: Sequence[Any]) -> None:
    """Warn of a label that is there as a number and as text, as read_csv gives for long files."""
    numbers = {label: label for label in labels if isinstance(label, Real)}
    for text in (label for label in labels if isinstance(label, str)) if numbers else ():
        try:
            twin = numbers[float(text)]  # type: ignore[index]
        except (KeyError, ValueError):
            continue
        warn(
            f"{name} has both the number {show(twin)} and the text {text!r}, which are separate "
            "groups. If that is not intended, use .astype(str), or dtype=str in read_csv."
        )
        return


def check_spellings(name: str, labels: Sequence[Any], sheet: bool = False) -> None:
    """Refuse or warn of a label that is spelt in two ways, which would split its group.

    Case is often meant in short labels. In a sample `sheet`, only genotypes such as "Aa" pass.
    """
    check_numbers_as_text(name, labels)
    seen: dict[str, str] = {}
    for text in (label for label in labels if isinstance(label, str)):
        plain = _as_it_looks(text)
        case_is_meant = len(plain) <= 4
        if sheet:
            alleles = len(plain) == 1 and len(labels) == 2
            case_is_meant = alleles or bool(
                re.fullmatch(r"(([a-z])\2[/ ]?)+|([a-z])/\3", plain.lower())
            )
        key = plain if case_is_meant else plain.casefold().rstrip(".")
        if (twin := seen.setdefault(key, text)) == text:
            continue
        both = f"{name} has the labels {twin!a} and {text!a}, which differ only in"
        if _as_it_looks(twin) == plain:
            raise ValueError(
                f"{both} spaces or encoding, and would be separate groups. Clean them first, as "
                'with .str.strip().str.normalize("NFKC").'
            )
        warn(
            f"{both} case or a full stop, and are separate groups. If that is not intended, spell "
            "them alike."
        )
        break


def _as_it_looks(text: str) -> str:
    return (text if text.isascii() else unicodedata.normalize("NFKC", text)).strip()
