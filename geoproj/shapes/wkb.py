"""`Shapes` from and to WKB, as the buffers of a binary column or as bytes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from geoproj.arrays.loops import Array
from geoproj.basics.errors import GeoprojError
from geoproj.shapes.table import Shapes, offsets_of
from geoproj_kernels.compiler.pointers import on_arrays
from geoproj_kernels.geometry import wkb

_FAULTS = {
    wkb.CUT_SHORT: "it is cut short, or counts more vertices or parts than it holds",
    wkb.BAD_ORDER: "it names no byte order (is it text, such as WKT or hexadecimal?)",
    wkb.BAD_TYPE: "it has an unknown geometry type",
    wkb.BAD_MEMBER: "a multi-part geometry has a part of another type",
    wkb.TOO_LONG: "more bytes follow its end",
}


class DamagedError(GeoprojError):
    """One geometry cannot be read."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(row, reason)
        self.row, self.reason = row, reason

    def __str__(self) -> str:
        return f"the geometry at index {self.row} is not valid WKB: {self.reason}"


def read(data: Array, offsets: Array, is_present: Array) -> Shapes:
    """Row i is `data[offsets[i] : offsets[i + 1]]`. One without a byte is missing."""
    offsets, is_present = np.array(offsets, np.int64), np.ascontiguousarray(is_present, bool)
    if offsets[0] < 0 or offsets[-1] > len(data) or (offsets[1:] < offsets[:-1]).any():
        raise GeoprojError("the offsets of the WKB column do not rise from the start to the end of its data")
    run, count, found = on_arrays(wkb.read, wkb.READ_SIGNATURE), len(offsets) - 1, np.zeros(1, np.int64)
    firsts = np.empty(count + 1, np.int64), np.empty(count + 1, np.int64)
    if fault := run(count, False, data, offsets, *[None] * 3, *firsts, *[None] * 4, is_present, found):
        raise DamagedError(int(found[0]), _FAULTS[fault])
    nodes, vertices = (int(first[-1]) for first in firsts)
    kinds, forms, counts = np.empty(nodes, np.uint8), np.empty(nodes, np.uint8), np.empty(nodes, np.int64)
    x, y = np.empty(vertices), np.empty(vertices)
    z, m = (np.empty(vertices) if found[0] & bit else None for bit in (wkb.Z, wkb.M))
    run(count, True, data, offsets, kinds, forms, counts, *firsts, x, y, z, m, is_present, found)
    return Shapes(kinds, forms, counts, *firsts, x, y, z, m)


def write(shapes: Shapes, levels: bytes = b"") -> tuple[Array, Array]:
    """(data, offsets), with each node in the byte order and dialect that it was read in.

    Given its `levels`, the data are a page of Parquet: those, and then each geometry after its length in four bytes.
    """
    table = [np.ascontiguousarray(values, np.uint8) for values in (shapes.kinds, shapes.forms)]
    table += [np.ascontiguousarray(v, np.int64) for v in (shapes.counts, shapes.first_node, shapes.first_vertex)]
    axes = [None if v is None else np.ascontiguousarray(v, float) for v in (shapes.x, shapes.y, shapes.z, shapes.m)]
    run, offsets = on_arrays(wkb.write, wkb.WRITE_SIGNATURE), np.empty(len(shapes) + 1, np.int64)
    rest = offsets, *table, *axes, shapes.srid, len(levels)
    data = np.empty(run(len(shapes), False, None, *rest), np.uint8)
    data[: len(levels)] = np.frombuffer(levels, np.uint8)
    run(len(shapes), True, data, *rest)
    return data, offsets


def from_bytes(values: Sequence[bytes | None] | Array) -> Shapes:
    texts = [value or b"" for value in values]
    offsets = offsets_of(np.fromiter(map(len, texts), np.int64, len(texts)))
    return read(np.frombuffer(b"".join(texts), np.uint8), offsets, np.ones(len(texts), bool))


def to_bytes(shapes: Shapes) -> Array:
    """An array of objects: bytes, or None for a missing geometry."""
    data, offsets = write(shapes)
    text = data.tobytes()
    return np.fromiter((text[start:end] or None for start, end in pairwise(offsets.tolist())), object, len(shapes))
