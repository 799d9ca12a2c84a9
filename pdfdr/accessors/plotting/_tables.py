"""The pictures that show each test: gathers their numbers for `pdfdr.plot`."""

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdfdr.accessors._call import Column
from pdfdr.accessors.containers._labels import unknown
from pdfdr.accessors.plotting._chromosomes import natural_order
from pdfdr.accessors.plotting._decided import (
    Decided,
    Pictures,
    outcome,
    refuse_empty,
    warn_of_undrawn,
)
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.catalogue._keywords import RuleName
from pdfdr.core.catalogue._table import METHODS
from pdfdr.core.inputs._arrays import as_array, unmasked
from pdfdr.core.inputs._auxiliary import ROLES
from pdfdr.core.inputs._covariates import NUMERIC, read_covariate
from pdfdr.core.inputs._statistic import SIGNED, neglog10
from pdfdr.core.inputs._values import Origin, to_floats
from pdfdr.core.procedures import _effects, _pairwise
from pdfdr.core.procedures._decisions import Rule, decide
from pdfdr.core.procedures._methods import BH
from pdfdr.core.procedures._steps import as_ranked

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pdfdr.plot._scatter import Points

_MOST_NAMES = 200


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
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "Axes":
        """-log10 p against the effect, with the discoveries coloured and the strongest named.

        Parameters
        ----------
        effect : name or array
            The size of each effect, such as a log fold change.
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
        from pdfdr.plot import _scatter

        made = self._decided(
            "plot.volcano", column, method, alpha, rule, options, effect=effect, label=label
        )
        x, name = _numbers(made, "effect"), _called(effect, "effect")
        warn_of_undrawn(made.shaped(made.rejected).ravel() & np.isnan(x), "no effect")
        least = 0 if min_effect is None else check.number("min_effect", min_effect, 0, np.inf, "[)")
        points = _points(made, top, label, worthy=np.abs(x) >= least)
        return _scatter.volcano(points, x, least, name, ax)

    def intervals(
        self,
        column: Column = None,
        *,
        se: object,
        alpha: float = 0.05,
        top: int | Sequence[Hashable] = 20,
        label: object = None,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "Axes":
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
        from pdfdr.plot import _forest

        call = self._fdr._call("plot.intervals", column, options, se=se, label=label)
        if len(call.keys) > 1:
            raise ValueError(f"plot.intervals draws one {call.container.noun}; pass one at a time.")
        with one_warning():
            ((_, tests),) = call.loaded()
            refuse_empty(tests)
            ends = _effects.intervals(tests, check.level(alpha))
        made = Decided(call, call.keys[0], BH, tests.standardised(), ~np.isnan(ends["low"]), alpha)
        points = _points(made, top, label)
        rows = [
            made.shaped(x).ravel()[points.top] for x in (tests.values, ends["low"], ends["high"])
        ]
        shown, title = np.count_nonzero(~np.isnan(rows[1])), points.title
        title = f"{shown:,} of {title}" if shown < made.rejected.sum() else title
        name = _called(made.key, "estimate")
        scale = f"{name}, with selection-adjusted {100 * (1 - alpha):g}% intervals"
        return _forest.forest(np.array(rows), points.names, title, scale, ax)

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
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "Axes":
        """-log10 p along the genome, with the discoveries coloured and the strongest peaks named.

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
        from pdfdr.plot import _scatter

        beside: dict[str, Any] = {"chromosome": chromosome, "position": position, "label": label}
        made = self._decided("plot.manhattan", column, method, alpha, rule, options, **beside)
        codes, found = pd.factorize(_beside(made, "chromosome"))
        names = [f"{name:g}" if isinstance(name, float) else str(name) for name in found]
        dtype = getattr(
            made.call.container.named(made.call.container.options["chromosome"]), "dtype", None
        )
        if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
            order = np.argsort(dtype.categories.get_indexer(pd.Index(found))).tolist()
        else:
            order = natural_order(names)
        x = np.where(codes < 0, np.nan, _numbers(made, "position"))
        if np.isnan(x).all():
            raise ValueError("There is nothing to draw: no test has a chromosome and a position.")
        x[np.isinf(x)] = np.nan
        warn_of_undrawn(
            made.shaped(made.rejected).ravel() & np.isnan(x), "no chromosome or position"
        )
        codes = np.argsort(order)[codes]
        # A peak is named once, and not at each of its tests.
        near = (np.nanmax(x) - np.nanmin(x)) / 10
        points = _points(
            made, top, label, lambda i, at: (codes[at] == codes[i]) & (abs(x[at] - x[i]) <= near)
        )
        return _scatter.manhattan(points, codes, [names[i] for i in order], x, ax)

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
        raw = pd.Series(_beside(made, "covariate"))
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
        name = f"{_called(first, 'covariate')}, by rank"
        return _scatter.boundary(_points(made, 0, None), x, ticks, by_bh, name, ax)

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


def _beside(made: Decided, name: str) -> Array:
    """An auxiliary input, flat and in the data's order; of several, the first."""
    container = made.call.container
    if (given := container.options.get(name)) is None:
        raise TypeError(f"{name}= must name a column, or hold a value for each test; got None.")
    given = container.parts(name, given, made.key)[0] if ROLES[name].several else given
    array = unmasked(as_array(container.auxiliary(name, given, made.key), f"{name}=", True))
    return np.broadcast_to(array, made.tests.layouts[0].shape).ravel()


def _numbers(made: Decided, name: str) -> Floats:
    origin = Origin(f"{name}=", made.call.container.tests(made.key).describe)
    return to_floats(_beside(made, name), origin).values


def _called(given: object, default: str) -> str:
    return given if isinstance(given, str) else str(getattr(given, "name", None) or default)


def _points(
    made: Decided,
    top: Any,
    label: object,
    shadowed: Callable[[int, Ints], Array] | None = None,
    worthy: Bools | bool = True,
) -> "Points":
    """Gather the points. `shadowed` says which tests need no name once another has one."""
    from pdfdr.plot._scatter import Points

    y = made.shaped(neglog10(as_ranked(made.tests, made.chosen).logp(), True)).ravel()
    rejected, named = made.shaped(made.rejected).ravel(), list[int]()

    def names_at(at: Ints) -> pd.Index:
        if label is None:
            return made.call.container.tests(made.key).at(at)
        return pd.Index(_beside(made, "label")[at])

    if isinstance(top, str) or pd.api.types.is_list_like(top):
        tested = np.flatnonzero(~np.isnan(y))
        named = _found([top] if isinstance(top, str) else list(top), names_at(tested), tested, y)
    else:
        left = np.flatnonzero(rejected & worthy)
        for _ in range(min(check.integer("top", top, 0, _MOST_NAMES), left.size)):
            if left.size:
                named.append(int(left[y[left].argmax()]))
                left = left[~shadowed(named[-1], left) if shadowed else left != named[-1]]
    at = np.array(named, np.intp)
    texts = [", ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in names_at(at)]
    return Points(y, rejected, at, texts, made.title(), made.given_line())


def _found(wanted: list[Hashable], names: pd.Index, tested: Ints, y: Floats) -> list[int]:
    """The tests of these names; of several with one name, the strongest."""
    check.integer("The length of top", len(wanted), 0, _MOST_NAMES)
    matches = np.flatnonzero(names.isin(wanted))
    matches = matches[np.argsort(y[tested[matches]])]
    places = dict(zip(names[matches], tested[matches].tolist(), strict=True))
    for name in wanted:
        if name not in places:
            raise unknown("test with a value that is named", name, names[:20_000])
    return [places[name] for name in dict.fromkeys(wanted)]
