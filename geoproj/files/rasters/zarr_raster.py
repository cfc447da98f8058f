"""Rasters in Zarr stores."""

from __future__ import annotations

import errno
import math
import warnings
from contextlib import closing, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from geoproj.accessor import geozarr
from geoproj.files import publishing
from geoproj.files.atomic import staged
from geoproj.files.rasters.sources import read_dataset, zarr_store
from geoproj.files.rasters.writers import Patch, RasterOutput, Task
from geoproj.files.urls import Place

read = partial(read_dataset, "zarr", nullcontext())


def write(output: RasterOutput, path: Path, client: Any) -> None:
    """Each task writes its own chunks. A worker that cannot see the path, or may not write there, sends them back."""
    output.check_types("fiubc", path)
    store: Any = zarr.storage.LocalStore(path)  # xarray would take :: in a path for a chain of URLs
    output.frame().reset_coords().to_zarr(store, mode="w-", consolidated=False, zarr_format=output.zarr_format)
    group, arrays = zarr.open_group(path, mode="r+"), []
    for layer in output.layers:
        attrs = {
            key: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            for key, value in layer.attrs.items()
        }
        storage: dict[str, Any] = {"shape": layer.shape, "chunks": output.chunks(layer), "dtype": layer.dtype}
        if output.zarr_format == 2:  # a warp, which is written for other tools
            sizes = dict(zip(layer.dims[-2:], layer.shape[-2:], strict=True))
            attrs = geozarr.described(attrs, output.picture.crs, output.picture.geotransform, sizes)
            attrs["_ARRAY_DIMENSIONS"] = layer.dims
            attrs |= {"_CRS": {"wkt": output.picture.crs}} if output.picture.crs else {}  # where GDAL looks for it
        else:
            storage["dimension_names"] = layer.dims
        arrays.append(group.create_array(layer.name, fill_value=layer.fill, attributes=attrs, **storage))
        if client is not None and output.zarr_format == 3:
            # Folders that a worker made under another account could not be removed from here, after a failure or later.
            counts = [math.ceil(size / chunk) for size, chunk in zip(layer.shape, output.chunks(layer), strict=True)]
            for index in np.ndindex(*counts[:-1]):
                Path(path, layer.name, "c", *map(str, index)).mkdir(parents=True)
    if (remote := staged(path)) is not None:
        publishing.discard(remote)  # of an attempt with another type
        publishing.upload(path, remote)  # the metadata, so that tasks can open the arrays there
    store = partial(_store, path=remote or path.absolute(), names=[layer.name for layer in output.layers])
    with closing(output.patches(client, store)) as patches:
        for patch in patches:
            arrays[patch.layer][patch.place] = patch.values
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that Zarr 3 does not specify it, though xarray asks for it
        zarr.consolidate_metadata(path)


def _store(task: Task, path: Place, names: list[str]) -> list[Patch]:
    """The patches that could not be written from here."""
    patches = task.run()
    try:
        for patch in patches:
            place = path / names[patch.layer]
            zarr.open_array(place if isinstance(place, Path) else zarr_store(place), mode="r+")[patch.place] = (
                patch.values
            )
    except OSError as error:
        if not isinstance(error, FileNotFoundError | PermissionError) and error.errno != errno.EROFS:
            raise
        return patches
    return []
