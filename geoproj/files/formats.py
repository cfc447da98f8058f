"""The one table of formats. An input's format is told from its content, and an output's from its name."""

from __future__ import annotations

import codecs
import importlib
import itertools
import os
import re
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from geoproj.basics.errors import GeoprojError, optional
from geoproj.files.urls import Place, Url, for_each, head_of, place_of

# What a file can hold, and the library and extra that all formats need for it, if any.
# docs/architecture.md has the calls.
KINDS: dict[str, tuple[str, ...]] = {
    "table": ("a table", "pyarrow", "files"),
    "vector": ("a file of geometries", "pyarrow", "geometry"),
    "cloud": ("a point cloud",),
    "dataset": ("a dataset", "dask.array", "dask"),
    "raster": ("a raster", "xarray", "files"),
    "folder": ("a folder", "pyarrow", "files"),
}


class Format(NamedTuple):
    """Code is named as "module:function" under `geoproj.files`, and is imported only when a file needs it."""

    title: str
    suffixes: str  # of an output
    signature: bytes | None  # a pattern for the first bytes
    # For each kind that it holds: its reader, its writer, and what copies it to the same format.
    kinds: dict[str, tuple[str, ...]]
    needs: tuple[str, str] | None = None  # a library, and the extra that brings it
    check: str | None = None  # raises unless a file is whole; it sees every input and every draft
    side_files: str = ""  # that belong to a file. One with a leading + is appended to its name
    parts: str | None = None  # names the layers, groups or sheets of a file
    syntax: str = ""  # a character that its library would not take as part of a name

    def load(self, name: str) -> Any:
        if self.needs is not None:
            optional(*self.needs)
        module, _, member = name.partition(":")
        try:
            found = importlib.import_module(f"geoproj.files.{module}")
        except ModuleNotFoundError as error:
            if needs := KINDS[next(iter(self.kinds))][1:]:
                optional(str(error.name), needs[1])
            raise
        return getattr(found, member) if member else found

    def reader(self, kind: str) -> Any:
        return self.load(self.kinds[kind][0])

    def writer(self, kind: str) -> Any:
        return self.load(self.kinds[kind][1])

    def copier(self, kind: str) -> Any:
        return self.load(self.kinds[kind][2]) if self.kinds[kind][2:] else None

    def check_name(self, path: Place) -> None:
        if self.syntax and os.name != "nt" and isinstance(path, Path) and self.syntax in str(path.absolute()):
            raise GeoprojError(f"the library for {self.title} misreads the {self.syntax} in the path {path}: rename it")

    def check_whole(self, path: Place) -> None:
        self.check_name(path)
        if self.check is not None:
            self.load(self.check)(path)

    def _side_names(self, name: str) -> set[str]:
        endings = [spelt for ending in self.side_files.split() for spelt in (ending, ending.upper())]
        return {name + ending[1:] if ending[0] == "+" else Path(name).stem + ending for ending in endings}

    def stored_beside(self, url: Url) -> list[Url]:
        sides = [url.with_name(name) for name in sorted(self._side_names(url.name))]
        return list(itertools.compress(sides, for_each(Url.is_file, sides)))

    def beside(self, path: Path) -> list[Path]:
        """The side files that exist, in either letter case."""
        names = self._side_names(path.name)
        with suppress(OSError):  # listing the folder gives a file once, also where names ignore their case
            return sorted(path.with_name(name) for name in names & {*os.listdir(path.parent)}) if names else []
        return []


def _in(module: str, *members: str) -> tuple[str, ...]:
    return tuple(f"{module}:{member}" for member in members)


def _only_read(title: str, signature: bytes | None, check: str | None = None) -> Format:
    """A format of geometries that GDAL reads for us."""
    return Format(title, "", signature, {"vector": ("vectors.gdal_reading:read_foreign",)}, check=check)


_XML = rb"(\xef\xbb\xbf)?\s*(?=<).*?"
_BY_GDAL = "vectors.gdal_writing:write_layers"
FORMATS = {
    "csv": Format(
        "CSV", ".csv .tsv .tab .txt .dat .xyz .out", None, {"table": _in("tables.csv_table", "CsvReader", "csv_writer")}
    ),
    "parquet": Format(
        "Parquet",
        ".parquet .parq .pq .geoparquet",
        rb"PAR1(?!\w*[,;\t|])",
        {
            "table": _in("tables.parquet_table", "ParquetReader", "ParquetWriter", "ParquetCopier"),
            "vector": _in("vectors.geoparquet", "read_layers", "write_layers", "copy_parquet"),
        },
        ("pyarrow", "files"),
        "tables.parquet_table:check_whole",
    ),
    "excel": Format(
        "an Excel workbook",
        ".xlsx .xlsm",
        rb"PK\x03\x04",  # any zip archive, until its members tell
        {"table": tuple(f"tables.excel.{name}:Excel{name.title()}" for name in ("reader", "writer", "copier"))},
        ("openpyxl", "excel"),
        "tables.excel.workbook:check_whole",
        parts="parts:of_workbook",
    ),
    "folder": Format("a folder", "", None, {"folder": ()}),
    "geopackage": Format(
        "a GeoPackage",
        ".gpkg",
        rb"SQLite format 3\0.{52}GP",
        {"vector": ("vectors.geopackage:read_layers", _BY_GDAL, "vectors.geopackage_copy:copy_geopackage")},
        check="vectors.sqlite:check_whole",
        side_files="+-wal +-shm +-journal +.aux.xml",
        parts="vectors.sqlite:parts",
    ),
    "shapefile": Format(
        "a Shapefile",
        ".shp",
        rb"\0\0\x27\x0a",
        {"vector": (*_in("vectors.shapefile", "read_layers", "write_layers"), "vectors.shapefile_copy:copy_shapefile")},
        check="vectors.shapefile:check_whole",
        side_files=".shx .dbf .cpg .prj .qix .sbn .sbx .qpj .idm .fbn .fbx .ain .aih .ixs .mxs +.xml",
    ),
    "flatgeobuf": Format(
        "FlatGeobuf",
        ".fgb",
        rb"fgb.fgb",
        {"vector": ("vectors.flatgeobuf:read_layers", _BY_GDAL)},
        check="vectors.flatgeobuf:check_whole",
    ),
    "geojson": Format(
        "GeoJSON",
        ".geojson .json .geojsonl .geojsons",
        None,
        {
            "vector": (
                "vectors.geojson_reading:read_layers",
                "vectors.geojson_writing:write_layers",
                "vectors.geojson_copy:copy_geojson",
            )
        },
        check="vectors.text_checks:check_json",
    ),
    "zip": Format("a zip archive of geometries", "", None, {"vector": ("vectors.archives:read_layers",)}),
    "kml": _only_read("KML", _XML + rb"<(\w+:)?kml\b", "vectors.text_checks:check_markup"),
    "gpx": _only_read("GPX", _XML + rb"<gpx\b", "vectors.text_checks:check_markup"),
    "gml": _only_read("GML", _XML + rb"(opengis\.net/gml|<JCSDataFile)", "vectors.text_checks:check_markup"),
    "osm": _only_read("OpenStreetMap XML", _XML + rb"<osm\b", "vectors.text_checks:check_markup"),
    "json": _only_read("TopoJSON or Esri JSON", None, "vectors.text_checks:check_json"),
    "sqlite": _only_read("an SQLite database", rb"SQLite format 3\0", "vectors.sqlite:check_whole"),
    "geodatabase": _only_read("a file geodatabase", None),
    "mapinfo": Format(
        "a MapInfo table",
        "",
        rb"(?i)\s*(!table\s|version\s+\d+\s+(charset|delimiter|coordsys|columns)\s)",
        {"vector": ("vectors.mapinfo:read_layers",)},
        check="vectors.mapinfo:check_whole",
    ),
    "dxf": _only_read(
        "a DXF drawing", rb"(\s*999\s*\n[^\n]*\n)*\s*0\s*\nSECTION\s", "vectors.text_checks:check_drawing"
    ),
    "gmt": _only_read("a GMT file", rb"# @VGMT"),
    "las": Format(
        "LAS",
        ".las .laz",
        rb"LASF.{20}\x01",
        {"cloud": ("", "", "clouds.las:transform_cloud")},
        None,
        "clouds.container:check_whole",
        ".lax .lasx",
    ),
    "netcdf": Format(
        "netCDF",
        ".nc .nc4 .cdf .netcdf",
        rb"\x89HDF|CDF[\x01\x02\x05]",
        {"dataset": ("rasters.netcdf_storage",) * 2, "raster": _in("rasters.netcdf_raster", "read", "write")},
        ("netCDF4", "files"),
        "rasters.completeness:check_netcdf",
        "+.aux.xml",
        parts="parts:of_netcdf",
        syntax="\\",
    ),
    "zarr": Format(
        "Zarr",
        ".zarr",
        None,
        {"dataset": ("rasters.zarr_storage",) * 2, "raster": _in("rasters.zarr_raster", "read", "write")},
        ("zarr", "files"),
        "rasters.zarr_storage:check_whole",
        parts="parts:of_zarr",
    ),
    # It also reads whatever else GDAL opens as bands.
    "geotiff": Format(
        "a GeoTIFF",
        ".tif .tiff",
        rb"II[*+]\0|MM\0[*+]",
        {"raster": _in("rasters.geotiff", "read", "write")},
        ("rasterio", "files"),
        "rasters.completeness:check_image",
        side_files="+.aux.xml +.ovr +.msk",
    ),
}
BY_SUFFIX = {"": "csv"} | {suffix: name for name, form in FORMATS.items() for suffix in form.suffixes.split()}
HEAD_BYTES = 4096  # enough to tell a format by

_HEADER_AND_ROW = rb"\w[^\n{}]*([,;\t|])[^\n{}]*\n[^\n{}]*\1"
_TO_VECTOR = "convert it to GeoPackage first, as with ogr2ogr"
_TO_WORKBOOK = "save it as .xlsx or CSV first"
_UNPACK = "unpack it first"
USE_WARP = "use geoproj warp for rasters"
_TO_TABLE = "export it as CSV or Parquet first"
_TO_LAS = "convert it to LAS first, as with PDAL"
# What we know and do not read: how it begins, what it is, and what to do.
_FOREIGN = (
    (rb"\xd0\xcf\x11\xe0", "an .xls spreadsheet, or a workbook with a password", _TO_WORKBOOK),
    (rb"PARE.{0,8}[\0-\x08]", "an encrypted Parquet file", "decrypt it first"),
    (rb".{8}DUCK[\0-\xff]\0", "a DuckDB database", _TO_TABLE),
    (rb"\x89PNG", "a PNG image", USE_WARP),
    (rb"\xff\xd8\xff|\0\0\0\x0cjP  ", "a JPEG image", USE_WARP),
    (rb"(?i:ncols)\s+\d+\s+(?i:nrows)", "an Esri ASCII grid", USE_WARP),
    (rb"GRIB.{3}[\x01\x02]", "a GRIB file", "convert it to netCDF first"),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", "convert it to netCDF first"),
    (rb"%PDF-", "a PDF document", _TO_TABLE),
    (rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff", "an Arrow or Feather file", _TO_TABLE),
    (rb"ORC[\0-\x08\x0a\x11]", "an ORC file", _TO_TABLE),
    (rb"Obj\x01", "an Avro file", _TO_TABLE),
    (rb"\x93NUMPY", "a NumPy array", _TO_TABLE),
    (rb"\x80[\x04\x05]\x95", "a Python pickle", _TO_TABLE),
    (rb"[\x03\x30\x83\x8b\xf5].[\x01-\x0c][\x01-\x1f].{8}\0\0", "a dBASE table", "name the .shp beside it, if any"),
    (rb"BZh\d1AY", "compressed with bzip2", _UNPACK),
    (rb"\xfd7zXZ\0", "compressed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]", "an archive", _UNPACK),
    (rb"ASTM-E57", "an E57 point cloud", _TO_LAS),
    (rb"ply\r?\nformat ", "a PLY file", _TO_LAS),
    (rb"# \.PCD", "a PCD point cloud", _TO_LAS),
    (rb".{6}OSMHeader", "an OpenStreetMap extract", _TO_VECTOR),
    (rb"PMTiles[\x01-\x08]", "a PMTiles archive", _TO_VECTOR),
    (rb"AC10\d\d\0", "a DWG drawing", "save it as DXF first"),
)
# A file of geometries in an archive. That of a geodatabase is a folder, which always has a file named gdb.
_ZIPPED = re.compile(r"(?i)(?!__MACOSX/)(?:(.*\.gdb)/gdb|(.*\.(?:shp|gpkg|fgb|geojson|kml|gpx|gml|mif|dxf)))")
# What an archive is, by a name in it.
_ARCHIVES = (
    (r"xl/workbook\.bin", "a binary Excel workbook (.xlsb)", _TO_WORKBOOK),
    (r"content\.xml", "an OpenDocument spreadsheet or text", _TO_WORKBOOK),
    (r"word/document\.xml", "a Word document", _TO_TABLE),
)
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it begins
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def marked_encoding(head: bytes) -> str | None:
    return next((name for mark, name in BYTE_ORDER_MARKS.items() if head.startswith(mark)), None)


def unmarked_utf16(head: bytes) -> str | None:
    """Text that is mostly ASCII has a zero in every other byte."""
    head = head[:64]
    even, odd = head[::2].count(0), head[1::2].count(0)
    return None if abs(even - odd) <= len(head) / 4 else "utf-16-be" if even > odd else "utf-16-le"


def endings(kinds: Iterable[str]) -> str:
    """The usual suffixes of the formats that hold one of these kinds, for a message."""
    written = (form for form in FORMATS.values() if form.suffixes and form.kinds.keys() & {*kinds})
    *others, last = (form.suffixes.split()[0] for form in written)
    return f"{', '.join(others)} or {last}" if others else last


def _signed(head: bytes) -> str | None:
    fitting = (name for name, form in FORMATS.items() if form.signature and re.match(form.signature, head, re.DOTALL))
    return next(fitting, None)


def geometries_among(members: Iterable[str]) -> list[str]:
    """Those members of an archive that are files of geometries."""
    names = list(members)
    maps = {name[:-4].lower() for name in names if name.lower().endswith(".map")}  # a .tab without one is text
    tables = [name for name in names if name.lower().endswith(".tab") and name[:-4].lower() in maps]
    return [found[1] or found[2] for name in names if (found := _ZIPPED.fullmatch(name))] + tables


def not_read(name: object, what: str, cure: str) -> GeoprojError:
    return GeoprojError(f"{name} is {what}, which this command does not read: {cure}")


def format_of(head: bytes, name: object = "the input", encoding: str | None = None) -> str:
    """By the first `HEAD_BYTES` of a file: a key of `FORMATS`. A gzip file is taken for CSV."""
    if form := _signed(head):
        return form
    for signature, what, cure in _FOREIGN:
        if re.match(signature, head, re.DOTALL):
            raise not_read(name, what, cure)
    if head.startswith(b"\x1f\x8b"):
        return "csv"
    text = head.decode(marked_encoding(head) or unmarked_utf16(head) or "latin-1", "ignore").lstrip(" \t\r\n\x1e")
    if re.match(r'\{\s*("[^"]*"\s*:|/[/*]|\})', text):
        if re.search(r'"type"\s*:\s*"Topology"|"geometryType"\s*:\s*"esri', text.partition('"Feature')[0]):
            return "json"
        if re.search(r'"(type"\s*:\s*"(Feature|Geometry|Multi|Point|LineString|Polygon)|features"|coordinates")', text):
            return "geojson"
        if len(head) >= HEAD_BYTES and not re.match(r"[^\n]*\}\s*\n\{", text):  # its type may come later
            return "geojson"
        raise not_read(name, "JSON that is not GeoJSON", _TO_TABLE)
    if re.match(r'\[\s*(\{\s*"|\[)', text):
        raise not_read(name, "JSON that is not GeoJSON", _TO_TABLE)
    if re.match(r"<(\?xml|!DOCTYPE|!--|(html|table)\b)", text, re.IGNORECASE):
        raise not_read(name, "HTML" if re.search("(?i)<(html|table)", text) else "XML", _TO_TABLE)
    if encoding is None and len(re.findall(r"[\0-\x08\x0e-\x19]", text)) > 2 + len(text) / 50:
        raise not_read(name, "binary data in an unknown format", "if it is text after all, name its <<encoding>>")
    return "csv"


def format_of_path(path: Path, encoding: str | None = None) -> str:
    """A key of `FORMATS`."""
    if path.is_dir():
        if path.suffix.lower() == ".gdb":
            return "geodatabase"
        return "zarr" if any((path / name).exists() for name in ("zarr.json", ".zgroup")) else "folder"
    with path.open("rb") as file:
        form = format_of(head := file.read(HEAD_BYTES), path, encoding)
    named = BY_SUFFIX.get(path.suffix.lower(), "csv")
    if form == "csv" and FORMATS[named].kinds.keys() == {"vector"} and not re.match(_HEADER_AND_ROW, head):
        return named  # its reader can tell what is wrong with it
    if form == "sqlite":
        FORMATS[form].check_whole(path)
        return "geopackage" if FORMATS[form].load("vectors.sqlite:is_geopackage")(path) else form
    if form != "excel":
        return form
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise GeoprojError(f"{path} is a spreadsheet or a zip archive that is damaged or cut short") from None
    if any(re.fullmatch(r"xl/workbook\d*\.xml", member) for member in members):
        return "excel"
    for pattern, what, cure in _ARCHIVES:
        if any(re.fullmatch(pattern, member, re.IGNORECASE) for member in members):
            raise not_read(path, what, cure)
    if geometries_among(members):
        return "zip"
    raise not_read(path, "a zip archive", _UNPACK)


def format_by_name(path: Place) -> Format:
    return FORMATS[BY_SUFFIX.get(path.suffix.lower(), "csv")]


def is_remote_folder(path: Place) -> bool:
    """Whether it is a URL of a folder that is no Zarr store and no geodatabase."""
    return isinstance(path, Url) and path.suffix.lower() != ".gdb" and path.is_dir() and not is_zarr(path)


def is_zarr(folder: Url) -> bool:
    return folder.suffix.lower() == ".zarr" or any((folder / name).is_file() for name in ("zarr.json", ".zgroup"))


def is_parquet(url: Url) -> bool:
    return _signed(url.head(HEAD_BYTES)) == "parquet"


def raster_format(path: Place) -> Format:
    """What is no dataset is left to GDAL."""
    if path.is_dir():
        return FORMATS["zarr"]
    named = _signed(head_of(path, HEAD_BYTES)), BY_SUFFIX.get(path.suffix.lower()), "geotiff"
    return next(FORMATS[name] for name in named if name and name != "zarr" and "raster" in FORMATS[name].kinds)


def output_format(path: str | os.PathLike[str] | Url, kind: str, others: str = "") -> Format:
    """`others` are more suffixes that the caller would take."""
    form = FORMATS[BY_SUFFIX.get((path := place_of(path)).suffix.lower(), "folder")]
    if kind not in form.kinds:
        raise GeoprojError(f"cannot tell the format of {path}: end its name in {others}{endings([kind])}")
    return form
