"""The core's public functions for a look at the samples, before they are tested."""

import numpy as np
from numpy.typing import ArrayLike

from pdfdr.core.analysis import _log_cpm, _surrogates
from pdfdr.core.analysis._limits import checked
from pdfdr.core.arrays._samples import samples_of
from pdfdr.core.base._types import Floats
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.design._keywords import Contrasts, Design, PerSample, Reference


def log_cpm(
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
    check: bool = True,
) -> Floats:
    """Normalised log2 counts per million, as `.fdr.log_cpm` describes.

    With `subject`, the sums are sorted by `by`, then by subject, and then by group.

    Parameters
    ----------
    axis : int
        The axis of the samples.
    by : labels, or several
        Filter and normalise each group of samples separately.

    Examples
    --------
    >>> counts = [[100, 200, 100, 200], [900, 1800, 900, 1800], [0, 1, 0, 2]]
    >>> core.log_cpm(counts, groups=[0, 0, 1, 1]).round(1)
    array([[16.6, 16.6, 16.6, 16.6],
           [19.8, 19.8, 19.8, 19.8],
           [ nan,  nan,  nan,  nan]])
    """
    design = Design(
        "log_cpm",
        groups=groups,
        reference=reference,
        contrast=contrast,
        against=against,
        within=within,
        confounds=confounds,
        subject=subject,
        by=by,
        counts=True,
        check=check,
    )
    design = checked(design)
    with one_warning():
        logs = _log_cpm.log_cpm(samples_of(samples, axis, where, design), design)
    return np.moveaxis(logs.values, -1, axis)


def surrogates(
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
    counts: bool = False,
    n_factors: int | None = None,
    check: bool = True,
) -> Floats:
    """Estimate hidden factors, such as unrecorded batches, as `.fdr.surrogates` describes.

    It assumes that most tests have no effect.

    Parameters
    ----------
    axis : int
        The axis of the samples.
    by : labels, or several
        Estimate the factors in each group of samples separately.
    n_factors : int, optional
        The number of factors. By default it is estimated.

    Examples
    --------
    >>> rng, batch = np.random.default_rng(0), np.tile([0, 1], 10)
    >>> data = rng.normal(size=(500, 20)) + np.outer(rng.normal(size=500), batch)
    >>> hidden = core.surrogates(data, groups=[0] * 10 + [1] * 10)
    >>> hidden.shape, bool(abs(np.corrcoef(hidden[:, 0], batch)[0, 1]) > 0.99)
    ((20, 1), True)
    """
    design = Design(
        "surrogates",
        groups=groups,
        reference=reference,
        contrast=contrast,
        against=against,
        within=within,
        confounds=confounds,
        subject=subject,
        by=by,
        counts=counts,
        check=check,
    )
    design = checked(design)
    with one_warning():
        return _surrogates.surrogates(samples_of(samples, axis, where, design), design, n_factors)
