"""Signs that a covariate is not independent of the p-values under the null."""

import math

import numpy as np

from pdfdr.core.base._sort import scrambled
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._covariates import NUMERIC

_SAMPLE = 20_000
_CIRCULAR = (
    "A covariate follows the p-values even among the weakest tests, as the p-value, the effect or "
    "its standard error would. The FDR is then not controlled. Use one that is independent of p "
    "under the null, such as the mean or the variance of all samples together."
)
_MODULES = (
    "The categories of a covariate differ even among the weakest tests, as modules of correlated "
    "tests do. The FDR is then not controlled. Use ihw, and pass the modules as folds=."
)


def dependence(covariates: list[tuple[str, Floats]], p: Floats, has_folds: bool) -> str:
    """What speaks against a covariate, or nothing. The order of the tests plays no part."""
    for kind, values in covariates:
        at = np.flatnonzero(np.isfinite(values))
        if at.size > 2 * _SAMPLE:
            keys = scrambled(scrambled((p[at] + 0.0).view(np.uint64)) + values[at].view(np.uint64))
            at = at[keys < np.uint64(_SAMPLE / at.size * 2.0**64)]
        x, own = values[at], p[at]
        if x.size < 100:
            continue
        if kind == NUMERIC:
            fifths = np.searchsorted(np.quantile(x, [0.2, 0.4, 0.6, 0.8]), x)
            if _follows(x[own > 0.4], own[own > 0.4]) or _unmixes(fifths, own):
                return _CIRCULAR
        elif not has_folds and _unmixes(np.unique(x, return_inverse=True)[1], own):
            return _MODULES
    return ""


def _follows(x: Floats, p: Floats) -> bool:
    """Whether p follows a covariate or its size closely."""
    from scipy.stats import rankdata

    if x.size <= 30:
        return False
    ranks = rankdata([p, x, np.abs(x), np.abs(x - np.median(x))], axis=1)
    ranks -= ranks.mean(axis=1, keepdims=True)
    sizes = np.sqrt(np.sum(ranks**2, axis=1))
    return bool(
        np.any(np.abs(ranks[1:] @ ranks[0]) > max(0.4, 4 / x.size**0.5) * sizes[1:] * sizes[0])
    )


def _unmixes(groups: Ints, p: Floats) -> bool:
    """Whether the large p-values are uniform together, but too many in some group.

    Effects can only make them fewer. Conservative tests, such as those of low counts, make them
    more in their group, but then they are not uniform together either.
    """
    sizes, large = np.bincount(groups), np.bincount(groups, p > 0.5)
    excess = (2 * large - sizes) / np.sqrt(np.maximum(sizes, 1))
    squares = np.sum(excess**2, where=large > 0.56 * sizes)
    if squares < 4 + sizes.size / 2 + 4 * math.sqrt(
        1.25 * sizes.size
    ):  # by chance, its mean and sd
        return False
    bins = np.histogram(p, 7, (0.3, 1))[0]
    return bool(np.ptp(bins) < 0.2 * bins.mean() + 4 * math.sqrt(bins.mean()))
