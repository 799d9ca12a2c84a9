"""The demo, the datasets, what is public, and what is imported when."""

import re
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import pdfdr
from pdfdr import demo
from tests.reference import ROOT


def python(code):
    return subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)


def test_the_demo_reports_what_is_true(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    demo.main([])
    genes = pdfdr.datasets.expression()
    found = stats.false_discovery_control(genes["p"]) <= 0.05
    false = np.sum(found & ~genes["is_signal"])
    assert re.search(rf"bh at 0.05 +{found.sum()} +{false} ", capsys.readouterr().out)
    assert (tmp_path / "pdfdr-demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("make", [pdfdr.datasets.genes, pdfdr.datasets.voxels])
def test_the_datasets_are_seeded_and_their_truth_is_true(make):
    data = make()
    assert data.equals(make())
    assert not data.equals(make(rng=1))
    noise = np.ravel(data["z"] - data["effect"])
    assert stats.kstest(noise[~np.isnan(noise)], "norm").statistic < 0.02
    np.testing.assert_allclose(data["p"], 2 * stats.norm.sf(abs(data["z"])))
    np.testing.assert_array_equal(data["is_signal"], data["effect"] != 0)


def test_the_expression_table_is_seeded_and_its_errors_are_true():
    data = pdfdr.datasets.expression()
    assert data.equals(pdfdr.datasets.expression())
    assert stats.kstest((data["log2fc"] - data["effect"]) / data["se"], "norm").statistic < 0.02


def test_importing_loads_nothing_that_pandas_and_xarray_do_not():
    code = "import sys, xarray; a = set(sys.modules); import pdfdr; print(*set(sys.modules) - a)"
    loaded = {name.partition(".")[0] for name in python(code).stdout.split()}
    assert loaded - sys.stdlib_module_names - {"numpy"} == {"pdfdr"}


@pytest.mark.parametrize(
    ("blocked", "call", "extra"),
    [
        ("matplotlib", "pdfdr.datasets.genes().fdr.plot.hist('p')", "plot"),
        ("dask", "import pdfdr.dask", "dask"),
    ],
)
def test_a_missing_extra_says_how_to_install_it(blocked, call, extra):
    error = python(f"import sys, pdfdr; sys.modules[{blocked!r}] = None; {call}").stderr
    assert f'pip install ".[{extra}]"' in error.splitlines()[-1]


def test_the_public_names():
    top = {name for name in dir(pdfdr) if not name.startswith("_")}
    assert top - {"accessors", "dask", "demo", "plot"} == set(pdfdr.__all__) - {"__version__"}
    assert {name for name in dir(pdfdr.core) if not name.startswith("_")} == set(pdfdr.core.__all__)


def test_the_datasets_show_only_their_own_names():
    assert dir(pdfdr.datasets) == ["expression", "genes", "voxels"]


def test_each_class_name_means_one_thing():
    source = "\n".join(path.read_text("utf-8") for path in (ROOT / "pdfdr").rglob("*.py"))
    names = Counter(re.findall(r"^class _?(\w+)", source, re.MULTILINE))
    assert {name for name, count in names.items() if count > 1} == {
        "LocfdrFit",
        "Permutations",
    }  # public, with and without labels


def test_no_tests_share_a_random_generator():
    """Or a test's data would depend on which tests ran before it."""
    shared = re.compile(r"^\S.*= np\.random\.default_rng\([^()]*\)(,|$)", re.MULTILINE)
    files = (ROOT / "tests").rglob("test_*.py")
    assert [path.name for path in files if shared.search(path.read_text("utf-8"))] == []
