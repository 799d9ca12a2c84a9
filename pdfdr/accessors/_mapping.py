"""The methods for grids, which say where the discoveries are."""

from collections.abc import Hashable
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pdfdr.accessors._call import Base, Call, Column, MapOptions, Options, T
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Array, Columns
from pdfdr.core.catalogue._keywords import RuleName
from pdfdr.core.catalogue._requests import procedure
from pdfdr.core.grids import _clusters
from pdfdr.core.procedures import _reports
from pdfdr.core.procedures._decisions import decision_rule
from pdfdr.core.procedures._methods import Need
from pdfdr.core.procedures._study import Study


class Mapping(Base[T]):
    def clusters(
        self,
        column: Column = None,
        *,
        method: str = "bh",
        alpha: float = 0.05,
        rule: RuleName = "each",
        cluster_threshold: float | None = None,
        connectivity: Any = 1,
        wrap: Any = None,
        **options: Unpack[MapOptions],
    ) -> pd.DataFrame:
        """The connected regions of discoveries, the largest first, with the two signs apart.

        The index holds each cluster's number in `cluster_labels`. The columns are `size`, `sign`
        (0 for an unsigned statistic), `peak`, `peak_<coordinate>`, `centroid_<coordinate>`,
        `min_adjusted` and `tdp`. With confidence 1 - alpha, every cluster at once holds at least
        its `tdp` share of true effects; the FDR itself says nothing about any one cluster.

        Parameters
        ----------
        cluster_threshold
            Cluster the cells at or beyond this value, on the input's scale, and not the rejected.
        connectivity
            As in scipy.ndimage: 1 joins cells that share a face, and the number of dims joins
            all that touch. A structuring array works too.
        wrap
            A periodic dim, such as longitude, or a list of them.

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
        call = self._call("clusters", column, options, chosen, [Need.GRID], wrap=wrap)
        asked = decision_rule(chosen, alpha, rule)
        request = partial(_clusters.request, chosen, asked, cluster_threshold, connectivity)
        table = call.table(lambda study, key: _located(study, call, key, request(_ndim(call, key))))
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
        connectivity: Any = 1,
        wrap: Any = None,
        **options: Unpack[MapOptions],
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
        call = self._call("cluster_labels", column, options, chosen, [Need.GRID], wrap=wrap)
        asked = decision_rule(chosen, alpha, rule)
        request = partial(_clusters.request, chosen, asked, cluster_threshold, connectivity)

        def labels(study: Study, key: Hashable) -> list[Any]:
            work = partial(_clusters.cluster_labels, asked=request(_ndim(call, key)))
            return study.per_test(work, int, grid=True)

        own = {"cluster_threshold": cluster_threshold, "connectivity": connectivity}
        return call.attach("cluster_labels", labels, chosen.describe() | asked.describe() | own)

    def field_significance(
        self, column: Column = None, *, alpha: float = 0.05, **options: Unpack[Options]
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


def _ndim(call: Call, key: Hashable) -> int:
    return len(call.container.grid(key)[1])


def _located(study: Study, call: Call, key: Hashable, asked: _clusters.Request) -> Columns:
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
    coordinates: dict[str, Array] = {
        str(name): array[name].variable.to_base_variable().set_dims(dims).to_numpy()
        for name in names
    }
    numeric = {name: c.astype(float) for name, c in coordinates.items() if c.dtype.kind in "fiu"}
    table = study.per_family(
        partial(_clusters.clusters, asked=asked, coordinates=numeric), grid=True
    )

    shape = [array.sizes[dim] for dim in dims]
    peak, middle = (np.unravel_index(table[at], shape) for at in ("peak_at", "middle_at"))
    whole = {name: np.broadcast_to(values, shape) for name, values in coordinates.items()}
    return {
        **{name: table[name] for name in ("family", "cluster", "size", "sign", "peak")},
        **{f"peak_{name}": values[peak] for name, values in whole.items()},
        **{
            f"centroid_{name}": table.get(f"centroid_{name}", c[middle])
            for name, c in whole.items()
        },
        **{name: table[name] for name in ("min_adjusted", "tdp")},
    }
