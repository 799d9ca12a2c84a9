"""The validated form that every method works on: flat float64 values with their families."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._sort import Keys, scrambled
from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.inputs._covariates import LABEL
from pdfdr.core.inputs._data_checks import warn_of_findings
from pdfdr.core.inputs._families import Families
from pdfdr.core.inputs._scale import Scale
from pdfdr.core.inputs._sketch import Lazily, sketches, tallies
from pdfdr.core.inputs._statistic import Statistic
from pdfdr.core.inputs._topology import Topology
from pdfdr.core.inputs._values import Finding


class Layout(NamedTuple):
    """How an array is flattened: the axes that a family spans go last."""

    shape: tuple[int, ...]
    axes: tuple[int, ...]

    @property
    def order(self) -> tuple[int, ...]:
        return (*(i for i in range(len(self.shape)) if i not in self.axes), *self.axes)

    @property
    def outer(self) -> tuple[int, ...]:
        """The shape without the family axes."""
        return tuple(n for i, n in enumerate(self.shape) if i not in self.axes)

    @property
    def inner(self) -> tuple[int, ...]:
        return tuple(self.shape[i] for i in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def flatten(self, array: Array, trailing: int = 0) -> Array:
        """Broadcast and flatten, apart from the `trailing` last axes."""
        if array.shape == self.shape == (array.size,):
            return array
        ndim, extra = len(self.shape), array.shape[array.ndim - trailing :]
        if array.shape != self.shape + extra:
            array = np.broadcast_to(array, self.shape + extra)
        moved = array.transpose(*self.order, *range(ndim, ndim + trailing)) if ndim > 1 else array
        return moved.reshape(self.size, *extra)

    def restore(self, flat: Array) -> Array:
        if len(self.shape) < 2:
            return flat.reshape(self.shape)
        return flat.reshape(self.outer + self.inner).transpose(np.argsort(self.order))


class Tests(NamedTuple):
    values: Floats
    """NaN where missing or masked. May share memory with the input: never write to it."""
    statistic: Statistic
    families: Families
    layouts: tuple[Layout, ...]
    """The arrays that the values came from, one after another; several when pooled."""
    valid: Bools | None = None
    """None if every value is."""
    masked: Bools | None = None
    weights: Floats | None = None
    null: Floats | None = None
    """Simulated null statistics: a row a test, a column a draw."""
    scheme: Any = None
    """If there is one, `null` holds the raw samples, from which it makes the draws."""
    scale: Scale | None = None
    """The statistic and dof of the draws, if they come from `permute`."""
    has_common_dof: bool = False
    """Whether the values and draws of tests with gaps were converted by `to_common_dof`."""
    prepare: "Callable[[Tests], Tests] | None" = None
    """What must be learnt from the draws of whole families, before any work."""
    empirical_p_values: Floats | None = None
    """P-values that do not come from the statistic's distribution."""
    empirical_p_pending: bool = False
    """Whether those are wanted, but are left to the work to find."""
    logs: Floats | None = None
    """The logarithms of p-values too small for float64, and NaN for the others."""
    topology: Topology | None = None
    """Of the one layout, if the call asks for it."""
    extras: Mapping[str, Floats] = {}
    """Further numbers for each test, by their role: "n_tests", "se", covariates and so on."""
    n_tests: int | None = None
    progress: bool = False
    findings: tuple[Finding, ...] = ()
    """Those that were found on reading."""
    sketches: tuple[Lazily, ...] = ()
    """For the inputs whose values deserve a closer look."""
    quiet: bool = False
    check: bool = True
    is_map: bool = False
    """Whether a family spans two ordered dims or more. A sorted table would look smooth too."""

    def warn(self) -> None:
        if (self.findings or self.sketches) and not self.quiet:
            warn_of_findings(self.findings, sketches(tallies(self.sketches)))

    def prepared(self) -> "Tests":
        return self if self.prepare is None else self.prepare(self._replace(prepare=None))

    def as_p(self) -> "Tests":
        """With their own p-values, if they have any, in place of the values."""
        if self.empirical_p_values is None:
            return self
        return self._replace(
            values=self.empirical_p_values, statistic=Statistic(), empirical_p_values=None
        )

    def standardised(self) -> "Tests":
        """Estimates over their standard errors."""
        with np.errstate(over="ignore"):
            return self._replace(values=self.values / self.extras["se"])

    def p(self) -> Floats:
        return (
            self.statistic.p(self.values)
            if self.empirical_p_values is None
            else self.empirical_p_values
        )

    def logp(self) -> Floats:
        if self.empirical_p_values is not None:
            return np.log(self.empirical_p_values)
        logp = self.statistic.logp(self.values)
        return logp if self.logs is None else np.where(np.isnan(self.logs), logp, self.logs)

    def fingerprints(self) -> Keys:
        """Two hashes of each test: of its labels, and of all else that is known of it.

        Tests that share both are interchangeable. Labels are apart since a shuffled frame may
        renumber its rows each time it is read.
        """
        known = [*(getattr(self, key) for key in _PER_TEST), *self.statistic.dof]
        known += [self.extras[role] for role in sorted(self.extras) if not role.startswith(LABEL)]
        keys = self.families.of().astype(np.uint64)
        for array in known:
            if array is not None and array.ndim and array.size and array.dtype != bool:
                for column in array.reshape(len(array), -1).T:
                    mixed = scrambled(scrambled(keys) + column.view(np.uint64))
                    keys = np.where(np.isnan(column), keys, mixed)
        return np.stack([self.label_keys(), keys], axis=1)

    def label_keys(self) -> Keys:
        """The sum of the hashes of each test's labels, if the call asked for them."""
        parts = (x.astype(np.uint64) for role, x in self.extras.items() if role.startswith(LABEL))
        return sum(parts, np.zeros(self.values.size, np.uint64))

    def positions(self) -> Ints:
        """Where the valid values are."""
        return np.arange(self.values.size) if self.valid is None else np.flatnonzero(self.valid)

    def original_positions(self) -> Ints:
        """Where each test lies in the inputs, were they flattened without moving any axis."""
        parts, start = [], 0
        for layout in self.layouts:
            parts.append(
                layout.flatten(np.arange(start, start + layout.size).reshape(layout.shape))
            )
            start += layout.size
        return np.concatenate(parts)

    def blank(self) -> Floats:
        """An array for results, already missing where the values are."""
        n = self.values.size
        return np.empty(n) if self.valid is None else np.full(n, np.nan)

    def m(self) -> Floats:
        """Each family's number of tests."""
        return family_sizes(self.families.sizes(self.valid), self.stated(), self.families)

    @property
    def truncated(self) -> bool:
        """Whether n_tests= says that only the smallest p-values are here."""
        return self.n_tests is not None or "n_tests" in self.extras

    def stated(self) -> Floats | None:
        """The least and the most that n_tests= says of each family, as two rows."""
        if "n_tests" not in self.extras:
            return (
                None if self.n_tests is None else np.full((2, self.families.number), self.n_tests)
            )
        at = self.positions()
        sizes = self.extras["n_tests"][at]
        return np.array([self.families.reduce(how, sizes, at) for how in (np.fmin, np.fmax)])

    def family(self, at: slice | Ints) -> "Tests":
        """The tests of one family, as if there were no other."""
        own = self.take(np.arange(self.values.size)[at])
        return own._replace(families=Families(own.values.size))

    def take(self, positions: Ints) -> "Tests":
        """Some of the tests, still in their families."""
        per_test = {
            key: array[positions] for key in _PER_TEST if (array := getattr(self, key)) is not None
        }
        return self._replace(
            **per_test,
            statistic=self.statistic.at(positions),
            extras={role: values[positions] for role, values in self.extras.items()},
            families=self.families._replace(size=positions.size, codes=self.families.of(positions)),
            layouts=(Layout((positions.size,), (0,)),),
            topology=None,
            is_map=False,
            sketches=(),
        )


_PER_TEST = {"valid": True, "masked": False} | dict.fromkeys(
    ("values", "weights", "null", "logs", "empirical_p_values"), np.nan
)
"""The fields with an entry for each test, and what their absence stands for."""


def family_sizes(counts: Ints, stated: Floats | None, families: Families) -> Floats:
    """The number of tests in each family: what n_tests= states, or else those counted."""
    if stated is None:
        return counts.astype(np.float64)
    least, most = np.nan_to_num(stated.astype(np.float64))
    if (least < most).any():
        family = int((least < most).argmax())
        raise ValueError(
            f"{families.naming(family)}n_tests= has both {least[family]:,.0f} and "
            f"{most[family]:,.0f}, but a family has one size. Pass by= to tell the families apart."
        )
    if (counts > most).any():
        family = int((counts - most).argmax())
        raise ValueError(
            f"{families.naming(family)}n_tests={most[family]:,.0f} is less than the "
            f"{counts[family]:,} values given. It is the size of a family before any were dropped."
        )
    return most


def concatenate(parts: Sequence[Tests]) -> Tests:
    """Tests that share their families, as one set."""
    first = parts[0]
    if len(parts) == 1:
        return first

    def join(arrays: list[Any], absent: float = np.nan) -> Any:
        if all(array is None for array in arrays):
            return None
        arrays = [np.asarray(absent if array is None else array) for array in arrays]
        pairs = zip(arrays, parts, strict=True)
        return np.concatenate([a if a.ndim else np.full(t.values.size, a) for a, t in pairs])

    per_test = {key: join([getattr(t, key) for t in parts], x) for key, x in _PER_TEST.items()}
    dof = zip(*(t.statistic.dof for t in parts), strict=True)
    codes = None if first.families.number == 1 else join([t.families.of() for t in parts])
    return first._replace(
        **per_test,
        statistic=first.statistic._replace(dof=tuple(join(list(each)) for each in dof)),
        extras={
            role: join([t.extras.get(role) for t in parts])
            for role in dict.fromkeys(role for t in parts for role in t.extras)
        },
        families=first.families._replace(size=per_test["values"].size, codes=codes),
        layouts=tuple(layout for t in parts for layout in t.layouts),
        findings=tuple(finding for t in parts for finding in t.findings),
        sketches=tuple(each for t in parts for each in t.sketches),
    )


def restore(flat: Array, layouts: Sequence[Layout]) -> list[Array]:
    """Flat results in the shapes that the values came in."""
    arrays, start = [], 0
    for layout in layouts:
        arrays.append(layout.restore(flat[start : start + layout.size]))
        start += layout.size
    return arrays
