"""Chunks that are read afresh in each pass.

Several passes over one collection would make dask hold every chunk from the first pass to the
last. So each pass gets a private copy of the tasks that make a chunk, and runs them inside its own
task. Only what several chunks share, what cannot be run twice, and what is `KEPT` stays in the
graph.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

from dask.core import get, get_dependencies, istask, toposort

from pdfdr.dask.graph._tasks import Tasks, identity

KEPT = "fitted"
"""Names the results of a fit. They are far smaller than their samples, and costly to make."""


class Recipe(NamedTuple):
    """How to make one chunk from the results of other keys."""

    key: Hashable
    tasks: dict[Hashable, Any]
    needs: list[Hashable]

    def make(self, results: Sequence[Any]) -> Any:
        if not self.tasks:
            return results[0]
        known = {k: (partial(identity, v),) for k, v in zip(self.needs, results, strict=True)}
        return get(self.tasks | known, [self.key])[0]


def plain_recipes(chunks: Tasks) -> list[Recipe]:
    return [Recipe(key, {}, [key]) for key in chunks.keys]


def private_recipes(chunks: Tasks) -> list[Recipe]:
    graph = dict(chunks.graph)
    needs: dict[Hashable, set[Hashable]] = {}
    waiting = list(chunks.keys)
    while waiting:
        if (key := waiting.pop()) not in needs:
            needs[key] = get_dependencies(graph, key) - {key} if key in graph else set()
            waiting.extend(needs[key])

    def repeatable(key: object) -> bool:
        # A shuffle hands out each of its results once, after a task named "barrier".
        usual = all(other in graph and "barrier" not in str(other) for other in needs[key])
        return usual and istask(graph.get(key)) and f"pdfdr-{KEPT}-" not in str(key)

    owners: dict[Hashable, int | None] = {key: i for i, key in enumerate(chunks.keys)}
    own: list[dict[Hashable, Any]] = [{} for _ in chunks.keys]
    for key in reversed(toposort(dict.fromkeys(needs), dependencies=needs)):
        owner = owners[key] if repeatable(key) else None
        if owner is not None:
            own[owner][key] = graph[key]
        for other in needs[key]:
            owners[other] = owner if owners.get(other, owner) == owner else None
    return [
        Recipe(
            key,
            tasks,
            [*{k for t in tasks for k in needs[t] if k not in tasks}] if tasks else [key],
        )
        for key, tasks in zip(chunks.keys, own, strict=True)
    ]


def task(work: Callable[..., Any], recipes: Sequence[Recipe], keys: Sequence[Hashable]) -> Any:
    """A task for `work(chunks, *results)`, of the recipes' chunks and the keys' results."""
    return (partial(_run, work, recipes), [list(recipe.needs) for recipe in recipes], *keys)


def _run(work: Callable[..., Any], recipes: Sequence[Recipe], needed: Any, *results: Any) -> Any:
    return work([r.make(parts) for r, parts in zip(recipes, needed, strict=True)], *results)
