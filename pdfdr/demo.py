"""`python -m pdfdr.demo`: analyse two simulated studies, and compare with the truth."""

import argparse
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr import datasets, fdr

__all__ = ["main"]

_DOF = 19


def main(arguments: Sequence[str] | None = None) -> None:
    """Print the report and, if Matplotlib is installed, save one figure."""
    parser = argparse.ArgumentParser("python -m pdfdr.demo", description=main.__doc__)
    parser.add_argument("--figure", type=Path, default="pdfdr-demo.png", help="where to save it")
    path = parser.parse_args(arguments).figure
    if not path.parent.is_dir():
        parser.error(f"the folder {path.parent} does not exist")

    genes, scan = datasets.expression(), datasets.voxels()
    _genes(genes)
    t = _scan(scan)
    if find_spec("matplotlib") is None:
        print('\nFor a figure too, install the plot extra: pip install ".[plot]"')
    else:
        _draw(genes, t, path)
        print(f"\nSaved {path}")


def _genes(genes: pd.DataFrame) -> None:
    truth, p = genes["is_signal"], genes["p"]
    print(f"{len(genes):,} genes, {truth.sum():,} with a real effect; ihw and adapt use the counts")
    found = {"uncorrected": p <= 0.05, "bh at 0.05": p.fdr.reject()}
    for method in "ihw", "adapt":
        found[f"{method} at 0.05"] = p.fdr.reject(method=method, covariate=genes["base_mean"])
    _score(found, truth)
    advice = p[p < 0.05].fdr.diagnose().iloc[0]
    print(f"\nGiven only the rows under 0.05, diagnose finds {advice['finding']!r}:")
    print(advice["advice"])


def _scan(scan: xr.Dataset) -> xr.DataArray:
    truth = scan["is_signal"]
    noise = np.random.default_rng(0).standard_normal((_DOF + 1, *truth.shape))
    subjects = scan["effect"] / 3 + xr.DataArray(noise, dims=("subject", *truth.dims))
    t, null = subjects.where(scan["brain"]).fdr.permute(dim="subject", n=199, rng=0)
    print(
        f"\n20 subjects by {int(t.count()):,} voxels, {int(truth.sum()):,} active; 199 sign flips"
    )
    plain: dict[str, Any] = {"stat": "t", "dof": _DOF}
    found = {
        "maxt at 0.05": t.fdr.reject(method="maxt", null=null),
        "bh at 0.05": t.fdr.reject(**plain),
        "mixture locfdr": t.fdr.reject(method="locfdr", estimator="mixture", rule="mean", **plain),
    }
    _score(found, truth)
    table = t.fdr.clusters(null=null, min_size=20, tdp_shift=2)
    print("\nThe clusters of bh: extent is in mm3, and tdp bounds the true discovery proportion")
    print(table.filter(regex="^(extent|sign|peak_.*|tdp)$").round(2).to_string())
    return t


def _score(found: dict[str, Any], truth: Any) -> None:
    table = pd.DataFrame(
        [(int(mask.sum()), int((mask & ~truth).sum())) for mask in found.values()],
        index=list(found),
        columns=["found", "false"],
    )
    table["share false"] = table["false"] / table["found"]
    table["power"] = (table["found"] - table["false"]) / int(truth.sum())
    print(table.round(3).to_string())


def _draw(genes: pd.DataFrame, t: xr.DataArray, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((12, 8), layout="constrained")
    (volcano, boundary), (fit, montage) = figure.subplots(2, 2)
    fdr(genes).plot.volcano("p", effect="log2fc", top=5, ax=volcano)
    fdr(genes).plot.boundary("p", covariate="base_mean", method="adapt", ax=boundary)
    t.fdr.plot.locfdr(stat="t", dof=_DOF, estimator="mixture", ax=fit)
    t.fdr.plot.slices(stat="t", dof=_DOF, n=8, ax=montage)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main()
