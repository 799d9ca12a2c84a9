"""A panel for each contrast and family, with text that stays inside it."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose

import pdfdr

GENES = pdfdr.datasets.genes(1500)


def test_each_family_gets_the_volcano_that_it_would_get_alone():
    panels = GENES.fdr.plot.volcano("p", effect="z", by="tissue", top=2)
    for ax, (tissue, part) in zip(panels, GENES.groupby("tissue"), strict=True):
        alone = part.fdr.plot.volcano("p", effect="z", top=2, ax=Figure().add_subplot())
        assert ax.get_title().replace("\n", " ") == f"{tissue}: {alone.get_title()}"
        assert [text.get_text() for text in ax.texts] == [text.get_text() for text in alone.texts]
        for one, other in zip(ax.lines, alone.lines, strict=True):
            assert_allclose(one.get_xydata(), other.get_xydata())


def test_the_fits_of_by_and_their_contrasts_get_a_panel_each():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(60, 24))).rename("g{}".format)
    data.iloc[0, 20:] += 30
    site = pd.Series(np.repeat([1, 2], 12), name="site")
    fit = data.fdr.regress(groups=np.tile(np.repeat([*"abc"], 4), 2), reference="a", by=site)
    panels = fit.fdr.plot.volcano("p", effect="effect", by="site", top=1)
    assert [(ax.get_title().partition(":")[0], ax.get_xlabel()) for ax in panels] == [
        (f"site={number}", f"{group} - a") for number in (1, 2) for group in "bc"
    ]
    assert [text.get_text() for text in panels[-1].texts] == ["g0"]


def test_families_share_one_given_axes_and_chromosomes_share_a_manhattan_plot():
    ax = Figure().add_subplot()
    assert GENES.fdr.plot.volcano("p", effect="z", by="tissue", top=0, ax=ax) is ax
    places = {"chromosome": "tissue", "position": np.arange(len(GENES)), "top": 0}
    assert np.size(GENES.fdr.plot.manhattan("p", by="tissue", **places)) == 1
    assert np.size(GENES.fdr.plot.manhattan("p", by=GENES["z"] > 0, **places)) == 2


@pytest.mark.parametrize("picture", ["volcano", "hist"])
def test_long_names_stay_in_their_panel(picture):
    long = GENES.rename("sp|Q9Y6K9|NEMO_HUMAN NF-kappa-B essential modulator, isoform {}".format)
    long["tissue"] += ", from donors who had no treatment in the year before the biopsy"
    own = {"effect": "z", "top": 2} if picture == "volcano" else {}
    panels = getattr(long.fdr.plot, picture)("p", by="tissue", **own)
    panels[0].figure.draw_without_rendering()
    for ax in panels:
        for text in ax.title, *ax.texts:
            box, margin = Text.get_window_extent(text), 0.08 * ax.bbox.width
            assert ax.bbox.x0 - margin < box.x0 and box.x1 < ax.bbox.x1 + margin


def test_a_test_is_named_in_the_panel_of_its_family():
    liver = GENES.index[GENES["tissue"] == "liver"][0]
    panels = GENES.fdr.plot.volcano(
        "p", effect="z", by="tissue", top=[liver], ax=Figure().subplots(3)
    )
    assert [[text.get_text() for text in ax.texts] for ax in panels] == [[], [], [liver]]
