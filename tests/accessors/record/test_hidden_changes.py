"""Steps that hide a change from the record, or that could make a sentence claim too much."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pdfdr import FDRWarning


def fitted(**design):
    data = np.random.default_rng(0).normal(size=(60, 12))
    data[:20, :4] += 5
    design = design or {"groups": np.arange(12) < 4, "equal_var": True}
    return pd.DataFrame(data).fdr.regress(check=False, **design)


def field():
    values = np.random.default_rng(1).normal(size=(80, 30)) + np.outer(
        np.arange(80) < 20, range(30)
    )
    return xr.DataArray(values, {"year": range(30)}, ("cell", "year")).chunk(cell=40)


def test_values_of_unknown_origin_are_not_called_uncorrected():
    fit = fitted()
    text = fit.assign(q=fit["p"].fdr.bh()).fdr.report("q", method="none")
    assert "cannot say whether they were adjusted" in text
    two = pd.DataFrame({"a": fit["p"].to_numpy(), "b": fit["p"].to_numpy()}).fdr.bh(["a", "b"])
    with pytest.warns(FDRWarning, match="one column at a time"):
        two.fdr.report(["a_bh", "b_bh"], method="none")


def test_a_new_name_does_not_hide_a_selection_or_a_lost_record():
    fit = fitted().rename(columns={"p": "pvalue"})
    with pytest.warns(FDRWarning, match="record 60 tests, but there are"):
        fit.query("effect > 0").fdr.report("pvalue")
    with pytest.warns(FDRWarning, match="record 60 tests, but there are"):
        fit.query("effect > 0").fdr.report("effect", method="ash", se="se")
    with pytest.warns(FDRWarning, match="record is lost"):
        fit.join(pd.Series("a", fit.index, name="symbol")).fdr.report("pvalue")


def test_a_contrast_outside_the_mask_is_not_said_to_have_no_discovery():
    fit = fitted(groups=np.arange(12) // 4, contrast="pairwise")
    text = fit.fdr.report("p", where=fit.index.get_level_values("contrast") == "1 - 0")
    assert "120 tests that lay outside the mask" in text and "0 for" not in text


def test_a_lazy_fit_does_not_lend_its_model_to_another():
    trend = field().fdr.regress(dim="year", against="year", check=False)
    other = field()[:, :20].fdr.regress(dim="year", groups=[0, 1] * 10, check=False)
    with pytest.warns(FDRWarning, match="cannot verify"):
        assert "slope" not in xr.concat([trend, other], "fit").isel(fit=1).fdr.report("p")


def test_a_lazy_fit_claims_no_cause_and_no_sign_that_it_cannot_verify():
    trend = field().fdr.regress(dim="year", against="year", check=False)
    assert "5 had no value" in trend.where(trend["cell"] >= 5).fdr.report("p")
    assert " up, " in trend.fdr.report("p")
    assert " up, " not in trend.assign(effect=-trend["effect"]).fdr.report("p")


def test_a_column_of_lists_with_the_name_of_a_level():
    fit = fitted()
    assert fit.assign(contrast=[[1]] * 60).fdr.report("p") == fit.fdr.report("p")
