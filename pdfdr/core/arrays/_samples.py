"""The core's public functions that start from raw samples."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdfdr.core.arrays._call import axes_of
from pdfdr.core.base._types import Columns, Floats
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.design import _analysis
from pdfdr.core.design._analysis import Data
from pdfdr.core.design._sheet import Design
from pdfdr.core.inputs._arrays import as_array, unmasked
from pdfdr.core.resampling._permutations import Permutations
from pdfdr.core.resampling._scheme import DrawOptions


def regress(
    samples: ArrayLike,
    axis: int = -1,
    *,
    groups: object = None,
    against: object = None,
    within: object = None,
    confounds: object = None,
    equal_var: bool | Literal["estimate"] = False,
    moderate: bool = False,
    serial: bool = False,
    check: bool = True,
) -> Columns:
    """A linear model for each test, as `.fdr.regress` describes.

    Parameters
    ----------
    axis : int
        The axis of the samples.

    Examples
    --------
    >>> after = core.regress([1, 2, 3, 2, 4, 6], groups=[0, 0, 0, 1, 1, 1], within=[1, 2, 3] * 2)
    >>> print(after["effect"].round(2), after["p"].round(3))
    2.0 0.074
    """
    design = Design(
        groups=groups,
        against=against,
        within=within,
        confounds=confounds,
        equal_var=equal_var,
        moderate=moderate,
        serial=serial,
        check=check,
    )
    with one_warning():
        return _analysis.regress(_data(samples, axis), design).columns


def permute(
    samples: ArrayLike,
    axis: int = -1,
    *,
    groups: object = None,
    against: object = None,
    within: object = None,
    confounds: object = None,
    equal_var: bool | Literal["estimate"] = False,
    moderate: bool = False,
    serial: bool = False,
    flip: bool = False,
    block: int | None = None,
    n: int = 1000,
    rng: int | np.random.Generator | None = None,
    alpha: float = 0.05,
    progress: bool = False,
    check: bool = True,
) -> tuple[Floats, Permutations]:
    """The t or F of each test, and the null of `n` other arrangements, as `.fdr.permute` describes.

    Parameters
    ----------
    axis : int
        The axis of the samples.

    Examples
    --------
    >>> t, null = core.permute([[1, 2, 3, 4, 7, 8, 9, 9]], groups=[0] * 4 + [1] * 4)
    >>> len(null), core.maxt(t, null=null).round(3)
    (69, array([0.029]))
    """
    design = Design(
        groups=groups,
        against=against,
        within=within,
        confounds=confounds,
        equal_var=equal_var,
        moderate=moderate,
        serial=serial,
        check=check,
    )
    options = DrawOptions(flip=flip, block=block, n=n, rng=rng, alpha=alpha, progress=progress)
    with one_warning():
        data = _data(samples, axis)
        results, scheme = _analysis.permute(data, design, options)
    (statistic,) = results.columns.values()
    return statistic, Permutations(data.values.copy(), scheme)


class _Positions(NamedTuple):
    """Samples without labels: a column goes by position, and has no name to be called by."""

    labels: Sequence[int]
    axis: int

    def has(self, name: object) -> bool:
        return False

    def times(self, required: bool) -> None:
        return None

    def aligned(self, keyword: str, given: Any) -> Any:
        array = given if hasattr(given, "factorize") else as_array(given, f"{keyword}=", True)
        if (shape := np.shape(array)) != (len(self.labels),):
            raise ValueError(
                f"{keyword}= must have a value for each of the {len(self.labels)} samples along "
                f"axis={self.axis}; got the shape {shape}."
            )
        return array


def _data(samples: ArrayLike, axis: int) -> Data:
    values = unmasked(as_array(samples, "The first argument", any_unit=True))
    values = np.moveaxis(values, axes_of(axis, values.ndim)[0], -1)
    return Data(values, _Positions(range(values.shape[-1]), axis))
