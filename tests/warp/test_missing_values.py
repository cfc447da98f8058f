"""Every way of marking missing values, against netCDF4's own mask."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from geoproj import GeoprojWarning
from geoproj.basics.missing import Coding
from geoproj.warp.values import Field

AXES = {"lat": 7.5 - np.arange(8), "lon": 0.5 + np.arange(8)}
PACKED = {"scale_factor": np.float32(0.1), "add_offset": np.float32(200)}


def field(dtype, good, bad, attrs):
    values = np.full((8, 8), good, dtype)
    values[::4, ::4] = bad
    return xr.DataArray(values, AXES, ("lat", "lon"), "v", attrs)


@pytest.mark.parametrize("is_decoded", [True, False])
@pytest.mark.parametrize("method", ["nearest", "average"])
@pytest.mark.parametrize(
    ("dtype", "good", "bad", "attrs"),
    [
        ("u1", 100, 254, {"_FillValue": np.uint8(255), "valid_range": np.array([0, 100], "u1")}),
        ("i2", 1001, 1002, {"_FillValue": np.int16(-1), "valid_max": np.int16(1001), **PACKED}),
        ("i2", 7, 6, {"valid_min": np.int16(7), **PACKED}),
        ("i2", 5, -32767, {}),
        ("i2", 5, -9999, {"_FillValue": np.int16(-9999), "nodata": -9999}),
        ("i2", -9000, -2, {"_FillValue": np.int16(-1), "_Unsigned": "true", "valid_range": np.array([0, -6], "i2")}),
        ("f4", 0.1, 0.2, {"valid_range": np.array([0, 0.1], "f4")}),
        ("f4", 5, netCDF4.default_fillvals["f4"], {}),
    ],
)
def test_what_netcdf_masks_is_missing(dtype, good, bad, attrs, method, is_decoded, tmp_path):
    encoding = {} if "_FillValue" in attrs else {"v": {"_FillValue": None}}
    field(dtype, good, bad, attrs).to_netcdf(tmp_path / "a.nc", encoding=encoding)
    data = xr.load_dataarray(tmp_path / "a.nc", mask_and_scale=is_decoded)
    result = data.geoproj.reproject(resolution=1 if method == "nearest" else 4, resampling=method)
    result.to_netcdf(tmp_path / "b.nc")
    with netCDF4.Dataset(tmp_path / "a.nc") as before, netCDF4.Dataset(tmp_path / "b.nc") as after:
        right, found = before["v"][:], after["v"][:]
    assert right.mask.sum() == 4
    assert_array_equal(np.ma.getmaskarray(found), right.mask if method == "nearest" else False)
    assert_allclose(found.compressed(), right[1, 1], rtol=1e-6)
    if result.dtype.kind == "f":
        assert_allclose(result.mean(), right[1, 1], rtol=1e-6)


@pytest.mark.parametrize(
    ("dtype", "attrs"),
    [
        ("f4", {"missing_value": "-99.f"}),
        ("f4", {"nodatavals": (None, -99.0)}),
        ("i2", {"fill_value": -99}),
        ("i2", {"missing_value": [-98, -99]}),
        ("i2", {"valid_range": "{0,100}"}),
        ("i2", {"valid_range": np.array([195, 205], "f4"), **PACKED}),
    ],
)
def test_marks_that_libraries_pass_over(dtype, attrs):
    data = field(dtype, 5, -99, attrs)
    assert_array_equal(Coding.of(data.dtype, attrs, {}).mask(data.values), data == -99)


def test_every_mark_of_a_vector_is_left_out():
    u = field("i2", 10, -98, {"missing_value": [-99, -98], "scale_factor": 0.5})
    winds = xr.Dataset({"u": u, "v": u})
    assert_allclose(winds.geoproj.reproject(resolution=4, resampling="average", vectors=("u", "v")).u, 5, rtol=1e-3)


def test_codes_with_a_meaning_are_copied():
    data = field("u1", 30, 254, {"valid_range": [0, 100], "flag_values": [254]})
    assert_array_equal(data.geoproj.reproject(resolution=1), data)


def test_an_overshoot_stays_valid():
    data = field("f4", 100, 0, {"valid_range": [0.0, 100.0]})
    assert data.geoproj.reproject(resolution=0.4, resampling="cubic").max() == 100


@pytest.mark.parametrize(
    ("means", "stored"),
    [
        ([1.5, 2.5, 126.6], [2, 2, 127]),
        ([1.5, 127.6], [2, 127]),
        ([-128.6, -3.0], [-128, -3]),
        ([0.4, 3.0], [1, 3]),
        ([-3.0, -0.4], [-3, -1]),
        ([np.nan, 3.0], [0, 3]),
    ],
)
def test_whole_numbers_stay_in_their_type_and_off_the_mark(means, stored):
    out = np.empty(len(means), "i1")
    Field.of("v", "cubic", Coding(out.dtype), nodata=0).store(np.array(means), out)
    assert out.tolist() == stored


def test_a_range_of_other_units_is_warned_of():
    with pytest.warns(GeoprojWarning, match="if its unit has changed"):
        field("f4", 20, 21, {"valid_range": [185.0, 331.0]}).geoproj.reproject(resolution=1)
    unpacked = field("f4", 300, 300, {"valid_range": np.array([7500, 65535], "u2")})
    with pytest.warns(GeoprojWarning, match="not applied"):
        assert (unpacked.geoproj.reproject(resolution=4, resampling="average") == 300).all()
