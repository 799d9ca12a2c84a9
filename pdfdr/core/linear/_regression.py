"""The steps from samples to a table of results: fit, check, moderate, and compute p-values."""

from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.inputs._statistic import Statistic
from pdfdr.core.linear import _fitting, _moderation
from pdfdr.core.linear._assumptions import Checks
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._moderation import Baseline, Moments, Prior, Survey
from pdfdr.core.linear._passes import Passes
from pdfdr.core.linear._projection import Fits


class Moderation(NamedTuple):
    prior: Prior
    baseline: Baseline


class Regression(NamedTuple):
    model: Model
    checks: Checks | None = None
    statistic_only: bool = False
    """For `permute`, which needs the t or the F and nothing else."""
    progress: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        if self.statistic_only:
            return ("t" if self.model.stat == "t" else "F",)
        if self.model.stat == "t":
            return "effect", "se", "t", "dof", "p"
        return "F", "dof_groups", "dof", "p"

    def run(self, passes: Passes) -> tuple[Any, Any]:
        """Return the tables of the chunks, and the `Moderation` or None."""
        fits, means = passes.over_samples("fit", self._fit), None
        warned = self.checks.run(passes, fits) if self.checks else None
        moderation = None
        if self.model.moderate:
            means = passes.over_samples("means", self.model.means)
            moderation = self._learn_moderation(passes, fits, means)
        return passes.each("table", self._table, fits, moderation, means, warned), moderation

    def _learn_moderation(self, passes: Passes, fits: Any, means: Any) -> Any:
        surveys = passes.each("survey", _survey, fits, means)
        whole = passes.merged(surveys, _moderation.merged_surveys)
        baseline = passes.each("baseline", _moderation.baseline_of, whole, self.model.trend)
        moments = passes.each("moments", _moments, fits, means, baseline)
        return passes.each("prior", _moderated, passes.merged(moments, _moderation.added), baseline)

    def _table(
        self, fits: Fits, moderation: Moderation | None, means: Floats, _warned: None
    ) -> Floats:
        """Lazy checks run only if a result depends on them, which is what `_warned` is for."""
        return self.table(fits, moderation and moderation.prior, means)

    def _fit(self, samples: Floats) -> Fits:
        return _fitting.fit(samples, self.model, self.progress)

    def table(self, fits: Fits, prior: Prior | None, means: Floats) -> Floats:
        """The results, with shape (columns, tests)."""
        with np.errstate(all="ignore"):
            if prior is not None:
                sd = prior.moderated_sd(fits.residual_sd, fits.dof, means)
                fits = fits._replace(residual_sd=sd, dof=prior.moderated_dof(fits.dof))
            t = np.where(fits.dof > 0, fits.t, np.nan)
            found = {"effect": fits.effect, "se": fits.unscaled_se * fits.residual_sd, "t": t}
            found |= {"F": t * t, "dof": fits.dof, "dof_groups": np.array(len(self.model.tested))}
        if "p" in self.columns:
            names = ("t", "dof") if self.model.stat == "t" else ("F", "dof_groups", "dof")
            values, *dofs = (np.broadcast_to(found[name], t.shape).ravel() for name in names)
            found["p"] = Statistic(self.model.stat, dof=tuple(dofs)).p(values).reshape(t.shape)
        table = np.empty((len(self.columns), len(t)))
        for row, name in zip(table, self.columns, strict=True):
            row[:] = found[name].T
        table[:, np.isnan(t[:, 0])] = np.nan
        return table


def _survey(fits: Fits, means: Floats) -> Survey:
    usable = np.isfinite(fits.residual_sd) & (fits.dof > 0)
    return _moderation.survey(fits.residual_sd[usable], means[usable])


def _moments(fits: Fits, means: Floats, baseline: Baseline) -> Moments:
    with np.errstate(all="ignore"):
        variance = (fits.residual_sd / baseline.sd) ** 2
    return _moderation.moments(variance, np.nan_to_num(fits.dof[:, 0]), means[:, 0], baseline.knots)


def _moderated(moments: Moments, baseline: Baseline) -> Moderation:
    return Moderation(_moderation.prior_of(moments, baseline), baseline)
