"""What the xarray containers get for chunked arrays."""

from collections.abc import Sequence

from pdfdr.accessors._chunked import Backend
from pdfdr.accessors.containers._labels import Grouping, Labels
from pdfdr.core.inputs._reading import Inputs, Settings
from pdfdr.dask._study import ChunkedStudy
from pdfdr.dask.sources._arrays import array_source
from pdfdr.dask.sources._base import refuse_large
from pdfdr.dask.sources._groups import ArrayGroups


def _study(
    pooled: Sequence[Inputs],
    labels: Sequence[Labels],
    rows: Labels,
    groups: Grouping | ArrayGroups | None,
    how: Settings,
) -> ChunkedStudy:
    return ChunkedStudy(array_source(pooled, labels, rows, groups, how._replace(partial=True)), how)


BACKEND = Backend(_study, ArrayGroups, refuse_large)
