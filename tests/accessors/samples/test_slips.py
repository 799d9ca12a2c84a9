"""Small slips in a call on raw samples, and the errors that name them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pdfdr import FDRWarning


def users():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"user": np.arange(36), "variant": [1, 2] * 18, "spend": rng.random(36)})
    return rows.assign(country=np.repeat([*"abc"], 12), age=rng.integers(30, 50, 36))


@pytest.mark.parametrize("column", ["spend", ["spend"]])
@pytest.mark.parametrize("by", [None, "country"])
def test_a_misspelt_column_gets_the_nearest(column, by):
    with pytest.raises(KeyError, match="no column 'varient'. Did you mean 'variant'.*'user', 'var"):
        users().fdr.regress(column, groups="varient", by=by)
    with pytest.raises(KeyError, match="no column 'arm'. There are: 'user'"):
        users().fdr.regress(column, groups="arm", by=by)


@pytest.mark.parametrize("column", ["spend", ["spend"]])
@pytest.mark.parametrize(
    ("by", "fault"), [("user", "at most 1 of the 36"), ("variant", "one value")]
)
def test_by_that_leaves_nothing_to_compare(column, by, fault):
    with pytest.raises(ValueError, match=f"{fault}.*pass it as subject="):
        users().fdr.regress(column, groups="variant", by=by)


def test_objects_that_do_not_say_where_the_samples_are():
    field = xr.DataArray(
        np.random.default_rng(0).normal(size=(3, 4, 2)), dims=("member", "time", "x")
    )
    with pytest.raises(TypeError, match=r"one variable, as in regress\('sst', ...\)"):
        field.to_dataset(name="sst").fdr.regress(dim="time")
    with pytest.raises(ValueError, match=r"stack\(sample=\['member', 'time'\]\)"):
        field.fdr.regress(dim=["member", "time"])
    assert field.stack(sample=["member", "time"]).fdr.regress(dim="sample")["dof"][0] == 11
    with pytest.raises(TypeError, match=r"to_frame\(\).fdr.regress\(axis=0\)"):
        users()["spend"].fdr.regress()
    assert users()["spend"].to_frame().fdr.regress(axis=0)["dof"].item() == 35


def test_the_x_that_r_puts_before_an_id():
    ids = ["1a", "1b", "1c", "ko1", "ko2", "ko3"]
    sheet = pd.DataFrame({"group": np.repeat(["wt", "ko"], 3)}, ids)
    data = pd.DataFrame(np.random.default_rng(0).random((5, 6)), columns=ids)
    data = data.rename(columns=lambda name: f"X{name}" if name[0] == "1" else name)
    with pytest.raises(ValueError, match="'X1a' and '1a' differ only in the X that R puts"):
        data.fdr.regress(metadata=sheet, groups="group")
    data.columns = data.columns.str.removeprefix("X")
    assert data.fdr.regress(metadata=sheet, groups="group")["p"].notna().all()


def test_long_paths_are_shown_where_they_differ():
    paths = [f"/projects/{'sequencing/' * 9}mouse_{i}/aligned.bam" for i in range(6)]
    data = pd.DataFrame(np.random.default_rng(0).random((5, 6)), columns=paths)
    sheet = pd.DataFrame({"group": [0, 1] * 3}, [path.replace("mouse", "rat") for path in paths])
    with pytest.raises(ValueError, match="mouse_0/aligned.bam.*mouse_1.*rat_0/aligned.bam"):
        data.fdr.regress(metadata=sheet, groups="group")


@pytest.mark.parametrize(
    ("column", "code", "design"),
    [
        ("variant", -9, {"groups": "variant"}),
        ("variant", 9, {"groups": "variant"}),
        ("age", 999, {"groups": "variant", "confounds": "age"}),
        ("age", -99, {"against": "age"}),
    ],
)
def test_a_code_for_a_missing_value(column, code, design):
    rows = users()
    rows.loc[7, column] = code
    with pytest.warns(FDRWarning, match=f"has {code} for the sample 7. That looks like a code"):
        rows.fdr.regress(["spend"], **design)
    rows.drop(7).fdr.regress(["spend"], **design)


@pytest.mark.parametrize("form", ["Age:{}", "age = {}", "{} years"])
def test_ages_that_carry_their_name_or_unit(form):
    rows = users()
    expected = rows.fdr.regress(["spend"], groups="variant", confounds="age")
    rows["age"] = rows["age"].map(form.format)
    with pytest.warns(FDRWarning, match=r"looks like a measurement.*\.str\.extract") as caught:
        rows.fdr.regress(["spend"], groups="variant", confounds="age")
    with pytest.raises(TypeError, match=r"\.str\.extract"):
        rows.fdr.regress(["spend"], against="age")
    rows["age"] = eval("rows['age']" + str(caught[0].message).split(" with ")[-1].rstrip("."))
    assert rows.fdr.regress(["spend"], groups="variant", confounds="age").equals(expected)


@pytest.mark.parametrize("form", ["batch{}", "plate:{}", "P{}"])
def test_numbered_batches_are_no_measurement(form):
    batch = pd.Series(np.arange(36) // 5 + 1).map(form.format)
    assert users().fdr.regress(["spend"], groups="variant", confounds=batch)["dof"].item() == 27


def test_sound_labels_that_look_like_slips():
    rows = users().assign(day=np.repeat([0, 1, 2, 9], [10, 10, 10, 6]), sign=[*"+-"] * 18)
    rows["run"] = [f"run={101 + i // 5}" for i in range(35)] + ["run=107"]
    for design in {"groups": "day"}, {"groups": "sign"}, {"groups": "variant", "confounds": "run"}:
        assert rows.fdr.regress(["spend"], **design)["p"].notna().all()
