"""The methods for grids, which say where the discoveries are."""

from collections.abc import Hashable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdfdr.accessors._call import Base, Call, Column, T, with_signs_of_effect
from pdfdr.accessors.containers._base import stack_tables
from pdfdr.accessors.containers._labels import combine
from pdfdr.accessors.containers._sets import sets_of
from pdfdr.accessors.containers._variables import index_of
from pdfdr.accessors.grids import _nifti
from pdfdr.accessors.grids._geometry import extents, spacings
from pdfdr.accessors.grids._globe import in_degrees, west_end
from pdfdr.accessors.grids._lines import is_ordered, line_of
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Columns, Ints
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.catalogue._keywords import COMMON, RuleName
from pdfdr.core.catalogue._requests import procedure
from pdfdr.core.grids import _clusters, _tdp
from pdfdr.core.procedures import _reports
from pdfdr.core.procedures._decisions import decision_rule
from pdfdr.core.procedures._study import Study, without_empty


class Locating(Base[T]):
    def clusters(
        self,
        column: Column = None,
        *,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        **options: Any,
    ) -> pd.DataFrame:
        """A table of the connected regions of discoveries, with the largest first.

        Increases and decreases form separate clusters. The index holds each cluster's number in
        `cluster_labels`. The columns are:

        - `size`, in cells, and `extent`, in mm3, in km2 on a globe, or in the coordinates' units.
          `min_size`, `mass` and their p-values count cells, and not areas.
        - `sign`, which is 0 if it is not known, or mixed. For the p-values of `regress`, it is
          the sign of the effect.
        - `peak` and `peak_<coordinate>`. Of tied cells, the peak is the one with the largest
          `effect`, and then the one nearest the centroid.
        - `centroid_<coordinate>`, and the span `from_<dim>` and `to_<dim>` along an ordered dim.
        - `members_<dim>`, for a dim of names such as channels. The centroid is then one of them.
        - `min_adjusted`, the smallest adjusted value in the cluster.
        - `mass`, the sum of the absolute statistics, or of -log10 p.
        - `tdp`, a lower bound on the true discovery proportion. The bounds hold for all clusters
          at once, with confidence 1 - alpha. With draws as `null`, they are much higher on smooth
          maps. The FDR itself says nothing about a single cluster. The bounds need raw p-values
          or statistics, so they are missing for p-values with `method="none"`.

        With a `cluster_threshold` and draws as `null`, this is the cluster-based permutation test.
        `p_mass` and `p_size` are then family-wise adjusted p-values. They say that a cluster holds
        some effect, but not where in the cluster, nor how much.

        Examples
        --------
        >>> voxels["z"].fdr.clusters(stat="z")[["size", "sign", "peak_x", "tdp"]].head(3).round(2)
                 size  sign  peak_x   tdp
        cluster
        1         214     1   -26.0  0.36
        2          84    -1    18.0  0.32
        3          77     1    34.0  0.23
        """
        options = with_signs_of_effect(self._obj, column, options)
        call, chosen = self._method_call("clusters", column, method, options)
        asked = partial(call.clustering, chosen, decision_rule(chosen, alpha, rule))
        table = call.table(lambda study, key: _located(study, call, key, asked(key)))
        labelled = call.listed or call.container.families(call.keys[0]).indexes
        return table.set_index("cluster", append=bool(labelled))

    def cluster_labels(
        self,
        column: Column = None,
        *,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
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
        call, chosen = self._method_call("cluster_labels", column, method, options)
        asked = decision_rule(chosen, alpha, rule)

        def labels(study: Study, key: Hashable) -> list[Any]:
            work = partial(_clusters.cluster_labels, asked=call.clustering(chosen, asked, key))
            return study.per_test(work, int, grid=True)

        facts = chosen.describe() | asked.describe()
        facts |= {
            key: options.get(key, COMMON[key].default)
            for key in ("cluster_threshold", "connectivity", "min_size")
        }
        facts["adjacency"] = None if options.get("adjacency") is None else "matrix"
        return call.attach("cluster_labels", labels, facts)

    def tdp(
        self,
        column: Column = None,
        *,
        sets: object,
        alpha: float = 0.05,
        tdp_shift: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """A lower confidence bound on the true discovery proportion (TDP) of each set of tests.

        The result has a row for each set in each family. `size` counts the set's tests. `n_true`
        is the bound on the number of true effects among them, and `tdp` is `n_true` / `size`.

        The bounds hold for all sets at once, with confidence 1 - alpha. So you may choose the sets
        after seeing the data. With draws as `null`, they hold under any dependence. Without draws,
        they need the same positive dependence as BH.

        Examples
        --------
        >>> genes.fdr.tdp("p", sets={"strong": genes.index[genes["p"] < 1e-4]}).round(2)
                size  n_true   tdp
        set
        strong   293     275  0.94
        """
        call = self._call("tdp", column, options, sets=sets)
        level, shift, frames = check.level(alpha), _tdp.checked_shift(tdp_shift), []
        with one_warning():
            for (key,), tests in call.loaded():
                found, families = sets_of(call.container, key), call.container.families(key)
                table = without_empty(_tdp.tdp(tests, found, level, shift), tests)
                names = pd.Index(found.names, name="set", tupleize_cols=False).take(
                    table.pop("set")
                )
                owners = families.at(table.pop("family"))
                frames.append(
                    pd.DataFrame(table, combine([owners, names]) if families.indexes else names)
                )
        return stack_tables(frames, call.keys, call.container.noun) if call.listed else frames[0]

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

    ends = [np.unravel_index(table[f"{end}_at"], shape) for end in ("from", "to")]
    spans: Columns = {}
    for dim in (dim for dim in dims if is_ordered(array, dim)):
        line = line_of(array, dim)
        falling = line is not None and line.centres[-1] < line.centres[0]
        start, end = ends[::-1] if falling else ends
        spans |= {f"from_{dim}": at(dim, start), f"to_{dim}": at(dim, end)}
    members = {}
    for axis, dim in enumerate(dims):
        if (covered := table.get(f"members_{axis}")) is not None and array[
            dim
        ].dtype.kind not in "fiu":
            labels = index_of(array, dim)
            each = (tuple(labels[indices].tolist()) for indices in covered)
            members[f"members_{dim}"] = np.fromiter(each, object, len(covered))
    return {
        **{name: table[name] for name in ("family", "cluster", "size", "sign", "peak")},
        **{f"peak_{name}": at(name, peak) for name in names},
        **{f"centroid_{name}": table.get(f"centroid_{name}", at(name, middle)) for name in names},
        **{
            name: table[name]
            for name in ("peak_effect", "min_adjusted", "tdp", "extent", "mass", "p_mass", "p_size")
            if name in table
        },
        **spans,
        **members,
    }
