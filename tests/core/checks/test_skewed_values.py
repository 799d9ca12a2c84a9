"""Skewed values in uneven groups: the default call warns, and its advice holds."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pdfdr import FDRWarning, core
from tests import reference
from tests.benchmarks import aa_tests

ADVICE = 'p-values are too small .* Pass distribution="permutation"'


def test_a_rare_event_that_the_small_group_lacks():
    users = pd.DataFrame({"variant": ["old"] * 19_000 + ["new"] * 1000})
    users["refund"] = users.index < 50
    with pytest.warns(FDRWarning, match=ADVICE):
        assert users.fdr.regress(["refund"], groups="variant")["p"].item() < 1e-11
    fit = users.fdr.regress(["refund"], groups="variant", distribution="permutation")
    assert fit["p"].item() == pytest.approx(2 * stats.hypergeom.pmf(0, 20_000, 50, 1000))


def rare_spending(rng):
    return rng.lognormal(size=(50, 5000)) * (rng.random((50, 5000)) < 0.02)


@pytest.mark.parametrize("equal_var", [False, "estimate"])
def test_metrics_that_are_mostly_zero_are_warned_of(equal_var):
    values, treated = rare_spending(np.random.default_rng(0)), np.arange(5000) < 500
    with pytest.warns(FDRWarning, match=ADVICE):
        core.regress(values, groups=treated, equal_var=equal_var)
    core.regress(values, groups=treated, distribution="permutation")


def test_a_pooled_variance_is_not_sent_to_an_estimated_one():
    """The pooled test errs in about 15% of these studies, so it is warned of in only some."""
    rng, treated = np.random.default_rng(0), np.arange(5000) < 500
    advice = [aa_tests.analysis(rare_spending(rng), treated, equal_var=True)[1] for _ in range(4)]
    assert {each.get("distribution") for each in advice if each} == {"permutation"}


def test_the_advice_holds_on_metrics_that_are_mostly_zero():
    """Twenty tables, each cut into ten studies of five metrics."""
    rng, treated = np.random.default_rng(0), np.arange(5000) < 500
    values = np.vstack([rare_spending(rng).astype(np.float32) for _ in range(20)])
    errors = {}
    for name in "t", "permutation":
        p = core.regress(values, groups=treated, distribution=name, check=False)["p"]
        errors[name] = np.mean(core.bh(p.reshape(-1, 5), 1, check=False).min(axis=1) <= 0.05)
    assert errors["permutation"] < 0.08 < 0.15 < errors["t"]


@pytest.mark.parametrize("scale", ["raw", "logs with gaps", "logs with half the minimum"])
def test_metabolites_of_thirty_among_many(scale):
    raw = pd.read_csv(reference.path("metabolites.csv.gz"), index_col=0)
    detected = raw.where(raw > 0)
    values = {
        "raw": raw,
        "logs with gaps": np.log2(detected),
        "logs with half the minimum": np.log2(detected.fillna(detected.min() / 2)),
    }[scale]
    found = aa_tests.run(values.to_numpy().T, 30, np.random.default_rng(0))
    assert found.advice == "distribution"
    assert not found.errs_after


def test_skewed_values_against_a_skewed_predictor():
    rng = np.random.default_rng(0)
    values, x = rng.lognormal(size=(500, 60)), rng.lognormal(size=60)
    with pytest.warns(FDRWarning, match="skewed predictor. Use ranktest .* Or use permute"):
        assert core.bh(core.regress(values, against=x)["p"], check=False).min() < 0.05
    assert core.bh(core.ranktest(values, against=x)["p"]).min() > 0.05
    t, null = core.permute(values, against=x, n=199, rng=0)
    assert core.maxt(t, null=null).min() > 0.05


@pytest.mark.parametrize(("zeros", "advice"), [(0, "equal_var"), (0.5, "distribution")])
def test_a_small_group_that_ties_can_make_constant_is_sent_to_permutation(zeros, advice):
    """There an estimated ratio of the variances errs as Welch's t-test does."""
    rng = np.random.default_rng(0)
    values = rng.normal(3, 1, (1000, 16))
    values[:100] *= rng.random((100, 16)) >= zeros
    found = aa_tests.run(values, 4, rng)
    assert found.advice == advice
    assert not found.errs_after
