"""Covariates that void the guarantee are warned of, and folds= restores it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pdfdr import FDRWarning, core
from tests import reference
from tests.benchmarks import side_information
from tests.kinds import KINDS, ask


@pytest.mark.parametrize("method", [core.ihw, core.adapt])
@pytest.mark.parametrize("share", [0, 0.1])
def test_the_standard_error_is_no_covariate(method, share):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((5000, 6)) + 3 * np.outer(rng.random(5000) < share, [0, 1] * 3)
    fit = core.regress(x, groups=[0, 1] * 3, equal_var=True)
    with pytest.warns(FDRWarning, match="even among the weakest"):
        method(fit["p"], covariate=fit["se"])
    method(fit["p"], covariate=fit["se"], check=False)
    method(fit["p"], covariate=x.var(axis=1))


def test_the_overall_variance_of_real_samples_is_one():
    x = pd.read_csv(reference.path("golub.csv.gz"), index_col=0)
    p = x.fdr.regress(groups=x.columns.str[:3], equal_var=True)["p"]
    for covariate in x.var(axis=1), x.mean(axis=1):
        assert np.sum(p.fdr.ihw(covariate=covariate) <= 0.05) > 0.85 * np.sum(p.fdr.bh() <= 0.05)


@pytest.mark.slow
def test_folds_keep_modules_together():
    rng, errors = np.random.default_rng(0), []
    for _ in range(40):
        p, modules, real = side_information.modules(rng)
        found = [
            core.ihw(p, covariate=modules, folds=folds, check=False) <= 0.1
            for folds in (None, modules)
        ]
        errors.append([np.sum(f & ~real) / max(f.sum(), 1) for f in found])
    leaky, guarded = np.mean(errors, axis=0)
    assert guarded < 0.12 and leaky > 0.2
    with pytest.warns(FDRWarning, match="folds="):
        core.ihw(p, covariate=modules)
    core.ihw(p, covariate=modules, folds=modules)


@pytest.mark.parametrize("kind", KINDS)
def test_folds_on_every_container(kind):
    rng = np.random.default_rng(0)
    p, x, _ = side_information.study("informative", 2000, rng)
    folds, order = rng.integers(7, size=2000), rng.permutation(2000)
    expected = core.ihw(p, covariate=x, folds=folds)
    assert_allclose(
        ask(kind, "ihw", p[order], covariate=x[order], folds=folds[order]), expected[order]
    )


def test_no_p_value_has_a_say_in_the_weights_of_its_label(monkeypatch):
    from pdfdr.core.covariates import _ihw

    weights = []
    monkeypatch.setattr(
        _ihw, "adjust", lambda t, *a, f=_ihw.adjust: weights.append(t.weights) or f(t, *a)
    )
    p, x, _ = side_information.study("informative", 3000, np.random.default_rng(0))
    names = np.resize([f"chr{i}" for i in range(22)], 3000)
    for values in p, np.where(names == "chr7", p**4, p):
        pd.DataFrame({"p": values, "x": x, "c": names}).fdr.ihw("p", covariate="x", folds="c")
    assert_array_equal(*(w[names == "chr7"] for w in weights))
    assert not np.array_equal(*weights)


def test_bad_folds():
    p, x, _ = side_information.study("informative", 500, np.random.default_rng(0))
    with pytest.raises(ValueError, match="one label"):
        core.ihw(p, covariate=x, folds=np.zeros(500))
    with pytest.raises(ValueError, match="missing labels"):
        core.ihw(p, covariate=x, folds=np.resize(["a", "b", None], 500))


def test_adapt_is_not_misled_by_conservative_nulls_of_low_counts():
    rng = np.random.default_rng(0)
    studies = [side_information.study("low counts", 10_000, rng) for _ in range(4)]
    found = [
        [np.sum(q[real] <= 0.1) for q in (core.adapt(p, covariate=x), core.ihw(p, covariate=x))]
        for p, x, real in studies
    ]
    by_adapt, by_ihw = np.sum(found, axis=0)
    assert by_adapt > by_ihw
