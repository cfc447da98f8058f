"""`transform_file`: checks its options, and hands the file to the code for its kind."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from geoproj.basics import validation
from geoproj.basics.errors import GeoprojError, warn
from geoproj.files.areas_of_use import check_area
from geoproj.files.cluster import connected
from geoproj.files.conversion import YEARS, Conversion, Outcome
from geoproj.files.folders import transform_folder
from geoproj.files.formats import FORMATS, is_remote_folder
from geoproj.files.interrupts import interrupts_kept
from geoproj.files.job import Job
from geoproj.files.report import FileReport, counted, reported_name, with_accuracy
from geoproj.files.request import Request
from geoproj.files.tally import Tally
from geoproj.files.urls import failures_told, place_of
from geoproj.mapping.tissot import field_names


def transform_file(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str],
    crs: Any,
    source_crs: Any = None,
    *,
    x: str | int | None = None,
    y: str | int | None = None,
    z: str | int | None = None,
    tissot: str | Sequence[str] = (),
    area_of_interest: Any = None,
    allow_fallback: bool | None = None,
    epoch: float | str | None = None,
    tolerance: float | None = None,
    geometry: str | int | None = None,
    densify: float | None = None,
    clip: bool = False,
    strict: bool = False,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    keep_dialect: bool = False,
    sheet: str | int | None = None,
    layer: str | None = None,
    scheduler: Any = None,
) -> FileReport:
    """Write the table, geometries, point cloud or dataset at `path` to `out` in `crs`, as `geoproj transform` does.

    `source_crs` overrides the CRS that the file declares, and `crs="utm"` gives each row its own zone. `x`, `y`, `z`
    and `geometry` choose columns by name or by number from 1, and `tissot` adds fields of distortion, or "all".
    `area_of_interest` and `allow_fallback` are as for `Transformer`. `epoch` is a decimal year or the name of a column
    of them, and `tolerance` allows a quicker fit that errs by so many metres. `densify` and `clip` are as for `to_crs`.

    With `strict`, a row without a result is an error instead of a warning. `delimiter`, `decimal` and `encoding`
    override what is detected in CSV, and `keep_dialect` writes CSV with them. `sheet` chooses one of a workbook, and
    `layer` one of a file of geometries. `scheduler` is the address of a dask cluster, or its client.
    `path` and `out` may be URLs such as s3://bucket/name.

    >>> _ = pathlib.Path("towns.csv").write_text("name,lon,lat\\nZurich,8.5417,47.3769\\n")
    >>> gp.transform_file("towns.csv", "swiss.parquet", "EPSG:2056", "EPSG:4326").layers[0].written
    ('x', 'y')
    """
    x, y, z, geometry, sheet = (None if name is None else str(name) for name in (x, y, z, geometry, sheet))
    request = Request(os.fspath(path), os.fspath(out), strict, delimiter, decimal, encoding, keep_dialect, sheet, layer)
    for option, metres in (("<<densify>>", densify), ("<<tolerance>>", tolerance)):
        if metres is not None:
            validation.positive(option, metres)
    if not (epoch is None or isinstance(epoch, str) or YEARS[0] <= validation.number("<<epoch>>", epoch) <= YEARS[1]):
        raise GeoprojError(f"<<epoch>> must be a year from {YEARS[0]:g} to {YEARS[1]:g} or a column, not {epoch:g}")
    wanted = [tissot] if isinstance(tissot, str) else list(tissot or ())
    named = field_names([name for name in wanted if name != "all"] or None) if wanted else ()
    fields = field_names(None) if "all" in wanted else named
    options = {"area_of_interest": area_of_interest, "allow_fallback": allow_fallback}
    job = Job(source_crs, crs, (x, y, z), fields, options, geometry, densify, clip, epoch, tolerance)
    layers = []
    with interrupts_kept(), failures_told(path, out), connected(scheduler) as client:
        for tally, conversion in _transform(request, job, client):
            layers.append(tally.reported(_method(conversion, tally)))
            check_area(conversion.source, conversion.target, tally.sample, tally.read)
    return FileReport(reported_name(out), tuple(layers))


def _transform(request: Request, job: Job, client: Any = None) -> list[Outcome]:
    """Write the output, and tell what became of each layer."""
    if is_remote_folder(place_of(request.source)):
        return transform_folder(request, job, _transform, client)
    with request.readable() as readable:
        return _transform_readable(readable, job, client)


def _transform_readable(request: Request, job: Job, client: Any) -> list[Outcome]:
    kind = request.kind
    if kind == "folder":
        return transform_folder(request, job, _transform, client)
    if kind == "dataset":
        from geoproj.files.rasters.datasets import transform_dataset

        return [transform_dataset(request, job, client)]
    if kind == "table":
        from geoproj.files.tables.transform import transform_table

        if outcome := transform_table(request, job, client):
            return [outcome]
    if client is not None:
        warn("one file of geometries or laser points is transformed here, not on the cluster")
    if kind == "cloud":
        return [FORMATS[request.source_format].copier(kind)(request, job)]
    from geoproj.files.vectors.transform import transform_vectors

    return transform_vectors(request, job)


def _method(conversion: Conversion, tally: Tally) -> str:
    """The operations that ran. Where they were not counted, the tally's sample tells which they are."""
    transformer, uses, is_complete = conversion.exact, +conversion.uses, True
    if not conversion.uses and len(transformer.operations) > 1 and not conversion.source.is_cartesian:
        x, y = tally.sample
        used = np.asarray(
            transformer.operation_used(x, y, np.zeros_like(x) if conversion.target.is_cartesian else None)
        )
        uses = Counter(used[used >= 0].tolist())
        is_complete = tally.sample.shape[1] == tally.count
    parts = []
    for position, count in uses.most_common() or [(-1, 0)]:
        is_main = position < 0 or len(transformer.operations) == 1
        operation: Any = transformer if is_main else transformer.operations[position]
        name = operation.description
        if conversion.has_zones:
            is_null = name.startswith(("Null geographic", "axis order"))
            name = f"{'' if is_null else name + ' + '}the UTM zone of each point"
        share = f" for {counted(count, tally.noun)}" if len(uses) > 1 and is_complete else ""
        parts.append(with_accuracy(name, operation.accuracy) + share)
    return "; ".join(parts) + (f", fitted to within {conversion.fit_error:.2g} m" if conversion.fit_error else "")
