"""The one reader of designs: from the keywords, in whatever form they come, to columns.

A container only says what a name stands for, and lines one column up with the samples.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.design._columns import Column, column_of

COLUMN_KEYWORDS = "groups", "against", "within", "confounds"


class Design(NamedTuple):
    """The keywords that `regress` and `permute` share, not yet checked."""

    groups: object = None
    against: object = None
    within: object = None
    confounds: object = None
    equal_var: object = False
    moderate: object = False
    serial: object = False
    check: object = True


class SampleSource(Protocol):
    """Where the columns of a design come from."""

    @property
    def labels(self) -> Sequence[Any]:
        """The labels of the samples."""

    def has(self, name: object) -> bool:
        """Whether a column can be called by this name."""

    def aligned(self, keyword: str, given: object) -> Any:
        """A one-dimensional array with a value for each sample, in their order."""

    def times(self, required: bool) -> Any:
        """The labels of the samples that are times, or None. `required`: the model uses them."""


class Sheet(NamedTuple):
    """What is known of some samples. Each keyword gives a tuple of columns, which may be empty."""

    samples: Ints
    """Their positions in the data."""
    labels: Sequence[Any]
    """The labels of all the samples of the data."""
    groups: tuple[Column, ...] = ()
    against: tuple[Column, ...] = ()
    within: tuple[Column, ...] = ()
    confounds: tuple[Column, ...] = ()
    times: tuple[Column, ...] = ()
    """The time labels of the samples, if they have any."""

    def columns(self) -> Iterator[tuple[str, Column]]:
        return ((keyword, each) for keyword in COLUMN_KEYWORDS for each in getattr(self, keyword))

    def take(self, some: Ints) -> "Sheet":
        taken: dict[str, Any] = {
            keyword: tuple(column.take(some) for column in getattr(self, keyword))
            for keyword in (*COLUMN_KEYWORDS, "times")
        }
        return self._replace(samples=self.samples[some], **taken)


def read_sheet(design: Design, source: SampleSource, blocks: bool = False) -> Sheet:
    """Read the columns, and leave out the samples that lack a value in one of them."""
    columns: dict[str, Any] = {
        keyword: tuple(_read(keyword, getattr(design, keyword), source))
        for keyword in COLUMN_KEYWORDS
    }
    if (times := source.times(design.serial is True)) is not None:
        column = column_of(times, "the time labels")
        if column.codes.min(initial=0) >= 0:
            columns["times"] = (column,)
        elif blocks or design.serial is True:
            raise ValueError(
                "Some time labels are missing, so the order of the samples is not known. Correct "
                "them, or drop those samples."
            )
    return _complete(Sheet(np.arange(len(source.labels)), source.labels, **columns))


def _read(keyword: str, given: object, source: SampleSource) -> Iterator[Column]:
    parts = _parts(keyword, given, source)
    for i, (key, part) in enumerate(parts):
        key = (
            key
            if key is not None
            else part
            if isinstance(part, str)
            else getattr(part, "name", None)
        )
        name = f"{keyword}[{check.show(i if key is None else key)}]"
        name = name if keyword == "confounds" or len(parts) > 1 else f"{keyword}="
        column = column_of(source.aligned(keyword, part), name, "" if key is None else str(key))
        yield _as_slope(column) if keyword == "against" else column


def _parts(keyword: str, given: Any, source: SampleSource) -> list[tuple[Any, Any]]:
    """Split an argument into its columns, each with its key or None."""
    if given is None:
        return []
    if keyword in ("groups", "against"):
        return [(None, given)]
    if hasattr(given, "columns"):
        return list(given.items())
    if isinstance(given, Mapping):
        one_for_each_sample = given and all(_is_label(value) for value in given.values())
        return [(None, given)] if one_for_each_sample else list(given.items())
    if isinstance(given, np.ndarray) and given.ndim == 2:
        return [(None, column) for column in given.T]
    if isinstance(given, list | tuple) and _lists_columns(given, source):
        return [(None, part) for part in given]
    return [(None, given)]


def _is_label(item: object) -> bool:
    return not isinstance(item, list | tuple | range | Mapping) and not getattr(item, "ndim", 0)


def _lists_columns(given: Sequence[Any], source: SampleSource) -> bool:
    """Whether a list holds several columns or their names, and not a value for each sample."""
    if not all(map(_is_label, given)) or all(map(source.has, given)):
        return True
    is_text = all(isinstance(item, str) for item in given)
    return is_text and len(given) != len(source.labels) and len(set(given)) == len(given)


def _as_slope(column: Column) -> Column:
    """The columns of against= must be numbers or times."""
    if column.ordered:
        return column._replace(distinct=np.arange(column.distinct.size), kind="numbers")
    if column.kind == "labels":
        raise TypeError(f"{column.name} must hold numbers or times. For labels, pass groups=.")
    return column


def _complete(sheet: Sheet) -> Sheet:
    complete, incomplete_columns = np.ones(sheet.samples.size, bool), []
    for keyword, column in sheet.columns():
        known = column.codes >= 0
        if keyword == "against" or (keyword == "confounds" and not column.is_factor):
            numbers = column.numbers()
            if np.isinf(numbers).any():
                raise ValueError(
                    f"{column.name} has an infinite value. Correct it, or replace it with NaN."
                )
            known = ~np.isnan(numbers)
        complete &= known
        incomplete_columns += [column.name] * (not known.all())
    lacking = " or ".join(incomplete_columns)
    if complete.sum() < 2:
        cause = f" The others lack a value in {lacking}." if lacking else ""
        raise ValueError(f"{complete.sum()} samples are too few for a test.{cause}")
    if not lacking:
        return sheet
    left_out = check.listing((sheet.labels[i] for i in sheet.samples[~complete].tolist()), 5)
    warn(
        f"{np.sum(~complete)} of the {complete.size} samples lack a value in {lacking}, and are "
        f"left out: {left_out}. If that is intended, select the other samples first."
    )
    return sheet.take(np.flatnonzero(complete))
