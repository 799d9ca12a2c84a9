"""The one scale on which tests with different numbers of samples, and their draws, are compared."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats


class Scale(NamedTuple):
    """What the draws of `permute` are. Loaded draws carry it in their attrs."""

    stat: str
    dof_groups: int
    dof: float
    """Of a test that has all its samples; for Welch's t, the least that it can be."""
    dof_complete: float
    """Of such a test, as `to_common_dof` counts it."""

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> "Scale | None":
        return cls(*(attrs[key] for key in cls._fields)) if attrs.keys() >= {*cls._fields} else None

    def dofs(self, own: Floats | None = None) -> tuple[Floats, ...]:
        """For the statistic's distribution: of complete tests, or of those with these dof."""
        dof = np.asarray(self.dof * (1.0 if own is None else own / self.dof_complete))
        return (dof,) if self.stat == "t" else (np.asarray(float(self.dof_groups)), dof)

    def to_common_dof(self, values: Floats, own: Floats) -> Floats:
        """The statistic of a complete test that has about the same p-value.

        Any rising map is valid, since the data and their draws share it. This one is quick: it
        takes -log(1 - R^2), times the dof less a half, for chi-squared (Wallace 1959).
        """
        full, k = self.dof_complete, self.dof_groups
        mine, theirs = (d * ((8 * d + 1) / (8 * d + 3)) ** 2 + (k - 1) / 2 for d in (own, full))
        with np.errstate(over="ignore", invalid="ignore"):
            out = values * values if self.stat == "t" else values * k
            out /= own
            np.log1p(out, out=out)
            out *= mine / theirs
            np.expm1(out, out=out)
            out *= full / k
        return np.copysign(np.sqrt(out, out=out), values, out=out) if self.stat == "t" else out
