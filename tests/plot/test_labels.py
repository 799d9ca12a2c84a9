"""A figure says what it shows: the contrast, the units, the cutoff and the colours."""

import itertools

import cartopy.crs as ccrs
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import pdfdr

GENES = pdfdr.datasets.genes(2000)
DOSE = np.repeat(["control", "high", "low"], 6)
DATA = pd.DataFrame(
    np.random.default_rng(0).normal(np.outer(np.arange(400) < 40, 3 * (DOSE == "high")))
).rename("g{}".format)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def cutoffs(ax):
    return [10 ** -x.get_ydata()[0] for x in ax.lines if x.get_label().startswith("cutoff")]


@pytest.mark.parametrize(
    "method", ["bh", "by", "holm", "hochberg", "sidak", "qvalue", "storey", "gbs"]
)
def test_the_line_is_the_critical_value_that_decided(method):
    ax, steps = (
        GENES.fdr.plot.volcano("p", effect="z", method=method),
        GENES.fdr.steps("p", method=method),
    )
    (cutoff,), found = cutoffs(ax), steps["rejected"].sum()
    assert cutoff == pytest.approx(steps["critical"].iloc[found - 1])
    assert (GENES["p"] <= cutoff).sum() == found
    assert f"10 of {found} named" in legend(ax)


def test_the_line_is_not_at_a_far_discovery_and_is_left_out_where_none_is_true():
    p = pd.Series([1e-30, 0.5, 0.7, 0.9])
    assert cutoffs(p.fdr.plot.volcano(effect=[1, 2, 3, 4])) == [pytest.approx(0.05 / 4)]
    weights = np.where(np.arange(2000) % 2, 1, 30)
    for options in {"by": "tissue"}, {"weights": weights}:
        ax = GENES.fdr.plot.volcano("p", effect="z", ax=Figure().add_subplot(), **options)
        assert not [x for x in ax.lines if x.get_linestyle() == "--"]
    assert "weakest discovery" in legend(GENES.fdr.plot.volcano("p", effect="z", method="hommel"))


def test_each_contrast_has_a_panel_with_its_own_name_and_count():
    fits = DATA.fdr.regress(groups=DOSE, reference="control")
    table, options = fits.fdr.summary("p", by="contrast"), {"by": "contrast"}
    volcanoes = fits.fdr.plot.volcano("p", effect="effect", **options)
    forests = fits.fdr.plot.intervals("effect", se="se", dof="dof", **options)
    genome = fits.fdr.plot.manhattan("p", chromosome=[1] * 800, position=np.arange(800), **options)
    assert len(volcanoes) == len(forests) == len(genome) == 2
    for i, (name, found) in enumerate(table["n_rejected"].items()):
        assert volcanoes[i].get_xlabel() == name and volcanoes[i].get_title().startswith(
            f"{found} d"
        )
        assert cutoffs(volcanoes[i]) == [pytest.approx(0.05 * max(found, 1) / 400)]
        assert forests[i].get_xlabel().startswith(name) and genome[i].get_title().startswith(name)
    assert volcanoes[0].texts[0].get_text() == fits.loc["high - control", "p"].idxmin()


def test_arrays_show_their_contrast_and_units():
    array = xr.DataArray(
        DATA.to_numpy().reshape(20, 20, 18), dims=("y", "x", "s"), attrs={"units": "K"}
    )
    fit = array.fdr.regress(dim="s", groups=DOSE, contrast={"high": 1, "low": -1})
    assert fit.fdr.plot.volcano("p", effect="effect").get_xlabel() == "high - low [K]"
    assert fit["p"].fdr.plot.volcano(effect=fit["effect"]).get_xlabel() == "high - low [K]"
    panels = array.fdr.regress(dim="s", groups=DOSE, contrast="pairwise").fdr.plot.stipple("p")
    assert [ax.get_title().split(":")[0] for ax in panels] == [
        "high - control",
        "low - control",
        "low - high",
    ]


def test_odds_ratios_lie_on_a_log_scale_around_one():
    counts = pd.DataFrame(
        [[40, 5, 5, 40], [5, 40, 40, 5], [2, 40, 40, 2], [30, 0, 5, 40]], columns=[*"abcd"]
    )
    ax = counts.fdr.fisher([*"abcd"]).fdr.plot.volcano("p", effect="odds_ratio")
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "odds ratio")
    assert {"2 down", "2 up"} <= set(legend(ax)) and np.prod(ax.get_xlim()) == pytest.approx(1)
    assert ax.texts[0].xy[0] == pytest.approx(1 / 400)
    logs = GENES.rename(columns={"z": "log_odds_ratio"})
    assert logs.fdr.plot.volcano("p", effect="log_odds_ratio").get_xscale() == "linear"


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_the_colour_bar_stays_inside_a_cartopy_figure(layout):
    rng = np.random.default_rng(1)
    coords = {"lat": np.arange(-60, 61, 20.0), "lon": np.arange(-170, 180, 20.0)}
    z = xr.DataArray(rng.normal(size=(7, 18)), coords, name="z")
    figure = Figure((6.4, 4), layout=layout)
    ax = z.fdr.plot.stipple(stat="z", ax=figure.add_subplot(projection=ccrs.PlateCarree()))
    figure.draw_without_rendering()
    assert ax.child_axes[0].get_tightbbox().x1 <= figure.bbox.x1


def test_64_names_are_all_shown():
    rng = np.random.default_rng(2)
    names = [f"EEG {i:03}" for i in range(64)]
    z = xr.DataArray(rng.normal(size=(64, 30)), {"channel": names, "time": np.arange(30)})
    ax = z.fdr.plot.stipple(stat="z")
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert [label.get_text() for label in ax.get_yticklabels()] == names
    assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))
    matrix = z.to_pandas().T.corr().fdr.plot.matrix(stat="r", dof=28)
    assert [label.get_text() for label in matrix.get_xticklabels()] == names
