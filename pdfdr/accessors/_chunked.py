"""The socket for chunked arrays. `pdfdr` plugs dask into it; nothing here imports that side."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

from pdfdr.accessors.containers._labels import Labels
from pdfdr.core.inputs._reading import Inputs, Settings
from pdfdr.core.procedures._study import Study


class Backend(NamedTuple):
    study: Callable[[Sequence[Inputs], Sequence[Labels], Labels, Any, Settings], Study]
    """Of the inputs, the labels of their tests and of their families, and the groups."""
    groups: Callable[[Sequence[Any], Sequence[Hashable]], Any]
    """Of chunked keys and their names: the groups of `by=`, still to be found."""
    refuse_large: Callable[[int], None]
    """Raises if so many values may not be gathered."""


_loaders: list[Callable[[], Backend]] = []


def plug_in(load: Callable[[], Backend]) -> None:
    _loaders.append(load)


def backend() -> Backend:
    return _loaders[-1]()
