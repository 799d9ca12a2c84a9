import dask
import pytest


@pytest.fixture(autouse=True)
def _one_thread(monkeypatch):
    monkeypatch.setattr(
        "pdfdr.dask.algorithms._ranges._LEAST_PART", 1
    )  # or small data would be one part
    with dask.config.set(scheduler="synchronous"):
        yield
