"""What every kind of transformer shares."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple, NoReturn, Protocol, TypeVar, overload, runtime_checkable

import pyproj

from geoproj.arrays.hints import Errors, Floats, Labelled, Out, Plain, Scalar
from geoproj.arrays.loops import Array
from geoproj.basics.errors import quietly
from geoproj.basics.quantities import Quantity, unit_size
from geoproj.basics.validation import Box
from geoproj.mapping.mapping import Mapping
from geoproj.projections.base import Projection, mapping_of
from geoproj.transformer.bounds import transformed_bounds

Geometry = TypeVar("Geometry")
Work = Callable[..., tuple[Any, ...]]


class Form(NamedTuple):
    """Of a call."""

    backwards: bool
    has_z: bool
    has_epoch: bool


@runtime_checkable
class _HasShortcut(Protocol):
    def at_point(self, point: tuple[float, ...]) -> tuple[float, ...] | None:
        """As `Operation.at_point`."""


def _not_yet(point: tuple[float, ...]) -> None:
    return None


class BaseTransformer(ABC):
    """The methods that an exact and a fitted transformer have in common. Both are immutable.

    A subclass puts the attributes below into `__dict__`, calls this `__init__`, and supplies `_work` and `_axes`.
    """

    description: str
    """The name of the operation. Where there are several, that of the one that ranks first."""
    accuracy: float | None
    """The accuracy of that operation in metres, as its publisher states it; None if that is unknown."""
    source: pyproj.CRS | None
    """The CRS of the input, or None for a pipeline and for a projection that PROJ cannot express."""
    target: pyproj.CRS | None
    """The CRS of the output, or None in the same cases as `source`."""
    source_projection: Projection | None
    """The projection of the input, with its datum, or None if the input is not projected."""
    target_projection: Projection | None
    """The projection of the output, with its datum, or None if the output is not projected."""

    _works: dict[tuple[bool, bool, bool], Work]
    _at_point: list[list[Callable[[tuple[float, ...]], tuple[float, ...] | None]]]  # by `backwards`, then `has_z`

    def __init__(self) -> None:
        self.__dict__.update(_works={}, _at_point=[[_not_yet, _not_yet], [_not_yet, _not_yet]])

    @abstractmethod
    def _work(self, form: Form) -> Work:
        """What takes (x, y), then z and the epoch if the form has them, and `out` and `errors`. An Operation does."""

    @abstractmethod
    def _axes(self) -> tuple[Quantity, Quantity]:
        """What x is in the source and in the target."""

    @overload
    def transform(
        self, x: Scalar, y: Scalar, z: None = ..., *, epoch: Scalar | None = ..., out: Out = ..., errors: Errors = ...
    ) -> tuple[float, float]: ...
    @overload
    def transform(
        self, x: Scalar, y: Scalar, z: Scalar, *, epoch: Scalar | None = ..., out: Out = ..., errors: Errors = ...
    ) -> tuple[float, float, float]: ...
    @overload
    def transform(
        self, x: Plain, y: Plain, z: None = ..., *, epoch: Plain | None = ..., out: Out = ..., errors: Errors = ...
    ) -> tuple[Floats, Floats]: ...
    @overload
    def transform(
        self, x: Plain, y: Plain, z: Plain, *, epoch: Plain | None = ..., out: Out = ..., errors: Errors = ...
    ) -> tuple[Floats, Floats, Floats]: ...
    @overload
    def transform(
        self,
        x: Labelled | Plain,
        y: Labelled | Plain,
        z: None = ...,
        *,
        epoch: Labelled | Plain | None = ...,
        out: Out = ...,
        errors: Errors = ...,
    ) -> tuple[Labelled, Labelled]: ...
    @overload
    def transform(
        self,
        x: Labelled | Plain,
        y: Labelled | Plain,
        z: Labelled | Plain,
        *,
        epoch: Labelled | Plain | None = ...,
        out: Out = ...,
        errors: Errors = ...,
    ) -> tuple[Labelled, Labelled, Labelled]: ...
    def transform(
        self, x: Any, y: Any, z: Any = None, *, epoch: Any = None, out: Out = None, errors: Errors = "nan"
    ) -> tuple[Any, ...]:
        """Transform `x` and `y` from the source CRS to the target. Returns (x, y), or (x, y, z) if `z` is given.

        Without `z`, points lie on the source's ellipsoid. The height changes only if both CRSs have a third axis.
        `epoch` is the time of the coordinates in decimal years, for operations that change with time. The results are
        of the same kind as the arguments, and are written to the arrays in `out` if it is given. A point that cannot be
        transformed gives NaN or, with `errors="raise"`, a NoImageError.

        >>> x, y = gp.Transformer("EPSG:4326", "EPSG:2056").transform([8.5417, 6.1432], [47.3769, 46.2044])
        >>> x.round().tolist(), y.round().tolist()
        ([2683304.0, 2500016.0], [1247926.0, 1117821.0])
        """
        if type(x) is float is type(y) and epoch is out is None and errors == "nan":
            flat, with_z = self._at_point[0]
            results = flat((x, y)) if z is None else with_z((x, y, z)) if type(z) is float else None
            if results:
                return results
        return self._run(False, x, y, z, epoch, out, errors)

    @overload
    def inverse(
        self, x: Scalar, y: Scalar, z: None = ..., *, epoch: Scalar | None = ..., out: Out = ..., errors: Errors = ...
    ) -> tuple[float, float]: ...
    @overload
    def inverse(
        self, x: Scalar, y: Scalar, z: Scalar, *, epoch: Scalar | None = ..., out: Out = ..., errors: Errors = ...
    ) -> tuple[float, float, float]: ...
    @overload
    def inverse(
        self, x: Plain, y: Plain, z: None = ..., *, epoch: Plain | None = ..., out: Out = ..., errors: Errors = ...
    ) -> tuple[Floats, Floats]: ...
    @overload
    def inverse(
        self, x: Plain, y: Plain, z: Plain, *, epoch: Plain | None = ..., out: Out = ..., errors: Errors = ...
    ) -> tuple[Floats, Floats, Floats]: ...
    @overload
    def inverse(
        self,
        x: Labelled | Plain,
        y: Labelled | Plain,
        z: None = ...,
        *,
        epoch: Labelled | Plain | None = ...,
        out: Out = ...,
        errors: Errors = ...,
    ) -> tuple[Labelled, Labelled]: ...
    @overload
    def inverse(
        self,
        x: Labelled | Plain,
        y: Labelled | Plain,
        z: Labelled | Plain,
        *,
        epoch: Labelled | Plain | None = ...,
        out: Out = ...,
        errors: Errors = ...,
    ) -> tuple[Labelled, Labelled, Labelled]: ...
    def inverse(
        self, x: Any, y: Any, z: Any = None, *, epoch: Any = None, out: Out = None, errors: Errors = "nan"
    ) -> tuple[Any, ...]:
        """From `x`, `y` and `z` in the target CRS to the source. `epoch`, `out` and `errors` are as for `transform`."""
        if type(x) is float is type(y) and epoch is out is None and errors == "nan":
            flat, with_z = self._at_point[1]
            results = flat((x, y)) if z is None else with_z((x, y, z)) if type(z) is float else None
            if results:
                return results
        return self._run(True, x, y, z, epoch, out, errors)

    def _run(self, backwards: bool, x: Any, y: Any, z: Any, epoch: Any, out: Out, errors: str) -> tuple[Any, ...]:
        form = backwards, z is not None, epoch is not None
        if (work := self._works.get(form)) is None:
            work = self._works[form] = self._work(Form(*form))
            if epoch is None and isinstance(work, _HasShortcut):
                self._at_point[backwards][z is not None] = work.at_point
        if epoch is None:
            return work(x, y, out=out, errors=errors) if z is None else work(x, y, z, out=out, errors=errors)
        return work(*((x, y, epoch) if z is None else (x, y, z, epoch)), out=out, errors=errors)

    def _probe(self, backwards: bool, x: Array, y: Array) -> tuple[Any, ...]:
        """For points that the user did not give, and of which nothing must be said."""
        with quietly():
            return self._run(backwards, x, y, None, None, None, "nan")

    def transform_bounds(
        self,
        west: float,
        south: float,
        east: float,
        north: float,
        densify_pts: int | None = None,
        *,
        inverse: bool = False,
        epoch: float | None = None,
    ) -> Box:
        """The least box (west, south, east, north) in the target CRS that holds the given box of the source CRS.

        Longitudes with `west` greater than `east` cross the antimeridian, in the result too. If a pole lies between
        `south` and `north` on a map, the result reaches it and has all longitudes. Parts of the box that cannot be
        transformed are left out. With `densify_pts`, only so many points between two corners are tried, as in pyproj,
        and the box may come out too small. With `inverse` it goes from the target to the source. `epoch` is as for
        `transform`.
        """
        there = partial(self._run, inverse, z=None, epoch=epoch, out=None, errors="nan")
        back = partial(self._probe, not inverse)
        first, second = map(_full_turn, self._axes())
        turns = (second, first) if inverse else (first, second)
        return transformed_bounds(there, back, (west, south, east, north), turns, densify_pts)

    def transform_geometry(
        self,
        geometry: Geometry,
        densify: float | None = None,
        clip: bool = False,
        *,
        epoch: float | None = None,
        errors: Errors = "nan",
        long_edges: Literal["straight", "short"] = "straight",
    ) -> Geometry:
        """The `geometry` in the target CRS, of the same kind as it is given.

        It may be a shapely geometry, an array or list of them, a GeoSeries, a GeoDataFrame, or an Arrow array of WKB or
        GeoArrow. With `densify`, vertices are added so that edges bend as they should, to within so many metres. With
        `clip`, geometries are cut at the edge of the map. One with a vertex that cannot be transformed becomes missing,
        with a warning, or with `errors="raise"` gives a NoImageError. `epoch` is as for `transform`. With
        `long_edges="short"`, densifying and clipping take an edge of over 180° of longitude the short way round.
        """
        from geoproj.shapes.transforming import transform_geometry

        return transform_geometry(
            self, geometry, densify=densify, clip=clip, errors=errors, epoch=epoch, long_edges=long_edges
        )

    @property
    def _target_mapping(self) -> Mapping | None:
        return None if self.target_projection is None else mapping_of(self.target_projection)

    def __setattr__(self, name: str, value: Any = None) -> NoReturn:
        raise AttributeError(f"a Transformer is immutable: make a new one instead of changing {name}")

    __delattr__ = __setattr__


def _full_turn(axis: Quantity) -> float | None:
    """In its unit, if the axis is a longitude."""
    if axis.name not in ("lon", "rlon"):
        return None
    return 360.0 if unit_size(axis.units) else 400.0  # the one other unit that CRSs use is the grad
