"""Two quick tails of a rank sum, which between them serve nearly all the tests of a large table.

Both take the positive excess of the sum of k midranks over its null mean. Both return the log of
the upper tail, and how far to trust it, from 0 to 1.
"""

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.tails._exact import log_hypergeometric_tail
from pdfdr.core.tails._ties import Shape

_TRUSTED_TILT = (0.8, 1.0)


def nearly_normal_tail(excess: Floats, k: Floats, ranks: Shape) -> tuple[Floats, Floats]:
    """Cornish and Fisher's expansion, with the skewness and kurtosis of the sum.

    It holds while a typical rank's log odds of being drawn need little tilt to give this sum.
    Trust fades gradually as that tilt grows, so that p has no jump.
    """
    from scipy.special import log_ndtr

    n, second, third, fourth = ranks.n, ranks.second, ranks.third, ranks.fourth
    share = k / n
    spread = share * (1 - share)
    variance = spread * second * n / (n - 1)
    sd = np.sqrt(variance)
    skewness = spread * (1 - 2 * share) * third / (variance * sd)
    kurtosis = ((1 - 6 * spread) * fourth / second**2 - 3 * (1 - 2 * share) ** 2 / n) / spread

    z = (excess - 0.5) / sd
    square = z * z
    normal = (
        z
        - skewness * (square - 1) / 6
        - kurtosis * z * (square - 3) / 24
        + skewness**2 * z * (4 * square - 7) / 36
    )
    tilt = (z + 1) * np.sqrt(fourth / second) / sd
    return log_ndtr(-normal), np.interp(tilt, _TRUSTED_TILT, (1, 0))


def mostly_tied_tail(excess: Floats, k: Floats, ranks: Shape) -> tuple[Floats, Floats]:
    """For ranks of which most share the lowest, as zeros do, or the highest.

    The number J of the other ranks in the group is hypergeometric. Given J, the sum is taken to be
    normal, with the mean and variance of J draws from the others.
    """
    from scipy.special import ndtr

    n, others, second = ranks.n, ranks.others, ranks.second
    # Reversing the ranks brings a run at the top to the bottom, and swaps the two groups.
    k = np.where(ranks.below == 0, k, n - k)
    # Given J, the sum moves in steps of about half a typical run.
    continuity = np.maximum(ranks.typical_run / 4, 0.5)
    # The others' mean rank is n / 2 above the lowest. In that unit, the sum is J plus noise.
    needed = k * others / n + (excess - continuity) / (n / 2)
    within = np.maximum(second / (n / 2) ** 2 - others * (n - others) / n, 0)
    unit_variance = within / (others * np.maximum(others - 1, 1))

    def chance_given(rows: Ints, j: Floats) -> Floats:
        variance = np.maximum(unit_variance[rows] * j * (others[rows] - j), 1e-30)
        return ndtr((j - needed[rows]) / np.sqrt(variance))

    # A smaller J is likelier by the factor `odds`, but must be made up for by the noise.
    j = np.clip(needed, 0, np.minimum(others, k))
    odds = (j + 1) * np.maximum(n - others - k + j + 1, 1) / ((others - j + 1) * (k - j + 1))
    variance = unit_variance * (j + 1) * (others - j + 1)
    first = np.floor(j - 4 * np.sqrt(variance) - variance * np.log(np.maximum(odds, 1)))
    first = np.maximum(first, np.maximum(k + others - n, 0))
    log_tail = log_hypergeometric_tail(first, n, others, k, chance_given)
    underflowed = np.isinf(log_tail)
    return np.where(underflowed, 0, log_tail), np.where(underflowed, 0.0, 1.0)
