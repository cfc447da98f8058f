"""Directions on the unit sphere as vectors, and the turn that brings a map's centre to the front."""

from __future__ import annotations

from typing import NamedTuple

from geoproj_kernels.angles import Latitude, Longitude
from geoproj_kernels.elementary import atan2
from geoproj_kernels.primitives import Real, sqrt


class Tilt(NamedTuple):
    """The sine and cosine of the latitude of a centre that lies on the central meridian."""

    sin: float
    cos: float

    def local(self, lam: Longitude, phi: Latitude) -> tuple[Real, Real, Real]:
        """The point's unit vector along east, north and up at the centre."""
        ahead = phi.cos * lam.cos
        return phi.cos * lam.sin, self.cos * phi.sin - self.sin * ahead, self.sin * phi.sin + self.cos * ahead

    def back(self, east: Real, north: Real, up: Real) -> tuple[Real, Real, Real]:
        """(λ, sin φ, cos φ) of a unit vector."""
        ahead = self.cos * up - self.sin * north
        return atan2(east, ahead + 0.0), self.cos * north + self.sin * up, sqrt(east * east + ahead * ahead)
