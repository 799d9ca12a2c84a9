"""The pictures that go into papers."""

import dask.dataframe as dd
import nibabel
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pdfdr.dask
from tests.accessors.grids.test_brains import STEPS, image
from tests.benchmarks.side_information import study
from tests.plot.test_plots import GENES, SCAN, hatched, line


@pytest.mark.parametrize("kind", ["hist", "qq", "pi0", "steps"])
def test_a_panel_for_each_group(kind):
    panels = getattr(GENES.fdr.plot, kind)("p", by="tissue")
    for ax, (tissue, part) in zip(panels, GENES.groupby("tissue", observed=True), strict=True):
        alone = getattr(part.fdr.plot, kind)("p")
        assert tissue in ax.get_title()
        for one, other in zip(ax.lines, alone.lines, strict=True):
            assert_allclose(one.get_xydata(), other.get_xydata())


def test_what_the_small_pictures_say():
    inflation = np.median(GENES["z"] ** 2) / stats.chi2.median(1)
    assert GENES.fdr.plot.qq("p").texts[0].get_text() == f"genomic lambda = {inflation:.2f}"
    low, high = GENES.fdr.plot.steps("p").get_xlim()
    assert 400 < low < 653 < high < 900
    few = pd.Series([0.5, 0.001, 0.02], [*"abc"])
    assert [label.get_text() for label in few.fdr.plot.steps().get_xticklabels()] == [*"bca"]
    with pytest.warns(pdfdr.FDRWarning, match="pi0 = 1"):
        assert line(few.fdr.plot.pi0(), "pi0 = 1, a fallback")[1, 0] == 1


@pytest.mark.parametrize(
    "table", [GENES, dd.from_pandas(GENES, npartitions=3)], ids=["pandas", "dask"]
)
def test_volcano(table):
    ax = table.fdr.plot.volcano("p", effect="z", top=3)
    up = GENES.fdr.significant("p").query("z > 0")
    assert_allclose(line(ax, f"{len(up)} up"), [up["z"], -np.log10(up["p"])])
    assert [text.get_text() for text in ax.texts] == list(map(str, GENES["p"].nsmallest(3).index))


def test_manhattan_orders_chromosomes_names_each_peak_once_and_thins():
    rng, n = np.random.default_rng(0), 600_000
    snps = pd.DataFrame({"p": rng.random(n), "chr": np.repeat(["10", "X", "2"], n // 3)})
    snps = snps.assign(bp=np.arange(n) % (n // 3), rs=np.arange(n) * 2)
    snps.loc[[5, 6, 400_009], "p"] = 1e-12, 1e-11, 0
    ax = snps.fdr.plot.manhattan("p", chromosome="chr", position="bp", label="rs")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2", "10", "X"]
    assert [text.get_text() for text in ax.texts] == ["800018", "10"]
    assert line(ax, "rejected").shape == (2, 3) and line(ax, "rejected")[0, 2] == 9
    assert sum(len(each.get_xdata()) for each in ax.lines) < n / 3


def test_boundary():
    p, x, _ = study("informative", 5000, np.random.default_rng(0))
    table = pd.DataFrame({"p": p, "x": x})
    ax = table.fdr.plot.boundary("p", covariate="x", method="adapt")
    found = table.fdr.reject("p", covariate="x", method="adapt")["p_reject"]
    gained = found & (stats.false_discovery_control(p) > 0.05)
    assert_allclose(line(ax, f"{gained.sum()} gained")[1], -np.log10(p[gained]))
    assert ax.patches[0].get_data().values[-1] == pytest.approx(
        -np.log10(p[found & (table["x"].rank(pct=True) >= 0.96)].max())
    )


def test_matrix_shows_a_pairwise_result_without_correcting_it_again():
    r = pd.DataFrame(np.random.default_rng(0).standard_normal((30, 8)).cumsum(axis=1)).corr()
    q = r.fdr.pairwise(stat="r", dof=28)
    for ax in q.fdr.plot.matrix(), xr.DataArray(r).fdr.plot.matrix(stat="r", dof=28):
        assert_array_equal(line(ax, "rejected")[::-1], np.nonzero(q <= 0.05))
    assert_allclose(ax.images[0].get_array().filled(1), r)


@pytest.mark.parametrize("kind", STEPS)
def test_a_brain_has_its_left_on_the_left(kind):
    z = pdfdr.open_nifti(image(kind))
    z = z + 20 * (z["x"] < z["x"].mean())
    middle = float(z["z"].mean())
    anatomy = nibabel.Nifti1Image(
        np.full((60, 60, 60), 7.0), nibabel.affines.from_matvec(np.eye(3), [-30] * 3)
    )
    ax = z.fdr.plot.slices(stat="z", alpha=1e-6, cuts=middle, background=anatomy)
    under, coloured = (each.get_array() for each in ax.images)
    columns = np.nonzero(~coloured.mask)[1]
    assert columns.mean() < 0.45 * (coloured.shape[1] - 2)
    assert_allclose(under.compressed(), 7)
    places = {text.get_text(): text.get_position()[0] for text in ax.texts}
    assert places["L"] < places["R"]
    assert ax.child_axes[0].get_yticks()[2] == pytest.approx(z.where(z > 10).min(), abs=1)


def test_stipple_panels_share_their_colours():
    z = SCAN["z"].isel(height=[12, 14])
    panels = z.fdr.plot.stipple(stat="z", col="height", dim=["x", "y"], cmap="PuOr", vmax=3)
    for ax, height in zip(panels, z["height"], strict=True):
        own, mesh = z.sel(height=height), ax.collections[0]
        assert_array_equal(
            hatched(ax, xr.broadcast(z["x"], z["y"])), own.fdr.reject(stat="z").values.ravel()
        )
        assert (mesh.get_clim(), mesh.cmap.name, ax.get_aspect()) == ((-3, 3), "PuOr", 1)
        assert np.abs(np.subtract(mesh.to_rgba(0.0), mesh.cmap.get_bad())).max() > 0.15
    robust = own.fdr.plot.stipple(stat="z", robust=True).collections[0].get_clim()
    assert robust[1] == pytest.approx(np.abs(np.nanpercentile(own, [2, 98])).max())


def test_stipple_on_a_map_projection():
    crs = pytest.importorskip("cartopy.crs")
    p = xr.DataArray(
        np.full((9, 18), 0.5), {"lat": np.arange(-80, 81, 20), "lon": np.arange(0, 360, 20)}
    )
    p.loc[40, 100] = 1e-9
    ax = p.fdr.plot.stipple(ax=Figure().add_subplot(projection=crs.Robinson()))
    ax.figure.draw_without_rendering()
    (marks,) = (each for each in ax.patches if each.get_hatch())
    spot = ax.transData.transform(crs.Robinson().transform_point(100, 40, crs.PlateCarree()))
    assert marks.get_transform().transform_path(marks.get_path()).contains_point(spot)
