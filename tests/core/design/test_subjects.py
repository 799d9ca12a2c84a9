"""`subject=` against tests on each subject's summary, and on the studies that it is meant for."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.multivariate.manova import MANOVA

from pdfdr import FDRWarning, core
from tests.benchmarks import repeated, small_samples

SUBJECTS = 15
ARM, AGE = np.arange(SUBJECTS) % 3, np.random.default_rng(0).normal(50, 9, SUBJECTS)
CUBE = np.random.default_rng(1).standard_normal((6, SUBJECTS, 4))
CUBE += np.random.default_rng(2).normal(100, 3, (6, SUBJECTS, 1))
SHEET = pd.DataFrame(
    {
        "patient": np.repeat([f"p{i:02}" for i in range(SUBJECTS)], 4),
        "arm": np.repeat(ARM, 4),
        "treated": np.repeat(ARM > 0, 4),
        "age": np.repeat(AGE, 4),
        "visit": [0, 1, 2, 3] * SUBJECTS,
        "late": [False, False, True, True] * SUBJECTS,
        "batch": np.random.default_rng(3).choice([*"ab"], 4 * SUBJECTS),
    }
)
DATA, CHANGE = pd.DataFrame(CUBE.reshape(6, -1)), CUBE[..., 2:].mean(2) - CUBE[..., :2].mean(2)
SLOPES = np.polyfit(range(4), CUBE.reshape(-1, 4).T, 1)[0].reshape(6, SUBJECTS)
BY_PATIENT = {"metadata": SHEET, "subject": "patient"}


def two_sample(values, **options):
    return stats.ttest_ind(values[:, ARM > 0], values[:, ARM == 0], axis=1, **options)


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        ({}, stats.ttest_1samp(CUBE.mean(2), 0, axis=1)),
        ({"groups": "treated"}, two_sample(CUBE.mean(2), equal_var=False)),
        ({"groups": "late", "confounds": "age"}, stats.ttest_1samp(CHANGE, 0, axis=1)),
        ({"groups": ["treated", "late"], "contrast": "interaction"}, two_sample(CHANGE)),
        ({"against": "visit"}, stats.ttest_1samp(SLOPES, 0, axis=1)),
        ({"groups": "treated", "against": "visit", "contrast": "interaction"}, two_sample(SLOPES)),
        (
            {"groups": ["treated", "visit"], "contrast": {(True, 3): 1, (False, 3): -1}},
            two_sample(CUBE[..., 3]),
        ),
    ],
)
def test_equals_scipy_on_the_summaries(design, expected):
    found = DATA.fdr.regress(**BY_PATIENT, **design)
    assert_allclose(found[["t", "p", "dof"]].T, [*expected, expected.df], rtol=1e-7)
    t, null = DATA.fdr.permute(n=40, rng=0, **BY_PATIENT, **design)
    assert_allclose(t, found["t"])
    assert f"of {SUBJECTS} samples" in repr(null)
    assert_allclose(pickle.loads(pickle.dumps(null)).load(), null.load())


def test_the_draws_are_those_of_the_change_scores():
    rng = np.random.default_rng(4)
    gappy = DATA.mask((rng.random(DATA.shape) < 0.3) & (SHEET["visit"] < 2).to_numpy())
    before = gappy.T.groupby([SHEET["patient"], SHEET["late"]]).mean().unstack()
    change = (before.xs(True, axis=1, level=1) - before.xs(False, axis=1, level=1)).T
    how = {"n": 40, "rng": 0, "moderate": True, "check": False}
    t, null = gappy.fdr.permute(groups="late", **BY_PATIENT, **how)
    expected, other = change.fdr.permute(**how)
    assert_allclose(null.load(), other.load())
    assert_allclose(t.fdr.maxt(null=null), expected.fdr.maxt(null=other))
    with pytest.warns(FDRWarning, match=f"{change.isna().any().sum()} of the 15 subjects lack"):
        xr.DataArray(gappy).chunk(dim_0=2).fdr.regress(
            dim="dim_1", groups="late", **BY_PATIENT
        ).compute()


def test_a_change_in_one_arm_has_the_variance_of_all():
    contrast = {"one": {(1, True): 1, (1, False): -1}, "two": {(2, True): 1, (2, False): -1}}
    found = DATA.fdr.regress(groups=["arm", "late"], contrast=contrast, **BY_PATIENT)
    fits = [sm.OLS(y, np.eye(3)[ARM]).fit() for y in CHANGE]
    assert_allclose(found["t"], [fit.tvalues[arm] for arm in (1, 2) for fit in fits])
    assert_allclose(found["effect"], [fit.params[arm] for arm in (1, 2) for fit in fits])


def test_a_batch_that_changes_between_visits_is_not_centred():
    batch = (SHEET["batch"] == "b").to_numpy().reshape(SUBJECTS, 4) @ [-0.5, -0.5, 0.5, 0.5]
    found = DATA.fdr.regress(groups="late", confounds=["batch", "age"], **BY_PATIENT)
    assert_allclose(
        found["t"], [sm.OLS(y, sm.add_constant(batch)).fit().tvalues[0] for y in CHANGE]
    )
    with pytest.raises(ValueError, match="collinear with the contrast"):
        DATA.fdr.regress(groups="late", confounds=SHEET["late"].astype(str), **BY_PATIENT)


def test_a_change_against_a_covariate_of_the_subjects():
    found = DATA.fdr.regress(groups="late", against="age", contrast="interaction", **BY_PATIENT)
    assert_allclose(found["effect"], np.polyfit(AGE, CHANGE.T, 1)[0])


@pytest.mark.parametrize("groups", ["visit", ["treated", "visit"], ["arm", "visit"]])
def test_an_f_within_subjects_is_wilks(groups):
    gappy, several = DATA.copy(), isinstance(groups, list)
    gappy.iloc[0, 5] = np.nan
    contrast = "interaction" if several else None
    found = gappy.fdr.regress(groups=groups, contrast=contrast, check=False, **BY_PATIENT)
    arms = SHEET[groups[0]][::4] if several else np.zeros(SUBJECTS)
    matrix = np.column_stack([np.ones(SUBJECTS), pd.get_dummies(arms, drop_first=True)]) * 1.0
    for i, values in enumerate(gappy.to_numpy().reshape(CUBE.shape)):
        known, rows = ~np.isnan(values).any(axis=1), np.eye(matrix.shape[1])[int(several) :]
        test = MANOVA(np.diff(values)[known], matrix[known]).mv_test([("", rows)])
        expected = test.results[""]["stat"].loc[
            "Wilks' lambda", ["F Value", "Num DF", "Den DF", "Pr > F"]
        ]
        assert_allclose(found.iloc[i], expected.astype(float), rtol=1e-6)


def test_dropouts_are_left_out_and_counted():
    stays = ~(SHEET["patient"].isin(["p01", "p04"]) & SHEET["late"])
    design = {"groups": ["treated", "late"], "contrast": "interaction"}
    with pytest.warns(FDRWarning, match="2 of the 15 subjects lack.*'p01', 'p04'"):
        found = DATA.loc[:, stays].fdr.regress(**BY_PATIENT, **design)
    others = DATA.loc[:, ~SHEET["patient"].isin(["p01", "p04"])]
    assert_allclose(found, others.fdr.regress(**BY_PATIENT, **design))
    long = DATA.T.join(SHEET).melt(list(SHEET), var_name="assay")
    assert_allclose(
        long.fdr.regress("value", by="assay", subject="patient", **design)["t"],
        two_sample(CHANGE)[0],
    )


def test_a_test_that_never_changes_within_a_subject_is_missing():
    rng = np.random.default_rng(5)
    constant = np.repeat(rng.random(SUBJECTS), 4)
    for design in {"groups": SHEET["late"]}, {"against": SHEET["visit"] * 0.1}:
        assert np.isnan(core.regress(constant, subject=SHEET["patient"], **design)["p"])


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"groups": "visit", "moderate": True}, "F test within subjects.*single contrast"),
        ({"groups": ["treated", "late"]}, 'mixes differences.*contrast="interaction"'),
        ({"groups": "treated", "within": "batch"}, "varies within subjects"),
        ({"against": "visit", "serial": True}, "cannot be combined with subject="),
        ({"groups": "late", "equal_var": "estimate"}, "Leave it out"),
    ],
)
def test_refusals(design, message):
    for verb in DATA.fdr.regress, DATA.fdr.permute:
        with pytest.raises(ValueError, match=f"{message}|is for regress"):
            verb(**BY_PATIENT, **design)


MICE = pd.DataFrame({"mouse": np.repeat([*"abcdef"], 3), "g": np.repeat(["wt", "ko"], 9)})
RUNS = pd.DataFrame(
    np.repeat(np.random.default_rng(6).standard_normal((1000, 6)), 3, axis=1)
    + np.random.default_rng(7).standard_normal((1000, 18))
)


@pytest.mark.parametrize("keyword", ["within", "confounds"])
def test_the_error_for_nested_mice_names_subject(keyword):
    with pytest.raises(ValueError, match="pass it as subject="):
        RUNS.fdr.regress(metadata=MICE, groups="g", **{keyword: "mouse"})
    assert RUNS.fdr.regress(metadata=MICE, groups="g", subject="mouse").fdr.significant("p").empty


def test_undeclared_mice_are_named_wherever_they_are():
    levels = RUNS.set_axis(pd.MultiIndex.from_frame(MICE), axis=1)
    array = xr.DataArray(RUNS.values, {key: ("s", MICE[key]) for key in MICE}, ("gene", "s"))
    for data, design, remedy in (
        (RUNS, {"metadata": MICE, "groups": "g"}, "subject='mouse'"),
        (levels, {"groups": "g"}, "subject='mouse'"),
        (array, {"groups": "g", "dim": "s"}, "subject='mouse'"),
        (RUNS.T.join(MICE), {"column": list(RUNS.index), "groups": "g"}, "subject='mouse'"),
        (
            RUNS.set_axis(MICE["mouse"].tolist(), axis=1),
            {"groups": MICE["g"].tolist()},
            "labels as subject=",
        ),
    ):
        with pytest.warns(FDRWarning, match=remedy):
            data.fdr.regress(**design)


@pytest.mark.slow
def test_a_nested_label_that_means_nothing_is_seldom_named():
    rng = np.random.default_rng(8)
    warned = []
    for m, shared in [(1, 0), (30, 0), (30, 2)] * 70:
        noise = pd.DataFrame(rng.standard_normal((m, 18)) + shared * rng.standard_normal(18))
        warned.append(small_samples.is_warned_of(noise, metadata=MICE, groups="g"))
    assert np.mean(warned) <= 0.01


@pytest.mark.filterwarnings("ignore:5 of the 20 subjects")
@pytest.mark.parametrize("name", repeated.SETTINGS)
def test_the_level_holds(name):
    """Independent tests, so that each is a run of its own."""
    samples, design = repeated.SETTINGS[name](np.random.default_rng(0), 6000)
    p = core.regress(samples, check=False, **design)["p"]
    assert 0.035 < np.mean(p < 0.05) < 0.065 and np.mean(p < 0.005) < 0.009
