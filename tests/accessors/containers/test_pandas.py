"""Labels, names and state on tables."""

import inspect

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from pdfdr import FDRWarning

P, Q = [0.01, 0.04, 0.02], [0.03, 0.04, 0.03]
GROUPED = [0.02, 0.04, 0.02]


class Results(pd.DataFrame):
    @property
    def _constructor(self):
        return Results


@pytest.mark.parametrize(
    "index",
    [[0, 0, 1], ["c", "b", "a"], pd.MultiIndex.from_tuples([(1, "b"), (1, "a"), (0, "a")])],
    ids=["repeated", "descending", "levels"],
)
@pytest.mark.parametrize(
    ("columns", "new"),
    [(["p"], "p_bh"), ([0], "0_bh"), (pd.MultiIndex.from_tuples([("a", "p")]), ("a", "p_bh"))],
    ids=["text", "integer", "levels"],
)
@pytest.mark.filterwarnings("ignore:Passing a BlockManager")  # pandas 2.2.0 on any subclass
def test_labels_and_type_are_kept(index, columns, new):
    frame = Results(np.transpose([P]), index, columns)
    result = frame.fdr.bh(columns[0])
    assert type(result) is Results
    pd.testing.assert_frame_equal(result.iloc[:, :1], frame, check_column_type=False)
    assert_allclose(result[new], Q)
    assert_allclose(frame.fdr.bh(columns[0], by=["a", "a", "b"])[new], GROUPED)
    pd.testing.assert_frame_equal(
        frame.fdr.significant(columns[0], alpha=0.035), frame.iloc[[0, 2]]
    )
    assert frame.fdr.steps(columns[0]).index.equals(frame.index[[0, 2, 1]])


def test_the_result_shares_nothing_with_the_input():
    frame = pd.DataFrame({"p": [0.5]})
    result, series = frame.fdr.bonferroni("p"), frame["p"].fdr.bonferroni()
    result.iloc[0], series.iloc[0] = 0.1, 0.1
    assert frame.to_dict("list") == {"p": [0.5]}


@pytest.mark.parametrize("near", ["P", "p ", "\ufeffp"])
def test_an_unknown_column_offers_near_ones(near):
    with pytest.raises(KeyError, match="Did you mean") as caught:
        pd.DataFrame({"gene": 1, near: P}).fdr.bh("p")
    assert f"Did you mean {near!r}?" in str(caught.value)


def test_names():
    with pytest.raises(ValueError, match="does not name a single column"):
        pd.DataFrame([[0.1, 0.2]], columns=["p", "p"]).fdr.bh("p")
    frame = pd.DataFrame({"p": P, "p_bh": 7.0})
    with pytest.raises(ValueError, match="already exists"):
        frame.fdr.bh("p")
    assert_allclose(frame.fdr.bh("p", name="p_bh")["p_bh"], Q)
    with pytest.raises(TypeError, match="first argument is the name of a column"):
        frame.assign(gene="x").fdr.bh()
    with pytest.raises(TypeError, match="keywords only"):
        frame["p"].fdr.reject(0.05)


def test_a_failed_call_changes_nothing():
    frame = pd.DataFrame({"good": P, "bad": [0.1, 2, 0.3]}, index=["BRCA1", "TP53", "MYC"])
    before = frame.copy()
    with pytest.raises(ValueError, match=r"column 'bad' has 1 value .* 'TP53' \(2\)"):
        frame.fdr.bh(["good", "bad"], inplace=True)
    with pytest.raises(FDRWarning):  # the tests turn warnings into errors
        frame.fdr.qvalue("good", inplace=True)
    pd.testing.assert_frame_equal(frame, before)


def test_inplace_on_a_column_of_integers():
    series = pd.Series([0, 1, 1])
    assert series.fdr.storey(inplace=True) is series
    assert series.dtype == float


def test_a_column_named_fdr():
    frame = pd.DataFrame({"fdr": P})
    assert frame["fdr"].tolist() == P
    for mistake in lambda: frame.fdr < 0.05, lambda: frame.fdr == 1, lambda: -frame.fdr:
        with pytest.raises(TypeError, match=r'write \["fdr"\]'):
            mistake()
    with pytest.raises(AttributeError, match=r'write \["fdr"\]'):
        frame.fdr.min()
    assert_allclose(frame.fdr.bh("fdr", check=False)["fdr_bh"], Q)


def test_the_accessor_keeps_no_state_and_can_be_inspected():
    frame = pd.DataFrame({"p": P, "text": "x"})
    accessor = frame.fdr
    assert accessor.threshold("p") == 0.04
    frame.loc[1, "p"] = 0.9
    assert accessor.threshold("p") == frame.fdr.threshold("p") == 0.02
    assert "bh" in dict(inspect.getmembers(frame["text"].fdr))
    assert "locfdr" in repr(accessor)


def test_by_takes_what_groupby_takes():
    days = pd.to_datetime(["2020-01-05", "2020-01-01", "2021-01-01"])
    frame = pd.DataFrame(
        {"p": P, "g": list("aab"), "one": 1, "day": days}, pd.Index([5, 7, 8], name="id")
    )
    keys = [
        "g", ["g", "one"], frame["g"][::-1], frame["g"].to_numpy(), lambda i: i % 2,
        {5: "a", 7: "a", 8: "b"}, pd.Grouper(key="day", freq="YS"), frame["day"].dt.year,
    ]  # fmt: skip
    for by in keys:
        assert_allclose(frame.fdr.bh("p", by=by)["p_bh"], GROUPED)
    assert_allclose(frame.set_index("g")["p"].fdr.bh(by="g"), GROUPED)
    assert_allclose(frame.groupby("g")["p"].transform(lambda p: p.fdr.bh()), GROUPED)


def test_a_missing_key_is_a_family_and_an_unused_category_is_not():
    frame = pd.DataFrame({"p": P, "g": pd.Categorical([None, None, "b"], ["a", "b"])})
    table = frame.fdr.summary("p", by="g")
    assert table["n_tests"].tolist() == [1, 2]
    assert table.index[0] == "b"
    assert pd.isna(table.index[1])
    assert frame.fdr.threshold("p", by="g").tolist() == [0.02, 0.04]


def test_the_summary():
    frame = pd.DataFrame({"p": [0.001, 0.02, 0.9, np.nan, 0.5], "ok": [1, 1, 1, 1, 0]})
    assert frame.fdr.summary("p", where="ok").to_dict("records") == [
        {"method": "bh", "alpha": 0.05, "n_tests": 3, "n_missing": 1, "n_masked": 1, "pi0": 1,
         "n_rejected": 2, "threshold": 0.02, "expected_false": 0.06, "note": ""}
    ]  # fmt: skip


@pytest.mark.parametrize("keyword", ["where", "weights", "by"])
@pytest.mark.parametrize(
    ("index", "problem"),
    [([0, 1, 9], "it lacks 2"), ([0, 1, 2, 3], "it also has 3"), ([1, 1, 0], "labels repeat")],
)
def test_a_mismatch_of_labels_is_an_error(keyword, index, problem):
    with pytest.raises(ValueError, match=f"{keyword}= does not match.*{problem}"):
        pd.Series(P).fdr.bh(**{keyword: pd.Series(1, index)})


def test_pairwise_matches_rows_with_columns():
    names = list("abc")
    matrix = pd.DataFrame([[0, 0.03, 0.4], [0.03, 0, 0.8], [0.4, 0.8, 0]], names, names)
    expected = [[np.nan, 0.09, 0.6], [0.09, np.nan, 0.8], [0.6, 0.8, np.nan]]
    assert_allclose(matrix.fdr.pairwise(), expected)
    assert_allclose(matrix[list("cab")].fdr.pairwise()[names], expected)
    assert_allclose(matrix.where(np.tri(3) > 0).fdr.pairwise(), expected)
    with pytest.raises(ValueError, match="symmetric"):
        (matrix * [1, 1, 0.5]).fdr.pairwise()
    with pytest.raises(ValueError, match="square"):
        matrix[:2].fdr.pairwise()


@pytest.mark.skipif(not hasattr(pd, "col"), reason="pandas 2")
def test_column_expressions():
    assert_allclose(pd.DataFrame({"p": P}).assign(q=pd.col("p").fdr.bh())["q"], Q)


def test_a_fitted_statsmodels_model():
    data = sm.datasets.longley.load_pandas()
    fit = sm.OLS(data.endog, sm.add_constant(data.exog)).fit()
    expected = pd.Series(stats.false_discovery_control(fit.pvalues), fit.params.index, name="bh")
    pd.testing.assert_series_equal(fit.pvalues.fdr.bh(), expected)
    pd.testing.assert_series_equal(fit.tvalues.fdr.bh(stat="t", dof=fit.df_resid), expected)


def test_a_grid_method_says_how_to_get_a_grid():
    with pytest.raises(TypeError, match="to_xarray"):
        pd.Series(P).fdr.clusters()


@pytest.mark.parametrize("kind", ["DataFrame", "Dataset"])
def test_many_columns_at_once_equal_each_alone(kind):
    rng, names = np.random.default_rng(0), [f"c{i}" for i in range(40)]
    frame = pd.DataFrame(rng.random((30, 40)) ** 3, columns=names)
    frame = frame.assign(g=np.arange(30) % 3, w=rng.random(30), keep=rng.random(30) < 0.8)
    data = frame if kind == "DataFrame" else frame.to_xarray()
    options = {"by": "g", "weights": "w", "where": "keep"}
    together = data.fdr.bh(names, **options)
    for name in names[::13]:
        assert together[f"{name}_bh"].equals(data.fdr.bh(name, **options)[f"{name}_bh"])
    data["c7"] = data["c7"] + 1
    with pytest.raises(ValueError, match="outside.*='c7', .*=0"):
        data.fdr.bh(names)
