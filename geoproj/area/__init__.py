"""True areas of polygons on the ellipsoid, and how far a map distorts them.

Without `offsets`, the vertices of a ring lie along the last axis. `offsets` cuts 1-D arrays into rings, or is the tuple
(rings, polygons) or (rings, polygons, multipolygons) of `shapely.to_ragged_array`. A polygon's later rings are holes.

Each array of offsets must be integers that start at 0, never decrease, and end at the number of vertices, rings or
polygons that it groups, so subtract the first offset of a sliced Arrow array from all of them. Offsets are read at
once. With them, the result is a dask array for dask vertices, and otherwise a NumPy array.

`kobold_trapezoid`, `kobold_rectangle` and `kobold_midpoint_error` take any kind of array, as a projection does.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from geoproj.area.rings import Measure, Rings
from geoproj.arrays.hints import Floats, Labelled, Plain, Scalar
from geoproj.arrays.loops import Array
from geoproj.arrays.operation import Compiled, Operation
from geoproj.basics import validation
from geoproj.basics.ellipsoid import WGS84, Ellipsoid
from geoproj.basics.errors import GeoprojError, UnsupportedError, check_choice
from geoproj.basics.quantities import LAT, LON, Quantity, map_coordinates
from geoproj.crs.ellipsoids import EllipsoidLike, read_ellipsoid
from geoproj.geodesic.quantities import INVERSE_INPUTS
from geoproj.projections.base import Projection, mapping_of
from geoproj.projections.hints import ProjectionLike
from geoproj.projections.reading import projection as read_projection
from geoproj_kernels.compiler.program import Formula
from geoproj_kernels.geodesics import area as formulas
from geoproj_kernels.geodesics.exact import Globe
from geoproj_kernels.geodesics.figure import figure_of

if TYPE_CHECKING:
    import xarray

__all__ = [
    "compiled",
    "distortion",
    "geodesic",
    "kobold_midpoint_error",
    "kobold_polygon",
    "kobold_rectangle",
    "kobold_trapezoid",
]

_AREA = Quantity("area", "area on the ellipsoid", "m2")
_DISTORTION = Quantity("area_distortion", "area on the map minus true area", "m2")
_RATIO = Quantity("area_ratio", "area on the map per true area", "1")
_RATIO_ERROR = Quantity("midpoint_error", "area ratio minus the areal scale at the middle", "1")
_POLE = Quantity("pole", "1 for the north pole and -1 for the south pole", "1")
_X, _Y = map_coordinates(1.0)
_X1, _Y1, _X2, _Y2 = (axis._replace(name=axis.name + end) for end in "12" for axis in (_X, _Y))
_KOBOLD: dict[str, tuple[Formula, tuple[Quantity, ...], Quantity]] = {
    "kobold_trapezoid": (formulas.kobold_trapezoid, (_X1, _Y1, _X2, _Y2), _DISTORTION),
    "kobold_rectangle": (formulas.kobold_rectangle, (_Y1, _Y2), _RATIO),
    "kobold_midpoint_error": (formulas.kobold_midpoint_error, (_Y1, _Y2), _RATIO_ERROR),
}


@overload
def geodesic(
    lon: Sequence[float],
    lat: Sequence[float],
    ellipsoid: EllipsoidLike = ...,
    offsets: None = ...,
    *,
    oriented: bool = ...,
) -> float: ...
@overload
def geodesic(
    lon: xarray.DataArray,
    lat: xarray.DataArray,
    ellipsoid: EllipsoidLike = ...,
    offsets: None = ...,
    *,
    oriented: bool = ...,
) -> xarray.DataArray: ...
@overload
def geodesic(
    lon: Any, lat: Any, ellipsoid: EllipsoidLike = ..., offsets: Any = ..., *, oriented: bool = ...
) -> Any: ...
def geodesic(
    lon: Any, lat: Any, ellipsoid: EllipsoidLike = WGS84, offsets: Any = None, *, oriented: bool = False
) -> Any:
    """The area in square metres of polygons whose sides are the shortest geodesics between their vertices.

    `lon` and `lat` are the vertices on `ellipsoid`, and `offsets` cuts them into rings and polygons.
    A ring encloses the smaller of the two parts that it divides the ellipsoid into, whichever way it runs. With
    `oriented=True` a polygon is what lies to the left of its rings, which may be more than a hemisphere.
    """
    oriented, ellipsoid = validation.flag("oriented", oriented), read_ellipsoid(ellipsoid)
    of_rings = partial(_signed_areas if oriented else _areas, ellipsoid)
    return Measure(of_rings, (LON, LAT), _AREA, ellipsoid.area if oriented else None)(lon, lat, offsets)


@overload
def distortion(projection: ProjectionLike, x: Sequence[float], y: Sequence[float], offsets: None = ...) -> float: ...
@overload
def distortion(
    projection: ProjectionLike, x: xarray.DataArray, y: xarray.DataArray, offsets: None = ...
) -> xarray.DataArray: ...
@overload
def distortion(projection: ProjectionLike, x: Any, y: Any, offsets: Any = ...) -> Any: ...
def distortion(projection: ProjectionLike, x: Any, y: Any, offsets: Any = None) -> Any:
    """The area of polygons on the map minus the `geodesic` area of those with the same vertices, in square metres.

    `x` and `y` are the vertices in the units of `projection`, and `offsets` cuts them into rings and polygons.
    """
    projection = read_projection(projection)
    if mapping_of(projection).target_radius is not None:
        raise GeoprojError(f"{type(projection).__name__} has angles for x and y, so a polygon has no area on its map")
    if mapping_of(projection).has_own_surface:
        raise UnsupportedError("a SurfaceCylinder maps a surface of its own, but true areas need an ellipsoid")
    return Measure(partial(_distortions, projection), mapping_of(projection).coordinates, _DISTORTION)(x, y, offsets)


@overload
def kobold_trapezoid(x1: Scalar, y1: Scalar, x2: Scalar, y2: Scalar, radius: float) -> float: ...
@overload
def kobold_trapezoid(x1: Plain, y1: Plain, x2: Plain, y2: Plain, radius: float) -> Floats: ...
@overload
def kobold_trapezoid(
    x1: Labelled | Plain, y1: Labelled | Plain, x2: Labelled | Plain, y2: Labelled | Plain, radius: float
) -> Labelled: ...
def kobold_trapezoid(x1: Any, y1: Any, x2: Any, y2: Any, radius: float) -> Any:
    """Plane minus spherical area between a side and y = 0, the line of contact of a conformal cylinder.

    The side runs from (`x1`, `y1`) to (`x2`, `y2`), and the sphere has this `radius`, all in metres.
    Both areas are signed like (x2 - x1)(y1 + y2), and in square metres.
    """
    return _kobold("kobold_trapezoid", radius)(x1, y1, x2, y2)[0]


@overload
def kobold_polygon(x: Sequence[float], y: Sequence[float], radius: float, offsets: None = ...) -> float: ...
@overload
def kobold_polygon(
    x: xarray.DataArray, y: xarray.DataArray, radius: float, offsets: None = ...
) -> xarray.DataArray: ...
@overload
def kobold_polygon(x: Any, y: Any, radius: float, offsets: Any = ...) -> Any: ...
def kobold_polygon(x: Any, y: Any, radius: float, offsets: Any = None) -> Any:
    """`distortion` on a conformal cylinder that touches along y = 0: `kobold_trapezoid` summed over the sides.

    `x`, `y` and the sphere's `radius` are in metres, and `offsets` cuts the vertices into rings and polygons.
    """
    return Measure(partial(_kobold_sums, validation.positive("radius", radius)), (_X, _Y), _DISTORTION)(x, y, offsets)


@overload
def kobold_rectangle(y1: Scalar, y2: Scalar, radius: float) -> float: ...
@overload
def kobold_rectangle(y1: Plain, y2: Plain, radius: float) -> Floats: ...
@overload
def kobold_rectangle(y1: Labelled | Plain, y2: Labelled | Plain, radius: float) -> Labelled: ...
def kobold_rectangle(y1: Any, y2: Any, radius: float) -> Any:
    """Plane over spherical area of a rectangle from `y1` to `y2` metres off the line of contact, for this `radius`."""
    return _kobold("kobold_rectangle", radius)(y1, y2)[0]


@overload
def kobold_midpoint_error(y1: Scalar, y2: Scalar, radius: float) -> float: ...
@overload
def kobold_midpoint_error(y1: Plain, y2: Plain, radius: float) -> Floats: ...
@overload
def kobold_midpoint_error(y1: Labelled | Plain, y2: Labelled | Plain, radius: float) -> Labelled: ...
def kobold_midpoint_error(y1: Any, y2: Any, radius: float) -> Any:
    """By how much `kobold_rectangle` of `y1`, `y2` and `radius` exceeds the areal scale at the rectangle's middle."""
    return _kobold("kobold_midpoint_error", radius)(y1, y2)[0]


def compiled(formula: str, radius: float) -> Compiled:
    """(ufunc, kernel, constants) of the `formula` "kobold_trapezoid", "kobold_rectangle" or "kobold_midpoint_error".

    The NumPy generalised `ufunc` and the scalar `kernel` for `@njit` code take the coordinates and then `constants`,
    which hold the sphere's `radius`. The kernel returns a tuple of one value.
    """
    check_choice("formula", formula, _KOBOLD)
    return _kobold(formula, radius).compiled()


def _kobold(name: str, radius: float) -> Operation:
    formula, inputs, output = _KOBOLD[name]
    return Operation(formula, validation.positive("radius", radius), inputs, [output])


@lru_cache(maxsize=256)
def _fan_triangle(ellipsoid: Ellipsoid) -> Operation:
    constants = (Globe(ellipsoid.a, figure_of(ellipsoid.f)), ellipsoid.authalic_radius**2)
    return Operation(formulas.fan_triangle, constants, (*INVERSE_INPUTS, _POLE), [_AREA])


def _signed_areas(ellipsoid: Ellipsoid, rings: Rings, lon: Array, lat: Array) -> Array:
    """Of the smaller part, positive where the ring runs anticlockwise about it."""
    pole = np.copysign(1.0, rings.first(lat))
    (triangles,) = _fan_triangle(ellipsoid)(lon, lat, rings.following(lon), rings.following(lat), pole)
    areas = rings.total(triangles)
    return areas - ellipsoid.area * np.rint(areas / ellipsoid.area)


def _areas(ellipsoid: Ellipsoid, rings: Rings, lon: Array, lat: Array) -> Array:
    return np.abs(_signed_areas(ellipsoid, rings, lon, lat))


def _plane_areas(rings: Rings, x: Array, y: Array) -> Array:
    """Positive for clockwise rings. Heights count from each ring's first vertex, so a false origin costs no digits."""
    with np.errstate(invalid="ignore", over="ignore"):
        heights = y - rings.first(y)
        return 0.5 * rings.total((rings.following(x) - x) * (rings.following(heights) + heights))


def _distortions(projection: Projection, rings: Rings, x: Array, y: Array) -> Array:
    on_map = np.abs(_plane_areas(rings, x, y)) * projection.to_meter**2
    return on_map - _areas(projection.ellipsoid, rings, *projection.inverse(x, y))


def _kobold_sums(radius: float, rings: Rings, x: Array, y: Array) -> Array:
    on_map = _plane_areas(rings, x, y)
    excess = rings.total(kobold_trapezoid(x, y, rings.following(x), rings.following(y), radius))
    # |on_map| - |on_map - excess|, which is ±excess unless the ring is so thin that it turns over on the sphere.
    side = np.copysign(1.0, on_map)
    return np.minimum(side * excess, 2 * np.abs(on_map) - side * excess)
