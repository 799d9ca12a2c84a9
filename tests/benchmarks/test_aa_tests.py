"""A quick, simulated version of the A/A benchmark, held to the same three bars."""

import numpy as np
import pandas as pd

from pdfdr import core
from tests.benchmarks import aa_tests


def shop(rng, metrics=20, users=400):
    """Each metric is 0 for most users and lognormal for the rest. Some users do more of all."""
    spend = rng.lognormal(size=(metrics, users)) * rng.lognormal(0, 0.5, users)
    return spend * (rng.random((metrics, users)) < 0.3)


def test_an_uneven_split_is_warned_of():
    rng = np.random.default_rng(0)
    found = pd.DataFrame(aa_tests.run(shop(rng), 40, rng, with_power=True) for _ in range(25))
    assert found.errs.mean() > 0.2
    assert np.mean(found.errs & ~found.warned) <= 0.08
    assert set(found.advice[found.warned]) == {"distribution"}
    assert found.power_after.mean() > 0.6


def test_the_advice_holds_its_level():
    """The randomisation test treats each metric alone, so one call serves all the studies."""
    rng, runs = np.random.default_rng(0), 500
    values = np.vstack([shop(rng, metrics=5, users=200) for _ in range(runs)])
    fit = core.regress(values, groups=np.arange(200) < 20, distribution="permutation", check=False)
    error = np.mean(core.bh(fit["p"].reshape(runs, 5), 1, check=False).min(axis=1) <= 0.05)
    assert 0.025 < error <= 0.07


def test_an_even_split_and_normal_values_are_seldom_warned_of():
    rng = np.random.default_rng(0)
    even = [aa_tests.run(shop(rng), 200, rng) for _ in range(20)]
    normal = [aa_tests.run(rng.normal(size=(20, 400)), 40, rng) for _ in range(30)]
    for found in even, normal:
        assert np.mean([each.warned for each in found]) <= 0.1
