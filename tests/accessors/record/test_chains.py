"""After any chain of the usual steps, the paragraph is true of the values in hand, or it warns.

The truth is found without the record: every p-value is looked up among those of the original fits.
"""

import re
import warnings
from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from statsmodels.stats.multitest import multipletests

from pdfdr import FDRWarning
from tests.accessors.record import chains

SHEET = pd.DataFrame(
    {
        "dose": np.tile(["ctl", "low", "top"], 10),
        "site": np.repeat(["east", "west"], [12, 18]),
        "age": np.random.default_rng(0).normal(size=30),
    },
    pd.Index([f"s{i}" for i in range(30)], dtype=object),
)
SIZES = {"": 30, "east": 12, "west": 18}
DESIGNS = {
    "one": {"groups": "site"},
    "contrasts": {"groups": "dose", "contrast": "pairwise"},
    "both": {"groups": "dose", "reference": "ctl", "by": "site"},
}
TITLES = {"bh": "Benjamini-Hochberg", "holm": "Holm's"}


class Origin(NamedTuple):
    adjusted_for_age: bool
    contrast: str
    site: str


@cache
def fits(design, kind):
    """Two fits of one shape; only the second is adjusted for age. And where each p comes from."""
    rng = np.random.default_rng(1)
    values = rng.normal(size=(50, 30))
    values[:12] += rng.choice([-4, 4], (12, 1)) * (SHEET["dose"] == "top").to_numpy()
    values[12:20] += rng.choice([-3, 3], (8, 1)) * (SHEET["site"] == "west").to_numpy()
    values[-1] = 1  # it has no result
    coords = {"gene": np.arange(50), "s": SHEET.index.to_numpy(object)}
    array, made, origins = xr.DataArray(values, coords), [], {}
    for confounds in None, "age":
        options = {"metadata": SHEET, "confounds": confounds, "check": False, **DESIGNS[design]}
        if kind == "table":
            fit = rows = array.to_pandas().fdr.regress(**options)
        else:
            fit = (array.chunk(gene=25) if kind == "lazy" else array).fdr.regress(
                dim="s", **options
            )
            rows = fit.to_dataframe()
        made.append(fit)
        for row in rows.dropna().reset_index().to_dict("records"):
            origin = Origin(
                bool(confounds), row.get("contrast", "west - east"), row.get("site", "")
            )
            origins[np.float32(row["p"])] = origin, row["effect"]
    assert len(origins) == 2 * rows["p"].count()
    return *made, origins


def flat(obj, name):
    if isinstance(obj, xr.Dataset):
        return obj[name].transpose(*obj["p"].dims).to_numpy().ravel().astype(float)
    return obj[name].to_numpy(float, na_value=np.nan)


def number(pattern, text):
    return int(re.search(pattern, text)[1].replace(",", ""))


def check_model(text, p, rejected, origins):
    """The values are whole parts of one fit, and the text names those and no others."""
    known = [origins.get(np.float32(value)) for value in p]
    assert None not in known and np.unique(p).size == p.size
    counts = Counter(origin for origin, _ in known)
    assert set(counts.values()) == {49}
    (is_adjusted,) = {origin.adjusted_for_age for origin in counts}
    assert ("adjusted for age" in text) == is_adjusted
    contrasts, sites = {x.contrast for x in counts}, {x.site for x in counts}
    assert set(re.findall(r"\w+ - \w+", text)) == contrasts
    assert ("Welch" in text) == (contrasts == {"west - east"} and not is_adjusted)
    assert {int(n) for n in re.findall(r"(\d+) samples", text)} == {SIZES[x] for x in sites}
    if sites != {""}:
        assert set(re.findall("east|west", text)) == sites
    if len(contrasts) > 1:
        assert number(r"tested (\d+) contrasts", text) == len(contrasts)

    found = [each for each, is_found in zip(known, rejected, strict=True) if is_found]
    for origin in counts:
        effects = np.array([effect for own, effect in found if own == origin])
        name = " in ".join(
            [origin.contrast][: len(contrasts) - 1] + [origin.site][: len(sites) - 1]
        )
        pattern = rf"(\d+) for {name}" if name else r"There \w+ (\d+) discover\w+"
        if said := re.search(pattern + r"(?: \((\d+) up, (\d+) down\))?[;.]", text):
            assert int(said[1]) == effects.size
            if said[2]:
                assert (int(said[2]), int(said[3])) == ((effects > 0).sum(), (effects < 0).sum())


def check_correction(text, obj):
    """The named method and families give the column q from the column p."""
    (method,) = [name for name, title in TITLES.items() if title in text]
    p, q = flat(obj, "p"), flat(obj, "q")
    families = np.zeros(p.size)
    if "separately for each contrast" in text:
        table = obj.to_dataframe(obj["p"].dims) if isinstance(obj, xr.Dataset) else obj
        if "contrast" in (*table.index.names, *table):
            levels = (
                table["contrast"]
                if "contrast" in table
                else table.index.get_level_values("contrast")
            )
            families = np.asarray(levels)
    else:
        assert "as one family" in text
    for family in set(families):
        own = (families == family) & ~np.isnan(q)
        expected = multipletests(p[own], method={"bh": "fdr_bh"}.get(method, method))[1]
        np.testing.assert_allclose(q[own], expected, rtol=1e-5)


def run_chain(seed, kind, folder):
    """Return whether the chain was sound, whether it warned, and whether the model was told."""
    rng = np.random.default_rng([seed, len(kind)])
    obj, other, origins = fits(rng.choice(list(DESIGNS)), kind)
    context, done = chains.Context(rng, other, folder), []
    may_be_unsound = rng.random() < 0.6
    for _ in range(rng.integers(1, 5)):
        is_table = isinstance(obj, pd.DataFrame)
        sound = chains.SOUND_ON_TABLES if is_table else chains.SOUND_ON_ARRAYS
        others = chains.OTHERS_ON_TABLES if is_table else chains.OTHERS_ON_ARRAYS
        steps = others if may_be_unsound and rng.random() < 0.5 else sound
        name = rng.choice([*steps, *["correct"] * 3 * (steps is sound)])
        if is_table and kind != "table":
            break
        changed = steps[name](obj, context)
        if changed is not None and np.isfinite(flat(changed, "p")).sum() > 3:
            obj = changed
            done.append((str(name), steps is sound))
    names, is_sound = [name for name, _ in done], all(sound for _, sound in done)

    column = "q" if "q" in obj and rng.random() < 0.7 else "p"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FDRWarning)
        options = {"method": "none"} if column == "q" else {}
        text = obj.fdr.report(column, **options).split("\n")[0]
    messages = " ".join(str(each.message) for each in caught)
    of_record = re.search("attrs|record|verify|twice|selected by", messages) is not None
    story = f"seed {seed}: {names}, then {column}\n{text}\n{messages}"

    values, p = flat(obj, column), flat(obj, "p")
    present = ~np.isnan(values)
    rejected = values[present] <= 0.05
    if column == "p":
        rejected = multipletests(values[present], method="fdr_bh")[0]
    assert number(r"(?:family had|The|considered) ([\d,]+) tests", text) == present.sum(), story
    assert number(r"There \w+ ([\d,]+) discover", text) == rejected.sum(), story

    # A step after the correction may have changed its source, which leaves q and its past alone.
    after = names[len(names) - names[::-1].index("correct") :] if column == "q" else []
    has_source = not {"halve", "change one", "other p", "mask", "overwrite"} & {*after}
    try:
        if "We tested" in text and has_source and "overwrite" not in names:
            check_model(text, p[present], rejected, origins)
        is_repeatable = has_source and not {"lose labels", "overwrite"} & {*names}
        if "had been adjusted" in text and is_repeatable and not of_record and column == "q":
            check_correction(text, obj)
    except AssertionError as error:
        raise AssertionError(story) from error
    # Without a warning, the model is left out only if nothing shows that the values had one.
    is_foreign = column == "q" and "attrs of the other" in names and "unknown" in text
    assert of_record or "We tested" in text or "drop columns" in names or is_foreign, story

    # Part of a family is no longer the family that was corrected.
    splits_family = column == "q" and bool({"pick", "xs", "pick two"} & {*after})
    if is_sound and not splits_family:
        assert not of_record and "We tested" in text, story
        assert ("had been adjusted" in text) == (column == "q"), story
    return is_sound, of_record, "We tested" in text


@pytest.mark.parametrize(("kind", "count"), [("table", 80), ("array", 16), ("lazy", 8)])
def test_the_paragraph_is_true_or_warns(kind, count, tmp_path):
    is_sound, warned, told = np.transpose([run_chain(i, kind, tmp_path) for i in range(count)])
    assert is_sound.mean() > 0.3 and warned.mean() > 0.15 and told.mean() > 0.3
