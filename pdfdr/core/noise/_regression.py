"""The steps from samples to a table of results: fit, check, learn the priors, and test."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.checks._checking import Checks
from pdfdr.core.inputs._statistic import Statistic
from pdfdr.core.linear import _moderation, _student
from pdfdr.core.linear._least_squares import Fits
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._moderation import Baseline, Moments, Prior, Survey
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.noise import _averaging, _fitting
from pdfdr.core.noise._averaging import Mixture
from pdfdr.core.noise._covariances import Covariances


class Moderation(NamedTuple):
    prior: Prior
    baseline: Baseline


class Regression(NamedTuple):
    model: Model
    checks: Checks | None = None
    covariances: Covariances | None = None
    """If the covariance of the noise is unknown: the candidates to average over."""
    min_effect: float | None = None
    statistic_only: bool = False
    """For `permute`, which needs the t or the F and nothing else."""
    progress: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        is_t = self.model.stat == "t"
        if self.statistic_only:
            return ("t" if is_t else "F",)
        names = ("effect", "se", "t", "dof", "p") if is_t else ("F", "dof_groups", "dof", "p")
        return (*names, "mean") if self.model.trend else names

    def run(self, passes: SamplePasses) -> tuple[Any, Any]:
        """Return the tables of the chunks, and the `Moderation` or None."""
        means = passes.over_samples("means", self.model.means) if self.model.trend else None
        if self.covariances is not None:
            return self._run_averaged(passes, means), None
        fits = passes.over_samples("fit", _fitting.fit, self.model, self.progress)
        warned = self.checks.run(passes, fits) if self.checks else None
        moderation = self._learn_moderation(passes, fits, means) if self.model.moderate else None
        return passes.each(
            "table", self._moderated_table, fits, moderation, means, warned
        ), moderation

    def _learn_moderation(self, passes: SamplePasses, fits: Any, means: Any) -> Any:
        surveys = passes.each("survey", _survey, fits, means)
        whole = passes.merged(surveys, _moderation.merged_surveys)
        baseline = passes.each("baseline", _moderation.baseline_of, whole, self.model.trend)
        moments = passes.each("moments", _moments, fits, means, baseline)
        return passes.each(
            "prior", _moderation_of, passes.merged(moments, _moderation.added), baseline
        )

    def _moderated_table(
        self, fits: Fits, moderation: Moderation | None, means: Floats | None, _warned: None
    ) -> Floats:
        """Lazy checks run only if a result depends on them, which is what `_warned` is for."""
        return self.table(fits, moderation and moderation.prior, means)

    def _run_averaged(self, passes: SamplePasses, means: Any) -> Any:
        model, covariances, moderation = self.model, self.covariances, None
        values = passes.over_samples("ranking", _averaging.ranking, model, covariances)
        warned = self.checks.run(passes, values) if self.checks else None
        ranks = passes.each(
            "ranks", _averaging.evenly_spaced, passes.merged(values, _joined), model.size
        )
        chosen = passes.over_samples("chosen", _averaging.chosen, values, ranks)
        chosen = passes.merged(chosen, _averaging.merged)
        mixture = passes.each("mixture", self._learn_mixture, chosen, ranks, moderation)
        if model.moderate:
            fits = passes.over_samples("fit", _averaging.residual_fits, model, mixture)
            moderation = self._learn_moderation(passes, fits, means)
            mixture = passes.each("mixture", self._learn_mixture, chosen, ranks, moderation)
        return passes.over_samples(
            "table", self._averaged_table, mixture, moderation, means, warned
        )

    def _learn_mixture(self, chosen: Any, ranks: Any, moderation: Moderation | None) -> Mixture:
        assert self.covariances is not None
        prior = moderation and moderation.prior
        return _averaging.learn(chosen, ranks, self.model, self.covariances, prior)

    def _averaged_table(
        self,
        samples: Floats,
        mixture: Mixture,
        moderation: Moderation | None,
        means: Floats | None,
        _warned: None,
    ) -> Floats:
        prior = moderation and moderation.prior
        fits, p = _averaging.fit(samples, self.model, mixture, prior, self.min_effect)
        return self.table(fits, None, means, p)

    def table(
        self, fits: Fits, prior: Prior | None, means: Floats | None, p: Floats | None = None
    ) -> Floats:
        """The results, with shape (columns * contrasts, tests). `p` is computed if it is None."""
        with np.errstate(all="ignore"):
            if prior is not None:
                sd = prior.moderated_sd(fits.residual_sd, fits.dof, means)
                fits = fits._replace(residual_sd=sd, dof=prior.moderated_dof(fits.dof))
            se = fits.unscaled_se * fits.residual_sd
            t = np.where(fits.dof > 0, fits.effect / se, np.nan)
            found: dict[str, Any] = {"effect": fits.effect, "se": se, "t": t, "dof": fits.dof}
            found |= {"dof_groups": np.array(self.model.numerator_dof), "mean": means}
            if self.model.stat == "f":
                found["F"] = t * t
            if "p" in self.columns:
                found["p"] = self._p_values(found) if p is None else p
        table = np.empty((len(self.columns), *t.T.shape))
        for rows, name in zip(table, self.columns, strict=True):
            rows[:] = found[name].T
        if (untested := np.isnan(t.T)).any():
            table[:, untested] = np.nan
        return table.reshape(len(table) * t.shape[1], len(t))

    def _p_values(self, found: dict[str, Floats]) -> Floats:
        if self.model.stat == "f":
            return _tail(Statistic("f"), found["F"], found["dof_groups"], found["dof"])
        if self.min_effect is None and self.model.n_contrasts > 1:
            return _student.two_sided_p(found["t"], found["dof"])
        if self.min_effect is None:
            return _tail(Statistic("t"), found["t"], found["dof"])
        # TREAT (McCarthy and Smyth 2009): with T the upper tail of Student's t, and the smallest
        # effect c that matters, p = T((|effect| - c) / se) + T((|effect| + c) / se).
        size, upper = np.abs(found["effect"]), Statistic("t", "greater")
        near, far = ((size + c) / found["se"] for c in (-self.min_effect, self.min_effect))
        near[size == self.min_effect] = 0
        return np.minimum(_tail(upper, near, found["dof"]) + _tail(upper, far, found["dof"]), 1)


def _tail(statistic: Statistic, values: Floats, *dofs: Floats) -> Floats:
    each = tuple(np.broadcast_to(dof, values.shape).ravel() for dof in dofs)
    return statistic._replace(dof=each).p(values.ravel()).reshape(values.shape)


def _joined(parts: Sequence[Floats]) -> Floats:
    return np.concatenate(parts)


def _survey(fits: Fits, means: Floats | None) -> Survey:
    usable = np.isfinite(fits.residual_sd) & (fits.dof > 0)
    sd = fits.residual_sd[usable]
    return _moderation.survey(sd, np.zeros(sd.size) if means is None else means[usable])


def _moments(fits: Fits, means: Floats | None, baseline: Baseline) -> Moments:
    with np.errstate(all="ignore"):
        variance = (fits.residual_sd / baseline.sd) ** 2
    dof = np.nan_to_num(fits.dof[:, 0])
    mean = np.zeros(dof.size) if means is None else means[:, 0]
    return _moderation.moments(variance, dof, mean, baseline.knots)


def _moderation_of(moments: Moments, baseline: Baseline) -> Moderation:
    return Moderation(_moderation.prior_of(moments, baseline), baseline)
