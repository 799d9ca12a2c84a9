"""On worker processes that these tests start, on loopback."""

import os
import signal

import dask
import dask.dataframe as dd
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster, WorkerPlugin
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control

import pdfdr
import pdfdr.dask
from tests.dask.checks import assert_same

GENES = pdfdr.datasets.genes(60_000).reset_index(drop=True)
EXPECTED = false_discovery_control(GENES["p"])


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        # By default a killed worker is given up after 15 s, too soon on a busy machine.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "120s"}),
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as workers,
        Client(workers) as client,
    ):
        yield client


@pytest.fixture
def client(cluster):
    with dask.config.set(scheduler="dask.distributed"):
        cluster.wait_for_workers(2, timeout=120)
        yield cluster


def test_from_zarr_to_zarr(client, tmp_path):
    whole = xr.Dataset({name: ("test", GENES[name].to_numpy()) for name in ("p", "z")})
    whole.chunk(7000).to_zarr(tmp_path / "in.zarr", consolidated=False)
    stored = xr.open_zarr(tmp_path / "in.zarr", consolidated=False)
    stored.fdr.bh("p").fdr.locfdr("z", spline_df=15).to_zarr(
        tmp_path / "out.zarr", consolidated=False
    )
    result = xr.open_zarr(tmp_path / "out.zarr", consolidated=False)
    assert_allclose(result["p_bh"], EXPECTED, rtol=1e-12)
    assert_allclose(result["z_locfdr"], GENES["z"].fdr.locfdr(spline_df=15), rtol=1e-9)
    assert stored.fdr.threshold("p") == GENES["p"][EXPECTED <= 0.05].max()
    assert_same(stored["p"].persist().fdr.reject(), whole["p"].fdr.reject())


def test_parquet_with_groups(client, tmp_path):
    dd.from_pandas(GENES, npartitions=5).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path)
    for method in "qvalue", "holm":
        options = {"method": method, "by": "tissue"}
        assert_same(frame.fdr.adjust("p", **options), frame.compute().fdr.adjust("p", **options))
    for source in frame.shuffle("is_signal"), frame.persist(), frame.fdr.by("p"):
        result = source.fdr.bh("p").compute()
        assert_allclose(result["p_bh"], false_discovery_control(result["p"]), rtol=1e-12)


class DieOnce(WorkerPlugin):
    """The first worker to start a task with this word in its name kills its own process."""

    def __init__(self, word, witness):
        self.word, self.witness = word, witness

    def transition(self, key, start, finish, **kwargs):
        if finish == "executing" and self.word in str(key):
            try:
                self.witness.touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))


@pytest.mark.slow
@pytest.mark.parametrize("during", ["step-up", "histogram"])
def test_a_worker_dies_midway(client, tmp_path, during):
    before = set(client.run(os.getpid).values())
    client.register_plugin(DieOnce(during, tmp_path / "died"), name="die-once")
    p = xr.DataArray(GENES["p"].to_numpy()).chunk(5000)
    adjusted, rejected = dask.compute(p.fdr.bh(), p.fdr.reject())
    assert_allclose(adjusted, EXPECTED, rtol=1e-12)
    assert np.array_equal(rejected, EXPECTED <= 0.05)
    client.wait_for_workers(2, timeout=120)
    assert len(before - set(client.run(os.getpid).values())) == 1
