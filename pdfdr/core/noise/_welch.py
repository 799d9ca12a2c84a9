"""Two groups with a variance each: Welch's t-test."""

import numpy as np

from pdfdr.core.base._threads import product
from pdfdr.core.base._types import Floats
from pdfdr.core.linear._least_squares import Fits
from pdfdr.core.linear._projection import NEGLIGIBLE, ROUNDING


def unpooled(
    pooled: Fits, residuals: Floats, total_squares: Floats, present: Floats, in_second: Floats
) -> Fits:
    """Replace the pooled standard error and dof of two groups by Welch's (1947).

    With v = (a group's variance) / (its size n):

        se^2 = v1 + v2
        dof  = se^4 / (v1^2 / (n1 - 1) + v2^2 / (n2 - 1))

    The whole standard error is returned as `residual_sd`, with an `unscaled_se` of 1.
    """
    groups = np.column_stack([1 - in_second, in_second])  # (n, 2)
    sizes, squares = present @ groups, (residuals * residuals) @ groups
    squares[squares <= ROUNDING * total_squares] = 0
    variance_of_means = squares / np.where(sizes > 1, sizes * (sizes - 1), np.nan)
    variance = variance_of_means.sum(axis=1, keepdims=True)
    dof = variance**2 / np.sum(variance_of_means**2 / (sizes - 1), axis=1, keepdims=True)
    return Fits(
        effect=pooled.effect,
        unscaled_se=np.where(np.isnan(pooled.unscaled_se), np.nan, 1.0),
        residual_sd=np.where(np.isnan(pooled.residual_sd), np.nan, np.sqrt(variance)),
        dof=np.where(variance > 0, dof, pooled.dof),
    )


def welch_t(y: Floats, present: Floats, in_second: Floats, signs: Floats | None) -> Floats:
    """Welch's t, from each group's size n, sum S and sum of squares Q.

        t = (S2 / n2 - S1 / n1) / sqrt(v1 + v2),    v = (Q - S^2 / n) / (n (n - 1))

    Q1 = 1 - Q2, since y has a sum of squares of 1. Under permutations S1 = -S2 as well.

    `in_second` is 1 for the samples of the second group. It has shape (n, draws) for permutations.
    For flips it has shape (n, 1), and `signs` has shape (n, draws).
    """
    size2 = product(present, in_second)
    size1 = present.sum(axis=1, keepdims=True) - size2
    for size in size1, size2:
        if size.min() < 2:
            size[size < 2] = np.nan
    per1, per2 = np.reciprocal(size1, out=size1), np.reciprocal(size2, out=size2)  # 1 / n
    weight1, weight2 = per1 * per1 / (1 - per1), per2 * per2 / (1 - per2)  # 1 / (n (n - 1))

    variance = product(y * y, in_second)  # becomes Q2 weight2 + Q1 weight1
    variance *= weight2 - weight1
    variance += weight1
    if signs is None:
        difference = product(y, in_second)  # S2 so far
        squared_sum = difference * difference
        squared_sum *= weight1 * per1 + weight2 * per2
        variance -= squared_sum
        difference *= per1 + per2
    else:
        sum1, sum2 = product(y, signs * (1 - in_second)), product(y, signs * in_second)
        variance = variance - sum2 * sum2 * (weight2 * per2) - sum1 * sum1 * (weight1 * per1)
        difference = sum2 * per2 - sum1 * per1
    variance[variance < NEGLIGIBLE * weight1] = 0
    return np.divide(difference, np.sqrt(variance, out=variance), out=difference)
