"""Results that were saved before there was a record are still reported."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from pdfdr import FDRWarning

SAVED = json.loads((Path(__file__).parents[2] / "data" / "results_format_1.json").read_text())
SAID = {
    "welch": ['"drug - control" with Welch', "24 samples (12 in control, 12 in drug)"],
    "contrasts": ["3 contrasts (v2 - v1; v3 - v1; v3 - v2)", "adjusted for age", "Smyth 2004"],
    "subjects": ["Hotelling", "on 8 subjects"],
    "by": ["24 samples in all", "each level of visit"],
    "serial": ["slope against year", "autoregressive"],
    "counts": ["M-values", "at most 0.5", "Law et al. 2014"],
    "series": ["Welch"],
    "holm": ["Welch", "adjusted by Holm's", "were not recorded"],
    "permute": ["t-test in a linear model", "22 degrees of freedom"],
    "fisher": ["Fisher's exact test.", "discrete Benjamini-Hochberg"],
    "dataset": ["Welch"],
    "computed": ["Welch"],
    "array": ["adjusted by the Benjamini-Yekutieli"],
}


def opened(name):
    saved = SAVED[name]
    body, kind = saved["object"], saved["kind"]
    if kind in ("Dataset", "DataArray"):
        return getattr(xr, kind).from_dict(body)
    if kind == "Series":
        table = pd.Series(body["data"], name=body["name"])
    else:
        table = pd.DataFrame(body["data"])
        table = table.set_index(body["index"]) if body["index"] else table
    table.attrs = saved["attrs"]
    return table


@pytest.mark.parametrize("name", SAVED)
def test_the_model_and_the_counts_are_as_they_were(name):
    saved = SAVED[name]
    text = opened(name).fdr.report(saved["column"], check=False, **saved["options"])
    assert [phrase for phrase in SAID[name] if phrase not in text] == []
    for count in r"There \w+ (\d+) discover", r"(?:had|The|considered) (\d+) tests":
        assert re.search(count, text)[1] == re.search(count, saved["paragraph"])[1]


def test_they_are_checked_as_far_as_they_can_be():
    fit = opened("contrasts")
    one = fit.xs("v3 - v1", drop_level=False).fdr.report("p")
    assert 'the contrast "v3 - v1"' in one and "v2 - v1" not in one
    with pytest.warns(FDRWarning, match="record 90 tests, but there are 40"):
        fit.head(40).fdr.report("p", check=False)
    with pytest.warns(FDRWarning, match="do not describe"):
        assert "We tested" not in fit.assign(p=fit["p"] ** 2).fdr.report("p", check=False)


@pytest.mark.parametrize("name", ["welch", "series", "dataset", "computed"])
def test_a_new_correction_keeps_their_model(name):
    column = SAVED[name]["column"]
    corrected = opened(name).fdr.holm(column)
    text = corrected.fdr.report(column and "p_holm", method="none")
    assert "Welch" in text and "The 30 tests had been adjusted by Holm's" in text


@pytest.mark.parametrize("text", ['{"format": 3}', '{"format": 2, "fit": {}}', "{", 7])
def test_a_damaged_or_later_record_counts_as_lost(text):
    fit = opened("welch")
    fit.attrs = fit.attrs | {"fdr_record": text}
    with pytest.warns(FDRWarning, match="record is lost"):
        assert "Welch" not in fit.fdr.report("p")
    assert fit.fdr.bh("p")["p_bh"].notna().all()
