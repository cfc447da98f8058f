"""Opens a raster file for warping. Values stay as they are stored, and are read a window at a time."""

from __future__ import annotations

import re
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from geoproj.arrays.loops import Array
from geoproj.basics.errors import GeoprojError, optional, warn
from geoproj.files.fetching import fetched
from geoproj.files.formats import FORMATS, Format, raster_format
from geoproj.files.urls import Place, Url, gdal_options
from geoproj_kernels.compiler.locks import process_lock

NETCDF_LOCK = process_lock()  # held to read and to write, because the library is not safe for threads
BANDS = "band_data"  # rioxarray's name for the bands of an image


class Source(NamedTuple):
    """`labels` is `data` with its coordinates unpacked. `image` is the open rasterio file, if that is what it is."""

    data: xr.Dataset
    labels: xr.Dataset
    read: Callable[[xr.Variable, tuple[Any, ...]], Array]
    image: Any = None
    mask: str | None = None  # "alpha" or "band", if one of those marks the missing cells of an image
    is_unpacked: bool = False
    is_shared: bool = False  # whether any worker can `read`, as from a Zarr store at a URL

    def as_masked(self) -> Source:
        """An image of whole numbers as if it had a mask band, so that no number has to stand for the outside."""
        bands = self.data.variables[BANDS]
        dtype = np.result_type(bands.dtype, np.float32)
        data = self.data.assign({BANDS: bands.copy(data=np.broadcast_to(np.zeros((), dtype), bands.shape))})
        return self._replace(data=data, labels=data, read=lambda *where: self.read(*where).astype(dtype), mask="band")


@contextmanager
def opened(path: Place, must_unpack: Callable[[Any], bool] = lambda image: False) -> Iterator[Source]:
    """`must_unpack` says whether to apply the scales and offsets of an image's bands."""
    form = raster_format(path)
    if isinstance(path, Url) and not _is_read_in_place(path, form):
        with fetched(path) as local, opened(local, must_unpack) as source:
            yield source
        return
    # At a URL, a tile or chunk that is cut short fails when it is read.
    if isinstance(path, Path) or form is FORMATS["zarr"]:
        form.check_whole(path)
    with ExitStack() as stack:
        try:
            source = form.reader("raster")(path, stack, must_unpack)
        except GeoprojError:
            raise
        except (OSError, KeyError, ValueError) as error:
            raise _unreadable(path, error) from None

        read_stored = source.read  # `read` may be sent to a worker, which needs no more of the source

        def read(variable: xr.Variable, index: tuple[Any, ...]) -> Array:
            try:
                return read_stored(variable, index)
            except (EOFError, OSError, RuntimeError, ValueError, zlib.error) as error:
                raise _unreadable(path, error) from None

        yield source._replace(read=read)


def _is_read_in_place(url: Url, form: Format) -> bool:
    if form is FORMATS["zarr"]:
        return True
    is_tiff = form is FORMATS["geotiff"] and re.match(form.signature or b"", url.head(4))
    return bool(is_tiff) and gdal_options(url) is not None and url.has_ranges()


def _unreadable(path: Place, error: Exception) -> GeoprojError:
    return GeoprojError(f"cannot read {path}: {getattr(error, 'strerror', None) or error.__cause__ or error}")


def zarr_store(path: Place, read_only: bool = False) -> Any:
    storage = optional("zarr", "files").storage
    if isinstance(path, Url):
        # Given the URL, zarr would make a new client for each store, and never close it.
        wrapper = optional("fsspec.implementations.asyn_wrapper", "urls").AsyncFileSystemWrapper
        return storage.FsspecStore(wrapper(path.system, asynchronous=True), read_only, path.key)
    return storage.LocalStore(path, read_only=read_only)


def read_dataset(engine: str, lock: Any, path: Place, stack: ExitStack, must_unpack: object) -> Source:
    stored: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*consolidated metadata", Warning)
        warnings.simplefilter("ignore", xr.SerializationWarning)  # of fields that are not decoded in the end
        # xarray takes a path for a text, in which ~ and :: are syntax.
        store = path.absolute() if engine != "zarr" and isinstance(path, Path) else zarr_store(path, read_only=True)
        groups = xr.open_groups(store, engine=engine, mask_and_scale=False, cache=False, **stored)
        data = {name: stack.enter_context(group) for name, group in groups.items()}["/"]
        labels = xr.decode_cf(data.copy(), concat_characters=False, decode_coords=False, **stored)
    if len(groups) > 1:
        warn(f"only the root group of {path} is warped, not {', '.join(name for name in groups if name != '/')}")

    def read(variable: xr.Variable, index: tuple[Any, ...]) -> Array:
        with lock:
            return variable[index].values

    return Source(data, labels, read, is_shared=isinstance(path, Url) and path.is_shared)
