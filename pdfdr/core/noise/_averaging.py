"""Average each test over the unknown covariance of its noise, with a prior from all the tests.

An estimate of an autocorrelation, or of a ratio of variances, is too uncertain to be plugged in:
the smallest p-values would go to the tests whose estimate happened to be low. So:

1. GLS under each candidate k gives an exact t(k) on d degrees of freedom, and the restricted log
   likelihood -(log |V| + log |X' V^-1 X| + d log RSS) / 2.
2. The candidates' prior weights are fitted to all the tests by maximum likelihood.
3. With a test's posterior weights w(k) and the upper tail T of Student's t, its one-sided p-value
   is the sum of w(k) T(t(k)).

With moderated variances, RSS + d0 s0^2 on d + d0 degrees of freedom takes the place of RSS on d.

The idea is empirical partially Bayes testing (Ignatiadis and Sen, arXiv:2303.02887; Ling, Hong and
Ignatiadis, arXiv:2510.00432). This form of it rests on simulations, and not on a theorem.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._threads import parallel
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.linear import _moderation, _testing
from pdfdr.core.linear._least_squares import Fits
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._moderation import Prior
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.linear._student import TailTable
from pdfdr.core.noise import _gls
from pdfdr.core.noise._covariances import Covariances
from pdfdr.core.noise._gls import OrdinaryFits

_MOST_TESTS, _MOST_VALUES = 3000, 10**7
_EM_STEPS, _LEAST_EQUAL_SHARE = 500, 0.02


class PriorRanks(NamedTuple):
    """The tests that the prior is fitted to, known by their values of `_ranking`."""

    values: Floats
    n_tests: int
    """How many tests they stand for."""


class Description(NamedTuple):
    """More columns, which say what each test's covariance was found to be."""

    size: int
    of: Callable[[Any, Floats, Floats], Floats]
    """From the candidates, the posterior weights (K, m) and `present`, to an array (size, m)."""


class Mixture(NamedTuple):
    covariances: Covariances
    weights: Floats

    def median(self) -> "Mixture":
        middle = int(np.searchsorted(np.cumsum(self.weights), 0.5))
        return Mixture(self.covariances.take(middle), np.ones(1))


def tables(
    model: Model,
    covariances: Covariances,
    passes: SamplePasses,
    min_effect: float | None,
    description: Description | None = None,
) -> Any:
    """The results of `regress` for each chunk. The passes before the last one learn the priors."""
    means = passes.over_samples("means", model.means) if model.trend else None
    values = passes.over_samples("ranking", _ranking, model, covariances)
    ranks = passes.each("ranks", _evenly_spaced, passes.merged(values, _joined), model.size)
    tests = passes.merged(passes.over_samples("chosen", _chosen, values, ranks), _merged)
    mixture, prior = passes.each("mixture", _learn, tests, ranks, model, covariances, None), None
    if model.moderate:
        fits = passes.over_samples("fit", _residual_fits, model, mixture)
        prior, _ = _moderation.learn(passes, fits, means, model.trend)
        mixture = passes.each("mixture", _learn, tests, ranks, model, covariances, prior)
    options = min_effect, description
    return passes.over_samples("table", _table, model, mixture, prior, means, *options)


def _table(
    samples: Floats,
    model: Model,
    mixture: Mixture,
    prior: Prior | None,
    means: Floats | None,
    min_effect: float | None,
    description: Description | None,
) -> Floats:
    fits, p, described = _fit(samples, model, mixture, prior, min_effect, description)
    table = _testing.table(fits, model, None, means, min_effect, p)
    return np.vstack([table, described]) if description else table


def _joined(parts: Sequence[Floats]) -> Floats:
    return np.concatenate(parts)


def _ranking(samples: Floats, model: Model, covariances: Covariances) -> Floats:
    """A statistic of each test that says much about its covariance. NaN if a test says nothing.

    The small terms break ties between tests whose likelihoods differ. A change of units adds the
    same amount to every test, so it leaves the ranks as they are.
    """
    values = np.full(len(samples), np.nan)

    def rank_piece(rows: slice) -> None:
        for part in _gls.ordinary_fits(samples[rows], model):
            squares, (_, _, sd, dof) = part.residuals**2, part.fits
            with np.errstate(divide="ignore"):
                small = 1e-6 * np.sum(squares * squares, axis=1) + 1e-7 * dof[:, 0] / model.size
                small += 1e-9 * np.log(sd[:, 0])
            values[rows][part.rows] = covariances.statistic(part.residuals) + small

    parallel(rank_piece, _gls.pieces(samples, model))
    return values


def _evenly_spaced(values: Floats, n_samples: int) -> PriorRanks:
    ranked = np.sort(values[np.isfinite(values)])
    count = min(ranked.size, _MOST_TESTS, max(_MOST_VALUES // n_samples, 200))
    places = (np.arange(count) + 0.5) * ranked.size / max(count, 1)
    return PriorRanks(ranked[places.astype(np.intp)], ranked.size)


class PriorTests(NamedTuple):
    """One test for each distinct value in the `PriorRanks`, in rising order."""

    values: Floats
    samples: Floats


def _chosen(samples: Floats, values: Floats, ranks: PriorRanks) -> PriorTests:
    rows = np.flatnonzero(np.isin(values, ranks.values))
    distinct, first = np.unique(values[rows], return_index=True)
    return PriorTests(distinct, samples[rows[first]])


def _merged(parts: Sequence[PriorTests]) -> PriorTests:
    values, samples = map(np.concatenate, zip(*parts, strict=True))
    return _chosen(samples, values, PriorRanks(values, 0))


def _learn(
    tests: PriorTests,
    ranks: PriorRanks,
    model: Model,
    covariances: Covariances,
    prior: Prior | None,
) -> Mixture:
    """Fit the weights. A share stays with equal weights, to keep odd tests safe."""
    covariances = covariances.refined(ranks.values)
    likelihoods = likelihoods_of(tests.samples, model, covariances, prior)
    weights = best_weights(likelihoods, np.unique(ranks.values, return_counts=True)[1])
    share = max(_LEAST_EQUAL_SHARE, 10 / (10 + ranks.n_tests))
    return Mixture(covariances, (1 - share) * weights + share / covariances.size)


def likelihoods_of(
    samples: Floats, model: Model, covariances: Covariances, prior: Prior | None = None
) -> Floats:
    """With shape (K, m), and relative to each test's largest."""
    likelihoods = np.ones((covariances.size, len(samples)))

    def fill_piece(rows: slice) -> None:
        for part in _gls.ordinary_fits(samples[rows], model):
            logs = _candidates(part, covariances, prior, model.means(samples[rows])).log_likelihood
            likelihoods[:, rows][:, part.rows] = np.exp(logs - logs.max(axis=0))

    parallel(fill_piece, _gls.pieces(samples, model))
    return likelihoods


def best_weights(likelihoods: Floats, repeats: Ints) -> Floats:
    """The mixture of greatest likelihood, by EM. Each test counts `repeats` times."""
    weights = np.full(len(likelihoods), 1 / len(likelihoods))
    for _ in range(_EM_STEPS if repeats.size else 0):
        weights = weights * (likelihoods @ (repeats / (weights @ likelihoods))) / repeats.sum()
    return weights


class _Candidates(NamedTuple):
    """The first three have shape (K, m)."""

    effect: Floats
    se: Floats
    log_likelihood: Floats
    dof: Floats


def _candidates(
    ordinary: OrdinaryFits, covariances: Covariances, prior: Prior | None, means: Floats
) -> _Candidates:
    """`means` are those of the tests that `ordinary.rows` points into."""
    fits, dof = _gls.candidate_fits(ordinary, covariances), ordinary.fits.dof
    unit, variance = ordinary.fits.residual_sd.T, fits.relative_squares  # the variance is in unit^2
    if prior is not None:
        prior_sd = prior.sd_at(means[ordinary.rows]).T
        data_weight, dof = prior.data_weight(dof).T, prior.moderated_dof(dof)
        # An infinite d0 is capped as the dof are, or the data would say nothing about V.
        data_weight = np.maximum(data_weight, (ordinary.fits.dof / dof).T)
        unit, variance = prior_sd, 1 + data_weight * (variance * (unit / prior_sd) ** 2 - 1)
        variance = np.maximum(variance, 1e-300)
    log_likelihood = -0.5 * (fits.log_determinants + dof.T * np.log(variance))
    se = fits.unscaled_se * unit * np.sqrt(variance)
    return _Candidates(fits.effect, se, log_likelihood, dof[:, 0])


def _residual_fits(samples: Floats, model: Model, mixture: Mixture) -> Fits:
    """Only the residual sd and dof, under the prior's median. The variances' prior needs those."""
    fits, covariance = Fits.missing(len(samples)), mixture.median().covariances

    def fit_piece(rows: slice) -> None:
        for part in _gls.ordinary_fits(samples[rows], model):
            ratio = np.sqrt(_gls.candidate_fits(part, covariance).relative_squares.T)
            fits.residual_sd[rows][part.rows] = part.fits.residual_sd * ratio
            fits.dof[rows][part.rows] = part.fits.dof

    parallel(fit_piece, _gls.pieces(samples, model))
    return fits


def _fit(
    samples: Floats,
    model: Model,
    mixture: Mixture,
    prior: Prior | None,
    min_effect: float | None,
    description: Description | None,
) -> tuple[Fits, Floats | None, Floats]:
    """Fits whose t and dof give the averaged p-value; the p of `min_effect`; and the description.

    As for Welch's t, the whole standard error is in `residual_sd`.
    """
    fits, p = Fits.missing(len(samples)), np.full((len(samples), 1), np.nan)
    described = np.full((description.size if description else 0, len(samples)), np.nan)

    def fit_piece(rows: slice) -> None:
        means = model.means(samples[rows])
        for part in _gls.ordinary_fits(samples[rows], model):
            each, at = _candidates(part, mixture.covariances, prior, means), rows.start + part.rows
            exact = ~np.all(each.se > 0, axis=0)  # without noise, every candidate gives p = 0
            each.se[:, exact] = 1
            log_weights = each.log_likelihood + np.log(mixture.weights)[:, None]
            log_weights -= log_weights.max(axis=0)
            weights = np.exp(log_weights)
            weights /= weights.sum(axis=0)
            tails = TailTable(each.dof)
            effect, se = _averaged(each, weights, tails)
            effect[exact], se[exact] = part.fits.effect[exact, 0], 0
            fits.put(at, Fits(effect[:, None], np.ones(1), se[:, None], each.dof[:, None]))
            if description:
                found = description.of(mixture.covariances, weights, part.projection.present)
                described[:, at] = np.where(exact, np.nan, found)
            if min_effect is not None:
                size = np.abs(each.effect)
                sides = (
                    tails.tail_and_density((size + c) / each.se)[0]
                    for c in (-min_effect, min_effect)
                )
                p[at, 0] = np.where(
                    exact, np.abs(effect) <= min_effect, np.sum(weights * sum(sides), 0)
                )

    parallel(fit_piece, _gls.pieces(samples, model))
    return fits, None if min_effect is None else np.minimum(p, 1), described


def _averaged(each: _Candidates, weights: Floats, tails: TailTable) -> tuple[Floats, Floats]:
    """An effect and a standard error whose ratio is the t quantile of the averaged p-value."""
    t = _averaged_t(each.effect / each.se, weights, tails)
    se = 1 / np.sum(weights / each.se, axis=0)  # the limit where t is too small to divide by
    effect = np.sum(weights / each.se * each.effect, axis=0) * se
    clear = np.flatnonzero(np.abs(t) > 1e-6)
    effect = _median_effect(each, weights, tails, effect, se, np.sign(t), clear)
    se[clear] = effect[clear] / t[clear]
    return t * se, se


def _averaged_t(t: Floats, weights: Floats, tails: TailTable) -> Floats:
    """The quantile of the sum of w(k) T(t(k)). Each tail is summed alone, to keep its precision."""
    from scipy.special import logsumexp

    log_tails = tails.log_tail(np.abs(t))
    smaller = weights * np.exp(log_tails)
    larger, positive = weights - smaller, t > 0
    upper, lower = (np.where(side, smaller, larger).sum(axis=0) for side in (positive, ~positive))
    sign, tail = np.where(upper < lower, 1.0, -1.0), np.minimum(upper, lower)
    with np.errstate(divide="ignore"):
        log_tail = np.log(tail)
        if (tiny := np.flatnonzero(tail < 1e-290)).size:
            log_tail[tiny] = logsumexp(np.log(weights[:, tiny]) + log_tails[:, tiny], axis=0)
    return sign * tails.quantile(log_tail)


def _median_effect(
    each: _Candidates,
    weights: Floats,
    tails: TailTable,
    start: Floats,
    se: Floats,
    sign: Floats,
    tests: Ints,
) -> Floats:
    """Solve sum of w(k) T((effect(k) - b) / se(k)) = 1/2 for b, in the given `tests`.

    The sum rises with b, and at b = 0 it is the one-sided p-value. So b has the sign of t. Newton's
    method is used, with bisection whenever a step would leave the interval that holds b.
    """
    low = np.where(sign > 0, np.maximum(each.effect.min(axis=0), 0), each.effect.min(axis=0))
    high = np.where(sign < 0, np.minimum(each.effect.max(axis=0), 0), each.effect.max(axis=0))
    b = np.clip(start, low, high)
    for _ in range(100):
        if not tests.size:
            break
        w, errors, guess = weights[:, tests], each.se[:, tests], b[tests]
        tail, density = tails.tail_and_density((each.effect[:, tests] - guess) / errors, tests)
        excess, slope = np.sum(w * tail, axis=0) - 0.5, np.sum(w * density / errors, axis=0)
        below = low[tests] = np.where(excess < 0, guess, low[tests])
        above = high[tests] = np.where(excess > 0, guess, high[tests])
        with np.errstate(all="ignore"):
            newton = guess - excess / slope
        inside = (newton >= below) & (newton <= above)
        b[tests] = np.where(inside, newton, (below + above) / 2)
        # After a Newton step, the error is about the square of that step.
        tests = tests[np.abs(b[tests] - guess) > np.where(inside, 1e-5, 1e-11) * se[tests]]
    return b
