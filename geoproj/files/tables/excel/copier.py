"""Writes a workbook that is another with cells added to one sheet.

Loading and saving it would lose charts, pictures and the results of formulas, so all else is copied as it is stored.
"""

from __future__ import annotations

import itertools
import math
import shutil
import zipfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import IO, Any
from xml.etree.ElementTree import Element

from openpyxl.utils import get_column_letter

from geoproj.basics.errors import GeoprojError, warn
from geoproj.files.columns import Added
from geoproj.files.request import Request
from geoproj.files.tables.batches import Batch, Passing
from geoproj.files.tables.excel import sheet_xml
from geoproj.files.tables.excel.markup import Document, children, local, new, written
from geoproj.files.tables.excel.reader import ExcelReader
from geoproj.files.tables.excel.sheet_xml import Range, damage_reported

Values = dict[int, float | str]  # by the number of the column
_WIDTH = 14  # characters, enough for all the digits that the general format shows


class ExcelCopier:
    passing: Passing = "nothing"

    def __init__(self, stream: IO[bytes], reader: ExcelReader, added: Sequence[Added], request: Request) -> None:
        self._reader, self._added, book = reader, added, reader.book
        names = [column.name for column in added if column.replaces is None]
        self._new = dict(enumerate(names, reader.survey.free_column(reader.header_row or 1)))
        self._last = max(self._new, default=max(reader.survey.last_rows))
        sheet_xml.check_columns(self._last)
        beyond = iter(self._new)
        self._columns = [next(beyond) if one.replaces is None else reader.columns[one.replaces] for one in added]
        # The format that an empty cell or its column has might show a number as a date, or not at all.
        self._plain_style = next((i for i, code in enumerate(book.formats) if code.lower() == "general"), 0)
        with damage_reported():
            kinds = [one.get("ContentType", "") for one in book.document("[Content_Types].xml").root]
        own = ".xlsm" if any("sheet.macroEnabled.main" in kind for kind in kinds) else ".xlsx"
        if request.suffix != own:  # Excel refuses to open a workbook whose name belies its kind
            raise GeoprojError(f"the input is an {own} workbook, so end the output's name in {own} too")
        self._stack = ExitStack()
        self._archive = self._stack.enter_context(zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED))
        self._sheet: IO[bytes] | None = None

    def encode(self, batch: Batch, results: Sequence[Any]) -> dict[int, Values]:
        lists = [
            values.tolist() if one.replaces is None else values.to_pylist()
            for one, values in zip(self._added, results, strict=True)
        ]
        rows = zip(batch.places.tolist(), *lists, strict=True)
        return {number: dict(zip(self._columns, values, strict=True)) for number, *values in rows}

    def write(self, encoded: dict[int, Values]) -> None:
        with damage_reported():
            sheet, texts = self._sheet or self._begin(), []
            for number, row in self._rows if encoded else ():
                texts.append(self._written(row, number, encoded.pop(number, {})))
                if not encoded:
                    break
            if encoded:
                raise ValueError(f"row {min(encoded)} cannot be found again")
            sheet.write("".join(texts).encode())

    def finish(self) -> None:
        with damage_reported():
            sheet = self._sheet or self._begin()
            sheet.writelines(self._written(row, number, {}).encode() for number, row in self._rows)
            self._widen(self._document.root, "autoFilter", "sortState")
            sheet.write(self._document.after().encode())
        self._stack.close()

    def close(self) -> None:
        with suppress(OSError, ValueError):  # only after another error, which is the one to tell
            self._stack.close()

    def _begin(self) -> IO[bytes]:
        """Copy every other part, and the sheet up to its rows."""
        source, part, survey = self._reader.book.archive, self._reader.sheet.part, self._reader.survey
        for member in source.infolist():
            if member.filename in survey.tables and self._widen_table(survey.tables[member.filename].root):
                self._archive.writestr(member.filename, survey.tables[member.filename].whole())
            elif member.filename != part and not member.is_dir():
                with source.open(member) as old, self._open(member.filename, member.file_size) as duplicate:
                    shutil.copyfileobj(old, duplicate)
        growth = 100 * len(self._added) * (self._reader.size or 0)
        self._sheet = self._stack.enter_context(self._open(part, 2 * source.getinfo(part).file_size + growth))
        self._document = document = Document(self._stack.enter_context(source.open(part)), "sheetData")
        self._rows = sheet_xml.rows(document)
        for extent in children(document.root, "dimension"):  # readers that stream a sheet stop where it claims to end
            extent.set("ref", str(Range(1, 1, self._last, max(survey.last_rows.values()))))
        if self._new:
            _show_columns(document, min(self._new), self._last)
        self._sheet.write(document.before().encode())
        return self._sheet

    def _open(self, name: str, size: int) -> IO[bytes]:
        return self._archive.open(name, "w", force_zip64=size >= 1 << 30)

    def _written(self, row: Element, number: int, values: Values) -> str:
        """With these cells, or with the new names if it is the header."""
        is_header = number == self._reader.header_row
        if not (values := dict(self._new) if is_header else values):
            return written(row)
        cells = sheet_xml.cells(row)
        style = [cell.get("s", 0) for cell in cells.values() if len(cell)][-1] if is_header else self._plain_style
        texts, prefix = {column: written(cell) for column, cell in cells.items()}, row.tag.removesuffix("row")
        for column, value in values.items():
            letters, old = get_column_letter(column), cells.get(column)
            if old is not None and children(old, "f"):
                raise GeoprojError(f"the cell {letters}{number} holds a formula: write .csv instead")
            marks, inner = {"r": f"{letters}{number}"}, ""
            if own := style if column in self._new or old is None else old.get("s"):
                marks["s"] = str(own)
            if isinstance(value, str):
                marks["t"], text = "inlineStr", new(row, "t")
                text.text = sheet_xml.escaped(value, letters)
                inner = written(new(row, "is"), written(text))
            elif value is not None and math.isfinite(value):
                inner = f"<{prefix}v>{repr(value).removesuffix('.0')}</{prefix}v>"
            texts[column] = written(Element(prefix + "c", marks), inner)
        others = [written(child) for child in row if local(child.tag) != "c"] if len(row) > len(cells) else []
        row.attrib.pop("spans", None)  # a hint of which columns the row uses
        return written(row, "".join([*map(texts.__getitem__, sorted(texts)), *others]))

    def _widen(self, root: Element, *names: str) -> None:
        """The ranges of these elements take in the new columns, or sorting would part a row from its results."""
        for element in root.iter() if self._new else ():
            if local(element.tag) in names and element.get("ref"):
                old = Range.of(element)
                if max(self._reader.survey.last_rows) <= old.right < self._last:
                    element.set("ref", str(old._replace(right=self._last)))

    def _widen_table(self, table: Element) -> bool:
        """Whether an Excel table has gained the new columns. It lists them by the names in its header."""
        if not self._new:
            return False
        (columns,), (_, top, right, _) = children(table, "tableColumns"), Range.of(table)
        if (top, right + 1) != (self._reader.header_row, min(self._new)) or table.get("tableType") == "queryTable":
            warn("the new columns lie outside an Excel table on the sheet, so sorting it would not move them")
            return False
        ids = itertools.count(1 + max(int(column.get("id", 0)) for column in columns))
        columns.extend([new(columns, "tableColumn", id=next(ids), name=name) for name in self._new.values()])
        columns.set("count", str(len(columns)))
        self._widen(table, "table", "autoFilter", "sortState")
        return True


def _show_columns(sheet: Document, first: int, last: int) -> None:
    """They are taken out of the spans that were hidden, narrow or formatted, and get one of their own."""
    if not children(sheet.root, "cols"):
        sheet.root.insert(list(sheet.root).index(sheet.streamed), new(sheet.streamed, "cols"))
    lists = children(sheet.root, "cols")
    spans = [new(lists[0], "col", min=first, max=last, width=_WIDTH, customWidth=1)]
    for span in children(sheet.root, "cols", "col"):
        low, high = int(span.attrib["min"]), int(span.attrib["max"])
        for start, end in ((low, min(high, first - 1)), (max(low, last + 1), high)):
            if start <= end:
                spans.append(Element(span.tag, span.attrib | {"min": str(start), "max": str(end)}))
    lists[0][:] = sorted(spans, key=lambda span: int(span.attrib["min"]))
    for other in lists[1:]:
        sheet.root.remove(other)
