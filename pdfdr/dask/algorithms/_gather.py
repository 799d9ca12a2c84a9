"""Work that needs whole families: on pieces that hold them, or after a shuffle by family."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from pdfdr.core.base._sort import Keys, group_order
from pdfdr.core.base._types import Array, Columns, Ints
from pdfdr.core.base._warnings import one_warning, warn
from pdfdr.core.inputs._data_checks import warn_of_findings
from pdfdr.core.inputs._sketch import Tally, merged, sketches, tallies
from pdfdr.core.inputs._tests import Tests, concatenate
from pdfdr.core.inputs._values import Finding
from pdfdr.core.procedures._study import select, warn_of_table, without_empty
from pdfdr.dask.algorithms._passes import MOST_FINDINGS, Census, Passes
from pdfdr.dask.graph import _tasks
from pdfdr.dask.graph._tasks import added, gather_limit
from pdfdr.dask.sources._base import Piece, Source, refuse_large

Inbox: TypeAlias = dict[int, tuple[Keys, Tests]]
Seen: TypeAlias = tuple[tuple[Finding, ...], list[Tally]]
"""The findings about a piece, and what the checks of the whole need."""
Rows: TypeAlias = list[tuple[Columns, list[str], Seen]]


def per_test(
    source: Source, work: Callable[[Tests], Array], dtype: DTypeLike, grid: bool
) -> list[Array]:
    if whole := source.regrouped(grid):
        alone = whole.n_pieces == 1
        done = whole.each("adjust", partial(_values, work, alone), last=True)
        return whole.assemble(done if alone else _warning_last(done), dtype)
    passes = Passes(source, eager=False)
    replies = _tasks.each(
        "adjust", partial(_replies, work), _by_family(passes, grid), passes.census
    )
    flats = passes.each("home", partial(_home, dtype), _tasks.exchange(replies), last=True)
    return source.assemble(flats, dtype)


def per_family(source: Source, work: Callable[[Tests], Columns], grid: bool) -> Columns:
    if whole := source.settled().regrouped(grid):
        tables = whole.each("report", partial(_rows, work))
    else:
        passes = Passes(source, eager=True)
        tables = _tasks.each(
            "report", partial(_shuffled_rows, work), _by_family(passes, grid), passes.census
        )
    parts, findings, seen = zip(*_tasks.merged(tables, added).compute(), strict=True)
    _warn_of(_together(seen))
    warn(*list(dict.fromkeys(added(findings)))[:MOST_FINDINGS])
    table = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    table = select(table, np.argsort(table["family"], kind="stable"))
    warn_of_table(table, source.label())
    return table


def _warning_last(done: _tasks.Tasks) -> _tasks.Tasks:
    """The values. The last piece waits for the findings about the whole, and warns of them."""
    flats = _tasks.each("values", itemgetter(0), done)
    seen = _tasks.merged(_tasks.each("seen", itemgetter(1), done), _together)
    last = _tasks.each("findings", _warned, flats._replace(keys=flats.keys[-1:]), seen)
    return last._replace(layers=last.layers | flats.layers, keys=[*flats.keys[:-1], *last.keys])


def _seen(tests: Tests) -> Seen:
    return ((), []) if tests.quiet else (tests.findings, tallies(tests.sketches))


def _together(parts: Sequence[Seen]) -> Seen:
    findings, each = map(added, zip(*parts, strict=True))
    return tuple({finding.finding: finding for finding in findings[::-1]}.values())[::-1], merged(
        each
    )


def _warn_of(seen: Seen) -> None:
    warn_of_findings(seen[0], sketches(seen[1]))


def _warned(values: Array, seen: Seen) -> Array:
    _warn_of(seen)
    return values


def _values(
    work: Callable[[Tests], Array], alone: bool, _: int, piece: Piece
) -> Array | tuple[Array, Seen]:
    with one_warning():
        if alone:
            piece.tests.warn()
        values = work(piece.tests.prepared())
    return values if alone else (values, _seen(piece.tests))


def _rows(work: Callable[[Tests], Columns], _: int, piece: Piece) -> Rows:
    with one_warning() as pending:
        table = without_empty(work(piece.tests.prepared()), piece.tests)
        findings, pending[:] = list(pending), []  # they go home with the table
    if piece.ids is not None:
        table |= {"family": piece.ids[table["family"]]}
    return [(table, findings, _seen(piece.tests))]


def _by_family(passes: Passes, together: bool) -> _tasks.Tasks:
    homes = passes.then(partial(_homes, gather_limit(), together), passes.census)
    return _tasks.exchange(passes.each("deal", _deal, homes))


def _homes(limit: int, together: bool, census: Census) -> Ints:
    """The part that each family goes to; they fill evenly, in order."""
    largest = census.cells.sum() if together else census.cells.max(initial=0)
    refuse_large(int(largest) * (1 + census.draws), limit)
    if together:
        return np.zeros(census.cells.size, np.intp)
    before = np.cumsum(census.cells) - census.cells
    return before * len(census.marks) // (census.cells.sum() + 1)


def _deal(_: int, tests: Tests, census: Census, homes: Ints) -> Inbox:
    findings = tests.findings if tests.quiet else ()  # the census has warned of the others
    tests = tests._replace(
        families=tests.families._replace(label=None), findings=findings, sketches=()
    )
    # The first part always hears from everyone, so that even no tests give a table its columns.
    dealt = {0: np.empty(0, np.intp)} | _dealt(homes[tests.families.of()], len(census.marks))
    marks = tests.fingerprints()
    return {to: (marks[at], tests.take(at)) for to, at in dealt.items()}


def _dealt(destinations: Ints, n: int) -> dict[int, Ints]:
    """For each destination that occurs, the positions that go there."""
    order, ends = group_order(destinations, n), np.cumsum(np.bincount(destinations, minlength=n))
    return {to: at for to, at in enumerate(np.split(order, ends[:-1])) if at.size}


def _joined(inbox: Inbox, census: Census) -> Tests:
    tests = concatenate([part for _, part in inbox.values()])
    return tests._replace(families=tests.families._replace(label=census.families.label))


def _replies(
    work: Callable[[Tests], Array], inbox: Inbox, census: Census
) -> dict[int, Sequence[Array]]:
    if not inbox:
        return {}
    with one_warning():
        values = work(_joined(inbox, census).prepared())
    shares = np.split(values, np.cumsum([len(at) for at, _ in inbox.values()])[:-1])
    return {to: (at, share) for (to, (at, _)), share in zip(inbox.items(), shares, strict=True)}


def _home(
    dtype: DTypeLike, _: int, tests: Tests, __: Census, inbox: dict[int, Sequence[Array]]
) -> Array:
    out: Array = np.empty(tests.values.size, dtype)
    if inbox:
        marks, values = map(np.concatenate, zip(*inbox.values(), strict=True))
        ours = np.lexsort(tests.fingerprints().T)
        out[ours] = values[np.lexsort(marks.T)]
    return out


def _shuffled_rows(work: Callable[[Tests], Columns], inbox: Inbox, census: Census) -> Rows:
    return _rows(work, 0, Piece(_joined(inbox, census), census.families)) if inbox else []
