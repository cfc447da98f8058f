"""The Swiss projection: Gauss's sphere, then a Mercator cylinder that touches along the centre's east-west circle."""

from __future__ import annotations

import math
from typing import NamedTuple

from geoproj_kernels.angles import Latitude, Longitude
from geoproj_kernels.elementary import atan2, log, sincos_bounded
from geoproj_kernels.frame import EDGE
from geoproj_kernels.gauss_sphere import GaussSphere, gauss_sphere
from geoproj_kernels.latitudes import sincos_from_isometric
from geoproj_kernels.primitives import Real, only_if, sign
from geoproj_kernels.projections.mercator import LAST_PARALLEL


def mercator_of_vector(along: Real, across: Real, up: Real) -> tuple[Real, Real]:
    """Mercator's map of a unit vector, with the equator through `up` and `along`."""
    side = sign(across)
    psi = (0.5 * side) * log((1.0 + side * across) ** 2 / (along * along + up * up))
    return atan2(along, up), only_if(abs(psi) < LAST_PARALLEL, psi)


def vector_of_mercator(lam: Real, psi: Real) -> tuple[Real, Real, Real]:
    """The inverse of `mercator_of_vector`; NaN beyond the one turn that the map covers."""
    across, radius = sincos_from_isometric(psi)
    sine, cosine = sincos_bounded(lam)
    radius = only_if((abs(lam) <= math.pi + EDGE) & (abs(psi) < LAST_PARALLEL), radius)
    return radius * sine, across, radius * cosine


class SwissObliqueMercator(NamedTuple):
    sphere: GaussSphere
    scale: float

    def forward(self, lam: Longitude, phi: Latitude) -> tuple[Real, Real]:
        x, y = mercator_of_vector(*self.sphere.centre.local(*self.sphere.forward(lam, phi)))
        return self.scale * x, self.scale * y

    def inverse(self, x: Real, y: Real) -> tuple[Real, ...]:
        vector = vector_of_mercator(x * (1.0 / self.scale), y * (1.0 / self.scale))
        return self.sphere.inverse(*self.sphere.centre.back(*vector))


def swiss_oblique_mercator(flattening: float, lat_0: float, k_0: float) -> SwissObliqueMercator:
    sphere = gauss_sphere(flattening, lat_0)
    return SwissObliqueMercator(sphere, k_0 * sphere.radius)
