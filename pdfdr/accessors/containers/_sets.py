"""`sets=` as memberships: from a mask, from labels, or from a mapping of names to members."""

import itertools
import math
import re
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.accessors.containers._base import Container
from pdfdr.accessors.containers._labels import factorize, levels_of
from pdfdr.accessors.grids._nifti import is_image, is_image_path
from pdfdr.core.base._types import Array, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.grids._tdp import Sets, is_mask, labelled_sets
from pdfdr.core.inputs._arrays import as_array, unmasked
from pdfdr.core.inputs._values import Origin, to_mask


def sets_of(container: Container, key: Hashable) -> Sets:
    given, indexes = container.options["sets"], container.tests(key).indexes
    shape = tuple(map(len, indexes))

    def flat(each: object) -> Array:
        return np.broadcast_to(
            unmasked(as_array(container.auxiliary("sets", each, key), "sets=")), shape
        ).ravel()

    if given is None:
        raise TypeError("sets= must be a mask, labels, or a mapping from names to tests; got None.")
    if isinstance(given, pd.Series) and len(given) and pd.api.types.is_list_like(given.iloc[0]):
        given = given.to_dict()
    if not isinstance(given, Mapping):
        values, dtype = pd.Series(flat(given)), getattr(container.named(given), "dtype", None)
        if isinstance(dtype, pd.CategoricalDtype):
            codes = dtype.categories.get_indexer(pd.Index(values))
            return labelled_sets([*dtype.categories.tolist(), None], codes, False)
        codes, labels = factorize([values], "sets")
        is_map = isinstance(container.obj, xr.DataArray | xr.Dataset)
        return labelled_sets([None if pd.isna(x) else x for x in labels.tolist()], codes, is_map)

    masks = {i: each for i, each in enumerate(given.values()) if _is_mask(each)}
    listed = [() if i in masks else _members(each) for i, each in enumerate(given.values())]
    owners = np.repeat(np.arange(len(listed)), list(map(len, listed)))
    wanted = list(itertools.chain.from_iterable(listed))
    members, positions = _looked_up(wanted, indexes)
    if container.is_table and wanted and container.options.get("check", True):
        _warn_if_row_numbers(container.obj, wanted)
    parts = [(owners[members], positions)]
    for i, mask in masks.items():
        at = np.flatnonzero(to_mask(flat(mask), Origin("sets=", container.tests(key).describe)))
        parts.append((np.full(at.size, i), at))
    numbers, positions = map(np.concatenate, zip(*parts, strict=True))
    return Sets(list(given), numbers, positions)


def _warn_if_row_numbers(table: Any, wanted: list[Any]) -> None:
    """Numeric ids match the default index too, but then they name the wrong tests."""
    index, members = table.index, pd.Index(wanted).unique()
    if index.name is not None or index.dtype.kind not in "iu" or members.dtype.kind not in "iuf":
        return
    in_index = members.isin(index).mean()
    for name, column in table.items() if table.ndim == 2 else ():
        if column.dtype.kind not in "iuf" or np.array_equal(column, index):
            continue
        in_column = members.isin(column.dropna()).mean()
        named_as_ids = re.search(r"(^|[\W_])ids?$|gene|entrez", str(name), re.IGNORECASE)
        if in_column > in_index or (named_as_ids and in_column >= in_index > 0):
            warn(
                f"The members of sets= were matched to the row numbers, but they look like the "
                f"values of the column {name!r}. Call set_index({name!r}) first."
            )
            return


def _is_mask(given: Any) -> bool:
    image = (
        is_image(given)
        or is_image_path(given)
        or (isinstance(given, xr.DataArray) and given.ndim > 1)
    )
    return image or is_mask(given)


def _members(given: Any) -> Collection[Any]:
    if not pd.api.types.is_list_like(given):
        raise TypeError(
            "sets= must map each set's name to a list of its tests. For one from each test to "
            "its set, pass pd.Series of it."
        )
    return given if isinstance(given, list | set | tuple) else pd.Index(given).tolist()


def _looked_up(members: list[Any], indexes: tuple[pd.Index, ...]) -> tuple[Ints, Ints]:
    """Each match of a member with a test: the member's number, and the test's flat position.

    Tuples name all the levels. A single label names the level that has most of such labels.
    """
    if not members:
        return np.empty(0, np.intp), np.empty(0, np.intp)
    shape, wanted = tuple(map(len, indexes)), pd.Index(members, dtype=object, tupleize_cols=False)
    codes, distinct = pd.factorize(wanted, use_na_sentinel=False)
    if isinstance(members[0], tuple):
        whole = indexes[0] if len(indexes) == 1 else pd.MultiIndex.from_product(indexes)
        found = distinct.get_indexer(pd.Index(whole.tolist(), dtype=object, tupleize_cols=False))
    else:
        levels = [(axis, level) for axis, index in enumerate(indexes) for level in levels_of(index)]
        hits = [distinct.get_indexer(level.astype(object)) for _, level in levels]
        best = int(np.argmax([np.unique(each[each >= 0]).size for each in hits]))
        along = [-1 if axis == levels[best][0] else 1 for axis in range(len(shape))]
        found = np.broadcast_to(hits[best].reshape(along), shape).reshape(math.prod(shape))
    order = np.argsort(found, kind="stable")
    starts = np.searchsorted(found[order], np.arange(len(distinct) + 1))
    counts = np.diff(starts)[codes]
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(np.arange(codes.size), counts), order[
        np.repeat(starts[codes], counts) + within
    ]
