"""A small summary of one input: all that the doubts look at. Those of chunks can be merged."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.inputs._statistic import Statistic

SAMPLE = 2000
_GLANCE = 128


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
    full_map: bool = False
    """Whether it is a grid with no cell missing, from which no test can have been dropped."""


class Sketch(NamedTuple):
    source: Provenance
    n: int
    """How many tests there are."""
    low: float
    high: float
    least: float
    """The smallest size of a value that is not 0."""
    values: Floats
    """Some of them, evenly drawn."""
    p: Floats
    """The p-values of those."""
    rest: Floats
    """Some of those that are not the commonest value, however rare they are."""
    rest_p: Floats
    common: dict[float, int]
    """How often 0 and the commonest value occur, counted over all."""
    smooth: bool
    """Whether tests are like the next ones in storage, without being sorted."""


@lru_cache(64)
def spread(n: int, size: int) -> Ints:
    """Distinct positions that cover range(n) evenly, and keep step with no grid."""
    if n <= size:
        return np.arange(n)
    starts = np.arange(size + 1) * n // size
    return starts[:-1] + (np.arange(size) * 0.6180339887 % 1 * np.diff(starts)).astype(np.intp)


def is_ordinary(values: Floats, statistic: Statistic, has_p: bool, low: float, high: float) -> bool:
    """At a glance: no ties, no zeros, and some large p-values. Then no sketch is needed."""
    at = spread(values.size, _GLANCE)
    few = values.take(at)
    if statistic.kind == "p":
        ordinary = low > 0 and high > 0.5
    else:
        wide = (low < -1 or high > 1 or statistic.kind not in ("z", "t")) and values.all()
        ordinary = bool(wide) and not (has_p and _all_small(statistic.at(at), few))
    few.sort()
    return ordinary and not np.count_nonzero(few[1:] == few[:-1])


def _all_small(statistic: Statistic, values: Floats) -> bool:
    return not (statistic.p(values) > 0.5).any()


class Lazily(NamedTuple):
    """What a sketch is made from. Of the passes over a chunk, only the first makes it."""

    values: Floats
    valid: Bools | None
    statistic: Statistic
    source: Provenance


def sketch(values: Floats, valid: Bools | None, statistic: Statistic, source: Provenance) -> Sketch:
    if valid is not None:
        values, statistic = values[valid], statistic.at(valid)
    at = spread(values.size, SAMPLE)
    sample = values[at]
    distinct, counts = np.unique(sample, return_counts=True)
    repeated = distinct[counts.argmax()] if counts.max(initial=0) > 1 else 0.0
    common = {x: int(np.count_nonzero(values == x)) for x in {0.0, float(repeated)}}
    others = at[sample != repeated]
    if 2 * others.size < at.size:
        others = np.flatnonzero(values != repeated)
        others = others[spread(others.size, SAMPLE)]

    def p(positions: Ints) -> Floats:
        if not source.has_p:
            return np.full(positions.size, np.nan)
        return statistic.at(positions).p(values[positions])

    least = np.abs(values).min(initial=np.inf, where=values != 0) if common[0] else np.inf
    run = np.nan_to_num(values[:SAMPLE], posinf=0, neginf=0).argsort().argsort()
    steps = np.diff(run)
    ordered = not 0.02 < np.mean(steps > 0) < 0.98 if steps.size else True
    return Sketch(
        source,
        values.size,
        float(values.min(initial=np.inf)),
        float(values.max(initial=-np.inf)),
        float(min(least, np.abs(sample).min(initial=np.inf, where=sample != 0))),
        sample,
        p(at),
        values[others],
        p(others),
        common,
        not ordered and bool(np.mean(steps**2.0) < run.var()),
    )


def merged(parts: Sequence[Sketch]) -> Sketch:
    n = sum(part.n for part in parts)
    share = min(SAMPLE / max(n, 1), 1)
    kept = [(part, spread(part.values.size, max(1, round(part.n * share)))) for part in parts]
    rest = np.concatenate([part.rest for part in parts])
    some = spread(rest.size, SAMPLE)
    common = sum((Counter(part.common) for part in parts), Counter[float]())
    return Sketch(
        parts[0].source,
        n,
        min(part.low for part in parts),
        max(part.high for part in parts),
        min(part.least for part in parts),
        np.concatenate([part.values[at] for part, at in kept]),
        np.concatenate([part.p[at] for part, at in kept]),
        rest[some],
        np.concatenate([part.rest_p for part in parts])[some],
        dict(common.most_common(5)) | {0.0: common[0.0]},
        2 * sum(part.n for part in parts if part.smooth) > n,
    )
