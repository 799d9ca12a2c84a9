"""The table of auxiliary inputs: what each may be. Every container reads them by it."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Number
from typing import Any, Literal, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools, Floats


class Role(NamedTuple):
    holds: Literal["mask", "numbers", "labels", "either", "draws"]
    """Numbers or categories are "either"."""
    any_unit: bool = False
    """Whether a unit may be dropped, since only ratios or ranks count."""
    scalar: bool = False
    """Whether one number may stand for all."""
    several: bool = False
    """Whether it may be a list of such inputs."""
    spare: Literal["", "lookup", "sheet"] = ""
    """It may have other labels too: as a "lookup" for repeated ones, or always, as a "sheet"."""
    rule: str = ""
    allowed: Callable[[Floats], Bools] | None = None


def _is_size(n: Floats) -> Bools:
    return (n >= 1) & (n <= check.MAX_N_TESTS) & (n == np.floor(n))


# fmt: off
ROLES = {
    "where": Role("mask"),
    "weights": Role("numbers", True, rule="finite and not negative",
                    allowed=lambda w: (w >= 0) & (w < np.inf)),
    "dof": Role("numbers", scalar=True, rule="a positive number", allowed=lambda d: d > 0),
    "se": Role("numbers", scalar=True),
    "effect": Role("numbers", True),
    "signs": Role("numbers", True),  # an effect that names the signs of clusters, but parts none
    "covariate": Role("either", True, several=True),
    "folds": Role("either", True),
    "counts": Role("numbers", several=True),
    "totals": Role("numbers", scalar=True, several=True),
    "n_tests": Role("numbers", rule="the size of its family, a whole number from 1 to 1e15,",
                    allowed=_is_size),
    "by": Role("labels", True, several=True, spare="lookup"),
    "null": Role("draws"),
    "test_dof": Role("numbers"),  # which loaded draws bring along
    "sets": Role("labels", True, spare="lookup"),
    "groups": Role("labels", True, spare="sheet"),  # and every other column of a design
    # For pictures.
    **dict.fromkeys(("field", "background", "position", "mean"), Role("numbers", True)),
    **dict.fromkeys(("chromosome", "label"), Role("labels", True)),
}
# fmt: on
_WITH_TESTS = (
    "where",
    "weights",
    "dof",
    "se",
    "effect",
    "signs",
    "covariate",
    "folds",
    "counts",
    "totals",
    "test_dof",
)


def read_auxiliaries(
    options: Mapping[str, Any],
    read: Callable[[str, Any], Any],
    parts: Callable[[str, Any], Sequence[Any]],
) -> dict[str, Any]:
    """The inputs that go with each test, lined up by `read`. Parts of one are "dof 0", "dof 1"."""
    found: dict[str, Any] = {}
    for name in _WITH_TESTS:
        if (given := options.get(name)) is None:
            continue
        if name == "dof" or ROLES[name].several:
            each = _dof_parts(given, options.get("stat")) if name == "dof" else given
            each = parts(name, given) if name == "covariate" else each
            found |= {f"{name} {i}": read(name, part) for i, part in enumerate(each)}
        else:
            found[name] = read(name, given)
    return found


def per_family(n_tests: object) -> bool:
    """Whether n_tests= is something else than one number for all."""
    return not (n_tests is None or isinstance(n_tests, Number) or getattr(n_tests, "ndim", 1) == 0)


def _dof_parts(dof: Any, stat: object) -> Sequence[Any]:
    if stat != "f":
        if isinstance(dof, tuple) and len(dof) == 2 and np.isreal(dof).all():
            raise ValueError(f'dof= is a pair only for stat="f"; got {check.show(dof)}.')
        return (dof,)
    if not isinstance(dof, tuple | list) or len(dof) != 2:
        raise ValueError('stat="f" needs dof= as a pair: (numerator, denominator).')
    return dof
