"""What all projections share: the parameters of their frame, and every public method."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, overload

import numpy as np
from numpy.typing import NDArray

from geoproj.arrays.hints import Errors, Floats, Labelled, Out, Plain, Scalar
from geoproj.basics.ellipsoid import WGS84, Ellipsoid
from geoproj.basics.errors import GeoprojError
from geoproj.basics.lazy import cached_property
from geoproj.basics.names import public
from geoproj.basics.parameters import FRAME_FIELDS, Parameters, fields_of, parameters
from geoproj.basics.quantities import JACOBIAN, JACOBIAN_AXES, Quantity, map_coordinates
from geoproj.basics.validation import Box
from geoproj.crs.ellipsoids import read_ellipsoid
from geoproj.crs.keys import AXES_OF_PYPROJ, ProjKeys
from geoproj.mapping.mapping import Mapping
from geoproj.mapping.reference import Reference
from geoproj.mapping.tissot import Fields, Tissot
from geoproj_kernels.maps.frame import Frame, Shape

if TYPE_CHECKING:
    import pyproj
    import xarray

    from geoproj.mapping.raster import RasterPlan

AXES = ("enu", "wnu", "esu", "wsu", "neu", "nwu", "seu", "swu")


@public
@parameters
class Projection(Parameters):
    """A map projection: an immutable value that consists of its parameters and its datum.

    Angles are in degrees, and parameters have PROJ's names and defaults. Every projection has the following ones.

    - `lon_0` is the central meridian, counted from the prime meridian `pm`. The longitudes that go in and come out
      always count from Greenwich. With `over` they are not wrapped into the 360° about the central meridian.
    - `x_0` and `y_0` are the false easting and northing in metres.
    - `to_meter` is the length in metres of one unit of x and y, and `axis` gives their directions as PROJ does.
    - `ellipsoid` is the ground, against which distortion is measured. With a `sphere_radius`, the spherical formulas
      are applied with that radius instead of those for the ellipsoid.
    - `datum` is a geographic CRS such as "EPSG:4258", which also supplies the ellipsoid and the prime meridian. It
      changes no result of the projection itself, but tells `Transformer` which datum shift to make. Without it, a
      projection on the WGS 84 ellipsoid is on that datum, and any other has none.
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
    datum: str | None = None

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
        self._set("ellipsoid", read_ellipsoid(self.ellipsoid))
        if self.axis not in AXES:
            raise GeoprojError(f"axis must be one of {', '.join(AXES)}, not {self.axis!r}")
        if self.datum is not None:
            self._take_datum()
        try:
            _ = self._mapping
        except GeoprojError:
            raise
        except ValueError as error:
            raise GeoprojError(f"{type(self).__name__}: {error}") from None
        except ArithmeticError:
            raise GeoprojError(f"{self!r} is degenerate: its parameters are too large, or give no map") from None

    def _take_datum(self) -> None:
        """The datum supplies the ellipsoid and the prime meridian where those are left at their defaults."""
        from geoproj.crs.datum import figure_of, read_datum
        from geoproj.crs.definitions import read_crs

        given = self.datum if isinstance(self.datum, str) else read_crs(self.datum).srs
        self._set("datum", read_datum(given))
        ellipsoid, pm = figure_of(given)
        if abs(ellipsoid.a - self.ellipsoid.a) + abs(ellipsoid.b - self.ellipsoid.b) > 1e-2:
            if self.ellipsoid != fields_of(type(self))["ellipsoid"].default:
                raise GeoprojError(f"the datum {given} has the ellipsoid {ellipsoid}: leave out ellipsoid, or datum")
            self._set("ellipsoid", ellipsoid)
        elif self.ellipsoid == WGS84:
            self._set("ellipsoid", ellipsoid)
        if self.pm and abs(self.pm - pm) > 1e-6:
            raise GeoprojError(f"the datum {given} has its prime meridian at {pm}: leave out pm, or datum")
        self._set("pm", self.pm or pm)

    @property
    def _flattening(self) -> float:
        """That of the formulas."""
        return 0.0 if self.sphere_radius else self.ellipsoid.f

    @property
    def _target_radius(self) -> float | None:
        """In metres, if the target is a sphere and not a plane."""
        return None

    @cached_property
    def _mapping(self) -> Mapping:
        return Mapping(self._build_frame(), self._coordinates(), self._unit(), self._target_radius, self.__repr__)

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

    def __getstate__(self) -> dict[str, Any]:
        kept = {*fields_of(type(self)), "_definition"}
        return {name: value for name, value in self.__dict__.items() if name in kept}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "datum" not in state and (definition := definition_of(self)) is not None:  # the datum is only in there
            define(self, definition)

    # The public interface.

    @overload
    def forward(self, lon: Scalar, lat: Scalar, *, out: Out = ..., errors: Errors = ...) -> tuple[float, float]: ...
    @overload
    def forward(self, lon: Plain, lat: Plain, *, out: Out = ..., errors: Errors = ...) -> tuple[Floats, Floats]: ...
    @overload
    def forward(
        self, lon: Labelled | Plain, lat: Labelled | Plain, *, out: Out = ..., errors: Errors = ...
    ) -> tuple[Labelled, Labelled]: ...
    def forward(self, lon: Any, lat: Any, *, out: Out = None, errors: Errors = "nan") -> tuple[Any, ...]:
        """The map coordinates (x, y) of `lon` and `lat`, which are in degrees on the projection's own datum.

        The results are of the same kind as the arguments, and are written to the two arrays in `out` if it is given. A
        point that is not on the map gives NaN or, with `errors="raise"`, a NoImageError.

        Longitudes may have any size. `lon_0` + 180 and `lon_0` - 180 land on opposite edges of the map.
        """
        return self._mapping.forward(lon, lat, out=out, errors=errors)

    @overload
    def inverse(self, x: Scalar, y: Scalar, *, out: Out = ..., errors: Errors = ...) -> tuple[float, float]: ...
    @overload
    def inverse(self, x: Plain, y: Plain, *, out: Out = ..., errors: Errors = ...) -> tuple[Floats, Floats]: ...
    @overload
    def inverse(
        self, x: Labelled | Plain, y: Labelled | Plain, *, out: Out = ..., errors: Errors = ...
    ) -> tuple[Labelled, Labelled]: ...
    def inverse(self, x: Any, y: Any, *, out: Out = None, errors: Errors = "nan") -> tuple[Any, ...]:
        """(lon, lat) of the map coordinates `x` and `y`, with lon from -180 to 180, or NaN outside the map.

        Only cylinders about the equator repeat east and west of the map. `out` and `errors` are as for `forward`.
        """
        return self._mapping.inverse(x, y, out=out, errors=errors)

    @overload
    def tissot(self, lon: Scalar, lat: Scalar, fields: Fields = ..., *, errors: Errors = ...) -> Tissot[float]: ...
    @overload
    def tissot(self, lon: Plain, lat: Plain, fields: Fields = ..., *, errors: Errors = ...) -> Tissot[Floats]: ...
    @overload
    def tissot(
        self, lon: Labelled | Plain, lat: Labelled | Plain, fields: Fields = ..., *, errors: Errors = ...
    ) -> Tissot[Labelled]: ...
    def tissot(self, lon: Any, lat: Any, fields: Fields = None, *, errors: Errors = "nan") -> Tissot[Any]:
        """The exact distortion at `lon` and `lat`, measured against the ellipsoid.

        Only the named `fields` of `Tissot` are computed; the default is all. `errors` is as for `forward`.

        >>> round(gp.UTM(zone=32).tissot(9, 47).tissot_semimajor, 9)
        0.9996
        """
        operation = self._mapping.tissot(fields)
        return Tissot(dict(zip(operation.options, operation(lon, lat, errors=errors), strict=True)))

    @overload
    def jacobian(self, lon: Plain, lat: Plain, *, errors: Errors = ...) -> Floats: ...
    @overload
    def jacobian(
        self, lon: xarray.DataArray | Plain, lat: xarray.DataArray | Plain, *, errors: Errors = ...
    ) -> xarray.DataArray: ...
    @overload
    def jacobian(self, lon: Any, lat: Any, *, errors: Errors = ...) -> Any: ...
    def jacobian(self, lon: Any, lat: Any, *, errors: Errors = "nan") -> Any:
        """Map metres per ground metre at `lon` and `lat`, of shape (..., 2, 2): rows x, y and columns east, north.

        `errors` is as for `forward`.
        """
        return self._mapping.jacobian.stacked(lon, lat, axes=JACOBIAN_AXES, quantity=JACOBIAN, errors=errors)

    def distortion_raster(
        self,
        bounds: Sequence[float] | None = None,
        shape: tuple[int, int] | None = None,
        fields: Fields = None,
        chunks: Any = None,
        *,
        grid: Literal["map", "lonlat"] = "map",
    ) -> xarray.Dataset:
        """Tissot `fields` on `shape` = (ny, nx) cells that cover `bounds` = (west, south, east, north) in degrees.

        The cells are laid out on the map's x and y, or on longitude and latitude with `grid="lonlat"`. With `chunks`
        the result is a lazy dask array. The defaults are `self.bounds`, and square cells, 1000 along the longer side.

        - West may exceed east, to cross the antimeridian. On another surface of revolution, `bounds` may cover all the
            latitudes of its profile: on a torus, (-180, 90, 180, 270) is the inner half.
        - The first row has the greatest y. Each value is that of the cell's centre, and is NaN outside the map.
        - If `bounds` include a point at which the map is infinite, the raster ends where areas are enlarged 134 times
            as much as where they are enlarged least. For Mercator that is near 85°.
        - `chunks` is as in dask, or a dict by dimension. Without it, a raster that would not fit in memory is refused.
        """
        from geoproj.mapping.raster import as_dataset

        return as_dataset(raster_plan(self, bounds, shape, fields, grid), chunks)

    def replace(self, **changes: Any) -> Self:
        """A copy with `changes` to its parameters. A new ellipsoid or prime meridian drops the datum."""
        if any(changes.get(name, getattr(self, name)) != getattr(self, name) for name in ("ellipsoid", "pm")):
            changes = {"datum": None} | changes
        elif changes.get("datum") not in (None, self.datum):
            changes = {name: fields_of(type(self))[name].default for name in ("ellipsoid", "pm")} | changes
        changed = dataclasses.replace(self, **changes)
        if (definition := definition_of(self)) is not None and changed == self:
            changed._set("_definition", definition)
        return changed

    @cached_property
    def crs(self) -> pyproj.CRS | None:
        """The projection as a pyproj CRS, or None where PROJ cannot express it."""
        import pyproj

        from geoproj.crs.datum import on_datum

        if (definition := definition_of(self)) is not None:
            return pyproj.CRS(definition)
        if (text := self.proj_string) is None:
            return None
        return pyproj.CRS(text) if self.datum is None or self.sphere_radius else on_datum(text, self.datum)

    @property
    def proj_string(self) -> str | None:
        """The parameters as a PROJ string, or None where PROJ cannot express them. `crs` also knows the datum."""
        from geoproj.crs.writing import proj_string

        own = self._proj_keys()
        return None if own is None else proj_string(own, {name: getattr(self, name) for name in FRAME_FIELDS})

    @property
    def bounds(self) -> Box:
        """(west, south, east, north): the CRS's area of use, or else what the projection usually shows."""
        area = self.crs.area_of_use if definition_of(self) is not None and self.crs is not None else None
        return self._domain() if area is None or abs(area.south) > 90 else area.bounds  # -1000 stands for unknown

    @property
    def constants(self) -> NDArray[np.float64]:
        """The last argument of `ufuncs` and `kernels`. Its contents are private and change between releases."""
        return self._mapping.forward.constants

    @property
    def ufuncs(self) -> Functions:
        """NumPy generalised ufuncs of (lon, lat, constants) or (x, y, constants)."""
        return Functions(self._mapping, "ufunc")

    @property
    def kernels(self) -> Functions:
        """Scalar Numba functions of (lon, lat, constants) or (x, y, constants), to call inside `@njit` code."""
        return Functions(self._mapping, "scalar")


class Functions:
    """`forward`, `inverse`, `tissot` (all nine fields) and `jacobian` (four entries), each compiled when first read."""

    def __init__(self, mapping: Mapping, form: str) -> None:
        self._mapping, self._form = mapping, form

    @property
    def forward(self) -> Callable[..., Any]:
        return getattr(self._mapping.forward.kernel, self._form)

    @property
    def inverse(self) -> Callable[..., Any]:
        return getattr(self._mapping.inverse.kernel, self._form)

    @property
    def tissot(self) -> Callable[..., Any]:
        return getattr(self._mapping.tissot().kernel, self._form)

    @property
    def jacobian(self) -> Callable[..., Any]:
        return getattr(self._mapping.jacobian.kernel, self._form)


def mapping_of(projection: Projection) -> Mapping:
    return projection._mapping


def definition_of(projection: Projection) -> str | None:
    """The text that it was read from, if any. That adds a name and an area of use, which are no part of its value."""
    return projection.__dict__.get("_definition")


def define(projection: Projection, definition: str) -> None:
    """Give a projection that was just built the datum of its definition, and that text to remember."""
    from geoproj.crs.datum import read_datum

    projection._set("datum", read_datum(definition))
    projection._set("_definition", definition)


def reference_of(projection: Projection, crs: pyproj.CRS | None = None) -> Reference:
    """For a file of its x and y. A CRS may lose the directions of the axes, or the ground under a sphere's formulas."""
    crs = crs or projection.crs
    if crs is None or projection.axis == "neu":  # GDAL would take x for the easting
        return Reference(None, repr(projection))
    from geoproj.crs.datum import read_datum
    from geoproj.crs.definitions import ellipsoid_of

    is_whole = projection.axis == "enu" or (projection.proj_name, projection.axis) in AXES_OF_PYPROJ
    is_whole = is_whole and math.isclose(ellipsoid_of(crs).f, projection.ellipsoid.f)
    return Reference(crs, None if is_whole and read_datum(crs) == projection.datum else repr(projection))


def geographic_crs(projection: Projection) -> pyproj.CRS:
    """The CRS of the projection's input: its own datum, in degrees from Greenwich."""
    import pyproj

    from geoproj.crs.writing import ellipsoid_keys, format_keys

    named = projection.datum or definition_of(projection)
    own = pyproj.CRS(named).geodetic_crs if named else None
    if own is not None and not own.is_derived and not projection.pm and own.axis_info[0].unit_name == "degree":
        return own
    return pyproj.CRS(format_keys({"proj": "longlat", **ellipsoid_keys(projection.ellipsoid)}))


def raster_plan(
    projection: Projection, bounds: Sequence[float] | None, shape: Any, fields: Fields, grid: str
) -> RasterPlan:
    from geoproj.mapping.raster import plan

    reference = reference_of(projection) if grid == "map" else Reference(geographic_crs(projection))
    return plan(projection._mapping, reference, projection.bounds if bounds is None else bounds, shape, fields, grid)


def around(projection: Projection, lat_0: float, radius: float) -> Box:
    """The box about the cap of `radius` degrees at `lat_0` on the central meridian."""
    south, north = max(lat_0 - radius, -90.0), min(lat_0 + radius, 90.0)
    holds_pole = abs(lat_0) + radius >= 90
    half = 180.0 if holds_pole else float(np.degrees(np.arcsin(np.sin(np.radians(radius)) / np.cos(np.radians(lat_0)))))
    return (projection._meridian() - half, south, projection._meridian() + half, north)


def between(projection: Projection, south: float, north: float, half_width: float = 180.0) -> Box:
    meridian = projection._meridian()
    return (meridian - half_width, max(south, -90.0), meridian + half_width, min(north, 90.0))
