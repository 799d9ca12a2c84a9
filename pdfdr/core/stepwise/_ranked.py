"""What a sort-based kernel sees: a batch of families, sorted, on the plain or the log scale."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats


class Ranked(NamedTuple):
    """A row for each family. Every field broadcasts against `x`.

    Minima, maxima and comparisons mean the same on both scales. So a kernel that multiplies
    through `times` is written once and never underflows.
    """

    x: Floats
    """The p-values in ascending order, divided by any weights; their logarithms if `log`."""
    log: bool
    m: Floats
    """The family's size, which exceeds the row's length when only the smallest values are here."""
    pi0: Floats
    ranks: Floats | None = None
    """None: 1, 2, ... along the row."""
    weight_left: Floats | None = None
    """The sum of the weights from each test on."""
    note: Callable[[int, str], None] = lambda row, message: None

    @property
    def rank(self) -> Floats:
        return np.arange(1.0, self.x.shape[-1] + 1) if self.ranks is None else self.ranks

    @property
    def left(self) -> Floats:
        """How many tests, or how much weight, there is from each test on."""
        return self.m + 1 - self.rank if self.weight_left is None else self.weight_left

    @property
    def p(self) -> Floats:
        return self.plain(self.x)

    @property
    def one(self) -> float:
        return 0.0 if self.log else 1.0

    def plain(self, x: Floats) -> Floats:
        return np.exp(x) if self.log else x

    def scaled(self, probability: Floats) -> Floats:
        """The inverse of `plain`."""
        return np.log(probability) if self.log else probability

    def times(self, x: Floats, factor: Floats) -> Floats:
        return x + np.log(factor) if self.log else x * factor

    def any_of(self, count: Floats) -> Floats:
        """1 - (1 - p)^count: the chance that any of `count` uniform values is at most p."""
        p = self.p
        chance = np.clip(-np.expm1(count * np.log1p(-p)), p, count * p)  # exact for one test
        if not self.log:
            return chance
        return np.where(self.x < -600, self.times(self.x, count), np.log(chance))

    def columns(self, piece: slice) -> "Ranked":
        return self._replace(
            x=self.x[:, piece],
            ranks=np.arange(piece.start + 1.0, piece.stop + 1),
            weight_left=None if self.weight_left is None else self.weight_left[:, piece],
        )


def step_up(terms: Floats) -> Floats:
    """The running minimum from the largest p-value downwards, in place."""
    backwards = terms[..., ::-1]
    np.minimum.accumulate(backwards, axis=-1, out=backwards)
    return terms


def step_down(terms: Floats) -> Floats:
    """The running maximum from the smallest p-value upwards, in place."""
    return np.maximum.accumulate(terms, axis=-1, out=terms)


_HARMONIC = np.append(0.0, np.cumsum(1 / np.arange(1.0, 256)))


def harmonic(n: Floats) -> Floats:
    """1 + 1/2 + ... + 1/n, without a sum of that length."""
    big = np.maximum(n, _HARMONIC.size)
    series = np.log(big) + np.euler_gamma + 1 / (2 * big) - (1 - 0.1 / big**2) / (12 * big**2)
    small = _HARMONIC[np.minimum(n, _HARMONIC.size - 1).astype(np.intp)]
    return np.where(n < _HARMONIC.size, small, series)
