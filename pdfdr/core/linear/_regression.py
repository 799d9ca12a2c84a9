"""From samples to the table of results, in steps that chunks can share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Array, Columns, Floats
from pdfdr.core.base._warnings import warn
from pdfdr.core.inputs._statistic import Statistic
from pdfdr.core.inputs._values import Origin, to_floats
from pdfdr.core.linear import _assumptions, _fitting, _moderation
from pdfdr.core.linear._assumptions import Excerpt
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._moderation import Prior


class Survey(NamedTuple):
    """What some tests have to say about all of them."""

    sums: Floats | None
    excerpt: Excerpt | None


def flat(samples: Array) -> Floats:
    """Tests by samples. Single precision stays, and is widened piece by piece."""
    if samples.dtype != np.float32:
        shape = samples.shape
        origin = Origin(
            "the samples", lambda i: f"position {tuple(map(int, np.unravel_index(i, shape)))}"
        )
        samples = to_floats(samples, origin).values
    return samples.reshape(-1, samples.shape[-1])


class Regression(NamedTuple):
    """Each step takes and gives arrays whose last axis is its own, and whose others are tests."""

    model: Model
    check: bool
    draws: str | None = None
    """For `permute`, how they are made; then only the statistic is wanted."""
    progress: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        if self.draws is not None:
            return ("t" if self.model.stat == "t" else "F",)
        return (
            ("effect", "se", "t", "dof", "p")
            if self.model.stat == "t"
            else ("F", "dof_groups", "dof", "p")
        )

    @property
    def has_checks(self) -> bool:
        return self.check and bool(_assumptions.checks(self.model, self.draws or ""))

    def fit(self, samples: Array) -> Floats:
        return _fitting.fit(flat(samples), self.model, self.progress).reshape(
            *samples.shape[:-1], 4
        )

    def survey(self, samples: Array, fits: Floats) -> Survey:
        _, _, noise, dof = fits.reshape(-1, 4).T
        with np.errstate(all="ignore"):
            sums = (
                _moderation.sums(2 * np.log(noise)[:, None], np.nan_to_num(dof))
                if self.model.moderate
                else None
            )
            return Survey(
                sums,
                _assumptions.excerpt(flat(samples), np.log(noise)) if self.has_checks else None,
            )

    def merge(self, parts: Sequence[Survey]) -> Survey:
        sums = [part.sums for part in parts if part.sums is not None]
        some = [part.excerpt for part in parts if part.excerpt is not None]
        return Survey(
            np.sum(sums, axis=0) if sums else None, _assumptions.merged(some) if some else None
        )

    def conclude(self, whole: Survey) -> Prior | None:
        if whole.excerpt is not None:
            warn(*_assumptions.findings(whole.excerpt.samples, self.model, self.draws or ""))
        return None if whole.sums is None else _moderation.prior_of(whole.sums)

    def table(self, fits: Floats, prior: Prior | None) -> Floats:
        """The results, with `columns` along the last axis."""
        effect, unit, noise, dof = fits.reshape(-1, 4).T.copy()
        with np.errstate(all="ignore"):
            if prior is not None:
                noise, dof = prior.moderated(noise, dof)
            t = np.where(dof > 0, effect / (unit * noise), np.nan)
            absent = np.where(np.isnan(t), np.nan, 1.0)
            found: Columns = {
                "effect": effect * absent,
                "se": unit * noise * absent,
                "t": t,
                "F": t * t,
            }
        found |= {"dof": dof * absent, "dof_groups": len(self.model.tested) * absent}
        if "p" in self.columns:
            each = ("t", "dof") if self.model.stat == "t" else ("F", "dof_groups", "dof")
            values, *dofs = (found[name] for name in each)
            found["p"] = Statistic(self.model.stat, dof=tuple(dofs)).p(values)
        return np.array([found[name] for name in self.columns]).T.reshape(
            *fits.shape[:-1], len(self.columns)
        )

    def run(self, samples: Array) -> tuple[Floats, Prior | None]:
        """All the steps, in memory."""
        samples = flat(samples).reshape(samples.shape)  # so that no step converts them again
        fits = self.fit(samples)
        prior = self.conclude(self.survey(samples, fits))
        return self.table(fits, prior), prior
