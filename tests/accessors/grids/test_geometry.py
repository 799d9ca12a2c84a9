"""Cells are neighbours only if they touch, and longitudes are angles."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse

import pdfdr  # noqa: F401

HIGH = {"stat": "z", "cluster_threshold": 3, "check": False}
MONTHS = pd.date_range("2001", periods=12, freq="MS")


@pytest.mark.parametrize(
    ("dim", "labels", "sizes"),
    [
        ("x", [0, 1, 5, 6], [2, 2]),
        ("x", [0, 1, 2, 4, 5], [3, 2]),
        ("x", [0, 1.1, 2, 9.3, 10], [3, 2]),
        ("x", [3, 0, 9, 1, 2, 8], [4, 2]),
        ("frequency", [1, 2, 4, 8, 16], [5]),
        ("level", [1000, 975, 950, 900, 500, 10], [6]),
        ("time", MONTHS, [12]),
        ("time", MONTHS.delete(7), [7, 4]),
        ("time", pd.date_range("2021-03-28", periods=6, freq="h", tz="Europe/Berlin"), [6]),
        ("month", [11, 12, 1, 2], [4]),
        ("lon", [0, 2, 4, 354, 356, 358], [3, 3]),
        ("lon", [170, 175, -180, -175], [4]),
    ],
)
def test_gaps(dim, labels, sizes):
    z = xr.DataArray(np.full(len(labels), 5.0), {dim: labels})
    for each in z, z[::-1]:
        assert each.fdr.clusters(**HIGH)["size"].tolist() == sizes


def test_a_dropped_stretch_changes_nothing():
    z = xr.DataArray([5.0, 5, 0, 0, 0, 5, 6], {"x": np.arange(7) * 2.0})
    columns = ["size", "peak_x", "centroid_x", "extent"]
    dropped = z.where(z > 0, drop=True)
    pd.testing.assert_frame_equal(*(a.fdr.clusters(**HIGH)[columns] for a in (z, dropped)))
    noise = xr.DataArray(
        np.random.default_rng(0).normal(1, 1, (40, 9)), {"x": range(40), "y": range(9)}
    )
    kept, options = noise.where(abs(noise.x - 20) > 8), {"stat": "z", "gap": 1}
    assert_allclose(
        kept.dropna("x").fdr.spatial(**options), kept.fdr.spatial(**options).dropna("x")
    )


def patch(lon, east="degrees_east", north="degrees_north"):
    coords = {"b": ("b", [-1.0, 1], {"units": north}), "a": ("a", lon, {"units": east})}
    return xr.DataArray(np.full((2, len(lon)), 5.0), coords)


def area(degrees):
    return 6371.0088**2 * np.radians(degrees) * 2 * np.sin(np.radians(2))


@pytest.mark.parametrize(
    ("lon", "wrap", "centroid"),
    [
        ([0, 2, 4, 354, 356, 358], "a", 359),
        ([356, 358, 0, 2], None, 359),
        ([176, 178, -180, -178], None, 179),
        ([2, 0, 358, 356], "a", 359),
        (list(range(0, 300, 2)), None, 149),
    ],
)
def test_longitudes_are_angles(lon, wrap, centroid):
    table = patch(lon).fdr.clusters(wrap=wrap, **HIGH)
    assert_allclose(table[["centroid_a", "extent"]], [[centroid, area(2 * len(lon))]])


def test_a_curvilinear_longitude_and_a_seam_that_is_a_gap():
    lon = (("j", "i"), [[356, 358, 0, 2], [357, 359, 1, 3]])
    z = xr.DataArray(np.full((2, 4), 5.0), {"lon": lon}, ("j", "i"))
    assert_allclose(z.fdr.clusters(**HIGH)["centroid_lon"], 359.5)
    region = patch([0, 2, 4, 6, 8]).where(lambda z: z.a != 4, 0)
    assert len(region.fdr.clusters(wrap="a", **HIGH)) == 2


@pytest.mark.parametrize(
    "form",
    ["degrees_{}", "degree_{}", "degrees_{:.1}", "degree_{:.1}", "degrees{:.1}", "degree{:.1}"],
)
def test_every_spelling_of_the_units_gives_square_km(form):
    words = ("East", "North") if ".1" in form else ("east", "north")
    z = patch([10, 12, 14], *map(form.format, words))
    assert_allclose(z.fdr.clusters(**HIGH)["extent"], area(6))
    assert_allclose(z.expand_dims(level=[850, 500]).fdr.clusters(**HIGH)["extent"], 2 * area(6))


def test_channels_are_matched_by_name():
    names = ["Fz", "Cz", "Pz", "Oz", "A1"]
    chain = sparse.csr_array(np.eye(5, k=1) + np.eye(5, k=-1))
    z = xr.DataArray(
        [[5.0] * 4, [5.0] * 4, [0] * 4, [5.0] * 4], {"channel": names[:4], "time": range(4)}
    )
    for adjacency in (chain, names), pd.DataFrame(chain.toarray(), names, names):
        for each in z, z.sortby("channel"), z.T:
            assert each.fdr.clusters(adjacency=adjacency, **HIGH)["size"].tolist() == [8, 4]
    with pytest.raises(ValueError, match="adjacency= does not match.*it lacks 'Oz'"):
        z.fdr.clusters(adjacency=(chain[:3, :3], names[:3]), **HIGH)
