"""The `.fdr.plot` accessor: gathers the numbers of each picture for `pdfdr.plot`."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import xarray as xr

from pdfdr.accessors._call import Call, Column, MethodOptions, Options
from pdfdr.accessors._estimating import Estimating
from pdfdr.accessors._variables import dims_of
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.catalogue._keywords import Pi0Estimator, RuleName
from pdfdr.core.catalogue._requests import share_out
from pdfdr.core.inputs._families import warn_of
from pdfdr.core.inputs._statistic import neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.local._fit import LocfdrFit
from pdfdr.core.procedures import _curves, _decisions
from pdfdr.core.procedures._decisions import decision_rule
from pdfdr.core.stepwise import _pi0

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ONE_FAMILY = (
    "This picture shows one family. Select it first, or choose it with where=, and leave out "
    "by= and dim=. For several columns as one family pass pool=True."
)


class PlotAccessor:
    """Pictures, as `.fdr.plot`. They need the `plot` extra.

    Each takes the column and the shared keywords of `.fdr`, draws on `ax` or on a new figure, and
    returns the axes. Large data is binned or thinned for drawing, never for deciding.
    """

    def __init__(self, accessor: Estimating[Any]) -> None:
        self._fdr = accessor

    def hist(
        self,
        column: Column = None,
        *,
        bins: int = 20,
        estimator: Pi0Estimator | None = None,
        lambda_: float | None = None,
        ax: "Axes | None" = None,
        **options: Unpack[Options],
    ) -> "Axes":
        """The histogram of the p-values, with the level of the true nulls as `pi0` estimates it.

        Examples
        --------
        >>> ax = genes.fdr.plot.hist("p")
        """
        from pdfdr.plot import _pvalues

        bins = check.integer("bins", bins, 1, check.MAX_BINS)
        tests, share, name = self._with_pi0("plot.hist", column, estimator, lambda_, options)
        density, edges = np.histogram(tests.p()[tests.positions()], bins, (0, 1), density=True)
        return _pvalues.hist(density, edges, share, name, ax)

    def pi0(
        self,
        column: Column = None,
        *,
        estimator: Pi0Estimator | None = None,
        lambda_: float | None = None,
        ax: "Axes | None" = None,
        **options: Unpack[Options],
    ) -> "Axes":
        """pi0 against lambda, with the smoother and the estimate.

        Examples
        --------
        >>> ax = genes.fdr.plot.pi0("p")
        """
        from pdfdr.plot import _pvalues

        tests, share, name = self._with_pi0("plot.pi0", column, estimator, lambda_, options)
        return _pvalues.pi0(_curves.pi0_curve(tests), share, name, ax)

    def steps(
        self,
        column: Column = None,
        *,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        ax: "Axes | None" = None,
        **options: Unpack[MethodOptions],
    ) -> "Axes":
        """The sorted p-values against the critical line, zoomed to where they part.

        Examples
        --------
        >>> ax = genes.fdr.plot.steps("p", alpha=0.1)
        """
        from pdfdr.plot import _pvalues

        call, chosen = self._fdr._method_call("plot.steps", column, method, options)
        asked = decision_rule(chosen, alpha, rule)
        with one_warning():
            tests = _one_family(call)
            table, found, view = _curves.ranked(tests, chosen, asked)
        y = "p-value" if tests.weights is None else "p-value / weight"
        return _pvalues.steps(
            table, view, _outcome(found, chosen.method.name, alpha), _name(call), y, ax
        )

    def qq(
        self, column: Column = None, *, ax: "Axes | None" = None, **options: Unpack[Options]
    ) -> "Axes":
        """The p-values against uniform ones, as -log10 p, with a pointwise band.

        Examples
        --------
        >>> ax = genes.fdr.plot.qq("z", stat="z")
        """
        from pdfdr.plot import _pvalues

        call = self._fdr._call("plot.qq", column, options)
        return _pvalues.qq(_curves.quantiles(_one_family(call)), _name(call), ax)

    def compare(
        self,
        column: Column = None,
        *,
        method: str | Sequence[str] = ("bonferroni", "by", "bh", "storey"),
        max_alpha: float = 0.2,
        ax: "Axes | None" = None,
        **options: Unpack[MethodOptions],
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
        return _pvalues.compare(levels, counts, _name(call), ax)

    def locfdr(
        self,
        column: Column = None,
        *,
        level: float = 0.2,
        curves: bool = True,
        ax: "Axes | None" = None,
        **options: Unpack[MethodOptions],
    ) -> "Axes":
        """The histogram of z with the fitted mixture, its null, and the non-null counts.

        Parameters
        ----------
        level
            Mark where the local fdr falls to this.
        curves
            Draw the local fdr and the tail-area FDR too, against a second scale.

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
        **options: Unpack[MethodOptions],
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

    def slices(
        self,
        column: Column = None,
        *,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        along: Hashable | None = None,
        n: int = 20,
        ax: "Axes | None" = None,
        **options: Unpack[MethodOptions],
    ) -> "Axes":
        """A montage of a 3-D map: the discoveries coloured by sign, over the rest in grey.

        Parameters
        ----------
        along
            The dim to slice along; the last by default.
        n
            At most so many slices, evenly spaced among those that hold tests; up to 400.

        Examples
        --------
        >>> ax = voxels["z"].fdr.plot.slices(method="locfdr", alpha=0.2, n=6)
        """
        from pdfdr.plot import _maps

        n = check.integer("n", n, 1, 400)
        _, field, rejected, title = self._map(
            "plot.slices", 3, column, method, alpha, rule, options
        )
        along = field.dims[-1] if along is None else dims_of([along], field.dims, "along")[0]
        return _maps.slices(field, rejected, along, n, title, ax)

    def stipple(
        self,
        column: Column = None,
        *,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        field: Any = True,
        x: Hashable | None = None,
        y: Hashable | None = None,
        hatch: str = "....",
        transform: Any = None,
        ax: "Axes | None" = None,
        **options: Unpack[MethodOptions],
    ) -> "Axes":
        """A 2-D field with its significant cells hatched.

        Parameters
        ----------
        field
            What to colour: a DataArray or a variable's name, such as the trend that was tested.
            True is the statistic itself, and False only hatches what `ax` already shows.
        x, y
            The coordinates to draw against, of one dim or of two. By default they are the dims,
            or 2-D longitude and latitude if the dims have no labels.
        hatch
            A Matplotlib hatch pattern.
        transform
            The coordinates' own system, for axes with a map projection.

        Examples
        --------
        >>> ax = voxels.isel(height=14).fdr.plot.stipple("p", field="effect")
        """
        from pdfdr.plot import _maps

        call, shown, rejected, title = self._map(
            "plot.stipple", 2, column, method, alpha, rule, options
        )
        if not isinstance(field, bool):
            shown = call.container.on_grid("field", field, call.keys[0])
        if (x is None) != (y is None):
            raise ValueError("Pass both x= and y=, or neither.")
        known = {*shown.dims, *(name for name, c in shown.coords.items() if c.ndim)}
        names = _maps.default_axes(shown) if x is None else (x, y)
        if not known >= set(names) or len({dim for name in names for dim in shown[name].dims}) < 2:
            raise ValueError(
                f"x= and y= must be coordinates that span the grid, among "
                f"{check.listing(sorted(known, key=str))}; got {check.listing(names)}."
            )
        return _maps.stipple(
            shown, rejected, names, hatch, None if field is False else title, ax, transform
        )

    def _with_pi0(
        self, verb: str, column: Column, estimator: Any, lambda_: Any, options: Mapping[str, Any]
    ) -> tuple[Tests, float, str]:
        chosen = _pi0.choose(estimator, lambda_, _pi0.SMOOTHER, "estimator")
        call = self._fdr._call(verb, column, options)
        with one_warning():
            tests = _one_family(call)
            share, notes = _pi0.estimate_pi0(tests, chosen)
            warn_of(notes, tests.families.label)
        return tests, share.item(), _name(call)

    def _fit(self, column: Column, options: Mapping[str, Any]) -> tuple[LocfdrFit, str]:
        fit = self._fdr.fit_locfdr(column, **options)
        if isinstance(fit, dict):
            if len(fit) != 1:
                raise ValueError(f"{_ONE_FAMILY} Or plot each fit that fit_locfdr gives.")
            (fit,) = fit.values()
        return fit, _name(
            self._fdr._call("fit_locfdr", column, {"pool": options.get("pool", False)})
        )

    def _map(
        self,
        verb: str,
        ndim: int,
        column: Column,
        method: str,
        alpha: float,
        rule: str,
        options: Mapping[str, Any],
    ) -> tuple[Call, xr.DataArray, Bools, str]:
        """The evidence as a map, which cells are rejected, and a title."""
        call, chosen = self._fdr._method_call(verb, column, method, options)
        asked, (array, _) = decision_rule(chosen, alpha, rule), call.container.grid(call.keys[0])
        if len(call.keys) > 1 or array.ndim != ndim:
            raise ValueError(
                f"{verb} draws one map with {ndim} dims; got {len(call.keys)} with the dims "
                f"{check.listing(array.dims)}. Select one first, as with .sel()."
            )
        with one_warning():
            ((_, tests),) = call.loaded()
            _refuse_empty(tests)
            rejected, _, notes, _ = _decisions.decide(tests, chosen, asked)
            warn_of(notes, tests.families.label)
        values, name = tests.values, _name(call) or tests.statistic.kind
        if tests.statistic.kind in ("p", "logp"):
            values, name = neglog10(values, tests.statistic.kind == "logp"), "-log10 p"
        restore = tests.layouts[0].restore
        field = xr.DataArray(restore(values), array.coords, array.dims, name)
        return (
            call,
            field,
            restore(rejected),
            _outcome(int(rejected.sum()), chosen.method.name, alpha),
        )


def _one_family(call: Call) -> Tests:
    _, tests = next(call.loaded())
    _refuse_empty(tests)
    if len(call.units) > 1 or tests.families.number > 1:
        raise ValueError(_ONE_FAMILY)
    return tests


def _refuse_empty(tests: Tests) -> None:
    if not tests.families.sizes(tests.valid).any():
        raise ValueError("There is nothing to draw: every value is missing or masked.")


def _name(call: Call) -> str:
    return ", ".join(str(key) for key in call.keys if key is not None)


def _outcome(found: int, method: str, alpha: float) -> str:
    return f"{found:,} rejected by {method} at {alpha:g}"
