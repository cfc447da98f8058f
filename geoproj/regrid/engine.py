"""Applies sparse weights to any region of the target, in the way of a `Warp`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from geoproj.arrays.loops import Array
from geoproj.basics.capacity import check_memory
from geoproj.basics.errors import warn
from geoproj.regrid.cells import Cells
from geoproj.regrid.points import Located
from geoproj.regrid.weights import Weights, find_weights
from geoproj.warp import windows
from geoproj.warp.engine import AREA_METHODS, OUTSIDE, Order, Resampler
from geoproj.warp.grids import Window
from geoproj.warp.stencils import Stencil, Weighted
from geoproj.warp.values import Field
from geoproj_kernels.compiler.locks import process_lock
from geoproj_kernels.resampling.tallies import Links

_BLOCK = 1 << 16
_FIRST_USE = process_lock()


class Regridding(Resampler):
    """From one grid to another, by weights that are given, or found once for each method."""

    source: Cells
    target: Cells

    def __init__(
        self, source: Cells, target: Cells, transformer: Any, scale: float, known: dict[str, Weights] | None = None
    ) -> None:
        self.source, self.target, self.transformer, self.scale = source, target, transformer, scale
        self._known, self._whole = known or {}, source.whole

    def __reduce__(self) -> tuple[Any, ...]:
        return Regridding, (self.source, self.target, self.transformer, self.scale, self._known)

    def weights(self, method: str) -> Weights:
        method = "average" if method == "mode" else method
        if method not in self._known:
            with _FIRST_USE:
                if method not in self._known:
                    self._known[method] = self._found(method)
        return self._known[method]

    def _found(self, method: str) -> Weights:
        what = "the weights for {:,} x {:,} cells".format(*self.target.shape)
        check_memory((40 if method in AREA_METHODS else 12) * self.target.size, what, "choose larger cells")
        found = find_weights(self.source, self.target, self.transformer, method, self.scale)
        is_empty = not (found.finds.numbers.any() if isinstance(found, Located) else found.nnz)
        if is_empty and self.target.has_rows and (self.source.raster is None or self.target.raster is None):
            warn(OUTSIDE)
        return found

    def order(self, method: str, region: Window, holds_all: bool = False) -> Order:
        self.weights(method)  # here, and not in the threads or on the workers that fill the blocks
        blocks = region.split(
            math.ceil(_BLOCK / region.shape[1]), max(_BLOCK, self.target.columns * self.target.has_rows)
        )
        parts = [windows.NOTHING if holds_all else self._needs(method, block) for block in blocks]
        window = self._whole if holds_all else None
        if not holds_all and len(found := np.concatenate(parts)):
            window = Window(*np.where([True, False] * 2, found.min(axis=0), found.max(axis=0)).tolist())
        return Order(method, region, list(zip(blocks, parts, strict=True)), window)

    def _targets(self, block: Window) -> slice | Array:
        columns = self.target.columns
        start, stop = block.top * columns + block.left, (block.bottom - 1) * columns + block.right
        if stop - start == block.size:
            return slice(start, stop)
        return np.add.outer(np.arange(*block[:2]) * columns, np.arange(*block[2:])).ravel()

    def _rows(self, method: str, block: Window) -> tuple[Array, Array, Array]:
        """Where those of the block start and the last one ends, their columns, and their weights."""
        weights, targets = self.weights(method), self._targets(block)
        if isinstance(weights, Located):
            return weights.rows(targets)
        if isinstance(targets, slice):
            starts = weights.indptr[targets.start : targets.stop + 1].astype(np.int64)
            return starts - starts[0], weights.indices[starts[0] : starts[-1]], weights.data[starts[0] : starts[-1]]
        own = weights[targets]
        return own.indptr.astype(np.int64), own.indices, own.data

    def _needs(self, method: str, block: Window) -> Array:
        if not (cells := self._rows(method, block)[1]).size:
            return windows.NOTHING
        columns = cells - cells // self.source.columns * self.source.columns
        top, bottom = (end // self.source.columns for end in (cells.min(), cells.max()))
        return np.array([[top, bottom + 1, columns.min(), columns.max() + 1]], np.int64)

    def stencil(self, order: Order, number: int) -> Stencil:
        block, found = order.blocks[number][0], self.weights(order.method)
        if isinstance(found, Located) and order.window is self._whole:
            return found.part(self._targets(block))
        starts, cells, weights = self._rows(order.method, block)
        rows = np.empty(0, np.int32)
        if order.window != self.source.whole or self.source.size >= 2**31:
            rows = cells // self.source.columns
            cells = cells - rows * self.source.columns
        rows, cells = (part.astype(np.int32, copy=False) for part in (rows, cells))
        return Weighted(Links(np.arange(block.size), starts[:-1], starts[1:], rows, cells, weights))

    def task(self, order: Order, fields: Sequence[Field]) -> Callable[..., list[Array]]:
        """It carries the weights of its own region only, and positions only if it turns vectors."""
        turns = any(field.is_true_north is not None for field in fields)
        source, target = (grid if turns else Cells(grid.space, grid.shape) for grid in (self.source, self.target))
        return partial(Regridding(source, target, None, self.scale).run, order, stencils=self.stencils(order))

    def directions(self, grid: Cells, window: Window, is_true_north: bool) -> Array:
        return grid.directions(window, is_true_north)
