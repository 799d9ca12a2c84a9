"""A fit with `by=`, and a long table whose tests share no prior, equal the separate fits.

The parts come from different sites. They reuse the subjects' ids, and differ in their size, their
covariates, the labels that they have, and their gaps.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.crossing import cases, containers
from tests.crossing.cases import CHOICES, PLAIN, Study, study_of

pytestmark = pytest.mark.filterwarnings("ignore::pdfdr.FDRWarning")

DESIGN = "hypothesis", "confounds", "within", "subject", "min_effect", "gaps", "check"
SITES = st.lists(st.integers(0, 999), min_size=2, max_size=3, unique=True)


@st.composite
def designs(draw, **more):
    case, choices = PLAIN, {name: CHOICES[name] for name in DESIGN} | more
    for name, options in choices.items():
        allowed = [x for x in options if cases.is_allowed(case | {name: x})]
        case = case | {name: draw(st.sampled_from(allowed))}
    return case


def study_at(site, case):
    study = study_of(case, 16, seed=site)
    sheet = study.sheet.assign(age=study.sheet["age"] + site % 40, x=study.sheet["x"] + site % 3)
    if site % 2:
        sheet["batch"] = sheet["batch"].replace("b1", "b4")
    kept = (sheet["person"] != "p0").to_numpy() | (site % 4 < 2)
    return Study(study.values[:, kept], sheet[kept], study.keywords)


def assert_equal_numbers(found, expected):
    assert list(found) == list(expected)
    assert expected.iloc[:, 0].notna().any()
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-300)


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
