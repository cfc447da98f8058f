"""Surfaces of revolution other than the ellipsoid, and their three cylinders."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from geoproj.basics import validation
from geoproj.basics.errors import GeoprojError, check_choice
from geoproj.basics.names import public
from geoproj.basics.validation import Box
from geoproj.projections.base import Projection
from geoproj.projections.entries import ANY, CHOSEN, listed
from geoproj_kernels.maps.frame import Frame, Shape
from geoproj_kernels.projections.revolution import revolution_cylinder

_POWERS = {"angle": -1, "distance": 0, "area": 1}


@public
@dataclasses.dataclass(frozen=True)
class SurfaceOfRevolution:
    """The profile `F` (distance from the axis) and `G` (height), smooth functions of a latitude in radians.

    It runs from `south` to `north` in degrees, through latitude 0. A profile that closes after 360° takes any latitude.
    """

    F: Callable[[float], float]
    G: Callable[[float], float]
    south: float = -90.0
    north: float = 90.0

    def __post_init__(self) -> None:
        if not (callable(self.F) and callable(self.G)):
            raise GeoprojError("F and G must be functions of the latitude in radians")
        south, north = validation.number("south", self.south), validation.number("north", self.north)
        if not (south <= 0 <= north and south < north):
            raise GeoprojError(f"the profile must run through latitude 0 from south to north, not {south} to {north}")


@public
@dataclasses.dataclass(frozen=True)
class Torus:
    """A tube of radius `B` about a circle of radius `A`. Latitude runs all the way round, from the outer equator."""

    A: float
    B: float

    south = -180.0
    north = 180.0

    def __post_init__(self) -> None:
        if not validation.positive("B", self.B) < validation.positive("A", self.A):
            raise GeoprojError(f"the tube's radius B={self.B} must be less than the circle's, A={self.A}")

    def F(self, phi: float) -> float:
        """The distance from the axis at the latitude `phi` in radians."""
        return self.A + self.B * np.cos(phi)

    def G(self, phi: float) -> float:
        """The height at the latitude `phi` in radians."""
        return self.B * np.sin(phi)


@listed(None, CHOSEN, ANY, surface=lambda: Torus(4_000_000, 2_000_000))
class SurfaceCylinder(Projection):
    """The cylinder that touches a `surface` at latitude 0. It will `preserve` "angle", "area" or meridian "distance".

    `bounds` cover the whole profile: on a torus, the latitudes from -180 to 180.
    Distortion is measured against that surface, so `ellipsoid` does not apply.
    """

    surface: SurfaceOfRevolution | Torus = dataclasses.field(kw_only=False)
    preserve: str = "angle"

    def _shape(self, flattening: float) -> Shape:
        if not isinstance(self.surface, SurfaceOfRevolution | Torus):
            raise ValueError(f"surface must be a SurfaceOfRevolution or a Torus, not {self.surface!r}")
        for name in self._given().keys() & {"ellipsoid", "sphere_radius", "datum"}:
            raise ValueError(f"{name} does not apply: the surface is the ground")
        check_choice("preserve", self.preserve, _POWERS)
        surface, unit = self.surface, self._unit()

        def in_units(function: Callable[[float], float]) -> Any:
            return lambda radians: np.array([function(angle) for angle in radians.tolist()], float) / unit

        power = _POWERS[self.preserve]
        return revolution_cylinder(in_units(surface.F), in_units(surface.G), surface.south, surface.north, power)

    def _unit(self) -> float:
        return validation.positive("F(0)", self.surface.F(0.0))

    def _build_frame(self) -> Frame:
        return super()._build_frame()._replace(enlargement=1.0)

    def _domain(self) -> Box:
        return self._meridian() - 180, self.surface.south, self._meridian() + 180, self.surface.north
