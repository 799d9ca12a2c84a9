"""The core's public functions for effect sizes. They give a dict of arrays in the input's shape."""

from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from pdfdr.core.arrays._call import Axis, call, method_call
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Columns
from pdfdr.core.catalogue._signatures import method_help
from pdfdr.core.procedures import _effects


def ash(estimates: ArrayLike, axis: Axis = None, **options: Any) -> Columns:
    return method_call("ash", estimates, axis, "ash", options)[0].records(_effects.shrunken)


ash.__doc__ = method_help("ash", lambda values, given: f"core.ash({values}, {given})")


def intervals(
    estimates: ArrayLike,
    axis: Axis = None,
    *,
    se: ArrayLike,
    alpha: float = 0.05,
    **options: Any,
) -> Columns:
    """Confidence intervals for the effects that BH selects, as "low" and "high"; NaN elsewhere.

    Examples
    --------
    >>> core.intervals([3.0, 0.4], se=1)["low"].round(2)
    array([0.76,  nan])
    """
    work = partial(_effects.intervals, alpha=check.level(alpha))
    return call("intervals", estimates, axis, options, se=se).records(work)
