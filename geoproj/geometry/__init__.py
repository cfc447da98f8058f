"""Points, lines and polygons: their coordinates in another CRS, and true areas, lengths, buffers and distances.

Geometries are shapely's, alone or in arrays; a GeoSeries or GeoDataFrame; or an Arrow array of WKB or GeoArrow.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, Protocol, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geoproj.arrays.hints import Floats, Scalar
from geoproj.basics.errors import GeoprojError

__all__ = ["area", "buffer", "distance", "length", "to_crs"]

_Geometries = TypeVar("_Geometries")


class _One(Protocol):
    """One of shapely's geometries. It is described and not named, because shapely and its types are optional."""

    @property
    def wkb_hex(self) -> str: ...


_Many: TypeAlias = Sequence[Any] | NDArray[Any]


def to_crs(
    frame: _Geometries,
    crs: Any,
    *,
    densify: float | None = None,
    clip: bool = False,
    errors: Literal["nan", "raise"] = "nan",
    epoch: float | None = None,
    long_edges: Literal["straight", "short"] = "straight",
    **options: Any,
) -> _Geometries:
    """A copy of `frame` in `crs`. It is a GeoDataFrame, a GeoSeries or a GeoArrow array, and gives the source CRS.

    `densify` adds vertices until every edge is true within so many metres, and `clip` cuts geometries at the map's
    edge, seam or horizon. Otherwise a geometry with a vertex that has no image becomes missing, with one warning, or
    raises a NoImageError if `errors` is "raise". `epoch` is the decimal year of the coordinates, and `long_edges` is
    as for `Transformer.transform_geometry`. Further `options`, such as `area_of_interest`, go to the `Transformer`.

    Arrow arrays are read as follows, here and by `Transformer.transform_geometry`:

    - WKB may be in the ISO dialect or the extended one of PostGIS. An SRID in it is not read, and is replaced by the
        target's EPSG code, or removed if the target has none. A damaged value is an error that names its position.
    - Of circular arcs, triangulated networks (TINs) and polyhedral surfaces in WKB, only the vertices are transformed.
        They cannot be clipped, densified or measured.
    - All GeoArrow layouts are read except `geoarrow.box`, with interleaved or separate coordinates. The brackets of
        well-known text may be at most 64 deep.
    """
    from geoproj.shapes.holders import holder_of
    from geoproj.transformer import Transformer

    if (source := holder_of(frame).crs) is None:
        raise GeoprojError(
            "the geometries declare no CRS: set it, or use Transformer(source, target).transform_geometry"
        )
    transformer = Transformer(source, crs, **options)
    return transformer.transform_geometry(frame, densify, clip, epoch=epoch, errors=errors, long_edges=long_edges)


@overload
def area(geometry: _One, crs: Any = None) -> float: ...
@overload
def area(geometry: _Many, crs: Any = None) -> Floats: ...
@overload
def area(geometry: object, crs: Any = None) -> Any: ...
def area(geometry: Any, crs: Any = None) -> Any:
    """The area of each of `geometry` on the ellipsoid, in square metres, with geodesics between its vertices.

    `crs` is that of the coordinates. It defaults to what the container declares, or else to longitude and latitude on
    WGS 84. The result is a float, an array, a Series or an Arrow array, as the input is. Holes are subtracted, and a
    ring encloses the smaller of the two parts of the globe. Points and lines have 0, and a missing geometry has NaN or
    null.
    """
    from geoproj.geometry import measures

    return measures.measured(geometry, crs, measures.areas, "area")


@overload
def length(geometry: _One, crs: Any = None) -> float: ...
@overload
def length(geometry: _Many, crs: Any = None) -> Floats: ...
@overload
def length(geometry: object, crs: Any = None) -> Any: ...
def length(geometry: Any, crs: Any = None) -> Any:
    """The length of each of `geometry` along geodesics between its vertices, in metres.

    That of a polygon is the length of all its rings. `crs` and the result are as for `area`.
    """
    from geoproj.geometry import measures

    return measures.measured(geometry, crs, measures.lengths, "length")


@overload
def buffer(geometries: _One, metres: Scalar, crs: Any = None, *, tolerance: float | None = None) -> Any: ...
@overload
def buffer(
    geometries: _One | _Many, metres: ArrayLike, crs: Any = None, *, tolerance: float | None = None
) -> NDArray[np.object_]: ...
@overload
def buffer(
    geometries: _Geometries, metres: ArrayLike, crs: Any = None, *, tolerance: float | None = None
) -> _Geometries: ...
def buffer(geometries: Any, metres: ArrayLike, crs: Any = None, *, tolerance: float | None = None) -> Any:
    """What lies within so many `metres` of each of `geometries` on the ellipsoid, with geodesics between its vertices.

    `metres` is one number or one for each, and a negative one shrinks polygons. The result is in the same container and
    in `crs`, which is as for `area`, without Z and M. GeoArrow's own layouts become WKB.

    A buffer is cut at 180°, or at 0° and 360° if its geometry has longitudes beyond 180°. In a projected CRS it is
    clipped to the map.

    For geometries of any size and widths up to 17,900 km, the outline about points and single edges is true to 0.2% of
    the width, or to 1 cm if that is more. About others it is true to 1.5%, because shapely smooths fine bends, and
    usually to 0.3%. `tolerance` sets a tighter limit in metres, from 0.001. Each edge is then buffered alone, which is
    slower.

    >>> zone = gp.geometry.buffer(shapely.Point(180, 0), 1000)
    >>> len(zone.geoms), round(gp.geometry.area(zone) / 1e6, 2)
    (2, 3.14)
    """
    from geoproj.geometry import buffers

    return buffers.buffer(geometries, metres, crs, tolerance)


@overload
def distance(a: _One, b: _One, crs: Any = None) -> float: ...
@overload
def distance(a: _One | _Many, b: _One | _Many, crs: Any = None) -> Floats: ...
@overload
def distance(a: object, b: object, crs: Any = None) -> Any: ...
def distance(a: Any, b: Any, crs: Any = None) -> Any:
    """The least distance in metres between each of `a` and each of `b`, with geodesics between their vertices.

    The two broadcast against each other. The distance is 0 where they meet or one holds the other, and NaN for an empty
    geometry. `crs` and the result are as for `area`. If only one declares a CRS, that serves for both. If they declare
    different ones, `b` is transformed to the datum of `a`. The result is true to 1 mm.

    >>> round(gp.geometry.distance(shapely.Point(175, 1), shapely.LineString([(170, 0), (-170, 0)])), 3)
    110574.389
    """
    from geoproj.geometry import distances

    return distances.distance(a, b, crs)
