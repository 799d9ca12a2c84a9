"""The t or F of many tests under many draws. `_correlations` has the formulas.

A score is any value that rises with the statistic. In the simplest designs it is the correlation,
which is cheaper: only the few scores that matter are then turned into statistics.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._threads import parallel, product, slices, watched
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._scale import Scale
from pdfdr.core.linear import _gaps, _moderation
from pdfdr.core.linear._centring import centred, pieces
from pdfdr.core.linear._moderation import Baseline, Moments
from pdfdr.core.linear._projection import NEGLIGIBLE, ROUNDING, Projection, dots
from pdfdr.core.resampling import _correlations
from pdfdr.core.resampling._correlations import multiple_correlation
from pdfdr.core.resampling._scheme import BATCH, PermutationScheme, directions

ROWS = 512
"""So many tests by one batch of draws stay in the cache."""


class Batch(NamedTuple):
    numbers: Ints
    """Which of the scheme's draws these are."""
    arrangements: Floats
    directions: list[Floats]
    """If there are any, complete tests need only their correlations with these."""

    def part(self, some: slice | Ints) -> "Batch":
        chosen = [each[some] for each in self.directions]
        return Batch(self.numbers[some], self.arrangements[some], chosen)


def batches(scheme: PermutationScheme, progress: bool = False) -> Iterator[Batch]:
    for number in watched(scheme.batches, progress, "batch"):
        rows = scheme.batch(number)
        yield Batch(number * BATCH + np.arange(len(rows)), rows, directions(scheme, rows))


def scale_of(scheme: PermutationScheme) -> Scale:
    model = scheme.model
    complete = float(_null_dof(scheme, np.array([model.dof]))[0])
    least = scheme.noise.least_dof(model)
    return Scale(model.stat, len(model.tested), complete if least is None else least, complete)


def comparable_dof(samples: Floats, scheme: PermutationScheme) -> Floats:
    """Each test's dof, as `Scale.to_common_dof` takes it. It depends only on the gaps."""
    model, dof = scheme.model, np.full(len(samples), float(scheme.model.dof))
    complete = model.nuisance()

    def count(rows: slice) -> None:
        missing = model.missing(samples[rows])
        if missing.any():
            gappy = np.flatnonzero(missing.any(axis=1))
            of_null = _gaps.dof_of((~missing[gappy]).astype(float), complete, model.nuisance)
            dof[rows][gappy] = of_null[:, 0] - len(model.tested)

    parallel(count, pieces(samples))
    return _null_dof(scheme, dof)


def _null_dof(scheme: PermutationScheme, residual_dof: Floats) -> Floats:
    prior = scheme.prior
    moderated = residual_dof if prior is None else prior.moderated_dof(residual_dof)
    return scheme.noise.null_dof(scheme.model, moderated)


class NullResiduals:
    """Each test's residuals under the null hypothesis, scaled to a sum of squares of 1.

    The methods take some `rows` of tests and a `batch` of draws, and return (tests, draws).
    """

    def __init__(self, samples: Floats, scheme: PermutationScheme, at: Ints | None = None) -> None:
        """`at` picks the tests, and orders them."""
        model, size = scheme.model, len(samples if at is None else at)
        self._scheme, self._model, self._complete = scheme, model, model.nuisance()
        self._y, self._norm = np.empty((size, model.size)), np.empty((size, 1))
        self._missing, self._has_gaps = np.zeros(self._y.shape, bool), np.zeros(size, bool)
        self._dof, self._means = np.full((size, 1), float(model.dof)), np.empty((size, 1))
        parallel(
            lambda rows: self._prepare(samples[rows if at is None else at[rows]], rows),
            pieces(self._y),
        )
        self._scale, self._any_gaps = scale_of(scheme), bool(self._has_gaps.any())
        self._losses: Any = None
        self._starts = np.zeros(size + 1, np.intp)
        shuffles = scheme.noise.follows_from_correlations and not scheme.flips
        if self._any_gaps and shuffles and len(model.confounds) >= _gaps.MANY_COLUMNS:
            self._find_losses()
        self._comparable_dof = _null_dof(scheme, self._dof) if self._any_gaps else None
        self._follows_from_r = scheme.noise.follows_from_correlations and not model.moderate
        self._scores_are_r = self._follows_from_r and not self._any_gaps
        self.has_upper_bounds = not self._any_gaps and bool(
            directions(scheme, scheme.observed[None])
        )

    def _prepare(self, samples: Floats, rows: slice) -> None:
        values, shift, scale, present = centred(samples, self._model)
        with np.errstate(all="ignore"):
            if self._model.kind == "mean":  # the mean is what is tested, so it goes back in
                values += np.nan_to_num(shift / scale) * (1 if present is None else present)
            total_squares, complete = dots(values, values), self._complete
            if present is None:
                residuals, dof = complete.residuals(values), complete.dof
            else:
                residuals, dof = _gaps.residuals(values, present, complete, self._model.nuisance)
            squares = dots(residuals, residuals)
            testable = (squares > ROUNDING * total_squares) & (scale > 0)
            norm = np.where(testable, np.sqrt(squares), np.nan)
            np.divide(residuals, norm, out=self._y[rows])
        self._norm[rows], self._dof[rows] = norm * scale, dof - len(self._model.tested)
        self._means[rows] = self._model.means(samples)
        if present is not None:
            self._missing[rows], self._has_gaps[rows] = present == 0, present.min(axis=1) == 0

    def _find_losses(self) -> None:
        """Prepare `after_few_gaps`, for the tests whose D takes little more memory than they do."""
        from scipy.sparse import vstack

        counts = np.zeros(len(self._y), np.intp)

        def of_piece(rows: slice) -> Any:
            missing = self._missing[rows]
            few = np.count_nonzero(missing, axis=1) <= 2 * np.sqrt(self._model.size)
            present = 1.0 - (missing & few[:, None])
            losses, counts[rows] = _gaps.FewGaps(self._complete, present).losses()
            return losses

        self._losses = vstack(parallel(of_piece, pieces(self._y)), "csr")
        np.cumsum(counts, out=self._starts[1:])

    def scores(self, rows: slice, batch: Batch, floor: Floats | None = None) -> Floats:
        """Scores on the scale of complete tests.

        With a `floor` for each draw, a score under it may be inexact, but stays under it.
        """
        if self._scores_are_r:
            return self._correlations(rows, batch)[0]
        if self._comparable_dof is None:
            return self.statistics(rows, batch)
        dof = self._comparable_dof[rows]
        if floor is not None:
            return self._scores_above(rows, batch, floor, dof[:, 0])
        found = self.statistics(rows, batch)
        if (gappy := np.flatnonzero(self._has_gaps[rows])).size:
            at = slice(None) if gappy.size > len(found) // 2 else gappy
            found[at] = self._scale.to_common_dof(found[at], dof[at])
        return found

    def _scores_above(self, rows: slice, batch: Batch, floor: Floats, dof: Floats) -> Floats:
        """Convert only the values over the floor. The conversion shrinks every large statistic."""
        if self._follows_from_r:
            found = self._correlations(rows, batch)[0]
            limit = self._as_correlation(floor) * (1 - 1e-9)
        else:
            found, limit = self.statistics(rows, batch), floor
        needed = np.abs(found) > np.where(floor >= 2, limit, -1)  # small statistics can grow
        test, draw = np.divmod(np.flatnonzero(needed), found.shape[1])
        values = found[test, draw]
        if self._follows_from_r:
            values = self._as_statistic(values, self._dof[rows, 0][test])
        gappy = dof[test] != self._scale.dof_complete
        values[gappy] = self._scale.to_common_dof(values[gappy], dof[test][gappy])
        found[test, draw] = values
        return found

    def upper_bounds(self, rows: slice, batch: Batch) -> Floats:
        """For each draw, a bound on the absolute statistics of these tests. NaN says nothing.

        With the terms of `_variance_terms`, t^2 = r^2 / (a (1 - r^2) + b). Let u = r / sqrt(a + b).
        Then t^2 = u^2 / (1 - a u^2), which rises with u. The largest u comes from one product in
        single precision, with room for its rounding error.
        """
        a, b = self._variance_terms(rows, batch, self._dof[:1], smallest=True)
        y = self._y[rows]
        with np.errstate(all="ignore"):
            weights = (a.min() + b) ** -0.5
            y = np.multiply(y, weights, out=np.empty(y.shape, np.float32), casting="same_kind")
            u = multiple_correlation([product(y, q.T.astype(np.float32)) for q in batch.directions])
            rounding = 2e-7 * (y.shape[1] + 4) * len(batch.directions) * weights.max() + 1e-15
            u_squared = (np.abs(u, out=u).max(axis=0).astype(float) + rounding) ** 2
            t_squared = u_squared / np.maximum(1 - u_squared * a[0], 0)
        return np.sqrt(t_squared) if self._model.stat == "t" else t_squared / len(batch.directions)

    def _variance_terms(
        self, rows: slice, batch: Batch, dof: Floats, smallest: bool = False
    ) -> tuple[Floats, Floats]:
        """a and b, such that a test's variance in a draw is a (1 - r^2) + b, in units of y.

        a is the weight of the data over the dof, and b is what the prior variance adds.
        With `smallest`, b has one column: the smallest value over the draws.
        """
        if self._scheme.draw_priors is None:
            return 1 / dof, np.zeros((1, 1))
        prior = self._scheme.draw_priors.of_draws(batch.numbers)
        data_weight = prior.data_weight(dof)
        prior_variance = (1 - data_weight) * prior.sd_at(self._means[rows]) ** 2
        if smallest:
            prior_variance = prior_variance.min(axis=1, keepdims=True)
        return data_weight / np.maximum(dof, 1), prior_variance / self._norm[rows] ** 2

    def as_statistics(self, scores: Floats) -> Floats:
        dof = np.array(float(self._model.dof))
        return self._as_statistic(scores, dof) if self._scores_are_r else scores

    def as_scores(self, statistics: Floats) -> Floats:
        return self._as_correlation(statistics) if self._scores_are_r else statistics

    def _as_correlation(self, statistics: Floats) -> Floats:
        """r = t / sqrt(t^2 + d) for a complete test, with t^2 = k F."""
        t = np.clip(statistics, -1e100, 1e100)
        if self._model.stat == "f":
            t = np.sign(t) * np.sqrt(np.abs(t) * len(self._model.tested))
        r = t / np.sqrt(t * t + self._model.dof)
        return np.where(r * r > 1 - NEGLIGIBLE, r * np.sqrt(1 - NEGLIGIBLE), r)

    def _as_statistic(self, r: Floats, dof: Floats) -> Floats:
        with np.errstate(all="ignore"):
            t = _unexplained(np.asarray(r * r))
            np.sqrt(np.divide(np.where(dof > 0, dof, np.nan), t, out=t), out=t)
            t *= r
        return self._t_or_f(t)

    def _t_or_f(self, t: Floats) -> Floats:
        return t if self._model.stat == "t" else t * t / len(self._model.tested)

    def statistics(self, rows: slice, batch: Batch) -> Floats:
        """The t or the F, each on its test's own dof."""
        model, y = self._model, self._y[rows]
        dof = self._dof[rows] if self._any_gaps else self._dof[:1]
        with np.errstate(all="ignore"):
            if not (noise := self._scheme.noise).follows_from_correlations:
                present = self._present(rows) if self._has_gaps[rows].any() else None
                return noise.draws(y, present, model, batch.arrangements, self._scheme.flips)
            r, squares = self._correlations(rows, batch)
            if self._scheme.draw_priors is None:
                return self._as_statistic(r, dof)
            a, b = self._variance_terms(rows, batch, dof)
            variance = r * r
            np.subtract(1, variance, out=variance)
            variance *= a
            variance += b if squares is None else b / squares
            r /= np.sqrt(variance, out=variance)
            return self._t_or_f(r)

    def moments(self, rows: slice, batch: Batch, baseline: Baseline) -> Moments:
        """What the prior of each draw needs: s^2 = (1 - r^2) (the sum of squares of y) / d."""
        with np.errstate(all="ignore"):
            r, squares = self._correlations(rows, batch)
            variance = _unexplained(np.multiply(r, r, out=r))
            if squares is not None:
                variance *= squares
            variance *= (self._norm[rows] / baseline.sd) ** 2 / self._dof[rows]
        dof = np.maximum(self._dof[rows, 0], 0)
        return _moderation.moments(variance, dof, self._means[rows, 0], baseline.knots)

    def _present(self, rows: slice, at: slice | Ints = slice(None)) -> Floats:
        return 1.0 - self._missing[rows][at]

    def _correlations(self, rows: slice, batch: Batch) -> tuple[Floats, Floats | None]:
        """The partial correlations; and the sums of squares after sign flips, unless they are 1."""
        model, y = self._model, self._y[rows]
        gappy = np.flatnonzero(self._has_gaps[rows]) if self._any_gaps else np.empty(0, np.intp)
        with np.errstate(all="ignore"):
            if self._scheme.flips and (gappy.size or not batch.directions):
                nuisance = self._nuisance(rows) if gappy.size else self._complete
                return _correlations.after_flips(y, nuisance, model, batch.arrangements)
            if self._losses is not None:
                gappy = gappy[(self._starts[1:][rows] == self._starts[:-1][rows])[gappy]]
            columns = self._scheme.columns(batch.arrangements) if gappy.size else np.empty(0)
            if gappy.size > 0.8 * len(y):
                return _correlations.after_permutations(
                    y, self._present(rows), model, columns
                ), None
            if self._losses is None:
                r = multiple_correlation([product(y, q.T) for q in batch.directions])
            else:
                r = self._after_few_gaps(rows, batch)
            if gappy.size:
                present = self._present(rows, gappy)
                r[gappy] = _correlations.after_permutations(y[gappy], present, model, columns)
        return r, None

    def _nuisance(self, rows: slice) -> Projection:
        """The projection on Z of tests with gaps, in the cheaper of its two forms."""
        missing = self._missing[rows]
        if 2 * np.count_nonzero(missing, axis=1).max() < len(self._model.confounds):
            return _gaps.with_dummies(self._complete, missing)
        return self._model.nuisance(1.0 - missing)

    def _after_few_gaps(self, rows: slice, batch: Batch) -> Floats:
        first, last, _ = rows.indices(len(self._y))
        parts = []
        for start in range(first, last, ROWS):
            stop = min(start + ROWS, last)
            starts = self._starts[start : stop + 1]
            y, losses = self._y[start:stop], self._losses[starts[0] : starts[-1]]
            parts.append(
                _correlations.after_few_gaps(y, losses, starts - starts[0], batch.directions)
            )
        return np.concatenate(parts) if parts[1:] else parts[0]


def _unexplained(r_squared: Floats) -> Floats:
    """1 - r^2, in place. What is no more than rounding error becomes 0."""
    unexplained = np.subtract(1, r_squared, out=r_squared)
    if not unexplained.min(initial=1) >= NEGLIGIBLE:
        unexplained[unexplained < NEGLIGIBLE] = 0
    return unexplained


def all_draws(samples: Floats, scheme: PermutationScheme) -> Floats:
    """The statistics of every test under every draw."""
    draws, residuals = np.empty((len(samples), scheme.n)), NullResiduals(samples, scheme)
    for batch in batches(scheme, scheme.progress):
        for rows in slices(len(samples), ROWS):
            draws[rows, batch.numbers] = residuals.statistics(rows, batch)
    return draws


def moments_of_draws(samples: Floats, scheme: PermutationScheme, baseline: Baseline) -> Moments:
    """What the prior of each draw needs from these tests."""
    residuals, every = NullResiduals(samples, scheme), slices(len(samples), ROWS) or [slice(0, 0)]

    def of_batch(batch: Batch) -> Moments:
        each = parallel(lambda rows: residuals.moments(rows, batch, baseline), every)
        return _moderation.added(each)

    return _moderation.joined([of_batch(batch) for batch in batches(scheme, scheme.progress)])
