"""False discovery rate analysis for pandas and xarray. Importing it registers `.fdr`."""

from pdfdr import _stored, core, datasets
from pdfdr._catalogue import methods
from pdfdr.accessors._registry import fdr
from pdfdr.accessors.containers._draws import Permutations
from pdfdr.accessors.grids._nifti import open_nifti
from pdfdr.accessors.methods._fit import LocfdrFit
from pdfdr.core.base._warnings import FDRWarning

_stored.install()

__version__ = "0.1.0"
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
