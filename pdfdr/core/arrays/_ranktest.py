"""The core's public function for rank tests."""

from typing import Literal

from numpy.typing import ArrayLike

from pdfdr.core.analysis import _ranktest
from pdfdr.core.arrays._samples import columns_of, samples_of
from pdfdr.core.base._types import Columns
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.design._keywords import Contrasts, Design, PerSample, Reference


def ranktest(
    samples: ArrayLike,
    axis: int = -1,
    *,
    groups: PerSample = None,
    reference: Reference = None,
    contrast: Contrasts = None,
    against: PerSample = None,
    correlation: Literal["spearman", "kendall"] = "spearman",
    within: PerSample = None,
    subject: PerSample = None,
    by: PerSample = None,
    where: ArrayLike | None = None,
    distribution: Literal["permutation", "normal"] = "permutation",
    describe: bool = False,
    check: bool = True,
) -> Columns:
    """Run a rank test on each test's samples, as `.fdr.ranktest` describes.

    Parameters
    ----------
    samples : array or sparse matrix
        One of SciPy's sparse matrices is never made dense as a whole.
    axis : int
        The axis of the samples.
    groups, reference, contrast, against, correlation, within, subject, distribution, describe
        As for `.fdr.ranktest`. A column of the design has a value for each sample, in their order.
    by : labels, or several
        Test each group of samples separately.

    Examples
    --------
    >>> trend = core.ranktest([3, 1, 4, 6, 9, 8, 12], against=range(7), correlation="kendall")
    >>> print(trend["effect"].round(2), trend["p"].round(3))
    1.75 0.011
    """
    design = Design(
        "ranktest",
        groups=groups,
        reference=reference,
        contrast=contrast,
        against=against,
        correlation=correlation,
        within=within,
        subject=subject,
        by=by,
        distribution=distribution,
        describe=describe,
        check=check,
    )
    design = _ranktest.checked(design)
    with one_warning():
        results = _ranktest.ranktest(samples_of(samples, axis, where, design), design)
    return columns_of(results)
