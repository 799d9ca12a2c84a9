"""One tail of each test's null distribution, and the two-sided p-value that it gives."""

import math
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats

LOG_HALF = math.log(0.5)


class Tails(NamedTuple):
    log_tail: Floats
    """log P(a statistic at least as far out as the observed one, on its own side of the mean)."""
    sign: Floats
    """That side: 1, -1, or 0 at the mean."""

    @property
    def p(self) -> Floats:
        """Twice the tail, at most 1. By |statistic|, a long tail would hide a short one."""
        return np.exp(np.minimum(self.log_tail - LOG_HALF, 0))

    @property
    def z(self) -> Floats:
        """The signed normal quantile of `p`, which stays finite after `p` has underflowed."""
        from scipy.special import ndtri_exp

        size = np.where(
            self.log_tail >= LOG_HALF, 0, -ndtri_exp(np.minimum(self.log_tail, LOG_HALF))
        )
        return self.sign * size + 0.0  # -0.0 + 0.0 is 0.0
