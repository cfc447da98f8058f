"""GeoParquet, and Parquet with its own GEOMETRY type: copied with new geometries, read as a layer, or written."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from geoproj.basics.errors import GeoprojError, warn
from geoproj.files.atomic import whole_stream
from geoproj.files.columns import Wanted, find_columns
from geoproj.files.job import Job
from geoproj.files.loop import in_order
from geoproj.files.request import Request
from geoproj.files.tables.batches import Batch
from geoproj.files.tables.parquet_pages import Encoded, Plain, levels
from geoproj.files.tables.parquet_splice import Splice
from geoproj.files.tables.parquet_table import ParquetReader
from geoproj.files.vectors import geoparquet_metadata as metadata
from geoproj.files.vectors.geoparquet_arcs import arc_boxes
from geoproj.files.vectors.layer import BATCH_ROWS, Geometries, Layer, Moved, Stage, free_name, in_iso
from geoproj.files.vectors.winding import against_the_rule
from geoproj.shapes import arrow, wkb
from geoproj.shapes.extension import Extension, GeometryType, storage_of
from geoproj.shapes.table import Shapes

_GROUP_BYTES = 1 << 25
_SLICE_BYTES = 7 << 18  # of geometries that are moved at once, so that they stay in the processor's cache


def _is_geoarrow(field: pa.Field) -> bool:
    name = getattr(field.type, "extension_name", None) or (field.metadata or {}).get(b"ARROW:extension:name", b"")
    return (name if isinstance(name, str) else name.decode("latin-1")).startswith(("geoarrow.", "ogc.wkb"))


class _Source:
    def __init__(self, stream: IO[bytes], request: Request, job: Job) -> None:
        self.reader, self._request = ParquetReader(stream, request), request
        self.file = pq.ParquetFile(stream, buffer_size=1 << 18, pre_buffer=False, coerce_int96_timestamp_unit="us")
        self.schema, self.geo = self.file.schema_arrow, metadata.read_geo(self.file.metadata.metadata)
        self._types = {
            leaf.path: leaf.logical_type for leaf in map(self.file.schema.column, range(len(self.file.schema)))
        }
        if job.geometry is not None:
            self.chosen = find_columns(self.schema.names, [Wanted("<<geometry>>", job.geometry, "geometry", [])])
        else:
            primary = self.geo.get("primary_column")
            self.chosen = sorted(self.reader.stored_geometries, key=lambda i: self.schema.names[i] != primary)
        if not self.chosen:
            raise GeoprojError(f"{request.source} declares no geometries: name a column of WKB with <<geometry>>")
        undeclared = [
            field.name
            for i, field in enumerate(self.schema)
            if _is_geoarrow(field) and i not in (*self.chosen, *self.reader.stored_geometries)
        ]
        for name in undeclared:
            warn(f"the file does not list {name!r} among its geometries, so that column stays in its old CRS")

    def logical_type(self, name: str) -> dict[str, Any]:
        """Empty unless it is GEOMETRY or GEOGRAPHY."""
        kind = self._types.get(name)
        return json.loads(kind.to_json()) if kind and str(kind).startswith(("Geometry", "Geography")) else {}

    def geometries(self, index: int) -> Geometries:
        field = self.schema.field(index)
        about, logical = self.geo["columns"].get(field.name, {}), self.logical_type(field.name)
        encoding = str(about.get("encoding", "WKB")).lower()
        if encoding != "wkb" and encoding not in arrow.KINDS:
            raise GeoprojError(f"the column {field.name!r} has the unknown encoding {about['encoding']!r:.60}")
        kind = arrow.KINDS.get(encoding) or Extension.of(field).kind(storage_of(field.type), True)
        edges = about.get(
            "edges", logical.get("algorithm", "spherical") if logical.get("Type") == "Geography" else None
        )
        crs = self.reader.stored_geometries.get(index, Extension.of(field).metadata.get("crs"))
        where = f"the column {field.name!r} of {self._request.source}"
        return Geometries(field.name, where, crs, kind, edges, about.get("epoch"))


class _Rewriting:
    """Of one column of geometries and those that cover it."""

    def __init__(self, source: _Source, index: int, request: Request, job: Job) -> None:
        self.stage = stage = Stage(source.geometries(index), request, job)
        old, self.kind = source.schema.field(index), stage.geometries.kind
        self.about, self.storage = dict(source.geo["columns"].get(old.name, {})), storage_of(old.type)
        if job.clip:
            self.storage, self.kind = arrow.after_clipping(self.storage, self.kind)
        declared = Extension.of(old)
        extension = Extension(declared.name, {} if stage.edges is None else {"edges": stage.edges})
        extension = extension.moved(stage.crs, self.kind)
        field = pa.field(old.name, self.storage, metadata=old.metadata)
        if source.logical_type(old.name):  # which Arrow writes for this extension type
            field = pa.field(old.name, GeometryType(self.storage, "geoarrow.wkb", extension.metadata))
        self._covering = metadata.covering_of(old.name, source.geo, source.schema)
        boxes = [source.schema.field(name).with_nullable(True) for name in dict.fromkeys(p[0] for p in self._covering)]
        self.fields = [field if isinstance(field.type, GeometryType) else extension.on_field(field), *boxes]
        self._is_oriented = "orientation" in self.about

    def arrays(self, column: pa.Array, start: int) -> tuple[Moved, list[pa.Array | Plain]]:
        moved = self.stage.move(self.stage.read(column, start))
        sides, crs = {}, self.stage.crs
        if crs is not None and self.stage.edges not in (None, "planar"):
            is_ellipsoidal = self.about.get("algorithm", self.stage.edges) != "spherical"
            sides = arc_boxes(moved.shapes, crs, is_ellipsoidal, self._is_oriented)
            moved.limits[0, :2] = [np.fmin.reduce(sides[side], initial=np.nan) for side in ("xmin", "ymin")]
            moved.limits[1, :2] = [np.fmax.reduce(sides[side], initial=np.nan) for side in ("xmax", "ymax")]
        elif self._is_oriented and against_the_rule(moved.shapes).any():
            self.about.pop("orientation", None)
        boxes = [metadata.covering_column(field, self._covering, moved.shapes, sides) for field in self.fields[1:]]
        return moved, [self._written(moved.shapes), *boxes]

    def _written(self, shapes: Shapes) -> pa.Array | Plain:
        if isinstance(kind := self.fields[0].type, GeometryType):  # Arrow finds the statistics of this type
            return pa.ExtensionArray.from_storage(kind, arrow.write(shapes, self.storage, self.kind))
        if arrow.is_binary(self.storage):
            return Plain(wkb.write(shapes, levels(is_present := shapes.is_present))[0], is_present)
        return arrow.write(shapes, self.storage, self.kind)


def copy_parquet(request: Request, job: Job) -> list[Stage]:
    """Every column of geometries is transformed, or the one that --geometry names."""
    with ExitStack() as stack:
        stream = stack.enter_context(request.open())
        source = _Source(stream, request, job)
        stack.callback(source.reader.close)
        columns = [_Rewriting(source, index, request, job) for index in source.chosen]
        source.reader.select([Wanted("<<geometry>>", one.fields[0].name, "geometry", []) for one in columns])
        target = stack.enter_context(whole_stream(request.target))
        splice = Splice(stream, target, pa.schema([field for one in columns for field in one.fields]))
        stack.callback(splice.discard)

        def work(parse: Callable[[], Batch], count: int) -> list[tuple[list[Moved], Encoded]]:
            batch, pieces = parse(), []
            size = sum(cell.get_total_buffer_size() for cell in batch.cells)
            rows = max(-(-count // (1 + size // _SLICE_BYTES)), BATCH_ROWS)
            for start in range(0, count, rows):
                cells, before = (cell[start : start + rows] for cell in batch.cells), batch.places[start] - 1
                moved, arrays = zip(
                    *(one.arrays(cell, before) for one, cell in zip(columns, cells, strict=True)), strict=True
                )
                encoded = splice.encode([array for group in arrays for array in group])
                pieces.append(([one._replace(shapes=None) for one in moved], encoded))
            return pieces

        batches = ((count, partial(work, parse, count)) for parse, count in source.reader.pieces("nothing"))
        loop = in_order(batches, source.reader.size, " features", reads_apart=source.reader.reads_apart, small=True)
        for pieces in stack.enter_context(closing(loop)):
            for moved, encoded in pieces:
                for one, part in zip(columns, moved, strict=True):
                    one.stage.count(part)
                splice.write(encoded)
        new = {one.fields[0].name: metadata.described(one.about, one.stage, one.kind) for one in columns}
        geo = {"version": metadata.VERSION, "primary_column": next(iter(new))} | source.geo
        splice.close({b"geo": json.dumps(geo | {"columns": geo["columns"] | new}).encode()})
    return [one.stage for one in columns]


def read_layers(request: Request, job: Job, stack: ExitStack) -> list[Layer]:
    """With the primary column of geometries, or the one that --geometry names, and without its covering."""
    source = _Source(stack.enter_context(request.open()), request, job)
    stack.callback(source.reader.close)
    geometries, schema = source.geometries(source.chosen[0]), source.schema
    if others := [schema.names[i] for i in source.reader.stored_geometries if i != source.chosen[0]]:
        warn(f"the output has one geometry to a feature, so the column {others[0]!r} is kept as data, in its old CRS")
    dropped = {geometries.name, *(path[0] for path in metadata.covering_of(geometries.name, source.geo, schema))}
    kept = [field for field in schema if field.name not in dropped]
    stored = [
        pa.field(one.name, storage_of(one.type)) if one.name in others or _is_geoarrow(one) else one for one in kept
    ]
    index = source.reader.range_index
    attributes = stored if index is None else [*stored, pa.field(source.reader.names[-1], pa.int64())]
    if geometries.edges not in (None, "planar") and not (job.densify or job.clip):
        warn(f"the edges of these geometries are {geometries.edges}, and in the output they become straight lines")
        geometries = geometries._replace(edges=None)

    def batches(has_attributes: bool) -> Iterator[tuple[list[pa.Array], pa.Array]]:
        fields, start = stored if has_attributes else [], 0
        names = [*(field.name for field in fields), geometries.name]
        try:
            for group in range(source.file.num_row_groups):
                for batch in source.file.iter_batches(BATCH_ROWS, [group], names, use_threads=False):
                    columns = [batch[field.name].cast(field.type) for field in fields]
                    if has_attributes and index is not None:
                        columns.append(pa.array(index[start : start + len(batch)], pa.int64()))
                    yield columns, batch[geometries.name]
                    start += len(batch)
        except (pa.ArrowException, OSError) as error:
            raise GeoprojError(f"{request.source} is damaged or cut short ({error})") from None

    return [Layer(Path(request.source).stem, source.reader.size, pa.schema(attributes), geometries, batches)]


def write_layers(layers: Sequence[Layer], stages: Sequence[Stage], request: Request) -> None:
    (layer,), (stage,) = layers, stages
    name = free_name(stage.geometries.name, layer.attributes.names)
    schema = layer.attributes.append(pa.field(name, pa.binary()))
    with ExitStack() as stack:
        target = stack.enter_context(whole_stream(request.target))
        # Arrow's own copy of the schema would hide the metadata, which are known only at the end.
        writer = pq.ParquetWriter(target, schema, store_schema=False, use_dictionary=layer.attributes.names)
        stack.enter_context(writer)
        waiting: list[pa.RecordBatch] = []
        batches = stage.through(layer, lambda shapes: arrow.write(in_iso(shapes), pa.binary()))
        for attributes, geometries in stack.enter_context(closing(batches)):
            waiting.append(pa.RecordBatch.from_arrays([*attributes, geometries], schema=schema))
            if sum(batch.nbytes for batch in waiting) > _GROUP_BYTES:
                writer.write_table(pa.Table.from_batches(waiting))
                waiting.clear()
        if waiting:
            writer.write_table(pa.Table.from_batches(waiting))
        geo = {"version": metadata.VERSION, "primary_column": name, "columns": {name: metadata.described({}, stage, 0)}}
        writer.add_key_value_metadata({"geo": json.dumps(geo)})
