"""Cluster p-values against MNE and a slow loop, and the bounds on sets against their formula."""

import dask.dataframe as dd
import nibabel
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import ndimage, sparse

import pdfdr.dask
from pdfdr import FDRWarning, core
from tests import literal
from tests.benchmarks import designs
from tests.benchmarks.calibration import smooth_noise

SCANS = smooth_noise(np.random.default_rng(0), 9, (16, 20), 1.2)
SCANS[:, 2:7, 3:9] += 1.6
SCANS[:, 10:13, 12:17] -= 1.2
ARRAY = xr.DataArray(SCANS, {"s": range(9), "y": np.arange(16) * -2.0, "time": np.arange(20) / 100})


@pytest.mark.parametrize("graph", [False, True])
def test_equals_mne(graph):
    stats = pytest.importorskip("mne.stats")
    options = {"threshold": 2.3, "n_permutations": 512, "tail": 0, "verbose": False}
    data, adjacency = ARRAY, None
    if graph:
        links = np.triu(np.random.default_rng(0).random((16, 16)) < 0.12, 1)
        matrix, names = sparse.csr_array(links + links.T), [f"c{i}" for i in range(16)]
        data, adjacency = ARRAY.assign_coords(y=names).sortby("y"), (matrix, names)
        t, found, p, _ = stats.spatio_temporal_cluster_1samp_test(
            SCANS.transpose(0, 2, 1), adjacency=matrix, **options
        )
    else:
        t, found, p, _ = stats.permutation_cluster_1samp_test(SCANS, **options)
    ours, null = data.fdr.permute(dim="s")
    table = ours.fdr.clusters(null=null, cluster_threshold=2.3, adjacency=adjacency)
    expected = sorted((abs(t[cells].sum()), each) for cells, each in zip(found, p, strict=True))
    assert len(null) == 511 and min(p) < 0.01
    assert_allclose(table.sort_values("mass")[["mass", "p_mass"]], expected)


def largest(t, inside, sides):
    tops = [(0, 0)]
    for side in sides:
        labels, n = ndimage.label(inside & (side * t >= 2.3))
        tops += [(abs(t[labels == i]).sum(), np.sum(labels == i)) for i in range(1, n + 1)]
    return np.max(tops, axis=0)


@pytest.mark.parametrize(
    ("design", "alternative"),
    [
        ({}, "greater"),
        ({"against": np.arange(9) % 4, "confounds": np.arange(9), "moderate": True}, "two-sided"),
        ({"groups": np.arange(9) % 3}, "two-sided"),
    ],
)
def test_p_values_follow_their_definition_in_each_family(design, alternative):
    t, null = core.permute(SCANS, 0, n=60, rng=0, **design)
    halves, inside = np.arange(20) > 5, np.arange(16)[:, None] != 4
    options = {"cluster_threshold": 2.3, "by": halves, "where": inside, "alternative": alternative}
    table, sides = (
        core.clusters(t, null=null, **options),
        (1,) if alternative == "greater" else (1, -1),
    )
    for half in 0, 1:
        tops = np.array(
            [
                largest(each, inside & (halves == half), sides)
                for each in np.asarray(null.load()).transpose(2, 0, 1)
            ]
        )
        mine = table["family"] == half
        assert mine.any()
        for top, name in zip(tops.T, ("mass", "size"), strict=True):
            reached = np.sum(top >= table[name][mine, None] * (1 - 1e-9), axis=1)
            assert_allclose(table[f"p_{name}"][mine], (1 + reached) / 61)


def test_p_values_do_not_depend_on_where_the_seam_lies():
    tables = []
    for shift in 0, -5:
        t, null = (
            ARRAY.roll(time=shift)
            .assign_coords(time=np.arange(20) * 18)
            .rename(time="lon")
            .fdr.permute(dim="s")
        )
        tables.append(t.fdr.clusters(null=null, cluster_threshold=2.3, wrap="lon"))
    assert_allclose(*(table[["mass", "p_mass", "p_size"]] for table in tables))
    ends = [table.loc[1, ["from_lon", "to_lon"]].to_numpy(float) for table in tables]
    assert_allclose(ends[1], (ends[0] - 90) % 360)
    assert ends[1][0] > ends[1][1]


@pytest.mark.slow
def test_noise_has_a_significant_cluster_at_the_level():
    (_, _, _, _, found), *_ = designs.clusters(150, names=["confounds"])
    assert 0.02 < np.mean(found, axis=0)[0] < 0.075


def test_a_decision_keeps_the_clusters_of_the_table():
    t, null = ARRAY.fdr.permute(dim="s")
    options = {"null": null, "cluster_threshold": 2.3, "connectivity": 8}
    table, labels = t.fdr.clusters(**options), t.fdr.cluster_labels(**options)
    first = t.where(labels == 1, drop=True)
    spans = table.loc[1, ["from_y", "to_y", "from_time", "to_time"]].tolist()
    assert spans == [first.y.min(), first.y.max(), first.time.min(), first.time.max()]
    expected = t.where(labels.isin(table.index[table["p_mass"] <= 0.05]))
    assert 0 < expected.count() < np.count_nonzero(labels)
    for each in t, t.chunk(5):
        xr.testing.assert_equal(each.fdr.significant(**options), expected)
    assert_allclose(core.significant(t.values, **options | {"null": null.load().values}), expected)
    assert len(t.fdr.plot.stipple(**options).patches[0].get_path().vertices) == 5 * expected.count()
    plain = {"stat": "t", "dof": 8}
    large = t.fdr.significant(min_size=5, adjusted=True, **plain)
    assert (
        large.count()
        == t.fdr.clusters(min_size=5, **plain)["size"].sum()
        < t.fdr.reject(**plain).sum()
    )
    with pytest.warns(FDRWarning, match="is an uncorrected threshold"):
        t.expand_dims(x=2).fdr.plot.slices(cluster_threshold=2.3, **plain)
    with pytest.raises(ValueError, match="connectivity= shapes clusters"):
        t.fdr.significant(connectivity=8, **plain)
    assert_allclose(xr.DataArray([1e-3, 1e-4, 0.9]).fdr.clusters()["mass"], [7])


@pytest.mark.parametrize("draws", [False, True])
def test_the_tdp_of_the_labels_is_that_of_the_table(draws):
    t, null = ARRAY.fdr.permute(dim="s")
    options = {"null": null, "tdp_shift": 0} if draws else {"stat": "t", "dof": 8}
    table = t.fdr.clusters(cluster_threshold=2.3, **options)
    labels = t.fdr.cluster_labels(cluster_threshold=2.3, stat="t", dof=8)
    masks = {i: labels == i for i in table.index}
    for sets in labels.T, masks:
        found = t.T.chunk(7).fdr.tdp(sets=sets, **options)
        assert found.index.tolist() == table.index.tolist() and found["n_true"].iloc[0] > 2
        assert_allclose(found[["size", "tdp"]], table[["size", "tdp"]])
    assert t.fdr.tdp(sets=labels == 1, **options)["tdp"].item() == table["tdp"][1]
    assert_allclose(
        core.tdp(
            t.values,
            sets=labels.values,
            **options | ({"null": null.load().values, "stat": "t", "dof": 8} if draws else {}),
        )["tdp"],
        table["tdp"],
    )
    with pytest.warns(FDRWarning, match="no more than tdp_shift=6"):
        t.fdr.tdp(sets=labels, null=null)


def literal_bound(p, members):
    ranked = sorted(p)
    h = max(k for k in range(len(p) + 1) if not k or literal.simes(ranked[-k:]) > 0.05)
    return max(
        0, *(1 - u + sum(h * x <= u * 0.05 for x in members) for u in range(1, len(members) + 1))
    )


def test_overlapping_sets_follow_the_formula():
    rng, genes = np.random.default_rng(0), pdfdr.datasets.genes(300, pi0=0.6)
    genes.loc["g00007", "p"] = np.nan
    sets = {f"s{i}": [*rng.choice(genes.index, 5 + 9 * i), "absent"] for i in range(12)}
    members = [genes["p"][genes.index.isin(each)].dropna() for each in sets.values()]
    expected = [(len(x), literal_bound(genes["p"].dropna().tolist(), x)) for x in members]
    assert sum(n for _, n in expected) > 40
    for table in (
        genes,
        genes[::-1].to_xarray(),
        genes.set_index("tissue", append=True),
        dd.from_pandas(genes, 3),
    ):
        assert_allclose(table.fdr.tdp("p", sets=sets)[["size", "n_true"]], expected)
    by_tissue = genes.fdr.tdp("p", sets=sets, by="tissue").loc["heart"]
    pd.testing.assert_frame_equal(
        by_tissue, genes.query("tissue == 'heart'").fdr.tdp("p", sets=sets)
    )
    liver = genes.query("tissue == 'liver'")["p"].dropna()
    assert genes.fdr.tdp("p", sets="tissue").loc["liver", "n_true"] == literal_bound(
        genes["p"].dropna().tolist(), liver
    )
    with pytest.warns(FDRWarning, match="1 of the 13 sets have no member.*'mouse'"):
        table = genes.fdr.tdp("p", sets=sets | {"mouse": ["Trp53"]})
    assert table.loc["mouse", "size"] == 0 and np.isnan(table.loc["mouse", "tdp"])


def test_an_atlas(tmp_path):
    values, atlas = (
        np.zeros((4, 3, 2)) + np.arange(4)[:, None, None] * 2.5,
        np.indices((4, 3, 2))[0],
    )
    z = pdfdr.open_nifti(nibabel.Nifti1Image(values, np.eye(4)))
    nibabel.save(nibabel.Nifti1Image(atlas.astype("f4"), np.eye(4)), tmp_path / "atlas.nii")
    table = z.fdr.tdp(stat="z", sets=str(tmp_path / "atlas.nii"), check=False)
    assert table.index.tolist() == [1, 2, 3] and table["tdp"].tolist()[1:] == [1, 1]
    with pytest.raises(ValueError, match="sets= is an image on another grid"):
        z.fdr.tdp(
            stat="z",
            sets=nibabel.Nifti1Image(atlas.astype("f4"), np.diag([2, 2, 2, 1])),
            check=False,
        )
