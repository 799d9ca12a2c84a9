"""Two groups with a variance each: Welch's t-test."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._threads import product
from pdfdr.core.base._types import Floats
from pdfdr.core.design._building import Regression
from pdfdr.core.linear._gaps import AnySolver
from pdfdr.core.linear._least_squares import Fits
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import NEGLIGIBLE, ROUNDING, dots
from pdfdr.core.noise._noise import Noise


class Welch(Noise):
    """The default for two groups alone. With a feature that it excludes, the default is pooled."""

    name, keyword = "welch", ""
    test = "Welch's t-test (Welch 1947)"
    excludes: ClassVar[Mapping[str, str]] = dict.fromkeys(
        (
            "a test without groups",
            "more than two groups",
            "a test within subjects",
            "contrast=",
            "within=",
            "confounds=",
            "moderate=",
        ),
        "Welch's t-test compares two groups, and has no other terms.",
    )
    allows_unequal_variances, follows_from_correlations = True, False

    def refuse_unfit(self, regression: Regression) -> None:
        refuse_group_of_one(regression)

    def fit(self, values: Floats, solver: AnySolver, model: Model) -> Fits:
        return _fit(values, solver.nuisance.present, model.tested[0])

    def fit_gappy(self, values: Floats, present: Floats, complete: AnySolver, model: Model) -> Fits:
        return _fit(values, present, model.tested[0])

    def draws(
        self, y: Floats, present: Floats | None, model: Model, arrangements: Floats, flips: bool
    ) -> Floats:
        present = np.ones((1, model.size)) if present is None else present
        if flips:
            return _welch_t(y, present, model.tested.T, arrangements.T)
        return _welch_t(y, present, arrangements.T, None)

    def null_dof(self, model: Model, residual_dof: Floats) -> Floats:
        """Welch's dof for equal variances, if the groups keep their shares of the samples."""
        share = model.tested.mean()
        n1, n2 = (np.maximum((residual_dof + 2) * part, 2) for part in (share, 1 - share))
        return (1 / n1 + 1 / n2) ** 2 / (1 / (n1 * n1 * (n1 - 1)) + 1 / (n2 * n2 * (n2 - 1)))

    def least_dof(self, model: Model) -> float:
        in_second = model.tested.sum()
        return min(in_second, model.size - in_second) - 1


def refuse_group_of_one(regression: Regression) -> None:
    groups = regression.hypothesis.groups
    if 1 in (sizes := np.bincount(groups.codes).tolist()):
        raise ValueError(
            f"The group {check.show(groups.labels[sizes.index(1)])} has one {regression.noun}, "
            "which is too few to estimate its variance. Pass equal_var=True to pool the variance."
        )


def _fit(values: Floats, present: Floats, in_second: Floats) -> Fits:
    """The difference of two means, with the standard error and the dof of Welch (1947).

    With v = (a group's variance) / (its size n):

        se^2 = v1 + v2
        dof  = se^4 / (v1^2 / (n1 - 1) + v2^2 / (n2 - 1))

    The whole standard error is returned as `residual_sd`, with an `unscaled_se` of 1.
    """
    groups = np.array([1 - in_second, in_second])
    sizes = _by_group(present, groups)
    means, raw_squares = _by_group(values, groups) / sizes, _by_group(values * values, groups)
    squares = raw_squares - sizes * means * means
    # That difference loses digits if a mean lies far from 0. Such tests are centred first.
    if (far := np.flatnonzero(np.any(squares < 1e-3 * raw_squares, axis=0))).size:
        residuals = values[far] - means[:, far].T @ groups
        residuals *= present[far] if len(present) > 1 else present
        exact = _by_group(residuals * residuals, groups)
        squares[:, far] = np.where(exact > ROUNDING * raw_squares[:, far].sum(axis=0), exact, 0)
    v1, v2 = squares / np.where(sizes > 1, sizes * (sizes - 1), np.nan)
    (d1, d2), variance, effect = sizes - 1, v1 + v2, means[1] - means[0]
    dof = np.where(variance > 0, variance**2 / (v1 * v1 / d1 + v2 * v2 / d2), d1 + d2)
    columns = effect, np.where(np.isnan(effect), np.nan, 1.0), np.sqrt(variance), dof
    return Fits(*(column[:, None] for column in columns))


def _by_group(values: Floats, groups: Floats) -> Floats:
    """The sums of each group, with shape (2, tests)."""
    return np.array([dots(values, members[None])[:, 0] for members in groups])


def _welch_t(y: Floats, present: Floats, in_second: Floats, signs: Floats | None) -> Floats:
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
