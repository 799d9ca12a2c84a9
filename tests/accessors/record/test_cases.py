"""What the paragraph says after each thing that users do to a result, and what a reviewer needs."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdfdr
from pdfdr import FDRWarning
from pdfdr.core.record._papers import PAPERS

SHEET = pd.DataFrame(
    {
        "arm": np.repeat(["control", "drug"], 12),
        "visit": np.tile(["v1", "v2", "v3"], 8),
        "donor": np.arange(24) // 3,
        "pair": np.tile(np.arange(12), 2),
        "age": np.repeat([31.0, 58, 44, 63, 50, 39, 71, 47], 3),
    },
    pd.Index([f"s{i}" for i in range(24)], dtype=object),
)
DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 24)), columns=SHEET.index)
DATA.iloc[:30, 12:] += np.repeat([4, -4], [20, 10])[:, None]
ARRAY = xr.DataArray(DATA.to_numpy(), {"gene": DATA.index, "s": SHEET.index}, name="expression")
GENES = pdfdr.datasets.genes(2000)


def fitted(data=DATA, verb="regress", **design):
    dim = {"dim": "s"} if isinstance(data, xr.DataArray) else {}
    return getattr(data.fdr, verb)(metadata=SHEET, check=False, **dim, **design)


FIT, MAP = fitted(groups="arm"), fitted(ARRAY, groups="arm")


def missing_from(text, *phrases):
    return [phrase for phrase in phrases if phrase not in text]


@pytest.mark.parametrize(
    "step",
    [
        lambda: FIT.join(pd.Series("x", FIT.index, name="symbol")),
        lambda: FIT.merge(pd.Series("x", FIT.index, name="s"), left_index=True, right_index=True),
        lambda: MAP.to_dataframe(),
        lambda: FIT.to_xarray(),
    ],
)
def test_a_lost_record_warns_and_the_advice_restores_it(step):
    table = step()
    table.attrs = {}  # some versions keep them
    with pytest.warns(FDRWarning, match="joined.attrs = fit.attrs"):
        assert "Welch" not in table.fdr.report("p")
    with pytest.warns(FDRWarning, match="record is lost"):
        table.fdr.bh("p").fdr.report("p_bh", method="none")
    table.attrs = FIT.attrs
    assert table.fdr.report("p") == FIT.fdr.report("p")


def test_panels_are_named_from_the_index_without_the_record():
    fit = fitted(groups="visit", reference="v1")
    fit.attrs = {}
    axes = np.ravel(fit.fdr.plot.volcano("p", effect="effect"))
    for ax, name in zip(axes, ["v2 - v1", "v3 - v1"], strict=True):
        assert name in ax.get_title() + ax.get_title("left") + ax.get_xlabel()


def test_a_selection_is_seen_through_a_later_correction():
    chosen, lazy = FIT[FIT["effect"] > 0], fitted(ARRAY.chunk(gene=200), groups="arm")
    for corrected, column in (chosen.fdr.bh("p"), "p_bh"), (chosen["p"].fdr.bh(), None):
        with pytest.warns(FDRWarning, match=f"record 400 tests, but there are {len(chosen)}"):
            corrected.fdr.report(column, method="none")
    for masked in lazy.where(lazy["p"] < 0.05), lazy.where(lazy["effect"] > 0).compute():
        with pytest.warns(FDRWarning, match="selected by their results"):
            masked.fdr.report("p", method="none")
    text = FIT.fdr.report("p", where=FIT.index < 100)
    assert not missing_from(text, "Welch", "had 100 tests", "left out 300 tests that lay outside")


def test_changed_and_foreign_values_get_no_model():
    other = fitted(ARRAY, groups="arm", confounds="age")
    halves = ARRAY.assign_coords(half=("s", np.arange(24) % 2)).groupby("half")
    changed = [
        FIT.assign(p=other["p"].to_numpy())["p"],
        FIT["p"] / 2,
        xr.concat([MAP, other], "run").isel(run=1)["p"],
        xr.merge([MAP.isel(gene=slice(0)), other], join="outer", compat="no_conflicts")["p"],
        halves.map(lambda x: x.fdr.regress(dim="s", check=False)).sel(half=1)["p"],
    ]
    for values in changed:
        with pytest.warns(FDRWarning, match="do not describe the values of 'p'"):
            text = values.fdr.report(check=False)
        assert "We tested" not in text and "sided" not in text
        assert values.rename("mine").fdr.report(check=False) == text


@pytest.mark.parametrize("data", [DATA, ARRAY, ARRAY.chunk(gene=200)], ids=["table", "map", "lazy"])
def test_one_contrast_or_one_group_is_recognised(data):
    fit = fitted(data, groups="visit", reference="v1", by="arm").fdr.bh("p", by=["arm", "contrast"])
    if data is DATA:
        contrast, group = fit.xs("v3 - v1", level="contrast"), fit.loc["drug"]
    else:
        contrast, group = fit.sel(contrast="v3 - v1"), fit.sel(arm="drug")
    for column, method in ("p", "bh"), ("p_bh", "none"):
        text = contrast.fdr.report(column, method=method)
        assert not missing_from(text, 'the contrast "v3 - v1"', "(control; drug)", "800 tests")
        text = group.fdr.report(column, method=method)
        assert not missing_from(text, "2 contrasts", "label drug in arm", "on 12 samples")
        assert "control" not in text.replace("ontrol of", "").replace("ontrols", "").split("\n")[0]


def test_each_corrected_column_tells_what_made_it():
    table = GENES.assign(w=np.arange(2000.0) + 1, other=GENES["p"] ** 0.5)
    table = table.fdr.bh("p", name="q").fdr.holm("p", weights="w").fdr.bh("p", by="tissue")
    table = table.fdr.bh("p", pi0=0.8, name="known").fdr.bh("z", stat="z", n_tests=5000)
    table = table.fdr.by(["p", "other"], pool=True, check=False).rename(columns={"q": "fdr"})
    said = {
        "fdr": ["The 2,000 tests", "Hochberg 1995), as one family"],
        "p_holm": ["Holm's step-down procedure with weights from w (Holm 1979)"],
        "p_bh": ["separately for each tissue"],
        "known": ["was set to 0.8"],
        "z_bh": ["standard normal", "two-sided", "taken to have 5,000 tests"],
        "p_by": ["2 columns were pooled"],
        "other": ["origin of the values is unknown"],
    }
    for column, phrases in said.items():
        text = table.fdr.report(column, method="none", check=False)
        assert not missing_from(text, *phrases, f"were {(table[column] <= 0.05).sum()} discoveries")
    liver = table[table["tissue"] == table["tissue"].iloc[0]]
    assert f"The {len(liver):,} tests" in liver.fdr.report("p_bh", method="none")
    with pytest.warns(FDRWarning, match="record 2,000 tests"):
        liver.fdr.report("known", method="none")


def test_values_that_were_overwritten_are_not_corrected_twice_in_silence():
    for obj in FIT.fdr.bh("p", name="p"), MAP.fdr.bh("p", name="p"):
        for check in True, False:
            with pytest.warns(FDRWarning, match="corrected twice"):
                obj.fdr.report("p", check=check)
        with pytest.warns(FDRWarning, match="corrected twice"):
            obj.fdr.holm("p")
        assert not missing_from(obj.fdr.report("p", method="none"), "Welch", "had been adjusted")


def test_the_samples_are_counted_as_they_were_used():
    text = fitted(groups="arm", subject="donor").fdr.report("p")
    assert "on 8 subjects (4 in control, 4 in drug) with 24 samples" in text
    gappy = DATA.mask(np.random.default_rng(1).random(DATA.shape) < 0.05)
    sizes = f"{gappy.count(axis=1).min()} to 24 samples"
    for verb in "regress", "ranktest":
        assert f"each test used {sizes}" in fitted(gappy, verb, groups="arm").fdr.report("p")
    long = (
        gappy.stack(future_stack=True).dropna().rename("level").reset_index().join(SHEET, "level_1")
    )
    text = long.fdr.regress("level", by="level_0", groups="arm", check=False).fdr.report("p")
    assert not missing_from(text, "outcome was level", f"on {sizes} for each test")
    monthly = ARRAY.assign_coords(s=pd.date_range("2000", periods=24, freq="MS"))[:, :23]
    text = monthly.fdr.regress(dim="s", by="s.season", check=False).fdr.report("p", check=False)
    assert not missing_from(text, "5 samples for DJF", "6 samples for JJA") and "23" not in text


def test_tests_without_a_result_are_counted_once_with_their_cause():
    counts = pd.DataFrame(np.random.default_rng(2).poisson(60, (400, 24)), columns=SHEET.index)
    counts.iloc[:70] //= 30
    counts = counts.rename(str)
    counts.loc["__no_feature"] = 500
    with pytest.warns(FDRWarning, match="belong to no gene"):
        fit = fitted(counts, groups="visit", reference="v1", counts=True, where=np.r_[:401] >= 20)
    assert not missing_from(
        fit.fdr.report("p"),
        "15 reads in all, and at least 8 samples",
        "Of the 400 genes of each contrast, 20 lay outside the mask and 50 were removed by the",
        "had 660 tests",
    )
    flat = DATA.copy()
    flat.iloc[-3:] = 1.0
    fit = fitted(flat, groups="arm")
    for table in fit, fit.convert_dtypes(), fit.dropna():
        text = table.fdr.report("p")
        assert (
            "Of the 400 tests, 3 had no result. The family had 397" in text and "left" not in text
        )


def test_a_confound_that_dropped_out_is_not_listed():
    sheet = SHEET.assign(twice=2 * SHEET["age"], drift=np.arange(24.0) ** 2)
    fit = DATA.fdr.regress(metadata=sheet, groups="arm", confounds=["age", "twice"], check=False)
    assert "adjusted for age." in fit.fdr.report("p")
    change = {"groups": "visit", "subject": "donor", "contrast": {"v2": 1, "v1": -1}}
    fit = DATA.fdr.regress(metadata=sheet, confounds=["age", "drift"], check=False, **change)
    assert "adjusted for drift." in fit.fdr.report("p")


def test_each_pair_of_a_matrix_counts_once():
    p = pd.DataFrame([[0, 0.003, 0.4], [0.003, 0, 0.8], [0.4, 0.8, 0]], [*"abc"], [*"abc"])
    for matrix in p, xr.DataArray(p), p.where(np.tri(3) > 0):
        text = matrix.fdr.pairwise().fdr.report(method="none")
        assert not missing_from(text, "The 3 tests", "There was 1 discovery")
    with pytest.warns(FDRWarning, match="counted twice"):
        p.fdr.pairwise(where=np.tri(3) > 0).fdr.report(method="none")


def test_a_method_lists_only_what_it_used():
    mixture, spline = (
        GENES.fdr.report("z", method="locfdr", estimator=x) for x in ("mixture", "spline")
    )
    assert "spline" not in mixture and "Efron" not in mixture and "mixture" in mixture
    assert not missing_from(spline, "7 degrees of freedom", "Efron 2004")
    assert "Strimmer" not in GENES.fdr.report("p", method="lfdr", estimator="kernel")
    assert "(Storey and Tibshirani 2003)" in GENES.fdr.report("p", method="qvalue")
    assert "dependent (Benjamini and Yekutieli 2001)" in GENES.fdr.report("p")
    assert "Genovese" not in GENES.fdr.report("p", method="holm", weights=np.arange(2000) + 1)
    for method in "ihw", "adapt":
        assert "learnt from tissue." in GENES.fdr.report("p", method=method, covariate="tissue")
    tables = pd.DataFrame([[1, 9, 9, 1], [3, 4, 5, 6]], columns=[*"abcd"])
    less = tables.fdr.fisher([*"abcd"], alternative="less")
    assert "one-sided, for an odds ratio below 1" in less.fdr.report("p")
    assert "by q-values" in FIT.fdr.ash("effect", se="se").fdr.report(
        "effect_qvalue", method="none"
    )


@pytest.mark.parametrize(
    ("verb", "design", "phrases"),
    [
        ("regress", {"within": "pair"}, ["a paired t-test", "paired by pair"]),
        ("regress", {"subject": "pair"}, ["a paired t-test", "on 12 subjects"]),
        ("regress", {"within": "visit"}, ["within the levels of visit", "equal variances"]),
        ("regress", {"distribution": "permutation"}, ["randomisation test", "Pitman EJG (1937)"]),
        ("ranktest", {}, ["Mann HB, Whitney DR (1947)", "12 in control, 12 in drug", "two-sided"]),
        ("ranktest", {"within": "pair"}, ["signed-rank", "on 12 pairs", "paired by pair"]),
    ],
)
def test_the_test_is_named_with_its_outcome_and_its_directions(verb, design, phrases):
    fit = fitted(ARRAY, verb, groups="arm", **design)
    found = fit["effect"].where(fit["p"].fdr.reject())
    directions = f"({int((found > 0).sum())} up, {int((found < 0).sum())} down)"
    text = fit.fdr.report("p")
    assert not missing_from(text, "The outcome was expression.", directions, *phrases)
    assert " up, " not in fit.assign(effect=-fit["effect"]).fdr.report("p")
    if design.get("distribution"):
        assert "randomisation" not in fit.fdr.report("t", stat="t", dof="dof")


def test_the_draws_are_described():
    t, null = fitted(DATA, "permute", groups="arm", confounds="age", n=99, rng=12)
    phrases = "99 random permutations of the samples", "Smith's method", "seed of the draws was 12"
    assert not missing_from(t.fdr.report(method="maxt", null=null), *phrases)
    assert not missing_from(t.fdr.maxt(null=null).fdr.report(method="none"), *phrases)
    _, other = fitted(DATA, "permute", groups="arm", confounds="age", n=99, rng=13)
    assert "seed" not in t.fdr.report(method="maxt", null=other)
    t, null = DATA.iloc[:, 8:16].fdr.permute(groups=np.arange(8) // 4, rng=12, check=False)
    text = t.fdr.report(method="maxt", null=null)
    assert "all the 69 other possible permutations" in text
    assert "seed" not in text and "Smith's" not in text


def test_a_threshold_says_what_it_is_on_and_which_cells_touch():
    p = xr.DataArray(GENES["p"].to_numpy().reshape(10, 10, 20))
    z = p.copy(data=GENES["z"].to_numpy().reshape(p.shape))
    cases = [
        (p, {"cluster_threshold": 0.01}, ["p was at most 0.01", "a face (6-connectivity)"]),
        (z, {"cluster_threshold": 3, "stat": "z", "connectivity": 18},
         ["absolute value of z was at least 3", "a face or an edge"]),
        (z[0], {"cluster_threshold": 3, "stat": "z", "alternative": "less", "wrap": "dim_2"},
         ["z was at most -3", "a side (4-connectivity)", "periodic along dim_2"]),
    ]  # fmt: skip
    for values, options, phrases in cases:
        with pytest.warns(FDRWarning, match="uncorrected"):
            assert not missing_from(values.fdr.report(**options), *phrases)


def test_a_lazy_result_is_checked_by_its_graph_or_by_its_statistics():
    lazy, text = fitted(ARRAY.chunk(gene=200), groups="arm"), MAP.fdr.report("p")
    assert lazy.fdr.report("p") == lazy.compute().fdr.report("p") == text
    assert "Welch" in lazy["p"].fdr.report()
    assert "Welch" in lazy["p"].fdr.bh().fdr.report(method="none")
    by_variable = lazy.assign(half=("gene", np.arange(400) % 2)).fdr.bh("p", by="half").compute()
    assert "separately for each half" in by_variable.fdr.report("p_bh", method="none")
    for unverified in lazy["p"].compute(), lazy["p"].fdr.bh().compute():
        with pytest.warns(FDRWarning, match="cannot verify"):
            assert "Welch" not in unverified.fdr.report(method="none")


def test_the_record_does_not_grow_with_the_tests_or_with_repeats():
    small, large = (fitted(pd.concat([DATA] * k), groups="arm").fdr.bh("p") for k in (1, 20))
    assert len(large.attrs["fdr_record"]) < len(small.attrs["fdr_record"]) + 20 < 1000
    again = small.fdr.bh("p", name="p_bh").fdr.bh("p", name="p_bh")
    assert again.attrs == small.attrs and json.loads(again.attrs["fdr_record"])["format"] == 2


def test_each_paper_that_a_sentence_cites_has_a_reference():
    root = Path(pdfdr.__file__).parent / "core"
    files = [*root.glob("*/_wording.py"), *root.glob("reporting/*.py"), *root.glob("noise/*.py")]
    files += [root / "ranks" / "_tests.py", root / "record" / "_format_1.py"]
    code = " ".join(re.sub(r'(?s)""".*?"""|#.*?\n', "", x.read_text("utf-8")) for x in files)
    code = re.sub(r'"\s+f?"', "", code)
    cited = set(re.findall(r'[("; ]((?:[A-ZŠ]\w+,? (?:and |et al\. )?)+\d{4})[)";]', code))
    assert len(cited) > 40 and cited - set(PAPERS) == set()


def test_a_stored_record_of_format_2_is_read():
    """This text is the file format, and never changes."""
    table = pd.DataFrame({"p": [0.01, 0.5], "q": [0.02, 0.5]})
    table.attrs["fdr_record"] = (
        '{"format": 2, "fit": {"columns": ["p"], "models": [{"test": "a test", "n": 9, '
        '"confounds": ["age"]}], "parts": [{"contrast": "b - a", "model": 0, "fingerprints": '
        '{"p": [2, 1075005433]}, "n_range": [7, 9]}], "n_cells": 2, "n_parts": 1, '
        '"signed": true, "version": "0.1"}, "corrections": [{"method": "holm", "columns": [["p", '
        '"q", 2, [2, 1075005433], [2, 271716193]]], "version": "0.1"}]}'
    )
    phrases = "a test, on 9 samples", "7 to 9", "for age", "by Holm's", "pdfdr 0.1 and "
    assert not missing_from(table.fdr.report("q", method="none"), *phrases)


def test_surrogate_variables_are_explained_only_if_they_are_pdfdrs():
    rng = np.random.default_rng(3)
    data = DATA + np.outer(rng.normal(size=400), rng.normal(size=24))
    hidden = fitted(data, "surrogates", groups="arm", n_factors=2)
    text = fitted(data, groups="arm", confounds=["age", hidden]).fdr.report("p")
    assert not missing_from(text, "for age and 2 surrogate variables.", "Owen AB (2017)")
    text = fitted(data, groups="arm", confounds=hidden**2).fdr.report("p")
    assert "for sv1 and sv2." in text and "urrogate" not in text
