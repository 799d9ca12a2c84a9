"""Sound analyses of the real tables, in the forms that users pass. None should get a warning.

Each study is a function of a generator. It returns a table or an array, and its design. Most draw
some samples of one kind, and split them at random into equal groups.
"""

from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr

from tests.reference import SHARED


@cache
def read(name, **options):
    return pd.read_csv(SHARED / "data" / name, **({"index_col": 0} | options))


def split(make, sizes, rng, **design):
    """Two random groups of one of these sizes. A third of the time, they are also paired."""
    table, size = make(), rng.choice(sizes)
    chosen = table.iloc[:, rng.permutation(table.shape[1])[: 2 * size]]
    sheet = pd.DataFrame({"arm": np.repeat(["a", "b"], size)}, chosen.columns)
    sheet = sheet.assign(age=rng.integers(20, 80, 2 * size), sex=rng.choice([*"fm"], 2 * size))
    if rng.random() < 1 / 3:
        sheet, design = sheet.assign(pair=np.tile(range(size), 2)), design | {"within": "pair"}
    return chosen, {"metadata": sheet, "groups": "arm"} | design


@cache
def yeast():
    return read("yeast_counts.csv.gz").filter(like="WT")


@cache
def yeast_log_cpm():
    return yeast().fdr.log_cpm(groups=np.arange(16) % 2)


@cache
def yeast_log_tpm():
    """Unfiltered, with made-up lengths of the genes."""
    rates = yeast().div(np.random.default_rng(0).lognormal(0, 0.6, len(yeast())), axis=0)
    return np.log2(1e6 * rates / rates.sum() + 1)


@cache
def yeast_estimates():
    """Fractional counts, as when some reads are shared between genes."""
    return yeast() * np.random.default_rng(0).uniform(0.9, 1, yeast().shape)


@cache
def leukaemia():
    return read("golub.csv.gz").filter(like="ALL")


def bladder():
    return read("bladder.csv.gz").loc[:, read("bladder_samples.csv")["group"] == "Normal"]


@cache
def metabolites():
    return read("metabolites.csv.gz", index_col=None).drop(columns="group").T


@cache
def metabolite_logs():
    return np.log2(metabolites().where(metabolites() > 0))


@cache
def metabolite_floors():
    logs = metabolite_logs().T
    return logs.fillna(logs.min() - 1).T


@cache
def cell_logs():
    """Log-normalised cells of one kind, from one sample."""
    of_kind = read("cells_samples.csv").query("cluster_id == 'CD4 T cells'")
    counts = read("cells_counts.csv.gz")[of_kind.index[:100]]
    return np.log1p(1e4 * counts / counts.sum())


@cache
def health():
    from statsmodels.datasets import randhie

    return randhie.load_pandas().data


def health_metrics(rng):
    users = health().sample(rng.choice([400, 4000]), random_state=rng)
    return users.assign(arm=rng.permutation(len(users)) % 2), {"groups": "arm"}


def winters(rng):
    with xr.open_dataset(SHARED / "data/sst_winters.nc") as file:
        field = file["sst"].load()
    return field, {"dim": "time", "groups": rng.permutation(50) % 2}


def _listed(name, **design):
    sheet = read(f"{name.partition('_')[0]}_samples.csv")
    return read(f"{name}.csv.gz"), {"metadata": sheet} | design


def _pulldown(bait):
    intensities = read("pulldown.csv.gz").filter(regex=f"{bait}|Ctrl")
    logs, groups = np.log2(intensities.where(intensities > 0)), intensities.columns.str[:4]
    seen = logs.T.groupby(groups).count().min() > 0
    return logs, {"groups": groups, "where": seen, "moderate": "trend"}


def _cells(kind):
    counts, design = _listed("cells_counts", groups="group_id", subject="sample_id", counts=True)
    cells = design["metadata"].query("cluster_id == @kind")
    return counts[cells.index], design | {"metadata": cells}


def published():
    """The designs of the studies themselves."""
    studies = [
        partial(_listed, "airway_counts", groups="group", within="cell_line", counts=True),
        partial(_listed, "airway_counts", groups="group", subject="cell_line", counts=True),
        partial(_listed, "airway_counts", groups="group", counts=True),
        partial(_listed, "yeast_counts", groups="group", counts=True),
        partial(_listed, "bladder", groups="group", confounds="batch", moderate=True),
        lambda: (read("golub.csv.gz"), {"groups": np.arange(38) > 26, "moderate": True}),
        *(partial(_pulldown, bait) for bait in ("Ubi1", "Ubi4", "Ubi6")),
        *(partial(_cells, kind) for kind in read("cells_samples.csv")["cluster_id"].unique()),
    ]
    return (study() for study in studies)


RANDOM = {
    "yeast, counts": partial(split, yeast, [3, 4, 6, 8], counts=True),
    "yeast, estimated counts": partial(split, yeast_estimates, [3, 4, 6, 8], counts=True),
    "yeast, log CPM": partial(split, yeast_log_cpm, [3, 4, 6, 8], moderate="trend"),
    "yeast, log TPM": partial(split, yeast_log_tpm, [3, 4, 6, 8], moderate="trend"),
    "leukaemia arrays, logs": partial(split, leukaemia, [3, 5, 8, 13], moderate=True),
    "bladder arrays, logs": partial(split, bladder, [3, 4], moderate=True),
    "metabolites, intensities": partial(split, metabolites, [10, 40, 170]),
    "metabolites, logs with gaps": partial(split, metabolite_logs, [10, 40, 170]),
    "metabolites, logs with floors": partial(split, metabolite_floors, [10, 40, 170]),
    "cells, logs": partial(split, cell_logs, [20, 50]),
    "health, metrics": health_metrics,
    "winters, a map": winters,
}
