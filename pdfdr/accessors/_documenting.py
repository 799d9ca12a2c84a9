"""Gives each kind of object its own copies of the methods, which show just what it takes."""

import inspect
from collections.abc import Callable
from typing import Any

from pdfdr.core.catalogue._signatures import documented


class _Pending:
    """A method whose signature and help are made at its first use, to keep the import quick."""

    def __init__(self, owner: type, name: str, make: Callable[[], Callable[..., Any]]) -> None:
        self._owner, self._name, self._make = owner, name, make

    def __get__(self, instance: object, owner: type) -> Any:
        function = self._make()
        setattr(self._owner, self._name, function)
        return function.__get__(instance, owner)


def written_methods(cls: type) -> dict[str, Callable[..., Any]]:
    found = inspect.getmembers_static(cls, inspect.isfunction)
    return {name: function for name, function in found if not name.startswith("_")}


def show(
    cls: type,
    methods: dict[str, Callable[..., Any]],
    refuses: Callable[[str], set[str]] = lambda verb: set(),
    prefix: str = "",
) -> None:
    def pending(name: str, verb: str) -> _Pending:
        return _Pending(cls, name, lambda: documented(methods[name], verb, refuses(verb)))

    for name in methods:
        setattr(cls, name, pending(name, prefix + name))
