"""Adds coordinates in another CRS to a netCDF file or Zarr store, a block at a time.

Within one format the bytes are copied and the new variables appended. Between the two, values are copied as stored.
"""

from __future__ import annotations

import copy
import math
import shutil
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import dask
import numpy as np

from geoproj.accessor.discovery import USUAL_CRS, Grid
from geoproj.arrays.loops import Array
from geoproj.basics.errors import GeoprojError
from geoproj.files.atomic import staged, whole_or_nothing
from geoproj.files.columns import fresh_names
from geoproj.files.conversion import Conversion, Outcome
from geoproj.files.formats import FORMATS
from geoproj.files.job import Job
from geoproj.files.loop import in_order
from geoproj.files.rasters.dataset_points import Input, added_before, find_inputs, header
from geoproj.files.rasters.stored import Block, StoredArray, StoredGroup, block_shape, blocks, cannot_keep, label
from geoproj.files.request import Request
from geoproj.files.tally import Tally, failures
from geoproj.mapping.reference import Reference
from geoproj.projections.base import geographic_crs, reference_of
from geoproj.transformer.systems import read_system

_CHUNK_POINTS = 1 << 20


@contextmanager
def _opened(request: Request) -> Iterator[list[StoredGroup]]:
    """The groups, the root first."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(scheduler="synchronous"))  # the netCDF library is not safe on threads
        try:
            groups = stack.enter_context(
                FORMATS[request.source_format].reader("dataset").read(request.store or request.path)
            )
        except (KeyError, OSError, RuntimeError, TypeError, ValueError) as error:
            raise GeoprojError(f"cannot read {request.source}: {getattr(error, 'strerror', None) or error}") from None
        yield groups


def transform_dataset(request: Request, job: Job, client: Any) -> Outcome:
    job.refuse("a dataset", "geometry", "densify", "clip")
    declared = None
    with suppress(*[GeoprojError] * (job.source_crs is not None)), _opened(request) as groups:
        declared = _declared_crs(header(groups[0]), job.source_crs)
    conversion = Conversion(job, declared, request.source, has_columns=True)
    return Outcome(_extend(request, conversion, client), conversion)


def _declared_crs(data: Any, given: Any) -> Any:
    """Coordinates that geoproj added count if they are in the `given` CRS or, without one, if the data declare none."""
    if given is not None and added_before(data, (source := read_system(given)).projection or source.crs):
        return given
    grid = Grid(data)
    if grid.projection is not None and grid.xy is None and grid.lonlat:  # as in WRF's files
        return geographic_crs(grid.projection)
    if grid.system is None and given is None and grid.lonlat:
        return USUAL_CRS
    return None if grid.source == "added" and given is not None else grid.system


def _extend(request: Request, conversion: Conversion, client: Any) -> Tally:
    source, target = FORMATS[request.source_format], FORMATS[request.target_format]
    storage = target.writer("dataset")
    with _opened(request) as groups:
        root = groups[0]
        inputs = find_inputs(root, conversion)
        added, coordinates = _additions(root, conversion, inputs)
        results = added[: len(conversion.outputs)]
        tally = Tally([source.array.name for source in inputs], [array.name for array in results], "point")
        tally.is_strict = request.strict
        with whole_or_nothing(request.target) as draft:
            if not (goes_to_store := target is FORMATS["zarr"] and staged(draft) is not None):
                _check_room(draft, added)
            try:
                if not (
                    is_copy := source is target and storage.clone(request.store or request.path, draft, root, added)
                ):
                    instead = ".zarr" if source is target else source.suffixes.split()[0]
                    _check_convertible(groups, target.title, instead)
                    storage.write(groups, draft, instead)
                with storage.extended(draft, is_copy) as editor:
                    sinks = editor.add(added, coordinates)
                    filling = _Filling(inputs, results, sinks[: len(results)])
                    if client is not None and goes_to_store and request.store and request.store.is_shared:
                        filling.by_workers(conversion, tally, client)
                    else:
                        filling.here(conversion.runner(client), tally)
                    for sink in sinks[len(results) :]:
                        sink[...] = 0
            except RuntimeError as error:
                hint = ": is the disk full?" if "HDF error" in str(error) else ""  # all that netCDF says about it
                raise GeoprojError(f"cannot write {request.target} ({error}){hint}") from None
    return tally


def _check_room(draft: Path, added: Sequence[StoredArray]) -> None:
    size = sum(math.prod(array.shape) * array.dtype.itemsize for array in added)
    if draft.parent.is_dir() and size > (free := shutil.disk_usage(draft.parent).free):
        raise GeoprojError(
            f"the new variables need {size / 1e9:,.1f} GB, and the disk has {free / 1e9:,.1f} GB free: "
            "transform a part of the data"
        )


def _check_convertible(groups: Sequence[StoredGroup], form: str, instead: str) -> None:
    for group in groups:
        obstacles = {label(group): group.obstacle} | {label(group, array): array.obstacle for array in group.arrays}
        for name, obstacle in obstacles.items():
            if obstacle:
                raise cannot_keep(f"{obstacle} in {name}", form, instead)


def _additions(
    root: StoredGroup, conversion: Conversion, inputs: Sequence[Input]
) -> tuple[list[StoredArray], dict[str, str]]:
    """The new variables, and the `coordinates` attributes that tie them to the data.

    The data keep their own grid mapping. The new coordinates name theirs, a scalar variable such as `xy_crs`.
    """
    x, y, *others = (source.array for source in inputs)
    ordered = sorted([y, x, *others], key=lambda array: -len(array.dims))  # (y, x) for a row and a column
    sizes = {dim: size for array in ordered for dim, size in zip(array.dims, array.shape, strict=True)}
    dims, shape = tuple(sizes), tuple(sizes.values())
    taken = [*(array.name for array in root.arrays), *root.sizes, *root.children]
    names = fresh_names([quantity.name for quantity in conversion.outputs], taken, conversion.tag)
    placing = names[: len(conversion.inputs)]
    (mapping,) = fresh_names(["".join(placing[:2]) + "_crs"], taken)
    fields = _fields(root, dims)
    shared = {"coordinates": " ".join(placing)}
    shared |= next(({"grid_mapping": f.attrs["grid_mapping"]} for f in fields if "grid_mapping" in f.attrs), {})
    own = {} if conversion.has_zones else {"grid_mapping": mapping}
    added = []
    for name, quantity in zip(names, conversion.outputs, strict=True):
        dtype, fill = (np.dtype("i4"), 0) if quantity.name == "epsg" else (np.dtype("f8"), np.nan)
        attrs = {"_FillValue": fill, **quantity.attrs, **(own if name in placing else shared)}
        added.append(StoredArray(name, dims, shape, dtype, attrs, block_shape(shape, _CHUNK_POINTS)))
    if own:
        target: Any = conversion.target
        reference = Reference(target.crs) if target.projection is None else reference_of(target.projection, target.crs)
        added.append(StoredArray(mapping, (), (), np.dtype("i4"), reference.attributes()))
    owners = {field.name: field.attrs for field in fields} or {"": root.attrs}  # xarray reads a global one too
    listed = {name: attrs.get("coordinates", "") for name, attrs in owners.items()}
    return added, {name: " ".join([text, *placing]).lstrip() for name, text in listed.items() if isinstance(text, str)}


def _fields(root: StoredGroup, dims: Sequence[str]) -> list[StoredArray]:
    """The variables on these dimensions that are data: no coordinates, bounds or grid mappings."""
    owners = [root.attrs, *(array.attrs for array in root.arrays)]
    keys = ("coordinates", "bounds", "climatology", "grid_mapping")
    named = {word.rstrip(":") for attrs in owners for key in keys for word in str(attrs.get(key, "")).split()}
    return [array for array in root.arrays if {*dims} <= {*array.dims} and array.name not in {*named, *array.dims}]


class _Filling(NamedTuple):
    """Of the new variables, a block at a time. Each block is one chunk of theirs."""

    inputs: Sequence[Input]
    results: Sequence[StoredArray]
    sinks: Sequence[Any]

    def here(self, function: Callable[..., Sequence[Array]], tally: Tally) -> None:
        """Files are read and written on this thread, while others compute."""

        def work(block: Block, points: list[Array]) -> tuple[Block, list[Array], Sequence[Array]]:
            return block, (points := _flat(points)), function(*points)

        with closing(self._loop(lambda block: partial(work, block, self._read(block)))) as done:
            for block, points, values in done:
                self._write(block, points, values, tally)

    def by_workers(self, conversion: Conversion, tally: Tally, client: Any) -> None:
        """Between two stores. Only counts come back."""
        work = partial(self._on_worker, conversion, replace(tally, faults={}))
        ahead = 2 * max(sum(client.nthreads().values()), 1)
        with closing(self._loop(lambda block: partial(work, block), ahead=ahead, client=client, waits=True)) as done:
            for part, uses in done:
                tally.absorb(part)
                conversion.uses.update(uses)

    def _on_worker(self, conversion: Conversion, blank: Tally, block: Block) -> tuple[Tally, Counter[int]]:
        own, tally, points = copy.copy(conversion), replace(blank, faults={}), _flat(self._read(block))
        own.uses = Counter()
        self._write(block, points, own.runner()(*points), tally)
        return tally, own.uses

    def _loop(self, task: Callable[[Block], Any], **options: Any) -> Generator[Any, None, None]:
        like = self.results[0]
        pieces = ((math.prod(_sides(block)), task(block)) for block in blocks(like.shape, like.chunks or ()))
        return in_order(pieces, math.prod(like.shape), " points", **options)

    def _read(self, block: Block) -> list[Array]:
        return [source.values(self.results[0].dims, block) for source in self.inputs]

    def _write(self, block: Block, points: Sequence[Array], values: Sequence[Array], tally: Tally) -> None:
        tally.add(points, failures(points, values))
        for sink, array, flat in zip(self.sinks, self.results, values, strict=True):
            part = np.reshape(flat, _sides(block))
            sink[block or ...] = part if array.dtype.kind == "f" else np.nan_to_num(part).astype("i4")


def _flat(shaped: Sequence[Array]) -> list[Array]:
    return [np.ravel(values) for values in np.broadcast_arrays(*shaped)]


def _sides(block: Block) -> list[int]:
    return [part.stop - part.start for part in block]
