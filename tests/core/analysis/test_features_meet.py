"""Designs in which two features meet."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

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
