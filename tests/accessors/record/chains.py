"""The usual steps between a fit and its report, on tables and on arrays.

A step takes the object and a `Context`, and returns None if it does not apply. A sound step keeps
whole contrasts with their values and their attrs, so `report` must stay quiet after it.
"""

import io
import pickle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr


class Context(NamedTuple):
    rng: np.random.Generator
    other: Any
    """A fit of the same shape, by another model."""
    folder: Any

    def path(self, ending):
        return self.folder / f"{self.rng.integers(2**62)}.{ending}"


def pick_rows(table, c, drop=False, several=False):
    for name in c.rng.permutation(["contrast", "site"]):
        if name in table.index.names:
            labels = table.index.get_level_values(name)
        elif name in table:
            labels = table[name]
        else:
            continue
        chosen = c.rng.permutation(list(labels.unique()))[: 2 if several else 1]
        if drop and name in table.index.names:
            return table.xs(chosen[0], level=name)
        return table[np.asarray(labels.isin(chosen))]
    return None


def through_parquet(table, _):
    file = io.BytesIO()
    table.to_parquet(file)
    return pd.read_parquet(file)


def single_precision(obj, _):
    return obj.astype({name: "f4" for name in ("p", "t", "effect") if name in obj})


def corrected(obj, c):
    """Into the column q, which may be there already."""
    has_contrasts = "contrast" in (obj.index.names if hasattr(obj, "iloc") else obj.dims)
    by = {"by": "contrast"} if has_contrasts and c.rng.random() < 0.7 else {}
    return obj.fdr.adjust("p", c.rng.choice(["bh", "holm"]), name="q", check=False, **by)


def one_value_changed(table, c):
    p = table["p"].to_numpy(float, na_value=np.nan).copy()
    p[c.rng.integers(p.size)] = 0.123
    return table.assign(p=p)


def beside_other(table, c):
    return (
        table.assign(p=c.other["p"].to_numpy()[: len(table)])
        if len(table) <= len(c.other)
        else None
    )


SOUND_ON_TABLES = {
    "sort": lambda x, c: x.sort_values("p"),
    "shuffle": lambda x, c: x.sample(frac=1, random_state=c.rng),
    "assign": lambda x, c: x.assign(rank=np.arange(len(x))),
    "reset_index": lambda x, c: x.reset_index() if "gene" in x.index.names else None,
    "dropna": lambda x, c: x.dropna(subset="p"),
    "drop columns": lambda x, c: x.drop(columns=["se", "dof"], errors="ignore"),
    "nullable": lambda x, c: x.convert_dtypes(),
    "float32": single_precision,
    "parquet": through_parquet,
    "pickle": lambda x, c: pickle.loads(pickle.dumps(x)),
    "correct": corrected,
    "correct another": lambda x, c: x.fdr.by("p", name="r", check=False),
    "reject": lambda x, c: x.fdr.reject("p", name="found", check=False),
    "pick": pick_rows,
    "xs": lambda x, c: pick_rows(x, c, drop=True),
    "pick two": lambda x, c: pick_rows(x, c, several=True),
}
OTHERS_ON_TABLES = {
    "filter": lambda x, c: x[x["effect"].fillna(0) > 0],
    "head": lambda x, c: x.head(len(x) * 2 // 3),
    "significant": lambda x, c: x.fdr.significant("p", alpha=0.3, check=False),
    "mask": lambda x, c: x.assign(p=x["p"].where(x["p"].fillna(1) < 0.5)),
    "halve": lambda x, c: x.assign(p=x["p"] / 2),
    "round": lambda x, c: x.round(3),
    "flip effects": lambda x, c: x.assign(effect=-x["effect"]),
    "change one": one_value_changed,
    "other p": beside_other,
    "overwrite": lambda x, c: x.fdr.bh("p", name="p", check=False),
    "join": lambda x, c: x.join(pd.Series(1.0, x.index.unique(), name=f"c{c.rng.integers(1e9)}")),
    "concat": lambda x, c: (
        pd.concat([x, c.other]) if x.index.names == c.other.index.names else None
    ),
    "twice": lambda x, c: pd.concat([x, x]),
    "lose labels": lambda x, c: x.reset_index(drop=True),
    "attrs of the other": lambda x, c: x.copy().__finalize__(c.other),
}


def pick_along(array, c, drop=False, several=False):
    for name in c.rng.permutation(["contrast", "site"]).tolist():
        if name in array.dims:
            chosen = c.rng.permutation(array.sizes[name])
            return array.isel({name: chosen[:2] if several else chosen[0]}, drop=drop)
    return None


def through_netcdf(array, c, **encoding):
    path = c.path("nc")
    array.drop_encoding().to_netcdf(path, encoding=encoding)
    return xr.load_dataset(path)


def through_zarr(array, c):
    texts = {name: x.astype(object) for name, x in array.coords.items() if x.dtype.kind in "UO"}
    path = c.path("zarr")
    array.assign_coords(texts).drop_encoding().chunk().to_zarr(path, consolidated=False, **ZARR_2)
    return xr.open_zarr(path, consolidated=False)


ZARR_2 = {"zarr_format": 2} if xr.__version__ >= "2025" else {}


def concatenated(array, c):
    is_alike = dict(array.sizes) == dict(c.other.sizes) and set(array) == set(c.other)
    return xr.concat([array, c.other], pd.Index([1, 2], name="run")) if is_alike else None


def second_of_two(array, c):
    both = concatenated(array, c)
    return None if both is None else both.sel(run=2)


SOUND_ON_ARRAYS = {
    "sort": lambda x, c: x.sortby("gene", ascending=False),
    "transpose": lambda x, c: x.transpose(),
    "assign": lambda x, c: x.assign(size=abs(x["effect"])),
    "merge": lambda x, c: xr.merge(
        [x, c.other["se"].rename("other_se").isel(gene=0).sum()], compat="override"
    ),
    "chunk": lambda x, c: x.chunk(gene=25),
    "compute": lambda x, c: x.compute(),
    "netcdf": through_netcdf,
    "netcdf in float32": lambda x, c: through_netcdf(x, c, p={"dtype": "f4"}),
    "zarr": through_zarr,
    "correct": corrected,
    "pick": pick_along,
    "pick two": lambda x, c: pick_along(x, c, several=True),
}
OTHERS_ON_ARRAYS = {
    "pick and drop": lambda x, c: pick_along(x, c, drop=True),
    "mask": lambda x, c: x.where(x["p"] < 0.2),
    "slice": lambda x, c: x.isel(gene=slice(x.sizes["gene"] * 3 // 4 + 1)),
    "significant": lambda x, c: x.fdr.significant("p", alpha=0.3, check=False),
    "halve": lambda x, c: x.assign(p=x["p"].copy(data=x["p"].data / 2)),
    "other p": lambda x, c: x.assign(p=x["p"].copy(data=x["p"].data[::-1] * 0.99)),
    "overwrite": lambda x, c: x.fdr.bh("p", name="p", check=False),
    "concat": concatenated,
    "second of two": second_of_two,
    "to_dataframe": lambda x, c: x.to_dataframe(),
}
