"""The pictures that show each test: gathers their numbers for `pdfdr.plot`."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors._call import Column
from pdfdr.accessors.plotting._chromosomes import natural_order
from pdfdr.accessors.plotting._decided import (
    Decided,
    Pictures,
    outcome,
    refuse_empty,
    warn_of_undrawn,
)
from pdfdr.accessors.plotting._points import (
    AllPoints,
    Panel,
    beside,
    called,
    effect_label,
    is_odds_ratio,
    mean_label,
    numbers,
    panels_of,
)
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.catalogue._keywords import RuleName
from pdfdr.core.catalogue._table import METHODS
from pdfdr.core.inputs._covariates import NUMERIC, read_covariate
from pdfdr.core.inputs._statistic import SIGNED, neglog10
from pdfdr.core.procedures import _effects, _pairwise
from pdfdr.core.procedures._decisions import Rule, decide
from pdfdr.core.procedures._methods import BH

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pdfdr.plot._scatter import Effects, Points


class TablePictures(Pictures):
    def volcano(
        self,
        column: Column = None,
        *,
        effect: object,
        min_effect: float | None = None,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        top: int | Sequence[Hashable] = 10,
        label: object = None,
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """-log10 p against the effect, with the discoveries coloured and the strongest named.

        The dashed line is the cutoff. It is left out if no single p-value parts the discoveries
        from the other tests. Each contrast of `regress` gets a panel, and so does each family of
        `by` or `dim`. Families share a panel if there would be more than 36, or than `ax` holds.

        Parameters
        ----------
        effect : name or array
            The size of each effect, such as a log fold change. One that is named `odds_ratio` or
            `OR` lies on a log scale, and `min_effect` is then a ratio.
        min_effect : float, optional
            Lines at this size on either side. Discoveries between them are pale, and not named.
            The error rate still holds for all the discoveries, and not for those outside alone.
        top, label
            How many discoveries to name, or a list of the tests to name; and a column of names to
            use in place of the index.

        Examples
        --------
        >>> ax = genes.fdr.plot.volcano("p", effect="z")
        """
        from pdfdr.plot import _scatter, _style

        _refuse_f_test(self._fdr._obj, effect)
        made = self._decided(
            "plot.volcano", column, method, alpha, rule, options, effect=effect, label=label
        )
        each = _effect_panels(made, effect, min_effect, top, label, ax)
        grid = _style.panels(ax, len(each), (4.8, 4.4), single=(6.4, 5))
        drawn = [
            _scatter.volcano(points, effects, axes)
            for (_, points, effects), axes in zip(each, grid, strict=True)
        ]
        return _style.one_or_all(drawn)

    def ma(
        self,
        column: Column = None,
        *,
        effect: object = "effect",
        mean: object = "mean",
        min_effect: float | None = None,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        top: int | Sequence[Hashable] = 10,
        label: object = None,
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """An MA plot: the effect against the mean, with the discoveries coloured.

        If the samples are well normalised, the tests that are not rejected lie around an effect
        of 0 at every mean. The panels are as in `volcano`.

        Parameters
        ----------
        effect, mean : name or array
            The size of each effect, and each test's mean over the samples. `regress` gives both
            with `counts=True` or `moderate="trend"`. Means that range over more than two powers
            of ten, such as DESeq2's `baseMean`, lie on a log scale.
        min_effect, top, label
            As for `volcano`.

        Examples
        --------
        >>> table = pdfdr.datasets.expression()
        >>> ax = table.fdr.plot.ma("p", effect="log2fc", mean="base_mean", top=3)
        """
        from pdfdr.plot import _scatter, _style

        _refuse_f_test(self._fdr._obj, effect)
        shown: dict[str, Any] = {"effect": effect, "mean": mean, "label": label}
        made = self._decided("plot.ma", column, method, alpha, rule, options, **shown)
        with one_warning():
            means = _means(made, mean)
            warn_of_undrawn(made.shaped(made.rejected).ravel() & ~np.isfinite(means), "no mean")
            each = _effect_panels(made, effect, min_effect, top, label, ax)
        grid = _style.panels(ax, len(each), (4.8, 4.4), single=(6.4, 5))
        drawn = [
            _scatter.ma(points, effects, means[panel.at], mean_label(made, mean), axes)
            for (panel, points, effects), axes in zip(each, grid, strict=True)
        ]
        return _style.one_or_all(drawn)

    def intervals(
        self,
        column: Column = None,
        *,
        se: object,
        alpha: float = 0.05,
        top: int | Sequence[Hashable] = 20,
        label: object = None,
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """A forest plot: the strongest discoveries of BH, with the intervals of `intervals`.

        Parameters
        ----------
        se : name or array
            The standard errors. With `dof` the intervals are Student's, and otherwise normal.
        top, label
            How many discoveries to draw, or a list of the tests to draw; and a column of names to
            use in place of the index. A test that is no discovery has no interval.

        Examples
        --------
        >>> ax = genes.fdr.plot.intervals("z", se=1, top=8)
        """
        from pdfdr.plot import _forest, _style

        call = self._fdr._call("plot.intervals", column, options, se=se, label=label)
        if len(call.keys) > 1:
            raise ValueError(f"plot.intervals draws one {call.container.noun}; pass one at a time.")
        with one_warning():
            ((_, tests),) = call.loaded()
            refuse_empty(tests)
            ends = _effects.intervals(tests, check.level(alpha))
        made = Decided(call, call.keys[0], BH, tests.standardised(), ~np.isnan(ends["low"]), alpha)
        columns = np.array(
            [made.shaped(x).ravel() for x in (tests.values, ends["low"], ends["high"])]
        )
        points, panels = AllPoints(made, top, label), panels_of(made, ax)
        names = [effect_label(made, made.key, "estimate", panel.contrast) for panel in panels]
        each, drawn = [points.of(*pair) for pair in zip(panels, names, strict=True)], []
        height = 1.8 + 0.2 * max(4, *(len(own.names) for own in each))
        grid = _style.panels(ax, len(panels), (4.8, height), single=(6.4, height))
        for panel, own, name, axes in zip(panels, each, names, grid, strict=True):
            rows = columns[:, panel.at][:, own.top]
            shown = np.count_nonzero(~np.isnan(rows[1]))
            title = f"{shown:,} of {own.title}" if shown < own.rejected.sum() else own.title
            title = own._replace(title=title).caption
            scale = f"{name}, with selection-adjusted {100 * (1 - alpha):g}% intervals"
            drawn.append(_forest.forest(rows, own.names, title, scale, axes))
        return _style.one_or_all(drawn)

    def manhattan(
        self,
        column: Column = None,
        *,
        chromosome: object,
        position: object,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        top: int | Sequence[Hashable] = 10,
        label: object = None,
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """-log10 p along the genome, with the discoveries coloured and the strongest peaks named.

        The cutoff and the panels are as in `volcano`.

        Parameters
        ----------
        chromosome, position : name or array
            Where each test lies. Chromosomes go in their natural order: 2 before 10, then X.
            An ordered Categorical keeps its own.
        top, label
            How many peaks to name, or a list of the tests to name; and a column of names to use
            in place of the index.

        Examples
        --------
        >>> ax = genes.fdr.plot.manhattan("p", chromosome="tissue", position=np.arange(10_000))
        """
        from pdfdr.plot import _scatter, _style

        places: dict[str, Any] = {"chromosome": chromosome, "position": position, "label": label}
        made = self._decided("plot.manhattan", column, method, alpha, rule, options, **places)
        codes, found = pd.factorize(beside(made, "chromosome"))
        names = [f"{name:g}" if isinstance(name, float) else str(name) for name in found]
        dtype = getattr(
            made.call.container.named(made.call.container.options["chromosome"]), "dtype", None
        )
        if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
            order = np.argsort(dtype.categories.get_indexer(pd.Index(found))).tolist()
        else:
            order = natural_order(names)
        x = np.where(codes < 0, np.nan, numbers(made, "position"))
        if np.isnan(x).all():
            raise ValueError("There is nothing to draw: no test has a chromosome and a position.")
        x[np.isinf(x)] = np.nan
        warn_of_undrawn(
            made.shaped(made.rejected).ravel() & np.isnan(x), "no chromosome or position"
        )
        codes = np.argsort(order)[codes]
        # A peak is named once, and not at each of its tests.
        near = (np.nanmax(x) - np.nanmin(x)) / 10
        # Families that are the chromosomes lie side by side already.
        families = made.shaped(made.tests.families.of()).ravel()
        spans_chromosomes = np.unique(families * len(names) + codes).size > np.unique(families).size
        points, drawn = AllPoints(made, top, label), []
        panels = panels_of(made, ax, spans_chromosomes)
        names, grid = (
            [names[i] for i in order],
            _style.panels(ax, len(panels), (10, 3.2), 1, (10, 4)),
        )
        for panel, axes in zip(panels, grid, strict=True):
            own = codes[panel.at], x[panel.at]
            peaks = points.of(panel, shadowed=partial(_on_one_peak, *own, near))
            drawn.append(_scatter.manhattan(peaks, own[0], names, own[1], axes))
        return _style.one_or_all(drawn)

    def boundary(
        self,
        column: Column = None,
        *,
        method: str = "ihw",
        alpha: float = 0.05,
        rule: RuleName = "each",
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "Axes":
        """The rejection boundary against the covariate, with what it gains and loses on BH.

        Of several covariates the first is drawn. The boundary is the weakest rejected test in
        each twenty-fifth of its ranks.

        Examples
        --------
        >>> ax = genes.fdr.plot.boundary("p", covariate="tissue")
        """
        from pdfdr.plot import _scatter

        made = self._decided("plot.boundary", column, method, alpha, rule, options)
        if (given := options.get("covariate")) is None:
            raise TypeError('plot.boundary needs covariate=, with method="ihw" or "adapt".')
        raw = pd.Series(beside(made, "covariate"))
        kind, values = read_covariate(raw.to_numpy())
        keys = pd.Series(values) if kind == NUMERIC else raw.astype(str).where(raw.notna())
        x = np.asarray(keys.rank(method="first", pct=True), float)
        if kind == NUMERIC:
            places = np.linspace(0.05, 0.95, 7)
            marks = raw[np.argsort(x)[(places * keys.count()).astype(int)]]
            ticks = places, [f"{v:.3g}" if isinstance(v, float) else str(v)[:10] for v in marks]
        else:
            middles = pd.Series(x).groupby(keys).mean()
            ticks = np.asarray(middles, float), [name.removeprefix("=") for name in middles.index]
        warn_of_undrawn(made.shaped(made.rejected).ravel() & np.isnan(x), "no covariate")
        by_bh = made.shaped(decide(made.tests, BH, Rule(made.alpha)).rejected).ravel()
        first = made.call.container.parts("covariate", given, made.key)[0]
        name = f"{called(first, 'covariate')}, by rank"
        return _scatter.boundary(AllPoints(made, 0, None).of(Panel()), x, ticks, by_bh, name, ax)

    def matrix(
        self,
        column: Column = None,
        *,
        method: str | None = None,
        alpha: float = 0.05,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "Axes":
        """A square matrix of pairs, with a dot on each discovery.

        A result of `pairwise` is drawn as it is. Any other matrix is adjusted as `pairwise` does,
        and signed statistics such as correlations are then shown themselves.

        Parameters
        ----------
        method : str
            By default "bh", or "none" for a result of `pairwise`.

        Examples
        --------
        >>> r = genes[["z", "p", "effect"]].corr()
        >>> ax = r.fdr.pairwise(stat="r", dof=9998).fdr.plot.matrix()
        """
        from pdfdr.plot import _matrix

        obj, alpha = self._fdr._obj, check.level(alpha)
        attrs = (obj if column is None else obj[column]).attrs
        before = attrs.get("method") if method is None and "stat" in attrs else None
        if before and attrs.get("output") == "neglog10":
            options = {**options, "stat": "neglog10p"}
        call, chosen = self._fdr._method_call(
            "plot.matrix", column, method or ("none" if before else "bh"), options
        )
        with one_warning():
            _, tests = next(call.loaded())
            refuse_empty(tests)
            if len(call.keys) > 1 or tests.families.number > 1:
                raise ValueError("plot.matrix draws one matrix; select it first, as with .sel().")
            order = call.container.pairing(call.keys[0])
            adjusted = _pairwise.pairwise(tests, chosen, False, order)
        signed = tests.statistic.kind in SIGNED
        shown, scale = (
            (tests.values, tests.statistic.kind)
            if signed
            else (neglog10(adjusted, False), "-log10 adjusted p")
        )
        shown, found = (
            tests.layouts[0].restore(x)[:, slice(None) if order is None else order]
            for x in (shown, adjusted <= alpha)
        )
        names = [str(name) for name in call.container.tests(call.keys[0]).indexes[0]]
        title = outcome(found.sum() // 2, METHODS.get(str(before), chosen.method), alpha, "pair")
        return _matrix.matrix(shown, found, names, scale, title, ax)


def _refuse_f_test(obj: Any, effect: object) -> None:
    is_fit = isinstance(obj, pd.DataFrame | xr.Dataset) and "F" in obj and "effect" not in obj
    if is_fit and isinstance(effect, str) and effect == "effect":
        raise ValueError(
            "An F test has no effect to draw. Pass reference= or contrast= to regress, which then "
            "gives an effect for each contrast."
        )


def _effect_panels(
    made: Decided, effect: object, min_effect: float | None, top: Any, label: object, ax: Any
) -> list[tuple[Panel, "Points", "Effects"]]:
    """What a volcano plot and an MA plot both show."""
    from pdfdr.plot._scatter import Effects

    x = numbers(made, "effect")
    warn_of_undrawn(made.shaped(made.rejected).ravel() & np.isnan(x), "no effect")
    least = 0 if min_effect is None else check.number("min_effect", min_effect, 0, np.inf, "[)")
    if ratios := is_odds_ratio(called(effect, "effect")) and not np.any(x < 0):
        with np.errstate(divide="ignore"):
            x, least = np.log(x), abs(np.log(least or 1))
    all_points, each = AllPoints(made, top, label), []
    for panel in panels_of(made, ax):
        name = effect_label(made, effect, "effect", panel.contrast)
        points = all_points.of(panel, name, worthy=np.abs(x[panel.at]) >= least)
        each.append((panel, points, Effects(x[panel.at], least, name, ratios)))
    return each


def _means(made: Decided, given: object) -> Floats:
    if isinstance(given, str) and given == "mean" and not made.call.container.has(given):
        raise ValueError(
            "plot.ma needs each test's mean, and there is nothing named 'mean'. regress gives it "
            'with counts=True or moderate="trend". Otherwise pass its name or its values, as in '
            "mean=data.mean(axis=1)."
        )
    return numbers(made, "mean")


def _on_one_peak(chromosome: Ints, x: Floats, near: float, one: int, others: Ints) -> Bools:
    return (chromosome[others] == chromosome[one]) & (abs(x[others] - x[one]) <= near)
