"""No discovery is left out or misplaced in silence."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose

import pdfdr

QUIET = {"stat": "z", "check": False}


def hatched(ax):
    """The corners of each hatched cell."""
    (marks,) = (patch for patch in ax.patches if patch.get_hatch())
    return marks.get_path().vertices.reshape(-1, 5, 2)[:, :4], marks


def one_hit(coords, **at):
    z = xr.DataArray(np.zeros([len(c) for c in coords.values()]), coords, name="z")
    z.loc[at] = 9
    return z


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("order", [("x", "y"), ("y", "x")])
def test_the_hatching_lies_on_xarrays_own_plot(order, labelled):
    z = one_hit({"x": np.arange(6.0), "y": np.arange(6.0) + (0 if labelled else 20)}).copy() * 0
    z[1, 4] = 9
    z, place = z.transpose(*order), {"x": z.x[1].item(), "y": z.y[4].item()}
    ax = z.plot(add_labels=labelled).axes
    z.fdr.plot.stipple(field=False, ax=ax, **QUIET)
    assert_allclose(hatched(ax)[0].mean(axis=1), [[place[order[1]], place[order[0]]]])


@pytest.mark.parametrize(
    ("lon", "hit"),
    [
        ([170, 175, -180, -175, -170], -170),
        ([0, 5, 10, 350, 355], 10),
        ([0, 5, 10, 60, 65], 10),
    ],
)
def test_cells_beside_a_seam_or_a_gap_keep_their_size(lon, hit):
    z = one_hit({"lat": [0.0, 5], "lon": np.array(lon, float)}, lat=5, lon=hit)
    ax = z.fdr.plot.stipple(**QUIET)
    corners = hatched(ax)[0][0]
    assert_allclose([corners[:, 0].min(), corners[:, 0].max()], [hit - 2.5, hit + 2.5])
    ax = pyplot.figure().add_subplot()
    z.assign_coords(lon=z.lon % 360).sortby("lon").plot(ax=ax)
    z.fdr.plot.stipple(field=False, ax=ax, **QUIET)
    assert_allclose(hatched(ax)[0][0, :, 0].mean(), hit % 360)


def test_a_rotated_pole():
    crs = pytest.importorskip("cartopy.crs")
    z = one_hit({"rlat": [-1.0, 0, 1], "rlon": [-1.0, 0, 1]}, rlat=0, rlon=0)
    ax = pyplot.figure().add_subplot(projection=crs.PlateCarree())
    with pytest.raises(ValueError, match="rotated pole.*transform="):
        z.fdr.plot.stipple(ax=ax, **QUIET)
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    z.assign_coords(rotated_pole=((), 0, pole)).fdr.plot.stipple(ax=ax, **QUIET)
    corners, marks = hatched(ax)
    on_map = (marks.get_transform() - ax.transData).transform(corners[0])
    assert_allclose(on_map.mean(axis=0), [18, 50.75], atol=0.05)


def test_thinning_keeps_a_lone_discovery():
    z = one_hit({"y": np.arange(3.0), "x": np.arange(2000.0)}, y=1, x=1003)
    corners = hatched(z.fdr.plot.stipple(**QUIET))[0][0]
    assert corners[:, 0].min() < 1003 < corners[:, 0].max() < 1008


@pytest.mark.parametrize(
    "names",
    [
        "LG1 LG2 LG10 MT",
        "1A 1B 2A 10A",
        "I II III IV V VIII IX X XI XVI Mito",
        "chrI chrII chrV chrX chrM",
        "2L 2R 3L 4 X Y",
        "chr1 chr2 chr10 chrX chrY chrM chrUn_1",
        "1 2 W0 scaffold_2 scaffold_10",
    ],
)
def test_chromosomes_come_in_their_natural_order(names):
    names = names.split()
    table = pd.DataFrame({"c": np.repeat(names[::-1], 2), "at": [0, 9] * len(names), "p": 0.6})
    given = table.assign(c=pd.Categorical(table["c"], names[::-1], ordered=True))
    for data, order in (table, names), (given, names[::-1]):
        ax = data.fdr.plot.manhattan("p", chromosome="c", position="at")
        assert [label.get_text() for label in ax.get_xticklabels()] == order


def test_hits_without_a_place():
    table = pd.DataFrame({"p": [1e-30, 0.6, 1e-5], "e": [np.inf, 1, -2], "c": [None, "1", "1"]})
    ax = table.fdr.plot.volcano("p", effect="e")
    (up,) = (line for line in ax.lines if line.get_label() == "1 up")
    assert 2 < up.get_xdata()[0] < ax.get_xlim()[1] and up.get_ydata()[0] == pytest.approx(30)
    with pytest.warns(pdfdr.FDRWarning, match="leaves out 1 of the discoveries.*no chromosome"):
        table.fdr.plot.manhattan("p", chromosome="c", position=[1, 2, 3])
    with pytest.warns(pdfdr.FDRWarning, match="leaves out 1 of the discoveries.*no effect"):
        table.fdr.plot.volcano("p", effect=[np.nan, 1, 2])
