"""Maps say how their cells were joined, and their peaks and pictures suit real input."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from pdfdr import FDRWarning, core

HIGH = {"stat": "z", "cluster_threshold": 3}
FREQUENCIES = [*range(2, 11), 12, 14, 16]
NAMES = ["Fz", "Cz", "Pz", "Oz"]
CHAIN = np.eye(4, k=1) + np.eye(4, k=-1)


def block(**coords):
    shape = [len(labels) for labels in coords.values()]
    return xr.DataArray(np.random.default_rng(0).normal(6, 0.5, shape), coords)


def sizes(z, **options):
    return z.fdr.clusters(**HIGH, **options)["size"].tolist()


def enhanced():
    values = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(12, 14, 14)), (0, 1, 1))
    values[:, 2:10, 2:10] += 0.6
    t, null = xr.DataArray(values, dims=("s", "y", "x")).fdr.permute(dim="s", n=39, rng=0)
    return t, t.fdr.tfce(null=null)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_peak_of_tied_p_values_has_the_largest_effect(sign):
    t, p = enhanced()
    first = p.fdr.clusters(method="none", effect=sign * t).iloc[0]
    assert (p == p.min()).sum() > 20
    highest = np.unravel_index(t.values.argmax(), t.shape)
    assert (first["peak_y"], first["peak_x"], first["peak_effect"]) == (*highest, sign * t.max())
    assert p.fdr.clusters(method="none")[["peak_y", "peak_x"]].values[0].tolist() != [*highest]
    table = core.clusters(p.values, method="none", effect=sign * t.values)
    assert (table["peak_0"][0], table["peak_1"][0]) == highest


def test_slices_cut_through_the_same_peak():
    p = xr.DataArray(np.full((2, 2, 5), 0.01), {"x": [0, 1], "y": [0, 1], "z": [0, 10, 20, 30, 40]})
    effect = xr.ones_like(p).where(p.z != 30, 2)
    ax = p.fdr.plot.slices(method="none", effect=effect, min_size=2, cuts="peaks")
    assert [text.get_text() for text in ax.texts if "z" in text.get_text()] == ["z = 30"]


def test_adjusted_values_give_no_bound_and_statistics_still_do():
    t, p = enhanced()
    for values, stat in (p, "p"), (1 - p, "1-p"):
        assert values.fdr.clusters(method="none", stat=stat)["tdp"].isna().all()
    raw = {"stat": "t", "dof": 11}
    uncorrected = t.fdr.clusters(method="none", alpha=0.001, **raw)
    bounds = t.fdr.tdp(
        sets=t.fdr.cluster_labels(method="none", alpha=0.001, **raw), alpha=0.001, **raw
    )
    assert_allclose(uncorrected["tdp"], bounds["tdp"])


def test_a_dim_of_names_warns_until_its_cells_are_joined_or_parted():
    z = block(channel=NAMES, time=range(5))
    with pytest.warns(FDRWarning, match="'channel' holds names.*adjacency=.*by='channel'"):
        assert sizes(z) == [5] * 4
    with pytest.warns(FDRWarning, match="holds names"):
        z.fdr.tfce(output="score")
    assert sizes(z, adjacency=(CHAIN, NAMES)) == sizes(z, adjacency=CHAIN) == [20]
    assert sizes(z, by="channel") == sizes(z, dim="time") == sizes(z, check=False) == [5] * 4
    with pytest.warns(FDRWarning, match="Unstack it"):
        sizes(block(y=range(3), x=range(3)).stack(place=["y", "x"]))


def test_names_that_tell_maps_apart_are_quiet():
    assert sizes(block(season=["DJF", "JJA"], lat=[0, 5], lon=[0, 5, 10])) == [6, 6]
    assert sizes(block(contrast=["b - a", "c - a"], time=range(5))) == [5, 5]
    assert sizes(block(side=["left", "right"], vertex=range(4)), adjacency=CHAIN) == [4, 4]
    assert sizes(block(channel=["Cz"], time=range(5))) == [5]


@pytest.mark.parametrize("dim", ["vertex", "nCells", "station_id", "Channel"])
def test_numbered_vertices_warn(dim):
    z = block(**{dim: range(4)})
    for each in z, z.drop_vars(dim), z.chunk(2):
        with pytest.warns(FDRWarning, match=f"'{dim}' is treated as a line.*adjacency="):
            assert sizes(each) == [4]
    assert sizes(z, adjacency=CHAIN) == sizes(z.rename({dim: "position"})) == [4]


def test_steps_that_grow_warn_and_the_advice_joins_them():
    z = block(channel=NAMES, frequency=FREQUENCIES)
    message = r"between 10 and 12, between 12 and 14, between 14 and 16\. .*drop_indexes"
    with pytest.warns(FDRWarning, match=message):
        assert sizes(z, adjacency=CHAIN) == [36, 4, 4, 4]
    joined = z.drop_indexes("frequency").fdr.clusters(adjacency=CHAIN, **HIGH)
    assert joined[["size", "from_frequency", "to_frequency"]].values.tolist() == [[48, 2, 16]]
    assert sizes(z.reindex(frequency=range(2, 17)), adjacency=CHAIN) == [36, 4, 4, 4]


def test_the_advice_works_on_a_map_whose_null_keeps_its_index():
    samples = block(subject=range(8), frequency=FREQUENCIES, time=range(3)) - 5.5
    t, null = samples.fdr.permute(dim="subject", n=39, rng=0)
    expected = core.tfce(t.values, null=null.load().transpose(*t.dims, ...).values)
    assert_allclose(t.drop_indexes("frequency").fdr.tfce(null=null), expected)


def test_a_stretch_that_was_left_out_is_quiet():
    assert sizes(block(frequency=[44, 45, 46, 47, 53, 54, 55])) == [4, 3]
    assert sizes(block(lon=[0, 1, 2, 3, 5, 7])) == [4, 1, 1]
    assert sizes(block(time=pd.date_range("2001", periods=7).delete([3, 5]))) == [3, 1, 1]


@pytest.mark.parametrize("spare", [{"level": [500]}, {"level": [500], "time": [0]}])
def test_stipple_draws_a_map_with_dims_of_length_1(spare):
    z = block(lat=[0, 5, 10], lon=[0, 5, 10, 15]).where(lambda z: z.lon > 0, 0.5)
    expected = z.fdr.plot.stipple(stat="z", field=2 * z)
    for each in z.expand_dims(spare), z.expand_dims(spare).transpose("lat", ..., "lon"):
        ax = each.fdr.plot.stipple(stat="z", field=2 * each)
        assert ax.get_title() == expected.get_title()
        assert_array_equal(ax.collections[0].get_array(), expected.collections[0].get_array())
    panels = z.expand_dims(season=["DJF", "JJA"], **spare).fdr.plot.stipple(stat="z", col="season")
    assert panels.size == 2


def test_a_single_row_of_a_map_stays_and_slices_drops_a_single_volume():
    row = block(lat=[0], level=[500], lon=[0, 5, 10])
    assert row.fdr.plot.stipple(stat="z").get_ylabel() == "lat"
    volume = block(x=range(3), y=range(3), z=range(2), volume=[0])
    assert "18 discoveries" in volume.fdr.plot.slices(stat="z").get_title()
    with pytest.raises(ValueError, match="draws one map with 2 dims.*or pass col="):
        volume.fdr.plot.stipple(stat="z")
