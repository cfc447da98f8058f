"""A raster to be written, a few tiles at a time, so that its size does not matter."""

from __future__ import annotations

import itertools
import math
import shutil
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from geoproj.arrays.loops import Array
from geoproj.arrays.threads import get_num_threads
from geoproj.basics.errors import GeoprojError
from geoproj.files.atomic import staged
from geoproj.files.formats import output_format
from geoproj.files.loop import in_order

if TYPE_CHECKING:
    import xarray as xr

TILE = 512  # cells on a side: 2 MB of doubles, and the chunk or tile of the file
BEST_COMPRESSION = 50  # a raster is refused if it would not fit the disk even at this ratio


class RasterVariable(NamedTuple):
    """One variable. Its last two dimensions are rows and columns."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fill: Any  # None if it has no missing cells
    attrs: dict[str, Any]


class Patch(NamedTuple):
    """Values of the layer with this number. `place` has whole numbers and then up to three slices."""

    layer: int
    place: tuple[Any, ...]
    values: Array


class Task(NamedTuple):
    """Gives the patches for whole tiles of the file."""

    cells: int
    run: Callable[[], list[Patch]]


class Picture(NamedTuple):
    """What a GeoTIFF has in place of coordinates and attributes."""

    crs: str | None
    geotransform: tuple[float, ...] | None
    tags: dict[str, Any]
    cure: str  # for a CRS that it cannot hold, beside another format
    describe: Callable[[Any], None]  # sets what is known of the bands on the open file
    has_mask: bool = False  # a mask band, which comes from the masks of the patches
    colours: tuple[str, ...] = ()  # what each band shows, in GDAL's words


class RasterOutput(NamedTuple):
    """`frame` gives all but the layers. Up to `held` tasks are under way or waiting to be written, on `threads`."""

    frame: Callable[[], xr.Dataset]
    layers: list[RasterVariable]
    picture: Picture
    tasks: Iterable[Task]
    tile: int = TILE
    held: int = 12
    zarr_format: int = 3
    threads: int | None = None
    rank: int = 2  # the dimensions of the grid: a mesh has one
    unlimited: frozenset[str] = frozenset()  # dimensions

    def chunks(self, layer: RasterVariable) -> tuple[int, ...]:
        return (*[1] * (len(layer.shape) - self.rank), *(min(size, self.tile) for size in layer.shape[-self.rank :]))

    def check_types(self, kinds: str, path: Path) -> None:
        for layer in self.layers:
            if layer.dtype.kind not in kinds:
                raise GeoprojError(
                    f"{layer.name} holds {layer.dtype}, which {path.suffix} cannot hold: choose with <<variables>>"
                )

    def patches(self, client: Any, store: Callable[[Task], list[Patch]] | None = None) -> Generator[Patch, None, None]:
        """In order, from threads or a dask cluster. `store` runs a task, and gives what it could not write itself."""
        threads = (self.threads or get_num_threads()) if client is None else sum(client.nthreads().values())
        ahead = min(2 * threads, self.held) if store is None or client is None else 2 * threads
        pieces = ((task.cells, task.run if store is None else partial(store, task)) for task in self.tasks)
        total = sum(math.prod(layer.shape) for layer in self.layers)
        loop = in_order(pieces, total, " cells", threads=min(threads, ahead), ahead=ahead, client=client, waits=True)
        with closing(loop) as done:
            yield from itertools.chain.from_iterable(done)


def write(output: RasterOutput, path: Path, client: Any = None) -> None:
    """In the format of the path's ending. With a dask `client`, the tasks run on its cluster."""
    size = sum(math.prod(layer.shape) * layer.dtype.itemsize for layer in output.layers)
    free = shutil.disk_usage(path.parent).free
    takes_disk = path.suffix.lower() != ".zarr" or staged(path) is None
    if takes_disk and size > BEST_COMPRESSION * free > 0:  # some network file systems report no free space at all
        cells = " x ".join(f"{size:,}" for size in output.layers[0].shape[-output.rank :])
        raise GeoprojError(
            f"a raster of {cells} cells holds {size / 1e9:,.0f} GB, over {BEST_COMPRESSION} times the "
            f"{free / 1e9:,.1f} GB free on the disk: choose fewer cells, or another disk"
        )
    output_format(path, "raster").writer("raster")(output, path, client)


def unwritable(path: Path, reason: object) -> OSError:
    """The libraries of netCDF and GeoTIFF do not pass on the system's error."""
    return OSError(f"cannot write {path.name} ({reason}): is the disk full?")
