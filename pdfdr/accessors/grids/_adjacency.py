"""A matrix of neighbours, put in the order of the data's cells."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._auxiliary import check_positions
from pdfdr.accessors.containers._labels import match
from pdfdr.accessors.containers._variables import index_of, indexes_of
from pdfdr.core.grids._neighbours import Adjacency


def in_line(given: Any, array: xr.DataArray, dims: Sequence[Hashable]) -> Any:
    """Match a frame, or MNE's pair (matrix, names), by name. A bare matrix goes by position."""
    from scipy.sparse import csr_array

    if isinstance(given, xr.DataArray) and given.ndim == 2 and len(indexes_of(given)) == 2:
        given = given.to_pandas()
    if isinstance(given, pd.DataFrame):
        if set(given.index) != set(given.columns) and given.index.isin(given.columns).any():
            names = given.index.union(given.columns)  # a pivoted list of edges, each in it once
            given = given.reindex(index=names, columns=names)
        matrix, sides = csr_array(given.to_numpy(float, na_value=np.nan)), given.axes
    elif isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) == 2:
        matrix, sides = csr_array(given[0]), [pd.Index(given[1])] * 2
        if matrix.shape != (len(sides[0]),) * 2:
            raise ValueError(
                f"adjacency= has {len(sides[0])} names for a matrix of {matrix.shape}."
            )
    else:
        return given

    def likeness(dim: Hashable) -> tuple[float, bool]:
        index = index_of(array, dim)
        shared = np.mean(index.isin(sides[0])) if dim in indexes_of(array) else 0.0
        return float(shared * min(len(index), len(sides[0]))), len(index) == len(sides[0])

    dim = max(dims, key=likeness)
    index, size = index_of(array, dim), len(sides[0])
    if size > len(index) and size == np.prod([array.sizes[d] for d in dims]):
        return matrix  # over all the cells of a map
    if dim not in indexes_of(array):
        by_label = sides[0].dtype.kind in "iu"
        check_positions("adjacency", sides[0], dim, size, by_label)
        index = index if by_label else sides[0]
    picks = []
    for side in sides:  # a montage may list channels that were dropped
        kept = np.flatnonzero(side.isin(index))
        order = match(index, side[kept], "adjacency=", f" along {dim!r}")
        picks.append(kept if order is None else kept[order])
    return Adjacency(matrix[picks[0]][:, picks[1]], list(dims).index(dim))
