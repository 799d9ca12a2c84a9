"""Warnings that the residuals are not independent, not equal in variance, or not symmetric.

Tests often share their noise, so many tests are no proof of anything. Each check therefore asks
what the number of samples allows by chance, whatever the number of tests.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.base._warnings import warn
from pdfdr.core.linear import _excerpt
from pdfdr.core.linear._centring import centred
from pdfdr.core.linear._excerpt import Excerpt
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._passes import Passes
from pdfdr.core.linear._projection import Fits, dots, least_squares


class Checks(NamedTuple):
    """The model, and what else decides which assumptions an analysis makes."""

    model: Model
    timed: bool
    """Whether the labels of the samples are times, in order."""
    draws: Literal["", "shuffle", "flip", "blocks"] = ""
    """How `permute` rearranges the samples. It is empty for `regress`."""

    def run(self, passes: Passes, fits: Any) -> Any:
        if not self._that_apply():
            return None
        excerpt = passes.merged(passes.over_samples("excerpt", _of_fitted, fits), _excerpt.merged)
        return passes.each("checks", self._warn, excerpt)

    def _that_apply(self) -> list[Callable[[Floats, "Checks"], str]]:
        model, direction = self.model, _tested_directions(self.model)[0]
        # Autocorrelation matters only if the tested column changes slowly too.
        slow = direction[1:] @ direction[:-1] > 0.3 and (self.timed or model.kind == "slope")
        one_series = model.strata is None or not model.strata.any()
        flipped = self.draws == "flip" or model.kind == "mean"
        applies = {
            _autocorrelation: slow and one_series and self.draws != "blocks",
            _unequal_variances: not (flipped or (model.welch and not self.draws)),
            _skewness: flipped,
        }
        return [check for check, yes in applies.items() if yes and not model.serial]

    def _warn(self, excerpt: Excerpt) -> None:
        """Only the first warning is given, since one fault often sets off the later checks too."""
        residuals = standardised_residuals(excerpt.samples, self.model)
        messages = (check(residuals, self) for check in self._that_apply() if len(residuals))
        if message := next(filter(None, messages), ""):
            warn(message)


def _of_fitted(samples: Floats, fits: Fits) -> Excerpt:
    return _excerpt.excerpt(samples, fits.residual_sd[:, 0] > 0)


def standardised_residuals(samples: Floats, model: Model) -> Floats:
    """Residuals with a mean square of 1 in each test, and 0 for a missing sample: (tests, n)."""
    values, _, _, present = centred(samples, model)
    with np.errstate(all="ignore"):
        residuals = least_squares(values, model.nuisance(present), model.tested, True)[1]
        sizes = np.count_nonzero(residuals, axis=1, keepdims=True)
        residuals /= np.sqrt(dots(residuals, residuals) / sizes)
    return residuals[np.isfinite(residuals).all(axis=1)]


def _tested_directions(model: Model) -> Floats:
    """The tested columns, residualised on the nuisance and orthonormal: (k, n)."""
    return np.concatenate(model.directions(model.tested))


def _autocorrelation(residuals: Floats, checks: Checks) -> str:
    """Compare the mean lag-1 autocorrelation with its values in random orders of the samples."""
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


def _unequal_variances(residuals: Floats, checks: Checks) -> str:
    """Compare the true variance of the effect with what a pooled variance makes of it.

    The effect is a weighted sum of the samples. Its variance is the mean of the samples' variances,
    weighted by their leverage on the tested columns. Pooling weights them by 1 - (their whole
    leverage). Each sample's variance is estimated from its residuals in all the tests.
    """
    model = checks.model
    tested_leverage = np.mean(_tested_directions(model) ** 2, axis=0)
    # With many samples the leverage of the nuisance is negligible, and costly to compute.
    after_nuisance = (
        model.nuisance().residuals(np.eye(model.size)).diagonal() if model.size <= 500 else 1.0
    )
    residual_share = after_nuisance - len(model.tested) * tested_leverage
    n_tests = np.count_nonzero(residuals, axis=0)
    known = (residual_share > 1e-6) & (n_tests > 0)
    leverage = tested_leverage[known]
    if known.sum() < 4 or np.ptp(leverage) < 1e-9:
        return ""
    variances = np.sum(residuals**2, axis=0)[known] / (n_tests * residual_share)[known]
    pooled = np.average(variances, weights=residual_share[known])
    ratio = np.average(variances, weights=leverage) / pooled
    if (
        ratio < 1.5
        or np.corrcoef(leverage, np.sqrt(variances))[0, 1] < 3 / (known.sum() - 1) ** 0.5
    ):
        return ""
    where = "in the smaller group" if model.kind == "groups" else "at the ends of against="
    return (
        f"The variance is larger {where}. The effects vary {ratio:.1f} times as much as "
        f"{'shuffling' if checks.draws else 'a pooled variance'} assumes, so the p-values are too "
        f"small. {'Pass' if checks.draws else 'Use permute with'} flip=True, which allows unequal "
        "variances."
    )


def _skewness(residuals: Floats, checks: Checks) -> str:
    """The mean cubed residual must be large, and have the same sign in nearly all samples."""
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
