"""What keeps stored fits and nulls opening.

A pickle names its classes by module. Format 2 names the public ones alone, and holds plain dicts
and arrays besides, so code may move freely. Format 1 named private modules, which live on here.
"""

import sys
from types import ModuleType

from pdfdr.accessors.containers._draws import Permutations
from pdfdr.accessors.methods._fit import LocfdrFit
from pdfdr.core.local import _fit
from pdfdr.core.local._efron_nulls import Null
from pdfdr.core.stepwise._beta_mixture import MixtureFit


class _Fields(tuple[object, ...]):
    """The fields of a named tuple that is no more."""

    def __new__(cls, *fields: object) -> "_Fields":
        return super().__new__(cls, fields)


# `pdfdr.core.resampling._permutations.Permutations` is a name of format 1 too, and is still there.
_FORMAT_1: dict[str, dict[str, type]] = {
    "pdfdr.core._model": {"LocfdrFit": _fit.LocfdrFit, "Curves": _fit.Curves},
    "pdfdr.core._nulls": {"Null": Null},
    "pdfdr.core._mixture": {"MixtureFit": MixtureFit},
    "pdfdr.core.resampling._design": {"Design": _Fields},
    "pdfdr.accessors._fit": {"LocfdrFit": LocfdrFit},
    "pdfdr.accessors._permuting": {"_Labelled": Permutations},
}


def install() -> None:
    LocfdrFit.__module__ = "pdfdr"
    _fit.LocfdrFit.__module__ = MixtureFit.__module__ = "pdfdr.core"
    for name, classes in _FORMAT_1.items():
        vars(sys.modules.setdefault(name, ModuleType(name))).update(classes)
