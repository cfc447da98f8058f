"""Writes a Parquet file that is another with some columns added or replaced.

The other columns are copied as the bytes that they are, with their types, encodings, statistics, page indexes and
Bloom filters. The pages of the new columns come a batch at a time, and are strung together here.
"""

from __future__ import annotations

import struct
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO

import pyarrow as pa

from geoproj.basics.errors import GeoprojError
from geoproj.files.tables import parquet_footer as fmt
from geoproj.files.tables.parquet_footer import columns_of, read_at, read_footer
from geoproj.files.tables.parquet_keys import with_fields
from geoproj.files.tables.parquet_pages import Encoded, PageEncoder, Part, joined
from geoproj.files.tables.thrift import BINARY, I16, I32, I64, LIST, STRUCT, Items, Struct, decode, encode

_MAGIC = b"PAR1"
_HELD_BYTES = 1 << 26  # of a row group's new pages; the rest wait in a temporary file
_COPY_BYTES = 1 << 20


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except GeoprojError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise GeoprojError(f"the input is damaged, and cannot be read as Parquet ({error!r})") from None


class Splice:
    """Each of `fields` takes the place of the column of its name in `source`, or else follows the last column.

    It moves about in `source`, so only the thread that calls `write` may read that meanwhile. Any thread may
    `encode` a batch, as `PageEncoder` does.
    """

    def __init__(self, source: IO[bytes], target: IO[bytes], fields: pa.Schema) -> None:
        self._source, self._target, self._fields = source, target, fields
        with _damage_reported():
            self._footer = footer = read_footer(source)
            if fmt.ENCRYPTION in footer:
                raise GeoprojError("the input is an encrypted Parquet file: decrypt it first")
            self._groups = (group for raw in footer[fmt.ROW_GROUPS] if (group := decode(raw)[0])[fmt.ROWS])
            self._group = next(self._groups, None)
            first = Struct() if self._group is None else self._group[fmt.CHUNKS][0]
            has_page_index = fmt.OFFSET_INDEX in first  # some readers need it of every column or of none
            # Coordinates hardly compress, so a slow codec is worth its time only for what it was chosen for.
            replaces = not columns_of(footer).keys().isdisjoint(name.encode() for name in fields.names)
            encoder = PageEncoder(fields, first[fmt.ABOUT][fmt.CODEC] if first and replaces else None, has_page_index)
            self._leaves, self.encode = self._join_schemas(encoder.footer), encoder.encode
        # The pages of the first new leaf go straight to the output, after the old leaves before it.
        self._first_new = next(i for i, (is_new, _) in enumerate(self._leaves) if is_new)
        self._written: list[tuple[Struct, Struct | None]] = []
        self._parts: list[list[Part]] = []
        self._rows = self._held = self._at = self._group_start = 0
        self._overflow: IO[bytes] | None = None
        self._done = Items(STRUCT)
        self._put(_MAGIC)

    def write(self, encoded: Encoded) -> None:
        """The batches in their order. None may reach across two row groups of the source."""
        (rows, parts), group = encoded, self._group
        if not rows:
            return
        if group is None or self._rows + rows > group[fmt.ROWS]:
            raise GeoprojError("the input is damaged: a row group has more rows than it says")
        if not self._parts:
            self._group_start = self._at
            with _damage_reported():
                old = [group[fmt.CHUNKS][leaf] for _, leaf in self._leaves[: self._first_new]]
                self._written = list(map(self._write_old, old))
        parts, direct = [part._replace(first_row=self._rows) for part in parts], self._leaves[self._first_new][1]
        self._parts.append([self._placed(part) if i == direct else self._kept(part) for i, part in enumerate(parts)])
        self._rows += rows
        if self._rows == group[fmt.ROWS]:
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
            keys = with_fields({pair[1]: pair.get(2) for pair in footer.get(fmt.KEYS, ())}, self._fields, changes or {})
        pairs = [Struct().put(1, BINARY, key) for key in keys]
        for pair, value in zip(pairs, keys.values(), strict=True):
            if value is not None:
                pair.put(2, BINARY, value)
        if pairs:
            footer.put(fmt.KEYS, LIST, Items(STRUCT, pairs))
        data = encode(footer.put(fmt.ROW_GROUPS, LIST, self._done))
        self._put(data + struct.pack("<I", len(data)) + _MAGIC)

    def discard(self) -> None:
        """Let go of the batches that wait for the rest of their row group."""
        if self._overflow is not None:
            self._overflow.close()
        self._parts, self._rows, self._held, self._overflow = [], 0, 0, None

    def _join_schemas(self, new: Struct) -> list[tuple[bool, int]]:
        """Put the new columns into the footer. For each leaf, tell whether it is new and its number in its file."""
        footer, new_columns = self._footer, columns_of(new)
        root, columns = footer[fmt.SCHEMA][0], columns_of(footer) | new_columns
        below = [element for elements, _ in columns.values() for element in elements]
        footer[fmt.SCHEMA] = Items(STRUCT, [root, *below])
        root[fmt.CHILDREN] = len(columns)
        leaves = [(name in new_columns, leaf) for name, (_, numbers) in columns.items() for leaf in numbers]
        if footer.get(fmt.ORDERS):
            orders = [(new if is_new else footer)[fmt.ORDERS][leaf] for is_new, leaf in leaves]
            footer[fmt.ORDERS] = Items(STRUCT, orders)
        return leaves

    def _kept(self, part: Part) -> Part:
        self._held += part.chunk[fmt.ABOUT][fmt.SIZE]
        if self._held <= _HELD_BYTES or not isinstance(part.pages, tuple):
            return part
        self._overflow = self._overflow or tempfile.TemporaryFile()  # noqa: SIM115
        place = self._overflow.tell()
        self._overflow.writelines(part.pages)
        return part._replace(pages=place)

    def _placed(self, part: Part) -> Part:
        """With its pages in the output."""
        about = part.chunk[fmt.ABOUT]
        if part.pages is not None:
            for page in part.locations:
                page[fmt.PAGE_START] += self._at - about[fmt.DATA_PAGE]
                page[fmt.FIRST_ROW] += part.first_row
            about[fmt.DATA_PAGE] = self._at
        if isinstance(part.pages, tuple):
            for piece in part.pages:
                self._put(piece)
        elif part.pages is not None and self._overflow is not None:
            self._copy(self._overflow, part.pages, about[fmt.SIZE])
        return part._replace(pages=None)

    def _finish_group(self, group: Struct) -> None:
        written = self._written + [
            self._write_new([parts[leaf] for parts in self._parts])
            if is_new
            else self._write_old(group[fmt.CHUNKS][leaf])
            for is_new, leaf in self._leaves[self._first_new :]
        ]
        group.put(fmt.GROUP_START, I64, self._group_start).put(fmt.GROUP_SIZE, I64, self._at - self._group_start)
        for chunk, locations in written:
            self._write_indexes(chunk.put(fmt.OLD_START, I64, 0), locations)
        group[fmt.CHUNKS] = chunks = Items(STRUCT, [chunk for chunk, _ in written])
        group[fmt.GROUP_PLAIN_SIZE] = sum(chunk[fmt.ABOUT][fmt.PLAIN_SIZE] for chunk in chunks)
        if fmt.ORDINAL in group:
            group.put(fmt.ORDINAL, I16, len(self._done))
        for column in group.get(fmt.SORTING, ()):
            if self._leaves[column[1] : column[1] + 1] != [(False, column[1])]:  # it was replaced, or has moved
                group.drop(fmt.SORTING)
        self._done.append(encode(group))

    def _write_old(self, chunk: Struct) -> tuple[Struct, Struct | None]:
        """Copy the pages. Returns the chunk and its offset index, both true of the new place."""
        if chunk.get(fmt.OTHER_FILE):
            raise GeoprojError("the input only describes other Parquet files: name their folder instead")
        about = chunk[fmt.ABOUT]
        offsets = [field for field in (fmt.DATA_PAGE, fmt.INDEX_PAGE, fmt.DICTIONARY_PAGE) if about.get(field, 0) > 0]
        start = min(about[field] for field in offsets)
        shift, lacking = self._at - start, max(_length(self._source, start, about[fmt.VALUES]) - about[fmt.SIZE], 0)
        about[fmt.SIZE], about[fmt.PLAIN_SIZE] = about[fmt.SIZE] + lacking, about[fmt.PLAIN_SIZE] + lacking
        self._copy(self._source, start, about[fmt.SIZE])
        for field in offsets:
            about[field] += shift
        if not chunk.get(fmt.OFFSET_INDEX):
            return chunk, None
        index = decode(read_at(self._source, chunk[fmt.OFFSET_INDEX], chunk[fmt.OFFSET_INDEX + 1]))[0]
        for page in index[fmt.PAGES]:
            page[fmt.PAGE_START] += shift
        return chunk, index

    def _write_new(self, parts: Sequence[Part]) -> tuple[Struct, Struct | None]:
        parts = list(map(self._placed, parts))
        about = joined([part.chunk[fmt.ABOUT] for part in parts])
        pages = Items(STRUCT, [page for part in parts for page in part.locations])
        return Struct().put(fmt.ABOUT, STRUCT, about), Struct().put(fmt.PAGES, LIST, pages) if pages else None

    def _write_indexes(self, chunk: Struct, offset_index: Struct | None) -> None:
        about = chunk[fmt.ABOUT]
        if start := about.get(fmt.BLOOM):
            if not (size := about.get(fmt.BLOOM_SIZE)):
                self._source.seek(start)
                header, length = decode(self._source.read(256))
                size = length + header[1]
            about[fmt.BLOOM] = self._at
            self._copy(self._source, start, size)
        if start := chunk.get(fmt.COLUMN_INDEX):
            chunk[fmt.COLUMN_INDEX] = self._at
            self._copy(self._source, start, chunk[fmt.COLUMN_INDEX + 1])
        if offset_index is not None:
            data = encode(offset_index)
            chunk.put(fmt.OFFSET_INDEX, I64, self._at).put(fmt.OFFSET_INDEX + 1, I32, len(data))
            self._put(data)

    def _copy(self, file: IO[bytes], start: int, size: int) -> None:
        for at in range(start, start + size, _COPY_BYTES):
            self._put(read_at(file, at, min(_COPY_BYTES, start + size - at)))

    def _put(self, data: bytes | memoryview) -> None:
        self._target.write(data)
        self._at += len(data)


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
        if header[fmt.PAGE_SIZE] < 0:
            raise ValueError("a page has a negative size")
        values -= sum(header[field][fmt.PAGE_VALUES] for field in fmt.DATA_HEADERS if field in header)
        at += length + header[fmt.PAGE_SIZE]
    return at - start
