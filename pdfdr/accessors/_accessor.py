"""The `.fdr` accessor: all the methods together."""

import textwrap
from typing import TYPE_CHECKING, Any, NoReturn

from pdfdr.accessors._call import T
from pdfdr.accessors._documenting import show, written_methods
from pdfdr.accessors.methods._adjusting import Adjusting
from pdfdr.accessors.methods._clusters import Locating
from pdfdr.accessors.methods._deciding import Deciding
from pdfdr.accessors.methods._estimating import Estimating
from pdfdr.accessors.methods._exploring import Exploring
from pdfdr.accessors.methods._ranktest import Ranking
from pdfdr.accessors.methods._reporting import Reporting
from pdfdr.accessors.methods._samples import Modelling
from pdfdr.accessors.plotting._distributions import PlotAccessor
from pdfdr.core.base import _checks as check
from pdfdr.core.catalogue._table import METHODS
from pdfdr.core.procedures._methods import Error

_CLASH = '`.fdr` is the pdfdr accessor, not your data. For something named "fdr", write ["fdr"].'
_JOBS = {
    "raw data": "regress ranktest permute log_cpm surrogates empirical_p fisher",
    "FDR": "bh",
    "family-wise": "",
    "local fdr": "locfdr lfdr fit_locfdr",
    "covariates": "ihw adapt hierarchical",
    "decide": "significant reject threshold adjust none pairwise",
    "report": "report summary diagnose steps pi0 estimate",
    "effects": "intervals ash",
    "maps, sets": "clusters cluster_labels tfce tdp spatial field_significance to_nifti",
    "pictures": "plot",
}
"""A method of the table that is not named here goes by its error rate."""
_JOB_OF = {Error.FWER: "family-wise", Error.LOCAL: "local fdr"}


class FDRAccessor(
    Adjusting[T],
    Deciding[T],
    Estimating[T],
    Exploring[T],
    Locating[T],
    Modelling[T],
    Ranking[T],
    Reporting[T],
):
    """False discovery rate analysis, as `.fdr` on a DataFrame, Series, Dataset or DataArray.

        genes.fdr.bh("p")                     the table, with a new column p_bh
        genes.fdr.significant("p", by="set")  the discoveries, corrected within each set
        genes.fdr.summary("p")                how many there are, and at what threshold
        samples.fdr.regress(groups=labels)    p-values from raw samples
        zmap.fdr.clusters(stat="z")           where they lie on a map
        zmap.fdr.plot.stipple(stat="z")       a picture

    On a DataFrame or Dataset the first argument names a column or variable, or lists several, and
    a per-test method returns the object plus `<column>_<method>`. On a Series or DataArray there
    is no first argument, and the result has the same labels as the input.

    Print `df.fdr` to see the methods by job. `pdfdr.methods()` lists the corrections. Each is a
    method here, and a value of `method=`. The help of a method shows all its keywords; one that it
    cannot honour is an error, never ignored.
    """

    _plots: type[PlotAccessor] = PlotAccessor

    def __init_subclass__(cls) -> None:
        """Each kind of object shows the keywords that it takes."""
        cls.__doc__ = cls.__doc__ or FDRAccessor.__doc__
        cls._plots = type("PlotAccessor", (PlotAccessor,), {"__doc__": PlotAccessor.__doc__})
        methods = {name: f for name, f in _METHODS.items() if name not in vars(cls)}
        show(cls, methods, cls._container.refuses)
        show(cls._plots, _PICTURES, cls._container.refuses, "plot.")

    @property
    def plot(self) -> PlotAccessor:
        """Pictures, drawn with Matplotlib."""
        return self._plots(self)

    def __repr__(self) -> str:
        jobs = dict(_JOBS)
        listed = " ".join(jobs.values()).split()
        for name, method in METHODS.items():
            if name not in listed:
                jobs[_JOB_OF.get(method.error, "FDR")] += f" {name}"
        lines = [
            textwrap.fill(
                names.strip(),
                88,
                initial_indent=f"  {job:<13}",
                subsequent_indent=" " * 15,
            )
            for job, names in jobs.items()
        ]
        start = (
            "Start from bh, significant and summary; from raw samples, regress; on maps, clusters."
        )
        head = f"<pdfdr accessor of a {type(self._obj).__name__}>\n{start}"
        return "\n".join([head, *lines, *([_CLASH] if self._shadows() else [])])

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
            hint = f" {_CLASH}" if self._shadows() else check.suggestion(name, dir(type(self)))
            raise AttributeError(f".fdr has no method {name!r}.{hint}")


_METHODS, _PICTURES = written_methods(FDRAccessor), written_methods(PlotAccessor)
show(FDRAccessor, _METHODS)
show(PlotAccessor, _PICTURES, prefix="plot.")
