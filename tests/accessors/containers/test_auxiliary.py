"""Every auxiliary input in every container: the right number, or a message that names the cause."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pdfdr.dask  # noqa: F401
from pdfdr import FDRWarning, core

N, FILL = 12, -999.0
LABELS = pd.Index(np.arange(N) * 3 + 5, name="test")
# The call that takes each input, and how to make its values.
INPUTS = {
    "where": ("bh", {"stat": "z"}, lambda rng: (np.arange(N) % 3 > 0) * 1.0),
    "by": ("bh", {"stat": "z"}, lambda rng: np.arange(N) % 3 * 1.0),
    "weights": ("bh", {"stat": "z"}, lambda rng: rng.uniform(0.1, 3, N)),
    "dof": ("bh", {"stat": "t"}, lambda rng: rng.uniform(2, 30, N)),
    "n_tests": ("bh", {"stat": "z"}, lambda rng: np.full(N, 90.0)),
    "se": ("adjust", {"method": "ash"}, lambda rng: rng.uniform(0.5, 2, N)),
    "covariate": ("adjust", {"stat": "z", "method": "ihw"}, lambda rng: rng.random(N)),
    "null": ("maxt", {}, lambda rng: rng.normal(0, 2, (N, 9))),
}
PER_SAMPLE = {
    "groups": ({}, np.arange(N) % 2 * 1.0),
    "against": ({}, np.arange(N) ** 1.5),
    "within": ({"groups": np.arange(N) % 2}, np.arange(N) // 4 * 1.0),
}
CHANGES = "shuffled", "missing", "extra", "absent", "data unlabelled", "fill value"
CONTAINERS = {
    "DataFrame": lambda z: (z.to_dataframe("z"), "z"),
    "whole frame": lambda z: (z.to_dataframe("z"), None),
    "Series": lambda z: (z.to_series(), None),
    "Dataset": lambda z: (z.to_dataset(name="z"), "z"),
    "DataArray": lambda z: (z, None),
    "chunked": lambda z: (z.chunk(5), None),
}


def changed(values, change, rng):
    """As a DataArray, with the plain values that it stands for."""
    given = xr.DataArray(values.copy(), {"test": LABELS}, ("test", "draw")[: values.ndim])
    if change == "fill value":
        given[4], values = FILL, values.copy()
        given.attrs["_FillValue"], values[4] = FILL, np.nan
    if change == "extra":
        given = given.reindex(test=[*LABELS, 1000], fill_value=1.0)
    if change == "absent":
        return given.drop_vars("test"), values
    return given[rng.permutation(len(given))[int(change == "missing") :]], values


def outcome(call):
    """The numbers or None, and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FDRWarning)
        try:
            result = call()
            if isinstance(result, pd.DataFrame | xr.Dataset):
                result = result[list(result)[-1]]
            return np.asarray(result, float), " ".join(str(w.message) for w in caught)
        except (TypeError, ValueError) as error:
            return None, str(error)


def judge(name, change, found, said, expected):
    if change in ("missing", "extra") and found is None:
        assert f"{name}= does not match the labels" in said
        assert ("it lacks" if change == "missing" else "it also has 1000") in said
    elif change == "data unlabelled":
        assert f"{name}=" in said and "labels" in said
    elif expected is None:
        assert found is None and f"{name}=" in said and "nan" in said
    else:
        assert change != "missing"
        assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("kind", CONTAINERS)
@pytest.mark.parametrize("name", INPUTS)
def test_an_input_for_each_test(name, kind):
    verb, options, make = INPUTS[name]
    if (name, kind) == ("null", "whole frame"):
        return
    for seed, change in enumerate(CHANGES):
        rng = np.random.default_rng(seed)
        z = xr.DataArray(rng.normal(0, 3, N), {"test": LABELS})
        given, plain = changed(make(rng), change, rng)
        expected, _ = outcome(lambda: getattr(core, verb)(z.values, **options, **{name: plain}))  # noqa: B023
        obj, column = CONTAINERS[kind](z.drop_vars("test") if change == "data unlabelled" else z)
        forms = [given] if change in ("absent", "fill value") else [given, given.to_pandas()]
        for form in forms:
            if name == "n_tests" and isinstance(form, pd.Series) and kind == "whole frame":
                continue  # there a Series gives the size of each column
            call = getattr(obj.fdr, verb)
            found, said = outcome(lambda: call(*filter(None, [column]), **options, **{name: form}))  # noqa: B023
            judge(name, change, found, said, expected)


@pytest.mark.parametrize("kind", ["table", "transposed", "array", "chunked"])
@pytest.mark.parametrize("name", PER_SAMPLE)
def test_an_input_for_each_sample(name, kind):
    options, values = PER_SAMPLE[name]
    for seed, change in enumerate(CHANGES):
        rng = np.random.default_rng(seed)
        x = xr.DataArray(rng.standard_normal((3, N)), {"test": LABELS}, ("gene", "test"))
        given, plain = changed(values, change, rng)
        expected, _ = outcome(lambda: core.permute(x.values, **options, **{name: plain})[0])  # noqa: B023
        x = x.drop_vars("test") if change == "data unlabelled" else x
        obj, place = {
            "table": (x.to_pandas(), {}),
            "transposed": (x.to_pandas().T, {"axis": 0}),
            "array": (x, {"dim": "test"}),
            "chunked": (x.chunk(2), {"dim": "test"}),
        }[kind]
        for form in [given] if change in ("absent", "fill value") else [given, given.to_pandas()]:
            found, said = outcome(lambda: obj.fdr.permute(**place, **options, **{name: form})[0])  # noqa: B023
            judge(name, change, found, said, expected)


def test_a_sorted_sheet_against_samples_without_labels():
    x, options = xr.DataArray([1, 2, 1.5, 7, 8, 7.5], dims="s"), {"dim": "s", "alpha": 0.5}
    sheet = pd.Series([*"aaabbb"], [0, 2, 4, 1, 3, 5])
    with pytest.warns(FDRWarning, match=r"to_numpy\(\).*assign_coords"):
        assert x.fdr.permute(groups=sheet, **options)[0] == pytest.approx(0.70, abs=0.005)
    with pytest.warns(FDRWarning, match="to_numpy"):
        x.fdr.permute(groups=pd.Series([*"aaabbbbb"]), **options)
    with pytest.warns(FDRWarning, match="to_numpy"):
        pd.DataFrame([x.values]).fdr.permute(groups=sheet, alpha=0.5)
    for data, groups in (
        (x, sheet.to_numpy()),
        (x, sheet.reset_index(drop=True)),
        (x.assign_coords(s=sheet.index), sheet),
    ):
        assert data.fdr.permute(groups=groups, **options)[0] == pytest.approx(14.7, abs=0.005)


@pytest.mark.parametrize("name", ["where", "by", "weights"])
def test_dask_refuses_a_filtered_series_as_pandas_does(name):
    table = pd.DataFrame({"p": np.linspace(0.01, 0.9, 8), "w": np.arange(8.0)})
    for frame in table, dd.from_pandas(table, 2):
        with pytest.raises(
            ValueError, match=f"{name}= does not match the labels.*it lacks 0, 1, 2"
        ):
            np.asarray(frame.fdr.bh("p", **{name: (frame[frame.w > 2].w > 0) * 1})["p_bh"])


def test_a_label_as_a_number_and_as_text():
    p, keys = pd.Series([0.01, 0.6, 0.02, 0.7]), np.array([22, 22, "22", "22"], object)
    for call in lambda: p.fdr.bh(by=keys), lambda: core.bh(p.values, by=keys):
        with pytest.warns(FDRWarning, match="the number 22 and the text '22'"):
            assert_allclose(call(), [0.02, 0.6, 0.04, 0.7])


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2021-03-26", periods=6, tz="Europe/Berlin"),
        pd.interval_range(0, 6),
        pd.period_range("2001", periods=6, freq="Y"),
    ],
    ids=["zone", "intervals", "periods"],
)
def test_labels_of_pandas_own_dtypes(index):
    z = xr.DataArray([5, 6, 5, 0.1, 0.2, -4], {"t": index})
    table = z.fdr.clusters(stat="z")
    assert table["size"].tolist() == [3, 1] and table["peak_t"].tolist() == [index[1], index[5]]
    assert_allclose(z.fdr.bh(stat="z", by="t"), core.none(z.values, stat="z"))
    assert z.fdr.summary(stat="z", by="t").index.tolist() == index.tolist()
    expected = core.permute(z.values, against=np.arange(6))[0]
    for against in "t", index:
        assert z.fdr.permute(dim="t", against=against)[0] == pytest.approx(expected, rel=0.02)


def test_tuple_columns_and_ordered_categories():
    x = np.random.default_rng(0).standard_normal((2, 10))
    table = pd.DataFrame(
        x, columns=pd.MultiIndex.from_product([["a", "b"], range(5)], names=["g", "i"])
    )
    groups = pd.Categorical(table.columns.get_level_values("g"), ["b", "a"], ordered=True)
    t = table.fdr.permute(list(table.columns), groups="g")[0]
    for found in table.fdr.permute(groups=groups)[0], core.permute(x, groups=groups)[0]:
        assert_allclose(found, -t)


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed", "ignore::DeprecationWarning")
def test_a_stale_valid_range_is_counted_aloud(tmp_path):
    for i, scale in enumerate([0.001, 0.01]):
        z = xr.DataArray([0.1, 50 * i + 1.0], {"t": [2 * i, 2 * i + 1]}, name="z")
        z.attrs["valid_range"] = np.int16([-32000, 32000])
        z.to_netcdf(
            tmp_path / f"{i}.nc",
            encoding={"z": {"dtype": "i2", "scale_factor": scale, "_FillValue": -32768}},
        )
    with xr.open_mfdataset(sorted(tmp_path.iterdir())) as both:
        with pytest.warns(FDRWarning, match="1 value outside its valid_range.*delete it"):
            both["z"].fdr.bh(stat="z").compute()
        with pytest.warns(FDRWarning, match="se= has 1 value outside its valid_range"):
            xr.ones_like(both["z"]).drop_attrs().compute().fdr.intervals(se=both["z"].compute())
        del both["z"].attrs["valid_range"]
        assert both["z"].fdr.threshold(stat="z") == 51
    z = xr.load_dataarray(tmp_path / "0.nc").copy(data=[0.5, 60])
    with pytest.warns(FDRWarning, match="1 value outside its valid_range"):
        z.fdr.bh(stat="z")
