"""NIfTI images in and out, and the clusters of brains, globes and sensors."""

import iris_sample_data
import nibabel
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from nilearn import datasets, reporting
from numpy.testing import assert_allclose
from scipy import ndimage, sparse
from scipy.spatial.transform import Rotation

import pdfdr
from pdfdr import FDRWarning, core

DATA = np.random.default_rng(0).standard_normal((5, 6, 7))
STEPS = {
    "flipped": np.diag([-2.0, 3, 1.1]),
    "reordered": np.array([[0, 0, -2.0], [3, 0, 0], [0, 1.1, 0]]),
    "oblique": Rotation.from_euler("xz", [0.3, 0.2]).as_matrix() * [-2, 3, 1.1],
}


def image(kind, data=DATA, shift=0):
    return nibabel.Nifti1Image(data, nibabel.affines.from_matvec(STEPS[kind], [9 + shift, -7, 4]))


def by_place(image):
    data = image.get_fdata()
    voxels = np.argwhere(~np.isnan(data))
    places = nibabel.affines.apply_affine(image.affine, voxels).round(3)
    return dict(zip(map(tuple, places.tolist()), data[tuple(voxels.T)], strict=True))


@pytest.mark.parametrize("kind", STEPS)
def test_every_value_keeps_its_place(kind, tmp_path):
    z, expected = pdfdr.open_nifti(image(kind)), by_place(image(kind))
    cell = z[1, 2, 3]
    assert expected[tuple(round(float(cell[name]), 3) for name in "xyz")] == cell
    a, b, c = z.dims
    for changed in (
        z.transpose(c, a, b).sortby(a, ascending=False),
        z.isel({a: slice(1, None, 2), b: slice(2, 4)}),
        z.isel({b: 3}),
        z.isel({c: [0, 1, 4]}),
    ):
        changed.fdr.to_nifti(tmp_path / "a.nii.gz")
        found = by_place(nibabel.load(tmp_path / "a.nii.gz"))
        assert len(found) == changed.size and found.items() <= expected.items()
    z.fdr.bh(stat="z").to_netcdf(tmp_path / "q.nc")
    again = xr.load_dataarray(tmp_path / "q.nc").T.fdr.to_nifti()
    assert_allclose(again.affine, image(kind).affine)
    assert_allclose(again.get_fdata(), core.bh(DATA, stat="z"))


def test_series_small_values_and_decisions_survive(tmp_path):
    series = np.stack([DATA, DATA], axis=-1).astype("f4")
    series[0, 0, 0, 0] = 30
    z = pdfdr.open_nifti(image("flipped", series))
    z.fdr.bh(stat="z", dim=[*"xyz"]).transpose("volume", ...).fdr.to_nifti(tmp_path / "q.nii")
    q = pdfdr.open_nifti(tmp_path / "q.nii")
    assert q.dims == z.dims and 0 < q.min() < 1e-190
    assert z.fdr.reject(stat="z").fdr.to_nifti().get_fdata().sum() >= 1


@pytest.mark.parametrize("kind", STEPS)
def test_an_image_as_a_mask_or_an_atlas(kind):
    z, atlas = pdfdr.open_nifti(image(kind)), (np.indices(DATA.shape)[0] > 1).astype("i2")
    for key in "where", "by":
        found = z.T.fdr.bh(stat="z", **{key: image(kind, atlas)}).T
        assert_allclose(found, core.bh(DATA, stat="z", **{key: atlas}))
        with pytest.raises(ValueError, match=f"{key}= (does not match|is an image on another)"):
            z.fdr.bh(stat="z", **{key: image(kind, atlas, shift=1)})
    table = z.fdr.clusters(stat="z", cluster_threshold=1)
    assert_allclose(table["extent"], 6.6 * table["size"])


@pytest.mark.filterwarnings("ignore:Attention")
def test_the_motor_maps_table_is_nilearns():
    path = datasets.load_sample_motor_activation_image()
    z = pdfdr.open_nifti(path)
    table = z.fdr.clusters(stat="z", where=z != 0, min_size=20)
    height = z.fdr.threshold(stat="z", where=z != 0) - 1e-6
    theirs = reporting.get_clusters_table(path, height, cluster_threshold=20, two_sided=True)
    theirs = theirs[theirs["Cluster Size (mm3)"] != ""].astype({"Cluster Size (mm3)": int})
    theirs = theirs.sort_values("Cluster Size (mm3)", ascending=False)
    assert_allclose(table["extent"], theirs["Cluster Size (mm3)"])
    assert_allclose(table["peak"], theirs["Peak Stat"], rtol=1e-5)
    alone = table["peak"].abs().to_numpy() < 7.9  # the map is clipped there, so its peaks are tied
    assert_allclose(table[["peak_x", "peak_y", "peak_z"]][alone], theirs[[*"XYZ"]][alone])


@pytest.mark.parametrize(("number", "rank"), [(6, 1), (18, 2), (26, 3)])
def test_the_usual_connectivities_and_a_least_size(number, rank):
    labels = ndimage.label(DATA > 1, ndimage.generate_binary_structure(3, rank))[0]
    sizes = np.sort(np.bincount(labels.ravel())[1:])[::-1]
    options = {"stat": "z", "alternative": "greater", "cluster_threshold": 1, "min_size": 2}
    z = xr.DataArray(DATA)
    assert z.fdr.clusters(connectivity=number, **options)["size"].tolist() == [*sizes[sizes > 1]]
    assert (z.fdr.cluster_labels(connectivity=number, **options) > 0).sum() == sizes[
        sizes > 1
    ].sum()


def test_signs_from_an_effect_tied_peaks_and_a_height_too_high():
    p = xr.DataArray([1e-9] * 5 + [1e-8] * 2 + [0.7], dims="x")
    table = p.fdr.clusters(effect=np.array([2.0] * 5 + [-1] * 3))
    assert table[["size", "sign", "peak_x", "peak_effect"]].values.tolist() == [
        [5, 1, 2, 2],
        [2, -1, 5, -1],
    ]
    with pytest.warns(FDRWarning, match="min_size="):
        assert xr.DataArray(DATA).fdr.clusters(stat="z", cluster_threshold=20).empty


def test_sensors_by_time():
    z = xr.DataArray(
        [[5.0, 0.1, 5], [0.2, 0.3, 5], [5, 5, 0.4], [0.5, 0.6, 0.7]],
        {"sensor": [*"abcd"]},
        ("sensor", "time"),
    )
    near = sparse.coo_array(([1], ([0], [2])), (4, 4))
    expected = [[1, 0, 2], [0, 0, 3], [1, 1, 0], [0, 0, 0]]
    named = pd.DataFrame(near.toarray(), [*"abcd"], [*"abcd"]).iloc[::-1]
    whole = sparse.kron(near, np.eye(3)) + sparse.kron(np.eye(4), np.eye(3, k=1))
    for adjacency in near, named, whole:
        assert z.fdr.cluster_labels(stat="z", adjacency=adjacency).values.tolist() == expected
    with pytest.raises(ValueError, match="square matrix over all 12"):
        z.fdr.clusters(stat="z", adjacency=np.eye(5))


def test_areas_on_a_globe():
    lat, lon = np.arange(90, -91, -3.0), np.roll(np.arange(0, 360, 4.0), 9)
    z = xr.DataArray(np.full((61, 90), 5.0), {"lat": lat, "lon": lon})
    cap = z.fdr.clusters(stat="z", where=z["lat"] > 31.5)["extent"].item()
    assert cap == pytest.approx(2 * np.pi * 6371**2 * (1 - np.sin(np.radians(31.5))), rel=1e-4)
    with xr.open_dataset(
        f"{iris_sample_data.path}/NEMO/nemo_1m_20150101-20150201_grid-T.nc"
    ) as nemo:
        sea = nemo["tos"].squeeze().load()
    oceans = (sea * 0 + 5).fdr.clusters(stat="z")["extent"].sum()
    assert oceans == pytest.approx(361e6, rel=0.03)
