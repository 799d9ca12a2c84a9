"""What each picture draws."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.path import Path
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pdfdr
from tests.methods import PLAIN

GENES, SCAN = pdfdr.datasets.genes(), pdfdr.datasets.voxels()


def line(ax, start):
    (found,) = (each for each in ax.lines if each.get_label().startswith(start))
    return np.array(found.get_data(), float)


def hatched(ax, points):
    """Which of some points, in data coordinates, lie under the hatching."""
    (patch,) = (each for each in ax.patches if each.get_hatch())
    return patch.get_path().contains_points(np.reshape(points, (2, -1)).T)


def test_hist():
    ax = GENES.fdr.plot.hist("z", stat="z", bins=10, lambda_=0.5)
    assert_allclose(
        [bar.get_height() for bar in ax.patches], np.histogram(GENES["p"], 10, (0, 1))[0] / 1000
    )
    assert_allclose(line(ax, "true nulls")[1], 2 * np.mean(GENES["p"] >= 0.5))


def test_pi0():
    ax = GENES.fdr.plot.pi0("p")
    lambdas, shares = line(ax, "pi0 at")
    assert_allclose(shares, [np.mean(GENES["p"] >= x) / (1 - x) for x in lambdas])
    assert_allclose([line(ax, "smoother")[1, -1], line(ax, "estimate")[1, 0]], GENES.fdr.pi0("p"))


def test_steps():
    ax = pd.Series([0.5, 0.021, np.nan, 0.001, 0.02]).fdr.plot.steps()
    assert_array_equal(line(ax, "rejected"), [[1, 2, 3], [0.001, 0.02, 0.021]])
    assert_array_equal(line(ax, "not rejected"), [[4], [0.5]])
    assert_allclose(line(ax, "critical")[1], [0.0125, 0.025, 0.0375, 0.05])
    assert ax.get_title() == "3 discoveries at FDR 0.05 (BH)"


@pytest.mark.parametrize("method", PLAIN)
def test_steps_by_every_method(method):
    ax = GENES.fdr.plot.steps("z", stat="z", method=method)
    assert (
        line(ax, "rejected")[1].max()
        == GENES.fdr.significant("z", stat="z", method=method)["p"].max()
    )


def test_qq():
    ax = pd.Series([400, 1, np.inf]).fdr.plot.qq(stat="neglog10p", n_tests=100)
    assert_allclose(line(ax, "tests"), [-np.log10(stats.beta.median([2, 3], [99, 98])), [400, 1]])
    assert line(ax, "p = 0").shape == (2, 1)


def test_compare():
    ax = GENES.fdr.plot.compare("p", method=["holm", "qvalue"], by="tissue", pi0=0.9)
    levels, counts = line(ax, "qvalue")
    q = GENES.fdr.qvalue("p", by="tissue", pi0=0.9)["p_qvalue"]
    assert_array_equal(counts, [np.sum(q <= level) for level in levels])
    assert len({each.get_linestyle() for each in ax.lines}) == 2  # not told apart by colour alone


def test_locfdr_and_power():
    fit = GENES.fdr.fit_locfdr("z", null="central")
    for ax in fit.plot(), GENES.fdr.plot.locfdr("z", null="central"):
        heights = [[bar.get_height() for bar in bars] for bars in ax.containers]
        assert_allclose(heights, fit.bins[["count", "nonnull"]].T)
        assert_allclose(
            [line(ax, "mixture")[1], line(ax, "null")[1]], fit.bins[["fitted", "null"]].T
        )
        marks = [line(ax, label)[0, 0] for label in ("local fdr", "_other")]
        assert_allclose(fit.predict(marks), 0.2)
        (twin,) = ax.child_axes
        assert len(ax.get_legend().texts) == 3
        assert_allclose(line(twin, "local fdr")[1], fit.bins["lfdr"])
        assert line(twin, "tail-area")[1, -5] == fit.bins["fdr_right"].iloc[-5]
    assert not fit.plot(curves=False).child_axes
    levels, power = line(GENES.fdr.plot.power("z", null="central"), "_power")
    assert_allclose(power, fit.power(levels))


def test_slices_colour_the_discoveries_by_sign():
    z = SCAN["z"]
    ax = z.fdr.plot.slices(stat="z", n=30)
    grey, coloured = (image.get_array() for image in ax.images)
    found = z.fdr.significant(stat="z").to_series().dropna()
    assert grey.count() == z.count()
    assert_array_equal(np.sort(coloured.compressed()), np.sort(found))
    red, _, blue, _ = ax.images[1].to_rgba(found.to_numpy()).T
    assert_array_equal(red > blue, found > 0)
    assert [text.get_text() for text in ax.texts][:2] == ["height = -42", "height = -38"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x [mm]", "y [mm]")
    flipped = z.transpose("y", "height", "x")[::-1].fdr.plot.slices(stat="z", n=30, along="height")
    assert_array_equal(flipped.images[1].get_array().filled(0), coloured.filled(0))
    assert "shown" in z.fdr.plot.slices(stat="z", n=3).get_title()


def test_slices_have_y_upwards():
    z = xr.DataArray(np.full((4, 5, 1), 0.1), dims=("x", "y", "z"))
    z[3, 4] = 9
    image = z.fdr.plot.slices(stat="z").images[1]
    assert image.origin == "upper"
    assert np.argwhere(~image.get_array().mask).tolist() == [[1, 3]]  # under a row for the label


@pytest.fixture
def plane():
    return SCAN.isel(height=14, y=slice(None, None, -1))


def test_stipple_hatches_exactly_the_rejected_cells(plane):
    ax = plane.fdr.plot.stipple("p", field="effect")
    centres = np.array(xr.broadcast(plane["x"], plane["y"]))
    for shift in -1.9, 0, 1.9:
        assert_array_equal(hatched(ax, centres + shift), plane["p"].fdr.reject().values.ravel())
    assert_array_equal(ax.collections[0].get_array(), plane["effect"].sortby("y").T)
    assert ax.child_axes[0].get_ylabel() == "effect"


def test_stipple_on_two_dimensional_coordinates(plane):
    j, i = np.indices(plane["z"].shape)
    lon, lat = i + 0.3 * j, j - 0.01 * i**2
    z = xr.DataArray(
        plane["z"].values, {"lon": (("j", "i"), lon), "lat": (("i", "j"), lat.T)}, ("j", "i")
    )
    rejected = z.fdr.reject(stat="z").values.ravel()
    assert_array_equal(hatched(z.fdr.plot.stipple(stat="z"), [lon, lat]), rejected)
    assert_array_equal(
        hatched(z.fdr.plot.stipple(stat="z", x="lat", y="lon"), [lat, lon]), rejected
    )


def test_stipple_on_dates_and_text():
    days = pd.date_range("2020", periods=3)
    p = xr.DataArray([[0.9, 0.9, 1e-5], [0.9] * 3], {"site": ["$a_$", "b"], "day": days})
    ax = p.fdr.plot.stipple()
    assert_array_equal(hatched(ax, np.meshgrid(date2num(days), [0, 1])), p.values.ravel() < 0.05)
    assert_allclose(ax.get_xlim(), date2num(days[[0, 2]]) + np.array([-0.5, 0.5]))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["$a_$", "b"]
    ax.figure.canvas.draw()


@pytest.mark.parametrize("projection", [None, "polar"])
def test_stipple_leaves_a_drawing_as_it_is(plane, projection):
    ax = Figure().add_subplot(projection=projection)
    ax.set(title="mine", ylim=(0, 3))
    assert plane["p"].fdr.plot.stipple(field=False, ax=ax) is ax
    assert (ax.get_title(), ax.get_ylim(), len(ax.collections), len(ax.figure.axes)) == (
        "mine",
        (0, 3),
        0,
        1,
    )
    assert hatched(ax, xr.broadcast(plane["x"], plane["y"])).sum() == plane["p"].fdr.reject().sum()
    assert not pyplot.get_fignums()


def every_picture(z, ax=lambda: None):
    yield from (
        getattr(z.fdr.plot, name)(stat="z", ax=ax())
        for name in ("hist", "pi0", "steps", "qq", "compare", "locfdr", "power", "slices")
    )
    yield z[..., 0].fdr.plot.stipple(stat="z", ax=ax())


@pytest.mark.parametrize("name", ["$a_$", "<b>x"])
def test_names_are_shown_as_they_are(name):
    z = SCAN["z"][..., 10:].rename(name).rename(x=f"{name}x", height=f"{name}h")
    for ax in every_picture(z, lambda: Figure().add_subplot()):
        ax.figure.draw_without_rendering()  # this would fail on bad mathematics
        assert any(
            name in text
            for a in [*ax.figure.axes, *ax.child_axes]
            for text in (a.get_title(), a.get_xlabel(), a.get_ylabel())
        )
    assert not pyplot.get_fignums()


@pytest.mark.filterwarnings("ignore::pdfdr.FDRWarning")
def test_many_tests_are_binned_or_thinned():
    z = xr.DataArray(np.random.default_rng(0).normal(0, 1.5, (700, 600, 2)))
    for ax in every_picture(z):
        assert sum(len(each.get_xdata()) for each in ax.lines) < 12_000
        assert all(
            each.get_array().size < 400_000
            for each in [*ax.images, *ax.collections]
            if each.get_array() is not None
        )


def test_nothing_found_and_one_row():
    p = xr.DataArray(np.full((1, 3), 0.5))
    ax = p.fdr.plot.stipple()
    assert ax.get_title() == "0 discoveries at FDR 0.05 (BH)"
    assert (ax.get_xlim(), ax.get_ylim()) == ((-0.5, 2.5), (-0.5, 0.5))
    ax.figure.canvas.draw()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GENES.fdr.plot.qq("p", by=np.arange(10_000) // 100), "100 panels"),
        (lambda: SCAN.fdr.plot.slices("p", cuts=[400]), "from -46.0 to"),
        (lambda: GENES.fdr.plot.locfdr("z", by="tissue"), "one family"),
        (lambda: GENES[:0].fdr.plot.qq("p"), "nothing to draw"),
        (lambda: GENES.fdr.plot.hist("p", bins=10**9), "to 10,000"),
        (lambda: GENES.fdr.plot.hist("p", weights="p"), "weights="),
        (lambda: GENES.fdr.plot.hist("p", ax="left"), "one Matplotlib Axes"),
        (lambda: GENES.fdr.plot.slices("p"), "needs a grid"),
        (lambda: SCAN.fdr.plot.stipple("p"), "one map with 2 dims"),
        (lambda: SCAN.fdr.plot.slices("p", along="z"), "among the dims"),
        (lambda: SCAN["p"][..., 9].fdr.plot.stipple(x="x", y="x"), "span the grid"),
    ],
)
def test_refusals_leave_no_figure(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("curvilinear", [True, False])
def test_only_rejected_cells_are_marked_across_the_date_line(curvilinear):
    lon, lat = (np.arange(160, 200, 2.0) + 181) % 360 - 180, np.arange(10.0)
    p = xr.DataArray(np.full((10, 20), 0.5), {"lat": lat, "lon": lon})
    p[3:6, 8:12] = 1e-9
    if curvilinear:
        x, y = np.meshgrid(lon, lat)
        coords = {"lon": (("j", "i"), x + 0.1 * y), "lat": (("j", "i"), y)}
        p = xr.DataArray(p.values, coords, ("j", "i"))
    (patch,) = p.fdr.plot.stipple().patches
    centres = np.column_stack([c.broadcast_like(p).values.ravel() for c in (p["lon"], p["lat"])])
    inside = [
        any(Path(cell).contains_point(c) for cell in patch.get_path().to_polygons())
        for c in centres
    ]
    assert inside == (p.values.ravel() < 0.05).tolist()
    assert max(np.ptp(cell[:, 0]) for cell in patch.get_path().to_polygons()) < 3
