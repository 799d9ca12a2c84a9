"""Samples in time order, whose noise is AR(1): fitted again after Prais-Winsten whitening."""

import numpy as np

from pdfdr.core.base._types import Array, Floats, Ints
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import Projection, dots, least_squares

_LIMITS, _NUDGE = (-0.95, 0.97), 1e-4


class Series:
    """Some tests, each with its samples moved to the front, so that gaps are only longer steps."""

    def __init__(self, present: Floats | None, model: Model) -> None:
        n, self._shifted = model.tested.shape[1], model.kind == "mean"
        self.order: Ints = np.arange(n)[None]
        self.live = np.ones((1, n))
        if present is not None:
            self.order = np.argsort(-present, axis=1, kind="stable")
            self.live = np.take_along_axis(present, self.order, 1)
        self.size = self.live.sum(axis=1, keepdims=True)
        steps = np.diff(np.flatnonzero(model.used)[self.order], axis=1)
        self._steps = np.where(self.live[:, 1:] > 0, steps, 1)
        self._even, self._next = (
            bool(np.all(self._steps == 1)),
            (self._steps == 1) * self.live[:, 1:],
        )
        nuisance = model.confounds if self._shifted else np.vstack([np.ones(n), model.confounds])
        self._nuisance = [column[self.order] * self.live for column in nuisance]
        self._tested = model.tested[0][self.order] * self.live
        self._plain = Projection(None, self.live, [*self._nuisance, self._tested])

    def packed(self, values: Floats) -> Floats:
        return np.take_along_axis(values, self.order, 1)

    def phi(self, values: Floats) -> tuple[Floats, Floats]:
        """From the lag-1 correlation of the residuals, less its bias; and those residuals."""
        rest = self._plain.residuals(values.copy())
        r = dots(rest[:, 1:] * self._next, rest[:, :-1]) / dots(rest, rest)
        r *= (self.size - 1) / np.maximum(self._next.sum(axis=1, keepdims=True), 1)
        return np.clip(np.nan_to_num(r + (2 + 5 * r) / self.size), *_LIMITS), rest

    def _factors(self, phi: Floats) -> tuple[Array, Array]:
        """What each sample keeps of the one before, and what scales the rest to one variance."""
        if self._even:
            return phi, np.ones((1, 1))
        kept = phi**self._steps
        return kept, np.sqrt((1 - phi**2) / (1 - kept**2))

    def whitened(self, values: Floats, phi: Floats) -> Floats:
        (kept, factor), out = self._factors(phi), np.empty((len(phi), values.shape[1]))
        out[:, :1] = values[:, :1] * np.sqrt(1 - phi**2)
        np.subtract(values[:, 1:], kept * values[:, :-1], out=out[:, 1:])
        if not (self._even and self.live.all()):
            out[:, 1:] *= factor * self.live[:, 1:]
        return out

    def coloured(self, white: Floats, phi: Floats) -> Floats:
        """The inverse of `whitened`."""
        kept, factor = (np.broadcast_to(x, white[:, 1:].shape).T for x in self._factors(phi))
        out = white.T.copy()
        out[0] /= np.sqrt(1 - phi[:, 0] ** 2)
        out[1:] /= factor
        for i in range(1, len(out)):
            out[i] += kept[i - 1] * out[i - 1]
        return np.multiply(out.T, self.live, order="C")

    def fitted(self, values: Floats, phi: Floats) -> Floats:
        nuisance = Projection(None, self.live, (self.whitened(c, phi) for c in self._nuisance))
        tested = [self.whitened(self._tested, phi)]
        return least_squares(self.whitened(values, phi), nuisance, tested, self._shifted)[0]


def fit(values: Floats, present: Floats | None, model: Model) -> Floats:
    """The four columns of the plain fit. The dof allows for what is not known of phi."""
    series = Series(present, model)
    values = series.packed(values)
    phi, _ = series.phi(values)
    below, found, above = (series.fitted(values, phi + h) for h in (-_NUDGE, 0, _NUDGE))
    growth = (
        np.log(above[:, 1] * above[:, 2] / (below[:, 1] * below[:, 2])) / _NUDGE
    )  # d ln V / d phi
    finding = np.nan_to_num(growth) ** 2 * (1 - phi[:, 0] ** 2) / series.size[:, 0]
    found[:, 3] = np.where(found[:, 3] > 1, 2 / (2 / found[:, 3] + finding), 0)
    return found


def draws(values: Floats, present: Floats | None, model: Model, keys: Floats) -> Floats:
    """Tests by draws: the t of whitened residuals that are rearranged, coloured and fitted again.

    A draw's `keys` put the samples in order by their size, and flip them by their sign.
    """
    series = Series(present, model)
    phi, rest = series.phi(series.packed(values))
    white, out = series.whitened(rest, phi), np.empty((len(values), len(keys)))
    for i, each in enumerate(keys):
        own = each[series.order]
        order = np.argsort(np.where(series.live > 0, np.abs(own), np.inf), axis=1)
        moved = white[:, order[0]] if len(order) == 1 else np.take_along_axis(white, order, 1)
        again = series.coloured(moved * np.sign(own), phi)
        effect, unit, noise, _ = series.fitted(again, series.phi(again)[0]).T
        out[:, i] = effect / (unit * noise)
    return out
