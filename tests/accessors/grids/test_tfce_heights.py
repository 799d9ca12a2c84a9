"""TFCE of z-values, against the definition on statistics that SciPy has converted."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pdfdr import core
from tests.accessors.grids.test_tfce import scans, slow_p, slow_scores, touching

GROUPS = np.repeat(list("abc"), 4)


def z_of_t(t, dof):
    return np.sign(t) * stats.norm.isf(stats.t.sf(np.abs(t), dof))


def z_of_f(f, *dof):
    return stats.norm.isf(stats.f.sf(f, *dof) / 2)


def f_map():
    data = scans(n=12)
    data[:4, :3] += 0.8
    return data.fdr.permute(dim="s", groups=GROUPS, n=39, rng=0)


def test_an_f_and_its_draws_are_converted_however_the_draws_come():
    f, null = f_map()
    draws = null.load().transpose(*f.dims, ...)
    expected = slow_p(z_of_f(f.values, 2, 9), z_of_f(draws.values, 2, 9), touching(f.shape))
    assert not np.allclose(expected, f.fdr.tfce(null=null))
    for each in null, pickle.loads(pickle.dumps(null)), draws:
        assert_allclose(f.fdr.tfce(null=each, heights="z"), expected)
    assert_allclose(f.chunk(2).fdr.tfce(null=null, heights="z"), expected)
    stated = {"stat": "f", "heights": "z"}
    assert_allclose(core.tfce(f.values, null=draws.values, dof=(2, 9), **stated), expected)
    each_cell = 2, np.full(f.shape, 9)
    assert_allclose(core.tfce(f.values, null=draws.values, dof=each_cell, **stated), expected)


@pytest.mark.parametrize(
    ("alternative", "side"),
    [
        ("two-sided", lambda x: x),
        ("greater", lambda x: x.clip(0)),
        ("less", lambda x: x.clip(None, 0)),
    ],
)
def test_a_t_keeps_its_sign_and_its_side(alternative, side):
    data = scans(n=6)
    data[:, 2, 2] = np.nan
    t, null = data.fdr.permute(dim="s", n=24, rng=0)
    draws = null.load().transpose(*t.dims, ...).values
    expected = slow_p(z_of_t(t.values, 5), z_of_t(draws, 5), touching(t.shape), side)
    assert_allclose(t.fdr.tfce(null=null, heights="z", alternative=alternative), expected)


def test_an_f_of_one_degree_of_freedom_has_the_heights_of_its_t():
    t = np.random.default_rng(0).gamma(2, size=(6, 7))
    options = {"output": "score", "heights": "z", "check": False}
    of_t = core.tfce(t, stat="t", dof=7, **options)
    assert_allclose(of_t, slow_scores(z_of_t(t, 7), touching(t.shape)), 1e-5)
    assert_allclose(core.tfce(t**2, stat="f", dof=(1, 7), **options), of_t)
    assert_allclose(core.tfce(t / np.sqrt(t**2 + 7), stat="r", dof=7, **options), of_t, 1e-5)
    assert_allclose(core.tfce(t, stat="z", **options), slow_scores(t, touching(t.shape)))


@pytest.mark.parametrize("dof", [1, 4, 30, 10**6])
def test_the_heights_are_accurate_within_the_table_and_beyond_it(dof):
    """With both powers at 0, a cell's score is its height."""
    t = np.append(np.geomspace(1e-3, 1e9, 400), [0, np.inf])
    options = {"output": "score", "heights": "z", "extent_power": 0, "height_power": 0}
    found = core.tfce(t, stat="t", dof=dof, check=False, **options)
    exact = core.tfce(t, stat="t", dof=np.full(t.size, dof), check=False, **options)
    assert_allclose(found, exact, 1e-6, 1e-6)
    reachable = stats.t.sf(t, dof) > 1e-300
    assert_allclose(found[reachable], z_of_t(t[reachable], dof), 1e-6, 1e-6)
    assert np.isfinite(found[:-1]).all()


def test_a_test_with_gaps_gets_nearly_the_z_of_its_own_dof():
    data = scans(n=14)
    data[:7, :2] = np.nan
    t, null = data.fdr.permute(dim="s", n=19, rng=0)
    z = t.fdr.tfce(null=null, output="score", heights="z", extent_power=0, height_power=0)
    assert_allclose(z, z_of_t(t.values, data.count("s").values - 1), atol=0.03)


def test_the_decisions_take_it_and_the_draws_are_never_loaded(monkeypatch):
    f, null = f_map()
    monkeypatch.delattr("pdfdr.core.resampling._statistics.all_draws")
    p = f.fdr.tfce(null=null, heights="z")
    assert p.attrs["heights"] == "z"
    alpha = 0.1
    assert (p <= alpha).sum() != (f.fdr.tfce(null=null) <= alpha).sum()
    options = {"method": "tfce", "null": null, "heights": "z", "alpha": alpha}
    found = int((p <= alpha).sum())
    assert_array_equal(f.fdr.reject(**options), p <= alpha)
    assert f.fdr.significant(**options).count() == found
    assert f.fdr.summary(**options)["n_rejected"].item() == found
    assert f.fdr.clusters(**options)["size"].sum() == found
    assert (f.fdr.cluster_labels(**options) > 0).sum() == found
    assert f"{found} discoveries" in f.fdr.report(**options)
    assert f"{found} discoveries" in f.fdr.plot.stipple(**options).get_title()


def test_the_distribution_must_be_known():
    f, null = f_map()
    with pytest.raises(ValueError, match="needs the distribution.*null= of permute"):
        f.fdr.tfce(output="score", heights="z")
    with pytest.raises(ValueError, match="needs its degrees of freedom"):
        f.fdr.tfce(null=null.load().drop_attrs(), heights="z", stat="f")
    with pytest.raises(ValueError, match="cannot take dof="):
        f.fdr.tfce(output="score", stat="f", dof=(2, 9))
    with pytest.raises(ValueError, match="heights"):
        f.fdr.tfce(null=null, heights="t")
    with pytest.raises(TypeError, match="heights=; it belongs to tfce"):
        f.fdr.reject(null=null, method="maxt", heights="z")
