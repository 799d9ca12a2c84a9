"""A small summary of one input: all that the data checks read.

Values are drawn by a hash of themselves, and not by their place. So the summary is the same in
any order, and those of chunks add up to that of the whole.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._threads import parallel, slices
from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.inputs._statistic import Statistic

SAMPLE = 2000
_HEAVY = 0.04
_GLANCES = (512, 5), (4096, 140)
"""The size of a quick sample, and a count that a tie of 5% of all values exceeds in it."""
_MIXER = np.uint64(0x7F4A7C15D3B5D000)
"""It shifts the exponent out, so 0 and 1 have the hash 0, and are always counted."""


class Provenance(NamedTuple):
    """What is known of an input before its values are seen."""

    what: str
    stat: str
    masked: bool = False
    """Whether where= was given."""
    truncated: bool = False
    """Whether n_tests= was."""
    has_p: bool = True
    """False if the values have no distribution, or none that is uniform under the null."""
    is_map: bool = False
    complete: bool = False
    """Whether no cell is missing. Then no test can have been dropped from a map."""


class Tally(NamedTuple):
    """The distinct values of the least hashes, and the commonest ones."""

    source: Provenance
    n: int
    low: float
    high: float
    least: float
    values: Floats
    counts: Ints
    p: Floats


class Sketch(NamedTuple):
    source: Provenance
    n: int
    """How many tests there are."""
    low: float
    high: float
    least: float
    """The smallest p-value that is not 0, if they are p-values."""
    values: Floats
    """Some of them, evenly drawn and in order."""
    p: Floats
    """The p-values of those."""
    rest: Floats
    """Some of those that are not the commonest value, however rare they are."""
    rest_p: Floats
    common: dict[float, int]
    """How often 0 and the commonest value occur, counted over all."""


@lru_cache(64)
def spread(n: int, size: int) -> Ints:
    """Distinct positions that cover range(n) evenly, and keep step with no grid."""
    if n <= size:
        return np.arange(n)
    starts = np.arange(size + 1) * n // size
    return starts[:-1] + (np.arange(size) * 0.6180339887 % 1 * np.diff(starts)).astype(np.intp)


def is_ordinary(values: Floats, statistic: Statistic, has_p: bool, low: float, high: float) -> bool:
    """At a glance: no zeros, no heavy tie, and many large p-values. Then no check is needed."""
    size, tie = _GLANCES[values.size > 200_000]
    at = spread(values.size, size)
    few = values.take(at)
    signed = statistic.kind in ("z", "t")
    if low <= 0 if statistic.kind == "p" else not values.all():
        return False
    if signed and low >= 0 and high <= 1:
        return False
    if values.size < 8:
        return True
    ranked = np.sort(few)
    if np.count_nonzero(ranked[tie:] == ranked[:-tie]):
        return False
    if not has_p:
        return True
    if statistic.kind == "p":
        start, stop = ranked.searchsorted((0.6, 1.0))
        large = stop - start
    elif signed and statistic.alternative == "two-sided":
        start, stop = ranked.searchsorted((-0.5, 0.5))
        large = stop - start
    else:
        large = np.count_nonzero(statistic.at(at).p(few) > 0.6)
    return bool(large > 7 + few.size / 30)


class Lazily(NamedTuple):
    """What a tally is made from. Of the passes over a chunk, only the first makes it."""

    values: Floats
    valid: Bools | None
    statistic: Statistic
    source: Provenance


def tallies(inputs: Iterable[Lazily]) -> list[Tally]:
    return [_tally(*each) for each in inputs]


def sketches(parts: Iterable[Tally]) -> list[Sketch]:
    return [_sketch(whole) for whole in merged(parts) if whole.n]


def merged(parts: Iterable[Tally]) -> list[Tally]:
    """One for each input."""
    inputs: dict[str, list[Tally]] = {}
    for part in parts:
        inputs.setdefault(part.source.what, []).append(part)
    return [own[0] if len(own) == 1 else _added(own) for own in inputs.values()]


def _hashes(values: Floats) -> Array:
    return np.ascontiguousarray(values).view(np.uint64) * _MIXER


def _tally(values: Floats, valid: Bools | None, statistic: Statistic, source: Provenance) -> Tally:
    if valid is not None:
        values, statistic = values[valid], statistic.at(valid)
    at = _drawn(values)
    some, statistic = (values, statistic) if at is None else (values[at], statistic.at(at))
    distinct, counts = np.unique(some, return_counts=True)
    distinct += 0.0  # no -0.0
    kept = _kept(distinct, counts, values.size / 1000)
    distinct, counts = distinct[kept], counts[kept]
    p = np.full(distinct.size, np.nan)
    if source.has_p and any(dof.ndim for dof in statistic.dof):
        inside = np.flatnonzero(np.isin(some, distinct))
        np.fmin.at(p, distinct.searchsorted(some[inside]), statistic.at(inside).p(some[inside]))
    elif source.has_p:
        p = statistic.p(distinct)
    low, high = float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))
    least = low if low > 0 or source.stat != "p" else _least_above_zero(values)
    return Tally(source, values.size, low, high, least, distinct, counts, p)


def _least_above_zero(p: Floats) -> float:
    """As unsigned integers less 1, the values keep their order, but 0 goes last."""
    bits = np.ascontiguousarray(p).view(np.uint64)
    least = min((bits[s] - np.uint64(1)).min() for s in slices(p.size, 1 << 14))
    return float((np.array([least]) + np.uint64(1)).view(float)[0]) or np.inf


def _drawn(values: Floats) -> Ints | None:
    """Where all the values of a tally are, among others; None if all must be looked at."""
    share = 1.3 * SAMPLE / max(values.size, 1)
    seen, counts = np.unique(values[spread(values.size, SAMPLE)], return_counts=True)
    heavy = seen[(counts > 5) & (_hashes(seen) > 0)]
    while share < 0.3 and heavy.size <= 3:
        inside = partial(_inside, values, np.uint64(share * 2.0**64), heavy)
        at = np.concatenate(parallel(inside, slices(values.size, 1 << 18)))
        if (distinct := np.unique(values[at]).size) > SAMPLE + heavy.size:
            return at
        share *= max(2, 1.3 * SAMPLE / max(distinct, 1))
    return None


def _inside(values: Floats, bound: np.uint64, heavy: Floats, part: slice) -> Ints:
    own = values[part]
    inside = np.concatenate([_hashes(own[s]) <= bound for s in slices(own.size, 1 << 15)])
    for value in heavy:
        inside |= own == value
    return part.start + np.flatnonzero(inside)


def _kept(values: Floats, counts: Ints, heavy: float) -> Bools:
    hashes = _hashes(values)
    bound = np.partition(hashes, SAMPLE)[SAMPLE] if values.size > SAMPLE else hashes.max(initial=0)
    return np.asarray((hashes <= bound) | (counts > heavy))


def _added(parts: Sequence[Tally]) -> Tally:
    source, n, low, high, least, values, counts, p = zip(*parts, strict=True)
    distinct, of = np.unique(np.concatenate(values), return_inverse=True)
    totals, smallest = np.bincount(of, np.concatenate(counts)), np.full(distinct.size, np.nan)
    np.fmin.at(smallest, of, np.concatenate(p))
    kept = _kept(distinct, totals.astype(np.intp), 1)
    return Tally(
        source[0]._replace(complete=all(each.complete for each in source)),
        sum(n),
        min(low),
        max(high),
        min(least),
        distinct[kept],
        totals[kept].astype(np.intp),
        smallest[kept],
    )


def _sketch(t: Tally) -> Sketch:
    kept = _kept(t.values, t.counts, _HEAVY * t.n)
    values, counts, p = t.values[kept], t.counts[kept], t.p[kept]
    # A common value stands for itself, and a rare one also for those that were not drawn.
    own = (counts > t.n / SAMPLE * 4) | (_hashes(values) == 0)
    weights = counts * np.where(own, 1, (t.n - counts[own].sum()) / max(counts[~own].sum(), 1))
    top = int(counts.argmax())
    common = {0.0: int(counts[values == 0].sum()), float(values[top]): int(counts[top])}
    every, rest = _evenly(weights), _evenly(weights * (values != values[top]))
    return Sketch(*t[:5], values[every], p[every], values[rest], p[rest], common)


def _evenly(weights: Array) -> Ints:
    total = np.cumsum(weights)
    size = min(round(total[-1]), SAMPLE)
    return np.searchsorted(total, (np.arange(size) + 0.5) * total[-1] / max(size, 1))
