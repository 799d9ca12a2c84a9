"""The `.fdr` accessor: all the methods together."""

from typing import TYPE_CHECKING, Any, NoReturn

from pdfdr.accessors._adjusting import Adjusting
from pdfdr.accessors._call import T
from pdfdr.accessors._deciding import Deciding
from pdfdr.accessors._estimating import Estimating
from pdfdr.accessors._mapping import Mapping
from pdfdr.accessors._plotting import PlotAccessor
from pdfdr.core.base import _checks as check
from pdfdr.core.procedures._methods import METHODS

_CLASH = '`.fdr` is the pdfdr accessor, not your data. For something named "fdr", write ["fdr"].'


class FDRAccessor(Adjusting[T], Deciding[T], Estimating[T], Mapping[T]):
    """False discovery rate analysis, as `.fdr` on a DataFrame, Series, Dataset or DataArray.

    On a DataFrame or Dataset the first argument names a column or variable, or lists several, and
    a per-test method returns the object plus `<column>_<method>`. On a Series or DataArray there
    is no first argument, and the result has the same labels as the input.

    The keywords below are shared. One that a method cannot honour is an error, never ignored.

    Other Parameters
    ----------------
    stat : str
        What the values are: "p", "z", "t", "chi2", "f", "neglog10p" or "logp". The default is
        "p", and "z" for locfdr.
    dof : number, name or array
        The degrees of freedom; a pair for "f".
    alternative : str
        "two-sided" (the default), "greater" or "less", for z and t.
    by : name, array or list of them
        One family for each group. Tests with a missing key form a family of their own.
    dim : name or list of names
        For xarray, the dims that one family spans; all of them by default.
    where : mask or name
        Tests outside the mask are not checked or counted, and come back missing.
    nan_policy : str
        "omit" (the default) leaves missing values missing and uncounted; "raise" refuses them.
    n_tests : int
        The size of each family, if only its smallest p-values were kept; at most 1e15.
    weights : name or array
        Prior weights, rescaled to mean 1 in each family.
    pool : bool
        Whether the listed columns form one family, and not one each.
    output : str
        "probability" (the default), or "neglog10", which never underflows.
    name : label or list of labels
        The result's name. Unlike the default name, it may overwrite a column.
    inplace : bool
        Change the object itself, and return it.
    progress : bool
        Draw a progress bar over the families.
    """

    @property
    def plot(self) -> PlotAccessor:
        """Pictures, drawn with Matplotlib."""
        return PlotAccessor(self)

    def __repr__(self) -> str:
        methods = ", ".join(name for name in dir(type(self)) if not name.startswith("_"))
        clash = f"\n{_CLASH}" if self._shadows() else ""
        return f"<pdfdr accessor of a {type(self._obj).__name__}: {methods}>{clash}"

    def _shadows(self) -> bool:
        obj: Any = self._obj
        return any(
            "fdr" in getattr(obj, part)
            for part in ("columns", "variables", "coords")
            if hasattr(type(obj), part)
        )

    def _explain(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError(_CLASH)

    def __eq__(self, other: object) -> bool:
        return self._explain() if self._shadows() else self is other

    __hash__ = object.__hash__
    __lt__ = __le__ = __gt__ = __ge__ = __neg__ = __invert__ = __getitem__ = __array__ = _explain
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _explain
    __truediv__ = __rtruediv__ = __pow__ = __and__ = __or__ = _explain

    if not TYPE_CHECKING:  # so that type checkers still catch a misspelt method

        def __getattr__(self, name):
            if name.startswith("_"):
                raise AttributeError(name)
            if name in METHODS:
                hint = f' Use .fdr.adjust(method="{name}").'
            else:
                hint = f" {_CLASH}" if self._shadows() else check.suggestion(name, dir(type(self)))
            raise AttributeError(f".fdr has no method {name!r}.{hint}")
