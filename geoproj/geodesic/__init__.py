"""Geodesics, rhumb lines and closest points on the ellipsoid. Angles are in degrees, azimuths clockwise from north."""

from __future__ import annotations

import importlib
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geoproj.arrays import containers
from geoproj.arrays.hints import Errors, Floats, Labelled, Out, Plain, Scalar
from geoproj.arrays.integers import as_integers
from geoproj.arrays.operation import Compiled, Operation
from geoproj.basics import validation
from geoproj.basics.ellipsoid import WGS84
from geoproj.basics.errors import check_choice
from geoproj.crs.ellipsoids import EllipsoidLike, read_ellipsoid
from geoproj.geodesic.exact import exact_operation

if TYPE_CHECKING:
    from geoproj.geodesic.legendre import legendre_reach, legendre_terms

__all__ = [
    "compiled",
    "direct",
    "inverse",
    "legendre_reach",
    "legendre_terms",
    "nearest",
    "rhumb_direct",
    "rhumb_inverse",
    "to_segment",
]

_ORDER, _TOLERANCE = 10, 1e-3
_Method = Literal["exact", "legendre"]


class _Results(TypedDict, total=False):
    out: Out
    errors: Errors


class _Options(_Results, total=False):
    method: _Method
    order: int
    tolerance: float | None


def _build(problem: str, ellipsoid: EllipsoidLike, method: str, order: int, tolerance: float | None) -> Operation:
    ellipsoid = read_ellipsoid(ellipsoid)
    check_choice("method", method, ("exact", "legendre"))
    if method == "legendre":
        from geoproj.geodesic import legendre

        build = legendre.direct_operation if problem == "direct" else legendre.inverse_operation
        return build(ellipsoid, order, tolerance)
    validation.integer("order", order, 1)
    if tolerance is not None:
        validation.positive("tolerance", tolerance)
    return exact_operation(problem, ellipsoid)


_cached = lru_cache(maxsize=256, typed=True)(_build)


def _operation(*definition: Any) -> Operation:
    try:
        return _cached(*definition)
    except TypeError:  # an argument that cannot be hashed, which the checks will name
        return _build(*definition)


@overload
def direct(
    lon: Scalar,
    lat: Scalar,
    azimuth: Scalar,
    distance: Scalar,
    ellipsoid: EllipsoidLike = ...,
    **options: Unpack[_Options],
) -> tuple[float, float, float]: ...
@overload
def direct(
    lon: Plain, lat: Plain, azimuth: Plain, distance: Plain, ellipsoid: EllipsoidLike = ..., **options: Unpack[_Options]
) -> tuple[Floats, Floats, Floats]: ...
@overload
def direct(
    lon: Labelled | Plain,
    lat: Labelled | Plain,
    azimuth: Labelled | Plain,
    distance: Labelled | Plain,
    ellipsoid: EllipsoidLike = ...,
    **options: Unpack[_Options],
) -> tuple[Labelled, Labelled, Labelled]: ...
def direct(
    lon: Any,
    lat: Any,
    azimuth: Any,
    distance: Any,
    ellipsoid: EllipsoidLike = WGS84,
    *,
    method: _Method = "exact",
    order: int = _ORDER,
    tolerance: float | None = _TOLERANCE,
    out: Out = None,
    errors: Errors = "nan",
) -> tuple[Any, ...]:
    """(lon2, lat2, azimuth2) after `distance` metres along the geodesic that leaves (`lon`, `lat`) at `azimuth`.

    `azimuth2` looks onward, not back. The line lies on `ellipsoid`. `method="legendre"` sums the Legendre series to
    `order`, and gives NaN where it would be off by over `tolerance` metres; the exact method needs neither. `out` and
    `errors` are as for `Projection.forward`.
    """
    operation = _operation("direct", ellipsoid, method, order, tolerance)
    return operation(lon, lat, azimuth, distance, out=out, errors=errors)


@overload
def inverse(
    lon1: Scalar, lat1: Scalar, lon2: Scalar, lat2: Scalar, ellipsoid: EllipsoidLike = ..., **options: Unpack[_Options]
) -> tuple[float, float, float]: ...
@overload
def inverse(
    lon1: Plain, lat1: Plain, lon2: Plain, lat2: Plain, ellipsoid: EllipsoidLike = ..., **options: Unpack[_Options]
) -> tuple[Floats, Floats, Floats]: ...
@overload
def inverse(
    lon1: Labelled | Plain,
    lat1: Labelled | Plain,
    lon2: Labelled | Plain,
    lat2: Labelled | Plain,
    ellipsoid: EllipsoidLike = ...,
    **options: Unpack[_Options],
) -> tuple[Labelled, Labelled, Labelled]: ...
def inverse(
    lon1: Any,
    lat1: Any,
    lon2: Any,
    lat2: Any,
    ellipsoid: EllipsoidLike = WGS84,
    *,
    method: _Method = "exact",
    order: int = _ORDER,
    tolerance: float | None = _TOLERANCE,
    out: Out = None,
    errors: Errors = "nan",
) -> tuple[Any, ...]:
    """(azimuth1, azimuth2, distance in metres) of the shortest geodesic from (`lon1`, `lat1`) to (`lon2`, `lat2`).

    `ellipsoid`, `method`, `order`, `tolerance`, `out` and `errors` are as for `direct`.

    >>> round(gp.geodesic.inverse(8.5417, 47.3769, -74.006, 40.7128)[2], 3)
    6340672.987
    """
    operation = _operation("inverse", ellipsoid, method, order, tolerance)
    return operation(lon1, lat1, lon2, lat2, out=out, errors=errors)


@overload
def rhumb_direct(
    lon: Scalar,
    lat: Scalar,
    azimuth: Scalar,
    distance: Scalar,
    ellipsoid: EllipsoidLike = ...,
    **options: Unpack[_Results],
) -> tuple[float, float]: ...
@overload
def rhumb_direct(
    lon: Plain, lat: Plain, azimuth: Plain, distance: Plain, ellipsoid: EllipsoidLike = ..., **options: Unpack[_Results]
) -> tuple[Floats, Floats]: ...
@overload
def rhumb_direct(
    lon: Labelled | Plain,
    lat: Labelled | Plain,
    azimuth: Labelled | Plain,
    distance: Labelled | Plain,
    ellipsoid: EllipsoidLike = ...,
    **options: Unpack[_Results],
) -> tuple[Labelled, Labelled]: ...
def rhumb_direct(
    lon: Any,
    lat: Any,
    azimuth: Any,
    distance: Any,
    ellipsoid: EllipsoidLike = WGS84,
    *,
    out: Out = None,
    errors: Errors = "nan",
) -> tuple[Any, ...]:
    """(lon2, lat2) after `distance` metres from (`lon`, `lat`) along the rhumb line, which keeps its `azimuth`.

    A line that would pass a pole gives NaN, and so does one that leaves a pole other than along a meridian.
    `ellipsoid`, `out` and `errors` are as for `direct`.

    >>> "%.4f %.4f" % gp.geodesic.rhumb_direct(170, 60, 90, 1e6)
    '-172.0789 60.0000'
    """
    return exact_operation("rhumb_direct", read_ellipsoid(ellipsoid))(
        lon, lat, azimuth, distance, out=out, errors=errors
    )


@overload
def rhumb_inverse(
    lon1: Scalar, lat1: Scalar, lon2: Scalar, lat2: Scalar, ellipsoid: EllipsoidLike = ..., **options: Unpack[_Results]
) -> tuple[float, float]: ...
@overload
def rhumb_inverse(
    lon1: Plain, lat1: Plain, lon2: Plain, lat2: Plain, ellipsoid: EllipsoidLike = ..., **options: Unpack[_Results]
) -> tuple[Floats, Floats]: ...
@overload
def rhumb_inverse(
    lon1: Labelled | Plain,
    lat1: Labelled | Plain,
    lon2: Labelled | Plain,
    lat2: Labelled | Plain,
    ellipsoid: EllipsoidLike = ...,
    **options: Unpack[_Results],
) -> tuple[Labelled, Labelled]: ...
def rhumb_inverse(
    lon1: Any,
    lat1: Any,
    lon2: Any,
    lat2: Any,
    ellipsoid: EllipsoidLike = WGS84,
    *,
    out: Out = None,
    errors: Errors = "nan",
) -> tuple[Any, ...]:
    """(azimuth, distance in metres) of the shortest rhumb line from (`lon1`, `lat1`) to (`lon2`, `lat2`).

    `ellipsoid`, `out` and `errors` are as for `direct`.

    >>> "%.4f %.3f" % gp.geodesic.rhumb_inverse(-73.8, 40.6, -0.5, 51.6)
    '77.7684 5771083.383'
    """
    return exact_operation("rhumb_inverse", read_ellipsoid(ellipsoid))(lon1, lat1, lon2, lat2, out=out, errors=errors)


@overload
def to_segment(
    lon: Scalar,
    lat: Scalar,
    lon1: Scalar,
    lat1: Scalar,
    lon2: Scalar,
    lat2: Scalar,
    ellipsoid: EllipsoidLike = ...,
    **options: Unpack[_Results],
) -> tuple[float, float, float]: ...
@overload
def to_segment(
    lon: Plain,
    lat: Plain,
    lon1: Plain,
    lat1: Plain,
    lon2: Plain,
    lat2: Plain,
    ellipsoid: EllipsoidLike = ...,
    **options: Unpack[_Results],
) -> tuple[Floats, Floats, Floats]: ...
@overload
def to_segment(
    lon: Labelled | Plain,
    lat: Labelled | Plain,
    lon1: Labelled | Plain,
    lat1: Labelled | Plain,
    lon2: Labelled | Plain,
    lat2: Labelled | Plain,
    ellipsoid: EllipsoidLike = ...,
    **options: Unpack[_Results],
) -> tuple[Labelled, Labelled, Labelled]: ...
def to_segment(
    lon: Any,
    lat: Any,
    lon1: Any,
    lat1: Any,
    lon2: Any,
    lat2: Any,
    ellipsoid: EllipsoidLike = WGS84,
    *,
    out: Out = None,
    errors: Errors = "nan",
) -> tuple[Any, ...]:
    """(lon, lat, distance in metres) of the point of a segment that is closest to (`lon`, `lat`).

    The segment is the shortest geodesic from (`lon1`, `lat1`) to (`lon2`, `lat2`), and the result may be one of these
    ends. `ellipsoid`, `out` and `errors` are as for `direct`.

    >>> "%.4f %.4f %.3f" % gp.geodesic.to_segment(175, 1, 170, 0, -170, 0)
    '175.0000 0.0000 110574.389'
    """
    return exact_operation("to_segment", read_ellipsoid(ellipsoid))(
        lon, lat, lon1, lat1, lon2, lat2, out=out, errors=errors
    )


@overload
def nearest(
    lon: Scalar,
    lat: Scalar,
    to_lon: ArrayLike,
    to_lat: ArrayLike,
    ellipsoid: EllipsoidLike = ...,
    *,
    errors: Errors = ...,
) -> tuple[int, float]: ...
@overload
def nearest(
    lon: Plain,
    lat: Plain,
    to_lon: ArrayLike,
    to_lat: ArrayLike,
    ellipsoid: EllipsoidLike = ...,
    *,
    errors: Errors = ...,
) -> tuple[NDArray[np.int32], Floats]: ...
@overload
def nearest(
    lon: Labelled | Plain,
    lat: Labelled | Plain,
    to_lon: ArrayLike,
    to_lat: ArrayLike,
    ellipsoid: EllipsoidLike = ...,
    *,
    errors: Errors = ...,
) -> tuple[Labelled, Labelled]: ...
def nearest(
    lon: Any,
    lat: Any,
    to_lon: ArrayLike,
    to_lat: ArrayLike,
    ellipsoid: EllipsoidLike = WGS84,
    *,
    errors: Errors = "nan",
) -> tuple[Any, Any]:
    """(index, distance in metres) of the nearest of the points (`to_lon`, `to_lat`), for each point (`lon`, `lat`).

    `index` is a position among those points, flattened. Missing ones are passed over. A point that has no nearest gets
    NaN, and an index one past the last, as in SciPy. `ellipsoid` and `errors` are as for `direct`.

    Candidates come from SciPy's k-d tree, and the exact distance decides. Points that lie thousands of kilometres from
    a dense cluster of the others take much longer than usual.

    >>> "%d %.3f" % gp.geodesic.nearest(179, 0, [170, -179], [0, 0])
    '1 222638.982'
    """
    from geoproj.geodesic.neighbours import Nearest

    check_choice("errors", errors, ("nan", "raise"))
    index, distance = containers.apply(Nearest(to_lon, to_lat, read_ellipsoid(ellipsoid)), (lon, lat), None, errors)
    return as_integers(index), distance


def compiled(
    problem: Literal["direct", "inverse"],
    ellipsoid: EllipsoidLike = WGS84,
    *,
    method: _Method = "exact",
    order: int = _ORDER,
    tolerance: float | None = _TOLERANCE,
) -> Compiled:
    """(ufunc, kernel, constants) of the "direct" or "inverse" `problem`.

    The NumPy generalised `ufunc` and the scalar `kernel` for `@njit` code take the four inputs and then `constants`.
    `ellipsoid`, `method`, `order` and `tolerance` are as for `direct`.

    >>> ufunc, kernel, constants = gp.geodesic.compiled("inverse")
    >>> round(float(ufunc(0.0, 0.0, 1.0, 0.0, constants)[2]), 3)
    111319.491
    """
    check_choice("problem", problem, ("direct", "inverse"))
    return _operation(problem, ellipsoid, method, order, tolerance).compiled()


def _lazily(name: str) -> Any:
    # The series is imported late, because its table takes time to load.
    if name in ("legendre_reach", "legendre_terms"):
        return getattr(importlib.import_module("geoproj.geodesic.legendre"), name)
    raise AttributeError(f"module 'geoproj.geodesic' has no attribute {name!r}")


if not TYPE_CHECKING:  # a checker would take any misspelt name for one that this function supplies
    __getattr__ = _lazily
