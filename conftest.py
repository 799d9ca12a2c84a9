"""The names that the examples in docstrings use, and Matplotlib without a screen."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot

import pdfdr

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _no_figures_left_open():
    yield
    pyplot.close("all")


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
