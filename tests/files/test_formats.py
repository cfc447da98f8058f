"""A format that is not read is named by its content, whatever the file is called."""

import bz2
import gzip
import io
import lzma
import pickle
import subprocess
import sys
import tarfile
import zipfile

import duckdb
import geopandas
import numpy as np
import pyarrow as pa
import pyarrow.feather
import pytest
import shapely
import tifffile
from command_support import TO_SWISS, Outcome

from geoproj.files.formats import FORMATS, format_of, format_of_path

TEXT = b"lon,lat\n8,47\n"
FRAME = geopandas.GeoDataFrame({"lon": [8.0], "lat": [47.0]}, geometry=[shapely.Point(8, 47)], crs=4326)


def archive(path, member):
    with zipfile.ZipFile(path, "w") as made:
        made.writestr(member, TEXT)


def tar(path):
    with tarfile.open(path, "w:gz") as made:
        made.addfile(tarfile.TarInfo("points.csv"), io.BytesIO())


WRITERS = {
    "OpenDocument": lambda path: archive(path, "content.xml"),
    "a zip archive": lambda path: archive(path, "points.csv"),
    "an archive": tar,
    "DuckDB": lambda path: duckdb.connect(path).close(),
    "TIFF image": lambda path: tifffile.imwrite(path, np.zeros((2, 2))),
    "Feather": lambda path: pyarrow.feather.write_feather(pa.table({"lon": [8]}), path),
    "pickle": lambda path: path.write_bytes(pickle.dumps({"lon": 8, "lat": 47}, 4)),
    "bzip2": lambda path: path.write_bytes(bz2.compress(TEXT)),
    "xz": lambda path: path.write_bytes(lzma.compress(TEXT)),
    "JSON that is not GeoJSON": lambda path: path.write_text('[{"lon": 8, "lat": 47},\n{"lon": 7, "lat": 46}]'),
    "HTML": lambda path: path.write_text(FRAME.to_html()),
    "GeoJSON cannot be read": lambda path: path.write_bytes(gzip.compress(FRAME.to_json().encode())),
    "binary data": lambda path: path.write_bytes(np.random.default_rng(0).bytes(5000)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_it_is_named(tmp_path, capsys, name):
    WRITERS[name](made := tmp_path / "made.bin")
    (folder := tmp_path / "job").mkdir()
    out = Outcome(folder, capsys, made.read_bytes(), *TO_SWISS)
    assert out.status == 1 and name in out.messages and out.messages.count("\n") == 1


@pytest.mark.parametrize(
    ("suffix", "form"), [("gpkg", "geopackage"), ("shp", "shapefile"), ("fgb", "flatgeobuf"), ("geojson", "geojson")]
)
def test_files_of_geometries_are_not_taken_for_csv(tmp_path, suffix, form):
    FRAME.to_file(path := tmp_path / f"made.{suffix}")
    assert format_of_path(path.rename(tmp_path / "points.csv")) == form


@pytest.mark.parametrize("first", ["LASF_id", "ORCID", "GRIB_code", "PARENT", "PAR1", "<5m", "[id]", "{id}", "ncols"])
def test_a_header_that_begins_like_another_format(first):
    assert format_of(f"{first},lon,lat\n1,8,47\n".encode() * 5) == "csv"


def test_a_broken_file_of_geometries_is_not_called_a_table(tmp_path):
    (path := tmp_path / "roads.geojson").write_text("// exported\n{}")
    assert format_of_path(path) == "geojson"


def test_a_format_names_the_extra_that_its_code_lacks(tmp_path):
    FRAME.to_file(tmp_path / "in.shp")
    code = "from geoproj import cli; cli._do_without('pyarrow'); cli.main()"
    command = [sys.executable, "-c", code, "transform", "in.shp", "out.shp", "--to", "EPSG:2056"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    assert said == "geoproj: error: this needs pyarrow: install geoproj with the [geometry] extra\n"


def test_a_kind_without_an_extra_passes_on_a_failed_import():
    with pytest.raises(ModuleNotFoundError, match="absent"):
        FORMATS["las"].load("clouds.absent")
