"""Where the cells of one raster fall on another: by a polynomial for each tile, or exactly where none will do.

The polynomial interpolates the exact transformation in the row and the column, and is compared with it in the tile and
around it. It is dropped if it is off anywhere by more than a quarter of the tolerance.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from geoproj.arrays.loops import Array
from geoproj.transformer import fitting
from geoproj.warp.grids import Raster, Space, Window
from geoproj_kernels.resampling.polynomials import DEGREE, evaluate_tiles

TOLERANCE = 1e-3  # in cells of the finer of the two rasters
TILE = 128
# A tile is checked at every sixteenth node, and one such step beyond its sides. So the corner of a region with another
# datum shift, or with no image, cannot reach into the tile between two checks.
CHECK_STEP = 16
_HALF = TILE / 2 + CHECK_STEP
_CHECKS = np.linspace(-1.0, 1.0, TILE // CHECK_STEP + 3)
_RESERVE = 4.0  # for what happens between the checks
_PANEL = 16  # tiles on a side that are fitted together

Transform = Callable[[Array, Array], Any]


class Link(NamedTuple):
    """The exact way from positions on one raster to coordinates on another space."""

    start: Raster
    end: Space
    transform: Transform

    def __call__(self, u: Array, v: Array, rim: float = 0.0) -> tuple[Array, Array]:
        given = self.start.space.to_transformer(*self.start.coordinates(u, v, rim))
        return self.end.from_transformer(*self.transform(*given))


class Ranges(NamedTuple):
    """Bounds over each of some windows, as (windows, 2) for u and v. They are NaN where the tile has no polynomial."""

    low: Array
    high: Array
    gradient: Array


class Lattice:
    """The centres or the corners of the cells of `start`, as positions on `end`.

    Tiles are counted from the raster's first cell, so a position has the same bits whichever window asks for it.
    """

    def __init__(self, start: Raster, end: Raster, transform: Transform, of_corners: bool, may_fit: bool) -> None:
        self._arguments = start, end, transform, of_corners, may_fit
        self.start, self.end, self.of_corners, self._may_fit = start, end, of_corners, may_fit
        self._link = Link(start, end.space, transform)
        self._tile_counts = [math.ceil(size / TILE) for size in start.shape]
        self._panel = lru_cache(maxsize=128)(self._fit_panel)

    def __reduce__(self) -> tuple[Any, ...]:
        return Lattice, self._arguments

    def exact(self, u: Array, v: Array) -> tuple[Array, Array]:
        """Of any positions on `start`. The outer corners of a row that is centred on a pole lie on that pole."""
        return self.end.positions(*self._link(u, v, 0.5 if self.of_corners else 0.0))

    def _exact_at_nodes(self, columns: Array, rows: Array) -> tuple[Array, Array]:
        return self.exact(columns, rows) if self.of_corners else self.exact(columns + 0.5, rows + 0.5)

    def _fit_panel(self, panel_row: int, panel_column: int) -> Array:
        """The coefficients of each of its tiles, NaN where the check fails."""
        rows, columns = (
            np.arange(first * _PANEL, min((first + 1) * _PANEL, count)) * TILE + (TILE - 1) / 2
            for first, count in zip((panel_row, panel_column), self._tile_counts, strict=True)
        )
        shape = (rows.size, columns.size, 2, DEGREE + 1, DEGREE + 1)
        if not self._may_fit:
            return np.full(shape, np.nan)
        boxes = fitting.Boxes(np.tile(columns, rows.size), np.repeat(rows, columns.size), _HALF, _HALF)
        powers = fitting.as_powers(fitting.interpolate(self._exact_at_nodes, boxes, DEGREE))
        errors = abs(fitting.misfits(self._exact_at_nodes, boxes, powers, _CHECKS)).max(axis=(2, 3))
        steps = np.hypot(powers[..., 0, 1], powers[..., 1, 0]) / _HALF
        powers[~(errors <= TOLERANCE / _RESERVE * np.minimum(steps, 1.0)).all(axis=1)] = np.nan
        return powers.reshape(shape)

    def _powers(self, rows: Array, columns: Array) -> Array:
        """Of the tiles with these numbers."""
        panels = list(zip((rows // _PANEL).tolist(), (columns // _PANEL).tolist(), strict=True))
        places = zip(panels, (rows % _PANEL).tolist(), (columns % _PANEL).tolist(), strict=True)
        return np.array([self._panel(*panel)[row, column] for panel, row, column in places])

    def _tiles_along(self, axis: int, start: int, stop: int) -> tuple[Array, Array, Array]:
        """The tiles of these nodes, where each starts and the last one ends, and each node's place in its tile."""
        nodes = np.arange(start, stop)
        own = np.minimum(np.maximum(nodes // TILE, 0), self._tile_counts[axis] - 1)
        tiles = np.arange(own[0], own[-1] + 2)
        return tiles[:-1], np.searchsorted(own, tiles), (nodes - own * TILE - (TILE - 1) / 2) / _HALF

    def at(self, nodes: Window) -> Array:
        """(2, rows, columns) for nodes on the raster or up to two beyond it."""
        out = np.empty((2, *nodes.shape))
        rows, tops, down = self._tiles_along(0, nodes.top, nodes.bottom)
        columns, lefts, across = self._tiles_along(1, nodes.left, nodes.right)
        powers = self._powers(*(part.ravel() for part in np.broadcast_arrays(rows[:, np.newaxis], columns)))
        powers = powers.reshape(rows.size, columns.size, *powers.shape[1:])
        is_exact = np.isnan(powers[..., 0, 0, 0])
        if not is_exact.all():
            evaluate_tiles(powers, across, down, lefts, tops, out)
        for j in np.flatnonzero(is_exact.any(axis=1)):
            top, bottom = tops[j : j + 2]
            for left, right in lefts[np.diff(is_exact[j], prepend=False, append=False)].reshape(-1, 2):
                u, v = np.arange(left, right, 1.0) + nodes.left, np.arange(top, bottom, 1.0) + nodes.top
                out[0, top:bottom, left:right], out[1, top:bottom, left:right] = self._exact_at_nodes(
                    u, v[:, np.newaxis]
                )
        return out

    def ranges(self, windows: list[Window]) -> Ranges:
        """Of the positions of the cells in windows that each lie within one tile."""
        nodes = np.reshape(windows, (-1, 2, 2)) - np.array([0, 0 if self.of_corners else 1])
        tiles = nodes[..., :1] // TILE
        powers, ends = self._powers(*tiles[..., 0].T), (nodes - tiles * TILE - (TILE - 1) / 2) / _HALF
        order = np.arange(DEGREE + 1)
        basis = ends[..., np.newaxis] ** order
        corners = basis[:, :1] @ powers @ basis[:, 1:].swapaxes(-1, -2)
        # A function leaves the span of its corners by at most its second derivative times the side squared, over 8.
        sizes = np.stack([abs(powers).sum(axis=3), abs(powers).sum(axis=2)], axis=2)
        bulge = (sizes @ (order * (order - 1)) * np.diff(ends).swapaxes(1, 2) ** 2).sum(axis=2) / 8
        gradient = np.linalg.norm(sizes @ order, axis=2) / _HALF
        return Ranges(corners.min(axis=(2, 3)) - bulge, corners.max(axis=(2, 3)) + bulge, gradient)
