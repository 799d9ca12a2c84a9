"""One way to put the same call to every kind of container."""

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr import core

KINDS = ["DataFrame", "Series", "Dataset", "DataArray", "array"]


def ask(kind, verb, values, **options):
    """The result for each test as an array; any other result as it comes.

    Array keywords go in by name where the container has names, and otherwise in reverse order,
    so that they must be matched by label.
    """
    if kind == "array":
        return getattr(core, verb)(values, **options)
    labels = pd.Index([f"t{i}" for i in range(len(values))], name="test", dtype=object)
    if verb.startswith("cluster") or {"spatial", "tfce"} & {verb, options.get("method")}:
        labels = pd.Index(np.arange(len(values)) * 2.5, name="test")  # names have no neighbours
    on_pandas, named = kind in ("DataFrame", "Series"), {}
    for key, value in options.items():
        if isinstance(value, np.ndarray):
            second = xr.DataArray(value, {"test": labels}, ("test", "draw")[: value.ndim])[::-1]
            if value.ndim == 1 and kind in ("DataFrame", "Dataset"):
                named[key], options[key] = value, key
            else:
                options[key] = second.to_pandas() if on_pandas else second
    if on_pandas:
        dtype = object if getattr(values, "dtype", None) == object else None  # noqa: E721
        obj = pd.DataFrame({"x": pd.Series(values, labels, dtype), **named})
    else:
        obj = xr.Dataset(
            {k: ("test", v) for k, v in {"x": values, **named}.items()}, {"test": labels}
        )
    if kind in ("Series", "DataArray"):
        result = getattr(obj["x"].fdr, verb)(**options)
    else:
        result = getattr(obj.fdr, verb)("x", **options)
        if type(result) is type(obj) and "x" in result:
            result = result[list(result)[-1]]
    if isinstance(result, pd.Series | xr.DataArray) and result.size == len(values):
        index = result.index if on_pandas else result.indexes["test"]
        assert index.tolist() == labels.tolist()
        return result.to_numpy(float, na_value=np.nan) if on_pandas else result.to_numpy()
    return result
