"""Sum chunked cells for `counts=True` with `subject=`, holding only a few chunks at a time."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._threads import PIECE, slices
from pdfdr.core.base._types import Array, Bools, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.design._columns import combined
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.linear._centring import as_matrix
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.linear._projection import membership


class _UnitSums(NamedTuple):
    matrix: Any
    largest: float
    fractional: bool
    bad: list[tuple[int, int, float]]
    """The gene, the cell and the value of the first entry that is no count, if there is one."""


def summed_cells(
    values: Any,
    sheet: Sheet,
    genes: Bools | None,
    name_of_test: Callable[[int], str],
    passes: type[SamplePasses],
) -> Any:
    """A sparse matrix with the shape of `values`, and the same pseudobulk sums.

    Of the cells that will be summed, the first holds the sum and the others hold 0. So the later
    steps, and all the groups of by=, take it as they would take the cells.
    """
    units, first = combined([*sheet.by, *sheet.subject, *sheet.groups, *sheet.against])
    holder = np.full(values.shape[1], -1)
    holder[sheet.samples] = sheet.samples[first][units]
    is_gene = np.ones(values.shape[0], bool) if genes is None else genes
    sums = passes.reduced(values, partial(_of_chunk, is_gene, holder), _added)
    if sums.bad:
        gene, cell, value = sums.bad[0]
        raise ValueError(
            "counts=True cannot take negative, infinite or missing counts. The first is "
            f"{value:g}, for {name_of_test(gene)} in the sample {check.show(sheet.labels[cell])}. "
            "Pass the raw counts, with 0 where a gene had no reads."
        )
    if sums.largest < 30 and sums.fractional:
        warn(
            "The cells' values are fractional and all under 30, so they look like logs and not "
            "like counts. Pass the raw counts."
        )
    return sums.matrix


def _of_chunk(is_gene: Bools, holder: Ints, chunk: Array, window: Sequence[slice]) -> _UnitSums:
    from scipy.sparse import coo_array

    genes, cells = window
    used = np.flatnonzero(holder[cells] >= 0)
    columns, units = np.unique(holder[cells][used], return_inverse=True)
    sums, largest, fractional, bad = np.zeros((len(chunk), columns.size)), 0.0, False, []
    rows = np.flatnonzero(is_gene[genes])
    if used.size:
        members = membership(units)
        for some in slices(rows.size, 4 * PIECE // used.size + 1):
            counts = chunk[rows[some]]
            counts = as_matrix(counts if used.size == chunk.shape[1] else counts.take(used, axis=1))
            if not (counts.min() >= 0 and (high := counts.max()) < np.inf):
                i, j = np.argwhere(~((counts >= 0) & (counts < np.inf)))[0]
                bad = [(genes.start + int(rows[some][i]), cells.start + int(used[j]), counts[i, j])]
                break
            largest = max(largest, high)
            fractional = fractional or (largest < 30 and bool(np.any(counts != np.rint(counts))))
            sums[rows[some]] = counts @ members
    gene, unit = np.nonzero(sums)
    places = genes.start + gene, columns[unit]
    matrix = coo_array((sums[gene, unit], places), (is_gene.size, holder.size)).tocsc()
    return _UnitSums(matrix, largest, fractional, bad)


def _added(parts: Sequence[_UnitSums]) -> _UnitSums:
    matrices, largest, fractional, bad = zip(*parts, strict=True)
    first_bad = sorted(entry for entries in bad for entry in entries)[:1]
    return _UnitSums(sum(matrices[1:], matrices[0]), max(largest), any(fractional), first_bad)
