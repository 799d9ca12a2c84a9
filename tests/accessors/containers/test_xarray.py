"""Dims, coordinates and attrs on arrays."""

from unittest.mock import ANY

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pdfdr import FDRWarning, core

Q = [[0.04, 0.16 / 3], [0.16 / 3, 0.5]]


@pytest.fixture
def grid():
    coords = {
        "lat": ("lat", [10.0, -10.0], {"units": "degrees_north"}),
        "lon": [0, 90],
        "area": (("lon", "lat"), [[1, 2], [3, 4]]),
        "run": 7,
    }
    return xr.DataArray([[0.01, 0.04], [0.03, 0.5]], coords, ("lat", "lon"), "p", {"units": "1"})


def test_coordinates_are_kept_and_attrs_are_replaced(grid):
    result = grid.fdr.bh()
    assert_allclose(result, Q)
    assert_allclose(grid.fdr.bonferroni(), [[0.04, 0.16], [0.12, 1]])
    xr.testing.assert_identical(result.coords.to_dataset(), grid.coords.to_dataset())
    assert (result.name, result.attrs) == (
        "p_bh",
        {"method": "bh", "stat": "p", "fdr_n_tests": int(grid.count()), "fdr_record": ANY},
    )
    assert grid.attrs == {"units": "1"}
    xr.testing.assert_identical(grid.T.fdr.bh(), result.T)
    xr.testing.assert_identical(grid.to_dataset().fdr.bh("p")["p_bh"], result)


def test_stacked_dims_and_no_dims(grid):
    stacked = grid.stack(cell=["lon", "lat"])
    assert_allclose(stacked.fdr.bh().unstack().transpose("lat", "lon").reindex_like(grid), Q)
    assert_allclose(stacked.fdr.bh(by="lat"), [0.02, 0.06, 0.04, 0.5])
    assert stacked.fdr.steps().index[0] == (0, 10.0)
    point = grid[0, 0].fdr.bh()
    assert (point.dims, point.item(), point["lat"].item()) == ((), 0.01, 10)
    assert grid[0, 0].fdr.threshold() == 0.01
    assert grid[0, 0].fdr.steps()["adjusted"].tolist() == [0.01]


def test_a_number_for_each_family_is_labelled(grid):
    expected = xr.DataArray([0.04, np.nan], {"lat": grid["lat"], "run": 7}, "lat", "threshold")
    xr.testing.assert_identical(grid.fdr.threshold(dim="lon"), expected)
    atlas = xr.DataArray(["west", "east"], {"lon": grid["lon"]}, name="region")
    assert grid.fdr.threshold(by=atlas).to_series().to_dict()["west"] == 0.03
    assert grid.fdr.summary(dim="lat")["n_rejected"].to_dict() == {0: 2, 90: 0}


def test_second_inputs_are_matched_by_label(grid):
    mask = (grid < 0.1).T.sortby("lat")
    assert_allclose(grid.fdr.bh(where=mask), [[0.03, 0.04], [0.04, np.nan]])
    assert_allclose(grid.fdr.bh(weights="area"), core.bh(grid.values, weights=[[1, 3], [2, 4]]))
    for wrong, problem in (mask[:1], "lacks 90"), (mask.rename(lon="x"), "only dims among"):
        with pytest.raises(ValueError, match=problem):
            grid.fdr.bh(where=wrong)
    with pytest.raises(ValueError, match="must have the data's shape"):
        grid.fdr.bh(where=np.array([True, False]))
    with pytest.raises(ValueError, match="Did you mean 'lat'"):
        grid.fdr.bh(dim="lats")
    with pytest.raises(ValueError, match=r"lat=10.0, lon=90 \(-1"):
        grid.where(grid != 0.04, -1).fdr.bh()


def test_a_mask_on_another_curvilinear_grid_is_refused(grid):
    bare = grid.drop_vars(["lat", "lon"])
    with pytest.raises(ValueError, match="differ in the coordinate 'area'"):
        bare.fdr.bh(where=(bare < 0.1)[::-1])


def test_the_accessor_keeps_no_state(grid):
    assert grid.fdr.threshold() == 0.01
    grid[1, 1] = 0.02
    assert grid.fdr.threshold() == 0.04


def test_significant_on_a_dataset_masks_what_shares_the_grid(grid):
    data = xr.Dataset({"p": grid, "trend": 100 * grid, "note": ("lon", [1, 2])})
    result = data.fdr.significant("p")
    assert_array_equal(result["trend"], [[1, np.nan], [np.nan, np.nan]])
    assert_array_equal(result["note"], [1, 2])
    assert data["trend"].count() == 4


def test_a_t_test_over_an_axis():
    rng = np.random.default_rng(0)
    a, b = rng.normal(1, 1, (8, 5, 6)), rng.normal(0, 2, (9, 5, 6))
    a[:, 0, 0] = np.nan
    test = stats.ttest_ind(a, b, axis=0, equal_var=False)
    expected = np.append(np.nan, stats.false_discovery_control(test.pvalue.ravel()[1:]))
    assert_allclose(xr.DataArray(test.pvalue).fdr.bh().values.ravel(), expected)
    assert_allclose(
        xr.DataArray(test.statistic).fdr.bh(stat="t", dof=test.df).values.ravel(), expected
    )
    with pytest.raises(TypeError, match=r"\.pvalue"):
        core.bh(test)


def test_clusters_in_the_arrays_own_coordinates():
    z = xr.DataArray(np.full((4, 8), 0.1), {"lat": [30, 20, 10, 0], "lon": np.arange(0, 360, 45)})
    z.loc[20, [315, 0, 45]] = [5, 5.5, 6]
    z.loc[[10, 0], 180] = [-5, -7]
    table = z.fdr.clusters(stat="z", wrap="lon")
    columns = [
        "size",
        "sign",
        "peak",
        "peak_lat",
        "peak_lon",
        "centroid_lat",
        "centroid_lon",
        "tdp",
    ]
    assert_allclose(table[columns], [[3, 1, 6, 20, 45, 20, 0, 1], [2, -1, -7, 0, 180, 5, 180, 1]])
    assert z.fdr.cluster_labels(stat="z", wrap="lon").sel(lat=20, lon=315) == 1
    assert z.fdr.clusters(stat="z")["size"].tolist() == [2, 2, 1]

    days = pd.date_range("2020", periods=2)
    both = xr.concat([z, z * 0 + 0.1], pd.Index(days, name="day")).assign_coords(
        depth=z["lat"] * z["lon"]
    )
    table = both.fdr.clusters(stat="z", dim=["lat", "lon"], wrap="lon")
    assert table.index.tolist() == [(days[0], 1), (days[0], 2)]
    assert table["peak_depth"].tolist() == [900, 0]
    assert both.fdr.clusters(stat="z")["peak_day"].tolist() == [days[0]] * 3


def test_the_motor_map_of_nilearn():
    import nibabel
    from nilearn.datasets import load_sample_motor_activation_image

    image = nibabel.load(load_sample_motor_activation_image())
    millimetres = {
        dim: image.affine[i, i] * np.arange(image.shape[i]) + image.affine[i, 3]
        for i, dim in enumerate("xyz")
    }
    zmap = xr.DataArray(np.asanyarray(image.dataobj), millimetres)
    with pytest.warns(FDRWarning, match="exact zeros"):
        zmap.fdr.reject(stat="z")
    with pytest.raises(ValueError, match="where="):
        zmap.fdr.locfdr()
    row = zmap.fdr.summary(stat="z", where=zmap != 0).iloc[0]
    assert (row["n_tests"], row["n_rejected"]) == (45_448, 4081)
    assert core.reject(image.dataobj, stat="z", where=image.get_fdata() != 0).sum() == 4081

    # Left against right button presses: the right motor cortex is up, and the left one down.
    table = zmap.fdr.clusters(stat="z", where=zmap != 0)
    assert table["size"].sum() == 4081
    top = table.head(2)
    assert top["sign"].tolist() == [1, -1]
    assert_allclose(
        top[["centroid_x", "centroid_y", "centroid_z"]], [[36, -23, 52], [-36, -25, 57]], atol=10
    )
    assert (top["tdp"] > 0.5).all()
