"""`geoproj distortion`: its files, as other programs read them."""

import json
import os
import resource
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rioxarray
import xarray as xr
from cluster_support import ON_FREE_PORTS
from distributed import LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import geoproj as gp
from geoproj.cli import run
from geoproj.files.rasters import distortion, zarr_raster
from geoproj.files.rasters import writers as rasters

FORMATS = ["nc", "zarr", "tif"]
FIELDS = ["areal_scale", "meridian_convergence"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(rasters, "TILE", 16)
    return tmp_path


def write(crs, name, *options):
    return run(["distortion", crs, "--out", name, "--shape", "20,37", "--fields", ",".join(FIELDS), *options])


def reopened(name):
    if name.endswith(".tif"):
        with rioxarray.open_rasterio(name, band_as_variable=True) as bands:
            return bands.load().rename({name: band.long_name for name, band in bands.items()})
    with xr.open_dataset(name, decode_coords="all") as ds:
        return ds.load()


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(
    ("crs", "grid", "written"),
    [
        ("EPSG:2056", "map", "EPSG:2056"),
        ("EPSG:2222", "map", "EPSG:2222"),
        ("EPSG:2053", "map", "EPSG:2053"),
        ("EPSG:5513", "map", "EPSG:5513"),
        ("+proj=laea +lat_0=40 +R=6371000", "map", "+proj=laea +lat_0=40 +R=6371000"),
        ("EPSG:2056", "lonlat", "EPSG:4150"),
    ],
)
def test_rasters_reopen_with_their_crs_and_transform(suffix, crs, grid, written, folder, capfd):
    assert write(crs, f"a.{suffix}", "--grid", grid) == 0
    assert [path.name for path in folder.iterdir()] == [f"a.{suffix}"]
    assert capfd.readouterr() == ("", "")
    found, expected = reopened(f"a.{suffix}"), gp.projection(crs).distortion_raster(None, (20, 37), FIELDS, grid=grid)
    assert pyproj.CRS(found.rio.crs.to_wkt()).equals(written, ignore_axis_order=True)
    assert_allclose(found.rio.transform(), expected.rio.transform(), rtol=1e-14)
    assert_allclose(found.rio.transform(recalc=True), expected.rio.transform(), rtol=1e-12)
    for name in FIELDS:
        assert_array_equal(found[name], expected[name])
    if suffix != "tif":
        xr.testing.assert_identical(found, expected)


def test_gdal_reads_the_netcdf():
    assert run(["distortion", "EPSG:2056", "--out", "a.nc", "--shape", "4x5", "--bounds", "7,46,8,47"]) == 0
    with rioxarray.open_rasterio("netcdf:a.nc:areal_scale") as scale:
        assert scale.rio.crs.to_epsg() == 2056
        peer = pyproj.Proj("EPSG:2056")
        lon, lat = peer(*np.meshgrid(scale.x, scale.y), inverse=True)
        assert_allclose(scale[0], peer.get_factors(lon, lat).areal_scale, rtol=1e-9)
        assert_allclose([lon.mean(), lat.mean()], [7.5, 46.5], rtol=0, atol=0.01)


def test_a_rotated_pole_is_refused_only_where_it_would_be_lost(capsys, folder):
    crs = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +lon_0=18 +R=6371229"
    assert write(crs, "a.tif") == 1
    assert "GeoTIFF cannot hold this CRS" in capsys.readouterr().err
    assert not list(folder.iterdir())
    assert write(crs, "a.nc") == 0
    assert reopened("a.nc").geoproj.projection == gp.projection(crs)


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, processes=False, protocol="tcp://", host="127.0.0.1", **ON_FREE_PORTS
    ) as own:
        yield own


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_cluster_gives_the_same_bits(suffix, cluster):
    before = sum(worker.state.executed_count for worker in cluster.workers.values())
    assert write("EPSG:2056", f"far.{suffix}", "--scheduler", cluster.scheduler_address) == 0
    assert sum(worker.state.executed_count for worker in cluster.workers.values()) - before == 6
    assert write("EPSG:2056", f"near.{suffix}") == 0
    xr.testing.assert_identical(reopened(f"far.{suffix}"), reopened(f"near.{suffix}"))


def test_the_draft_of_a_store_is_open_to_the_group_of_a_worker(cluster, monkeypatch, folder):
    modes, store, umask = set(), zarr_raster._store, os.umask(0o002)

    def recorded(task, path, names):
        folders = [path.parent, path, *(entry for entry in path.rglob("*") if entry.is_dir())]
        modes.update(stat.S_IMODE(entry.stat().st_mode) & 0o777 for entry in folders)
        return store(task, path, names)

    monkeypatch.setattr(zarr_raster, "_store", recorded)
    try:
        assert write("EPSG:2056", "a.zarr") == 0
    finally:
        os.umask(umask)
    assert modes == {0o775}


@pytest.mark.parametrize("error", [PermissionError, FileNotFoundError])
def test_a_worker_that_cannot_write_the_store_sends_its_tiles_back(error, cluster, monkeypatch):
    def refused(path, **options):
        raise error(str(Path(path)))

    assert write("EPSG:2056", "near.zarr") == 0
    with monkeypatch.context() as patch:
        patch.setattr("zarr.open_array", refused)  # which only the tasks call
        assert write("EPSG:2056", "far.zarr", "--scheduler", cluster.scheduler_address) == 0
    xr.testing.assert_identical(reopened("far.zarr"), reopened("near.zarr"))


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_raster_that_cannot_fit_the_disk_is_refused(suffix, capsys, folder):
    assert run(["distortion", "EPSG:2056", "--out", f"a.{suffix}", "--shape", "5000000,5000000"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "1,800,000 GB, over 50 times" in line and not list(folder.iterdir())


@pytest.mark.parametrize("suffix", FORMATS)
def test_an_interruption_keeps_the_earlier_output(suffix, folder, monkeypatch):
    assert write("EPSG:2056", f"a.{suffix}") == 0
    earlier, compute = reopened(f"a.{suffix}"), distortion._computed

    def interrupted(operation, index, *axes):
        if index[0].start:
            raise KeyboardInterrupt
        return compute(operation, index, *axes)

    monkeypatch.setattr(distortion, "_computed", interrupted)
    assert write("EPSG:2222", f"a.{suffix}") == 130
    assert [path.name for path in folder.iterdir()] == [f"a.{suffix}"]
    xr.testing.assert_identical(reopened(f"a.{suffix}"), earlier)


def test_a_full_disk_leaves_nothing(folder):
    # A limit on the size of files stands in for the disk. It is set in a child, after a run that fills the caches.
    code = f"""
import os, resource
from geoproj.cli import run
def write(name):
    return run(["distortion", "EPSG:2056", "--out", name, "--shape", "100,100", "--fields", "areal_scale"])
assert write("whole.tif") == 0
size = os.path.getsize("whole.tif")
os.remove("whole.tif")
for name, limit in [("a.tif", size - 100), ("a.tif", 2000), ("a.zarr", 12000), ("a.nc", 30000), ("a.png", 3000)]:
    resource.setrlimit({resource.RLIMIT_FSIZE}, (limit, resource.RLIM_INFINITY))
    assert write(name) == 1, name
"""
    done = subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("geoproj: error:") == 5
    assert not list(folder.iterdir())


def darkness(name):
    with Image.open(name) as image:
        return (np.asarray(image.convert("L")) < 100).sum()


def test_pictures(folder):
    line = {"type": "LineString", "coordinates": [[6.5, 46.2], [10, 47.6]]}
    (folder / "line.json").write_text(json.dumps(line))
    assert run(["distortion", "EPSG:2056", "--out", "swiss.png"]) == 0
    assert run(["distortion", "EPSG:2056", "--out", "line.PNG", "--overlay", "line.json"]) == 0
    assert darkness("line.PNG") > darkness("swiss.png") + 800
    with Image.open("swiss.png") as image:
        red, _, blue = np.asarray(image.convert("RGB"), int)[:, image.width * 4 // 10].T
    # The scale is true across the middle of the country, and too large to its north and south.
    assert (red - blue)[image.height // 9] > 50 > 5 > (red - blue)[image.height * 4 // 10]


def test_a_panel_for_each_field(folder):
    options = ["--field", "scale_error", "--field", "areal_scale", "--bounds", "-10,35,30,70", "--shape", "50,50"]
    assert run(["distortion", "EPSG:3035", "--out", "two.svg", *options]) == 0
    text = (folder / "two.svg").read_text()
    assert "greatest error of a length" in text and "map area per ground area" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("a.png --shape 200000,200000", "6,400.0 GB"),
        ("a.png --shape 200000,200000", "write .zarr, .nc or .tif"),
        ("a.jpeg", ".png, .svg, .pdf, .nc"),
        ("a.nc --bounds 1,2,3", "--bounds takes 4 numbers"),
        ("a.nc --bounds 1,95,3,99", "latitude"),
        ("a.nc --shape 2.5,3", "--shape takes 2 whole numbers"),
        ("a.nc --fields area", "unknown Tissot field"),
        ("a.png --fields scale_eror", "scale_error"),
        ("a.nc --grid latlon", "lonlat"),
        ("a.png --grid lonlat", "--grid applies to rasters"),
        ("a.nc --overlay a.json", "--overlay applies to pictures"),
        ("a.png --overlay a.json", "a.json: No such file"),
        ("nowhere/a.zarr", "nowhere/a.zarr: No such file"),
    ],
)
def test_errors_are_one_line_and_leave_nothing(options, message, capsys, folder):
    assert run(["distortion", "EPSG:2056", "--out", *options.split()]) == 1
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1
    assert not list(folder.iterdir())
