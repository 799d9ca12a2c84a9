"""A linear model for each test of a chunked array, whose samples lie in one chunk."""

from collections.abc import Callable
from functools import partial

import dask.array as da
import numpy as np

from pdfdr.core.base._types import Array, Floats
from pdfdr.core.linear._regression import Regression
from pdfdr.dask.algorithms._passes import warning_once
from pdfdr.dask.graph import _tasks
from pdfdr.dask.graph._tasks import Tasks


def run(steps: Regression, samples: da.Array) -> tuple[da.Array, Tasks]:
    """The table of results and the prior, both lazy. The samples are read once."""
    blocks = _tasks.blocks_of(samples)
    fits, prior = _tasks.each("fit", steps.fit, blocks), _tasks.as_tasks(None)
    if steps.model.moderate or steps.has_checks:
        whole = _tasks.merged(_tasks.each("survey", steps.survey, blocks, fits), steps.merge)
        prior = _tasks.each("prior", partial(warning_once, steps.conclude), whole)
    tables, name = _tasks.each("table", steps.table, fits, prior), _tasks.fresh_name("result")
    places = zip(np.ndindex(*samples.numblocks), tables.keys, strict=True)
    graph = _tasks.layer(
        name, {(name, *at): (_tasks.identity, key) for at, key in places}, [tables]
    )
    return da.Array(graph.graph, name, (*samples.chunks[:-1], (len(steps.columns),)), float), prior


def total(samples: da.Array, work: Callable[[Array], Floats]) -> Floats:
    """The sum of a function over the chunks, computed now."""
    return _tasks.merged(
        _tasks.each("sums", work, _tasks.blocks_of(samples)), _tasks.added
    ).compute()
