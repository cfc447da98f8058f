"""Reads a raster at given positions: the nearest cell, or a bilinear or cubic mean that widens when shrinking.

`source` is (bands, rows, columns): the part of the raster that its `Layout` describes. Each function that reads it
returns False if it needed a cell from outside that part.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from geoproj_kernels.compiler.array_loops import Array, Cursor, array_loop, inner, onward
from geoproj_kernels.compiler.deferred import intrinsic, ir, types

# A position that is on an edge but for rounding belongs to the cell that starts there.
NUDGE = 1e-7
_TABLE = 4096  # weights along one axis that are held at a time
_RUN = 136  # positions at most, so that their weights stay in the first cache, where a power of two would collide
Shape = tuple[int, int]  # the rows and columns of the part


class Layout(NamedTuple):
    """A whole raster, and where a part of it starts. The part may run off the last column and on at the first."""

    rows: int
    columns: int
    wraps: bool  # the last column adjoins the first
    # Beyond a pole, row j is row `mirror` - j, half way round. NaN where the raster does not end at a pole.
    first_mirror: float
    last_mirror: float
    top: int = 0
    left: int = 0


def nearest(source: Array, layout: Layout, positions: Array, fill: Any, out: Array, top: int, left: int) -> bool:
    """Fills out[:, top:, left:] for `positions` of shape (2, rows, columns)."""
    flat, places = source.reshape(len(source), -1), np.empty(positions.shape[2], np.int64)
    return bool(_nearest(flat, source.shape, layout, positions, fill, places, out, (top, left)))


@array_loop
def _nearest(
    flat: Array,
    shape: tuple[int, ...],
    layout: Layout,
    positions: Array,
    fill: Any,
    places: Array,
    out: Array,
    corner: tuple[int, int],
) -> bool:
    (bands, height, width), (top, left) = shape, corner
    count, is_short = positions.shape[2], False
    for row in range(positions.shape[1]):
        us, vs = positions[0, row], positions[1, row]
        for i in range(count):
            u, v = us[i] + NUDGE, vs[i] + NUDGE
            u = 0.0 if layout.wraps & (u >= layout.columns) else u
            is_inside = (u >= 0) & (u < layout.columns) & (v >= 0) & (v < layout.rows)
            column = np.int32(u if is_inside else 0.0) - layout.left
            column += layout.columns if column < 0 else 0
            line = np.int32(v if is_inside else 0.0) - layout.top
            is_held = (line >= 0) & (line < height) & (column < width)
            is_short |= is_inside & ~is_held
            places[i] = line * width + column if is_inside & is_held else -1
        for band in range(bands):
            cells, results = flat[band], out[band, top + row, left:]
            for i in range(count):
                results[i] = cells[np.uint64(places[i])] if places[i] >= 0 else fill
    return not is_short


@inner
def _step(before: float, here: float, after: float, period: float) -> float:
    """The lesser of the steps to the two neighbours, because one of them may lie across a cut or have no image."""
    first, second = abs(here - before), abs(after - here)
    first = period - first if period - first < first else first
    second = period - second if period - second < second else second
    first = first if first < np.inf else np.inf
    least = second if second < first else first
    return least if least < np.inf else 0.0


@inner
def _is_short(across: float, down: float) -> bool:
    return across * across + down * down < 1.1


@inner
def _stretch_row(here: Cursor, count: int, period: float, most: float, out: Cursor) -> None:
    """How far to widen the kernel along one axis of the source, for a row of positions that has a rim of one cell.

    The Jacobian takes a circle of one target cell to an ellipse, whose half extent along that axis is the length of
    the Jacobian's row. Up to 1.05 the kernel stays as it is, and by 1.1 it has caught up.
    """
    above, below = onward(here, -count - 2), onward(here, count + 2)
    is_fine = _is_short(here[1] - here[0], below[0] - here[0])
    for i in range(count if is_fine else 0):  # the usual case, at a fifth of the cost
        is_fine &= _is_short(here[i + 1] - here[i], below[i] - here[i])
        out[i] = 1.0
    for i in range(0 if is_fine else count):
        across, down = _step(here[i - 1], here[i], here[i + 1], period), _step(above[i], here[i], below[i], period)
        length = float(np.sqrt(np.float32(across * across + down * down)))
        length = 2.0 * length - 1.1 if length < 1.1 else length
        length = length if length < most else most
        out[i] = length if length > 1.0 else 1.0


@inner
def _stretches(us: Cursor, vs: Cursor, count: int, layout: Layout, out_u: Cursor, out_v: Cursor) -> None:
    period, most = (1.0 * layout.columns, 0.5 * layout.columns) if layout.wraps else (np.inf, 1.0 * layout.columns)
    _stretch_row(us, count, period, most, out_u)
    _stretch_row(vs, count, np.inf, 1.0 * layout.rows, out_v)


@inner
def _row(positions: Cursor, rows: int, count: int, row: int) -> tuple[Cursor, Cursor]:
    """Its u and v, inside the rim."""
    us = onward(positions, (row + 1) * (count + 2) + 1)
    return us, onward(us, (rows + 2) * (count + 2))


def stretches(positions: Array, layout: Layout) -> Array:
    """The factors by which `interpolate` widens its kernel along u and v."""
    out = np.empty((2, positions.shape[1] - 2, positions.shape[2] - 2))
    _all_stretches(positions, layout, out)
    return out


@array_loop
def _all_stretches(positions: Array, layout: Layout, out: Array) -> None:
    _, rows, count = out.shape
    for row in range(rows):
        us, vs = _row(onward(positions, 0), rows, count, row)
        _stretches(us, vs, count, layout, onward(out, row * count), onward(out, (rows + row) * count))


def _emit_multiply_add(builder: Any, *terms: Any) -> Any:
    """Fused wherever the processor can, and so alike in a vector loop and in its remainder."""
    kind = terms[0].type
    name = f"llvm.fmuladd.v{kind.count}f64" if isinstance(kind, ir.VectorType) else "llvm.fmuladd.f64"
    function = builder.module.globals.get(name) or ir.Function(builder.module, ir.FunctionType(kind, [kind] * 3), name)
    return builder.call(function, terms)


@intrinsic
def _multiply_add(typing: Any, first: Any, second: Any, third: Any) -> Any:
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda context, builder, _, args: _emit_multiply_add(builder, *args)


@inner
def _kernel(distance: float, is_cubic: bool) -> float:
    """A tent, or cubic convolution with a = -1/2, which reproduces quadratics."""
    rest = 1.0 - distance
    if not is_cubic:
        return rest if rest > 0.0 else 0.0
    far = 2.0 - distance
    far = far if far > 0.0 else 0.0
    near = _multiply_add(distance, _multiply_add(distance, -1.5, 1.0), 1.0)
    return rest * (near if rest > 0.0 else 0.5 * far * far)


@inner
def _fraction(position: float) -> float:
    """Of the way from the centre before it to the next."""
    return (position - 0.5) - np.floor(position - 0.5)


@inner
def _weigh(at: Cursor, stretch: Cursor, n: int, half: int, is_cubic: bool, table: Cursor) -> None:
    """table[k·n + i] weighs the k-th of the 2·half cells around at[i]. Next come their totals, and scratch space."""
    total = onward(table, 2 * half * n)
    moment, fraction, shrink = onward(total, n), onward(total, 2 * n), onward(total, 3 * n)
    if half == 1:
        for i in range(n):
            on = _fraction(at[i])
            table[i], table[n + i], total[i] = 1.0 - on, on, 1.0
        return
    if half == 2 and is_cubic:
        second, third, fourth = onward(table, n), onward(table, 2 * n), onward(table, 3 * n)
        for i in range(n):
            on = _fraction(at[i])
            back = 1.0 - on
            bend = -0.5 * on * back
            table[i], fourth[i], total[i] = bend * back, bend * on, 1.0
            second[i], third[i] = back + bend * (3.0 * on - 2.0), on + bend * (3.0 * back - 2.0)
        return
    for i in range(n):
        fraction[i], shrink[i], total[i], moment[i] = _fraction(at[i]), 1.0 / stretch[i], 0.0, 0.0
    for k in range(half):  # both move forwards, or LLVM would keep to scalar code
        before, after = onward(table, k * n), onward(table, (half + k) * n)
        for i in range(n):
            back, on = half - 1 - k + fraction[i], k + 1.0 - fraction[i]
            behind, ahead = _kernel(back * shrink[i], is_cubic), _kernel(on * shrink[i], is_cubic)
            before[i], after[i] = behind, ahead
            total[i] += behind + ahead
            moment[i] = _multiply_add(ahead, on, _multiply_add(-behind, back, moment[i]))
    # A kernel widened by other than a whole number has its centroid up to 0.09 cells off. Moving that much weight
    # between the two nearest cells puts it back, so a slope is reproduced exactly.
    before, after = onward(table, (half - 1) * n), onward(table, half * n)
    for i in range(n):
        before[i] += moment[i]
        after[i] -= moment[i]


@inner
def _count_within(values: Cursor, n: int, low: float, high: float) -> int:
    """How many at the start of these `n` have low ≤ value < high."""
    are_within = True
    for i in range(n):  # the usual case, in vectors
        are_within &= (low <= values[i]) & (values[i] < high)
    count = n if are_within else 0
    while count < n and low <= values[count] < high:
        count += 1
    return count


@inner
def _is_inside(u: float, v: float, layout: Layout) -> bool:
    u, v = u + NUDGE, v + NUDGE
    return (u >= 0) & ((u < layout.columns) | layout.wraps) & (v >= 0) & (v < layout.rows)


@inner
def _run(
    us: Cursor, vs: Cursor, stretch_u: Cursor, stretch_v: Cursor, n: int, support: float, layout: Layout, shape: Shape
) -> tuple[int, int, int, int]:
    """How many of `n` positions, from the first on, read as many cells as it does, all side by side in the part.

    Also half those columns and rows, and the raster's column at which the part would start without the seam.
    """
    half_u, half_v = np.ceil(support * stretch_u[0]), np.ceil(support * stretch_v[0])
    left = layout.left if us[0] >= layout.left else layout.left - layout.columns
    least_u, most_u = max(left, 0) + half_u - 0.5, min(left + shape[1], layout.columns) - half_u + 0.5
    least_v, most_v = layout.top + half_v - 0.5, layout.top + shape[0] - half_v + 0.5
    if not ((least_u <= us[0]) & (us[0] < most_u) & (least_v <= vs[0]) & (vs[0] < most_v)):
        return 0, 0, 0, 0
    n, above = min(min(n, _RUN), max(_TABLE // (2 * max(int(half_u), int(half_v)) + 4), 1)), 1.0 + 2.3e-16
    n = _count_within(stretch_u, n, (half_u - 1) / support * above, half_u / support * above)
    n = _count_within(stretch_v, n, (half_v - 1) / support * above, half_v / support * above)
    n = _count_within(vs, _count_within(us, n, least_u, most_u), least_v, most_v)
    return n, int(half_u), int(half_v), left


@inner
def _place(layout: Layout, shape: Shape, line: int, column: int) -> int:
    """In a band of the part, of a cell that may lie across the seam or a pole. -1: no such cell. -2: not held."""
    if line < 0 or line >= layout.rows:
        mirrored = (layout.first_mirror if line < 0 else layout.last_mirror) - line
        if not 0 <= mirrored < layout.rows:
            return -1
        line, column = int(mirrored), column + layout.columns // 2
    if column < 0 or column >= layout.columns:
        if not layout.wraps:
            return -1
        column %= layout.columns
    line, column = line - layout.top, column - layout.left
    column += layout.columns if column < 0 else 0
    return line * shape[1] + column if (line >= 0) & (line < shape[0]) & (column < shape[1]) else -2


@inner
def _read(cells: Cursor, place: int, missing: float | None) -> float:
    value = np.float64(cells[place])
    if missing is None:
        return value
    return np.nan if value == missing else value


@intrinsic(prefer_literal=True)
def _patch(
    typing: Any, cells: Any, missing: Any, place: Any, width: Any, across: Any, down: Any, i: Any, n: Any, size: Any
) -> Any:
    """Σ down[i + j·n]·across[i + k·n]·cells[place + j·width + k], or NaN if one of those cells is `missing`.

    `size` is a literal: 46 stands for j < 4 and k < 6. Each row is one vector, which LLVM does not find by itself.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (rows, columns), kind, lane = divmod(size.literal_value, 10), cells.dtype, ir.IntType(32)
        source, *tables = args[0], args[4], args[5]
        stored, doubles = (ir.VectorType(each, columns) for each in (context.get_data_type(kind), ir.DoubleType()))
        widen = builder.fpext if kind in types.real_domain else builder.sitofp if kind.signed else builder.uitofp

        def stepped(data: Any, start: Any, stride: Any, steps: int) -> Any:
            return builder.gep(data, [builder.add(start, builder.mul(stride, stride.type(steps)))])

        def spread(value: Any) -> Any:
            first = builder.insert_element(doubles(None), value, lane(0))
            return builder.shuffle_vector(first, first, ir.VectorType(lane, columns)(None))

        sums = None
        for j in range(rows):
            row = builder.load(builder.bitcast(stepped(source, args[2], args[3], j), stored.as_pointer()), align=1)
            row = row if kind == types.float64 else widen(row, doubles)
            if missing != types.none:
                row = builder.select(builder.fcmp_ordered("==", row, spread(args[1])), doubles(np.nan), row)
            weight = spread(builder.load(stepped(tables[1], args[6], args[7], j)))
            sums = builder.fmul(row, weight) if sums is None else _emit_multiply_add(builder, row, weight, sums)
        weights = doubles(None)
        for k in range(columns):
            weights = builder.insert_element(weights, builder.load(stepped(tables[0], args[6], args[7], k)), lane(k))
        terms, pair = builder.fmul(sums, weights), ir.VectorType(lane, 2)
        total = builder.shuffle_vector(terms, terms, pair([0, 1]))
        for k in range(2, columns, 2):
            total = builder.fadd(total, builder.shuffle_vector(terms, terms, pair([k, k + 1])))
        return builder.fadd(builder.extract_element(total, lane(0)), builder.extract_element(total, lane(1)))

    return types.float64(cells, missing, place, width, across, down, i, n, size), generate


@inner
def _convolve(
    cells: Cursor,
    missing: float | None,
    width: int,
    places: Cursor,
    n: int,
    half_u: int,
    half_v: int,
    table_u: Cursor,
    table_v: Cursor,
    sums: Cursor,
) -> None:
    """The weighted mean of the cells that start at each of `places`, in patches of up to four rows and six columns."""
    for i in range(n):
        sums[i] = 0.0
    for k in range(0, 2 * half_u, 6):
        j, columns = 0, min(2 * half_u - k, 6)
        while j < 2 * half_v:
            rows = 4 if columns > 2 and j + 4 <= 2 * half_v else 2
            across, down, rest = onward(table_u, k * n), onward(table_v, j * n), onward(cells, j * width + k)
            size = 10 * rows + columns
            if size == 22:  # each size is a loop of its own, because the literal selects the vector code
                for i in range(n):
                    sums[i] += _patch(rest, missing, places[i], width, across, down, i, n, 22)
            elif size == 24:
                for i in range(n):
                    sums[i] += _patch(rest, missing, places[i], width, across, down, i, n, 24)
            elif size == 26:
                for i in range(n):
                    sums[i] += _patch(rest, missing, places[i], width, across, down, i, n, 26)
            elif size == 44:
                for i in range(n):
                    sums[i] += _patch(rest, missing, places[i], width, across, down, i, n, 44)
            else:
                for i in range(n):
                    sums[i] += _patch(rest, missing, places[i], width, across, down, i, n, 46)
            j += rows
    totals_u, totals_v = onward(table_u, 2 * half_u * n), onward(table_v, 2 * half_v * n)
    for i in range(n):
        sums[i] /= totals_u[i] * totals_v[i]


@inner
def _mean_of_valid(
    cells: Cursor,
    missing: float | None,
    layout: Layout,
    shape: Shape,
    u: Cursor,
    v: Cursor,
    stretch_u: Cursor,
    stretch_v: Cursor,
    is_cubic: bool,
    table_u: Cursor,
    table_v: Cursor,
) -> tuple[float, bool]:
    """One position among missing cells or at an edge. Negative weights cannot be rescaled, so cubic turns bilinear."""
    while True:
        support = 2.0 if is_cubic else 1.0
        half_u, half_v = np.int64(np.ceil(support * stretch_u[0])), np.int64(np.ceil(support * stretch_v[0]))
        _weigh(u, stretch_u, np.int64(1), half_u, is_cubic, table_u)
        _weigh(v, stretch_v, np.int64(1), half_v, is_cubic, table_v)
        column, line = np.int64(np.floor(u[0] - 0.5)) - half_u + 1, np.int64(np.floor(v[0] - 0.5)) - half_v + 1
        total, weights, is_whole = 0.0, 0.0, True
        for j in range(2 * half_v):
            for k in range(2 * half_u):
                place, weight = _place(layout, shape, line + j, column + k), table_u[k] * table_v[j]
                if place == -2:
                    return np.nan, False
                if abs(weight) > 1e-14:
                    value = _read(cells, place, missing) if place >= 0 else np.nan
                    if value == value:
                        total, weights = total + weight * value, weights + weight
                    else:
                        is_whole = False
        if is_whole or not is_cubic:
            return total / weights, True
        is_cubic = False


def interpolate(
    source: Array, missing: float | None, layout: Layout, positions: Array, is_cubic: bool, out: Array
) -> bool:
    """Fills `out` of (bands, rows, columns) doubles, with NaN just where the nearest cell is missing.

    `positions` is (2, rows + 2, columns + 2): the rim gives the Jacobian. Neighbours that read as many cells as each
    other form a run, whose weights are computed in vectors and once for all bands.
    """
    count, room = out.shape[2], max(_TABLE, 4 * max(layout.rows, layout.columns) + 6)
    scratch = np.empty(count), np.empty(count), np.empty(room), np.empty(room)
    return bool(_interpolate(source, missing, layout, positions, is_cubic, scratch, np.empty(count, np.int64), out))


@array_loop
def _interpolate(
    source: Array,
    missing: float | None,
    layout: Layout,
    positions: Array,
    is_cubic: bool,
    scratch: tuple[Array, ...],
    corners: Array,
    out: Array,
) -> bool:
    stretch_u, stretch_v, places = onward(scratch[0], 0), onward(scratch[1], 0), onward(corners, 0)
    table_u, table_v, support = onward(scratch[2], 0), onward(scratch[3], 0), 2.0 if is_cubic else 1.0
    (_, height, width), (bands, rows, count) = source.shape, out.shape
    shape, first_band = (height, width), onward(source, 0)
    for row in range(rows):
        (us, vs), start, line = _row(onward(positions, 0), rows, count, row), 0, onward(out, row * count)
        _stretches(us, vs, count, layout, stretch_u, stretch_v)
        while start < count:
            u, v, su, sv = onward(us, start), onward(vs, start), onward(stretch_u, start), onward(stretch_v, start)
            n, half_u, half_v, left = 0, 0, 0, 0
            if _is_inside(u[0], v[0], layout):
                n, half_u, half_v, left = _run(u, v, su, sv, count - start, support, layout, shape)
            if not n:
                for band in range(bands):
                    line[band * rows * count + start] = np.nan
                start += 1
                continue
            _weigh(u, su, n, half_u, is_cubic, table_u)
            _weigh(v, sv, n, half_v, is_cubic, table_v)
            corner = (1 - half_v - layout.top) * width + 1 - half_u - left
            for i in range(n):
                places[i] = np.int64(np.int32(v[i] - 0.5)) * width + np.int32(u[i] - 0.5) + corner
            for band in range(bands):
                cells, sums = onward(first_band, band * height * width), onward(line, band * rows * count + start)
                _convolve(cells, missing, width, places, n, half_u, half_v, table_u, table_v, sums)
            start += n
        for band in range(bands):  # what is NaN by now is outside, at an edge, or beside a missing cell
            cells, results = onward(first_band, band * height * width), onward(line, band * rows * count)
            has_nan = False
            for i in range(count):
                has_nan |= results[i] != results[i]
            for i in range(count if has_nan else 0):
                if results[i] == results[i] or not _is_inside(us[i], vs[i], layout):
                    continue
                place = _place(layout, shape, np.int64(vs[i] + NUDGE), np.int64(us[i] + NUDGE))
                is_held = place >= 0
                if is_held and not np.isnan(_read(cells, place, missing)):
                    u, v, su, sv = onward(us, i), onward(vs, i), onward(stretch_u, i), onward(stretch_v, i)
                    results[i], is_held = _mean_of_valid(
                        cells, missing, layout, shape, u, v, su, sv, is_cubic, table_u, table_v
                    )
                if not is_held:
                    return False
    return True
