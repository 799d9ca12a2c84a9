"""How often `ranktest` warns of real tables whose labels were drawn at random.

python -m tests.benchmarks.rank_warnings [runs]
"""

import sys
import warnings

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr import FDRWarning
from tests.benchmarks.common import print_header, print_row
from tests.reference import SHARED


def read(name):
    return pd.read_csv(SHARED / "data" / name, index_col=0)


def tables():
    """Each is tests by samples, and comes with the size of its smaller group."""
    yield "Golub's arrays", read("golub.csv.gz"), 11
    yield "bladder arrays", read("bladder.csv.gz"), 6
    yield "yeast counts", read("yeast_counts.csv.gz").filter(like="WT"), 5
    yield "pull-downs", read("pulldown.csv.gz").reset_index(drop=True), 5
    yield "metabolites", read("metabolites.csv.gz").reset_index(drop=True).T, 30
    yield "single cells", read("cells_counts.csv.gz")[:400], 50
    with xr.open_dataset(SHARED / "data/sst_winters.nc") as winters:
        values = winters["sst"].to_numpy().reshape(50, -1).T
    yield "sea temperatures", pd.DataFrame(values).dropna(), 10


def designs(n, smaller, rng):
    """The sheet has a column of ids that mean nothing, so each check has something to look at."""
    order = rng.permutation(n)
    sheet = pd.DataFrame({"two": order < smaller, "id": (order // 2).astype(str), "x": order // 2})
    sheet["three"] = np.digitize(order, [smaller, (n + smaller) // 2])
    yield "two groups", {"metadata": sheet, "groups": "two"}
    yield "more groups", {"metadata": sheet, "groups": "three"}
    yield "Spearman", {"metadata": sheet, "against": "x"}
    months = pd.date_range("1900", periods=n, freq="MS")[order]
    yield "shuffled times", {"against": months.to_numpy()}


def main(runs=40):
    print_header("table", "two groups", "more groups", "Spearman", "shuffled times")
    for name, table, smaller in tables():
        rng, warned, n = np.random.default_rng(0), {}, table.shape[1]
        table = table[:1000].set_axis(range(n), axis=1)
        for _ in range(int(runs)):
            for design, keywords in designs(n, smaller, rng):
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", FDRWarning)
                    table.fdr.ranktest(**keywords, distribution="normal")
                warned.setdefault(design, []).append(bool(caught))
        print_row(name, *(f"{np.mean(each):.0%}" for each in warned.values()))


if __name__ == "__main__":
    main(*sys.argv[1:])
