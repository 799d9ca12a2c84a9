"""The tail of Student's t from a table, for the steps that need millions of its values.

log P(T > t) is a smooth function of u = log(1 + t). A cubic spline in u gives it with an error of
about 1e-10 t^2, several times faster than SciPy does, and without underflow.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from pdfdr.core.base._threads import PIECE, parallel, slices
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._statistic import Statistic

_PER_UNIT, _UNITS = 128, 36
_KNOTS = np.arange(_PER_UNIT * _UNITS + 1) / _PER_UNIT
"""The values of u in the table. They reach a t of exp(36), or 4e15."""


@lru_cache(256)
def _splines(dof: float) -> tuple[Floats, Any]:
    """The coefficients of each interval's cubic in its fraction, and the inverse function."""
    from scipy.interpolate import CubicSpline

    log_tail = Statistic("t", "greater", (np.asarray(dof),)).logp(np.expm1(_KNOTS))
    return CubicSpline(np.arange(_KNOTS.size), log_tail).c, CubicSpline(-log_tail, _KNOTS)


class TailTable:
    """For some tests with these `dof`. The last axis of each argument is that of the tests."""

    def __init__(self, dof: Floats) -> None:
        distinct, self._table = np.unique(dof, return_inverse=True)
        self._splines = [_splines(each) for each in distinct.tolist()]
        cubics = [cubic for cubic, _ in self._splines]
        self._cubics = cubics[0] if len(cubics) == 1 else np.hstack(cubics)

    def _locate(self, size: Floats, tests: slice | Ints) -> tuple[list[Floats], Floats]:
        """The four coefficients of each size's cubic, and its place in the interval from 0 to 1."""
        place = np.log1p(size)
        place *= _PER_UNIT
        np.minimum(place, _KNOTS.size - 1.001, out=place)
        interval = place.astype(np.intp)
        place -= interval
        if len(self._splines) > 1:
            interval += self._table[tests] * (_KNOTS.size - 1)
        return [row.take(interval, mode="clip") for row in self._cubics], place

    def log_tail(self, size: Floats, tests: slice | Ints = slice(None)) -> Floats:
        """log P(T > size), for sizes of 0 or more that are not NaN."""
        (a, b, c, d), x = self._locate(size, tests)
        return ((a * x + b) * x + c) * x + d

    def tail_and_density(
        self, t: Floats, tests: slice | Ints = slice(None)
    ) -> tuple[Floats, Floats]:
        """P(T > t) and the density at t, for t of either sign."""
        size = np.abs(t)
        (a, b, c, d), x = self._locate(size, tests)
        smaller_tail = np.exp(((a * x + b) * x + c) * x + d)
        slope = ((3 * a * x + 2 * b) * x + c) * (-_PER_UNIT / (1 + size))
        return np.where(t < 0, 1 - smaller_tail, smaller_tail), smaller_tail * slope

    def quantile(self, log_tail: Floats) -> Floats:
        """The t of 0 or more that has this log tail. There is one value for each test."""
        u = np.empty(log_tail.size)
        for i, (_, inverse) in enumerate(self._splines):
            tests = self._table == i
            u[tests] = inverse(np.clip(-log_tail[tests], *inverse.x[[0, -1]]))
        return np.expm1(u)


def two_sided_p(t: Floats, dof: Floats) -> Floats:
    """For t of shape (tests, contrasts) and dof of shape (tests, 1).

    A table is used only if there are many more values than it has knots.
    """
    dof = np.where(dof > 0, dof, np.nanmax(dof, initial=1))
    if t.size < 10 * _KNOTS.size * np.unique(dof).size or not t.size:
        each = np.broadcast_to(dof, t.shape).ravel()
        return Statistic("t", dof=(each,)).p(t.ravel()).reshape(t.shape)
    table, p = TailTable(dof[:, 0]), np.empty(t.T.shape)

    def fill_piece(tests: slice) -> None:
        size = np.abs(t.T[:, tests])
        tail = np.exp(table.log_tail(np.fmax(size, 0), tests))  # fmax turns NaN into 0
        tail[size == np.inf], tail[np.isnan(size)] = 0, np.nan
        p[:, tests] = np.minimum(2 * tail, 1)

    parallel(fill_piece, slices(len(t), max(PIECE // t.shape[1], 1)))
    return p.T
