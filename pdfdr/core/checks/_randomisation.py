"""When `distribution="permutation"` does not hold: unequal spreads, and unbalanced confounds."""

import numpy as np

from pdfdr.core.checks._evidence import Evidence
from pdfdr.core.checks._spread import smaller_group_spread
from pdfdr.core.design._randomisation import Randomisation, model_values, randomisations

_BY_CHANCE = 0.001
_LEAST_IMBALANCE = 0.1
"""In standard deviations: the usual bound for the balance of a covariate."""


def unbalanced_confounds(evidence: Evidence) -> str:
    if evidence.design.distribution != "permutation":
        return ""
    tests = randomisations(evidence.regression)
    for test in tests:
        if distance := _imbalance(test, _BY_CHANCE / len(tests)):
            return (
                f"The groups of {test.name!r} differ by {distance:.2g} standard deviations in "
                f"{', '.join(evidence.regression.adjusted)}, which is more than random assignment "
                'explains. With confounds, distribution="permutation" is exact only if the groups '
                "were assigned at random. Otherwise it loses power, and it can find false "
                "effects. Use permute, which allows for confounds that differ between the groups."
            )
    return ""


def _imbalance(test: Randomisation, level: float) -> float:
    """Mahalanobis' distance between the groups' confounds, if it is large and clear; otherwise 0.

    For pairs, it is the distance of their mean difference from 0. With c confounds and d degrees
    of freedom, the share of the tested column that they explain is about Beta(c / 2, (d - c) / 2).
    """
    from scipy.special import betainc

    count, size = test.confounds.shape
    if test.in_group is None:
        tested, dof = np.ones(size), size
    else:
        tested, dof = test.in_group - test.in_group.mean(), size - 1
    if not 0 < count < dof:
        return 0
    squares = tested @ tested
    explained = min(np.sum((test.confounds @ tested) ** 2) / squares, 1 - 1e-12)
    distance = np.sqrt(explained / (1 - explained) * size / squares)
    chance = betainc((dof - count) / 2, count / 2, 1 - explained)
    return float(distance) if chance < level and distance > _LEAST_IMBALANCE else 0


def spread_of_smaller_group(evidence: Evidence) -> str:
    if evidence.design.distribution != "permutation":
        return ""
    tests = randomisations(evidence.regression)
    values, n_tests = model_values(evidence.excerpt.samples, evidence.model), evidence.n_tests
    for test in tests:
        if test.in_group is None:
            continue
        scores = test.scores(values)
        if ratio := smaller_group_spread(scores, test.in_group, n_tests * len(tests), len(tests)):
            return (
                f"In {test.name!r}, the variance of the smaller group is about {ratio:.2g} times "
                'that of the larger. distribution="permutation" tests whether the groups have one '
                "distribution, so it can find an effect where the means are equal. To compare the "
                'means alone, pass equal_var="estimate" instead. That needs values that are not '
                "skewed, so take their logs first if they are."
            )
    return ""


CHECKS = unbalanced_confounds, spread_of_smaller_group
