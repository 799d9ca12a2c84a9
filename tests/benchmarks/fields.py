"""Real climate fields as noise: each cell's correlation with a random index, as z."""

from functools import cache

import iris_sample_data
import numpy as np
import xarray as xr
from scipy import stats

FIELDS = {
    "sea surface": ("ostia_monthly.nc", "surface_temperature"),
    "air, A1B": ("A1B_north_america.nc", "air_temperature"),
    "air, E1": ("E1_north_america.nc", "air_temperature"),
}


@cache
def field(name):
    """Standardised over time, which comes first."""
    file, variable = FIELDS[name]
    with xr.open_dataset(f"{iris_sample_data.path}/{file}", decode_times=False) as data:
        return stats.zscore(data[variable].to_numpy().astype(float))


def null_map(name, rng):
    values = field(name)
    index = stats.zscore(rng.standard_normal(len(values)))
    r, dof = np.tensordot(index, values, 1) / len(values), len(values) - 2
    return stats.norm.ppf(stats.t.cdf(r * np.sqrt(dof / (1 - r * r)), dof))
