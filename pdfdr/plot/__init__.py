"""The drawing behind `.fdr.plot`. It takes finished results, and computes no statistics."""

from pdfdr._extras import needing as _needing

with _needing("plot"):
    import matplotlib  # noqa: F401

__all__: list[str] = []
