"""Real climate fields as noise: each cell's correlation with a random index, as z."""

import warnings
from functools import cache

import iris_sample_data
import numpy as np
import xarray as xr
from scipy import stats

from pdfdr import FDRWarning, core

FIELDS = {
    "sea surface": ("ostia_monthly.nc", "surface_temperature"),
    "air, A1B": ("A1B_north_america.nc", "air_temperature"),
    "air, E1": ("E1_north_america.nc", "air_temperature"),
}


@cache
def field(name, trend=True, last=None):
    """Standardised over time, which comes first."""
    file, variable = FIELDS[name]
    with xr.open_dataset(f"{iris_sample_data.path}/{file}", decode_times=False) as data:
        values = data[variable].to_numpy().astype(float)[-(last or 0) :]
    time = stats.zscore(np.arange(len(values)))
    slope = 0 if trend else np.multiply.outer(time, np.tensordot(time, values, 1) / len(time))
    return stats.zscore(values - slope)


def null_map(name, rng, **how):
    values = field(name, **how)
    index = stats.zscore(rng.standard_normal(len(values)))
    r, dof = np.tensordot(index, values, 1) / len(values), len(values) - 2
    return stats.norm.ppf(stats.t.cdf(r * np.sqrt(dof / (1 - r * r)), dof))


def silent_discovery(method, z):
    """Whether a method rejects anything in a map without a warning."""
    own = {"covariate": np.indices(z.shape)[0]} if method in ("ihw", "adapt") else {}
    own |= {"by": np.indices(z.shape)[0]} if method == "hierarchical" else {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FDRWarning)
        return core.reject(z, stat="z", method=method, **own).any() and not caught
