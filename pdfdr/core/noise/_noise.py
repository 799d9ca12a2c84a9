"""What a noise model is, and the simplest one: independent noise with one pooled variance.

A noise model says how the noise of a test's samples may differ and be correlated. From that follow
its fit, its draws in `permute`, its sentence in `report`, and its limits. To add one, write a
subclass in a file of its own, and list it in `_table.py`.
"""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from pdfdr.core.base._threads import parallel, slices, watched
from pdfdr.core.base._types import Floats
from pdfdr.core.design import _building
from pdfdr.core.design._building import Regression
from pdfdr.core.design._hypotheses import Hypothesis
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.linear import _gaps, _moderation, _multivariate, _testing
from pdfdr.core.linear._centring import centred, pieces
from pdfdr.core.linear._gaps import AnySolver
from pdfdr.core.linear._least_squares import Fits, Solver
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._passes import SamplePasses


class Noise:
    """The pooled variance of ordinary least squares. The other noise models change parts of it."""

    name = "pooled"
    """What results and stored nulls call it."""
    keyword = "equal_var=True"
    """The feature of a call that asks for it."""
    excludes: ClassVar[Mapping[str, str]] = {
        "a test without groups": "equal_var= goes with groups=. Leave it out."
    }
    """The features that it cannot be combined with, each with the reason and the remedy."""
    shares_prior = False
    """Whether a test's result depends on the other tests."""
    allows_unequal_variances = False
    allows_autocorrelation = False
    follows_from_correlations = True
    """Whether the statistic of a draw is a function of correlations. If not, `draws` gives it."""
    resamples_residuals = False
    """Whether a draw is a key for each residual, and not an arrangement of the design."""
    described: tuple[str, ...] = ()
    """The columns that `tables` appends under describe=True."""
    test = ""
    """What `report` calls the test, if it is not a t or an F in a linear model."""
    sentence = ""
    """What `report` adds to the name of the test."""
    sentence_in_permute = ""

    def regressions(
        self, sheet: Sheet, hypothesis: Hypothesis, design: Design
    ) -> Iterator[Regression]:
        """The models to fit, in the order of the contrasts."""
        return _building.regressions(sheet, hypothesis, design)

    def refuse_unfit(self, regression: Regression) -> None:
        """Raise if the samples are too few to estimate this noise."""
        _building.refuse_too_few(regression, least_dof=1)

    def tables(self, regression: Regression, passes: SamplePasses, design: Design) -> Any:
        """The results of `regress` for each chunk, as `_testing.table` lays them out."""
        model = regression.model
        means = passes.over_samples("means", model.means) if model.trend else None
        fits, prior = passes.over_samples("fit", self.fits, model), None
        if model.moderate:
            prior, _ = _moderation.learn(passes, fits, means, model.trend)
        return passes.each("table", _testing.table, fits, model, prior, means, design.min_effect)

    def fits(self, samples: Floats, model: Model, progress: bool = False) -> Fits:
        """`samples` has shape (tests, samples), with NaN where a sample is missing."""
        fits, complete = Fits.missing(len(samples), model.n_contrasts), model.solver()
        everyone = complete.full.present[0]

        def fit_centred(values: Floats, present: Floats | None) -> Fits:
            if present is None:
                return self.fit(values, complete, model)
            part, sizes = Fits.missing(len(values), model.n_contrasts), present @ everyone
            if (whole := np.flatnonzero(sizes == model.size)).size:
                part.put(whole, self.fit(values[whole], complete, model))
            if (gappy := np.flatnonzero((sizes > 0) & (sizes < model.size))).size:
                part.put(gappy, self.fit_gappy(values[gappy], present[gappy], complete, model))
            return part

        def fit_piece(rows: slice) -> None:
            values, shift, scale, present = centred(samples[rows], model)
            with np.errstate(all="ignore"):
                part = fit_centred(values, present)
                tests_mean = model.kind == "mean" and model.responses == 1
                effect = part.effect * scale + (shift if tests_mean else 0)
                fits.put(rows, part._replace(effect=effect, residual_sd=part.residual_sd * scale))

        every = pieces(samples)
        for some in watched(slices(len(every), 64), progress, "batch"):
            parallel(fit_piece, every[some])
        return fits

    def fit(self, values: Floats, solver: AnySolver, model: Model) -> Fits:
        """Fit some centred tests. `solver` knows which samples they have."""
        if model.responses > 1:
            assert isinstance(solver, Solver)
            return _multivariate.fit(values, solver, model.responses)
        return solver.fit(values, model.kind == "mean")[0]

    def fit_gappy(self, values: Floats, present: Floats, complete: AnySolver, model: Model) -> Fits:
        """Fit some centred tests that lack samples. `complete` is for those that lack none."""
        is_least_squares = self.follows_from_correlations and model.responses == 1
        if is_least_squares and not model.recentred:
            return _gaps.fit(values, present, complete, model.solver, model.kind == "mean")
        return self.fit(values, model.solver(present), model)

    def draws(
        self, y: Floats, present: Floats | None, model: Model, arrangements: Floats, flips: bool
    ) -> Floats:
        """The statistics of the null residuals `y` under some draws, with shape (tests, draws)."""
        raise NotImplementedError("These draws follow from correlations.")

    def null_dof(self, model: Model, residual_dof: Floats) -> Floats:
        """The dof of the statistic under the null hypothesis, from those of the residuals."""
        return np.maximum(residual_dof, 1)

    def least_dof(self, model: Model) -> float | None:
        """If the dof of the statistic depend on the values: the fewest of a complete test."""
        return None
