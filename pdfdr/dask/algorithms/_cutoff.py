"""The exact cutoff of a step-up method, without sorting the family.

Each family has a bracket: all values at or under its low end are rejected, and none above its high
end. Histograms narrow the bracket, and then the few distinct values inside it are tried.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdfdr.core.base._types import Columns, Floats, Ints
from pdfdr.core.inputs._families import Families
from pdfdr.core.inputs._tests import Tests, concatenate
from pdfdr.core.procedures import _reports
from pdfdr.core.procedures._methods import Procedure
from pdfdr.core.procedures._sweep import capped_terms
from pdfdr.core.stepwise._ranked import Ranked
from pdfdr.dask.algorithms._passes import SPECTRUM, Census, Passes
from pdfdr.dask.graph._tasks import added, gather_limit

_ROUNDS = 2
_CELLS = 1 << 16
_MOST_UNDECIDED = 1_000_000
_MARGIN = 1e-9  # far more than the rounding of a term or of a bin's edge


class _Bracket(NamedTuple):
    low: Floats
    high: Floats

    def holds(self, other: "_Bracket") -> bool:
        return bool(np.all((self.low <= other.low) & (np.fmax(*other) <= self.high)))


class _Inside(NamedTuple):
    under: Ints
    """For each family, how many values are at or under the bracket."""
    family: Ints
    x: Floats
    repeats: Ints


def cutoffs(passes: Passes, procedure: Procedure, alpha: float) -> Any:
    """For each family, a bound that exactly the rejected values are at or under."""
    if procedure.stepwise.step is None:
        return passes.then(partial(_pointwise, procedure, alpha), passes.census)
    bracket = passes.then(partial(_widest, procedure, alpha), passes.census)
    for _ in range(_ROUNDS):
        counts = passes.total("histogram", _histogram, added, bracket)
        bracket = passes.then(partial(_narrow, procedure, alpha), passes.census, bracket, counts)
    inside = passes.total("bracket", _inside, partial(_merge, gather_limit()), bracket)
    return passes.then(partial(_largest, procedure, alpha), passes.census, bracket, inside)


def tally(passes: Passes, procedure: Procedure, alpha: float) -> Columns | None:
    """The figures of a report in one more pass or none, if the census decides most tests."""
    census = passes.census
    if census.spectrum is None or procedure.stepwise.step is None:
        return None
    bracket = _widest(procedure, alpha, census)
    counts = np.column_stack([np.zeros(census.m.size, np.intp), census.spectrum])
    bracket = _narrow(procedure, alpha, census, bracket, counts, SPECTRUM)
    touched = (SPECTRUM[1:] > bracket.low[:, None]) & (SPECTRUM[:-1] <= bracket.high[:, None])
    if census.spectrum[touched].sum() > _MOST_UNDECIDED:
        return None
    if all(guessed is not None and guessed[0].holds(bracket) for guessed in passes.guesses):
        sure, undecided = _merge_sure([parts for _, parts in passes.guesses])
    else:
        sure, undecided = passes.total("tally", _decided_and_undecided, _merge_sure, bracket)
    inside = _inside(undecided, census, bracket)
    inside = inside._replace(under=inside.under + sure["n_rejected"])
    x, bounds = undecided.p(), _largest(procedure, alpha, census, bracket, inside)
    rest = _reports.tally(undecided, x <= undecided.families.spread(bounds), x)
    return _reports.merge_tallies([sure, rest]) | {"n_valid": sure["n_valid"]}


def guess(
    procedure: Procedure, alpha: float, n_pieces: int, tests: Tests, x: Floats, spectrum: Ints
) -> tuple[_Bracket, tuple[Columns, Tests]] | None:
    """Keep the tests around a piece's own cutoff. If the family's is there, one read will do."""
    if len(spectrum) > 1 or procedure.stepwise.step is None or procedure.pi0.name != "known":
        return None
    ranks, reach = np.cumsum(spectrum[0]), _MOST_UNDECIDED // (2 * n_pieces)
    m, pi0 = np.maximum(ranks[-1:], 1.0), np.array([procedure.pi0.value])
    terms = capped_terms(procedure, Ranked(SPECTRUM[1:].copy(), False, m, pi0, np.fmax(ranks, 1.0)))
    rejected = ranks[terms <= alpha].max(initial=0)
    first, last = np.searchsorted(ranks, [rejected - reach, rejected + reach], "right")
    low = SPECTRUM[first + 1] if rejected > reach and first + 1 < ranks.size else -1.0
    high = np.nextafter(SPECTRUM[last], -1) if last < ranks.size else np.inf
    own = _Bracket(np.array([low]), np.array([high]))
    return own, _parted(tests, x, own)


def _decided_and_undecided(
    tests: Tests, census: Census, bracket: _Bracket
) -> tuple[Columns, Tests]:
    return _parted(tests, tests.p(), bracket)


def _parted(tests: Tests, x: Floats, bracket: _Bracket) -> tuple[Columns, Tests]:
    families = tests.families._replace(label=None)
    under = x <= families.spread(bracket.low)
    at = np.flatnonzero((x <= families.spread(bracket.high)) & ~under)
    return _reports.tally(tests, under, x), tests._replace(families=families).take(at)


def _merge_sure(parts: Sequence[tuple[Columns, Tests]]) -> tuple[Columns, Tests]:
    tallies, tests = zip(*parts, strict=True)
    return _reports.merge_tallies(tallies), concatenate(tests)


def terms_at(
    procedure: Procedure, census: Census, family: Ints, x: Floats, ranks: ArrayLike
) -> Floats:
    """The terms that values would have at some ranks of their families."""
    ranked = Ranked(x, census.log, census.m[family], census.pi0[family], np.asarray(ranks, float))
    return capped_terms(procedure, ranked)


def _widest(procedure: Procedure, alpha: float, census: Census) -> _Bracket:
    everything = procedure.stepwise.scaled & (census.pi0 <= alpha)
    return _Bracket(np.where(everything, np.inf, -1.0), alpha / census.pi0 * (1 + _MARGIN))


def _pointwise(procedure: Procedure, alpha: float, census: Census) -> Floats:
    """Where the rank plays no part, bisect on the bits for the largest value that passes."""
    family = np.arange(census.m.size)
    low, high = np.zeros(family.size, np.int64), np.ones(family.size).view(np.int64)
    for _ in range(63):
        middle = low + (high - low) // 2
        passes = terms_at(procedure, census, family, middle.view(np.float64), 1) <= alpha
        low, high = np.where(passes, middle, low), np.where(passes, high, middle)
    return low.view(np.float64)


def _split(tests: Tests, census: Census, bracket: _Bracket) -> tuple[Ints, Ints, Floats]:
    """The counts under the bracket, and the families and values inside it."""
    x, families = census.scaled(tests), tests.families
    under = x <= families.spread(bracket.low)
    at = np.flatnonzero((x <= families.spread(bracket.high)) & ~under)
    return families.sizes(under), families.of(at), x[at]


def _histogram(tests: Tests, census: Census, bracket: _Bracket) -> Ints:
    """A row a family: the count under the bracket, and then in equal bins across it."""
    number = census.m.size
    bins = max(4, _CELLS // max(number, 1))
    under, family, x = _split(tests, census, bracket)
    start = np.maximum(bracket.low, 0)[family]
    cell = np.minimum((x - start) / (bracket.high[family] - start) * bins, bins - 1)
    counts = np.bincount(family * bins + cell.astype(np.intp), minlength=number * bins)
    return np.column_stack([under, counts.reshape(number, bins)])


def _narrow(
    procedure: Procedure,
    alpha: float,
    census: Census,
    bracket: _Bracket,
    counts: Ints,
    edges: Floats | None = None,
) -> _Bracket:
    """Narrow the bracket by a histogram, whose bins are equal unless `edges` are given."""
    live = np.flatnonzero(counts[:, 1:].any(axis=1))
    low, high = bracket.low.copy(), bracket.high.copy()
    if edges is None:
        edges = np.linspace(np.maximum(low[live], 0), high[live], counts.shape[1], axis=1)
    edges = np.broadcast_to(edges, (live.size, counts.shape[1]))
    floors, ceilings = edges * (1 - _MARGIN), edges * (1 + _MARGIN)
    ranks, filled = np.cumsum(counts[live], axis=1)[:, 1:], counts[live, 1:] > 0
    # A bin's largest value has that rank. It passes for sure if the bin's top would, and none of
    # the bin can pass unless its bottom would.
    sure, possible = (
        filled & (terms_at(procedure, census, live[:, None], x, ranks) <= alpha * (1 + margin))
        for x, margin in ((ceilings[:, 1:], -_MARGIN), (floors[:, :-1], _MARGIN))
    )
    low[live] = np.maximum(low[live], np.where(sure, floors[:, 1:], -1).max(axis=1))
    high[live] = np.minimum(high[live], np.where(possible, ceilings[:, 1:], -1).max(axis=1))
    return _Bracket(low, high)


def _inside(tests: Tests, census: Census, bracket: _Bracket) -> _Inside:
    under, family, x = _split(tests, census, bracket)
    return _distinct(_Inside(under, family, x, np.ones(x.size, np.intp)))


def _distinct(found: _Inside) -> _Inside:
    order = np.lexsort((found.x, found.family))
    family, x = found.family[order], found.x[order]
    starts = np.flatnonzero((np.diff(family, prepend=-1) != 0) | (np.diff(x, prepend=-1) != 0))
    count = np.add.reduceat(found.repeats[order], starts)
    return _Inside(found.under, family[starts], x[starts], count)


def _merge(limit: int, parts: Sequence[_Inside]) -> _Inside:
    under, *columns = zip(*parts, strict=True)
    whole = _distinct(_Inside(added(under), *map(np.concatenate, columns)))
    if whole.x.size > max(limit, _CELLS):
        raise ValueError(
            f"Over {limit:,} distinct values lie on the critical line, too many to gather. "
            "Compute the adjusted values, and compare them with alpha."
        )
    return whole


def _largest(
    procedure: Procedure, alpha: float, census: Census, bracket: _Bracket, inside: _Inside
) -> Floats:
    under, family, x, count = inside
    seen = np.cumsum(count)
    ranks = under[family] + seen - (seen - count)[np.searchsorted(family, family)]
    passing = np.flatnonzero(terms_at(procedure, census, family, x, ranks) <= alpha)
    best = Families(x.size, under.size, family).reduce(np.fmax, x[passing], passing)
    return np.fmax(bracket.low, best)
