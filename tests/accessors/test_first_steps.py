"""What a newcomer meets first."""

import pandas as pd
import pytest

import pdfdr
from pdfdr.accessors import FDRAccessor


def test_the_accessor_lists_every_method_once_by_its_job():
    rows = repr(pd.DataFrame().fdr).splitlines()[2:]
    listed = [name for row in rows for name in row[15:].split()]
    assert sorted(listed) == [name for name in dir(FDRAccessor) if not name.startswith("_")]
    assert any("family-wise" in row and "holm" in row for row in rows)


def test_a_polars_frame_is_named_with_the_remedy():
    frame = type("DataFrame", (), {"__module__": "polars.dataframe.frame"})()
    with pytest.raises(TypeError, match=r"a polars DataFrame. Convert it with \.to_pandas\(\)"):
        pdfdr.fdr(frame)
