"""Cloud Optimized GeoTIFF, GeoZarr and unlimited dimensions."""

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
import zarr
from command_support import by_pyproj

import geoproj as gp
from geoproj.cli import run

VALUES = np.arange(1.0, 25).reshape(4, 6)
X, Y = 500_050.0 + 100 * np.arange(6), 5_199_950.0 - 100 * np.arange(4)
PLACE = {
    "proj:code": "EPSG:32632",
    "spatial:dimensions": ["row", "col"],
    "spatial:shape": [4, 6],
    "spatial:transform": [100, 0, 500_000, 0, -100, 5_200_000],
}


def geozarr(on_group=False, **changes):
    attrs = PLACE | {f"spatial:{key}": value for key, value in changes.items()}
    return xr.Dataset({"t": (("row", "col"), VALUES, {} if on_group else attrs)}, attrs=attrs if on_group else {})


@pytest.fixture
def store(tmp_path):
    geozarr().to_zarr(tmp_path / "in.zarr", consolidated=False)
    return tmp_path / "in.zarr"


def test_a_cog_is_valid_and_has_the_cells_of_the_plain_file(store, tmp_path):
    cogeo = pytest.importorskip("rio_cogeo.cogeo")
    for name, flags in (("plain.tif", []), ("cog.tif", ["--cog"])):
        assert run(["warp", str(store), str(tmp_path / name), "--resolution", "0.5", *flags]) == 0
    assert cogeo.cog_validate(tmp_path / "cog.tif", strict=True, quiet=True) == (True, [], [])
    assert not cogeo.cog_validate(tmp_path / "plain.tif", strict=True, quiet=True)[0]
    with rasterio.open(tmp_path / "cog.tif") as cog, rasterio.open(tmp_path / "plain.tif") as plain:
        assert cog.overviews(1) == [2, 4]
        assert (cog.crs, cog.transform, cog.descriptions) == (plain.crs, plain.transform, plain.descriptions)
        np.testing.assert_array_equal(cog.read(1), np.kron(VALUES, np.ones((200, 200))))
    with pytest.raises(gp.GeoprojError, match="cog is for a GeoTIFF"):
        gp.reproject_file(store, tmp_path / "out.nc", 3035, cog=True)


@pytest.mark.parametrize(
    ("data", "x", "y"),
    [
        (geozarr(), *np.meshgrid(X, Y)),
        (geozarr(on_group=True), *np.meshgrid(X, Y)),
        (geozarr(registration="node"), *np.meshgrid(X - 50, Y + 50)),
        (geozarr(transform=[0, 100, 500_000, -100, 0, 5_200_000]), *np.meshgrid(X[:4], Y[0] + X[0] - X, indexing="ij")),
    ],
)
def test_the_transform_places_the_cells(data, x, y):
    placed = data.geoproj.assign_lonlat()
    np.testing.assert_allclose([placed.lon, placed.lat], by_pyproj(32632, 4326, x, y), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "data", [geozarr().isel(row=slice(1, None)), geozarr(transform=[1, 2]), geozarr(transform_type="rpc")]
)
def test_a_transform_that_does_not_fit_is_refused(data):
    with pytest.raises(gp.GeoprojError, match="spatial:transform"):
        data.geoproj.assign_lonlat()


def test_a_warp_describes_the_new_grid(store, tmp_path):
    gp.reproject_file(store, tmp_path / "out.zarr", resolution=50)
    array = zarr.open_array(tmp_path / "out.zarr" / "t")
    np.testing.assert_array_equal(array[:], np.kron(VALUES, np.ones((2, 2))))
    assert array.attrs["proj:code"] == "EPSG:32632"
    assert array.attrs["spatial:dimensions"] == ["y", "x"]
    assert array.attrs["spatial:transform"] == [50, 0, 500_000, 0, -50, 5_200_000]
    assert array.attrs["spatial:bbox"] == [500_000, 5_199_600, 500_600, 5_200_000]
    assert [entry["name"] for entry in array.attrs["zarr_conventions"]] == ["proj", "spatial"]
    assert not PLACE.keys() & geozarr().geoproj.reproject(resolution=50).t.attrs.keys()


def test_transform_adds_positions_to_a_geozarr(store, tmp_path):
    gp.transform_file(store, tmp_path / "out.nc", 4326)
    with xr.open_dataset(tmp_path / "out.nc") as out:
        np.testing.assert_allclose([out.lon, out.lat], by_pyproj(32632, 4326, *np.meshgrid(X, Y)), rtol=0, atol=1e-10)


@pytest.mark.parametrize("coords", [{}, {"time": [3, 4]}])
def test_an_unlimited_dimension_stays_unlimited(tmp_path, coords):
    data = xr.Dataset({"t": (("time", "y", "x"), [VALUES, -VALUES])}, {"x": X, "y": Y, **coords}, {"crs": "EPSG:32632"})
    data.to_netcdf(tmp_path / "in.nc", unlimited_dims=["time"])
    gp.reproject_file(tmp_path / "in.nc", tmp_path / "file.nc", resolution=100)
    with xr.open_dataset(tmp_path / "in.nc") as opened:
        opened.geoproj.reproject(resolution=100).to_netcdf(tmp_path / "memory.nc")
    for name in ("file.nc", "memory.nc"):
        with netCDF4.Dataset(tmp_path / name) as file:
            assert [dim.name for dim in file.dimensions.values() if dim.isunlimited()] == ["time"]
            np.testing.assert_array_equal(file["t"][:], [VALUES, -VALUES])


def test_a_raster_of_distortion_can_go_from_zarr_to_netcdf(tmp_path):
    """xarray would refuse GeoZarr's list of conventions."""
    assert run(["distortion", "EPSG:2056", "--out", str(tmp_path / "out.zarr"), "--shape", "3,5"]) == 0
    (stored := xr.open_zarr(tmp_path / "out.zarr")).to_netcdf(tmp_path / "out.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc"), stored)


@pytest.mark.parametrize("kind", ["mask", "palette", "bands", "small"])
def test_a_cog_keeps_what_the_plain_file_has(tmp_path, kind):
    cogeo = pytest.importorskip("rio_cogeo.cogeo")
    count, side = {"mask": 3, "bands": 5}.get(kind, 1), 20 if kind == "small" else 600
    values = np.random.default_rng(1).choice(np.array([1, 9], "uint8"), (count, side, side))
    place = {"crs": 32632, "transform": rasterio.Affine(10, 0, 500_000, 0, -10, 5_200_000), "dtype": "uint8"}
    with rasterio.open(tmp_path / "in.tif", "w", "GTiff", side, side, count, **place) as image:
        image.write(values)
        image.scales, image.descriptions = [2.0] * count, [f"band {band}" for band in image.indexes]
        if kind == "mask":
            image.write_mask(values[0] > 1)
        if kind == "palette":
            image.write_colormap(1, {1: (255, 0, 0, 255), 9: (0, 0, 255, 255)})
    for name in ("plain.tif", "cog.tif"):
        gp.reproject_file(tmp_path / "in.tif", tmp_path / name, resolution=10, cog=name == "cog.tif")
    assert cogeo.cog_validate(tmp_path / "cog.tif", strict=True, quiet=True) == (True, [], [])
    with rasterio.open(tmp_path / "cog.tif") as cog, rasterio.open(tmp_path / "plain.tif") as plain:
        for name in ("colorinterp", "scales", "descriptions", "nodata", "mask_flag_enums"):
            assert getattr(cog, name) == getattr(plain, name)
        shown = cog.read(masked=True)
        np.testing.assert_array_equal(shown.filled(0), values * (values[0] > 1 if kind == "mask" else 1))
        assert kind != "palette" or cog.colormap(1) == plain.colormap(1)
        assert {*cog.read(out_shape=(count, side // 2, side // 2), masked=True).compressed()} <= {1, 9}
