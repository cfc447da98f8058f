"""Ellipsoids of revolution."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from geoproj.basics import validation
from geoproj.basics.errors import GeoprojError
from geoproj.basics.names import public
from geoproj_kernels.earth.latitudes import MAX_FLATTENING, authalic_radius

_Scalar: TypeAlias = float | np.floating[Any] | np.integer[Any]
_Plain: TypeAlias = NDArray[Any] | Sequence[Any]
_Labelled = TypeVar("_Labelled")


@public
@dataclass(frozen=True)
class Ellipsoid:
    """Semi-major axis `a` in metres, and flattening `f` from 0 to 1/10."""

    a: float
    f: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "a", validation.positive("the radius or semi-major axis a", self.a))
        object.__setattr__(self, "f", validation.number("the flattening f", self.f))
        if not 0 <= self.f <= MAX_FLATTENING:
            cure = f": for an inverse flattening, pass f=1/{self.f}" if self.f > 1 else ""
            raise GeoprojError(f"the flattening f must be from 0 to {MAX_FLATTENING}, not {self.f}{cure}")

    @classmethod
    def sphere(cls, radius: float) -> Ellipsoid:
        """The sphere of this `radius` in metres."""
        return cls(radius, 0.0)

    @property
    def b(self) -> float:
        """The semi-minor axis in metres."""
        return self.a * (1 - self.f)

    @property
    def e2(self) -> float:
        """The first eccentricity, squared."""
        return self.f * (2 - self.f)

    @property
    def authalic_radius(self) -> float:
        """The radius of the sphere with the same area, in metres."""
        return self.a * authalic_radius(self.f)

    @property
    def area(self) -> float:
        """The area of the whole surface, in square metres."""
        return 4 * math.pi * self.authalic_radius**2

    @overload
    def meridian_radius(self, lat: _Scalar) -> float: ...
    @overload
    def meridian_radius(self, lat: _Plain) -> NDArray[np.float64]: ...
    @overload
    def meridian_radius(self, lat: _Labelled) -> _Labelled: ...
    def meridian_radius(self, lat: Any) -> Any:
        """M, the radius of curvature of the meridian, in metres at the latitudes `lat`. NaN beyond ±90°."""
        return self._radius("meridian_radius", lat, 1.0)

    @overload
    def prime_vertical_radius(self, lat: _Scalar) -> float: ...
    @overload
    def prime_vertical_radius(self, lat: _Plain) -> NDArray[np.float64]: ...
    @overload
    def prime_vertical_radius(self, lat: _Labelled) -> _Labelled: ...
    def prime_vertical_radius(self, lat: Any) -> Any:
        """N, the radius of curvature across the meridian, in metres at the latitudes `lat`. NaN beyond ±90°."""
        return self._radius("prime_vertical_radius", lat, 0.0)

    @overload
    def gaussian_radius(self, lat: _Scalar) -> float: ...
    @overload
    def gaussian_radius(self, lat: _Plain) -> NDArray[np.float64]: ...
    @overload
    def gaussian_radius(self, lat: _Labelled) -> _Labelled: ...
    def gaussian_radius(self, lat: Any) -> Any:
        """√(MN), the radius of the sphere that fits best, in metres at the latitudes `lat`. NaN beyond ±90°."""
        return self._radius("gaussian_radius", lat, 0.5)

    def _radius(self, name: str, lat: Any, power: float) -> Any:
        """N·(M/N)^power, by ufuncs alone, so that every kind of array keeps its labels, mask or laziness."""
        lat = np.asarray(lat, float) if isinstance(lat, list | tuple | range) else lat
        one_or_nan = np.heaviside(1.0 * (np.abs(lat) <= 90), np.nan)
        w2 = 1 - self.e2 * np.sin(np.radians(lat * one_or_nan)) ** 2
        radius = self.a * (1 - self.e2) ** power * np.power(w2, -0.5 - power)
        if (xarray := sys.modules.get("xarray")) and isinstance(radius, xarray.DataArray):
            return radius.rename(name).drop_attrs(deep=False).assign_attrs(units="m")
        return float(radius) if isinstance(radius, np.floating) else radius


WGS84 = Ellipsoid(6378137.0, 1 / 298.257223563)
"""The ellipsoid of WGS 84, which is the default."""
GRS80 = Ellipsoid(6378137.0, 1 / 298.257222101)
"""The ellipsoid of ETRS89, NAD83 and most other recent datums."""
BESSEL = Ellipsoid(6377397.155, 1 / 299.1528128)
"""Bessel's ellipsoid of 1841, on which the Swiss datums lie, among others."""
