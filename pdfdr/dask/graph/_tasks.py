"""Layers of tasks that pass any Python object: map, merge and exchange."""

import pickle
import uuid
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from pdfdr.core.base._types import T

_FAN_IN = 16
_GATHER_LIMIT = 20_000_000


class Tasks(NamedTuple):
    """Some keys of a graph, and the layers that a task which uses them depends on."""

    graph: HighLevelGraph
    layers: frozenset[str]
    keys: Sequence[Hashable]

    def compute(self) -> Any:
        """The result of the only task."""
        (key,), (name,) = self.keys, self.layers
        return Delayed(key, self.graph, layer=name).compute()


def gather_limit() -> int:
    """The most values that one task may hold."""
    return int(dask.config.get("pdfdr.gather_limit", _GATHER_LIMIT))


def fresh_name(verb: str) -> str:
    return f"pdfdr-{verb}-{uuid.uuid4().hex}"


def layer(name: str, tasks: Mapping[Any, object], inputs: Iterable[Tasks]) -> Tasks:
    layers: dict[str, Any] = {}
    dependencies: dict[str, set[str]] = {name: set()}
    for each in inputs:
        layers |= each.graph.layers
        dependencies |= each.graph.dependencies
        dependencies[name] |= each.layers
    return Tasks(HighLevelGraph(layers | {name: tasks}, dependencies), frozenset([name]), [*tasks])


def identity(value: T) -> T:
    return value


def as_tasks(value: object) -> Tasks:
    """Put a plain value into the graph once, wrapped so that dask does not look inside."""
    if isinstance(value, Tasks):
        return value
    name = fresh_name("value")
    return layer(name, {(name, 0): (partial(identity, value),)}, [])


def key_at(tasks: Tasks, i: int) -> Hashable:
    return tasks.keys[i if len(tasks.keys) > 1 else 0]


def each(verb: str, work: Callable[..., Any], *inputs: Any, numbered: bool = False) -> Tasks:
    """`work` of each task's result; a single task or value goes to all. `numbered`: index first."""
    name, given = fresh_name(verb), [as_tasks(value) for value in inputs]
    tasks = {
        (name, i): (partial(work, i) if numbered else work, *(key_at(t, i) for t in given))
        for i in range(max(len(t.keys) for t in given))
    }
    return layer(name, tasks, given)


def merged(parts: Tasks, merge: Callable[[list[T]], T], fan_in: int = _FAN_IN) -> Tasks:
    """One task, from a tree of `merge` calls that keeps the order of the parts."""
    while len(parts.keys) > 1:
        name, starts = fresh_name("merge"), range(0, len(parts.keys), fan_in)
        tasks = {(name, i): (merge, [*parts.keys[a : a + fan_in]]) for i, a in enumerate(starts)}
        parts = layer(name, tasks, [parts])
    return parts


def blocks_of(array: da.Array) -> Tasks:
    """The blocks of a dask array, in C order. Any of its layers may be drawn on."""
    keys = [(array.name, *index) for index in np.ndindex(*array.numblocks)]
    return Tasks(array.dask, frozenset(array.dask.layers), keys)


def materialised(frame: dd.DataFrame | dd.Series) -> Tasks:
    """The partitions of a dask DataFrame, which must already be optimised."""
    name = fresh_name("frame")
    graph = HighLevelGraph({name: dict(frame.__dask_graph__())}, {name: set()})
    return Tasks(graph, frozenset([name]), frame.__dask_keys__())


def exchange(outboxes: Tasks) -> Tasks:
    """Deliver each task's {receiver: message}. Each receiver gets {sender: message}, in order.

    The messages travel as the rows of a DataFrame, so that dask's own shuffle moves them, and
    the number of tasks does not grow with the number of pairs.
    """
    posted, n = each("post", _post, outboxes, numbered=True), len(outboxes.keys)
    stubs = dict.fromkeys(posted.keys)
    rows = dd.from_graph(stubs, _post(0, {}), (None,) * (n + 1), posted.keys, fresh_name("rows"))
    moved = materialised(rows.set_index("receiver", divisions=list(range(n + 1))).optimize())
    (name,) = moved.layers
    shuffle = {key: task for key, task in moved.graph.layers[name].items() if key not in stubs}
    return each("collect", _collect, layer(name, shuffle, [posted])._replace(keys=moved.keys))


def _post(sender: int, outbox: dict[int, object]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "receiver": pd.Series(list(outbox), dtype="int64"),
            "sender": pd.Series([sender] * len(outbox), dtype="int64"),
            "message": pd.Series([pickle.dumps(m, 5) for m in outbox.values()], dtype=object),
        }
    )


def _collect(rows: pd.DataFrame) -> dict[int, object]:
    letters = sorted(zip(rows["sender"].tolist(), rows["message"].tolist(), strict=True))
    return {sender: pickle.loads(message) for sender, message in letters}


def added(parts: Sequence[Any]) -> Any:
    return None if parts[0] is None else sum(parts[1:], parts[0])
