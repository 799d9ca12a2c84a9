"""Every design of `ranktest` in every container, against a slow loop over SciPy's tests."""

import itertools
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse, stats

import pdfdr
from tests.dask.checks import nothing_computed

near = partial(np.testing.assert_allclose, rtol=1e-8, atol=1e-12)
QUIETLY = {"distribution": "normal", "check": False}

_CELLS = itertools.product(["north", "south"], ["a", "b", "c"], range(4), ["after", "before"])
SHEET = pd.DataFrame(_CELLS, columns=["site", "arm", "person", "visit"]).rename("s{}".format)
SHEET["person"] = SHEET["arm"] + SHEET["person"].astype(str)  # each comes to both sites
SHEET["pair"] = SHEET["person"] + SHEET["site"]
SHEET["age"] = SHEET["person"].factorize()[0] * 7 % 9
SHEET["day"] = np.random.default_rng(0).permutation(len(SHEET))


def counts():
    """Genes by samples. Some have gaps or negative values, and the last is constant."""
    rng = np.random.default_rng(0)
    values = rng.poisson(np.geomspace(0.8, 30, 6)[:, None], (6, len(SHEET))).astype(float)
    values[1] *= rng.choice([-1, 1], len(SHEET))
    values[2:4][rng.random((2, len(SHEET))) < 0.1] = np.nan
    values[-1] = 0
    return pd.DataFrame(values, pd.Index([*"uvwxyz"], name="gene"), SHEET.index)


def described(baseline, group):
    sides = {"baseline": baseline, "group": group}
    summaries = {"n": len, "mean": np.mean, "nonzero": lambda x: np.mean(x != 0)}
    return {f"{what}_{side}": f(x) for what, f in summaries.items() for side, x in sides.items()}


def mann_whitney(baseline, group, describe=True):
    u, p = stats.mannwhitneyu(group, baseline, method="asymptotic")
    found = {"effect": 2 * u / (len(group) * len(baseline)) - 1, "statistic": u, "p": p}
    found["n"] = len(group) + len(baseline)
    return found | described(baseline, group) if describe else found


def signed_rank(differences):
    d = np.round(np.asarray(differences), 9)
    d = d[d != 0]
    ranks = stats.rankdata(np.abs(d))
    p = 2 * stats.norm.sf(abs(ranks @ np.sign(d)) / np.linalg.norm(ranks))
    return {"statistic": ranks[d > 0].sum(), "p": p, "n": d.size}


def pairs(rows, unit, factor="visit", labels=("after", "before")):
    table = rows.groupby([unit, factor])["y"].mean().unstack()[list(labels)].dropna()
    baseline, group = table[labels[0]], table[labels[1]]
    return signed_rank(group - baseline) | described(baseline, group)


def arms(rows, group, baseline=None):
    others = rows["arm"] != group if baseline is None else rows["arm"] == baseline
    return mann_whitney(rows["y"][others], rows["y"][rows["arm"] == group])


def people(rows):
    means = rows.groupby(["person", "arm", "age"], as_index=False)["y"].mean()
    return means.round(9)


def changes(rows):
    table = rows.groupby(["arm", "person", "visit"])["y"].mean().unstack().dropna()
    return [x for _, x in (table["before"] - table["after"]).round(9).groupby("arm")]


def kruskal(samples):
    return dict(zip(["statistic", "p"], stats.kruskal(*samples), strict=True))


def spearman(rows, x):
    return dict(zip(["effect", "p"], stats.spearmanr(rows[x], rows["y"]), strict=True))


def kendall(rows, x):
    tau, p = stats.kendalltau(rows[x], rows["y"], method="asymptotic")
    return {"effect": stats.theilslopes(rows["y"], rows[x]).slope, "statistic": tau, "p": p}


_CHANGE_OF_C = {("c", "before"): 1, ("c", "after"): -1}
_C_MINUS_A = _CHANGE_OF_C | {("a", "before"): -1, ("a", "after"): 1}
DESIGNS = {  # the keywords, the contrast to look at, and its results from one gene's rows
    "two groups": (
        {"groups": "visit", "reference": "before"},
        None,
        lambda r: mann_whitney(*(r["y"][r["visit"] == x] for x in ("before", "after"))),
    ),
    "pairwise": ({"groups": "arm", "contrast": "pairwise"}, "c - b", lambda r: arms(r, "c", "b")),
    "reference": ({"groups": "arm", "reference": "c"}, "a - c", lambda r: arms(r, "a", "c")),
    "weights": (
        {"groups": "arm", "contrast": {"a": 2, "c": -2}},
        None,
        lambda r: arms(r, "a", "c"),
    ),
    "rest": ({"groups": "arm", "contrast": "rest"}, "b - rest", lambda r: arms(r, "b")),
    "more groups": (
        {"groups": "arm"},
        None,
        lambda r: kruskal(x for _, x in r.groupby("arm")["y"]),
    ),
    "one sample": ({}, None, lambda r: signed_rank(r["y"])),
    "pairs": ({"groups": "visit", "within": "pair"}, None, lambda r: pairs(r, "pair")),
    "pairs, reversed": (
        {"groups": "visit", "within": "pair", "contrast": {"after": 1, "before": -1}},
        None,
        lambda r: pairs(r, "pair", labels=("before", "after")),
    ),
    "subjects in pairs": (
        {"groups": "visit", "subject": "person"},
        None,
        lambda r: pairs(r, "person"),
    ),
    "subjects in pairs, rest": (
        {"groups": "visit", "subject": "person", "contrast": "rest"},
        "after - rest",
        lambda r: pairs(r, "person", labels=("before", "after")),
    ),
    "subjects, rest": (
        {"groups": "arm", "subject": "person", "contrast": "rest"},
        "c - rest",
        lambda r: arms(people(r), "c"),
    ),
    "subjects, pairwise": (
        {"groups": "arm", "subject": "person", "contrast": "pairwise"},
        "b - a",
        lambda r: arms(people(r), "b", "a"),
    ),
    "change in one arm": (
        {"groups": ["arm", "visit"], "subject": "person", "contrast": _CHANGE_OF_C},
        None,
        lambda r: pairs(r[r["arm"] == "c"], "person"),
    ),
    "changes of two arms": (
        {"groups": ["arm", "visit"], "subject": "person", "contrast": _C_MINUS_A},
        None,
        lambda r: mann_whitney(*changes(r)[::2], describe=False),
    ),
    "interaction": (
        {"groups": ["arm", "visit"], "subject": "person", "contrast": "interaction"},
        None,
        lambda r: kruskal(changes(r)),
    ),
    "Spearman": ({"against": "age"}, None, lambda r: spearman(r, "age")),
    "Spearman of subjects": (
        {"against": "age", "subject": "person"},
        None,
        lambda r: spearman(people(r), "age"),
    ),
    "Kendall": ({"against": "day", "correlation": "kendall"}, None, lambda r: kendall(r, "day")),
}


def long_form(table):
    rows = SHEET.loc[np.tile(table.columns, len(table))].reset_index(drop=True)
    rows = rows.assign(gene=table.index.repeat(table.shape[1]), y=table.to_numpy().ravel())
    return rows.dropna().sample(frac=1, random_state=0)


def as_array(table):
    return xr.DataArray(table.rename_axis(columns="sample"))


def in_chunks(table, **keywords):
    with nothing_computed():
        array = as_array(table).chunk(gene=4, sample=20)
        lazy = array.fdr.ranktest(dim="sample", metadata=SHEET, **keywords)
    return lazy.compute(scheduler="synchronous").to_dataframe()


def in_columns(table, **keywords):
    return table.fdr.ranktest(metadata=SHEET, **keywords)


def in_sparse_columns(table, **keywords):
    return in_columns(table.astype(pd.SparseDtype(float, 0)), **keywords)


def in_rows(table, **keywords):
    return table.T.astype("float32").join(SHEET).fdr.ranktest(list(table.index), **keywords)


def in_long_form(table, by=None, **keywords):
    return long_form(table).fdr.ranktest("y", by=[by, "gene"] if by else "gene", **keywords)


BY_SITE = "rest", "more groups", "pairs", "subjects, pairwise", "Kendall"


@pytest.mark.parametrize(
    ("design", "by"), [*((x, None) for x in DESIGNS), *((x, "site") for x in BY_SITE)]
)
def test_a_design_equals_a_loop_over_scipy(design, by):
    (keywords, contrast, reference), table = DESIGNS[design], counts()
    rows = long_form(table)
    rows = rows[rows["site"] == "south"] if by else rows
    expected = pd.DataFrame({gene: reference(rows[rows["gene"] == gene]) for gene in "vw"}).T
    for call in (in_rows, in_chunks) if by else (in_columns, in_sparse_columns, in_long_form):
        fit = call(table, by=by, describe=True, **keywords, **QUIETLY)
        fit = fit.xs("south", level=by) if by else fit
        fit = fit.xs(contrast, level="contrast") if contrast else fit
        near(fit.loc[expected.index, expected.columns], expected, err_msg=call.__name__)
        assert fit.loc["z"].isna().all()


@pytest.mark.parametrize("design", ["rest", "pairs", "Kendall"])
def test_containers_and_masks_do_not_change_the_default_p(design):
    table, keywords = counts(), DESIGNS[design][0] | {"check": False}
    where = pd.Series([True, False, True, False, True, True], table.index)
    expected = in_columns(table[where], **keywords)["p"].sort_index()
    for call in in_columns, in_sparse_columns, in_chunks, in_long_form:
        mask = where.to_xarray() if call is in_chunks else where
        p = call(table, where=mask, **keywords)["p"].dropna()
        p = p.reorder_levels(expected.index.names) if p.index.nlevels > 1 else p
        near(p.sort_index(), expected.dropna())


def test_a_sparse_matrix_with_stored_zeros_is_not_changed():
    matrix = sparse.csr_array(counts().fillna(1).to_numpy())
    matrix.data[::5] = 0
    before, test = matrix.copy(), partial(pdfdr.core.ranktest, groups=SHEET["arm"], check=False)
    near(test(matrix)["p"], test(matrix.toarray())["p"])
    assert matrix.nnz == before.nnz and (matrix != before).nnz == 0


def test_a_sparse_table_is_not_made_dense():
    rng = np.random.default_rng(0)
    places = rng.integers(1000, size=100_000), rng.integers(20_000, size=100_000)
    matrix = sparse.csr_array((np.ones(100_000), places), (1000, 20_000))
    tracemalloc.start()
    pdfdr.core.ranktest(matrix, groups=np.arange(20_000) % 4, contrast="rest", describe=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 1000 * 20_000 / 4


def test_infinite_values_rank_at_the_ends():
    raw = counts().iloc[:1]
    with np.errstate(divide="ignore"):
        logs = np.log(raw)
    for design in "two groups", "Spearman", "Kendall":
        keywords = DESIGNS[design][0]
        near(in_columns(logs, **keywords)["p"], in_columns(raw, **keywords)["p"])
    with pytest.raises(ValueError, match="infinite values, which have no mean"):
        in_columns(logs, groups="visit", within="pair")


def test_means_of_equal_values_tie_whatever_their_number():
    sizes = np.repeat([3, 7], 10)
    person = np.repeat(np.arange(20), sizes)
    values = np.where(person == 0, 5, 0.1)
    fit = pdfdr.core.ranktest(values, groups=person >= 10, subject=person, check=False)
    assert fit["p"] == pytest.approx(1)


def test_ordered_categories_count_in_their_order():
    scale = pd.CategoricalDtype(["never", "sometimes", "often"], ordered=True)
    codes = np.random.default_rng(0).integers(-1, 3, (30, 3))
    answers = pd.DataFrame(
        {i: pd.Categorical.from_codes(x, dtype=scale) for i, x in zip("abc", codes.T, strict=True)}
    )
    numbers = pd.DataFrame(codes, columns=[*"abc"]).where(codes >= 0)
    stage = pd.Categorical.from_codes(np.arange(30) % 3, ["I", "II", "X"], ordered=True)
    for design in {"against": "stage"}, {"groups": "stage", "reference": "II"}:
        found, expected = (x.assign(stage=stage).fdr.ranktest(**design) for x in (answers, numbers))
        near(found, expected)
    assert answers.dtypes.tolist() == [scale] * 3

    in_columns, groups = answers.T.astype(scale), np.arange(30) % 2
    near(in_columns.fdr.ranktest(groups=groups), numbers.T.fdr.ranktest(groups=groups))
    in_columns[4] = in_columns[4].cat.reorder_categories(["often", "sometimes", "never"])
    with pytest.raises(ValueError, match="0 and 4 do not have the same ordered categories"):
        in_columns.fdr.ranktest(groups=groups)


def rainfall():
    rng, time = np.random.default_rng(0), pd.date_range("1980", periods=40, freq="YS")
    values = rng.gamma(4, 25, (40, 8, 10))
    values[:, 2:6, 3:7] += 5 * np.arange(40)[:, None, None]
    values[:, 0, 0] = np.nan
    coords = {"time": time, "lat": np.arange(8.0), "lon": np.arange(10.0)}
    return xr.DataArray(values, coords, name="rain", attrs={"units": "mm"})


def test_a_trend_map_feeds_the_maps_and_survives_netcdf(tmp_path):
    rain = rainfall()
    rain.fdr.ranktest(dim="time", against="time", correlation="kendall").to_netcdf(
        tmp_path / "a.nc"
    )
    trend = xr.load_dataset(tmp_path / "a.nc")
    assert trend["effect"].attrs["units"] == "mm per year"
    assert trend["effect"][2:6, 3:7].mean() == pytest.approx(5, rel=0.1)
    for found in trend.fdr.clusters("p", effect="effect"), trend.fdr.clusters("z", stat="z"):
        assert (found["size"].iloc[0], found["sign"].iloc[0]) == (16, 1)
    assert trend.fdr.plot.stipple("p", field="effect").collections
    text = trend.fdr.report("p")
    assert "Mann-Kendall" in text and "Sen 1968" in text and "linear" not in text
    assert "units" not in rain.fdr.ranktest(dim="time", against="time")["effect"].attrs


def test_markers_feed_the_decisions_the_volcano_and_the_report():
    table = counts().fillna(0)
    table.loc["y", SHEET["arm"] == "b"] += 100
    fit = table.fdr.ranktest(metadata=SHEET, groups="arm", contrast="rest")
    adjusted = fit.fdr.bh("p", by="contrast")
    near(adjusted["p_bh"], fit.fdr.bh("z", stat="z", by="contrast")["z_bh"])
    assert ("b - rest", "y") in fit.fdr.significant("p", by="contrast").index
    panels = fit.fdr.plot.volcano("p", effect="effect", by="contrast")
    assert "rank-biserial correlation" in np.ravel(panels)[1].get_xlabel()
    assert "Wilcoxon-Mann-Whitney" in adjusted.fdr.report("p_bh", method="none")


def test_stations_with_their_own_dates_stay_under_the_limit_of_sen():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"station": np.arange(7000) // 100, "day": rng.permutation(7000)})
    rows["y"] = rng.normal(size=7000)
    fit = rows.fdr.ranktest("y", by="station", against="day", correlation="kendall", **QUIETLY)
    expected = kendall(rows[rows["station"] == 3], "day")
    near(fit.loc[3, list(expected)], list(expected.values()))


def test_too_many_pairs_are_refused_before_anything_is_computed():
    series = xr.DataArray(np.random.default_rng(0).normal(size=(2, 6001)), dims=("cell", "day"))
    keywords = {"dim": "day", "against": np.arange(6001)}
    with nothing_computed(), pytest.raises(ValueError, match="18,003,000 pairs.*6,000 samples"):
        series.chunk(cell=1).fdr.ranktest(**keywords, correlation="kendall")
    assert series.fdr.ranktest(**keywords, correlation="spearman")["p"].notnull().all()


@pytest.mark.parametrize(
    ("keywords", "message", "remedy"),
    [
        (
            {"groups": "visit", "within": "site"},
            "within= names pairs",
            {"groups": "visit", "by": "site"},
        ),
        (
            {"groups": "visit", "within": "person"},
            "pass the blocks as subject=",
            {"groups": "visit", "subject": "person"},
        ),
        (
            {"groups": "arm", "within": "person"},
            "there are no pairs",
            {"groups": "arm", "subject": "person"},
        ),
        (
            {"groups": "visit", "within": "pair", "subject": "person"},
            "Leave out within=",
            {"groups": "visit", "subject": "person"},
        ),
        ({"within": "person"}, "pass the blocks as subject=", {"subject": "person"}),
        (
            {"groups": ["site", "visit"], "within": "person"},
            "more than two paired groups",
            {"groups": ["site", "visit"], "within": "person", "contrast": "pairwise"},
        ),
        (
            {"groups": "arm", "contrast": {"a": 1, "b": 1, "c": -2}},
            "cannot weight",
            {"groups": "arm", "reference": "c"},
        ),
        (
            {"groups": ["arm", "visit"], "contrast": "interaction"},
            "cannot weight",
            {"groups": ["arm", "visit"], "contrast": "pairwise"},
        ),
        (
            {"groups": "arm", "against": "day", "contrast": "interaction"},
            "compares slopes",
            {"by": "arm", "against": "day"},
        ),
        ({"against": ["day", "age"]}, "one column", {"against": "age"}),
        (
            {"against": "day", "within": "site"},
            "has no strata",
            {"against": "day", "within": "site", "correlation": "kendall"},
        ),
        (
            {"against": "day", "subject": "person"},
            "against= differs between them",
            {"against": "day", "within": "person", "correlation": "kendall"},
        ),
        (
            {"correlation": "kendall"},
            "needs a predictor",
            {"correlation": "kendall", "against": "day"},
        ),
        ({"against": "day", "correlation": "pearson"}, "'spearman', 'kendall'", {"against": "day"}),
        ({"distribution": "exact"}, "'permutation', 'normal'", {"distribution": "permutation"}),
    ],
)
def test_a_refusal_names_a_call_that_works(keywords, message, remedy):
    table = counts().fillna(1)
    with pytest.raises(ValueError, match=message):
        in_columns(table, **keywords)
    assert in_columns(table, **remedy)["p"].notna().any()


def test_confounds_are_refused_with_a_call_that_works():
    table = counts().iloc[[1, 4]]
    with pytest.raises(TypeError, match=r"data.rank\(axis=1\).fdr.permute"):
        in_columns(table, groups="arm", confounds="age")
    t, null = table.rank(axis=1).fdr.permute(metadata=SHEET, groups="arm", confounds="age", n=99)
    assert t.fdr.maxt(null=null).notna().all()


@pytest.mark.parametrize("contrast", ["rest", None])
def test_many_small_groups(contrast):
    rng, cells = np.random.default_rng(0), np.arange(2000)
    sheet = pd.DataFrame({"guide": cells // 15, "well": (cells // 3).astype(str)}).rename(str)
    table = pd.DataFrame(rng.normal(size=(3, 2000)), columns=sheet.index)
    fit = table.fdr.ranktest(
        metadata=sheet, groups="guide", contrast=contrast, distribution="normal"
    )
    rows = pd.DataFrame({"y": table.iloc[-1], "arm": sheet["guide"]})
    expected = arms(rows, 133) if contrast else kruskal(x for _, x in rows.groupby("arm")["y"])
    near(fit["p"].iloc[-1], expected["p"])


def test_categories_have_no_zero_to_test_against():
    scale = ["worse", "same", "better"]
    answers = pd.DataFrame({"q": pd.Categorical(scale * 14, scale, ordered=True)})
    with pytest.raises(ValueError, match="'q' holds categories.*neutral answer is 0"):
        answers.fdr.ranktest(axis=0)
    answers["q"] = answers["q"].map({"worse": -1, "same": 0, "better": 1}).astype(float)
    assert answers.fdr.ranktest(axis=0).loc["q", "p"] == 1


def test_an_ordered_column_that_is_passed_by_value_is_no_test():
    stage = pd.Categorical(["I", "II"] * 20, ordered=True)
    table = pd.DataFrame({"x": np.sin(np.arange(40)), "stage": stage})
    near(table.fdr.ranktest(axis=0, groups=table["stage"]), table.fdr.ranktest(groups="stage"))
