"""The local fdr of z-values: from surveyed z-values to a fitted model, for each family."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Array, T
from pdfdr.core.inputs._smoothness import too_smooth
from pdfdr.core.inputs._statistic import SIGNED
from pdfdr.core.local import _efron_nulls, _fit_checks, _histogram, _normal_mixture
from pdfdr.core.local._efron_nulls import Histogram
from pdfdr.core.local._fit import Curves, LocfdrFit, around, expected_fdr
from pdfdr.core.local._histogram import Counts, FitRange, Plan
from pdfdr.core.local._stages import Stage


class FitOptions(NamedTuple):
    null: str = "mle"
    bins: int = 119
    spline_df: int = 7
    fit_range: FitRange = "auto"
    estimator: str = "spline"


def checked(
    null: object, bins: object, spline_df: object, fit_range: Any, estimator: Any
) -> FitOptions:
    if check.choice("estimator", estimator, ("spline", "mixture")) == "mixture":
        check.choice('With estimator="mixture", null', null, ("mle", "theoretical"))
        if spline_df != FitOptions().spline_df:
            raise ValueError('spline_df= belongs to estimator="spline"; the mixture has no spline.')
    spline_df = check.integer("spline_df", spline_df, 2, check.MAX_SPLINE_DF)
    if isinstance(fit_range, str) or np.shape(fit_range) != (2,):
        if not (isinstance(fit_range, str) and fit_range in ("auto", "full")):
            raise ValueError(
                f'fit_range must be "auto", "full" or (low, high); got {check.show(fit_range)}.'
            )
    else:
        low = check.number("the start of fit_range", fit_range[0])
        fit_range = low, check.number("the end of fit_range", fit_range[1], low)
    bins = check.integer("bins", bins, spline_df + 3, check.MAX_BINS)
    return FitOptions(
        check.choice("null", null, _efron_nulls.NULLS), bins, spline_df, fit_range, estimator
    )


def settle(own: dict[str, Any], options: Mapping[str, object]) -> dict[str, Any]:
    if options.get("stat") not in (None, *SIGNED):
        raise ValueError(
            f'locfdr needs signed statistics, stat="z", "t" or "r"; got stat={options["stat"]!r}. '
            "For p-values and unsigned statistics use lfdr."
        )
    return checked(**own)._asdict()


def required(fit: T | None) -> T:
    if fit is None:
        raise ValueError("There is nothing to fit: every value is missing or masked.")
    return fit


def stages(**own: Any) -> list[Stage]:
    """Scout the values to plan the bins, and then count them to fit the model."""
    options = FitOptions(**own)
    scout = partial(_histogram.scout, moments=options.estimator == "spline")
    plan = partial(
        _histogram.plan, null=options.null, bins=options.bins, fit_range=options.fit_range
    )
    return [
        Stage(scout, _histogram.merge_scouting, plan),
        Stage(_histogram.count, _histogram.merge_counts, partial(fit_counts, options=options)),
    ]


def fit_counts(plan: Plan, counts: Counts, options: FitOptions) -> LocfdrFit:
    m, fit_range = plan.centre.m, (float(plan.edges[0]), float(plan.edges[-1]))
    ends = (-math.inf, math.inf) if options.fit_range == "full" else fit_range
    if options.estimator == "mixture":
        curves = _normal_mixture.fit(plan, counts.bins, options.null == "theoretical", ends)
        middle = curves.null.delta
    else:
        curves, middle = _spline_curves(plan, counts, options, ends)
    null, y, fitted = curves.null, curves.counts, curves.fitted
    lfdr, nonnull = curves.with_far()
    x = around(curves.x, np.array([-np.inf, np.inf]))
    misfit = float(
        np.sum(((y - fitted) ** 2 / (fitted + 1))[1:-1]) / (y.size - 2 - options.spline_df)
    )
    notes = [*_fit_warnings(plan, curves), too_smooth(m, plan.centre.patch)]
    notes += _fit_checks.of_fit(curves, plan, options.null != "theoretical")
    return LocfdrFit(
        null=options.null,
        delta=null.delta,
        sigma=sum(null.sigmas) / 2,
        sigma_left=null.sigmas[0],
        sigma_right=null.sigmas[1],
        pi0=null.pi0,
        delta_se=null.errors[0],
        sigma_se=math.nan if options.null == "split" else null.errors[1],
        sigma_left_se=null.errors[1],
        sigma_right_se=null.errors[2],
        pi0_se=null.errors[3],
        efdr=expected_fdr(lfdr, nonnull),
        efdr_left=expected_fdr(lfdr, nonnull * (x < middle)),
        efdr_right=expected_fdr(lfdr, nonnull * (x > middle)),
        n_tests=m,
        n_far=int(curves.far.sum()),
        fit_range=fit_range,
        misfit=misfit,
        note=" ".join(filter(None, notes)),
        _curves=curves,
        estimator=options.estimator,
    )


def _spline_curves(
    plan: Plan, counts: Counts, options: FitOptions, ends: tuple[float, float]
) -> tuple[Curves, float]:
    """The curves, and the centre that parts left from right."""
    y, far, window = counts.bins[1:-1], counts.bins[[0, -1]], plan.window or (0.0, 0.0)
    h = _smoothed(plan, y, far, options.spline_df)
    middle = float(h.x[h.fitted.argmax()])
    if options.null == "mle":
        null = _efron_nulls.maximum_likelihood(h, counts.moments, window)
        middle = null.delta
    elif options.null == "theoretical":
        null = _efron_nulls.theoretical(h)
        with suppress(ValueError):  # this null must work where no normal can be fitted
            middle = _efron_nulls.truncated_normal(counts.moments, window)[0]
    else:
        null = _efron_nulls.matched(h, options.null == "split")

    log_lfdr = np.minimum(null.log_counts(h.x) - np.log(h.fitted), 0)
    certain = np.append(h.x[log_lfdr == 0], middle)
    log_lfdr[(h.x >= certain.min()) & (h.x <= certain.max())] = 0
    if options.null == "mle":
        log_lfdr[np.abs(h.x - null.delta) <= null.sigmas[0]] = 0

    design = np.hstack([null.design, -h.basis])
    covariance = h.covariance(np.vstack([null.influence, h.influence]))
    se = np.sqrt(np.maximum(np.sum(design @ covariance * design, axis=1), 0))
    far_null = null.outside(h.cuts) * null.pi0 * h.m
    return Curves(h.x, y, h.fitted, log_lfdr, se, null, far, far_null, ends), middle


def _smoothed(plan: Plan, y: Array, far: Array, spline_df: int) -> Histogram:
    """Poisson regression of the counts on a natural cubic spline."""
    from scipy.interpolate import CubicSpline
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    x, knots = (plan.edges[1:] + plan.edges[:-1]) / 2, np.linspace(0, 1, spline_df + 1)
    basis = CubicSpline(knots, np.eye(knots.size), bc_type="natural")(np.linspace(0, 1, x.size))
    fitted = None
    with np.errstate(all="ignore"), suppress(ValueError):
        # The deviance of large counts is large, and so is its rounding error.
        result = GLM(y, basis, Poisson()).fit(tol=1e-8 + 1e-14 * y.sum())
        if result.converged and np.isfinite(result.mu).all():
            fitted = np.maximum(result.mu, 1e-300)
    if fitted is None:
        raise ValueError(
            "The density fit of locfdr did not converge; long runs of empty bins cause this. "
            'Try fit_range="auto", a narrower fit_range, or a smaller spline_df.'
        )
    centre = plan.centre
    cuts = plan.edges[0] if far[0] else -math.inf, plan.edges[-1] if far[1] else math.inf
    influence = np.linalg.pinv(basis.T * fitted @ basis, hermitian=True) @ basis.T
    return Histogram(x, fitted, (x > centre.q1) & (x < centre.q3), centre.m, cuts, basis, influence)


def _fit_warnings(plan: Plan, h: Curves) -> Iterator[str]:
    centre, null, spline = plan.centre, h.null, not h.widening
    if centre.m < 200:
        yield "locfdr is unreliable with under 200 tests; prefer bh."
    if 0 <= plan.edges[0] < plan.centre.scale / 4:
        yield "The z-values start at 0, as absolute values do; locfdr needs signs. Or use lfdr."
    if plan.spans_far_values:
        yield 'Far z-values stretch the fit and may distort it; try fit_range="auto".'
    # With enough tests no spline fits each bin. So count the tests that it misplaces in a tail.
    off, tails = h.counts - h.fitted, (h.x < centre.q1, h.x > centre.q3)
    misplaced = max(np.ptp(np.cumsum(np.append(0, off[tail]))) for tail in tails)
    if misplaced > 0.028 * centre.m + math.sqrt(centre.m):
        yield (
            "The fitted density misses a tail of the histogram (a misfit); "
            f"{'try a larger spline_df, and ' * spline}look for spikes of repeated values."
        )
    walls = np.minimum(np.maximum.accumulate(h.fitted), np.maximum.accumulate(h.fitted[::-1])[::-1])
    if spline and np.any((h.fitted < 0.9 * walls) & (h.x > centre.q1) & (h.x < centre.q3)):
        yield "The z-values have two humps, not one null peak; split them with by=, or use bh."
    if null.pi0 > 1 + max(0.02, 3 * null.errors[3]):
        yield "pi0 is clearly above 1, so this null is too wide for the data; try another null=."
    elif null.pi0 < (0.5 if spline else 0.4):
        yield "pi0 is under 0.5, but locfdr assumes that most tests are null; try another null=."
