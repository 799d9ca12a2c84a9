"""Efron's local fdr on families that span chunks: the core's survey, pass by pass."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from pdfdr.core.base._types import Floats, Ints, T
from pdfdr.core.inputs._smoothness import cells_per_patch
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.local import _efron, _histogram
from pdfdr.core.local._fit import LocfdrFit
from pdfdr.core.local._histogram import Centre, Counts, Plan, Scouting
from pdfdr.core.procedures._decisions import Rule
from pdfdr.core.procedures._study import fit_table, warn_of_table
from pdfdr.dask.algorithms._passes import Census, Passes
from pdfdr.dask.algorithms._select import first_past
from pdfdr.dask.graph._tasks import Tasks


def fits(passes: Passes, options: _efron.FitOptions) -> Any:
    """A dict from each family that has tests to its fit."""
    census = passes.census
    quartiles = first_past(passes, _z, passes.then(_ranks, census))
    centres = passes.then(_centres, census, quartiles)
    scout = partial(_scouted, options.estimator == "spline")
    seen = passes.total("scout", scout, partial(_merge, _histogram.merge_scouting), centres)
    plans = passes.then(partial(_plans, options), census, centres, seen)
    counts = passes.total("count", _counted, partial(_merge, _histogram.merge_counts), plans)
    return passes.then(partial(_fits, options), census, plans, counts)


def lfdr(tests: Tests, fitted: dict[int, LocfdrFit], log: bool = False) -> Floats:
    out = tests.blank()
    for family, at, z in _members(tests):
        out[at] = fitted[family]._curves.at(z, log)
    return out


def cutoffs(passes: Passes, fitted: Tasks | dict[int, LocfdrFit], rule: Rule) -> Any:
    """For each family, a bound that exactly the rejected local fdr values are at or under."""
    if not rule.mean:
        return passes.then(partial(_filled, rule.alpha), passes.census)
    zeros = passes.then(partial(_filled, [0.0]), passes.census)
    return passes.then(_just_under, first_past(passes, partial(_excess, rule.alpha), zeros, fitted))


def _filled(row: float | list[float], census: Census) -> Floats:
    return np.full((census.m.size, *np.shape(row)), row)


def _excess(alpha: float, tests: Tests, fitted: dict[int, LocfdrFit]) -> tuple[Floats, Floats]:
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
        with _efron.blaming(census.families, family):
            results[family] = work(family)
    return results


def _centres(census: Census, quartiles: Floats) -> dict[int, Centre]:
    return _each_family(census, lambda i: _histogram.centre_of(int(census.valid[i]), quartiles[i]))


def _scouted(
    moments: bool, tests: Tests, _: Census, centres: dict[int, Centre]
) -> dict[int, Scouting]:
    return {
        family: _histogram.scout(z, centres[family], moments) for family, _, z in _members(tests)
    }


def _counted(tests: Tests, _: Census, plans: dict[int, Plan]) -> dict[int, Counts]:
    """The smoothness of a map is the mean of its chunks'."""
    return {
        family: _histogram.count(z, plans[family])._replace(
            patch=z.size * np.log(cells_per_patch(tests, at))
        )
        for family, at, z in _members(tests)
    }


def _merge(merge: Callable[[list[T]], T], parts: Sequence[dict[int, T]]) -> dict[int, T]:
    families = {family for part in parts for family in part}
    return {
        family: merge([part[family] for part in parts if family in part]) for family in families
    }


def _plans(
    options: _efron.FitOptions,
    census: Census,
    centres: dict[int, Centre],
    seen: dict[int, Scouting],
) -> dict[int, Plan]:
    chosen = options.null, options.bins, options.fit_range
    return _each_family(census, lambda i: _histogram.plan(centres[i], seen[i], *chosen))


def _fits(
    options: _efron.FitOptions, census: Census, plans: dict[int, Plan], counts: dict[int, Counts]
) -> dict[int, LocfdrFit]:
    fitted = _each_family(census, lambda i: _efron.fit_counts(plans[i], counts[i], options))
    warn_of_table(fit_table(fitted), census.families.label)
    return fitted
