"""Writes a Parquet file that is another with some columns added or replaced.

The other columns are copied as the bytes that they are, with their types, encodings, statistics, page indexes and
Bloom filters. Arrow encodes each batch of the new columns as a small file, whose pages are strung together here.
Doubles without a gap are a page nearly as they lie in memory, and so are `Plain` byte strings. Arrow would take
several times as long over them.
"""

from __future__ import annotations

import io
import struct
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from geoproj.arrays.loops import Array
from geoproj.basics.errors import GeoprojError, UnsupportedError
from geoproj.files.tables.buffers import to_numpy
from geoproj.files.tables.parquet_keys import with_fields
from geoproj.files.tables.thrift import BINARY, I16, I32, I64, LIST, STRUCT, Items, Struct, decode, encode, varint

# The numbers of the fields that matter here, from the format's parquet.thrift.
_SCHEMA, _ROW_GROUPS, _KEYS, _ORDERS, _ENCRYPTION = 2, 4, 5, 7, 8  # FileMetaData
_NAME, _CHILDREN = 4, 5  # SchemaElement
_CHUNKS, _GROUP_PLAIN_SIZE, _ROWS, _SORTING, _GROUP_START, _GROUP_SIZE, _ORDINAL = range(1, 8)  # RowGroup
_OTHER_FILE, _OLD_START, _ABOUT, _OFFSET_INDEX, _COLUMN_INDEX = 1, 2, 3, 4, 6  # ColumnChunk; a length follows an index
_TYPE, _ENCODINGS, _PATH, _CODEC, _VALUES, _PLAIN_SIZE, _SIZE = range(1, 8)  # ColumnMetaData
_DATA_PAGE, _INDEX_PAGE, _DICTIONARY_PAGE, _STATISTICS, _PAGE_COUNTS, _BLOOM, _BLOOM_SIZE = range(9, 16)
_SIZE_STATISTICS, _GEOSPATIAL_STATISTICS = 16, 17
_NULLS, _MAX, _MIN, _NANS = 3, 5, 6, 9  # Statistics
_PAGES, _PAGE_START, _PAGE_LENGTH, _FIRST_ROW = 1, 1, 2, 3  # OffsetIndex and PageLocation
_PAGE_SIZE, _DATA_HEADERS, _PAGE_VALUES = 3, (5, 8), 1  # PageHeader, and the two versions of DataPageHeader
_DOUBLE, _BYTES, _PLAIN, _RUNS, _DATA = 5, 6, 0, 3, 0  # of the enums Type, Encoding and PageType

_NUMBER_CODES = {1: "<i", 4: "<f", 5: "<d"}  # by physical type
_SNAPPY = 1
_CODECS = {0: "none", _SNAPPY: "snappy", 2: "gzip", 4: "brotli", 6: "zstd", 7: "lz4"}
_MAGIC = b"PAR1"
_HELD_BYTES = 1 << 26  # of a row group's new pages; the rest wait in a temporary file
_COPY_BYTES = 1 << 20
_LARGEST_PAGE = (1 << 31) - 1


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except GeoprojError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise GeoprojError(f"the input is damaged, and cannot be read as Parquet ({error!r})") from None


class Plain(NamedTuple):
    """A batch of byte strings as a page holds them: each that is present follows its length in four bytes."""

    data: Array
    is_present: Array


class _Part(NamedTuple):
    """A batch of one leaf of the new columns."""

    chunk: Struct
    pages: memoryview | int | None  # or their place in the temporary file, or None once they are in the output
    locations: list[Struct]
    first_row: int = 0


Encoded = tuple[int, list[_Part]]  # some rows, and their part of each leaf


class Splice:
    """Each of `fields` takes the place of the column of its name in `source`, or else follows the last column.

    It moves about in `source`, so only the thread that calls `write` may read that meanwhile.
    """

    def __init__(self, source: IO[bytes], target: IO[bytes], fields: pa.Schema) -> None:
        self._source, self._target, self._fields = source, target, fields
        with _damage_reported():
            self._footer = footer = _read_footer(source)
            if _ENCRYPTION in footer:
                raise GeoprojError("the input is an encrypted Parquet file: decrypt it first")
            self._groups = (group for raw in footer[_ROW_GROUPS] if (group := decode(raw)[0])[_ROWS])
            self._group = next(self._groups, None)
            first = Struct() if self._group is None else self._group[_CHUNKS][0]
            self._has_page_index = _OFFSET_INDEX in first  # some readers need it of every column or of none
            # Coordinates hardly compress, so a slow codec is worth its time only for what it was chosen for.
            replaces = not _columns(footer).keys().isdisjoint(name.encode() for name in fields.names)
            is_kept = first and replaces and first[_ABOUT][_CODEC] in _CODECS
            self._codec = first[_ABOUT][_CODEC] if is_kept else _SNAPPY
            new = _read_footer(io.BytesIO(self._small_file(fields, None)))
            self._leaves = self._join_schemas(new)
        self._leaf_counts = [len(leaves) for _, leaves in _columns(new).values()]
        # The pages of the first new leaf go straight to the output, after the old leaves before it.
        self._first_new = next(i for i, (is_new, _) in enumerate(self._leaves) if is_new)
        self._written: list[tuple[Struct, Struct | None]] = []
        self._parts: list[list[_Part]] = []
        self._rows = self._held = self._at = self._group_start = 0
        self._overflow: IO[bytes] | None = None
        self._done = Items(STRUCT)
        self._put(_MAGIC)

    def encode(self, arrays: Sequence[pa.Array | Plain]) -> Encoded:
        """An array for each of the fields. Any thread may call this, in any order."""
        if not (rows := len(arrays[0].is_present if isinstance(arrays[0], Plain) else arrays[0])):
            return 0, []
        pages = [self._own_page(*pair) for pair in zip(self._fields, arrays, strict=True)]
        others = [i for i, page in enumerate(pages) if page is None]
        by_arrow = self._by_arrow(pa.schema([self._fields[i] for i in others]), [arrays[i] for i in others])
        parts = [
            page or next(by_arrow) for page, count in zip(pages, self._leaf_counts, strict=True) for _ in range(count)
        ]
        return rows, parts

    def write(self, encoded: Encoded) -> None:
        """The batches in their order. None may reach across two row groups of the source."""
        (rows, parts), group = encoded, self._group
        if not rows:
            return
        if group is None or self._rows + rows > group[_ROWS]:
            raise GeoprojError("the input is damaged: a row group has more rows than it says")
        if not self._parts:
            self._group_start = self._at
            with _damage_reported():
                self._written = [self._write_old(group[_CHUNKS][leaf]) for _, leaf in self._leaves[: self._first_new]]
        parts, direct = [part._replace(first_row=self._rows) for part in parts], self._leaves[self._first_new][1]
        self._parts.append([self._placed(part) if i == direct else self._kept(part) for i, part in enumerate(parts)])
        self._rows += rows
        if self._rows == group[_ROWS]:
            with _damage_reported():
                self._finish_group(group)
                self._group = next(self._groups, None)
            self.discard()

    def close(self, changes: Mapping[bytes, bytes] | None = None) -> None:
        """Finish the file. `changes` are set in its key-value metadata."""
        if self._group is not None:
            raise GeoprojError("the input is damaged: a row group has fewer rows than it says")
        footer = self._footer
        with _damage_reported():
            keys = with_fields({pair[1]: pair.get(2) for pair in footer.get(_KEYS, ())}, self._fields, changes or {})
        pairs = [Struct().put(1, BINARY, key) for key in keys]
        for pair, value in zip(pairs, keys.values(), strict=True):
            if value is not None:
                pair.put(2, BINARY, value)
        if pairs:
            footer.put(_KEYS, LIST, Items(STRUCT, pairs))
        data = encode(footer.put(_ROW_GROUPS, LIST, self._done))
        self._put(data + struct.pack("<I", len(data)) + _MAGIC)

    def discard(self) -> None:
        """Let go of the batches that wait for the rest of their row group."""
        if self._overflow is not None:
            self._overflow.close()
        self._parts, self._rows, self._held, self._overflow = [], 0, 0, None

    def _small_file(self, fields: pa.Schema, batch: pa.RecordBatch | None) -> pa.Buffer:
        sink = pa.BufferOutputStream()
        # Without dictionaries a page stands on its own, so pages from several files make one column chunk.
        options = {"use_dictionary": False, "store_schema": False, "write_page_index": self._has_page_index}
        with pq.ParquetWriter(sink, fields, compression=_CODECS[self._codec], **options) as writer:
            if batch is not None:
                writer.write_batch(batch, row_group_size=len(batch))
        return sink.getvalue()

    def _join_schemas(self, new: Struct) -> list[tuple[bool, int]]:
        """Put the new columns into the footer. For each leaf, tell whether it is new and its number in its file."""
        footer, new_columns = self._footer, _columns(new)
        root, columns = footer[_SCHEMA][0], _columns(footer) | new_columns
        footer[_SCHEMA] = Items(STRUCT, [root, *(element for elements, _ in columns.values() for element in elements)])
        root[_CHILDREN] = len(columns)
        leaves = [(name in new_columns, leaf) for name, (_, numbers) in columns.items() for leaf in numbers]
        if footer.get(_ORDERS):
            footer[_ORDERS] = Items(STRUCT, [(new if is_new else footer)[_ORDERS][leaf] for is_new, leaf in leaves])
        return leaves

    def _by_arrow(self, fields: pa.Schema, arrays: list[pa.Array]) -> Iterator[_Part]:
        """A part for each leaf. Nothing is done until the first is asked for."""
        file = self._small_file(fields, pa.RecordBatch.from_arrays(arrays, schema=fields))
        (group,), data = _read_footer(pa.BufferReader(file))[_ROW_GROUPS], memoryview(file)
        for chunk in decode(group)[0][_CHUNKS]:
            start, size = chunk[_ABOUT][_DATA_PAGE], chunk[_ABOUT][_SIZE]
            locations = decode(bytes(data[chunk[_OFFSET_INDEX] :]))[0][_PAGES] if self._has_page_index else []
            yield _Part(chunk, data[start : start + size], locations)

    def _own_page(self, field: pa.Field, array: pa.Array | Plain) -> _Part | None:
        """None for what Arrow must encode, such as NaN or a zero at an end, whose statistics have special rules."""
        if isinstance(array, Plain):
            return self._page(field.name, _BYTES, *array, Struct())
        if not (field.nullable and field.type == array.type == pa.float64()) or array.null_count:
            return None
        values = to_numpy(array).astype("<f8", copy=False)
        ends = values.min(), values.max()
        if not all(abs(end) > 0 for end in ends):
            return None
        statistics = Struct().put(_NANS, I64, 0)
        for number, end in zip((_MIN, _MAX), ends, strict=True):
            statistics.put(number, BINARY, struct.pack("<d", end))
        return self._page(field.name, _DOUBLE, values, np.ones(len(values), bool), statistics)

    def _page(self, name: str, kind: int, values: Array, is_present: Array, statistics: Struct) -> _Part:
        """Its definition levels are one run of ones if every value is present, and else one run of packed bits."""
        count, bits = len(is_present), np.packbits(is_present, bitorder="little").tobytes()
        nulls = count - int(np.count_nonzero(is_present))
        levels = varint(len(bits) << 1 | 1) + bits if nulls else varint(count << 1) + b"\x01"
        plain, codec = b"".join([struct.pack("<I", len(levels)), levels, values.data]), _CODECS[self._codec]
        packed = plain if codec == "none" else pa.compress(plain, "lz4_raw" if codec == "lz4" else codec)
        if max(len(plain), len(packed)) > _LARGEST_PAGE:
            raise UnsupportedError(f"a batch of the column {name!r} outgrows the 2 GB of a page of Parquet")
        kinds = _integers(count, _PLAIN, _RUNS, _RUNS)
        header = encode(_integers(_DATA, len(plain), len(packed)).put(_DATA_HEADERS[0], STRUCT, kinds))
        page = b"".join([header, packed])
        about = _integers(kind).put(_ENCODINGS, LIST, Items(I32, [_PLAIN, _RUNS])).put(_CODEC, I32, self._codec)
        about.put(_PATH, LIST, Items(BINARY, [name.encode()])).put(
            _STATISTICS, STRUCT, statistics.put(_NULLS, I64, nulls)
        )
        about.put(_VALUES, I64, count).put(_DATA_PAGE, I64, 0)
        about.put(_PLAIN_SIZE, I64, len(header) + len(plain)).put(_SIZE, I64, len(page))
        place = Struct().put(_PAGE_START, I64, 0).put(_PAGE_LENGTH, I32, len(page)).put(_FIRST_ROW, I64, 0)
        return _Part(Struct().put(_ABOUT, STRUCT, about), memoryview(page), [place] * self._has_page_index)

    def _kept(self, part: _Part) -> _Part:
        self._held += part.chunk[_ABOUT][_SIZE]
        if self._held <= _HELD_BYTES or not isinstance(part.pages, memoryview):
            return part
        self._overflow = self._overflow or tempfile.TemporaryFile()  # noqa: SIM115
        place = self._overflow.tell()
        self._overflow.write(part.pages)
        return part._replace(pages=place)

    def _placed(self, part: _Part) -> _Part:
        """With its pages in the output."""
        about = part.chunk[_ABOUT]
        if part.pages is not None:
            for page in part.locations:
                page[_PAGE_START] += self._at - about[_DATA_PAGE]
                page[_FIRST_ROW] += part.first_row
            about[_DATA_PAGE] = self._at
        if isinstance(part.pages, memoryview):
            self._put(part.pages)
        elif part.pages is not None and self._overflow is not None:
            self._copy(self._overflow, part.pages, about[_SIZE])
        return part._replace(pages=None)

    def _finish_group(self, group: Struct) -> None:
        written = self._written + [
            self._write_new([parts[leaf] for parts in self._parts]) if is_new else self._write_old(group[_CHUNKS][leaf])
            for is_new, leaf in self._leaves[self._first_new :]
        ]
        group.put(_GROUP_START, I64, self._group_start).put(_GROUP_SIZE, I64, self._at - self._group_start)
        for chunk, locations in written:
            self._write_indexes(chunk.put(_OLD_START, I64, 0), locations)
        chunks = Items(STRUCT, [chunk for chunk, _ in written])
        group[_CHUNKS], group[_GROUP_PLAIN_SIZE] = chunks, sum(chunk[_ABOUT][_PLAIN_SIZE] for chunk in chunks)
        if _ORDINAL in group:
            group.put(_ORDINAL, I16, len(self._done))
        for column in group.get(_SORTING, ()):
            if self._leaves[column[1] : column[1] + 1] != [(False, column[1])]:  # it was replaced, or has moved
                group.drop(_SORTING)
        self._done.append(encode(group))

    def _write_old(self, chunk: Struct) -> tuple[Struct, Struct | None]:
        """Copy the pages. Returns the chunk and its offset index, both true of the new place."""
        if chunk.get(_OTHER_FILE):
            raise GeoprojError("the input only describes other Parquet files: name their folder instead")
        about = chunk[_ABOUT]
        offsets = [field for field in (_DATA_PAGE, _INDEX_PAGE, _DICTIONARY_PAGE) if about.get(field, 0) > 0]
        start = min(about[field] for field in offsets)
        shift, lacking = self._at - start, max(_length(self._source, start, about[_VALUES]) - about[_SIZE], 0)
        about[_SIZE], about[_PLAIN_SIZE] = about[_SIZE] + lacking, about[_PLAIN_SIZE] + lacking
        self._copy(self._source, start, about[_SIZE])
        for field in offsets:
            about[field] += shift
        if not chunk.get(_OFFSET_INDEX):
            return chunk, None
        index = decode(_read(self._source, chunk[_OFFSET_INDEX], chunk[_OFFSET_INDEX + 1]))[0]
        for page in index[_PAGES]:
            page[_PAGE_START] += shift
        return chunk, index

    def _write_new(self, parts: Sequence[_Part]) -> tuple[Struct, Struct | None]:
        parts = list(map(self._placed, parts))
        about = _joined([part.chunk[_ABOUT] for part in parts])
        pages = Items(STRUCT, [page for part in parts for page in part.locations])
        return Struct().put(_ABOUT, STRUCT, about), Struct().put(_PAGES, LIST, pages) if pages else None

    def _write_indexes(self, chunk: Struct, offset_index: Struct | None) -> None:
        about = chunk[_ABOUT]
        if start := about.get(_BLOOM):
            if not (size := about.get(_BLOOM_SIZE)):
                self._source.seek(start)
                header, length = decode(self._source.read(256))
                size = length + header[1]
            about[_BLOOM] = self._at
            self._copy(self._source, start, size)
        if start := chunk.get(_COLUMN_INDEX):
            chunk[_COLUMN_INDEX] = self._at
            self._copy(self._source, start, chunk[_COLUMN_INDEX + 1])
        if offset_index is not None:
            data = encode(offset_index)
            chunk.put(_OFFSET_INDEX, I64, self._at).put(_OFFSET_INDEX + 1, I32, len(data))
            self._put(data)

    def _copy(self, file: IO[bytes], start: int, size: int) -> None:
        for at in range(start, start + size, _COPY_BYTES):
            self._put(_read(file, at, min(_COPY_BYTES, start + size - at)))

    def _put(self, data: bytes | memoryview) -> None:
        self._target.write(data)
        self._at += len(data)


def _integers(*values: int) -> Struct:
    """With these as its first fields."""
    result = Struct()
    for field, value in enumerate(values, 1):
        result.put(field, I32, value)
    return result


def _read(file: IO[bytes], start: int, size: int) -> bytes:
    if min(start, size) < 0 or start + size > file.seek(0, io.SEEK_END):
        raise ValueError("it points beyond its end")
    file.seek(start)
    return file.read(size)


def _length(file: IO[bytes], start: int, values: int) -> int:
    """Of the pages that hold so many values. Old writers state a size without the dictionary's header."""
    at, room = start, 256
    while values > 0:
        file.seek(at)
        data = file.read(room)
        try:
            header, length = decode(data)
        except ValueError:  # its statistics may be long
            if len(data) < room or room > _HELD_BYTES:
                raise
            room *= 16
            continue
        if header[_PAGE_SIZE] < 0:
            raise ValueError("a page has a negative size")
        values -= sum(header[field][_PAGE_VALUES] for field in _DATA_HEADERS if field in header)
        at += length + header[_PAGE_SIZE]
    return at - start


def _read_footer(file: IO[bytes]) -> Struct:
    end = file.seek(0, io.SEEK_END) - 8
    (size,) = struct.unpack("<I", _read(file, end, 4))
    return decode(_read(file, end - size, size), {_ROW_GROUPS})[0]


def _columns(footer: Struct) -> dict[bytes, tuple[list[Struct], list[int]]]:
    """For each column, its elements of the schema, which lists a tree depth first, and the numbers of its leaves."""
    columns: dict[bytes, tuple[list[Struct], list[int]]] = {}
    awaited = leaf = 0
    for element in footer[_SCHEMA][1:]:
        if not awaited:
            if element[_NAME] in columns:
                raise GeoprojError(f"Parquet cannot hold two columns named {element[_NAME].decode()!r}: write CSV")
            elements, leaves = columns[element[_NAME]] = [], []
            awaited = 1
        elements.append(element)
        awaited += element.get(_CHILDREN, 0) - 1
        if _TYPE in element and not element.get(_CHILDREN):
            leaves.append(leaf)
            leaf += 1
    return columns


def _joined(abouts: Sequence[Struct]) -> Struct:
    """The description of a column chunk from those of its parts."""
    whole, parts = abouts[0], [about[_STATISTICS] for about in abouts if _STATISTICS in about]
    if len(abouts) == 1:
        return whole
    for field in (_VALUES, _PLAIN_SIZE, _SIZE):
        whole[field] = sum(about[field] for about in abouts)
    whole[_ENCODINGS] = Items(I32, sorted({encoding for about in abouts for encoding in about[_ENCODINGS]}))
    whole.drop(_STATISTICS, _PAGE_COUNTS, _SIZE_STATISTICS, _GEOSPATIAL_STATISTICS)
    if len(parts) < len(abouts):
        return whole
    statistics = Struct()
    for field in (_NULLS, _NANS):
        if all(field in part for part in parts):
            statistics.put(field, I64, sum(part[field] for part in parts))
    if code := _NUMBER_CODES.get(whole[_TYPE]):
        for field, pick in ((_MIN, min), (_MAX, max)):
            if ends := [part[field] for part in parts if field in part]:
                statistics.put(field, BINARY, pick(ends, key=lambda raw: struct.unpack(code, raw)))
    return whole.put(_STATISTICS, STRUCT, statistics)
