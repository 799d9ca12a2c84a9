"""Mistakes as real files make them: sorted, rounded, with strays. And sound input like them."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import linspace as even
from numpy.testing import assert_allclose
from scipy import stats

from pdfdr import FDRWarning, core, methods
from tests import reference
from tests.benchmarks import false_warnings
from tests.core.inputs.test_data_checks import advised, said

NOISE = np.random.default_rng(3).standard_normal(20_000)
P = 2 * stats.norm.sf(np.abs(NOISE + 3 * (np.random.default_rng(4).random(20_000) < 0.1)))
HITS = P[P < 0.05]


def heard(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FDRWarning)
        result = call(*arguments, **options)
        getattr(result, "compute", list)()
    return sorted(line for w in caught for line in str(w.message).splitlines())


def test_rmats_in_any_order():
    table = pd.read_csv(reference.path("rmats.csv.gz"))
    assert "n_tests=" in said(table.fdr.bh, "PValue")
    assert heard(table.fdr.bh, "PValue") == heard(
        table.sample(frac=1, random_state=0).fdr.bh, "PValue"
    )
    assert table.fdr.reject("PValue", alpha=0.01, n_tests=21_660).iloc[
        :, -1
    ].sum() == pytest.approx(3097, abs=3)


@pytest.mark.parametrize("hits", [even(0.001, 0.05, 500), HITS, HITS.round(3), HITS.round(2)])
@pytest.mark.parametrize("strays", [[], [1, 1], [0.3, 0.8], [1] * 40])
def test_hits_survive_strays_and_rounding(hits, strays):
    p = np.append(hits, strays)
    assert "n_tests=" in said(core.qvalue, p)
    assert "n_tests=" in said(core.bh, np.sort(p))


@pytest.mark.parametrize("call", [core.ash, core.intervals])
def test_estimates_are_doubted_too(call):
    rng = np.random.default_rng(5)
    se = rng.uniform(0.1, 2, NOISE.size)
    cut = np.abs(NOISE) > 1.96
    assert "n_tests=" in said(call, (NOISE * se)[cut], se=se[cut])
    call(NOISE * se, se=se)

    ratios, se = np.exp(0.05 * NOISE[:2000]), 0.05
    assert "Take their log" in said(call, ratios, se=se)
    call(ratios, se=se, check=False)
    assert np.isnan(core.intervals(np.log(ratios), se=se)["low"]).all()

    x = np.random.default_rng(0).standard_normal((5000, 6))
    fit = core.regress(x, groups=[*"aaabbb"], equal_var=True)
    assert "dof=" in said(call, fit["effect"], se=fit["se"])
    fit = core.regress(x, groups=[*"aaabbb"], moderate=True)
    assert not np.any(core.ash(fit["effect"], se=fit["se"], dof=fit["dof"])["lfsr"] < 0.05)


def test_a_truncated_table_of_estimates_takes_n_tests():
    low = core.intervals(NOISE[np.abs(NOISE) > 1.96], se=1, n_tests=NOISE.size)["low"]
    assert np.isnan(low).all()


@pytest.mark.parametrize("inside", [even(0.06, 0.93, 9), even(0.1, 0.9, 9), np.full(9, 0.3)])
def test_regions_painted_on_zeros(inside):
    p = np.zeros((100, 100))
    for i, value in enumerate(inside):
        p[30 * (i // 3) :][:10, 30 * (i % 3) : 30 * (i % 3) + 10] = value
    assert not core.reject(p, where=advised(said(core.reject, p), "where", p)).any()


@pytest.mark.parametrize("form", ["{:.5g}", "{:.4g}", "{:.5f}"])
@pytest.mark.parametrize("draws", [999, 9999])
def test_zeros_among_written_fractions(form, draws):
    rng = np.random.default_rng(6)
    p = [float(form.format(k / draws)) for k in np.append(rng.integers(0, draws + 1, 20_000), 0)]
    assert "values.clip" in said(core.bonferroni, p)


def test_signed_logs_get_their_own_hint():
    signed = -np.sign(NOISE) * np.log10(P)
    for stat in "p", "neglog10p":
        with pytest.raises(ValueError, match=r'abs\(values\), stat="neglog10p"'):
            core.bh(signed, stat=stat)
    assert_allclose(core.bh(abs(signed), stat="neglog10p"), core.bh(P))
    with pytest.raises(ValueError, match='stat="z"'):
        core.bh(NOISE)


@pytest.mark.parametrize("seed", range(10))
def test_enrichment_and_sparse_counts_are_left_alone(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(10, (200, 300)[seed % 2], 2000)
    found = rng.hypergeometric(sizes, 20_000 - sizes, 15)
    assert not heard(pd.Series(stats.hypergeom.sf(found - 1, 20_000, sizes, 15)).fdr.bh)
    counts = rng.poisson(rng.gamma(1, 0.5, (5000, 1)), (5000, 12))
    t = core.regress(counts, groups=np.arange(12) % 2, check=False)["t"].round(12)
    assert np.mean(t == 0) > 0.1
    assert not heard(pd.Series(t).fdr.bh, stat="t", dof=10)


def test_discrete_tests_defeat_the_mirror():
    table = reference.table("discrete_simulated.csv.gz")
    assert "fisher" in said(table.fdr.adapt, "p_two_sided", covariate=table["a"] + table["c"])
    assert "cannot work" in said(table.fdr.bc, "p_two_sided")


INPUTS = {
    "sound": P,
    "rounded": P.round(3),
    "hits": np.append(HITS, [1, 0.7]),
    "hits with zeros": np.where(HITS < 1e-5, 0, HITS),
    "padded": np.append(P, np.full(1300, 0.37)),
    "ones": np.append(P, np.ones(3000)),
    "thresholded": np.where(P < 0.01, P, 1),
    "one-sided": P / 2,
}


@pytest.mark.parametrize("name", INPUTS)
def test_neither_order_nor_chunks_change_what_is_said(name):
    p, rng = INPUTS[name], np.random.default_rng(0)
    expected = heard(pd.DataFrame({"p": p}).fdr.storey, "p")
    assert bool(expected) == (name != "sound")
    for values in np.sort(p), np.sort(p)[::-1], rng.permutation(p):
        table = pd.DataFrame({"p": values})
        assert heard(table.fdr.storey, "p") == expected
        chunked = dd.from_pandas(table, npartitions=int(rng.integers(2, 9)))
        assert heard(chunked.fdr.threshold, "p", method="storey") == expected


@pytest.mark.parametrize("verb", ["bh", "holm", "threshold"])
def test_chunks_that_hold_whole_families_are_judged_together(verb):
    z = xr.DataArray(np.append(NOISE[:9000], np.zeros(3000)).reshape(12, -1), dims=("a", "b"))
    (expected,) = heard(getattr(z.fdr, verb), stat="z", dim="b")
    for chunks in {"a": 1}, {"a": 5}, {"b": 300}:
        assert heard(getattr(z.chunk(chunks).fdr, verb), stat="z", dim="b") == [expected]


@pytest.mark.slow
@pytest.mark.parametrize("kind", false_warnings.SOUND)
def test_no_method_cries_wolf(kind):
    assert np.mean([false_warnings.method_rate(m, kind, 4) for m in methods().index]) <= 0.01
