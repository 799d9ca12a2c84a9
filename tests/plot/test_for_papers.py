"""What makes a figure fit for a paper: names that can be read, and lines where they belong."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal

import pdfdr

GENES = pdfdr.datasets.genes().rename("ENSG0000{}".format)


@pytest.fixture
def ax():
    return Figure((6.4, 5), layout="constrained").add_subplot()


def lines(ax, label):
    return [line for line in ax.lines if line.get_label() == label]


def test_names_cover_neither_each_other_nor_the_legend(ax):
    GENES.fdr.plot.volcano("p", effect="z", top=30, ax=ax)
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert len(boxes) == 30
    boxes.append(ax.get_legend().get_window_extent())
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_a_least_effect(ax):
    GENES.fdr.plot.volcano("p", effect="z", min_effect=4, top=200, ax=ax)
    assert [line.get_xdata()[0] for line in lines(ax, "_least effect")] == [-4, 4]
    z = GENES.fdr.significant("p")["z"]
    counts = [int(text.get_text().split()[0]) for text in ax.get_legend().texts[1:4]]
    assert counts == [np.sum(z.abs() < 4), np.sum(z <= -4), np.sum(z >= 4)]
    assert all(abs(text.xy[0]) >= 4 for text in ax.texts)


def test_top_takes_names(ax):
    wanted = list(GENES.index[[7, 3]])
    GENES.fdr.plot.volcano("p", effect="z", top=wanted, ax=ax)
    assert [(t.get_text(), t.xy[0]) for t in ax.texts] == list(GENES["z"][wanted].items())
    with pytest.raises(KeyError, match="TP53"):
        GENES.fdr.plot.volcano("p", effect="z", top=["TP53"], ax=ax)


@pytest.mark.parametrize(
    ("method", "alpha", "line", "title"),
    [
        ("none", 5e-8, 5e-8, "1 discovery at p \u2264 5e-08"),
        ("none", 1e-30, 1e-30, "0 discoveries at p \u2264 1e-30"),
        ("bonferroni", 0.03, 0.01, "1 discovery at FWER 0.03 (Bonferroni)"),
    ],
)
def test_a_given_threshold_is_drawn_where_it_was_given(ax, method, alpha, line, title):
    p = pd.Series([1e-12, 0.2, 0.9])
    p.fdr.plot.manhattan(
        chromosome=[1, 1, 2], position=[1, 2, 3], method=method, alpha=alpha, ax=ax
    )
    (drawn,) = lines(ax, f"cutoff, p = {line:g}")
    assert drawn.get_ydata()[0] == pytest.approx(-np.log10(line))
    assert drawn.get_ydata()[0] < ax.get_ylim()[1] and ax.get_title() == title


def test_the_forest_shows_the_intervals_of_the_strongest(ax):
    table = GENES.assign(se=np.linspace(0.8, 1.2, len(GENES)))
    table.fdr.plot.intervals("z", se="se", dof=50, top=12, ax=ax)
    full = table.fdr.intervals("z", se="se", dof=50)
    top = full.loc[(full["z"] / full["se"]).abs().nlargest(12).index].sort_values("z")
    assert [label.get_text() for label in ax.get_yticklabels()] == list(top.index)
    ends = sorted(s[:, 0].tolist() for c in ax.collections for s in c.get_segments())
    assert_allclose(ends, sorted(top[["z_low", "z_high"]].to_numpy().tolist()))
    assert ax.get_title().startswith(f"12 of {full['z_low'].count():,} discoveries")


def test_slices_cut_through_the_peaks(ax):
    z = pdfdr.datasets.voxels()["z"]
    z.fdr.plot.slices(stat="z", cuts="peaks", min_size=5, ax=ax)
    peaks = z.fdr.clusters(stat="z", min_size=5)[f"peak_{z.dims[-1]}"]
    assert [float(text.get_text().split()[-1]) for text in ax.texts] == sorted(set(peaks))


def test_levels_step_the_colours(ax):
    z = pdfdr.datasets.voxels()["z"].isel(height=14)
    z.fdr.plot.stipple(stat="z", levels=[-3, -1, 1, 3], ax=ax)
    assert_array_equal(ax.collections[0].norm.boundaries, [-3, -1, 1, 3])
    with pytest.raises(ValueError, match="levels="):
        z.fdr.plot.stipple(stat="z", levels=[3, 1], ax=ax)


def test_the_rest_of_the_globe_is_clear_beside_a_pacific_domain():
    lon = [160.0, 170, -180, -170, -160]
    z = xr.DataArray(np.ones((2, 5)), {"lat": [0.0, 10], "lon": lon})
    z[0, 1] = np.nan
    ax = z.fdr.plot.stipple(stat="z")
    ax.figure.canvas.draw()
    picture = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    clear, grey = (
        picture[round(y), round(x), :3] for x, y in ax.transData.transform([(0, 0), (170, 0)])
    )
    assert_array_equal([clear, grey], [[255] * 3, [189] * 3])


def test_only_missing_cells_are_grey_on_a_projection():
    crs = pytest.importorskip("cartopy.crs")
    ax = Figure().add_subplot(projection=crs.PlateCarree())
    z = xr.DataArray([[1, np.nan], [2, 3]], {"lat": [0, 10], "lon": [0, 10]})
    z.fdr.plot.stipple(stat="z", ax=ax)
    assert ax.get_facecolor() == (1, 1, 1, 1)
    assert_array_equal(ax.collections[1].get_array().mask, z.notnull())
