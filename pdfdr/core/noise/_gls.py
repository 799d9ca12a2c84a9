"""Generalised least squares (GLS) of each test under each candidate for its covariance."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._threads import slices
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.linear._centring import centred
from pdfdr.core.linear._least_squares import Fits, Solver
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import Projection, dots
from pdfdr.core.noise._covariances import Covariances


class OrdinaryFits(NamedTuple):
    """The ordinary fits of some tests, all of which can be tested. GLS starts from these."""

    rows: Ints
    """Where the tests lie among those that were given."""
    fits: Fits
    residuals: Floats
    """With shape (m, n), and a sum of squares of 1; or 0 if the model fits exactly."""
    projection: Projection
    """On the whole design. The last column of its basis is the tested one."""


def pieces(samples: Floats, model: Model) -> list[slice]:
    """A test with gaps has its own design for each candidate, so wide designs get small pieces."""
    size = min(8192 // (len(model.confounds) + 4), max(2**19 // model.size, 256))
    return slices(len(samples), max(size, 4))


def ordinary_fits(samples: Floats, model: Model) -> Iterator[OrdinaryFits]:
    """First the complete tests, which share one design, and then the tests with gaps."""
    values, shift, scale, present = centred(samples, model)
    has_gaps = np.zeros(len(values), bool) if present is None else present.min(axis=1) == 0
    intercept = [] if model.strata is None else [np.ones(model.size)]

    def fitted(rows: Ints) -> OrdinaryFits:
        mask = present[rows] if present is not None and has_gaps[rows[0]] else None
        mask = np.ones((1, model.size)) if mask is None else mask
        nuisance = Projection(None, mask, [*intercept, *model.confounds_of(mask)])
        solver = Solver(nuisance, model.tested)
        fits, residuals = solver.fit(values[rows], not intercept)
        norm = np.sqrt(dots(residuals, residuals))
        residuals *= np.where(fits.residual_sd > 0, 1 / norm, 0)
        effect = fits.effect * scale[rows] + (0 if intercept else shift[rows])
        fits = fits._replace(effect=effect, residual_sd=fits.residual_sd * scale[rows])
        return OrdinaryFits(rows, fits, residuals, solver.full)

    for kind in ~has_gaps, has_gaps:
        if not (rows := np.flatnonzero(kind & (scale[:, 0] > 0))).size:
            continue
        with np.errstate(all="ignore"):
            part = fitted(rows)
            # The unknown covariance takes one more degree of freedom than the variance does.
            testable = np.isfinite(part.fits.unscaled_se + part.fits.residual_sd) & (
                part.fits.dof > 1
            )
            if not testable.all():
                if not testable.any():
                    continue
                part = fitted(rows[testable[:, 0]])
        yield part


class CandidateFits(NamedTuple):
    """Each field has shape (K, m), or broadcasts to it."""

    effect: Floats
    unscaled_se: Floats
    relative_squares: Floats
    """The residual sum of squares, over that of the ordinary fit."""
    log_determinants: Floats
    """log |V| + log |X' V^-1 X|."""


def candidate_fits(ordinary: OrdinaryFits, covariances: Covariances) -> CandidateFits:
    """Fit the ordinary residuals y by GLS, and add the ordinary effect back.

    That gives the GLS fit of the data, without cancellation when the effect is large. With the
    Cholesky factor X' V^-1 X = L L' and the scores s = L^-1 X' V^-1 y:

        residual sum of squares = y' V^-1 y - s' s
        last coefficient = s[last] / L[last, last], with an unscaled error of 1 / L[last, last]
    """
    basis, fits = np.array(ordinary.projection.basis), ordinary.fits
    products = covariances.inner_products(basis, ordinary.residuals, ordinary.projection.present)
    # A column that is collinear in some test is 0 there. A 1 on the diagonal makes it harmless.
    collinear = (np.count_nonzero(basis, axis=2) == 0).T
    lower = np.linalg.cholesky(products.design + collinear[..., None] * np.eye(len(basis)))
    scores: list[Floats] = []
    for i, cross in enumerate(products.cross):
        explained = sum(lower[..., i, j] * score for j, score in enumerate(scores))
        scores.append((cross - explained) / lower[..., i, i])

    unscaled_se = fits.unscaled_se.T / lower[..., -1, -1]
    residual_norm = (fits.residual_sd * np.sqrt(fits.dof)).T
    diagonal = np.diagonal(lower, axis1=-2, axis2=-1)
    return CandidateFits(
        effect=fits.effect.T + scores[-1] * unscaled_se * residual_norm,
        unscaled_se=unscaled_se,
        relative_squares=np.maximum(products.squares - sum(s * s for s in scores), 1e-30),
        log_determinants=products.log_determinant + 2 * np.log(diagonal).sum(axis=-1),
    )
