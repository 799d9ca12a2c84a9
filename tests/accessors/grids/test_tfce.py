"""Threshold-free cluster enhancement, against its definition and against MNE."""

import itertools
import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from pdfdr import core


def touching(shape, reach=1, wrap=()):
    cells = np.array(list(np.ndindex(shape)))
    apart = np.abs(cells[:, None] - cells)
    for axis in wrap:
        apart[..., axis] = np.minimum(apart[..., axis], shape[axis] - apart[..., axis])
    return (apart.max(axis=2) == 1) & (apart.sum(axis=2) <= reach)


def slow_scores(values, links, extent_power=0.5, height_power=2):
    """Label the clusters anew between every two heights."""
    flat, scores, power = values.ravel(), np.zeros(values.size), height_power + 1
    for sign in 1, -1:
        levels = np.unique(np.append(sign * flat[sign * flat > 0], 0))
        for low, high in itertools.pairwise(levels):
            inside = np.flatnonzero(sign * flat >= high)
            cluster = connected_components(links[np.ix_(inside, inside)])[1]
            extent = np.bincount(cluster)[cluster]
            scores[inside] += sign * extent**extent_power * (high**power - low**power) / power
    return np.where(np.isnan(flat), np.nan, scores).reshape(values.shape)


def slow_p(values, draws, links, side=lambda x: x):
    maxima = [np.nanmax(np.abs(slow_scores(side(x), links))) for x in np.moveaxis(draws, -1, 0)]
    observed = np.abs(slow_scores(side(values), links))
    reached = (np.array(maxima) >= observed[..., None] * (1 - 1e-8)).sum(axis=-1)
    return np.where(np.isnan(values), np.nan, (1 + reached) / (1 + len(maxima)))


def scans(seed=0, n=9, shape=(5, 6)):
    noise = np.random.default_rng(seed).normal(size=(n, *shape))
    values = ndimage.gaussian_filter(noise, (0, 0.7, 0.7))
    values[:, :2, :3] += 0.5
    values[:, -2:, -2:] -= 0.5
    return xr.DataArray(values, dims=("s", "y", "x"), name="signal")


@pytest.mark.parametrize("seed", range(48))
def test_scores_equal_the_definition_with_ties_masks_and_wrapping(seed):
    rng = np.random.default_rng(seed)
    shape = [(40,), (9, 11), (4, 5, 6), (3, 3, 3, 4)][seed % 4]
    values = ndimage.gaussian_filter(rng.normal(size=shape), rng.choice([0, 0.6, 1.2]))
    values = 2 * values / values.std() + rng.choice([0, 2])
    values = values.round(rng.choice([0, 1, 9]))
    values[rng.random(shape) < rng.choice([0, 0.2])] = np.nan
    reach, wrap = int(rng.integers(len(shape))) + 1, (len(shape) - 1,) * (seed % 3 == 0)
    powers = {"extent_power": rng.choice([0, 0.5, 1]), "height_power": rng.choice([0, 1.5, 2])}
    found = core.tfce(
        values, output="score", connectivity=reach, wrap=wrap or None, check=False, **powers
    )
    assert_allclose(found, slow_scores(values, touching(shape, reach, wrap), **powers), rtol=1e-9)


def test_a_huge_value_does_not_spoil_the_small_scores():
    values = np.array([1e-3, 1e9, 2e-3, -1, 1e-4, 0, 3e-4])
    assert_allclose(core.tfce(values, output="score"), slow_scores(values, touching((7,))), 1e-9)
    found = core.tfce([np.inf, 1, -np.inf, 0], output="score")
    assert_allclose(found, [np.inf, 2**0.5 / 3, -np.inf, 0])


def test_scores_on_a_graph_and_across_the_date_line():
    rng = np.random.default_rng(0)
    links = np.triu(rng.random((30, 30)) < 0.1, 1)
    links, values = links | links.T, rng.normal(1, 2, 30)
    found = core.tfce(values, output="score", adjacency=sparse.csr_array(links))
    assert_allclose(found, slow_scores(values, links), 1e-9)
    coords = {"lat": [-20, 0, 20], "lon": np.arange(0, 360, 36)}
    globe = xr.DataArray(values.reshape(3, 10), coords, name="t")
    found = globe.fdr.tfce(output="score", stat="t", wrap="lon")
    assert_allclose(found, slow_scores(globe.values, touching((3, 10), wrap=[1])), 1e-9)
    assert (found.name, found.attrs["output"]) == ("t_tfce_score", "score")


def test_a_bare_matrix_goes_with_the_only_axis_of_its_length():
    values, ring = np.random.default_rng(0).normal(1, 2, (4, 7)), touching((4,), wrap=[0])
    expected = slow_scores(values, touching((4, 7), wrap=[0]))
    assert_allclose(core.tfce(values, output="score", adjacency=ring), expected, 1e-9)


@pytest.mark.parametrize(
    ("alternative", "side"),
    [
        ("two-sided", lambda x: x),
        ("greater", lambda x: x.clip(0)),
        ("less", lambda x: -x.clip(None, 0)),
    ],
)
def test_p_values_equal_the_definition_however_the_draws_come(alternative, side):
    data = scans()
    data[:, 2, 2] = np.nan
    t, null = data.fdr.permute(dim="s", n=24, rng=0)
    draws = null.load().transpose(*t.dims, ...)
    expected = slow_p(t.values, draws.values, touching(t.shape), side)
    assert np.nanmin(expected) < 0.1
    for each in null, pickle.loads(pickle.dumps(null)), draws, draws.drop_attrs():
        assert_allclose(t.fdr.tfce(null=each, alternative=alternative), expected)
    assert_allclose(core.tfce(t.values, null=draws.values, alternative=alternative), expected)
    assert_allclose(t.chunk(2).fdr.tfce(null=null, alternative=alternative), expected)


def test_an_f_is_enhanced_as_it_is():
    data = scans(n=12)
    data[:4, :3] += 0.8
    f, null = data.fdr.permute(dim="s", groups=np.repeat(list("abc"), 4), n=19, rng=0)
    expected = slow_p(f.values, null.load().transpose(*f.dims, ...).values, touching(f.shape))
    assert_allclose(f.fdr.tfce(null=null), expected)


def test_tests_with_gaps_are_rescaled_as_for_maxt():
    """With no weight on the extent, the score rises with the height, and TFCE is one-step maxT."""
    data = scans()
    data[:5, :2] = np.nan
    t, null = data.fdr.permute(dim="s", n=99, rng=0)
    p, maxt = t.fdr.tfce(null=null, extent_power=0), t.fdr.maxt(null=null)
    assert p.min() == maxt.min() and (p >= maxt).all() and np.abs(p - maxt).max() < 0.2
    scores, raw = (t.fdr.tfce(output="score", extent_power=0, null=x) for x in (null, None))
    assert (abs(scores[:2]) < abs(raw[:2])).all()
    assert_allclose(scores[2:], raw[2:])


def test_it_decides_like_any_method_and_each_map_is_a_family():
    t, null = scans().fdr.permute(dim="s", n=199, rng=0)
    options = {"null": null, "connectivity": 8}
    p = t.fdr.tfce(**options)
    rejected = t.fdr.reject(method="tfce", **options)
    assert_array_equal(rejected, p <= 0.05)
    assert 0 < t.fdr.summary(method="tfce", **options)["n_rejected"].item() == rejected.sum()
    assert t.fdr.significant(method="tfce", **options).count() == rejected.sum()
    assert t.fdr.clusters(method="tfce", **options)["size"].sum() == rejected.sum()
    assert_allclose(t.fdr.tfce(output="neglog10", **options), -np.log10(p))
    draws = null.load()
    assert_allclose(t.fdr.tfce(null=draws, dim="x")[0], t[0].fdr.tfce(null=draws.isel(y=0)))


def test_a_missing_draw_is_left_out_and_progress_is_shown(capsys):
    t, null = scans().fdr.permute(dim="s", n=30, rng=0)
    draws = null.load().transpose(*t.dims, ...).values
    holed = np.where(np.arange(30) < 10, np.nan, draws)
    assert_array_equal(core.tfce(t.values, null=holed), core.tfce(t.values, null=draws[..., 10:]))
    t.fdr.tfce(null=null, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.slow
def test_p_values_agree_with_mne_at_a_fine_step():
    mne = pytest.importorskip("mne", "1.13")  # version 1.11 sums other terms
    data = scans(n=6, shape=(4, 5))
    t, null = data.fdr.permute(dim="s")
    scores, _, p, _ = mne.stats.permutation_cluster_1samp_test(
        data.values, {"start": 0, "step": 0.005}, "all", out_type="indices", verbose="error"
    )
    assert_allclose(abs(t.fdr.tfce(output="score")), abs(scores), rtol=0.01, atol=0.01)
    assert_allclose(t.fdr.tfce(null=null).values.ravel(), p, atol=1 / 32)  # MNE omits one of the 32


def test_errors_show_the_way():
    t, null = scans().fdr.permute(dim="s", n=19, rng=0)
    with pytest.raises(TypeError, match=r"t, null = .*permute.*\n *t.fdr.tfce\(null=null\)"):
        t.fdr.tfce()
    with pytest.raises(ValueError, match="not p-values"):
        t.fdr.tfce(output="score", stat="p")
    with pytest.raises(ValueError, match="at least one dimension"):
        core.tfce(3.0, output="score")
    with pytest.raises(ValueError, match="height_power"):
        t.fdr.tfce(null=null, height_power=-1)
    with pytest.raises(ValueError, match="output"):
        t.fdr.maxt(null=null, output="score")
    with pytest.raises(ValueError, match="output"):
        t.fdr.steps(method="tfce", output="score")
