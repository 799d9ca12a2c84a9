"""Adjusted values of a step-up method, by a range partition.

The values are dealt out by (family, value) into parts of equal size. The sizes of the earlier
parts give a part its ranks, and it steps up on its own. On the way home each value takes the
minimum over the later parts of its family, which finishes the running minimum.

A piece sends its values in ascending order and gets its results back in that order, so no
position travels, and the order of its rows plays no part.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import Literal, NamedTuple

import numpy as np

from pdfdr.core.base._sort import group_order, sort_rows
from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.inputs._families import Families
from pdfdr.core.inputs._statistic import neglog10
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._methods import Procedure
from pdfdr.core.stepwise._ranked import step_up
from pdfdr.dask.algorithms._cutoff import terms_at
from pdfdr.dask.algorithms._passes import Census, Passes
from pdfdr.dask.graph import _tasks
from pdfdr.dask.graph._tasks import Tasks, added

_SAMPLE = 256
_LEAST_PART = 200_000
_SIDES: tuple[Literal["left", "right"], ...] = "left", "right"


class _Parcel(NamedTuple):
    """Some tests of one piece, by family and then by value."""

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
    if procedure.stepwise.step is None:
        return passes.each("adjust", partial(_pointwise, procedure, as_neglog10), last=True)
    splitters = passes.then(_splitters, census, passes.total("sample", _sample, added))
    dealt = passes.each("deal", _deal, splitters)
    sizes = _tasks.merged(_tasks.each("sizes", partial(_sizes, len(dealt.keys)), dealt), added)
    parts = _tasks.exchange(dealt)
    done = _tasks.each("step-up", partial(_step_up, procedure), parts, census, sizes, numbered=True)
    carries = passes.then(_carries, _tasks.merged(_tasks.each("ends", itemgetter(1), done), added))
    replies = _tasks.exchange(_tasks.each("replies", itemgetter(0), done))
    return passes.each("adjust", partial(_home, as_neglog10), replies, carries, last=True)


def _pointwise(
    procedure: Procedure, as_neglog10: bool, _: int, tests: Tests, census: Census
) -> Floats:
    family = tests.families.spread(np.arange(census.m.size))
    values = terms_at(procedure, census, family, census.scaled(tests), 1)
    return neglog10(values, census.log) if as_neglog10 else values


def _keys(family: Ints | None, x: Floats) -> Array:
    """Keys that sort by family and then by value, as complex numbers do."""
    if family is None:
        return x
    keys = np.empty(x.size, complex)
    keys.real, keys.imag = family, x
    return keys


def _sample(tests: Tests, census: Census) -> list[tuple[Array, Floats]]:
    """Some keys, and how many tests each stands for. They shape the parts, not the result."""
    at = tests.positions()
    n = min(at.size, _SAMPLE)
    few = tests.take(np.random.default_rng(0).choice(at, n, replace=False))
    family = None if census.m.size == 1 else few.families.of()
    return [(_keys(family, census.scaled(few)), np.full(n, at.size / max(n, 1)))]


def _splitters(census: Census, samples: Sequence[tuple[Array, Floats]]) -> Array:
    keys, weights = map(np.concatenate, zip(*samples, strict=True))
    # Every piece writes to every part, so small pieces share fewer parts than there are.
    order, n = np.argsort(keys), min(len(census.marks), int(census.valid.sum()) // _LEAST_PART + 1)
    shares = np.arange(1, n if keys.size else 0) / n * weights.sum()
    return keys[order][np.searchsorted(np.cumsum(weights[order]), shares)]


def _ascending(tests: Tests, census: Census) -> tuple[Ints, Ints | None, Floats]:
    """The positions of the valid tests by family and then by value, their families and values."""
    x, at = census.scaled(tests), None if tests.valid is None else tests.positions()
    order, x = (each[0] for each in sort_rows((x if at is None else x[at])[None]))
    at = order if at is None else at[order]
    if census.m.size == 1:
        return at, None, x
    order = group_order(tests.families.of(at), census.m.size)
    return at[order], tests.families.of(at[order]), x[order]


def _parcels(index: int, tests: Tests, census: Census, splitters: Array) -> list[_Parcel]:
    """One for each part. Values equal to some splitters are spread over the parts beside them."""
    if census.m.size == 1:
        x = census.scaled(tests)
        family, x = None, np.sort(x if tests.valid is None else x[tests.valid])
    else:
        _, family, x = _ascending(tests, census)
    keys = _keys(family, x)
    low, high = (np.searchsorted(keys, splitters, side) for side in _SIDES)
    first, stop = (np.searchsorted(splitters, splitters, side) for side in _SIDES)
    turn = np.arange(1, splitters.size + 1) - first
    cuts = low + ((high - low) * turn + index % (stop - first + 1)) // (stop - first + 1)
    pieces = [slice(*ends) for ends in pairwise([0, *cuts.tolist(), x.size])]
    return [_Parcel(None if family is None else family[s], x[s]) for s in pieces]


def _sizes(parts: int, parcels: dict[int, _Parcel]) -> Ints:
    return np.array([parcels[to].values.size if to in parcels else 0 for to in range(parts)])


def _deal(index: int, tests: Tests, census: Census, splitters: Array) -> dict[int, _Parcel]:
    parcels = _parcels(index, tests, census, splitters)
    return {to: parcel for to, parcel in enumerate(parcels) if parcel.values.size}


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
    as_neglog10: bool,
    _: int,
    tests: Tests,
    census: Census,
    inbox: dict[int, _Parcel],
    carries: dict[int, tuple[int, float]],
) -> Floats:
    order, start = _ascending(tests, census)[0] if inbox else np.empty(0, np.intp), 0
    out = tests.blank()
    for part, parcel in inbox.items():
        family, least = carries[part]
        ceiling = (
            least if parcel.family is None else np.where(parcel.family == family, least, np.inf)
        )
        out[order[start : start + parcel.values.size]] = np.minimum(parcel.values, ceiling)
        start += parcel.values.size
    return neglog10(out, census.log) if as_neglog10 else out
