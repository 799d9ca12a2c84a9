"""Everything that can be asked of a set of tests. `Study` is what the public layers talk to."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from pdfdr.core.base._types import Array, Bools, Columns, Floats
from pdfdr.core.inputs._families import warn_of
from pdfdr.core.inputs._tests import Tests, restore
from pdfdr.core.local._stages import fit_families
from pdfdr.core.procedures import _decisions, _reports
from pdfdr.core.procedures._decisions import Rule
from pdfdr.core.procedures._methods import Procedure
from pdfdr.core.stepwise._pi0 import Estimator, estimate_pi0

ADJUSTED_AND_REJECTED = np.dtype([("adjusted", float), ("rejected", bool)])


class Study(ABC):
    """The questions are put through two hooks, whose work always sees whole families.

    Chunked data overrides the questions that it can answer without gathering a family.
    """

    @abstractmethod
    def per_test(
        self, work: Callable[[Tests], Array], dtype: DTypeLike, grid: bool = False
    ) -> list[Any]:
        """A flat result, as an array for each pooled input. `grid`: the work needs the layout."""

    @abstractmethod
    def per_family(self, work: Callable[[Tests], Columns], grid: bool = False) -> Columns:
        """A table with a "family" column, in its order. A "note" column is warned of."""

    def refuse_large_grids(self) -> None:  # noqa: B027
        """Fail now if work with `grid` would, before anything of a grid's size is made."""

    def count_tests(self, parts: int = 1) -> list[int] | None:
        """How many tests each of so many equal parts holds. None if that needs a computation."""
        return None

    def adjust(self, procedure: Procedure, as_neglog10: bool) -> list[Any]:
        return self.per_test(partial(_adjusted, procedure, as_neglog10), float, procedure.whole)

    def reject(self, procedure: Procedure, rule: Rule) -> list[Any]:
        return self.per_test(partial(_rejected, procedure, rule), bool, procedure.whole)

    def adjust_and_reject(self, procedure: Procedure, rule: Rule) -> list[Any]:
        """`adjust` and `reject` from one run of the method, as `ADJUSTED_AND_REJECTED` records."""
        return self.per_test(
            partial(adjust_and_reject, procedure, rule), ADJUSTED_AND_REJECTED, procedure.whole
        )

    def summary(self, procedure: Procedure, rule: Rule) -> Columns:
        work = partial(_reports.summarise, chosen=procedure, rule=rule)
        return self.per_family(work, procedure.whole)

    def pi0(self, estimator: Estimator) -> Columns:
        return self.per_family(partial(_pi0, estimator))

    def fits(self, procedure: Procedure) -> Columns:
        return self.per_family(partial(_fits, procedure))


class LoadedStudy(Study):
    def __init__(self, tests: Tests) -> None:
        tests.warn()
        self._tests = tests.prepared()

    def count_tests(self, parts: int = 1) -> list[int]:
        if (valid := self._tests.valid) is None:
            return [self._tests.values.size // parts] * parts
        return [int(np.count_nonzero(part)) for part in valid.reshape(parts, -1)]

    def per_test(
        self, work: Callable[[Tests], Array], dtype: DTypeLike, grid: bool = False
    ) -> list[Any]:
        return restore(work(self._tests), self._tests.layouts)

    def per_family(self, work: Callable[[Tests], Columns], grid: bool = False) -> Columns:
        table = without_empty(work(self._tests), self._tests)
        warn_of_table(table, self._tests.families.label)
        return table


def without_empty(table: Columns, tests: Tests) -> Columns:
    """Drop the groups that have no cell here, not even a missing one."""
    if tests.families.codes is None:
        return table
    return select(table, tests.families.sizes()[table["family"]] > 0)


def select(table: Columns, rows: Array) -> Columns:
    return {key: column[rows] for key, column in table.items()}


def warn_of_table(table: Columns, label: Callable[[int], str] | None) -> None:
    if "note" in table:
        once = np.flatnonzero(np.diff(table["family"], prepend=-1))
        families = table["family"][once]
        warn_of(table["note"][once], label and (lambda row: label(int(families[row]))))


def _adjusted(procedure: Procedure, as_neglog10: bool, tests: Tests) -> Floats:
    values, _, notes = _decisions.adjust(tests, procedure, as_neglog10)
    warn_of(notes, tests.families.label)
    return values


def _rejected(procedure: Procedure, rule: Rule, tests: Tests) -> Bools:
    decision = _decisions.decide(tests, procedure, rule)
    warn_of(decision.notes, tests.families.label)
    return decision.rejected


def adjust_and_reject(procedure: Procedure, rule: Rule, tests: Tests) -> Array:
    values = _adjusted(procedure, False, tests)
    return as_records(values, _decisions.passing(tests, values, rule))


def as_records(adjusted: Floats, rejected: Bools) -> Array:
    out = np.empty(adjusted.size, ADJUSTED_AND_REJECTED)
    out["adjusted"], out["rejected"] = adjusted, rejected
    return out


def _pi0(estimator: Estimator, tests: Tests) -> Columns:
    pi0, notes = estimate_pi0(tests, estimator)
    return {"family": np.arange(pi0.size), "pi0": pi0, "note": notes}


def _fits(procedure: Procedure, tests: Tests) -> Columns:
    fitted = fit_families(tests, tests.statistic.z(tests.values), procedure.stages)
    return fit_table({family: fit for family, _, fit in fitted})


def fit_table(fits: dict[int, Any]) -> Columns:
    return {
        "family": np.array(list(fits), np.intp),
        "fit": np.fromiter(fits.values(), object),
        "note": np.array([fit.note for fit in fits.values()], object),
    }
