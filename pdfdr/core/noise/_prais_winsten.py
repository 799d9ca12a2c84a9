"""The statistic of `permute(serial=True)`: least squares after Prais-Winsten (1954) whitening.

The noise is assumed to be AR(1): e[t] = phi e[t - 1] + innovation. Each test estimates its own phi
from its residuals. The t of this plug-in estimate has heavier tails than Student's t. The draws
allow for that, because each draw estimates phi again.
"""

import numpy as np

from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.design._times import BETWEEN_RUNS
from pdfdr.core.linear._least_squares import Fits, Solver
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import Projection, dots

_PHI_LIMITS = -0.95, 0.97
_PHIS = np.tanh(np.linspace(np.arctanh(_PHI_LIMITS[0]), np.arctanh(_PHI_LIMITS[1]), 25))


class Series:
    """Some tests, each with its present samples moved to the front. A gap becomes a longer step.

    All arrays have shape (tests or 1, n), and are 0 after a test's last present sample.
    """

    def __init__(self, present: Floats | None, model: Model) -> None:
        assert model.times is not None
        self._tests_mean = model.kind == "mean"
        self.order: Ints = np.arange(model.size)[None]
        self.present = np.ones((1, model.size))
        if present is not None:
            self.order = np.argsort(-present, axis=1, kind="stable")
            self.present = np.take_along_axis(present, self.order, 1)
        self._size = self.present.sum(axis=1, keepdims=True)
        steps = np.diff(model.times[self.order], axis=1)
        self._steps = np.where(self.present[:, 1:] > 0, steps, 1)
        self._evenly_spaced = bool(np.all(self._steps == 1))
        self._adjacent = (self._steps == 1) * self.present[:, 1:]
        intercept = [] if self._tests_mean else [np.ones(model.size)]
        self._nuisance = [x[self.order] * self.present for x in (*intercept, *model.confounds)]
        self._tested = model.tested[0][self.order] * self.present
        self._ordinary = Projection(None, self.present, [*self._nuisance, self._tested])
        has_runs = np.any(np.diff(model.times) >= BETWEEN_RUNS)
        is_wide = model.size - model.dof > 2
        self._expected = _expected_autocorrelations(model) if has_runs and is_wide else None

    def packed(self, values: Floats) -> Floats:
        """Move each test's present samples to the front."""
        return np.take_along_axis(values, self.order, 1)

    def residuals(self, values: Floats) -> Floats:
        """The residuals of ordinary least squares."""
        return self._ordinary.residuals(values.copy())

    def phi(self, residuals: Floats) -> Floats:
        """phi = r + (2 + 5 r) / n, with shape (tests, 1).

        r is the lag-1 autocorrelation, from the pairs of samples that are one step apart. The
        second term removes most of the bias of r in the residuals of a line.

        Several runs with more than two columns take more out of the residuals. phi is then the
        value at which the design expects r + 2 r / n. That term is the bias of a ratio of sums.
        """
        pairs = np.maximum(self._adjacent.sum(axis=1, keepdims=True), 1)
        r = dots(residuals[:, 1:] * self._adjacent, residuals[:, :-1]) / dots(residuals, residuals)
        r *= (self._size - 1) / pairs
        if self._expected is not None:
            return np.interp(np.nan_to_num(r + 2 * r / self._size), self._expected, _PHIS)
        return np.clip(np.nan_to_num(r + (2 + 5 * r) / self._size), *_PHI_LIMITS)

    def _transition(self, phi: Floats) -> tuple[Array, Array]:
        """For a step of s: the correlation phi^s, and what scales its innovation to one step's."""
        if self._evenly_spaced:
            return phi, np.ones((1, 1))
        correlation = phi**self._steps
        return correlation, np.sqrt((1 - phi**2) / (1 - correlation**2))

    def whitened(self, values: Floats, phi: Floats) -> Floats:
        """w[0] = sqrt(1 - phi^2) y[0], and w[t] = scale (y[t] - phi^s y[t - 1])."""
        correlation, scale = self._transition(phi)
        white = np.empty((len(phi), values.shape[1]))
        white[:, :1] = values[:, :1] * np.sqrt(1 - phi**2)
        np.subtract(values[:, 1:], correlation * values[:, :-1], out=white[:, 1:])
        if not (self._evenly_spaced and self.present.all()):
            white[:, 1:] *= scale * self.present[:, 1:]
        return white

    def coloured(self, white: Floats, phi: Floats) -> Floats:
        """The inverse of `whitened`."""
        correlation, scale = (
            np.broadcast_to(x, white[:, 1:].shape).T for x in self._transition(phi)
        )
        by_time = white.T.copy()
        by_time[0] /= np.sqrt(1 - phi[:, 0] ** 2)
        by_time[1:] /= scale
        for t in range(1, len(by_time)):
            by_time[t] += correlation[t - 1] * by_time[t - 1]
        return np.multiply(by_time.T, self.present, order="C")

    def fit(self, values: Floats) -> Fits:
        """Estimate phi, whiten the values and the design with it, and fit again."""
        phi = self.phi(self.residuals(values))
        nuisance = Projection(None, self.present, (self.whitened(x, phi) for x in self._nuisance))
        tested = [self.whitened(self._tested, phi)]
        return Solver(nuisance, tested).fit(self.whitened(values, phi), self._tests_mean)[0]


def _expected_autocorrelations(model: Model) -> Floats:
    """For each of `_PHIS`: the lag-1 autocorrelation to expect in the residuals of a complete test.

    With the orthonormal design Q, the residual maker M = I - Q Q', the noise's correlations V, and
    the matrix A that has 1/2 for each pair of samples one step apart:

        E[sum of squares] = tr(M V) = n - tr(Q' V Q)
        E[sum of lagged products] = tr(M A M V) = pairs phi - 2 tr(Q' A V Q) + tr(Q' A Q Q' V Q)

    The inverse of V is tridiagonal, so V Q is one banded solve.
    """
    from scipy.linalg import solveh_banded

    assert model.times is not None
    n, steps = model.size, np.diff(model.times)
    intercept = [] if model.kind == "mean" else [np.ones(n)]
    q = np.linalg.qr(np.vstack([*intercept, model.confounds, model.tested]).T)[0]  # (n, p)
    adjacent, aq = (steps == 1)[:, None], np.zeros_like(q)
    aq[1:] += adjacent * q[:-1] / 2
    aq[:-1] += adjacent * q[1:] / 2
    pairs, qaq, expected = max(adjacent.sum(), 1), q.T @ aq, []
    for phi in _PHIS:
        correlation = np.append(0, phi**steps)
        precision = 1 / (1 - correlation**2)
        diagonal = precision + np.append(precision[1:], 1) - 1
        vq = solveh_banded([-correlation * precision, diagonal], q)
        products = pairs * phi - 2 * np.sum(aq * vq) + np.sum(qaq * (q.T @ vq))
        expected.append(products / (n - np.sum(q * vq)) * (n - 1) / pairs)
    return np.maximum.accumulate(expected)


def fit(values: Floats, present: Floats | None, model: Model) -> Fits:
    series = Series(present, model)
    fits = series.fit(series.packed(values))
    return fits._replace(dof=np.where(fits.dof > 1, fits.dof, 0))  # phi takes one degree of freedom


def draws(values: Floats, present: Floats | None, model: Model, keys: Floats) -> Floats:
    """The t of each test under each draw, with shape (tests, draws).

    A draw shuffles the whitened residuals and flips their signs. It then colours them with the
    test's phi, and fits the result as if it were new data. `keys` has shape (draws, n): the
    absolute values of a row give the order, and its signs give the flips.
    """
    series = Series(present, model)
    residuals = series.residuals(series.packed(values))
    phi = series.phi(residuals)
    white, t = series.whitened(residuals, phi), np.empty((len(values), len(keys)))
    for draw, row in enumerate(keys):
        packed_keys = row[series.order]
        order = np.argsort(np.where(series.present > 0, np.abs(packed_keys), np.inf), axis=1)
        shuffled = white[:, order[0]] if len(order) == 1 else np.take_along_axis(white, order, 1)
        simulated = series.coloured(shuffled * np.sign(packed_keys), phi)
        t[:, [draw]] = series.fit(simulated).t
    return t
