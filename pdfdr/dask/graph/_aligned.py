"""Results that dask knows to be row for row with the frame that they came from.

Dask pairs the partitions of two collections only if it can trace both to one source; otherwise it
joins them by label, which mixes up rows whose labels repeat. Like a cumulative sum, a correction is
aligned with its input although each partition depends on the others. So it is an expression of
that kind, and its tasks are made last, when the optimiser has settled what the partitions are.
"""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import dask
import dask.dataframe as dd
import pandas as pd
from dask.dataframe.dask_expr import new_collection
from dask.dataframe.dask_expr._cumulative import CumulativeAggregations
from dask.utils import get_default_shuffle_method

from pdfdr.dask.graph import _tasks
from pdfdr.dask.graph._tasks import Tasks, gather_limit


def aligned(
    frame: dd.DataFrame,
    meta: pd.DataFrame | pd.Series,
    build: Callable[[Tasks, tuple[Hashable, ...]], Tasks],
) -> dd.DataFrame | dd.Series:
    """The collection that `build(partitions, divisions)` gives a task a partition for."""
    return new_collection(_Aligned(frame.expr, _Builder(meta, build)))


def are_aligned(*collections: dd.DataFrame | dd.Series) -> bool:
    return dd.dask_expr._expr.are_co_aligned(*(each.expr for each in collections))


def schema(collection: dd.DataFrame | dd.Series) -> Any:
    """The pandas object with its columns and dtypes, and no rows."""
    return collection._meta


def overwrite(frame: dd.DataFrame, result: dd.DataFrame) -> dd.DataFrame:
    """Change a frame in place, as its own __setitem__ does."""
    frame._expr = result.expr
    return frame


class _Builder:
    """It keeps the caller's settings, since the tasks may be made on a remote scheduler."""

    def __init__(
        self, meta: pd.DataFrame | pd.Series, build: Callable[[Tasks, tuple[Hashable, ...]], Tasks]
    ) -> None:
        self.meta, self.build, self._token = meta, build, _tasks.fresh_name("plan")
        self.settings = {
            "pdfdr.gather_limit": gather_limit(),
            "dataframe.shuffle.method": get_default_shuffle_method(),
        }

    def __dask_tokenize__(self) -> str:
        return self._token


class _Aligned(CumulativeAggregations):  # type: ignore[misc]
    _parameters = ["frame", "plan"]  # noqa: RUF012

    @property
    def _meta(self) -> pd.DataFrame | pd.Series:
        return self.plan.meta

    def _lower(self) -> None:
        return None

    def _simplify_up(self, parent: object, dependents: object) -> None:
        return None

    def _layer(self) -> dict[Hashable, object]:
        return self._tasks

    @cached_property
    def _tasks(self) -> dict[Hashable, object]:
        with dask.config.set(self.plan.settings):
            made = self.plan.build(_tasks.materialised(self.frame), self.frame.divisions)
        ours = {(self._name, i): (_tasks.identity, key) for i, key in enumerate(made.keys)}
        return dict(made.graph) | ours
