"""Warps a raster file into another, a region at a time."""

from __future__ import annotations

import itertools
import math
import shutil
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geoproj.accessor import warp_plan
from geoproj.accessor.warp_plan import Reprojection, WarpArguments
from geoproj.accessor.warp_sources import is_position
from geoproj.accessor.warp_variables import VariableWarp, stacked
from geoproj.arrays.loops import Array
from geoproj.arrays.threads import get_num_threads
from geoproj.basics.errors import GeoprojError, check_choice, warn
from geoproj.files.atomic import staged
from geoproj.files.formats import FORMATS, output_format
from geoproj.files.rasters import writers
from geoproj.files.rasters.masks import MarkOccursError, Stored, has_no_mark, read_without_mark
from geoproj.files.rasters.pictures import has_new_values, palette_of, picture_of
from geoproj.files.rasters.sources import Source, opened
from geoproj.files.rasters.writers import Patch, RasterOutput, RasterVariable, Task
from geoproj.files.report import LayerReport, with_accuracy
from geoproj.files.urls import Place
from geoproj.warp import windows
from geoproj.warp.engine import AREA_METHODS, Order, Resampler, Warp
from geoproj.warp.grids import Window
from geoproj.warp.stencils import Stencil
from geoproj.warp.values import Field

# What one task holds, in cells of the source or the target. Area methods need some 30 bytes more for each.
_SIDE, _SIDE_BY_AREA, _CELLS = 2048, 1024, 1 << 22
_HELD = 6


def warp_file(
    path: Place, draft: Path, request: WarpArguments, names: Sequence[str], client: Any, cog: bool = False
) -> LayerReport:
    """`names` are the variables to keep, or none for all. With a dask `client`, the arithmetic runs on its cluster."""
    to_image = output_format(draft, "raster") is FORMATS["geotiff"]

    def must_unpack(image: Any) -> bool:
        has_one_packing = len({*zip(image.scales, image.offsets, strict=True)}) == 1
        return "sum" in str(request.resampling) or not (to_image or has_one_packing)

    with opened(path, must_unpack) as source:
        if (
            source.image is not None
            and palette_of(source.image)
            and request.resampling in ("bilinear", "cubic", "average")
        ):
            raise GeoprojError(
                f"the values of {path} are numbers of colours, which cannot be mixed: use nearest or mode"
            )
        run = partial(_write, draft=draft, request=request, names=names, client=client)
        if source.image is None or request.nodata is not None or not has_no_mark(source):
            planned = run(source)
        elif source.image.count > 2 and source.image.dtypes[0] == "uint8":  # a photograph needs all its colours
            planned = run(source.as_masked())
        else:
            try:
                planned = run(source._replace(read=partial(read_without_mark, source)))
            except MarkOccursError:
                shutil.rmtree(draft) if draft.is_dir() else draft.unlink(missing_ok=True)
                planned = run(source.as_masked())
    if cog:
        is_mixed = all(job.field.method not in ("nearest", "mode") for job in planned.jobs)
        FORMATS["geotiff"].load("rasters.geotiff:optimise")(draft, "average" if is_mixed else "nearest")
    read = tuple(str(output.name) for job in planned.jobs for output in job.outputs)
    methods = " and ".join(dict.fromkeys(job.field.method for job in planned.jobs))
    shift = with_accuracy(planned.warp.transformer.description, planned.warp.transformer.accuracy)
    return LayerReport("", "cell", planned.warp.target.whole.size, 0, read, read, f"{methods} resampling and {shift}")


def _write(source: Source, draft: Path, request: WarpArguments, names: Sequence[str], client: Any) -> Reprojection:
    to_image = output_format(draft, "raster") is FORMATS["geotiff"]
    planned = warp_plan.plan(_writable(_chosen(source.data, names), to_image), request, source.labels)
    # Whole numbers under a mask are warped as floats, and a GeoTIFF gets both back.
    is_masked = to_image and source.mask is not None and request.nodata is None and not has_new_values(planned)
    stored = Stored.of(source.image) if is_masked else None
    layers = [layer for job in planned.jobs for layer in _layers(planned, job, stored)]
    picture = picture_of(planned, source, layers, is_masked)
    uses_areas = any(job.field.method in AREA_METHODS for job in planned.jobs)
    side = planned.warp.side(*[_SIDE_BY_AREA if uses_areas else _SIDE] * 2)
    tile = min(max(side // 2, 64), writers.TILE)
    regions = _regions(planned.warp.target.whole, max(side if uses_areas else side // 2, tile), max(side, tile))
    if (rank := len(planned.target.dims)) == 1:
        tile = side = tile * tile
        regions = _regions(planned.warp.target.whole, 1, tile)
    # Between two stores, whole tasks go to the workers. An irregular grid is too large to travel with each,
    # so there a worker gets the weights of a region, and reads its values.
    is_regular = all(isinstance(warp, Warp) for job in planned.jobs for warp in job.warps)
    are_stores = source.is_shared and staged(draft) is not None and draft.suffix.lower() == ".zarr"
    is_direct, source = are_stores and is_regular, source._replace(is_shared=are_stores)
    tasks = _tasks(planned, source, regions, side, stored, None if is_direct else client)
    threads = get_num_threads() if client is None else sum(client.nthreads().values())
    frame = partial(_frame, planned.frame)
    output = RasterOutput(frame, layers, picture, tasks, tile, _HELD, zarr_format=2, threads=threads, rank=rank)
    output = output._replace(unlimited=frozenset(source.data.encoding.get("unlimited_dims", ())))
    writers.write(output, draft, client if is_direct else None)
    return planned


def _regions(whole: Window, height: int, width: int) -> Iterator[Window]:
    for strip in whole.split(height, whole.right):
        yield from strip.split(height, width)


def _chosen(data: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    for name in names:
        check_choice("<<variables>>", name, map(str, data.data_vars))
    needed = {data[name].attrs.get(key) for name in data.coords for key in ("bounds", "climatology")}
    # A variable with one dimension lies on no grid, unless that dimension counts the cells of a mesh.
    of_named = {dim for name in names for dim in data[name].dims[-1:] if dim not in data.coords}
    fields = [name for name, v in data.data_vars.items() if v.ndim > 1 or of_named & {*v.dims}]
    others = [name for name in fields if name not in (*names, *needed)]
    return data.drop_vars(others) if names else data


def _writable(data: xr.Dataset, to_image: bool) -> xr.Dataset:
    """Without the coordinates of several dimensions that the output has no place for."""
    auxiliary = [name for name, v in data.coords.items() if v.ndim > 1 and not is_position(v)]
    if lost := [str(name) for name in auxiliary if to_image or data[name].dtype.kind not in "fiu"]:
        warn(f"left out, for being coordinates that this format cannot hold: {', '.join(lost)}")
    return data.drop_vars(lost)


def _frame(frame: xr.Dataset) -> xr.Dataset:
    """In memory, and without the settings that only the source's format understands."""
    frame = frame.compute()
    for variable in frame.variables.values():
        variable.encoding = {} if "_FillValue" in variable.attrs else {"_FillValue": None}
        if variable.dtype.kind == "T":  # xarray reads NumPy's own strings, but cannot write them to every format
            variable.encoding["dtype"] = str
    frame.attrs = {"Conventions": "CF-1.8"} | {
        key: value for key, value in frame.attrs.items() if key != "_NCProperties"
    }
    return frame


def _layers(planned: Reprojection, job: VariableWarp, stored: Stored | None) -> Iterator[RasterVariable]:
    target, field = planned.target, job.field
    dims = tuple(map(str, (*job.leading, *target.dims)))
    shape = (*job.leading.values(), *target.shape)
    for output in job.outputs:
        attrs = {str(key): value for key, value in output.attrs.items() if key not in ("_FillValue", "_CRS")}
        attrs |= {key: output.encoding[key] for key in ("grid_mapping", "coordinates")}
        dtype, fill = stored or (field.dtype, field.fill if field.dtype.kind in "fiu" else None)
        yield RasterVariable(str(output.name), dims, shape, dtype, fill, attrs)


def _tasks(
    planned: Reprojection, source: Source, regions: Iterator[Window], side: int, stored: Any, client: Any
) -> Iterator[Task]:
    warp, rank = planned.warp, len(planned.target.dims)
    firsts = list(itertools.accumulate((len(job.outputs) for job in planned.jobs), initial=0))
    for region in regions:
        bands = max(int(_CELLS / (region.size * max(warp.scale, 1.0) ** 2)), 1)
        steps = [
            (job, first, at) for job, first in zip(planned.jobs, firsts, strict=False) for at in _steps(job, bands)
        ]
        shared = {own: _Region(own, region, side, len(steps) > 1, client) for job in planned.jobs for own in job.warps}
        for job, first, at in steps:
            count = len(range([*job.leading.values()][-1])[at[-1]]) if at else 1
            own = job.warps[0 if len(job.warps) == 1 else at[0] if len(at) > 1 else at[0].start]
            run = partial(_patches, shared[own], source.read, job, first, at, stored, rank, source.is_shared)
            yield Task(region.size * count * len(job.outputs), run)


def _steps(job: VariableWarp, bands: int) -> list[tuple[Any, ...]]:
    """Indexes into the other dimensions: up to so many along the last, and one at a time along the rest."""
    if not (shape := tuple(job.leading.values())):
        return [()]
    bands = 1 if len(job.warps) > 1 and len(shape) == 1 else bands
    slices = [slice(start, min(start + bands, shape[-1])) for start in range(0, shape[-1], bands)]
    return [(*index, last) for index in np.ndindex(shape[:-1]) for last in slices]


class _Region:
    """Finds its positions once, for all the tasks that fill it."""

    def __init__(self, warp: Resampler, window: Window, side: int, is_shared: bool, client: Any) -> None:
        self.warp, self.window, self._side, self._client = warp, window, side, client
        # A region that reads more than one task should hold is done in parts, whose stencils are not kept.
        self._keeps_stencils = is_shared and client is None and max(window.shape) <= side
        self._lock = threading.Lock()
        self._orders: dict[str, list[tuple[Order, list[Stencil] | None]]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """On a worker, a task has the region to itself."""
        return _Region, (self.warp, self.window, self._side, False, None)

    def _split(self, method: str, window: Window) -> list[Order]:
        order = self.warp.order(method, window)
        if order.window is None or order.window.size <= 4 * _CELLS or window.size == 1:
            return [order]
        half = 2 ** (math.ceil(math.log2(max(window.shape))) - 1)
        return [order for part in window.split(half, half) for order in self._split(method, part)]

    def fill(
        self, field: Field, read: Callable[[Window], Array], leading: tuple[int, ...], workers_read: bool
    ) -> Array:
        with self._lock:
            if field.method not in self._orders:
                parts = self.window.split(self._side, self._side)
                orders = [order for part in parts for order in self._split(field.method, part)]
                keeps = self._keeps_stencils and len(orders) == 1 and orders[0].window is not None
                self._orders[field.method] = [(order, self.warp.stencils(order) if keeps else None) for order in orders]
        out = np.empty((*leading, *self.window.shape), field.dtype)
        for order, stencils in self._orders[field.method]:
            place = (..., *order.region.within(self.window).slices)
            if order.window is None:
                out[place] = field.fill
                continue
            gather = partial(windows.gather, read, order.window, self.warp.source.columns)
            if self._client is None:
                (out[place],) = self.warp.run(order, [(field, gather())], stencils)
            else:
                task = partial(_on_worker, self.warp.task(order, [field]), field, gather if workers_read else gather())
                (out[place],) = self._client.submit(task, pure=False).result()
        return out


def _on_worker(run: Callable[..., list[Array]], field: Field, values: Array | Callable[[], Array]) -> list[Array]:
    return run([(field, values() if callable(values) else values)])


def _patches(
    region: _Region,
    read: Callable[..., Array],
    job: VariableWarp,
    first: int,
    at: Any,
    stored: Any,
    rank: int,
    workers_read: bool,
) -> list[Patch]:
    sources, own_rank = job.sources, job.rank  # the job would take all its weights to a worker

    def read_window(window: Window) -> Array:
        return stacked([read(variable, (*at, *window.slices[-own_rank:])) for variable in sources], own_rank)

    leading = (*([2] if len(job.sources) == 2 else []), *(last.stop - last.start for last in at[-1:]))
    values = region.fill(job.field, read_window, leading, workers_read)
    values = values if stored is None else stored.restored(values)
    index, values = (*at, *region.window.slices[-rank:]), values if rank == 2 else values[..., 0, :]
    return [Patch(first + k, index, part) for k, part in enumerate(values if len(job.sources) == 2 else [values])]
