"""Distortion rasters, labelled so that rioxarray and GDAL read them as they are."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from geoproj import validation
from geoproj.errors import GeoprojError, check_choice, optional
from geoproj.quantities import LAT, LON

if TYPE_CHECKING:
    import pyproj

    from geoproj.projections.base import Box, Fields, Projection

_SAMPLES = 721
_LONGER_SIDE = 1000


def map_extent(projection: Projection, bounds: Box) -> Box:
    """(x min, y min, x max, y max) of the part of the box that has an image."""
    west, south, east, north = bounds
    # The extremes may lie inside the box: on either side of the map's cut, on its central meridian or on the equator.
    meridian = projection._meridian()
    special = [lon for lon in (meridian - 180, meridian, meridian + 180) if (lon - west) % 360 <= east - west]
    if east - west < 360:  # a box that ends at the cut lies on one side of it only
        special = [lon for lon in special if 1e-9 < (lon - west) % 360 < east - west - 1e-9]
    lon = np.append(np.linspace(west, east, _SAMPLES), special)
    if not projection.over:
        ends = np.array([west, east]) - meridian
        lon[[0, _SAMPLES - 1]] = meridian + ends - 360 * np.rint((ends + np.array([1e-9, -1e-9])) / 360)
    lat = np.append(np.linspace(south, north, _SAMPLES), np.clip(0.0, south, north))
    x, y = projection.forward(*np.meshgrid(lon, lat))
    if np.isnan(x).all() or not (np.nanmin(x) < np.nanmax(x) and np.nanmin(y) < np.nanmax(y)):
        raise GeoprojError(f"the bounds {bounds} lie off the map of {projection!r}: choose others")
    return float(np.nanmin(x)), float(np.nanmin(y)), float(np.nanmax(x)), float(np.nanmax(y))


def grid_mapping(projection: Projection, crs: pyproj.CRS | None) -> dict[str, Any]:
    """The attributes of the `spatial_ref` coordinate: CF's and GDAL's where there is a CRS."""
    if crs is None:
        return {"geoproj_projection": repr(projection)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of parameters that CF's names lose and the WKT keeps
        attrs = crs.to_cf()
    return {**attrs, "spatial_ref": attrs["crs_wkt"]}


def _geographic_crs(projection: Projection) -> pyproj.CRS:
    """The CRS of the projection's input: its own datum, in degrees from Greenwich."""
    import pyproj

    from geoproj.crs.writing import ellipsoid_keys, format_keys

    own = projection.crs.geodetic_crs if projection._source and projection.crs else None
    if own is not None and not own.is_derived and not projection.pm and own.axis_info[0].unit_name == "degree":
        return own
    return pyproj.CRS(format_keys({"proj": "longlat", **ellipsoid_keys(projection.ellipsoid)}))


def _cell_counts(shape: Any, width: float, height: float) -> tuple[int, int]:
    if shape is None:
        cell = max(width, height) / _LONGER_SIDE
        return max(round(height / cell), 2), max(round(width / cell), 2)
    if not isinstance(shape, Sequence | np.ndarray) or len(shape) != 2:
        raise GeoprojError(f"shape must be (ny, nx), not {shape!r}")
    return validation.integer("ny in shape", shape[0], 1), validation.integer("nx in shape", shape[1], 1)


def distortion_raster(
    projection: Projection, bounds: Sequence[float] | None, shape: Any, fields: Fields, chunks: Any, grid: str
) -> xr.Dataset:
    check_choice("grid", grid, ("map", "lonlat"))
    on_map = grid == "map"
    operation = projection._tissot(fields, on_map)
    box = validation.box("bounds", projection.bounds if bounds is None else bounds)
    left, bottom, right, top = map_extent(projection, box) if on_map else box
    ny, nx = _cell_counts(shape, right - left, top - bottom)
    dx, dy = (right - left) / nx, (bottom - top) / ny  # north up: the first row is the top one
    across, down = projection._coordinates() if on_map else (LON, LAT)
    columns, rows = left + dx * (np.arange(nx) + 0.5), top + dy * (np.arange(ny) + 0.5)

    arguments = columns[np.newaxis, :], rows[:, np.newaxis]
    if chunks is not None:
        da = optional("dask.array", "dask")
        if isinstance(chunks, dict):
            for name in chunks:
                check_choice("dimension in chunks", name, (down.name, across.name))
            chunks = (chunks.get(down.name, -1), chunks.get(across.name, -1))
        heights, widths = da.core.normalize_chunks(chunks, (ny, nx), dtype=np.float64)
        arguments = da.from_array(arguments[0], (1, widths)), da.from_array(arguments[1], (heights, 1))

    reference = grid_mapping(projection, projection.crs if on_map else _geographic_crs(projection))
    reference["GeoTransform"] = " ".join(map(repr, (left, dx, 0.0, top, 0.0, dy)))
    coords = {
        down.name: xr.Variable(down.name, rows, {**down.attrs, "axis": "Y"}, {"_FillValue": None}),
        across.name: xr.Variable(across.name, columns, {**across.attrs, "axis": "X"}, {"_FillValue": None}),
        "spatial_ref": xr.Variable((), np.int32(0), reference),
    }
    encoding = {"grid_mapping": "spatial_ref", "coordinates": "spatial_ref"}
    variables = {
        quantity.name: xr.Variable((down.name, across.name), values, quantity.attrs, encoding)
        for quantity, values in zip(operation.outputs, operation(*arguments), strict=True)
    }
    return xr.Dataset(variables, coords, {"Conventions": "CF-1.8", "projection": repr(projection)})
