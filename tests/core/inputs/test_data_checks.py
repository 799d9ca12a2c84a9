"""Values that are not what the call assumes: each gets a warning, whose advice is followed."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import linspace as even
from numpy.testing import assert_allclose
from scipy import stats

import pdfdr.dask
from pdfdr import FDRWarning, core
from tests import reference
from tests.benchmarks import false_warnings
from tests.benchmarks.calibration import smooth_noise
from tests.kinds import KINDS, ask
from tests.methods import PLAIN

GENES = pdfdr.datasets.genes()
NOISE = np.random.default_rng(1).standard_normal(20_000)
BH = stats.false_discovery_control


def said(call, *arguments, **options):
    with pytest.warns(FDRWarning) as caught:
        call(*arguments, **options)
    assert len(caught) == 1
    return str(caught[0].message)


def advised(message, keyword, values):
    """The argument that a message spells out."""
    return eval(re.search(rf"{keyword}=(.+?)(?:\.$|,| together)", message)[1], {"values": values})


def test_correcting_twice():
    adjusted = GENES.fdr.bh("p")
    assert 'method="none"' in said(adjusted.fdr.significant, "p_bh")
    assert adjusted.fdr.significant("p_bh", method="none").index.equals(
        GENES.index[BH(GENES["p"]) <= 0.05]
    )
    made = GENES["p"].to_xarray().fdr.holm(name="x")
    assert 'method="none"' in said(made.fdr.reject)
    assert "adjusted" in said(made.chunk(5000).fdr.threshold)
    made.fdr.reject(check=False)
    assert 'method="none"' in said(GENES[["p"]].fdr.bh().fdr.significant)


@pytest.mark.parametrize(
    "name",
    [
        *[
            "padj",
            "adj.P.Val",
            "pvals_adj",
            "p-corr",
            "p_corr",
            "FDR",
            "p_val_adj",
            "qvalue",
            "q",
            "p.adjust",
            "pAdj",
        ],
        "FDR q-val",
        "Adjusted P-value",
        *(f"p_{method}" for method in PLAIN),
    ],
)
def test_names_of_adjusted_values(name):
    assert 'method="none"' in said(pd.Series([0.01, 0.6], name=name).fdr.bh)


@pytest.mark.parametrize(
    "name",
    [
        "p_uncorrected",
        "p-unc",
        "P.Value",
        "pvals",
        "p_unadjusted",
        "p_adjacent",
        "p_by_sex",
        "corr_p",
        "p_none",
        "Pr(>|t|)",
        "p_adjusted_for_age",
        "p_permutation",
        "q1",
        "p_before_fdr",
    ],
)
def test_names_of_raw_values(name):
    assert_allclose(pd.Series([0.01, 0.6], name=name).fdr.bh(), [0.02, 0.6])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cutoff", [0.2, 0.05, 0.01, 5e-4])
def test_hits_only(kind, cutoff):
    hits = even(cutoff / 100, cutoff, 200)
    assert "n_tests=" in said(ask, kind, "bh", hits)
    assert_allclose(ask(kind, "bh", hits, n_tests=20_000), min(100 * cutoff, 1))
    assert_allclose(ask(kind, "bh", hits, check=False), cutoff)


def test_what_significant_returns():
    assert "n_tests=" in said(GENES.fdr.significant("p").fdr.bh, "p")
    assert "n_tests=" in said(GENES.fdr.significant("p").fdr.bh, "z", stat="z")
    kept = xr.DataArray([1e-9, 0.5, 1e-4]).fdr.significant()
    assert "n_tests=" in said(kept.fdr.bh)
    assert_allclose(kept.fdr.bh(n_tests=3), [3e-9, np.nan, 1.5e-4])


@pytest.mark.parametrize("estimator", ["smoother", "lowest_slope", "mixture"])
def test_no_pi0_is_read_from_hits(estimator):
    hits = xr.DataArray(even(1e-4, 0.01, 200))
    for values in hits, hits.chunk(50):
        with pytest.warns(FDRWarning, match="n_tests="):
            assert values.fdr.pi0(estimator=estimator) == 1
            assert values.fdr.summary(method="storey")["pi0"].item() == 1


@pytest.mark.parametrize("method", ["storey", "bc"])
def test_the_smaller_tail(method):
    p = even(0.001, 0.5, 200)
    assert "one-sided after the fact" in said(core.reject, p, method=method)
    assert not core.reject(2 * p, method=method).any()


@pytest.mark.parametrize(
    ("real", "fill", "stat"),
    [
        (even(0.03, 1, 20), 0.0, "p"),
        (GENES["p"].to_numpy(), 1.0, "p"),
        (GENES["p"].to_numpy(), 0.0, "p"),
        (GENES["p"].to_numpy(), 0.5, "p"),
        (-np.log10(GENES["p"].to_numpy()), 0.0, "neglog10p"),
        (1 - GENES["p"].to_numpy(), 0.0, "1-p"),
        *((NOISE[:3200], fill, "z") for fill in (0, -8.21, 1.5, 100)),
        (NOISE[:3200].astype("f4"), -8.21, "z"),
    ],
)
def test_padding(real, fill, stat):
    padded = np.append(real, np.full(max(80, real.size // 4), fill, real.dtype))
    mask = advised(said(core.bh, padded, stat=stat), "where", padded)
    assert_allclose(core.bh(padded, stat=stat, where=mask)[: real.size], core.bh(real, stat=stat))
    assert "where=" in said(xr.DataArray(padded).chunk(padded.size // 7).fdr.threshold, stat=stat)


@pytest.mark.parametrize("cutoff", [1.96, 2.3, 3.1])
def test_a_thresholded_map(cutoff):
    z = np.where(np.abs(NOISE) < cutoff, 0, NOISE)
    message = said(core.reject, z, stat="z")
    assert "thresholded" in message
    advice = {key: advised(message, key, z) for key in ("where", "n_tests")}
    assert_allclose(core.reject(z, stat="z", **advice), core.reject(NOISE, stat="z"))
    if cutoff < 3:  # or too few are left to tell them from a small study
        assert "n_tests=" in said(core.reject, z, stat="z", where=z != 0)


@pytest.mark.parametrize("steps", [100, 999, 1000])
def test_zeros_on_a_grid(steps):
    p = np.random.default_rng(0).integers(0, steps + 1, 5000) / steps
    remedy = re.search(r"values\.clip\(.*?\)", said(core.bonferroni, p))[0]
    assert not core.reject(eval(remedy, {"values": p}), method="bonferroni").any()


def test_ties_that_valid_studies_have():
    rng = np.random.default_rng(0)
    z = NOISE[:5000] + 40 * rng.random(5000) * (rng.random(5000) < 0.5)
    p = 2 * stats.norm.sf(np.abs(z))
    counts = rng.poisson(rng.gamma(1, 20, 5000), (2, 5000))
    discrete = np.minimum(2 * stats.binom.cdf(counts.min(axis=0), counts.sum(axis=0), 0.5), 1)
    floors = [(1 + rng.binomial(draws, p)) / (draws + 1) for draws in (99, 999, 100_000)]
    for values in p, p.astype("f4"), 1 - (1 - p), np.maximum(p, 2.2e-16), discrete, *floors:
        assert_allclose(core.bh(values), BH(values.astype(float)))
    for values in z.round(1), NOISE.round(), np.clip(NOISE + 7 * (NOISE > 1.3), -9, 9):
        core.bh(values, stat="z")


def test_p_values_read_as_z():
    assert 'stat="p"' in said(core.bh, GENES["p"], stat="z")


def test_typeset_text():
    text = ["0.02*", "p=0.02", "P = .02 **", "2.5 x 10^-7", "2.5\xd710\u207b\u2077", "10^-3", "0"]
    assert_allclose(core.none(text), [0.02, 0.02, 0.02, 2.5e-7, 2.5e-7, 1e-3, 0])
    with pytest.warns(FDRWarning, match="bound"):
        assert_allclose(core.none([".000", "0,0000", "p<.001"]), [5e-4, 5e-5, 1e-3])
    for large in ">0.05", "NS", "n.s.", "p > .1":
        with pytest.warns(FDRWarning, match="count as tests, at p = 1"):
            assert_allclose(core.bh([".03", ".04", *[large] * 8])[:2], 0.2)
    for odd in "1_0", "***", "10-3x":
        with pytest.raises(ValueError, match="not a number"):
            core.bh(["0.1", odd])


def test_matrices():
    upper = np.triu(np.random.default_rng(0).random((20, 20)), 1)
    p = xr.DataArray(upper + upper.T)
    assert "pairwise" in said(p.fdr.bh)
    assert "pairwise" in said(p.to_pandas().fdr.bh)
    assert not (p.fdr.pairwise() <= 0.05).any()
    (p + np.eye(20)).fdr.pairwise()

    r = pd.DataFrame([[1, 0.01, 0.02], [0.01, 1, 0.03], [0.02, 0.03, 1]])
    assert 'stat="r"' in said(r.fdr.pairwise)
    assert_allclose(r.fdr.pairwise(stat="r", dof=28).iloc[0, 1:], 0.958, atol=5e-4)
    r.fdr.pairwise(stat="p")


P = np.array([1e-9, 0.04, 0.5, 0.9])


@pytest.mark.parametrize(
    ("values", "hint", "follow", "expected"),
    [
        (np.log(P), 'stat="logp"', lambda v, _: core.none(v, stat="logp"), P),
        (
            [-9, *P],
            "code for missing",
            lambda v, m: core.none(v, where=advised(m, "where", v))[1:],
            P,
        ),
        (
            [999, *P],
            "code for missing",
            lambda v, m: core.none(v, where=advised(m, "where", v))[1:],
            P,
        ),
        ([-2e-16, 0.5], "rounding", lambda v, _: core.none(v.clip(0, 1)), [0, 0.5]),
        ([-0.5, 0.5], 'stat="r"', lambda v, _: core.none(v, stat="r", dof=2), [0.5, 0.5]),
    ],
)
def test_the_hint_fits(values, hint, follow, expected):
    with pytest.raises(ValueError, match=hint) as error:
        core.bh(values)
    assert 'stat="z"' not in str(error.value)
    assert_allclose(follow(np.array(values), str(error.value)), expected)


def test_alpha_points_to_reject():
    with pytest.raises(TypeError, match="use reject"):
        GENES.fdr.bh("p", alpha=0.1)


def test_a_summary_gives_no_figure_that_would_mislead():
    table = GENES.fdr.summary("p", method=["bonferroni", "bky", "bh"]).set_index("method")
    assert table["expected_false"].isna().tolist() == [True, True, False]
    assert table["pi0"].isna().tolist() == [False, True, False]


def test_a_dask_frame_is_judged_whole():
    def threshold(frame):
        return dd.from_pandas(frame, npartitions=20).fdr.threshold("p")

    ordered = GENES.sort_values("p", ignore_index=True)
    assert threshold(ordered) == GENES.fdr.threshold("p")  # though its first partition is all hits
    assert "n_tests=" in said(threshold, ordered[:300])


@pytest.mark.parametrize("effects", false_warnings.EFFECTS)
def test_valid_studies_are_left_alone(effects):
    rates = [false_warnings.false_rate(effects, shape, 30) for shape in false_warnings.SHAPES]
    assert np.mean(rates) <= 0.01


@pytest.mark.parametrize("dof", [2, 4, 6])
def test_strong_t_tests_of_few_dof_are_no_table_of_hits(dof):
    assert np.mean([false_warnings.small_sample_rate(dof, m, 200) for m in (80, 200)]) <= 0.01


def test_hits_are_caught_though_they_are_as_narrow():
    nulls = np.random.default_rng(0).uniform(0, 0.05, (50, 100))
    assert all(map(false_warnings.warned, nulls))


@pytest.mark.parametrize(
    ("file", "column", "stat"),
    [
        ("hedenfalk.csv", "p", "p"),
        ("airway.csv.gz", "pvalue", "p"),
        ("estrogen.csv.gz", "pvalue", "p"),
        ("dti.csv", "z.value", "z"),
    ],
)
def test_real_studies_are_left_alone(file, column, stat):
    assert pd.read_csv(reference.path(file)).fdr.bh(column, stat=stat).iloc[:, -1].notna().any()


def with_effects(share, size):
    return NOISE + size * (np.arange(NOISE.size) < share * NOISE.size)


@pytest.mark.parametrize(
    ("values", "options", "finding"),
    [
        (with_effects(0.1, 3) * np.tile([1, -1], 10_000), {"alternative": "less"}, "u_shaped"),
        (0.8 * NOISE, {}, "hump"),
        (1.2 * NOISE, {}, "inflation"),
        (NOISE.round(1), {}, "discrete"),
        (NOISE[:50], {}, "few_tests"),
        (smooth_noise(np.random.default_rng(0), 1, (60, 80), 5)[0], {}, "smooth"),
        (1 - GENES["p"].to_numpy(), {"stat": "p"}, "reversed"),
        (np.append(NOISE, np.zeros(900)), {}, "padding"),
        *(
            (with_effects(*signal), {}, None)
            for signal in [(0, 0), (0.1, 3), (0.3, 2), (0.5, 3), (1, 4)]
        ),
    ],
)
def test_diagnose(values, options, finding):
    z, options = xr.DataArray(values), {"stat": "z"} | options
    table = z.fdr.diagnose(**options)
    assert list(table) == ["finding", "detail", "advice"]
    assert table["finding"].tolist() == ([finding] if finding else [])
    assert z.chunk(z.shape[0] // 3).fdr.diagnose(**options).equals(table)


def test_diagnose_goes_by_family():
    frame = pd.DataFrame(
        {"z": NOISE * np.repeat([1, 1.3], 10_000), "g": np.repeat([*"ab"], 10_000)}
    )
    for table in frame, dd.from_pandas(frame, npartitions=3):
        found = table.fdr.diagnose("z", stat="z", by="g")
        assert found["finding"].to_dict() == {"b": "inflation"}
    assert float(re.search(r"lambda of (\d\.\d+)", found["detail"].item())[1]) == pytest.approx(
        1.69, abs=0.08
    )
    named = dd.from_pandas(GENES.rename(columns={"p": "padj"}), npartitions=3)
    assert named.fdr.diagnose("padj")["finding"].tolist() == ["adjusted"]
