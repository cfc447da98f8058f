"""Reads GeoTIFF, and whatever else GDAL opens as bands, and writes GeoTIFF."""

from __future__ import annotations

import json
import math
import threading
import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr

from geoproj.accessor.images import RPCS
from geoproj.arrays.loops import Array
from geoproj.arrays.threads import get_num_threads
from geoproj.basics.errors import GeoprojError, warn
from geoproj.basics.missing import MARKS, RANGES, Coding, numbers_in
from geoproj.files.rasters.completeness import check_image, cut_short
from geoproj.files.rasters.sources import BANDS, Source
from geoproj.files.rasters.writers import RasterOutput, unwritable
from geoproj.files.urls import Place, Url, gdal_options

GDAL_CACHE = 192 << 20  # in bytes: room for the strips of a source under one row of tiles
# Otherwise GDAL fills in what a JPEG or a file of raw numbers lacks.
_STRICT = {"GDAL_ERROR_ON_LIBJPEG_WARNING": "TRUE", "GDAL_ONE_BIG_READ": "NO"}


def read(path: Place, stack: ExitStack, must_unpack: Callable[[Any], bool]) -> Source:
    """GeoTIFF, or whatever else GDAL reads as bands. With a mask, they are floats with NaN."""
    stack.enter_context(rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE, **_STRICT))
    if isinstance(path, Url):
        stack.enter_context(rasterio.Env(**(gdal_options(path) or {})))
    name = path.text if isinstance(path, Url) else path.absolute()  # or a name such as zip:a would be a URI
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        image = stack.enter_context(rasterio.open(name))
    if image.transform.is_identity and not image.gcps[0] and image.tags(ns="RPC"):
        raise GeoprojError(f"{path} {RPCS}")
    if (image.transform.is_identity and not image.gcps[0]) or not image.count:
        raise GeoprojError(f"{path} has no bands on a geotransform, so its cells have no place")
    if len({*image.dtypes}) > 1:
        raise GeoprojError(f"the bands of {path} differ in their type: warp them one at a time")
    stored = np.dtype("complex64" if image.dtypes[0] == "complex_int16" else image.dtypes[0])
    if isinstance(path, Path):
        _check_raw_size(image, path, stored)
    flags = [{flag.name for flag in band} for band in image.mask_flag_enums]
    has_alpha = image.count > 1 and image.colorinterp[-1].name == "alpha"
    has_mask = "per_dataset" in flags[0] and "alpha" not in flags[0]
    mask = "band" if has_mask else "alpha" if has_alpha else None
    marks = [_marks(image, band, stored) for band in image.indexes]
    codings = [Coding.of(stored, own, {"dtype": stored}) for own in marks]
    are_unlike = len({*map(repr, marks)}) > 1 or not all(flags)  # a band without flags has a mask of its own
    packings = np.array([image.scales, image.offsets]).T[:, :, np.newaxis, np.newaxis]
    is_packed = bool((packings != np.array([[[1]], [[0]]])).any())
    unpacks = are_unlike or (must_unpack(image) and is_packed)
    dtype = np.result_type(stored, np.float64 if unpacks and is_packed else np.float32) if mask or unpacks else stored
    lock = threading.Lock()

    def values_at(variable: xr.Variable, index: tuple[Any, ...]) -> Array:
        window = rasterio.windows.Window.from_slices(*index[1:])
        bands = list(image.indexes[index[0]])
        with lock, rasterio.Env(**_STRICT):  # on any thread but the main one, options hold only there
            values = image.read(bands, window=window)
            if not (mask or unpacks):
                return values
            is_hidden = image.read(image.count, window=window) == 0 if has_alpha else False
            is_hidden |= image.read_masks(1, window=window) == 0 if has_mask else False
            own = [not flags[band - 1] and image.read_masks(band, window=window) == 0 for band in bands]
        floats = values.astype(dtype)
        for band, numbers, out, hidden in zip(bands, values, floats, own, strict=True):
            out[is_hidden | hidden | (not (has_alpha and band == image.count) and codings[band - 1].mask(numbers))] = (
                np.nan
            )
        return floats * packings[index[0], 0] + packings[index[0], 1] if unpacks and is_packed else floats

    attrs = {} if mask or unpacks else marks[0]
    if not unpacks and (packings == packings[0]).all() and packings[0].ravel().tolist() != [1, 0]:
        attrs |= {"scale_factor": image.scales[0], "add_offset": image.offsets[0]}
    for key, texts in (("long_name", image.descriptions), ("units", image.units)):
        attrs |= {key: texts[0]} if texts[0] and len(set(texts)) == 1 else {}
    shape_only = np.broadcast_to(np.zeros((), dtype), (image.count, *image.shape))
    data = xr.Dataset({BANDS: (("band", "y", "x"), shape_only, attrs)}, _coordinates(image))
    return Source(data, data, values_at, image, None if unpacks else mask, unpacks)


def _marks(image: Any, band: int, stored: np.dtype[Any]) -> dict[str, Any]:
    """As attributes. GDAL hands on those of HDF and netCDF as tags, which hold as long as the numbers are whole."""
    tags = image.tags(band) if stored.kind in "iu" else {}
    marks = {key: numbers for key in (*MARKS, *RANGES) if (numbers := numbers_in(tags.get(key)))}
    nodata = image.nodatavals[band - 1]
    return marks if nodata is None else marks | {"_FillValue": nodata}


def _check_raw_size(image: Any, path: Path, stored: np.dtype[Any]) -> None:
    """GDAL takes an ENVI file that ends early for a sparse one."""
    header = image.tags(ns="ENVI") if image.driver == "ENVI" else None
    if header is not None and header.get("file_compression", "0") == "0":
        size = sum(numbers_in(header.get("header_offset"))) + image.count * math.prod(image.shape) * stored.itemsize
        if size > path.stat().st_size:
            raise cut_short(path, f"its bands need {size:,} bytes")


def _coordinates(image: Any) -> dict[str, Any]:
    """As rioxarray has them, except that an image with control points has its pixels numbered."""
    transform, (points, crs) = image.transform, image.gcps
    points, crs = (points, crs) if transform.is_identity else ([], image.crs)
    reference = {"GeoTransform": " ".join(map(repr, transform.to_gdal()))}
    reference |= {"crs_wkt": crs.to_wkt(version="WKT2_2019")} if crs else {}
    if points:
        features = [
            {"properties": {"row": p.row, "col": p.col}, "geometry": p.__geo_interface__["geometry"]} for p in points
        ]
        reference["gcps"] = json.dumps(
            {"type": "FeatureCollection", "features": [{"type": "Feature", **f} for f in features]}
        )
    coords = {"band": np.array(image.indexes), "spatial_ref": ((), 0, reference)}
    if transform.b or transform.d:
        return coords
    y, x = (np.arange(size) + 0.5 for size in image.shape)
    return coords | {"y": transform.f + transform.e * y, "x": transform.c + transform.a * x}


def write(output: RasterOutput, path: Path, client: Any) -> None:
    """A band for each layer, or for each of its steps along other dimensions."""
    output.check_types("fiuc", path)
    picture, first = output.picture, output.layers[0]
    if len({(layer.dtype, str(layer.fill)) for layer in output.layers}) > 1:
        raise GeoprojError(
            "the bands of a GeoTIFF have one type and nodata value: choose with <<variables>>, or write .nc"
        )
    if picture.geotransform is None:
        raise GeoprojError("a GeoTIFF has evenly spaced cells, and this grid has not: write .nc or .zarr")
    starts = np.cumsum([1, *(math.prod(layer.shape[:-2]) for layer in output.layers)]).tolist()
    if starts[-1] > 65536 or not rasterio.dtypes.check_dtype(first.dtype.name):
        raise GeoprojError(f"a GeoTIFF cannot hold {starts[-1] - 1:,} bands of {first.dtype}: write .nc or .zarr")
    profile = {"driver": "GTiff", "dtype": first.dtype.name, "crs": picture.crs}
    profile["transform"] = rasterio.Affine.from_gdal(*picture.geotransform)
    side = min(output.tile, 16 * math.ceil(max(first.shape[-2:]) / 16))
    layout = {"tiled": True, "blockxsize": side, "blockysize": side, "interleave": "band", "bigtiff": "if_safer"}
    layout |= {"compress": "deflate", "zlevel": 1, "predictor": {"f": 3, "c": 1}.get(first.dtype.kind, 2)}
    layout |= {"nodata": first.fill, "num_threads": get_num_threads(), "photometric": "minisblack"}
    if picture.colours[:3] == ("red", "green", "blue"):
        layout["photometric"] = "rgb"
    if picture.has_mask and starts[-1] - 1 != (3 if layout["photometric"] == "rgb" else 1):
        layout["num_threads"] = 1  # on more, GDAL gives the mask the extra samples of the image, and prints errors
    # Without PAM, GDAL puts nothing into a second file, which would be left behind.
    with rasterio.Env(GDAL_PAM_ENABLED="NO", GDAL_TIFF_INTERNAL_MASK="YES", GDAL_CACHEMAX=GDAL_CACHE):
        _check_geotiff_crs(profile, picture.cure)
        size = {"height": first.shape[-2], "width": first.shape[-1], "count": starts[-1] - 1}
        try:
            with rasterio.open(path, "w", **profile, **layout, **size) as file:
                file.update_tags(**picture.tags)
                picture.describe(file)
                shown: tuple[Any, Any] = (None, False)  # the last window, and where any of its bands has a value
                with closing(output.patches(client)) as patches:
                    for layer, index, values in patches:
                        shape = output.layers[layer].shape[:-2]
                        bands = starts[layer] + np.ravel(np.arange(math.prod(shape)).reshape(shape)[index[:-2]])
                        window = rasterio.windows.Window.from_slices(*index[-2:])
                        stack = values.reshape(bands.size, *values.shape[-2:])
                        file.write(np.ma.getdata(stack), bands.tolist(), window=window)
                        if picture.has_mask:
                            is_valid = ~np.ma.getmaskarray(stack).all(axis=0)
                            shown = window, is_valid | (window == shown[0] and shown[1])
                            file.write_mask(shown[1], window=window)
        except rasterio.errors.RasterioError as error:
            raise unwritable(path, error.__cause__ or error) from None
    try:
        check_image(path, may_be_sparse=False)
    except GeoprojError:  # GDAL writes the last tiles as the file closes, and rasterio reports no failure then
        raise unwritable(path, "tiles are missing") from None


def optimise(path: Path, resampling: str) -> None:
    """Rewrite a draft as a Cloud Optimized GeoTIFF. Its overviews come first in the file, so it takes a second pass."""
    plain = path.rename(path.with_name(f"plain-{path.name}"))
    with rasterio.Env(GDAL_PAM_ENABLED="NO", GDAL_CACHEMAX=GDAL_CACHE), rasterio.open(plain) as image:
        layout = {"compress": "deflate", "level": 1, "predictor": "no" if "complex" in image.dtypes[0] else "yes"}
        layout |= {"bigtiff": "if_safer", "num_threads": get_num_threads(), "overview_resampling": resampling}
        try:
            rasterio.shutil.copy(image, path, driver="COG", **layout)
        except Exception as error:  # GDAL's own errors have no public class
            raise unwritable(path, error) from None
    plain.unlink()


def _check_geotiff_crs(profile: dict[str, Any], cure: str) -> None:
    if profile["crs"] is None:
        warn(f"GDAL has no CRS for this projection, so the GeoTIFF has none: to keep it, write .nc or .zarr{cure}")
        return
    with rasterio.MemoryFile() as memory:
        memory.open(height=1, width=1, count=1, **profile).close()
        with memory.open() as trial:
            if trial.crs is None or trial.crs.is_geographic != rasterio.CRS.from_wkt(profile["crs"]).is_geographic:
                raise GeoprojError(f"GeoTIFF cannot hold this CRS: write .nc or .zarr{cure}")
