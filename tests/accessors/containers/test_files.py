"""Data as it is saved and opened: the clean result, or an error that names the cause."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pdfdr
from pdfdr import FDRWarning

# The wheel of netCDF4 says this on import when it was built against another NumPy.
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")

ROWS = [("a", "x", "0.01", "2.5"), ("b", "x", "4e-2", "-1.25"), ("c", "y", "0.02", "0.5")]


def csv(sep=",", decimal=".", start="", end="\n", quote="", pad="", between=None, header=None):
    lines = [header or ("gene", "group", "p", "z")]
    for row in ROWS:
        lines += [
            [pad + cell.replace(".", decimal) + pad for cell in row],
            *filter(None, [between]),
        ]
    text = start + "".join(sep.join(quote + cell + quote for cell in line) + end for line in lines)
    return io.BytesIO(text.encode())


READABLE = {
    "Excel": ({"start": "\ufeff", "end": "\r\n"}, {}),
    "R": ({"quote": '"', "between": ("d", "NA", "NA", "NA")}, {}),
    "semicolons": ({"sep": ";"}, {"sep": ";"}),
    "decimal commas": ({"sep": ";", "decimal": ","}, {"sep": ";"}),
    "quoted decimal commas": ({"decimal": ",", "quote": '"'}, {}),
    "blank rows": ({"between": ("", "", "", "")}, {}),
    "spaces": ({"pad": " ", "between": (" ",) * 4}, {}),
    "no-break spaces": ({"pad": "\xa0"}, {}),
    "all text": ({"between": ("", "", "#N/A", "")}, {"dtype": str, "keep_default_na": False}),
    "Arrow": ({"between": ("", "", "", "")}, {"dtype_backend": "pyarrow"}),
}


@pytest.mark.parametrize("case", READABLE)
def test_csv_gives_the_clean_result(case):
    written, read = READABLE[case]
    table = pd.read_csv(csv(**written), **read)
    assert_allclose(table.fdr.bh("p", by="group")["p_bh"].dropna().tolist(), [0.02, 0.04, 0.02])


@pytest.mark.parametrize(
    ("written", "read", "column", "message"),
    [
        ({"sep": ";"}, {}, "p", "sep=';'"),
        ({"sep": "\t"}, {}, "p", r"sep='\\t'"),
        ({"sep": ";", "decimal": ","}, {"sep": ";"}, "z", 'decimal=","'),
        ({"header": ("gene", "group", " p", "z")}, {}, "p", "Did you mean ' p'"),
        ({"start": "Results,,,\n"}, {}, "p", "skiprows="),
        ({"between": ("gene", "group", "p", "z")}, {}, "p", "holds 'p' at 1"),
    ],
)
def test_csv_errors_name_the_cause(written, read, column, message):
    with pytest.raises((KeyError, ValueError), match=message):
        pd.read_csv(csv(**written), **read).fdr.bh(column, stat=column)


@pytest.mark.parametrize("stat", ["p", "z"])
def test_decimal_commas_split_by_the_reader_are_caught(stat):
    """pandas makes the whole part into the index, and the decimals into the column."""
    table = pd.read_csv(io.StringIO("x\n0,25\n0,031\n0,5\n0,125\n"))
    with pytest.raises((ValueError, FDRWarning), match='decimal=","'):
        table.fdr.bh("x", stat=stat)


def test_two_spellings_do_not_silently_split_a_family():
    p = pd.Series([0.01, 0.04])
    for twins in ["x", "x "], ["\xe9", "e\u0301"], ["x", "\uff58"]:
        with pytest.raises(ValueError, match="differ only in spaces or encoding"):
            p.fdr.bh(by=twins)
    for twins in ["brain", "Brain"], ["brain", "brain."]:
        with pytest.warns(FDRWarning, match="differ only in case"):
            p.fdr.bh(by=twins)
    assert p.fdr.bh(by=["AA", "Aa"]).tolist() == [0.01, 0.04]


@pytest.mark.parametrize("backend", ["pyarrow", "numpy_nullable"])
def test_parquet(tmp_path, backend):
    genes = pdfdr.datasets.genes(300)
    genes.loc["g00007", ["p", "tissue"]] = None
    genes.to_parquet(tmp_path / "in.parquet")
    table = pd.read_parquet(tmp_path / "in.parquet", dtype_backend=backend)
    options = {"by": "tissue", "where": "is_signal"}
    table.fdr.bh("p", **options).fdr.reject("p").to_parquet(tmp_path / "out.parquet")
    result = pd.read_parquet(tmp_path / "out.parquet")
    assert_allclose(
        result["p_bh"].to_numpy(float, na_value=np.nan), genes.fdr.bh("p", **options)["p_bh"]
    )
    assert result["p_reject"].tolist() == genes["p"].fdr.reject().tolist()


FORMATS = {
    "netCDF": ("to_netcdf", {}, {}),
    "netCDF 3": ("to_netcdf", {"engine": "scipy"}, {"engine": "scipy"}),
    "Zarr": ("to_zarr", {"consolidated": False}, {"engine": "zarr", "consolidated": False}),
}


@pytest.mark.parametrize("opened", [{}, {"mask_and_scale": False}, {"chunks": {}}], ids=str)
@pytest.mark.parametrize("form", FORMATS)
def test_a_packed_map_and_its_result(tmp_path, form, opened):
    writer, writing, reading = FORMATS[form]
    attrs = {"units": "1", "valid_range": [-32000, 32000]}
    z = xr.Dataset(
        {"z": ("x", [4.892, np.nan, 0.5], attrs)}, {"x": ("x", [3.0, 2, 1], {"units": "m"})}
    )
    z["z"].encoding = {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -32767}
    getattr(z, writer)(tmp_path / "in", **writing)
    with xr.open_dataset(tmp_path / "in", **reading, **opened) as stored:
        options = {"stat": "z", "dim": ["x"], "n_tests": 2}
        result = stored.fdr.bh("z", **options).fdr.reject("z", **options).drop_vars("z")
        result["kept"] = stored["z"].fdr.significant(**options)
        getattr(result, writer)(tmp_path / "out", **writing)
    with xr.open_dataset(tmp_path / "out", **reading) as saved:
        assert_allclose(saved["z_bh"], [2e-6, np.nan, 0.617], rtol=2e-3)
        assert_allclose(saved["kept"], [4.892, np.nan, np.nan])
        assert saved["z_reject"].values.tolist() == [True, False, False]
        assert saved["z_bh"].attrs["method"] == "bh"
        assert not attrs.keys() & saved["z_bh"].attrs.keys()
        assert saved["x"].attrs["units"] == "m"


def test_an_undeclared_fill_value_is_noticed():
    with pytest.warns(FDRWarning, match="-9999, which looks like a fill value"):
        xr.DataArray([1.0, -9999.0, 0.2]).fdr.bh(stat="z")
