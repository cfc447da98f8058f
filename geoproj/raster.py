"""Distortion rasters, labelled so that rioxarray and GDAL read them as they are."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from geoproj import validation
from geoproj.arrays.loops import Array
from geoproj.arrays.operation import Operation
from geoproj.errors import GeoprojError, check_choice, optional
from geoproj.quantities import LAT, LON

if TYPE_CHECKING:
    import pyproj

    from geoproj.projections.base import Box, Fields, Projection

_LONGER_SIDE = 1000
REFERENCE_NAMES = {"grid_mapping": "spatial_ref", "coordinates": "spatial_ref"}

# The search for a map's extent: samples on a side of the box, then windows of so many steps each way that halve.
_SAMPLES, _REACH, _HALVINGS = 361, 20, 36
# A box that ends on the map's cut lies on one side of it only, so its sides are drawn in by this many degrees.
_OFF_THE_CUT = 2e-12
# A map without end stops where areas are this many times larger than at their least: Mercator's at 85.05°.
_GREATEST_ENLARGEMENT = 134.4


def map_extent(projection: Projection, bounds: Box) -> Box:
    """(x min, y min, x max, y max) of the part of the box that has an image, cropped where that is infinite."""
    west, south, east, north = bounds
    inset = min(_OFF_THE_CUT, (east - west) / 4)
    box = (west + inset, south, east - inset, north)
    lon, lat = np.meshgrid(np.linspace(box[0], box[2], _SAMPLES), np.linspace(south, north, _SAMPLES))
    reaches = _outward(*projection.forward(lon, lat)).reshape(4, -1)
    shown, best = np.isfinite(reaches[0]), reaches.argmax(axis=1)
    if not (reaches.max(axis=1).reshape(2, 2).sum(axis=0) > 0).all():
        raise GeoprojError(f"the bounds {bounds} lie off the map of {projection!r}: choose others")
    extremes, places = _climb(projection, box, lon.flat[best], lat.flat[best])
    # A search that ends far beyond most of the map, at a scale without bound, was running after a singularity.
    bulk = np.percentile(reaches[:, shown], 95, axis=1)
    is_endless = extremes - bulk > 0.5 * (bulk[:2] + bulk[2:]).max()
    if is_endless.any():
        is_endless &= ~(projection.tissot(*places, "areal_scale").areal_scale < 1e15)
        scale = projection.tissot(lon, lat, "areal_scale").areal_scale.ravel()
        cropped = reaches[:, scale <= _GREATEST_ENLARGEMENT * np.nanpercentile(scale, 1)].max(axis=1)
        extremes = np.where(is_endless, cropped, extremes)
    return -float(extremes[0]), -float(extremes[1]), float(extremes[2]), float(extremes[3])


def _outward(x: Array, y: Array) -> Array:
    """How far each point lies to the left, the bottom, the right and the top."""
    return np.nan_to_num(np.stack([-x, -y, x, y]), nan=-np.inf)


def _climb(projection: Projection, box: Box, lon: Array, lat: Array) -> tuple[Array, tuple[Array, Array]]:
    """From four points, search for the greatest of each of `_outward`. Returns those, and where they are."""
    offsets, sides = np.arange(-_REACH, _REACH + 1) / (2 * (_SAMPLES - 1)), np.arange(4)
    across, along = (part.ravel() for part in np.meshgrid(offsets * (box[2] - box[0]), offsets * (box[3] - box[1])))
    for halving in range(_HALVINGS):
        lons = np.clip(lon[:, np.newaxis] + across / 2**halving, box[0], box[2])
        lats = np.clip(lat[:, np.newaxis] + along / 2**halving, box[1], box[3])
        reaches = _outward(*projection.forward(lons, lats))[sides, sides]
        best = reaches.argmax(axis=1)
        lon, lat = lons[sides, best], lats[sides, best]
    return reaches[sides, best], (lon, lat)


def check_memory(size: int, what: str, cure: str) -> None:
    """Refuse at once what would otherwise end in swapping or a killed process."""
    if size > (memory := _memory()):
        raise GeoprojError(f"{what} needs {size / 1e9:,.1f} GB, and this machine has {memory / 1e9:,.1f} GB: {cure}")


def _memory() -> float:
    """In bytes: the machine's, or the container's if that is less."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)


def grid_mapping(projection: Projection | None, crs: pyproj.CRS | None) -> dict[str, Any]:
    """The attributes of a `spatial_ref` coordinate: CF's and GDAL's, and our own for what those cannot say."""
    own = {"geoproj_projection": repr(projection)}
    if crs is None or (projection is not None and projection.axis == "neu"):  # GDAL would take x for the easting
        return own
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of parameters that CF's names lose and the WKT keeps
        attrs = crs.to_cf()
        is_lossy = projection is not None and _is_lost_in(crs, projection)
    return {**attrs, "spatial_ref": attrs["crs_wkt"], **(own if is_lossy else {})}


def _is_lost_in(crs: pyproj.CRS, projection: Projection) -> bool:
    """A CRS may not keep the directions of the axes, or the ellipsoid under a sphere's formulas."""
    from geoproj.crs.reading import projection as read

    if projection.axis == "enu" and projection.sphere_radius is None:
        return False
    back = read(crs)
    return back.axis != projection.axis or not math.isclose(back.ellipsoid.f, projection.ellipsoid.f)


def _geographic_crs(projection: Projection) -> pyproj.CRS:
    """The CRS of the projection's input: its own datum, in degrees from Greenwich."""
    import pyproj

    from geoproj.crs.writing import ellipsoid_keys, format_keys

    own = projection.crs.geodetic_crs if projection._source and projection.crs else None
    if own is not None and not own.is_derived and not projection.pm and own.axis_info[0].unit_name == "degree":
        return own
    return pyproj.CRS(format_keys({"proj": "longlat", **ellipsoid_keys(projection.ellipsoid)}))


def cell_counts(shape: Any, width: float, height: float) -> tuple[int, int]:
    if shape is None:
        cell = max(width, height) / _LONGER_SIDE
        return max(round(height / cell), 2), max(round(width / cell), 2)
    if not isinstance(shape, Sequence | np.ndarray) or len(shape) != 2:
        raise GeoprojError(f"shape must be (ny, nx), not {shape!r}")
    return validation.integer("ny in shape", shape[0], 1), validation.integer("nx in shape", shape[1], 1)


class Plan(NamedTuple):
    """A raster before any cell is computed."""

    operation: Operation  # of (columns, rows)
    frame: xr.Dataset  # the coordinates and attributes
    dims: tuple[str, str]
    columns: Array
    rows: Array


def plan(projection: Projection, bounds: Sequence[float] | None, shape: Any, fields: Fields, grid: str) -> Plan:
    check_choice("grid", grid, ("map", "lonlat"))
    on_map = grid == "map"
    operation = projection._tissot(fields, on_map)
    box = validation.box("bounds", projection.bounds if bounds is None else bounds)
    left, bottom, right, top = map_extent(projection, box) if on_map else box
    ny, nx = cell_counts(shape, right - left, top - bottom)
    check_memory(32 * (ny + nx), f"merely labelling {ny:,} x {nx:,} cells", "choose a smaller shape")
    dx, dy = (right - left) / nx, (bottom - top) / ny  # the first row has the greatest y
    across, down = projection._coordinates() if on_map else (LON, LAT)
    columns, rows = left + dx * (np.arange(nx) + 0.5), top + dy * (np.arange(ny) + 0.5)
    reference = grid_mapping(projection, projection.crs) if on_map else grid_mapping(None, _geographic_crs(projection))
    reference["GeoTransform"] = " ".join(map(repr, (left, dx, 0.0, top, 0.0, dy)))
    coords = {
        down.name: xr.Variable(down.name, rows, {**down.attrs, "axis": "Y"}, {"_FillValue": None}),
        across.name: xr.Variable(across.name, columns, {**across.attrs, "axis": "X"}, {"_FillValue": None}),
        "spatial_ref": xr.Variable((), np.int32(0), reference),
    }
    frame = xr.Dataset(coords=coords, attrs={"Conventions": "CF-1.8", "projection": repr(projection)})
    return Plan(operation, frame, (down.name, across.name), columns, rows)


def distortion_raster(
    projection: Projection, bounds: Sequence[float] | None, shape: Any, fields: Fields, chunks: Any, grid: str
) -> xr.Dataset:
    raster = plan(projection, bounds, shape, fields, grid)
    arguments, outputs = (raster.columns[np.newaxis, :], raster.rows[:, np.newaxis]), raster.operation.outputs
    ny, nx = raster.rows.size, raster.columns.size
    if chunks is None:
        check_memory(8 * ny * nx * len(outputs), f"a raster of {ny:,} x {nx:,} cells", "pass chunks, or fewer fields")
    else:
        da = optional("dask.array", "dask")
        heights, widths = _chunk_sizes(da, chunks, raster)
        arguments = da.from_array(arguments[0], (1, widths)), da.from_array(arguments[1], (heights, 1))
    variables = {
        quantity.name: xr.Variable(raster.dims, values, quantity.attrs, REFERENCE_NAMES)
        for quantity, values in zip(outputs, raster.operation(*arguments), strict=True)
    }
    return raster.frame.assign(variables)


def _chunk_sizes(da: Any, chunks: Any, raster: Plan) -> tuple[tuple[int, ...], ...]:
    sizes = chunks
    if isinstance(chunks, dict):
        for name in chunks:
            check_choice("dimension in chunks", name, raster.dims)
        sizes = tuple(chunks.get(name, -1) for name in raster.dims)
    try:
        # "auto" has to reckon with all the fields, because one task computes them together.
        cell = np.dtype((np.void, 8 * len(raster.operation.outputs)))
        sizes = da.core.normalize_chunks(sizes, (raster.rows.size, raster.columns.size), dtype=cell)
        if all(axis and min(axis) > 0 for axis in sizes):
            return sizes
    except (ArithmeticError, AssertionError, TypeError, ValueError):
        pass
    raise GeoprojError(f'chunks must be "auto", a positive size, or one for each of {raster.dims}, not {chunks!r}')
