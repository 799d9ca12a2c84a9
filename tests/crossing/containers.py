"""A study in each kind of container, and the results in one form.

Each function takes a study and the name of a method. It returns a table with a row for each
(by, contrast, test), like the dense reference. Wherever the samples have labels they are shuffled.
"""

import dask
import numpy as np
import pandas as pd
import xarray as xr

from pdfdr import core
from tests.crossing.dense import listed

DESIGN = "groups", "against", "within", "confounds", "subject", "by"


def columns_in(keywords):
    return [name for key in DESIGN for name in listed(keywords.get(key))]


def _call(method, *arguments, **keywords):
    if method.__name__ == "permute":
        return method(*arguments, n=20, rng=0, **keywords)[0]
    return method(*arguments, **keywords)


def in_one_form(results, keywords):
    table = pd.DataFrame(results).reset_index().rename(columns={keywords.get("by"): "by"})
    absent = {name: "" for name in ("by", "contrast") if name not in table}
    table = table.assign(**absent).astype({"by": object, "contrast": object})
    return table.set_index(["by", "contrast", "test"]).sort_index()


def _labelled(study):
    """The values as a table, the sheet with the same labels in another order, and the keywords."""
    tests, samples = study.values.shape
    labels = pd.Index([f"s{i}" for i in range(samples)], name="sample")
    if study.keywords.get("serial"):
        labels = pd.date_range("2001-03-01", periods=samples, name="sample")
    rng, keywords = np.random.default_rng(0), study.keywords.copy()
    table = pd.DataFrame(study.values, pd.Index(np.arange(tests), name="test"), labels)
    sheet = study.sheet.set_axis(labels)[columns_in(keywords)]
    if "where" in keywords:
        keywords["where"] = pd.Series(keywords["where"], table.index)[::-1]
    return table.iloc[:, rng.permutation(samples)], sheet.iloc[rng.permutation(samples)], keywords


def in_core(study, method):
    keywords = study.keywords.copy()
    for key in set(DESIGN).intersection(keywords):
        columns = [study.sheet[name].to_numpy() for name in listed(keywords[key])]
        keywords[key] = columns if columns[1:] else columns[0]
    results = _call(getattr(core, method), study.values, **keywords)
    if method == "permute":
        results = {"statistic": results}
    levels = {name: results.pop(name, [""]) for name in ("by", "contrast")}
    levels["test"] = np.arange(len(study.values))
    index = pd.MultiIndex.from_product(levels.values(), names=list(levels))
    return in_one_form(pd.DataFrame({k: v.ravel() for k, v in results.items()}, index), {})


def in_table(study, method):
    table, sheet, keywords = _labelled(study)
    metadata = sheet if len(sheet.columns) else None
    return in_one_form(_call(getattr(table.fdr, method), metadata=metadata, **keywords), keywords)


def in_rows(study, method):
    """A row for each sample, with the design beside the values."""
    table, sheet, keywords = _labelled(study)
    rows = table.T.join(sheet).rename_axis(columns="test")
    results = _call(getattr(rows.fdr, method), list(table.index), axis=0, **keywords)
    return in_one_form(results, keywords)


def in_long_table(study, method):
    """A row for each test and sample."""
    table, sheet, keywords = _labelled(study)
    rows = sheet.loc[np.tile(table.columns, len(table))]
    rows = rows.assign(test=table.index.repeat(table.shape[1]), value=table.to_numpy().ravel())
    rows = rows.sample(frac=1, random_state=0)
    if "where" in keywords:
        rows, keywords["where"] = rows.assign(kept=study.keywords["where"][rows["test"]]), "kept"
    by = [*listed(keywords.get("by")), "test"]
    return in_one_form(getattr(rows.fdr, method)("value", **keywords | {"by": by}), keywords)


def in_array(study, method, chunks=None):
    """A map in single precision, with the samples first and the design in coordinates."""
    table, sheet, keywords = _labelled(study)
    shape, sheet = (len(table) // 4, 4), sheet.loc[table.columns]
    coords = {name: ("sample", column.to_numpy()) for name, column in sheet.items()}
    coords |= {"sample": table.columns, "y": np.arange(shape[0]), "x_": np.arange(shape[1])}
    values = table.to_numpy(np.float32).T.reshape(-1, *shape)
    array = xr.DataArray(values, coords, ("sample", "y", "x_"))
    if "where" in keywords:
        mask = study.keywords["where"].reshape(shape)
        keywords["where"] = xr.DataArray(mask, [array["y"], array["x_"]]).T
    array = array.chunk(chunks) if chunks else array
    with dask.config.set(scheduler="synchronous"):
        results = _call(getattr(array.fdr, method), dim="sample", **keywords).compute()
    results = results.to_dataframe().reset_index(["y", "x_"])
    test = results.pop("y") * 4 + results.pop("x_")
    results = results.set_index(test.rename("test"), append=True)
    return in_one_form(results, keywords).drop(columns="level_0", errors="ignore")


def in_chunks(study, method):
    return in_array(study, method, {"sample": 17, "y": 5})


BY_NAME = {
    "core": in_core,
    "table": in_table,
    "rows": in_rows,
    "long table": in_long_table,
    "array": in_array,
    "chunks": in_chunks,
}
