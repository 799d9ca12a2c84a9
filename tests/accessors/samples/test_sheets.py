"""Sample sheets as people bring them. Following a message must give the clean result."""

import io
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from pdfdr import FDRWarning, core
from tests import reference

N = 24
IDS = [f"s{i}" for i in range(N)]
SHEET = pd.DataFrame(
    {
        "id": IDS,
        "g": ["ctrl", "case"] * 12,
        "age": np.random.default_rng(0).permutation(np.arange(30, 90))[:N],
        "batch": np.repeat([*"abc"], 8),
        "dose": np.tile([0, 0, 1, 1, 10, 10, 100, 100], 3),
    }
)
TABLE = pd.DataFrame(
    np.random.default_rng(1).standard_normal((60, N)), [f"gene{i}" for i in range(60)], IDS
).round(4)
DESIGN = {"groups": "g", "confounds": ["age", "batch"]}
CLEAN = pd.DataFrame(core.regress(TABLE, groups=SHEET["g"], confounds=SHEET[["age", "batch"]]))


def fit(sheet=SHEET, table=TABLE, **design):
    return table.fdr.regress(metadata=sheet, **DESIGN | design)


def saved(frame, write=None, **read):
    return pd.read_csv(io.StringIO(frame.to_csv(**write or {})), **read)


@pytest.mark.parametrize(
    "call",
    [
        lambda: fit(SHEET[::-1]),
        lambda: fit(SHEET.set_index("id").sample(frac=1, random_state=0)),
        lambda: fit(SHEET.set_index(["id", "batch"])),
        lambda: fit(pd.concat([SHEET, SHEET.assign(id=SHEET["id"] + "x", g="other")])),
        lambda: fit(SHEET.reindex(range(-2, N + 3))),  # empty rows
        lambda: fit(table=TABLE.reset_index().assign(symbol="TP53")),
        lambda: fit(SHEET.assign(id=range(1, N + 1)), TABLE.set_axis(range(1, N + 1), axis=1)),
        lambda: fit(table=TABLE.T, axis=0),
        lambda: fit(SHEET[::-1], TABLE.T.rename_axis("id").reset_index(), axis=0),
        lambda: fit(None, TABLE.T.join(SHEET.set_index("id").drop(columns="dose"))),
        lambda: fit(None, TABLE.T.join(SHEET.set_index("id")), column=TABLE.index.to_series()),
        lambda: fit(None, pd.concat([SHEET.set_index("id").drop(columns="dose").T, TABLE])),
        lambda: fit(None, TABLE.set_axis(pd.MultiIndex.from_frame(SHEET), axis=1)),
        lambda: fit(table=xr.DataArray(TABLE, dims=("gene", "s")), dim="s").to_dataframe(),
        lambda: fit(
            SHEET[::-1], xr.DataArray(TABLE.values, {"id": ("s", IDS)}, ("gene", "s")), dim="s"
        ).to_dataframe(),
    ],
)
def test_a_sheet_is_matched_wherever_its_ids_are(call):
    assert_allclose(call(), CLEAN)


def test_samples_that_the_sheet_does_not_list_are_left_out_aloud():
    with pytest.warns(FDRWarning, match="does not list 1 of the 25 samples.*'length'"):
        assert_allclose(fit(table=TABLE.assign(length=7.0)), CLEAN)


@pytest.mark.parametrize(
    ("ids", "message", "mend"),
    [
        (SHEET["id"].str.upper(), "'s0' and 'S0' differ only in case", lambda x: x.str.lower()),
        (SHEET["id"] + " ", "'s0' and 's0 ' differ only in spaces", lambda x: x.str.strip()),
        (SHEET["id"].replace("s3", "S3"), "'s3' and 'S3'", lambda x: x.str.lower()),
        (SHEET["id"].str.replace("s", "mouse"), "have 's0'.*has 'mouse0'", lambda x: SHEET["id"]),
    ],
)
def test_ids_that_differ_are_shown_from_both_sides(ids, message, mend):
    with pytest.raises(ValueError, match=message):
        fit(SHEET.assign(id=ids))
    with pytest.raises(ValueError, match="it lacks 's.*and has '"):
        TABLE.fdr.regress(groups=SHEET.set_index(ids)["g"])
    assert_allclose(fit(SHEET.assign(id=mend(ids))), CLEAN)


def test_ids_of_another_type_or_place():
    table, sheet = (
        TABLE.set_axis(map(str, range(1, N + 1)), axis=1),
        SHEET.assign(id=range(1, N + 1)),
    )
    with pytest.raises(ValueError, match="'1' and 1 differ only in their type.*astype.str"):
        fit(sheet, table)
    assert_allclose(fit(sheet.astype({"id": str}), table), CLEAN)
    with pytest.raises(ValueError, match="row numbers.*set_index.*metadata="):
        TABLE.fdr.regress(groups=SHEET["g"])
    with pytest.raises(ValueError, match="pass axis=0"):
        fit(table=TABLE.T)
    with pytest.raises(ValueError, match="several rows for 's0'"):
        fit(pd.concat([SHEET, SHEET[:1]]))


def test_a_longer_sheet_is_not_matched_by_row_number_in_silence():
    rows = TABLE.T.rename_axis("id")[1:].reset_index()
    with pytest.warns(FDRWarning, match="metadata="):
        rows.fdr.regress(list(TABLE.index), groups=SHEET["g"], axis=0)
    assert_allclose(fit(table=rows, axis=0), fit(table=TABLE.iloc[:, 1:]))
    with pytest.raises(ValueError, match="neither has ids"):
        fit(table=rows.drop(columns="id"), axis=0)


AGES = {
    "float32": lambda x: x.astype("f4"),
    "nullable": lambda x: x.astype("Int64"),
    "arrow": lambda x: x.astype("double[pyarrow]"),
    "object": lambda x: x.astype(object),
    "sparse": lambda x: x.astype(pd.SparseDtype(float)),
    "decimal": lambda x: x.map(lambda v: Decimal(v)),
    "arrow decimal": lambda x: x.map(lambda v: Decimal(v)).astype(
        pd.ArrowDtype(pytest.importorskip("pyarrow").decimal128(5, 1))
    ),
    "fraction": lambda x: x.map(lambda v: Fraction(v)),
    "duration": lambda x: pd.to_timedelta(x, "D"),
    "python duration": lambda x: pd.Series([timedelta(int(v)) for v in x], x.index, object),
    "arrow duration": lambda x: pd.to_timedelta(x, "D").astype("duration[ns][pyarrow]"),
    "date": lambda x: (pd.Timestamp("2020") + pd.to_timedelta(x, "D")).dt.date,
    "zoned": lambda x: pd.Timestamp("2020", tz="UTC") + pd.to_timedelta(x, "D"),
    "period": lambda x: (pd.Timestamp("2020") + pd.to_timedelta(x, "D")).dt.to_period("D"),
}
LABELS = [object, "string", "string[pyarrow]", "category"]


@pytest.mark.parametrize("seed", range(2 * len(AGES)))
def test_order_dtype_and_gaps_do_not_change_a_result(seed):
    rng, as_age = np.random.default_rng(seed), [*AGES.values()][seed % len(AGES)]
    design = [
        {},
        {"groups": None, "against": "age", "confounds": "batch"},
        {"groups": "batch", "contrast": "pairwise", "confounds": "age", "within": "g"},
        {"groups": ["g", "batch"], "contrast": "interaction", "confounds": "age"},
        {"moderate": "trend", "equal_var": "estimate"},
    ][seed % 5] | {"check": False}
    table = TABLE[:12].mask(rng.random((12, N)) < 0.1)
    expected = fit(table=table, **design)
    sheet = SHEET.astype(dict.fromkeys(("id", "g", "batch"), LABELS[seed % 4])).assign(
        age=as_age(SHEET["age"])
    )
    found = fit(sheet.iloc[rng.permutation(N)], table.iloc[:, rng.permutation(N)], **design)
    assert_allclose(found["p"], expected["p"], rtol=1e-6)
    for gene, row in table[:3].iterrows() if "moderate" not in design else ():
        dropped = fit(table=row.dropna().to_frame().T, **design)
        assert_allclose(dropped, expected[expected.index.get_level_values(-1) == gene], rtol=1e-6)


@pytest.mark.parametrize("cell", ["89+", "unknown", "45,5"])
@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_ages_as_text_name_the_cell(cell, dtype):
    ages = SHEET["age"].astype(str).astype(object).mask(SHEET["id"] == "s5", cell).astype(dtype)
    for design in {}, {"groups": None, "against": "age", "confounds": None}:
        with pytest.raises(ValueError, match=f"'{cell[:2]}.*' for the sample 's5'"):
            fit(SHEET.assign(age=ages), **design)


def test_ages_as_text_in_a_large_study_and_numbered_names_in_silence():
    rng = np.random.default_rng(2)
    x, groups = rng.standard_normal((5, 400)), np.arange(400) % 2
    ages = rng.integers(20, 89, 400).astype(str).astype(object)
    ages[7] = "89+"
    with pytest.warns(FDRWarning, match="'89\\+' for the sample 7.*to_numeric"):
        core.regress(x, groups=groups, confounds=ages)
    for labels in np.arange(400) // 2 + 101, np.arange(400) % 3 + 1, rng.integers(1, 40, 400):
        found = core.regress(x, groups=groups, confounds=labels.astype(str))
        assert_allclose(found["t"], core.regress(x, groups=groups, within=labels)["t"])


def test_numbered_batches_and_months_are_told_from_slopes():
    rng = np.random.default_rng(3)
    batched = TABLE + np.outer(rng.normal(0, 2, 60), SHEET["batch"] == "b")
    numbered = SHEET.assign(batch=np.repeat([1, 2, 3], 8))
    with pytest.warns(FDRWarning, match=r"confounds\['batch'\] holds numbers.*astype\(str\)"):
        fit(numbered, batched)
    assert_allclose(fit(numbered.astype({"batch": str}), batched), CLEAN)
    fit(numbered, TABLE + np.outer(rng.normal(0, 2, 60), numbered["batch"]))
    time = pd.date_range("2000", periods=96, freq="MS")
    data = xr.DataArray(
        rng.standard_normal((20, 96)) + 5 * np.cos(time.month.values / 2),
        {"time": time},
        ("x", "time"),
    )
    with pytest.warns(FDRWarning, match="12 values fit much better as categories"):
        data.fdr.regress(dim="time", against="time", confounds=time.month.values, serial=True)
    months = data["time.month"].astype(str)
    assert (
        data.fdr.regress(dim="time", against="time", confounds=months, serial=True)["dof"][0] == 83
    )


def test_ordered_categories_as_a_predictor():
    slope = {"groups": None, "against": "dose", "confounds": None}
    doses = pd.Categorical(SHEET["dose"], [0, 1, 5, 10, 100], ordered=True)
    assert_allclose(fit(SHEET.assign(dose=doses), **slope), fit(**slope))
    found = fit(SHEET.assign(dose=doses.rename_categories([*"vwxyz"])), **slope)
    assert found.attrs["contrast"] == "slope against the ranks of dose"
    assert_allclose(found, fit(SHEET.assign(dose=SHEET["dose"].rank(method="dense")), **slope))


@pytest.mark.parametrize("stray", ["n/a", "NA", "?", "", "Ctrl", "CTRL", "ctrl."])
def test_a_stray_label_is_named(stray):
    groups = [stray, *SHEET["g"][1:]]
    for call in TABLE.fdr.regress, lambda **design: core.regress(TABLE, **design):
        with pytest.warns(FDRWarning, match=repr(stray).replace("?", "[?]")):
            call(groups=groups)


def test_genotypes_and_a_treatment_called_none_are_no_strays():
    for labels in ["AA", "Aa", "aa"], ["none", "low", "high"], ["NA", "EU", "AS"]:
        assert TABLE.fdr.regress(groups=labels * 8)["dof_groups"].eq(2).all()


def test_boolean_outcomes_and_years_as_columns():
    paid = TABLE.T > 0
    expected = fit(table=paid.T * 1.0)
    for table in paid, paid.astype("boolean"), paid.astype(object), paid.astype({"gene0": int}):
        assert_allclose(fit(table=table, axis=0), expected)
    assert_allclose(
        core.regress(paid.T.values, groups=SHEET["g"])["t"], fit(table=paid.T, confounds=None)["t"]
    )
    years = TABLE.set_axis(pd.RangeIndex(1980, 1980 + N, name="year"), axis=1)
    assert years.fdr.regress(against="year").attrs["contrast"] == "slope against year"


def test_a_sample_selected_twice_and_a_bad_cell():
    with pytest.warns(FDRWarning, match="'s3' and 's3' have the same values"):
        fit(column=[*IDS, "s3"])
    bad = TABLE.astype(object)
    bad.loc["gene7", "s2"] = "lost"
    with pytest.raises(ValueError, match="'lost' at column 's2', row 'gene7'"):
        fit(table=bad)


def test_files_as_spreadsheets_save_them():
    def with_title(frame, **read):
        text = "Study 7" + "," * frame.shape[1] + "\n" + frame.to_csv()
        return pd.read_csv(io.StringIO(text), **read)

    semicolons, total = {"sep": ";"}, pd.concat([TABLE, TABLE.sum().to_frame("Total").T])
    for table, sheet, message in (
        (saved(TABLE, semicolons, index_col=0), SHEET, "no numeric columns.*sep=';'"),
        (saved(TABLE, {"sep": "\t"}), SHEET, "no numeric columns.*sep='.t'"),
        (TABLE, saved(SHEET, semicolons), "sep=';'"),
        (saved(TABLE, {"sep": ";", "decimal": ","}, sep=";", index_col=0), SHEET, 'decimal=","'),
        (with_title(TABLE, index_col=0), SHEET, "skiprows="),
        (TABLE, with_title(SHEET), "skiprows="),
        (TABLE, SHEET.rename(columns={"age": "Age "}), "Did you mean 'Age '"),
        (TABLE, SHEET.assign(g=SHEET["g"].mask(SHEET.index == 0, "ctrl ")), "str.strip"),
    ):
        with pytest.raises((ValueError, KeyError), match=message):
            fit(sheet, table)
    with pytest.warns(FDRWarning, match="'Total' is the sum of the other rows"):
        fit(table=saved(total, index_col=0))
    assert_allclose(fit(table=saved(TABLE.reindex([*TABLE.index, None]), index_col=0))[:-1], CLEAN)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (
            {"confounds": np.arange(50_000).astype(str)},
            "50,000 different labels.*within=.*subject=",
        ),
        ({"groups": np.linspace(0, 1, 50_000)}, "limit is 1,000 groups.*against="),
        ({"groups": [np.arange(50_000) % 900, np.arange(50_000) % 7]}, "6,300 groups"),
        ({"groups": np.arange(50_000) % 200, "contrast": "pairwise"}, "19,900 pairs"),
    ],
)
def test_sizes_past_the_limits_are_refused_with_their_cause(design, message):
    with pytest.raises(ValueError, match=message):
        core.regress(np.ones((2, 50_000)), **{"groups": np.arange(50_000) % 2} | design)


def test_a_small_measurement_as_groups_names_against():
    with pytest.raises(ValueError, match="against="):
        fit(groups="age", confounds=None)


@pytest.mark.parametrize(
    ("study", "design"),
    [
        ("bladder", {"confounds": "batch", "moderate": True}),
        ("bladder", {"contrast": "pairwise", "confounds": "batch"}),
        ("airway", {"counts": True}),
        ("yeast", {"counts": True}),
    ],
)
def test_sound_real_sheets_get_no_warning(study, design):
    name = f"{study}_counts" if "counts" in design else study
    table = pd.read_csv(reference.path(f"{name}.csv.gz"), index_col=0)
    sheet = pd.read_csv(reference.path(f"{study}_samples.csv"))
    assert len(table.fdr.regress(metadata=sheet, groups="group", **design).fdr.significant("p"))
