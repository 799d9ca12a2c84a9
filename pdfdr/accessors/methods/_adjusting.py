"""The methods that give a value for each test."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pdfdr.accessors._call import Base, Column, T
from pdfdr.accessors.methods._estimating import Estimating
from pdfdr.core.catalogue._signatures import method_help
from pdfdr.core.catalogue._table import METHODS
from pdfdr.core.procedures import _pairwise
from pdfdr.core.procedures._decisions import wants_neglog10


class Adjusting(Base[T]):
    def _adjust(self, verb: str, column: Column, method: str, options: Mapping[str, object]) -> T:
        call, chosen = self._method_call(verb, column, method, options)
        log = wants_neglog10(options, chosen)
        return call.attach(
            chosen.method.name, lambda s, _: s.adjust(chosen, log), chosen.describe()
        )

    def adjust(self, column: Column = None, method: str = "bh", **options: Any) -> T:
        """Adjusted values by any method, with that method's own keywords.

        The result is named after our name for the method.

        Examples
        --------
        >>> tests.fdr.adjust("p", method="hommel")
              p  p_hommel
        a  0.01      0.04
        b  0.04      0.08
        c  0.03      0.06
        d  0.50      0.50
        """
        return self._adjust("adjust", column, method, options)

    def pairwise(self, column: Column = None, *, method: str = "bh", **options: Any) -> T:
        """Adjust a square, symmetric matrix of tests with each pair counted once.

        The matrix is a whole DataFrame, or lies on two dims of a DataArray or variable. One
        triangle may be missing. The diagonal is ignored, and comes back missing.

        Examples
        --------
        >>> p = [[0, 0.03, 0.4], [0.03, 0, 0.8], [0.4, 0.8, 0]]
        >>> pd.DataFrame(p, list("abc"), list("abc")).fdr.pairwise()
              a     b    c
        a   NaN  0.09  0.6
        b  0.09   NaN  0.8
        c  0.60  0.80  NaN
        """
        call, chosen = self._method_call("pairwise", column, method, options)
        work = partial(_pairwise.pairwise, procedure=chosen, as_neglog10=wants_neglog10(options))
        pairing = call.container.pairing
        return call.attach(
            chosen.method.name,
            lambda study, key: study.per_test(
                partial(work, columns=pairing(key)), float, grid=True
            ),
            chosen.describe(),
        )


def _by_name(name: str) -> Callable[..., Any]:
    def method(self: Adjusting[T], column: Column = None, **options: Any) -> T:
        return self._adjust(name, column, name, options)

    method.__name__, method.__qualname__ = name, f"FDRAccessor.{name}"
    method.__doc__ = method_help(name, lambda values, given: f"{values}.fdr.{name}({given})")
    return method


for _name in METHODS.keys() - vars(Estimating).keys():
    setattr(Adjusting, _name, _by_name(_name))
