"""Runs a sort-based method over every family: sort, evaluate the kernel, step, unsort."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._sort import sort_rows
from pdfdr.core.base._threads import PIECE, parallel, slices, watched
from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.inputs._families import Block, Families, add_note
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._methods import Procedure
from pdfdr.core.stepwise._ranked import Ranked


class Sweep(NamedTuple):
    """The flat values that a method ranks, and what it must know of each family."""

    procedure: Procedure
    tests: Tests
    x: Floats
    """The p-values, divided by any weights. With `log`, their logarithms."""
    log: bool
    weights: Floats | None
    m: Floats
    """The size of each family."""
    pi0: Floats
    notes: Array

    def ranked(self, block: Block, sort: bool = True) -> tuple[Ints | None, Ranked]:
        """A block of families as a kernel takes it, and the order that sorted it."""
        x, order, left = block.take(self.x), None, None
        if sort:
            order, x = sort_rows(x)
            if self.weights is not None:
                left = np.cumsum(block.take(self.weights).take(order)[:, ::-1], axis=1)[:, ::-1]
        return order, self._as_ranked(block, x, left)

    def _as_ranked(self, block: Block, x: Floats, weight_left: Floats | None = None) -> Ranked:
        def note(row: int, message: str) -> None:
            add_note(self.notes, block.families[row], message)

        m, pi0 = self.m[block.families, None], self.pi0[block.families, None]
        return Ranked(x, self.log, m, pi0, None, weight_left, note)

    def adjusted(self, keep: Bools | None) -> Floats:
        """The adjusted values of the kept tests, and NaN for the others."""
        source, padded = self._padded()
        out = np.empty(source.x.size) if keep is None else np.full(source.x.size, np.nan)
        sort = self.procedure.stepwise.step is not None or not self.procedure.stepwise.pointwise

        def work(block: Block) -> None:
            order, r = source.ranked(block, sort)
            block.put(out, self._stepped(r, padded, overwrite=sort), order)

        self._for_each(work, self.tests.families.blocks(keep, padded))
        return out[: self.x.size] if padded else out

    def rejected(self, alpha: float) -> Bools:
        """Whether each adjusted value is at most alpha.

        A method that steps rejects the smallest values of a family, up to a cutoff. To find that,
        only the candidates are sorted, and nobody needs to know where they came from.
        """
        method, families = self.procedure.stepwise, self.tests.families
        if self.weights is not None and method.spends_weights:
            return self.adjusted(self.tests.valid) <= alpha
        if method.step is None:
            return self.adjusted(self._candidates(alpha)) <= alpha
        (source, padded), cutoffs = self._padded(), np.full(families.number, -np.inf)

        def work(block: Block) -> None:
            r = self._as_ranked(block, np.sort(block.take(source.x), axis=1))
            passes = self._stepped(r, padded, overwrite=False) <= alpha
            cutoffs[block.families] = r.x.max(axis=1, where=passes, initial=-np.inf)

        self._for_each(work, families.blocks(self._candidates(alpha), padded))
        return self._at_most(cutoffs)

    def _candidates(self, alpha: float) -> Bools | None:
        """The smallest values of each family, among which are all that can be rejected."""
        method = self.procedure.stepwise
        if not method.screened:
            return self.tests.valid
        bound = alpha / self.pi0 * (1 + 1e-9)
        bound = np.where(bound < 1, bound, np.inf)  # terms are capped, so any value can pass
        keep = self._at_most(bound)
        if method.linear:  # no rejected test ranks higher than the number just kept
            share = np.maximum(self.tests.families.sizes(keep), 1) / np.maximum(self.m, 1)
            keep = self._at_most(bound * share)
        return keep

    def _at_most(self, bounds: Floats) -> Bools:
        """The tests whose value is at most their family's bound."""
        each, small = self.tests.families.spread(bounds), np.empty(self.x.size, bool)

        def compare(piece: slice) -> None:
            np.less_equal(self.x[piece], each if each.size == 1 else each[piece], out=small[piece])

        parallel(compare, slices(small.size, 16 * PIECE))
        return small if self.tests.valid is None else small & self.tests.valid

    def _padded(self) -> tuple["Sweep", bool]:
        """Uneven groups would make a small matrix for each size. Infinite p-values fill them up."""
        families = self.tests.families
        uneven = families.number > 100 and families.codes is not None
        if uneven and self.procedure.stepwise.pointwise and self.weights is None:
            return self._replace(x=np.append(self.x, np.inf)), True
        return self, False

    def _stepped(self, r: Ranked, padded: bool, overwrite: bool) -> Floats:
        """The adjusted values in the order of `r.x`. With `overwrite` they may take its place."""
        method, width = self.procedure.stepwise, r.x.shape[1]
        if width > PIECE and method.pointwise:
            values = r.x if overwrite else np.empty_like(r.x)

            def evaluate(piece: slice) -> None:
                values[:, piece] = capped_terms(self.procedure, r.columns(piece))

            parallel(evaluate, slices(width))
        else:
            values = capped_terms(self.procedure, r)
            if padded:
                values[r.x == np.inf] = np.inf
        return method.step(values) if method.step else values

    def _for_each(self, work: Callable[[Block], None], blocks: list[Block]) -> None:
        if self.tests.progress or len(blocks) == 1:
            for block in watched(blocks, self.tests.progress, "batch"):
                work(block)
            return
        # Threads pay for themselves on full blocks, and a long family has threads of its own.
        shared = [PIECE // 8 <= b.width * b.families.size <= PIECE for b in blocks]
        parallel(work, [block for block, yes in zip(blocks, shared, strict=True) if yes])
        for block, yes in zip(blocks, shared, strict=True):
            if not yes:
                work(block)


def terms(procedure: Procedure, r: Ranked) -> Floats:
    """The kernel's raw values. Zeros and ones reach their limits by way of infinities."""
    with np.errstate(all="ignore"):
        return procedure.stepwise.terms(r, **procedure.options)


def capped_terms(procedure: Procedure, r: Ranked) -> Floats:
    values = terms(procedure, r)
    cap = r.scaled(r.pi0) if procedure.stepwise.scaled else r.one
    return np.minimum(values, cap, out=values)


def weight_totals(tests: Tests) -> Floats:
    assert tests.weights is not None
    at = tests.positions()
    with np.errstate(over="ignore"):
        return tests.families.reduce(np.add, tests.weights[at], at)


def mean_weights(totals: Floats, counts: Ints, families: Families) -> Floats:
    bad = (counts > 0) & ~((totals > 0) & (totals < np.inf))
    if bad.any():
        raise ValueError(
            f"{families.naming(int(bad.argmax()))}weights= sum to {totals[bad][0]:g}, so they "
            "cannot be rescaled to mean 1. Give each family a positive, finite total."
        )
    return np.where(counts > 0, totals / np.maximum(counts, 1), 1.0)


def divide(x: Floats, weights: Floats, log: bool) -> Floats:
    """p / w on either scale. A test of weight 0 is never rejected, even at p = 0."""
    with np.errstate(all="ignore"):
        return np.where(weights == 0, np.inf, x - np.log(weights) if log else x / weights)
