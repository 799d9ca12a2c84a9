"""Masks, units and the CF conventions hold at every way in, and nothing else is changed."""

import contextlib
from decimal import Decimal
from fractions import Fraction

import dask.array as da
import netCDF4
import nibabel
import numpy as np
import pandas as pd
import pint
import pytest
import scipy.sparse
import sparse
import xarray as xr
from numpy.testing import assert_allclose

import pdfdr
from pdfdr import FDRWarning, core
from tests.kinds import KINDS, ask

OPENINGS = pytest.mark.parametrize(
    "how", [{}, {"mask_and_scale": False}, {"chunks": 2}], ids=["decoded", "raw", "chunked"]
)


def written(path, dtype, stored, **attrs):
    """A file whose last cell was never written, and its values as netCDF4 reads them."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("x", len(stored) + 1)
        variable = file.createVariable("v", dtype, "x")
        variable[: len(stored)] = stored
        variable.setncatts(attrs)
    with netCDF4.Dataset(path) as file:
        return file["v"][:].astype(float).filled(np.nan)


@OPENINGS
@pytest.mark.parametrize(
    ("dtype", "stored", "attrs", "stat"),
    [
        ("f8", [2.3, 0.1, 99], {"valid_range": [-20.0, 20.0]}, "z"),
        ("f4", [2.3, 0.1, -99], {"valid_min": np.float32(-20)}, "z"),
        ("f4", [2.3, 0.1, 1], {}, "neglog10p"),
        ("f8", [0.01, 0.5], {}, "p"),
        ("i4", [2, 0, 1], {}, "z"),
        ("u2", [2, 0, 1], {}, "neglog10p"),
        ("i2", [230, 10, 2001, 2000], {"scale_factor": 0.01, "valid_max": np.int16(2000)}, "z"),
        ("f4", [23, 1], {"scale_factor": np.float32(0.1)}, "z"),
    ],
)
def test_a_file_is_read_as_netcdf4_reads_it(tmp_path, how, dtype, stored, attrs, stat):
    expected = core.bh(written(tmp_path / "a.nc", dtype, stored, **attrs), stat=stat)
    assert np.isnan(expected[-1])
    ranged = any(key.startswith("valid") for key in attrs)
    told = pytest.warns(FDRWarning, match="1 value outside") if ranged else contextlib.nullcontext()
    with xr.open_dataset(tmp_path / "a.nc", **how) as data, told:
        assert_allclose(data["v"].fdr.bh(stat=stat), expected, rtol=1e-5)


def test_cells_in_doubt_are_warned_of(tmp_path):
    z = xr.DataArray([2.3, 0.1, 99], attrs={"valid_range": [-20, 20]})
    with pytest.warns(FDRWarning, match="1 value outside its valid_range.*where="):
        z.fdr.bh(stat="z")
    assert_allclose(z.fdr.bh(stat="z", where=abs(z) <= 20), core.bh([2.3, 0.1, np.nan], stat="z"))
    written(tmp_path / "a.nc", "i1", [2, 1])
    with pytest.warns(FDRWarning, match="never written"):
        xr.load_dataarray(tmp_path / "a.nc").fdr.bh(stat="z")
    with pytest.warns(FDRWarning, match="fill value"):
        core.bh([1, 9.969209968386869e36], stat="neglog10p")


def test_unsigned_bytes():
    stored = xr.DataArray(np.array([-56, 1], "i1"), attrs={"_Unsigned": "true"})
    assert_allclose(stored.fdr.bh(stat="neglog10p"), [2e-200, 0.1])


def test_nothing_is_scaled_twice():
    raw = xr.DataArray(np.array([1, 4, 50], "i2"), attrs={"scale_factor": 0.01})
    assert_allclose(raw.fdr.bh(), [0.03, 0.06, 0.5])
    unpacked = (raw * 0.01).assign_attrs(raw.attrs)
    with pytest.raises(ValueError, match="scale_factor"):
        unpacked.fdr.bh()
    del unpacked.attrs["scale_factor"]
    assert_allclose(unpacked.fdr.bh(), [0.03, 0.06, 0.5])


@pytest.mark.parametrize("chunks", [None, 3000])
def test_predict_reads_as_the_fit_does(chunks):
    z = pdfdr.datasets.genes()["z"].to_numpy()
    stored = np.append(np.rint(z * 1000), -1).astype("i2")
    packed = xr.DataArray(stored, attrs={"scale_factor": 0.001, "_FillValue": -1})
    packed = packed.chunk(chunks) if chunks else packed
    predicted = packed.fdr.fit_locfdr().predict(packed)
    assert_allclose(predicted, core.locfdr(np.where(stored == -1, np.nan, stored / 1000)), 1e-4)


def test_masked_is_missing_wherever_it_lies(tmp_path):
    p, expected = np.ma.array([0.01, 0.0, 0.04], mask=[0, 1, 0]), [0.02, np.nan, 0.04]
    assert_allclose(core.bh([p])[0], expected)
    assert_allclose(core.bh(da.from_array(p, 2)), expected)
    assert_allclose(xr.DataArray(da.from_array(p, 2, asarray=False)).fdr.bh(), expected)
    written(tmp_path / "a.nc", "f8", [0.01, 0.04])
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert_allclose(core.bh(file["v"]), [0.02, 0.04, np.nan])
    by = np.ma.array([1, 1, 1, 1], mask=[0, 0, 1, 1])
    for kind in pd.Series, xr.DataArray:
        assert_allclose(kind([0.01, 0.02, 0.04, 0.5]).fdr.bh(by=by), [0.02, 0.02, 0.08, 0.5])


def test_units():
    unit = pint.UnitRegistry()
    p = np.array([0.5, 0.8, 0.9]) * unit.percent
    for result in core.bh(p), xr.DataArray(p).fdr.bh(), xr.DataArray(p).chunk(2).fdr.bh():
        assert_allclose(result, [0.009] * 3)
    assert_allclose(xr.DataArray(p).fdr.bh(weights=np.ones(3) * unit.km**2), [0.009] * 3)
    with pytest.raises(ValueError, match="has the unit meter"):
        xr.DataArray(np.ones(3) * unit.m).fdr.bh()


def test_sparse_and_unknown_chunks():
    p = sparse.COO.from_numpy(np.array([0.01, np.nan, 0.04]), fill_value=np.nan)
    for array in xr.DataArray(p), xr.DataArray(da.from_array(p, 2)):
        assert_allclose(array.fdr.bh(), [0.02, np.nan, 0.04])
        assert_allclose(array.fdr.significant(alpha=0.03), [0.01, np.nan, np.nan])
    with pytest.raises(TypeError, match="Make it dense"):
        core.bh(scipy.sparse.csr_array(np.eye(2)))
    lazy = da.linspace(0, 1, 9, chunks=3)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        xr.DataArray(lazy[lazy > 0.2]).fdr.bh()


@pytest.mark.parametrize("keyword", ["where", "weights", "by"])
def test_a_strange_object_is_refused_without_a_look_at_each_cell(keyword):
    class Volume:
        shape, __hash__ = (3, 3, 3), None

        def __repr__(self):
            raise AssertionError("it was printed")

    p = np.full((3, 3, 3), 0.5)
    for call in xr.DataArray(p).fdr.bh, pd.Series(p.ravel()).fdr.bh, lambda **k: core.bh(p, **k):
        with pytest.raises(TypeError, match=f"{keyword}= must be an array; got a Volume"):
            call(**{keyword: Volume()})
    with pytest.raises(TypeError, match="got a Nifti1Image"):
        core.bh(p, **{keyword: nibabel.Nifti1Image(p, np.eye(4))})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("make", [str, Decimal, Fraction])
def test_p_values_too_small_for_floats(kind, make):
    p = np.array([make(text) for text in ("2e-350", "5e-400", ".5")], object)
    assert_allclose(ask(kind, "bh", p, output="neglog10"), [349.52, 398.82, 0.30], atol=0.005)
    with pytest.warns(FDRWarning, match='output="neglog10"'):
        assert_allclose(ask(kind, "bh", p), [0, 0, 0.5])


def test_significant_leaves_the_rest_of_a_dataset_as_it_was(tmp_path):
    data = xr.Dataset(
        {
            "p": ("lat", [0.001, 0.9]),
            "trend": ("lat", [1.5, 2.5], {"units": "K"}),
            "packed": ("lat", np.array([3, 4], "i2"), {"scale_factor": 0.5, "units": "m"}),
            "lat_bnds": (("lat", "side"), [[0, 1], [1, 2]]),
        },
        {"lat": ("lat", [0.5, 1.5], {"bounds": "lat_bnds"})},
    )
    data.fdr.significant("p").to_netcdf(tmp_path / "a.nc")
    result = xr.load_dataset(tmp_path / "a.nc")
    assert (result["trend"].attrs, result["packed"].attrs) == ({"units": "K"}, {"units": "m"})
    assert_allclose([result["trend"], result["packed"]], [[1.5, np.nan]] * 2)
    assert result["lat_bnds"].identical(data["lat_bnds"])
