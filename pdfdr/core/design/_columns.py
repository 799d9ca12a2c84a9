"""One column of a design, and the one rule that says whether it holds numbers, times or labels."""

from collections.abc import Sequence
from datetime import time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np

from pdfdr.core.base._sort import group_order
from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.inputs._arrays import as_array, unmasked
from pdfdr.core.inputs._covariates import read_numbers
from pdfdr.core.inputs._text import is_missing

_DAYS_A_YEAR = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}

Kind = Literal["numbers", "dates", "durations", "labels"]


class Variable(NamedTuple):
    """A value for each sample, stored as its place among the distinct values."""

    name: str
    """What messages call it, such as "confounds['age']"."""
    label: str
    """Its own name, such as "age", or nothing."""
    codes: Ints
    """-1 for a missing value."""
    distinct: Array
    """Sorted, or in the order of the categories."""
    kind: Kind
    """What the distinct values are, whatever their dtype."""
    categorical: bool = False
    ordered: bool = False

    @property
    def is_factor(self) -> bool:
        """Whether it gets a mean for each value as a confound, and not a slope."""
        return self.categorical or self.kind == "labels"

    @property
    def labels(self) -> list[Any]:
        return list(self.distinct) if self.distinct.dtype.kind in "mM" else self.distinct.tolist()

    @property
    def days_a_year(self) -> float:
        """In the calendar of its times."""
        return _DAYS_A_YEAR.get(getattr(self.distinct[0], "calendar", ""), 365.25)

    def take(self, samples: Ints) -> "Variable":
        """Some of the samples, with only the values that occur among them."""
        codes = self.codes[samples]
        occurs = np.bincount(codes + 1, minlength=self.distinct.size + 1)[1:] > 0
        renumbered = np.append(np.cumsum(occurs) - 1, -1)
        return self._replace(codes=renumbered[codes], distinct=self.distinct[occurs])

    def numbers(self) -> Floats:
        """Numbers as they are, and times in years. NaN is missing."""
        values = _as_floats(self.distinct, self.kind)
        if self.kind != "numbers" and values.size:
            values = values / (86_400 * self.days_a_year)
        return np.append(values, np.nan)[self.codes]

    def with_first(self, value: int) -> "Variable":
        """Move one of the distinct values to the front."""
        order = np.array([value, *range(value), *range(value + 1, self.distinct.size)])
        codes = np.append(np.argsort(order), -1)[self.codes]
        return self._replace(codes=codes, distinct=self.distinct[order])

    def varies_within(self, sets: Ints) -> bool:
        """Whether some two samples of one set have different values."""
        return bool(self.differs_within(sets).any())

    def differs_within(self, sets: Ints) -> Bools:
        """The samples whose value is not that of the last sample of their set."""
        one_value = np.zeros(sets.max() + 1, np.intp)
        one_value[sets] = self.codes
        return one_value[sets] != self.codes

    def indicators(self) -> Floats:
        """A row for each distinct value, with 1 for its samples."""
        return (self.codes == np.arange(self.distinct.size)[:, None]).astype(float)


def variable_of(given: Any, name: str, label: str = "") -> Variable:
    """Read a one-dimensional array of any dtype. The core knows pandas only by its attributes."""
    dtype = getattr(given, "dtype", None)
    if categorical := hasattr(dtype, "categories"):
        values = getattr(given, "array", given)
        codes, distinct = np.asarray(values.codes, np.intp), _as_values(values.categories)
    else:
        codes, distinct = _factorized(given, name)
    column = Variable(name, label, codes, distinct, "labels", categorical)
    column = column.take(np.arange(codes.size)) if categorical else column
    ordered = categorical and bool(getattr(dtype, "ordered", False))
    return column._replace(kind=_kind_of(column.distinct), ordered=ordered)


def members(codes: Ints) -> list[Ints]:
    """The positions of each code, in rising order."""
    sizes = np.bincount(codes)
    if sizes.size == 1:
        return [np.arange(codes.size)]
    return np.split(group_order(codes, sizes.size), np.cumsum(sizes)[:-1])


def numbered(codes: Ints) -> Variable:
    """Numbers from 0, such as those of `combined`, as a variable to combine with others."""
    return Variable("", "", codes, np.arange(codes.max() + 1), "numbers")


def combined(columns: Sequence[Variable]) -> tuple[Ints, Ints]:
    """Number the combinations of values that occur, in sorted order.

    Return the number of each sample's combination, and the first sample of each combination.
    """
    codes, count = np.add(columns[0].codes, 1, dtype=np.int64), columns[0].distinct.size + 1
    for column in columns[1:]:
        size = column.distinct.size + 1
        if count * size > max(4 * codes.size, 1 << 16):
            kept, codes = np.unique(codes, return_inverse=True)
            count = kept.size
        codes, count = codes * size + column.codes + 1, count * size
    if count > max(4 * codes.size, 1 << 16):
        _, first, codes = np.unique(codes, return_index=True, return_inverse=True)
        return codes, first
    first = np.full(count, codes.size)  # counting is several times faster than sorting
    np.minimum.at(first, codes, np.arange(codes.size))
    occurs = first < codes.size
    return np.take(np.cumsum(occurs) - 1, codes, out=codes, mode="clip"), first[occurs]


def _factorized(given: Any, name: str) -> tuple[Ints, Array]:
    """The place of each value among the sorted distinct values, or -1; and those values."""
    if hasattr(given, "factorize"):
        codes, distinct = given.factorize()
        distinct = _as_values(distinct)
    else:
        array = given if isinstance(given, np.ndarray) else as_array(given, name, any_unit=True)
        array = unmasked(array)
        if array.dtype.kind == "O":
            places: dict[Any, int] = {}
            codes = np.array([places.setdefault(x, len(places)) for x in array.tolist()], np.intp)
            distinct = np.fromiter(places, object, len(places))
        else:
            distinct, codes = np.unique(array, return_inverse=True)
    if distinct.dtype.kind == "O":
        items = distinct.tolist()
        known = [i for i, x in enumerate(items) if isinstance(x, str) or not _is_blank(x)]
        order = np.array(sorted(known, key=lambda i: _sort_key(items[i])), np.intp)
    else:
        order = np.argsort(distinct)
        order = order[distinct[order] == distinct[order]]
    ranks = np.full(distinct.size + 1, -1)
    ranks[order] = np.arange(order.size)
    return ranks[codes], distinct[order]


def _as_values(index: Any) -> Array:
    """The values of a pandas Index: plain numbers as they are, and all others as objects."""
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "fiub":
        return np.asarray(index)
    return np.fromiter(index.tolist(), object, len(index))


def _is_blank(item: Any) -> bool:
    return is_missing(item) or bool(item != item)


def _sort_key(item: Any) -> tuple[Any, ...]:
    """Values of different types cannot be compared, so numbers go first and text last."""
    if isinstance(item, tuple):
        return 1, tuple(map(_sort_key, item))
    if isinstance(item, str):
        return 3, item
    if _is_blank(item):
        return (4,)
    return (0, item) if _kind_of_one(item) == "numbers" else (2, item)


def _kind_of(distinct: Array) -> Kind:
    if distinct.dtype.kind != "O":
        by_dtype: dict[str, Kind] = {"M": "dates", "m": "durations"}
        by_dtype |= dict.fromkeys("UST", "labels")  # NumPy's three kinds of text
        return by_dtype.get(distinct.dtype.kind, "numbers")
    one_of_each_type = {type(x): x for x in distinct.tolist() if not is_missing(x)}
    kinds = set(map(_kind_of_one, one_of_each_type.values()))
    return kinds.pop() if len(kinds) == 1 else "labels"


def _kind_of_one(item: Any) -> Kind:
    if isinstance(item, timedelta | np.timedelta64 | time):
        return "durations"
    if isinstance(item, np.datetime64) or hasattr(item, "timetuple") or hasattr(item, "start_time"):
        return "dates"
    if hasattr(item, "mid"):  # an interval counts as its middle
        return _kind_of_one(item.mid)
    return "numbers" if isinstance(item, Real | Decimal | np.bool_) else "labels"


def _as_floats(distinct: Array, kind: Kind) -> Floats:
    """Numbers, or times in seconds."""
    if distinct.dtype.kind != "O":
        return read_numbers(distinct, "")
    items = [None if is_missing(x) else _plain(x) for x in distinct.tolist()]
    if kind == "dates":
        return read_numbers(np.fromiter(items, object, len(items)), "")
    return np.array([np.nan if x is None else float(x) for x in items])


def _plain(item: Any) -> Any:
    """A number, a date, or the seconds of a duration."""
    if isinstance(item, np.datetime64 | np.timedelta64):
        item = item.astype(f"{item.dtype.kind}8[us]").item()
    if isinstance(item, time):
        return 3600 * item.hour + 60 * item.minute + item.second + item.microsecond / 1e6
    if hasattr(item, "mid"):
        return _plain(item.mid)
    return (
        item.total_seconds() if isinstance(item, timedelta) else getattr(item, "start_time", item)
    )
