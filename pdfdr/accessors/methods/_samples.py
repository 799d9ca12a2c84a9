"""From raw samples to statistics and their null, with the labels kept."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors._call import Base, Column, T
from pdfdr.accessors.containers._columns import values_of
from pdfdr.accessors.containers._labels import factorize, levels_of, unknown
from pdfdr.accessors.containers._seconds import along, doubt_positions, numpy_of
from pdfdr.accessors.containers._variables import dims_of, index_of, indexes_of, readable
from pdfdr.core.base import _checks as check
from pdfdr.core.inputs._covariates import read_numbers
from pdfdr.core.inputs._values import Origin, to_floats
from pdfdr.core.resampling._design import Design, Labelling, design
from pdfdr.core.resampling._permutations import Permutations, statistics


class Permuting(Base[T]):
    def permute(
        self,
        column: Column = None,
        *,
        dim: Hashable | None = None,
        axis: int = 1,
        groups: object = None,
        against: object = None,
        within: object = None,
        block: int | None = None,
        equal_var: bool = False,
        n: int = 1000,
        rng: int | np.random.Generator | None = None,
        alpha: float = 0.05,
        progress: bool = False,
    ) -> tuple[Any, Permutations]:
        """The t of each test from its raw samples, and a null from other arrangements of them.

        With neither `groups` nor `against` it is the one-sample t, under flips of sign. There are
        no nuisance regressors. A constant test gives missing, and missing samples are left out
        test by test. `groups`, `against` and `within` are matched by label, or name a coordinate,
        a level of the samples' index, or a row or column beside the tests.

        Parameters
        ----------
        column : label or list of labels
            The variable of a Dataset; or the columns of a table to use, by default all.
        dim : name
            The dim of the samples, such as subjects or years.
        axis : 0 or 1
            In a table the rows are the tests and the columns the samples; 0 is the reverse.
        n : int
            How many draws. If the design has no more arrangements, each is used once.
        rng : int or Generator
            The seed.
        alpha : float
            Warn if there are too few arrangements to reach this level.
        progress : bool
            Draw a progress bar, now and whenever the draws are made.

        Examples
        --------
        >>> data = pd.DataFrame([[1, 2, 3, 4, 7, 8, 9, 9], [5, 1, 4, 2, 3, 6, 1, 2]])
        >>> t, null = data.fdr.permute(groups=["control"] * 4 + ["treated"] * 4)
        >>> t.fdr.maxt(null=null).round(3).to_dict()
        {0: 0.029, 1: 1.0}
        """
        given = {"groups": groups, "against": against, "within": within}
        samples: pd.DataFrame | xr.DataArray
        if isinstance(self._obj, pd.DataFrame):
            if dim is not None:
                raise ValueError(
                    "dim= is for xarray. In a table, axis= says where the samples lie."
                )
            samples, found = _of_table(self._obj, column, axis, given)
        elif isinstance(self._obj, xr.DataArray | xr.Dataset):
            samples, found = _of_array(self._obj, column, dim, given)
        else:
            raise TypeError(
                "permute needs tests by samples: a pandas DataFrame, or a DataArray, which may be "
                "chunked."
            )
        if progress and getattr(samples, "chunks", None):
            raise ValueError("progress= cannot follow chunked work; use dask's own progress bar.")
        numbers = (
            None
            if against is None
            else read_numbers(numpy_of("against", found["against"]), "against=")
        )
        made = design(
            samples.shape[-1],
            _labelling(found.get("groups")),
            numbers,
            _labelling(found.get("within")),
            block=block,
            equal_var=equal_var,
            n=n,
            rng=rng,
            alpha=alpha,
            progress=progress,
        )
        return _labelled(samples, made, False), _Labelled(samples, made)


class _Labelled(Permutations):
    def load(self) -> Any:
        """All the draws at once: a frame with a column for each, or an array with a dim "draw"."""
        return _labelled(self._samples, self._design, True)


def _labelled(samples: Any, made: Design, draws: bool) -> Any:
    if isinstance(samples, pd.DataFrame):
        values = statistics(samples.to_numpy(), made, draws)
        if draws:
            return pd.DataFrame(values, samples.index).rename_axis(columns="draw")
        return pd.Series(values, samples.index, name="t")
    return xr.apply_ufunc(
        statistics,
        samples,
        input_core_dims=[samples.dims[-1:]],
        output_core_dims=[["draw"] if draws else []],
        kwargs={"design": made, "draws": draws},
        keep_attrs="drop_conflicts",
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"draw": made.n} if draws else {}},
    ).rename("t")


def _of_table(
    frame: pd.DataFrame, column: Any, axis: Any, given: Mapping[str, object]
) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """Tests by samples, and what is given for each sample."""
    across = check.integer("axis", {"index": 0, "columns": 1}.get(axis, axis), 0, 1) == 1
    listed = list(column) if isinstance(column, list | pd.Index | np.ndarray) else [column]
    table, beside = frame if column is None else frame[listed], {}
    index = table.columns if across else table.index
    for name, key in given.items():
        if isinstance(key, str) and key in index.names:
            beside[name] = pd.Series(levels_of(index)[index.names.index(key)], index)
        elif isinstance(key, str):
            known = frame.index if across else frame.columns
            if key not in known:
                raise unknown(
                    "row or level" if across else "column or level",
                    key,
                    [*filter(None, index.names), *known],
                )
            beside[name] = frame.loc[[key]].iloc[0][index].infer_objects() if across else frame[key]
            table = table.drop(key, axis=0 if across else 1, errors="ignore")
    found = {
        k: _each(k, beside.get(k, v), index, across and isinstance(index, pd.RangeIndex))
        for k, v in given.items()
        if v is not None
    }
    origin = Origin(
        "the table of samples", lambda i: f"column {check.show(table.columns[i % table.shape[1]])}"
    )
    values = to_floats(values_of(table), origin).values
    return pd.DataFrame(
        values if across else values.T, table.index if across else table.columns, copy=True
    ), found


def _of_array(
    obj: xr.DataArray | xr.Dataset, column: object, dim: object, given: Mapping[str, object]
) -> tuple[xr.DataArray, dict[str, pd.Series]]:
    if isinstance(obj, xr.Dataset) and column not in list(obj.data_vars):
        raise unknown("variable", column, obj.data_vars)
    array = readable(obj[column] if isinstance(obj, xr.Dataset) else obj, "the samples", True)
    (dim,) = dims_of([dim], array.dims)
    index, found = index_of(array, dim), {}
    for name, key in given.items():
        if isinstance(key, str):
            known = [*obj.coords, *array.dims, *getattr(obj, "data_vars", ())]
            if key not in known:
                raise unknown("coordinate", key, known)
            key = obj[key]
        if isinstance(key, xr.DataArray) and key.dims != (dim,):
            raise ValueError(f"{name}= must lie along {dim!r} alone; got the dims {key.dims}.")
        if isinstance(key, xr.DataArray) and dim not in indexes_of(array):
            if dim in indexes_of(key):
                doubt_positions(name, index_of(key, dim), dim, len(index), False)
            key = key.drop_vars(list(key.coords))
        if key is not None:
            found[name] = _each(name, key, index, dim not in indexes_of(array))
    samples = array.drop_vars([c for c in array.coords if dim in array[c].dims]).transpose(..., dim)
    samples = (
        samples.chunk({dim: -1})
        if samples.chunks
        else samples.copy(data=samples.to_numpy().copy(), deep=False)
    )
    samples.attrs, samples.encoding = {}, {}
    return samples, found


def _each(name: str, given: Any, index: pd.Index, made_up: bool) -> pd.Series:
    """A value for each sample, in their order. A sheet of samples may list others too."""
    lined_up = along(
        name, pd.Series(given) if isinstance(given, Mapping) else given, index, "samples"
    )
    if made_up and isinstance(given, pd.Series):
        doubt_positions(name, given.index, index.name or "its columns", len(index), True)
    return lined_up


def _labelling(given: pd.Series | None) -> Labelling | None:
    if given is None:
        return None
    codes, labels = factorize([given])
    known = labels.dropna().tolist()
    return Labelling(np.where(codes < len(known), codes, -1), known)
