"""A study of chunked tests: chooses between passes over a family and gathering it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from pdfdr.core.base._threads import NO_PROGRESS_ON_CHUNKS
from pdfdr.core.base._types import Array, Bools, Columns, Floats
from pdfdr.core.inputs._reading import Settings
from pdfdr.core.inputs._statistic import Statistic, neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.local._stages import Fit
from pdfdr.core.procedures import _reports
from pdfdr.core.procedures._decisions import Rule
from pdfdr.core.procedures._methods import Fitted, Procedure, Stepwise
from pdfdr.core.procedures._study import ADJUSTED_AND_REJECTED, Study, as_records, fit_table, select
from pdfdr.core.stepwise._pi0 import Estimator
from pdfdr.core.stepwise._ranked import step_up
from pdfdr.dask.algorithms import _cutoff, _fitting, _gather, _ranges
from pdfdr.dask.algorithms._passes import Census, Passes
from pdfdr.dask.sources._base import Source


class ChunkedStudy(Study):
    def __init__(self, source: Source, settings: Settings) -> None:
        refuse_progress(settings)
        self._source, self._settings = source, settings

    def per_test(
        self, work: Callable[[Tests], Array], dtype: DTypeLike, grid: bool = False
    ) -> list[Any]:
        return _gather.per_test(self._source, work, dtype, grid)

    def per_family(self, work: Callable[[Tests], Columns], grid: bool = False) -> Columns:
        return _gather.per_family(self._source, work, grid)

    def refuse_large_grids(self) -> None:
        self._source.regrouped(grid=True)

    def adjust(self, procedure: Procedure, as_neglog10: bool) -> list[Any]:
        if not self._in_passes(procedure):
            return super().adjust(procedure, as_neglog10)
        passes = self._passes(procedure, False, allow_log=as_neglog10)
        if isinstance(procedure.method, Fitted):
            fitted = _fitting.fits(passes, procedure.stages)
            flats = passes.each("adjust", partial(_local, as_neglog10), fitted, last=True)
        else:
            flats = _ranges.adjust(passes, procedure, as_neglog10)
        return self._source.assemble(flats, float)

    def reject(self, procedure: Procedure, rule: Rule) -> list[Any]:
        if not self._in_passes(procedure, rule.mean):
            return super().reject(procedure, rule)
        passes = self._passes(procedure, False)
        flats = passes.each("reject", _rejected, *_decision(passes, procedure, rule), last=True)
        return self._source.assemble(flats, bool)

    def adjust_and_reject(self, procedure: Procedure, rule: Rule) -> list[Any]:
        if not (self._in_passes(procedure) and isinstance(procedure.method, Fitted)):
            return super().adjust_and_reject(procedure, rule)
        passes = self._passes(procedure, False)
        flats = passes.each(
            "judge", _adjust_and_reject, *_decision(passes, procedure, rule), last=True
        )
        return self._source.assemble(flats, ADJUSTED_AND_REJECTED)

    def summary(self, procedure: Procedure, rule: Rule) -> Columns:
        if not self._in_passes(procedure, rule.mean):
            return super().summary(procedure, rule)
        guess = partial(_cutoff.guess, procedure, rule.alpha, self._source.n_pieces)
        stepwise = isinstance(procedure.method, Stepwise)
        passes = self._passes(procedure, True, guess=guess if stepwise else None)
        census, fitted, counts = passes.census, None, _cutoff.tally(passes, procedure, rule.alpha)
        if counts is None:
            fitted, cutoffs = _decision(passes, procedure, rule)
            counts = passes.total("tally", _tally, _reports.merge_tallies, fitted, cutoffs)
        pi0, notes = census.pi0, census.notes
        if fitted is not None:
            pi0 = np.full(pi0.size, np.nan)
            for family, fit in fitted.items():
                pi0[family], notes[family] = fit.pi0, fit.note
        statistic = Statistic(self._settings.stat, self._settings.alternative)
        return _present(
            _reports.report(counts, procedure, rule, statistic, census.m, pi0, notes), census
        )

    def pi0(self, estimator: Estimator) -> Columns:
        if not (self._source.spanning and _from_counts(estimator)) or self._settings.prepare:
            return super().pi0(estimator)
        census = Passes(self._source, True, estimator).census
        table = {"family": np.arange(census.m.size), "pi0": census.pi0, "note": census.notes}
        return _present(table, census)

    def fits(self, procedure: Procedure) -> Columns:
        if not self._source.spanning:
            return super().fits(procedure)
        return fit_table(_fitting.fits(self._passes(procedure, True), procedure.stages))

    def _passes(self, procedure: Procedure, eager: bool, **asked: Any) -> Passes:
        patches = isinstance(procedure.method, Fitted)
        return Passes(self._source, eager, procedure.pi0, patches=patches, **asked)

    def _in_passes(self, procedure: Procedure, by_mean: bool = False) -> bool:
        method = procedure.method
        able = isinstance(method, Fitted)
        if isinstance(method, Stepwise):
            ranked = method.pointwise and method.screened and method.step in (None, step_up)
            able = ranked and not by_mean and _from_counts(procedure.pi0)
        return able and self._source.spanning and self._settings.prepare is None


def refuse_progress(settings: Settings) -> None:
    if settings.progress:
        raise ValueError(NO_PROGRESS_ON_CHUNKS)


def _from_counts(estimator: Estimator) -> bool:
    return estimator.name == "known" or estimator.edges is not None


def _present(table: Columns, census: Census) -> Columns:
    return table if census.m.size == 1 else select(table, census.cells > 0)


def _decision(passes: Passes, procedure: Procedure, rule: Rule) -> tuple[Any, Any]:
    """The fits, for locfdr; and each family's bound on the evidence of its rejected tests."""
    if not isinstance(procedure.method, Fitted):
        return None, _cutoff.cutoffs(passes, procedure, rule.alpha)
    fitted = _fitting.fits(passes, procedure.stages)
    return fitted, _fitting.cutoffs(passes, fitted, rule)


def _evidence(tests: Tests, census: Census, fitted: dict[int, Fit] | None) -> Floats:
    return census.scaled(tests) if fitted is None else _fitting.lfdr(tests, fitted)


def _rejected(
    _: int, tests: Tests, census: Census, fitted: dict[int, Fit] | None, cutoffs: Floats
) -> Bools:
    return _within(_evidence(tests, census, fitted), tests, cutoffs)


def _adjust_and_reject(
    _: int, tests: Tests, __: Census, fitted: dict[int, Fit], cutoffs: Floats
) -> Array:
    values = _fitting.lfdr(tests, fitted)
    return as_records(values, _within(values, tests, cutoffs))


def _within(evidence: Floats, tests: Tests, cutoffs: Floats) -> Bools:
    inside = evidence <= tests.families.spread(cutoffs)
    return inside if tests.valid is None else inside & tests.valid


def _tally(tests: Tests, census: Census, fitted: dict[int, Fit] | None, cutoffs: Floats) -> Columns:
    evidence = _evidence(tests, census, fitted)
    return _reports.tally(tests, _within(evidence, tests, cutoffs), evidence)


def _local(as_neglog10: bool, _: int, tests: Tests, __: Census, fitted: dict[int, Fit]) -> Floats:
    values = _fitting.lfdr(tests, fitted, as_neglog10)
    return neglog10(values, True) if as_neglog10 else values
