"""The names that the examples in docstrings use, Matplotlib without a screen, and `--brief`."""

import zlib

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot

import pdfdr

matplotlib.use("Agg")


def pytest_addoption(parser):
    parser.addoption(
        "--brief", action="store_true", help="skip slow tests, but for a fifth of their cases"
    )


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: a simulation, or a crossing that takes many seconds")


def pytest_collection_modifyitems(config, items):
    def is_left_out(item):
        if not item.get_closest_marker("slow"):
            return False
        return not hasattr(item, "callspec") or zlib.crc32(item.nodeid.encode()) % 5 > 0

    if config.getoption("brief"):
        config.hook.pytest_deselected(items=[item for item in items if is_left_out(item)])
        items[:] = [item for item in items if not is_left_out(item)]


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
