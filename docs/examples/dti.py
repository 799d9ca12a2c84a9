"""Where do the brains of dyslexic and control children differ?

    python docs/examples/dti.py path/to/dti.csv [folder for the figures]

The data is a z-value for each of 15,443 voxels, from diffusion imaging of 6 dyslexic and 6 control
children. Lieven Clement's course publishes it as dti.csv under CC BY-NC-SA 4.0, at
github.com/statOmics/HDA2020 on the branch `data`.
"""

import argparse
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

import pdfdr  # noqa: F401

parser = argparse.ArgumentParser(description="False discovery rates in the DTI study.")
parser.add_argument("csv", type=Path)
parser.add_argument("folder", type=Path, nargs="?", default=".", help="for the figures")
arguments = parser.parse_args()

# As a table: a row for each voxel.
names = {"coord.x": "x", "coord.y": "y", "coord.z": "slice", "z.value": "z"}
table = pd.read_csv(arguments.csv).rename(columns=names)
print(f"{len(table):,} voxels")
print(f"BH at 0.05 finds {len(table.fdr.significant('z', stat='z'))}")
found = table.fdr.locfdr("z").query("z_locfdr < 0.2")["z_locfdr"]
print(f"{len(found)} have a local fdr under 0.2, with mean {found.mean():.7f}\n")

# As a grid, with NaN outside the brain.
zmap = table.set_index(["x", "y", "slice"])["z"].to_xarray()
fit = zmap.fdr.fit_locfdr()
print(f"The same as a grid of {dict(zmap.sizes)}: {int((zmap.fdr.locfdr() < 0.2).sum())} under 0.2")
print(fit)
print(f"With twice the children, Efdr would be {fit.project(2):.3f}\n")

clusters = zmap.fdr.clusters(method="locfdr", alpha=0.2)
print(f"The largest of {len(clusters)} clusters")
print(clusters.head(8).filter(regex="^(?!centroid)").round(3).to_string())

if find_spec("matplotlib"):
    arguments.folder.mkdir(parents=True, exist_ok=True)
    pictures = {
        "fit": fit.plot(),
        "power": zmap.fdr.plot.power(),
        "slices": zmap.fdr.plot.slices(method="locfdr", alpha=0.2),
    }
    for name, ax in pictures.items():
        ax.figure.savefig(arguments.folder / f"dti-{name}.png", dpi=110)
    print(f"\nSaved dti-fit.png, dti-power.png and dti-slices.png in {arguments.folder}")
else:
    print('\nFor the figures, install the plot extra: pip install ".[plot]"')
