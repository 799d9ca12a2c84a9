"""Maps, thresholds, neighbours and sets in the forms in which people bring them."""

import nibabel
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse, stats

import pdfdr
from pdfdr import FDRWarning, core
from pdfdr.core.resampling import _statistics

Z = xr.DataArray(np.random.default_rng(0).standard_normal((12, 16)), dims=("y", "x"))


@pytest.mark.parametrize("offset", [0, 1])
def test_a_scaled_image_of_small_values_keeps_them(tmp_path, offset):
    rng = np.random.default_rng(1)
    image = nibabel.Nifti1Image(offset + 1e-5 * rng.standard_normal((4, 5, 6)), np.eye(4))
    image.set_data_dtype("i2")
    nibabel.save(image, path := tmp_path / "small.nii")
    assert_allclose(pdfdr.open_nifti(path), nibabel.load(path).get_fdata(), rtol=1e-12)


@pytest.mark.parametrize("threshold", [1.5, -1.5])
@pytest.mark.parametrize(("side", "sign"), [("less", -1), ("greater", 1)])
def test_a_one_sided_threshold_lies_in_the_tested_tail(threshold, side, sign):
    labels = Z.fdr.cluster_labels(stat="z", cluster_threshold=threshold, alternative=side)
    assert ((labels > 0) == (sign * Z >= 1.5)).all()


@pytest.mark.parametrize(
    ("values", "options", "height"),
    [
        (Z, {"stat": "t", "dof": 9}, stats.t.isf(0.0005, 9)),
        (Z, {"stat": "z", "alternative": "less"}, stats.norm.ppf(0.001)),
        (Z**2, {"stat": "f", "dof": (1, 9)}, stats.f.isf(0.001, 1, 9)),
        (Z**2, {"stat": "neglog10p"}, 3),
    ],
)
def test_a_p_value_as_the_threshold_is_translated(values, options, height):
    with pytest.warns(FDRWarning, match=f"pass cluster_threshold={height:.3g}"):
        values.fdr.clusters(cluster_threshold=0.001, **options)


CHANNELS = ["Pz", "Fp1", "Cz", "Oz"]
EEG = xr.DataArray(
    [[5.0, 6, 0.1], [0.3, 0.2, 7], [0.2, 6, 0.1], [0.1, 5, 0.2]],
    {"channel": CHANNELS, "time": [0, 1, 2]},
)
EDGES = pd.DataFrame([["Pz", "Cz", 1], ["Cz", "Fp1", 1], ["Fp1", "Oz", 1]], columns=[*"abw"])


def test_a_pivoted_list_of_edges_and_the_members_of_a_cluster():
    pivoted = EDGES.pivot(index="a", columns="b", values="w")
    square = pivoted.reindex(index=CHANNELS, columns=CHANNELS)
    for adjacency in (
        pivoted,
        pivoted.astype("Int64"),
        square.values,
        sparse.csr_array(square.values),
    ):
        table = EEG.fdr.clusters(stat="z", adjacency=adjacency)
        assert table["members_channel"].tolist() == [("Pz", "Cz"), ("Fp1",), ("Oz",)]
        assert table["centroid_channel"].tolist() == ["Pz", "Fp1", "Oz"]
    with pytest.warns(FDRWarning, match="links each of its 4 cells"):
        EEG.fdr.clusters(stat="z", adjacency=1 - np.eye(4))


@pytest.mark.parametrize(
    "form", [np.array, list, pd.Series, lambda x: x * 1.0, lambda x: (x > 0).tolist()]
)
def test_a_mask_of_zeros_and_ones_is_a_mask(form):
    p, mask = pd.Series([0.5, 0.6, 1e-5, 1e-4, 0.9]), form(np.array([0, 0, 1, 1, 1]))
    for table in p.fdr.tdp(sets={"roi": mask}), core.tdp(p, sets={"roi": mask}):
        assert (table["size"].item(), table["n_true"].item()) == (3, 2)
    assert p.fdr.tdp(sets={"first two": [0, 1]})["size"].item() == 2


def test_numeric_ids_in_a_column_are_not_taken_for_row_numbers_in_silence():
    rng = np.random.default_rng(2)
    genes = pd.DataFrame({"entrez": rng.permutation(400)[:200], "p": rng.random(200) ** 4})
    sets = {"pathway": genes["entrez"][:30].tolist()}
    with pytest.warns(FDRWarning, match="set_index.'entrez'"):
        genes.fdr.tdp("p", sets=sets)
    by_id = genes.set_index("entrez").fdr.tdp("p", sets=sets)
    assert by_id.equals(genes.fdr.tdp("p", sets={"pathway": range(30)}))


def test_the_clusters_and_slices_of_a_fit_have_the_signs_of_its_effects():
    rng = np.random.default_rng(3)
    effect = np.zeros((9, 8, 4, 1))
    effect[:3, :3], effect[5:, :2], effect[4:6, 5:], effect[6:8, 5:] = -9, 9, 9, -9
    scans = xr.DataArray(effect + rng.standard_normal((9, 8, 4, 12)), dims=[*"xyzs"])
    fit = scans.fdr.regress(dim="s")
    table, unsigned = (x.fdr.clusters("p", alpha=1e-4) for x in (fit, fit.drop_vars("effect")))
    assert table["sign"].tolist() == [0, -1, 1]  # the first has cells of both signs
    assert table.drop(columns="sign").equals(unsigned.drop(columns="sign"))
    drawn = fit.fdr.plot.slices("p", alpha=1e-4).images[-1].get_array()
    assert np.sum(drawn < 0) == np.sum(effect < 0) and np.sum(drawn > 0) == np.sum(effect > 0)


def test_a_table_of_clusters_makes_the_draws_once(monkeypatch):
    rng = np.random.default_rng(4)
    t, null = core.permute(rng.standard_normal((10, 10, 12)) + 1, n=50, rng=0)
    passes, batches = [], _statistics.batches
    monkeypatch.setattr(_statistics, "batches", lambda *given: passes.append(1) or batches(*given))
    table = core.clusters(t, null=null, cluster_threshold=2)
    assert len(passes) == 1
    labels, adjusted = core.cluster_labels(t, null=null, cluster_threshold=2), core.bh(t, null=null)
    assert_allclose(table["min_adjusted"], [adjusted[labels == i].min() for i in table["cluster"]])
    assert table["tdp"][0] == core.tdp(t, null=null, sets=labels == 1)["tdp"] > 0
