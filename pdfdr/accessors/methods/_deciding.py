"""The methods that decide, and that report a decision."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pdfdr.accessors._call import Base, Column, T
from pdfdr.accessors.containers._base import key_index, stack_tables
from pdfdr.accessors.containers._labels import combine
from pdfdr.core.base import _checks as check
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.catalogue._keywords import RuleName
from pdfdr.core.catalogue._requests import is_clustered, share_out
from pdfdr.core.grids import _clusters
from pdfdr.core.procedures import _diagnosis, _steps
from pdfdr.core.procedures._decisions import decision_rule, wants_neglog10
from pdfdr.core.procedures._study import Study


class Deciding(Base[T]):
    def reject(
        self,
        column: Column = None,
        *,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        **options: Any,
    ) -> T:
        """True where a test is rejected, and False where it is not or is missing.

        A test is rejected exactly when its adjusted value is at most `alpha`. The new column is
        `<column>_reject`.

        Examples
        --------
        >>> tests.fdr.reject("p")
              p  p_reject
        a  0.01      True
        b  0.04     False
        c  0.03     False
        d  0.50     False
        """
        call, chosen = self._method_call("reject", column, method, options)
        asked = decision_rule(chosen, alpha, rule)
        facts = chosen.describe() | asked.describe()
        return call.attach("reject", lambda study, _: study.reject(chosen, asked), facts)

    def significant(
        self,
        column: Column = None,
        *,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        adjusted: bool = False,
        **options: Any,
    ) -> T:
        """Keep only the discoveries.

        A table keeps the rows that are rejected in any of the named columns. A DataArray becomes
        NaN where it is not rejected, and so does every variable of a Dataset on the same grid.

        Parameters
        ----------
        adjusted
            Give the adjusted values too, as `<column>_<method>`. On a Series or DataArray they
            take the place of the values.

        Examples
        --------
        >>> tests.fdr.significant("p", alpha=0.055, adjusted=True)
              p      p_bh
        a  0.01  0.040000
        b  0.04  0.053333
        c  0.03  0.053333
        >>> xr.DataArray([4.0, -3.5, 0.1]).fdr.significant(stat="z").to_numpy()
        array([ 4. , -3.5,  nan])
        """
        call, chosen = self._method_call("significant", column, method, options)
        asked = decision_rule(chosen, alpha, rule)
        clustered = is_clustered(options)

        def decide(study: Study, key: Hashable) -> list[Any]:
            own = call.clustering(chosen, asked, key) if clustered else None
            ask = _clusters.adjust_and_reject if adjusted else _clusters.discoveries
            return ask(study, chosen, asked, own)

        if check.flag("adjusted", adjusted):
            return call.keep_adjusted(chosen, asked, decide if clustered or asked.mean else None)
        facts = {key: options[key] for key in ("cluster_threshold", "min_size") if key in options}
        return call.keep(decide, chosen.describe() | asked.describe() | facts)

    def threshold(
        self,
        column: Column = None,
        *,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        **options: Any,
    ) -> Any:
        """The least extreme rejected value, on the input's scale; NaN if nothing is rejected.

        It is an absolute value for two-sided tests. Everything at least as extreme is rejected
        too, except with `weights`, with a `dof` that varies, and for nfdr, cfdr, rfdr and locfdr.

        Examples
        --------
        >>> tests.fdr.threshold("p", alpha=0.1)
        0.04
        """
        call, chosen = self._method_call("threshold", column, method, options)
        asked = decision_rule(chosen, alpha, rule)
        return call.number(lambda study, _: study.summary(chosen, asked), "threshold")

    def summary(
        self,
        column: Column = None,
        *,
        method: str | Sequence[str] = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        **options: Any,
    ) -> pd.DataFrame:
        """A row for each family, and for each method if several are listed.

        `pi0` is the proportion of nulls that the method used: 1 if all may be null, and
        missing if it adapts without stating one, as bky does. `expected_false` is how many of the
        discoveries are expected to be null; for a local method, the sum of their local fdr. It is
        missing for methods that give no such estimate, the family-wise ones among them. `note`
        records any fallback.

        Examples
        --------
        >>> tests.fdr.summary("p", method=["bh", "holm"], alpha=0.06).iloc[:, [0, 2, 6, 7]]
          method  n_tests  n_rejected  threshold
        0     bh        4           3       0.04
        1   holm        4           1       0.01
        """
        tables = []
        with one_warning():
            for name, own in share_out(method, options):
                call, chosen = self._method_call("summary", column, name, own)
                asked = decision_rule(chosen, alpha, rule)
                table = call.table(lambda study, _: study.summary(chosen, asked))  # noqa: B023
                table.insert(0, "alpha", asked.alpha)
                table.insert(0, "method", chosen.method.name)
                tables.append(table)
        unlabelled = not call.listed and not call.container.families(call.keys[0]).indexes
        return pd.concat(tables, ignore_index=unlabelled)

    def diagnose(self, column: Column = None, **options: Any) -> pd.DataFrame:
        """Check the values, and return a row for each finding in each family.

        It lists what other calls warn of, and softer findings: "u_shaped", "hump", "reversed",
        "inflation", "discrete", "few_tests" and "smooth". The columns are `finding`, a word that
        stays the same from release to release, `detail` and `advice`. True effects are not
        reported.

        Examples
        --------
        >>> genes.fdr.diagnose("p").empty
        True
        >>> genes.query("p < 0.01").fdr.diagnose("p")["finding"].tolist()
        ['hits_only']
        """
        call = self._call("diagnose", column, options)
        laid_out = options.get("by") is None
        return call.table(lambda study, _: study.per_family(_diagnosis.diagnose, grid=laid_out))

    def steps(
        self,
        column: Column = None,
        *,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        **options: Any,
    ) -> pd.DataFrame:
        """The ranked table that explains a decision, indexed by the tests' labels.

        `critical` is the largest p-value that passes at that rank; it is missing for methods that
        have no fixed critical line. `raw` is the adjusted value before it is made monotone.

        Examples
        --------
        >>> tests.fdr.steps("p").round(4)
           rank     p  critical     raw  adjusted  rejected
        a     1  0.01    0.0125  0.0400    0.0400      True
        c     2  0.03    0.0250  0.0600    0.0533     False
        b     3  0.04    0.0375  0.0533    0.0533     False
        d     4  0.50    0.0500  0.5000    0.5000     False
        """
        call, chosen = self._method_call("steps", column, method, options)
        asked, frames = decision_rule(chosen, alpha, rule), []
        with one_warning():
            for unit, tests in call.loaded():
                table = _steps.steps(tests, chosen, asked, wants_neglog10(options))
                family, position = table.pop("family"), table.pop("position")
                container, levels = call.container, []
                if options.get("by") is not None:
                    groups = container.families(unit[0]).indexes[-1]
                    levels.append(groups.take(family % max(len(groups), 1)))
                labels = [container.tests(key) for key in unit]
                if len(unit) > 1:
                    sizes = [layout.size for layout in tests.layouts]
                    every: list[Any] = [
                        x.at(np.arange(n)) for x, n in zip(labels, sizes, strict=True)
                    ]
                    levels.append(key_index(unit, container.noun).repeat(sizes).take(position))
                    levels.append(every[0].append(every[1:]).take(position))
                else:
                    levels.append(labels[0].at(position))
                frames.append(pd.DataFrame(table, combine(levels)))
        return stack_tables(frames, call.keys, call.container.noun) if call.listed else frames[0]
