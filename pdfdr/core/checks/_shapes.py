"""Warnings that the residuals are not equal in variance, or not symmetric.

Tests often share their noise, so many tests are no proof of anything. Each check therefore asks
what the number of samples allows by chance, whatever the number of tests.
"""

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats
from pdfdr.core.checks._evidence import Evidence, leverage, tested_leverage
from pdfdr.core.linear._model import Model


def unequal_variances(evidence: Evidence) -> str:
    model = evidence.model
    of_two_groups = evidence.compares_two_groups or evidence.compares_pairs_of_groups
    has_own_check = evidence.design.randomises or (of_two_groups and not evidence.draws)
    if not evidence.assumes_plain_noise or _relies_on_symmetry(evidence) or has_own_check:
        return ""
    if not (ratio := variance_inflation(model, evidence.residuals)):
        return ""
    where = "at the ends of against="
    if evidence.compares_two_groups:
        where = "in the smaller group"
    elif model.kind == "groups":
        groups = evidence.regression.hypothesis.groups
        squares = np.bincount(groups.codes, np.mean(evidence.residuals**2, axis=0))
        noisiest = np.argmax(squares / np.maximum(np.bincount(groups.codes) - 1, 1))
        where = f"in the group {check.show(groups.labels[noisiest])} than in the others"
    return (
        f"The variance is larger {where}. The effects vary {ratio:.1f} times as much as "
        f"{'shuffling' if evidence.draws else 'a pooled variance'} assumes, so the "
        f"p-values are too small. {'Pass' if evidence.draws else 'Use permute with'} "
        "flip=True, which allows unequal variances."
    )


def variance_inflation(model: Model, residuals: Floats) -> float:
    """The true variance of the effect over its pooled estimate, if that is clearly large; or 0.

    The effect is a weighted sum of the samples. Its variance is the mean of the samples' variances,
    weighted by their leverage on the tested columns. Pooling weights them by 1 - (their whole
    leverage). Each sample's variance is estimated from its residuals in all the tests.
    """
    residual_share = 1 - leverage(model)
    n_tests = np.count_nonzero(residuals, axis=0)
    known = (residual_share > 1e-6) & (n_tests > 0)
    weights = tested_leverage(model)[known]
    if known.sum() < 4 or np.ptp(weights) < 1e-9:
        return 0
    variances = np.sum(residuals**2, axis=0)[known] / (n_tests * residual_share)[known]
    pooled = np.average(variances, weights=residual_share[known])
    ratio = np.average(variances, weights=weights) / pooled
    if ratio < 1.5 or np.corrcoef(weights, np.sqrt(variances))[0, 1] < 3 / (known.sum() - 1) ** 0.5:
        return 0
    return float(ratio)


def skewness(evidence: Evidence) -> str:
    if not (evidence.assumes_plain_noise and _relies_on_symmetry(evidence)):
        return ""
    if not (skew := clear_skewness(evidence.residuals)):
        return ""
    flips = evidence.draws or evidence.design.randomises
    method = "Sign flipping" if flips else "The one-sample t-test"
    is_mean = evidence.model.kind == "mean"
    other = "" if is_mean else " Or leave out flip=, if the variances are equal."
    return (
        f"The residuals are skewed, with a mean skewness of {skew:.2g}. {method} assumes "
        "symmetric noise, so the p-values are too small. Transform the samples first, for example "
        f"with a log.{other}"
    )


def clear_skewness(residuals: Floats) -> float:
    """The mean cubed residual, if it is large and has one sign in nearly all samples; or 0."""
    cubes = np.sum(residuals**3, axis=0)
    skew, n = cubes.sum() / np.count_nonzero(residuals), np.count_nonzero(cubes)
    consistent = abs(cubes.sum()) > min(2.7, 0.88 * np.sqrt(n)) * np.linalg.norm(cubes)
    harmless = max(0.25, 0.05 * np.sqrt(n), 8 / np.sqrt(residuals.size))
    if not consistent or n < 5 or abs(skew) < harmless:
        return 0
    return float(skew)


def _relies_on_symmetry(evidence: Evidence) -> bool:
    return evidence.design.flip or evidence.model.kind == "mean"


CHECKS = unequal_variances, skewness
