"""Exact order statistics of chunked values, by radix selection: 16 bits of the answer a pass."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.inputs._tests import Tests
from pdfdr.dask.algorithms._passes import Census, Passes
from pdfdr.dask.graph._tasks import Tasks

Sparse: TypeAlias = tuple[Ints, Floats]
"""The cells of a histogram that are not empty, in order, and their totals."""
Search: TypeAlias = tuple[Array, Floats]
"""For each family and target: the bits found so far, and what is left of the target."""

_BITS = 16
_SIGN = np.uint64(1 << 63)


def first_past(
    passes: Passes,
    weighed: Callable[..., tuple[Floats, Floats | None]],
    targets: Tasks | Array,
    *given: Any,
) -> Any:
    """The least value at which the running sum of the weights exceeds a target; NaN if none.

    `weighed(tests, *given)` gives the values and their weights, None for ones. `targets` has a
    row for each family. Once past a target, the running sum must not fall again.
    """
    search = passes.then(_start, targets)
    for shift in range(64 - _BITS, -1, -_BITS):
        counts = passes.total("select", partial(_count, weighed, shift), _merge, search, *given)
        search = passes.then(_descend, search, counts)
    return passes.then(_values, search)


def _start(targets: Array) -> Search:
    return np.zeros(targets.shape, np.uint64), targets.astype(float)


def _leaders(found: Array) -> Ints:
    """For each target, the first with the same bits so far, whose histogram it shares."""
    return (found[:, :, None] == found[:, None, :]).argmax(axis=2)


def _count(
    weighed: Callable[..., tuple[Floats, Floats | None]],
    shift: int,
    tests: Tests,
    _: Census,
    search: Search,
    *given: Any,
) -> Sparse:
    values, weights = weighed(tests, *given)
    bits = np.ascontiguousarray(values).view(np.uint64)
    keys = np.where(bits >= _SIGN, ~bits, bits | _SIGN) >> np.uint64(shift)  # ordered as floats
    known, found, parts = keys >> np.uint64(_BITS), search[0], []
    for target in np.unique(_leaders(found)):
        match = known == tests.families.spread(found[:, target])
        at = np.flatnonzero(match if tests.valid is None else match & tests.valid)
        row = tests.families.of(at) * found.shape[1] + target
        cells = (row << _BITS) + keys[at].astype(np.uint16)
        parts.append(_totals(cells, None if weights is None else weights[at]))
    return _merge(parts or [(np.empty(0, np.intp), np.empty(0))])


def _totals(cells: Ints, weights: Floats | None) -> Sparse:
    if cells.max(initial=0) < 16 << _BITS:
        totals = np.bincount(cells, weights).astype(float)
        return np.flatnonzero(totals), totals[totals != 0]
    distinct, inverse = np.unique(cells, return_inverse=True)
    return distinct, np.bincount(inverse, weights).astype(float)


def _merge(parts: Sequence[Sparse]) -> Sparse:
    return _totals(*map(np.concatenate, zip(*parts, strict=True)))


def _descend(search: Search, counts: Sparse) -> Search:
    (cells, totals), leaders = counts, _leaders(search[0])
    found, left = search[0] << np.uint64(_BITS), search[1].copy()
    for place, leader in np.ndenumerate(leaders):
        first = (place[0] * found.shape[1] + leader) << _BITS
        row = slice(*np.searchsorted(cells, [first, first + (1 << _BITS)]))
        sums = np.cumsum(totals[row])
        # Rounding can hide, from a finer histogram, a crossing that a coarser one showed.
        past = np.flatnonzero(sums > left[place])
        if past.size or (sums.size and search[0][place]):
            i = past[0] if past.size else sums.size - 1
            found[place] |= np.uint64(cells[row][i] - first)
            left[place] -= sums[i - 1] if i else 0
    return found, left


def _values(search: Search) -> Floats:
    """Turn the bits that were found into floats. All zero stands for a NaN."""
    keys = search[0]
    return np.where(keys >= _SIGN, keys & ~_SIGN, ~keys).view(np.float64)
