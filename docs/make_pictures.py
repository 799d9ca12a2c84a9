"""Remake the pictures of the README and the manual: python docs/make_pictures.py [folder]"""

import contextlib
import doctest
import re
import runpy
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.figure import Figure

import pdfdr
from pdfdr import demo

HERE = Path(__file__).resolve().parent
folder = Path(sys.argv[1]) if sys.argv[1:] else HERE / "images"
figures = {}


def panels(name, size, rows, columns):
    figures[name] = Figure(size, layout="constrained")
    return figures[name].subplots(rows, columns, squeeze=False).ravel()


genes, scan = pdfdr.datasets.genes(), pdfdr.datasets.voxels()
for kind, ax in zip(("hist", "pi0", "steps", "qq"), panels("tables", (10, 7), 2, 2), strict=True):
    getattr(genes.fdr.plot, kind)("p", ax=ax)

left, right = panels("local-fdr", (12, 4.3), 1, 2)
scan["z"].fdr.plot.locfdr(ax=left)
scan["z"].fdr.plot.power(ax=right)

expression = pdfdr.datasets.expression()
learnt = {"covariate": "base_mean", "ax": panels("boundary", (7, 4.3), 1, 1)[0]}
expression.fdr.plot.boundary("p", method="adapt", **learnt)

# The pictures of the worked examples are made by their pages' own code.
for page in "experiments", "rna-seq", "maps", "climate", "paper":
    text = (HERE / f"{page}.md").read_text("utf-8")
    names, scope = re.findall(r"images/(\w+)", text), {}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        runpy.run_path(str(HERE / "examples/make_data.py"))
        for example in doctest.DocTestParser().get_examples(text):
            if not example.source.startswith("print"):
                exec(example.source, scope)
            if ".plot." in example.source:
                figures[names.pop(0)] = pyplot.gcf()
            if not names:
                break

rates = pd.read_csv(HERE / "calibration.csv").query("runs >= 30")
COLUMNS = [
    ("independent", 1000),
    ("smooth", 20_000),
    ("equicorrelated", 1000),
    ("real field", 1813),
]
methods = rates.query("setting == 'independent'")["method"].unique()
grid = panels("calibration", (11, 8), 1, 5)
for ax, (setting, m) in zip(grid, COLUMNS, strict=False):
    for pi0, colour, marker in (1, "#D55E00", "o"), (0.9, "#0072B2", "s"):
        part = rates.query("setting == @setting and m == @m and pi0 == @pi0").set_index("method")
        part, rows = part.reindex(methods), np.arange(len(methods)) + 3 * (0.95 - pi0)
        style = {"fmt": marker, "ms": 4, "lw": 1, "color": colour}
        error = 100 * part["error"].clip(upper=0.29)
        ax.errorbar(
            error, rows, xerr=200 * part["error_se"], label=f"{1 - pi0:.0%} effects", **style
        )
        if setting == "independent" and pi0 < 1:
            grid[-1].barh(range(len(methods)), 100 * part["power"], 0.6, color=colour)
    ax.axvline(5, color="black", lw=0.8)
    ax.set(title=f"{setting}\nm = {m:,}", xlabel="error rate, %", xlim=(-1, 30))
    ax.set_xticks([0, 5, 15, 29], ["0", "5", "15", "29+"])
grid[-1].set(title="independent\n10% effects", xlabel="power, %")
for ax in grid:
    ax.set(ylim=(len(methods) - 0.5, -0.5), yticks=range(len(methods)))
    ax.set_yticklabels(methods if ax is grid[0] else [])
    ax.grid(axis="y", alpha=0.25)
grid[0].legend(loc="upper right", fontsize="small")

for name, figure in figures.items():
    figure.savefig(folder / f"{name}.png", dpi=90)
demo.main(["--figure", str(folder / "overview.png")])
