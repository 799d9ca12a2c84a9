"""The method that describes an analysis in words."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors._call import Base, Call, Column, T, with_signs_of_effect
from pdfdr.accessors.containers._base import history
from pdfdr.core.base._types import Columns
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.catalogue._keywords import RuleName
from pdfdr.core.catalogue._requests import is_clustered, share_out
from pdfdr.core.inputs._sketch import spread
from pdfdr.core.procedures._decisions import decision_rule
from pdfdr.core.procedures._methods import Procedure
from pdfdr.core.procedures._study import Study
from pdfdr.core.reporting import _report
from pdfdr.core.reporting._report import Analysis, History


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

        Pass the uncorrected values, with the same keywords as in your analysis. The text gives the
        family, the method and its assumption, the level, the number of discoveries, the version
        and the references. For the p-values or statistics of `regress` and `permute`, it gives the
        model too. It warns if the number of tests differs from the one that the `attrs` record.

        Examples
        --------
        >>> print(tests.fdr.report("p"))
        The family had 4 tests. We applied the Benjamini-Hochberg procedure (Benjamini and Hochberg
        1995) at a level of 0.05. This method controls the false discovery rate if the tests are
        independent or positively dependent. There was 1 discovery. The analysis used pdfdr ...
        <BLANKLINE>
        References
        Benjamini and Hochberg (1995). https://doi.org/10.1111/j.2517-6161.1995.tb02031.x
        """
        analyses = []
        with one_warning():
            for name, own in share_out(method, options):
                own = with_signs_of_effect(self._obj, column, own) if is_clustered(own) else own
                call, chosen = self._method_call("report", column, name, own)
                analyses.append(_analysed(call, chosen, alpha, rule))
            known = _history(self._obj, call.keys[0]) if len(call.keys) == 1 else History()
            return _report.report(analyses, known)


def _analysed(call: Call, chosen: Procedure, alpha: float, rule: RuleName) -> Analysis:
    asked = decision_rule(chosen, alpha, rule)
    clustering = (
        call.clustering(chosen, asked, call.keys[0]) if is_clustered(call.options) else None
    )

    def count(study: Study, _: Hashable) -> Columns:
        return _report.count_discoveries(study, chosen, asked, clustering)

    tables = [table for _, table in call.tables(count)]
    families = {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}
    return Analysis(chosen, asked, call.options, call.settings, clustering, families, call.null)


def _history(obj: Any, key: Hashable) -> History:
    """The columns of a table share its attrs. So a record counts only for the columns it names."""
    attrs = getattr(obj, "attrs", {}) | (obj[key].attrs if isinstance(obj, xr.Dataset) else {})
    is_own = key == attrs.get("model_statistic") or (key == "p" and "model_permuted" not in attrs)
    if "model" in attrs and "model_contrasts" in attrs and is_own and _is_intact(obj, attrs):
        return History(attrs, key, attrs.get("n_tests"), attrs.get("n_values"))

    method = attrs.get("fdr_method")
    if method is None:  # an xarray variable has attrs of its own
        is_adjusted = history(attrs) == "adjusted" and "alpha" not in attrs
        method = attrs.get("method") if is_adjusted or attrs.get("method") == "fisher" else None
        return History(column=key, n_tests=attrs.get("fdr_n_tests"), method=method)
    source = attrs.get("fdr_input")
    is_result = key == f"{source}_{method}" or (method == "fisher" and key in ("p", "p_dbh"))
    is_related = is_result or source in (None, str(key))
    n_tests = attrs.get("fdr_n_tests") if is_related else None
    return History(column=key, n_tests=n_tests, method=method if is_result else None)


def _is_intact(fit: Any, attrs: Mapping[Hashable, Any]) -> bool:
    """False if the fit's p-values no longer follow from its statistics, as far as that shows."""
    name = attrs.get("model_statistic")
    needed = ["p", "t", "dof"] if name == "t" else ["p", "F", "dof_groups", "dof"]
    in_memory = isinstance(fit, pd.DataFrame) or (isinstance(fit, xr.Dataset) and not fit.chunks)
    if not in_memory or "min_effect" in attrs or not all(key in fit for key in needed):
        return True
    from scipy import special

    at = spread(np.size(fit["p"]), 1000)
    p, statistic, *dofs = (np.asarray(fit[key], float).ravel()[at] for key in needed)
    if name == "t":
        expected = 2 * special.stdtr(dofs[0], -np.abs(statistic))
    else:
        expected = special.fdtrc(dofs[0], np.minimum(dofs[1], 1e9), statistic)
    return not np.any(np.abs(p - expected) > 0.01)
