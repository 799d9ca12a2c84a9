"""`python -m pdfdr.demo`: analyse two simulated studies, and compare with the truth."""

import argparse
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pdfdr import datasets

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Print the report and, if Matplotlib is installed, save one figure."""
    parser = argparse.ArgumentParser("python -m pdfdr.demo", description=main.__doc__)
    parser.add_argument("--figure", type=Path, default="pdfdr-demo.png", help="where to save it")
    path = parser.parse_args(arguments).figure
    if not path.parent.is_dir():
        parser.error(f"the folder {path.parent} does not exist")

    genes, scan = datasets.genes(), datasets.voxels()
    _genes(genes)
    _scan(scan)
    if find_spec("matplotlib") is None:
        print('\nFor a figure too, install the plot extra: pip install ".[plot]"')
    else:
        _draw(genes, scan["z"], path)
        print(f"\nSaved {path}")


def _genes(genes: Any) -> None:
    truth = genes["is_signal"]
    print(f"A table of {len(genes):,} genes, {truth.sum():,} of them with a real effect")
    print(f"Share of true nulls: estimated {genes.fdr.pi0('p'):.3f}, true {1 - truth.mean():.3f}\n")
    found = {"uncorrected, p <= 0.05": genes["p"] <= 0.05}
    for method in "bonferroni", "bh", "qvalue":
        found[f"{method} at 0.05"] = genes["p"].fdr.reject(method=method)
    _score(found | {"locfdr at 0.2": genes["z"].fdr.locfdr() <= 0.2}, truth)


def _scan(scan: xr.Dataset) -> None:
    z, truth = scan["z"], scan["is_signal"]
    print(f"\nA map of {int(z.count()):,} voxels, {int(truth.sum()):,} of them in 3 active regions")
    fit = z.fdr.fit_locfdr()
    print(f"The null: estimated N({fit.delta:.2f}, {fit.sigma:.2f}^2), true N(0, 1)\n")
    found = {
        "bh at 0.05": z.fdr.reject(stat="z"),
        "locfdr at 0.2": z.fdr.locfdr() <= 0.2,
        "spatial at 0.05": z.fdr.spatial(stat="z") <= 0.05,
    }
    _score(found, truth)
    table = z.fdr.clusters(stat="z").head(3).filter(regex="^(size|sign|centroid_.*|tdp)$")
    labels = z.fdr.cluster_labels(stat="z")
    table["true share"] = [float(truth.where(labels == k).mean()) for k in table.index]
    print("\nThe largest clusters of BH; tdp is a lower bound on the true share\n")
    print(table.round(2).to_string())


def _score(found: dict[str, Any], truth: Any) -> None:
    table = pd.DataFrame(
        [(int(mask.sum()), int((mask & ~truth).sum())) for mask in found.values()],
        index=list(found),
        columns=["found", "false"],
    )
    table["share false"] = table["false"] / table["found"]
    table["power"] = (table["found"] - table["false"]) / int(truth.sum())
    print(table.round(3).to_string())


def _draw(genes: Any, z: xr.DataArray, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((12, 8), layout="constrained")
    (histogram, levels), (fit, montage) = figure.subplots(2, 2)
    genes.fdr.plot.hist("p", ax=histogram).set_title("genes: p-values")
    genes.fdr.plot.compare("p", ax=levels).set_title("genes: four methods")
    z.fdr.plot.locfdr(ax=fit)
    z.fdr.plot.slices(stat="z", n=12, ax=montage)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main()
