"""Write all that follows from the tables of methods and keywords: python -m tests.regenerate

That is the stubs, which show editors and type checkers each call's keywords and help, and the
calibration of any method that has none yet.
"""

import ast
import inspect
import re
import textwrap

import pandas as pd
import xarray as xr

import pdfdr
from pdfdr import core
from pdfdr.accessors import FDRAccessor, PlotAccessor
from pdfdr.core.inputs._statistic import ALTERNATIVES, RANGES
from tests.reference import ROOT

# Without its stubs pandas is Any, which matches every object, so xarray goes first.
KINDS = {
    "xr.DataArray": xr.DataArray(0),
    "xr.Dataset": xr.Dataset(),
    "pd.Series": pd.Series(),
    "pd.DataFrame | dd.DataFrame": pd.DataFrame(),
}
TYPES = {
    "stat": "_Stat | None",
    "alternative": "_Side",
    "nan_policy": 'Literal["omit", "raise"]',
    "output": 'Literal["probability", "neglog10"]',
    "pi0": "float | Pi0Estimator | None",
    **dict.fromkeys(
        ("lambda_", "pi0_cutoff", "bandwidth", "gap", "cluster_threshold"), "float | None"
    ),
    **dict.fromkeys(("offset", "bins", "spline_df", "min_size", "tdp_shift"), "int | None"),
    **dict.fromkeys(("base", "estimator"), "str | None"),
}
ON_SAMPLES = {  # what a method on raw samples returns: for a table, and for xarray
    "regress": ("pd.DataFrame", "xr.Dataset"),
    "ranktest": ("pd.DataFrame", "xr.Dataset"),
    "permute": ("tuple[pd.Series, Permutations]", "tuple[xr.DataArray, Permutations]"),
    "log_cpm": ("pd.DataFrame", "xr.DataArray"),
    "surrogates": ("pd.DataFrame", "pd.DataFrame"),
    "pca": ("Axes", "Axes"),
}
WHOLE = {"break_long_words": False, "break_on_hyphens": False}
IMPORTS = """\
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any, Generic, Literal, TypeAlias, overload

import dask.dataframe as dd
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from typing_extensions import TypeVar

from pdfdr.accessors._call import Column
from pdfdr.accessors.containers._draws import Permutations
from pdfdr.accessors.methods._fit import LocfdrFit
from pdfdr.accessors.samples._reading import Mask, Metadata
from pdfdr.core.arrays._call import Axis
from pdfdr.core.base._types import Bools, Columns, Floats, Ints
from pdfdr.core.catalogue._keywords import Pi0Estimator, RuleName
from pdfdr.core.design._keywords import Contrasts, PerSample, Reference
"""


def annotations(function):
    """As they are written in the source."""
    node = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    notes = {arg.arg: arg.annotation for arg in node.args.args + node.args.kwonlyargs}
    notes["return"] = node.returns
    return {
        name: note.value if isinstance(getattr(note, "value", 0), str) else ast.unparse(note)
        for name, note in notes.items()
        if note is not None
    }


def header(name, function, owner=None, result=None):
    written, parts = annotations(function), [f"self: {owner}"] if owner else []
    for key, p in inspect.signature(function).parameters.items():
        if p.kind is p.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        kind = written.get(key) or TYPES.get(key, "bool" if type(p.default) is bool else "object")
        parts.append(f"{key}: {kind}" + ("" if p.default is p.empty else f" = {p.default!r}"))
    result = result or written["return"].replace("_beta_mixture.", "")
    glued = ", ".join(part.replace(" ", "\0") for part in parts)
    lines = textwrap.wrap(f"def\0{name}({glued})", 92, subsequent_indent="    ", **WHOLE)
    return "\n".join(lines).replace("\0", " ") + f" -> {result}:"


def docstring(text):
    """The shared keywords are explained once, so that the stubs stay short."""
    text = re.sub(
        r"(?<=Other Parameters\n-{16}\n).*?(?=\n\n)",
        "The keywords that most calls share are explained in `bh`.",
        inspect.cleandoc(text),
        flags=re.DOTALL,
    )
    return textwrap.indent(f'"""{text}\n"""', "    ")


def help_of(name, function):
    whole = textwrap.indent(f'"""{function.__doc__}\n"""', "    ")
    return whole if name == "bh" else docstring(function.__doc__)


def kinds_of(name):
    """Each kind of object that has the method, an example, and the result if that varies."""
    if name not in ON_SAMPLES:
        return [(kind, obj, None) for kind, obj in KINDS.items()]
    of_table, of_array = ON_SAMPLES[name]
    arrays = [(kind, obj, of_array) for kind, obj in KINDS.items() if kind.startswith("xr.")]
    return [*arrays, ("pd.DataFrame", pd.DataFrame(), of_table)]


def methods(cls, reach):
    yield f"class {cls.__name__}(Generic[T]):\n{docstring(cls.__doc__)}"
    yield "    def __init__(self, obj: Any) -> None: ..."
    for name, function in inspect.getmembers(cls, inspect.isfunction):
        if not name.startswith("_"):
            forms = [
                "@overload\n"
                + header(name, getattr(reach(obj), name), f"{cls.__name__}[{kind}]", result)
                for kind, obj, result in kinds_of(name)
            ]
            yield textwrap.indent(" ...\n".join(forms) + "\n" + help_of(name, function), "    ")


def module(doc, names, blocks, more=""):
    body = "\n\n".join(blocks)
    code = re.sub(r'""".*?"""', "", body, flags=re.DOTALL) + " TypeAlias Literal"
    lines = []
    for line in IMPORTS.splitlines():
        start, _, listed = line.rpartition(" as " if " as " in line else "import ")
        used = [n for n in listed.split(", ") if re.search(rf"(?<![\w.]){n}\b", code)]
        if not line or (used and not any(f"import {n} as" in more for n in used)):
            lines.append(
                line and start + (" as " if " as " in line else "import ") + ", ".join(used)
            )
    return (
        "# Generated by `python -m tests.regenerate`. Do not edit.\n"
        '# mypy: disable-error-code="overload-overlap, overload-cannot-match, misc, type-arg"\n'
        f'# fmt: off\n"""{doc}"""\n\n' + "\n".join(lines) + f"\n{more}\n"
        f"_Stat: TypeAlias = Literal{list(RANGES)}\n"
        f"_Side: TypeAlias = Literal{list(ALTERNATIVES)}\n"
        + textwrap.fill(f"__all__ = {names}", 100, subsequent_indent="    ")
        + f"\n\n{body}\n"
    )


def stubs():
    public = {name: getattr(core, name) for name in core.__all__}
    classes = "".join(
        f"from pdfdr.core.{core._HOME[name]} import {name} as {name}\n"
        for name, value in public.items()
        if isinstance(value, type)
    )
    functions = [
        f"{header(name, value)}\n{help_of(name, value)}"
        for name, value in public.items()
        if not isinstance(value, type)
    ]
    blocks = [
        'T = TypeVar("T", covariant=True, default=Any)',
        *methods(PlotAccessor, lambda obj: obj.fdr.plot),
        *methods(FDRAccessor, lambda obj: obj.fdr),
        f"    @property\n    def plot(self) -> PlotAccessor[T]:\n"
        f'        """{FDRAccessor.plot.__doc__}"""',
    ]
    accessors = module(pdfdr.accessors.__doc__, pdfdr.accessors.__all__, blocks)
    return {
        ROOT / "pdfdr/core/__init__.pyi": module(core.__doc__, core.__all__, functions, classes),
        ROOT / "pdfdr/accessors/__init__.pyi": accessors,
    }


def main():
    from tests.benchmarks import calibrate

    for path, text in stubs().items():
        path.write_text(text, "utf-8")
    calibrate.complete(ROOT / "docs/calibration.csv")


if __name__ == "__main__":
    main()
