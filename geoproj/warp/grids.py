"""Where the cells of a raster lie."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyproj

from geoproj.arrays.loops import Array
from geoproj.basics.errors import GeoprojError, warn
from geoproj.basics.lazy import cached_property
from geoproj.crs.definitions import ellipsoid_of, horizontal
from geoproj.projections.base import Projection, mapping_of
from geoproj.projections.reading import read_definition
from geoproj.transformer.systems import read_system
from geoproj_kernels.resampling.sampling import Layout

_EVEN = 2e-4  # in cells: how far the centres of an even axis may stray, beyond the rounding of their type
_GAP = 4.0  # a step that is so many times its neighbours is no cell
_AT_THE_POLE = 1e-5  # in degrees; sums of float32 steps may end just beyond it


@dataclass(frozen=True, eq=False)
class Axis:
    """Cell i spans the positions i to i + 1. An uneven axis has `knots`: its coordinate at every half position."""

    start: float
    step: float
    size: int
    knots: Array | None = None

    @classmethod
    def through(cls, centres: Array, name: str, precision: float, turn: float | None = None) -> Axis:
        """With these centres, which were stored to the relative `precision`. `turn` is the circle, for a longitude."""
        rounding = precision * abs(centres).max()
        if turn is not None and not _is_monotonic(centres):
            centres = np.unwrap(centres, period=turn)
        if not _is_monotonic(centres):
            raise GeoprojError(f"{name} neither rises nor falls throughout: sort it, and drop repeated values")
        offsets = np.arange(centres.size) - (centres.size - 1) / 2
        middle, step = (centres[0] + centres[-1]) / 2, (centres[-1] - centres[0]) / (centres.size - 1)
        if precision > 1e-10:  # least squares evens out the rounding
            middle, step = centres.mean(), offsets @ (centres - centres.mean()) / (offsets @ offsets)
        even = cls(float(middle - step * centres.size / 2), float(step), centres.size)
        if abs(centres - middle - step * offsets).max() <= _EVEN * abs(step) + rounding:
            return even
        steps = abs(np.diff(centres))
        if (gaps := np.flatnonzero(steps[1:-1] > _GAP * np.maximum(steps[:-2], steps[2:]))).size:
            warn(
                f"{name} jumps from {centres[gaps[0] + 1]:g} to {centres[gaps[0] + 2]:g}, and the cells at both sides "
                "fill that gap: reproject the parts one at a time, or fill it with missing values"
            )
        outer = np.concatenate([[2 * centres[0] - centres[1]], centres, [2 * centres[-1] - centres[-2]]])
        return replace(even, knots=np.interp(np.arange(1, 2 * centres.size + 2) / 2, np.arange(outer.size), outer))

    @property
    def ends(self) -> Array:
        return self.coordinate(np.array([0.0, self.size]))

    @property
    def centres(self) -> Array:
        return self.coordinate(np.arange(self.size) + 0.5)

    def coordinate(self, position: Array) -> Array:
        if self.knots is None:
            return self.start + self.step * position
        return _extended(position, np.arange(self.knots.size) / 2, self.knots)

    def position(self, coordinate: Array) -> Array:
        if self.knots is None:
            return (coordinate - self.start) / self.step
        order = slice(None, None, 1 if self.step > 0 else -1)
        return _extended(coordinate, self.knots[order], np.arange(self.knots.size)[order] / 2)

    def widths(self, cells: Array) -> Array | float:
        return abs(self.step) if self.knots is None else abs(self.knots[2 * cells + 2] - self.knots[2 * cells])

    def with_ends(self, first: float, last: float) -> Axis:
        knots = self.coordinate(np.arange(2 * self.size + 1) / 2)
        knots[0], knots[-1] = first, last
        return replace(self, knots=knots)


def joined_columns(longitudes: Array, turn: float) -> Array | None:
    """The order that joins the two ends of a region that was cut from a global grid, as 340..359 and 0..30.

    None unless the widest step between longitudes lies within the axis, and not behind its end.
    """
    if longitudes.size < 3 or not _is_monotonic(longitudes):
        return None
    steps, behind = abs(np.diff(longitudes)), turn - abs(longitudes[-1] - longitudes[0])
    widest, slack = int(steps.argmax()), 0.01 * steps.min()
    usual = np.delete(steps, widest).max()
    if not -slack < behind < 1.5 * usual or steps[widest] < 1.5 * usual:
        return None
    is_repeated = behind < slack  # the last column is the first again
    return np.r_[widest + 1 : longitudes.size, int(is_repeated) : widest + 1]


def _is_monotonic(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _extended(x: Array, xs: Array, ys: Array) -> Array:
    """Linear interpolation that goes on beyond the ends."""
    before, after = (ys[1] - ys[0]) / (xs[1] - xs[0]), (ys[-1] - ys[-2]) / (xs[-1] - xs[-2])
    return np.interp(x, xs, ys) + before * np.minimum(x - xs[0], 0.0) + after * np.maximum(x - xs[-1], 0.0)


class Space(NamedTuple):
    """A CRS, as a raster sees it. Geographic x and y are east and north of the CRS's own meridian, in its own unit."""

    definition: Any  # what a Transformer takes
    projection: Projection | None
    crs: pyproj.CRS | None
    degrees: float | None  # in a unit of x and y, if those are a longitude and a latitude, rotated or not
    meridian: float = 0.0
    signs: tuple[float, float] = (1.0, 1.0)  # a Transformer's coordinates are x and y times these,
    swaps: bool = False  # and then exchanged

    @classmethod
    def of(cls, definition: Any) -> Space:
        system = read_system(definition := read_definition(definition))
        if system.is_geocentric:
            raise GeoprojError(f"{system.name} is geocentric, so no raster lies on it: give a map's CRS")
        if system.crs is not None and system.crs.is_compound:  # heights are values here, and stay as they are
            return cls.of(system.crs.sub_crs_list[0])._replace(crs=system.crs)
        if (angles := system.angles()) is not None:
            east, north, swaps = angles.to_degrees
            signs = math.copysign(1.0, east), math.copysign(1.0, north)
            return cls(definition, None, system.crs, abs(east), angles.pm, signs, swaps)
        swaps = isinstance(definition, Projection) and definition.axis == "neu"
        own: Any = definition if swaps else system.projection
        return cls(definition, own, system.crs, None if mapping_of(own).target_radius is None else 1.0, swaps=swaps)

    def to_transformer(self, x: Array, y: Array) -> tuple[Array, Array]:
        if self.signs != (1.0, 1.0):
            x, y = x * self.signs[0], y * self.signs[1]
        return (y, x) if self.swaps else (x, y)

    def from_transformer(self, first: Array, second: Array) -> tuple[Array, Array]:
        x, y = (second, first) if self.swaps else (first, second)
        return (x, y) if self.signs == (1.0, 1.0) else (x * self.signs[0], y * self.signs[1])

    def lonlat(self, x: Array, y: Array) -> tuple[Array, Array]:
        """In degrees from Greenwich, on the space's own datum."""
        if self.projection is not None:
            return self.projection.inverse(x, y)
        return x * (self.degrees or 1.0) + self.meridian, y * (self.degrees or 1.0)

    def turn(self) -> float | None:
        """The length of x in which the earth repeats: on a graticule, and on a cylindrical map."""
        if self.degrees is not None or self.projection is None:
            return 360.0 / (self.degrees or 1.0)
        return mapping_of(self.projection).period


class Window(NamedTuple):
    """Rows and columns of a raster. In a part that is read, `right` may pass the last column and go on at the first."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def grown(self, rim: int) -> Window:
        return Window(self.top - rim, self.bottom + rim, self.left - rim, self.right + rim)

    def within(self, outer: Window) -> Window:
        """Counted from the corner of `outer`."""
        return Window(self.top - outer.top, self.bottom - outer.top, self.left - outer.left, self.right - outer.left)

    def split(self, height: int, width: int) -> list[Window]:
        """Cut at the multiples of the two, in the order of reading."""
        return [
            Window(
                max(top, self.top), min(top + height, self.bottom), max(left, self.left), min(left + width, self.right)
            )
            for top in range(self.top - self.top % height, self.bottom, height)
            for left in range(self.left - self.left % width, self.right, width)
        ]


class Raster:
    """Cells on a space. One that goes round the earth keeps one turn of its columns, and closes exactly."""

    def __init__(self, space: Space, x: Axis, y: Axis) -> None:
        self.space, self.turn, self.shape = space, space.turn(), (y.size, x.size)
        self.x, self.columns = (x, 0) if self.turn is None else _closed(x, self.turn)
        self.wraps, self.columns = self.columns > 0, self.columns or x.size
        self.pole = None if space.degrees is None else 90.0 / space.degrees
        self.y = y if self.pole is None else _out_to_the_poles(y, self.pole)

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, so that dask names a raster alike before and after its use."""
        return {name: value for name, value in vars(self).items() if name not in vars(Raster)}

    @property
    def whole(self) -> Window:
        return Window(0, self.y.size, 0, self.x.size)

    @property
    def period(self) -> int:
        """The columns in a turn, or 0 if the raster does not go round."""
        return self.columns if self.wraps else 0

    @property
    def is_even(self) -> bool:
        return self.x.knots is None and self.y.knots is None

    @property
    def geotransform(self) -> tuple[float, ...] | None:
        """As GDAL has it, if the cells are even."""
        numbers = self.x.start, self.x.step, 0.0, self.y.start, 0.0, self.y.step
        return tuple(map(float, numbers)) if self.is_even else None

    @property
    def _longer_side(self) -> float:
        return max(abs(self.x.step), abs(self.y.step))

    @property
    def cell_metres(self) -> float:
        """About the longer side of a cell."""
        side, space = self._longer_side, self.space
        if space.degrees is None and space.projection is not None:
            return side * space.projection.to_meter
        return math.radians(side * (space.degrees or 1.0) * self._globe[0])

    @cached_property
    def polar_rows(self) -> tuple[float, float]:
        """The positions of the poles at the first and the last row, or NaN where the raster stops short."""
        if self.pole is None:
            return math.nan, math.nan
        poles = self.y.position(np.copysign(self.pole, [-self.y.step, self.y.step]))
        first, last = np.clip(poles, 0, self.y.size).tolist()
        return first if poles[0] > -1e-3 else math.nan, last if poles[1] < self.y.size + 1e-3 else math.nan

    @cached_property
    def layout(self) -> Layout:
        first, last = (float(np.rint(2 * row - 1)) if self.wraps else math.nan for row in self.polar_rows)
        return Layout(self.y.size, self.columns, self.wraps, first, last)

    def coordinates(self, u: Array, v: Array, rim: float = 0.0) -> tuple[Array, Array]:
        """Of positions. Up to `rim` rows beyond a pole they are on it, and further out NaN."""
        x, y = self.x.coordinate(u), self.y.coordinate(v)
        if self.pole is not None and y.size and max(y.max(), -y.min()) > self.pole:
            is_near = abs(y) <= self.pole + _AT_THE_POLE + rim * abs(self.y.step)
            y = np.where(is_near, np.clip(y, -self.pole, self.pole), np.nan)
        return x, y

    def positions(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Of coordinates, in the turn that is nearest to the raster."""
        if self.turn is not None:
            middle = self.x.coordinate(np.array([0.0, self.columns])).mean()
            x = x - self.turn * np.rint((x - middle) / self.turn)
        u, v = self.x.position(x), self.y.position(y)
        first, last = self.polar_rows
        if not math.isnan(first):
            v = np.maximum(v, 0.0)
        if not math.isnan(last):
            v = np.minimum(v, self.y.size - 5e-7)  # the pole belongs to the last row
        return u, v

    def holds(self, u: Array, v: Array) -> Array:
        return (u >= 0) & (u <= self.columns) & (v >= 0) & (v <= self.y.size)

    def areas(self, u: Array, v: Array) -> Array:
        """The ground area of a cell at these positions, in m². It is 0 off the map."""
        x, y = self.coordinates(u, v)
        rows, columns = np.clip(v, 0, self.y.size - 1).astype(int), np.clip(u, 0, self.x.size - 1).astype(int)
        return np.nan_to_num(self._zonal_factor(y) * self.y.widths(rows) * self._local_factor(x, y, columns))

    def cell_factors(self, rows: Array, columns: Array) -> Array | float:
        """What `areas` has beyond `row_densities`, at the centres of these cells."""
        if self.space.projection is None:
            return self.x.widths(columns)
        if rows.size:  # cells repeat, so it is mostly quicker to take them from the box round them
            top, bottom, left, right = int(rows.min()), int(rows.max()) + 1, int(columns.min()), int(columns.max()) + 1
            if (bottom - top) * (right - left) < 2 * rows.size:
                box = self._factors_at(np.arange(top, bottom)[:, np.newaxis], np.arange(left, right))
                return box.take((rows - top) * np.int64(right - left) + (columns - left))
        return self._factors_at(rows, columns)

    def _factors_at(self, rows: Array, columns: Array) -> Array:
        factors = self._local_factor(*self.coordinates(columns + 0.5, rows + 0.5), columns)
        return np.nan_to_num(factors, nan=1e-9 * abs(self.x.step))  # a cell centred off the map counts only if alone

    @cached_property
    def unevenness(self) -> float:
        """The most by which `cell_factors` changes from one cell to the next, as a part of itself."""
        if self.x.knots is not None or self.space.projection is None:
            return 0.0 if self.x.knots is None else math.inf
        rows, columns = (np.linspace(0, size - 1, 33).astype(int) for size in self.shape)
        own, *others = (self._factors_at(rows[:, np.newaxis] + j, columns + i) for j, i in ((0, 0), (0, 1), (1, 0)))
        return float(abs(np.array(others) / own - 1).max()) if own.min() > 1e-8 * abs(self.x.step) else math.inf

    @cached_property
    def row_densities(self) -> Array:
        """The part of `areas` that depends on the row alone, as the level and slope of a line down each row."""
        rows = np.arange(self.y.size)
        edges = self.y.coordinate(np.arange(self.y.size + 1.0))
        edges = edges if self.pole is None else np.clip(edges, -self.pole, self.pole)
        positions = self.y.position(edges)  # a row that is centred on a pole is half a row
        middle, spread = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        nodes, weights = np.polynomial.legendre.leggauss(5)
        mean = self._zonal_factor(middle + np.outer(nodes, spread)).T @ weights / 2
        slope = np.diff(self._zonal_factor(edges)) / np.maximum(np.diff(positions), 1e-9)
        level = mean - slope * ((positions[1:] + positions[:-1]) / 2 - rows - 0.5)
        return np.stack([level * self.y.widths(rows), slope * self.y.widths(rows)], axis=1)

    def _zonal_factor(self, y: Array) -> Array:
        """The m² in a square unit. On a graticule that is M·N·cos φ, with the two radii of curvature."""
        projection, degrees = self.space.projection, self.space.degrees
        if degrees is None:
            return np.full_like(y, 1.0 if projection is None else projection.to_meter**2)
        latitude, (radius, e2) = np.radians(y * degrees), self._globe
        return math.radians(radius * degrees) ** 2 * (1 - e2) * np.cos(latitude) / (1 - e2 * np.sin(latitude) ** 2) ** 2

    def _local_factor(self, x: Array, y: Array, columns: Array) -> Array | float:
        if self.space.projection is None:
            return self.x.widths(columns)
        (scale,) = mapping_of(self.space.projection).tissot("areal_scale", True)(x, y)
        return self.x.widths(columns) / np.where(scale > 0, scale, np.nan)

    @cached_property
    def _globe(self) -> tuple[float, float]:
        """The semi-major axis and e² of what a graticule lies on."""
        if self.space.projection is not None:
            return mapping_of(self.space.projection).target_radius or 1.0, 0.0
        ellipsoid = ellipsoid_of(horizontal(pyproj.CRS(self.space.crs)))
        return ellipsoid.a, ellipsoid.e2


def _closed(x: Axis, turn: float) -> tuple[Axis, int]:
    """The axis, and its columns in a turn if it goes round, or else 0. Further columns repeat the first ones."""
    if x.knots is None:
        count = round(turn / abs(x.step))
        if not 0 < count <= x.size or abs(count * abs(x.step) - turn) > 0.01 * abs(x.step):
            return x, 0
        step = math.copysign(turn / count, x.step)
        return Axis(x.start + (x.step - step) * x.size / 2, step, x.size), count
    centres = x.centres
    gap = turn - abs(centres[-1] - centres[0])
    if not 0.01 * abs(x.step) < gap < 0.55 * (abs(centres[1] - centres[0]) + abs(centres[-1] - centres[-2])):
        return x, 0
    half = math.copysign(gap / 2, x.step)
    return x.with_ends(centres[0] - half, centres[-1] + half), x.size


def _out_to_the_poles(y: Axis, pole: float) -> Axis:
    """Of uneven rows, one with no room for another beyond it reaches the pole, as on a Gaussian grid."""
    poles, ends = np.copysign(pole, [-y.step, y.step]), y.ends
    step = abs(y.step)
    short = (poles - ends) * np.sign(poles)
    reaches = (short > 1e-3 * step) & (short < 0.4 * step)
    return y.with_ends(*np.where(reaches, poles, ends)) if reaches.any() and y.knots is not None else y
