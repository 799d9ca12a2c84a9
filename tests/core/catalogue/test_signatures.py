"""What help, editors and type checkers show is what a call takes."""

import contextlib
import doctest
import inspect
import pickle
import pydoc
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdfdr
from pdfdr import core
from pdfdr.accessors import FDRAccessor, PlotAccessor
from pdfdr.core.catalogue._keywords import SHARED
from pdfdr.core.catalogue._requests import METHOD_OPTIONS
from tests import regenerate
from tests.methods import PLAIN, TABLE
from tests.reference import ROOT

GENES = pdfdr.datasets.genes(2000)
OBJECTS = {
    "DataFrame": GENES,
    "Series": GENES["z"],
    "Dataset": GENES.to_xarray(),
    "DataArray": GENES["z"].to_xarray(),
}
PUBLIC = {
    f"{prefix}{name}": function
    for prefix, owner in {"": FDRAccessor, "plot.": PlotAccessor, "core.": core}.items()
    for name, function in inspect.getmembers(owner, inspect.isfunction)
    if not name.startswith("_")
}
VALUES = {
    "alternative": "greater",
    "n_tests": 10**4,
    "weights": np.ones(2000),
    "output": "neglog10",
    "name": "q",
    "inplace": True,
    "dim": ...,
    "pool": True,
    "offset": 0,
    "bins": 80,
    "gap": 1,
}


def test_every_method_has_its_accessor_and_its_function():
    assert {*TABLE.index, *(f"core.{name}" for name in TABLE.index)} <= PUBLIC.keys()


@pytest.mark.filterwarnings("ignore::pdfdr.FDRWarning")
@pytest.mark.parametrize("kind", OBJECTS)
@pytest.mark.parametrize("verb", [*PLAIN.drop("qvalue"), "significant", "threshold", "pi0"])
def test_a_keyword_is_shown_exactly_if_it_is_accepted(kind, verb):
    first = ["z"] if kind in ("DataFrame", "Dataset") else []
    shown = inspect.signature(getattr(OBJECTS[kind].fdr, verb)).parameters
    assert ("column" in shown) == bool(first)
    for key, value in VALUES.items():
        if "method" in shown and key in METHOD_OPTIONS:
            continue
        accepted = False
        with contextlib.suppress(TypeError, ValueError):
            getattr(OBJECTS[kind].copy().fdr, verb)(*first, stat="z", **{key: value})
            accepted = True
        assert accepted == (key in shown), key


@pytest.mark.parametrize("verb", ["bh", "locfdr", "reject", "summary", "fit_locfdr"])
def test_the_defaults_that_are_shown_can_be_passed(verb):
    method = getattr(GENES["z"].fdr, verb)
    defaults = {key: p.default for key, p in inspect.signature(method).parameters.items()}
    assert repr(method(**defaults | {"stat": "z"})) == repr(method(stat="z"))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_help_names_every_shared_keyword_and_its_example_runs(name, doctest_namespace):
    function = PUBLIC[name]
    for key, parameter in inspect.signature(function).parameters.items():
        assert parameter.kind is not parameter.VAR_KEYWORD
        shared = key in SHARED and "where" in inspect.signature(function).parameters
        assert not shared or re.search(rf"^\s*{key}\b", function.__doc__, re.MULTILINE)
    assert "Returns\n" in function.__doc__
    if name.removeprefix("core.") in TABLE.index.drop("none"):
        assert (
            TABLE.loc[name.removeprefix("core."), "paper"]
            in function.__doc__.partition("References")[2]
        )
    example = doctest.DocTestParser().get_doctest(function.__doc__, doctest_namespace, name, "", 0)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    failed, attempted = doctest.DocTestRunner(optionflags=flags).run(example)
    assert attempted and not failed


def test_the_help_of_the_accessor_opens_with_how_to_use_it():
    assert 'genes.fdr.bh("p")' in "".join(pydoc.render_doc(GENES.fdr).splitlines()[:12])


def test_an_unknown_keyword_lists_the_real_ones():
    with pytest.raises(TypeError, match="'alhpa'. Did you mean 'alpha'") as error:
        GENES.fdr.reject("p", alhpa=0.1)
    listed = str(error.value).partition("It takes ")[2].rstrip(".").split(", ")
    assert listed == list(inspect.signature(GENES.fdr.reject).parameters)
    assert "dim" not in listed
    with pytest.raises(TypeError, match="no keyword 'dim'.*It takes p, axis"):
        core.bh([0.1], dim="x")


def test_fdr_is_the_accessor():
    pd.testing.assert_frame_equal(pdfdr.fdr(GENES).bh("p"), GENES.fdr.bh("p"))
    assert isinstance(pdfdr.fdr(OBJECTS["DataArray"]).locfdr(), xr.DataArray)
    with pytest.raises(TypeError, match="use pdfdr.core"):
        pdfdr.fdr(np.ones(3))


SNIPPET = """
import xarray as xr
import pdfdr

def use(z: xr.DataArray, both: xr.Dataset) -> None:
    good: xr.DataArray = pdfdr.fdr(z).bh(stat="z")
    chained: xr.Dataset = pdfdr.fdr(pdfdr.fdr(both).holm("p")).reject("p", alpha=0.1)
    wrong: int = pdfdr.fdr(z).bh()  # fails
    pdfdr.fdr(z).bhh()  # fails
    pdfdr.fdr(z).bh(stat="zed")  # fails
    pdfdr.fdr(z).reject(alhpa=0.1)  # fails
    pdfdr.fdr(z).bh(covariate=z)  # fails
    pdfdr.core.holm([0.1], pi0=0.5)  # fails
    fit: xr.Dataset = pdfdr.fdr(z).regress(dim="s", groups=["a", "b"], contrast={"a": 1, "b": -1})
    not_a_fit: xr.DataArray = pdfdr.fdr(z).regress(dim="s", against=z["time"])  # fails
    pdfdr.fdr(z).regress(dim="s", groups="a", contrast="pairs")  # fails
    pdfdr.fdr(z).regress(dim="s", groups=len)  # fails
"""


@pytest.mark.slow
@pytest.mark.parametrize("checker", ["mypy", "pyright"])
def test_type_checkers_see_the_true_types(checker, tmp_path):
    pytest.importorskip(checker)
    if checker == "pyright" and not shutil.which("node"):
        pytest.skip("pyright needs node")
    path = tmp_path / "snippet.py"
    path.write_text(SNIPPET)
    flags = {"mypy": [], "pyright": ["--pythonpath", sys.executable]}
    command = [sys.executable, "-m", checker, *flags[checker], str(path)]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    failing = {int(line) for line in re.findall(r"snippet.py:(\d+).* error", report)}
    assert failing == {i + 1 for i, line in enumerate(SNIPPET.split("\n")) if "fails" in line}


def test_the_stubs_are_current():
    for path, text in regenerate.stubs().items():
        assert path.read_text("utf-8") == text, "run python -m tests.regenerate"


@pytest.mark.slow
@pytest.mark.parametrize("verb", ["bh", "qvalue", "ihw", "significant"])
def test_an_editor_shows_the_help(verb):
    jedi = pytest.importorskip("jedi")
    for call in "pdfdr.fdr(table)", "pdfdr.core":
        code = f"import pandas, pdfdr\ntable: pandas.DataFrame\n{call}.{verb}"
        script = jedi.Script(
            code, project=jedi.Project(ROOT), environment=jedi.InterpreterEnvironment()
        )
        shown = "".join(name.docstring() for name in script.help())
        owner = core if "core" in call else FDRAccessor
        assert getattr(owner, verb).__doc__.splitlines()[0] in shown


def test_no_help_is_built_at_import():
    code = "import pdfdr; assert not set(vars(pdfdr.core)) & set(pdfdr.core.__all__)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
    assert pickle.loads(pickle.dumps(core.bh)) is core.bh
