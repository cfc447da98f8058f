"""Hauer's nearly equal-area maps of small regions."""

from __future__ import annotations

from dataclasses import field
from typing import Any, Self, overload

from geoproj.arrays.hints import Errors, Floats, Labelled, Out, Plain, Scalar
from geoproj.arrays.operation import Operation
from geoproj.basics.errors import check_choice
from geoproj.basics.lazy import cached_property
from geoproj.basics.quantities import LAT, LON, SWAPPED, TISSOT_FIELDS, Quantity
from geoproj.mapping.tissot import Tissot
from geoproj.projections.entries import ALPS, BOTH, NEARLY_EQUAL_AREA, listed
from geoproj.projections.small_region import SmallRegionProjection
from geoproj_kernels.maps import frame
from geoproj_kernels.maps.frame import Frame, Shape
from geoproj_kernels.projections.hauer import Spheroidal, distortion, hauer

__all__ = ["Hauer"]

_SYSTEMS = {"cap": -1 / 12, "meridian_strip": 0.0, "parallel_strip": -1 / 6}
_DISTORTION = ("meridional_scale", "parallel_scale", "angular_distortion")
_SPHEROIDAL = (
    Quantity("xi", "distance east of the central meridian", "m"),
    Quantity("eta", "distance north along the central meridian", "m"),
)


@listed(None, NEARLY_EQUAL_AREA, BOTH, ALPS, lon_0=8, lat_0=47)
class Hauer(SmallRegionProjection):
    """Nearly equal-area map with the least scale error for a cap, a meridian strip or a parallel strip.

    Its centre is (`lon_0`, `lat_0`). Give `region`, or Hauer's constant `b30`: -1/12 for "cap" (the default), 0 for
    "meridian_strip", -1/6 for "parallel_strip", or any value from -0.5 to 0.5. The other is filled in. Points beyond
    `bounds` give NaN.
    """

    region: str | None = field(default=None, kw_only=False)
    b30: float | None = None

    def _shape(self, flattening: float) -> Shape:
        if self.region is not None:
            check_choice("region", self.region, _SYSTEMS)
        b30 = _SYSTEMS[self.region or "cap"] if self.b30 is None else self.b30
        if self.region is not None and b30 != _SYSTEMS[self.region]:
            raise ValueError(f"region={self.region!r} and b30={b30} disagree: give one of them")
        if abs(b30) > 0.5:
            raise ValueError(f"b30 must be from -0.5 to 0.5, not {b30}; Hauer's systems lie from -1/6 to 0")
        self._set("b30", b30)
        self._set("region", next((name for name, value in _SYSTEMS.items() if value == b30), None))
        return hauer(flattening, self.lat_0, b30)

    def _given(self) -> dict[str, Any]:
        return {name: value for name, value in super()._given().items() if name != "b30" or self.region is None}

    def replace(self, **changes: Any) -> Self:
        """A copy with these `changes` to its parameters. A new `region` or `b30` replaces both."""
        cleared = {"region": None, "b30": None} if changes.keys() & {"region", "b30"} else {}
        return super().replace(**cleared | changes)

    def _bare_frame(self, shape: Any, unit: float) -> Frame:
        """East and north from the centre, whatever the false origin, units and axes."""
        return self._mapping.frame._replace(shape=shape, scale=(unit, unit), origin=(0.0, 0.0), swaps_axes=False)

    @cached_property
    def _spheroidal(self) -> Operation:
        constants = self._bare_frame(Spheroidal(self._mapping.frame.shape), self._unit())
        return Operation(frame.forward, constants, (LON, LAT), _SPHEROIDAL, alarms=[SWAPPED])

    @cached_property
    def _tissot_series(self) -> Operation:
        outputs = [TISSOT_FIELDS[name] for name in _DISTORTION]
        return Operation(
            distortion, self._bare_frame(self._mapping.frame.shape, 1.0), (LON, LAT), outputs, alarms=[SWAPPED]
        )

    @overload
    def spheroidal(self, lon: Scalar, lat: Scalar, *, out: Out = ..., errors: Errors = ...) -> tuple[float, float]: ...
    @overload
    def spheroidal(self, lon: Plain, lat: Plain, *, out: Out = ..., errors: Errors = ...) -> tuple[Floats, Floats]: ...
    @overload
    def spheroidal(
        self, lon: Labelled | Plain, lat: Labelled | Plain, *, out: Out = ..., errors: Errors = ...
    ) -> tuple[Labelled, Labelled]: ...
    def spheroidal(self, lon: Any, lat: Any, *, out: Out = None, errors: Errors = "nan") -> tuple[Any, ...]:
        """The spheroidal rectangular (Soldner) coordinates of `lon` and `lat` by Hauer's series.

        They are (ξ, η): metres east of the central meridian, and north along it. The false origin, units and axes do
        not apply. `out` and `errors` are as for `forward`.
        """
        return self._spheroidal(lon, lat, out=out, errors=errors)

    @overload
    def tissot_series(self, lon: Scalar, lat: Scalar, *, errors: Errors = ...) -> Tissot[float]: ...
    @overload
    def tissot_series(self, lon: Plain, lat: Plain, *, errors: Errors = ...) -> Tissot[Floats]: ...
    @overload
    def tissot_series(
        self, lon: Labelled | Plain, lat: Labelled | Plain, *, errors: Errors = ...
    ) -> Tissot[Labelled]: ...
    def tissot_series(self, lon: Any, lat: Any, *, errors: Errors = "nan") -> Tissot[Any]:
        """`meridional_scale`, `parallel_scale` and `angular_distortion` at `lon` and `lat`, by Hauer's formulas.

        They are of the second order, while `tissot` is exact. `errors` is as for `forward`.
        """
        return Tissot(dict(zip(_DISTORTION, self._tissot_series(lon, lat, errors=errors), strict=True)))
