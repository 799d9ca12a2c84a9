"""Fit the model to each test by ordinary least squares, or compare two groups by Welch's t."""

from collections.abc import Callable

import numpy as np

from pdfdr.core.base._threads import parallel, slices, watched
from pdfdr.core.base._types import Floats
from pdfdr.core.linear import _multivariate
from pdfdr.core.linear._centring import centred, pieces
from pdfdr.core.linear._least_squares import Fits, Solver
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import ROUNDING, dots
from pdfdr.core.noise import _prais_winsten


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
    return _welch(pooled, residuals, total_squares, solver.nuisance.present, model.tested[0])


def _welch(
    pooled: Fits, residuals: Floats, total_squares: Floats, present: Floats, in_second: Floats
) -> Fits:
    """Replace the pooled standard error and dof of two groups by Welch's (1947).

    With v = (a group's variance) / (its size n):

        se^2 = v1 + v2
        dof  = se^4 / (v1^2 / (n1 - 1) + v2^2 / (n2 - 1))

    The whole standard error is returned as `residual_sd`, with an `unscaled_se` of 1.
    """
    groups = np.column_stack([1 - in_second, in_second])  # (n, 2)
    sizes, squares = present @ groups, (residuals * residuals) @ groups
    squares[squares <= ROUNDING * total_squares] = 0
    variance_of_means = squares / np.where(sizes > 1, sizes * (sizes - 1), np.nan)
    variance = variance_of_means.sum(axis=1, keepdims=True)
    dof = variance**2 / np.sum(variance_of_means**2 / (sizes - 1), axis=1, keepdims=True)
    return Fits(
        effect=pooled.effect,
        unscaled_se=np.where(np.isnan(pooled.unscaled_se), np.nan, 1.0),
        residual_sd=np.where(np.isnan(pooled.residual_sd), np.nan, np.sqrt(variance)),
        dof=np.where(variance > 0, dof, pooled.dof),
    )
