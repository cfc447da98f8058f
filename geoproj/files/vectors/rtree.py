"""Fills one of SQLite's R*Trees at once, which is several times quicker than row by row.

The tree lies in three plain tables. A node is a blob: the tree's depth (in the root, node 1), its number of cells,
and the cells, each an id and a box. Boxes are packed by Sort-Tile-Recursive (Leutenegger et al., 1997).
"""

from __future__ import annotations

import math
import sqlite3

import numpy as np

from geoproj.arrays.loops import Array
from geoproj.files.vectors.sqlite import quoted

CELL = np.dtype([("id", ">i8"), ("box", ">f4", 4)])
_ROWS_AT_ONCE = 400  # old builds of SQLite take 999 values in a statement


def cells_of(ids: Array, boxes: Array) -> Array:
    """For the rows that have a box, which is rounded outwards."""
    kept = ~np.isnan(boxes).any(axis=1)
    cells, outwards = np.empty(np.count_nonzero(kept), CELL), np.array([-np.inf, np.inf] * 2, np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        rounded = boxes[kept].astype(np.float32)
        is_inside = (rounded - boxes[kept]) * np.sign(outwards) < 0
    cells["id"], cells["box"] = ids[kept], np.where(is_inside, np.nextafter(rounded, outwards), rounded)
    return cells


def fill(database: sqlite3.Connection, name: str, cells: Array) -> None:
    """Replace what the tree holds."""
    nodes, leaves, parents = (quoted(f"{name}_{table}") for table in ("node", "rowid", "parent"))
    (size,) = database.execute(f"select length(data) from {nodes} where nodeno = 1").fetchone()
    try:
        for table in (nodes, leaves, parents):
            database.execute(f"delete from {table}")
    except sqlite3.OperationalError:  # a defensive build of SQLite keeps these tables to itself
        database.execute(f"delete from {quoted(name)}")
        rows = ((int(cell["id"]), *cell["box"].tolist()) for cell in cells)
        database.executemany(f"insert into {quoted(name)} values (?, ?, ?, ?, ?)", rows)
        return
    room, depth, free = (size - 4) // CELL.itemsize, 0, 2
    while True:
        is_root, cells = len(cells) <= room, _tiled(cells, room)
        starts = np.arange(0, max(len(cells), 1), room)
        numbers = (1 if is_root else free) + np.arange(len(starts))
        groups = (cells[start : start + room] for start in starts)
        blobs = (((depth * is_root << 16 | len(one)).to_bytes(4) + one.tobytes()).ljust(size, b"\0") for one in groups)
        database.executemany(f"insert into {nodes} values (?, ?)", zip(numbers.tolist(), blobs, strict=True))
        by_id = np.argsort(cells["id"])
        pairs = np.column_stack([cells["id"][by_id], numbers[by_id // room]])
        for start in range(0, len(pairs), _ROWS_AT_ONCE):
            some = pairs[start : start + _ROWS_AT_ONCE]
            marks = ", ".join(["(?, ?)"] * len(some))
            database.execute(f"insert into {parents if depth else leaves} values {marks}", some.ravel().tolist())
        if is_root:
            return
        boxes, cells = cells["box"], np.empty(len(starts), CELL)
        cells["id"], depth, free = numbers, depth + 1, free + len(starts)
        for side, extreme in enumerate((np.minimum, np.maximum) * 2):
            cells["box"][:, side] = extreme.reduceat(boxes[:, side].astype(np.float32), starts)


def _tiled(cells: Array, room: int) -> Array:
    """In upright strips of whole nodes, and within each from south to north."""
    order = np.argsort(cells["box"][:, 0] / 2 + cells["box"][:, 1] / 2)
    north = cells["box"][:, 2] / 2 + cells["box"][:, 3] / 2
    strip = room * max(1, math.ceil(math.sqrt(len(cells) / room)))
    for part in np.split(order, range(strip, len(order), strip)):
        part[:] = part[np.argsort(north[part])]
    return cells[order]
