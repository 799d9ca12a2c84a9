"""The core's public functions that start from raw samples."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdfdr.core.analysis import _permute, _regress
from pdfdr.core.analysis._limits import checked
from pdfdr.core.analysis._results import Results
from pdfdr.core.analysis._samples import Samples
from pdfdr.core.arrays._call import axes_of, position
from pdfdr.core.base._types import Columns, Floats
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.design._hypotheses import SampleGroups
from pdfdr.core.design._keywords import Contrasts, Design, PerSample, Reference
from pdfdr.core.inputs._arrays import as_array, unmasked
from pdfdr.core.inputs._values import Origin, to_mask
from pdfdr.core.resampling._permutations import Permutations
from pdfdr.core.resampling._scheme import DrawOptions


def regress(
    samples: ArrayLike,
    axis: int = -1,
    *,
    groups: PerSample = None,
    reference: Reference = None,
    contrast: Contrasts = None,
    against: PerSample = None,
    within: PerSample = None,
    confounds: PerSample = None,
    subject: PerSample = None,
    by: PerSample = None,
    where: ArrayLike | None = None,
    equal_var: bool | Literal["estimate"] = False,
    moderate: bool | Literal["trend"] = False,
    counts: bool = False,
    min_effect: float | None = None,
    serial: bool | Literal["ar1"] = False,
    distribution: Literal["t", "permutation"] = "t",
    describe: bool = False,
    check: bool = True,
) -> Columns:
    """Fit a linear model to each test, as `.fdr.regress` describes.

    Parameters
    ----------
    axis : int
        The axis of the samples. They may be a SciPy sparse matrix, whose empty cells are 0.
    by : labels, or several
        Fit each group of samples separately.

    Examples
    --------
    >>> after = core.regress([1, 2, 3, 2, 4, 6], groups=[0, 0, 0, 1, 1, 1], within=[1, 2, 3] * 2)
    >>> print(after["effect"].round(2), after["p"].round(3))
    2.0 0.074
    """
    design = Design(
        "regress",
        groups=groups,
        reference=reference,
        contrast=contrast,
        against=against,
        within=within,
        confounds=confounds,
        subject=subject,
        by=by,
        equal_var=equal_var,
        moderate=moderate,
        counts=counts,
        min_effect=min_effect,
        serial=serial,
        distribution=distribution,
        describe=describe,
        check=check,
    )
    design = checked(design)
    with one_warning():
        results = _regress.regress(samples_of(samples, axis, where, design), design)
    return columns_of(results)


def permute(
    samples: ArrayLike,
    axis: int = -1,
    *,
    groups: PerSample = None,
    reference: Reference = None,
    contrast: Contrasts = None,
    against: PerSample = None,
    within: PerSample = None,
    confounds: PerSample = None,
    subject: PerSample = None,
    where: ArrayLike | None = None,
    equal_var: bool = False,
    moderate: bool | Literal["trend"] = False,
    counts: bool = False,
    serial: bool | Literal["ar1"] = False,
    flip: bool = False,
    block: int | None = None,
    n: int = 1000,
    rng: int | np.random.Generator | None = None,
    alpha: float = 0.05,
    progress: bool = False,
    check: bool = True,
) -> tuple[Floats, Permutations]:
    """Compute each test's t or F and its permutation null, as `.fdr.permute` describes.

    Parameters
    ----------
    axis : int
        The axis of the samples. They may be a SciPy sparse matrix, whose empty cells are 0.

    Examples
    --------
    >>> t, null = core.permute([[1, 2, 3, 4, 7, 8, 9, 9]], groups=[0] * 4 + [1] * 4)
    >>> len(null), core.maxt(t, null=null).round(3)
    (69, array([0.029]))
    """
    design = Design(
        "permute",
        groups=groups,
        reference=reference,
        contrast=contrast,
        against=against,
        within=within,
        confounds=confounds,
        subject=subject,
        equal_var=equal_var,
        moderate=moderate,
        counts=counts,
        flip=flip,
        block=block,
        serial=serial,
        check=check,
    )
    options = DrawOptions(n=n, rng=rng, alpha=alpha, progress=progress)
    design = checked(design)
    with one_warning():
        results, values, scheme = _permute.permute(
            samples_of(samples, axis, where, design), design, options
        )
    (statistic,) = results.columns.values()
    return statistic[0, 0, ...], Permutations(values.copy(), scheme)


class _Positions(NamedTuple):
    """Samples without labels: a column goes by position, and has no name to be called by."""

    labels: Sequence[int]
    axis: int

    def has(self, name: object) -> bool:
        return False

    def times(self, required: bool) -> None:
        return None

    def other_columns(self) -> list[tuple[str | None, Any, bool]]:
        return []

    def aligned(self, keyword: str, given: Any) -> Any:
        if isinstance(given, list) and given and isinstance(given[0], tuple):
            given = np.fromiter(given, object, len(given))
        elif isinstance(given, list) and len({isinstance(x, str) for x in given}) > 1:
            given = np.array(given, object)  # or NumPy would turn a NaN into the text "nan"
        array = given if hasattr(given, "factorize") else as_array(given, f"{keyword}=", True)
        if (shape := np.shape(array)) != (len(self.labels),):
            raise ValueError(
                f"{keyword}= must have a value for each of the {len(self.labels)} samples along "
                f"axis={self.axis}; got the shape {shape}."
            )
        return array


def columns_of(results: Results) -> Columns:
    """The fits and the contrasts keep their axes only if they have labels."""
    at = slice(None) if results.by else 0, slice(None) if results.several else 0, ...
    columns = {name: values[at] for name, values in results.columns.items()}
    if results.by:
        labels = SampleGroups.of(results.by, 0).labels
        columns["by"] = np.fromiter(labels, object, len(labels))
    if results.several:
        columns["contrast"] = np.array(results.contrasts)
    return columns


def samples_of(samples: Any, axis: int, where: Any, design: Design) -> Samples:
    if hasattr(samples, "tocsc") and samples.ndim != 2:
        samples = samples.toarray()
    if hasattr(samples, "tocsc"):  # SciPy's sparse matrices stay sparse
        values = samples if axes_of(axis, 2)[0] else samples.T
    else:
        values = unmasked(as_array(samples, "The first argument", any_unit=True))
        values = np.moveaxis(values, axes_of(axis, values.ndim)[0], -1)
    shape = values.shape[:-1]
    name_of_test = partial(position, shape)
    if where is not None:
        if (where := as_array(where, "where=")).shape != shape:
            raise ValueError(
                f"where= must have the shape of the tests, {shape}; got {where.shape}."
            )
        where = to_mask(where, Origin("where=", name_of_test))
    return Samples(values, _Positions(range(values.shape[-1]), axis), name_of_test, where)
