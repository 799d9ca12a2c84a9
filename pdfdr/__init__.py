"""False discovery rate analysis for pandas and xarray. Importing it registers `.fdr`."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from pdfdr import _registration, _stored
from pdfdr._version import __version__

if _TYPE_CHECKING:
    from pdfdr import core, datasets
    from pdfdr._catalogue import methods
    from pdfdr.accessors._registry import fdr
    from pdfdr.accessors.containers._draws import Permutations
    from pdfdr.accessors.grids._nifti import open_nifti
    from pdfdr.accessors.methods._fit import LocfdrFit
    from pdfdr.core.base._warnings import FDRWarning
else:
    _HOMES = {
        "FDRWarning": "core.base._warnings",
        "LocfdrFit": "accessors.methods._fit",
        "Permutations": "accessors.containers._draws",
        "fdr": "accessors._registry",
        "methods": "_catalogue",
        "open_nifti": "accessors.grids._nifti",
    }

    def __getattr__(name: str) -> object:
        """Everything is imported at its first use."""
        if name in ("accessors", "core", "datasets"):
            return _import_module(f"pdfdr.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'pdfdr' has no attribute {name!r}")
        return globals().setdefault(name, getattr(_import_module(f"pdfdr.{_HOMES[name]}"), name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


_registration.install()
_stored.install()

__all__ = [
    "FDRWarning",
    "LocfdrFit",
    "Permutations",
    "__version__",
    "core",
    "datasets",
    "fdr",
    "methods",
    "open_nifti",
]
