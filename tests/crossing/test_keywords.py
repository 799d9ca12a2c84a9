"""The keywords of `regress` and `permute`, crossed, against the dense reference.

Every pair of choices is met. With PDFDR_CROSSING=3 every triple is, which takes some minutes.
"""

import os

import numpy as np
import pandas as pd
import pytest

from tests.crossing import cases, containers, dense
from tests.crossing.cases import CHOICES, PLAIN, combinations, covering, name_of, study_of

# Whether a warning is due is tested with each warning. It leaves the numbers as they are.
pytestmark = pytest.mark.filterwarnings("ignore::pdfdr.FDRWarning")

STRENGTH = int(os.environ.get("PDFDR_CROSSING", 2))
NOISE = "equal_var", "serial", "moderate", "counts"
SUBJECTS = "subject", "confounds", "gaps"


def fitted(case, study):
    return containers.BY_NAME[case["container"]](study, case["method"])


def assert_as_the_reference(case, study=None):
    study, permuted = study or study_of(case), case["method"] == "permute"
    one_prior = case["container"] == "long table"
    expected = dense.regress(
        study.values, study.sheet, one_prior=one_prior, permuted=permuted, **study.keywords
    )
    assert expected.iloc[:, 0].notna().mean() > 0.4, "too few tests have a result to compare"
    found = fitted(case, study)
    if permuted:
        expected = expected.filter(["t", "F"])
        found = found.set_axis(expected.columns, axis=1)
    # The tails of a mixture come from a table, which gives t to 3e-9 however small t is.
    rtol = 1e-4 if case["serial"] or case["equal_var"] == "estimate" else 1e-6
    pd.testing.assert_frame_equal(
        found, expected, rtol=rtol, atol=1e-300, check_dtype=False, check_index_type=False
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    covering([*combinations(CHOICES, STRENGTH), *combinations(SUBJECTS, 3)]),
    ids=name_of,
)
def test_each_combination_of_choices(case):
    assert_as_the_reference(case)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    covering(combinations(NOISE, 2), container="chunks", method="regress", where=True),
    ids=name_of,
)
def test_each_pair_of_priors_is_learnt_across_chunks(case):
    assert_as_the_reference(case)


def test_strata_stay_out_of_the_change_in_one_arm():
    design = {"hypothesis": "effect in one arm", "subject": "changes", "within": "site"}
    assert_as_the_reference(PLAIN | design | {"equal_var": "estimate"})


@pytest.mark.parametrize(
    ("noise", "size"),
    [
        ({"serial": True, "hypothesis": "slope"}, {"tests": 6, "people": 210}),
        ({"equal_var": "estimate"}, {"tests": 6, "people": 130}),
        ({"equal_var": "estimate"}, {"tests": 600, "people": 14}),
    ],
    ids=["a finer grid of phi", "a finer grid of ratios", "the least share of equal weights"],
)
def test_what_only_a_large_study_has(noise, size):
    assert_as_the_reference(PLAIN | noise, study_of(PLAIN | noise, **size))


@pytest.mark.parametrize("tests", [5, 6, 29, 30])
def test_a_trend_gains_knots_with_the_tests(tests):
    case = PLAIN | {"moderate": "trend"}
    assert_as_the_reference(case, study_of(case, tests))


def test_a_trend_stays_level_beyond_the_tests_that_it_was_fitted_to():
    case = PLAIN | {"moderate": "trend"}
    study = study_of(case)
    study.values[0] += 20
    study.values[0, study.sheet["arm"].duplicated()] = np.nan  # it has no degrees of freedom left
    assert_as_the_reference(case, study)


def test_what_the_crossing_takes_as_refused_is_refused():
    for case in (PLAIN | dict(pair) for pair in combinations(CHOICES, 2)):
        if cases.is_refused(case) and not cases.is_left_out(case):
            study = study_of(case, 12)
            with pytest.raises((ValueError, TypeError)):
                fitted(case, study)
                pytest.fail(f"{name_of(case)} was fitted")
