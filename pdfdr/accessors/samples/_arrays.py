"""A DataArray as tests by samples, and the fits as a Dataset."""

from collections.abc import Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._auxiliary import on_dims
from pdfdr.accessors.containers._labels import Labels, levels_of, unknown
from pdfdr.accessors.containers._variables import dims_of, index_of, indexes_of, readable
from pdfdr.accessors.grids._nifti import is_image_path, stacks_images
from pdfdr.accessors.record._writing import completed
from pdfdr.accessors.samples import _cells, _metadata
from pdfdr.accessors.samples._source import LabelledSource
from pdfdr.accessors.samples._tables import index_of_columns
from pdfdr.accessors.samples._times import part_of_date
from pdfdr.core.analysis._results import Results
from pdfdr.core.analysis._samples import Samples
from pdfdr.core.design._keywords import Design
from pdfdr.core.inputs._arrays import as_array
from pdfdr.core.inputs._values import Origin, to_mask
from pdfdr.core.linear._passes import SamplePasses


class ArraySamples(NamedTuple):
    data: Samples
    coords: Any
    """Those of the tests."""
    dims: tuple[Hashable, ...]
    """Those of the tests, and last that of the samples."""
    units: str
    stored: xr.DataArray
    """The listed samples as they came, with their coordinates and their order of dims."""

    @property
    def _outcome(self) -> Hashable:
        return self.stored.attrs.get("long_name", self.stored.name)

    def labelled(self, values: Any) -> xr.DataArray:
        return xr.DataArray(values.copy(), self.coords, self.dims)

    def table(self, results: Results) -> xr.Dataset:
        """The dims are those of by=, then the contrast, and then those of the tests."""
        by = levels_of(index_of_columns(results.by)) if results.by else []
        added = {
            level.name: _distinct(level, x.codes) for level, x in zip(by, results.by, strict=True)
        }
        if results.several:
            added["contrast"] = np.array(results.contrasts, object)
        if clash := {*self.coords, *self.dims[:-1]}.intersection([*results.columns, *added]):
            raise ValueError(
                f"The result {clash.pop()!r} is the name of a coordinate. Rename that first."
            )
        facts, dims = dict(results.facts), (*added, *self.dims[:-1])
        is_a_correlation = "model_effect" in facts and "model_per" not in facts
        has_units = "effect" in results.columns and not is_a_correlation
        if self.units and has_units and "units" not in facts:
            per = facts.get("model_per")
            facts["units"] = f"{self.units} per {per}" if per else self.units
        variables = {
            name: (dims, _spread(values, results), _attrs_of(name, facts))
            for name, values in results.columns.items()
        }
        fits = xr.Dataset(variables, self.coords, facts).assign_coords(
            self._with_short_names(added)
        )
        return completed(fits, [self._outcome])

    def _with_short_names(self, added: dict[Hashable, Any]) -> dict[Hashable, Any]:
        """by="time.season" also gives the coordinate "season", as groupby does."""
        taken = {None, *added, *self.coords, *self.dims[:-1]}
        parts = {part_of_date(dim): (dim, labels) for dim, labels in added.items()}
        return added | {part: values for part, values in parts.items() if part not in taken}

    def statistic(self, results: Results) -> xr.DataArray:
        ((name, values),) = results.columns.items()
        found = xr.DataArray(values[0, 0, ...], self.coords, self.dims[:-1], name, results.facts)
        return completed(found, [self._outcome])


def _distinct(level: pd.Index, codes: Any) -> Any:
    return level.take(np.unique(codes, return_index=True)[1]).to_numpy()


def _spread(values: Any, results: Results) -> Any:
    """From (fits, contrasts, *tests) to a dim for each column of by=, with NaN where no fit is."""
    values = values if results.several else values[:, 0]
    if not results.by:
        return values[0, ...]
    fits = np.full([column.distinct.size for column in results.by], len(values))
    fits[tuple(column.codes for column in results.by)] = np.arange(len(values))
    padded = np.concatenate([values, np.full_like(values[:1], np.nan)])
    return padded[fits.ravel()].reshape(*fits.shape, *values.shape[1:])


def _attrs_of(name: str, facts: dict[str, Any]) -> dict[str, Any]:
    """Effects get CF's attributes. The p-values keep the model, for a report on them alone."""
    if name == "p":
        return {key: value for key, value in facts.items() if key != "units"}
    if name not in ("effect", "se"):
        return {}
    contrast = facts["contrast"] if facts["model_contrasts"] == 1 else "effect"
    long_name = contrast if name == "effect" else f"standard error of {contrast}"
    return {"long_name": long_name} | ({"units": facts["units"]} if "units" in facts else {})


def of_array(
    obj: xr.DataArray | xr.Dataset, column: Any, dim: Any, metadata: Any, where: Any, design: Design
) -> ArraySamples:
    if isinstance(obj, xr.Dataset) and column not in list(obj.data_vars):
        raise unknown("variable", column, obj.data_vars)
    (dim,) = dims_of([dim], (obj[column] if isinstance(obj, xr.Dataset) else obj).dims)
    sheet = None
    if metadata is not None:
        sheet, own = _metadata.as_sheet(metadata), _along(obj, dim)
        shared = {x.name: x for x in own if x.name in sheet.columns}
        labels = index_of(obj[dim], dim)
        found = _metadata.matched(sheet, labels, shared, np.ones(len(labels), bool))
        obj, sheet = obj if found.listed.all() else obj.isel({dim: found.listed}), found.rows
    stored = obj[column] if isinstance(obj, xr.Dataset) else obj
    sparse = stored.ndim == 2 and hasattr(stored.data, "tocsr")
    array = (stored if sparse else readable(stored, "the samples", True)).transpose(..., dim)

    labels = index_of(array, dim)
    counted = stacks_images(array, dim) and labels.equals(pd.RangeIndex(len(labels)))
    names = [*obj.coords, *array.dims, *getattr(obj, "data_vars", ())]
    source = LabelledSource(
        labels=labels,
        unlabelled=(dim not in indexes_of(array) or counted) and sheet is None,
        metadata=None if sheet is None else sheet.set_axis(labels),
        names=names,
        noun="coordinate",
        get=obj.__getitem__,
        descriptive=partial(_along, obj, dim),
        dim=dim,
    )

    passes = SamplePasses
    if array.chunks:
        from pdfdr.dask.algorithms._regression import ChunkedPasses, with_samples_joined

        # Counts are loaded, or summed chunk by chunk.
        values = array.data if design.counts else with_samples_joined(array.data)
        passes = ChunkedPasses
    else:
        values = array.data.tocsr() if sparse else array.to_numpy()
    coords = array.drop_vars([name for name in array.coords if dim in array[name].dims]).coords
    tests = Labels(tuple(index_of(array, name) for name in array.dims[:-1]))
    genes = None
    if design.counts and array.ndim == 2:
        genes = ~_cells.summary_rows(levels_of(tests.indexes[0]))
    mask = None
    if where is not None:
        named = isinstance(where, str) and (where in names or not is_image_path(where))
        if named and where not in names:
            raise unknown("variable or coordinate", where, names)
        grid = xr.DataArray(np.broadcast_to(False, array.shape[:-1]), coords, array.dims[:-1])
        given = as_array(on_dims("where", obj[where] if named else where, grid), "where=")
        mask = to_mask(np.broadcast_to(given, grid.shape), Origin("where=", tests.describe))
    data = Samples(values, source, tests.describe, mask, genes, passes=passes)
    units = stored.attrs.get("units") or getattr(stored.data, "units", "")
    return ArraySamples(data, coords, array.dims, str(units), stored)


def _along(obj: xr.DataArray | xr.Dataset, dim: Hashable) -> list[pd.Index]:
    """The coordinates in memory that describe the samples, other than their own labels."""
    others = (x for name, x in obj.coords.items() if x.dims == (dim,) and name != dim)
    return [pd.Index(x.to_numpy(), name=x.name) for x in others if x.chunks is None]
