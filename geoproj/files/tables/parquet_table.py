"""Parquet in and out, a batch at a time however large the row groups are."""

from __future__ import annotations

import io
import itertools
import json
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from geoproj.basics.errors import GeoprojError
from geoproj.files.columns import Added, Wanted, check_width, find_columns
from geoproj.files.request import Request
from geoproj.files.tables.batches import Batch, Passing, Reader, geometries_among, with_results
from geoproj.files.tables.buffers import is_binary, is_text, to_arrow
from geoproj.files.tables.cell_text import exact_times, spelled_out
from geoproj.files.tables.notation import decimal_mark
from geoproj.files.tables.parquet_pages import Encoded
from geoproj.files.tables.parquet_splice import Splice

BATCH_ROWS = 1 << 17
_BATCH_BYTES = 1 << 22
_GROUP_ROWS, _GROUP_BYTES = 1 << 18, 1 << 25  # of a file written afresh
_SAMPLE_ROWS = 500
_MOST_DICTIONARIES = 1000  # each takes memory, however few the rows
_USUAL_CRS = "OGC:CRS84"  # of a geometry column that names none


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise GeoprojError(f"the input is damaged or cut short, and cannot be read as Parquet ({error})") from None


def check_whole(path: Path) -> None:
    """The footer comes last, so a file that is cut short has none."""
    if path.is_file():  # the draft of a folder may have such a name too
        with path.open("rb") as stream, _damage_reported():
            pq.read_metadata(stream)


class ParquetReader:
    place, unit, label, has_nulls = "row", " rows", "", True
    indices: list[int]
    decimal: str | None

    def __init__(self, stream: IO[bytes], request: Request) -> None:
        self.stream, self._request = stream, request
        # Arrow reads a handle of its own without the GIL or a copy, and whatever a copier does with `stream` meanwhile.
        name = stream.name if isinstance(stream, io.BufferedReader) else None
        self._own = pa.OSFile(os.fsencode(os.path.abspath(name))) if isinstance(name, str) else None
        self.reads_apart = self._own is not None
        with _damage_reported():
            self._file = self._open()
            check_width(self._file.metadata.num_columns)
            self._schema = self._file.schema_arrow
            self.names: list[str] = self._schema.names
            self._leaves = {leaf.path: leaf for leaf in map(self._file.schema.column, range(len(self._file.schema)))}
        self.size: int | None = self._file.metadata.num_rows
        self._fields = list(self._schema)
        self.range_index: range | None = None  # of pandas, which is then the last of `names`
        self._has_unique_names = len(set(self.names)) == len(self.names)
        self.stored_geometries: Mapping[int, Any] = self._stored_geometries()
        if request.target_format != "parquet":
            self._find_range_index()

    def select(self, wanted: Sequence[Wanted]) -> None:
        self.indices = find_columns(self.names[: len(self._fields)], wanted)
        kinds = {i: one.kind for i, one in zip(self.indices, wanted, strict=True) if is_text(self._fields[i].type)}
        pairs = zip(self._sample(list(kinds), _SAMPLE_ROWS), kinds.values(), strict=False)
        self.decimal = self._request.decimal or decimal_mark(
            ((cell, kind) for cells, kind in pairs for cell in cells if cell), "."
        )

    def geometries(self) -> dict[int, Any]:
        strings = [i for i, field in enumerate(self._fields) if is_text(field.type)]
        as_text = geometries_among(zip(*self._sample(strings, 10), strict=True))
        return {strings[i]: crs for i, crs in as_text.items()} | dict(self.stored_geometries)

    def holds_bytes(self, index: int) -> bool:
        return is_binary(self._fields[index].type)

    def pieces(self, passing: Passing) -> Iterator[tuple[Callable[[], Batch], int]]:
        read = self.indices if passing == "nothing" else list(range(len(self._fields)))
        leaves = {i: self._leaves.get(self.names[i]) for i in read}
        times = [i for i, leaf in leaves.items() if leaf is not None and leaf.physical_type == "INT96"]
        row = 1
        with _damage_reported():
            coarse = self._open(coerce_int96_timestamp_unit="ms") if times else self._file
            for group in range(self._file.num_row_groups):
                rows, stated = self._batch_rows(group, read), self._file.metadata.row_group(group).num_rows
                if self.reads_apart and 0 < stated <= rows and not times:
                    yield partial(self._whole_group, group, read, row, passing), stated
                    row += stated
                    continue
                again = self._batches(coarse, times, rows, [group]) if times else itertools.repeat([])
                for columns, coarser in zip(self._batches(self._file, read, rows, [group]), again, strict=False):
                    by_index = dict(zip(read, columns, strict=True)), dict(zip(times, coarser, strict=True))
                    yield partial(self._batch, *by_index, row, passing), len(columns[0])
                    row += len(columns[0])
        if row - 1 < sum(self._file.metadata.row_group(i).num_rows for i in range(self._file.num_row_groups)):
            raise GeoprojError(f"the input is damaged or cut short: only {row - 1:,} of its rows could be read")

    def close(self) -> None:
        if self._own is not None:
            self._own.close()

    def _open(self, **options: Any) -> pq.ParquetFile:
        # Without a buffer size, Arrow reads each column of a row group whole.
        return pq.ParquetFile(
            self._own if self.reads_apart else self.stream, buffer_size=1 << 18, pre_buffer=False, **options
        )

    def _batches(
        self, file: pq.ParquetFile, indices: Sequence[int], rows: int, groups: Sequence[int] | None = None
    ) -> Iterator[list[pa.Array]]:
        """Of these columns only, where their names tell them apart."""
        names = [self.names[i] for i in indices] if self._has_unique_names else None
        for batch in file.iter_batches(rows, groups, names, use_threads=False):
            yield [batch.column(key) for key in names or indices]

    def _sample(self, indices: Sequence[int], rows: int) -> list[list[str]]:
        """The first cells of these columns of text."""
        if not indices or not self.size:
            return []
        with _damage_reported():
            columns = [column.cast(pa.large_binary()) for column in next(self._batches(self._file, indices, rows), [])]
        return [[(cell or b"").decode(errors="replace") for cell in column.to_pylist()] for column in columns]

    def _batch_rows(self, number: int, read: Sequence[int]) -> int:
        """So many that a batch is of a handy size. One value of a dictionary may stand in every row."""
        group, names = self._file.metadata.row_group(number), {self.names[i] for i in read}
        if all(pa.types.is_primitive(self._fields[i].type) for i in read):
            row_bytes = 8.0 * len(read)
        else:
            chunks = map(group.column, range(group.num_columns))
            stored = sum(chunk.total_uncompressed_size for chunk in chunks if chunk.path_in_schema in names)
            first = next(self._batches(self._file, read, 16, [number]), [])
            row_bytes = max(stored / max(group.num_rows, 1), sum(column.nbytes for column in first) / 16, 1)
        return int(np.clip(_BATCH_BYTES / row_bytes, 1, BATCH_ROWS))

    def _whole_group(self, number: int, read: Sequence[int], row: int, passing: Passing) -> Batch:
        """A row group that is one batch is decoded by the thread that works on it, so that several can be at once."""
        rows = self._file.metadata.row_group(number).num_rows
        with _damage_reported():
            batches = self._batches(self._open(metadata=self._file.metadata), read, rows, [number])
            columns: list[Any] = next(batches, [[]])
        if len(columns[0]) != rows:
            raise GeoprojError(f"the input is damaged: only {row - 1 + len(columns[0]):,} of its rows could be read")
        return self._batch(dict(zip(read, columns, strict=True)), {}, row, passing)

    def _batch(self, columns: dict[int, pa.Array], coarser: dict[int, pa.Array], row: int, passing: Passing) -> Batch:
        cells = [columns[i] for i in self.indices]
        places = np.arange(row, row + len(cells[0]))
        if passing == "nothing":
            return Batch(cells, places)
        passed = [
            exact_times(coarser[i], column, self.names[i])
            if i in coarser
            else spelled_out(column, self._fields[i], self._logical_type(i))
            for i, column in columns.items()
        ]
        if self.range_index is not None:
            passed.append(to_arrow(self.range_index.start + self.range_index.step * (places - 1)))
        return Batch(cells, places, passed)

    def _logical_type(self, index: int) -> str:
        leaf = self._leaves.get(self.names[index])
        return "Geometry" if index in self.stored_geometries else "" if leaf is None else str(leaf.logical_type)

    def _json_key(self, key: bytes) -> Any:
        try:
            return json.loads((self._file.metadata.metadata or {})[key])
        except (KeyError, ValueError, RecursionError):
            return None

    def _find_range_index(self) -> None:
        """pandas stores an index that counts evenly in no column, but as its start and step."""
        with suppress(LookupError, TypeError, ValueError, OverflowError):
            (index,) = self._json_key(b"pandas")["index_columns"]
            steps, name = range(index["start"], index["stop"], index["step"]), index["name"]
            if len(steps) == self.size and (name is not None or steps != range(len(steps))):
                self.range_index = steps
                self.names = [*self.names, "__index_level_0__" if name in (None, *self.names) else str(name)]

    def _stored_geometries(self) -> dict[int, Any]:
        """Those that GeoParquet's metadata or Parquet's own types declare."""
        found = {}
        for path, leaf in self._leaves.items():
            if leaf.physical_type == "BYTE_ARRAY" and str(leaf.logical_type).startswith(("Geometry", "Geography")):
                crs = json.loads(leaf.logical_type.to_json()).get("crs") or _USUAL_CRS
                if isinstance(crs, str) and crs.startswith("projjson:"):
                    crs = self._json_key(crs.removeprefix("projjson:").encode())
                found[path] = crs.replace("srid:", "EPSG:") if isinstance(crs, str) else crs
        with suppress(AttributeError, LookupError, TypeError):
            found |= {name: about.get("crs", _USUAL_CRS) for name, about in self._json_key(b"geo")["columns"].items()}
        return {i: found[name] for i, name in enumerate(self.names) if name in found}


def _field(column: Added) -> pa.Field:
    kind = pa.string() if column.replaces is not None else pa.float64() if column.decimals else pa.int32()
    return pa.field(column.name, kind)


def _arrays(added: Sequence[Added], results: Sequence[Any]) -> list[pa.Array]:
    def numbers(values: Any, kind: pa.DataType) -> pa.Array:
        array = to_arrow(values, np.isnan(values))
        return array if array.type == kind else array.cast(kind)  # even an idle cast imports Arrow's functions

    return [
        values if column.replaces is not None else numbers(values, _field(column).type)
        for column, values in zip(added, results, strict=True)
    ]


class ParquetCopier:
    """From Parquet, whose other columns are not even decoded."""

    passing: Passing = "nothing"

    def __init__(self, stream: IO[bytes], reader: ParquetReader, added: Sequence[Added], request: Request) -> None:
        fields = [
            field.with_type(pa.binary())
            if column.replaces is not None and reader.holds_bytes(column.replaces)
            else field
            for column, field in zip(added, map(_field, added), strict=True)
        ]
        self._added, self._splice = added, Splice(reader.stream, stream, pa.schema(fields))
        self.write, self.finish, self.close = self._splice.write, self._splice.close, self._splice.discard

    def encode(self, batch: Batch, results: Sequence[Any]) -> Encoded:
        return self._splice.encode(_arrays(self._added, results))


class ParquetWriter:
    """From a format of text."""

    passing: Passing = "columns"

    def __init__(self, stream: IO[bytes], reader: Reader, added: Sequence[Added], request: Request) -> None:
        names = reader.names
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise GeoprojError(f"Parquet cannot hold two columns named {repeated[0]!r}: rename one, or write CSV")
        self._added, self._waiting = added, list[pa.RecordBatch]()
        self._rows = self._bytes = 0
        self._schema = pa.schema(with_results([(name, pa.string()) for name in names], added, map(_field, added)))
        # Coordinates hardly repeat, and building their dictionary would take longer than all else.
        self._writer = pq.ParquetWriter(stream, self._schema, use_dictionary=list(names[:_MOST_DICTIONARIES]))

    def encode(self, batch: Batch, results: Sequence[Any]) -> pa.RecordBatch:
        columns = with_results(batch.columns, self._added, _arrays(self._added, results))
        return pa.RecordBatch.from_arrays(columns, schema=self._schema)

    def write(self, encoded: pa.RecordBatch) -> None:
        """Batches are gathered, because each row group adds a description of every column to the file's footer."""
        self._waiting.append(encoded)
        self._rows, self._bytes = self._rows + len(encoded), self._bytes + encoded.get_total_buffer_size()
        if self._rows >= _GROUP_ROWS or self._bytes >= _GROUP_BYTES:
            self.finish()

    def finish(self) -> None:
        if self._rows:
            self._writer.write_table(pa.Table.from_batches(self._waiting))
        self._waiting, self._rows, self._bytes = [], 0, 0

    def close(self) -> None:
        try:
            self._writer.close()
        finally:
            self._writer.is_open = False  # or after a full disk it tries again when collected, and prints a traceback
