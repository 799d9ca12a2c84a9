"""Sorting and searching along the rows of a matrix.

NumPy sorts values several times faster than it argsorts them. So the order is found by sorting
64-bit keys that hold a value's leading bits with its position in the low bits, and the few values
that differ only in the dropped bits are put right afterwards.
"""

from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pdfdr.core.base._threads import PIECE, parallel, slices, thread_count
from pdfdr.core.base._types import Array, Bools, Floats, Ints

Keys: TypeAlias = NDArray[np.uint64]

_WORTH_PACKING = 2048


def sort_rows(x: Floats) -> tuple[Ints, Floats]:
    """Each row in ascending order, and where in `x.ravel()` each value came from. No NaN."""
    k, n = x.shape
    if k == 1 and n < _WORTH_PACKING:
        order = x.argsort()
        return order, x.take(order)
    x = np.ascontiguousarray(x)
    bits = x.view(np.uint64)
    if x.size < _WORTH_PACKING or int(bits.max()) >> 63:  # negative floats' bits sort backwards
        order = np.argsort(x, axis=1)
    elif k == 1:
        order, ranked = _sort_keys(bits[0])
        return order[None], ranked.view(np.float64)[None]
    else:
        order = _nearly_argsort_rows(bits)
    starts = np.arange(0, k * n, n)[:, None]
    order += starts
    result = x.take(order)
    wrong = result[:, 1:] < result[:, :-1]
    if wrong.any():
        rows = np.flatnonzero(wrong.any(axis=1))
        order[rows] = np.argsort(x[rows], axis=1) + starts[rows]
        result[rows] = x.take(order[rows])
    return order, result


def group_order(codes: Ints, count: int) -> Ints:
    """The stable order of codes in range(count)."""
    if count <= 1 << 8:
        return np.argsort(codes.astype(np.uint8), kind="stable")  # a radix sort
    if count <= 1 << 16 and codes.size < 4 * PIECE:
        return np.argsort(codes.astype(np.uint16), kind="stable")
    from scipy.sparse import csc_array

    # Turning a sparse matrix into rows is a counting sort.
    n, kind = codes.size, np.int32 if max(codes.size, count) < 2**31 else np.intp
    columns = np.ones(n, bool), codes.astype(kind), np.arange(n + 1, dtype=kind)
    return csc_array(columns, (count, n)).tocsr().indices.astype(np.intp, copy=False)


def search_rows(ranked: Floats, wanted: Floats, side: Literal["left", "right"] = "left") -> Ints:
    """`np.searchsorted` of each row of `wanted` in the same row of `ranked`."""
    k, n = ranked.shape
    if k == 1:
        return np.searchsorted(ranked[0], wanted[0], side)[None]
    before = np.less if side == "left" else np.less_equal
    found = np.zeros(wanted.shape, np.intp)
    for power in reversed(range(n.bit_length())):
        trial = np.minimum(found + (1 << power), n)
        found = np.where(before(np.take_along_axis(ranked, trial - 1, 1), wanted), trial, found)
    return found


def top_ranks(ranked: Floats) -> Ints:
    """For sorted rows, how many values are at most each one: the highest rank of its tie."""
    n = ranked.shape[1]
    ranks = np.full(ranked.shape, n)
    np.copyto(ranks[:, :-1], np.arange(1, n), where=ranked[:, 1:] != ranked[:, :-1])
    return np.minimum.accumulate(ranks[:, ::-1], axis=1)[:, ::-1]


def scatter(out: Array, positions: Ints, values: Array) -> None:
    """`out[positions] = values`, for flat arrays and distinct positions."""
    if values.size <= PIECE:
        out[positions] = values
    else:
        parallel(lambda s: out.__setitem__(positions[s], values[s]), slices(values.size))


def true_positions(mask: Bools) -> Ints:
    """`np.flatnonzero` of a flat mask, on threads if it is long."""
    pieces = slices(mask.size, 16 * PIECE)
    if len(pieces) < 2:
        return np.flatnonzero(mask)
    return np.concatenate(parallel(lambda s: s.start + np.flatnonzero(mask[s]), pieces))


def scrambled(keys: Keys) -> Keys:
    """A one-to-one hash: the output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    keys = keys + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        keys ^= keys >> np.uint64(shift)
        keys *= np.uint64(factor)
    return keys ^ (keys >> np.uint64(31))


def _mask(width: int) -> np.uint64:
    return np.uint64((1 << width) - 1)


def _pack(keys: Keys, low: np.uint64, dropped: int, width: int, start: int, out: Keys) -> None:
    np.subtract(keys, low, out=out)
    out >>= np.uint64(dropped)
    out <<= np.uint64(width)
    out |= np.arange(start, start + keys.shape[-1], dtype=np.uint64)


def _bit_budget(keys: Keys) -> tuple[np.uint64, int, int]:
    """The smallest key, the bits that must be dropped, and the bits that a position needs."""
    low, width = keys.min(), (keys.shape[-1] - 1).bit_length()
    return low, max(0, int(keys.max() - low).bit_length() + width - 64), width


def _nearly_argsort_rows(keys: Keys) -> Ints:
    low, dropped, width = _bit_budget(keys)
    packed = np.empty_like(keys)
    _pack(keys, low, dropped, width, 0, packed)
    packed.sort(axis=1)
    packed &= _mask(width)
    return packed.view(np.int64).astype(np.intp, copy=False)


def _sort_in_place(keys: Keys) -> None:
    threads = thread_count() if keys.size > 4 * PIECE else 1
    parallel(lambda part: keys[part].sort(), slices(keys.size, keys.size // threads + 1))
    if threads > 1:
        keys.sort(kind="stable")  # timsort, which only has to merge the sorted parts


def _nearly_argsort(keys: Keys, low: np.uint64, dropped: int, width: int) -> Ints:
    """The stable order of the bits that are not dropped."""
    packed = np.empty(keys.size, np.uint64)
    parallel(lambda s: _pack(keys[s], low, dropped, width, s.start, packed[s]), slices(keys.size))
    _sort_in_place(packed)
    packed &= _mask(width)
    return packed.view(np.int64).astype(np.intp, copy=False)


def _sort_keys(keys: Keys) -> tuple[Ints, Keys]:
    low, dropped, width = _bit_budget(keys)
    order, ranked = _nearly_argsort(keys, low, dropped, width), np.empty(keys.size, np.uint64)
    # With its default mode, `take` would write to a buffer first.
    parallel(lambda s: keys.take(order[s], out=ranked[s], mode="clip"), slices(keys.size))
    if dropped:
        _repair(order, ranked, low, dropped)
    return order, ranked


def _repair(order: Ints, ranked: Keys, low: np.uint64, dropped: int) -> None:
    """Sort the runs of keys that have the same leading bits, a segment of whole runs at a time.

    A segment is shorter than the whole or a single run, so sorting it drops fewer bits or none.
    """
    if not np.any(ranked[1:] < ranked[:-1]):
        return
    marks = ranked[:: min(PIECE, ranked.size // 4)]
    floors = (((marks - low) >> np.uint64(dropped)) << np.uint64(dropped)) + low
    # Runs are in order among themselves, which is all that bisection needs to find their ends.
    ends = np.searchsorted(ranked, np.append(floors, floors + _mask(dropped) + np.uint64(1)))
    segments = [slice(*pair) for pair in pairwise(np.union1d(ends, [ranked.size]).tolist())]

    def mend(segment: slice) -> None:
        keys = ranked[segment]
        wrong = np.count_nonzero(keys[1:] < keys[:-1])
        if not wrong:
            return
        if keys.size < _WORTH_PACKING or wrong < keys.size // 32:
            source = np.argsort(keys, kind="stable")  # timsort, quick on what is nearly in order
            ranked[segment] = keys[source]
        else:
            source, ranked[segment] = _sort_keys(keys)
        order[segment] = order[segment][source]

    # Threads do not pay on a short array, and a long segment has threads of its own.
    shared = [s for s in segments if s.stop - s.start <= 4 * PIECE < ranked.size]
    parallel(mend, shared)
    for segment in segments:
        if not segment.stop - segment.start <= 4 * PIECE < ranked.size:
            mend(segment)
