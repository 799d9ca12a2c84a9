"""The t statistics of many tests under many arrangements, as matrix products."""

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.resampling._design import Design

_FLAT = 1e-14


class Samples:
    """A row of samples for each test, prepared once for any arrangement."""

    def __init__(self, samples: Floats, design: Design) -> None:
        x, self._design = np.array(samples[:, design.used], float), design
        if np.isinf(x).any():
            raise ValueError("The samples hold infinite values; correct them, or make them NaN.")
        missing = np.isnan(x)
        self._present = (~missing).astype(float) if missing.any() else None
        with np.errstate(all="ignore"):
            low, high = (f.reduce(x, axis=1, keepdims=True) for f in (np.fmin, np.fmax))
            x -= 0 if design.kind == "signs" else low
            x[missing] = 0
            if design.kind != "signs":
                x -= x.sum(axis=1, keepdims=True) / (~missing).sum(axis=1, keepdims=True)
                x[missing] = 0
            x /= np.where(high > low, np.maximum(high, -low), np.nan)  # a constant is no test
            x /= np.sqrt(np.einsum("ij,ij->i", x, x))[:, None]
        self._x = x
        self._plain = self._present is None and design.kind != "welch"

    def scores(self, rows: slice, arrangements: Floats) -> Floats:
        """Tests by draws: odd functions of t, the same for all, which `t` turns into it."""
        x, y, kind = self._x[rows], arrangements.T, self._design.kind
        if kind == "correlation":
            y = y - self._design.observed.mean()
        if self._plain:
            return x @ (y / np.linalg.norm(y[:, 0]))
        present = np.ones((1, len(y))) if self._present is None else self._present[rows]
        n, total = present.sum(axis=1, keepdims=True), x @ y
        with np.errstate(all="ignore"):
            if kind == "signs":
                return _t_of(total / np.sqrt(n), n - 1)
            if kind == "correlation":
                squares = present @ y**2
                spread = squares - (present @ y) ** 2 / n
                return _t_of(
                    total / np.sqrt(np.where(spread > _FLAT * squares, spread, np.nan)), n - 2
                )
            # The rows have a sum of 0 and squares that sum to 1, which gives the other group's.
            ones = present @ y
            ones, others = (np.where(k > 1, k, np.nan) for k in (ones, n - ones))
            a, b = 1 / (ones * (ones - 1)), 1 / (others * (others - 1))
            variance = (x * x) @ y
            variance *= a - b
            variance += b
            variance -= total * total * (a / ones + b / others)
            variance[variance < _FLAT * b] = 0
            total *= 1 / ones + 1 / others
            total /= np.sqrt(variance, out=variance)
            return total

    def t(self, scores: Floats) -> Floats:
        return _t_of(scores, np.array(self._design.dof)) if self._plain else scores

    def observed(self) -> Floats:
        return self.t(self.scores(slice(None), self._design.observed[None]))[:, 0]

    def draws(self) -> Floats:
        design = self._design
        return np.hstack(
            [self.t(self.scores(slice(None), design.batch(i))) for i in design.batches]
        )


def _t_of(r: Floats, dof: Floats) -> Floats:
    with np.errstate(all="ignore"):
        rest = 1 - r * r
        rest[rest < _FLAT] = 0
        return r * np.sqrt(np.where(dof > 0, dof, np.nan) / rest)
