"""The heights that TFCE integrates: the statistics as given, or the z-values of their p-values.

A statistic with the two-sided p-value p gets the height z for which 2 P(Z > z) = p, with its own
sign. So an F with one degree of freedom in its numerator gets the height of the matching t.
The data and the draws share the conversion, so the p-values are valid even if the distribution
is only approximate.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._statistic import Statistic
from pdfdr.core.inputs._tests import Tests

_TABULATED = "t", "f", "chi2"
_STEP, _NODES = 2.0**-10, 10_000
"""The table's nodes are evenly spaced in log(1 + root), where root is |t|, or the root of F."""


class Heights(NamedTuple):
    statistic: Statistic
    distribution: Statistic | None
    """Of the cells' statistics, if they are converted to z."""

    @classmethod
    def of_family(cls, tests: Tests, at: slice | Ints, heights: str) -> "Heights":
        """The tests have passed through `to_common_dof`."""
        statistic, scale = tests.statistic.at(at), tests.scale
        if heights == "statistic" or statistic.kind == "z":
            return cls(statistic, None)
        dof = statistic.dof
        if scale is not None:
            dof = scale._replace(dof=scale.dof_complete).dofs()
        return cls(statistic, Statistic(statistic.kind, "two-sided", dof))

    def of(self, values: Floats) -> Floats:
        """The signed heights of maps, which have their cells along the last axis.

        A height is 0 where the value is missing, and on the side that is not tested.
        """
        if self.statistic.two_sided:
            heights = np.where(np.isnan(values), 0.0, values)
        else:
            heights = np.fmax(self.statistic.extremity(values), 0.0)
        if self.distribution is None:
            return heights
        return np.copysign(_as_z(self.distribution, np.abs(heights)), heights)


def _as_z(distribution: Statistic, sizes: Floats) -> Floats:
    """Interpolate in a table, to about 1e-6. The exact tails would take longer than TFCE does."""
    kind, dof = distribution.kind, distribution.dof
    if kind not in _TABULATED or any(each.ndim for each in dof):
        return _exact_z(distribution, sizes)
    table = _table(kind, tuple(map(float, dof)))
    place = np.log1p(sizes if kind == "t" else np.sqrt(sizes)) / _STEP
    beyond = place >= _NODES - 1
    place[beyond] = 0
    node = place.astype(np.intp)
    below = table[node]
    z = below + (place - node) * (table[node + 1] - below)
    if beyond.any():
        z[beyond] = _exact_z(distribution, sizes[beyond])
    return z


@lru_cache(maxsize=4)
def _table(kind: str, dof: tuple[float, ...]) -> Floats:
    roots = np.expm1(_STEP * np.arange(_NODES))
    distribution = Statistic(kind, "two-sided", tuple(map(np.asarray, dof)))
    return _exact_z(distribution, roots if kind == "t" else roots**2)


def _exact_z(distribution: Statistic, sizes: Floats) -> Floats:
    from scipy.special import ndtri_exp

    dof = tuple(np.broadcast_to(each, sizes.shape).ravel() for each in distribution.dof)
    logp = distribution._replace(dof=dof).logp(sizes.ravel()).reshape(sizes.shape)
    return np.where(sizes > 0, np.abs(ndtri_exp(logp - math.log(2))), 0.0)
