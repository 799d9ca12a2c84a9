"""When the usual tests of two groups give p-values that are too small where BH reads them.

BH on m tests compares the smallest p-values with about 0.05 / m. A test that is accurate at 0.05
can be far off there.
"""

import math
from functools import lru_cache

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.checks._evidence import Evidence, leverage, shared_noise
from pdfdr.core.linear._projection import membership

_LEVEL = 0.05
_HARMFUL = 1.12
"""So much more variance than is assumed doubles the errors where BH reads 2,000 p-values."""
ESTIMATE = 'Pass equal_var="estimate", which learns the ratio of the variances from all the tests.'


def far_tail_of_welch(evidence: Evidence) -> str:
    if evidence.noise.name != "welch" or evidence.draws or evidence.design.randomises:
        return ""
    in_second, n_tests, gaps = evidence.regression.in_second, evidence.n_tests, 1 - evidence.present
    assert in_second is not None
    sizes = [int(group.sum() - np.median(gaps @ group)) for group in (~in_second, in_second)]
    level = _LEVEL / max(n_tests, 1)
    if (
        min(sizes) < 2
        or sizes[0] == sizes[1]
        or (excess := welch_size(sizes[0], sizes[1], level) / level) < 2.2
    ):
        return ""
    return (
        f"With {max(sizes)} against {min(sizes)} samples, the smallest p-values of Welch's t-test "
        f"are too small. A correction for {n_tests:,} tests depends on p-values near {level:.1g}, "
        f"and null tests reach that {excess:.2g} times as often as they should. "
        f"{remedy_for_welch(evidence)}"
    )


def remedy_for_welch(evidence: Evidence) -> str:
    """Ties, such as zeros, can leave a small group with no variance. An estimate then fails too."""
    smaller, larger = np.sort(np.bincount(evidence.regression.hypothesis.groups.codes)).tolist()
    ordered = np.sort(evidence.values, axis=1)
    can_be_constant = np.any(ordered[:, smaller - 1 :] == ordered[:, : 1 - smaller], axis=1)
    can_permute = smaller > 2 and math.comb(smaller + larger, min(smaller, 4)) >= 80
    if can_be_constant.mean() > 0.01 and can_permute and evidence.design.min_effect is None:
        return 'Pass distribution="permutation", which also holds for tied values such as zeros.'
    return ESTIMATE


@lru_cache(64)
def welch_size(n1: int, n2: int, level: float) -> float:
    """The probability that Welch's p-value is under `level`, for normal noise of equal variance.

    The first group's share u of the residual sum of squares is Beta(d1 / 2, d2 / 2), with d = n -
    1. It is independent of the pooled t. Given u, Welch's t is a multiple of the pooled t, and its
    dof is fixed. So the probability is an integral over u, which is summed on the logit scale.
    """
    from scipy.special import expit, polygamma, stdtr, stdtrit

    d1, d2 = n1 - 1, n2 - 1
    spread = np.sqrt(polygamma(1, d1 / 2) + polygamma(1, d2 / 2))
    logits = np.log(d1 / d2) + spread * np.linspace(-12, 12, 121)
    u, rest = expit(logits), expit(-logits)
    log_density = (d1 * np.log(u) + d2 * np.log(rest)) / 2
    v1, v2 = u / (d1 * n1), rest / (d2 * n2)  # the variances of the two means
    critical = -stdtrit((v1 + v2) ** 2 / (v1**2 / d1 + v2**2 / d2), level / 2)
    se_ratio = np.sqrt((v1 + v2) * (d1 + d2) / (1 / n1 + 1 / n2))  # Welch's over the pooled one
    sizes = 2 * stdtr(d1 + d2, -critical * se_ratio)
    return float(np.average(sizes, weights=np.exp(log_density - log_density.max())))


def pooled_variance(evidence: Evidence) -> str:
    """Warn if the smaller group has the larger variance, which pooling underestimates.

    The measure is the median over the tests of the ratio of the two variances, divided by the
    median of its F distribution.
    """
    from scipy.special import fdtri, polygamma

    pooled = evidence.assumes_plain_noise and not evidence.noise.allows_unequal_variances
    if (
        not (pooled and evidence.compares_two_groups)
        or evidence.draws
        or evidence.design.randomises
    ):
        return ""
    residuals, in_second = evidence.residuals, evidence.regression.in_second
    residual_share = evidence.present * (1 - leverage(evidence.model))
    assert in_second is not None
    small = in_second if 2 * in_second.sum() < in_second.size else ~in_second
    groups = np.column_stack([small, ~small]) * 1.0
    squares = residuals**2 @ groups  # (tests, 2)
    dof = np.broadcast_to(residual_share @ groups, squares.shape)
    usable = (dof.min(axis=1) > 0.5) & (squares[:, 1] > 0)
    if not usable.any():
        return ""
    variances, (d1, d2) = squares[usable] / dof[usable], np.median(dof[usable], 0)
    ratio = np.median(variances[:, 0] / variances[:, 1]) / fdtri(d1, d2, 0.5)

    n1, n2 = groups.sum(axis=0)
    inflation = (ratio / n1 + 1 / n2) / (1 / n1 + 1 / n2) * (d1 + d2) / (ratio * d1 + d2)
    if ratio < 1.6 or inflation < 1.1:
        return ""
    sd_of_one_test = np.sqrt(polygamma(1, d1 / 2) + polygamma(1, d2 / 2))  # of its log ratio
    share = np.pi / 2 / usable.sum() + shared_noise(residuals[usable][:, ~small], d2)
    if np.log(ratio) < 3.1 * sd_of_one_test * np.sqrt(min(share, 1)):
        return ""
    return (
        f"The variance of the smaller group is about {ratio:.1f} times that of the larger. A "
        f"pooled variance then gives p-values that are too small. {ESTIMATE}"
    )


def variances_of_contrasts(evidence: Evidence) -> str:
    """Warn if two groups of a contrast vary more than the others, whose variance is pooled in.

    With each group's variance v, size n and weight w, the effect has the variance sum(w^2 v / n).
    Pooling puts the mean of all the variances in place of each v.
    """
    from scipy.special import ndtri

    groups, contrasts = evidence.regression.hypothesis[:2]
    pooled = evidence.assumes_plain_noise and not (evidence.draws or evidence.design.randomises)
    if not (pooled and evidence.compares_pairs_of_groups):
        return ""
    residuals, members = evidence.residuals, membership(groups.codes)
    dof = evidence.present * (1 - leverage(evidence.model)) @ members  # (tests or 1, groups)
    squares = residuals**2 @ members
    with np.errstate(all="ignore"):
        variances = np.where(dof > 0.5, squares / dof, np.nan)
        variances /= squares.sum(axis=1, keepdims=True) / dof.sum(axis=1, keepdims=True)
    variances = np.nan_to_num(variances, nan=1.0)  # relative to the pooled one, in each test

    weights = np.vstack([each.weights for each in contrasts]) ** 2 / np.bincount(groups.codes)
    weights /= weights.sum(axis=1, keepdims=True)
    inflations = weights @ variances.mean(axis=0)
    worst = int(np.argmax(inflations))
    if inflations[worst] < _HARMFUL:
        return ""
    usual_dof = np.maximum(dof.mean(axis=0), 1)
    if_normal = np.sqrt(max(2 * (weights[worst] ** 2 @ (1 / usual_dof) - 1 / usual_dof.sum()), 0))
    sd_of_one_test = max(if_normal, np.std(variances @ weights[worst]))
    share = 1 / len(residuals) + shared_noise(residuals, usual_dof.sum())
    if (
        inflations[worst] - 1
        < -ndtri(0.001 / len(contrasts)) * sd_of_one_test * min(share, 1) ** 0.5
    ):
        return ""
    noisy = (weights[worst] > 0) & (variances.mean(axis=0) > 1)
    return (
        f"The variance in {check.listing(groups.labels[i] for i in np.flatnonzero(noisy))} is "
        "larger than in the other groups, but the contrasts pool it. The effect "
        f"{contrasts[worst].name!r} varies {inflations[worst]:.2g} times as much as that assumes, "
        'so its p-values are too small. Pass equal_var="estimate", which fits each contrast from '
        "its two groups alone."
    )


CHECKS = far_tail_of_welch, pooled_variance, variances_of_contrasts
