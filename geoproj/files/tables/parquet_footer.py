"""The footer of a Parquet file, as the structs that describe it."""

from __future__ import annotations

import io
import struct
from typing import IO

from geoproj.basics.errors import GeoprojError
from geoproj.files.tables.thrift import Struct, decode

# The numbers of the fields that matter here, from the format's parquet.thrift.
SCHEMA, ROW_GROUPS, KEYS, ORDERS, ENCRYPTION = 2, 4, 5, 7, 8  # FileMetaData
NAME, CHILDREN = 4, 5  # SchemaElement
CHUNKS, GROUP_PLAIN_SIZE, ROWS, SORTING, GROUP_START, GROUP_SIZE, ORDINAL = range(1, 8)  # RowGroup
OTHER_FILE, OLD_START, ABOUT, OFFSET_INDEX, COLUMN_INDEX = 1, 2, 3, 4, 6  # ColumnChunk; a length follows an index
TYPE, ENCODINGS, PATH, CODEC, VALUES, PLAIN_SIZE, SIZE = range(1, 8)  # ColumnMetaData
DATA_PAGE, INDEX_PAGE, DICTIONARY_PAGE, STATISTICS, PAGE_COUNTS, BLOOM, BLOOM_SIZE = range(9, 16)
SIZE_STATISTICS, GEOSPATIAL_STATISTICS = 16, 17
NULLS, MAX, MIN, NANS = 3, 5, 6, 9  # Statistics
PAGES, PAGE_START, PAGE_LENGTH, FIRST_ROW = 1, 1, 2, 3  # OffsetIndex and PageLocation
PAGE_SIZE, DATA_HEADERS, PAGE_VALUES = 3, (5, 8), 1  # PageHeader, and the two versions of DataPageHeader
DOUBLE_TYPE, BYTES_TYPE, PLAIN, RUNS, DATA = 5, 6, 0, 3, 0  # of the enums Type, Encoding and PageType
BOX, GEOMETRY_TYPES = 1, 2  # GeospatialStatistics; a box has the least and then the greatest value of each axis


def read_at(file: IO[bytes], start: int, size: int) -> bytes:
    if min(start, size) < 0 or start + size > file.seek(0, io.SEEK_END):
        raise ValueError("it points beyond its end")
    file.seek(start)
    return file.read(size)


def read_footer(file: IO[bytes]) -> Struct:
    end = file.seek(0, io.SEEK_END) - 8
    (size,) = struct.unpack("<I", read_at(file, end, 4))
    return decode(read_at(file, end - size, size), {ROW_GROUPS})[0]


def columns_of(footer: Struct) -> dict[bytes, tuple[list[Struct], list[int]]]:
    """For each column, its elements of the schema, which lists a tree depth first, and the numbers of its leaves."""
    columns: dict[bytes, tuple[list[Struct], list[int]]] = {}
    awaited = leaf = 0
    for element in footer[SCHEMA][1:]:
        if not awaited:
            if element[NAME] in columns:
                raise GeoprojError(f"Parquet cannot hold two columns named {element[NAME].decode()!r}: write CSV")
            elements, leaves = columns[element[NAME]] = [], []
            awaited = 1
        elements.append(element)
        awaited += element.get(CHILDREN, 0) - 1
        if TYPE in element and not element.get(CHILDREN):
            leaves.append(leaf)
            leaf += 1
    return columns
