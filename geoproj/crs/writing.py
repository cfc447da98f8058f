"""From a projection to a PROJ string or a CRS."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import pyproj

from geoproj.crs.frame_keys import UNITS
from geoproj.ellipsoid import BESSEL, GRS80, WGS84, Ellipsoid

if TYPE_CHECKING:
    from geoproj.projections.base import Projection


def ellipsoid_keys(ellipsoid: Ellipsoid) -> dict[str, Any]:
    named = {WGS84: {"datum": "WGS84"}, GRS80: {"ellps": "GRS80"}, BESSEL: {"ellps": "bessel"}}
    if ellipsoid in named:
        return named[ellipsoid]
    return {"a": ellipsoid.a, "rf": 1 / ellipsoid.f} if ellipsoid.f else {"R": ellipsoid.a}


def _figure_keys(projection: Projection) -> dict[str, Any]:
    ellipsoid, radius = projection.ellipsoid, projection.sphere_radius
    if radius is None:
        return ellipsoid_keys(ellipsoid)
    if ellipsoid.f and math.isclose(radius, ellipsoid.authalic_radius, rel_tol=1e-10):
        return {"R_A": True, **ellipsoid_keys(ellipsoid)}
    return {"R": radius}


def format_keys(keys: dict[str, Any]) -> str:
    """True is a switch; None and False are left out."""
    kept = {key: value for key, value in keys.items() if value is not None and value is not False}
    return " ".join(f"+{key}" if value is True else f"+{key}={value}".removesuffix(".0") for key, value in kept.items())


def proj_string(projection: Projection) -> str | None:
    own = projection._proj_keys()
    if own is None:
        return None
    units = next((name for name, size in UNITS.items() if size == projection.to_meter), None)
    frame = {
        "x_0": projection.x_0 or None,
        "y_0": projection.y_0 or None,
        **_figure_keys(projection),
        "pm": projection.pm or None,
        "units": units,
        "to_meter": None if units else projection.to_meter,
        "axis": None if projection.axis == "enu" else projection.axis,
        "over": projection.over,
    }
    return format_keys(own | {key: value for key, value in frame.items() if key not in own})


def on_datum_of(model: pyproj.CRS | None, projection: Projection) -> str | None:
    """The definition of the projection on the datum of another CRS, or None if PROJ cannot express that."""
    from geoproj.crs.reading import horizontal

    text = projection.proj_string
    if model is None or text is None or projection.sphere_radius is not None:
        return None
    definition, base = pyproj.CRS(text).to_json_dict(), horizontal(model).geodetic_crs
    if base is None or "base_crs" not in definition:
        return None
    definition["base_crs"] = base.to_json_dict()
    if model.is_bound:
        definition = model.to_json_dict() | {"source_crs": definition}
    return pyproj.CRS.from_json_dict(definition).to_wkt()
