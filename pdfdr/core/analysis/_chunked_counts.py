"""Sum chunked cells for `counts=True` with `subject=`, holding only a few chunks at a time."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._threads import PIECE, slices
from pdfdr.core.base._types import Array, Bools, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.design._columns import combined
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.linear._centring import as_matrix
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.linear._projection import membership

_LOGS_BELOW = 30


class _UnitSums(NamedTuple):
    """Both matrices are sparse, and have the shape of all the data."""

    matrix: Any
    bad: Any
    """The entries that are no counts, each in its own place. They are left out of the sums."""
    largest: float
    fractional: bool


def summed_cells(values: Any, sheet: Sheet, genes: Bools | None, passes: type[SamplePasses]) -> Any:
    """A sparse matrix with the shape of `values`, and the same pseudobulk sums.

    Of the cells that will be summed, the first holds the sum and the others hold 0. Entries that
    are no counts stay where they are. So the later steps, and all the groups of by=, take it as
    they would take the cells. The units here must never be coarser than those of `pseudobulk`.
    """
    units, first = combined([*sheet.by, *sheet.subject, *sheet.groups, *sheet.against])
    holder = np.full(values.shape[1], -1)  # the cell that holds each cell's sum; -1 if it is unused
    holder[sheet.samples] = sheet.samples[first][units]
    is_gene = np.ones(values.shape[0], bool) if genes is None else genes
    sums = passes.reduced(values, partial(_of_chunk, is_gene, holder), _added)
    if sums.largest < _LOGS_BELOW and sums.fractional:
        warn(
            f"The cells' values are fractional and all under {_LOGS_BELOW}, so they look like logs "
            "and not like counts. Pass the raw counts."
        )
    if not sums.bad.nnz:
        return sums.matrix
    return sums.matrix - sums.matrix.multiply(sums.bad != 0) + sums.bad  # no sum may hide a -1


def _of_chunk(is_gene: Bools, holder: Ints, chunk: Array, window: Sequence[slice]) -> _UnitSums:
    from scipy.sparse import coo_array, csc_array

    (genes, cells), shape = window, (is_gene.size, holder.size)
    rows, used = np.flatnonzero(is_gene[genes]), np.flatnonzero(holder[cells] >= 0)
    columns, units = np.unique(holder[cells][used], return_inverse=True)
    sums, largest, fractional = np.zeros((len(chunk), columns.size)), 0.0, False
    bad = csc_array(shape)
    if used.size:
        members = membership(units)
        for some in slices(rows.size, 4 * PIECE // used.size + 1):
            counts = chunk[rows[some]]
            counts = as_matrix(counts if used.size == chunk.shape[1] else counts.take(used, axis=1))
            if not (counts.min() >= 0 and counts.max() < np.inf):
                is_count = (counts >= 0) & (counts < np.inf)
                i, j = np.nonzero(~is_count)
                places = genes.start + rows[some][i], cells.start + used[j]
                bad = bad + coo_array((counts[i, j], places), shape)
                counts = np.where(is_count, counts, 0)
            largest = max(largest, counts.max())
            if largest < _LOGS_BELOW and not fractional:
                fractional = bool(np.any(counts != np.rint(counts)))
            sums[rows[some]] = counts @ members
    gene, unit = np.nonzero(sums)
    matrix = coo_array((sums[gene, unit], (genes.start + gene, columns[unit])), shape).tocsc()
    return _UnitSums(matrix, bad, largest, fractional)


def _added(parts: Sequence[_UnitSums]) -> _UnitSums:
    matrices, bad, largest, fractional = zip(*parts, strict=True)
    return _UnitSums(
        sum(matrices[1:], matrices[0]), sum(bad[1:], bad[0]), max(largest), any(fractional)
    )
