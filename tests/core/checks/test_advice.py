"""Follow the advice of each warning to the letter. The result must be right, and quiet.

Any warning that a test does not expect is an error, so a call outside `warns` is quiet.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pdfdr import core
from tests.core.checks.test_samples import found, logs, reads, warns

SHEET = pd.DataFrame({"arm": [*"ab"] * 8, "age": np.arange(16) * 37 % 41 + 20.5}).rename(
    "s{}".format
)
DATA = logs(np.zeros(16))[:60]
LAST, DESIGN = SHEET.index[-1], {"groups": "arm", "confounds": "age"}


def spoilt(column, value):
    sheet = SHEET.astype({column: type(value)})
    sheet.loc[LAST, column] = value
    return sheet


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (spoilt("age", np.nan), "select the other samples first"),
        (spoilt("arm", "unknown"), "Leave those samples out"),
        (SHEET[:-1], "drop them from the data"),
    ],
    ids=["a gap", "a word for a gap", "not listed"],
)
def test_samples_that_the_sheet_does_not_describe(sheet, message):
    with warns(message):
        DATA.fdr.regress(metadata=sheet, **DESIGN)
    fit = DATA.drop(columns=LAST).fdr.regress(metadata=sheet, **DESIGN)
    plain = core.regress(
        DATA.to_numpy()[:, :-1], groups=SHEET["arm"][:-1], confounds=SHEET["age"][:-1]
    )
    assert_allclose(fit["p"], plain["p"])


def test_a_measurement_as_groups_or_as_text():
    ages = SHEET["age"].clip(upper=50)
    with warns("pass against="):
        DATA.fdr.regress(groups=ages, moderate=True)
    expected = [stats.linregress(ages, row).pvalue for row in DATA.to_numpy()[:3]]
    assert_allclose(DATA.fdr.regress(against=ages)["p"][:3], expected)

    ages = SHEET["age"].clip(32, 46)
    with warns("pd.to_numeric"):
        DATA.fdr.regress(groups=SHEET["arm"], confounds=ages.astype(str))
    as_numbers = pd.to_numeric(ages.astype(str), errors="coerce")
    assert (DATA.fdr.regress(groups=SHEET["arm"], confounds=as_numbers)["dof"] == 13).all()


def test_batches_that_are_numbered():
    batch = np.arange(24) // 6
    data, groups = logs(batch % 2, 1) + logs(np.arange(24) % 2, 0.1, seed=1), np.arange(24) % 2
    with warns(r"\.astype\(str\)"):
        before = data.fdr.regress(groups=groups, confounds=batch)
    assert found(data.fdr.regress(groups=groups, confounds=batch.astype(str))) > found(before)


def test_repeated_measures_and_subjects_that_lack_a_sample():
    sheet = SHEET.assign(mouse=[f"m{i % 2}{i // 4}" for i in range(16)])
    shared = logs(np.zeros(8), seed=1).to_numpy()[:, pd.factorize(sheet["mouse"])[0]]
    data = logs(np.zeros(16)) + 3 * shared
    with warns("Pass subject='mouse'"):
        assert found(data.fdr.regress(metadata=sheet, groups="arm")) > 5
    assert found(data.fdr.regress(metadata=sheet, groups="arm", subject="mouse")) == 0

    pairs = SHEET.assign(pair=np.arange(16) // 2)
    design = {"metadata": pairs, "groups": "arm", "subject": "pair"}
    with warns("select the samples of the other subjects first"):
        before = DATA.iloc[:, :-1].fdr.regress(**design)
    after = DATA.iloc[:, :-2].fdr.regress(**design)
    assert_allclose(after, before)
    expected = stats.ttest_rel(DATA.iloc[:, 1:-2:2], DATA.iloc[:, :-2:2], axis=1).pvalue
    assert_allclose(after["p"], expected)


def test_scattered_gaps_in_pairs_are_quiet_but_a_lost_sample_is_not():
    data, design = logs(np.zeros(16)), {"groups": SHEET["arm"], "subject": np.arange(16) // 2}
    gappy = data.mask(np.random.default_rng(1).random(data.shape) < 0.1)
    gappy.fdr.regress(**design)
    with warns("1 of the 8 subjects lack a value.*check=False"):
        data.assign(s15=np.nan).fdr.regress(**design)
    fit = data.assign(s15=np.nan).fdr.regress(check=False, **design)
    expected = stats.ttest_rel(data.iloc[:, 1:-2:2], data.iloc[:, :-2:2], axis=1).pvalue
    assert_allclose(fit["p"], expected)


def test_rows_and_columns_that_are_no_data():
    counts, design = reads(np.ones(6)).rename("g{}".format), {"groups": [*"aaabbb"], "counts": True}
    expected = counts.fdr.regress(**design)
    for table, message, dropped in (
        (counts.T.assign(Total=counts.sum()).T, "Drop it", {"index": "Total"}),
        (counts.T.assign(__no_feature=10**5).T, "Drop them", {"index": "__no_feature"}),
        (counts.assign(Length=900), "Drop them", {"columns": "Length"}),
    ):
        with warns(message):
            table.fdr.regress(**design)
        assert_allclose(table.drop(**dropped).fdr.regress(**design), expected)


def test_logs_that_were_passed_as_counts():
    values, groups = np.log2(reads(np.ones(8)) * 0.77 + 1000), np.arange(8) % 2
    with warns('pass moderate="trend" in place of counts=True'):
        values.fdr.regress(groups=groups, counts=True)
    assert found(values.fdr.regress(groups=groups, moderate="trend")) == 0


def test_too_few_draws():
    with warns("Raise n"):
        DATA.fdr.permute(groups=SHEET["arm"], n=5, rng=0)
    t, null = (DATA + 9 * (SHEET["arm"] == "b")).fdr.permute(groups=SHEET["arm"], n=50, rng=0)
    assert (t.fdr.maxt(null=null) <= 0.05).all()


@pytest.mark.parametrize(
    ("sizes", "sd", "options", "message"),
    [((3, 12), 1, {}, "equal_var"), ((5, 20), 2, {"equal_var": True}, 'equal_var="estimate"')],
    ids=["Welch's far tail", "pooled"],
)
def test_small_unequal_groups(sizes, sd, options, message):
    rng, groups = np.random.default_rng(0), np.repeat([0, 1], sizes)
    studies = rng.normal(size=(60, 300, groups.size)) * np.where(groups, 1, sd)
    with warns(message):
        core.regress(studies[0], groups=groups, **options)
    core.regress(studies[0], groups=groups, equal_var="estimate")
    # The studies share one ratio of the variances, so one call can fit them all.
    before, after = (
        np.mean(
            core.bh(
                core.regress(studies, groups=groups, check=False, **how)["p"], axis=1, check=False
            ).min(axis=1)
            <= 0.05
        )
        for how in (options, {"equal_var": "estimate"})
    )
    assert after < 0.1 < before
