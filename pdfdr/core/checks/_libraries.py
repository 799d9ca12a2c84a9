"""Warnings about the depths of sequencing, under `counts=True`.

The model gives all the samples of a gene one variance. A count of few reads is much noisier.
"""

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.checks._evidence import Evidence

_SHALLOW_LIBRARY, _SHALLOW_GROUP = 1 / 20, 1 / 3
"""As shares of the depth of the others."""
_FEW_READS = 30


def shallow_libraries(evidence: Evidence) -> str:
    sheet = evidence.sheet
    if sheet.library_sizes is None:
        return ""
    shares = sheet.library_sizes / np.median(sheet.library_sizes)
    shallow = np.flatnonzero(shares < _SHALLOW_LIBRARY)
    # Counting noise has a variance of 1 / depth. A few shallow cells among many add little to it.
    if not shallow.size or np.mean(1 / shares) < 1.25 * np.mean(1 / np.delete(shares, shallow)):
        return ""
    shallow = shallow[np.argsort(shares[shallow])]
    noun = "subject" if sheet.subject else "sample"
    names = check.listing(dict.fromkeys(sheet.labels[i] for i in shallow.tolist()), 5)
    least = f"{100 * shares.min():.2g}% of the reads of the median library"
    if shallow.size == 1:
        return f"The {noun} {names} has only {least}. Its noise hides effects. Leave it out."
    return (
        f"The {noun}s {names} have very few reads, down to {least}. Their noise hides effects. "
        "Leave them out."
    )


def shallow_group(evidence: Evidence) -> str:
    """A small group with few reads has more noise than the pooled variance allows for.

    Counting noise has a variance of 1 / depth. The effect weighs the groups' variances by 1 / size,
    and pooling weighs them by size.
    """
    model, depths = evidence.model, evidence.sheet.library_sizes
    groups, contrasts = evidence.regression.asked.groups, evidence.regression.asked.contrasts
    if depths is None or groups.size < 2 or evidence.regression.summary == "contrast":
        return ""
    sizes = np.bincount(groups.codes)
    variances = np.bincount(groups.codes, 1 / depths[model.used]) / sizes
    worst = int(np.argmax(variances))
    if not any(contrast.weights[:, worst].any() for contrast in contrasts):
        return ""
    others = np.average(np.delete(variances, worst), weights=np.delete(sizes, worst))
    share = others / variances[worst]
    inflation = np.average(variances, weights=1 / sizes) / np.average(variances, weights=sizes)
    if share > _SHALLOW_GROUP or inflation < 1.4:
        return ""
    reads = 2 ** model.means(evidence.excerpt.samples) / 1e6 / variances[worst]
    if np.mean(reads < _FEW_READS) < 0.02:
        return ""
    return (
        f"The samples of the group {check.show(groups.labels[worst])} have only {share:.0%} of the "
        "reads of the others. Their low counts are noisier than the model assumes, so the p-values "
        "are too small. Thin the other samples to the same depth, as with counts[others] = "
        f"np.random.default_rng(0).binomial(counts[others], {share:.2g})."
    )


CHECKS = shallow_libraries, shallow_group
