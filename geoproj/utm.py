"""Universal Transverse Mercator on WGS 84, with each point in its own zone.

The zones of south-western Norway and Svalbard are the widened ones. From 84°N northwards and south of 80°S, points
are on the Universal Polar Stereographic caps, EPSG:32661 and EPSG:32761.
"""

from __future__ import annotations

from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from geoproj.arrays.hints import Errors, Floats, Labelled, Out, Plain, Scalar
from geoproj.arrays.integers import as_integers
from geoproj.arrays.operation import Operation
from geoproj.basics.quantities import LAT, LON, SWAPPED, Quantity, map_coordinates
from geoproj.projections.azimuthal import Stereographic
from geoproj.projections.base import mapping_of
from geoproj.projections.mercator import UTM
from geoproj_kernels.steps import zones

__all__ = ["forward", "inverse"]

_CAPS = (Stereographic(lat_0=pole, k_0=0.994, x_0=2e6, y_0=2e6) for pole in (90, -90))
_ZONES = zones.Zones(*(mapping_of(projection).frame for projection in (UTM(zone=31), *_CAPS)))
_ZONED = (*map_coordinates(1.0), Quantity("epsg", "EPSG code of the UTM zone", "1"))
_NO_ZONE = "codes that are no UTM zone's give NaN: epsg must be from 32601 to 32661, or from 32701 to 32761"
_FORWARD = Operation(zones.forward, _ZONES, (LON, LAT), _ZONED, alarms=[SWAPPED])
_INVERSE = Operation(zones.inverse, _ZONES, _ZONED, (LON, LAT), alarms=[_NO_ZONE])


@overload
def forward(lon: Scalar, lat: Scalar, *, errors: Errors = ...) -> tuple[float, float, int]: ...
@overload
def forward(lon: Plain, lat: Plain, *, errors: Errors = ...) -> tuple[Floats, Floats, NDArray[np.int32]]: ...
@overload
def forward(
    lon: Labelled | Plain, lat: Labelled | Plain, *, errors: Errors = ...
) -> tuple[Labelled, Labelled, Labelled]: ...
def forward(lon: Any, lat: Any, *, errors: Errors = "nan") -> tuple[Any, Any, Any]:
    """(x, y, epsg) of `lon` and `lat` in degrees: easting and northing in metres, and the EPSG code of their zone.

    A point on a boundary belongs to the zone east or north of it. One that is not on the globe gives NaN and the code 0
    or, with `errors="raise"`, a NoImageError.
    """
    x, y, epsg = _FORWARD(lon, lat, errors=errors)
    return x, y, as_integers(epsg)


@overload
def inverse(x: Scalar, y: Scalar, epsg: Scalar, *, out: Out = ..., errors: Errors = ...) -> tuple[float, float]: ...
@overload
def inverse(x: Plain, y: Plain, epsg: Plain, *, out: Out = ..., errors: Errors = ...) -> tuple[Floats, Floats]: ...
@overload
def inverse(
    x: Labelled | Plain, y: Labelled | Plain, epsg: Labelled | Plain, *, out: Out = ..., errors: Errors = ...
) -> tuple[Labelled, Labelled]: ...
def inverse(x: Any, y: Any, epsg: Any, *, out: Out = None, errors: Errors = "nan") -> tuple[Any, ...]:
    """(lon, lat) of `x` and `y` in the zones with the codes `epsg`. `out` and `errors` are as for a projection."""
    return _INVERSE(x, y, epsg, out=out, errors=errors)
