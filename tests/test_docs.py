"""Every example in the README and the manual is run, and its output compared."""

import doctest
import re
import runpy
import sys
import textwrap

import pandas as pd
import pytest
import xarray as xr

import pdfdr
from pdfdr.core.analysis._limits import LIMITS
from tests import reference
from tests.reference import ROOT

PAGES = sorted(ROOT.glob("README.md")) + sorted(ROOT.glob("docs/*.md"))
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
# An old xarray's corr warns of the land in a map of the sea.
pytestmark = [
    pytest.mark.filterwarnings("ignore:Degrees of freedom <= 0:RuntimeWarning"),
    pytest.mark.filterwarnings("ignore:anndata will no longer support zarr v2:DeprecationWarning"),
]


def run_script(monkeypatch, script, *arguments):
    monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
    runpy.run_path(str(ROOT / script), run_name="__main__")


@pages
def test_the_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "read_csv" in page.read_text("utf-8"):
        run_script(monkeypatch, "docs/examples/make_data.py")
    blocks = re.findall(r"^ *```(\w*)\n(.*?)^ *```$", page.read_text("utf-8"), re.M | re.S)
    others = [language for language, _ in blocks if language != "pycon"]
    assert others == (["sh", "sh"] if page.parent == ROOT else [])  # .ci/run runs those two
    if not hasattr(xr, "DataTree"):  # it came with xarray 2024.10
        blocks = [block for block in blocks if "xr.DataTree" not in block[1]]
    text = "\n".join(textwrap.dedent(code) for language, code in blocks if language == "pycon")
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples).failed == 0


@pages
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_every_method_is_described_and_calibrated():
    choice = (ROOT / "docs/methods.md").read_text("utf-8")
    rates = pd.read_csv(ROOT / "docs/calibration.csv").dropna(subset="error")
    measured = {"none", *rates["method"].str.split(",").str[0]}
    for name in pdfdr.methods().index:
        assert f"`{name}`" in choice
        assert name in measured


def test_the_manual_has_the_table_of_limits():
    page = (ROOT / "docs/samples.md").read_text("utf-8").replace("`", "")
    table = page.partition("| feature | not with |\n| --- | --- |\n")[2].partition("\n\n")[0]
    rows = [line.strip("| ").split(" | ") for line in table.splitlines()]
    listed = {feature: set(others.split(", ")) for feature, others in rows}
    assert listed == {feature: set(others) for feature, others in LIMITS.items()}


@pytest.mark.slow
def test_one_script_makes_all_the_pictures(tmp_path, monkeypatch):
    run_script(monkeypatch, "docs/make_pictures.py", tmp_path)
    shown = {
        name for page in PAGES for name in re.findall(r"images/(.*?)\)", page.read_text("utf-8"))
    }
    assert {path.name for path in tmp_path.iterdir()} == shown


def test_the_dti_example(tmp_path, monkeypatch, capsys):
    run_script(monkeypatch, "docs/examples/dti.py", reference.path("dti.csv"), tmp_path)
    output = capsys.readouterr().out
    for fact in (
        "finds 32",
        "184 have",
        "mean 0.103492",
        "184 under",
        "-0.157",
        "0.468",
        "0.244",
        "tdp",
    ):
        assert fact in output
    assert {path.stem for path in tmp_path.iterdir()} == {"dti-fit", "dti-power", "dti-slices"}
