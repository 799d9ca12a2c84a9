"""What keeps stored fits opening.

A pickle names its classes by module. Format 2 names the public ones alone, and holds plain dicts
and arrays besides, so code may move freely. Format 1 named private modules, which live on here.
"""

import sys
from types import ModuleType

from pdfdr.accessors.methods._fit import LocfdrFit
from pdfdr.accessors.methods._samples import _Labelled
from pdfdr.core.local import _fit
from pdfdr.core.local._efron_nulls import Null
from pdfdr.core.stepwise._beta_mixture import MixtureFit

_FORMAT_1: dict[str, list[type]] = {
    "pdfdr.core._model": [_fit.LocfdrFit, _fit.Curves],
    "pdfdr.accessors._fit": [LocfdrFit],
    "pdfdr.accessors._permuting": [_Labelled],
    "pdfdr.core._nulls": [Null],
    "pdfdr.core._mixture": [MixtureFit],
}


def install() -> None:
    LocfdrFit.__module__ = "pdfdr"
    _fit.LocfdrFit.__module__ = MixtureFit.__module__ = "pdfdr.core"
    for name, classes in _FORMAT_1.items():
        module = sys.modules[name] = ModuleType(name)
        vars(module).update({each.__name__: each for each in classes})
