"""The core's public functions for grids."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdfdr.core.arrays._call import ArrayCall, Axis, call
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Columns, Ints
from pdfdr.core.catalogue._keywords import RuleName
from pdfdr.core.catalogue._requests import procedure
from pdfdr.core.grids import _clusters
from pdfdr.core.procedures import _reports
from pdfdr.core.procedures._decisions import decision_rule
from pdfdr.core.procedures._methods import Procedure


def _clusters_call(
    verb: str,
    values: ArrayLike,
    axis: Axis,
    method: str,
    options: Mapping[str, object],
    **inputs: Any,
) -> tuple[ArrayCall, Procedure]:
    chosen = procedure(method, options)
    return call(verb, values, axis, options, chosen, **inputs), chosen


def clusters(
    values: ArrayLike,
    axis: Axis = None,
    *,
    method: str = "bh",
    alpha: float = 0.05,
    rule: RuleName = "each",
    cluster_threshold: float | None = None,
    connectivity: int | ArrayLike = 1,
    wrap: Axis = None,
    min_size: int = 1,
    effect: object = None,
    adjacency: object = None,
    tdp_shift: int | None = None,
    **options: Any,
) -> Columns:
    """A table of the connected regions of discoveries, with peaks and centroids as indices.

    Examples
    --------
    >>> table = core.clusters([5.0, 6.0, 0.1, -4.0], stat="z")
    >>> table["size"], table["peak_0"], table["tdp"]
    (array([2, 1]), array([1, 3]), array([1., 1.]))
    """
    made, chosen = _clusters_call(
        "clusters", values, axis, method, options, wrap=wrap, effect=effect
    )
    axes = made.inputs.axes
    own = _clusters.ClusterKeywords(cluster_threshold, connectivity, min_size, adjacency, tdp_shift)
    asked = _clusters.request(chosen, decision_rule(chosen, alpha, rule), own, len(axes))
    shape = tuple(made.inputs.values.shape[i] for i in axes)
    indices = dict(zip(map(str, axes), np.indices(shape, float, sparse=True), strict=True))
    geometry = _clusters.Geometry(indices, np.ones(()), [1.0] * len(axes))
    table = made.table(partial(_clusters.clusters, asked=asked, geometry=geometry))
    del table["middle_at"]
    peaks = zip(axes, np.unravel_index(table.pop("peak_at"), shape), strict=True)
    return table | {f"peak_{i}": index for i, index in peaks}


def cluster_labels(
    values: ArrayLike,
    axis: Axis = None,
    *,
    method: str = "bh",
    alpha: float = 0.05,
    rule: RuleName = "each",
    cluster_threshold: float | None = None,
    connectivity: int | ArrayLike = 1,
    wrap: Axis = None,
    min_size: int = 1,
    effect: object = None,
    adjacency: object = None,
    **options: Any,
) -> Ints:
    """The integer map that matches `clusters`: each cell's cluster, or 0.

    Examples
    --------
    >>> core.cluster_labels([5.0, 0.1, -4.0, 6.0], stat="z", wrap=0)
    array([1, 0, 2, 1])
    """
    made, chosen = _clusters_call(
        "cluster_labels", values, axis, method, options, wrap=wrap, effect=effect
    )
    own = _clusters.ClusterKeywords(cluster_threshold, connectivity, min_size, adjacency)
    asked = _clusters.request(
        chosen, decision_rule(chosen, alpha, rule), own, len(made.inputs.axes)
    )
    return made.per_test(partial(_clusters.cluster_labels, asked=asked))


def field_significance(
    p: ArrayLike, axis: Axis = None, *, alpha: float = 0.05, **options: Any
) -> Columns:
    """A table that says, for each family, whether BH rejects anywhere in it.

    Examples
    --------
    >>> table = core.field_significance([[0.01, 0.04], [0.03, 0.5]])
    >>> table["significant"], table["simes_p"]
    (array([ True]), array([0.04]))
    """
    made = call("field_significance", p, axis, options)
    bh = procedure("bh", options)
    return made.table(partial(_reports.field_significance, bh=bh, alpha=check.level(alpha)))
