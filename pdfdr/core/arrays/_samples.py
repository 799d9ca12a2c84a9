"""The core's public functions that start from raw samples."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdfdr.core.arrays._call import axes_of
from pdfdr.core.base import _checks
from pdfdr.core.base._types import Array, Columns, Floats
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.inputs._arrays import as_array, unmasked
from pdfdr.core.inputs._covariates import holds_numbers, read_numbers, slope_of
from pdfdr.core.inputs._labels import groups_of
from pdfdr.core.linear._model import Labelling, Model, Sheet, Term, model_of
from pdfdr.core.linear._regression import Regression
from pdfdr.core.resampling._permutations import Permutations, with_priors
from pdfdr.core.resampling._scheme import scheme_of


def regress(
    samples: ArrayLike,
    axis: int = -1,
    *,
    groups: object = None,
    against: object = None,
    within: object = None,
    confounds: object = None,
    equal_var: bool = False,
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
    options = locals()
    with one_warning():
        data, model = _read(samples, axis, options)
        steps = Regression(model, _checks.flag("check", check))
        return dict(zip(steps.columns, np.moveaxis(steps.run(data)[0], -1, 0), strict=True))


def permute(
    samples: ArrayLike,
    axis: int = -1,
    *,
    groups: object = None,
    against: object = None,
    within: object = None,
    confounds: object = None,
    equal_var: bool = False,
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
    options = locals()
    with one_warning():
        data, model = _read(samples, axis, options)
        data, scheme = data.copy(), scheme_of(model, options)
        table, prior = Regression(model, _checks.flag("check", check), scheme.manner, progress).run(
            data
        )
    return table[..., 0], Permutations(data, with_priors(scheme, prior, lambda work: work(data)))


def _read(samples: ArrayLike, axis: int, options: Mapping[str, Any]) -> tuple[Array, Model]:
    """The samples along the last axis, and their model."""
    data = unmasked(as_array(samples, "The first argument", any_unit=True))
    data = np.moveaxis(data, axes_of(axis, data.ndim)[0], -1)
    size = data.shape[-1]

    def each(name: str, given: object) -> Array:
        array = as_array(given, f"{name}=", any_unit=True)
        if array.shape != (size,):
            raise ValueError(
                f"{name}= must have a value for each of the {size} samples along axis={axis}; "
                f"got the shape {array.shape}."
            )
        return array

    def labelling(name: str, given: object) -> Labelling:
        labels, codes = groups_of(name, each(name, given))
        known = [label for label in labels.tolist() if label is not None and label == label]
        # pandas' categories have an order of their own.
        order = [
            x for x in getattr(getattr(given, "dtype", None), "categories", known) if x in known
        ]
        return Labelling(
            np.array([*map(order.index, known), -1])[np.minimum(codes, len(known))], order
        )

    def term(given: object) -> Term:
        array = each("confounds", given)
        named = hasattr(getattr(given, "dtype", None), "categories") or not holds_numbers(array)
        return labelling("confounds", given) if named else read_numbers(array, "confounds=")

    groups, against = options["groups"], options["against"]
    against = None if against is None else each("against", against)
    sheet = Sheet(
        range(size),
        None if groups is None else labelling("groups", groups),
        None if against is None else slope_of(against)[0],
        [labelling("within", part) for _, part in _several(options["within"])],
        [(f"the confound {key!r}", term(part)) for key, part in _several(options["confounds"])],
    )
    return data, model_of(sheet, options)


def _several(given: Any) -> list[tuple[object, Any]]:
    """The parts of a table, a list of arrays or a matrix with a row for each sample, by name."""
    if hasattr(given, "columns") or isinstance(given, Mapping):
        return list(given.items())
    if isinstance(given, list | tuple):
        return list(enumerate(given if all(map(np.ndim, given)) else [given]))
    return [] if given is None else list(enumerate(given.T if np.ndim(given) == 2 else [given]))
