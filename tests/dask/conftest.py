import dask
import pytest


@pytest.fixture(autouse=True)
def _one_thread(monkeypatch):
    # Or small data would be one part.
    monkeypatch.setattr("pdfdr.dask.algorithms._ranges._LEAST_PART", 1)
    with dask.config.set(scheduler="synchronous"):
        yield
