"""Warnings that the values need a step before a linear model: logs, normalisation or cleaning."""

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats
from pdfdr.core.checks._evidence import Evidence, tested_directions

_MANY_TESTS = 200
"""Fewer tests may be unrelated metrics, each on a scale of its own."""
_COUNTS = (
    "Differences in sequencing depth would then look like effects. Pass the raw counts with "
    "counts=True, which filters and normalises them, and takes logs."
)


def _is_assay(evidence: Evidence) -> bool:
    """Whether the tests may be the many features of one kind of measurement, such as genes."""
    return evidence.n_tests >= _MANY_TESTS and not (
        evidence.is_map or evidence.is_timed or evidence.design.counts
    )


def _is_whole(values: Floats, tolerance: float = 0) -> bool:
    return bool(np.mean(np.abs(values - np.rint(values)) <= tolerance) > 0.99)


def _are_counts(known: Floats) -> bool:
    return bool(known.min() >= 0 and known.max() > 20 and _is_whole(known))


def repeated_sample(evidence: Evidence) -> str:
    """Two samples that agree in every test, which chance cannot explain."""
    values, used, labels = evidence.values, evidence.model.used, evidence.sheet.labels
    if len(values) < 2:
        return ""
    mixture = np.sqrt(np.arange(2, len(values) + 2))[:, None]
    fingerprints = np.sum(np.nan_to_num(values) * mixture, axis=0)
    order = np.argsort(fingerprints, kind="stable")
    twins = np.flatnonzero(np.diff(fingerprints[order]) == 0)
    # Rounded values and counts coincide by chance, unless there are many tests.
    informative = len(values) >= 50 or 2 * twins.size < order.size - 1 > 0
    for one, other in zip(order[twins[:20]], order[twins[:20] + 1], strict=True):
        column, names = values[:, one], (labels[used[one]], labels[used[other]])
        distinct = np.unique(column[~np.isnan(column)])
        rich = distinct.size >= (10 if _is_whole(np.append(distinct, 0)) else 5) and informative
        same_label = names[0] == names[1] and distinct.size > 1 and not _is_whole(distinct)
        if (rich or same_label) and np.array_equal(column, values[:, other], equal_nan=True):
            return (
                f"The samples {check.show(names[0])} and {check.show(names[1])} have the same "
                "values. If one sample was selected twice, it counts as two, and the p-values are "
                "too small. Select it only once."
            )
    return ""


def zeros_for_missing(evidence: Evidence) -> str:
    """Exact zeros, far below all the other values."""
    if evidence.n_tests < 20 or evidence.is_map or evidence.design.counts:
        return ""
    if np.count_nonzero(zeros := evidence.values == 0) < 3:
        return ""
    others = evidence.values[~zeros & ~np.isnan(evidence.values)]
    if np.quantile(others, 0.01) < 2 * others.std() or _is_whole(others):
        return ""
    return (
        f"{zeros.mean():.1%} of the values are exactly 0, while the others lie near "
        f'{np.median(others):.3g}. If 0 means "not detected", it must not count as a measurement. '
        "Make those values missing, as with data.where(data != 0)."
    )


def unlogged_values(evidence: Evidence) -> str:
    """Raw counts, logs of raw counts, or intensities whose sd grows with their mean."""
    values = evidence.values
    known = values[~np.isnan(values)]
    if not _is_assay(evidence):
        return ""
    if _are_logs_of_counts(known):
        return f"The values look like logarithms of counts that were not normalised. {_COUNTS}"
    if known.min() < 0:
        return ""
    means, sds = np.nanmean(values, axis=1), np.nanstd(values / known.max(), axis=1)
    low, high = np.quantile(means, [0.25, 0.95])
    if (
        high <= 10 * low
        or np.corrcoef(means.argsort().argsort(), sds.argsort().argsort())[0, 1] <= 0.8
    ):
        return ""
    if _is_whole(known) and known.max() < 2**53:
        if not _are_counts(known):
            return ""
        return f"The values look like raw counts. {_COUNTS} If they are intensities, take logs."
    return (
        "The values look like intensities on a linear scale: their standard deviation grows with "
        "their mean. A linear model then loses power. Take logs first, as with "
        "np.log2(data.where(data > 0)). If they are estimated read counts, pass counts=True."
    )


def _are_logs_of_counts(known: Floats) -> bool:
    """Whether undoing a log gives whole numbers, or halves, as after log2(count + 0.5)."""
    fractional = known[(known != np.rint(known)) & (known > -1) & (known < 30)][:2000]
    for base in 2, np.e, 10:
        undone = 2 * float(base) ** fractional
        # Files round the logs, so only small counts are still recognisably whole.
        exact, small = (
            _is_whole(undone[undone < 1e7], 1e-6) if np.any(undone < 1e7) else False,
            undone[undone < 300],
        )
        if (exact or (small.size and _is_whole(small, 0.05))) and np.unique(
            np.rint(undone)
        ).size > 20:
            return True
    return False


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
    if _are_counts(evidence.values[~np.isnan(evidence.values)]):
        return f"{found} The values look like raw counts. {_COUNTS}"
    return (
        f"{found} That is the usual sign of samples that were not normalised, and it gives many "
        "false discoveries. Centre each sample first. If the samples are the columns, use "
        "data - data.median(). If the shift is real, pass check=False."
    )


CHECKS = repeated_sample, zeros_for_missing, unlogged_values, shifted_samples
