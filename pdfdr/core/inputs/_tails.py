"""Upper tails of the F and chi-squared distributions, on the log scale and far past underflow.

SciPy's `logsf` takes the logarithm of a tail that has already become 0. Out there the continued
fractions of the incomplete beta and gamma functions (DLMF 8.17.22 and 8.9.2) need few terms.
"""

from collections.abc import Callable

import numpy as np

from pdfdr.core.base._types import Floats


def log_f_tail(log_f: Floats, dfn: Floats, dfd: Floats) -> Floats:
    """log P(F > f) for a large finite f, given as its logarithm since f = t * t may overflow."""
    from scipy.special import betaln

    a, b = dfd / 2, dfn / 2
    log_odds = log_f + np.log(dfn / dfd)
    log_x, log_rest = -np.logaddexp(0, log_odds), -np.logaddexp(0, -log_odds)
    x = np.exp(log_x)

    def term(j: int) -> tuple[Floats, float]:
        k = j // 2
        top = -(a + k) * (a + b + k) if j % 2 else k * (b - k)
        return top * x / ((a + j - 1) * (a + j)), 1.0

    fraction = _continued_fraction(np.ones_like(x), term)
    return a * log_x + b * log_rest - np.log(a) - betaln(a, b) - np.log(fraction)


def log_chi2_tail(value: Floats, dof: Floats) -> Floats:
    """log P(chi-squared > value) for a large finite value."""
    from scipy.special import gammaln

    a, x = dof / 2, value / 2
    fraction = _continued_fraction(x + 1 - a, lambda j: (j * (a - j), x + 2 * j + 1 - a))
    return a * np.log(x) - x - gammaln(a) - np.log(fraction)


def _continued_fraction(
    start: Floats, term: Callable[[int], tuple[Floats, Floats | float]]
) -> Floats:
    """start + a1 / (b1 + a2 / (b2 + ...)) by Lentz's method, where term(j) = (aj, bj)."""
    value, upper, lower = start, start, np.zeros_like(start)
    settled = False
    for j in range(1, 1000):
        a, b = term(j)
        lower = 1 / (b + a * lower)
        upper = b + a / upper
        change = upper * lower
        value = value * change
        # Odd and even terms differ in size, so one small change is not yet convergence.
        was_settled, settled = settled, bool(np.all(np.abs(change - 1) < 1e-15))
        if settled and was_settled:
            break
    return value
