import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, stats

from pdfdr import core
from tests import literal


def same_partition(a, b):
    pairs = set(zip(a.ravel(), b.ravel(), strict=True))
    return len(pairs) == len(np.unique(a)) == len(np.unique(b)) and np.array_equal(a > 0, b > 0)


@pytest.mark.parametrize("shape", [(200,), (25, 30), (9, 10, 11), (5, 4, 6, 5)])
def test_labels_as_scipy_with_the_signs_apart(shape):
    rng = np.random.default_rng(0)
    z, mask = rng.standard_normal(shape), rng.random(shape) < 0.9
    for connectivity in range(1, len(shape) + 1):
        structure = ndimage.generate_binary_structure(len(shape), connectivity)
        up, n = ndimage.label((z >= 1) & mask, structure)
        down = ndimage.label((z <= -1) & mask, structure)[0]
        options = {"stat": "z", "cluster_threshold": 1, "connectivity": connectivity, "where": mask}
        labels, table = core.cluster_labels(z, **options), core.clusters(z, **options)
        assert same_partition(labels, np.where(down, down + n, up))
        assert_array_equal(table["size"], np.bincount(labels.ravel())[1:])
        assert np.all(np.diff(table["size"]) <= 0)
        index = table["cluster"]
        assert_array_equal(table["peak"] * table["sign"], ndimage.maximum(abs(z), labels, index))
        centroids = np.transpose([table[f"centroid_{i}"] for i in range(len(shape))])
        assert_allclose(centroids, ndimage.center_of_mass(labels > 0, labels, index))
        adjusted = np.nan_to_num(core.bh(z, stat="z", where=mask))
        assert_array_equal(table["min_adjusted"], ndimage.minimum(adjusted, labels, index))


def test_on_a_periodic_axis_rolling_changes_nothing():
    z = ndimage.gaussian_filter(
        np.random.default_rng(1).standard_normal((20, 36)), 1.5, mode="wrap"
    )
    options = {"stat": "z", "cluster_threshold": 0.2, "wrap": 1, "connectivity": 2}
    first = core.clusters(z, **options)
    for shift in range(3, 36, 4):
        rolled = core.clusters(np.roll(z, shift, 1), **options)
        assert_array_equal(rolled["size"], first["size"])
        moved = (rolled["centroid_1"] - first["centroid_1"] - shift + 18) % 36
        assert_allclose(moved, 18)
    assert len(core.clusters(z, **options | {"wrap": None})["size"]) > len(first["size"])


def closed_testing_bound(p, members, alpha):
    """The cluster's size, less that of its largest subset that closed Simes testing keeps."""
    subsets = (s for k in range(1, len(p) + 1) for s in itertools.combinations(range(len(p)), k))
    kept = [set(s) for s in subsets if literal.simes([p[i] for i in s]) > alpha]
    return len(members) - max((len(members & s) for s in kept), default=0)


@pytest.mark.parametrize("seed", range(40))
def test_tdp_equals_brute_force_closed_testing(seed):
    rng = np.random.default_rng(seed)
    p = (rng.random(9) ** rng.choice([2, 4, 8])).round(rng.choice([3, 12])) * 0.997
    options = {"cluster_threshold": 0.2, "alpha": 0.1}
    labels, table = core.cluster_labels(p, **options), core.clusters(p, **options)
    members = [set(np.flatnonzero(labels == k)) for k in table["cluster"]]
    assert_allclose(
        table["tdp"] * table["size"], [closed_testing_bound(p, s, 0.1) for s in members]
    )


def test_tdp_covers_every_cluster_at_once():
    runs, rng = 600, np.random.default_rng(0)
    signal = np.zeros((24, 24), bool)
    signal[4:12, 5:14] = True
    noise = ndimage.gaussian_filter(rng.standard_normal((runs, 24, 24)), (0, 1, 1), mode="wrap")
    z = noise / noise.std() + 4 * signal
    options = {"stat": "z", "cluster_threshold": 1.5, "alpha": 0.1}
    labels, table = core.cluster_labels(z, (1, 2), **options), core.clusters(z, (1, 2), **options)
    pairs = zip(table["family"], table["cluster"], strict=True)
    truth = np.array([signal[labels[run] == k].mean() for run, k in pairs])
    failures = np.unique(table["family"][table["tdp"] > truth + 1e-12]).size
    assert 0 < failures / runs <= 0.1
    assert np.median(table["tdp"][table["size"] > 60]) > 0.4


def test_field_significance():
    p = np.random.default_rng(0).random((30, 40)) ** np.linspace(1, 3, 30)[:, None]
    table, rejected = (
        core.field_significance(p, 1),
        stats.false_discovery_control(p, axis=1) <= 0.05,
    )
    assert 0 < table["significant"].sum() < 30
    assert_array_equal(table["significant"], rejected.any(axis=1))
    assert_allclose(table["simes_p"], [literal.simes(row) for row in p])
    assert_allclose(table["rejected_fraction"], rejected.mean(axis=1))
    assert_array_equal(table["cutoff"], core.threshold(p, 1))
