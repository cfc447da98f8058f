"""The pages of a column of WKB, from the usual writers and as the usual readers see them."""

import json

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from command_support import assert_pages_indexed
from shape_support import assert_moved, every_type
from vector_support import transform

from geoproj.files.tables import parquet_splice, parquet_table
from geoproj.shapes.extension import GeometryType

CODECS = ["none", "snappy", "gzip", "brotli", "zstd", "lz4"]
GEO = {
    "geo": json.dumps({"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"}}})
}


@pytest.fixture
def paths(tmp_path):
    return tmp_path / "in.parquet", tmp_path / "out.parquet"


def mixture(rng, rows, missing):
    points = shapely.points(rng.uniform((6, 46), (10, 47), (rows, 2)))
    shapes = np.where(rng.random(rows) < 0.7, points, rng.choice(np.append(every_type(), every_type("Z")), rows))
    shapes[shapely.is_missing(shapes)] = points[0]
    shapes[rng.random(rows) < missing] = None
    return shapes


def table_of(shapes, kind=None):
    column = pa.array(shapely.to_wkb(shapes, flavor="iso"), kind or pa.binary())
    return pa.table({"id": np.arange(len(shapes)), "geometry": column, "after": -np.arange(len(shapes))}, metadata=GEO)


def assert_read_by_all(path, shapes):
    table = pq.read_table(path, page_checksum_verification=True)
    cells = table["geometry"].to_pylist()
    assert_moved(shapely.from_wkb(cells), shapes)
    assert table["id"].to_pylist() == (-table["after"].to_numpy()).tolist() == list(range(len(shapes)))
    assert [cell for (cell,) in pl.read_parquet(path, columns=["geometry"]).rows()] == cells
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
        database.execute("set enable_geoparquet_conversion = false")
        assert [
            cell for (cell,) in database.execute("select geometry from read_parquet(?)", [str(path)]).fetchall()
        ] == cells


@pytest.mark.parametrize("seed", range(24))
def test_pages_of_every_kind(paths, capsys, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(parquet_table, "BATCH_ROWS", int(rng.choice([63, 200, 10**5])))
    monkeypatch.setattr(parquet_splice, "_HELD_BYTES", int(rng.choice([700, 10**6])))
    shapes = mixture(rng, 700, rng.choice([0, 0.01, 0.5, 1], p=[0.4, 0.3, 0.2, 0.1]))
    options = {
        "compression": CODECS[seed % 6],
        "data_page_version": ("1.0", "2.0")[seed // 6 % 2],
        "use_dictionary": seed < 12,
        "dictionary_pagesize_limit": int(rng.choice([2000, 10**6])),
        "write_page_index": bool(rng.integers(2)),
    }
    table = table_of(shapes, rng.choice([pa.binary(), pa.large_binary()]))
    small = {"row_group_size": 450, "data_page_size": 1000, "write_batch_size": 30, "write_page_checksum": True}
    pq.write_table(table, paths[0], **options, **small)
    transform(capsys, *paths)
    assert_read_by_all(paths[1], shapes)
    for group in (0, 1):
        old, new = (pq.read_metadata(path).row_group(group).column(1) for path in paths)
        assert (new.compression, new.statistics.null_count) == (old.compression, old.statistics.null_count)
        assert new.num_values == old.num_values


@pytest.mark.parametrize("codec", CODECS)
def test_own_pages_and_those_of_arrow_make_one_column(paths, codec):
    """Doubles with a NaN are left to Arrow."""
    values = np.array([1.5, 2.5, np.nan, -4.0, 7.0, 8.0])
    pq.write_table(pa.table({"x": np.zeros(6)}), paths[0], compression=codec)
    with paths[0].open("rb") as old, paths[1].open("wb") as new:
        splice = parquet_splice.Splice(old, new, pa.schema([("x", pa.float64())]))
        for part in np.split(values, [2, 4, 4]):
            splice.write(splice.encode([pa.array(part)]))
        splice.close()
    for read in (pq.read_table, pl.read_parquet, lambda path: duckdb.read_parquet(str(path)).fetchnumpy()):
        np.testing.assert_array_equal(read(paths[1])["x"], values)


def test_the_statistics_of_the_type_geometry_cover_every_batch(paths, capsys, monkeypatch):
    monkeypatch.setattr(parquet_table, "BATCH_ROWS", 50)
    shapes = mixture(np.random.default_rng(0), 300, 0.1)
    shapes[:50], shapes[50:100], shapes[100:150] = shapely.Point(), None, shapely.Point(5, 45)
    kind = GeometryType(pa.binary(), "geoarrow.wkb", {})
    pq.write_table(table_of(shapes, kind), paths[0])
    transform(capsys, *paths)
    cells = pq.read_table(paths[1])["geometry"].to_pylist()
    pq.write_table(table_of(shapely.from_wkb(cells), kind), paths[0])
    expected, found = (pq.read_metadata(path).row_group(0).column(1).geo_statistics.to_dict() for path in paths)
    assert found == expected and found["zmax"] is not None


def test_the_page_index_points_at_the_pages(paths, capsys, monkeypatch):
    monkeypatch.setattr(parquet_table, "BATCH_ROWS", 130)
    table = table_of(mixture(np.random.default_rng(0), 1000, 0.1))
    pq.write_table(table, paths[0], row_group_size=400, write_page_index=True)
    transform(capsys, *paths)
    assert_pages_indexed(paths[1])
