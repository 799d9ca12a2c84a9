"""What a method gives back, before a container puts labels on it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pdfdr.core.design._building import Regression
from pdfdr.core.design._columns import Variable
from pdfdr.core.noise._noise import Noise


class Results(NamedTuple):
    columns: dict[str, Any]
    """Each has the shape (fits, contrasts, *tests). Without by=, there is one fit."""
    contrasts: list[str]
    several: bool
    """Whether the contrasts are a level of the result."""
    fitted: Sequence[tuple[Regression, Noise]] = ()
    """The models that were fitted."""
    evidence: Sequence[Any] = ()
    """The `Evidence` of each of them, for the checks. It may be lazy."""
    by: tuple[Variable, ...] = ()
    """The labels of each fit; or in a long table, of each test."""
    facts: dict[str, Any] = {}  # noqa: RUF012
    """The `attrs` of the result."""
