"""Keys, masks and levels are matched by name, never by position."""

import warnings
from unittest.mock import ANY

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control as bh

import pdfdr  # noqa: F401

P = [0.01, 0.02, 0.04, 0.5]
GRID = pd.MultiIndex.from_product([[0, 1], [0, 1]], names=["x", "y"])
MASK = pd.Series([True, True, False, True], GRID)
MASKED = [0.03, 0.03, np.nan, 0.5]


def grouped(frame, by):
    return frame.groupby(by, dropna=False, observed=True)["p"].transform(bh)


def test_integer_names_of_levels():
    frame = pd.DataFrame({0: P, 1: list("aabb"), 2: list("xyxy")}).set_index([1, 2])
    assert_allclose(frame.fdr.bh(0, by=2)["0_bh"], [0.02, 0.04, 0.04, 0.5])
    assert_allclose(frame.fdr.bh(0, by=1)["0_bh"], [0.02, 0.02, 0.08, 0.5])
    assert frame.fdr.summary([0], by=[2, 1]).index[1] == (0, "x", "b")
    assert frame.fdr.steps(0, by=2).index[1] == ("x", "b", "x")


@pytest.mark.parametrize("names", [["x", "y"], [1, 0], ["x", None]], ids=str)
def test_levels_in_another_order(names):
    p = pd.Series(P, GRID.set_names(names))
    swapped = MASK.swaplevel().sort_index().rename_axis(names[::-1])
    assert swapped.index.equals(p.index)
    assert_allclose(p.fdr.bh(where=swapped), MASKED)


def test_levels_in_another_order_meet_xarray():
    p, mask = pd.Series(P, GRID), MASK.to_xarray().transpose()
    grid = p.to_xarray()
    assert_allclose(p.fdr.bh(where=mask), MASKED)
    assert_allclose(grid.stack(c=["x", "y"]).fdr.bh(where=mask.stack(c=["y", "x"])), MASKED)
    assert_allclose(grid.fdr.bh(where=mask.to_series()).values.ravel(), MASKED)
    with pytest.raises(ValueError, match=r"it lacks \(1, 1\)"):
        grid.fdr.bh(where=MASK[:3])


def test_labelled_draws_and_matrices_on_a_table():
    t = pd.Series([5.0, 1.0], pd.Index(["a", "b"], name="gene"))
    null = xr.DataArray([[0.2, 6.0], [0.1, 2.0]], {"gene": ["b", "a"]}, ("draw", "gene"))
    assert_allclose(t.fdr.empirical_p(null=null, pooled=False), [2 / 3, 1 / 3])
    p = pd.DataFrame([[0, 0.01, 0.02], [0.01, 0, 0.9], [0.02, 0.9, 0]], list("abc"), list("abc"))
    where = xr.DataArray(p < 0.5)[::-1, ::-1]
    assert_allclose(p.fdr.pairwise(where=where).loc["a"], [np.nan, 0.02, 0.02])


def test_keys_that_groupby_takes():
    coded = pd.arrays.ArrowExtensionArray(pa.array(["b", None, "b", None]).dictionary_encode())
    frame = pd.DataFrame({"p": P, "g": coded, "h": 1}, list("uvuw"))
    for by in "g", ["g"], ["g", "h"], frame["g"]:
        assert_allclose(frame.fdr.bh("p", by=by)["p_bh"], [0.02, 0.04, 0.04, 0.5])
    pairs = pd.MultiIndex.from_arrays([list("aabb"), [1, 1, 1, 2]])
    lookup = pd.Series({"w": 1, "v": 2, "u": 1, "spare": 3})
    for by in pairs, [pairs, "h"], lookup:
        assert_allclose(frame.fdr.bh("p", by=by)["p_bh"], grouped(frame, by))


@pytest.mark.skipif(not hasattr(pd, "col"), reason="pandas 3 brought pd.col")
def test_expressions():
    frame = pd.DataFrame({"p": P, "g": list("aaba"), "w": [1, 2, 3, 4]})
    assert_allclose(frame.fdr.bh("p", where=pd.col("g") == "a")["p_bh"], MASKED)
    assert_allclose(frame.fdr.bh("p", by=[pd.col("g")])["p_bh"], grouped(frame, "g"))
    assert frame.fdr.threshold("p", by=pd.col("g")).index.name == "g"
    assert frame.fdr.bh("p", weights=pd.col("w") * 2).equals(frame.fdr.bh("p", weights="w"))


@pytest.mark.parametrize("inplace", [False, True])
def test_many_new_columns_leave_the_rest_alone(inplace):
    frame = pd.DataFrame(np.random.default_rng(0).random((5, 150)), list("aabbc"))
    frame.attrs, frame.columns.name, filters = {"study": 1}, "trait", warnings.filters[:]
    p = frame.to_numpy()
    result = frame.fdr.bh(list(frame), inplace=inplace)
    assert_allclose(result, np.hstack([p, bh(p)]))
    assert (result is frame) == inplace == (frame.shape[1] == 300)
    assert (result.attrs, result.columns.name, result.columns[-1]) == (
        {"study": 1, "fdr_method": "bh", "fdr_n_tests": 5, "fdr_record": ANY},
        "trait",
        "149_bh",
    )
    assert warnings.filters == filters


def test_a_dim_of_names_has_no_neighbours():
    z = xr.DataArray(np.full((2, 3, 3), 6.0), {"season": ["DJF", "JJA"]}, ("season", "lat", "lon"))
    table = z.fdr.clusters(stat="z", connectivity=3)
    assert table[["size", "peak_season"]].to_numpy().tolist() == [[9, "DJF"], [9, "JJA"]]
    assert z.assign_coords(season=[1, 2]).fdr.clusters(stat="z")["size"].tolist() == [18]
    assert z.fdr.clusters(stat="z", wrap="season")["size"].tolist() == [18]
    noise = xr.DataArray(np.random.default_rng(0).normal(1, 1, (2, 20, 20)), z.coords, z.dims)
    assert_allclose(noise.fdr.spatial(stat="z"), noise[::-1].fdr.spatial(stat="z")[::-1])


@pytest.mark.skipif(
    not hasattr(getattr(xr, "indexes", None), "NDPointIndex"), reason="xarray is too old"
)
def test_an_index_that_pandas_has_no_form_of():
    lon, lat = np.meshgrid([0.0, 1], [5.0, 6])
    coords = {"lon": (("y", "x"), lon), "lat": (("y", "x"), lat)}
    p = xr.DataArray(np.reshape(P, (2, 2)), coords, ("y", "x"))
    p = p.set_xindex(["lon", "lat"], xr.indexes.NDPointIndex)
    result = p.fdr.bh(where=p != 0.04)
    assert_allclose(result.values.ravel(), MASKED)
    assert isinstance(result.xindexes["lon"], xr.indexes.NDPointIndex)
    assert p.fdr.clusters()["peak_lat"].tolist() == [5]
    p.fdr.plot.stipple()
