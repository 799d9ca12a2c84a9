"""Tails of sums of any values: the randomisation tests of a difference in means."""

import numpy as np

from pdfdr.core.base._threads import product, slices
from pdfdr.core.base._types import Array, Bools, Floats, Ints
from pdfdr.core.tails._exact import all_groups, all_subsets, log_choose
from pdfdr.core.tails._histograms import (
    Histograms,
    bins_between,
    edge_places,
    log_group_tail,
    log_subset_tail,
)
from pdfdr.core.tails._result import LOG_HALF, Tails

_MAX_ARRANGEMENTS = 4096
"""Up to so many, each one is counted."""
_MAX_COUNTED_SAMPLES = 64
_VALUES_AT_ONCE = 1 << 18
_ROUNDING = 16 * np.finfo(float).eps
_FEW_SAMPLES = 48
"""Up to so many, each distinct value is a bin."""


def sum_tails(scores: Array, group: Bools) -> Tails:
    """The tail of the group's sum of scores, among all groups of its size.

    `scores` is tests by samples, finite or NaN for a gap. `group` marks samples.
    """
    pieces = [_sum_tails(piece, group) for piece in _pieces(scores)]
    return Tails(*np.hstack([np.empty((2, 0)), *pieces]))


def sign_flip_tails(differences: Array) -> Tails:
    """The tail of the sum of each row, when each value is as likely to have the other sign."""
    pieces = [_sign_flip_tails(piece) for piece in _pieces(differences)]
    return Tails(*np.hstack([np.empty((2, 0)), *pieces]))


def _pieces(matrix: Array):
    """Copies of a few rows at a time."""
    for rows in slices(len(matrix), max(_VALUES_AT_ONCE // max(matrix.shape[1], 1), 1)):
        yield np.array(matrix[rows], dtype=float, order="C")


def _sum_tails(scores: Floats, group: Bools) -> Tails:
    members = np.compress(group, scores, axis=1)
    scores.sort(axis=1)
    n = _count_below(scores, np.full((len(scores), 1), np.inf))[:, 0]
    rows = np.arange(len(scores))
    median = np.nan_to_num(scores[rows, n // 2 - (n > 0) * (1 - n % 2)])
    scores -= median[:, None]
    members -= median[:, None]
    k = np.full(n.size, members.shape[1])
    if np.any(n < scores.shape[1]):
        gaps = np.isnan(members)
        k -= np.count_nonzero(gaps, axis=1)
        members[gaps] = 0
        present = np.nan_to_num(scores)
    else:
        present = scores
    whole, in_group = present.sum(axis=1), members.sum(axis=1)
    slack = _ROUNDING * (np.abs(present).sum(axis=1) + n * np.abs(median))
    excess = in_group - k * whole / np.maximum(n, 1)
    sign = np.where(np.abs(excess) > slack, np.sign(excess), 0)

    # A low sum of the group is a high sum of the other samples.
    drawn, total = np.where(sign > 0, k, n - k), np.where(sign > 0, in_group, whole - in_group)
    log_tail = np.full(n.size, LOG_HALF)
    few = (log_choose(n, k) < np.log(_MAX_ARRANGEMENTS)) & (n <= _MAX_COUNTED_SAMPLES)
    counted = few & (sign != 0)
    for size, number in set(zip(n[counted].tolist(), drawn[counted].tolist(), strict=True)):
        same = counted & (n == size) & (drawn == number)
        log_tail[same] = _log_share(
            scores[same, :size], all_groups(size, number), (total - slack)[same]
        )
    rest = np.flatnonzero(~few & (sign != 0))
    if rest.size:
        scores = scores if rest.size == n.size else scores[rest]
        binned = _histograms(scores, n[rest], (slack / np.maximum(n, 1))[rest], through_zero=False)
        log_tail[rest] = log_group_tail(
            binned, np.arange(rest.size), drawn[rest].astype(float), total[rest], slack[rest]
        )
    return Tails(log_tail, sign)


def _sign_flip_tails(differences: Floats) -> Tails:
    differences[np.isnan(differences)] = 0
    sizes = np.abs(differences)
    whole, excess = sizes.sum(axis=1), differences.sum(axis=1) / 2
    slack = _ROUNDING * whole
    sign = np.where(np.abs(excess) > slack, np.sign(excess), 0)
    total, n = whole / 2 + np.abs(excess), np.count_nonzero(sizes, axis=1)
    sizes[sizes == 0] = np.inf
    sizes.sort(axis=1)

    log_tail = np.full(n.size, LOG_HALF)
    few = n <= np.log2(_MAX_ARRANGEMENTS)
    counted = few & (sign != 0)
    for size in np.unique(n[counted]).tolist():
        same = counted & (n == size)
        log_tail[same] = _log_share(sizes[same, :size], all_subsets(size), (total - slack)[same])
    rest = np.flatnonzero(~few & (sign != 0))
    if rest.size:
        binned = _histograms(sizes[rest], n[rest], slack[rest] / n[rest], through_zero=True)
        log_tail[rest] = log_subset_tail(binned, total[rest], slack[rest])
    return Tails(log_tail, sign)


def _log_share(scores: Floats, arrangements: Floats, least: Floats) -> Floats:
    """The log of the share of the arrangements whose sum reaches `least`."""
    reached = [
        np.count_nonzero(product(scores[rows], arrangements) >= least[rows, None], axis=1)
        for rows in slices(len(scores), _VALUES_AT_ONCE // arrangements.shape[1])
    ]
    return np.log(np.concatenate(reached) / arrangements.shape[1])


def _count_below(ordered: Floats, limits: Floats) -> Ints:
    """`searchsorted` in each row, by bisection. NaN counts as large."""
    width = ordered.shape[1]
    last_before = np.arange(len(ordered))[:, None] * width - 1
    count = np.zeros(limits.shape, np.intp)
    for power in reversed(range(width.bit_length())):
        trial = np.minimum(count + (1 << power), width)
        count = np.where(ordered.take(last_before + trial) < limits, trial, count)
    return count


def _histograms(ordered: Floats, n: Ints, rounding: Floats, through_zero: bool) -> Histograms:
    """Bins of the first n values of each sorted row. Values within `rounding` stay together."""
    bins, starts, stops = bins_between(_edges(ordered, n, rounding[:, None]))
    offset = bins.row * ordered.shape[1]
    flat = ordered.ravel()
    limits = np.column_stack([starts + offset, stops + offset]).ravel()
    sums = np.add.reduceat(flat, limits[limits < flat.size])[::2]
    lowest, highest = flat[starts + offset], flat[stops + offset - 1]
    counts = (stops - starts).astype(float)
    means = np.clip(sums / counts, lowest, highest)

    # The step of a lattice is taken to be the least gap between bins.
    origin = np.zeros(len(bins)) if through_zero else lowest[bins.starts]
    gaps = lowest - np.roll(highest, 1)
    gaps[bins.starts] = lowest[bins.starts] if through_zero else np.inf
    step = bins.min(gaps)
    multiples = (np.stack([lowest, highest]) - bins.spread(origin)) / bins.spread(step)
    off_lattice = bins.max(np.abs(multiples - np.rint(multiples)).max(axis=0)) > 1e-4
    return Histograms(means, counts, bins, np.where(off_lattice | np.isinf(step), 0, step))


def _edges(ordered: Floats, n: Ints, rounding: Floats) -> Ints:
    """Where the bins start and stop. They are narrow both by rank and by value."""
    size, width = n[:, None], ordered.shape[1]
    if width <= _FEW_SAMPLES:
        places = np.arange(1, width)
        differs = ordered[:, 1:] > ordered[:, :-1] + rounding
        return np.hstack([0 * size, np.where(differs & (places < size), places, 0), size])
    places = edge_places(n, parts=int(np.clip(width // 16, 24, 512)), growth=1.3)
    at_places = np.take_along_axis(ordered, np.minimum(places, size - 1), axis=1)
    run_starts = _count_below(ordered, at_places - rounding)
    run_stops = _count_below(ordered, at_places + rounding)
    run_stops = np.where(run_stops > run_starts + 1, run_stops, 0)

    least, median, greatest = (
        np.take_along_axis(ordered, x, axis=1) for x in (0 * size, size // 2, size - 1)
    )
    shares = np.append(0.5 ** np.arange(4, 24), np.arange(1, 8) / 8)
    levels = np.hstack([median + (end - median) * shares for end in (least, greatest)])
    by_value = _count_below(ordered, levels - rounding)
    return np.hstack([run_starts, run_stops, by_value, size])
