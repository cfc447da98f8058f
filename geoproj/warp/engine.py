"""Fills any region of the target from the part of the source that it needs."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geoproj.arrays.loops import Array
from geoproj.arrays.threads import share, threads_available
from geoproj.basics import validation
from geoproj.basics.missing import Coding
from geoproj.transformer import Transformer
from geoproj.warp import vectors, windows
from geoproj.warp.grids import Raster, Window
from geoproj.warp.methods import Deliveries, Gathering, Sampling, Scattering
from geoproj.warp.pieces import Cutter
from geoproj.warp.positions import CHECK_STEP, Lattice
from geoproj.warp.stencils import Stencil
from geoproj.warp.values import Field
from geoproj_kernels.compiler.locks import process_lock

AREA_METHODS = ("mode", "average", "sum")
OUTSIDE = "the target lies outside the source, or nearly so: check the CRSs, and that bounds are in the target's unit"
# The areas of datum shifts are published to 0.01°, and few shift grids are finer. Checks this many metres apart see
# every jump and kink of a transformation that has any.
_FINEST_FEATURE = 500.0
_FIRST_USE = process_lock()


class Order(NamedTuple):
    """A region of the target for one method: its blocks, the parts of the source for each, and a window round those."""

    method: str
    region: Window
    blocks: list[tuple[Window, Array]]
    window: Window | None


class _AtEpoch(NamedTuple):
    """What a warp needs of a Transformer."""

    transform: Any
    inverse: Any
    is_smooth: bool
    description: str
    accuracy: float | None


def at_epoch(transformer: Transformer, epoch: float | None) -> Any:
    if epoch is None:
        return transformer
    year = validation.number("<<epoch>>", epoch)
    ways = (partial(way, epoch=year) for way in (transformer.transform, transformer.inverse))
    return _AtEpoch(next(ways), next(ways), transformer.is_smooth, transformer.description, transformer.accuracy)


class Resampler(ABC):
    """From one grid to another. `scale` is the cells of the source along a usual cell of the target."""

    source: Any
    target: Any
    transformer: Any
    scale: float

    @abstractmethod
    def order(self, method: str, region: Window, holds_all: bool = False) -> Order:
        """`holds_all` says that the whole source is at hand, which saves finding the parts."""

    @abstractmethod
    def stencil(self, order: Order, number: int) -> Stencil:
        """Of one of the order's blocks."""

    @abstractmethod
    def directions(self, grid: Any, window: Window, is_true_north: bool) -> Array:
        """On the source or the target, as in `vectors.directions`."""

    def task(self, order: Order, fields: Sequence[Field]) -> Callable[..., list[Array]]:
        """The call of `run` that lacks only its inputs, to be sent to a worker."""
        return partial(self.run, order)

    def side(self, source_side: int, most: int) -> int:
        """The power of two, up to `most`, of the target's cells that span about so many of the source's."""
        return min(most, 2 ** max(round(math.log2(source_side / self.scale)), 0))

    def stencils(self, order: Order) -> list[Stencil]:
        """For callers of `run` that come back with more bands."""
        return [self.stencil(order, number) for number in range(len(order.blocks))]

    def run(
        self, order: Order, inputs: Sequence[tuple[Field, Array]], stencils: list[Stencil] | None = None
    ) -> list[Array]:
        """The region for each field, from its values in the order's window. Rows and columns are the last two axes."""
        window, region = order.window or self.source.whole, order.region
        layout = self.source.layout._replace(top=window.top, left=window.left)
        plain = [self._without_direction(field, values, window) for field, values in inputs]
        sources = [field.prepared(values) for field, values in plain]
        outs = [
            np.empty((len(source), *region.shape), field.dtype)
            for (field, _), source in zip(plain, sources, strict=True)
        ]

        def fill(number: int) -> int:
            block = order.blocks[number][0]
            stencil = stencils[number] if stencils else self.stencil(order, number)
            for (field, _), source, out in zip(plain, sources, outs, strict=True):
                if len(source):
                    stencil.apply(field, source, layout, out, block.within(region))
            return 0

        share(fill, range(len(order.blocks)), min(threads_available(), len(order.blocks)))
        results = [out.reshape(*values.shape[:-2], *region.shape) for out, (_, values) in zip(outs, plain, strict=True)]
        return [self._with_direction(field, result, region) for (field, _), result in zip(inputs, results, strict=True)]

    def _without_direction(self, field: Field, values: Array, window: Window) -> tuple[Field, Array]:
        if field.elevations is not None:
            return field._replace(packings=()), field.elevations(field.unpacked(values), window)
        if field.is_true_north is None:
            return field, values
        basis = self.directions(self.source, window, field.is_true_north)
        return Field.of(field.name, field.method, Coding(basis.dtype)), vectors.to_geocentric(
            field.unpacked(values), basis
        )

    def _with_direction(self, field: Field, result: Array, region: Window) -> Array:
        if field.is_true_north is None:
            return result
        out = np.empty((2, *result.shape[1:]), field.dtype)
        field.store(vectors.from_geocentric(result, self.directions(self.target, region, False)), out)
        return out


class Warp(Resampler):
    """From one raster to another, by positions that are found for each block as it is filled."""

    source: Raster
    target: Raster

    def __init__(self, source: Raster, target: Raster, transformer: Transformer, scale: float) -> None:
        self.source, self.target, self.transformer, self.scale = source, target, transformer, scale
        self._methods: dict[str, Sampling | Gathering | Scattering] = {}
        self._deliveries: Deliveries | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Warp, (self.source, self.target, self.transformer, self.scale)

    def _method(self, name: str) -> Sampling | Gathering | Scattering:
        if name not in self._methods:
            lattice = self.lattice(name)
            if name == "sum":
                self._methods[name] = Scattering(Cutter(lattice, 1 / self.scale, scatters=True))
            elif name in AREA_METHODS:
                self._methods[name] = Gathering(Cutter(lattice, self.scale, scatters=False))
            else:
                self._methods[name] = Sampling(lattice, name)
        return self._methods[name]

    def lattice(self, method: str) -> Lattice:
        """The positions that a method works from."""
        start, end, transform = self.target, self.source, self.transformer.inverse
        if method == "sum":
            start, end, transform = self.source, self.target, self.transformer.transform
        is_smooth = self.transformer.is_smooth
        may_fit = start.is_even and end.is_even and (is_smooth or CHECK_STEP * start.cell_metres <= _FINEST_FEATURE)
        return Lattice(start, end, transform, method in AREA_METHODS, may_fit)

    def order(self, method: str, region: Window, holds_all: bool = False) -> Order:
        side = self.side(1024, 256)
        blocks = region.split(side, side) if method in AREA_METHODS else region.split(side // 2 or 1, 4 * side)
        way = self._method(method)
        if isinstance(way, Scattering):
            with _FIRST_USE:
                self._deliveries = self._deliveries or Deliveries(way.cutter)
            parts = list(map(self._deliveries.needs, blocks))
        else:
            parts = [windows.NOTHING] * len(blocks) if holds_all else way.needs(blocks)
        window = self.source.whole if holds_all else windows.enclosing(np.concatenate(parts), self.source.columns)
        return Order(method, region, list(zip(blocks, parts, strict=True)), window)

    def stencil(self, order: Order, number: int) -> Stencil:
        return self._method(order.method).stencil(*order.blocks[number])

    def directions(self, grid: Raster, window: Window, is_true_north: bool) -> Array:
        return vectors.directions(grid, window, is_true_north)
