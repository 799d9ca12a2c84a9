"""The core's public function from raw samples to statistics and their null."""

import numpy as np
from numpy.typing import ArrayLike

from pdfdr.core.arrays._call import axes_of
from pdfdr.core.base._types import Array, Floats
from pdfdr.core.inputs._arrays import as_array, unmasked
from pdfdr.core.inputs._covariates import read_numbers
from pdfdr.core.inputs._labels import groups_of
from pdfdr.core.resampling._design import Labelling, design
from pdfdr.core.resampling._permutations import Permutations, statistics


def permute(
    samples: ArrayLike,
    axis: int = -1,
    *,
    groups: object = None,
    against: object = None,
    within: object = None,
    block: int | None = None,
    equal_var: bool = False,
    n: int = 1000,
    rng: int | np.random.Generator | None = None,
    alpha: float = 0.05,
    progress: bool = False,
) -> tuple[Floats, Permutations]:
    """The t of each test, and the null of `n` other arrangements, as `.fdr.permute` describes.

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
    data = unmasked(as_array(samples, "The first argument", any_unit=True))
    data = np.moveaxis(data, axes_of(axis, data.ndim)[0], -1).copy()

    def each(name: str, given: object) -> Array:
        array = as_array(given, f"{name}=", any_unit=True)
        if array.shape != data.shape[-1:]:
            raise ValueError(
                f"{name}= must have a value for each of the {data.shape[-1]} samples along "
                f"axis={axis}; got the shape {array.shape}."
            )
        return array

    def labelling(name: str, given: object) -> Labelling | None:
        if given is None:
            return None
        labels, codes = groups_of(name, each(name, given))
        known = [label for label in labels.tolist() if label is not None and label == label]
        codes = np.where(codes < len(known), codes, -1)
        # pandas' categories have an order of their own.
        listed = getattr(getattr(given, "dtype", None), "categories", known)
        order = [label for label in listed if label in known]
        return Labelling(np.array([*map(order.index, known), -1])[codes], order)

    numbers = None if against is None else read_numbers(each("against", against), "against=")
    made = design(
        data.shape[-1],
        labelling("groups", groups),
        numbers,
        labelling("within", within),
        block=block,
        equal_var=equal_var,
        n=n,
        rng=rng,
        alpha=alpha,
        progress=progress,
    )
    return statistics(data, made), Permutations(data, made)
