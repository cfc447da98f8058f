"""Typed columns as text that means the same, for the formats that have few types or none."""

from __future__ import annotations

import json
import struct
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from geoproj.basics.errors import GeoprojError
from geoproj.files.tables.buffers import characters, texts, to_arrow, to_numpy

_DECIMALS = {"s": 0, "ms": 3, "us": 6, "ns": 9}
_AS_STORED = ("arrow.json", "geoarrow.wkt", "_polars.enum")  # extension types whose storage says all


def _cannot_hold(name: str, what: object, form: str) -> GeoprojError:
    return GeoprojError(f"{form} cannot hold the column {name!r} of {what}: write .parquet instead")


def as_text(column: pa.Array, name: str, form: str) -> pa.StringArray:
    """With its nulls. `form` names the output's format."""
    import pyarrow.compute as pc  # which is slow to import, and not needed from Parquet to Parquet

    if column.type == pa.string():
        return column
    try:
        cells = (column.cast(pa.float32()) if column.type == pa.float16() else column).cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise _cannot_hold(name, column.type, form) from None
    if pa.types.is_temporal(column.type) and b"out of range" in bytes(characters(cells)):
        raise _cannot_hold(name, "times beyond the calendar, such as infinity", form)
    if "binary" in str(column.type) and pc.any(pc.match_substring_regex(cells, r"[\x00-\x08\x0e-\x1f]")).as_py():
        raise _cannot_hold(name, "binary data", form)
    if pa.types.is_timestamp(column.type) and column.type.tz and not _reads_back(cells, column):
        # Arrow prints a zone's offset to the minute, and local mean time was not a whole number of them.
        return column.cast(pa.timestamp(column.type.unit, "UTC")).cast(pa.string())
    return cells


def _reads_back(cells: pa.StringArray, column: pa.Array) -> bool:
    try:
        return bool(cells.cast(column.type).equals(column))
    except pa.ArrowInvalid:
        return False


def spelled_out(column: pa.Array, field: pa.Field, logical_type: str) -> pa.Array:
    """The column, or its text if the values that store it would not tell what it means."""
    metadata = field.metadata or {}
    extension = metadata.get(b"ARROW:extension:name", b"").decode()
    if isinstance(column, pa.ExtensionArray):
        extension, column = column.type.extension_name, column.storage
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if extension == "pandas.period":
        import pandas as pd

        described = metadata.get(b"ARROW:extension:metadata")
        frequency = json.loads(described)["freq"] if described else field.type.freq
        return _each(column, lambda ordinal: str(pd.Period(ordinal=ordinal, freq=frequency)))
    if extension == "arrow.uuid" or logical_type == "UUID":
        return _each(column, lambda raw: str(uuid.UUID(bytes=raw)))
    if extension == "arrow.bool8":
        return column.cast(pa.bool_())
    if logical_type == "Geometry" and "binary" in str(column.type):
        return _each(column, lambda raw: raw.hex().upper())
    if logical_type == "Interval":
        return _each(column, _interval)
    if pa.types.is_duration(column.type):
        decimals = _DECIMALS[column.type.unit]
        return _each(column.cast(pa.int64()), lambda count: _duration(count, decimals))
    if extension and extension not in _AS_STORED:
        raise _cannot_hold(field.name, f"the type {extension}", "this output")
    return column


def exact_times(milliseconds: pa.Array, nanoseconds: pa.Array, name: str) -> pa.StringArray:
    """INT96 timestamps from two readings: one too coarse, and one that wraps round outside the years 1677 to 2262."""
    import pyarrow.compute as pc

    within = to_numpy(nanoseconds) - to_numpy(milliseconds) * np.int64(1_000_000)  # both wrap alike
    digits = pc.ascii_lpad(to_arrow(within).cast(pa.string()), 6, "0")
    return pc.binary_join_element_wise(as_text(milliseconds, name, "this output"), digits, texts([""])[0])


def _each(column: pa.Array, spell: Callable[[Any], str]) -> pa.StringArray:
    distinct = column.dictionary_encode()
    return texts([spell(value) for value in distinct.dictionary.to_pylist()]).take(distinct.indices)


def _duration(count: int, decimals: int) -> str:
    """As ISO 8601 writes it, such as P1DT2H3M4.5S, from a count of tenths, hundredths or the like of a second."""
    days, rest = divmod(abs(count), 86400 * 10**decimals)
    return f"{'-' * (count < 0)}P{days}D{_clock(rest, decimals)}"


def _interval(raw: bytes) -> str:
    months, days, milliseconds = struct.unpack("<3I", raw)
    return f"P{f'{months}M' if months else ''}{days}D{_clock(milliseconds, 3)}"


def _clock(count: int, decimals: int) -> str:
    seconds, fraction = divmod(count, 10**decimals)
    point = f".{fraction:0{decimals}}".rstrip("0") if fraction else ""
    return f"T{seconds // 3600}H{seconds // 60 % 60}M{seconds % 60}{point}S"
