"""The steps from samples to a table of results: fit, check, moderate, and compute p-values."""

from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.inputs._statistic import Statistic
from pdfdr.core.linear import _fitting, _moderation
from pdfdr.core.linear._assumptions import Checks
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._moderation import Prior
from pdfdr.core.linear._passes import Passes
from pdfdr.core.linear._projection import Fits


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
        """Return the tables of the chunks, and the prior of the variances or None."""
        fits = passes.over_samples("fit", self._fit)
        warned = self.checks.run(passes, fits) if self.checks else None
        prior = None
        if self.model.moderate:
            sums = passes.merged(passes.each("moments", _moments, fits), _moderation.added)
            prior = passes.each("prior", _moderation.prior_of, sums)
        return passes.each("table", self.table, fits, prior, warned), prior

    def _fit(self, samples: Floats) -> Fits:
        return _fitting.fit(samples, self.model, self.progress)

    def table(self, fits: Fits, prior: Prior | None, _warned: None = None) -> Floats:
        """The results, with shape (columns, tests).

        Lazy checks run only if a result depends on them, which is what `_warned` is for.
        """
        with np.errstate(all="ignore"):
            if prior is not None:
                sd = prior.moderated_sd(fits.residual_sd, fits.dof)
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


def _moments(fits: Fits) -> _moderation.Moments:
    with np.errstate(all="ignore"):
        return _moderation.moments(2 * np.log(fits.residual_sd), np.nan_to_num(fits.dof[:, 0]))
