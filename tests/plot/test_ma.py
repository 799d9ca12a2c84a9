"""The MA plot: effects against means."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pdfdr
from tests.plot.test_plots import line

TABLE = pdfdr.datasets.expression(1500)
NAMES = {"effect": "log2fc", "mean": "base_mean"}


@pytest.mark.parametrize("container", [pd.DataFrame, pd.DataFrame.to_xarray])
def test_the_discoveries_lie_at_their_mean_and_effect(container):
    ax = container(TABLE).fdr.plot.ma("p", min_effect=0.5, top=2, **NAMES)
    up = TABLE.fdr.significant("p").query("log2fc >= 0.5")
    assert_allclose(line(ax, f"{len(up)} up"), [up["base_mean"], up["log2fc"]])
    strongest = TABLE.query("abs(log2fc) >= 0.5").nsmallest(2, "p")
    assert [text.get_text() for text in ax.texts] == list(strongest.index)
    assert_allclose([text.xy for text in ax.texts], strongest[["base_mean", "log2fc"]])
    assert (ax.get_xscale(), ax.get_xlabel(), ax.get_ylabel()) == ("log", "base_mean", "log2fc")


def test_a_fit_of_counts_needs_no_names_and_gets_a_panel_for_each_contrast():
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(rng.lognormal(4, 2, (300, 1)), (300, 9)))
    fit = counts.fdr.regress(groups=np.repeat([*"abc"], 3), reference="a", counts=True)
    for ax, contrast in zip(fit.fdr.plot.ma("p"), ["b - a", "c - a"], strict=True):
        own = fit.loc[contrast].dropna()
        assert_allclose(line(ax, "not rejected"), [own["mean"], own["effect"]])
        assert ax.get_ylabel().startswith(contrast) and ax.get_xscale() == "linear"
        assert ax.get_xlabel() == "mean [log2 counts per million]"


def test_odds_ratios_lie_on_a_log_scale():
    table = TABLE.assign(odds_ratio=2 ** TABLE["log2fc"])
    ax = table.fdr.plot.ma("p", effect="odds_ratio", mean="base_mean", top=0)
    down = table.fdr.significant("p").query("odds_ratio < 1")
    assert_allclose(line(ax, f"{len(down)} down")[1], down["odds_ratio"])
    assert ax.get_yscale() == "log"


def test_means_that_are_lacking():
    with pytest.raises(ValueError, match=r"mean=data\.mean\(axis=1\)"):
        TABLE.fdr.plot.ma("p", effect="log2fc")
    means = TABLE["base_mean"].where(TABLE["p"] > TABLE["p"].min())
    with pytest.warns(
        pdfdr.FDRWarning, match="leaves out 1 of the discoveries, for having no mean"
    ):
        TABLE.fdr.plot.ma("p", effect="log2fc", mean=means, top=1, ax=Figure().add_subplot())


def test_an_f_test_is_pointed_to_contrasts():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 9)))
    with pytest.raises(ValueError, match="F test has no effect.*contrast="):
        data.fdr.regress(groups=np.arange(9) // 3, moderate="trend").fdr.plot.ma("p")
