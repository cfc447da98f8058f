"""The internal form of a projection, which rasters, plots, design, areas and the transformer work with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from geoproj.arrays.operation import Operation
from geoproj.basics.lazy import cached_property
from geoproj.basics.quantities import JACOBIAN, LAT, LON, SWAPPED, TISSOT_FIELDS, Quantity
from geoproj.mapping.tissot import Fields, field_names
from geoproj_kernels.maps import frame as formulas
from geoproj_kernels.maps.frame import Frame


@dataclass(frozen=True, eq=False)
class Mapping:
    """From a ground to a target. The ground is the ellipsoid unless `has_own_surface`, and the target is a plane unless
    there is a `target_radius`.
    """

    frame: Frame
    coordinates: tuple[Quantity, Quantity]
    unit: float  # the length in metres of the kernel's 1
    target_radius: float | None  # in metres, of the sphere that x and y are the longitude and latitude of
    describe: Callable[[], str]
    _tissots: dict[tuple[tuple[str, ...], bool], Operation] = field(default_factory=dict, repr=False)

    @property
    def label(self) -> str:
        return self.describe()

    @property
    def has_own_surface(self) -> bool:
        return formulas.traits(self.frame.shape).surface is not None

    @property
    def is_map_of_ellipsoid(self) -> bool:
        """Whether this takes the ellipsoid to a plane."""
        return self.target_radius is None and not self.has_own_surface

    @cached_property
    def period(self) -> float | None:
        """The length of x in which a cylindrical map repeats, and None for any other."""
        lon, lat = np.meshgrid(self.frame.lon_0 + np.array([-170.0, -10.0, 10.0, 170.0]), [-50.0, 10.0, 70.0])
        with np.errstate(all="ignore"):  # in NumPy, since twelve points are not worth compiling a loop
            x, y, _ = np.broadcast_arrays(*formulas.forward(self.frame, lon, lat))
        rates = np.diff(x) / np.diff(lon)
        slack = 1e-11 * abs(rates[0, 0])
        return 360 * abs(float(rates[0, 0])) if np.ptp(rates) < slack and np.ptp(y, axis=1).max() < slack else None

    @cached_property
    def forward(self) -> Operation:
        return Operation(formulas.forward, self.frame, (LON, LAT), self.coordinates, alarms=[SWAPPED])

    @cached_property
    def inverse(self) -> Operation:
        return Operation(formulas.inverse, self.frame, self.coordinates, (LON, LAT))

    @cached_property
    def jacobian(self) -> Operation:
        return Operation(formulas.jacobian, self.frame, (LON, LAT), [JACOBIAN] * 4, alarms=[SWAPPED])

    def tissot(self, fields: Fields = None, on_map: bool = False) -> Operation:
        """Of (lon, lat), or of (x, y) if `on_map`."""
        key = (field_names(fields), on_map)
        if key not in self._tissots:
            formula, inputs = (formulas.tissot_on_map, self.coordinates) if on_map else (formulas.tissot, (LON, LAT))
            outputs = [TISSOT_FIELDS[name] for name in key[0]]
            self._tissots[key] = Operation(formula, self.frame, inputs, outputs, key[0], [SWAPPED])
        return self._tissots[key]
