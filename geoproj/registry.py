"""The catalogue. A row puts a projection into `geoproj list`, PROJ strings, the tests, the benchmarks and the docs."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from geoproj.ellipsoid import BESSEL, Ellipsoid
from geoproj.projections.azimuthal import UPS, LambertAzimuthalEqualArea, Stereographic
from geoproj.projections.base import Box, Projection
from geoproj.projections.conic import AlbersEqualArea, LambertConformalConic
from geoproj.projections.mercator import UTM, Mercator, SwissObliqueMercator, TransverseMercator, WebMercator

CONFORMAL, EQUAL_AREA, EQUIDISTANT, NEITHER = "conformal", "equal-area", "equidistant", "none"
BOTH, SPHERE = "both", "sphere"
EARTH_SPHERE = Ellipsoid.sphere(6371000.0)
WORLD = (-180.0, -85.0, 180.0, 85.0)


class Entry(NamedTuple):
    """`surface` is where `preserves` holds: a "sphere" projection applies its spherical formulas to an ellipsoid."""

    cls: type[Projection]
    surface: str
    preserves: str
    area: Box  # where the example is at home
    parameters: Mapping[str, Any]

    @property
    def name(self) -> str:
        return self.cls.__name__

    def example(self, **changes: Any) -> Projection:
        on_sphere = {"ellipsoid": EARTH_SPHERE} if self.surface == SPHERE else {}
        return self.cls(**{**on_sphere, **self.parameters, **changes})


def _row(cls: type[Projection], surface: str, preserves: str, area: Box = WORLD, /, **parameters: Any) -> Entry:
    return Entry(cls, surface, preserves, area, parameters)


_EUROPE, _ALPS = (-25.0, 30.0, 45.0, 72.0), (5.0, 45.0, 11.0, 48.5)

REGISTRY: tuple[Entry, ...] = (
    _row(Mercator, BOTH, CONFORMAL),
    _row(WebMercator, SPHERE, CONFORMAL),
    _row(TransverseMercator, BOTH, CONFORMAL, (-21, -80, 39, 84), lon_0=9),
    _row(UTM, BOTH, CONFORMAL, (6, 0, 12, 84), zone=32),
    _row(SwissObliqueMercator, BOTH, CONFORMAL, _ALPS, lon_0=7.44, lat_0=46.95, ellipsoid=BESSEL),
    _row(LambertConformalConic, BOTH, CONFORMAL, _EUROPE, lat_1=35, lat_2=65, lat_0=52, lon_0=10),
    _row(AlbersEqualArea, BOTH, EQUAL_AREA, (-125, 24, -66, 50), lat_1=29.5, lat_2=45.5, lat_0=23, lon_0=-96),
    _row(Stereographic, BOTH, CONFORMAL, (-180, 50, 180, 90), lat_0=90, lat_ts=70, lon_0=-45),
    _row(UPS, BOTH, CONFORMAL, (-180, -90, 180, -79.5), south=True),
    _row(LambertAzimuthalEqualArea, BOTH, EQUAL_AREA, _EUROPE, lon_0=10, lat_0=52),
)


@cache
def classes_by_proj_name() -> dict[str, type[Projection]]:
    """Where several classes write the same PROJ name, the first row reads it."""
    known = {entry.cls.proj_name: entry.cls for entry in reversed(REGISTRY) if entry.cls.proj_name}
    return dict(sorted({**known, "etmerc": TransverseMercator}.items()))
