"""P-value methods against R, statsmodels and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import false_discovery_control
from statsmodels.stats import multitest

import pdfdr
from pdfdr import core
from tests import reference

studies = pytest.mark.parametrize("study", ["simulated", "hedenfalk"])

R_COLUMNS = {
    "qvalue": ("qvalue", {}, 1e-4),
    "qvalue_pfdr": ("qvalue", {"pfdr": True}, 1e-4),
    "lfdr_kernel": ("lfdr", {"estimator": "kernel"}, 3e-3),
}


@studies
def test_every_column_from_r(study):
    p, expected = reference.p_values(study), reference.table(f"{study}_p.csv.gz")
    columns = expected.columns.drop("p", errors="ignore")
    assert len(columns) >= 9
    for column in columns:
        method, options, tolerance = R_COLUMNS.get(column, (column, {}, 1e-12))
        for found in (
            core.adjust(p.to_numpy(), method=method, **options),
            p.fdr.adjust(method=method, **options),
            p.to_frame().fdr.adjust("p", method, **options)[f"p_{method}"],
            p.to_xarray().fdr.adjust(method=method, **options),
            p.to_frame().to_xarray().fdr.adjust("p", method, **options)[f"p_{method}"],
        ):
            assert_allclose(found, expected[column], rtol=0, atol=tolerance, err_msg=column)


@studies
def test_pi0_and_counts_from_r(study):
    p, facts = reference.p_values(study), reference.facts(f"{study}_p.json")
    assert p.fdr.pi0() == pytest.approx(facts["pi0"]["smoother"], abs=1e-4)
    assert p.fdr.pi0(estimator="bootstrap") == pytest.approx(facts["pi0"]["bootstrap"], abs=1e-12)
    assert p.fdr.pi0(lambda_=0.5) == pytest.approx(facts["pi0"]["fixed_0.5"], abs=1e-12)
    assert p.fdr.pi0(estimator="lowest_slope") * len(p) == pytest.approx(facts["m0_lowest_slope"])
    assert p.fdr.reject(method="qvalue").sum() == facts["n_qvalue_at_0.05"]
    assert p.fdr.reject().sum() == facts["n_bh_at_0.05"]


def mixed(n, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(n) < 0.3, rng.beta(0.1, 20, n), rng.random(n))


@pytest.mark.parametrize(
    "name",
    "bonferroni sidak holm holm-sidak simes-hochberg hommel fdr_bh fdr_by fdr_gbs".split(),  # noqa: SIM905
)
@pytest.mark.parametrize("decimals", [300, 3])
def test_statsmodels(name, decimals):
    p = mixed(700).round(decimals).clip(1e-200, 0.999)
    expected = multitest.multipletests(p, method=name)[1]
    assert_allclose(core.adjust(p, method=name), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("alpha", [0.001, 0.01, 0.05, 0.2, 0.45])
def test_bky_decides_as_statsmodels_at_every_alpha(alpha):
    for seed in range(20):
        p = mixed(60, seed)
        expected = multitest.multipletests(p, alpha, "fdr_tsbky")[0]
        assert_array_equal(core.adjust(p, method="fdr_tsbky") <= alpha, expected)


@pytest.mark.skipif(not hasattr(multitest, "local_fdr_correction"), reason="statsmodels < 0.15")
def test_grenander_as_statsmodels():
    p = mixed(2000)
    assert_allclose(core.lfdr(p, pi0=1), multitest.local_fdr_correction(p).lfdr, atol=1e-10)


@pytest.mark.parametrize("shape", [(400_000,), (3000, 50), (2, 90_000)])
@pytest.mark.parametrize("method", ["bh", "by"])
def test_scipy_at_sizes_that_use_threads(shape, method):
    p = mixed(np.prod(shape)).reshape(shape)
    expected = false_discovery_control(p, axis=-1, method=method)
    assert_allclose(core.adjust(p, -1, method=method), expected, rtol=1e-12)
    assert_array_equal(core.reject(p.T, 0, method=method).T, expected <= 0.05)


def test_names_from_r():
    p = mixed(30)
    for name, ours in {"BH": "bh", "fdr": "bh", "BY": "by", "hochberg": "hochberg"}.items():
        assert_array_equal(core.adjust(p, method=name), getattr(core, ours)(p))


def test_the_table_of_methods_names_working_methods():
    z = pdfdr.datasets.genes(3000)["z"]
    table = pdfdr.methods()
    assert (table.drop("none")[["target", "assumes", "paper"]] != "").all(axis=None)
    assert set(table.index[table["doi"] == ""]) == {"holm", "permutation", "maxt", "none"}
    for name, row in table.query("needs == ''").iterrows():
        for alias in filter(None, [name, *row["aliases"].split(", ")]):
            assert z.fdr.adjust(method=alias, stat="z").name == f"z_{name}"
