"""The rows of docs/coming-from.md about brain maps."""

import numpy as np
from nilearn import datasets
from nilearn.glm import cluster_level_inference
from numpy.testing import assert_allclose

import pdfdr


def test_the_bounds_are_nilearns_within_the_mask_and_on_one_side():
    path = datasets.load_sample_motor_activation_image()
    z = pdfdr.open_nifti(path)
    theirs = cluster_level_inference(path, (z != 0).fdr.to_nifti(), threshold=3.1)
    options = {"stat": "z", "where": z != 0, "alternative": "greater", "cluster_threshold": 3.1}
    bounds = np.append(0, z.fdr.clusters(**options)["tdp"])
    assert bounds.max() > 0.8
    assert_allclose(bounds[z.fdr.cluster_labels(**options)], pdfdr.open_nifti(theirs), atol=1e-6)
