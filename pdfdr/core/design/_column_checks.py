"""What goes wrong in the columns of a sample sheet, and the limits on their size."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats
from pdfdr.core.base._warnings import warn
from pdfdr.core.design._columns import Variable
from pdfdr.core.inputs._labels import check_spellings
from pdfdr.core.inputs._text import is_missing

MOST_GROUPS, MOST_COLUMNS = 1000, 2000

_NUMBER = re.compile(r"\s*[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?\s*", re.IGNORECASE)
_NAMED_NUMBER = re.compile(r"(\D+[:=]|age\D?)?\s*(\d+\.?\d*)\s*([a-z%/]*)", re.IGNORECASE)
"""Such as "Age:34" or "34 years"."""
_EXTRACT = 'Take the numbers out with .str.extract(r"(\\d+\\.?\\d*)", expand=False).astype(float).'
_MISSING_CODES = -9999, -999, -99, -9, 9, 99, 999, 9999
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?")
_NO_LABEL = {
    "",
    "-",
    "--",
    ".",
    "?",
    "n/a",
    "#n/a",
    "n.a.",
    "nan",
    "<na>",
    "missing",
    "unknown",
    "-9",
    "-99",
    "-999",
}
"""Not "none" or "null", which name treatments and genotypes."""


def refuse_too_many(keyword: str, columns: int, cause: str = "") -> None:
    if columns > MOST_COLUMNS:
        raise ValueError(
            f"{keyword}= would add {columns:,} columns to the design matrix, and the limit is "
            f"{MOST_COLUMNS:,}. {cause or 'Check that it has a row for each sample.'}"
        )


def checked(keyword: str, column: Variable, samples: Sequence[Any], warns: bool) -> Variable:
    """Return the column as its keyword needs it. `samples` are their labels, for the messages."""
    if warns and keyword in ("groups", "against", "confounds") and column.kind == "numbers":
        _check_missing_as_number(column, samples, keyword == "groups" or column.categorical)
    if keyword == "against":
        return _as_predictor(column, samples)
    count = column.distinct.size
    if keyword == "groups" and count > MOST_GROUPS:
        raise ValueError(
            f"{column.name} has {count:,} different values, and the limit is {MOST_GROUPS:,} "
            "groups. If it is a measurement, pass it as against=. If it names the samples or the "
            "subjects, it cannot be tested."
        )
    if keyword == "confounds" and column.is_factor:
        cause = (
            f"{column.name} has {count:,} different labels. If it holds measurements, convert it "
            "to numbers. If it names pairs, pass it as within=, and if subjects, as subject=. If "
            "it names the samples, leave it out."
        )
        refuse_too_many(keyword, count - 1, cause)
        _check_measurement_as_text(column, samples, warns)
        if warns and _holds_named_numbers(column):
            warn(
                f"{column.name} has {_cell(column, 0, samples)}. That looks like a measurement, "
                f"but it is text, so each of its {count:,} values is a category. {_EXTRACT}"
            )
    if column.kind == "labels":
        check_spellings(column.name, column.labels, sheet=True)
        _check_missing_as_label(column, samples, warns)
    if warns and keyword == "groups" and column.kind != "labels" and not column.categorical:
        alone = np.sum(np.bincount(column.codes[column.codes >= 0]) == 1)
        if count > 5 and 2 * alone > count:
            warn(
                f"{column.name} has {count:,} different values, and {alone:,} of them occur only "
                "once. Each value is a group. To test a slope on a measurement, pass against=."
            )
    return column


def _read_text(column: Variable) -> Floats:
    """The number that each distinct value spells, or NaN."""
    texts = map(str, column.labels)
    return np.array([float(x.replace(",", ".")) if _NUMBER.fullmatch(x) else np.nan for x in texts])


def _cell(column: Variable, value: int, samples: Sequence[Any]) -> str:
    first = int(np.argmax(column.codes == value))
    return f"{check.show(column.distinct[value])} for the sample {check.show(samples[first])}"


def _why_text(column: Variable, numbers: Floats, samples: Sequence[Any]) -> str:
    """Which cell keeps a column from being numbers, and the remedy."""
    labels = column.labels
    if unreadable := [
        i for i in np.flatnonzero(np.isnan(numbers)).tolist() if not is_missing(labels[i])
    ]:
        return (
            f"It holds {_cell(column, unreadable[0], samples)}, which is not a number. Correct "
            "that cell or make it missing, and convert the column with pd.to_numeric."
        )
    if commas := [i for i, label in enumerate(labels) if "," in str(label)]:
        return f'It holds {_cell(column, commas[0], samples)}. Read the file with decimal=",".'
    return 'Convert it with pd.to_numeric(..., errors="coerce").'


def _as_predictor(column: Variable, samples: Sequence[Any]) -> Variable:
    """Numbers and times stay, text that spells them is read, and ordered names become ranks."""
    if column.kind != "labels" and not (column.ordered and hasattr(column.distinct[0], "mid")):
        return column._replace(categorical=False, ordered=False)
    numbers, labels = _read_text(column), column.labels
    known = [x for x in labels if not is_missing(x)]
    if np.isfinite(numbers).sum() == len(known) and not any("," in str(x) for x in known):
        return column._replace(distinct=numbers, kind="numbers", categorical=False, ordered=False)
    if column.ordered:
        return column._replace(distinct=np.arange(len(labels)), kind="numbers", categorical=False)
    if all(isinstance(x, str) and _ISO_DATE.fullmatch(x) for x in labels):
        return column._replace(distinct=np.array(labels, "M8[us]"), kind="dates", categorical=False)
    remedy = "For labels, pass groups=. For dates, convert it with pd.to_datetime."
    if _holds_named_numbers(column):
        remedy = f"It has {_cell(column, 0, samples)}. {_EXTRACT}"
    if 2 * np.isfinite(numbers).sum() > len(known):
        raise ValueError(f"{column.name} must hold numbers. {_why_text(column, numbers, samples)}")
    raise TypeError(f"{column.name} must hold numbers or times. {remedy}")


def _check_measurement_as_text(column: Variable, samples: Sequence[Any], warns: bool) -> None:
    """Tell ages that were read as text from batches that are named "1", "2" and "3"."""
    if column.kind != "labels":
        return
    numbers = _read_text(column)
    sizes, spelt = np.bincount(column.codes[column.codes >= 0]), np.isfinite(numbers)
    values, repeats = numbers[spelt], sizes[spelt]
    if values.size < 4 or 2 * repeats.sum() <= sizes.sum():
        return
    whole = np.all(values == np.rint(values))
    numbered = whole and values.min() <= 1 and values.max() <= 1.5 * values.size
    in_equal_sets = repeats.min() == repeats.max() > 1  # as the ids of pairs and plates are
    many_alone = 3 * np.sum(repeats == 1) >= values.size
    has_stray = not spelt.all() and (values.size > 8 or not whole)
    if not (many_alone or has_stray or values.size > 30) or in_equal_sets:
        return
    if numbered and not (has_stray and values.size > 30) and 2 * values.size <= sizes.sum():
        return
    message = (
        f"{column.name} looks like a measurement, but it is text, so each of its {sizes.size:,} "
        f"values would be a category. {_why_text(column, numbers, samples)}"
    )
    if column.categorical and spelt.all() and whole:  # they were made categories on purpose
        return
    if 2 * np.sum(sizes == 1) > sizes.sum():
        raise ValueError(message)
    if warns:
        warn(f'{message} If the values are labels, give them a prefix, as with "id" + column.')


def _check_missing_as_label(column: Variable, samples: Sequence[Any], warns: bool) -> None:
    sizes = np.bincount(column.codes[column.codes >= 0], minlength=column.distinct.size)
    for i, label in enumerate(column.labels if warns else ()):
        plain = label.strip().lower() if isinstance(label, str) else None
        if plain == "-" and "+" in column.labels:
            continue
        # "NA" may be North America, unless it is rare.
        if plain in _NO_LABEL or (plain == "na" and 2 * sizes[i] <= np.median(sizes)):
            warn(
                f"{column.name} has {_cell(column, i, samples)}. That looks like a missing value, "
                "but it counts as a label of its own. Leave those samples out, or give them their "
                "true label."
            )
            return


def _holds_named_numbers(column: Variable) -> bool:
    """Whether it holds measurements with their name or their unit, and not numbered batches."""
    if column.kind != "labels" or column.distinct.size < 6:
        return False
    matches = [_NAMED_NUMBER.fullmatch(str(label).strip()) for label in column.labels]
    found = [match for match in matches if match]
    wrappings = {(match[1] or "", match[3]) for match in found}
    if len(found) < 0.9 * len(matches) or len(wrappings) > 1 or wrappings == {("", "")}:
        return False
    values, sizes = [float(match[2]) for match in found], np.bincount(column.codes + 1)[1:]
    numbered = min(values) <= 1 and max(values) <= 1.5 * len(values)
    consecutive = max(values) - min(values) + 1 == len(values) and sizes.min() > 1
    is_age = found[0][0].lower().startswith("age")
    return is_age or not (numbered or consecutive or sizes.min() == sizes.max() > 1)


def _check_missing_as_number(column: Variable, samples: Sequence[Any], are_labels: bool) -> None:
    """A rare -9 or 99 that lies far from all the other values."""
    if column.distinct.size < 3 or column.distinct.dtype.kind not in "fiu":
        return
    order, sizes = np.argsort(column.distinct), np.bincount(column.codes + 1)[1:]
    values = column.distinct[order].astype(float)
    is_lowest = values[0] < 0 <= values[1]
    is_highest = values[-1] - values[-2] > 2 * (values[-2] - values[0]) and (
        are_labels or values[-1] > 9
    )
    for end, is_apart in (0, is_lowest), (-1, is_highest):
        size = sizes[order[end]]
        is_rare = (
            2 * size <= np.delete(sizes, order[end]).min() if are_labels else 5 * size < sizes.sum()
        )
        if is_apart and is_rare and values[end] in _MISSING_CODES:
            warn(
                f"{column.name} has {_cell(column, order[end], samples)}. That looks like a code "
                f"for a missing value, but it counts as a {'label' if are_labels else 'number'}. "
                "Leave those samples out, or give them their true value."
            )
            return
