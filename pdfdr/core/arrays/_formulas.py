"""Closed forms for planning a study and for reading a local fdr. They broadcast like ufuncs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools, Floats
from pdfdr.core.inputs._statistic import ALTERNATIVES
from pdfdr.core.inputs._values import Origin, to_floats


def _numbers(name: str, raw: ArrayLike, rule: str, wrong: Callable[[Floats], Bools]) -> Floats:
    origin = Origin(name, "position {}".format)
    values = to_floats(raw, origin).values
    if np.any(bad := wrong(values)):
        raise ValueError(f"{name} must be {rule}; it is not, {origin.first(bad, values)}.")
    return values


def _probability(name: str, raw: ArrayLike) -> Floats:
    return _numbers(name, raw, "in [0, 1]", lambda x: (x < 0) | (x > 1))


def _count(m: ArrayLike) -> Floats:
    return _numbers("m", m, "at least 1", lambda x: x < 1)


def fwer(alpha: ArrayLike, m: ArrayLike) -> Any:
    """The chance of any false positive among `m` independent true nulls, each tested at `alpha`.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> print(round(core.fwer(0.05, 20), 3))
    0.642
    """
    with np.errstate(divide="ignore"):
        return -np.expm1(_count(m) * np.log1p(-_probability("alpha", alpha)))


def sidak_level(alpha: ArrayLike, m: ArrayLike) -> Any:
    """The level for each of `m` independent tests that makes their family-wise error `alpha`.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> print(f"{core.sidak_level(0.05, 15_443):.1e}")
    3.3e-06
    """
    with np.errstate(divide="ignore"):
        return -np.expm1(np.log1p(-_probability("alpha", alpha)) / _count(m))


def bonferroni_level(alpha: ArrayLike, m: ArrayLike) -> Any:
    """The level for each of `m` tests that holds their family-wise error to `alpha`.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> print(core.bonferroni_level(0.05, 100))
    0.0005
    """
    return _probability("alpha", alpha) / _count(m)


def rough_level(alpha: ArrayLike, m: ArrayLike, *, dependent: bool = False) -> Any:
    """The "rough FDR" level alpha (m + 1) / 2m, divided by ln m + 0.57721 if `dependent`.

    This is the average of the BH (or BY) critical values. **It controls nothing**: testing each
    p-value against it holds neither the FDR nor the family-wise error.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> print(round(core.rough_level(0.05, 100), 5))
    0.02525
    """
    count = _count(m)
    level = _probability("alpha", alpha) * (count + 1) / (2 * count)
    return level / (np.log(count) + np.euler_gamma) if check.flag("dependent", dependent) else level


def posterior_odds(lfdr: ArrayLike) -> Any:
    """The odds that a test is non-null, (1 - lfdr) / lfdr.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> print(core.posterior_odds(0.2))
    4.0
    """
    values = _probability("lfdr", lfdr)
    with np.errstate(divide="ignore", over="ignore"):
        return (1 - values) / np.abs(values)


def likelihood_ratio(lfdr: ArrayLike, pi0: ArrayLike) -> Any:
    """How much likelier a result is if non-null: the posterior odds over the prior odds.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> print(round(core.likelihood_ratio(0.2, pi0=0.9), 1))
    36.0
    """
    share = _numbers("pi0", pi0, "in (0, 1)", lambda x: (x <= 0) | (x >= 1))
    return posterior_odds(lfdr) * share / (1 - share)


def _groups(pi0: float, mean: float, sd: float) -> tuple[float, float, float]:
    """The log prior odds of the null, and the checked mean and sd."""
    share = check.number("pi0", pi0, 0, 1, "[]")
    with np.errstate(divide="ignore"):
        odds = float(np.log(share) - np.log1p(-share))
    return odds, check.number("mean", mean), check.number("sd", sd, 0)


def two_group_lfdr(z: ArrayLike, *, pi0: float, mean: float, sd: float = 1.0) -> Any:
    """The exact local fdr when a share `pi0` of z is N(0, 1) and the rest N(mean, sd^2).

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> print(round(core.two_group_lfdr(3.0, pi0=0.9, mean=3), 3))
    0.091
    """
    from scipy.special import expit

    odds, mean, sd = _groups(pi0, mean, sd)
    x = np.clip(to_floats(z, Origin("z", "position {}".format))[0], -1e100, 1e100)
    log_ratio = np.log(sd) + ((1 / sd**2 - 1) * x**2 + (mean**2 - 2 * mean * x) / sd**2) / 2
    return expit(odds + log_ratio)


def two_group_fdr(
    cutoff: ArrayLike, *, pi0: float, mean: float, sd: float = 1.0, alternative: str = "two-sided"
) -> Any:
    """The exact pFDR, equal to the mFDR, of rejecting beyond `cutoff` in the same model.

    The region is |z| >= |cutoff|, z >= cutoff or z <= cutoff, as `alternative` says.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> print(round(core.two_group_fdr(3.0, pi0=0.9, mean=3, alternative="greater"), 3))
    0.024
    """
    from scipy.special import expit, log_ndtr

    odds, mean, sd = _groups(pi0, mean, sd)
    c = _numbers("cutoff", cutoff, "finite", np.isinf)
    side = check.choice("alternative", alternative, ALTERNATIVES)

    def log_chance(mean: float, sd: float) -> Floats:
        if side != "two-sided":
            return log_ndtr((mean - c) / sd if side == "greater" else (c - mean) / sd)
        with np.errstate(invalid="ignore"):
            return np.logaddexp(log_ndtr((mean - abs(c)) / sd), log_ndtr((-mean - abs(c)) / sd))

    return expit(odds + log_chance(0, 1) - log_chance(mean, sd))
