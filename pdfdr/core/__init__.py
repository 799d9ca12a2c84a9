"""The mathematics on plain NumPy arrays, without pandas or xarray.

The functions mirror the methods of `.fdr`. `axis=` takes the place of `dim=`, auxiliary inputs
broadcast against the values, NaN marks what is missing, and tables are dicts of arrays.
"""

from importlib import import_module
from typing import Any

from pdfdr.core.catalogue._table import METHODS as _METHODS

_HOMES = {
    "arrays._adjusting": "adjust empirical_p pairwise",
    "arrays._clusters": "cluster_labels clusters field_significance tdp",
    "arrays._effects": "ash fisher intervals",
    "arrays._exploring": "log_cpm surrogates",
    "arrays._reporting": "diagnose estimate fit_locfdr fit_mixture pi0 reject report significant "
    "steps summary threshold",
    "arrays._ranktest": "ranktest",
    "arrays._samples": "permute regress",
    "arrays._formulas": "bonferroni_level fwer likelihood_ratio posterior_odds rough_level "
    "sidak_level two_group_fdr two_group_lfdr",
    "resampling._permutations": "LoadedDraws Permutations",
    "local._fit": "LocfdrFit",
    "stepwise._beta_mixture": "MixtureFit",
}
_HOME = {name: home for home, names in _HOMES.items() for name in names.split()}

__all__ = sorted({*_HOME, *_METHODS})


def __getattr__(name: str) -> Any:
    """Make a public function, with its signature and help, at its first use."""
    if name not in __all__:
        raise AttributeError(f"module 'pdfdr.core' has no attribute {name!r}")
    from pdfdr.core.catalogue._signatures import documented

    home = _HOME.get(name, "arrays._adjusting")
    module = import_module(f"{__name__}.{home}")
    found = getattr(module, name) if name in _HOME else module.by_name(name)
    if not isinstance(found, type) and home != "arrays._formulas":
        found = documented(found, name, foreign=("dim", "pool", "name", "inplace"))
        found.__module__ = __name__
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    """The subpackages are not public."""
    return __all__
