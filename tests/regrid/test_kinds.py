"""The conventions of models and images, in memory and from file to file."""

import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.control import GroundControlPoint

import geoproj as gp
from geoproj import GeoprojError, GeoprojWarning
from geoproj.cli import run
from references.meshes import curvilinear, graticule, patch, tripolar, voronoi
from references.rasters import centres, lonlat, smooth

pytestmark = pytest.mark.filterwarnings("ignore:.*is a ballpark operation")  # from the sphere to WGS 84
LAMBERT = pyproj.Proj(proj="lcc", lat_1=30, lat_2=60, lat_0=45, lon_0=-98, R=6370000)


def wrf(shifts=(0, 0)):
    """With a wind of 3 m/s along x and 4 along y. The domain moves by so many cells."""
    attrs = {"MAP_PROJ": 1, "TRUELAT1": 30.0, "TRUELAT2": 60.0, "MOAD_CEN_LAT": 45.0, "STAND_LON": -98.0}
    data = xr.Dataset(attrs=attrs)
    for name, end, more_x, more_y in (("T", "", 0, 0), ("U", "_U", 1, 0), ("V", "_V", 0, 1)):
        x, y = np.meshgrid(np.arange(24 + more_x) - more_x / 2, np.arange(20 + more_y) - more_y / 2)
        lon, lat = np.moveaxis([LAMBERT(1e6 + 3e4 * (x + shift), 3e4 * y, inverse=True) for shift in shifts], 1, 0)
        dims = "Time", "south_north" + "_stag" * more_y, "west_east" + "_stag" * more_x
        data = data.assign_coords({f"XLONG{end}": (dims, lon.astype("f4")), f"XLAT{end}": (dims, lat.astype("f4"))})
        data[name] = dims, smooth(lon, lat)
    return data.assign(u=data.U * 0 + 3, v=data.V * 0 + 4)


@pytest.mark.parametrize("shifts", [(0, 0), (0, 9)])
def test_wrf_takes_the_regular_path_with_staggered_variables_and_moving_nests(shifts, tmp_path):
    data, options = wrf(shifts), {"resolution": 0.25, "resampling": "cubic", "vectors": ("u", "v")}
    result = data.geoproj.reproject(4326, **options)
    lon, lat = lonlat(result["T"])
    x, y = LAMBERT(lon, lat)
    for step, shift in enumerate(shifts):
        is_inner = (abs((x - 1e6) / 3e4 - shift - 11.5) < 10) & (abs(y / 3e4 - 9.5) < 8)
        assert_array_equal(
            result["T"][step].notnull(), (abs((x - 1e6) / 3e4 - shift - 11.5) < 12) & (abs(y / 3e4 - 9.5) < 10)
        )
        for name in "TUV":
            assert_allclose(result[name].values[step][is_inner], smooth(lon, lat)[is_inner], rtol=0, atol=2e-6)
        wind = (3 + 4j) * np.exp(-1j * np.radians(LAMBERT.get_factors(lon, lat).meridian_convergence))
        assert_allclose((result.u + 1j * result.v).values[step][is_inner], wind[is_inner], rtol=1e-4)
    xr.testing.assert_equal(data.chunk(Time=1).geoproj.reproject(4326, **options).compute(), result)
    data.to_netcdf(tmp_path / "in.nc")
    gp.reproject_file(tmp_path / "in.nc", tmp_path / "out.nc", 4326, **options)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc"), result)


def test_like_wrf_gives_its_dimensions_and_positions():
    result = graticule(1).geoproj.reproject(like=wrf(), resampling="bilinear")
    assert result.field.dims == ("south_north", "west_east")
    assert_allclose(result.field, smooth(result.XLONG, result.XLAT), rtol=0, atol=2e-4)
    with pytest.raises(GeoprojError, match="like: the grid moves along Time"):
        graticule(10).geoproj.reproject(like=wrf((0, 1)))


@pytest.mark.parametrize("method", ["nearest", "bilinear", "average"])
def test_the_land_of_roms_does_not_bleed_and_each_variable_has_its_own_grid(method):
    place, data = patch(10, 60, 300, 200), xr.Dataset()
    for end, (dx, dy) in {"rho": (0, 0), "u": (1, 0), "v": (0, 1)}.items():
        s, t = np.meshgrid((np.arange(30 - dx) + 0.5 + dx / 2) / 30, (np.arange(20 - dy) + 0.5 + dy / 2) / 20)
        dims, (lon, lat) = (f"eta_{end}", f"xi_{end}"), place(s, t)
        data = data.assign(
            {f"lon_{end}": (dims, lon), f"lat_{end}": (dims, lat), f"mask_{end}": (dims, 1.0 * (s < 0.6))}
        )
        data[f"at_{end}"] = dims, smooth(lon, lat) * (s < 0.6)
    result = data.geoproj.reproject(4326, 0.05, resampling=method)
    assert set(result.data_vars) == {f"{kind}_{end}" for kind in ("at", "mask") for end in ("rho", "u", "v")}
    for name in ("at_rho", "at_u", "at_v"):
        assert abs(result[name] - smooth(result.lon, result.lat)).max() < 2e-3
        assert 0.53 < result[name].count() / (300 * 200 / (0.05 * 111.2) ** 2 / 0.5) < 0.67


def test_a_mesh_in_a_file_of_its_own(tmp_path):
    mesh = voronoi(300)
    mesh.drop_vars(["field", "at_nodes", "area", "face_lon", "face_lat"]).to_netcdf(tmp_path / "mesh.nc")
    for name in ("field", "at_nodes"):
        xr.Dataset({"t": (("time", "ncol"), [mesh[name].values] * 2)}).to_netcdf(tmp_path / "in.nc")
        paths = [str(tmp_path / name) for name in ("in.nc", "out.nc", "mesh.nc")]
        assert run(["warp", *paths[:2], "--grid", paths[2], "--resolution", "10", "-r", "bilinear"]) == 0
        result = xr.load_dataset(paths[1]).t
        assert result.shape == (2, 18, 36) and abs(result - smooth(result.lon, result.lat)).max(skipna=False) < 0.04
    with pytest.raises(GeoprojError, match="do not fit"):
        xr.DataArray(np.ones(77), dims="ncol").geoproj.reproject(4326, grid=mesh)


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
@pytest.mark.parametrize("like", [voronoi(200), curvilinear(tripolar, 12, 20)])
def test_files_get_irregular_grids_that_can_be_read_again(like, suffix, tmp_path):
    data = graticule(5).expand_dims(time=[1, 2, 3])
    data.to_netcdf(tmp_path / "in.nc")
    gp.reproject_file(tmp_path / "in.nc", out := tmp_path / f"out.{suffix}", like=like, resampling="average")
    written = xr.load_dataset(out)
    assert_array_equal(written.field, data.geoproj.reproject(like=like, resampling="average").field)
    assert_allclose(written.geoproj.cell_area(), like.geoproj.cell_area(), rtol=1e-9)
    with pytest.raises(GeoprojError, match=r"write \.nc or \.zarr"):
        gp.reproject_file(tmp_path / "in.nc", tmp_path / "out.tif", like=like)


def image(path, **placing):
    values = np.random.default_rng(0).random((1, 40, 50))
    with rasterio.open(path, "w", "GTiff", 50, 40, 1, dtype="float64", **placing) as file:
        file.write(values)
    return values


def points(count):
    rows, columns = np.random.default_rng(1).uniform(0, [[40], [50]], (2, count))
    x, y = 5e5 + 90 * columns + 30 * rows + 0.2 * rows * columns, 5e6 + 30 * columns - 90 * rows
    return [GroundControlPoint(*point) for point in zip(rows, columns, x, y, strict=True)]


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # of affine, in rioxarray
@pytest.mark.parametrize("count", [0, 3, 12])
def test_rotated_images_and_control_points_are_placed_as_by_gdal(count, tmp_path):
    placing = {"gcps": points(count)} if count else {"transform": rasterio.Affine(90, 30, 5e5, 30, -90, 5e6)}
    values = image(path := tmp_path / "in.tif", crs="EPSG:32632", **placing)
    gp.reproject_file(path, tmp_path / "out.tif", 4326)
    with rioxarray.open_rasterio(tmp_path / "out.tif") as result, rioxarray.open_rasterio(path) as opened:
        x, y = centres(result, 32632)
        rows, columns = np.reshape(rasterio.transform.rowcol(*placing.values(), x.ravel(), y.ravel()), (2, *x.shape))
        expected = np.pad(values[0], 1, constant_values=np.nan)[np.clip(rows + 1, 0, 41), np.clip(columns + 1, 0, 51)]
        # GDAL fits a second polynomial for the way back, which is not quite the inverse of the first.
        assert np.isclose(result, expected, rtol=0, atol=0, equal_nan=True).mean() >= (0.97 if count > 3 else 1)
        assert_array_equal(opened.geoproj.reproject(4326), result)
        assert_allclose(opened.geoproj.reproject(4326, resampling="sum").sum(), values.sum(), rtol=1e-12)
        assert_allclose(opened.geoproj.reproject(like=opened, resampling="average"), values, rtol=0, atol=1e-5)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_slice_of_an_image_with_control_points_needs_numbered_pixels(tmp_path):
    image(path := tmp_path / "in.tif", crs="EPSG:32632", gcps=points(12))
    with rioxarray.open_rasterio(path) as opened:
        whole = opened.geoproj.reproject(4326)
        with pytest.warns(GeoprojWarning, match="beyond the image in x.*assign_coords"):
            opened[..., 25:].geoproj.reproject(like=whole)
        part = opened.assign_coords(x=np.arange(50) + 0.5)[..., 25:].geoproj.reproject(like=whole)
    assert part.count() > whole.count() / 3
    assert_array_equal(part, whole.where(part.notnull()))


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_file_may_have_control_points_beyond_its_image(tmp_path):
    far = GroundControlPoint(0, 100, 5e5 + 9000, 5e6 + 3000)
    values = image(path := tmp_path / "in.tif", crs="EPSG:32632", gcps=[*points(12), far])
    gp.reproject_file(path, tmp_path / "out.nc", like=path)
    with xr.open_dataset(tmp_path / "out.nc") as result:
        assert_array_equal(result.band_data, values)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_rpcs_are_refused_by_name(tmp_path):
    names = [f"{axis}_{part}" for axis in ("height", "lat", "long", "line", "samp") for part in ("off", "scale")]
    terms = {f"{axis}_{part}_coeff": [1.0] * 20 for axis in ("line", "samp") for part in ("num", "den")}
    image(tmp_path / "in.tif", rpcs=rasterio.rpc.RPC(**dict.fromkeys(names, 1.0), **terms))
    with pytest.raises(GeoprojError, match=r"RPCs.*gdalwarp -rpc"):
        gp.reproject_file(tmp_path / "in.tif", tmp_path / "out.tif", 4326)


def test_a_target_beside_the_source_is_warned_of():
    with pytest.warns(GeoprojWarning, match="outside the source"):
        result = curvilinear(patch(10, 50, 300, 200), 4, 5).geoproj.reproject(like=graticule(1, (50, 0, 55, 5)))
    assert result.field.isnull().all()
