"""A method of the kind `Fitted` runs its own model, in memory and over chunks."""

from typing import NamedTuple

import numpy as np
import pytest
import xarray as xr

from pdfdr.core.catalogue import _requests
from pdfdr.core.local._stages import Stage
from pdfdr.core.procedures._methods import Error, Fitted
from tests.dask.checks import gathering_refused


class Bell(NamedTuple):
    """A toy: 1 at the median, and falling with the distance in units of the mean distance."""

    median: float
    width: float
    pi0: float = 0.75
    note: str = ""

    def _at(self, z, log):
        exponent = -np.abs(z - self.median) / self.width
        return exponent if log else np.exp(exponent)


def stages():
    def distance(z, centre):
        return np.abs(z - centre.median).sum()

    return [Stage(distance, sum, lambda centre, total: Bell(centre.median, total / centre.m))]


@pytest.mark.parametrize("chunked", [False, True])
def test_a_second_fitted_method_runs_its_own_model(chunked, monkeypatch):
    toy = Fitted(name="bell", error=Error.LOCAL, default_stat="z", stages=stages)
    monkeypatch.setitem(_requests._BY_ALIAS, "bell", toy)
    values = np.random.default_rng(0).standard_normal(1000)
    away = np.abs(values - np.median(values))
    expected = np.exp(-away / away.mean())
    z = xr.DataArray(values).chunk(170) if chunked else xr.DataArray(values)
    with gathering_refused():
        np.testing.assert_allclose(z.fdr.adjust(method="bell"), expected)
        report = z.fdr.summary(method="bell", alpha=0.1).iloc[0]
    assert (report["pi0"], report["n_rejected"]) == (0.75, np.sum(expected <= 0.1))
