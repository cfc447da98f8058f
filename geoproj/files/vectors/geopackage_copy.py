"""From GeoPackage to GeoPackage. The database is copied, and only geometries, their indexes and the CRS change."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from geoproj.basics.errors import GeoprojError, warn
from geoproj.files.atomic import whole_file
from geoproj.files.job import Job
from geoproj.files.loop import in_order
from geoproj.files.report import listed
from geoproj.files.request import Request
from geoproj.files.vectors import geopackage_blobs as blobs
from geoproj.files.vectors import geopackage_crs, rtree, sqlite
from geoproj.files.vectors.layer import BATCH_BYTES, BATCH_ROWS, Geometries, Moved, Stage, stages_for
from geoproj.files.vectors.sqlite import columns_of, quoted
from geoproj.shapes import wkb
from geoproj.shapes.table import NAMES, Shapes
from geoproj_kernels.geometry.wkb import LINE, POLYGON

_TYPES = {"GEOMETRY", "GEOMCOLLECTION", "CURVE", "SURFACE", *map(str.upper, NAMES.values())}
# The extensions of a column of geometries that hold no coordinates, or whose coordinates are renewed here.
_UNDERSTOOD = re.compile(
    r"gpkg_(rtree_index|geom_|geometry_type_trigger|srs_id_trigger|metadata|schema)|nga_geometry_i"
)


class _Column(NamedTuple):
    table: str
    name: str
    srs_id: int


def copy_geopackage(request: Request, job: Job) -> list[Stage]:
    with sqlite.reading(request.path, request.source) as source:
        columns, views = _columns(source)
        if not columns:
            raise GeoprojError(f"{request.source} holds no geometries")
        stages = _stages(source, columns, request, job)
        with whole_file(request.target) as draft:
            try:
                with sqlite.copied(source, draft) as database:
                    _change(database, stages, views, request)
            except sqlite3.Error as error:
                if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                    raise OSError(f"cannot write {request.target} ({error}): is the disk full?") from None
                raise GeoprojError(f"cannot change a copy of {request.source} ({error})") from None
    return list(stages.values())


def _columns(database: sqlite3.Connection) -> tuple[list[_Column], dict[_Column, list[str]]]:
    """The stored columns of geometries, and for each layer that is a view the tables behind it."""
    if not columns_of(database, "gpkg_geometry_columns"):
        return [], {}
    query = "select lower(name), name, type, sql from sqlite_master where type in ('table', 'view')"
    schema = {key: rest for key, *rest in database.execute(query)}
    layers = map(_Column._make, database.execute("select table_name, column_name, srs_id from gpkg_geometry_columns"))
    stored, views = list[_Column](), dict[_Column, list[str]]()

    def behind(name: str, seen: frozenset[str] = frozenset()) -> list[str]:
        if schema[name][1] == "table":
            return [schema[name][0]]
        text, seen = schema[name][2].lower(), seen | {name}
        named = (key for key in schema if key in text and re.search(rf"(?<!\w){re.escape(key)}(?!\w)", text))
        return [table for key in named if key not in seen for table in behind(key, seen)]

    for layer in layers:
        if (key := _folded(layer.table)) not in schema:
            warn(f"the layer {layer.table!r} is listed, but has no table")
        elif schema[key][1] == "view":
            views[layer] = behind(key)
        elif _folded(layer.name) not in columns_of(database, layer.table):  # SQLite would take the name for a text
            raise GeoprojError(f"the layer {layer.table!r} lacks its column of geometries, {layer.name!r}")
        else:
            stored.append(layer)
    known = {(_folded(column.table), _folded(column.name)) for column in stored}
    for key, (table, kind, _) in schema.items():
        if kind != "table" or sqlite.STANDARD_NAMES.match(table) or schema[key][2].lower().startswith("create virtual"):
            continue
        for name, declared in database.execute("select name, upper(type) from pragma_table_info(?)", [table]):
            if declared in _TYPES and (key, _folded(name)) not in known:
                if view := next((view for view, tables in views.items() if table in tables), None):
                    stored.append(_Column(table, name, view.srs_id))
                else:
                    warn(f"the column {name!r} of {table!r} is not listed as a layer's, so it stays in its old CRS")
    return stored, views


def _folded(name: str) -> str:
    """As SQLite compares names: only the letters of ASCII have a case."""
    return name.encode().lower().decode()


def _stages(database: sqlite3.Connection, columns: list[_Column], request: Request, job: Job) -> dict[_Column, Stage]:
    systems = {srs_id: geopackage_crs.declared(database, srs_id) for srs_id in {column.srs_id for column in columns}}

    def geometries(column: _Column) -> Geometries:
        label, (crs, epoch) = f"layer {column.table!r}" * (len(columns) > 1), systems[column.srs_id]
        where = f"{label} of {request.source}" if label else request.source
        return Geometries(column.name, where, crs, epoch=epoch, label=label)

    stages = stages_for(list(map(geometries, columns)), request, job)
    return {column: stage for column, stage in zip(columns, stages, strict=True) if stage is not None}


def _change(
    database: sqlite3.Connection, stages: dict[_Column, Stage], views: dict[_Column, list[str]], request: Request
) -> None:
    # Triggers call functions that only a GIS has, and the user's own must not take this for an edit.
    query = (
        "select name, sql from sqlite_master where type = 'trigger' and (sql like '%update%' or tbl_name like 'gpkg%')"
    )
    triggers = database.execute(query).fetchall()
    for name, _ in triggers:
        database.execute(f"drop trigger {quoted(name)}")
    tables = {name for (name,) in database.execute("select lower(name) from sqlite_master where type = 'table'")}
    register, numbers = cache(partial(geopackage_crs.register, database)), {}
    for column, stage in stages.items():
        number = numbers[_folded(column.table)] = register(stage.crs, stage.target_epoch)
        index = f"rtree_{column.table}_{column.name}"
        box = _rewrite(database, column, stage, number, index if f"{_folded(index)}_node" in tables else None, request)
        _describe(database, column, number, box, tables)
    for view, behind in views.items():
        if changed := [numbers[key] for key in map(_folded, behind) if key in numbers]:
            _follow(database, view, changed, tables)
        else:
            warn(f"the view {view.table!r} shows no transformed geometries, so it stays in its old CRS")
    _tell_of_the_rest(database, stages, tables)
    for _, text in triggers:
        database.execute(text)
    for column, stage in stages.items():
        if stage.mover.clips:
            _allow_several_parts(database, column, stage)
    if not database.execute("pragma application_id").fetchone()[0]:
        database.execute(f"pragma application_id = {int.from_bytes(b'GPKG')}")
        database.execute(f"pragma user_version = {max(10200, *database.execute('pragma user_version').fetchone())}")


def _rewrite(
    database: sqlite3.Connection, column: _Column, stage: Stage, srs_id: int, index: str | None, request: Request
) -> list[float | None]:
    """Returns the box round all of the new geometries."""
    table, name = quoted(column.table), quoted(column.name)
    fields = database.execute('select name, pk, "notnull" from pragma_table_info(?)', [column.table]).fetchall()
    keys = [field for field, is_key, _ in fields if is_key]
    is_required = any(field.lower() == column.name.lower() and required for field, _, required in fields)
    # The index refers to the primary key, which need not be the number of the row.
    key = quoted(keys[0]) if len(keys) == 1 else "_rowid_"
    if database.execute(f"select 1 from {table} where typeof({key}) != 'integer' limit 1").fetchone():
        key = "_rowid_"

    def pieces() -> Iterator[tuple[int, Callable[[], Any]]]:
        start, after, most = 0, (), 64  # batches grow while their geometries are small
        while rows := database.execute(
            f"select {key}, {name} from {table} {f'where {key} > ?' * len(after)} order by {key} limit {most}", after
        ).fetchall():
            ids, stored = zip(*rows, strict=True)
            bodies = blobs.as_wkb(stored)
            if bodies.count(None) != stored.count(None):
                _ask_gdal(request, stage, f"select {key} + 0 as number, {name} from {table} where {key}", rows, bodies)
            yield len(rows), partial(work, ids, bodies, start)
            start, after, size = start + len(rows), ids[-1:], sum(map(len, filter(None, bodies)))
            most = max(1, min(BATCH_ROWS, 8 * most, most * BATCH_BYTES // (size + 1)))

    def work(ids: tuple[int, ...], bodies: list[bytes | None], start: int) -> tuple[Any, ...]:
        with stage.damage_placed(start):
            moved = stage.move(given := wkb.from_bytes(bodies))
        shapes = _with_empty_ones(moved, given) if is_required else moved.shapes
        boxes = blobs.boxes_of(shapes)
        return moved, ids, blobs.encoded(shapes, boxes, srs_id), boxes

    cells, limits = [np.empty(0, rtree.CELL)], np.full((2, 4), np.nan)
    (count,) = database.execute(f"select count(*) from {table}").fetchone()
    update = f"update {table} set {name} = new_geometry({key}) where {key} between ? and ?"
    with closing(in_order(pieces(), count, " features")) as done:
        for moved, ids, encoded, boxes in done:
            stage.count(moved)
            # One statement for a batch takes a third of the time of one for each row.
            database.create_function("new_geometry", 1, dict(zip(ids, encoded, strict=True)).__getitem__)
            database.execute(update, (ids[0], ids[-1]))
            limits = np.array([extreme.reduce(np.vstack([limits, boxes])) for extreme in (np.fmin, np.fmax)])
            cells += [rtree.cells_of(np.array(ids), boxes)] if index else []
    if index:
        rtree.fill(database, index, cells := np.concatenate(cells, dtype=rtree.CELL))  # type: ignore[assignment]
    return [None if np.isnan(side) else side for side in (*limits[0, ::2], *limits[1, 1::2])]


def _ask_gdal(request: Request, stage: Stage, query: str, stored: list[tuple[int, Any]], bodies: list[Any]) -> None:
    """Fill in the geometries that are not stored as the standard says, such as those in SpatiaLite's form."""
    from geoproj.files.vectors import gdal

    ids, rows = [key for key, _ in stored], [row for row, (_, blob) in enumerate(stored) if blob and not bodies[row]]
    with gdal.plainly_named(request.path) as path, gdal.reported(f"{request.source} cannot be read"):
        found, batch = gdal.pyogrio.read_arrow(path, sql=f"{query} between {ids[0]} and {ids[-1]}")
    has_geometry = found["geometry_type"] is not None
    read = dict(zip(batch[0].to_pylist(), batch[-1].to_pylist(), strict=True)) if has_geometry else {}
    for row in rows:
        if (body := read.get(ids[row])) is None:
            raise GeoprojError(f"the geometry with the id {ids[row]} in {stage.geometries.where} is damaged")
        bodies[row] = body


def _with_empty_ones(moved: Moved, given: Shapes) -> Shapes:
    """In the place of those that failed, for a column that takes no NULL."""
    rows = np.flatnonzero(moved.failed)
    empty = Shapes.of_paths(0, np.zeros(len(rows) + 1, np.int64), np.empty(0), np.empty(0), None, None)
    kinds, forms = (given.of_heads(values)[rows] for values in (given.kinds, given.forms))
    return moved.shapes.updated(rows, replace(empty, kinds=kinds, forms=forms))


def _describe(database: sqlite3.Connection, column: _Column, srs_id: int, box: Any, tables: set[str]) -> None:
    """Renew what other tables say of a layer's coordinates."""
    its = "table_name = :table collate nocase"
    values = dict(zip("abcd", box, strict=True)) | {"table": column.table, "srs": srs_id}
    now, count = "strftime('%Y-%m-%dT%H:%M:%fZ', 'now')", f"(select count(*) from {quoted(column.table)})"
    changes = {
        "gpkg_geometry_columns": "update {} set srs_id = :srs where {}",
        "gpkg_contents": "update {} set srs_id = :srs, min_x = :a, min_y = :b, max_x = :c, max_y = :d, "
        f"last_change = {now} where {{}}",
        # NGA's library builds its own kind of index again when it finds none.
        "nga_geometry_index": "delete from {} where {}",
        "nga_table_index": "delete from {} where {}",
        "gpkg_extensions": "delete from {} where {} and extension_name = 'nga_geometry_index'",
        # GDAL would go on rounding to a resolution that is in the old unit.
        "gpkg_metadata_reference": "delete from {} where {} and md_file_id in "
        "(select id from gpkg_metadata where metadata like '<CoordinatePrecision%')",
    }
    for table in filter(tables.__contains__, changes):
        database.execute(changes[table].format(table, its), values)
    if "gpkg_ogr_contents" in tables and _folded(column.table) in tables:
        database.execute(f"update gpkg_ogr_contents set feature_count = {count} where {its}", values)


def _follow(database: sqlite3.Connection, view: _Column, changed: list[int], tables: set[str]) -> None:
    """A view is in the CRS of the geometries that it shows. Its extent is left for readers to find."""
    name, number = quoted(view.name), changed[0]
    try:
        row = database.execute(f"select {name} from {quoted(view.table)} where {name} notnull limit 1").fetchone()
        number = blobs.srs_id_of(row[0]) if row and blobs.is_standard(row[0]) else number
    except sqlite3.OperationalError as error:
        warn(f"check the view {view.table!r}, which is taken to be in the new CRS but cannot be run here ({error})")
    if number in changed:
        _describe(database, view, number, [None] * 4, tables)
    else:
        warn(f"the view {view.table!r} shows no transformed geometries, so it stays in its old CRS")


def _tell_of_the_rest(database: sqlite3.Connection, stages: dict[_Column, Stage], tables: set[str]) -> None:
    query = "select table_name from gpkg_contents where data_type not in ('features', 'attributes', 'aspatial')"
    if rasters := [repr(name) for (name,) in database.execute(query)]:
        warn(f"only geometries are transformed, so the tiles of {listed(rasters)} stay in their old CRS")
    changed = {(_folded(column.table), _folded(column.name)) for column in stages}
    query = "select lower(table_name), lower(column_name), extension_name from gpkg_extensions"
    for table, column, extension in database.execute(query) if "gpkg_extensions" in tables else ():
        if (table, column) in changed and not _UNDERSTOOD.match(extension):
            warn(f"the extension {extension!r} is copied as it is, and may describe the old coordinates")


def _allow_several_parts(database: sqlite3.Connection, column: _Column, stage: Stage) -> None:
    """A layer of single lines or polygons takes any type once one has fallen apart."""
    its = "where table_name = ? collate nocase"
    row = database.execute(f"select upper(geometry_type_name) from gpkg_geometry_columns {its}", column[:1]).fetchone()
    declared = {"LINESTRING": LINE, "POLYGON": POLYGON}.get(row and row[0])
    if declared is None or {code % 1000 for code in stage.codes} <= {declared}:
        return
    database.execute(f"update gpkg_geometry_columns set geometry_type_name = 'GEOMETRY' {its}", column[:1])
    its = "where type = 'table' and name = ? collate nocase"
    (text,) = database.execute(f"select sql from sqlite_master {its}", column[:1]).fetchone()
    text = re.sub(rf"""(?i)([(,]\s*\W?{re.escape(column.name)}\W?\s+\W?){row[0]}\b""", r"\1GEOMETRY", text, count=1)
    with suppress(sqlite3.OperationalError):  # ALTER TABLE cannot change a type, and readers go by the list above
        database.execute("pragma writable_schema = on")
        database.execute(f"update sqlite_master set sql = ? {its}", [text, column.table])
