"""`counts=True` with `subject=`: sum the counts of each subject's cells or runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdfdr.core.base._threads import slices
from pdfdr.core.design import _matrix
from pdfdr.core.design._columns import Variable, combined, variable_of
from pdfdr.core.design._hypotheses import SampleGroups
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.design._subject_checks import refuse_strata_within_subjects
from pdfdr.core.linear._projection import membership


def pseudobulk(counts: Any, sheet: Sheet) -> tuple[Any, Sheet]:
    """Sum the samples that a subject has in each group, without making a sparse table dense."""
    from scipy.sparse import csc_array

    refuse_strata_within_subjects(sheet)
    units, first = combined([*sheet.subject, *sheet.groups, *sheet.against])
    members, sizes = membership(units), np.bincount(units)
    if hasattr(counts, "tocsc"):
        sums = counts @ csc_array(members, dtype=float)
    else:
        sums = np.vstack([counts[rows] @ members for rows in slices(len(counts), 1024)])

    def averaged(confound: Variable) -> Iterator[Variable]:
        if not confound.varies_within(units):
            yield confound.take(first)
            return
        for column in _matrix.terms_of([confound], SampleGroups.of((), units.size))[0].columns:
            yield variable_of(np.bincount(units, column) / sizes, confound.name, confound.label)

    confounds = tuple(column for confound in sheet.confounds for column in averaged(confound))
    return sums, sheet.take(first)._replace(confounds=confounds)
