"""Histograms of sorted rows, with bins so narrow that the tail of a sum hardly changes."""

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.tails._histograms import Histograms, bins_between, places_near_ends
from pdfdr.core.tails._segments import Segments

_FEW_SAMPLES = 64
"""Up to so many, each distinct value is a bin."""
_GROWTH = 1.2
_LEVELS = np.append(0.5 ** np.arange(4, 24), np.arange(1, 8) / 8)
"""Edges by value, as shares of the way from the median to each end."""


def count_below(ordered: Floats, limits: Floats) -> Ints:
    """`searchsorted` in each row, by bisection. NaN counts as large."""
    width = ordered.shape[1]
    last_before = np.arange(len(ordered))[:, None] * width - 1
    count = np.zeros(limits.shape, np.intp)
    for power in reversed(range(width.bit_length())):
        trial = np.minimum(count + (1 << power), width)
        count = np.where(ordered.take(last_before + trial) < limits, trial, count)
    return count


def value_histograms(ordered: Floats, n: Ints, rounding: Floats, through_zero: bool) -> Histograms:
    """Bins of the first n values of each row. Values within `rounding` stay together."""
    bins, starts, stops = bins_between(_edges(ordered, n[:, None], rounding[:, None]))
    flat, offset = ordered.ravel(), bins.row * ordered.shape[1]
    limits = np.column_stack([starts + offset, stops + offset]).ravel()
    sums = np.add.reduceat(flat, limits[limits < flat.size])[::2]
    lowest, highest = flat[starts + offset], flat[stops + offset - 1]
    counts = (stops - starts).astype(float)
    step = _lattice_step(bins, lowest, highest, rounding, through_zero)
    return Histograms(np.clip(sums / counts, lowest, highest), counts, bins, step)


def _lattice_step(
    bins: Segments, lowest: Floats, highest: Floats, rounding: Floats, through_zero: bool
) -> Floats:
    """The least gap between bins, if all their limits are whole steps apart; otherwise 0."""
    origin = np.zeros(len(bins)) if through_zero else lowest[bins.starts]
    gaps = lowest - np.roll(highest, 1)
    gaps[bins.starts] = lowest[bins.starts] if through_zero else np.inf
    step = bins.min(gaps)
    multiples = (np.stack([lowest, highest]) - bins.spread(origin)) / bins.spread(step)
    # The step has a rounding error too, which adds up over its multiples.
    allowed = np.clip(rounding / step * (1 + multiples[1, bins.ends]), 1e-4, 0.05)
    on_lattice = bins.max(np.abs(multiples - np.rint(multiples)).max(axis=0)) < allowed
    return np.where(on_lattice & np.isfinite(step), step, 0)


def _edges(ordered: Floats, n: Ints, rounding: Floats) -> Ints:
    """Bins are narrow both by rank and by value. A run of ties that holds an edge stands alone."""
    width, start = ordered.shape[1], np.zeros_like(n)
    if width <= _FEW_SAMPLES:
        places = np.arange(1, width)
        differs = ordered[:, 1:] > ordered[:, :-1] + rounding
        return np.hstack([start, np.where(differs & (places < n), places, 0), n])

    def at(places: Ints) -> Floats:
        return np.take_along_axis(ordered, np.minimum(places, n - 1), axis=1)

    parts = np.clip(n // 16, 24, 512)
    evenly = n * np.arange(parts.max()) // parts
    by_rank = at(np.hstack([places_near_ends(n, _GROWTH), evenly]))
    run_starts = count_below(ordered, by_rank - rounding)
    run_stops = count_below(ordered, by_rank + rounding)
    median = at(n // 2)
    levels = np.hstack([median + (at(end) - median) * _LEVELS for end in (start, n)])
    by_value = count_below(ordered, levels - rounding)
    return np.hstack([run_starts, np.where(run_stops > run_starts + 1, run_stops, 0), by_value, n])
