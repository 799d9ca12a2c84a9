"""When `distribution="permutation"` cannot find anything, or does not hold."""

import math

import numpy as np

from pdfdr.core.base._types import Bools, Floats
from pdfdr.core.checks._evidence import Evidence
from pdfdr.core.checks._spread import smaller_group_spread
from pdfdr.core.design._randomisation import Randomisation, model_values, randomisations

_LEVEL, _MANY_TESTS = 0.05, 10
_ALWAYS_ENOUGH = 400
"""More samples have enough arrangements, even with one sample in a group."""
_BY_CHANCE = 0.02
"""For rare events, even a moderate imbalance gives false discoveries. So this is not smaller."""
_LEAST_IMBALANCE = 0.1
"""In standard deviations: the usual bound for the balance of a covariate."""


def assumptions(evidence: Evidence) -> str:
    if not evidence.design.randomises:
        return ""
    tests = randomisations(evidence.regression)
    return (
        _too_few(evidence, tests)
        or _unbalanced_confounds(evidence, tests)
        or _unequal_spread(evidence, tests)
    )


def _too_few(evidence: Evidence, tests: list[Randomisation]) -> str:
    """BH rejects a p-value only if a share p / level of all the tests are as small.

    Of many tests, seldom more than a tenth have an effect. Of a few, all may.
    """
    share = 0.1 if evidence.n_tests >= _MANY_TESTS else 1
    for test in tests:
        if (size := test.samples.size) > _ALWAYS_ENOUGH:
            continue
        ways = 2**size if test.in_group is None else math.comb(size, int(test.in_group.sum()))
        if (least := min(2 / ways, 1)) > share * _LEVEL:
            outcome = "nothing"
            if least <= _LEVEL:
                outcome += f" unless {least / _LEVEL:.0%} of the tests reach it"
            return (
                f"The {evidence.regression.noun}s of {test.name!r} have only {ways} arrangements, "
                f"so the smallest possible p-value is {least:.2g}. BH at {_LEVEL} finds {outcome}. "
                "Add samples. Or, if the values are neither skewed nor tied, leave out "
                "distribution=."
            )
    return ""


def _unbalanced_confounds(evidence: Evidence, tests: list[Randomisation]) -> str:
    for test in tests:
        if distance := _imbalance(test, _BY_CHANCE / len(tests)):
            remedy = "Use permute, and pass its null= to the correction."
            if test.in_group is not None:
                remedy = (
                    "Use permute with the same confounds, and also pass them as within=, with "
                    "numbers cut into about ten classes by pd.qcut. Pass its null= to the "
                    "correction."
                )
            return (
                f"The groups of {test.name!r} differ by {distance:.2g} standard deviations in "
                f"{', '.join(evidence.regression.adjusted)}, which is rare under random "
                'assignment. distribution="permutation" then loses power, and for skewed values it '
                f"can find false effects. {remedy}"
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
    explained = min(float(np.sum((test.confounds @ tested) ** 2) / squares), 1 - 1e-12)
    distance = np.sqrt(explained / (1 - explained) * size / squares)
    chance = betainc((dof - count) / 2, count / 2, 1 - explained)
    return float(distance) if chance < level and distance > _LEAST_IMBALANCE else 0


def _unequal_spread(evidence: Evidence, tests: list[Randomisation]) -> str:
    samples, n_tests = evidence.excerpt.samples, evidence.n_tests
    samples = samples[~_is_mostly_at_an_end(evidence.model.select(samples))]
    if not len(samples):
        return ""
    values, _ = model_values(samples, evidence.model)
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


def _is_mostly_at_an_end(values: Floats) -> Bools:
    """As with conversions, or spending that is mostly 0. Their variance follows from their mean."""
    ends = (end.reduce(values, axis=1, keepdims=True) for end in (np.fmin, np.fmax))
    tied = np.maximum(*(np.count_nonzero(values == end, axis=1) for end in ends))
    return 2 * tied >= np.count_nonzero(~np.isnan(values), axis=1)


CHECKS = (assumptions,)
