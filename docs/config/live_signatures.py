"""Show the reference each call's signature and help as they are made at run time."""

import inspect
import re

import griffe

from pdfdr import LocfdrFit, Permutations, accessors, core

OWNERS = {
    "accessors.FDRAccessor": accessors.FDRAccessor,
    "accessors.PlotAccessor": accessors.PlotAccessor,
    "core": core,
    "core.MixtureFit": core.MixtureFit,
    "LocfdrFit": LocfdrFit,
    "Permutations": Permutations,
}


class LiveSignatures(griffe.Extension):
    def on_package(self, *, pkg, **_):
        for path, live in OWNERS.items():
            owner = pkg[path].final_target if pkg[path].is_alias else pkg[path]
            for name in dir(live):
                if not name.startswith("_") and inspect.isfunction(function := getattr(live, name)):
                    owner.set_member(name, described(name, function))


def described(name, function):
    parameters = [
        griffe.Parameter(
            p.name,
            kind=griffe.ParameterKind[p.kind.name.lower()],
            default=None if p.default is p.empty else repr(p.default),
        )
        for p in inspect.signature(function).parameters.values()
    ]
    text = inspect.getdoc(function) or ""
    if name != "bh":  # the shared keywords are explained once
        text = re.sub(r"\n\nOther Parameters\n.*?(?=\n\n)", "", text, flags=re.DOTALL)
    return griffe.Function(
        name,
        parameters=griffe.Parameters(*parameters),
        docstring=griffe.Docstring(text, parser="numpy", parser_options={"warnings": False}),
    )
