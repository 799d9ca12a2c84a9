"""Warnings that the values need a step before a linear model: logs, normalisation or cleaning."""

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Bools, Floats
from pdfdr.core.checks._evidence import Evidence, tested_directions

_MANY_TESTS, _MOST_SAMPLES = 200, 1000
"""Fewer tests may be unrelated metrics, each on a scale of its own. More samples may be users."""
_LARGEST_LOG, _FEW_READS = 40, 150
_COUNTS = (
    "If they come from sequencing, differences in depth look like effects. Pass the raw counts "
    "with counts=True, which filters and normalises them, and takes logs."
)


def _is_assay(evidence: Evidence) -> bool:
    """Whether the tests may be the many features of one kind of measurement, such as genes."""
    return evidence.n_tests >= _MANY_TESTS and not (
        evidence.is_map or evidence.is_timed or evidence.design.counts
    )


def _is_whole(values: Floats, tolerance: float = 0) -> bool:
    return bool(np.mean(np.abs(values - np.rint(values)) <= tolerance) > 0.99)


def _are_counts(values: Floats) -> bool:
    """Intensities are often whole numbers too, but none of them is small. Counts have no gaps."""
    if not (values.min() >= 0 and values.max() > 20):
        return False
    return bool(np.any((values > 0) & (values < 1000))) and _is_whole(values)


def are_unlogged(values: Floats) -> bool:
    """Whether the means of these tests span powers of ten, and their sds grow with them."""
    largest = np.nanmax(values)
    if len(values) < 50 or np.nanmin(values) < 0 or 1 < largest < _LARGEST_LOG:
        return False
    means, sds = np.nanmean(values / largest, axis=1), np.nanstd(values / largest, axis=1)
    low, high = np.quantile(means, [0.25, 0.95])
    ranks = means.argsort().argsort(), sds.argsort().argsort()
    return bool(high > 10 * low and np.corrcoef(*ranks)[0, 1] > 0.8)


def repeated_sample(evidence: Evidence) -> str:
    """Two samples that agree in every test, which chance cannot explain."""
    values, used, labels = evidence.values, evidence.model.used, evidence.sheet.labels
    if len(values) < 2 or (len(values) < 5 and values.shape[1] > _MOST_SAMPLES):
        return ""
    mixture = np.sqrt(np.arange(2, len(values) + 2))[:, None]
    fingerprints = np.sum(np.nan_to_num(values) * mixture, axis=0)
    order = np.argsort(fingerprints, kind="stable")
    ranked = fingerprints[order]
    twins = np.flatnonzero(np.diff(ranked) == 0)
    # Rounded values and counts coincide by chance, unless there are many tests.
    informative = len(values) >= 50 or 2 * twins.size < order.size - 1 > 0
    # Many samples can share one fingerprint, as the users who did nothing do.
    few = max(3, order.size // 20)
    starts, ends = (np.searchsorted(ranked, ranked[twins], side) for side in ("left", "right"))
    twins = twins[ends - starts <= few][:20]
    for one, other in zip(order[twins], order[twins + 1], strict=True):
        column, names = values[:, one], (labels[used[one]], labels[used[other]])
        distinct = np.unique(column[~np.isnan(column)])
        least = 10 if _is_whole(np.append(distinct, 0)) else 5
        rich = informative and distinct.size >= least
        if rich:  # a test's usual value, such as its floor, says nothing
            is_rare = np.count_nonzero(values == column[:, None], axis=1) <= few
            rich = np.unique(column[is_rare & ~np.isnan(column)]).size >= least
        same_label = names[0] == names[1] and distinct.size > 1 and not _is_whole(distinct)
        if (rich or same_label) and np.array_equal(column, values[:, other], equal_nan=True):
            return (
                f"The samples {check.show(names[0])} and {check.show(names[1])} have the same "
                "values. If one sample was selected twice, it counts as two, and the p-values are "
                "too small. Select it only once."
            )
    return ""


def zeros_for_missing(evidence: Evidence) -> str:
    """Exact zeros, far below all the other values, or far below the others of their own test."""
    if evidence.n_tests < 20 or evidence.is_map or evidence.design.counts:
        return ""
    values = evidence.values
    if np.count_nonzero(zeros := values == 0) < 3 or np.fmin.reduce(values, axis=None) < 0:
        return ""
    others = values[values > 0]
    least = np.quantile(others, 0.01)
    if least < 2 * others.std() and not (least > 1 and _are_far_in_each_test(values, zeros)):
        return ""
    if _is_whole(others) or _are_logs_of_counts(others) or _have_single_reads(values):
        return ""
    return (
        f"{zeros.mean():.1%} of the values are exactly 0, while the others lie near "
        f'{np.median(others):.3g}. If 0 means "not detected", it must not count as a measurement. '
        "Make those values missing, as with data.where(data != 0)."
    )


def _are_far_in_each_test(values: Floats, zeros: Bools) -> bool:
    rows = np.flatnonzero(zeros.any(axis=1) & (np.sum(values > 0, axis=1) >= 3))
    if rows.size < 10:
        return False
    others = np.where(zeros[rows], np.nan, values[rows])
    return bool(np.median(np.nanstd(others, axis=1, ddof=1) / np.nanmean(others, axis=1)) < 1 / 6)


def _have_single_reads(values: Floats) -> bool:
    """Whether each sample's least value above 0 is common, as one read is in normalised counts."""
    is_positive = values > 0
    least = np.min(values, axis=0, where=is_positive, initial=np.inf)
    repeats = np.count_nonzero(values == least) - np.count_nonzero(least < np.inf)
    return bool(repeats > 0.05 * is_positive.sum())


def unnormalised_counts(evidence: Evidence) -> str:
    """Raw counts, or their logs."""
    if not _is_assay(evidence):
        return ""
    values = evidence.values
    if _are_logs_of_counts(values):
        return f"The values look like logarithms of counts that were not normalised. {_COUNTS}"
    if _are_counts(values) and are_unlogged(values) and values.shape[1] <= _MOST_SAMPLES:
        return f"The values look like raw counts. {_COUNTS}"
    return ""


def _are_logs_of_counts(values: Floats) -> bool:
    """Whether undoing a log gives small whole numbers, or halves, as after log2(count + 0.5).

    Large whole numbers prove nothing, because intensities are whole too.
    """
    small = values[(values > -1) & (values < np.log2(_FEW_READS)) & (values != np.rint(values))]
    for base in 2, np.e, 10:
        doubled = 2 * float(base) ** small[:2000]
        doubled = doubled[doubled < 2 * _FEW_READS]
        # The tolerance is for files that round the logs.
        if np.unique(np.rint(doubled)).size > 20 and _is_whole(doubled, 0.05):
            return True
    return False


def unlogged_intensities(evidence: Evidence) -> str:
    """This costs only power. It is no fault in a test that was chosen for skewed values."""
    if not _is_assay(evidence) or evidence.design.distribution == "permutation":
        return ""
    values = evidence.values
    if values.shape[1] > _MOST_SAMPLES or not are_unlogged(values):
        return ""
    # Logs lose the zeros, which may cost as much. But moderation needs tests on one scale.
    if np.mean(values == 0) > (0.5 if evidence.design.moderate else 0.1):
        return ""
    return (
        "The values look like intensities on a linear scale: their standard deviation grows with "
        "their mean. A linear model then loses power. Take logs first, as with "
        "np.log2(data.where(data > 0)). If they are TPM or FPKM, whose zeros are real, use "
        "np.log2(data + 1). If they are estimated read counts, pass counts=True."
    )


def shifted_samples(evidence: Evidence) -> str:
    """Nearly all tests move one way, as when the samples of one group are brighter.

    Tests that share their noise move together by chance too. So the samples' offsets, which are
    the medians over the tests, must also differ significantly between the groups.
    """
    from scipy.special import fdtrc

    model = evidence.model
    if not (_is_assay(evidence) and evidence.regression.sheet.groups) or model.responses > 1:
        return ""
    residuals = evidence.null_residuals
    scores = residuals @ tested_directions(model).T
    if (share := float(np.mean(scores @ np.median(scores, axis=0) > 0))) < 0.8:
        return ""
    with np.errstate(all="ignore"):
        masked = np.where(evidence.present > 0, residuals, np.nan)
        offsets = np.nan_to_num(np.ma.median(np.ma.masked_invalid(masked), axis=0).filled(0))
        fits, _ = model._replace(contrasts=None).solver().fit(offsets[None], False)
        if not fdtrc(len(model.tested), model.dof, fits.t.item() ** 2) < 0.005:
            return ""
    found = f"{share:.0%} of the tests move in the same direction."
    if _are_counts(evidence.values):
        return f"{found} The values look like raw counts. {_COUNTS}"
    return (
        f"{found} That is the usual sign of samples that were not normalised, and it gives many "
        "false discoveries. Centre each sample first. If the samples are the columns, use "
        "data - data.median(). If the shift is real, pass check=False."
    )


CHECKS = repeated_sample, zeros_for_missing, unnormalised_counts, shifted_samples
