"""What every rank test returns."""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.tails import Tails


class RankResult(NamedTuple):
    """Each array has one value for each test, or the shape (tests, groups)."""

    effect: Floats
    statistic: Floats
    tails: Tails
    n: Ints
    """The samples that the test ranked."""

    def only(self, defined: Bools) -> "RankResult":
        """Make the other tests missing."""
        effect, statistic, log_tail, sign = (
            np.where(defined, x, np.nan) for x in (self.effect, self.statistic, *self.tails)
        )
        return RankResult(effect, statistic, Tails(log_tail, sign), self.n)


def normal_tails(excess: Floats, variance: Floats, continuity: float = 0) -> Tails:
    """The normal approximation for a statistic that exceeds its null mean by `excess`."""
    from scipy.special import log_ndtr

    with np.errstate(divide="ignore", invalid="ignore"):
        z = (np.abs(excess) - continuity) / np.sqrt(variance)
    return Tails(log_ndtr(-z), np.sign(excess))
