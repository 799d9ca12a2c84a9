"""The mathematics on plain NumPy arrays, without pandas or xarray.

The functions mirror the methods of `.fdr`. `axis=` takes the place of `dim=`, second inputs
broadcast against the values, NaN marks what is missing, and tables are dicts of arrays.
"""

from pdfdr.core.arrays._adjusting import (
    abh,
    adapt,
    adjust,
    bc,
    bh,
    bky,
    bonferroni,
    by,
    cfdr,
    empirical_p,
    gbs,
    hierarchical,
    hochberg,
    holm,
    holm_sidak,
    hommel,
    ihw,
    lfdr,
    locfdr,
    maxt,
    nfdr,
    none,
    pairwise,
    permutation,
    qvalue,
    rfdr,
    sidak,
    spatial,
    storey,
)
from pdfdr.core.arrays._effects import ash, intervals
from pdfdr.core.arrays._formulas import (
    bonferroni_level,
    fwer,
    likelihood_ratio,
    posterior_odds,
    rough_level,
    sidak_level,
    two_group_fdr,
    two_group_lfdr,
)
from pdfdr.core.arrays._mapping import cluster_labels, clusters, field_significance
from pdfdr.core.arrays._permuting import permute
from pdfdr.core.arrays._reporting import (
    diagnose,
    estimate,
    fit_locfdr,
    fit_mixture,
    pi0,
    reject,
    significant,
    steps,
    summary,
    threshold,
)
from pdfdr.core.local._fit import LocfdrFit
from pdfdr.core.stepwise._beta_mixture import MixtureFit

__all__ = [
    "LocfdrFit",
    "MixtureFit",
    "abh",
    "adapt",
    "adjust",
    "ash",
    "bc",
    "bh",
    "bky",
    "bonferroni",
    "bonferroni_level",
    "by",
    "cfdr",
    "cluster_labels",
    "clusters",
    "diagnose",
    "empirical_p",
    "estimate",
    "field_significance",
    "fit_locfdr",
    "fit_mixture",
    "fwer",
    "gbs",
    "hierarchical",
    "hochberg",
    "holm",
    "holm_sidak",
    "hommel",
    "ihw",
    "intervals",
    "lfdr",
    "likelihood_ratio",
    "locfdr",
    "maxt",
    "nfdr",
    "none",
    "pairwise",
    "permutation",
    "permute",
    "pi0",
    "posterior_odds",
    "qvalue",
    "reject",
    "rfdr",
    "rough_level",
    "sidak",
    "sidak_level",
    "significant",
    "spatial",
    "steps",
    "storey",
    "summary",
    "threshold",
    "two_group_fdr",
    "two_group_lfdr",
]


def __dir__() -> list[str]:
    """The wings are not public."""
    return __all__
