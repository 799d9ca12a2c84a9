"""The names that the examples in docstrings use."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdfdr


@pytest.fixture(autouse=True, scope="session")
def _examples(doctest_namespace):
    doctest_namespace.update(
        np=np,
        pd=pd,
        xr=xr,
        pdfdr=pdfdr,
        core=pdfdr.core,
        tests=pd.DataFrame({"p": [0.01, 0.04, 0.03, 0.5]}, index=list("abcd")),
        genes=pdfdr.datasets.genes(),
        voxels=pdfdr.datasets.voxels(),
    )
