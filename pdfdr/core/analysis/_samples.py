"""The samples of a call, and the values that a model sees of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.analysis._chunked_counts import summed_cells
from pdfdr.core.base._types import Bools
from pdfdr.core.design import _counts
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import SampleSource, Sheet
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.linear._sparse import SparseSamples


class Samples(NamedTuple):
    """The samples of a call, with what their container knows of them."""

    values: Any
    """An array in memory or in chunks, whose samples lie along the last axis. Or a SciPy sparse
    matrix."""
    source: SampleSource
    name_of_test: Callable[[int], str]
    where: Any = None
    """A mask with the shape of the tests. For a long table, a function that makes it."""
    genes: Bools | None = None
    """False for the rows of a table of counts that are sums, and no genes."""
    long: bool = False
    """Whether `values` is one column, and by= tells the tests apart."""
    passes: type[SamplePasses] = SamplePasses


def in_memory(samples: Samples, sheet: Sheet, design: Design) -> Samples:
    """Load chunked counts, because the normalisation reads all the genes of a sample.

    The cells of subjects are summed as they are read.
    """
    values, passes = samples.values, samples.passes
    if not design.counts or passes is SamplePasses:
        return samples
    if sheet.subject and values.ndim == 2:
        values = summed_cells(values, sheet, samples.genes, passes)
    else:
        values = values.compute()
    where = None if samples.where is None else np.asarray(samples.where)
    return samples._replace(values=values, where=where, passes=SamplePasses)


def prepared(samples: Samples, sheet: Sheet, design: Design) -> tuple[Samples, Sheet]:
    """Log counts in place of counts, and NaN outside the mask. Pseudobulk changes the sheet."""
    values = samples.values
    if design.counts:
        values, sheet = _counts.log_counts(
            values, sheet, samples.genes, samples.name_of_test, design.check
        )
    if hasattr(values, "tocsr"):
        values = SparseSamples(values, samples.where)
        values = np.asarray(values) if design.verb == "permute" else values  # its null keeps them
    elif samples.where is not None:
        values = np.where(samples.where[..., None], values, np.nan)
    return samples._replace(values=values), sheet
