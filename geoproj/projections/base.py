"""What all projections share: the parameters of their frame, and every public method."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from geoproj.arrays.operation import Operation
from geoproj.ellipsoid import WGS84, Ellipsoid
from geoproj.errors import GeoprojError
from geoproj.parameters import FRAME_FIELDS, Parameters, fields_of, parameters
from geoproj.quantities import JACOBIAN, JACOBIAN_AXES, LAT, LON, SWAPPED, TISSOT_FIELDS, Quantity, map_coordinates
from geoproj.tissot import Tissot, field_names
from geoproj_kernels import frame
from geoproj_kernels.frame import Frame, Shape

if TYPE_CHECKING:
    import pyproj
    import xarray

    from geoproj.crs.keys import ProjKeys

Box = tuple[float, float, float, float]
Fields = str | Iterable[str] | None
AXES = ("enu", "wnu", "esu", "wsu", "neu", "nwu", "seu", "swu")


@parameters
class Projection(Parameters):
    """A map projection. Angles are in degrees; parameters have PROJ's names and defaults.

    `x_0`, `y_0`: the false origin in metres. `to_meter`: metres in one unit of x and y. `axis`: the directions of x
    and y, as in PROJ. `pm`: the prime meridian that `lon_0` counts from; input and output count from Greenwich.
    `over`: do not wrap longitudes. `ellipsoid`: the ground, against which distortion is measured. `sphere_radius`:
    apply the spherical formulas with this radius instead of those for the ellipsoid.
    """

    lon_0: float = 0.0
    x_0: float = 0.0
    y_0: float = 0.0
    ellipsoid: Ellipsoid = WGS84
    sphere_radius: float | None = None
    to_meter: float = 1.0
    pm: float = 0.0
    axis: str = "enu"
    over: bool = False

    proj_name: ClassVar[str | None] = None

    # What a subclass supplies: always `_shape`, the rest where the defaults do not fit.

    def _shape(self, flattening: float) -> Shape:
        """The kernel's constants. A ValueError from here reaches the user as a GeoprojError."""
        raise TypeError("Projection is a base class: use geoproj.projection() or one of its subclasses")

    def _domain(self) -> Box:
        """What the projection usually shows."""
        return (self._meridian() - 180, -90.0, self._meridian() + 180, 90.0)

    def _meridian(self) -> float:
        """The longitude from Greenwich at which the kernel's λ is 0."""
        return self.lon_0 + self.pm

    def _origin(self) -> tuple[float, float]:
        """Where the kernel's (0, 0) lies, in metres."""
        return self.x_0, self.y_0

    def _unit(self) -> float:
        """The length in metres of the kernel's 1."""
        return self.sphere_radius or self.ellipsoid.a

    def _coordinates(self) -> tuple[Quantity, Quantity]:
        return map_coordinates(self.to_meter)

    @classmethod
    def _from_proj(cls, keys: ProjKeys, **given: Any) -> Projection:
        """Build from the keys of a PROJ string, taking those it uses. `given` are already read."""
        return cls(**keys.take_fields(cls, skip=(*FRAME_FIELDS, *given)), **given)

    def _proj_keys(self) -> dict[str, Any] | None:
        """The PROJ keys but for those of the frame, or None if PROJ has no such projection."""
        if self.proj_name is None:
            return None
        return {"proj": self.proj_name} | {
            name: getattr(self, name) for name in fields_of(type(self)) if name not in FRAME_FIELDS
        }

    # Set-up.

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.axis not in AXES:
            raise GeoprojError(f"axis must be one of {', '.join(AXES)}, not {self.axis!r}")
        for name in ("lon_0", "pm"):
            if abs(getattr(self, name)) > 720:
                raise GeoprojError(f"{name} must be a longitude in degrees, not {getattr(self, name)}")
        try:
            _ = self._frame
        except GeoprojError:
            raise
        except ValueError as error:
            raise GeoprojError(f"{type(self).__name__}: {error}") from None

    @property
    def _flattening(self) -> float:
        """That of the formulas."""
        return 0.0 if self.sphere_radius else self.ellipsoid.f

    @property
    def _target_radius(self) -> float | None:
        """In metres, if the target is a sphere and not a plane."""
        return None

    @property
    def _is_map_of_ellipsoid(self) -> bool:
        """Whether this maps the ellipsoid to a plane, as all do but `SphereMapping` and `SurfaceCylinder`."""
        return self._target_radius is None and not hasattr(self._frame.shape, "surface")

    @cached_property
    def _frame(self) -> Frame:
        return self._build_frame()

    def _build_frame(self) -> Frame:
        shape, unit = self._shape(self._flattening), self._unit()
        east, north = (-1.0 if letter in self.axis else 1.0 for letter in "ws")
        x_0, y_0 = self._origin()
        return Frame(
            shape=shape,
            lon_0=self._meridian(),
            wraps=not self.over,
            scale=(east * unit / self.to_meter, north * unit / self.to_meter),
            origin=(east * x_0 / self.to_meter, north * y_0 / self.to_meter),
            swaps_axes=self.axis[0] in "ns",
            e2=self.ellipsoid.e2,
            enlargement=unit / self.ellipsoid.a,
            directions=(east, north),
        )

    @property
    def _source(self) -> str | None:
        """The definition this was read from, which also knows the datum and the area of use."""
        return self.__dict__.get("_definition")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name in (*fields_of(type(self)), "_definition")}

    @cached_property
    def _forward(self) -> Operation:
        return Operation(frame.forward, self._frame, (LON, LAT), self._coordinates(), alarms=[SWAPPED])

    @cached_property
    def _inverse(self) -> Operation:
        return Operation(frame.inverse, self._frame, self._coordinates(), (LON, LAT))

    @cached_property
    def _jacobian(self) -> Operation:
        return Operation(frame.jacobian, self._frame, (LON, LAT), [JACOBIAN] * 4, alarms=[SWAPPED])

    def _tissot(self, fields: Fields = None, on_map: bool = False) -> Operation:
        """Of (lon, lat), or of (x, y) if `on_map`."""
        key = (field_names(fields), on_map)
        known = self.__dict__.setdefault("_tissot_operations", {})
        if key not in known:
            formula, inputs = (frame.tissot_on_map, self._coordinates()) if on_map else (frame.tissot, (LON, LAT))
            outputs = [TISSOT_FIELDS[name] for name in key[0]]
            known[key] = Operation(formula, self._frame, inputs, outputs, key[0], [SWAPPED])
        return known[key]

    # The public interface.

    def forward(self, lon: Any, lat: Any, *, out: Sequence[NDArray[Any]] | None = None, errors: str = "nan") -> Any:
        """(x, y) of longitudes and latitudes on the projection's own datum.

        A point without an image gives NaN or, with `errors="raise"`, a NoImageError.
        """
        return self._forward(lon, lat, out=out, errors=errors)

    def inverse(self, x: Any, y: Any, *, out: Sequence[NDArray[Any]] | None = None, errors: str = "nan") -> Any:
        """(lon, lat), with lon from -180 to 180. NaN wherever no point maps to (x, y)."""
        return self._inverse(x, y, out=out, errors=errors)

    def tissot(self, lon: Any, lat: Any, fields: Fields = None, *, errors: str = "nan") -> Tissot:
        """Exact distortion against the ellipsoid. Only the named `fields` are computed; the default is all."""
        operation = self._tissot(fields)
        return Tissot(dict(zip(operation.options, operation(lon, lat, errors=errors), strict=True)))

    def jacobian(self, lon: Any, lat: Any, *, errors: str = "nan") -> Any:
        """Map metres per ground metre, of shape (..., 2, 2): rows x, y and columns east, north."""
        return self._jacobian.stacked(lon, lat, axes=JACOBIAN_AXES, quantity=JACOBIAN, errors=errors)

    def distortion_raster(
        self,
        bounds: Sequence[float] | None = None,
        shape: tuple[int, int] | None = None,
        fields: Fields = None,
        chunks: Any = None,
        *,
        grid: str = "map",
    ) -> xarray.Dataset:
        """Tissot fields on `shape` = (ny, nx) cells that cover `bounds` = (west, south, east, north) in degrees.

        The cells are laid out on the map's x and y, or on longitude and latitude with `grid="lonlat"`. With `chunks`
        the result is a lazy dask array. The defaults are `self.bounds`, and square cells, 1000 along the longer side.
        """
        from geoproj.raster import distortion_raster

        return distortion_raster(self, bounds, shape, fields, chunks, grid)

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed. It keeps the datum unless the ellipsoid or prime meridian changes."""
        from geoproj.crs.writing import on_datum_of

        changed = dataclasses.replace(self, **changes)
        if self._source is not None and (changed.ellipsoid, changed.pm) == (self.ellipsoid, self.pm):
            changed._set("_definition", self._source if changed == self else on_datum_of(self.crs, changed))
        return changed

    @cached_property
    def crs(self) -> pyproj.CRS | None:
        """The projection as a pyproj CRS, or None where PROJ cannot express it."""
        import pyproj

        definition = self._source or self.proj_string
        return None if definition is None else pyproj.CRS(definition)

    @property
    def proj_string(self) -> str | None:
        """The parameters as a PROJ string, or None where PROJ cannot express them. `crs` also knows the datum."""
        from geoproj.crs.writing import proj_string

        return proj_string(self)

    @property
    def bounds(self) -> Box:
        """(west, south, east, north): the CRS's area of use, or else what the projection usually shows."""
        area = self.crs.area_of_use if self._source is not None and self.crs is not None else None
        return self._domain() if area is None or abs(area.south) > 90 else area.bounds  # -1000 stands for unknown

    @property
    def constants(self) -> NDArray[np.float64]:
        """The last argument of `ufuncs` and `kernels`. Its contents are private and change between releases."""
        return self._forward.constants

    @property
    def ufuncs(self) -> Compiled:
        """NumPy generalised ufuncs of (lon, lat, constants) or (x, y, constants)."""
        return Compiled(self, "ufunc")

    @property
    def kernels(self) -> Compiled:
        """Scalar Numba functions of (lon, lat, constants) or (x, y, constants), to call inside `@njit` code."""
        return Compiled(self, "scalar")


class Compiled:
    """`forward`, `inverse`, `tissot` (all nine fields) and `jacobian` (four entries), each compiled when first read."""

    def __init__(self, projection: Projection, form: str) -> None:
        self._projection, self._form = projection, form

    @property
    def forward(self) -> Callable[..., Any]:
        return getattr(self._projection._forward.kernel, self._form)

    @property
    def inverse(self) -> Callable[..., Any]:
        return getattr(self._projection._inverse.kernel, self._form)

    @property
    def tissot(self) -> Callable[..., Any]:
        return getattr(self._projection._tissot().kernel, self._form)

    @property
    def jacobian(self) -> Callable[..., Any]:
        return getattr(self._projection._jacobian.kernel, self._form)


def around(projection: Projection, lat_0: float, radius: float) -> Box:
    """The box about the cap of `radius` degrees at `lat_0` on the central meridian."""
    south, north = max(lat_0 - radius, -90.0), min(lat_0 + radius, 90.0)
    holds_pole = abs(lat_0) + radius >= 90
    half = 180.0 if holds_pole else float(np.degrees(np.arcsin(np.sin(np.radians(radius)) / np.cos(np.radians(lat_0)))))
    return (projection._meridian() - half, south, projection._meridian() + half, north)


def between(projection: Projection, south: float, north: float, half_width: float = 180.0) -> Box:
    meridian = projection._meridian()
    return (meridian - half_width, max(south, -90.0), meridian + half_width, min(north, 90.0))
