"""Gaps, many columns and many groups, against a separate dense fit of each test."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pdfdr import FDRWarning, core
from pdfdr.core.linear import _gaps
from pdfdr.core.linear._groups import Indicators


def indicators(labels):
    return pd.get_dummies(labels).to_numpy(float)


def dense_fit(y, design, contrasts):
    """Effects, standard errors, F and dof. What the samples cannot estimate is NaN."""
    x, y = design[~np.isnan(y)], y[~np.isnan(y)]
    inverse, dof = np.linalg.pinv(x, 1e-10), y.size - np.linalg.matrix_rank(x, 1e-8)
    variance = np.sum((y - x @ inverse @ y) ** 2) / dof
    estimable = np.abs(contrasts @ inverse @ x - contrasts).max(axis=1) < 1e-6
    estimators = contrasts @ inverse
    effects, covariance = estimators @ y, estimators @ estimators.T * variance
    f = effects @ np.linalg.pinv(covariance) @ effects / len(effects) if estimable.all() else np.nan
    effects, errors = np.where(estimable, [effects, np.sqrt(covariance.diagonal())], np.nan)
    return effects, errors, f, dof


def with_gaps(rng, groups, site):
    """No gap, few, many, a lost group, a lost site, and a test that the model nearly explains."""
    y = rng.standard_normal((14, groups.size)) + rng.standard_normal(site.max() + 1)[site] + 50
    y[0] += 1e6 * groups
    y[rng.random(y.shape) < np.repeat([0.02, 0.04, 0.25, 0], [6, 3, 3, 2])[:, None]] = np.nan
    y[1, groups == 0], y[2, groups == groups.max()], y[3, site == 1] = np.nan, np.nan, np.nan
    return y


@pytest.mark.parametrize("within", [False, True])
@pytest.mark.parametrize("n_confounds", [0, 2, 12])
@pytest.mark.parametrize("n_groups", [2, 3, 40])
def test_regress_equals_a_dense_fit_of_each_test(n_groups, n_confounds, within):
    rng, n = np.random.default_rng(n_groups + n_confounds), 200
    groups, site = np.arange(n) % n_groups, rng.permutation(n) % 10
    z, y = rng.standard_normal((n, n_confounds)), with_gaps(rng, groups, site)
    options = {"groups": groups, "confounds": list(z.T), "equal_var": True, "check": False}
    design = np.hstack([indicators(groups), z])
    if within:
        options, design = options | {"within": site}, np.hstack([design, indicators(site)])
    identity = np.eye(design.shape[1])
    each = [dense_fit(row, design, identity[1:n_groups] - identity[0]) for row in y]
    effects, errors, f, dof = map(np.array, zip(*each, strict=True))

    found = core.regress(y, reference=0, **options)
    assert_allclose(found["effect"].reshape(-1, len(y)).T, effects, rtol=1e-7)
    assert_allclose(found["se"].reshape(-1, len(y)).T, errors, rtol=1e-7)
    assert_allclose(found["dof"].reshape(-1, len(y)).T, dof[:, None] + 0 * effects)
    if n_groups > 2:
        assert_allclose(core.regress(y, **options)["F"], f, rtol=1e-7)
        contrast = (identity[1] + identity[2]) / 2 - identity[n_groups - 3]
        weights = dict(enumerate(contrast[:n_groups]))
        expected = np.array([dense_fit(row, design, contrast[None])[:2] for row in y])[..., 0]
        found = core.regress(y, contrast=weights, **options)
        assert_allclose(np.transpose([found["effect"], found["se"]]), expected, rtol=1e-7)


@pytest.mark.parametrize(("n", "n_confounds"), [(60, 3), (60, 10), (2500, 12)])
def test_the_mean_of_tests_with_gaps_equals_a_dense_fit(n, n_confounds):
    rng = np.random.default_rng(n)
    z, y = rng.standard_normal((n, n_confounds)), rng.normal(5, 1, (6, n))
    y[rng.random(y.shape) < np.array([0.002, 0.05, 0.3] * 2)[:, None]] = np.nan
    design = np.column_stack([np.ones(n), z - z.mean(axis=0)])
    expected = [dense_fit(row, design, np.eye(n_confounds + 1)[:1])[:2] for row in y]
    found = core.regress(y, confounds=list(z.T), check=False)
    assert_allclose(np.transpose([found["effect"], found["se"]]), np.array(expected)[..., 0])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"flip": True},
        {"moderate": True},
        {"flip": True, "moderate": True},
        {"groups": np.arange(90) % 3},
        {"within": np.arange(90) // 10},
        {"within": np.arange(90) // 2, "flip": True},
        {"groups": None},
    ],
)
@pytest.mark.parametrize("share", [0.01, 0.3])
def test_draws_with_gaps_equal_those_of_the_general_way(options, share, monkeypatch):
    rng, n = np.random.default_rng(0), 90
    y, chip = rng.standard_normal((30, n)), rng.permutation(n) % 20
    y[rng.random(y.shape) < np.repeat([0.01, share], 15)[:, None]] = np.nan
    y[0, chip == 3], y[1], y[2] = np.nan, np.nan, 7
    design = {"groups": np.arange(n) % 2, "confounds": chip.astype(str), "check": False} | options

    def results():
        t, null = core.permute(y, n=30, rng=0, **design)
        draws = null.load()
        return t, draws, draws.dof, core.maxt(t, null=null)

    found = results()
    monkeypatch.setattr(_gaps, "MANY_COLUMNS", n)
    monkeypatch.setattr(_gaps, "_forms", lambda *_: [])
    monkeypatch.setattr(
        "pdfdr.core.resampling._statistics.NullResiduals._nuisance",
        lambda self, rows: self._model.nuisance(self._present(rows)),
    )
    assert np.isfinite(found[1][3:]).mean() > 0.9
    for ours, general in zip(found, results(), strict=True):
        assert_allclose(ours, general, rtol=1e-8, atol=1e-10)


def test_few_gaps_need_no_design_of_their_own(monkeypatch):
    rng, n = np.random.default_rng(0), 200
    y = np.where(rng.random((50, n)) < 0.01, np.nan, rng.standard_normal((50, n)))
    monkeypatch.setattr("pdfdr.core.linear._model.Model.confounds_of", lambda *_: 1 / 0)
    design = {"groups": np.arange(n) % 2, "confounds": (np.arange(n) // 8).astype(str)}
    t, null = core.permute(y, n=30, rng=0, **design)
    assert_allclose(t, core.regress(y, **design)["t"])
    assert np.isfinite(core.maxt(t, null=null)).all()


@pytest.mark.parametrize("key", [0, -1, slice(1, 3), (slice(None), [4, 0, 2]), (2, slice(5))])
def test_indicators_read_as_the_array_that_they_stand_for(key):
    codes = np.arange(12) % 5
    compact, dense = Indicators(codes), indicators(codes).T[1:]
    assert compact.shape == dense.shape
    for ours, expected in (
        (compact[key], dense[key]),
        (np.array(compact), dense),
        ([*compact], dense),
    ):
        np.testing.assert_array_equal(ours, expected, strict=True)


def test_many_groups_need_no_dense_design():
    rng, n = np.random.default_rng(0), 45_000
    y, groups = rng.standard_normal((3, n)), np.arange(n) % 900
    expected = stats.f_oneway(*y.reshape(3, -1, 900).transpose(2, 0, 1), axis=1)
    tracemalloc.start()
    found = core.regress(y, groups=groups, check=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(found["p"], expected.pvalue)
    assert peak < 900 * n * 8 / 10


def test_a_confound_of_many_groups_is_refused_only_where_it_hides_a_contrast():
    rng, groups = np.random.default_rng(0), np.arange(120) % 40
    y, design = rng.standard_normal((4, 120)), {"groups": groups, "confounds": 1.0 * (groups > 20)}
    with pytest.raises(ValueError, match=r"confounds\[0\] is collinear with .*group"):
        core.regress(y, **design)
    with pytest.raises(ValueError, match="collinear with the contrast '21 - 0'"):
        core.regress(y, reference=0, **design)
    found = core.regress(y, contrast={1: 1, 0: -1}, **design)
    assert_allclose(found["p"], core.regress(y, contrast={1: 1, 0: -1}, groups=groups)["p"])


def test_welch_keeps_its_digits_where_a_mean_is_far_from_the_first_sample():
    rng, groups = np.random.default_rng(0), np.arange(12) % 2
    y = rng.standard_normal((5, 12)) + np.array([0, 1e3, 1e7, 1e7, 0])[:, None] * groups
    y[3, 4], y[4, 1::2] = np.nan, 0.3
    found = core.regress(y, groups=groups, check=False)
    for row, t, dof in zip(y, found["t"], found["dof"], strict=True):
        a, b = row[1::2], row[::2][~np.isnan(row[::2])]
        expected = stats.ttest_ind_from_stats(
            a.mean(), a.std(ddof=1), a.size, b.mean(), b.std(ddof=1), b.size, equal_var=False
        )
        assert_allclose([t, 2 * stats.t.sf(abs(t), dof)], expected, rtol=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        {"moderate": "trend", "describe": True},
        {"reference": 3, "min_effect": 0.2, "moderate": True, "describe": True},
        {"contrast": "rest"},
        {"contrast": {1: 1, 2: -1}, "subject": np.arange(272) // 2},
        {"contrast": {1: 1, 2: -1}, "distribution": "permutation"},
        {"reference": 0, "by": np.arange(272) // 136},
        {"counts": True},
    ],
)
def test_many_groups_give_what_a_column_for_each_gives(options, monkeypatch):
    rng, groups = np.random.default_rng(0), np.arange(272) // 2 % 34
    y, age = 1.0 * rng.poisson(rng.gamma(9, 9, (12, 272))), rng.random(136).repeat(2)
    if "counts" not in options:
        y[rng.random(y.shape) < 0.03], y[0, groups == 1] = np.nan, np.nan
    with warnings.catch_warnings(action="ignore", category=FDRWarning):
        found = core.regress(y, groups=groups, confounds=age, **options)
        monkeypatch.setattr("pdfdr.core.design._matrix.MANY_GROUPS", 1000)
        expected = core.regress(y, groups=groups, confounds=age, **options)
    assert np.isfinite(found["p"]).mean() > 0.8
    for name in expected.keys() - {"by", "contrast"}:
        assert_allclose(found[name], expected[name], rtol=1e-8)


def test_draws_of_a_piece_without_gaps_beside_one_with_gaps():
    rng, n = np.random.default_rng(0), 300
    y = rng.standard_normal((1000, n))
    design = {"groups": np.arange(n) % 2, "confounds": list(rng.random((9, n))), "check": False}
    y[-1, :3] = np.nan
    draws = [core.permute(x, n=20, rng=0, **design)[1].load() for x in (y, y[:-1], y[-1:])]
    assert_allclose(draws[0], np.vstack(draws[1:]))
