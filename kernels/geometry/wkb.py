"""Well-known binary (OGC 06-103r4, and PostGIS's extended form) to and from flat arrays.

WKB lists a geometry's nodes in prefix order, each with its own byte order and a count of its vertices or members. So
one counter of the nodes still to come replaces a stack, and no nesting is too deep. The loops take bare pointers,
allocate nothing and raise nothing.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from geoproj_kernels.compiler.deferred import inner, intrinsic, ir, types
from geoproj_kernels.compiler.pointers import INTEGER, pointer_to

# The kinds of node: WKB's type codes, and 0 for the ring of a polygon, which has no header.
RING, POINT, LINE, POLYGON, MULTIPOINT, MULTILINE, MULTIPOLYGON, COLLECTION, ARC = range(9)
TRIANGLE = 17
_ABSTRACT = (13, 14)  # Curve and Surface, which have no instances
MULTI = MULTIPOINT - POINT
# The bits of a node's form. Z and M are also the thousands of an ISO type code.
Z, M, BIG_ENDIAN, EXTENDED, SRID = 1, 2, 4, 8, 16
_EXTENDED_Z, _EXTENDED_M, _EXTENDED_SRID = 1 << 31, 1 << 30, 1 << 29
_HOST = BIG_ENDIAN if sys.byteorder == "big" else 0
_PLAIN_POINT = 21  # bytes

CUT_SHORT, BAD_ORDER, BAD_TYPE, BAD_MEMBER, TOO_LONG = range(1, 6)

_BYTES, _INTEGERS, _DOUBLES = map(pointer_to, ("uint8", "int64", "float64"))
# count, fills, data, offsets; kinds, forms, counts, first_node, first_vertex; x, y, z, m
_TABLE = (INTEGER, INTEGER, _BYTES, _INTEGERS, _BYTES, _BYTES, *[_INTEGERS] * 3, *[_DOUBLES] * 4)
READ_SIGNATURE = (*_TABLE, _BYTES, _INTEGERS)
WRITE_SIGNATURE = (*_TABLE, INTEGER, INTEGER)


def _ordered(builder: Any, bits: Any, form: Any) -> Any:
    is_foreign = builder.icmp_signed("!=", builder.and_(form, form.type(BIG_ENDIAN)), form.type(_HOST))
    return builder.select(is_foreign, builder.bswap(bits), bits)


def _accessors(width: int, item: str) -> tuple[Any, Any]:
    """`load(data, at, form)` and `store(data, at, form, value)` of an unaligned number in the form's byte order."""
    is_real = item == "float64"

    def address(builder: Any, args: Any) -> Any:
        return builder.bitcast(builder.gep(args[0], [args[1]]), ir.IntType(width).as_pointer())

    def emit_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = _ordered(builder, builder.load(address(builder, args), align=1), args[2])
        return (builder.bitcast if is_real else builder.zext)(bits, context.get_value_type(signature.return_type))

    def emit_store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = (builder.bitcast if is_real else builder.trunc)(args[3], ir.IntType(width))
        builder.store(_ordered(builder, bits, args[2]), address(builder, args), align=1)
        return context.get_dummy_value()

    def load(typing_context: Any, data: Any, at: Any, form: Any) -> Any:
        return getattr(types, item)(data, types.int64, types.int64), emit_load

    def store(typing_context: Any, data: Any, at: Any, form: Any, value: Any) -> Any:
        return types.void(data, types.int64, types.int64, getattr(types, item)), emit_store

    return intrinsic(load), intrinsic(store)


_load_count, _store_count = _accessors(32, "int64")
_load_real, _store_real = _accessors(64, "float64")


@inner
def _vertex_size(form: int) -> int:
    return 16 + 8 * (form & Z) + 4 * (form & M)


@inner
def _holds_vertices(kind: int) -> bool:
    return kind <= LINE or kind == ARC


@inner
def _kind_and_form(code: int) -> tuple[int, int]:
    """The kind is RING if the code means nothing."""
    flags, (dimensions, kind) = code >> 29, divmod(code & (_EXTENDED_SRID - 1), 1000)
    if dimensions > (Z | M) or kind > TRIANGLE or kind in _ABSTRACT or (dimensions and flags):
        return RING, 0
    if not flags:
        return kind, dimensions
    z, m, srid = (code & _EXTENDED_Z) != 0, (code & _EXTENDED_M) != 0, (code & _EXTENDED_SRID) != 0
    return kind, EXTENDED + Z * z + M * m + SRID * srid


@inner
def _code(kind: int, form: int) -> int:
    if not form & EXTENDED:
        return kind + 1000 * (form & (Z | M))
    return kind + _EXTENDED_Z * (form & Z) + _EXTENDED_M * ((form & M) != 0) + _EXTENDED_SRID * ((form & SRID) != 0)


@inner
def _is_plain_point(data: Any, at: int, end: int) -> bool:
    """Little-endian, with x and y only, and not empty."""
    if end - at != _PLAIN_POINT or data[at] != 1:
        return False
    return _load_count(data, at + 1, 0) == POINT and not np.isnan(_load_real(data, at + 5, 0))


def read(  # type: ignore[no-untyped-def]
    count, fills, data, offsets, kinds, forms, counts, first_node, first_vertex, x, y, z, m, is_present, found
):
    """Returns 0, or a fault with its row in `found[0]`. The offsets must rise and lie within the data.

    A first pass, without `fills`, checks everything, sets `first_node` and `first_vertex`, and leaves the union of all
    forms in `found[0]`. The second fills the other arrays, `z` and `m` only if that union has them.
    """
    node = vertex = all_forms = 0
    wanted = found[0] if fills else 0
    for row in range(count):
        at, end = offsets[row], offsets[row + 1]
        first_node[row], first_vertex[row], found[0] = node, vertex, row
        if not is_present[row] or at == end:
            continue
        if not wanted & (Z | M) and _is_plain_point(data, at, end):  # the walk below takes three times as long
            if fills:
                kinds[node], forms[node], counts[node] = POINT, 0, 1
                x[vertex], y[vertex] = _load_real(data, at + 5, 0), _load_real(data, at + 13, 0)
            node, vertex = node + 1, vertex + 1
            continue
        pending, rings, members, member_kind, form = 1, 0, 0, 0, 0
        while pending or rings:
            if rings:
                kind, rings = RING, rings - 1
            else:
                if at + 5 > end:
                    return CUT_SHORT
                if data[at] > 1:
                    return BAD_ORDER
                order = 0 if data[at] else BIG_ENDIAN
                kind, form = _kind_and_form(_load_count(data, at + 1, order))
                if kind == RING:
                    return BAD_TYPE
                if members and kind != member_kind:
                    return BAD_MEMBER
                form, pending, members = form | order, pending - 1, max(members - 1, 0)
                at += 9 if form & SRID else 5
            size = 1
            if kind != POINT:
                if at + 4 > end:
                    return CUT_SHORT
                size, at = _load_count(data, at, form), at + 4
            if _holds_vertices(kind):
                step = _vertex_size(form)
                if at + size * step > end:
                    return CUT_SHORT
                if kind == POINT and np.isnan(_load_real(data, at, form)) and np.isnan(_load_real(data, at + 8, form)):
                    size, at = 0, at + step  # the way to write an empty point
                for i in range(size if fills else 0):
                    here = at + i * step
                    x[vertex + i], y[vertex + i] = _load_real(data, here, form), _load_real(data, here + 8, form)
                    if wanted & Z:
                        z[vertex + i] = _load_real(data, here + 16, form) if form & Z else np.nan
                    if wanted & M:
                        m[vertex + i] = _load_real(data, here + step - 8, form) if form & M else np.nan
                at, vertex = at + size * step, vertex + size
            elif kind in (POLYGON, TRIANGLE):
                rings = size
            else:
                pending += size
                if kind < COLLECTION:
                    members, member_kind = size, kind - MULTI
            if fills:
                kinds[node], forms[node], counts[node] = kind, form, size
            node, all_forms = node + 1, all_forms | form
        if at != end:
            return TOO_LONG
    first_node[count], first_vertex[count], found[0] = node, vertex, all_forms
    return 0


def write(  # type: ignore[no-untyped-def]
    count, fills, data, offsets, kinds, forms, counts, first_node, first_vertex, x, y, z, m, srid, head
):
    """Sets the offsets and returns the last. With `fills` it writes the data too.

    After a `head` of so many bytes, if any, each geometry follows its length.
    """
    at = head
    for row in range(count):
        offsets[row], vertex = at, first_vertex[row]
        has_length = head > 0 and first_node[row + 1] > first_node[row]
        start = at = at + 4 * has_length
        for node in range(first_node[row], first_node[row + 1]):
            kind, form, size = np.int64(kinds[node]), np.int64(forms[node]), counts[node]
            if kind == POINT and size and not form:  # as in `read`
                if fills:
                    data[at] = 1
                    _store_count(data, at + 1, 0, POINT)
                    _store_real(data, at + 5, 0, x[vertex])
                    _store_real(data, at + 13, 0, y[vertex])
                at, vertex = at + _PLAIN_POINT, vertex + 1
                continue
            if kind != RING:
                form = form if srid else form & ~SRID
                if fills:
                    data[at] = 0 if form & BIG_ENDIAN else 1
                    _store_count(data, at + 1, form, _code(kind, form))
                    if form & SRID:
                        _store_count(data, at + 5, form, srid)
                at += 9 if form & SRID else 5
            if kind != POINT:
                if fills:
                    _store_count(data, at, form, size)
                at += 4
            if not _holds_vertices(kind):
                continue
            step = _vertex_size(form)
            if kind == POINT and not size:
                for here in range(at, at + step if fills else at, 8):
                    _store_real(data, here, form, np.nan)
                at += step
            for i in range(size if fills else 0):
                here = at + i * step
                _store_real(data, here, form, x[vertex + i])
                _store_real(data, here + 8, form, y[vertex + i])
                if form & Z:
                    _store_real(data, here + 16, form, z[vertex + i])
                if form & M:
                    _store_real(data, here + step - 8, form, m[vertex + i])
            at, vertex = at + size * step, vertex + size
        if fills and has_length:
            _store_count(data, start - 4, 0, at - start)
    offsets[count] = at
    return at
