"""Warnings that the residuals are not independent, not equal in variance, or not symmetric.

Tests often share their noise, so many tests are no proof of anything. Each check therefore asks
what the number of samples allows by chance, whatever the number of tests.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from pdfdr.core.base._types import Bools, Floats, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.linear import _excerpt, _two_groups
from pdfdr.core.linear._centring import centred
from pdfdr.core.linear._excerpt import Excerpt
from pdfdr.core.linear._least_squares import Fits
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._passes import Passes
from pdfdr.core.linear._projection import dots


class Checks(NamedTuple):
    """The model, and what else decides which assumptions an analysis makes."""

    model: Model
    time_order: Ints
    """The model's samples from the earliest to the latest, or else as they are stored."""
    timed: bool
    """Whether the labels of the samples are times."""
    in_second: Bools | None
    """If two groups are compared: the samples of the second."""
    draws: Literal["", "shuffle", "flip", "blocks"] = ""
    """How `permute` rearranges the samples. It is empty for `regress`."""

    def run(self, passes: Passes, fits: Any) -> Any:
        """`fits` are the `Fits` of the chunks, or any number that is finite for a usable test."""
        if not self._that_apply():
            return None
        excerpt = passes.merged(passes.over_samples("excerpt", _of_fitted, fits), _excerpt.merged)
        return passes.each("checks", self._warn, excerpt)

    def _that_apply(self) -> list[Callable[["Residuals", "Checks"], str]]:
        model, direction = self.model, _tested_directions(self.model)[0, self.time_order]
        # Autocorrelation matters only if the tested column changes slowly too.
        slow = direction[1:] @ direction[:-1] > 0.3 and (self.timed or model.kind == "slope")
        one_series = model.strata is None or not model.strata.any()
        flipped = self.draws == "flip" or model.kind == "mean"
        two_group_test = self.in_second is not None and not (self.draws or flipped)
        applies = {
            _autocorrelation: slow and one_series and self.draws != "blocks",
            _far_tail_of_welch: two_group_test and model.welch,
            _pooled_groups: two_group_test and not model.welch,
            _unequal_variances: not (flipped or two_group_test),
            _skewness: flipped,
        }
        return [check for check, yes in applies.items() if yes and not model.serial]

    def _warn(self, excerpt: Excerpt) -> None:
        """Only the first warning is given, since one fault often sets off the later checks too."""
        residuals = _residuals_of(excerpt, self.model)
        messages = (check(residuals, self) for check in self._that_apply() if len(residuals.values))
        if message := next(filter(None, messages), ""):
            warn(message)


class Residuals(NamedTuple):
    values: Floats
    """Of an excerpt: (tests, n), with a mean square of 1 in each test, and 0 for a gap."""
    present: Floats
    n_tests: int
    """The number of all the tests."""


def _of_fitted(samples: Floats, fits: Fits | Floats) -> Excerpt:
    usable = fits.residual_sd[:, 0] > 0 if isinstance(fits, Fits) else np.isfinite(fits)
    return _excerpt.excerpt(samples, usable)


def _residuals_of(excerpt: Excerpt, model: Model) -> Residuals:
    values, _, _, present = centred(excerpt.samples, model)
    with np.errstate(all="ignore"):
        residuals = model.solver(present).fit(values, True)[1]
        sizes = np.count_nonzero(residuals, axis=1, keepdims=True)
        residuals /= np.sqrt(dots(residuals, residuals) / sizes)
    usable = np.isfinite(residuals).all(axis=1)
    present = np.ones((1, model.size)) if present is None else present[usable]
    return Residuals(residuals[usable], present, excerpt.n_tests)


def _tested_directions(model: Model) -> Floats:
    """The tested columns, residualised on the nuisance and orthonormal: (k, n)."""
    return np.concatenate(model.directions(model.tested))


def _autocorrelation(excerpt: Residuals, checks: Checks) -> str:
    """Compare the mean lag-1 autocorrelation with its values in random orders of the samples."""
    residuals = excerpt.values[:, checks.time_order]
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
        f"serial=True{' in place of moderate=' * checks.model.moderate}. If they come in batches, "
        "pass the batches in confounds=."
    )


def _far_tail_of_welch(excerpt: Residuals, checks: Checks) -> str:
    assert checks.in_second is not None
    gaps = 1.0 - excerpt.present
    n1, n2 = (
        int(group.sum() - np.median(gaps @ group))
        for group in (~checks.in_second, checks.in_second)
    )
    return _two_groups.welch_warning((n1, n2), excerpt.n_tests)


def _pooled_groups(excerpt: Residuals, checks: Checks) -> str:
    assert checks.in_second is not None
    residual_share = excerpt.present * (1 - leverage(checks.model))
    return _two_groups.pooling_warning(excerpt.values, checks.in_second, residual_share)


def leverage(model: Model) -> Floats:
    """The diagonal of the hat matrix of the whole design."""
    total = np.sum(_tested_directions(model) ** 2, axis=0) + np.sum(model.confounds**2, axis=0)
    return total if model.strata is None else total + 1 / np.bincount(model.strata)[model.strata]


def _unequal_variances(excerpt: Residuals, checks: Checks) -> str:
    """Compare the true variance of the effect with what a pooled variance makes of it.

    The effect is a weighted sum of the samples. Its variance is the mean of the samples' variances,
    weighted by their leverage on the tested columns. Pooling weights them by 1 - (their whole
    leverage). Each sample's variance is estimated from its residuals in all the tests.
    """
    model, residuals = checks.model, excerpt.values
    tested_leverage = np.mean(_tested_directions(model) ** 2, axis=0)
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
        f"{'shuffling' if checks.draws else 'a pooled variance'} assumes, so the p-values are too "
        f"small. {'Pass' if checks.draws else 'Use permute with'} flip=True, which allows unequal "
        "variances."
    )


def _skewness(excerpt: Residuals, checks: Checks) -> str:
    """The mean cubed residual must be large, and have the same sign in nearly all samples."""
    residuals = excerpt.values
    cubes = np.sum(residuals**3, axis=0)
    skewness, n = cubes.sum() / np.count_nonzero(residuals), np.count_nonzero(cubes)
    consistent = abs(cubes.sum()) > min(2.7, 0.88 * np.sqrt(n)) * np.linalg.norm(cubes)
    harmless = max(0.25, 0.05 * np.sqrt(n), 8 / np.sqrt(residuals.size))
    if not consistent or n < 5 or abs(skewness) < harmless:
        return ""
    method = "Sign flipping" if checks.draws else "The one-sample t-test"
    return (
        f"The residuals are skewed, with a mean skewness of {skewness:.2g}. {method} assumes "
        "symmetric noise, so the p-values are too small. Transform the samples first, for example "
        "with a log."
        + " Or leave out flip=, if the variances are equal."
        * (checks.model.kind != "mean")
    )
