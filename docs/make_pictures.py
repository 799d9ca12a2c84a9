"""Remake the pictures of the README and the manual: python docs/make_pictures.py [folder]"""

import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import linregress
from statsmodels.datasets import fertility

import pdfdr
from pdfdr import demo

folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "images"
figures = {}


def panels(name, size, rows, columns):
    figures[name] = Figure(size, layout="constrained")
    return figures[name].subplots(rows, columns, squeeze=False).ravel()


genes, scan = pdfdr.datasets.genes(), pdfdr.datasets.voxels()
for kind, ax in zip(("hist", "pi0", "steps", "qq"), panels("tables", (10, 7), 2, 2), strict=True):
    getattr(genes.fdr.plot, kind)("p", ax=ax)

left, right = panels("maps", (11, 5), 1, 2)
scan["z"].fdr.plot.slices(stat="z", n=12, ax=left)
scan.sel(height=10).fdr.plot.stipple("p", field="z", ax=right)

left, right = panels("local-fdr", (12, 4.3), 1, 2)
scan["z"].fdr.plot.locfdr(ax=left)
scan["z"].fdr.plot.power(ax=right)

countries = fertility.load_pandas().data.set_index("Country Name")
rates = countries.drop("St. Martin (French part)").loc[:, "2000":"2011"].to_numpy()
p = pd.Series([linregress(range(12), row).pvalue for row in rates], name="trends in fertility")
p.fdr.plot.compare(method=["holm", "by", "bh"], ax=panels("fertility", (6, 4), 1, 1)[0])

for name, figure in figures.items():
    figure.savefig(folder / f"{name}.png", dpi=90)
demo.main(["--figure", str(folder / "overview.png")])
