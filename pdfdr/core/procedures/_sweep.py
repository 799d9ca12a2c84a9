"""Runs a sort-based method over every family: sort, evaluate the kernel, step, unsort."""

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

        def note(row: int, message: str) -> None:
            add_note(self.notes, block.families[row], message)

        m, pi0 = self.m[block.families, None], self.pi0[block.families, None]
        return order, Ranked(x, self.log, m, pi0, None, left, note)

    def candidates(self, alpha: float) -> Bools | None:
        """The smallest values of each family, among which are all that can be rejected."""
        method, families, valid = self.procedure.stepwise, self.tests.families, self.tests.valid
        if not method.screened or (self.weights is not None and method.spends_weights):
            return valid

        def under(bound: Floats) -> Bools:
            small = self.x <= families.spread(bound)
            return small if valid is None else small & valid

        bound = alpha / self.pi0 * (1 + 1e-9)
        bound = np.where(bound < 1, bound, np.inf)  # terms are capped, so any value can pass
        keep = under(bound)
        if method.linear:  # no rejected test ranks higher than the number just kept
            keep = under(bound * (np.maximum(families.sizes(keep), 1) / np.maximum(self.m, 1)))
        return keep

    def run(self, keep: Bools | None, alpha: float | None = None) -> Array:
        """The adjusted values of the kept tests, or with `alpha` whether they are at most that."""
        method, families = self.procedure.stepwise, self.tests.families
        # Uneven groups would make a small matrix for each size. Infinite p-values fill them up.
        padded = families.number > 100 and families.codes is not None
        padded = padded and method.pointwise and self.weights is None
        source = self._replace(x=np.append(self.x, np.inf)) if padded else self
        n = source.x.size
        out = np.zeros(n, bool) if alpha else np.empty(n) if keep is None else np.full(n, np.nan)
        sort = method.step is not None or not method.pointwise

        def work(block: Block) -> None:
            order, r = source.ranked(block, sort)
            if block.width > PIECE and method.pointwise:
                values = r.x if sort else np.empty_like(r.x)  # a sorted copy is ours to overwrite

                def evaluate(piece: slice) -> None:
                    values[:, piece] = capped_terms(self.procedure, r.columns(piece))

                parallel(evaluate, slices(block.width))
            else:
                values = capped_terms(self.procedure, r)
                if padded:
                    values[r.x == np.inf] = np.inf
            values = method.step(values) if method.step else values
            block.put(out, values <= alpha if alpha else values, order)

        blocks = families.blocks(keep, padded)
        if self.tests.progress or len(blocks) == 1:
            for block in watched(blocks, self.tests.progress, "batch"):
                work(block)
        else:
            # Threads pay for themselves on full blocks, and a long family has threads of its own.
            shared = [PIECE // 8 <= b.width * b.families.size <= PIECE for b in blocks]
            parallel(work, [block for block, yes in zip(blocks, shared, strict=True) if yes])
            for block, yes in zip(blocks, shared, strict=True):
                if not yes:
                    work(block)
        return out[: self.x.size] if padded else out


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
