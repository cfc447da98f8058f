"""Batches of new columns as pages of Parquet, which can be strung together into column chunks.

Doubles without a gap are a page nearly as they lie in memory, and so is WKB. Arrow would take twice as long over them,
or more. It encodes all else, as a small file from which the pages are taken.
"""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from geoproj.arrays.loops import Array
from geoproj.basics.errors import UnsupportedError
from geoproj.files.tables import parquet_footer as fmt
from geoproj.files.tables.buffers import to_numpy
from geoproj.files.tables.parquet_footer import columns_of, read_footer
from geoproj.files.tables.thrift import BINARY, DOUBLE, I32, I64, LIST, STRUCT, Items, Struct, decode, encode, varint

_NUMBER_CODES = {1: "<i", 4: "<f", 5: "<d"}  # by physical type
_SNAPPY = 1
_CODECS = {0: "none", _SNAPPY: "snappy", 2: "gzip", 4: "brotli", 6: "zstd", 7: "lz4"}
_LARGEST_PAGE = (1 << 31) - 1


class Plain(NamedTuple):
    """A page of byte strings: its `levels`, and then each string that is present after its length in four bytes."""

    page: Array
    is_present: Array


class Part(NamedTuple):
    """A batch of one leaf of the new columns."""

    chunk: Struct
    # In pieces. While they wait in a temporary file this is their place, and once they are in the output it is None.
    pages: tuple[bytes | memoryview, ...] | int | None
    locations: list[Struct]
    first_row: int = 0


Encoded = tuple[int, list[Part]]  # some rows, and their part of each leaf


def levels(is_present: Array) -> bytes:
    """With which a page of a flat, optional column begins: one run of ones, or else one run of packed bits."""
    if is_present.all():
        run = varint(len(is_present) << 1) + b"\x01"
    else:
        bits = np.packbits(is_present, bitorder="little").tobytes()
        run = varint(len(bits) << 1 | 1) + bits
    return struct.pack("<I", len(run)) + run


class PageEncoder:
    """`codec` is the format's number for it. Snappy stands in for None, and for one that Arrow cannot write."""

    def __init__(self, fields: pa.Schema, codec: int | None, has_page_index: bool) -> None:
        self._fields, self._has_page_index = fields, has_page_index
        self._codec = codec if codec is not None and codec in _CODECS else _SNAPPY
        self.footer = read_footer(io.BytesIO(self._small_file(fields, None)))  # of a file of only these fields
        self._leaf_counts = [len(leaves) for _, leaves in columns_of(self.footer).values()]

    def encode(self, arrays: Sequence[pa.Array | Plain]) -> Encoded:
        """An array for each of the fields. Any thread may call this, in any order."""
        if not (rows := len(arrays[0].is_present if isinstance(arrays[0], Plain) else arrays[0])):
            return 0, []
        own = [self._by_hand(*pair) for pair in zip(self._fields, arrays, strict=True)]
        others = [i for i, part in enumerate(own) if part is None]
        by_arrow = self._by_arrow(pa.schema([self._fields[i] for i in others]), [arrays[i] for i in others])
        leaves = (part for part, count in zip(own, self._leaf_counts, strict=True) for _ in range(count))
        return rows, [part or next(by_arrow) for part in leaves]

    def _small_file(self, fields: pa.Schema, batch: pa.RecordBatch | None) -> pa.Buffer:
        sink = pa.BufferOutputStream()
        # Without dictionaries a page stands on its own, so pages from several files make one column chunk.
        options = {"use_dictionary": False, "store_schema": False, "write_page_index": self._has_page_index}
        with pq.ParquetWriter(sink, fields, compression=_CODECS[self._codec], **options) as writer:
            if batch is not None:
                writer.write_batch(batch, row_group_size=len(batch))
        return sink.getvalue()

    def _by_arrow(self, fields: pa.Schema, arrays: list[pa.Array]) -> Iterator[Part]:
        """A part for each leaf. Nothing is done until the first is asked for."""
        file = self._small_file(fields, pa.RecordBatch.from_arrays(arrays, schema=fields))
        (group,), data = read_footer(pa.BufferReader(file))[fmt.ROW_GROUPS], memoryview(file)
        for chunk in decode(group)[0][fmt.CHUNKS]:
            start, size = chunk[fmt.ABOUT][fmt.DATA_PAGE], chunk[fmt.ABOUT][fmt.SIZE]
            locations = decode(bytes(data[chunk[fmt.OFFSET_INDEX] :]))[0][fmt.PAGES] if self._has_page_index else []
            yield Part(chunk, (data[start : start + size],), locations)

    def _by_hand(self, field: pa.Field, array: pa.Array | Plain) -> Part | None:
        """None for what Arrow must encode, such as NaN or a zero at an end, whose statistics have special rules."""
        if isinstance(array, Plain):
            rows = len(array.is_present)
            statistics = Struct().put(fmt.NULLS, I64, rows - int(np.count_nonzero(array.is_present)))
            return self._page(field.name, fmt.BYTES_TYPE, rows, array.page.data, statistics)
        if not (field.nullable and field.type == array.type == pa.float64()) or array.null_count:
            return None
        values = to_numpy(array).astype("<f8", copy=False)
        ends = values.min(), values.max()
        if not all(abs(end) > 0 for end in ends):
            return None
        statistics = Struct().put(fmt.NULLS, I64, 0).put(fmt.NANS, I64, 0)
        for number, end in zip((fmt.MIN, fmt.MAX), ends, strict=True):
            statistics.put(number, BINARY, struct.pack("<d", end))
        plain = b"".join([levels(np.ones(len(values), bool)), values.data])
        return self._page(field.name, fmt.DOUBLE_TYPE, len(values), plain, statistics)

    def _page(self, name: str, kind: int, rows: int, plain: bytes | memoryview, statistics: Struct) -> Part:
        codec = _CODECS[self._codec].replace("lz4", "lz4_raw")  # as Arrow's writer of Parquet understands that name
        packed = plain if codec == "none" else pa.compress(plain, codec, asbytes=True)
        if max(len(plain), len(packed)) > _LARGEST_PAGE:
            raise UnsupportedError(f"a batch of the column {name!r} outgrows the 2 GB of a page of Parquet")
        kinds = _integers(rows, fmt.PLAIN, fmt.RUNS, fmt.RUNS)
        header = encode(_integers(fmt.DATA, len(plain), len(packed)).put(fmt.DATA_HEADERS[0], STRUCT, kinds))
        size = len(header) + len(packed)
        about = (
            _integers(kind).put(fmt.ENCODINGS, LIST, Items(I32, [fmt.PLAIN, fmt.RUNS])).put(fmt.CODEC, I32, self._codec)
        )
        about.put(fmt.PATH, LIST, Items(BINARY, [name.encode()])).put(fmt.STATISTICS, STRUCT, statistics)
        about.put(fmt.VALUES, I64, rows).put(fmt.DATA_PAGE, I64, 0)
        about.put(fmt.PLAIN_SIZE, I64, len(header) + len(plain)).put(fmt.SIZE, I64, size)
        place = Struct().put(fmt.PAGE_START, I64, 0).put(fmt.PAGE_LENGTH, I32, size).put(fmt.FIRST_ROW, I64, 0)
        return Part(Struct().put(fmt.ABOUT, STRUCT, about), (header, packed), [place] * self._has_page_index)


def _integers(*values: int) -> Struct:
    """With these as its first fields."""
    result = Struct()
    for field, value in enumerate(values, 1):
        result.put(field, I32, value)
    return result


def joined(abouts: Sequence[Struct]) -> Struct:
    """The description of a column chunk from those of its parts."""
    whole, parts = abouts[0], [about[fmt.STATISTICS] for about in abouts if fmt.STATISTICS in about]
    if len(abouts) == 1:
        return whole
    for field in (fmt.VALUES, fmt.PLAIN_SIZE, fmt.SIZE):
        whole[field] = sum(about[field] for about in abouts)
    whole[fmt.ENCODINGS] = Items(I32, sorted({encoding for about in abouts for encoding in about[fmt.ENCODINGS]}))
    extents = [about[fmt.GEOSPATIAL_STATISTICS] for about in abouts if fmt.GEOSPATIAL_STATISTICS in about]
    whole.drop(fmt.STATISTICS, fmt.PAGE_COUNTS, fmt.SIZE_STATISTICS, fmt.GEOSPATIAL_STATISTICS)
    if len(extents) == len(abouts):
        whole.put(fmt.GEOSPATIAL_STATISTICS, STRUCT, _joined_extent(extents))
    if len(parts) < len(abouts):
        return whole
    statistics = Struct()
    for field in (fmt.NULLS, fmt.NANS):
        if all(field in part for part in parts):
            statistics.put(field, I64, sum(part[field] for part in parts))
    if code := _NUMBER_CODES.get(whole[fmt.TYPE]):
        for field, pick in ((fmt.MIN, min), (fmt.MAX, max)):
            if ends := [part[field] for part in parts if field in part]:
                statistics.put(field, BINARY, pick(ends, key=lambda raw: struct.unpack(code, raw)))
    return whole.put(fmt.STATISTICS, STRUCT, statistics)


def _joined_extent(extents: Sequence[Struct]) -> Struct:
    """Arrow leaves out the box of a part without vertices, and the axes that it lacks."""
    boxes, box = [extent[fmt.BOX] for extent in extents if fmt.BOX in extent], Struct()
    for side in {side for one in boxes for side in one}:
        ends = [one[side] for one in boxes if side in one]
        box.put(side, DOUBLE, (min if side % 2 else max)(ends, key=lambda raw: struct.unpack("<d", raw)))
    types = sorted({code for extent in extents for code in extent.get(fmt.GEOMETRY_TYPES, ())})
    whole = Struct().put(fmt.GEOMETRY_TYPES, LIST, Items(I32, types))
    return whole.put(fmt.BOX, STRUCT, box) if box else whole
