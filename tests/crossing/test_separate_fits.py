"""A fit with `by=`, and a long table whose tests share no prior, equal the separate fits.

The parts come from different sites. They reuse the subjects' ids, and differ in their size, their
covariates, the labels that they have, and their gaps.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pdfdr import core
from tests.crossing import cases, containers
from tests.crossing.cases import CHOICES, PLAIN, Study, study_of

pytestmark = pytest.mark.filterwarnings("ignore::pdfdr.FDRWarning")

DESIGN = "hypothesis", "confounds", "within", "subject", "min_effect", "gaps", "describe"
SITES = st.lists(st.integers(0, 999), min_size=2, max_size=2, unique=True)


@st.composite
def designs(draw, **more):
    case, choices = PLAIN, {name: CHOICES[name] for name in DESIGN} | more
    for name, options in choices.items():
        allowed = [x for x in options if cases.is_allowed(case | {name: x})]
        case = case | {name: draw(st.sampled_from(allowed))}
    return case


def study_at(site, case, tests=slice(None)):
    study = study_of(case, 16, seed=site)
    sheet = study.sheet.assign(age=study.sheet["age"] + site % 40, x=study.sheet["x"] + site % 3)
    if site % 2:
        sheet["batch"] = sheet["batch"].replace("b1", "b4")
    kept = (sheet["person"] != "p0").to_numpy() | (site % 4 < 2)
    return Study(study.values[tests][:, kept], sheet[kept], study.keywords)


def assert_equal_numbers(found, expected):
    assert list(found) == list(expected)
    assert expected.iloc[:, 0].notna().any()
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-300)


@pytest.mark.slow
@settings(max_examples=15)
@given(
    designs(**{name: CHOICES[name] for name in ("equal_var", "serial", "moderate", "counts")}),
    SITES,
    st.sampled_from([containers.in_core, containers.in_table, containers.in_array]),
)
def test_each_fit_of_by_is_the_fit_of_its_samples(case, sites, container):
    studies = [study_at(site, case) for site in sites]
    sheets = [study.sheet.assign(tissue=f"t{i}") for i, study in enumerate(studies)]
    whole = Study(
        np.hstack([study.values for study in studies]),
        pd.concat(sheets, ignore_index=True),
        studies[0].keywords | {"by": "tissue"},
    )
    found = container(whole, "regress")
    for i, study in enumerate(studies):
        assert_equal_numbers(found.loc[f"t{i}"], containers.in_core(study, "regress"))


@settings(max_examples=15)
@given(designs(equal_var=[False, True]), SITES, st.booleans())
def test_each_test_of_a_long_table_is_the_fit_of_its_rows(case, sites, shuffled):
    studies = [study_at(site, case, slice(0, 16, 5)) for site in sites]
    rows = pd.concat(
        [
            study.sheet.assign(part=i, test=test, value=values)
            for i, study in enumerate(studies)
            for test, values in enumerate(study.values)
        ],
        ignore_index=True,
    )
    rows = rows.sample(frac=1, random_state=0) if shuffled else rows
    found = rows.fdr.regress("value", by=["part", "test"], **studies[0].keywords)
    found = containers.in_one_form(found, {"by": "part"})
    for i, study in enumerate(studies):
        assert_equal_numbers(found.loc[i], containers.in_core(study, "regress"))


@pytest.mark.parametrize("prior", [{"moderate": True}, {"equal_var": "estimate"}, {"serial": True}])
def test_a_long_table_with_a_shared_prior_is_never_split(prior, monkeypatch):
    """Without a prior, a table whose tests have their own covariates is fitted in parts."""
    rng, tests, size = np.random.default_rng(0), 20, 12
    rows = pd.DataFrame(
        {
            "test": np.repeat(np.arange(tests), size),
            "arm": np.arange(tests * size) % 2,
            "age": rng.normal(50, 9, tests * size),
            "y": rng.normal(0, np.repeat(rng.lognormal(0, 0.5, tests), size)),
        },
        index=np.tile(pd.date_range("2001", periods=size), tests),
    )
    design = {"by": "test", "groups": "arm", "confounds": "age", **prior}
    whole = rows.fdr.regress("y", **design)
    monkeypatch.setattr("pdfdr.core.analysis._long._EASY_CELLS", 1)
    pd.testing.assert_frame_equal(rows.fdr.regress("y", **design), whole)


def test_a_part_with_two_of_three_groups_keeps_the_pooled_test_of_the_others():
    """Alone, its two groups would get Welch's test. One result must not mix two tests."""
    values = np.random.default_rng(0).standard_normal((5, 19))
    dose, site = np.array([*"aaabbbccc", *"aaaaaabbbb"]), np.repeat([0, 1], [9, 10])
    fit = core.regress(values, groups=dose, reference="a", by=site, check=False)
    assert fit["contrast"][0] == "b - a"
    expected = stats.ttest_ind(values[:, 15:], values[:, 9:15], axis=1).pvalue
    np.testing.assert_allclose(fit["p"][1, 0], expected)
