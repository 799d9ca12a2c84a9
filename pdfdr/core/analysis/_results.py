"""What a method gives back, before a container puts labels on it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pdfdr.core.design._building import Regression
from pdfdr.core.design._columns import Variable


class Usage(NamedTuple):
    """What one model made of the tests, for the record."""

    n_range: tuple[int, ...]
    """The fewest and the most samples or subjects of a test. It is empty for a lazy result."""
    n_outside: int
    """The tests outside the mask."""
    n_filtered: int = 0
    """The genes inside the mask that the count filter removed."""
    least_expressed: int = 0
    """In how many samples that filter asks for reads."""
    n_not_genes: int = 0
    """The rows of a table of counts that are sums, and so no tests."""


class Results(NamedTuple):
    columns: dict[str, Any]
    """Each has the shape (fits, contrasts, *tests). Without by=, there is one fit."""
    contrasts: list[str]
    several: bool
    """Whether the contrasts are a level of the result."""
    fitted: Sequence[tuple[Regression, Any]] = ()
    """The models that were fitted, each with its `Noise` or its `RankTest`."""
    usage: Sequence[Usage] = ()
    """That of each of them."""
    evidence: Sequence[Any] = ()
    """The `Evidence` of each of them, for the checks. It may be lazy."""
    by: tuple[Variable, ...] = ()
    """The labels of each fit; or in a long table, of each test."""
    facts: dict[str, Any] = {}  # noqa: RUF012
    """The `attrs` of the result."""
