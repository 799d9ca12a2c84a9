"""pi0, fixed regions, simulated nulls and the p-value densities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pdfdr import FDRWarning, core
from tests import reference


def study(n=4000, seed=0, pi0=0.8):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal(n) + 3 * (np.arange(n) >= pi0 * n)
    return z, stats.norm.sf(z)


def test_hedenfalk_regions():
    table = reference.p_values("hedenfalk").fdr.estimate(cutoff=[0.01, 1e-4])
    assert table["n_rejected"].tolist() == [265, 15]
    assert_allclose(table["fdr"], [0.080906, 0.014293], atol=5e-7)
    assert table["pfdr"][1] == pytest.approx(0.052611, abs=5e-7)


def test_hedenfalk_permutations():
    null = reference.table("hedenfalk_null.csv.gz")
    row = reference.table("hedenfalk.csv").fdr.estimate("stat", cutoff=4, null=null).iloc[0]
    assert row["n_rejected"] == 76
    found = row[["pi0", "fdr", "pfdr"]].astype(float)
    assert_allclose(found, [0.676341, 0.030168, 0.035079], atol=5e-7)


def test_a_fixed_region_by_its_formula():
    _, p = study()
    table = core.estimate(p, cutoff=2e-4, lambda_=0.4)
    fdr = np.mean(p >= 0.4) / 0.6 * 2e-4 * p.size / np.sum(p <= 2e-4)
    assert_allclose([table["fdr"], table["pfdr"]], [[fdr], [fdr / (1 - (1 - 2e-4) ** p.size)]])


def test_upper_bounds_match_resampling_the_values():
    _, p = study(600)
    resamples = np.random.default_rng(1).choice(p, (4000, p.size))
    fdr = np.minimum(1, 2 * np.mean(resamples >= 0.5, 1)) * 0.01 / np.mean(resamples <= 0.01, 1)
    options = {"cutoff": 0.01, "n_boot": 20_000, "confidence": 0.9}
    bound = core.estimate(p, rng=0, **options)["fdr_upper"]
    assert bound == pytest.approx(np.quantile(fdr, 0.9), rel=0.015)
    assert bound == core.estimate(p, rng=np.random.default_rng(0), **options)["fdr_upper"]
    assert bound != core.estimate(p, rng=5, **options)["fdr_upper"]


@pytest.mark.parametrize("simulated", [False, True])
def test_the_automatic_lambda_trades_bias_for_variance(simulated):
    rng = np.random.default_rng(2)
    null = {"null": rng.standard_normal((20_000, 20)), "alternative": "greater"}
    chosen = []
    for mean in 6, 0.8:  # strong effects leave the large p-values to the nulls; weak ones do not
        z = rng.standard_normal(20_000) + mean * (np.arange(20_000) < 10_000)
        values, options = (
            (z, {"cutoff": 2.3, **null}) if simulated else (stats.norm.sf(z), {"cutoff": 0.01})
        )
        table = core.estimate(values, lambda_="auto", rng=0, **options)
        chosen.append(table["lambda_"][0])
        assert table["fdr"] == pytest.approx(
            core.estimate(values, lambda_=chosen[-1], **options)["fdr"]
        )
    assert 0 < chosen[0] < chosen[1]


def test_simulated_nulls_by_their_formulas():
    rng = np.random.default_rng(3)
    z, null = study(200)[0].round(1), rng.standard_normal((200, 30)).round(1)
    size, draws = np.abs(z), np.abs(null)
    pooled = np.array([(1 + np.sum(draws >= x)) / (1 + draws.size) for x in size])
    assert_allclose(core.empirical_p(z, null=null), pooled)
    own = (1 + np.sum(null <= z[:, None], axis=1)) / 31
    assert_allclose(core.empirical_p(z, null=null, pooled=False, alternative="less"), own)

    pi0 = np.mean(size < np.median(draws)) / np.mean(draws < np.median(draws))
    assert_allclose(core.permutation(z, null=null), pi0 * stats.false_discovery_control(pooled))
    beyond = np.sum(draws >= 3, axis=0)
    pi0 = np.mean(size < 1) / np.mean(draws < 1)
    table = core.estimate(z, cutoff=3, null=null, pi0_cutoff=1)
    assert table["fdr"] == pytest.approx(pi0 * beyond.mean() / np.sum(size >= 3))
    assert table["pfdr"] == pytest.approx(table["fdr"] / np.mean(beyond > 0))


def test_missing_draws_are_left_out():
    assert_allclose(core.empirical_p([5, 1], null=[[np.nan, 2], [0.2, 0.1]]), [1 / 4, 2 / 4])


@pytest.mark.parametrize("estimator", ["smoother", "bootstrap", "fixed", "lowest_slope", "mixture"])
def test_pi0_is_near_the_truth_in_each_family(estimator):
    p = np.stack([study(50_000, 1, 0.9)[1], study(50_000, 2, 0.5)[1]])
    found = core.pi0(p, 1, estimator=estimator)
    assert_allclose(found, [0.9, 0.5], atol=0.1 if estimator == "lowest_slope" else 0.025)
    assert found[1] == pytest.approx(core.pi0(p[1], estimator=estimator), rel=1e-12)
    assert_allclose(core.bh(p, 1, pi0=estimator), found[:, None] * core.bh(p, 1))


@pytest.mark.parametrize("estimator", ["grenander", "mixture", "kernel"])
def test_lfdr_is_near_the_two_group_truth(estimator):
    z, p = study(100_000)
    lfdr = core.lfdr(p, estimator=estimator)
    assert np.abs(lfdr - core.two_group_lfdr(z, pi0=0.8, mean=3)).mean() < 0.02
    assert np.all(np.diff(lfdr[np.argsort(p)]) >= 0)
    ends = core.lfdr(np.append(p, [0, 0, 1]), estimator=estimator)[-3:]
    assert_allclose(ends, [0, 0, 1], atol=0.05)


@pytest.mark.parametrize("pi0", [1, 0.9, 0.3])
@pytest.mark.parametrize("n", [150, 5000])
def test_the_mixture_converges_to_a_density(n, pi0):
    for seed in range(5):
        p = study(n, seed, pi0)[1]
        fit = core.fit_mixture(p)
        assert fit.converged
        assert fit.weights.sum() == pytest.approx(1)
        assert np.exp(fit.log_density(np.zeros(1))) == pytest.approx(fit.pi0)
        assert fit.log_density(np.log(p)).mean() > -0.002  # no worse than the uniform


def test_a_mixture_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr("pdfdr.core.base._mixing.MOST_STEPS", 1)
    with pytest.warns(FDRWarning, match="did not converge"):
        assert not core.fit_mixture(study()[1]).converged
    with pytest.warns(FDRWarning, match="did not converge"):
        core.lfdr(study()[1], estimator="mixture", pi0=0.8)


@pytest.mark.parametrize(
    "call",
    [
        lambda p, **options: core.estimate(p, 1, cutoff=0.01, n_boot=50, rng=0, **options)[
            "fdr_upper"
        ],
        lambda p, **options: core.lfdr(p, 1, estimator="mixture", **options),
        lambda p, **options: core.locfdr(stats.norm.isf(p), 1, **options),
    ],
)
def test_progress_draws_a_bar_and_changes_nothing(call, capsys):
    p = np.stack([study(seed=seed, pi0=0.95)[1] for seed in range(2)])
    quiet = call(p)
    assert not capsys.readouterr().err
    assert_array_equal(call(p, progress=True), quiet)
    assert "100%" in capsys.readouterr().err
