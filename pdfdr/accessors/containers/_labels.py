"""Labels: finding a column, matching two indexes, and naming families."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdfdr.accessors.containers._columns import plain_dtype
from pdfdr.core.base import _checks as check
from pdfdr.core.base._sort import Keys, scrambled
from pdfdr.core.base._types import Array, Ints
from pdfdr.core.inputs._arrays import as_array, unmasked
from pdfdr.core.inputs._covariates import hashed
from pdfdr.core.inputs._labels import check_spellings


class UnknownName(KeyError):
    """A KeyError whose message is shown as a sentence, not as a quoted key."""

    def __str__(self) -> str:
        return str(self.args[0])


def unknown(noun: str, wanted: object, available: Iterable[Hashable]) -> KeyError:
    names = list(available)
    hint = check.suggestion(wanted, names)
    header = str(names[0]).replace('"', "").strip() if len(names) == 1 else ""
    for separator in ";", "\t", "|", ",", " ":
        if separator in header and str(wanted) in header.split(separator):
            hint = f" The header was not split: read the file with sep={separator!r}."
    hint = hint or reading_hint(names[:50])
    others = check.listing(names) or "none"
    return UnknownName(f"There is no {noun} {check.show(wanted)}.{hint} There are: {others}.")


def reading_hint(header: Iterable[Hashable]) -> str:
    """A sentence on how to read a file whose header shows that it was misread, or nothing."""
    names = [name for name in header if isinstance(name, str)]
    for separator in ";", "\t", "|":
        if any(name.count(separator) > (len(names) > 2) for name in names):
            return f" The header was not split: read the file with sep={separator!r}."
    if any(name.startswith("Unnamed: ") and name != "Unnamed: 0" for name in names):
        return " If there are lines above the header, read the file with skiprows=."
    return ""


def spelling_of(label: object) -> str:
    """A label without what often differs between two files: type, case, spaces and punctuation."""
    whole = isinstance(label, float) and label.is_integer()
    text = re.sub(r"[\s._-]+", "", str(int(label) if whole else label)).casefold()  # type: ignore[call-overload]
    text = re.sub(r"^x(?=\d)", "", text)  # R puts an X before a name that starts with a digit
    return text.lstrip("0") if text.isdecimal() else text


def _starts_with_digit(*labels: object) -> bool:
    return any(str(label)[:1].isdecimal() for label in labels)


def likely_cure(ours: pd.Index, theirs: pd.Index) -> str:
    """For labels that do not match: a sentence on how they differ, if that is plain."""
    twins = {spelling_of(label): label for label in theirs[:100_000]}
    for label in ours[:1000]:
        if (twin := twins.get(spelling_of(label))) is None:
            continue
        pair = f" {check.show(label)} and {check.show(twin)} differ only in"
        if str(label).startswith("X") != str(twin).startswith("X") and _starts_with_digit(
            label, twin
        ):
            return (
                f'{pair} the X that R puts before a digit. Remove it with .str.removeprefix("X").'
            )
        if isinstance(label, str) != isinstance(twin, str):
            return f"{pair} their type. Make both text, with .astype(str) or dtype=str in read_csv."
        if str(label).strip() == str(twin).strip():
            return f"{pair} spaces. Remove those with .str.strip()."
        if str(label).strip().casefold() == str(twin).strip().casefold():
            return f"{pair} case. Make them alike with .str.strip().str.lower()."
        return f"{pair} punctuation or leading zeros. Spell them alike."
    return ""


def match(
    target: pd.Index, given: pd.Index, name: str, along: str = "", spare: bool = False
) -> Ints | None:
    """The positions in `given` of the labels in `target`; None if they are already in line.

    Labels that repeat in `target` are looked up; with `spare`, `given` may then have others too.
    """
    order, cure = _level_order(target, given), ""
    if order is not None and order != sorted(order):
        given = pd.MultiIndex.from_arrays([levels_of(given)[i] for i in order])
    if order is None:
        problem = (
            f"their indexes have different levels, {check.listing(given.names)} "
            f"and {check.listing(target.names)}"
        )
    elif given.equals(target):
        return None
    elif not given.is_unique:
        problem = "labels repeat, and are not in the same order in both"
    else:
        found = given.get_indexer(target)
        unused = np.bincount(found[found >= 0], minlength=len(given)) == 0
        if (found < 0).any():
            ours, theirs = target[found < 0].unique(), given[unused]
            problem = f"it lacks {check.listing(ours, 3)}"
            problem += f", and has {check.listing(theirs, 3)}" * bool(len(theirs))
            if isinstance(given, pd.RangeIndex) and target.dtype.kind not in "iu":
                cure = " Those are row numbers. Make the ids its index with set_index."
                cure += " Or pass the whole sheet as metadata=." * along.endswith("samples")
            cure = cure or likely_cure(ours, theirs)
        elif unused.any() and (target.is_unique or not spare):
            problem = f"it also has {check.listing(given[unused], 3)}"
        else:
            return found
    raise ValueError(
        f"{name} does not match the labels of the data{along}: {problem}."
        + (cure or " Give both the same labels first, as with reindex.")
    )


def _level_order(target: pd.Index, given: pd.Index) -> list[int] | None:
    """Which level of `given` answers to each of `target`: its namesake, or else the next left."""
    ours, theirs = list(target.names), list(given.names)
    if len(ours) != len(theirs):
        return None
    shared = [n for n in ours if n is not None and ours.count(n) == theirs.count(n) == 1]
    rest = iter([i for i, n in enumerate(theirs) if n not in shared])
    return [theirs.index(n) if n in shared else next(rest) for n in ours]


class Grouping(NamedTuple):
    codes: Ints
    labels: pd.Index


def factorize(keys: Sequence[pd.Series | pd.Index], name: str = "by") -> Grouping:
    """Each row's group, and the sorted labels that occur. A missing key is a label like any."""
    parts = []
    for key in keys:
        for level in levels_of(key) if isinstance(key, pd.Index) else [key]:
            codes, labels = _factorized(plain_dtype(level))
            if codes.min(initial=0) < 0:
                codes = np.where(codes < 0, len(labels), codes)
                if labels.dtype == object:  # or pandas 2 would guess the dtype anew
                    labels = pd.Index([*labels, np.nan], dtype="object")
                else:
                    labels = labels.insert(len(labels), np.nan)
            parts.append((codes, labels.set_names([level.name])))
    codes, groups = parts[0]
    if len(parts) > 1:
        for more, labels in parts[1:]:
            codes = pd.factorize(codes * len(labels) + more, sort=True)[0]
        example = np.zeros(codes.max(initial=-1) + 1, np.intp)
        example[codes] = np.arange(codes.size)
        groups = pd.MultiIndex.from_arrays([labels.take(each[example]) for each, labels in parts])
    for level in levels_of(groups):
        if level.dtype.kind not in "iufbmM":
            check_spellings(f"{name}=", level.unique().tolist())
    return Grouping(codes, groups)


def _factorized(key: pd.Series | pd.Index) -> tuple[Ints, pd.Index]:
    """Code one key. Whole numbers in a short range are counted, which is quicker than hashing."""
    if isinstance(key.dtype, np.dtype) and key.dtype.kind == "i" and len(key) > 10_000:
        values = key.to_numpy(np.intp)
        low = int(values.min())
        if int(values.max()) - low < len(key):
            values = values - low if low else values
            used = np.bincount(values) > 0
            codes = values if used.all() else (np.cumsum(used) - 1)[values]
            return codes, pd.Index((np.flatnonzero(used) + low).astype(key.dtype))
    return pd.factorize(key, sort=True)


def factorize_arrays(keys: Sequence[Array], names: Sequence[Hashable]) -> Grouping:
    """The same for arrays that broadcast together; the codes have their shape."""
    arrays = np.broadcast_arrays(*(unmasked(as_array(key, "by=")) for key in keys))
    flat = [pd.Series(array.ravel(), name=name) for array, name in zip(arrays, names, strict=True)]
    codes, labels = factorize(flat)
    return Grouping(codes.reshape(arrays[0].shape), labels)


def levels_of(index: pd.Index) -> list[pd.Index]:
    """An index's levels by position. Given a number, pandas would first look for that name."""
    if not isinstance(index, pd.MultiIndex):
        return [index]
    bare = index.set_names([None] * index.nlevels)
    return [bare.get_level_values(i).set_names([name]) for i, name in enumerate(index.names)]


def combine(parts: Sequence[pd.Index]) -> pd.Index:
    """Indexes of one length, side by side."""
    if len(parts) == 1:
        return parts[0]
    return pd.MultiIndex.from_arrays([level for part in parts for level in levels_of(part)])


def product_at(indexes: Sequence[pd.Index], flat: Array | Sequence[int]) -> pd.Index:
    """The entries at flat positions of the product of some indexes."""
    if len(indexes) == 1:
        return indexes[0].take(flat)
    places = np.unravel_index(flat, [len(index) for index in indexes])
    return combine([index.take(i) for index, i in zip(indexes, places, strict=True)])


class Labels(NamedTuple):
    """The labels of a product of indexes, by flat position. No indexes: a single, unnamed thing."""

    indexes: tuple[pd.Index, ...] = ()

    def by(self, groups: pd.Index) -> "Labels":
        return Labels((*self.indexes, groups))

    def at(self, flat: Array | Sequence[int]) -> pd.Index:
        return product_at(self.indexes, flat) if self.indexes else pd.RangeIndex(len(flat))

    def describe(self, flat: int) -> str:
        if not self.indexes:
            return "its only cell"
        index = product_at(self.indexes, [flat])
        if len(self.indexes) == 1:
            return check.show(index[0])
        pairs = zip(index.names, index[0], strict=True)
        return ", ".join(f"{name}={check.show(label)}" for name, label in pairs)


def label_keys(index: pd.Index, one_of_several: bool) -> Keys:
    """A hash of each label, which the name of the index does not change.

    Whole numbers stand for themselves, as positions do in the core. The keys of one of several
    levels or dims are mixed with a constant, since they will be added to those of the others.
    """
    levels = levels_of(index)
    if len(levels) > 1:
        return sum(
            (scrambled(label_keys(x, True)) for x in levels), np.zeros(len(index), np.uint64)
        )
    values = np.asarray(index)
    if values.dtype.kind in "iu":
        keys = values.astype(np.uint64)
    else:
        values = values if values.dtype.kind in "fmM" else values.astype(object, copy=False)
        keys = pd.util.hash_array(values, categorize=False)
    return keys ^ hashed([None]) if one_of_several else keys
