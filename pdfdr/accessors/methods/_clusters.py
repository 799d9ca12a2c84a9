"""The methods for grids, which say where the discoveries are."""

from collections.abc import Hashable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdfdr.accessors._call import Base, Call, Column, T
from pdfdr.accessors.containers._variables import index_of
from pdfdr.accessors.grids import _nifti
from pdfdr.accessors.grids._adjacency import in_line
from pdfdr.accessors.grids._geometry import extents, spacings
from pdfdr.accessors.grids._globe import in_degrees, west_end
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Columns, Ints
from pdfdr.core.catalogue._keywords import RuleName
from pdfdr.core.catalogue._requests import procedure
from pdfdr.core.grids import _clusters
from pdfdr.core.procedures import _reports
from pdfdr.core.procedures._decisions import Rule, decision_rule
from pdfdr.core.procedures._methods import Procedure
from pdfdr.core.procedures._study import Study


class Locating(Base[T]):
    def clusters(
        self,
        column: Column = None,
        *,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        cluster_threshold: float | None = None,
        connectivity: object = 1,
        wrap: object = None,
        min_size: int = 1,
        effect: object = None,
        adjacency: object = None,
        tdp_shift: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The connected regions of discoveries, the largest first, with the two signs apart.

        The index holds each cluster's number in `cluster_labels`. The columns are `size` in cells,
        `sign` (0 if unknown), `peak`, `peak_<coordinate>`, `centroid_<coordinate>`, `min_adjusted`,
        `tdp`, and `extent` in mm3, in km2 on a globe, or in the coordinates' own units. A tied peak
        is the tied cell nearest the centroid.

        With confidence 1 - alpha, every cluster at once holds at least its `tdp` share of true
        effects; the FDR itself says nothing about any one cluster. With draws as `null`, such as
        those of `permute`, the bound is calibrated by them, and is far higher on smooth maps.

        Examples
        --------
        >>> voxels["z"].fdr.clusters(stat="z")[["size", "sign", "peak_x", "tdp"]].head(3).round(2)
                 size  sign  peak_x   tdp
        cluster
        1         214     1   -26.0  0.36
        2          84    -1    18.0  0.32
        3          77     1    34.0  0.23
        """
        chosen = procedure(method, options)
        call = self._call("clusters", column, options, chosen, wrap=wrap, effect=effect)
        own = _clusters.ClusterKeywords(
            cluster_threshold, connectivity, min_size, adjacency, tdp_shift
        )
        request = partial(_request, call, chosen, decision_rule(chosen, alpha, rule), own)
        table = call.table(lambda study, key: _located(study, call, key, request(key)))
        labelled = call.listed or call.container.families(call.keys[0]).indexes
        return table.set_index("cluster", append=bool(labelled))

    def cluster_labels(
        self,
        column: Column = None,
        *,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        cluster_threshold: float | None = None,
        connectivity: object = 1,
        wrap: object = None,
        min_size: int = 1,
        effect: object = None,
        adjacency: object = None,
        **options: Any,
    ) -> T:
        """The integer map that matches `clusters`: each cell's cluster, or 0.

        Each map counts from 1.

        Examples
        --------
        >>> ring = xr.DataArray([5.0, 0.1, -4.0, 6.0], dims="lon")
        >>> ring.fdr.cluster_labels(stat="z", wrap="lon").to_numpy()
        array([1, 0, 2, 1])
        """
        chosen = procedure(method, options)
        call = self._call("cluster_labels", column, options, chosen, wrap=wrap, effect=effect)
        asked = decision_rule(chosen, alpha, rule)
        own = _clusters.ClusterKeywords(cluster_threshold, connectivity, min_size, adjacency)

        def labels(study: Study, key: Hashable) -> list[Any]:
            work = partial(_clusters.cluster_labels, asked=_request(call, chosen, asked, own, key))
            return study.per_test(work, int, grid=True)

        facts = chosen.describe() | asked.describe() | own._asdict()
        facts["adjacency"] = None if adjacency is None else "matrix"
        return call.attach("cluster_labels", labels, facts)

    def to_nifti(self, path: str | Path | None = None, *, column: Hashable = None) -> Any:
        """The map as a NIfTI image, in its place in space. It needs the `nifti` extra.

        The array comes from `pdfdr.open_nifti`, and may have been cut, transposed or sorted since.
        Numbers are stored in double precision, so that no small q-value becomes 0, and missing
        cells as NaN.

        Parameters
        ----------
        path : str or Path
            Save the image there too.
        column : label
            The variable of a Dataset.

        Examples
        --------
        >>> z = xr.DataArray(np.ones((2, 1, 1)), {"x": [10, 12], "y": [0], "z": [0]})
        >>> z.fdr.to_nifti().affine[0].tolist()
        [2.0, 0.0, 0.0, 10.0]
        """
        container = self._container(self._obj, {})
        return _nifti.to_nifti(container.grid(container.keys(column)[0][0])[0], path)

    def field_significance(
        self, column: Column = None, *, alpha: float = 0.05, **options: Any
    ) -> pd.DataFrame:
        """Whether each field is significant as a whole: that is, whether BH rejects anywhere in it.

        `simes_p` is the p-value of that global test, and `cutoff` the largest rejected p-value
        (over its weight, with `weights`).

        Examples
        --------
        >>> xr.DataArray([[0.01, 0.04], [0.03, 0.5]]).fdr.field_significance()
           significant  simes_p  cutoff  n_tests  n_rejected  rejected_fraction
        0         True     0.04    0.01        4           1               0.25
        """
        call = self._call("field_significance", column, options)
        work = partial(
            _reports.field_significance, bh=procedure("bh", options), alpha=check.level(alpha)
        )
        return call.table(lambda study, _: study.per_family(work))


def _request(
    call: Call, chosen: Procedure, rule: Rule, own: _clusters.ClusterKeywords, key: Hashable
) -> _clusters.Clustering:
    array, dims = call.container.grid(key)
    own = own._replace(adjacency=in_line(own.adjacency, array, dims))
    return _clusters.request(chosen, rule, own, len(dims))


def _located(study: Study, call: Call, key: Hashable, asked: _clusters.Clustering) -> Columns:
    """The table of clusters, with their places in the array's own coordinates."""
    study.refuse_large_grids()
    array, dims = call.container.grid(key)
    names = [
        *dims,
        *(
            c
            for c in array.coords
            if c not in dims and array[c].dims and set(array[c].dims) <= set(dims)
        ),
    ]
    numeric = {
        str(name): array[name].variable.to_base_variable().set_dims(dims).to_numpy().astype(float)
        for name in names
        if array[name].dtype.kind in "fiu"
    }
    angles = {str(name): west_end(array[name]) for name in names if in_degrees(array[name], "east")}
    geometry = _clusters.Geometry(numeric, extents(array, dims), spacings(array, dims), angles)
    table = study.per_family(partial(_clusters.clusters, asked=asked, geometry=geometry), grid=True)

    shape = [array.sizes[dim] for dim in dims]
    peak, middle = (np.unravel_index(table[at], shape) for at in ("peak_at", "middle_at"))

    def at(name: Hashable, cells: tuple[Ints, ...]) -> Any:
        coord = array[name]
        if coord.dims == (name,) and not isinstance(index_of(array, name).dtype, np.dtype):
            return index_of(array, name).array.take(cells[dims.index(name)])
        return coord.to_numpy()[tuple(cells[dims.index(dim)] for dim in coord.dims)]

    return {
        **{name: table[name] for name in ("family", "cluster", "size", "sign", "peak")},
        **{f"peak_{name}": at(name, peak) for name in names},
        **{f"centroid_{name}": table.get(f"centroid_{name}", at(name, middle)) for name in names},
        **{
            name: table[name]
            for name in ("peak_effect", "min_adjusted", "tdp", "extent")
            if name in table
        },
    }
