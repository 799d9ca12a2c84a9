"""The core's public functions for grids. `wrap` gives the periodic axes."""

from functools import partial
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from pdfdr.core.arrays._call import ArrayCall, Axis, axes_of, call, method_call
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Columns, Floats, Ints
from pdfdr.core.catalogue._keywords import ArrayMethodOptions, ArrayOptions, RuleName
from pdfdr.core.grids import _clusters, _spatial
from pdfdr.core.inputs._topology import Topology
from pdfdr.core.procedures import _reports
from pdfdr.core.procedures._decisions import decision_rule, wants_neglog10
from pdfdr.core.procedures._methods import procedure


def _wrapped(made: ArrayCall, wrap: Axis) -> Topology:
    axes = () if wrap is None else axes_of(wrap, np.ndim(made.inputs.values))
    if not set(axes) <= set(made.inputs.axes):
        raise ValueError(
            f"wrap={wrap!r} must be among the axes that a map spans, {made.inputs.axes}."
        )
    return Topology(len(made.inputs.axes), tuple(map(made.inputs.axes.index, axes)))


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
    **options: Unpack[ArrayMethodOptions],
) -> Columns:
    """A table of the connected regions of discoveries, with peaks and centroids as indices.

    Examples
    --------
    >>> table = core.clusters([5.0, 6.0, 0.1, -4.0], stat="z")
    >>> table["size"], table["peak_0"], table["tdp"]
    (array([2, 1]), array([1, 3]), array([1., 1.]))
    """
    made, chosen = method_call("clusters", values, axis, method, options)
    axes = made.inputs.axes
    asked = _clusters.request(
        chosen,
        decision_rule(chosen, alpha, rule),
        cluster_threshold,
        connectivity,
        _wrapped(made, wrap),
    )
    shape = tuple(made.inputs.values.shape[i] for i in axes)
    indices = dict(zip(map(str, axes), np.indices(shape, float, sparse=True), strict=True))
    table = made.table(partial(_clusters.clusters, asked=asked, coordinates=indices))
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
    **options: Unpack[ArrayMethodOptions],
) -> Ints:
    """The integer map that matches `clusters`: each cell's cluster, or 0.

    Examples
    --------
    >>> core.cluster_labels([5.0, 0.1, -4.0, 6.0], stat="z", wrap=0)
    array([1, 0, 2, 1])
    """
    made, chosen = method_call("cluster_labels", values, axis, method, options)
    asked = _clusters.request(
        chosen,
        decision_rule(chosen, alpha, rule),
        cluster_threshold,
        connectivity,
        _wrapped(made, wrap),
    )
    return made.per_test(partial(_clusters.cluster_labels, asked=asked))


def spatial(
    values: ArrayLike,
    axis: Axis = None,
    *,
    bandwidth: float | None = None,
    gap: float | None = None,
    wrap: Axis = None,
    **options: Unpack[ArrayOptions],
) -> Floats:
    """BH with weights from the neighbouring cells. Its control of the FDR is empirical.

    Examples
    --------
    >>> z = voxels["z"].to_numpy()
    >>> bool((core.spatial(z, stat="z") <= 0.05).sum() > core.reject(z, stat="z").sum())
    True
    """
    made = call("spatial", values, axis, options)
    asked = _spatial.request(bandwidth, gap, _wrapped(made, wrap))
    return made.per_test(
        partial(_spatial.spatial, asked=asked, as_neglog10=wants_neglog10(options))
    )


def field_significance(
    p: ArrayLike, axis: Axis = None, *, alpha: float = 0.05, **options: Unpack[ArrayOptions]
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
