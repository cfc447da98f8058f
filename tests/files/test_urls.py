"""Jobs on URLs: moto's S3 and a web server on the loopback interface, with made-up credentials."""

import io
import itertools
import logging
import os
import re
import subprocess
import sys
import tempfile
import traceback
import uuid
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import s3_support
import xarray as xr
from cluster_support import ON_FREE_PORTS
from command_support import TO_SWISS, by_pyproj

import geoproj as gp
from geoproj.cli import run
from geoproj.files import fetching, publishing
from geoproj.files.request import Request
from geoproj.files.tables.parquet_table import ParquetReader
from geoproj.files.urls import Url, gdal_options

s3fs = pytest.importorskip("s3fs")
pytest.importorskip("moto")

POINTS = pd.DataFrame({"lon": [8.5, 7.4, 6.1], "lat": [47.4, 46.9, 46.2]})
VALUES = np.arange(1.0, 25).reshape(4, 6)
GRID = xr.Dataset(
    {"t": (("y", "x"), VALUES)},
    {"x": 500_050.0 + 100 * np.arange(6), "y": 5_199_950.0 - 100 * np.arange(4)},
    {"crs": "EPSG:32632"},
)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s3")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        settings = {"ACCESS_KEY_ID": "made-up-key", "SECRET_ACCESS_KEY": s3_support.SECRET, "MAX_ATTEMPTS": "1"}
        settings |= {"EC2_METADATA_DISABLED": "true", "DEFAULT_REGION": "us-east-1", "REGION": "us-east-1"}
        settings |= {"CONFIG_FILE": os.devnull, "SHARED_CREDENTIALS_FILE": os.devnull}
        for name, value in (settings | {"HTTPS": "NO", "VIRTUAL_HOSTING": "FALSE"}).items():
            patch.setenv(f"AWS_{name}", value)
        patch.setenv("CPL_AWS_AUTODETECT_EC2", "NO")
        patch.setenv("no_proxy", "127.0.0.1")
        with subprocess.Popen([sys.executable, s3_support.__file__, folder], stdout=subprocess.PIPE) as process:
            try:
                patch.setenv("AWS_S3_ENDPOINT", host := f"127.0.0.1:{int(process.stdout.readline())}")
                patch.setenv("AWS_ENDPOINT_URL", f"http://{host}")
                files, refuse = s3fs.S3FileSystem(use_listings_cache=False), (folder / "refused").write_text
                (folder / "web").mkdir()
                paths = {name: folder / name for name in ("log", "doomed", "web")}
                yield SimpleNamespace(files=files, refuse=refuse, host=host, **paths)
            finally:
                s3fs.S3FileSystem.clear_instance_cache()
                process.kill()


@pytest.fixture
def bucket(server):
    server.refuse("")
    server.files.mkdir(name := f"s3://b{uuid.uuid4().hex}")
    return name


def contents(server, folder):
    return {key.partition("/")[2]: server.files.cat_file(key) for key in server.files.find(folder)}


def put_parts(server, bucket):
    for year in (2023, 2024):
        server.files.pipe_file(f"{bucket}/in/year={year}/part.parquet", POINTS.to_parquet())
    server.files.pipe_file(f"{bucket}/in/_SUCCESS", b"")


def check_swiss(table):
    np.testing.assert_allclose([table.x, table.y], by_pyproj(4326, 2056, POINTS.lon, POINTS.lat), rtol=0, atol=1e-3)


def check_parts(server, bucket):
    written = {key: data for key, data in contents(server, bucket).items() if not key.startswith("in")}
    assert written.pop("out/_SUCCESS") == b""
    assert list(written) == ["out/year=2023/part.parquet", "out/year=2024/part.parquet"]
    for data in written.values():
        check_swiss(pd.read_parquet(io.BytesIO(data)))


def put_grid(server, bucket, folder):
    GRID.to_zarr(folder / "in.zarr", consolidated=False)
    server.files.put(str(folder / "in.zarr"), f"{bucket}/in.zarr", recursive=True)


def downloaded(server, folder, store):
    server.files.get(store, copy := str(folder / f"{uuid.uuid4().hex}.zarr"), recursive=True)
    return xr.open_zarr(copy, chunks=None, consolidated=False)


def check_warp(server, folder, store, factor):
    with downloaded(server, folder, store) as out:
        np.testing.assert_array_equal(out.t.values, np.kron(VALUES, np.ones((factor, factor))))


def test_tables_and_folders(server, bucket):
    put_parts(server, bucket)
    assert gp.transform_file(f"{bucket}/in/", f"{bucket}/out", 2056, 4326).path == f"{bucket}/out"
    check_parts(server, bucket)
    assert run(["transform", f"{bucket}/in/year=2023/part.parquet", f"{bucket}/one.csv", *TO_SWISS]) == 0
    check_swiss(pd.read_csv(io.BytesIO(server.files.cat_file(f"{bucket}/one.csv"))))
    with pytest.raises(gp.GeoprojError, match="replaces nothing"):
        gp.transform_file(f"{bucket}/in", f"{bucket}/out", 2056, 4326)
    with pytest.raises(gp.GeoprojError, match="would change the input"):
        gp.transform_file(f"{bucket}/in", f"{bucket}/in/more", 2056, 4326)
    with pytest.raises(FileNotFoundError, match=f"{bucket}/absent.csv"):
        gp.transform_file(f"{bucket}/absent.csv", f"{bucket}/two.csv", 2056, 4326)


def test_a_shapefile_travels_with_its_side_files(server, bucket, tmp_path):
    geopandas = pytest.importorskip("geopandas")
    geopandas.GeoSeries.from_xy(POINTS.lon, POINTS.lat, crs=4326).to_file(tmp_path / "in.gpkg")
    gp.transform_file(tmp_path / "in.gpkg", f"{bucket}/a.shp", 4326)
    gp.transform_file(f"{bucket}/a.shp", tmp_path / "out.gpkg", 2056)
    check_swiss(geopandas.read_file(tmp_path / "out.gpkg").geometry)


def test_rasters_through_every_format(server, bucket, tmp_path):
    GRID.to_netcdf(tmp_path / "in.nc")
    names = [tmp_path / "in.nc", *(f"{bucket}/a.{end}" for end in ("nc", "zarr", "tif")), tmp_path / "out.nc"]
    for source, target in itertools.pairwise(names):
        assert run(["warp", str(source), str(target), "--resolution", "100"]) == 0
    with xr.open_dataset(tmp_path / "out.nc") as out:
        np.testing.assert_array_equal(out.band_data[0], VALUES)
    gp.transform_file(f"{bucket}/a.zarr", f"{bucket}/b.zarr", 4326)
    with downloaded(server, tmp_path, f"{bucket}/b.zarr") as out:
        expected = by_pyproj(32632, 4326, *np.meshgrid(GRID.x, GRID.y))
        np.testing.assert_allclose([out.lon, out.lat], expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "refused", [r"GET .*/in.zarr/t/c/0/0", r"PUT .*partial/out.zarr/t/0.0", r"PUT /\w+/out.zarr/t/1.0"]
)
def test_a_failed_request_leaves_the_earlier_store(server, bucket, tmp_path, capsys, refused):
    put_grid(server, bucket, tmp_path)
    gp.reproject_file(f"{bucket}/in.zarr", f"{bucket}/out.zarr", resolution=100)
    before = contents(server, bucket)
    server.refuse(refused)
    assert run(["warp", f"{bucket}/in.zarr", f"{bucket}/out.zarr", "--resolution", "0.5"]) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert "Denied for ***" in message
    server.refuse("")
    assert contents(server, bucket) == before


def test_a_store_opens_only_while_it_is_whole(server, bucket, tmp_path):
    put_grid(server, bucket, tmp_path)
    gp.reproject_file(f"{bucket}/in.zarr", f"{bucket}/out.zarr", resolution=100)
    server.log.write_text("")
    gp.reproject_file(f"{bucket}/in.zarr", f"{bucket}/out.zarr", resolution=50)
    changes = re.finditer(r"(PUT|DELETE) /\w+/out.zarr/(.*)", server.log.read_text())
    steps = "".join("m" if ".z" in found[2] else found[1][0] for found in changes)
    assert re.fullmatch("m+D+P+m+", steps)
    check_warp(server, tmp_path, f"{bucket}/out.zarr", 2)
    server.files.pipe_file(f"{bucket}/out.zarr/notes.txt", b"mine")
    with pytest.raises(gp.GeoprojError, match="more in it than a Zarr store"):
        gp.reproject_file(f"{bucket}/in.zarr", f"{bucket}/out.zarr", resolution=50)


def test_a_failed_part_leaves_no_folder(server, bucket):
    put_parts(server, bucket)
    before = contents(server, bucket)
    server.refuse(r"PUT /\w+/out/year=2024/.*")
    with pytest.raises(OSError, match="Denied"):
        gp.transform_file(f"{bucket}/in", f"{bucket}/out", 2056, 4326)
    assert contents(server, bucket) == before


def test_a_signed_url_is_read_and_never_shown(server, bucket, tmp_path):
    server.files.pipe_file(f"{bucket}/a.csv", POINTS.to_csv(index=False).encode())
    signed = server.files.url(f"{bucket}/a.csv")
    gp.transform_file(signed, tmp_path / "out.csv", 2056, 4326)
    check_swiss(pd.read_csv(tmp_path / "out.csv"))
    for refused, source_crs in (("", None), (".*", 4326)):
        server.refuse(refused)
        with pytest.raises((gp.GeoprojError, OSError)) as caught:
            gp.transform_file(signed, tmp_path / "out.csv", 2056, source_crs)
        assert "Signature" in signed
        assert "Signature" not in "".join(traceback.format_exception(caught.value))


def test_workers_use_the_store_themselves_and_one_may_be_lost(server, bucket, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    put_parts(server, bucket)
    put_grid(server, bucket, tmp_path)
    lon, lat = by_pyproj(32632, 4326, *np.meshgrid(GRID.x, GRID.y))
    swath = xr.Dataset({"s": (("j", "i"), VALUES)}, {"lon": (("j", "i"), lon), "lat": (("j", "i"), lat)})
    swath.to_zarr(tmp_path / "swath.zarr", consolidated=False)
    server.files.put(str(tmp_path / "swath.zarr"), f"{bucket}/in_swath.zarr", recursive=True)
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "silence_logs": logging.CRITICAL}
    with distributed.LocalCluster(**options, **ON_FREE_PORTS) as cluster, distributed.Client(cluster) as client:
        here, call = [], s3fs.S3FileSystem._call_s3

        async def recorded(self, method, *args, **keywords):
            here.append(f"{method} {keywords.get('Key')}")
            return await call(self, method, *args, **keywords)

        monkeypatch.setattr(s3fs.S3FileSystem, "_call_s3", recorded)
        server.doomed.write_text(str(*client.run(os.getpid).values()))  # its nanny starts another
        server.refuse(r"PUT .*year=2024/part.parquet")
        gp.transform_file(f"{bucket}/in", f"{bucket}/out", 2056, 4326, scheduler=client)
        assert not server.doomed.exists()
        assert not server.files.list_multipart_uploads(bucket[5:])
        server.doomed.write_text(str(*client.run(os.getpid).values()))
        server.refuse(r"PUT .*/t/1.0")
        gp.reproject_file(f"{bucket}/in.zarr", f"{bucket}/in/out.zarr", resolution=0.5, scheduler=client)
        assert not server.doomed.exists()
        report = gp.transform_file(f"{bucket}/in_swath.zarr", f"{bucket}/in/swiss.zarr", 2056, 4326, scheduler=client)
        warp = {"crs": 32632, "resolution": 100, "bounds": (500_000, 5_199_600, 500_600, 5_200_000)}
        assert not [one for one in here if re.fullmatch(r"put_object .*swiss.zarr/[xy]/c.*", one)]
        gp.reproject_file(f"{bucket}/in_swath.zarr", f"{bucket}/in/regular.zarr", scheduler=client, **warp)
    assert any(request.startswith("copy_object") for request in here)
    assert not [request for request in here if re.fullmatch(r"(get|put)_object .*(parquet|/t/[c\d].*)", request)]
    assert not [request for request in here if re.fullmatch(r"get_object .*/s/c.*", request)]
    check_parts(server, bucket)
    check_warp(server, tmp_path, f"{bucket}/in/out.zarr", 200)
    with downloaded(server, tmp_path, f"{bucket}/in/regular.zarr") as out:
        np.testing.assert_array_equal(out.s, VALUES)
    with downloaded(server, tmp_path, f"{bucket}/in/swiss.zarr") as out:
        np.testing.assert_allclose([out.x, out.y], by_pyproj(4326, 2056, lon, lat), rtol=0, atol=1e-3)
        np.testing.assert_array_equal(out.s, VALUES)
    assert (report.total, report.failed, report.layers[0].name) == (24, 0, "")


def test_gdal_is_led_to_the_same_server_and_sees_a_replaced_file(server, bucket, tmp_path):
    assert gdal_options(Url(f"{bucket}/a.tif"))["AWS_S3_ENDPOINT"] == os.environ["AWS_S3_ENDPOINT"]
    for sign in (1, -1):
        GRID.assign(t=GRID.t * sign).to_netcdf(tmp_path / "in.nc")
        gp.reproject_file(tmp_path / "in.nc", f"{bucket}/a.tif", resolution=100, cog=sign < 0)
        gp.reproject_file(f"{bucket}/a.tif", tmp_path / "out.nc", resolution=100)
        with xr.open_dataset(tmp_path / "out.nc") as out:
            np.testing.assert_array_equal(out.band_data[0], sign * VALUES)


def test_parquet_is_read_once_by_ranges_and_takes_no_disk(server, bucket, tmp_path, monkeypatch):
    lon, lat = np.random.default_rng(1).uniform([6, 46], [10, 47.5], (400_000, 2)).T
    table = pd.DataFrame({"lon": lon, "lat": lat})
    table.to_parquet(tmp_path / "in.parquet", row_group_size=100_000, use_dictionary=False)
    server.files.put_file(tmp_path / "in.parquet", f"{bucket}/in.parquet")
    gp.transform_file(tmp_path / "in.parquet", tmp_path / "out.parquet", 2056, 4326)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    monkeypatch.setattr(fetching, "_BLOCK_BYTES", 1 << 20)
    monkeypatch.setattr(publishing, "_PART_BYTES", 5 << 20)
    server.log.write_text("")
    gp.transform_file(f"{bucket}/in.parquet", f"{bucket}/out.parquet", 2056, 4326)
    requests = [line.partition(" ")[0] + line.rpartition("/")[2] for line in server.log.read_text().splitlines()]
    assert requests.count("GETin.parquet") == 1 + 7  # its signature, and each block of its 6.4 MB
    assert requests.count("PUTout.parquet") > 1
    assert server.files.cat_file(f"{bucket}/out.parquet") == (tmp_path / "out.parquet").read_bytes()

    monkeypatch.setattr(fetching, "_HELD_BLOCKS", 1)
    gp.transform_file(f"{bucket}/in.parquet", tmp_path / "again.parquet", 2056, 4326)
    assert (tmp_path / "again.parquet").read_bytes() == (tmp_path / "out.parquet").read_bytes()

    table.loc[399_999, "lon"] = np.nan
    table.to_parquet(tmp_path / "late.parquet", row_group_size=100_000, use_dictionary=False)
    with pytest.raises(gp.GeoprojError, match="row 400000"):
        gp.transform_file(tmp_path / "late.parquet", f"{bucket}/out.parquet", 2056, 4326, strict=True)
    assert not server.files.list_multipart_uploads(bucket[5:])
    assert server.files.cat_file(f"{bucket}/out.parquet") == (tmp_path / "out.parquet").read_bytes()


def test_a_failed_range_is_not_taken_for_a_damaged_file(server, bucket, tmp_path):
    server.files.pipe_file(f"{bucket}/in.parquet", POINTS.to_parquet())
    request = Request(f"{bucket}/in.parquet", str(tmp_path / "out.csv"))

    def read():
        with request.readable() as readable:
            server.refuse("GET .*")
            ParquetReader(readable.open(), readable)

    with pytest.raises(PermissionError, match="Denied"):
        read()


def test_a_failed_rollback_says_where_the_earlier_output_is(server, bucket, tmp_path):
    put_grid(server, bucket, tmp_path)
    gp.reproject_file(f"{bucket}/in.zarr", f"{bucket}/out.zarr", resolution=100)
    server.refuse(r"PUT /\w+/out.zarr/t/0.0")
    with pytest.raises(OSError, match="copy the earlier output back") as caught:
        gp.reproject_file(f"{bucket}/in.zarr", f"{bucket}/out.zarr", resolution=50)
    server.refuse("")
    assert not [key for key in server.files.find(f"{bucket}/out.zarr") if "/.z" in key]
    check_warp(server, tmp_path, f"{str(caught.value).split()[-1]}/out.zarr", 1)


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_a_replaced_output_names_its_lost_groups(server, bucket, tmp_path, name):
    GRID.to_netcdf(tmp_path / "in.nc")
    tree = xr.DataTree.from_dict({"/notes": GRID})
    tree.to_netcdf(tmp_path / name) if name == "out.nc" else tree.to_zarr(tmp_path / name, consolidated=False)
    server.files.put(str(tmp_path / name), f"{bucket}/{name}", recursive=True)
    with pytest.warns(gp.GeoprojWarning, match=f"{bucket}/{name} is replaced .* the group 'notes'"):
        gp.reproject_file(tmp_path / "in.nc", f"{bucket}/{name}", resolution=100)


@pytest.mark.parametrize("root", ["ranges", "plain", "login"])
def test_a_web_server(server, bucket, tmp_path, root):
    url = f"http://{f'me:{s3_support.PASSWORD}@' * (root == 'login')}{server.host}/{root}"
    POINTS.to_parquet(server.web / "a b.parquet")
    GRID.to_zarr(server.web / "a.zarr", mode="w", zarr_format=2)
    gp.reproject_file(f"{url}/a.zarr", server.web / "a.tif", resolution=100)
    gp.reproject_file(f"{url}/a.tif", tmp_path / "out.nc", like=f"{url}/a.zarr")
    with xr.open_dataset(tmp_path / "out.nc") as out:
        np.testing.assert_array_equal(out.band_data[0], VALUES)
    gp.transform_file(f"{url}/a.zarr", tmp_path / "out.zarr", 4326)
    assert (tmp_path / "out.zarr/t/0.0").read_bytes() == (server.web / "a.zarr/t/0.0").read_bytes()
    gp.transform_file(f"{url}/a%20b.parquet?token=1", tmp_path / "out.csv", 2056, 4326)
    check_swiss(pd.read_csv(tmp_path / "out.csv"))
    (server.web / "a.zarr/.zmetadata").unlink()
    with pytest.raises(gp.GeoprojError, match="no consolidated metadata"):
        gp.reproject_file(f"{url}/a.zarr", tmp_path / "out.nc", resolution=100)


@pytest.mark.parametrize(
    ("url", "said"),
    [
        ("http://me:hush@{}/login/a.csv", "the server answers 401"),
        ("http://me:hu/hush@{}/login/a.csv", "/login/a.csv"),
        ("http://me:hush?hush@{}/login/a.csv", "/login/a.csv"),
        ("http://{}/ranges/absent.csv?to=a@b&sig=hush", "absent.csv: No such file"),
        ("http://{}/ranges/a.zarr?sig=hush", "one signed URL"),
        ("s3://hush:hu/hush@bucket/a.csv", "s3://bucket/a.csv with credentials"),
    ],
)
def test_no_message_shows_a_credential(server, bucket, tmp_path, capsys, url, said):
    url, out = url.format(server.host), str(tmp_path / "out.csv")
    assert run(["transform", url, out, *TO_SWISS]) == 1
    assert run(["transform", url, out, "surplus", *TO_SWISS]) == 2
    with pytest.raises((gp.GeoprojError, OSError)) as caught:
        gp.transform_file(url, out, 2056, 4326)
    lines = capsys.readouterr().err.splitlines()
    assert said in lines[0]
    assert "hush" not in "".join(lines + traceback.format_exception(caught.value))


@pytest.mark.parametrize("folder", ["{bucket}/a b+ü#%20?[1]*!::@", "memory://folder", "file"])
def test_odd_names_and_other_schemes(server, bucket, tmp_path, folder):
    folder = {"file": tmp_path.as_uri()}.get(folder, folder.format(bucket=bucket))
    GRID.to_netcdf(tmp_path / "in.nc")
    gp.transform_file(tmp_path / "in.nc", f"{folder}/a.zarr", 4326)
    gp.reproject_file(f"{folder}/a.zarr", f"{folder}/a.tif", resolution=100)
    assert gp.reproject_file(f"{folder}/a.tif", tmp_path / "out.nc", resolution=100).total == VALUES.size
    with xr.open_dataset(tmp_path / "out.nc") as out:
        np.testing.assert_array_equal(out.band_data[0], VALUES)


def test_a_region_at_a_url(server, bucket, capsys):
    box = b'{"type": "Polygon", "coordinates": [[[6, 46], [10, 46], [10, 48], [6, 46]]]}'
    (server.web / "box.json").write_bytes(box)
    for region in (server.web / "box.json", f"http://{server.host}/ranges/box.json"):
        assert run(["compare", "EPSG:2056", "--region", str(region), "--json"]) == 0
    local, remote, _ = capsys.readouterr().out.split("]\n")
    assert local == remote


def test_a_missing_extra_is_named(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "fsspec", None)
    assert run(["transform", "memory://a.csv", str(tmp_path / "out.csv"), *TO_SWISS]) == 1
    assert capsys.readouterr().err == "geoproj: error: this needs fsspec: install geoproj with the [urls] extra\n"


def test_geoparquet_takes_no_disk(server, bucket, tmp_path, monkeypatch):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.GeoSeries.from_xy(POINTS.lon, POINTS.lat, crs=4326).to_frame("geometry")
    points.to_parquet(tmp_path / "in.parquet")
    server.files.put_file(tmp_path / "in.parquet", f"{bucket}/in.parquet")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    gp.transform_file(f"{bucket}/in.parquet", f"{bucket}/out.parquet", 2056)
    check_swiss(geopandas.read_parquet(io.BytesIO(server.files.cat_file(f"{bucket}/out.parquet"))).geometry)
