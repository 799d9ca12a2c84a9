"""The steps of `log_cpm`: the values that `regress(counts=True)` would fit."""

from typing import NamedTuple

import numpy as np

from pdfdr.core.analysis._samples import Samples, in_memory, prepared
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.design._columns import Variable, combined
from pdfdr.core.design._hypotheses import hypothesis_of
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import Sheet, read_sheet


class LogCounts(NamedTuple):
    """The last axis of each array is that of the libraries: samples, or pseudobulk sums."""

    values: Floats
    library_sizes: Floats
    tmm_factors: Floats
    samples: Ints
    """Each library's sample in the data. For a sum, it is the first of its samples."""
    summed_by: tuple[Variable, ...]
    """The labels of the sums. Empty without subject=."""


def log_cpm(samples: Samples, design: Design) -> LogCounts:
    sheet = read_sheet(design, samples.source)
    samples = in_memory(samples, sheet, design)
    hypothesis_of(sheet, design)  # a wrong contrast is refused, though the values do not use it
    parts = [_normalised(samples, part, design) for part in parts_of(sheet)]
    if len(parts) == 1:
        values, sizes, factors, first = parts[0]
    else:
        joined = [np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)]
        order = slice(None) if sheet.subject else np.argsort(joined[-1])
        values, sizes, factors, first = (each[..., order] for each in joined)
    rows = np.searchsorted(sheet.samples, first)
    labels = (*sheet.by, *sheet.subject, *sheet.groups, *sheet.against) if sheet.subject else ()
    return LogCounts(values, sizes, factors, first, tuple(x.take(rows) for x in labels))


def parts_of(sheet: Sheet) -> list[Sheet]:
    """The samples of each group of by=, or else all of them."""
    if not sheet.by:
        return [sheet]
    codes, first = combined(sheet.by)
    return [sheet.take(np.flatnonzero(codes == part)) for part in range(first.size)]


def libraries_of(sheet: Sheet) -> tuple[Ints, Ints]:
    """The library of each of the sheet's samples, and the first sample of each library."""
    if sheet.subject:
        return combined([*sheet.subject, *sheet.groups, *sheet.against])
    return np.arange(sheet.samples.size), np.arange(sheet.samples.size)


def _normalised(
    samples: Samples, sheet: Sheet, design: Design
) -> tuple[Floats, Floats, Floats, Ints]:
    try:
        logs, libraries = prepared(samples, sheet, design)
    except ValueError as error:
        if sheet.by:
            error.add_note(f"That is in the group {sheet.part} of by=.")
        raise
    assert libraries.library_sizes is not None and libraries.tmm_factors is not None
    first = sheet.samples[libraries_of(sheet)[1]]
    return logs.values, libraries.library_sizes, libraries.tmm_factors, first
