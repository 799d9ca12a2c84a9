"""`counts=True`: from sequencing counts to normalised log2 counts per million.

Genes are filtered as by edgeR's `filterByExpr` (Chen, Lun and Smyth 2016), and the library sizes
are normalised by the trimmed mean of M-values (TMM; Robinson and Oshlack 2010).
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._threads import parallel
from pdfdr.core.base._types import Bools, Floats
from pdfdr.core.base._warnings import warn
from pdfdr.core.design import _matrix
from pdfdr.core.design._columns import combined
from pdfdr.core.design._hypotheses import SampleGroups
from pdfdr.core.design._pseudobulk import pseudobulk
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.design._two_stage import varies_within_subjects
from pdfdr.core.linear._centring import as_matrix
from pdfdr.core.linear._projection import Projection

LEAST_COUNT, LEAST_TOTAL, _PRIOR_COUNT = 10, 15, 2
_TRIM_M, _TRIM_A = 0.3, 0.05
_LARGEST_LOG = 30


def log_counts(
    values: Any,
    sheet: Sheet,
    genes: Bools | None,
    name_of_test: Callable[[int], str],
    warns: bool = True,
) -> tuple[Floats, Sheet]:
    """Return the log counts, with NaN for the genes that are filtered out, and their sheet.

    `values` may be a SciPy sparse matrix. `genes` is False for the rows that are no genes.
    """
    counts = values.tocsc() if hasattr(values, "tocsc") else as_matrix(np.asarray(values))
    if not np.array_equal(sheet.samples, np.arange(counts.shape[1])):
        counts = counts[:, sheet.samples]
    rows = np.arange(counts.shape[0]) if genes is None else np.flatnonzero(genes)
    counts = counts if genes is None else counts[rows]
    _check_counts(counts, sheet, lambda i: name_of_test(int(rows[i])))
    labels = [sheet.labels[i] for i in sheet.samples.tolist()] if not sheet.subject else []
    if sheet.subject:
        counts, sheet = pseudobulk(counts, sheet)
        labels = SampleGroups.of(sheet.subject, 0).labels
        labels = [labels[i] for i in combined(sheet.subject)[0]]
    sheet = sheet._replace(samples=np.arange(counts.shape[1]), labels=labels)
    by_sample = np.ascontiguousarray(
        (counts.toarray() if hasattr(counts, "toarray") else counts).T, float
    )

    _refuse_empty(by_sample, sheet, "no reads")
    kept = _expressed(by_sample, least_samples_of(sheet))
    if warns and (fault := _of_scale(by_sample, kept) or _of_filter(by_sample, kept, sheet)):
        warn(fault)
    if not kept.any():
        raise ValueError(
            f"No gene passes the filter for counts: a total of {LEAST_TOTAL}, and about "
            f"{LEAST_COUNT} reads in each sample of the smallest group. Pass raw counts, not "
            "proportions or logs. For single cells, pass subject= to sum them."
        )
    by_sample = np.compress(kept, by_sample, axis=1)
    _refuse_empty(by_sample, sheet, "no reads in the genes that pass the filter")
    logs = np.full((len(by_sample), int(np.prod(values.shape[:-1]))), np.nan)
    reads, normalised = by_sample.sum(axis=1), normalised_library_sizes(by_sample)
    logs[:, rows[kept]] = _log_cpm(by_sample, normalised)
    sheet = sheet._replace(library_sizes=reads, tmm_factors=normalised / reads)
    return logs.T.reshape(*values.shape[:-1], len(logs)), sheet


def _check_counts(counts: Any, sheet: Sheet, name_of_test: Callable[[int], str]) -> None:
    entries = counts.data if hasattr(counts, "tocoo") else counts
    low, high = entries.min(initial=0), entries.max(initial=0)
    if not (low >= 0 and high < np.inf):
        bad = ~((entries >= 0) & (entries < np.inf))
        if hasattr(counts, "tocoo"):
            stored = counts.tocoo()
            first = int(np.argmax(~((stored.data >= 0) & (stored.data < np.inf))))
            row, column, value = stored.row[first], stored.col[first], stored.data[first]
        else:
            row, column = np.argwhere(bad)[0]
            value = counts[row, column]
        remedy = (
            "Drop empty rows. If a gene had no reads in a sample, fill in 0."
            if np.isnan(value)
            else 'Pass the raw counts. If the values are logs already, pass moderate="trend" '
            "in place of counts=True."
        )
        raise ValueError(
            f"counts=True cannot take negative, infinite or missing counts, but there are "
            f"{bad.sum():,}. The first is {value:g}, for {name_of_test(row)} in the sample "
            f"{check.show(sheet.labels[sheet.samples[column]])}. {remedy}"
        )
    if high < _LARGEST_LOG and np.any(entries != np.rint(entries)):
        warn(
            f"The values are fractional and all under {_LARGEST_LOG}, so they look like logs or "
            "means, and not like counts. Pass the raw counts; for cells, with subject=. For logs, "
            'pass moderate="trend" in place of counts=True.'
        )


def _of_scale(by_sample: Floats, kept: Bools) -> str:
    """A warning of TPM, FPKM and means, whose small values the filter would take for few reads.

    Estimated counts are fractional too. But like all counts, they vary between samples at least as
    much as Poisson's.
    """
    sizes, is_fractional = by_sample.sum(axis=1), bool(np.any(by_sample[0] % 1))
    # Counts that were subsampled to a million are whole, and reach it exactly.
    if np.allclose(sizes, 1e6, rtol=0.002) and (is_fractional or np.ptp(sizes)):
        found = "Each sample sums to a million, as TPM and CPM do."
    elif is_fractional and by_sample.max() >= _LARGEST_LOG and _dispersion(by_sample, ~kept) < 0.4:
        found = "The values are fractional, and vary less than counts can, as FPKM and means do."
    else:
        return ""
    return (
        f"{found} counts=True takes them for numbers of reads, so its filter removes genes that "
        "were well measured. Pass the raw counts; for cells, with subject=. If you have none, "
        'pass np.log2(data + 1) with moderate="trend" in place of counts=True.'
    )


def _of_filter(by_sample: Floats, kept: Bools, sheet: Sheet) -> str:
    """A warning if nearly all the genes have reads, but too few in each sample, as in cells."""
    with_reads = np.count_nonzero(by_sample.sum(axis=0) >= LEAST_TOTAL)
    if sheet.subject or len(by_sample) < 50 or not 0 < kept.sum() < with_reads / 10:
        return ""
    return (
        f"The filter for counts keeps only {kept.sum():,} of the {with_reads:,} genes that have "
        "reads, because each sample has so few. If the samples are single cells, pass their "
        "donors as subject= to sum them. To draw or rank the cells themselves, use "
        "np.log1p(1e4 * counts / counts.sum()) instead."
    )


def _dispersion(by_sample: Floats, genes: Bools) -> float:
    """The median of these genes' variances, relative to Poisson's. It is NaN if they are few."""
    chosen = np.flatnonzero(genes & (by_sample.sum(axis=0) >= len(by_sample)))
    if chosen.size < 50:
        return np.nan
    counts, sizes = by_sample[:, chosen[:: 1 + chosen.size // 1000]], by_sample.sum(axis=1)
    expected = np.outer(sizes / sizes.sum(), counts.sum(axis=0))
    return float(np.median(np.sum((counts - expected) ** 2 / expected, axis=0))) / (len(counts) - 1)


def _refuse_empty(by_sample: Floats, sheet: Sheet, fault: str) -> None:
    if (empty := np.flatnonzero(by_sample.sum(axis=1) == 0)).size:
        noun = "subject" if sheet.subject else "sample"
        names = check.listing((sheet.labels[i] for i in empty.tolist()), 5)
        raise ValueError(f"The {noun} {names} has {fault}. Leave it out.")


def least_samples_of(sheet: Sheet) -> float:
    """1 / the design's greatest leverage, which for plain groups is the smallest group's size.

    Of the samples beyond 10, only 70% are asked for.
    """
    size = sheet.samples.size
    groups, strata = SampleGroups.of(sheet.groups, size), SampleGroups.of(sheet.within, size).codes
    if sheet.subject and varies_within_subjects(sheet):
        strata = combined(sheet.subject)[0]
    # The strata cost no columns, so the groups take their place if there are none.
    projection = Projection(strata if strata.any() else groups.codes, np.ones((1, size)))
    columns = [groups.indicators()] if strata.any() else []
    columns += [groups.indicators() * (x.numbers() - x.numbers().mean()) for x in sheet.against]
    columns += [x.columns - x.columns[:, :1] for x in _matrix.terms_of(sheet.confounds, groups)]
    for column in itertools.chain(*columns):
        projection.add(column)
    least = 1 / projection.leverage().max()
    return float(least if least <= 10 else 10 + 0.7 * (least - 10))


def _expressed(by_sample: Floats, least_samples: float) -> Bools:
    """Enough samples must reach the count per million that 10 reads have in the median library."""
    sizes = by_sample.sum(axis=1, keepdims=True)
    reached = np.count_nonzero(
        by_sample >= LEAST_COUNT * sizes / np.median(sizes) * (1 - 1e-14), axis=0
    )
    return (reached >= least_samples - 1e-9) & (by_sample.sum(axis=0) >= LEAST_TOTAL - 1e-9)


def normalised_library_sizes(by_sample: Floats) -> Floats:
    """The sum of each sample's counts, times its TMM factor. The factors' geometric mean is 1."""
    sizes = by_sample.sum(axis=1)
    quartiles = (
        np.array(parallel(lambda counts: np.quantile(counts, 0.75), list(by_sample))) / sizes
    )
    if np.median(quartiles) > 0:  # the most typical sample is the reference
        # Of two that are equally typical, the larger library is taken, whatever their order.
        distances = np.round(np.abs(quartiles / quartiles.mean() - 1), 12)
        reference = int(np.lexsort((-sizes, distances))[0])
    else:
        reference = int(np.argmax(np.count_nonzero(by_sample, axis=1)))

    seen = np.flatnonzero(by_sample[reference])
    shares0 = by_sample[reference, seen] / sizes[reference]
    logs0 = np.log2(shares0)

    def log_factor(sample: int) -> float:
        shares = by_sample[sample].take(seen) / sizes[sample]
        both = slice(None) if shares.all() else np.flatnonzero(shares)
        share, share0 = shares[both], shares0[both]
        m, a = np.log2(share / share0), (np.log2(share) + logs0[both]) / 2
        if not m.size or np.abs(m).max() < 1e-6:
            return 0.0
        kept = np.flatnonzero(_untrimmed(m, _TRIM_M) & _untrimmed(a, _TRIM_A))
        # The weights are the inverse variances of M, for binomial counts.
        variances = (1 / share[kept] - 1) / sizes[sample] + (1 / share0[kept] - 1) / sizes[
            reference
        ]
        return float(np.average(m[kept], weights=1 / variances)) if kept.size else 0.0

    log_factors = np.array(parallel(log_factor, range(len(by_sample))))
    return sizes * 2 ** (log_factors - log_factors.mean())


def _untrimmed(values: Floats, trim: float) -> Bools:
    """The values whose rank is from floor(n trim) + 1 to n - floor(n trim). Ties share a rank."""
    n, cut = values.size, int(values.size * trim)
    ranked = np.sort(values)

    def is_inside(value: float) -> bool:
        first, last = np.searchsorted(ranked, value) + 1, np.searchsorted(ranked, value, "right")
        return bool(cut + 1 <= (first + last) / 2 <= n - cut)

    low, high = ranked[cut], ranked[n - 1 - cut]
    above = values >= low if is_inside(low) else values > low
    return above & (values <= high if is_inside(high) else values < high)


def _log_cpm(by_sample: Floats, sizes: Floats) -> Floats:
    """log2((count + prior) / (N + 2 prior) * 1e6), with a prior count in proportion to N."""
    priors = _PRIOR_COUNT * sizes / sizes.mean()

    def convert(sample: int) -> None:
        row = by_sample[sample]
        row += priors[sample]
        row *= 1e6 / (sizes[sample] + 2 * priors[sample])
        np.log2(row, out=row)

    parallel(convert, range(len(by_sample)))
    return by_sample
