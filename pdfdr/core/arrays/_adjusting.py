"""The core's public functions that give a value for each test."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from pdfdr.core.arrays._call import Axis, call, method_call
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats
from pdfdr.core.catalogue._signatures import method_help
from pdfdr.core.catalogue._table import METHODS
from pdfdr.core.procedures import _pairwise
from pdfdr.core.procedures._decisions import wants_neglog10
from pdfdr.core.procedures._methods import Need
from pdfdr.core.resampling import _empirical


def _adjust(
    verb: str, values: ArrayLike, axis: Axis, method: str, options: Mapping[str, object]
) -> Floats:
    made, chosen = method_call(verb, values, axis, method, options)
    return made.run(lambda study: study.adjust(chosen, wants_neglog10(options, chosen)))[0]


def by_name(name: str) -> Callable[..., Floats]:
    """The function of a method. Its first parameter is called after what it holds."""

    def of_p(p: ArrayLike, axis: Axis = None, **options: Any) -> Floats:
        return _adjust(name, p, axis, name, options)

    def of_z(z: ArrayLike, axis: Axis = None, **options: Any) -> Floats:
        return of_p(z, axis, **options)

    def of_map(values: ArrayLike, axis: Axis = None, **options: Any) -> Floats:
        return of_p(values, axis, **options)

    def of_statistics(statistics: ArrayLike, axis: Axis = None, **options: Any) -> Floats:
        return of_p(statistics, axis, **options)

    method = METHODS[name]
    function: Callable[..., Floats] = of_z if method.default_stat == "z" else of_p
    if not method.needs.isdisjoint({Need.DRAWS, Need.GRID}):
        function = of_statistics if Need.DRAWS in method.needs else of_map
    function.__name__ = function.__qualname__ = name
    function.__doc__ = method_help(
        name, lambda *given: f"core.{name}({', '.join(filter(None, given))})"
    )
    return function


def adjust(p: ArrayLike, axis: Axis = None, *, method: str = "bh", **options: Any) -> Floats:
    """Adjusted values by any method, under our name, R's or statsmodels'.

    Examples
    --------
    >>> core.adjust([[0.01, 0.04], [0.03, 0.5]], axis=1, method="fdr_bh")
    array([[0.02, 0.04],
           [0.06, 0.5 ]])
    """
    return _adjust("adjust", p, axis, method, options)


def pairwise(p: ArrayLike, axis: Axis = None, *, method: str = "bh", **options: Any) -> Floats:
    """Adjust a symmetric matrix with each pair counted once. The diagonal comes back missing.

    Examples
    --------
    >>> core.pairwise([[0, 0.03, 0.4], [0.03, 0, 0.8], [0.4, 0.8, 0]]).round(2)
    array([[ nan, 0.09, 0.6 ],
           [0.09,  nan, 0.8 ],
           [0.6 , 0.8 ,  nan]])
    """
    made, chosen = method_call("pairwise", p, axis, method, options)
    made = made._replace(inputs=_pairwise.off_diagonal(made.inputs))
    return made.per_test(
        partial(_pairwise.pairwise, procedure=chosen, as_neglog10=wants_neglog10(options))
    )


def empirical_p(
    statistics: ArrayLike,
    axis: Axis = None,
    *,
    null: ArrayLike,
    pooled: bool = True,
    **options: Any,
) -> Floats:
    """P-values from simulated null statistics, whose last axis is the draws.

    Examples
    --------
    >>> core.empirical_p([5, 1], null=[[0.5, 2], [0.2, 0.1]])
    array([0.2, 0.4])
    """
    work = partial(
        _empirical.empirical_p,
        pooled=check.flag("pooled", pooled),
        as_neglog10=wants_neglog10(options),
    )
    return call("empirical_p", statistics, axis, options, null=null).per_test(work)
