"""From counts to log counts per million, for the dense reference."""

import numpy as np
from scipy.stats import rankdata


def log_cpm(counts, design):
    """`counts` is genes by samples. The genes that the filter removes are NaN."""
    kept = _expressed(counts, design)
    sizes = _normalised_sizes(counts[kept])
    prior = 2 * sizes / sizes.mean()
    logs = np.log2((counts + prior) / (sizes + 2 * prior) * 1e6)
    return np.where(kept[:, None], logs, np.nan)


def _expressed(counts, design):
    """Chen, Lun and Smyth (2016)."""
    samples = 1 / np.diag(design @ np.linalg.pinv(design, 1e-10)).max()
    if samples > 10:
        samples = 10 + 0.7 * (samples - 10)
    sizes = counts.sum(axis=0)
    reached = counts / sizes >= 10 / np.median(sizes)
    return (reached.sum(axis=1) >= samples - 1e-9) & (counts.sum(axis=1) >= 15)


def _normalised_sizes(counts):
    """The trimmed mean of M-values (Robinson and Oshlack 2010)."""
    sizes = counts.sum(axis=0)
    quartiles = np.quantile(counts, 0.75, axis=0) / sizes
    reference = np.argmin(np.abs(quartiles - quartiles.mean()))
    log_factors = []
    for sample in range(sizes.size):
        pair = [sample, reference]
        both = counts[:, pair][counts[:, pair].all(axis=1)]
        shares = both / sizes[pair]
        m, a = np.log2(shares[:, 0] / shares[:, 1]), np.log2(shares).mean(axis=1)
        kept = _untrimmed(m, 0.3) & _untrimmed(a, 0.05)
        weights = 1 / (1 / both - 1 / sizes[pair]).sum(axis=1)
        log_factors.append(np.average(m[kept], weights=weights[kept]))
    return sizes * 2 ** (log_factors - np.mean(log_factors))


def _untrimmed(values, trim):
    ranks, cut = rankdata(values), int(values.size * trim)
    return (ranks >= cut + 1) & (ranks <= values.size - cut)
