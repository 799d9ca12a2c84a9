"""How the samples are rearranged under the null hypothesis: by permutations or by sign flips.

One rearrangement is a draw. It is stored as a row with a number for each sample: for flips the
sample's sign, and for permutations the row of `PermutationScheme.values` that the sample gets.
"""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.design._keywords import Design
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._moderation import Prior
from pdfdr.core.noise._noise import Noise
from pdfdr.core.resampling._enumeration import MOST_COUNTED, Orders, SignFlips

BATCH = 250
"""Draws are made in batches of this size. Changing it would change the draws of a seed."""
_MOST_DRAWS, _MOST_LISTED = 10**8, 200_000


class DrawOptions(NamedTuple):
    """The keywords of `permute` that concern its draws, not yet checked."""

    n: object
    rng: Any
    alpha: object
    progress: object


class PermutationScheme(NamedTuple):
    model: Model
    noise: Noise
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
    """The draws, if they are few and cannot be found by their ranks."""
    progress: bool
    prior: Prior | None = None
    """The prior of the data's variances, if they are moderated."""
    draw_priors: Prior | None = None
    """The prior of each draw."""
    ranks: Ints | range | None = None
    """If the draws are made without replacement: their ranks among the other arrangements."""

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
        if self.ranks is not None:
            arrangements, ranks = self.arrangements(), np.asarray(self.ranks[start:stop])
            return arrangements.at(ranks + (ranks >= arrangements.observed_rank))
        rng, rows = np.random.default_rng([self.seed, number]), np.empty((0, self.observed.size))
        while len(rows) < stop - start:  # p-values count the observed arrangement by themselves
            # The strata share one stream of random numbers, so their draws depend on the count.
            drawn = self._random_draws(rng, BATCH if self.strata[1:] else stop - start - len(rows))
            new = np.any(drawn != self.observed, axis=1)
            rows = drawn if new.all() and not len(rows) else np.vstack([rows, drawn[new]])
        return rows[: stop - start]

    def _random_draws(self, rng: np.random.Generator, count: int) -> Floats:
        if self.noise.resamples_residuals:  # the keys of `_prais_winsten.draws`
            return rng.uniform(-1, 1, (count, self.observed.size))
        drawn = np.empty((count, self.observed.size))
        for members in self.strata:
            keys = rng.random((count, math.ceil(members.size / self.block)))
            if self.block > 1:
                keys = keys[:, np.arange(members.size) // self.block]
            if self.flips:
                drawn[:, members] = np.where(keys < 0.5, -1, 1)
            else:
                order = np.argsort(keys, axis=1, kind="stable" if self.block > 1 else None)
                drawn[:, members] = self.observed[members][order]
        return drawn

    def arrangements(self) -> SignFlips | Orders:
        if self.flips:
            return SignFlips(self.observed.size, self.block)
        return Orders(self.observed, self.strata, self.block)


def scheme_of(
    model: Model, noise: Noise, design: Design, options: DrawOptions
) -> PermutationScheme:
    n, alpha = check.integer("n", options.n, 1, _MOST_DRAWS), check.level(options.alpha)
    block = 1 if design.block is None else check.integer("block", design.block, 1, model.size)
    flips = design.flip or model.kind == "mean"
    values, observed, codes = np.ones((1, 1)), np.ones(model.size), np.zeros(model.size, np.intp)
    if not flips:
        assert model.strata is not None
        (values, observed), codes = values_to_permute(model), model.strata
    strata = tuple(np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1]))
    seed = int(np.random.default_rng(options.rng).integers(2**63))
    progress = check.flag("progress", options.progress)
    scheme = PermutationScheme(
        model, noise, flips, values, observed, strata, block, n, seed, None, progress
    )
    count = MOST_COUNTED if noise.resamples_residuals else scheme.arrangements().count
    if count <= max(n + 1, min(4 * n, _MOST_LISTED)):
        scheme = _without_replacement(scheme, count)
    _warn_if_too_few(scheme, alpha, exhaustive=count <= scheme.n + 1)
    return scheme


def _without_replacement(scheme: PermutationScheme, count: int) -> PermutationScheme:
    """Use each of the other arrangements once, or a random choice of them."""
    listed, others = None, count - 1
    if scheme.block > 1 and not scheme.flips and count <= _MOST_LISTED:
        # With a short last block, two orders of the blocks can be one order of the samples.
        listed = np.unique(scheme.arrangements().at(np.arange(count)), axis=0)
        listed = listed[np.any(listed != scheme.observed, axis=1)]
        others = len(listed)
    if not others:
        raise ValueError(
            "The samples cannot be permuted: each stratum has a single label, or is a single "
            "block. The labels must vary within a stratum, and block= must be shorter than it."
        )
    ranks: Ints | range = range(others)
    if others > scheme.n:
        ranks = np.random.default_rng(scheme.seed).permutation(others)[: scheme.n]
    if listed is None:
        return scheme._replace(ranks=ranks, n=len(ranks))
    return scheme._replace(listed=listed[np.asarray(ranks)], n=len(ranks))


def values_to_permute(model: Model) -> tuple[Floats, Floats]:
    """The distinct values of the tested columns, and the number of each sample's value.

    With confounds, the tested columns are first residualised on the nuisance. That is Smith's
    method (Winkler et al. 2014). It leaves the data in place, so a batch is one matrix product.
    """
    columns = keys = model.tested.T
    if len(model.confounds):
        columns = model.nuisance().residuals(model.tested.copy()).T
        keys = np.round(columns / np.abs(columns).max(), 11) + 0.0  # equal but for rounding
    axis = 0 if keys.shape[1] > 1 else None  # one column is sorted much faster as plain numbers
    _, first, codes = np.unique(keys, axis=axis, return_index=True, return_inverse=True)
    return columns[first], codes.ravel().astype(float)


def directions(scheme: PermutationScheme, arrangements: Floats) -> list[Floats]:
    """For complete tests: k orthonormal arrays (draws, n), whose correlations give the statistic.

    Permuted columns are no longer orthogonal to the nuisance, so they are residualised again.
    The list is empty if the statistic is not a function of such correlations.
    """
    model = scheme.model
    if not scheme.noise.follows_from_correlations:
        return []
    if scheme.flips:
        no_nuisance = model.strata is None and not len(model.confounds)
        return [arrangements / math.sqrt(model.size)] if no_nuisance else []
    return model.directions(scheme.columns(arrangements))


def _warn_if_too_few(scheme: PermutationScheme, alpha: float, exhaustive: bool) -> None:
    """The smallest p-value is (1 + the draws that always tie with the data) / (1 + the draws)."""
    ties = 0
    if exhaustive and scheme.flips:
        ties = 1  # flipping every sign
    elif exhaustive and scheme.n * scheme.observed.size < 10**6:
        # A permutation that only renames the groups spans the same space as the data's columns.
        of_data, of_draws = (
            scheme.model.directions(scheme.columns(each))
            for each in (scheme.observed[None], np.vstack([*map(scheme.batch, scheme.batches)]))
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
