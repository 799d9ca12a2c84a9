"""Designs in which two features meet."""

import itertools
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pdfdr
import pdfdr.core


def visits(rng, per_arm=(10, 10), tests=1):
    """A row for each patient and visit, with the tests y0, y1 and so on."""
    arm = np.repeat(["drug", "placebo"], per_arm)
    people = pd.DataFrame({"id": np.arange(arm.size), "arm": arm})
    people["age"] = rng.normal(np.where(arm == "drug", 60, 45), 8)
    people["site"] = np.resize(["north", "south"], arm.size)
    rows = people.merge(pd.DataFrame({"visit": ["before", "after"]}), how="cross")
    y = rng.normal(size=(len(rows), tests)) + 2 * rng.normal(size=(arm.size, tests))[rows["id"]]
    return rows.join(pd.DataFrame(y).add_prefix("y"))


def test_pseudobulk_refuses_strata_that_vary_within_a_subject():
    counts = np.random.default_rng(0).poisson(30, (50, 48))
    donor = np.arange(48) // 6
    with pytest.raises(ValueError, match="within= varies within subjects"):
        pdfdr.core.regress(
            counts, groups=donor % 2, subject=donor, within=np.arange(48) % 4 == 0, counts=True
        )


def test_numpys_true_asks_for_counts_too():
    counts = pd.DataFrame(np.random.default_rng(0).poisson(30, (50, 8))).rename(str)
    counts.loc["__no_feature"] = 5000
    with pytest.warns(pdfdr.FDRWarning, match="belong to no gene"):
        fit = counts.fdr.regress(groups=[0, 1] * 4, counts=np.True_)
    assert fit.loc["__no_feature"].isna().all()


def test_strata_do_not_move_the_change_in_one_arm_when_the_variances_are_estimated():
    rows = visits(np.random.default_rng(0), tests=5)
    rows.loc[(rows["site"] == "north") & (rows["visit"] == "after"), "y0"] += 3
    change = {("drug", "after"): 1, ("drug", "before"): -1}
    design = {
        "groups": ["arm", "visit"],
        "contrast": change,
        "subject": "id",
        "equal_var": "estimate",
    }
    y = list(rows.filter(like="y"))
    assert_allclose(rows.fdr.regress(y, within="site", **design), rows.fdr.regress(y, **design))


def two_sites(rng):
    age = np.concatenate([rng.uniform(20, 30, 25), rng.uniform(60, 70, 25)])
    rows = pd.DataFrame({"site": np.repeat(["a", "b"], 25), "age": age})
    centred = rows["age"] - rows.groupby("site")["age"].transform("mean")
    return rows.assign(y=0.3 * centred + rng.normal(size=50))


def separately(rows, by, **design):
    fits = [part.fdr.regress(["y"], axis=0, **design) for _, part in rows.groupby(by)]
    return pd.concat(fits)


@pytest.mark.parametrize("gap", [False, True])
def test_each_test_of_a_long_table_centres_its_own_confounds(gap):
    rows = two_sites(np.random.default_rng(0))
    rows.loc[3, "y"] = np.nan if gap else 0
    fit = rows.fdr.regress("y", by="site", confounds="age")
    assert_allclose(fit, separately(rows, "site", confounds="age"))


@pytest.mark.parametrize("prior", [{"moderate": True}, {"serial": True}])
def test_a_shared_prior_does_not_move_the_centre_of_the_confounds(prior):
    rows = two_sites(np.random.default_rng(0))
    rows = rows.set_axis(pd.Index(np.tile(np.arange(25), 2), name="year"))
    fit = rows.fdr.regress("y", by="site", confounds="age", **prior)
    assert_allclose(fit["effect"], rows.groupby("site")["y"].mean(), atol=0.1)


@pytest.mark.parametrize(
    "design",
    [
        {"groups": "arm", "confounds": "age"},
        {"groups": "arm"},
        {"groups": ["arm", "visit"], "contrast": "interaction", "confounds": "dose"},
    ],
)
def test_subjects_of_a_long_table_belong_to_their_test(design):
    rng = np.random.default_rng(1)
    parts = [visits(rng, sizes).assign(assay=i) for i, sizes in enumerate([(6, 9), (8, 5)])]
    rows = pd.concat(parts, ignore_index=True).rename(columns={"y0": "y"})
    rows["dose"] = rng.random(len(rows))
    fit = rows.fdr.regress("y", by="assay", subject="id", **design)
    assert_allclose(fit, separately(rows, "assay", subject="id", **design))


def test_an_f_test_of_a_long_table_uses_the_groups_that_each_test_has():
    rng = np.random.default_rng(2)
    rows = pd.DataFrame({"assay": np.arange(60) // 20, "dose": np.arange(60) % 4})
    rows = rows.assign(y=rng.normal(size=60)).query("assay != 1 or dose != 2")
    fit = rows.fdr.regress("y", by="assay", groups="dose")
    assert_allclose(fit, separately(rows, "assay", groups="dose"))
    with pytest.warns(pdfdr.FDRWarning, match="For 1 of by=: Some groups have no samples"):
        fit = rows.query("assay != 1 or dose != 3").fdr.regress("y", by="assay", groups="dose")
    assert fit["p"].isna().tolist() == [False, True, False]


def test_an_assay_on_four_panels_is_named():
    rng = np.random.default_rng(3)
    assays = [(name, "p0") for name in "ABCDE"] + [("IL6", f"p{i}") for i in range(4)]
    rows = pd.DataFrame(assays, columns=["assay", "panel"]).merge(
        pd.DataFrame({"sample": np.arange(20), "arm": np.arange(20) % 2}), how="cross"
    )
    rows["y"] = rng.normal(size=len(rows))
    with pytest.warns(pdfdr.FDRWarning, match="In 'IL6' of by=, the ids in 'sample' repeat: 80"):
        rows.fdr.regress("y", by="assay", groups="arm")
    for advice in {"by": "assay", "subject": "sample"}, {"by": ["assay", "panel"]}:
        assert rows.fdr.regress("y", groups="arm", **advice)["dof"].max() <= 18
    # Tests of unequal size are sound if their samples are their own.
    rows.assign(sample=np.arange(len(rows))).fdr.regress("y", by="assay", groups="arm")


@pytest.mark.parametrize("units", ["subject", "within"])
@pytest.mark.parametrize("confound", ["age", "cohort"])
def test_a_confound_that_drops_out_of_a_change_can_be_put_back(units, confound):
    d = visits(np.random.default_rng(4), (30, 30), tests=20)
    d["cohort"] = pd.qcut(d["age"], 3, labels=["young", "middle", "old"])
    driver = d["age"] / 4 if confound == "age" else 4 * d["cohort"].cat.codes
    y = list(d.filter(regex=r"y\d"))
    d[y] = d[y].add(driver * (d["visit"] == "after"), axis=0)
    design = {"groups": ["arm", "visit"], "contrast": "interaction", units: "id"}
    with pytest.warns(pdfdr.FDRWarning, match="drops out of their changes") as caught:
        fit = d.fdr.regress(y, confounds=confound, **design)
    assert len(fit.fdr.significant("p")) > 15
    advice = eval(re.search(r"pass (.*) in confounds=", str(caught[0].message))[1])
    for confounds in advice, [confound, advice]:
        assert d.fdr.regress(y, confounds=confounds, **design).fdr.significant("p").empty
    # The change of all the subjects does not depend on it.
    d.fdr.regress(y, groups="visit", confounds=confound, **{units: "id"})


def test_groups_that_share_no_subject_get_the_two_sample_test():
    group = np.repeat(["healthy", "before", "after"], 4)
    rows = pd.DataFrame({"group": group, "id": [*range(8), *range(4, 8)]})
    rows["y"] = y = np.random.default_rng(5).normal(size=12)
    fit = rows.fdr.regress(["y"], groups="group", subject="id", contrast="pairwise")
    expected = [
        stats.ttest_rel(y[4:8], y[8:]),
        stats.ttest_ind(y[:4], y[8:]),
        stats.ttest_ind(y[:4], y[4:8]),
    ]
    assert_allclose(fit[["t", "p"]], [each[:2] for each in expected])


def test_a_few_users_in_both_arms_are_named():
    rows = pd.DataFrame({"user": [*range(2000), 5, 6, 7], "arm": [0, 1] * 1000 + [0, 1, 0]})
    rows["y"] = np.random.default_rng(6).normal(size=2003)
    with pytest.raises(ValueError, match="3 of the 2,000 subjects.*: 5, 6, 7.*Correct or drop"):
        rows.fdr.regress(["y"], groups="arm", subject="user")


@pytest.mark.parametrize("sizes", [(10, 12), (10, 10)])
def test_ids_that_start_again_in_each_arm(sizes):
    rows = visits(np.random.default_rng(7), sizes, tests=20)
    y, design = list(rows.filter(like="y")), {"groups": ["arm", "visit"], "contrast": "interaction"}
    expected = rows.fdr.regress(y, subject="id", **design)
    rows["id"] -= rows.groupby("arm")["id"].transform("min")
    # Arms of one size could be a crossover design. Only the values show that they are not.
    complaint = (
        (pytest.warns, pdfdr.FDRWarning) if sizes == (10, 10) else (pytest.raises, ValueError)
    )
    with complaint[0](complaint[1], match=r"start again.*subject=\['arm', 'id'\]"):
        rows.fdr.regress(y, subject="id", **design)
    assert_allclose(rows.fdr.regress(y, subject=["arm", "id"], **design), expected)


def test_a_true_crossover_design_is_quiet():
    rng = np.random.default_rng(8)
    person, arm, visit = np.indices((10, 2, 2)).reshape(3, -1)
    for tests, spread in itertools.product([1, 5, 50], [0, 0.5, 2] * 5):
        y = rng.normal(size=(tests, 40)) + spread * rng.normal(size=(tests, 10))[:, person]
        with warnings.catch_warnings(record=True, action="always") as caught:
            pdfdr.core.regress(y, groups=[arm, visit], contrast="interaction", subject=person)
        assert not any("start again" in str(each.message) for each in caught)


@pytest.mark.parametrize("keyword", ["within", "confounds"])
def test_cells_of_donors_are_no_replicates(keyword):
    rng = np.random.default_rng(9)
    donor, treated, _ = np.indices((6, 2, 30)).reshape(3, -1)
    sheet = pd.DataFrame({"donor": donor.astype(str), "treated": treated})
    replicates = pd.DataFrame(rng.normal(size=(100, 360)) + rng.normal(size=(100, 6))[:, donor])
    cells = replicates + 0.5 * rng.normal(size=(100, 12))[:, 2 * donor + treated]
    replicates.fdr.regress(metadata=sheet, groups="treated", **{keyword: "donor"})
    for noise in {}, {"equal_var": "estimate"}:
        with pytest.warns(pdfdr.FDRWarning, match="Pass subject='donor' instead"):
            cells.fdr.regress(metadata=sheet, groups="treated", **{keyword: "donor"}, **noise)
    fit = cells.fdr.regress(metadata=sheet, groups="treated", subject="donor")
    assert fit.fdr.significant("p").empty


@pytest.mark.parametrize("time", ["groups", "against"])
@pytest.mark.parametrize("confound", ["age", "cohort"])
def test_the_product_with_the_time_serves_three_visits(time, confound):
    person, visit = np.indices((60, 3)).reshape(2, -1)
    d = pd.DataFrame({"id": person, "visit": visit, "arm": person < 30})
    d["age"] = 50 + 10 * (d["arm"] ^ (person % 5 == 0))
    d["cohort"] = d["age"].astype(str)
    y = pd.DataFrame(np.random.default_rng(10).normal(size=(20, 180))) + d["age"] * visit / 3
    design = {"groups": "arm", "against": "visit", "contrast": "interaction"}
    if time == "groups":
        change = {(True, 1): 1, (True, 0): -1, (False, 1): -1, (False, 0): 1}
        design = {"groups": ["arm", "visit"], "contrast": change}
    design |= {"metadata": d, "subject": "id"}
    with pytest.warns(pdfdr.FDRWarning, match="drops out of their changes") as caught:
        assert len(y.fdr.regress(confounds=confound, **design).fdr.significant("p")) > 15
    advice = eval(re.search(r"pass (.*) in confounds=", str(caught[0].message))[1])
    assert y.fdr.regress(confounds=[confound, advice], **design).fdr.significant("p").empty
    with pytest.warns(pdfdr.FDRWarning, match="drops out of their changes"):
        y.fdr.regress(confounds=[confound, d["age"] * (visit == 2)], **design)


def test_strays_are_named_in_uneven_splits_small_studies_and_slopes():
    rng = np.random.default_rng(11)
    for subject, design, named in (
        ([*range(2000), *range(60)], {"groups": np.arange(2060) >= 1800}, "60 of the 2,000"),
        ([*range(16), 0, 1], {"groups": np.arange(18) >= 8}, "2 of the 16"),
        ([*range(200), 0, 1, 2], {"against": np.arange(203)}, "only 3 of the 200"),
    ):
        with pytest.raises(ValueError, match=f"{named} subjects.*: 0, 1"):
            pdfdr.core.regress(rng.normal(size=len(subject)), subject=subject, **design)


def test_the_last_subject_may_drop_out_of_a_crossover():
    person, drug, time = np.indices((12, 2, 2)).reshape(3, -1)[:, :-2]
    y = np.random.default_rng(12).normal(size=46) + person
    with pytest.warns(pdfdr.FDRWarning, match="1 of the 12 subjects lack"):
        fit = pdfdr.core.regress(y, groups=[drug, time], contrast="interaction", subject=person)
    assert fit["dof"] == 10


def test_a_part_keeps_the_contrasts_that_its_groups_allow():
    site, group = np.repeat([0, 0, 0, 1, 1], 6), np.repeat([*"abcbc"], 6)
    y, contrasts = np.random.default_rng(13).normal(size=30), {"x": {"c": 1, "b": -1}}
    both = contrasts | {"y": {"b": 1, "a": -1}}
    with pytest.warns(pdfdr.FDRWarning, match="For 1 of by=.*'y' is missing"):
        fit = pdfdr.core.regress(y, groups=group, by=site, contrast=both)
    assert fit["t"][1, 0] == pytest.approx(stats.ttest_ind(y[24:], y[18:24]).statistic)
    assert np.isnan(fit["t"][1, 1])
