"""The arrangements of the samples that are equally likely under the null."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.base._warnings import warn

BATCH = 250
_MOST_DRAWS, _MOST_LISTED = 10**8, 200_000

Kind: TypeAlias = Literal["signs", "correlation", "welch"]
Runs: TypeAlias = tuple[tuple[float, ...], ...]


class Design(NamedTuple):
    """An arrangement is a number for each sample: its sign, its group or its regressor."""

    kind: Kind
    observed: Floats
    used: Bools
    """Which of the data's samples have a label."""
    strata: tuple[Ints, ...]
    block: int
    n: int
    seed: int
    listed: Floats | None
    """The arrangements, if there are so few that they are drawn without replacement."""
    progress: bool

    @property
    def dof(self) -> int:
        """With no sample missing; for Welch's t, the least that it can be."""
        n = self.observed.size
        if self.kind == "welch":
            return int(min(self.observed.sum(), n - self.observed.sum())) - 1
        return n - 1 - (self.kind == "correlation")

    @property
    def batches(self) -> range:
        return range(math.ceil(self.n / BATCH))

    def batch(self, number: int) -> Floats:
        """A row for each draw. The same number always gives the same rows."""
        start, stop = number * BATCH, min((number + 1) * BATCH, self.n)
        if self.listed is not None:
            return self.listed[start:stop]
        rng, rows = np.random.default_rng([self.seed, number]), np.empty((0, self.observed.size))
        while len(rows) < stop - start:
            drawn = self._drawn(rng)
            rows = np.vstack([rows, drawn[np.any(drawn != self.observed, axis=1)]])
        return rows[: stop - start]

    def _drawn(self, rng: np.random.Generator) -> Floats:
        out = np.empty((BATCH, self.observed.size))
        for members in self.strata:
            run = np.arange(members.size) // self.block
            keys = rng.random((BATCH, run[-1] + 1))[:, run]
            order = np.argsort(keys, axis=1, kind="stable")
            flips = self.kind == "signs"
            out[:, members] = (
                np.where(keys < 0.5, -1, 1) if flips else self.observed[members][order]
            )
        return out

    def runs(self) -> list[Runs]:
        """The blocks of each stratum."""
        values = (self.observed[members].tolist() for members in self.strata)
        return [
            tuple(tuple(own[i : i + self.block]) for i in range(0, len(own), self.block))
            for own in values
        ]

    def number(self) -> int:
        """How many distinct arrangements there are, the observed one among them."""
        if self.kind == "signs":
            return 2 ** len(self.runs()[0])
        return math.prod(
            math.factorial(len(runs)) // math.prod(map(math.factorial, Counter(runs).values()))
            for runs in self.runs()
        )

    def every(self) -> Floats:
        """All the arrangements but the observed one."""
        if self.kind == "signs":
            signs = np.array(list(itertools.product((1.0, -1.0), repeat=len(self.runs()[0]))))
            return signs[1:, np.arange(self.observed.size) // self.block]
        parts = [[sum(order, ()) for order in _orders(runs)] for runs in self.runs()]
        rows = np.array([sum(each, ()) for each in itertools.product(*parts)])
        rows = np.unique(rows[:, np.argsort(np.concatenate(self.strata))], axis=0)
        return rows[np.any(rows != self.observed, axis=1)]


def _orders(runs: Runs) -> Iterator[Runs]:
    """The distinct orders of a sequence, from the least up."""
    items = sorted(runs)
    while True:
        yield tuple(items)
        i = next((i for i in range(len(items) - 2, -1, -1) if items[i] < items[i + 1]), None)
        if i is None:
            return
        j = next(j for j in range(len(items) - 1, i, -1) if items[j] > items[i])
        items[i], items[j] = items[j], items[i]
        items[i + 1 :] = items[:i:-1]


class Labelling(NamedTuple):
    """A label for each sample, as its place among the labels that occur; -1 if it is missing."""

    codes: Ints
    labels: Sequence[Any]


def design(
    size: int,
    groups: Labelling | None,
    against: Floats | None,
    within: Labelling | None,
    *,
    block: object,
    equal_var: object,
    n: object,
    rng: Any,
    alpha: object,
    progress: object,
) -> Design:
    n, alpha = check.integer("n", n, 1, _MOST_DRAWS), check.level(alpha)
    kind, values = _observed(size, groups, against, check.flag("equal_var", equal_var))
    if within is not None and kind == "signs":
        raise ValueError("within= goes with groups= or against=; signs are flipped one by one.")
    codes = np.zeros(size, np.intp) if within is None else within.codes
    used = ~np.isnan(values) & (codes >= 0)
    values, codes = values[used], codes[used]
    strata = tuple(np.flatnonzero(codes == code) for code in np.unique(codes))
    block = 1 if block is None else check.integer("block", block, 1, max(size, 1))
    seed = int(np.random.default_rng(rng).integers(2**63))
    made = Design(
        kind, values, used, strata, block, n, seed, None, check.flag("progress", progress)
    )
    if made.dof < 1 or (kind != "signs" and values.min() == values.max()):
        raise ValueError(
            f"{values.size} labelled samples are too few, or too alike: a t needs two of them, "
            "a correlation three that differ, and Welch's t two in each group."
        )
    if made.number() <= max(n + 1, min(4 * n, _MOST_LISTED)):
        listed = made.every()
        if not len(listed):
            raise ValueError(
                "No other arrangement keeps the strata and blocks: each stratum has a single "
                "label, or block= spans it. Labels must vary within a stratum."
            )
        if len(listed) > n:
            listed = np.random.default_rng(seed).permutation(listed)[:n]
        made = made._replace(listed=listed, n=len(listed))
    _doubt_too_few(made, alpha)
    return made


def _observed(
    size: int, groups: Labelling | None, against: Array | None, equal_var: bool
) -> tuple[Kind, Floats]:
    if groups is not None and against is not None:
        raise ValueError("Pass groups= or against=, not both: there are no nuisance regressors.")
    if groups is not None:
        if len(groups.labels) != 2:
            raise ValueError(
                f"groups= must have two labels; got {check.listing(groups.labels, 6)}. "
                "Select two groups first, or make the others' labels missing."
            )
        values = np.where(groups.codes < 0, np.nan, groups.codes)
        return "correlation" if equal_var else "welch", values
    if equal_var:
        raise ValueError("equal_var= goes with groups=.")
    if against is not None and np.isinf(against).any():
        raise ValueError("against= has an infinite value; correct it, or make it missing.")
    return ("signs", np.ones(size)) if against is None else ("correlation", against)


def _doubt_too_few(made: Design, alpha: float) -> None:
    """Warn if alpha is out of reach. Two-sided, the observed arrangement's mirror ties with it."""
    every, y = made.n + 1 >= made.number(), made.observed
    mirror = -y if made.kind == "signs" else y.min() + y.max() - y
    mirrored = made.listed is not None and every and np.isclose(made.listed, mirror).all(1).any()
    least = (1 + mirrored) / (made.n + 1)
    if least > alpha:
        cause = f"The design has only {made.n + 1} arrangements" if every else f"n={made.n} is few"
        remedy = (
            "More samples, or fewer strata or shorter blocks, are needed" if every else "Raise n"
        )
        warn(
            f"{cause}, so no test's own p-value can go under {least:.3g}, "
            f"and alpha is {alpha:g}. {remedy}."
        )
