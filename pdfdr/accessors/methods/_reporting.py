"""The method that describes an analysis in words."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pdfdr.accessors._call import Base, Call, Column, T, with_signs_of_effect
from pdfdr.accessors.record._held import Held, loaded
from pdfdr.accessors.record._tracing import Tracer
from pdfdr.accessors.record._writing import family_names
from pdfdr.core.base._types import Columns
from pdfdr.core.base._warnings import one_warning, warn
from pdfdr.core.catalogue._keywords import RuleName
from pdfdr.core.catalogue._requests import is_clustered, share_out
from pdfdr.core.procedures._decisions import decision_rule
from pdfdr.core.procedures._methods import Need, Procedure
from pdfdr.core.procedures._study import Study
from pdfdr.core.reporting import _report
from pdfdr.core.reporting._history import History
from pdfdr.core.reporting._keywords import plain_keywords, plain_options
from pdfdr.core.reporting._model import MOST_NAMED
from pdfdr.core.reporting._report import Analysis


class Reporting(Base[T]):
    def report(
        self,
        column: Column = None,
        *,
        method: str | Sequence[str] = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        **options: Any,
    ) -> str:
        """Run a correction, and describe it in a paragraph for a methods section.

        Pass the uncorrected values, with the same keywords as in your analysis; or a corrected
        column, with `method="none"`. The text gives the family, the method and its assumption, the
        level, the discoveries, the version and the references. For a result of pdfdr, it also says
        how the values were made, after checking them against the record in the `attrs`. It warns
        if they were changed or selected, or if the record was lost.

        Examples
        --------
        >>> print(tests.fdr.report("p", method="holm"))
        The family had 4 tests. We applied Holm's step-down procedure (Holm 1979) at a level of
        0.05. This method controls the family-wise error rate under any dependence between the
        tests. There was 1 discovery. The analysis used pdfdr ...
        <BLANKLINE>
        References
        Holm S (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal
        of Statistics 6, 65-70.
        """
        obj, graphs = loaded(self._obj, column)
        accessor, calls, analyses = type(self)(obj), [], []
        with one_warning() as warnings:
            for name, own in share_out(method, options):
                own = with_signs_of_effect(obj, column, own) if is_clustered(own) else own
                call, chosen = accessor._method_call("report", column, name, own)
                calls.append(call)
                analyses.append(_analysed(call, chosen, alpha, rule))

            first, corrects = analyses[0], any(each.corrects for each in analyses)
            n_stated = first.total("n_tests") if "n_tests" in first.used else 0
            tracer = Tracer(first.settings.check, corrects, n_stated)
            histories = [tracer.history(Held(obj, key, graphs)) for key in call.keys]
            for key, history in zip(call.keys, histories, strict=True):
                is_twice = corrects and history.is_adjusted
                if is_twice and not any("corrected twice" in each for each in warnings):
                    warn(_corrected_twice(key))
            history = histories[0] if len(histories) == 1 else History()
            if len(histories) > 1 and any(each.fit or each.steps for each in histories):
                warn("To say how each column was made, call report on one column at a time.")
            analyses = [_tallied(*pair, history) for pair in zip(calls, analyses, strict=True)]
            return _report.report(analyses, history)


def _corrected_twice(key: Hashable) -> str:
    values = "The values were" if key is None else f"The values of {key!r} were"
    return f'{values} adjusted already, and would be corrected twice. Pass method="none".'


def _analysed(call: Call, chosen: Procedure, alpha: float, rule: RuleName) -> Analysis:
    asked, key = decision_rule(chosen, alpha, rule), call.keys[0]
    clustering = call.clustering(chosen, asked, key) if is_clustered(call.options) else None

    def count(study: Study, _: Hashable) -> Columns:
        return _report.count_discoveries(study, chosen, asked, clustering)

    tables = [table for _, table in call.tables(count)]
    families = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    used = plain_keywords(call.options, call.container.has) | plain_options(chosen.describe())
    if Need.GRID in call.container.needs:
        used["ndim"] = len(call.container.grid(key)[1])
    names = [] if call.listed else family_names(call.container, key, used)
    return Analysis(chosen, asked, used, call.settings, clustering, families, call.null, names)


def _tallied(call: Call, analysis: Analysis, history: History) -> Analysis:
    """Count the discoveries of each part. That takes a second run, which draws would make slow."""
    is_slow = analysis.null is not None or analysis.clustering is not None
    if is_slow or not 0 < len(history.places) <= MOST_NAMED or not analysis.total("n_rejected"):
        return analysis
    is_masked = analysis.total("n_masked") or any("where" in x.keywords for x in history.steps)
    if is_masked and len(history.places) > 1:  # a part may lie outside the mask as a whole
        return analysis
    (rejected,) = call.study(call.keys).reject(analysis.chosen, analysis.rule)
    return analysis._replace(tallies=history.tallies(np.asarray(rejected).ravel()))
