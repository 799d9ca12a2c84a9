"""Whether the smaller of two groups is more spread out, which permutation tests do not allow.

Their null hypothesis is that the groups have one distribution. If only the centres are equal, and
the smaller group varies more, its sum strays further than the sum of a random group does.
"""

import numpy as np

from pdfdr.core.base._types import Bools, Floats
from pdfdr.core.tails import sum_tails

_LEVEL, _BY_CHANCE = 0.05, 0.005
_CLEAR_EFFECT = 4
"""A test with a larger |t| is left out: an effect on skewed values also changes their spread."""


def smaller_group_spread(scores: Floats, in_group: Bools, n_tests: int, tries: int = 1) -> float:
    """The smaller group's variance over the larger's, if that harms `n_tests` tests; otherwise 0.

    `scores` is some of the tests by samples, with NaN for a gap. The ratio must be large enough to
    double the rate of errors where BH reads the p-values. It must also be beyond chance, in any of
    `tries` comparisons. That is itself judged by a permutation test, of each sample's mean square
    over the tests, so neither skewness nor noise that the tests share can set it off.
    """
    from scipy.special import ndtri

    present = ~np.isnan(scores)
    # Gaps can make a group the smaller one.
    small = in_group if 2 * present[:, in_group].sum() < present.sum() else ~in_group
    if 2 * small.sum() == small.size and present.all():
        return 0
    groups = np.column_stack([small, ~small]).astype(float)
    with np.errstate(all="ignore"):
        values = _standardised(scores, present)
        sizes, sums, squares = present @ groups, values @ groups, values**2 @ groups  # (tests, 2)
        variances = np.maximum(squares - sums**2 / sizes, 0) / (sizes - 1)
        # The variance of the difference in means: as it is, and as a permutation test takes it.
        actual, assumed = np.sum(variances / sizes, axis=1), np.sum(1 / sizes, axis=1)
        t = np.diff(sums / sizes)[:, 0] / np.sqrt(np.maximum(actual, assumed))
    used = (sizes.min(axis=1) > 1) & (np.abs(t) < _CLEAR_EFFECT) & (squares.sum(axis=1) > 0)
    if not used.any():
        return 0

    level = _LEVEL / max(n_tests, 1)
    # With so much more variance, a z that should have the level has twice the level.
    harmful = max((ndtri(level / 2) / ndtri(level)) ** 2, 1.1)
    if np.mean(actual[used] / assumed[used]) < harmful:
        return 0
    with np.errstate(invalid="ignore"):
        mean_squares = np.sum(values[used] ** 2, axis=0) / present[used].sum(axis=0)
    tails = sum_tails(mean_squares[None], small)
    if tails.sign[0] <= 0 or tails.p[0] / 2 > _BY_CHANCE / tries:
        return 0
    of_small, of_large = variances[used].mean(axis=0)
    return float(of_small / max(of_large, 1e-12))


def _standardised(scores: Floats, present: Bools) -> Floats:
    """Each row with mean 0 and variance 1, and 0 for a gap. A constant row is NaN."""
    n = present.sum(axis=1, keepdims=True)
    values = np.where(present, scores, np.float64(0)).astype(float, copy=False)
    values -= values.sum(axis=1, keepdims=True) / n
    values *= present
    values /= np.sqrt(np.einsum("ij,ij->i", values, values)[:, None] / (n - 1))
    return values
