"""How the samples are rearranged under the null hypothesis: by permutations or by sign flips.

One rearrangement is a draw. It is stored as a row with a number for each sample: for flips the
sample's sign, and for permutations the row of `PermutationScheme.values` that the sample gets.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._moderation import Prior

BATCH = 250
"""Draws are made in batches of this size. Changing it would change the draws of a seed."""
_MOST_DRAWS, _MOST_LISTED = 10**8, 200_000

Runs: TypeAlias = tuple[tuple[float, ...], ...]


class DrawOptions(NamedTuple):
    """The keywords of `permute` that concern its draws, not yet checked."""

    flip: object
    block: object
    n: object
    rng: Any
    alpha: object
    progress: object


class PermutationScheme(NamedTuple):
    model: Model
    flips: bool
    values: Floats
    """The distinct values of the tested columns, with shape (values, k)."""
    observed: Floats
    """The arrangement of the data themselves."""
    strata: tuple[Ints, ...]
    """The samples of each stratum. A permutation stays within these."""
    block: int
    """So many successive samples are moved or flipped together."""
    n: int
    """The number of draws."""
    seed: int
    listed: Floats | None
    """The draws, if there are so few arrangements that they are drawn without replacement."""
    progress: bool
    prior: Prior | None = None
    """The prior of the data's variances, if they are moderated."""
    draw_priors: Prior | None = None
    """The prior of each draw."""

    @property
    def manner(self) -> Literal["blocks", "flip", "shuffle"]:
        return "blocks" if self.block > 1 else "flip" if self.flips else "shuffle"

    def columns(self, arrangements: Floats) -> Floats:
        """The tested columns under some permutations, with shape (k, draws, n)."""
        return self.values.T[:, arrangements.astype(np.intp)]

    @property
    def batches(self) -> range:
        return range(math.ceil(self.n / BATCH))

    def batch(self, number: int) -> Floats:
        """The draws of one batch, with shape (draws, n). The same number gives the same draws."""
        start, stop = number * BATCH, min((number + 1) * BATCH, self.n)
        if self.listed is not None:
            return self.listed[start:stop]
        rng, rows = np.random.default_rng([self.seed, number]), np.empty((0, self.observed.size))
        while len(rows) < stop - start:  # p-values count the observed arrangement by themselves
            drawn = self._random_batch(rng)
            rows = np.vstack([rows, drawn[np.any(drawn != self.observed, axis=1)]])
        return rows[: stop - start]

    def _random_batch(self, rng: np.random.Generator) -> Floats:
        if self.model.serial:  # the keys of `_prais_winsten.draws`
            return rng.uniform(-1, 1, (BATCH, self.observed.size))
        drawn = np.empty((BATCH, self.observed.size))
        for members in self.strata:
            block = np.arange(members.size) // self.block
            keys = rng.random((BATCH, block[-1] + 1))[:, block]
            if self.flips:
                drawn[:, members] = np.where(keys < 0.5, -1, 1)
            else:
                drawn[:, members] = self.observed[members][np.argsort(keys, axis=1, kind="stable")]
        return drawn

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


def scheme_of(model: Model, options: DrawOptions) -> PermutationScheme:
    n, alpha = check.integer("n", options.n, 1, _MOST_DRAWS), check.level(options.alpha)
    flips = check.flag("flip", options.flip)
    if model.serial and (flips or options.block is not None):
        raise ValueError(
            "serial=True cannot be combined with flip= or block=, because it makes its own draws "
            "from the whitened residuals. Pass only one of them."
        )
    block = 1 if options.block is None else check.integer("block", options.block, 1, model.size)
    flips = flips or model.kind == "mean"
    values, observed, codes = np.ones((1, 1)), np.ones(model.size), np.zeros(model.size, np.intp)
    if not flips:
        assert model.strata is not None
        (values, observed), codes = values_to_permute(model), model.strata
    strata = tuple(np.flatnonzero(codes == code) for code in np.unique(codes))
    seed = int(np.random.default_rng(options.rng).integers(2**63))
    progress = check.flag("progress", options.progress)
    scheme = PermutationScheme(
        model, flips, values, observed, strata, block, n, seed, None, progress
    )
    if not model.serial and scheme.number() <= max(n + 1, min(4 * n, _MOST_LISTED)):
        listed = scheme.every()
        if not len(listed):
            raise ValueError(
                "The samples cannot be permuted: each stratum has a single label, or is a single "
                "block. The labels must vary within a stratum, and block= must be shorter than it."
            )
        if len(listed) > n:
            listed = np.random.default_rng(seed).permutation(listed)[:n]
        scheme = scheme._replace(listed=listed, n=len(listed))
    _warn_if_too_few(scheme, alpha)
    return scheme


def values_to_permute(model: Model) -> tuple[Floats, Floats]:
    """The distinct values of the tested columns, and the number of each sample's value.

    With confounds, the tested columns are first residualised on the nuisance. That is Smith's
    method (Winkler et al. 2014). It leaves the data in place, so a batch is one matrix product.
    """
    columns = keys = model.tested.T
    if len(model.confounds):
        columns = model.nuisance().residuals(model.tested.copy()).T
        keys = np.round(columns / np.abs(columns).max(), 11) + 0.0  # equal but for rounding
    _, first, codes = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return columns[first], codes.ravel().astype(float)


def directions(scheme: PermutationScheme, arrangements: Floats) -> list[Floats]:
    """For complete tests: k orthonormal arrays (draws, n), whose correlations give the statistic.

    Permuted columns are no longer orthogonal to the nuisance, so they are residualised again.
    The list is empty if the statistic is not a function of such correlations.
    """
    model = scheme.model
    if model.serial or model.welch:
        return []
    if scheme.flips:
        no_nuisance = model.strata is None and not len(model.confounds)
        return [arrangements / math.sqrt(model.size)] if no_nuisance else []
    return model.directions(scheme.columns(arrangements))


def _warn_if_too_few(scheme: PermutationScheme, alpha: float) -> None:
    """The smallest p-value is (1 + the draws that always tie with the data) / (1 + the draws)."""
    exhaustive, ties = not scheme.model.serial and scheme.n + 1 >= scheme.number(), 0
    if exhaustive and scheme.flips:
        ties = 1  # flipping every sign
    elif exhaustive and scheme.listed is not None:
        # A permutation that only renames the groups spans the same space as the data's columns.
        of_data, of_draws = (
            scheme.model.directions(scheme.columns(each))
            for each in (scheme.observed[None], scheme.listed)
        )
        overlap = sum((drawn @ observed.T) ** 2 for observed in of_data for drawn in of_draws)
        ties = int(np.sum(overlap > len(of_data) - 1e-9))
    least = (1 + ties) / (scheme.n + 1)
    if least <= alpha:
        return
    limit = f"no test's own p-value can be under {least:.3g}, but alpha is {alpha:g}"
    if exhaustive:
        warn(
            f"The design has only {scheme.n + 1} arrangements of its samples, so {limit}. "
            "It needs more samples, fewer strata or shorter blocks."
        )
    else:
        warn(f"With {scheme.n} permutations, {limit}. Raise n.")
