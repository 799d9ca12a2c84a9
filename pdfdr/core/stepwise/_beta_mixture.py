"""A decreasing density for p-values: a mixture of fixed beta densities.

The components are the uniform; Beta(1, b), which spreads over about 1 / b; and Beta(a, 1) with
small a, for p-values too small for any of those. Only their weights are fitted, so the
likelihood is concave and has no false summits. The p-values are counted in narrow bins first,
which makes the cost of the fit independent of their number.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._mixing import mixing_weights
from pdfdr.core.base._types import Floats, Ints

_A = np.array([0.1, 0.03, 0.01, 0.003])
_B = 3.0 ** np.arange(1, 24)
_TOLERANCE = 1e-5

UNSETTLED = "The fit of the mixture did not converge."
EDGES = np.concatenate(
    [
        np.geomspace(1e-300, 1e-12, 24, endpoint=False),
        np.geomspace(1e-12, 0.05, 100, endpoint=False),
        np.arange(5, 100) / 100,
    ]
)


class MixtureFit(NamedTuple):
    """A maximum-likelihood fit of a decreasing density to p-values.

    Attributes
    ----------
    pi0
        The fitted density at p = 1, which is as much of the null share as the data identify.
    converged
        Whether the mean log-likelihood is provably within 1e-5 of its maximum.
    n_iter
        Steps that the solver took.
    weights
        The weights of the beta components; the first is the uniform.
    """

    pi0: float
    converged: bool
    n_iter: int
    weights: Floats

    @property
    def note(self) -> str:
        """Any warning about the fit."""
        return "" if self.converged else UNSETTLED

    def log_density(self, logp: Floats) -> Floats:
        """The logarithm of the fitted density, at p-values given as natural logarithms."""
        logp = np.maximum(logp, -1e300)
        with np.errstate(divide="ignore", under="ignore"):
            log_rest = np.log1p(-np.exp(logp))
            bounded = np.full(np.shape(logp), self.weights[0])
            for w, b in zip(self.weights[1 : 1 + _B.size], _B, strict=True):
                if w:
                    bounded += w * b * np.exp((b - 1) * log_rest)
            total = np.log(bounded)
            for w, a in zip(self.weights[1 + _B.size :], _A, strict=True):
                if w:
                    total = np.logaddexp(total, np.log(w * a) + (a - 1) * logp)
        return total


@cache
def _bin_chances() -> Floats:
    """The chance of each bin (rows) under each component (columns)."""
    edges = np.concatenate([[0.0], EDGES, [1.0]])[:, None]
    with np.errstate(divide="ignore", under="ignore"):
        cdf = np.hstack([edges, -np.expm1(_B * np.log1p(-edges)), edges**_A])
    return np.diff(cdf, axis=0)


def fit_counts(counts: Ints) -> MixtureFit:
    """Fit to the number of p-values in each bin that `EDGES` makes."""
    chances = _bin_chances()[counts > 0]
    chances = chances / chances.max(axis=1, keepdims=True)
    start = np.append(0.8, np.full(chances.shape[1] - 1, 0.2 / (chances.shape[1] - 1)))
    w, _, converged, steps = mixing_weights(chances, counts[counts > 0], 0, start, _TOLERANCE)
    return MixtureFit(float(min(1.0, w[0] + w[1 + _B.size :] @ _A)), converged, steps, w)


MixtureFit.__module__ = "pdfdr.core"  # the name that a pickle stores
