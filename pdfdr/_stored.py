"""What keeps stored fits and nulls opening.

A pickle names its classes by module. Format 2 names the public ones alone, and holds plain dicts
and arrays besides, so code may move freely. Format 1 named private modules, which live on here.
"""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType


class _Fields(tuple[object, ...]):
    """The fields of a named tuple that is no more."""

    def __new__(cls, *fields: object) -> "_Fields":
        return super().__new__(cls, fields)


# `pdfdr.core.resampling._permutations.Permutations` is a name of format 1 too, and is still there.
_FORMAT_1 = {
    "pdfdr.core._model": {"LocfdrFit": "core:LocfdrFit", "Curves": "core.local._fit:Curves"},
    "pdfdr.core._nulls": {"Null": "core.local._efron_nulls:Null"},
    "pdfdr.core._mixture": {"MixtureFit": "core:MixtureFit"},
    "pdfdr.core.resampling._design": {"Design": "_stored:_Fields"},
    "pdfdr.accessors._fit": {"LocfdrFit": "accessors.methods._fit:LocfdrFit"},
    "pdfdr.accessors._permuting": {"_Labelled": "accessors.containers._draws:Permutations"},
}


def _moved(homes: dict[str, str], name: str) -> object:
    if name not in homes:
        raise AttributeError(name)
    module, _, now = homes[name].partition(":")
    return getattr(import_module(f"pdfdr.{module}"), now)


def install() -> None:
    for name, homes in _FORMAT_1.items():
        vars(sys.modules.setdefault(name, ModuleType(name)))["__getattr__"] = partial(_moved, homes)
