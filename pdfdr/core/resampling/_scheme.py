"""The arrangements of the samples that are equally likely under the null."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._moderation import Prior

BATCH = 250
_MOST_DRAWS, _MOST_LISTED = 10**8, 200_000

Runs: TypeAlias = tuple[tuple[float, ...], ...]


class PermutationScheme(NamedTuple):
    """A model, and how to rearrange its samples.

    An arrangement is a number for each sample: its sign, or the row of `values` that it gets.
    """

    model: Model
    flips: bool
    values: Floats
    """The distinct values of what is tested, a row each; with confounds, of its residuals."""
    observed: Floats
    strata: tuple[Ints, ...]
    block: int
    n: int
    seed: int
    listed: Floats | None
    """The arrangements, if there are so few that they are drawn without replacement."""
    progress: bool
    prior: Prior | None = None
    """Of the data, if they are moderated; and of each draw."""
    priors: Prior | None = None

    @property
    def manner(self) -> str:
        return "blocks" if self.block > 1 else "flip" if self.flips else "shuffle"

    def columns(self, arrangements: Floats) -> Floats:
        """What is tested under some shuffles: columns by draws by samples."""
        return self.values.T[:, arrangements.astype(np.intp)]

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
        if self.model.serial:  # keys that both shuffle and flip
            return rng.uniform(-1, 1, (BATCH, self.observed.size))
        out = np.empty((BATCH, self.observed.size))
        for members in self.strata:
            run = np.arange(members.size) // self.block
            keys = rng.random((BATCH, run[-1] + 1))[:, run]
            order = np.argsort(keys, axis=1, kind="stable")
            out[:, members] = (
                np.where(keys < 0.5, -1, 1) if self.flips else self.observed[members][order]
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
        if self.flips:
            return 2 ** len(self.runs()[0])
        return math.prod(
            math.factorial(len(runs)) // math.prod(map(math.factorial, Counter(runs).values()))
            for runs in self.runs()
        )

    def every(self) -> Floats:
        """All the arrangements but the observed one."""
        if self.flips:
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


def scheme_of(model: Model, options: Mapping[str, Any]) -> PermutationScheme:
    """`options` has the keywords of `permute` that concern its draws."""
    n, alpha = check.integer("n", options["n"], 1, _MOST_DRAWS), check.level(options["alpha"])
    flips, block = check.flag("flip", options["flip"]), options["block"]
    if model.serial and (flips or block is not None):
        raise ValueError("serial= makes draws of its own, so it cannot take flip= or block=.")
    block = 1 if block is None else check.integer("block", block, 1, model.used.size)
    flips, size = flips or model.kind == "mean", model.tested.shape[1]
    values, observed, codes = np.ones((1, 1)), np.ones(size), np.zeros(size, np.intp)
    if not flips:
        assert model.strata is not None
        (values, observed), codes = coded(model), model.strata
    strata = tuple(np.flatnonzero(codes == code) for code in np.unique(codes))
    seed = int(np.random.default_rng(options["rng"]).integers(2**63))
    progress = check.flag("progress", options["progress"])
    made = PermutationScheme(model, flips, values, observed, strata, block, n, seed, None, progress)
    if not model.serial and made.number() <= max(n + 1, min(4 * n, _MOST_LISTED)):
        listed = made.every()
        if not len(listed):
            raise ValueError(
                "No other arrangement keeps the strata and blocks: each stratum has a single "
                "label, or block= spans it. Labels must vary within a stratum."
            )
        if len(listed) > n:
            listed = np.random.default_rng(seed).permutation(listed)[:n]
        made = made._replace(listed=listed, n=len(listed))
    _warn_if_too_few(made, alpha)
    return made


def coded(model: Model) -> tuple[Floats, Floats]:
    """The values to shuffle, and the row of each sample. With confounds this is Smith's method."""
    columns = model.tested.T
    if len(model.confounds):
        columns = model.nuisance().residuals(model.tested.copy()).T
    keys = np.round(columns / np.abs(columns).max(), 11) + 0.0 if len(model.confounds) else columns
    _, first, codes = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return columns[first], codes.ravel().astype(float)


def directions(scheme: PermutationScheme, arrangements: Floats) -> list[Floats]:
    """For complete tests: each draw's tested columns without the nuisance, made orthonormal.

    There are none if the statistic is not a function of the correlations with such columns.
    """
    model = scheme.model
    if model.serial or model.welch:
        return []
    if scheme.flips:
        bare = model.strata is None and not len(model.confounds)
        return [arrangements / math.sqrt(arrangements.shape[1])] if bare else []
    return model.directions(scheme.columns(arrangements))


def _warn_if_too_few(made: PermutationScheme, alpha: float) -> None:
    """Warn if alpha is out of reach. Arrangements that only rename the groups tie with the data."""
    every, ties = not made.model.serial and made.n + 1 >= made.number(), 0
    if made.listed is not None and every and made.flips:
        ties = 1
    elif made.listed is not None and every:
        own, others = (
            made.model.directions(made.columns(each)) for each in (made.observed[None], made.listed)
        )
        alike = sum((other @ one.T) ** 2 for one in own for other in others)
        ties = int(np.sum(alike > len(own) - 1e-9))
    least = (1 + ties) / (made.n + 1)
    if least > alpha:
        cause = f"The design has only {made.n + 1} arrangements" if every else f"n={made.n} is few"
        remedy = (
            "More samples, or fewer strata or shorter blocks, are needed" if every else "Raise n"
        )
        warn(
            f"{cause}, so no test's own p-value can go under {least:.3g}, "
            f"and alpha is {alpha:g}. {remedy}."
        )
