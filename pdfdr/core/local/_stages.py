"""A model of z-values that is fitted in stages, each a survey that pieces can add up.

The same stages run over slices in memory and over chunks on dask.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

import numpy as np

from pdfdr.core.base._threads import parallel, slices, watched
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._families import Families
from pdfdr.core.inputs._smoothness import patches_of, spots_of
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.local._histogram import centre_of, quartile_ranks


class Stage(NamedTuple):
    """The first stage starts from the family's `Centre`, and the last gives its `Fit`."""

    survey: Callable[[Floats, Any], Any]
    """Of some z-values, and what is known so far."""
    merge: Callable[[list[Any]], Any]
    settle: Callable[[Any, Any], Any]
    """Of what was known and the merged survey: what is known now."""


class Fit(Protocol):
    @property
    def pi0(self) -> float: ...
    @property
    def note(self) -> str: ...
    def _at(self, z: Floats, log: bool) -> Floats: ...


@contextmanager
def blaming(families: Families, family: int) -> Iterator[None]:
    """Name the family in an error from its fit."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{families.naming(family)}{error}") from None


def fit_families(
    tests: Tests, z: Floats, stages: Sequence[Stage]
) -> Iterator[tuple[int, slice | Ints, Fit]]:
    """Fit each family that has tests, and give its number and positions too."""
    patches = patches_of(tests.families.number, spots_of(tests)).tolist()
    for family, at in watched(tests.families.members(tests.valid), tests.progress):
        with blaming(tests.families, family):
            fit = _fitted(z[at], stages, patches[family])
        yield family, at, fit


def _fitted(z: Floats, stages: Sequence[Stage], patch: float) -> Any:
    ranks = quartile_ranks(z.size)
    known = centre_of(z.size, np.partition(z, ranks)[ranks], patch)
    for survey, merge, settle in stages:
        known = settle(known, merge(parallel(lambda s: survey(z[s], known), slices(z.size))))  # noqa: B023
    return known
