"""CSV in and out. Every cell stays text, so what is not a coordinate passes through as it is."""

from __future__ import annotations

import codecs
import io
import itertools
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from geoproj.arrays.loops import Array
from geoproj.basics.errors import GeoprojError, warn
from geoproj.files.columns import MOST_COLUMNS, Added, Wanted, find_columns
from geoproj.files.request import Request
from geoproj.files.tables.batches import Batch, Lines, Passing, Reader, geometries_among, with_results
from geoproj.files.tables.buffers import characters, cut, holds_any, text, texts, to_arrow, to_numpy
from geoproj.files.tables.cell_text import as_text
from geoproj.files.tables.csv_layout import Layout, find_layout, is_too_wide, split_rows, tell_of_titles
from geoproj.files.tables.notation import decimal_mark
from geoproj.files.tables.numbers import number_rows, too_large, write_numbers
from geoproj.files.tables.text import Text, count_lines, first_lines, gathered, whole_records
from geoproj.files.tables.text_loops import compiled, cut_cells

_BLOCK_BYTES_A_COLUMN = 100  # at least, since each column of a block has a cost of its own
_MOST_FILLED = 1 << 22  # empty cells added to the short rows of one block, beyond ten for each of its bytes
_MANY_COLUMNS, _MOST_FOR_ARROW = 200, 20_000
_ROWS_FOR_A_HABIT = 5
_EMPTY = text("")


class CsvReader:
    place, unit, label, has_nulls, reads_apart = "line", "B", "", False, False
    layout: Layout
    names: list[str]
    indices: list[int]
    decimal: str | None

    def __init__(self, stream: IO[bytes], request: Request) -> None:
        size = os.path.getsize(request.path) if stream.seekable() and not request.is_stream else None
        self.size, self.text, self._request = size, Text(stream, request.encoding), request
        self.stored_geometries: Mapping[int, Any] = {}
        self._blocks = iter(self.text)
        self._lines, self._rest = first_lines(self._blocks)

    def select(self, wanted: Sequence[Wanted]) -> None:
        self.layout = layout = find_layout(self._lines, wanted, self._request.delimiter)
        self.names = layout.names
        self.indices = find_columns(layout.names, wanted)
        rows = [row for row in layout.sample if len(row) > max(self.indices)]
        cells = ((row[i], one.kind) for row in rows for i, one in zip(self.indices, wanted, strict=True))
        # Semicolons are used where the comma is the decimal mark, so 683.304 between them may well be thousands.
        self.decimal = self._request.decimal or decimal_mark(cells, None if layout.delimiter == ";" else ".")

    def geometries(self) -> dict[int, Any]:
        return geometries_among(row[: len(self.names)] for row in self.layout.sample)

    def pieces(self, passing: Passing) -> Iterator[tuple[Callable[[], Batch], int]]:
        layout = self.layout
        tell_of_titles(self._lines, layout, "line")
        head = "".join(self._lines[layout.skipped :]).encode() + self._rest
        blocks = gathered(itertools.chain([head], self._blocks), _BLOCK_BYTES_A_COLUMN * layout.width)
        bytes_per_letter = len("aa".encode(self.text.encoding)) - len("a".encode(self.text.encoding))
        has_plain_lines = not layout.padded and layout.width == len(self.names)
        parse = self._parse_lines if passing == "lines" and has_plain_lines else self._parse
        for block, line, count in whole_records(blocks, layout.delimiter, layout.padded, layout.skipped + 1):
            yield partial(parse, block, line, count), len(block) * bytes_per_letter
        self._check_last_number()

    def _check_last_number(self) -> None:
        """A last line needs no line end, so a cut shows only if its last number lacks digits that the others have."""
        column, layout = len(self.names) - 1, self.layout
        if not self.text.unended or column not in self.indices or len(layout.sample) <= _ROWS_FOR_A_HABIT:
            return
        last = self.text.unended.decode(errors="replace").rpartition(layout.delimiter)[2].strip()
        cells = [*(row[column].strip() for row in layout.sample[:-1] if "".join(row[column:]).strip()), last]
        *usual, own = (len(found[1]) if (found := re.search(r"[.,](\d+)$", cell)) else 0 for cell in cells)
        if len(set(usual)) == 1 and own < usual[0]:
            warn(f"the input may be cut short: it ends in {last[:40]!r}, and the rows above have {usual[0]} decimals")

    def _batch(self, columns: list[pa.Array], places: Array, surplus: Array | None = None) -> Batch:
        return Batch([columns[i] for i in self.indices], places, columns, surplus=surplus)

    def _parse_lines(self, block: bytes, line: int, count: int) -> Batch:
        """Lines without quotes are written as they stand, so only their wanted cells are taken out."""
        plain = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block
        if b'"' in block or not plain.endswith(b"\n"):
            return self._parse(block, line, count)
        layout, wanted = self.layout, len(self.indices)
        data, starts = lines = Lines(np.frombuffer(plain, np.uint8), np.empty(count + 1, np.int32))
        cells, offsets = np.empty((wanted, len(data)), np.uint8), np.zeros((wanted, count + 1), np.int32)
        slots = np.full(layout.width, -1, np.int32)
        slots[self.indices] = np.arange(wanted)
        shape = len(data), count, ord(layout.delimiter), layout.width
        if not compiled(cut_cells)(data, *shape, slots, starts, cells, offsets):
            return self._parse(block, line, count)
        return Batch(list(map(cut, cells, offsets)), np.arange(line, line + count), lines=lines)

    def _parse(self, block: bytes, line: int, count: int) -> Batch:
        columns = self._regular_columns(block, count)
        if columns is None:
            return self._parse_irregular(block, line)
        places = np.arange(line, line + len(columns[0]))
        if len(places) != count:  # some cells hold line breaks
            broken = (column for column in columns if holds_any(column, "\r\n"))
            breaks = sum(to_numpy(pc.count_substring_regex(column, "\r\n|\r|\n")) for column in broken)
            places += np.cumsum(breaks) - breaks
        if self.layout.padded:
            columns = [pc.ascii_ltrim(column, " ") for column in columns]
        blank = _blank(columns[self.indices[0]])
        for column in columns:
            if not blank.any():
                return self._batch(columns, places)
            blank = blank & _blank(column)
        kept = to_arrow(~blank)
        return self._batch([column.filter(kept) for column in columns], places[~blank])

    def _regular_columns(self, block: bytes, count: int) -> list[pa.Array] | None:
        """By Arrow, which needs every row to have the same number of cells and knows nothing of padding."""
        layout, width = self.layout, len(self.names)
        is_aligned = layout.delimiter == " " and (b"  " in block or block[:1] == b" " or b"\n " in block)
        # Arrow would drop a byte-order mark from the first cell.
        if is_aligned or (layout.padded and b'"' in block) or block.startswith(codecs.BOM_UTF8):
            return None
        # It takes some kilobytes for each column, and fills up blank lines, however many they are.
        has_many_blanks = count * layout.width > len(block) + _MOST_FILLED and re.search(b"\n[\r\n]|\r\r", block)
        if layout.width > _MOST_FOR_ARROW or has_many_blanks:
            return None
        keys = list(map(str, range(layout.width)))
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(column_names=keys, use_threads=False, block_size=len(block) + 1),
                pyarrow.csv.ParseOptions(delimiter=layout.delimiter, newlines_in_values=True, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string()), check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]
        return None if any(map(characters, columns[width:])) else columns[:width]

    def _parse_irregular(self, block: bytes, line: int) -> Batch:
        """Row by row. A short row is filled up; the last cell of a long one takes the rest, so nothing is lost."""
        layout, width, room = self.layout, len(self.names), _MOST_FILLED + 10 * len(block)
        rows, places, surplus = [], [], []
        for cells, end in split_rows(self._narrow_lines(block, line), layout.delimiter, layout.padded):
            joined = ",".join(cells)
            places.append(line + end - 1 - (count_lines(joined.encode()) if "\n" in joined or "\r" in joined else 0))
            # An empty cell more than other rows have may be the last one, pushed out by a stray delimiter.
            is_usual = len(cells) <= layout.width or layout.delimiter == " "
            cells = cells[:width] if is_usual and not "".join(cells[width:]).strip() else cells
            surplus.append(len(cells) - width)
            if (room := room + min(surplus[-1], 0)) < 0:
                raise GeoprojError(f"the rows up to line {places[-1]} have far fewer cells than the header's {width:,}")
            last = layout.delimiter.join(cells[width - 1 :])
            rows.append([*cells[: width - 1], *[""] * (width - 1 - len(cells)), last])
        columns = [texts([row[i] for row in rows]) for i in range(width)]
        return self._batch(columns, np.array(places, int), np.array(surplus, int))

    def _narrow_lines(self, block: bytes, first: int) -> Iterator[str]:
        for number, line in enumerate(io.StringIO(block.decode(), newline=""), first):
            if is_too_wide(line, self.layout.delimiter):
                raise GeoprojError(f"line {number} has more than {MOST_COLUMNS:,} cells, which is the limit")
            yield line


def _blank(column: pa.StringArray) -> Array:
    return to_numpy(pc.binary_length(pc.ascii_trim_whitespace(column))) == 0


class CsvWriter:
    def __init__(
        self,
        stream: IO[bytes],
        reader: Reader,
        added: Sequence[Added],
        delimiter: str = ",",
        decimal: str = ".",
        encoding: str = "utf-8",
    ) -> None:
        self._stream, self._names, self._added = stream, reader.names, added
        self._delimiter, self._decimal, self._encoding = delimiter, decimal, encoding
        self._encoder = None if encoding == "utf-8" else codecs.getincrementalencoder(encoding)()
        self._has_nulls = reader.has_nulls
        keeps_lines = isinstance(reader, CsvReader) and reader.layout.delimiter == delimiter and delimiter in ",;\t|"
        self._only_adds = all(column.replaces is None for column in added)
        self.passing: Passing = "lines" if keeps_lines and self._only_adds else "columns"
        header = self._quoted(texts(with_results(self._names, added, (column.name for column in added))))
        self.write(memoryview((delimiter.join(header.to_pylist()) + "\n").encode()))

    def encode(self, batch: Batch, results: Sequence[Any]) -> memoryview:
        if batch.lines is not None:
            return characters(self._endings(results, batch.lines))
        columns = batch.columns if self._only_adds else with_results(batch.columns, self._added, results)
        old = [as_text(column, name, "CSV") for column, name in zip(columns, self._names, strict=True)]
        if len(old) > _MANY_COLUMNS:  # a call for each would take longer than the work
            rows, whole = len(batch.places), self._quoted(pa.concat_arrays(old), self._has_nulls)
            cells = [whole.slice(i * rows, rows) for i in range(len(old))]
        else:
            cells = [self._quoted(column, self._has_nulls) for column in old]
        if self._only_adds:
            return characters(pc.binary_join_element_wise(*cells, self._endings(results), text(self._delimiter)))
        return characters(self._joined(cells))

    def write(self, encoded: memoryview) -> None:
        try:
            self._stream.write(self._encoder.encode(str(encoded, "utf-8")) if self._encoder else encoded)
        except UnicodeError:
            raise GeoprojError(f"some text does not fit in {self._encoding}: leave out <<keep_dialect=True>>") from None

    def finish(self) -> None:
        self._stream.flush()

    def close(self) -> None:
        """The stream is the caller's."""

    def _endings(self, results: Sequence[Array], lines: Lines | None = None) -> pa.StringArray:
        """The new cells of each row and its line end, after its line if there are `lines`."""
        decimals, needs_quotes = [one.decimals for one in self._added], self._delimiter in f"-0123456789{self._decimal}"
        if not needs_quotes and not any(mask.any() for mask in map(too_large, results, decimals)):
            return number_rows(results, decimals, f"{self._delimiter}{self._decimal}\n", lines)
        cells = (pc.replace_substring(column, ".", self._decimal) for column in map(write_numbers, results, decimals))
        return self._joined([*([pc.ascii_rtrim(cut(*lines), "\n")] if lines else []), *map(self._quoted, cells)])

    def _joined(self, cells: list[pa.StringArray]) -> pa.StringArray:
        """Arrow's own writer quotes all text or none."""
        last = pc.binary_join_element_wise(cells[-1], _EMPTY, text("\n"))
        return pc.binary_join_element_wise(*cells[:-1], last, text(self._delimiter))

    def _quoted(self, column: pa.StringArray, marks_empty: bool = False) -> pa.StringArray:
        """Only the cells that need it. With `marks_empty`, empty text is "" to tell it from null, as in SQL's COPY."""
        has_empty = marks_empty and pc.min(pc.binary_length(column)).as_py() == 0
        if has_empty or holds_any(column, f'"\r\n{self._delimiter}'):
            quoted = pc.binary_join_element_wise(text('"'), pc.replace_substring(column, '"', '""'), text('"'), _EMPTY)
            pattern = rf'["\r\n\x{ord(self._delimiter):02x}]' + "|^$" * marks_empty
            column = pc.if_else(pc.match_substring_regex(column, pattern), quoted, column)
        return column.fill_null(_EMPTY) if column.null_count else column


def csv_writer(stream: IO[bytes], reader: Reader, added: Sequence[Added], request: Request) -> CsvWriter:
    if request.keep_dialect and isinstance(reader, CsvReader):
        decimal = reader.decimal or ","  # it is unknown only between semicolons
        return CsvWriter(stream, reader, added, reader.layout.delimiter, decimal, reader.text.encoding)
    return CsvWriter(stream, reader, added, "\t" if request.suffix in (".tsv", ".tab") else ",")
