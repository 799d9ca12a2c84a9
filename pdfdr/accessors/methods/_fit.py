"""The fitted local fdr model as analysts meet it: with tables, labels and pictures."""

from dataclasses import FrozenInstanceError, fields
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._columns import like
from pdfdr.accessors.containers._pandas import SeriesContainer
from pdfdr.accessors.containers._xarray import DataArrayContainer
from pdfdr.core.inputs._values import Origin
from pdfdr.core.local import _fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LocfdrFit(_fit.LocfdrFit):
    """Efron's two-group model, fitted to one family of z-values. It is frozen.

    It has the attributes of `pdfdr.core.LocfdrFit`: `delta`, `sigma`, `pi0`, their standard errors
    `delta_se`, `sigma_se` and `pi0_se`, `efdr` and the rest.

    Examples
    --------
    >>> fit = genes.fdr.fit_locfdr("z")
    >>> round(fit.power(0.2), 2), fit.predict([0.0, 4.0]).round(2)
    (0.66, array([1.  , 0.01]))
    """

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"cannot assign to {name!r}: a fit is frozen")

    @property
    def bins(self) -> pd.DataFrame:
        """The fit bin by bin, as a DataFrame with the columns of `pdfdr.core.LocfdrFit.bins`."""
        return pd.DataFrame(super().bins)

    def predict(self, z: Any) -> Any:
        """The local fdr at any z-values. A Series or DataArray keeps its labels."""
        if isinstance(z, pd.Series):
            (inputs,) = SeriesContainer(z, {}).inputs([z.name])
            return pd.Series(like(self._predicted(inputs), z.dtype), z.index, name="locfdr")
        if not isinstance(z, xr.DataArray):
            return super().predict(z)
        (inputs,) = DataArrayContainer(z, {}).inputs([z.name])
        if z.chunks is None:
            return xr.DataArray(self._predicted(inputs), z.coords, z.dims, "locfdr")
        origin = Origin(f"a chunk of {inputs.origin.what}", "position {}".format)
        bare = inputs._replace(values=None, origin=origin)
        lfdr = inputs.values.map_blocks(
            lambda chunk: self._predicted(bare._replace(values=chunk)), meta=np.empty(0)
        )
        return xr.DataArray(lfdr, z.coords, z.dims, "locfdr")

    def plot(self, ax: "Axes | None" = None, *, level: float = 0.2, curves: bool = True) -> "Axes":
        """Draw the histogram and the fit, as `.fdr.plot.locfdr` does."""
        from pdfdr.plot._local import locfdr

        return locfdr(self, level, curves, "z", ax)

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{escape(name)}</th><td style="text-align: left">{escape(text)}</td></tr>'
            for name, text in self._rows()
        )
        return f"<table><caption>{escape(self._title())}</caption>{rows}</table>"


def labelled(fit: _fit.LocfdrFit) -> LocfdrFit:
    return LocfdrFit(**{field.name: getattr(fit, field.name) for field in fields(fit)})


LocfdrFit.__module__ = "pdfdr"  # the name that a pickle stores
