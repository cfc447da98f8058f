"""The one way from any geometries, in a file or in memory, to longitudes and latitudes for a region or a picture."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from geoproj.arrays.kinds import is_a
from geoproj.basics.errors import GeoprojError, quietly, within
from geoproj.files.fetching import fetched
from geoproj.files.formats import FORMATS, format_of_path
from geoproj.files.job import Job
from geoproj.files.request import Request
from geoproj.files.urls import Url, failures_told, place_of
from geoproj.projections.base import geographic_crs
from geoproj.shapes.geojson import flat_shapes
from geoproj.shapes.holders import holder_of
from geoproj.shapes.json_text import Scanner, open_text
from geoproj.shapes.moving import Mover
from geoproj.shapes.table import Shapes
from geoproj.transformer import Transformer
from geoproj.transformer.systems import read_system

_FIDELITY = 1e-5  # of their extent: edges that are straight on a map are followed so closely


class HasGeometry(Protocol):
    @property
    def __geo_interface__(self) -> Any: ...


GeometriesLike: TypeAlias = (
    "str | os.PathLike[str] | Mapping[str, Any] | HasGeometry | Sequence[Mapping[str, Any] | HasGeometry] | Shapes"
)


def read_geometries(source: Any) -> Shapes:
    """In degrees from Greenwich, on their own datum. Those that declare no CRS are in these already."""
    if isinstance(source, Shapes):
        return source
    if isinstance(source, str | os.PathLike):
        with failures_told(source), ExitStack() as stack:
            source = place_of(source)
            parts = _of_file(stack.enter_context(fetched(source)) if isinstance(source, Url) else source)
    elif is_a(source, "geopandas", "GeoSeries", "GeoDataFrame") or not (
        isinstance(source, Mapping | list | tuple) or hasattr(source, "__geo_interface__")
    ):
        parts = [((holder := holder_of(source)).shapes(), holder.crs)]
    else:
        parts = [flat_shapes(source)]
    with within(source if isinstance(source, Path | Url) else ""):
        return Shapes.concatenate([_in_degrees(*part) for part in parts or [flat_shapes([])]])


def _of_file(path: Path) -> list[tuple[Shapes, Any]]:
    """A part for each batch of each layer. A pipe can be read only once, so it is taken for GeoJSON."""
    is_json = not (path.is_file() or path.is_dir()) or path.suffix.lower() in FORMATS["geojson"].suffixes.split()
    if path.suffix.lower() == ".json" and path.is_file():
        with suppress(GeoprojError):  # the scanner tells better what is wrong
            is_json = format_of_path(path) != "json"
    if is_json or (name := format_of_path(path)) == "geojson" or "vector" not in FORMATS[name].kinds:
        # Only properties can hold more than ASCII, and they are not used, so a legacy code page does no harm.
        with within(path), open_text(path, errors="replace") as file:
            scanner = Scanner(file)
            return [flat_shapes([scanner.value()[0] for _ in scanner.documents()])]
    from geoproj.shapes import arrow

    with ExitStack() as stack, quietly():  # of what a copy would lose
        request = Request(str(path), "-")
        return [
            (arrow.read(column, layer.geometry.kind), layer.geometry.crs)
            for layer in FORMATS[request.source_format].reader("vector")(request, Job(None, None), stack)
            if layer.geometry is not None
            for _, column in layer.all_batches(False)
        ]


def _in_degrees(shapes: Shapes, crs: Any) -> Shapes:
    shapes.check_straight("a region or an overlay")
    system = None if crs is None or not shapes.x.size else read_system(crs)
    if system is not None and system.projection is not None:
        metres = max(np.ptp(shapes.x), np.ptp(shapes.y)) * system.projection.to_meter * _FIDELITY
        transformer = Transformer(crs, geographic_crs(system.projection), allow_fallback=True)
        shapes, failed = Mover(transformer, max(metres, 1e-3), clip=True).move(shapes)
        if failed.any():
            raise GeoprojError(f"geometry {np.argmax(failed) + 1} has a point that is not on the map of {system.name}")
    lon, lat = (shapes.x, shapes.y) if system is None or system.projection else system.to_degrees(shapes.x, shapes.y)
    is_valid = (abs(lon) <= 720) & (abs(lat) <= 90 + 1e-9)  # exported files often pass a pole by a rounding
    if not is_valid.all():
        position = [float(values[np.argmin(is_valid)]) for values in (shapes.x, shapes.y)]
        raise GeoprojError(f"the position {position} is not a longitude, then latitude: declare its CRS")
    return replace(shapes, x=lon, y=np.clip(lat, -90.0, 90.0))
