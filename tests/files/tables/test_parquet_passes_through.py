"""What passes through a Parquet file comes out as it went in, or the command says what it cannot keep."""

import csv
import datetime
import json
import subprocess
import sys
import uuid
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command_support import TO_SWISS, assert_pages_indexed, by_pyproj
from numpy.testing import assert_allclose

from geoproj.cli import run
from geoproj.files.tables import parquet_splice, parquet_table, thrift

POINT = {"lon": [8.5, 7.0], "lat": [47.0, 46.5]}
SPARK = b"org.apache.spark.sql.parquet.row.metadata"


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.parquet"


def transformed(source, suffix=".parquet"):
    target = source.with_name("out" + suffix)
    assert run(["transform", str(source), str(target), *TO_SWISS]) == 0
    return target


def as_csv(source):
    with transformed(source, ".csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    return {name: [row[name] for row in rows] for name in rows[0]}


def stored(path):
    """By Arrow's reading of the footer: each leaf's type, and its bytes and statistics in each row group."""
    file, data = pq.ParquetFile(path), path.read_bytes()
    leaves = {file.schema.column(i).path: [str(file.schema.column(i))] for i in range(len(file.schema))}
    for group in map(file.metadata.row_group, range(file.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns if group.num_rows else 0)):
            start = chunk.dictionary_page_offset or chunk.data_page_offset
            pages = data[start : start + chunk.total_compressed_size]
            known = chunk.statistics
            statistics = known and (known.null_count, known.has_min_max and repr((known.min_raw, known.max_raw)))
            leaves[chunk.path_in_schema].append((pages, chunk.compression, statistics))
    return leaves


def assert_copied(source, target):
    after = stored(target)
    assert list(after)[-2:] == ["x", "y"]
    assert dict(list(after.items())[:-2]) == stored(source)


def random_column(rng, rows, depth=0):
    whole, missing = rng.integers(-(2**31), 2**31, rows), rng.random(rows) < rng.choice([0, 0.3, 1], p=[0.5, 0.4, 0.1])
    words = pa.array([f"é{number % 7}" for number in whole], mask=missing)
    makers = [
        lambda: pa.array(whole.astype(rng.choice(["i1", "u2", "i4", "u8", "f4", "f8", "?"])), mask=missing),
        lambda: pa.array(
            whole * 1000, pa.timestamp(rng.choice(["ms", "us", "ns"]), rng.choice([None, "CET"])), missing
        ),
        lambda: pa.array(whole, pa.duration(rng.choice(["s", "ns"])), missing),
        lambda: pa.array((whole % 10**5).astype("i4"), pa.date32(), missing),
        lambda: pa.array([Decimal(int(number)) / 100 for number in whole], pa.decimal128(20, 2), missing),
        lambda: pa.array([rng.bytes(5) for _ in whole], pa.binary(5), missing),
        lambda: words.cast(pa.large_string()),
        lambda: words.cast(pa.string()).dictionary_encode(),
        lambda: pa.StructArray.from_arrays([random_column(rng, rows, 1) for _ in "ab"], ["lon", "b"]),
        lambda: pa.ListArray.from_arrays(np.sort(rng.integers(0, rows + 1, rows + 1)), random_column(rng, rows, 1)),
    ]
    return makers[rng.integers(len(makers) - 3 * depth)]()


@pytest.mark.parametrize("seed", range(16))
def test_generated_files_keep_their_bytes(source, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(parquet_table, "BATCH_ROWS", int(rng.choice([37, 1000])))
    monkeypatch.setattr(parquet_splice, "_HELD_BYTES", int(rng.choice([700, 10**6])))
    rows = int(rng.choice([0, 1, 300], p=[0.1, 0.1, 0.8]))
    lon, lat = np.where(np.arange(rows) % 200 < 80 * (seed % 2), np.nan, rng.uniform(6, 10, rows)), np.full(rows, 47.0)
    columns = {"lon": lon, "lat": lat} | {f"c.{i}": random_column(rng, rows) for i in range(rng.integers(1, 7))}
    table = pa.table({name: columns[name] for name in rng.permutation(list(columns))}, metadata={"owner": "survey"})
    options = {
        "row_group_size": int(rng.choice([70, 1000])),
        "compression": str(rng.choice(["none", "snappy", "gzip", "zstd"])),
        "data_page_version": str(rng.choice(["1.0", "2.0"])),
        "data_page_size": 64,
        "write_batch_size": 16,
    }
    flags = "use_dictionary write_statistics write_page_index write_page_checksum use_deprecated_int96_timestamps"
    pq.write_table(table, source, **options, **{flag: bool(rng.integers(2)) for flag in flags.split()})
    target = transformed(source)
    assert_copied(source, target)
    before, after = pq.read_table(source), pq.read_table(target, page_checksum_verification=True)
    assert after.drop_columns(["x", "y"]).schema.equals(before.schema, check_metadata=True)
    assert after.drop_columns(["x", "y", "lon"]).equals(before.drop_columns("lon"))
    expected = by_pyproj(4326, 2056, lon, lat)
    assert_allclose([after["x"], after["y"]], expected, rtol=0, atol=1e-6)
    # Other readers skip row groups and pages by the statistics and indexes.
    for limit in (2_500_000, 2_750_000):
        count = np.count_nonzero(expected[0] > limit)
        assert duckdb.sql(f"select count(y) from '{target}' where x > {limit}").fetchall() == [(count,)]
        assert len(pl.scan_parquet(target).filter(pl.col("x") > limit).select("y").collect()) == count
    file = pq.ParquetFile(target)
    for number in range(file.num_row_groups):
        x, group = file.read_row_group(number)["x"].drop_null().to_numpy(), file.metadata.row_group(number)
        statistics = group.column(group.num_columns - 2).statistics
        assert statistics.null_count == group.num_rows - len(x)
        assert (statistics.min, statistics.max) == ((x.min(), x.max()) if len(x) else (None, None))


def test_page_indexes_point_at_their_pages(source, monkeypatch):
    monkeypatch.setattr(parquet_table, "BATCH_ROWS", 130)
    table = pa.table({"lon": np.linspace(6, 10, 1000), "lat": np.full(1000, 47.0)})
    pq.write_table(table, source, row_group_size=400, data_page_size=64, write_batch_size=50, write_page_index=True)
    assert_pages_indexed(transformed(source))


@pytest.mark.parametrize("rows", [1, 63, 64, 9000])
@pytest.mark.parametrize("odd", [-7.5, np.inf, np.nan, 0.0, -0.0])
def test_new_doubles_read_as_those_that_arrow_writes(source, rows, odd):
    values = np.append(np.random.default_rng(rows).uniform(1, 9, rows - 1), odd)
    table, target = pa.table({"höhe": values}), source.with_name("out.parquet")
    pq.write_table(table, source, use_dictionary=False)
    with source.open("rb") as old, target.open("wb") as new:
        splice = parquet_splice.Splice(old, new, pa.schema([("höhe 2", pa.float64())]))
        splice.write(splice.encode([pa.array(np.append(5.0, values))[1:]]))
        splice.close()
    for read in (pq.read_table, pl.read_parquet, lambda path: duckdb.read_parquet(str(path)).fetchnumpy()):
        assert np.asarray(read(target)["höhe 2"]).tobytes() == values.tobytes()
    theirs, ours = stored(target).values()
    # For infinity alone, Arrow 23 gives the greatest finite number as the minimum.
    assert ours[1][1:] == (("SNAPPY", (0, "(inf, inf)")) if (rows, odd) == (1, np.inf) else theirs[1][1:])


def test_int96_timestamps_of_any_year(source):
    times = [datetime.datetime(9999, 12, 31, 23, 59, 59, 999999), datetime.datetime(1, 1, 1, 0, 0, 0, 1)]
    columns = {"until": times, "at": pa.array([1, None], pa.timestamp("ns"))}
    pq.write_table(pa.table(POINT | columns), source, use_deprecated_int96_timestamps=True, store_schema=False)
    assert duckdb.sql(f"select until from '{transformed(source)}'").fetchall() == [(time,) for time in times]
    cells = as_csv(source)
    assert cells["until"] == ["9999-12-31 23:59:59.999999000", "0001-01-01 00:00:00.000001000"]
    assert cells["at"] == ["1970-01-01 00:00:00.000000001", ""]


def test_the_copies_of_the_schema_gain_the_new_columns(source, capsys):
    spark = [{"name": name, "type": "double", "nullable": False, "metadata": {"comment": "GPS"}} for name in POINT]
    avro = {"type": "record", "name": "row", "fields": [{"name": name, "type": "double"} for name in POINT]}
    keys = {SPARK: json.dumps({"type": "struct", "fields": spark}), "parquet.avro.schema": json.dumps(avro)}
    pq.write_table(pa.table(POINT, metadata=keys | {"iceberg.schema": "{}", "pandas": "cut sho"}), source)
    file = pq.ParquetFile(transformed(source))
    for after in (file.metadata.metadata, file.schema_arrow.metadata):
        new = [{"name": name, "type": "double", "nullable": True, "metadata": {}} for name in "xy"]
        assert json.loads(after[SPARK])["fields"] == spark + new
        assert [field["name"] for field in json.loads(after[b"parquet.avro.schema"])["fields"]] == [*POINT, "x", "y"]
        assert b"pandas" not in after
    messages = capsys.readouterr().err
    assert "iceberg.schema cannot be extended" in messages and "pandas is left out" in messages


def test_a_file_from_duckdb(source):
    columns = """'c0ffee00-0000-4000-8000-000000000001'::uuid id, '{"a": 1}'::json doc, 'b'::enum('a', 'b') kind,
        interval '14 months 3 days 4.5 seconds' span, time '23:59:59.5' clock, 1.10::decimal(4, 2) price,
        18446744073709551615::ubigint big, 'w' || i % 3 word, 8.5::double lon, 47::double lat"""
    duckdb.sql(f"copy (select {columns} from range(3000) t(i)) to '{source}'")
    target = transformed(source)
    assert_copied(source, target)
    before, after = duckdb.sql(f"from '{source}'"), duckdb.sql(f"select * exclude (x, y) from '{target}'")
    assert (after.types, after.fetchall()) == (before.types, before.fetchall())
    for word, is_excluded in (("w1", False), ("w1b", True)):
        probe = f"select bloom_filter_excludes from parquet_bloom_probe('{target}', 'word', '{word}')"
        assert duckdb.sql(probe).fetchall() == [(is_excluded,)]
    expected = [str(uuid.UUID("c0ffee00000040008000000000000001")), '{"a": 1}', "b", "P14M3DT0H0M4.5S"]
    expected += ["23:59:59.500000", "1.10", "18446744073709551615"]
    assert [cells[0] for cells in as_csv(source).values()][:7] == expected


def test_a_file_from_polars(source):
    frame = pl.DataFrame(POINT).with_columns(
        size=pl.Series(["big", "small"], dtype=pl.Enum(["small", "unused", "big"])),
        kind=pl.Series(["a", None], dtype=pl.Categorical),
        note=pl.Series(["", None]),
        lag=pl.Series([datetime.timedelta(days=1, seconds=7384.5), datetime.timedelta(microseconds=-1)]),
    )
    frame.write_parquet(source)
    target = transformed(source)
    assert_copied(source, target)
    after = pl.read_parquet(target).drop("x", "y")
    assert after.schema == frame.schema and after.equals(frame)
    cells = as_csv(source)
    assert (cells["size"], cells["lag"]) == (["big", "small"], ["P1DT2H3M4.5S", "-P0DT0H0M0.000001S"])
    assert pl.read_csv(source.with_name("out.csv"))["note"].to_list() == ["", None]


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(10, 0, -5, name="station"),
        pd.RangeIndex(2, name="station"),
        pd.Index(["a", "b"], name="station"),
        pd.period_range("2024Q4", periods=2, freq="Q", name="station"),
        pd.RangeIndex(5, 7),
    ],
)
def test_a_file_from_pandas(source, index):
    columns = {
        "month": pd.PeriodIndex(["2024-02", None], freq="M"),
        "lag": pd.to_timedelta(["1 days 00:00:00.000000001", "-90s"]),
        "count": pd.array([1, None], "Int8"),
        "grade": pd.Categorical([3, 1], [3, 2, 1], ordered=True),
        "local": pd.DatetimeIndex(["1850-01-01", "2024-07-01"], tz="UTC").tz_convert("Europe/Zurich"),
    }
    frame = pd.DataFrame(POINT | columns).set_axis(index)
    frame.to_parquet(source)
    after = pd.read_parquet(transformed(source))
    pd.testing.assert_frame_equal(after.drop(columns=["x", "y"]), pd.read_parquet(source))
    cells = as_csv(source)
    assert cells[index.name or "__index_level_0__"] == list(map(str, index))
    assert cells["month"] == ["2024-02", ""] and cells["grade"] == ["3", "1"]
    assert list(map(pd.Timedelta, cells["lag"])) == list(frame["lag"])
    assert list(map(pd.Timestamp, cells["local"])) == list(frame["local"])


def test_periods_are_spelled_where_pandas_has_not_been_imported(source):
    pd.DataFrame(POINT | {"month": pd.period_range("2024-02", periods=2, freq="M")}).to_parquet(source)
    done = subprocess.run([sys.executable, "-m", "geoproj", "transform", source, "-", *TO_SWISS], capture_output=True)
    assert b",2024-03," in done.stdout


@pytest.mark.parametrize(
    "value", ["[1, 2]", "{'a': 1}", "'\\x00\\x01'::blob", "'\\xff'::blob", "'infinity'::date", "'infinity'::timestamp"]
)
def test_what_csv_cannot_hold_is_named(source, capsys, value):
    duckdb.sql(f"copy (select {value} odd, 8.5 lon, 47 lat) to '{source}'")
    assert run(["transform", str(source), str(source.with_name("out.csv")), *TO_SWISS]) == 1
    assert "CSV cannot hold the column 'odd'" in capsys.readouterr().err
    assert_copied(source, transformed(source))


def test_a_damaged_footer_gives_a_result_or_an_error(source, capsys):
    pq.write_table(pa.table(POINT | {"name": ["a", "b"]}), source, write_page_index=True, store_schema=False)
    data, rng, statuses = source.read_bytes(), np.random.default_rng(0), set()
    for place in rng.integers(len(data) - 8 - int.from_bytes(data[-8:-4], "little"), len(data), 80):
        source.write_bytes(data[:place] + rng.bytes(1) + data[place + 1 :])
        statuses.add(run(["transform", str(source), str(source.with_name("out.parquet")), *TO_SWISS]))
    assert statuses == {0, 1}


def test_a_table_needs_neither_pandas_nor_xarray(source):
    pq.write_table(pa.table({"lon": ["8°30′E", None], "lat": [47.0, None], "note": ['a "b"', ""]}), source)
    text = source.with_name("in.csv")
    text.write_text('lon,lat,note\n8°30′E,47,"a\nb"\n,,\n0.1,0,\n')
    (plain := source.with_name("plain.csv")).write_text("lon,lat\n8,47\n")
    targets = [str(source.with_name(name)) for name in ("out.csv", "out.parquet")]
    jobs = [["transform", str(path), target, *TO_SWISS] for path in (source, text, plain) for target in targets]
    code = f"import sys, geoproj.cli; print(*map(geoproj.cli.run, {jobs}), {{'pandas', 'xarray'}} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "0 0 0 0 0 0 set()\n" and "compile cache" not in done.stderr


def test_a_size_that_an_old_writer_understates(source):
    names = [f"place {i % 7}" for i in range(50)]
    pq.write_table(pa.table({"name": names, "lon": [8.0] * 50, "lat": [47.0] * 50}), source, compression="none")
    data = source.read_bytes()
    start = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    footer = thrift.decode(data[start:])[0]
    footer[4][0][1][0][3][7] -= thrift.decode(data[4:])[1]  # the first column's size, less its dictionary's header
    new = thrift.encode(footer.put(6, thrift.BINARY, b"parquet-mr version 1.2.8"))
    source.write_bytes(data[:start] + new + len(new).to_bytes(4, "little") + b"PAR1")
    assert pq.read_table(source)["name"].to_pylist() == names
    target = transformed(source)
    assert pq.read_table(target)["name"].to_pylist() == pl.read_parquet(target)["name"].to_list() == names


def test_pages_with_long_headers(source):
    notes = ["a" * 3000, "b" * 3000]
    pq.write_table(pa.table(POINT | {"note": notes}), source, data_page_version="2.0", write_page_index=False)
    assert pq.read_table(transformed(source))["note"].to_pylist() == notes
