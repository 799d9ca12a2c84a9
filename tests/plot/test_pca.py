"""The samples on their principal components."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

from pdfdr import FDRWarning

SHEET = pd.DataFrame(
    {"arm": [*"aaaabbbb"], "batch": ["_x", "$y$"] * 4, "age": np.arange(30, 70, 5)}
).rename("s{}".format)


def table(tests=80):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(tests, 8)) * rng.lognormal(0, 0.5, (tests, 1))
    return pd.DataFrame(
        values + np.outer(np.arange(tests) < 9, [0] * 4 + [5] * 4), None, SHEET.index
    )


def points(ax):
    return np.vstack([each.get_offsets() for each in ax.collections])


@pytest.mark.parametrize("top", [5, 30, 500])
def test_the_points_and_the_shares_are_those_of_an_svd(top):
    data = table()
    chosen = data.loc[data.var(axis=1).nlargest(top).index].T
    u, sizes, _ = np.linalg.svd(chosen - chosen.mean(), full_matrices=False)
    ax = data.fdr.plot.pca(top=top)
    signs = np.sign(points(ax)[0] * u[0, :2])
    assert_allclose(points(ax), u[:, :2] * sizes[:2] * signs)
    shares = sizes**2 / np.sum(sizes**2)
    assert ax.get_xlabel() == f"PC1, {shares[0]:.0%} of the variance"
    assert ax.get_ylabel() == f"PC2, {shares[1]:.0%} of the variance"


def test_colours_markers_and_names_follow_their_samples_in_every_container():
    data, shown = table(), {"color": "arm", "marker": "batch", "label": True, "top": 30}
    array = xr.DataArray(data, dims=["gene", "sample"]).chunk(gene=25)
    places = dict(zip(data.columns, points(data.fdr.plot.pca(top=30)), strict=True))
    for ax in (
        data.fdr.plot.pca(metadata=SHEET[::-1], **shown),
        data.T.join(SHEET[["arm", "batch"]]).fdr.plot.pca(**shown),
        data.astype(pd.SparseDtype(float, 0)).fdr.plot.pca(metadata=SHEET, **shown),
        array.fdr.plot.pca(dim="sample", metadata=SHEET, **shown),
    ):
        legend = ax.get_legend()
        assert [x.get_text() for x in legend.texts] == ["arm", "a", "b", "batch", "$y$", "_x"]
        of_arms = [to_hex(handle.get_color()) for handle in legend.legend_handles[1:3]]
        for drawn, (_, rows) in zip(ax.collections, SHEET.groupby("batch"), strict=True):
            assert_allclose(drawn.get_offsets(), [places[name] for name in rows.index])
            assert list(map(to_hex, drawn.get_facecolors())) == np.repeat(of_arms, 2).tolist()
        assert_allclose([x.xy for x in ax.texts], [places[x.get_text()] for x in ax.texts])


def test_numbers_get_a_colour_bar_and_missing_labels_no_name():
    names = pd.Series({"s2": "odd"}).reindex(SHEET.index)
    ax = table().fdr.plot.pca(metadata=SHEET, color="age", label=names)
    bar = ax.figure.axes[1]
    assert (bar.get_ylabel(), bar.get_ylim()) == ("age", (30, 65))
    assert [text.get_text() for text in ax.texts] == ["odd"]


def test_a_gap_counts_as_the_mean_and_an_empty_sample_is_named():
    gappy = table().mask(np.eye(80, 8, dtype=bool))
    filled = gappy.T.fillna(gappy.mean(axis=1)).T
    with pytest.warns(FDRWarning, match="no values: 'empty'"):
        ax = gappy.assign(empty=np.nan).fdr.plot.pca()
    assert_allclose(points(ax), points(filled.fdr.plot.pca()))


def test_raw_counts_are_pointed_to_log_cpm():
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(rng.gamma(20, rng.lognormal(0, 1.2, (9000, 1)), (9000, 8))))
    with pytest.warns(FDRWarning, match="log_cpm"):
        counts.fdr.plot.pca()
    counts.fdr.log_cpm(groups=list(SHEET["arm"])).fdr.plot.pca()


def test_a_fill_value_and_a_sample_with_many_gaps_are_named():
    data = table()
    data.loc[61, "s3"] = 9.97e36
    with pytest.warns(FDRWarning, match="for 61 in the sample 's3'"):
        xr.DataArray(data, dims=["gene", "sample"]).chunk(gene=25).fdr.plot.pca(dim="sample")
    data.loc[40:, "s3"] = np.nan
    with pytest.warns(FDRWarning, match="'s3' lacks 50%.*dropna"):
        data.fdr.plot.pca()
    assert data.dropna().fdr.plot.pca().get_title().startswith("8 samples, by the 40 tests")


def test_what_is_refused():
    with pytest.raises(ValueError, match="need 3 samples"):
        table().iloc[:, :2].fdr.plot.pca()
    with pytest.raises(ValueError, match="marker= has 80 labels"):
        table().fdr.plot.pca(axis=0, marker=np.arange(80))
    with pytest.raises(KeyError, match="'arm'"):
        table().fdr.plot.pca(metadata=SHEET, color="arms")
