"""The `.fdr.plot` accessor: gathers the numbers of each picture for `pdfdr.plot`."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pdfdr.accessors._call import Call, Column
from pdfdr.accessors.plotting._decided import outcome, refuse_empty, refuse_many, titled
from pdfdr.accessors.plotting._maps import MapPictures
from pdfdr.accessors.plotting._samples import SamplePictures
from pdfdr.accessors.plotting._tables import TablePictures
from pdfdr.core.base import _checks as check
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.catalogue._keywords import Pi0Estimator, RuleName
from pdfdr.core.catalogue._requests import share_out
from pdfdr.core.inputs._families import warn_of
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.local._fit import LocfdrFit
from pdfdr.core.procedures import _curves, _decisions
from pdfdr.core.procedures._decisions import decision_rule
from pdfdr.core.procedures._diagnosis import genomic_lambda
from pdfdr.core.stepwise import _pi0

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ONE_FAMILY = (
    "This picture shows one family. Select it first, or choose it with where=, and leave out "
    "by= and dim=. For several columns as one family pass pool=True."
)


class PlotAccessor(MapPictures, SamplePictures, TablePictures):
    """Pictures, as `.fdr.plot`. They need the `plot` extra.

    Each draws on `ax` or on a new figure, and returns the axes. `pca` takes raw samples, as
    `regress` does. The others take the column and the shared keywords of `.fdr`. Most of those
    make a panel for each family; `ax` and the result are then arrays of axes. Large data is
    thinned for drawing, never for deciding.
    """

    def hist(
        self,
        column: Column = None,
        *,
        bins: int = 20,
        estimator: Pi0Estimator | None = None,
        lambda_: float | None = None,
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """The histogram of the p-values, with the level of the true nulls as `pi0` estimates it.

        Examples
        --------
        >>> ax = genes.fdr.plot.hist("p")
        """
        from pdfdr.plot import _pvalues

        bins = check.integer("bins", bins, 1, check.MAX_BINS)
        each = [
            (*np.histogram(tests.p(), bins, (0, 1), density=True), *rest)
            for tests, *rest in self._with_pi0("plot.hist", column, estimator, lambda_, options)
        ]
        return _draw(_pvalues.hist, each, ax)

    def pi0(
        self,
        column: Column = None,
        *,
        estimator: Pi0Estimator | None = None,
        lambda_: float | None = None,
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """pi0 against lambda, with the smoother and the estimate.

        Examples
        --------
        >>> ax = genes.fdr.plot.pi0("p")
        """
        from pdfdr.plot import _pvalues

        found = self._with_pi0("plot.pi0", column, estimator, lambda_, options)
        return _draw(
            _pvalues.pi0, [(_curves.pi0_curve(tests), *rest) for tests, *rest in found], ax
        )

    def steps(
        self,
        column: Column = None,
        *,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """The sorted p-values against the critical line, zoomed to where they part.

        Up to 64 tests are named.

        Examples
        --------
        >>> ax = genes.fdr.plot.steps("p", alpha=0.1)
        """
        from pdfdr.plot import _pvalues, _style

        call, chosen = self._fdr._method_call("plot.steps", column, method, options)
        asked, each = decision_rule(chosen, alpha, rule), []
        with one_warning():
            for unit, tests in _drawable(call):
                y = "p-value" if tests.weights is None else "p-value / weight"
                for i, (table, found, view) in _curves.ranked(tests, chosen, asked).items():
                    names = []
                    if table["rank"][-1] <= _style.MOST_NAMES and len(unit) == 1:
                        at = tests.original_positions()[table["position"]]
                        labels = call.container.tests(unit[0]).at(at)
                        names = list(map(str, labels))
                    parts = titled(unit, tests, i), outcome(found, chosen.method, alpha)
                    each.append((table, view, names, ": ".join(filter(None, parts)), y))
        return _draw(_pvalues.steps, each, ax)

    def qq(self, column: Column = None, *, ax: Any = None, **options: Any) -> Any:
        """-log10 p against that of uniform values, with a pointwise band and the genomic lambda.

        Examples
        --------
        >>> ax = genes.fdr.plot.qq("z", stat="z")
        """
        from pdfdr.plot import _pvalues

        each = []
        with one_warning():
            for unit, tests in _drawable(self._fdr._call("plot.qq", column, options)):
                for i, at in tests.families.members(tests.valid):
                    own = tests.family(at)
                    inflation = None if own.truncated else genomic_lambda(own.p())
                    each.append((_curves.quantiles(own), inflation, titled(unit, tests, i)))
        return _draw(_pvalues.qq, each, ax)

    def compare(
        self,
        column: Column = None,
        *,
        method: str | Sequence[str] = ("bonferroni", "by", "bh", "storey"),
        max_alpha: float = 0.2,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "Axes":
        """The number of discoveries, over all families, against the level: a line for each method.

        Examples
        --------
        >>> ax = genes.fdr.plot.compare("p", method=["holm", "bh", "qvalue"])
        """
        from pdfdr.plot import _pvalues

        levels, counts = np.linspace(0, check.number("max_alpha", max_alpha, 0, 1), 201), {}
        with one_warning():
            for name, own in share_out(method, options):
                call, chosen = self._fdr._method_call("plot.compare", column, name, own)
                counts[name] = np.zeros(levels.size, int)
                for _, tests in call.loaded():
                    values, _, notes = _decisions.adjust(tests, chosen)
                    warn_of(notes, tests.families.label)
                    counts[name] += np.searchsorted(
                        np.sort(values[values <= max_alpha]), levels, "right"
                    )
        return _pvalues.compare(levels, counts, titled(call.keys), ax)

    def locfdr(
        self,
        column: Column = None,
        *,
        level: float = 0.2,
        curves: bool = True,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "Axes":
        """The histogram of z with the fitted mixture, its null, and the non-null counts.

        Parameters
        ----------
        level
            Mark where the local fdr falls to this.
        curves
            Draw the local fdr and the tail-area FDR too, in a strip above.

        Examples
        --------
        >>> ax = voxels["z"].fdr.plot.locfdr()
        """
        from pdfdr.plot import _local

        fit, name = self._fit(column, options)
        return _local.locfdr(
            fit,
            level,
            curves,
            f"{name}, as z" if options.get("dof") is not None else name or "z",
            ax,
        )

    def power(
        self,
        column: Column = None,
        *,
        level: float = 0.2,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "Axes":
        """The share of the non-null tests that is found at each level of the local fdr.

        `level` is marked.

        Examples
        --------
        >>> ax = voxels["z"].fdr.plot.power()
        """
        from pdfdr.plot import _local

        fit, name = self._fit(column, options)
        return _local.power(fit, level, name, ax)

    def _with_pi0(
        self,
        verb: str,
        column: Column,
        estimator: object,
        lambda_: object,
        options: Mapping[str, Any],
    ) -> list[tuple[Tests, float, bool, str]]:
        """For each family: its tests, pi0, whether that is a fallback, and a title."""
        chosen, found = _pi0.choose(estimator, lambda_, _pi0.SMOOTHER, "estimator"), []
        with one_warning():
            for unit, tests in _drawable(self._fdr._call(verb, column, options)):
                shares, notes = _pi0.estimate_pi0(tests, chosen)
                warn_of(notes, tests.families.label)
                found += [
                    (
                        tests.family(at),
                        shares[i],
                        bool(notes[i]) and shares[i] == 1,
                        titled(unit, tests, i),
                    )
                    for i, at in tests.families.members(tests.valid)
                ]
        return found

    def _fit(self, column: Column, options: Mapping[str, Any]) -> tuple[LocfdrFit, str]:
        fit = self._fdr.fit_locfdr(column, **options)
        if isinstance(fit, dict):
            if len(fit) != 1:
                raise ValueError(f"{_ONE_FAMILY} Or plot each fit that fit_locfdr gives.")
            (fit,) = fit.values()
        return fit, titled(
            self._fdr._call("fit_locfdr", column, {"pool": options.get("pool", False)}).keys
        )


def _drawable(call: Call) -> list[tuple[Sequence[Hashable], Tests]]:
    units = list(call.loaded())
    for _, tests in units:
        refuse_empty(tests)
    refuse_many(sum(int(np.count_nonzero(tests.families.sizes(tests.valid))) for _, tests in units))
    return units


def _draw(picture: Callable[..., "Axes"], each: Sequence[tuple[Any, ...]], ax: Any) -> Any:
    from pdfdr.plot._style import one_or_all, panels

    pairs = zip(each, panels(ax, len(each)), strict=True)
    return one_or_all([picture(*arguments, panel) for arguments, panel in pairs])
