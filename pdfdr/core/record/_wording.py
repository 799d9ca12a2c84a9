"""What a method says of itself in a report, and the phrases that methods share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

Used: TypeAlias = Mapping[str, Any]
"""The options and keywords of a correction, in the plain values of its record."""

FWER = "controls the family-wise error rate"
FDR = "controls the false discovery rate"
ESTIMATE = "estimates the false discovery rate"
LOCAL = "estimates the local false discovery rate"
ANY = "under any dependence between the tests"
INDEPENDENT = "if the tests are independent"
POSITIVE = "if the tests are independent or positively dependent"
MANY = "if the tests are many and weakly dependent"
EXCHANGEABLE = "if the draws follow the joint null distribution of the statistics"
SYMMETRIC = "if the tests are independent and the null p-values are symmetric about 1/2"


class Wording(NamedTuple):
    title: str
    """It completes "We applied ...", and cites the method's paper."""
    guarantee: str
    """It completes "This method ..."."""
    sentences: tuple[str, ...] = ()
    """On the options that were used."""


def fixed(title: str, guarantee: str) -> Callable[[Used], Wording]:
    """For a method whose options change nothing in what it says."""
    return lambda _: Wording(title, guarantee)


def listed(items: Iterable[str], separator: str = ", ") -> str:
    """As in "a, b and c"."""
    *others, last = items
    if not others:
        return last
    return separator.join(others) + (" and " if separator == ", " else f"{separator}and ") + last


def names_in(given: Any) -> list[str]:
    """The names of the inputs in one recorded keyword. An array without one has an empty name."""
    parts = given if isinstance(given, list) else [given]
    return [str(part["array"] if isinstance(part, dict) else part) for part in parts]


def named(names: Iterable[str], noun: str) -> str:
    """As in "age and an unnamed covariate"."""
    names = list(names)
    known, unknown = [name for name in names if name], names.count("")
    if unknown:
        known.append(f"an unnamed {noun}" if unknown == 1 else f"{unknown:,} unnamed {noun}s")
    return listed(known)


def each_of(names: Sequence[str]) -> str:
    """As in "each tissue", or "each combination of tissue and sex"."""
    if not all(names):
        return "each group of tests"
    return f"each {names[0]}" if len(names) == 1 else f"each combination of {listed(names)}"


def group_name(label: str) -> str:
    """A bare number would read as a count."""
    return f"group {label}" if label.lstrip("-").replace(".", "").isdigit() else label


def span(counts: Iterable[int]) -> str:
    """As in "18 to 24", or one number if they are all equal."""
    ordered = sorted(counts)
    low, high = ordered[0], ordered[-1]
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"
