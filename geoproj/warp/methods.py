"""The three ways to fill a block of the target: sampling at its centres, gathering over its cells, and scattering."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from geoproj.arrays.loops import Array
from geoproj.warp import windows
from geoproj.warp.grids import Window
from geoproj.warp.pieces import Cutter
from geoproj.warp.positions import TILE, Lattice
from geoproj.warp.stencils import Points, Weighted
from geoproj_kernels.resampling import sampling
from geoproj_kernels.resampling.tallies import Links

_SUPPORT = {"nearest": 0, "bilinear": 1, "cubic": 2}  # half the cells that a kernel reads along an axis
_SMALL_SOURCE, _SMALL_PATCH = 1 << 20, 16


class Sampling(NamedTuple):
    """ "nearest", "bilinear" and "cubic"."""

    lattice: Lattice
    method: str

    def stencil(self, block: Window, parts: Array) -> Points:
        return Points(self.lattice.at(block if self.method == "nearest" else block.grown(1)))

    def needs(self, blocks: list[Window]) -> list[Array]:
        """The parts of the source that each block reads."""
        source = self.lattice.end
        tiles = [(number, tile) for number, block in enumerate(blocks) for tile in block.split(TILE, TILE)]
        low, high, gradient = self.lattice.ranges([tile for _, tile in tiles])
        reach = np.ceil(_SUPPORT[self.method] * np.maximum(gradient + 0.01, 1.0))
        is_inside = ((high >= -0.01) & (low <= [source.columns + 0.01, source.shape[0] + 0.01])).all(axis=1)
        parts, touches = windows.parts_around(source, (low - reach)[is_inside], (high + reach)[is_inside])
        owners = np.array([number for number, _ in tiles])[is_inside][touches]
        found = [[parts[owners == number]] for number in range(len(blocks))]
        for number, tile in itertools.compress(tiles, np.isnan(low[:, 0])):
            found[number].append(self._exact_needs(tile))
        return [np.concatenate(own) for own in found]

    def _exact_needs(self, tile: Window) -> Array:
        """Of a tile without a polynomial."""
        source, support = self.lattice.end, _SUPPORT[self.method]
        centres = self.stencil(tile, windows.NOTHING).positions
        reach = np.ceil(support * sampling.stretches(centres, source.layout)) if support else np.zeros_like(centres)
        centres = centres[:, 1:-1, 1:-1] if support else centres
        is_inside = source.holds(*centres + sampling.NUDGE) | source.holds(*centres)
        parts, _ = windows.parts_around(source, (centres - reach)[:, is_inside].T, (centres + reach)[:, is_inside].T)
        return windows.merged(parts, source.columns)


class Gathering(NamedTuple):
    """ "average" and "mode": each cell of the target is drawn on the source, and weighs what it covers."""

    cutter: Cutter

    def stencil(self, block: Window, parts: Array) -> Weighted:
        links = _joined(self._links(block))
        if (links.puts[1:] < links.puts[:-1]).any():
            order = np.argsort(links.puts, kind="stable")
            links = links._replace(puts=links.puts[order], starts=links.starts[order], stops=links.stops[order])
        return Weighted(links)

    def _links(self, block: Window) -> Iterator[Links]:
        target, source = self.cutter.lattice.start, self.cutter.lattice.end
        wanted = source.whole._replace(right=source.columns)
        # Only ratios within a cell matter to a mean, and a steady change of 1e-3 moves its centroid by 1e-4 of a cell.
        is_level = source.unevenness * max(self.cutter.scale, 1.0) < 1e-3
        for pieces, (starts, rows, columns, areas), has_points in self.cutter.overlaps(block, wanted):
            weights = areas if is_level and pieces.are_whole else areas * source.cell_factors(rows, columns)
            if has_points:  # without area on the source, they share their own cell's
                points = np.flatnonzero(areas < 0)
                down, across = np.divmod(pieces.cells[np.searchsorted(starts, points, "right") - 1], block.shape[1])
                weights[points] = -areas[points] * target.areas(block.left + across + 0.5, block.top + down + 0.5)
            yield Links(pieces.cells, starts[:-1], starts[1:], rows, columns, weights)

    def needs(self, blocks: list[Window]) -> list[Array]:
        return [_reach(self.cutter, block.split(TILE, TILE))[0] for block in blocks]


class Scattering(NamedTuple):
    """ "sum": each cell of the source is drawn on the target, and shared out whole. So the total cannot change."""

    cutter: Cutter

    def stencil(self, block: Window, parts: Array) -> Weighted:
        """`parts` are what `Deliveries.needs` gives for the block."""
        return Weighted(_joined(self._links(block, parts)))

    def _links(self, block: Window, parts: Array) -> Iterator[Links]:
        for cells in (Window(*part) for part in parts.tolist()):
            for pieces, (starts, rows, columns, weights), _ in self.cutter.overlaps(cells, block):
                down, across = np.divmod(pieces.cells.astype(np.int32), cells.shape[1])
                takes = (np.repeat(own, np.diff(starts)) for own in (down + cells.top, across + cells.left))
                puts = (rows - block.top) * np.int64(block.shape[1]) + (columns - block.left)
                each = np.arange(puts.size + 1)
                yield Links(puts, each[:-1], each[1:], next(takes), next(takes), weights)


class Deliveries:
    """Where each patch of the source falls on the target, so that a block can find the cells that it receives."""

    def __init__(self, cutter: Cutter) -> None:
        source = cutter.lattice.start
        whole, self._columns = source.whole._replace(right=source.columns), cutter.lattice.end.columns
        side = _SMALL_PATCH if whole.size <= _SMALL_SOURCE else TILE
        reaches, patches = [], []
        for strip in whole.split(TILE, whole.right):
            own = [patch for tile in strip.split(TILE, TILE) for patch in tile.split(side, side)]
            reached, owners = _reach(cutter, own)
            order = np.argsort(owners, kind="stable")
            reaches.append(reached[order])
            patches.append(np.array(own)[owners[order]])
        self._reaches, self._patches = np.concatenate(reaches), np.concatenate(patches)
        self._tiles = self._patches[:, 0] // TILE * whole.right + self._patches[:, 2] // TILE

    def needs(self, block: Window) -> Array:
        """A part for each tile of the source that has any, in the order of reading."""
        hits = np.flatnonzero(windows.meets(self._reaches, block, self._columns))
        if not hits.size:
            return windows.NOTHING
        patches, starts = self._patches[hits], np.unique(self._tiles[hits], return_index=True)[1]
        return np.where(
            [True, False, True, False], np.minimum.reduceat(patches, starts), np.maximum.reduceat(patches, starts)
        )


def _reach(cutter: Cutter, patches: list[Window]) -> tuple[Array, Array]:
    """The parts of the other raster that the cells of `patches` cover, and the number of the patch for each."""
    end = cutter.lattice.end
    low, high, _ = cutter.lattice.ranges(patches)
    parts, touches = windows.parts_around(end, low, high)
    found, owners = [parts], [np.flatnonzero(touches)]
    for number in np.flatnonzero(np.isnan(low[:, 0])):
        for pieces in cutter.pieces(patches[number], end.whole):
            found.append(windows.merged(windows.parts_around(end, *pieces.box)[0], end.columns))
            owners.append(np.full(len(found[-1]), number))
    return np.concatenate(found), np.concatenate(owners)


def _joined(batches: Iterable[Links]) -> Links:
    whole, small = np.empty(0, np.int64), np.empty(0, np.int32)
    kept = list(batches) or [Links(whole, whole, whole, small, small, np.empty(0))]
    if len(kept) == 1:
        return kept[0]
    offsets = np.cumsum([0, *(len(batch.weights) for batch in kept)])
    kept = [b._replace(starts=b.starts + at, stops=b.stops + at) for b, at in zip(kept, offsets, strict=False)]
    return Links(*map(np.concatenate, zip(*kept, strict=True)))
