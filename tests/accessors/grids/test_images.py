"""Images as they are saved, cropped, projected and stacked."""

import nibabel
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import pdfdr
from pdfdr import FDRWarning, core

SHAPE = 12, 9, 8
Z = np.random.default_rng(0).standard_normal(SHAPE)
Z[2:5, 2:5, 2:5] = 6 + Z[2:5, 2:5, 2:5] / 9


def random_affine(seed):
    rng, affine = np.random.default_rng(seed), np.eye(4)
    turn = Rotation.from_rotvec(rng.normal(0, 0.2, 3)).as_matrix() if seed % 3 == 0 else np.eye(3)
    sizes = rng.uniform(0.3, 4, 3) * rng.choice([-1, 1], 3) * (0.005 if seed % 5 == 4 else 1)
    affine[:3] = np.column_stack(
        [turn[:, rng.permutation(3)] * sizes, rng.uniform(-40, 40, 3) * sizes]
    )
    return affine


@pytest.mark.parametrize("seed", range(30))
def test_saved_images_are_each_others_masks(seed, tmp_path):
    affine, inside, path = random_affine(seed), Z > -1, tmp_path / "mask.nii.gz"
    z, mask = (
        pdfdr.open_nifti(nibabel.Nifti1Image(Z, affine)),
        nibabel.Nifti1Image(1.0 * inside, affine),
    )
    mask.set_data_dtype(np.uint8)  # so that it is scaled
    nibabel.save(mask, path)
    expected = core.bh(Z, stat="z", where=inside)
    for given in path, str(path), nibabel.load(path), pdfdr.open_nifti(path):
        assert_allclose(z.fdr.bh(stat="z", where=given), expected)
    assert (z * pdfdr.open_nifti(path)).shape == SHAPE
    assert_allclose(
        z[3:, :5].fdr.bh(stat="z", where=path), core.bh(Z[3:, :5], stat="z", where=inside[3:, :5])
    )
    saved = pdfdr.open_nifti(path).fdr.to_nifti(tmp_path / "again.nii").get_filename()
    assert_allclose(z.fdr.bh(stat="z", where=saved), expected)
    affine[:3, 3] += affine[:3, seed % 3] / 10
    with pytest.raises(ValueError, match="another grid.*Resample"):
        z.fdr.bh(stat="z", where=nibabel.Nifti1Image(1.0 * inside, affine))


def test_a_mask_that_is_a_little_off():
    assert np.isnan(core.bh([0.1, 0.7], where=[1.00000006, 1e-9])).tolist() == [False, True]


@pytest.mark.parametrize("source", ["intent", "description"])
def test_the_header_is_heard(source):
    image = nibabel.Nifti1Image(Z, np.eye(4))
    if source == "intent":
        image.header.set_intent("t test", (7,))
    else:
        image.header["descrip"] = b"SPM{T_[7.0]} - contrast 1"
    t = pdfdr.open_nifti(image)
    for options in {"stat": "z"}, {"stat": "t", "dof": 70}:
        with pytest.warns(FDRWarning, match='Pass stat="t", dof=7;'):
            t.fdr.bh(**options)
    with pytest.raises(ValueError, match='header says stat="t", dof=7'):
        t.fdr.bh()
    assert_allclose(t.fdr.bh(stat="t", dof=7), core.bh(Z, stat="t", dof=7))


@pytest.mark.parametrize("seed", [1, 3])
def test_projected_stacked_and_cropped(seed):
    affine = random_affine(seed)
    z, sizes = (
        pdfdr.open_nifti(nibabel.Nifti1Image(Z, affine)),
        np.linalg.norm(affine[:3, :3], axis=0),
    )
    first, _, last = z.dims
    for flat in z.max(last), z.isel({last: 3}, drop=True):
        table = flat.fdr.clusters(stat="z", cluster_threshold=5, check=False)
        assert_allclose(table["extent"], [9 * sizes[0] * sizes[1]], rtol=1e-5)
        assert_allclose(flat.fdr.to_nifti().affine[:3, :3], affine[:3, :3], atol=1e-4)
    series = pdfdr.open_nifti(nibabel.Nifti1Image(np.stack([Z, Z], -1), affine))
    for stack in series, xr.concat([z, z], "contrast"):
        assert_allclose(
            stack.fdr.clusters(stat="z", cluster_threshold=5)["extent"],
            27 * sizes.prod(),
            rtol=1e-5,
        )
        assert stack.fdr.to_nifti().shape == (*SHAPE, 2)
    two = z.isel({first: [2, 4]})
    assert two.fdr.clusters(stat="z", cluster_threshold=5)["size"].tolist() == [9, 9]
    saved = two.fdr.to_nifti()
    assert_allclose(saved.affine @ [2, 1, 1, 1], affine @ [4, 1, 1, 1], atol=1e-3)
    assert np.isnan(saved.get_fdata()[1]).all() and (saved.get_fdata()[::2] == two).all()


def test_a_long_side_is_saved_as_nifti_2(tmp_path):
    z = xr.DataArray(np.ones((40_000, 1, 1)), {"x": np.arange(40_000), "y": [0], "z": [0]})
    z.fdr.to_nifti(tmp_path / "long.nii")
    assert pdfdr.open_nifti(tmp_path / "long.nii").shape == z.shape
