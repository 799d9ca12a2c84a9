"""`report` describes the analysis that was run, and no other."""

import re
from unittest.mock import ANY

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdfdr
from pdfdr import FDRWarning, core
from tests.methods import TABLE

SHEET = pd.DataFrame(
    {
        "arm": np.repeat(["control", "drug"], 12),
        "visit": np.tile(["v1", "v2", "v3"], 8),
        "patient": np.arange(24) // 3,
        "age": np.random.default_rng(0).normal(50, 9, 24),
        "year": np.arange(2000, 2024),
    },
    [f"s{i}" for i in range(24)],
)
DATA = pd.DataFrame(np.random.default_rng(1).normal(size=(300, 24)), columns=SHEET.index)
DATA.iloc[:20, 12:] += 3
COUNTS = pd.DataFrame(
    np.random.default_rng(2).poisson(np.random.default_rng(3).gamma(3, 30, (300, 1)), (300, 24)),
    columns=SHEET.index,
)
GENES = pdfdr.datasets.genes(2000)
MAPS = xr.DataArray(np.random.default_rng(4).normal(size=(12, 8, 9)), dims=("s", "y", "x"))
MAPS[:, :3, :4] += 2

FEATURES = {
    "Welch", "linear model", "F-test", "Hotelling", "adjusted for", "empirical Bayes", "trend",
    "autoregressive", "ratio of the variances", "M-values", "at most 0.5", "subjects",
    "separate model", "within the levels", "two-sided",
}  # fmt: skip
T_TEST = {"linear model", "two-sided"}
DESIGNS = [
    ({}, "the mean against 0 with a one-sample t-test", {"two-sided"}),
    ({"groups": "arm"}, "24 samples (12 in control, 12 in drug)", {"Welch", "two-sided"}),
    ({"groups": "arm", "equal_var": True}, '"drug - control"', T_TEST),
    ({"groups": "arm", "confounds": "age"}, "for age", T_TEST | {"adjusted for"}),
    ({"groups": "visit"}, "8 in v3", {"F-test", "linear model"}),
    (
        {"groups": "visit", "contrast": "pairwise"},
        "3 contrasts (v2 - v1; v3 - v1; v3 - v2)",
        T_TEST,
    ),
    (
        {"groups": "visit", "within": "patient"},
        "levels of patient",
        {"F-test", "linear model", "within the levels"},
    ),
    (
        {"groups": "visit", "subject": "patient"},
        "on 8 subjects with 24 samples",
        {"Hotelling", "subjects"},
    ),
    ({"groups": "arm", "subject": "patient"}, "their mean", {"Welch", "subjects", "two-sided"}),
    ({"groups": "arm", "by": "visit"}, "level of visit", {"Welch", "separate model", "two-sided"}),
    ({"groups": "arm", "moderate": True}, "Smyth GK (2004)", T_TEST | {"empirical Bayes"}),
    ({"groups": "arm", "equal_var": "estimate"}, "unequal", T_TEST | {"ratio of the variances"}),
    ({"against": "year", "serial": True}, "the slope against year", T_TEST | {"autoregressive"}),
    (
        {"groups": "arm", "counts": True, "min_effect": 0.5},
        "Robinson MD, Oshlack A (2010)",
        T_TEST | {"empirical Bayes", "trend", "M-values", "at most 0.5"},
    ),
]


def found_in(text):
    return int(re.search(r"There (?:was|were) ([\d,]+)", text)[1].replace(",", ""))


def without_directions(text):
    """P-values alone do not show which way the effects go."""
    return re.sub(r" \(\d+ up, \d+ down\)", "", text)


@pytest.mark.parametrize(("design", "phrase", "features"), DESIGNS)
def test_each_design_is_described_and_survives_saving(design, phrase, features, tmp_path):
    table = COUNTS if "counts" in design else DATA
    fits = table.fdr.regress(metadata=SHEET, check=False, **design)
    text = fits.fdr.report("p", check=False)
    assert phrase in text and {word for word in FEATURES if word in text} == features
    assert found_in(text) == fits.fdr.reject("p", check=False)["p_reject"].sum()
    assert fits["p"].fdr.report(check=False) == without_directions(text)
    fits.fdr.bh("p", check=False).to_parquet(tmp_path / "fits.parquet")
    assert pd.read_parquet(tmp_path / "fits.parquet").fdr.report("p", check=False) == text

    array = xr.DataArray(table.to_numpy(), {"s": SHEET.index.to_numpy(object)}, ("gene", "s"))
    array.fdr.regress(dim="s", metadata=SHEET, check=False, **design).to_netcdf(tmp_path / "f.nc")
    with xr.open_dataset(tmp_path / "f.nc") as saved:
        assert saved.fdr.report("p", check=False) == text
        assert saved["p"].fdr.report(check=False) == without_directions(text)


@pytest.mark.filterwarnings("ignore::pdfdr.FDRWarning")
@pytest.mark.parametrize("method", TABLE.index)
def test_each_method_is_cited_and_counted(method):
    rng = np.random.default_rng(5)
    z, draws = xr.DataArray(GENES["z"].to_numpy()), {"null": rng.normal(size=(2000, 30))}
    own = {
        "permutation": draws, "maxt": draws, "tfce": draws, "ash": {"se": 1},
        "ihw": {"covariate": np.arange(2000)}, "adapt": {"covariate": np.arange(2000)},
        "hierarchical": {"by": np.arange(2000) // 10},
    }.get(method, {})  # fmt: skip
    options = {"method": method, "alpha": 0.1, **own} | ({} if method == "ash" else {"stat": "z"})
    text = z.fdr.report(**options)
    assert found_in(text) == z.fdr.reject(**options).sum()
    assert "2,000 tests" in text and "0.1" in text and f"pdfdr {pdfdr.__version__}." in text
    assert ("family-wise" in text) == ("FWER" in TABLE.loc[method].to_string())
    assert ("30 given draws" in text) == ("null" in own) and "We tested" not in text
    paragraph, *references = text.split("\n\nReferences\n")
    listed = {
        re.match(r"(\w+) .*?\((\d{4})\)", x).groups() for x in "".join(references).splitlines()
    }
    assert listed == set(re.findall(r"\((\w+)[^()]* (\d{4})\)", paragraph))
    assert TABLE.loc[method, "paper"] in paragraph and bool(listed) == (method != "none")
    assert core.report(z.values, **options) == text


def test_options_change_the_claim():
    report = GENES.fdr.report
    assert "approximately controls" in report("p", pi0="smoother")
    assert f"to be {GENES.fdr.pi0('p'):.2f}." in report("p", method="qvalue")
    assert "with weights (Genovese" in report("p", weights=np.arange(2000) + 1)
    assert "controls" not in report("p", method="bc", offset=0)
    assert "Sun and Cai" in report("p", method="lfdr", rule="mean")
    assert "one-sided, for decreases" in report("z", stat="z", alternative="less", check=False)
    both = report("p", method=["bh", "holm"])
    assert both.count("We applied") == 2 and both.count("The family") == 1
    sizes = GENES["tissue"].value_counts()
    assert f"{sizes.size} families of {sizes.min():,} to {sizes.max():,} tests" in report(
        "p", by="tissue"
    )
    assert "We left out 1,500 tests that lay outside" in report("p", where=np.arange(2000) < 500)


def test_the_model_is_told_only_of_its_own_results():
    rng = np.random.default_rng(6)
    fits = DATA.fdr.regress(metadata=SHEET, groups="arm", min_effect=0.5)
    assert "Welch" not in fits.assign(other=rng.random(300)).fdr.report("other")
    of_t = fits.fdr.report("t", stat="t", dof="dof")
    assert "Welch" in of_t and "at most 0.5" not in of_t


def test_replaced_p_values_lose_the_model():
    rng = np.random.default_rng(7)
    for groups in "arm", "visit":
        fits = DATA.fdr.regress(metadata=SHEET, groups=groups)
        with pytest.warns(FDRWarning, match="do not describe the values of 'p'"):
            assert "We tested" not in fits.assign(p=rng.random(300)).fdr.report("p")


def test_adjusted_values_tell_their_method():
    earlier = "had been adjusted by Holm's"
    assert earlier in GENES.fdr.holm("p").fdr.report("p_holm", method="none")
    assert earlier in GENES["p"].to_xarray().fdr.holm().fdr.report(method="none")
    assert earlier not in GENES.fdr.holm("p").fdr.report("p")
    tables = pd.DataFrame([[1, 9, 9, 1], [3, 4, 5, 6]], columns=[*"abcd"]).fdr.fisher([*"abcd"])
    assert "discrete Benjamini" in tables.fdr.report("p_dbh", method="none")
    assert "Fisher's exact" in tables.fdr.report("p") and "discrete" not in tables.fdr.report("p")


def test_a_dask_frame_gives_the_same_text():
    import dask.dataframe as dd

    import pdfdr.dask  # noqa: F401

    assert dd.from_pandas(GENES, 3).fdr.report("p") == GENES.fdr.report("p")


def test_filtering_is_noticed_and_both_numbers_are_stated():
    fits = DATA.fdr.regress(metadata=SHEET, groups="arm")
    for part in fits.iloc[:100], GENES[:300].fdr.bh("p").iloc[:100]:
        with pytest.warns(FDRWarning, match="record 300 tests, but there are 100"):
            assert "first had 300 tests, and this report covers 100" in part.fdr.report("p")
    with pytest.warns(FDRWarning, match="record 2,000 tests"):
        GENES.fdr.significant("p").fdr.report("p", check=False)
    assert "first had" not in fits.fdr.report("p", where=np.arange(300) < 100)
    assert "first had" not in fits.nsmallest(50, "p").fdr.report("p", n_tests=300)
    lazy = MAPS.chunk(y=4).fdr.regress(dim="s")
    assert lazy.fdr.report("p") == MAPS.fdr.regress(dim="s").fdr.report("p")
    with pytest.warns(FDRWarning, match="record 72 tests"):
        lazy.isel(y=slice(4)).fdr.report("p")


def test_permutations_and_clusters():
    t, null = MAPS.fdr.permute(dim="s", n=99, rng=0)
    assert "99 random sign flips of the samples" in t.fdr.report(method="tfce", null=null)
    assert "pooled" in t.fdr.report(null=null) and "pooled" not in t.fdr.report(
        method="maxt", null=null
    )
    options = {"null": null, "cluster_threshold": 2.5, "connectivity": 8}
    text, table = t.fdr.report(**options), t.fdr.clusters(**options).query("p_mass <= 0.05")
    assert f"found 1 cluster, with {table['size'].item()} cells" in text
    assert "Maris" in text and "8-connectivity" in text and "Hochberg" not in text
    plain = {"stat": "t", "dof": 11}
    with pytest.warns(FDRWarning, match="uncorrected"):
        assert "not corrected" in t.fdr.report(cluster_threshold=2.5, **plain)
    kept = int(t.fdr.significant(min_size=3, **plain).count())
    assert f"with {kept} cells" in t.fdr.report(min_size=3, **plain)
    f, null = DATA.fdr.permute(metadata=SHEET, groups="visit", within="patient", n=99, rng=0)
    assert "permutations of the samples within strata" in f.fdr.report(method="maxt", null=null)


def test_a_correction_records_its_method_and_its_number_of_tests(tmp_path):
    table = pd.DataFrame({"p": [0.01, np.nan, 0.5]})
    table.attrs["method"] = "mine"
    table.fdr.holm("p").to_parquet(tmp_path / "p.parquet")
    record = {"fdr_method": "holm", "fdr_input": "p", "fdr_n_tests": 2, "fdr_record": ANY}
    assert pd.read_parquet(tmp_path / "p.parquet").attrs == {"method": "mine"} | record
    assert table["p"].fdr.holm().attrs == record and table.attrs == {"method": "mine"}
    many = xr.Dataset({f"v{i}": ("x", np.where(np.arange(30) < i, np.nan, 0.5)) for i in range(20)})
    for keys in list(many), list(many)[:8]:
        assert many.fdr.bh(keys, check=False)["v7_bh"].attrs["fdr_n_tests"] == 23
    assert many.fdr.bh(["v0", "v7"], pool=True, check=False)["v7_bh"].attrs["fdr_n_tests"] == 53
