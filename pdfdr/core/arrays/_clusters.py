"""The core's public functions for grids."""

from collections.abc import Mapping, Set
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdfdr.core.arrays._call import Axis, call, method_call
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Array, Columns, Ints
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.catalogue._keywords import RuleName
from pdfdr.core.catalogue._requests import procedure
from pdfdr.core.grids import _clusters, _tdp
from pdfdr.core.inputs._arrays import as_array, broadcast
from pdfdr.core.inputs._labels import groups_of
from pdfdr.core.procedures import _reports
from pdfdr.core.procedures._decisions import decision_rule


def clusters(
    values: ArrayLike,
    axis: Axis = None,
    *,
    method: str = "bh",
    alpha: float = 0.05,
    rule: RuleName = "each",
    **options: Any,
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
    asked = _clusters.clustering(chosen, decision_rule(chosen, alpha, rule), options, len(axes))
    shape = tuple(made.inputs.values.shape[i] for i in axes)
    indices = dict(zip(map(str, axes), np.indices(shape, float, sparse=True), strict=True))
    geometry = _clusters.Geometry(indices, np.ones(()), [1.0] * len(axes))
    table = made.table(partial(_clusters.clusters, asked=asked, geometry=geometry))
    del table["middle_at"]
    later = {key: table.pop(key) for key in ("mass", "p_mass", "p_size") if key in table}
    peak, *ends = (np.unravel_index(table.pop(f"{at}_at"), shape) for at in ("peak", "from", "to"))
    table |= {f"peak_{i}": index for i, index in zip(axes, peak, strict=True)} | later
    for i, start, end in zip(axes, *ends, strict=True):
        table |= {f"from_{i}": start, f"to_{i}": end}
    return table


def cluster_labels(
    values: ArrayLike,
    axis: Axis = None,
    *,
    method: str = "bh",
    alpha: float = 0.05,
    rule: RuleName = "each",
    **options: Any,
) -> Ints:
    """The integer map that matches `clusters`: each cell's cluster, or 0.

    Examples
    --------
    >>> core.cluster_labels([5.0, 0.1, -4.0, 6.0], stat="z", wrap=0)
    array([1, 0, 2, 1])
    """
    made, chosen = method_call("cluster_labels", values, axis, method, options)
    asked = _clusters.clustering(
        chosen, decision_rule(chosen, alpha, rule), options, len(made.inputs.axes)
    )
    return made.per_test(partial(_clusters.cluster_labels, asked=asked))


def tdp(
    p: ArrayLike,
    axis: Axis = None,
    *,
    sets: object,
    alpha: float = 0.05,
    tdp_shift: int | None = None,
    **options: Any,
) -> Columns:
    """A lower confidence bound on each set's true discovery proportion, as in `.fdr.tdp`.

    A mapping lists each set's positions in the flattened input.

    Examples
    --------
    >>> core.tdp([1e-4, 1e-3, 0.3, 0.8], sets={"a": [0, 1, 2], "b": [1, 3]})["n_true"]
    array([2, 1])
    """
    made, level, shift = (
        call("tdp", p, axis, options),
        check.level(alpha),
        _tdp.checked_shift(tdp_shift),
    )
    with one_warning():
        found = _sets(sets, made.inputs.values.shape)
        table = made.table(partial(_tdp.tdp, sets=found, alpha=level, shift=shift))
    return table | {"set": np.fromiter(found.names, object)[table["set"]]}


def _sets(given: object, shape: tuple[int, ...]) -> _tdp.Sets:
    def spread(array: Array) -> Array:
        if array.ndim > len(shape) or array.shape != shape[len(shape) - array.ndim :]:
            raise ValueError(f"sets= has the shape {array.shape}, but the values have {shape}.")
        return broadcast(array, shape)

    if not isinstance(given, Mapping):
        labels, codes = groups_of("sets", spread(as_array(given, "sets=", True)))
        return _tdp.labelled_sets(labels.tolist(), codes.ravel(), True)
    each = [as_array(list(x) if isinstance(x, Set) else x, "sets=") for x in given.values()]
    each = [np.flatnonzero(spread(x) == 1) if _tdp.is_mask(x) else x.ravel() for x in each]
    if any(x.size and x.dtype.kind not in "iu" for x in each):
        raise TypeError("On plain arrays, sets= maps each name to positions or to a mask.")
    each = [x[(x >= 0) & (x < np.prod(shape))] if x.size else x for x in each]
    numbers = np.repeat(np.arange(len(each)), [x.size for x in each])
    return _tdp.Sets(list(given), numbers, np.concatenate([[], *each]).astype(np.intp))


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
