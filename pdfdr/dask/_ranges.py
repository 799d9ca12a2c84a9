"""Adjusted values of a step-up method, by a range partition.

The values are dealt out by (family, value) into parts of equal size. The sizes of the earlier
parts give a part its ranks, and it steps up on its own. On the way home each value takes the
minimum over the later parts of its family, which finishes the running minimum.
"""

from collections.abc import Sequence
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core._families import Families
from pdfdr.core._methods import Procedure
from pdfdr.core._ranked import step_up
from pdfdr.core._sort import group_order, sort_rows
from pdfdr.core._statistic import neglog10
from pdfdr.core._tests import Tests
from pdfdr.core._types import Array, Floats, Ints
from pdfdr.dask import _graph
from pdfdr.dask._cutoff import terms_at
from pdfdr.dask._graph import Tasks, added
from pdfdr.dask._passes import Census, Passes

_SAMPLE = 256


class _Parcel(NamedTuple):
    """Some tests of one piece."""

    positions: Array
    family: Ints | None
    """None if there is only one."""
    values: Floats

    def families(self) -> Ints:
        return np.zeros(self.values.size, np.intp) if self.family is None else self.family


class _Ends(NamedTuple):
    first_family: int
    least: float
    """The least term of the first family."""
    last_family: int


def adjust(passes: Passes, procedure: Procedure, as_neglog10: bool) -> Tasks:
    """The flat adjusted values of each piece."""
    census = passes.census
    if procedure.method.step is None:
        return passes.each("adjust", partial(_pointwise, procedure, as_neglog10))
    splitters = passes.then(_splitters, census, passes.total("sample", _sample, added))
    sizes = _graph.merged(passes.each("sizes", _sizes, splitters), added)
    parts = _graph.exchange(passes.each("deal", _deal, splitters))
    done = _graph.each("step-up", partial(_step_up, procedure), parts, census, sizes, numbered=True)
    carries = passes.then(_carries, _graph.merged(_graph.each("ends", itemgetter(1), done), added))
    replies = _graph.exchange(_graph.each("replies", itemgetter(0), done))
    return _graph.each(
        "adjust", partial(_home, as_neglog10), replies, census, carries, numbered=True
    )


def deal_out(destinations: Ints, n: int) -> dict[int, Ints]:
    """For each destination that occurs, the positions that go there."""
    order, ends = group_order(destinations, n), np.cumsum(np.bincount(destinations, minlength=n))
    return {to: at for to, at in enumerate(np.split(order, ends[:-1])) if at.size}


def _pointwise(
    procedure: Procedure, as_neglog10: bool, _: int, tests: Tests, census: Census
) -> Floats:
    family = tests.families.spread(np.arange(census.m.size))
    values = terms_at(procedure, census, family, census.scaled(tests), 1)
    return neglog10(values, census.log) if as_neglog10 else values


def _keys(tests: Tests, x: Floats, at: Ints) -> Array:
    """Complex numbers sort by their real part and then their imaginary part."""
    if tests.families.number == 1:
        return x[at]
    keys = np.empty(at.size, complex)
    keys.real, keys.imag = tests.families.of(at), x[at]
    return keys


def _sample(tests: Tests, census: Census) -> list[tuple[Array, Floats]]:
    """Some keys, and how many tests each stands for. They shape the parts, not the result."""
    at = tests.positions()
    n = min(at.size, _SAMPLE)
    few = tests.take(np.random.default_rng(0).choice(at, n, replace=False))
    return [(_keys(few, census.scaled(few), np.arange(n)), np.full(n, at.size / max(n, 1)))]


def _splitters(census: Census, samples: Sequence[tuple[Array, Floats]]) -> Array:
    keys, weights = map(np.concatenate, zip(*samples, strict=True))
    order, n = np.argsort(keys), len(census.marks)
    shares = np.arange(1, n if keys.size else 0) / n * weights.sum()
    return keys[order][np.searchsorted(np.cumsum(weights[order]), shares)]


def _destinations(index: int, keys: Array, splitters: Array) -> Ints:
    """A value equal to some splitters may go to any part beside them, so ties take turns."""
    to = np.searchsorted(splitters, keys)
    tied = np.flatnonzero(np.append(splitters, np.nan)[to] == keys)
    room = np.searchsorted(splitters, keys[tied], "right") - to[tied] + 1
    to[tied] += np.random.default_rng(index).integers(room)
    return to


def _sizes(index: int, tests: Tests, census: Census, splitters: Array) -> Ints:
    keys = _keys(tests, census.scaled(tests), tests.positions())
    return np.bincount(_destinations(index, keys, splitters), minlength=len(census.marks))


def _deal(index: int, tests: Tests, census: Census, splitters: Array) -> dict[int, _Parcel]:
    x, at = census.scaled(tests), tests.positions()
    dealt = deal_out(_destinations(index, _keys(tests, x, at), splitters), len(census.marks))
    at = at.astype(np.min_scalar_type(x.size))
    parcels = {}
    for to, share in dealt.items():
        own = at[share]
        family = None if census.m.size == 1 else tests.families.of(own.astype(np.intp))
        parcels[to] = _Parcel(own, family, x[own])
    return parcels


def _step_up(
    procedure: Procedure, index: int, inbox: dict[int, _Parcel], census: Census, sizes: Ints
) -> tuple[dict[int, _Parcel], list[_Ends | None]]:
    if not inbox:
        return {}, [None]
    x = np.concatenate([parcel.values for parcel in inbox.values()])
    families, first, last = Families(x.size), 0, 0
    if census.m.size > 1:
        codes = np.concatenate([parcel.families() for parcel in inbox.values()])
        families, first, last = Families(x.size, census.m.size, codes), codes.min(), codes.max()
    earlier = np.maximum(sizes[:index].sum() - (np.cumsum(census.valid) - census.valid), 0)
    out = np.empty(x.size)
    for block in families.blocks(None):
        order, ranked = sort_rows(block.take(x))
        family = block.families[:, None]
        ranks = earlier[family] + np.arange(1.0, block.width + 1)
        block.put(out, step_up(terms_at(procedure, census, family, ranked, ranks)), order)
    least = out.min() if first == last else out[codes == first].min()
    shares = np.split(out, np.cumsum([parcel.values.size for parcel in inbox.values()])[:-1])
    replies = {to: p._replace(values=v) for (to, p), v in zip(inbox.items(), shares, strict=True)}
    return replies, [_Ends(int(first), float(least), int(last))]


def _carries(ends: Sequence[_Ends | None]) -> dict[int, tuple[int, float]]:
    """For each part, its last family, and the least term of that family in the later parts."""
    carries, family, least = {}, -1, np.inf
    for index, own in reversed(list(enumerate(ends))):
        if own is not None:
            carries[index] = own.last_family, least if own.last_family == family else np.inf
            least = min(own.least, least if own.first_family == family else np.inf)
            family = own.first_family
    return carries


def _home(
    as_neglog10: bool, index: int, inbox: dict[int, _Parcel], census: Census, carries: Any
) -> Floats:
    out = np.full(census.marks[index][0], np.nan)
    for part, parcel in inbox.items():
        family, least = carries[part]
        ceiling = (
            least if parcel.family is None else np.where(parcel.family == family, least, np.inf)
        )
        out[parcel.positions] = np.minimum(parcel.values, ceiling)
    return neglog10(out, census.log) if as_neglog10 else out
