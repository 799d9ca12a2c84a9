"""`counts=True`, the trend and `min_effect=` against R; and values that need a step first."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse

from pdfdr import FDRWarning, core
from pdfdr.core.design._counts import normalised_library_sizes
from tests import reference
from tests.benchmarks import sequencing
from tests.core.linear.test_regress import read

COUNTS = read("simulated_counts.csv.gz")
SHEET = pd.read_csv(reference.path("simulated_counts_samples.csv"))
INTERACTION = {
    "groups": ["genotype", "treatment"],
    "reference": ["wild", "none"],
    "contrast": "interaction",
    "confounds": "batch",
}
SIMPLE = {"metadata": SHEET, "groups": "treatment", "counts": True}


@pytest.mark.parametrize(
    ("study", "design"),
    [
        ("simulated", INTERACTION),
        ("airway", {"groups": "group", "confounds": "cell_line"}),
        ("airway", {"groups": "group", "within": "cell_line"}),
        ("airway", {"groups": "group", "subject": "cell_line"}),
    ],
)
def test_equals_edger_and_limma(study, design):
    counts, expected = read(f"{study}_counts.csv.gz"), read(f"limma_{study}_counts.csv.gz")
    sheet = SHEET if study == "simulated" else pd.read_csv(reference.path("airway_samples.csv"))
    found = counts.fdr.regress(metadata=sheet, counts=True, **design)
    assert list(found) == ["effect", "se", "t", "dof", "p", "mean"]
    assert found.dropna().index.equals(expected.index)
    columns = ["mean", "effect", "se", "dof", "p"]
    assert_allclose(found.dropna()[columns], expected[columns], rtol=1e-6, atol=1e-12)
    treat = counts.fdr.regress(metadata=sheet, counts=True, min_effect=0.5, **design)
    assert_allclose(treat["p"].dropna(), expected["p_min_effect"], rtol=1e-6)
    assert_allclose(treat.drop(columns="p"), found.drop(columns="p"))
    assert treat.attrs["min_effect"] == 0.5 and treat.attrs["units"] == "log2 fold change"


def log_cpm():
    kept = COUNTS.loc[read("limma_simulated_counts.csv.gz").index]
    sizes = read("simulated_counts_sizes.csv")["effective_size"]
    assert_allclose(normalised_library_sizes(kept.to_numpy(float).T), sizes, rtol=1e-8)
    prior = 2 * sizes / sizes.mean()
    return np.log2((kept + prior) / (sizes + 2 * prior) * 1e6)


def test_the_trend_works_on_any_values_in_any_chunks():
    array = xr.DataArray(log_cpm(), dims=("gene", "sample")).chunk(gene=300)
    found = array.fdr.regress(
        dim="sample", metadata=SHEET, moderate="trend", check=False, **INTERACTION
    )
    assert_allclose(found["p"], read("limma_simulated_counts.csv.gz")["p"], rtol=1e-6)


def test_draws_refit_only_the_prior():
    t, null = COUNTS.fdr.permute(n=20, rng=0, **SIMPLE)
    fit, drawn = COUNTS.fdr.regress(**SIMPLE), pickle.loads(pickle.dumps(null)).load()
    assert_allclose(t, fit["t"])
    for i, groups in enumerate(null._scheme.batch(0)[:3]):
        refit = core.regress(null._samples, groups=groups, moderate="trend", check=False)
        assert_allclose(drawn[i], refit["t"], rtol=1e-7)
    assert_allclose(t.fdr.maxt(null=null), t.fdr.maxt(null=drawn))


def test_by_where_chunks_and_rows():
    expected = COUNTS.fdr.regress(**SIMPLE)
    array = xr.DataArray(COUNTS, dims=("gene", "sample")).chunk(gene=500)
    assert_allclose(array.fdr.regress(dim="sample", **SIMPLE)["p"], expected["p"])
    assert_allclose(COUNTS.T.fdr.regress(axis=0, **SIMPLE), expected)
    inside = np.arange(len(COUNTS)) % 2 > 0
    masked = COUNTS.fdr.regress(where=inside, **SIMPLE)
    assert_allclose(masked["effect"], expected["effect"].where(inside))  # the same TMM factors
    wild = COUNTS.loc[:, (SHEET["genotype"] == "wild").to_numpy()].fdr.regress(**SIMPLE)
    assert_allclose(COUNTS.fdr.regress(by="genotype", **SIMPLE).loc["wild"], wild)


def test_cells_are_summed_without_making_them_dense():
    rng, donor = np.random.default_rng(0), np.arange(3000) % 6
    cells = sparse.random(
        2000, 3000, 0.03, "csc", random_state=0, data_rvs=lambda n: rng.integers(1, 6, n)
    )
    sums, design = cells @ np.eye(6)[donor], {"groups": donor % 2, "subject": donor, "counts": True}
    expected = core.regress(sums, groups=np.arange(6) % 2, counts=True)["p"]
    table = pd.DataFrame.sparse.from_spmatrix(cells.astype(int))
    tracemalloc.start()
    found = table.fdr.regress(**design)["p"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 3000 * 8 / 3 and np.isfinite(expected).sum() > 1900
    assert_allclose(found, expected)
    assert_allclose(core.regress(cells.T, 0, **design)["p"], expected)
    assert_allclose(core.regress(cells.toarray(), **design)["p"], expected)
    array = xr.DataArray(pytest.importorskip("sparse").COO(cells), dims=("gene", "cell"))
    assert_allclose(array.fdr.regress(dim="cell", **design)["p"], expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda x: x.mask((x == x.max(axis=None)), -1),
            "negative.*The first is -1, for 'g.*sample 's",
        ),
        (lambda x: x.mask(x == 0), "missing counts.*fill in 0"),
        (lambda x: x.assign(s03=0), "sample 's03' has no reads"),
        (lambda x: x.clip(0, 1), "No gene passes"),
    ],
)
def test_bad_counts(change, message):
    with pytest.raises(ValueError, match=message):
        change(COUNTS).fdr.regress(**SIMPLE)


def test_logs_are_not_counts_and_a_long_table_is_refused():
    with pytest.warns(FDRWarning, match="look like logs"):
        np.log2(COUNTS + 1000).fdr.regress(**SIMPLE)
    long = COUNTS.reset_index().melt("gene", var_name="sample")
    with pytest.raises(ValueError, match="pivot"):
        long.fdr.regress("value", by="gene", **SIMPLE)


def test_summary_rows_and_annotation_are_no_data():
    expected = COUNTS.fdr.regress(**SIMPLE)
    htseq = pd.concat([COUNTS, COUNTS[:2].set_axis(["__no_feature", "__ambiguous"]) * 9000])
    annotated = COUNTS.assign(Chr="1", Start=5, End=900, Strand="+", Length=895).iloc[:, ::-1]
    for table, design, message in (
        (htseq, SIMPLE, "'__no_feature', '__ambiguous'"),
        (htseq.reset_index(), SIMPLE, "'__no_feature'"),
        (pd.concat([COUNTS, COUNTS.sum().to_frame("Total").T]), SIMPLE, "'Total' is the sum"),
        (annotated, SIMPLE, "featureCounts"),
        (
            annotated,
            {"groups": SHEET.set_index("sample")["treatment"], "counts": True},
            "featureCounts",
        ),
    ):
        with pytest.warns(FDRWarning, match=message):
            found = table.fdr.regress(**design)
        assert_allclose(found[: len(COUNTS)], expected)
        assert found["p"].count() == expected["p"].count()


def test_yeast_splits_hold_the_level_at_a_fifth_of_the_depth():
    counts = read("yeast_counts.csv.gz").filter(like="WT").to_numpy()
    errors, power = np.mean(sequencing.outcomes(counts, 5, 0.2, 0.1, 20), axis=0)
    assert errors <= 0.08 and power > 0.7


GROUPS = np.arange(10) // 5
LEVELS = np.random.default_rng(0).normal(25, 2, (1000, 1))
LOGS = pd.DataFrame(np.random.default_rng(1).normal(LEVELS, 0.3, (1000, 10)))
RATES = np.random.default_rng(3).gamma(20, 2 ** (LEVELS - 19) / 20, (1000, 10))
READS = pd.DataFrame(np.random.default_rng(2).poisson(RATES * (1 + GROUPS)))


@pytest.mark.parametrize(
    ("table", "message", "mend"),
    [
        (READS, "raw counts.*counts=True", None),
        (
            pd.DataFrame(np.random.default_rng(4).poisson(100 * (1 + GROUPS), (1000, 10))),
            "counts=True",
            None,
        ),
        (np.log2(READS + 1), "logarithms of counts.*counts=True", None),
        (np.log1p(READS).round(5), "logarithms of counts", None),
        (2**LOGS, "Take logs", lambda data: np.log2(data.where(data > 0))),
        (
            LOGS + 0.3 * GROUPS,
            "same direction.*data - data.median",
            lambda data: data - data.median(),
        ),
        (
            LOGS.mask(np.random.default_rng(5).random(LOGS.shape) < 0.05, 0),
            "not detected",
            lambda data: data.where(data != 0),
        ),
    ],
)
def test_values_that_need_a_step_first(table, message, mend):
    for verb in table.fdr.regress, table.fdr.permute:
        with pytest.warns(FDRWarning, match=message):
            verb(groups=GROUPS, moderate=True)
    mended = mend(table) if mend else READS
    fit = mended.fdr.regress(groups=GROUPS, moderate=True, counts=mend is None)
    assert len(fit.fdr.significant("p")) <= 2


def test_maps_time_series_and_metrics_need_none():
    rng = np.random.default_rng(6)
    rain = rng.gamma(2, 2 ** (LEVELS - 25) * (1 + GROUPS))
    xr.DataArray(rain.reshape(25, 40, 10)).fdr.regress(dim="dim_2", groups=GROUPS)
    pd.DataFrame(rain, columns=pd.Index(range(2000, 2010), name="year")).fdr.regress(
        against="year", serial=True
    )
    READS[:40].fdr.regress(groups=GROUPS)
    core.regress(rng.binomial(2, rng.beta(0.4, 2, (1000, 1)), (1000, 10)), groups=GROUPS)
