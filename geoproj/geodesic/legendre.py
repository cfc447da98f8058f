"""The Legendre series: its two operations, its terms, and how far it reaches."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from geoproj.arrays.hints import Floats, Labelled, Plain, Scalar
from geoproj.arrays.operation import Operation
from geoproj.basics import validation
from geoproj.basics.ellipsoid import WGS84, Ellipsoid
from geoproj.basics.errors import GeoprojError
from geoproj.basics.quantities import LAT, SWAPPED, Quantity
from geoproj.crs.ellipsoids import EllipsoidLike, read_ellipsoid
from geoproj.geodesic.exact import exact_operation
from geoproj.geodesic.quantities import (
    AZIMUTH,
    DIRECT_INPUTS,
    DIRECT_OUTPUTS,
    DISTANCE,
    INVERSE_INPUTS,
    INVERSE_OUTPUTS,
)
from geoproj_kernels.geodesics import legendre
from geoproj_kernels.geodesics.legendre_table import MAX_ORDER

__all__ = ["legendre_reach", "legendre_terms"]

_TERM = Quantity("legendre_term", "term of the Legendre series", "degree")
_REACH = Quantity("reach", "longest geodesic within the tolerance", "m")
_PROBLEMS = {
    "direct": (legendre.direct, DIRECT_INPUTS, DIRECT_OUTPUTS),
    "inverse": (legendre.inverse, INVERSE_INPUTS, INVERSE_OUTPUTS),
}
# In semi-major axes: the least tolerance (1 µm on Earth), and the part of any that is kept for rounding and iteration.
_LEAST_TOLERANCE, _ROUNDING = 1.5e-13, 1.5e-14
# The share of the tolerance that the sampled latitudes and azimuths may use. The rest covers those between them.
_SAMPLED = 0.99
# The series diverges at the distance of the pole, so the reach ends at this many times N cos B.
_LONGEST = 0.9


def _checked(ellipsoid: EllipsoidLike, order: int, tolerance: float | None) -> tuple[Ellipsoid, int, float | None]:
    ellipsoid = read_ellipsoid(ellipsoid)
    least = _LEAST_TOLERANCE * ellipsoid.a
    if tolerance is not None and (tolerance := validation.positive("tolerance", tolerance)) < least:
        raise GeoprojError(f'tolerance must be at least {least:.2g} m, not {tolerance}: use method="exact" for less')
    return ellipsoid, validation.integer("order", order, 1, MAX_ORDER), tolerance


def _limits(model: legendre.Legendre, ellipsoid: Ellipsoid, tolerance: float) -> NDArray[np.float64]:
    """`Legendre.limits`, by bisection on the distance from the exact end point at the worst azimuth."""
    lat = np.arange(0, 90, 1 / legendre.CELLS_PER_DEGREE)[:, None]
    azimuth = np.linspace(0, 180, 181)
    # Limits of 0 refuse nothing, and need no compilation of their own.
    unlimited = Operation(legendre.direct, model._replace(limits=np.zeros(lat.size + 1)), *_PROBLEMS["direct"][1:])
    exact = exact_operation("direct", ellipsoid)
    allowed = _SAMPLED * min(tolerance / ellipsoid.a, 1e-3) - _ROUNDING

    def radii(lat: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Of the meridian and of the parallel, in semi-major axes."""
        cos = np.cos(np.radians(lat))
        w2 = 1 - ellipsoid.e2 * (1 - cos * cos)
        return (1 - ellipsoid.e2) / (w2 * np.sqrt(w2)), cos / np.sqrt(w2)

    def is_close(arc: NDArray[np.float64]) -> Any:
        problem = (0.0, lat, azimuth, arc * radii(lat)[1] * ellipsoid.a)
        (lon_1, lat_1, _), (lon_2, lat_2, _) = exact(*problem), unlimited(*problem)
        meridian, parallel = radii(lat_1)
        squares = (meridian * (lat_2 - lat_1)) ** 2 + (parallel * (lon_2 - lon_1)) ** 2
        return np.radians(np.sqrt(squares.max(axis=1, keepdims=True))) <= allowed

    near, far = np.full(lat.shape, 1e-8), np.full(lat.shape, _LONGEST)
    for _ in range(18):
        middle = np.sqrt(near * far)
        passes = is_close(middle)
        near, far = np.where(passes, middle, near), np.where(passes, far, middle)
    return np.append(near, _LONGEST) ** -(model.order + 1)


@lru_cache(maxsize=256)
def _model(ellipsoid: Ellipsoid, order: int, tolerance: float | None) -> legendre.Legendre:
    model = legendre.legendre(ellipsoid.a, ellipsoid.f, order)
    if tolerance is None:
        return model
    return model._replace(limits=np.zeros(0) if model.is_sphere else _limits(model, ellipsoid, tolerance))


@lru_cache(maxsize=256)
def _operation(problem: str, ellipsoid: Ellipsoid, order: int, tolerance: float | None) -> Operation:
    formula, inputs, outputs = _PROBLEMS[problem]
    alarms = [SWAPPED]
    if tolerance is not None:
        alarms.append(
            f"lines too long for the Legendre series of order {order} to stay within {tolerance:g} m give NaN"
            ' (see legendre_reach): use method="exact"'
        )
    return Operation(formula, _model(ellipsoid, order, tolerance), inputs, outputs, alarms=alarms)


def direct_operation(ellipsoid: Ellipsoid, order: int, tolerance: float | None) -> Operation:
    return _operation("direct", *_checked(ellipsoid, order, tolerance))


def inverse_operation(ellipsoid: Ellipsoid, order: int, tolerance: float | None) -> Operation:
    return _operation("inverse", *_checked(ellipsoid, order, tolerance))


@overload
def legendre_reach(lat: Scalar, tolerance: float = ..., order: int = ..., ellipsoid: EllipsoidLike = ...) -> float: ...
@overload
def legendre_reach(lat: Plain, tolerance: float = ..., order: int = ..., ellipsoid: EllipsoidLike = ...) -> Floats: ...
@overload
def legendre_reach(
    lat: Labelled, tolerance: float = ..., order: int = ..., ellipsoid: EllipsoidLike = ...
) -> Labelled: ...
def legendre_reach(lat: Any, tolerance: float = 1e-3, order: int = MAX_ORDER, ellipsoid: EllipsoidLike = WGS84) -> Any:
    """Metres from `lat` within which the series of this `order` is off by at most `tolerance` metres on `ellipsoid`.

    This holds for every azimuth. `method="legendre"` refuses exactly the lines that are longer.

    The reach is measured against the exact method on the first call with each ellipsoid, order and tolerance, and keeps
    1% of the tolerance in reserve. The series diverges for a line as long as the distance to the pole, so the reach
    never exceeds 0.9 times the radius of the parallel, and is 0 at a pole. On a sphere it is half the circumference.

    The least `tolerance` is 1.5e-13 times the semi-major axis, which is 1 µm on the earth. One above 0.001 times that
    axis (6.4 km) is reduced to that value.
    """
    model = _model(*_checked(ellipsoid, order, validation.positive("tolerance", tolerance)))
    return Operation(legendre.reach, model._replace(series=None), [LAT], [_REACH], alarms=[SWAPPED])(lat)[0]


@overload
def legendre_terms(
    lat: Plain,
    azimuth: Plain,
    distance: Plain,
    ellipsoid: EllipsoidLike = ...,
    order: int = ...,
    *,
    spherical: bool = ...,
) -> Floats: ...
@overload
def legendre_terms(
    lat: Any, azimuth: Any, distance: Any, ellipsoid: EllipsoidLike = ..., order: int = ..., *, spherical: bool = ...
) -> Any: ...
def legendre_terms(
    lat: Any,
    azimuth: Any,
    distance: Any,
    ellipsoid: EllipsoidLike = WGS84,
    order: int = MAX_ORDER,
    *,
    spherical: bool = False,
) -> Any:
    """The ellipsoidal terms of the changes in latitude, longitude and azimuth, in degrees, of shape (3, order, ...).

    The line leaves `lat` at `azimuth` and runs `distance` metres on `ellipsoid`. There is a term for each `order`. With
    `spherical=True` the terms are whole, and add up to those changes. They are NaN at the poles. With xarray input the
    first two dimensions are `quantity` and `order`.
    """
    model = _model(*_checked(ellipsoid, order, None))._replace(series=None)
    outputs = [_TERM] * (3 * model.order)
    operation = Operation(legendre.terms, model, (LAT, AZIMUTH, DISTANCE), outputs, (bool(spherical),), [SWAPPED])
    axes = {"quantity": ("lat", "lon", "azimuth"), "order": range(1, model.order + 1)}
    stack = operation.stacked(lat, azimuth, distance, axes=axes, quantity=_TERM)
    return stack.transpose(*axes, ...) if hasattr(stack, "dims") else np.moveaxis(stack, (-2, -1), (0, 1))
