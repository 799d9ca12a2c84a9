"""Warnings that the residuals are not independent, not equal in variance, or not symmetric.

Tests often share their noise, so many tests are no proof of anything. Each check therefore asks
what the number of samples allows by chance, whatever the number of tests.
"""

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.checks._evidence import Evidence, leverage, tested_directions


def autocorrelation(evidence: Evidence) -> str:
    """Compare the mean lag-1 autocorrelation with its values in random orders of the samples."""
    residuals = evidence.residuals[:, evidence.context.time_order]
    n, rng, squares = residuals.shape[1], np.random.default_rng(0), np.sum(residuals**2)

    def lag_one(values: Floats) -> float:
        return float(np.einsum("ij,ij", values[:, 1:], values[:, :-1]) / squares)

    if (r := lag_one(residuals)) < 0.08:
        return ""
    by_chance = [lag_one(residuals[:, rng.permutation(n)]) for _ in range(60)]
    if r - np.mean(by_chance) < 3 * np.std(by_chance):
        return ""
    return (
        f"The residuals are autocorrelated: successive samples are correlated by {r:.2f} on "
        "average. The p-values are therefore too small. If the samples are in time order, pass "
        f"serial=True{' in place of moderate=' * evidence.model.moderate}. If they come in "
        "batches, pass the batches in confounds=."
    )


def unequal_variances(evidence: Evidence) -> str:
    """Compare the true variance of the effect with what a pooled variance makes of it.

    The effect is a weighted sum of the samples. Its variance is the mean of the samples' variances,
    weighted by their leverage on the tested columns. Pooling weights them by 1 - (their whole
    leverage). Each sample's variance is estimated from its residuals in all the tests.
    """
    model, residuals = evidence.model, evidence.residuals
    tested_leverage = np.mean(tested_directions(model) ** 2, axis=0)
    residual_share = 1 - leverage(model)
    n_tests = np.count_nonzero(residuals, axis=0)
    known = (residual_share > 1e-6) & (n_tests > 0)
    weights = tested_leverage[known]
    if known.sum() < 4 or np.ptp(weights) < 1e-9:
        return ""
    variances = np.sum(residuals**2, axis=0)[known] / (n_tests * residual_share)[known]
    pooled = np.average(variances, weights=residual_share[known])
    ratio = np.average(variances, weights=weights) / pooled
    if ratio < 1.5 or np.corrcoef(weights, np.sqrt(variances))[0, 1] < 3 / (known.sum() - 1) ** 0.5:
        return ""
    where = "in the smaller group" if model.kind == "groups" else "at the ends of against="
    return (
        f"The variance is larger {where}. The effects vary {ratio:.1f} times as much as "
        f"{'shuffling' if evidence.context.draws else 'a pooled variance'} assumes, so the "
        f"p-values are too small. {'Pass' if evidence.context.draws else 'Use permute with'} "
        "flip=True, which allows unequal variances."
    )


def skewness(evidence: Evidence) -> str:
    """The mean cubed residual must be large, and have the same sign in nearly all samples."""
    residuals = evidence.residuals
    cubes = np.sum(residuals**3, axis=0)
    skew, n = cubes.sum() / np.count_nonzero(residuals), np.count_nonzero(cubes)
    consistent = abs(cubes.sum()) > min(2.7, 0.88 * np.sqrt(n)) * np.linalg.norm(cubes)
    harmless = max(0.25, 0.05 * np.sqrt(n), 8 / np.sqrt(residuals.size))
    if not consistent or n < 5 or abs(skew) < harmless:
        return ""
    method = "Sign flipping" if evidence.context.draws else "The one-sample t-test"
    return (
        f"The residuals are skewed, with a mean skewness of {skew:.2g}. {method} assumes "
        "symmetric noise, so the p-values are too small. Transform the samples first, for example "
        "with a log."
        + " Or leave out flip=, if the variances are equal."
        * (evidence.model.kind != "mean")
    )
