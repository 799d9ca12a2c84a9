"""An F test within subjects: Hotelling's T-squared, and Wilks' lambda for several arms.

Each subject has a vector of q contrasts, whose covariance is left free. So this does not assume
sphericity, as an ANOVA with subjects as strata would.
"""

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.linear._least_squares import Fits, Solver


def fit(values: Floats, solver: Solver, responses: int) -> Fits:
    """`values` has shape (tests, q n). The square of the effect is F, with a standard error of 1.

    With the q by q matrices E of the residuals' products and H of the explained products,
    lambda = |E| / |E + H|. For k tested columns and d residual dof, Rao's (1951) approximation is

        s = sqrt((q^2 k^2 - 4) / (q^2 + k^2 - 5)),    dof = s (d - (q - k + 1) / 2) - q k / 2 + 1,
        F = (lambda^(-1 / s) - 1) dof / (q k).

    It is exact if q or k is 1 or 2.
    """
    q, k = responses, solver.rank
    residuals = np.stack([solver.nuisance.residuals(y.copy()) for y in np.hsplit(values, q)])
    scores = np.stack([solver.scores(each) for each in residuals])
    error, explained = (np.einsum("imn,jmn->mij", x, x) for x in (residuals, scores))
    log_error, log_total = (np.linalg.slogdet(x)[1] for x in (error, error + explained))

    s = np.sqrt((q * q * k * k - 4) / (q * q + k * k - 5)) if q * q + k * k > 5 else 1.0
    residual_dof = np.broadcast_to(solver.full.dof, (len(values), 1))
    dof = s * (residual_dof - (q - k + 1) / 2) - q * k / 2 + 1
    f = np.expm1(np.maximum(log_total - log_error, 0)[:, None] / s) * dof / (q * k)
    # E must have full rank: its determinant is not negligible beside that of its diagonal.
    log_diagonal = np.log(np.diagonal(error, axis1=1, axis2=2)).sum(axis=1)
    testable = (
        solver.estimable & (residual_dof >= q) & (log_error - log_diagonal > -25 * q)[:, None]
    )
    return Fits(np.sqrt(f), np.where(testable, 1.0, np.nan), np.ones(f.shape), dof)
