"""Chooses the target's cells from what the user has said of them, and finds how they compare with the source's."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Protocol

import numpy as np

from geoproj.arrays.loops import Array
from geoproj.basics import validation
from geoproj.basics.capacity import check_memory
from geoproj.basics.errors import GeoprojError
from geoproj.basics.validation import Box
from geoproj.mapping.extent import map_extent
from geoproj.mapping.raster import cell_counts
from geoproj.projections.base import mapping_of
from geoproj.transformer import Transformer
from geoproj.warp.grids import Axis, Raster, Space
from geoproj.warp.positions import Link
from geoproj.warp.skewed import Skewed

_SAMPLES, _REACH, _HALVINGS = 128, 6, 30  # the search for the extent: steps on a side, then windows that halve
_GREATEST_ENLARGEMENT = 134.4  # where a map without end stops: Mercator's at 85.05°
_SLACK = 1e-3  # in cells: an extent that overhangs by no more gets no further cell
_MOST_TURNS, _MOST_EQUATORS = 4, 200  # the size of a target on which the earth repeats, and of any other
_MOST_CELLS = 1e14  # the whole earth in cells of 3 m

Pair = tuple[float, float]


class Footprint(Protocol):
    """How a source of any kind lies on the target's space."""

    lattice: Raster | None  # the source, if it is an even raster on that very space

    def extent(self, keeps_all: bool) -> Box:
        """`keeps_all` asks for one that holds the whole of a global source, if any can."""

    def side(self, box: Box) -> float:
        """Of square cells that are as large as the source's in the box."""

    def lies_within(self, target: Raster) -> bool:
        """Whether points spread over the source all fall on a target that has its extent."""

    def spread(self) -> tuple[Array, Array]:
        """x and y of points that are spread over the source."""


class RasterFootprint:
    def __init__(self, source: Raster, space: Space, transformer: Transformer) -> None:
        self._source, self._space, self._transformer = source, space, transformer
        is_upright = source.is_even and not isinstance(source, Skewed)
        self.lattice = source if is_upright and _is_same(source.space, space) else None

    def extent(self, keeps_all: bool) -> Box:
        return _extent(self._source, self._space, self._transformer, keeps_all)

    def side(self, box: Box) -> float:
        one_cell = _spanning(self._space, box, 1, 1)
        if (scale := usual_scale(self._source, one_cell, self._transformer)) is None:
            raise GeoprojError("the bounds lie outside the source: give them in the unit of the target's CRS")
        return math.sqrt(abs(one_cell.x.step * one_cell.y.step)) / scale

    def spread(self) -> tuple[Array, Array]:
        u, v = _spread(self._source, (np.arange(48) + 0.5) / 48)
        return Link(self._source, self._space, self._transformer.transform)(u, v)

    def lies_within(self, target: Raster) -> bool:
        source = self._source
        u, v = _spread(source, np.linspace(1e-4, 1 - 1e-4, _SAMPLES + 1))
        us, vs = target.positions(*Link(source, target.space, self._transformer.transform)(u, v))
        is_held = (abs(us - target.columns / 2) < target.columns / 2 + 0.01) & (
            abs(vs - target.shape[0] / 2) < target.shape[0] / 2 + 0.01
        )
        return bool((is_held | np.isnan(source.space.lonlat(*source.coordinates(u, v))[1])).all())


def choose_target(
    sources: Sequence[Footprint], space: Space, resolution: Any, shape: Any, bounds: Any, keeps_all: bool
) -> Raster:
    """North up. There are several `sources` if the grid moves."""
    if resolution is not None and shape is not None:
        raise GeoprojError("resolution and shape both set the size of a cell: give one of them")
    steps = None if resolution is None else _read_resolution(resolution)
    left, bottom, right, top = box = (
        _round_all(sources, space, keeps_all) if bounds is None else _read_bounds(bounds, space)
    )
    width, height, pole = right - left, top - bottom, 90 / space.degrees if space.degrees else math.inf
    anchor = (0.0, 0.0) if bounds is None else None
    if shape is not None:
        rows, columns = cell_counts(shape, width, height)
        steps, anchor = (width / columns, height / rows), None
    elif steps is None and (own := sources[0].lattice) is not None:
        steps, anchor = (abs(own.x.step), abs(own.y.step)), anchor and (own.x.start, own.y.start)
        pole = math.inf
    elif steps is None:
        side = sources[0].side(box)
        side, anchor = max(width, height) / max(round(max(width, height) / side), 1), None
        steps = side, side
        if bounds is not None or space.degrees:
            steps = width / max(round(width / side), 1), height / max(round(height / side), 1)
        else:  # the cells overhang the shorter side, by as much at both ends
            spare = [side * math.ceil(length / side - _SLACK) - length for length in (width, height)]
            left, right, bottom, top = (
                left - spare[0] / 2,
                right + spare[0] / 2,
                bottom - spare[1] / 2,
                top + spare[1] / 2,
            )
    (dx, dy), turn = steps, space.turn() or math.inf
    check_memory(int(min(32 * (width / dx + height / dy), 1e30)), "merely labelling the cells", "choose larger ones")
    _check_size(space, (abs(left) + abs(right), abs(bottom) + abs(top)), (width, height), steps)
    if anchor is not None:
        left = anchor[0] + dx * math.floor((left - anchor[0]) / dx + _SLACK)
        top = min(anchor[1] + dy * math.ceil((top - anchor[1]) / dy - _SLACK), pole)
    span = min(right - left, turn) if space.degrees and bounds is None else right - left
    rows, columns = (max(math.ceil(cells - _SLACK), 1) for cells in ((top - bottom) / dy, span / dx))
    return Raster(space, Axis(left, dx, columns), Axis(top, -dy, rows))


def _check_size(space: Space, reach: Pair, size: Pair, steps: Pair) -> None:
    """Refuses what can only be a slip of the unit, and would take all memory before that showed."""
    if space.degrees or space.projection is None:
        equator, most = 360 / (space.degrees or 1.0), _MOST_TURNS
    else:
        equator = space.turn() or 2 * math.pi * space.projection.ellipsoid.a / space.projection.to_meter
        most = _MOST_TURNS if space.turn() else _MOST_EQUATORS
    if (times := max(*size, *steps) / equator) > most or max(reach) > 1e6 * equator:
        what = f"spans {times:.3g} times the equator" if times > most else "lies far off the map"
        raise GeoprojError(f"the target {what}: give <<bounds>> and <<resolution>> in the unit of its CRS")
    if (cells := size[0] / steps[0] * size[1] / steps[1]) > _MOST_CELLS:
        raise GeoprojError(f"the target would have {cells:.2g} cells: choose larger ones, in the unit of its CRS")


def _round_all(sources: Sequence[Footprint], space: Space, keeps_all: bool) -> Box:
    boxes = np.array([source.extent(keeps_all) for source in sources])
    if space.degrees:
        turn, middles = 360 / space.degrees, boxes[:, ::2].mean(axis=1, keepdims=True)
        boxes[:, ::2] -= turn * np.rint((middles - middles[0]) / turn)
    (left, bottom), (right, top) = boxes[:, :2].min(axis=0).tolist(), boxes[:, 2:].max(axis=0).tolist()
    return left, bottom, min(right, left + turn) if space.degrees and len(sources) > 1 else right, top


def _is_same(first: Space, second: Space) -> bool:
    if first.projection is None and second.projection is None:
        return first.crs is not None and first.crs.equals(second.crs, ignore_axis_order=True)
    return first.projection == second.projection


def _spanning(space: Space, box: Box, rows: int, columns: int) -> Raster:
    left, bottom, right, top = box
    return Raster(space, Axis(left, (right - left) / columns, columns), Axis(top, (bottom - top) / rows, rows))


def _read_resolution(resolution: Any) -> tuple[float, float]:
    pair = list(resolution) if isinstance(resolution, tuple | list) or np.ndim(resolution) else [resolution] * 2
    if len(pair) != 2:
        raise GeoprojError(f"resolution must be one size, or one along x and one along y, not {resolution!r}")
    dy = validation.number("resolution", pair[1])  # a geotransform has it negative
    return validation.positive("resolution", pair[0]), validation.positive("resolution", abs(dy))


def _read_bounds(bounds: Any, space: Space) -> Box:
    try:
        left, bottom, right, top = (validation.number("each of bounds", value) for value in bounds)
    except (TypeError, ValueError):
        raise GeoprojError(f"bounds must be four numbers (left, bottom, right, top), not {bounds!r}") from None
    if space.degrees and right < left:
        right += 360 / space.degrees
    if not (left < right and bottom < top):
        raise GeoprojError(f"bounds must be (left, bottom, right, top) with an area, not {bounds!r}")
    if space.degrees and max(abs(bottom), abs(top)) * space.degrees > 100:
        raise GeoprojError(f"the bounds {bounds!r} lie beyond a pole: give them in the unit of the target's CRS")
    return left, bottom, right, top


def _spread(raster: Raster, fractions: Array) -> tuple[Array, Array]:
    u, v = np.meshgrid(fractions * raster.columns, fractions * raster.shape[0])
    return u.ravel(), v.ravel()


def _extent(source: Raster, space: Space, transformer: Transformer, keeps_all: bool) -> Box:
    """The box round the image of the source. A global source is cropped to what the target's CRS is meant for."""
    link = Link(source, space, transformer.transform)
    u, v = _spread(source, np.linspace(1e-12, 1 - 1e-12, _SAMPLES + 1))
    x, y = link(u, v, 0.5)
    is_shown = np.isfinite(x)
    if is_shown.sum() < 3:
        raise GeoprojError("the source has no image on the target's map: check the two CRSs, or give bounds")
    period, middle, goes_round = space.turn(), 0.0, False
    turn = period or math.inf
    if period:  # the extent is the shortest arc that holds all the longitudes
        arc = np.sort(x[is_shown] % turn)
        gaps = np.diff(arc, append=arc[0] + turn)
        middle, goes_round = (arc[gaps.argmax()] + gaps.max() / 2) % turn - turn / 2, bool(gaps.max() < turn / 60)
        if not space.degrees:  # a map keeps to its edges, unless that would leave most of it empty
            wraps = gaps.max() > turn / 2 and np.ptp(x[is_shown]) > turn / 2
            period, goes_round, middle = period if wraps else None, False, x[is_shown].max()

    def outward(u: Array, v: Array) -> Array:
        x, y = link(u, v, 0.5)
        x = x - turn * np.rint((x - middle) / turn) if period else x
        return np.nan_to_num(np.stack([-x, -y, x, y]), nan=-np.inf)

    reaches = outward(u, v)
    extremes, places = _climb(outward, source, u[reaches.argmax(axis=1)], v[reaches.argmax(axis=1)])
    is_global = span_the_earth(*source.space.lonlat(*source.coordinates(u, v, 0.5)))
    if keeps_all and (not is_shown.all() or (is_global and space.turn() is None)):
        # The search may stop just short along the outline of either map.
        extremes += 0.01 * np.tile(extremes[:2] + extremes[2:], 2)
    if goes_round:
        extremes[[0, 2]] = turn / 2
    if space.degrees:
        poles = transformer.inverse(*space.to_transformer(np.full(2, middle), np.array([-turn, turn]) / 4))
        has_pole = source.holds(*source.positions(*source.space.from_transformer(*poles)))
        extremes[[1, 3]] = np.where(has_pole, turn / 4, np.minimum(extremes[[1, 3]], turn / 4))
    if space.projection is not None and not space.degrees:
        mapping, bulk = mapping_of(space.projection), np.percentile(reaches[:, is_shown], 95, axis=1)
        areal_scale = mapping.tissot("areal_scale", True)
        is_endless = extremes - bulk > 0.5 * (bulk[:2] + bulk[2:]).max()
        if is_endless.any():
            is_endless &= ~(areal_scale(*link(places[0], places[1], 0.5))[0] < 1e6)
        is_cropped = False
        if is_global and (is_endless.any() or not keeps_all):
            with suppress(GeoprojError):
                usual = np.array(map_extent(mapping, space.projection.bounds)) * [-1, -1, 1, 1]
                shared = np.minimum(extremes, usual)
                if is_cropped := bool((shared[:2] + shared[2:] > 0).all()):
                    extremes = shared
        if is_endless.any() and not is_cropped:
            (scale,) = areal_scale(x, y)
            is_modest = scale <= _GREATEST_ENLARGEMENT * np.nanpercentile(scale, 1)
            extremes = np.where(is_endless, reaches[:, is_modest].max(axis=1), extremes)
    return -float(extremes[0]), -float(extremes[1]), float(extremes[2]), float(extremes[3])


def span_the_earth(lon: Array, lat: Array) -> bool:
    """Whether there are points in three quarters of 72 equal parts of it."""
    is_valid = np.isfinite(lon + lat)
    counts = np.histogram2d(lon[is_valid] % 360, np.sin(np.radians(lat[is_valid])), (12, 6), [(0, 360), (-1, 1)])[0]
    return bool(np.count_nonzero(counts) >= 54)


def _climb(outward: Callable[[Array, Array], Array], source: Raster, u: Array, v: Array) -> tuple[Array, Any]:
    """From four positions, search for the greatest of each of `outward`. Returns those, and where they are."""
    across, down = _spread(source, np.linspace(-2.0, 2.0, 2 * _REACH + 1) / _SAMPLES)
    sides = np.arange(4)
    for halving in range(_HALVINGS):
        us = np.clip(u[:, np.newaxis] + across / 2**halving, 1e-9, source.columns - 1e-9)
        vs = np.clip(v[:, np.newaxis] + down / 2**halving, 1e-9, source.shape[0] - 1e-9)
        reaches = outward(us, vs)[sides, sides]
        best = reaches.argmax(axis=1)
        u, v = us[sides, best], vs[sides, best]
    return reaches[sides, best], (u, v)


def _enlargements(start: Raster, end: Raster, transform: Any) -> Array:
    """The cells of `end` in a cell of `start`, at points spread over the part that the two share."""
    u, v = _spread(start, (np.arange(48) + 0.5) / 48)
    du, dv = 1e-5 * start.columns, 1e-5 * start.shape[0]
    link = Link(start, end.space, transform)
    us, vs = end.positions(*link(np.stack([u, u + du, u]), np.stack([v, v, v + dv])))
    areas = abs((us[1] - us[0]) * (vs[2] - vs[0]) - (us[2] - us[0]) * (vs[1] - vs[0])) / (du * dv)
    return areas[end.holds(us[0], vs[0]) & (areas > 0)]


def usual_scale(source: Raster, target: Raster, transformer: Transformer) -> float | None:
    """The source's cells along a cell of the target, in the finer part of the source. None if they seem not to meet."""
    areas = _enlargements(target, source, transformer.inverse)
    if areas.size < 16:
        areas = np.concatenate([areas, 1 / _enlargements(source, target, transformer.transform)])
    return math.sqrt(np.percentile(areas, 75)) if areas.size else None


def is_cut_apart(target: Raster, x: Array, y: Array) -> bool:
    """Whether these points of a source fall on two far sides of the target, with most of it empty between them."""
    places = target.positions(x, y)
    inside = [np.sort(along[target.holds(*places)]) for along in places]
    sizes = target.shape[::-1]
    return not target.wraps and any(np.diff(a).max(initial=0) > 0.6 * n for a, n in zip(inside, sizes, strict=True))
