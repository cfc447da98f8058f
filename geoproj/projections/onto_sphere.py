"""Mappings onto a sphere. Their x and y are its longitude and latitude in degrees."""

from __future__ import annotations

import math
from typing import Any

from geoproj.basics import validation
from geoproj.basics.errors import GeoprojError, UnsupportedError
from geoproj.basics.parameters import parameters
from geoproj.basics.quantities import ROTATED, Quantity
from geoproj.crs.keys import ProjKeys
from geoproj.projections.aspect import Aspect
from geoproj.projections.base import Projection
from geoproj.projections.entries import CONFORMAL, ELLIPSOID, EQUAL_AREA, EUROPE, NEITHER, SPHERE, listed
from geoproj_kernels.earth.latitudes import authalic_latitude
from geoproj_kernels.maps.frame import Frame, Shape
from geoproj_kernels.projections.gauss_sphere import gauss_sphere, gauss_sphere_of_1822
from geoproj_kernels.projections.onto_sphere import EqualArea, Isoparametric, OntoSphere, Rotation


@parameters
class SphereMapping(Projection):
    """`x_0` is the sphere's longitude on the central meridian. Distortion compares the sphere with the ellipsoid."""

    def _onto_sphere(self) -> tuple[Any, float]:
        """The kernel's mapping, and the sphere's radius in metres."""
        raise TypeError("SphereMapping is a base class")

    def _shape(self, flattening: float) -> Shape:
        for name in self._given().keys() & {"y_0", "sphere_radius", "to_meter", "axis", "over"}:
            raise ValueError(f"{name} does not apply, because x and y are a longitude and a latitude")
        return OntoSphere(self._onto_sphere()[0])

    @property
    def _target_radius(self) -> float:
        return self._onto_sphere()[1]

    def _unit(self) -> float:
        return self._target_radius

    def _build_frame(self) -> Frame:
        return super()._build_frame()._replace(scale=(180 / math.pi, 180 / math.pi))

    def _coordinates(self) -> tuple[Quantity, Quantity]:
        return Quantity("x", "longitude on the sphere", "degrees"), Quantity("y", "latitude on the sphere", "degrees")


@listed(None, NEITHER, ELLIPSOID)
class IsoparametricSphere(SphereMapping):
    """Keeps longitude and latitude, on a sphere of the given `radius`: by default the semi-major axis."""

    radius: float | None = None

    def _onto_sphere(self) -> tuple[Any, float]:
        return Isoparametric(), self.ellipsoid.a if self.radius is None else validation.positive("radius", self.radius)


@listed(None, CONFORMAL, ELLIPSOID, EUROPE, lon_0=10, lat_0=52)
class GaussSphere(SphereMapping):
    """Conformal, and true to scale along `lat_0`, by Gauss's proposal of the `year` 1844 or 1822.

    That of 1844 has the radius √(M N) and the flatter scale. It stretches longitudes, so a sliver about the far
    meridian has no image. That of 1822 has the radius N and keeps longitudes.
    """

    lat_0: float = 0.0
    year: int = 1844

    def _onto_sphere(self) -> tuple[Any, float]:
        if self.year not in (1822, 1844):
            raise ValueError(f"year must be 1822 or 1844, not {self.year!r}")
        sphere = (gauss_sphere if self.year == 1844 else gauss_sphere_of_1822)(self.ellipsoid.f, self.lat_0)
        return sphere, sphere.radius * self.ellipsoid.a


@listed(None, EQUAL_AREA, ELLIPSOID)
class AuthalicSphere(SphereMapping):
    """Equal-area, onto a sphere of the given `radius`: by default the sphere with the ellipsoid's area.

    Longitudes from `lon_0` are multiplied by `longitude_factor`, and the sines of the authalic latitudes divided by it.
    With a factor above 1, what would pass the sphere's far meridian has no image. With one below 1, the default radius
    grows until the poles fit. A sphere that is larger than it must be is left bare about its poles.
    """

    radius: float | None = None
    longitude_factor: float = 1.0

    def _onto_sphere(self) -> tuple[Any, float]:
        factor, authalic = (
            validation.positive("longitude_factor", self.longitude_factor),
            self.ellipsoid.authalic_radius,
        )
        least = authalic / math.sqrt(factor)
        radius = max(least, authalic) if self.radius is None else self.radius
        if radius < least:
            limit = "the authalic radius" + ("" if factor == 1 else " over √longitude_factor")
            raise ValueError(f"radius must be at least {limit}, {least!r}, or the poles would not fit")
        return EqualArea(authalic_latitude(self.ellipsoid.f), (least / radius) ** 2, factor), radius


@listed("ob_tran", CONFORMAL, SPHERE, EUROPE, o_lat_p=39.25, lon_0=18)
class RotatedPole(SphereMapping):
    """The rotated longitude and latitude of regional climate models, in degrees.

    In CF's names, `o_lat_p` is grid_north_pole_latitude, `o_lon_p` is north_pole_grid_longitude, and `lon_0` is
    grid_north_pole_longitude + 180. Distortion is that onto the sphere of the semi-major axis.
    """

    o_lat_p: float
    o_lon_p: float = 0.0

    @property
    def aspect(self) -> Aspect:
        """The same turn of the globe as an `Aspect`."""
        return Aspect._from_proj(self.lon_0 + self.pm, self.o_lat_p, self.o_lon_p)

    def _onto_sphere(self) -> tuple[Any, float]:
        if self.x_0:
            raise ValueError("x_0 does not apply: o_lon_p shifts the rotated longitudes")
        return Rotation(self.aspect._pole()), self.ellipsoid.a

    def _meridian(self) -> float:
        return self.aspect.lon

    def _coordinates(self) -> tuple[Quantity, Quantity]:
        return ROTATED

    @classmethod
    def _from_proj(cls, keys: ProjKeys, **given: Any) -> Projection:
        # Strings ask for degrees with one of these sizes, depending on the release of PROJ they were written for.
        size, degree = given.pop("to_meter", 1.0), math.pi / 180
        if not any(math.isclose(size, known, rel_tol=1e-6) for known in (1.0, degree, degree * given["ellipsoid"].a)):
            raise UnsupportedError(f"+to_meter={size} is not implemented for a rotated pole, which is in degrees")
        if "o_lat_p" not in keys:
            raise GeoprojError("a rotated pole needs +o_lat_p")
        given.pop("sphere_radius", None)  # no size enters a rotation
        return super()._from_proj(keys, **given)

    def _proj_keys(self) -> dict[str, Any]:
        return {"proj": "ob_tran", "o_proj": "longlat"} | (super()._proj_keys() or {}) | {"units": None}
