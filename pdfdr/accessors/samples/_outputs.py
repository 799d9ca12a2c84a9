"""Put labels on the result of `log_cpm`, which is itself tests by samples."""

from typing import Any

import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._labels import levels_of
from pdfdr.accessors.samples._arrays import ArraySamples
from pdfdr.accessors.samples._tables import TableSamples, index_of_columns
from pdfdr.core.analysis._log_cpm import LogCounts
from pdfdr.core.design._columns import Variable

_UNITS = "log2 counts per million"


def labelled_logs(
    logs: LogCounts, samples: TableSamples | ArraySamples
) -> pd.DataFrame | xr.DataArray:
    sizes = {"library_size": logs.library_sizes, "tmm_factor": logs.tmm_factors}
    if isinstance(samples, ArraySamples):
        return _as_array(logs, samples, sizes)
    own: Any = samples.data.source.labels
    labels = _labels_of_sums(logs.summed_by) if logs.summed_by else own.take(logs.samples)
    table = pd.DataFrame(logs.values, samples.tests, labels, copy=False)
    table = table.T if samples.in_rows else table
    keys = [_json_key(label) for label in labels.tolist()]
    table.attrs = {name: dict(zip(keys, x.tolist(), strict=True)) for name, x in sizes.items()}
    return table


def _as_array(logs: LogCounts, samples: ArraySamples, sizes: dict[str, Any]) -> xr.DataArray:
    dim = samples.dims[-1]
    if logs.summed_by:
        array = xr.DataArray(logs.values, samples.coords, samples.dims)
        levels = levels_of(_labels_of_sums(logs.summed_by))
        array = array.assign_coords({level.name: (dim, level.to_numpy()) for level in levels})
    else:
        coords = samples.stored.isel({dim: logs.samples}).coords
        array = xr.DataArray(logs.values, coords, samples.dims)
    array = array.assign_coords({name: (dim, values) for name, values in sizes.items()})
    return array.transpose(*samples.stored.dims).rename("log_cpm").assign_attrs(long_name=_UNITS)


def _labels_of_sums(columns: tuple[Variable, ...]) -> pd.Index:
    """A column without a name of its own is called by its keyword."""
    named = [x._replace(label=x.label or x.name.removesuffix("=")) for x in columns]
    return index_of_columns(named)


def _json_key(label: Any) -> str | int:
    """pandas saves `attrs` as JSON, which has no tuples or dates."""
    if isinstance(label, tuple):
        return ", ".join(map(str, label))
    return label if isinstance(label, str | int) else str(label)
