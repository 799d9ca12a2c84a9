"""The core's functions for effect sizes and counts. Each gives a dict of arrays."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdfdr.core.arrays._call import Axis, call, method_call
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Columns
from pdfdr.core.catalogue._signatures import method_help
from pdfdr.core.inputs._arrays import as_array
from pdfdr.core.inputs._counts import split
from pdfdr.core.procedures import _effects, _fisher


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


def fisher(counts: Any, axis: Axis = None, *, totals: Any = None, **options: Any) -> Columns:
    """Fisher's exact test of many 2 x 2 tables: "odds_ratio", "p", and discrete BH as "p_dbh".

    Parameters
    ----------
    counts : list of arrays, or array
        Four arrays, the tables [[a, b], [c, d]] by rows; or with `totals`, two arrays of events.
        In one NumPy array they lie along the last axis, or as 2 x 2 along the last two.
    totals : pair of numbers or arrays, optional
        The trials behind each count of events.

    Examples
    --------
    >>> core.fisher([[9, 1], [1, 2]], totals=[10, 10])["p_dbh"].round(4)
    array([0.0011, 1.    ])
    """
    if not isinstance(counts, list | tuple):
        counts = np.atleast_1d(as_array(counts, "The first argument"))
        if totals is None and counts.shape[-2:] == (2, 2):
            counts = counts.reshape(*counts.shape[:-2], 4)
        counts = list(np.moveaxis(counts, -1, 0))
    first, others = split(counts, totals)
    return call("fisher", first, axis, options, **others).records(_fisher.fisher)
