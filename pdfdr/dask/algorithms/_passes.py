"""Passes over the pieces of a source. The first takes a census of the families."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._threads import slices
from pdfdr.core.base._types import Array, Floats, Ints, T
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.inputs._cutoffs import hits_only
from pdfdr.core.inputs._data_checks import warn_of_findings
from pdfdr.core.inputs._families import Families, warn_of
from pdfdr.core.inputs._sketch import Tally, merged, sketches, tallies
from pdfdr.core.inputs._smoothness import Spots, joined, note_patches, patches_of, spots_of
from pdfdr.core.inputs._statistic import TINY
from pdfdr.core.inputs._tests import Tests, family_sizes
from pdfdr.core.inputs._values import Finding
from pdfdr.core.procedures._sweep import divide, mean_weights, weight_totals
from pdfdr.core.stepwise import _pi0
from pdfdr.core.stepwise._pi0 import ALL_NULL, Estimator
from pdfdr.dask.graph import _tasks
from pdfdr.dask.graph._tasks import Tasks, added
from pdfdr.dask.sources._base import Piece, Source

MOST_FINDINGS = 3  # chunks repeat a finding, each with its own count

_SHIFT, _LOWEST = 44, (1023 - 48) << 8
SPECTRUM = (np.arange(_LOWEST, (1023 << 8) + 2, dtype=np.int64) << _SHIFT).view(np.float64)
"""The edges of 256 bins for each power of 2, up to 1. The first bin reaches down to 0."""
SPECTRUM[0] = 0

Guess = Callable[[Tests, Floats, Ints], Any]


class _Headcount(NamedTuple):
    families: Families
    stated: Floats | None
    stat: str
    cells: Ints
    valid: Ints
    between: Ints | None
    weight: Floats | None
    tiny: bool
    draws: int
    findings: list[Finding]
    tallies: list[Tally]
    marks: list[tuple[int, int]]
    spectrum: Ints | None
    guesses: list[Any]
    spots: list[tuple[int, Spots]]


class Census(NamedTuple):
    """What every piece must know of the whole. The arrays have an entry for each family."""

    families: Families
    cells: Ints
    valid: Ints
    m: Floats
    pi0: Floats
    notes: Array
    mean_weights: Floats | None
    log: bool
    draws: int
    marks: list[tuple[int, int]]
    """Each piece's size, and a checksum."""
    spectrum: Ints | None
    """If asked for and there are few families: their p-values, counted between `SPECTRUM`."""
    patches: Floats
    """If asked for, `cells_per_patch`. Or else 1."""

    def scaled(self, tests: Tests) -> Floats:
        """The values that a method ranks: p over its weight, or the logarithm of that."""
        x = tests.logp() if self.log else tests.p()
        if self.mean_weights is None or tests.weights is None:
            return x
        return divide(x, tests.weights / tests.families.spread(self.mean_weights), self.log)


class Passes:
    """With `eager` each pass is computed at once, and `total` gives values instead of tasks.

    With `guess` the census takes a spectrum, and `guesses` holds what each piece made of its own.
    """

    def __init__(
        self,
        source: Source,
        eager: bool,
        pi0: Estimator = ALL_NULL,
        allow_log: bool = False,
        guess: Guess | None = None,
        patches: bool = False,
    ) -> None:
        self._source, self._eager = source.settled() if eager else source, eager
        counts = self._source.each("census", partial(_count, pi0, allow_log, guess, patches))
        whole = self._merged(counts, _merge_counts)
        self.census = self.then(partial(_census, pi0), whole)
        self.guesses: list[Any] = whole.guesses if eager else []

    def each(self, verb: str, work: Callable[..., Any], *given: Any, last: bool = False) -> Tasks:
        """`work(index, tests, census, *given)` for each piece."""
        return self._source.each(verb, partial(_on_piece, work), self.census, *given, last=last)

    def total(
        self, verb: str, work: Callable[..., Any], merge: Callable[[list[T]], T], *given: Any
    ) -> Any:
        """`work(tests, census, *given)` for each piece, merged."""
        return self._merged(self.each(verb, partial(_unnumbered, work), *given), merge)

    def then(self, work: Callable[..., Any], *given: Any) -> Any:
        """A small step between passes."""
        return (
            work(*given)
            if self._eager
            else _tasks.each("step", partial(warning_once, work), *given)
        )

    def _merged(self, parts: Tasks, merge: Callable[[list[T]], T]) -> Any:
        whole = _tasks.merged(parts, merge)
        return whole.compute() if self._eager else whole


def warning_once(work: Callable[..., T], *given: Any) -> T:
    with one_warning():
        return work(*given)


def _mark(tests: Tests) -> tuple[int, int]:
    """A checksum that the order of the tests does not change."""
    values = tests.values if tests.valid is None else tests.values[tests.valid]
    # Only the leading bits count, since a sum may be rounded otherwise when it is done again.
    bits, shift = np.ascontiguousarray(values).view(np.uint64), np.uint64(44)
    pieces = slices(bits.size, 8192)  # on dask's workers a larger array costs fresh pages
    return tests.values.size, sum(int((bits[s] >> shift).sum()) for s in pieces)


def _count(
    pi0: Estimator, allow_log: bool, guess: Guess | None, patches: bool, _: int, piece: Piece
) -> _Headcount:
    tests = piece.widened()
    families, edges = tests.families, pi0.edges
    patches = patches or (edges is not None and tests.check)
    spectrum = guess is not None and families.number <= 30 and tests.weights is None
    p = tests.p() if allow_log or spectrum or edges is not None else tests.values
    counts = _spectrum(p, tests) if spectrum else None
    return _Headcount(
        piece.families,
        tests.stated(),
        tests.statistic.kind,
        families.sizes(),
        families.sizes(tests.valid),
        None if edges is None else _pi0.count_between(p, edges, families),
        None if tests.weights is None else weight_totals(tests),
        allow_log and bool(np.any(p < TINY)),
        0 if tests.null is None else tests.null.shape[1],
        [] if tests.quiet else list(tests.findings),
        tallies(tests.sketches),
        [_mark(tests)],
        counts,
        [] if guess is None or counts is None else [guess(tests, p, counts)],
        list(spots_of(tests, piece.window)) if patches and piece.window else [],
    )


def _spectrum(p: Floats, tests: Tests) -> Ints:
    """Count p-values between `SPECTRUM`. The leading bits of a value are its bin."""
    bins, number = SPECTRUM.size - 1, tests.families.number
    cell = np.ascontiguousarray(p).view(np.int64) >> _SHIFT
    cell -= _LOWEST
    np.clip(cell, 0, bins - 1, out=cell)
    if number > 1:
        cell += bins * tests.families.of()
    cell = cell if tests.valid is None else cell[tests.valid]
    return np.bincount(cell, minlength=number * bins).reshape(number, bins)


def _merge_counts(parts: Sequence[_Headcount]) -> _Headcount:
    summed = ("cells", "valid", "between", "weight", "findings", "marks", "spectrum", "guesses")
    whole = parts[0]._replace(**{key: added([getattr(p, key) for p in parts]) for key in summed})
    if stated := [p.stated for p in parts if p.stated is not None]:
        least, most = np.fmin.reduce(stated)[0], np.fmax.reduce(stated)[1]
        whole = whole._replace(stated=np.array([least, most]))
    spots = defaultdict(list)
    for family, own in (pair for p in parts for pair in p.spots):
        spots[family].append(own)
    return whole._replace(
        spots=[(family, joined(each)) for family, each in spots.items()],
        tiny=any(p.tiny for p in parts),
        findings=list({finding.finding: finding for finding in whole.findings[::-1]}.values()),
        tallies=merged(each for p in parts for each in p.tallies),
    )


def _census(estimator: Estimator, count: _Headcount) -> Census:
    families = count.families
    whole = sketches(count.tallies)
    warn_of_findings(count.findings, whole)
    patches = patches_of(families.number, count.spots)
    _pi0.refuse_unfit(estimator, count.stated is not None, count.stat)
    if count.between is None:
        pi0, notes = np.full(families.number, estimator.value), families.no_notes()
    elif hits_only(whole):
        pi0, notes = _pi0.from_hits(count.valid)
    else:
        pi0, notes = _pi0.from_counts(count.between, estimator)
        note_patches(count.valid, patches, notes)
    warn_of(notes, families.label)
    m = family_sizes(count.valid, count.stated, families)
    means = None if count.weight is None else mean_weights(count.weight, count.valid, families)
    return Census(
        families,
        count.cells,
        count.valid,
        m,
        pi0,
        notes,
        means,
        count.tiny,
        count.draws,
        count.marks,
        count.spectrum,
        patches,
    )


def _on_piece(work: Callable[..., T], index: int, piece: Piece, census: Census, *given: Any) -> T:
    if _mark(piece.tests) != census.marks[index]:
        raise ValueError(
            "A chunk had other values when it was read again, and a family that spans chunks "
            "needs several passes. Seed whatever is random in it, or call persist() first."
        )
    return work(index, piece.widened(), census, *given)


def _unnumbered(work: Callable[..., T], _: int, *given: Any) -> T:
    return work(*given)
