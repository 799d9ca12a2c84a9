"""Fit the model to each test by ordinary least squares, or compare two groups by Welch's t."""

from collections.abc import Callable

import numpy as np

from pdfdr.core.base._threads import parallel, slices, watched
from pdfdr.core.base._types import Floats
from pdfdr.core.linear import _multivariate
from pdfdr.core.linear._centring import centred, pieces
from pdfdr.core.linear._least_squares import Fits, Solver
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import dots
from pdfdr.core.noise import _prais_winsten, _welch


def fit(samples: Floats, model: Model, progress: bool = False) -> Fits:
    """`samples` has shape (tests, samples), with NaN where a sample is missing."""
    fits, complete = Fits.missing(len(samples), model.n_contrasts), model.solver()

    def fit_piece(rows: slice) -> None:
        values, shift, scale, present = centred(samples[rows], model)
        with np.errstate(all="ignore"):
            if model.serial:
                part = _prais_winsten.fit(values, present, model)
            elif present is None:
                part = _fit_centred(values, complete, model)
            else:
                part, has_gaps = (
                    Fits.missing(len(values), model.n_contrasts),
                    present.min(axis=1) == 0,
                )
                whole, gappy = np.flatnonzero(~has_gaps), np.flatnonzero(has_gaps)
                part.put(whole, _fit_centred(values[whole], complete, model))
                part.put(gappy, _fit_centred(values[gappy], model.solver(present[gappy]), model))
            tests_mean = model.kind == "mean" and model.responses == 1
            effect = part.effect * scale + (shift if tests_mean else 0)
            fits.put(rows, part._replace(effect=effect, residual_sd=part.residual_sd * scale))

    for_each_piece(fit_piece, pieces(samples), progress)
    return fits


def for_each_piece(work: Callable[[slice], None], every: list[slice], progress: bool) -> None:
    """Run `work` on threads, behind a progress bar if one was asked for."""
    for some in watched(slices(len(every), 64), progress, "batch"):
        parallel(work, every[some])


def _fit_centred(values: Floats, solver: Solver, model: Model) -> Fits:
    if model.responses > 1:
        return _multivariate.fit(values, solver, model.responses)
    total_squares = dots(values, values) if model.welch else None
    pooled, residuals = solver.fit(values, model.kind == "mean")
    if total_squares is None:
        return pooled
    return _welch.unpooled(
        pooled, residuals, total_squares, solver.nuisance.present, model.tested[0]
    )
