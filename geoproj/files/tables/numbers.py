"""Whole Arrow columns to and from floats. Arrow's functions are slow to import, and doubles need none of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from geoproj.arrays.loops import Array
from geoproj.basics.errors import GeoprojError
from geoproj.files.tables.batches import Lines
from geoproj.files.tables.buffers import cut, holds_any, is_text, text, to_arrow, to_numpy
from geoproj.files.tables.notation import HEMISPHERES, read_value
from geoproj.files.tables.text_loops import LARGEST, LONGEST_NUMBER, compiled, print_rows

_PLAIN = r"^[+-]?(\d+[{0}]?\d*|[{0}]\d+)([eE][+-]?\d+)?$"


def read_numbers(column: pa.Array, name: str, kind: str, decimal: str | None) -> Array:
    """NaN where a cell is empty or unreadable. `kind` and `decimal` are as in `notation.read_value`."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if is_text(column.type) or pa.types.is_null(column.type):
        return _from_text(column.cast(pa.string()), kind, decimal)
    if not any(test(column.type) for test in (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)):
        raise GeoprojError(f"the column {name!r} holds {column.type}, not numbers")
    return _floats(column)


def _floats(column: pa.Array) -> Array:
    return to_numpy(column if column.type == pa.float64() else column.cast(pa.float64(), safe=False))


def _from_text(column: pa.StringArray, kind: str, decimal: str | None) -> Array:
    import pyarrow.compute as pc

    # The marks that are sure to be decimal ones. Where the file has given no sign, only whole numbers are plain.
    marks = ".," if kind in HEMISPHERES else decimal or ""

    def with_points(cells: pa.StringArray) -> pa.StringArray:
        return pc.replace_substring(cells, ",", ".") if "," in marks and holds_any(cells, ",") else cells

    if "." in marks or not holds_any(column, "."):
        try:
            return _floats(with_points(column))
        except pa.ArrowInvalid:
            pass
    column = pc.utf8_trim_whitespace(column.fill_null(text("")))
    is_plain = pc.match_substring_regex(column, _PLAIN.format(marks) if marks else r"^[+-]?\d+$")
    values = _floats(with_points(pc.if_else(is_plain, column, text("nan")))).copy()
    others = column.filter(pc.invert(is_plain)).dictionary_encode()  # so that a million "n/a" are read once
    readings = np.array([read_value(cell, kind, decimal) for cell in others.dictionary.to_pylist()])
    values[~to_numpy(is_plain)] = readings[to_numpy(others.indices)]
    return values


def write_numbers(values: Array, decimals: int) -> pa.StringArray:
    """With a fixed number of decimals, and empty for NaN. What is too large for that gets an exponent."""
    import pyarrow.compute as pc

    cells, is_huge = number_rows([values], [decimals], ",.\0"), too_large(values, decimals)
    return pc.if_else(to_arrow(is_huge), to_arrow(values).cast(pa.string()), cells) if is_huge.any() else cells


def too_large(values: Array, decimals: int) -> Array:
    return np.abs(values) >= 0.99 * LARGEST / 10.0**decimals


def number_rows(
    columns: Sequence[Array], decimals: Sequence[int], marks: str, lines: Lines | None = None
) -> pa.StringArray:
    """The text of each row of numbers, after its line if there are `lines`. Those `too_large` are left empty.

    `marks` are the delimiter, the decimal mark and the line end.
    """
    rows = len(columns[0])
    scaled, offsets = np.empty((len(columns), rows)), np.zeros(rows + 1, np.int32)
    with np.errstate(over="ignore"):
        for values, places, multiples in zip(columns, decimals, scaled, strict=True):
            np.rint(np.multiply(values, 10.0**places, out=multiples), out=multiples)
    data, starts = lines or (np.empty(0, np.uint8), offsets.copy())
    out = np.empty(len(data) + scaled.size * LONGEST_NUMBER, np.uint8)
    style = np.array(decimals, np.int32), np.frombuffer(marks.encode(), np.uint8)
    compiled(print_rows)(rows, len(columns), scaled, *style, data, starts, out, offsets)
    return cut(out, offsets)
