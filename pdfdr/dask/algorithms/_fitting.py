"""A fitted local fdr on families that span chunks: a pass for each stage of its model."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from pdfdr.core.base._types import Floats, Ints, T
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.local import _histogram
from pdfdr.core.local._histogram import Centre
from pdfdr.core.local._stages import Fit, Stage, blaming
from pdfdr.core.procedures._decisions import Rule
from pdfdr.core.procedures._study import fit_table, warn_of_table
from pdfdr.dask.algorithms._passes import Census, Passes
from pdfdr.dask.algorithms._select import first_past
from pdfdr.dask.graph._tasks import Tasks


def fits(passes: Passes, stages: Sequence[Stage]) -> Any:
    """A dict from each family that has tests to its fit."""
    census = passes.census
    quartiles = first_past(passes, _z, passes.then(_ranks, census))
    known = passes.then(_centres, census, quartiles)
    for survey, merge, settle in stages:
        seen = passes.total("survey", partial(_surveyed, survey), partial(_merge, merge), known)
        known = passes.then(partial(_settled, settle), census, known, seen)
    return passes.then(_warned, census, known)


def lfdr(tests: Tests, fitted: dict[int, Fit], log: bool = False) -> Floats:
    out = tests.blank()
    for family, at, z in _members(tests):
        out[at] = fitted[family]._at(z, log)
    return out


def cutoffs(passes: Passes, fitted: Tasks | dict[int, Fit], rule: Rule) -> Any:
    """For each family, a bound that exactly the rejected local fdr values are at or under."""
    if not rule.mean:
        return passes.then(partial(_filled, rule.alpha), passes.census)
    zeros = passes.then(partial(_filled, [0.0]), passes.census)
    return passes.then(_just_under, first_past(passes, partial(_excess, rule.alpha), zeros, fitted))


def _filled(row: float | list[float], census: Census) -> Floats:
    return np.full((census.m.size, *np.shape(row)), row)


def _excess(alpha: float, tests: Tests, fitted: dict[int, Fit]) -> tuple[Floats, Floats]:
    values = lfdr(tests, fitted)
    return values, values - alpha


def _just_under(first_kept: Floats) -> Floats:
    return np.where(np.isnan(first_kept), np.inf, np.nextafter(first_kept, -1))[:, 0]


def _z(tests: Tests) -> tuple[Floats, None]:
    return tests.statistic.z(tests.values), None


def _members(tests: Tests) -> Iterator[tuple[int, slice | Ints, Floats]]:
    z = _z(tests)[0]
    return ((family, at, z[at]) for family, at in tests.families.members(tests.valid))


def _ranks(census: Census) -> Ints:
    return np.array([_histogram.quartile_ranks(m) for m in census.valid.tolist()]).reshape(-1, 6)


def _each_family(census: Census, work: Callable[[int], T]) -> dict[int, T]:
    results = {}
    for family in np.flatnonzero(census.valid).tolist():
        with blaming(census.families, family):
            results[family] = work(family)
    return results


def _centres(census: Census, quartiles: Floats) -> dict[int, Centre]:
    sizes, patches = census.valid.tolist(), census.patches.tolist()
    return _each_family(census, lambda i: _histogram.centre_of(sizes[i], quartiles[i], patches[i]))


def _surveyed(
    survey: Callable[[Floats, Any], T], tests: Tests, _: Census, known: dict[int, Any]
) -> dict[int, T]:
    return {family: survey(z, known[family]) for family, _, z in _members(tests)}


def _merge(merge: Callable[[list[T]], T], parts: Sequence[dict[int, T]]) -> dict[int, T]:
    families = {family for part in parts for family in part}
    return {
        family: merge([part[family] for part in parts if family in part]) for family in families
    }


def _settled(
    settle: Callable[[Any, Any], T], census: Census, known: dict[int, Any], seen: dict[int, Any]
) -> dict[int, T]:
    return _each_family(census, lambda i: settle(known[i], seen[i]))


def _warned(census: Census, fitted: dict[int, Fit]) -> dict[int, Fit]:
    warn_of_table(fit_table(fitted), census.families.label)
    return fitted
