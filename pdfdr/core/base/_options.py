"""A keyword, described once: for its check, its place in signatures, and its help."""

from collections.abc import Callable
from inspect import Parameter
from typing import Any, NamedTuple

REQUIRED: Any = Parameter.empty


class Option(NamedTuple):
    name: str
    default: object
    kind: str
    """What it takes, in words."""
    help: str
    check: Callable[[str, Any], object] | None = None
    """Of the name and a value that was given: the value to use, or an error."""
