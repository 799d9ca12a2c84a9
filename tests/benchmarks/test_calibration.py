"""A small, seeded run of the calibration. With so many cells, a rate may be 3 errors over."""

from functools import partial

import numpy as np
import pytest

from pdfdr import core
from tests.benchmarks import calibration as c
from tests.benchmarks import studies

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pdfdr.FDRWarning")]

ALWAYS = ["bonferroni", "holm", "by"]
POSITIVE = ["sidak", "holm_sidak", "hochberg", "hommel", "bh", "bh, weighted"]
INDEPENDENT = ["storey", "bky", "gbs", "bc"]
GUARANTEED = [(name, "independent") for name in INDEPENDENT] + [
    (name, noise) for name in ALWAYS + POSITIVE for noise in c.NOISES
]


@pytest.mark.parametrize(("name", "noise"), GUARANTEED)
def test_a_guaranteed_rate_holds(name, noise):
    for pi0 in c.PI0S:
        for m, runs in (20, 2000), (1000, 600):
            assert not c.measure(name, noise, m, pi0, runs)[0].fails(3)


def test_bh_has_exactly_pi0_times_alpha():
    for pi0 in c.PI0S:
        rate, _ = c.measure("bh", "independent", 20, pi0, 20_000)
        assert rate.mean == pytest.approx(pi0 * c.ALPHA, abs=3 * rate.error)


@pytest.mark.parametrize("name", [name for name in c.PROCEDURES if name not in c.FWER])
def test_with_many_tests_every_method_is_near_its_level_and_has_power(name):
    rate, power = c.measure(name, "independent", 20_000, 0.9, 4)
    assert rate.mean < (0.1 if name.startswith("locfdr") else 0.06)  # an empirical null is noisy
    assert power.mean > 0.15


def test_a_failure_is_seen():
    assert c.measure("qvalue", "equicorrelated", 1000, 1, 4000)[0].fails(3)


@pytest.mark.parametrize("name", c.LOCAL)
def test_local_fdr_is_near_the_truth(name):
    error, refused = c.local_error(name, 20_000, 0.9, 3)
    assert error.mean < 0.05
    assert refused == 0


@pytest.mark.parametrize(("sigma", "gain"), [(0, 4), (1.5, 3)])
def test_spatial_gains_power(sigma, gain):
    rate, power, plain = c.measure_spatial("128 x 128", sigma, 2, 40)
    assert rate.mean <= c.ALPHA
    assert power.mean >= gain * plain.mean


@pytest.mark.parametrize("sigma", [1.5, 3])
def test_spatial_holds_on_pure_smooth_noise(sigma):
    assert not c.measure_spatial("128 x 128, masked", sigma, 0, 200)[0].fails()


def rates(study, runs):
    return {
        (name, setting, pi0): [c.Rate.of(column) for column in np.transpose(pairs)]
        for name, setting, _, pi0, pairs in study(runs)
    }


def holds(rate):
    """At its level, and measured so well that twice the level would not be."""
    return not rate.fails(3) and 3 * rate.error < 0.8 * c.ALPHA


def test_covariates_hold_their_level():
    settings = "informative", "useless", "conservative nulls", "low counts"
    for error, _ in rates(partial(studies.covariates, settings=settings), 8).values():
        assert holds(error)


def test_ihw_holds_its_level_with_no_effects():
    rng = np.random.default_rng(0)
    found = [
        core.ihw(p, covariate=x, check=False).min() <= c.ALPHA for p, x in rng.random((500, 2, 400))
    ]
    assert holds(c.Rate.of(found))


def test_draws_hold_their_level():
    small = partial(
        studies.subjects, settings=["smooth"], blobs=c.balls((12, 12), [(3, 3)], 2), draws=39
    )
    assert all(holds(error) for error, _ in rates(small, 450).values())


def test_tfce_holds_its_level():
    rng, found = np.random.default_rng(0), []
    for _ in range(500):
        t, null = core.permute(
            c.smooth_noise(rng, 10, (10, 10), 1.5), 0, n=19, rng=rng, check=False
        )
        found.append(core.tfce(t, null=null).min() <= c.ALPHA)
    assert holds(c.Rate.of(found)) and np.mean(found) > c.ALPHA / 2


def test_draws_certify_more():
    found = rates(partial(studies.subjects, settings=["smooth"]), 6)
    plain, drawn = (found[name, "subjects: smooth", 0.82][1] for name in ("tdp", "tdp, with draws"))
    assert drawn.mean > 1.5 * plain.mean


def test_blocks_do_far_better_on_autocorrelated_years():
    (plain, _), (blocks, _) = rates(studies.years, 60).values()
    assert blocks.mean < plain.mean / 3
