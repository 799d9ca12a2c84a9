"""The groups of `by=` when its labels are themselves in chunks: a pass finds them."""

from collections.abc import Hashable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import dask.array as da
import numpy as np
import pandas as pd

from pdfdr.accessors.containers._labels import factorize, factorize_arrays, levels_of
from pdfdr.core.base._types import Array, Ints
from pdfdr.dask.graph import _rereading, _tasks
from pdfdr.dask.graph._tasks import Tasks, added


class Groups(NamedTuple):
    labels: pd.Index
    numbers: list[Ints]
    """For each chunk, where its own groups are among the labels."""


def all_groups(own: Tasks) -> Tasks:
    """One task for the `Groups`, from a task a chunk that gives a list of its own labels."""
    return _tasks.each("groups", _unite, _tasks.merged(own, added))


def _unite(found: list[pd.Index]) -> Groups:
    filled = [index for index in found if len(index)] or found[:1]
    levels = zip(*map(levels_of, filled), strict=True)
    codes, labels = factorize([first.append(rest) for first, *rest in levels])
    return Groups(labels, np.split(codes, np.cumsum([len(index) for index in found])[:-1]))


class ArrayGroups:
    """`codes` is lazy, and `labels` is computed when it is first asked for."""

    def __init__(self, keys: Sequence[Array | da.Array], names: Sequence[Hashable]) -> None:
        arrays = da.broadcast_arrays(*map(da.asarray, keys))
        chunks = [_tasks.blocks_of(array) for array in arrays]
        recipes = list(zip(*map(_rereading.private_recipes, chunks), strict=True))
        name = _tasks.fresh_name("groups")
        own = {
            (name, i): _rereading.task(partial(_own, names), r, []) for i, r in enumerate(recipes)
        }
        self.found = all_groups(_tasks.layer(name, own, chunks))

        name = _tasks.fresh_name("codes")
        tasks = {
            (name, *index): _rereading.task(partial(_codes, names, i), recipes[i], self.found.keys)
            for i, index in enumerate(np.ndindex(*arrays[0].numblocks))
        }
        graph = _tasks.layer(name, tasks, [*chunks, self.found]).graph
        self.codes = da.Array(graph, name, arrays[0].chunks, np.intp)

    @cached_property
    def labels(self) -> pd.Index:
        return self.found.compute().labels


def _own(names: Sequence[Hashable], chunks: Sequence[Array]) -> list[pd.Index]:
    return [factorize_arrays(chunks, names).labels]


def _codes(names: Sequence[Hashable], index: int, chunks: Sequence[Array], groups: Groups) -> Ints:
    return groups.numbers[index][factorize_arrays(chunks, names).codes]
