"""`log_cpm` gives the values that `regress(counts=True)` fits."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse

from pdfdr import core
from tests import reference
from tests.core.design.test_counts import COUNTS, INTERACTION, SHEET
from tests.core.linear.test_regress import read

OBS = pd.DataFrame(
    {"donor": np.tile([*"fedcba"], 8), "kind": np.repeat(["T", "B"], 24), "visit": [1] * 48}
).rename("cell{}".format)
OBS["arm"] = np.where(OBS["donor"] < "d", "drug", "placebo")
OBS["visit"] += np.arange(48) // 6 % 2


def cells():
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.lognormal(1.5, 1.5, (300, 1)), (300, 48))
    return pd.DataFrame(counts, columns=OBS.index).rename("gene{}".format)


def test_the_sizes_are_those_of_edger_and_the_values_follow_from_them():
    logs = COUNTS.fdr.log_cpm(metadata=SHEET, **INTERACTION)
    assert logs.index.equals(COUNTS.index) and logs.columns.equals(COUNTS.columns)
    sizes = pd.Series(logs.attrs["library_size"]) * pd.Series(logs.attrs["tmm_factor"])
    assert_allclose(sizes, pd.read_csv(reference.path("simulated_counts_sizes.csv")).iloc[:, -1])
    kept, prior = read("limma_simulated_counts.csv.gz").index, 2 * sizes / sizes.mean()
    assert logs.dropna().index.equals(kept)
    assert_allclose(logs.dropna(), np.log2((COUNTS.loc[kept] + prior) / (sizes + 2 * prior) * 1e6))


@pytest.mark.parametrize(
    "design",
    [
        {"groups": "arm"},
        {"groups": "arm", "by": "visit"},
        {"groups": "arm", "subject": "donor"},
        {"groups": "visit", "subject": "donor"},
        {"against": "visit", "subject": "donor"},
        {"groups": ["arm", "visit"], "contrast": "interaction", "subject": "donor", "by": "kind"},
    ],
    ids=str,
)
def test_a_fit_of_the_logs_is_the_fit_of_the_counts(design):
    counts, mask = cells(), pd.Series(np.arange(300) % 7 > 0, cells().index)
    expected = counts.fdr.regress(metadata=OBS, counts=True, where=mask, **design)
    logs = counts.fdr.log_cpm(metadata=OBS, where=mask, **design)
    sheet = None if "subject" in design else OBS  # the sums carry their own labels
    assert expected["p"].count() > 50
    assert_allclose(logs.fdr.regress(metadata=sheet, moderate="trend", **design), expected)

    array = xr.DataArray(counts.T, dims=["cell", "gene"]).chunk(gene=100)
    from_array = array.fdr.log_cpm(dim="cell", metadata=OBS, where=mask.to_numpy(), **design)
    assert from_array.dims == array.dims
    assert_allclose(from_array.T, logs)
    assert_allclose(from_array["library_size"], list(logs.attrs["library_size"].values()))
    fit = from_array.fdr.regress(dim="cell", metadata=sheet, moderate="trend", **design)
    assert_allclose(fit["p"].to_numpy().ravel(), expected["p"])


def test_rows_sparse_tables_and_the_core():
    counts, design = cells(), {"groups": OBS["arm"], "subject": OBS["donor"]}
    logs = counts.fdr.log_cpm(**design)
    assert logs.columns.names == ["donor", "arm"] and logs.columns[0] == ("a", "drug")
    in_rows = counts.T.join(OBS[["arm", "donor"]]).fdr.log_cpm(groups="arm", subject="donor")
    pd.testing.assert_frame_equal(in_rows.T, logs)
    assert_allclose(counts.astype(pd.SparseDtype(int, 0)).fdr.log_cpm(**design), logs)
    assert_allclose(core.log_cpm(sparse.csr_array(counts.T), axis=0, **design).T, logs)


def test_the_results_can_be_saved(tmp_path):
    design = {"metadata": OBS, "groups": "arm", "subject": "donor"}
    logs = cells().fdr.log_cpm(**design)
    logs.to_parquet(tmp_path / "logs.parquet")
    assert pd.read_parquet(tmp_path / "logs.parquet").attrs == logs.attrs
    array = xr.DataArray(cells(), dims=["gene", "cell"]).fdr.log_cpm(dim="cell", **design)
    array.to_netcdf(tmp_path / "logs.nc", engine="scipy")
    with xr.open_dataarray(tmp_path / "logs.nc", engine="scipy") as opened:
        assert opened["donor"].values.tolist() == [*"abcdef"]
        assert_allclose(opened, logs)
