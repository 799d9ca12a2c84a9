"""Chunked arrays and frames. Importing this package puts `.fdr` on dask DataFrames.

A dask-backed DataArray or Dataset needs no import. Values for each test come back lazily; reports
are computed at the call.
"""

from pdfdr._extras import needing as _needing

with _needing("dask"):
    from pdfdr.dask.sources import _frames  # noqa: F401

__all__: list[str] = []
