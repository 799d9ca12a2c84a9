"""The one scale on which tests with different numbers of samples, and their draws, are compared."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats

_STORED = "stat", "dof_groups", "dof", "dof_complete"
"""The attrs in which loaded draws keep the fields, in their order. Users' files hold these keys."""


class Scale(NamedTuple):
    """The statistic and the degrees of freedom of the draws of `permute`."""

    stat: str
    dof_groups: int
    dof: float
    """Of a test that has all its samples. For Welch's t, the smallest that it can be."""
    dof_complete: float
    """Of such a test, as `to_common_dof` counts it."""

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> "Scale | None":
        return cls(*(attrs[key] for key in _STORED)) if attrs.keys() >= {*_STORED} else None

    def as_attrs(self) -> dict[Any, Any]:
        return dict(zip(_STORED, self, strict=True))

    def dofs(self, test_dof: Floats | None = None) -> tuple[Floats, ...]:
        """The dof of the statistic's distribution: for complete tests, or for tests with gaps."""
        dof = np.asarray(self.dof * (1.0 if test_dof is None else test_dof / self.dof_complete))
        return (dof,) if self.stat == "t" else (np.asarray(float(self.dof_groups)), dof)

    def to_common_dof(self, values: Floats, test_dof: Floats) -> Floats:
        """Convert statistics to those of a complete test that has about the same p-value.

        Any increasing conversion is valid, because the data and their draws share it. This one is
        fast. On d dof, c(d) log(1 + k F / d) is nearly chi-squared, with t^2 in place of k F and

            c(d) = d ((8 d + 1) / (8 d + 3))^2 + (k - 1) / 2.

        For k = 1 that is the approximation of Wallace (1959).
        """
        complete, k = self.dof_complete, self.dof_groups

        def factor(d: Any) -> Any:
            return d * ((8 * d + 1) / (8 * d + 3)) ** 2 + (k - 1) / 2

        with np.errstate(over="ignore", invalid="ignore"):
            out = values * values if self.stat == "t" else values * k
            out /= test_dof
            np.log1p(out, out=out)
            out *= factor(test_dof) / factor(complete)
            np.expm1(out, out=out)
            out *= complete / k
        return np.copysign(np.sqrt(out, out=out), values, out=out) if self.stat == "t" else out
