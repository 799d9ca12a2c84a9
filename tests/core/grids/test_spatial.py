import numpy as np
from numpy.testing import assert_allclose

from pdfdr import core
from tests.benchmarks.calibration import smooth_noise


def field(shape=(30, 36), seed=0):
    z = np.random.default_rng(seed).standard_normal(shape)
    z[..., 8:20, :9] += 2.5
    return z


def test_it_is_bh_with_the_weights_of_a_ring():
    p = core.bonferroni(field((20, 12))[..., None], 2, stat="z")[..., 0]
    p[3, 4] = np.nan
    i, j = np.indices(p.shape)
    weights = np.empty(p.shape)
    for a, b in np.ndindex(p.shape):
        distance = np.hypot(i - a, j - b)
        kernel = np.exp(-(distance**2) / (2 * 7**2)) * (distance > 2) * ~np.isnan(p)
        kernel /= np.exp(-5 / (2 * 7**2))  # 1 at the nearest neighbour outside the gap
        large = (np.sum(kernel * (p > 0.5)) + 2.5) / (kernel.sum() + 5)
        share = np.clip(1 - 2 * large, 0.01, 0.95)
        weights[a, b] = share / (1 - share)
    assert_allclose(core.spatial(p, gap=2, bandwidth=7), core.bh(p, weights=weights), rtol=1e-9)


def test_the_gap_is_what_stops_the_leak_of_smooth_noise():
    z = smooth_noise(np.random.default_rng(0), 150, (64, 64), 2)
    leaky, guarded = (
        np.mean(np.any(core.spatial(z, (1, 2), stat="z", gap=gap) <= 0.05, axis=(1, 2)))
        for gap in (0, None)
    )
    assert guarded <= 0.05 < 0.1 < leaky


def test_maps_groups_and_margins_keep_to_themselves():
    z = field((2, 30, 36))
    each = [core.spatial(one, stat="z") for one in z]
    assert_allclose(core.spatial(z, (1, 2), stat="z"), each)
    beside = core.spatial(np.hstack(z), stat="z", by=np.arange(72) // 36)
    assert_allclose(beside, np.hstack(each))
    padded = np.pad(z[0], 5)
    assert_allclose(core.spatial(padded, stat="z", where=padded != 0)[5:-5, 5:-5], each[0])


def test_on_a_periodic_axis_rolling_changes_nothing():
    options = {"stat": "z", "wrap": 1, "gap": 1}
    rolled = core.spatial(np.roll(field(), -4, 1), **options)
    assert_allclose(np.roll(rolled, 4, 1), core.spatial(field(), **options))
