"""Tails of sums of any values: the randomisation tests of a difference in means."""

from collections.abc import Callable

import numpy as np

from pdfdr.core.base._threads import product, slices
from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.tails._exact import all_groups, all_subsets, log_choose
from pdfdr.core.tails._histograms import log_group_tail, log_subset_tail
from pdfdr.core.tails._result import LOG_HALF, Tails
from pdfdr.core.tails._sorted import count_below, value_histograms

_MAX_ARRANGEMENTS = 4096
_MAX_COUNTED_SAMPLES = 100
"""Within both limits, every arrangement is counted."""
_VALUES_AT_ONCE = 1 << 18
_LAST_BITS = 16 * np.finfo(float).eps
"""The rounding error of a sum, as a share of the sum of the |values|."""


def sum_tails(scores: Array, group: Bools, rounding: Floats | float = 0) -> Tails:
    """The tail of the group's sum of scores, among all groups of its size.

    `scores` is tests by samples, finite or NaN for a gap. `group` marks samples. `rounding` is the
    error that each test's scores already have, as residuals do: within it, they count as tied.
    """
    members = np.flatnonzero(group)
    return _in_pieces(
        lambda piece, error: _sum_tails(piece, piece.take(members, axis=1), error), scores, rounding
    )


def sign_flip_tails(differences: Array, rounding: Floats | float = 0) -> Tails:
    """The tail of the sum of each row, when each value is as likely to have the other sign."""
    return _in_pieces(_sign_flip_tails, differences, rounding)


def _in_pieces(
    tails_of: Callable[[Floats, Floats], Tails], matrix: Array, rounding: Floats | float
) -> Tails:
    """`tails_of` gets copies of a few rows at a time, which it may overwrite."""
    tails = Tails(np.full(len(matrix), LOG_HALF), np.zeros(len(matrix)))
    errors = np.broadcast_to(rounding, len(matrix))
    if matrix.size:
        for rows in slices(len(matrix), max(_VALUES_AT_ONCE // matrix.shape[1], 1)):
            piece = np.array(matrix[rows], dtype=float, order="C")
            tails.log_tail[rows], tails.sign[rows] = tails_of(piece, errors[rows])
    return tails


def _tolerances(magnitude: Floats, n: Ints, rounding: Floats) -> tuple[Floats, Floats]:
    """How far apart two equal sums can be, and two equal values. Many errors partly cancel."""
    slack = _LAST_BITS * magnitude + np.minimum(n, 4 * np.sqrt(n)) * rounding
    return slack, _LAST_BITS * magnitude / np.maximum(n, 1) + rounding


def _sum_tails(scores: Floats, members: Floats, rounding: Floats) -> Tails:
    scores.sort(axis=1)
    n = count_below(scores, np.full((len(scores), 1), np.inf))[:, 0]
    k = np.count_nonzero(~np.isnan(members), axis=1)
    median = np.nan_to_num(scores[np.arange(n.size), n // 2])
    scores -= median[:, None]
    present = scores if n.min() == scores.shape[1] else np.nan_to_num(scores)
    whole, in_group = present.sum(axis=1), np.nansum(members - median[:, None], axis=1)
    slack, tied = _tolerances(np.abs(present).sum(axis=1) + n * np.abs(median), n, rounding)
    sign = _sign(in_group - k * whole / np.maximum(n, 1), slack)
    # A low sum of the group is a high sum of the other samples.
    drawn, total = np.where(sign > 0, k, n - k), np.where(sign > 0, in_group, whole - in_group)

    log_tail = np.full(n.size, LOG_HALF)
    few = (log_choose(n, k) <= np.log(_MAX_ARRANGEMENTS)) & (n <= _MAX_COUNTED_SAMPLES)
    counted = few & (sign != 0)
    for size, number in set(zip(n[counted].tolist(), drawn[counted].tolist(), strict=True)):
        same = counted & (n == size) & (drawn == number)
        groups = all_groups(size, number)
        log_tail[same] = _log_share(scores[same, :size], groups, (total - slack)[same])
    rest = np.flatnonzero(~few & (sign != 0))
    if rest.size:
        ordered = scores if rest.size == n.size else scores[rest]
        binned = value_histograms(ordered, n[rest], tied[rest], through_zero=False)
        log_tail[rest] = log_group_tail(
            binned, np.arange(rest.size), drawn[rest].astype(float), total[rest], slack[rest]
        )
    return Tails(log_tail, sign)


def _sign_flip_tails(differences: Floats, rounding: Floats) -> Tails:
    """The sum of the positive values is that of a random subset of the |values|."""
    differences[np.isnan(differences)] = 0
    excess = differences.sum(axis=1) / 2
    sizes = np.abs(differences, out=differences)
    whole, n = sizes.sum(axis=1), np.count_nonzero(sizes, axis=1)
    total, (slack, tied) = whole / 2 + np.abs(excess), _tolerances(whole, n, rounding)
    sign = _sign(excess, slack)
    sizes[sizes == 0] = np.inf
    sizes.sort(axis=1)

    log_tail = np.full(n.size, LOG_HALF)
    few = n <= np.log2(_MAX_ARRANGEMENTS)
    counted = few & (sign != 0)
    for size in set(n[counted].tolist()):
        same = counted & (n == size)
        log_tail[same] = _log_share(sizes[same, :size], all_subsets(size), (total - slack)[same])
    rest = np.flatnonzero(~few & (sign != 0))
    if rest.size:
        ordered = sizes if rest.size == n.size else sizes[rest]
        binned = value_histograms(ordered, n[rest], tied[rest], through_zero=True)
        log_tail[rest] = log_subset_tail(binned, total[rest], slack[rest])
    return Tails(log_tail, sign)


def _sign(excess: Floats, slack: Floats) -> Floats:
    return np.where(np.abs(excess) > slack, np.sign(excess), 0)


def _log_share(scores: Floats, arrangements: Floats, least: Floats) -> Floats:
    """The log of the share of the arrangements whose sum reaches `least`."""
    reached = [
        np.count_nonzero(product(scores[rows], arrangements) >= least[rows, None], axis=1)
        for rows in slices(len(scores), _VALUES_AT_ONCE // arrangements.shape[1])
    ]
    return np.log(np.concatenate(reached) / arrangements.shape[1])
