"""The labelled layer: `.fdr` on DataFrame, Series, DataArray and Dataset.

Every public method is written once, on `FDRAccessor`. A container says only how values and
families come out of an object and how results go back.
"""

from pdfdr.accessors._accessor import FDRAccessor
from pdfdr.accessors.plotting._distributions import PlotAccessor

__all__ = ["FDRAccessor", "PlotAccessor"]
