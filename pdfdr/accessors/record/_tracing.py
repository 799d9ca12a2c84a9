"""Follow the values in hand back through their record, and warn where it does not fit them."""

from typing import Any, NamedTuple

import numpy as np

from pdfdr.accessors.record import _fits
from pdfdr.accessors.record._held import Held, record_of
from pdfdr.core.base._types import Floats
from pdfdr.core.base._warnings import one_warning, warn
from pdfdr.core.catalogue._table import METHODS
from pdfdr.core.record._fingerprint import Fingerprint
from pdfdr.core.record._record import Corrected, Correction, FitRecord, Record
from pdfdr.core.record._wording import names_in
from pdfdr.core.reporting._history import History
from pdfdr.core.reporting._keywords import holds_arrays

_COLUMNS_OF_A_FIT = (
    {"effect", "se", "t", "dof"},
    {"F", "dof_groups", "dof"},
    {"effect", "statistic", "z"},
)
_IF_SELECTED = (
    "If tests were selected by their results, the correction is not valid: report on the whole "
    "result instead. To leave tests out for another reason, pass where= to report."
)
_AS_GIVEN = "call report on the lazy result as pdfdr gave it"


class Tracer(NamedTuple):
    check: bool
    """Whether to warn of names that suggest a lost record."""
    corrects: bool
    """Whether the values are about to be corrected. If not, they may be adjusted already."""
    n_stated: float = 0
    """How many tests the correction counts, if n_tests= has said so."""
    are_families: bool = False
    """Whether the values are known to be whole families of a later correction."""

    def history(self, held: Held) -> History:
        return self._trace(held, record_of(held.obj, held.key))

    def _trace(self, held: Held, record: Record) -> History:
        steps, fit = record.steps(), record.fit
        named = [i for i, (_, column) in enumerate(steps) if column.result == held.name]
        for i in reversed(named):
            if held.has_mark(steps[i][1].result_mark):
                return self._through(record, i, held)
        if fit is not None and fit.has_fingerprints:
            history = _fits.by_fingerprint(fit, held)
        else:
            history = None if fit is None or named else _fits.by_consistency(fit, held)
        if history is not None:
            return history
        for i, (_, column) in enumerate(steps):  # it may have been renamed
            if column.n_tests != 0 and held.has_mark(column.result_mark):
                return self._through(record, i, held)
        if named:
            return self._unmarked(record, named[-1], held)
        if fit is not None and held.name in fit.columns:
            return self._not_the_fit(fit, held)
        return self._foreign(record, held)

    def _through(self, record: Record, i: int, held: Held | None, rerun: bool = False) -> History:
        """The history of the values that step i made. `rerun`: running it again has shown that."""
        steps = record.steps()
        step, column = steps[i]
        earlier = Record(record.fit, tuple(x._replace(columns=(c,)) for x, c in steps[:i]))
        n_stated = (
            np.inf if "n_tests" in step.keywords else 0
        )  # that step counted the dropped tests
        tracer = Tracer(self.check, corrects=True, n_stated=n_stated, are_families=rerun)
        source = held.beside(column.source) if held and column.source != held.name else None
        is_trusted = rerun or column.source_mark is None
        if step.method == "fisher":
            history = History()
        elif source and (is_trusted or source.has_mark(column.source_mark)):
            history = tracer._trace(source, earlier)
        else:
            history = tracer._trace_mark(column, earlier)
        mirrored = bool(step.options.get("pairs")) and held is not None and _is_mirrored(step, held)
        return history._replace(steps=(*history.steps, step), mirrored=mirrored)

    def _trace_mark(self, column: Corrected, record: Record) -> History:
        """For a source that is gone, or has changed since. Only its mark is left."""
        name, mark, fit, steps = column.source, column.source_mark, record.fit, record.steps()
        if mark is None:
            return History()
        for i in reversed(range(len(steps))):
            if steps[i][1].result_mark == mark:
                return self._through(record, i, None)
        if fit is not None and (history := _fits.by_mark(fit, name, mark)):
            return history
        now = mark.size if isinstance(mark, Fingerprint) else None
        if made := [each for _, each in steps if each.result == name]:
            was_lazy = now is None or isinstance(made[-1].result_mark, str)
            return self._mismatch(name, made[-1].n_tests, now, was_lazy)
        if fit is not None and name in fit.columns:
            before = _fits.n_tests_of(fit)
            return self._mismatch(name, before, now, was_lazy=now is None or before is None)
        before = _counted_before(record, name)
        return self._selection(before, now) if now is not None and now < before else History()

    def _unmarked(self, record: Record, i: int, held: Held) -> History:
        """The values have the name of step i's result, but not its mark."""
        step, column = record.steps()[i]
        is_format_1 = not step.version
        if is_format_1 and (held.n_tests is None or column.n_tests in (None, held.n_tests)):
            return self._through(record, i, held)
        was_lazy = isinstance(column.result_mark, str)
        if (step.families or was_lazy) and _is_reproduced(step, column, held):
            return self._through(record, i, held, rerun=True)
        return self._mismatch(held.name, column.n_tests, held.n_tests, was_lazy)

    def _not_the_fit(self, fit: FitRecord, held: Held) -> History:
        """The values have the name of one of its columns, but are not whole parts of it."""
        if (before := _fits.n_tests_of(fit)) is not None:
            return self._mismatch(held.name, before, held.n_tests, was_lazy=False)
        if held.n_cells < (n_cells := fit.n_cells * fit.n_parts) and held.n_cells % fit.n_cells:
            return self._selection(n_cells, held.n_cells)
        if not _fits.looks_selected(fit, held):
            return self._mismatch(held.name, None, None, was_lazy=True)
        warn(
            f"Some of {_values(held.name)} are missing, and the others have only small p-values or "
            f"only one sign. {_IF_SELECTED} If nothing was selected, {_AS_GIVEN}."
        )
        return History()

    def _foreign(self, record: Record, held: Held) -> History:
        """pdfdr did not make these values, but it may have counted them when it corrected them."""
        if self.check:
            _warn_if_lost(held, record.fit is not None, self.corrects)
        if record.fit is not None and (dropped := _dropped_beside(record.fit, held)):
            return self._selection(*dropped)
        before, now = _counted_before(record, held.name), held.n_tests
        if now is None or now >= before or self.are_families:
            return History()
        if any(_picks_families(*each, held) for each in record.steps()):
            return History()
        return self._selection(before, now)

    def _mismatch(self, name: str, before: int | None, now: int | None, was_lazy: bool) -> History:
        """`before` and `now` count the tests, if that is possible."""
        if before is not None and now is not None and now < before:
            return self._selection(before, now)
        untold = "So the paragraph does not say how they were made."
        if was_lazy:
            warn(
                f"pdfdr cannot verify {_values(name)}: they come from a lazy result, which has no "
                f"fingerprint, and no variable beside them confirms them. {untold} To have that, "
                f"{_AS_GIVEN}."
            )
        else:
            warn(
                f"The attrs do not describe {_values(name)}, which were changed, or come from "
                f"another result, or from several. {untold} Call report on each result as pdfdr "
                "gave it. If you changed the values on purpose, give them another name, and "
                "describe their origin yourself."
            )
        return History()

    def _selection(self, before: int, now: int) -> History:
        if self.n_stated >= before:
            return History()
        warn(f"The attrs record {before:,} tests, but there are {now:,} now. {_IF_SELECTED}")
        return History(selection=(before, now))


def _values(name: str) -> str:
    return f"the values of {name!r}" if name else "the values"


def _counted_before(record: Record, name: str) -> int:
    """The most tests that a correction found in the column of this name."""
    columns = (column for _, column in record.steps())
    return max((x.n_tests or 0 for x in columns if x.source == name != x.result), default=0)


def _dropped_beside(fit: FitRecord, held: Held) -> tuple[int, int] | None:
    """If a result of the fit lies beside the values, and has lost tests: its two counts.

    That shows a selection also after a rename, and in a column that was computed from the fit.
    """
    before = _fits.n_tests_of(fit)
    for other in filter(None, map(held.beside, fit.columns)):
        if not fit.has_fingerprints or before is None or other.n_tests is None:
            break
        if other.n_tests < before and _fits.by_fingerprint(fit, other) is None:
            return before, other.n_tests
    return None


def _picks_families(step: Correction, column: Corrected, held: Held) -> bool:
    """Whether the values are whole families of a correction whose result lies beside them."""
    if column.source != held.name or not step.families or column.result is None:
        return False
    result = held.beside(column.result)
    return result is not None and _is_reproduced(step, column, result)


def _is_reproduced(step: Correction, column: Corrected, held: Held) -> bool:
    """Whether the same call gives these values from the source beside them."""
    source = held.beside(column.source)
    is_plain = step.method in METHODS and step.n_pooled == 1 and not holds_arrays(step.keywords)
    if not is_plain or source is None or source.flat is None or held.flat is None:
        return False
    attempts = [step.keywords]
    if "by" in step.keywords:  # picking one group may have dropped its label
        by = [name for name in names_in(step.keywords["by"]) if len(held.pieces([name])) > 1]
        attempts.append(step.keywords | {"by": by or None})
    reruns = (_corrected_again(source, step.method, keywords) for keywords in attempts)
    return any(x is not None and np.allclose(x, held.flat, 1e-5, 1e-30, True) for x in reruns)


def _corrected_again(source: Held, method: str, keywords: dict[str, Any]) -> Floats | None:
    """None if the call no longer fits the object. The first call has given its warnings."""
    with one_warning() as warnings:
        try:
            out = source.obj.fdr.adjust(source.key, method, name="again", check=False, **keywords)
        except (ValueError, KeyError, TypeError):
            return None
        finally:
            warnings.clear()
    return Held(out, "again").flat


def _is_mirrored(step: Correction, held: Held) -> bool:
    """Whether the result of `pairwise` holds every pair twice. A mask may have hidden one copy."""
    matrix = held.array
    if "where" not in step.keywords:
        return True
    if matrix is not None and matrix.ndim == 2 and np.array_equal(matrix, matrix.T, equal_nan=True):
        return True
    warn(
        "The mask of pairwise was not symmetric, so some pairs may be counted twice. Call report "
        "on the uncorrected matrix, with a where= that holds each pair once."
    )
    return False


def _warn_if_lost(held: Held, has_fit: bool, corrects: bool) -> None:
    names = set(held.columns)
    is_of_a_fit = any(each <= names for each in _COLUMNS_OF_A_FIT) and not has_fit
    how = "join, merge, concat, to_dataframe, to_xarray and CSV files drop the attrs that hold it"
    if is_of_a_fit and (held.name in ("p", "t", "F", "z") or "p" not in names or not corrects):
        warn(
            f"These columns look like a fit of pdfdr's, but its record is lost: {how}. So the "
            "paragraph has no model. Call report before that step, or copy the record right after "
            "it, as in joined.attrs = fit.attrs. If pdfdr did not make them, pass check=False."
        )
    for method in METHODS:
        source = held.name.removesuffix(f"_{method}")
        if source != held.name and source in names:
            warn(
                f"{held.name!r} is named like a result of {method}, but its record is lost: {how}. "
                f"Call report on {source!r}, with the method and the keywords of that correction."
            )
