"""The one reader of designs: from the keywords, in whatever form they come, to columns.

A container only says what a name stands for, and lines one column up with the samples.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.design import _column_checks
from pdfdr.core.design._columns import Variable, variable_of
from pdfdr.core.design._keywords import COLUMN_KEYWORDS, Design

MOST_SAMPLES = 20_000_000
_MOST_SEARCHED = 200_000
"""With more samples, the checks do not read the columns outside the design."""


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

    def other_columns(self) -> Iterable[tuple[str | None, Any, bool]]:
        """All the columns that have a value for each sample, and are not tests.

        Each comes with its name or None, and with whether it is known to describe the samples. A
        spare column of the table itself may be an outcome instead.
        """


class Sheet(NamedTuple):
    """What is known of some samples. Each keyword gives a tuple of columns, which may be empty."""

    samples: Ints
    """Their positions in the data."""
    labels: Sequence[Any]
    """The labels of all the samples of the data."""
    groups: tuple[Variable, ...] = ()
    against: tuple[Variable, ...] = ()
    within: tuple[Variable, ...] = ()
    confounds: tuple[Variable, ...] = ()
    subject: tuple[Variable, ...] = ()
    by: tuple[Variable, ...] = ()
    times: tuple[Variable, ...] = ()
    """The time labels of the samples, if they have any."""
    unused: tuple[Variable, ...] = ()
    """Columns that are not in the design, but might name the subjects."""
    listed: tuple[Variable, ...] = ()
    """The columns of metadata=, the levels and the coordinates that are not in the design."""
    runs: tuple[Variable, ...] = ()
    """The columns that tell independent runs apart, once they are known."""
    shares_times: bool = False
    """Whether samples of one time belong to different tests, as in a widened long table."""
    ragged: bool = False
    """Whether it is a widened long table, in which some tests had no row for some samples."""
    part: str = ""
    """What warnings call these samples, if they are one part of by=."""
    library_sizes: Floats | None = None
    """With counts=True: the reads of each of `labels`, in the genes that pass the filter."""
    tmm_factors: Floats | None = None

    def columns(self) -> Iterator[tuple[str, Variable]]:
        return ((keyword, each) for keyword in COLUMN_KEYWORDS for each in getattr(self, keyword))

    def take(self, some: Ints) -> "Sheet":
        taken: dict[str, Any] = {
            field: tuple(column.take(some) for column in getattr(self, field))
            for field in (*COLUMN_KEYWORDS, "times", "unused", "listed", "runs")
        }
        return self._replace(samples=self.samples[some], **taken)


def read_sheet(design: Design, source: SampleSource) -> Sheet:
    """Read and check the columns, and leave out the samples that lack a value in one of them."""
    if (size := len(source.labels)) > MOST_SAMPLES:
        raise ValueError(
            f"There are {size:,} samples, and the limit is {MOST_SAMPLES:,}. Check that axis= or "
            "dim= names the samples, and not the tests."
        )
    columns: dict[str, Any] = {
        keyword: tuple(_read(keyword, getattr(design, keyword), source, design.check))
        for keyword in COLUMN_KEYWORDS
    }
    if (times := source.times(bool(design.serial))) is not None:
        column = variable_of(times, "the time labels", str(times.name or ""))
        if column.codes.min(initial=0) >= 0:
            columns["times"] = (column,)
        elif design.uses_time:
            raise ValueError(
                "Some time labels are missing, so the order of the samples is not known. Correct "
                "them, or drop those samples."
            )
    if design.check and size <= _MOST_SEARCHED:
        columns |= _others(source, Sheet(np.arange(size), source.labels, **columns))
    return _complete(Sheet(np.arange(size), source.labels, **columns))


def _others(source: SampleSource, sheet: Sheet) -> dict[str, tuple[Variable, ...]]:
    """The columns outside the design that the checks read."""
    used = {column.label for _, column in sheet.columns()} - {""}
    unused, listed = [], []
    for name, values, describes in source.other_columns():
        may_name_subjects = sheet.groups and not sheet.subject and not values.is_unique
        if name in used or not (may_name_subjects or (describes and name)):
            continue
        column = variable_of(values, repr(name), name or "")
        if may_name_subjects and column.distinct.size > 2:
            unused.append(column)
        if describes and name:
            listed.append(column)
    return {"unused": tuple(unused), "listed": tuple(listed)}


def names_in(design: Design, source: SampleSource) -> dict[str, list[str]]:
    """For each keyword, the columns that it calls by name."""
    return {
        keyword: [
            x for _, x in _parts(keyword, getattr(design, keyword), source) if isinstance(x, str)
        ]
        for keyword in COLUMN_KEYWORDS
    }


def _read(keyword: str, given: object, source: SampleSource, warns: bool) -> Iterator[Variable]:
    parts = _parts(keyword, given, source)
    _column_checks.refuse_too_many(keyword, len(parts))
    keys: list[Any] = []
    for i, (key, part) in enumerate(parts):
        if key is None:
            key = part if isinstance(part, str) else getattr(part, "name", None)
        name = f"{keyword}[{check.show(i if key is None or key in keys else key)}]"
        keys.append(key)
        name = name if keyword == "confounds" or len(parts) > 1 else f"{keyword}="
        column = variable_of(source.aligned(keyword, part), name, "" if key is None else str(key))
        yield _column_checks.checked(keyword, column, source.labels, warns)


def _parts(keyword: str, given: Any, source: SampleSource) -> list[tuple[Any, Any]]:
    """Split an argument into its columns, each with its key or None."""
    if given is None:
        return []
    if hasattr(type(given), "columns") or hasattr(given, "model_spec"):  # the second: formulaic
        return list(given.items())
    if isinstance(given, Mapping):
        one_for_each_sample = given and _are_labels(keyword, list(given.values()), source)
        return [(None, given)] if one_for_each_sample else list(given.items())
    if isinstance(given, np.ndarray) and given.ndim == 2:
        names = getattr(getattr(given, "design_info", None), "column_names", None)  # patsy's
        return list(zip(names or [None] * given.shape[1], np.asarray(given).T, strict=True))
    if isinstance(given, list | tuple) and _lists_columns(keyword, given, source):
        parts: list[tuple[Any, Any]] = []
        for part in given:
            is_table = getattr(part, "ndim", 1) == 2
            parts += _parts(keyword, part, source) if is_table else [(None, part)]
        return parts
    return [(None, given)]


def _are_labels(keyword: str, items: Sequence[Any], source: SampleSource) -> bool:
    """Whether each item is one sample's value. For groups, a tuple may be such a value."""
    one_of_each_type = {type(item): item for item in items}.values()
    tuples = keyword in ("groups", "subject", "by") and len(items) >= len(source.labels)
    return all(
        tuples
        if isinstance(item, tuple)
        else not isinstance(item, list | range | Mapping) and not getattr(item, "ndim", 0)
        for item in one_of_each_type
    )


def _lists_columns(keyword: str, given: Sequence[Any], source: SampleSource) -> bool:
    """Whether a list holds several columns or their names, and not a value for each sample."""
    if not given or not _are_labels(keyword, given, source):
        return bool(given) or keyword in ("within", "confounds")
    one_for_each = len(given) == len(source.labels)
    if (one_for_each and keyword != "confounds") or not all(isinstance(x, str) for x in given):
        return False
    known = [source.has(item) for item in given]
    misspelt = not one_for_each and (any(known) or keyword != "groups")
    return len(set(given)) == len(given) and (all(known) or misspelt)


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
        if not known.all():
            incomplete_columns.append(column.name)
    lacking = " or ".join(incomplete_columns)
    if complete.sum() < 2:
        cause = f" The others lack a value in {lacking}." if lacking else ""
        raise ValueError(f"{complete.sum()} samples are too few for a test.{cause}")
    if not lacking:
        return sheet
    left_out = check.listing((sheet.labels[i] for i in sheet.samples[~complete][:6].tolist()), 5)
    warn(
        f"{np.sum(~complete)} of the {complete.size} samples lack a value in {lacking}, and are "
        f"left out: {left_out}. If that is intended, select the other samples first."
    )
    return sheet.take(np.flatnonzero(complete))
