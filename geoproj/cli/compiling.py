"""`geoproj compile`: fills the compile cache by running small jobs of each kind."""

from __future__ import annotations

import importlib.util
import itertools
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from tqdm import tqdm

import geoproj as gp
from geoproj.basics.errors import GeoprojError, check_choice, quietly
from geoproj.cli.options import read_names

# One of each usual family: UTM, Web Mercator, azimuthal equal-area, conformal conic, Albers and polar stereographic.
_SYSTEMS = ("EPSG:32632", "EPSG:3857", "EPSG:3035", "EPSG:3034", "EPSG:5070", "EPSG:3413")
_USUAL_METHODS = "nearest,bilinear,cubic,average"
_TYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64")
_USUAL_TYPES = "uint8,uint16,int16,float32,float64"
_GRID_SIDE = 256  # from which a grid has loops of its own
_POINT_CALLS = 10  # after which calls for one point have a function of their own


def fill_cache(
    systems: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CRS]...", help="The CRSs that your jobs use. Default: six common kinds of map."),
    ] = None,
    source_crs: Annotated[
        str, typer.Option("--from", metavar="CRS", help="The CRS at the other end of your transformations.")
    ] = "EPSG:4326",
    resampling: Annotated[
        str,
        typer.Option(
            "--resampling", "-r", metavar="METHOD,...", help="The resampling methods to compile, or the word none."
        ),
    ] = _USUAL_METHODS,
    types: Annotated[str, typer.Option(metavar="TYPE,...", help="The data types of your rasters.")] = _USUAL_TYPES,
    irregular: Annotated[
        bool, typer.Option("--irregular", help="Also compile these methods for swaths and curvilinear grids.")
    ] = False,
) -> None:
    """Fill the compile cache, so that first runs are quick.

    Run it while you build a container image, or once for workers that share the folder in NUMBA_CACHE_DIR.
    """
    from geoproj.warp.values import METHODS
    from geoproj_kernels.compiler import native

    methods = [] if resampling == "none" else _chosen("--resampling", resampling, METHODS)
    dtypes = _chosen("--types", types, _TYPES)
    if (folder := native.cache_folder()) is None:
        raise GeoprojError(
            "there is no cache to fill: set NUMBA_CACHE_DIR to a folder that can be written, "
            "and leave GEOPROJ_PUBLIC_NUMBA unset"
        )
    native.has_told = True  # the progress bar says it
    with quietly():
        jobs = list(_jobs(source_crs, systems or _SYSTEMS, methods, dtypes, irregular))
        for job in tqdm(jobs, "compiling", unit=" jobs", leave=False, disable=None):
            job()
    print(f"geoproj: the compiled code is in {folder}")


def _chosen(option: str, text: str, known: Sequence[str]) -> list[str]:
    names = read_names([text])
    for name in names:
        check_choice(option, name, known)
    return names


def _jobs(
    source: str, systems: Sequence[str], methods: list[str], dtypes: list[str], irregular: bool
) -> Iterator[Callable[[], Any]]:
    """Those that the installed extras allow."""
    for crs in systems:
        yield partial(_points, gp.Transformer(source, crs), *_place(source, crs))
        yield partial(_points, gp.Transformer(crs, source), *_place(crs, source))
        yield partial(_projection, crs)
    yield _geodesics
    if importlib.util.find_spec("pyarrow"):
        yield _table
    if methods:
        yield from (partial(_way_of_a_raster, source, crs, methods[0], dtypes[0]) for crs in systems)
        for case in itertools.product(methods, dtypes, (None, 100)):
            yield partial(_raster, "EPSG:4326", "EPSG:32632", *case)
    if irregular:
        yield from (partial(_swath, *case) for case in itertools.product(methods, dtypes))


def _middle(*systems: str) -> tuple[float, float]:
    """The longitude and latitude of the middle of the smallest of their areas of use."""
    from geoproj.crs.definitions import read_crs
    from geoproj.projections.reading import read_definition

    definitions = [read_definition(crs) for crs in systems]
    areas = [read_crs(each).area_of_use for each in definitions if not isinstance(each, gp.Projection)]
    boxes = [(a.west, a.south, (a.east - a.west) % 360 or 360, a.north - a.south) for a in areas if a is not None]
    west, south, width, height = min(boxes, key=lambda box: box[2] * box[3], default=(0, 0, 0, 0))
    return west + width / 2, south + height / 2


def _place(crs: str, other: str, offset: float = 0.0) -> tuple[float, ...]:
    """A point in `crs` where both serve, so that the datum shift for that place is the one compiled."""
    lon, lat = _middle(crs, other)
    return tuple(gp.Transformer("EPSG:4326", crs).transform(lon + offset, lat + offset, 0.0))


def _in_every_shape(call: Callable[..., Any], x: float, y: float) -> None:
    for _ in range(_POINT_CALLS):
        call(x, y)
    row, column = np.full(_GRID_SIDE, x), np.full((_GRID_SIDE, 1), y)
    call(row, column.ravel())
    call(row, column)


def _points(transformer: Any, x: float, y: float, z: float) -> None:
    transformer.transform([x], [y], [z])
    with suppress(GeoprojError):  # a geocentric CRS needs all three coordinates
        _in_every_shape(transformer.transform, x, y)


def _projection(crs: str) -> None:
    try:
        projection = gp.projection(crs)
    except GeoprojError:  # such as a geographic CRS
        return
    lon, lat = _middle(crs)
    _in_every_shape(projection.forward, lon, lat)
    projection.tissot([lon], [lat])
    _in_every_shape(projection.inverse, *projection.forward(lon, lat))


def _geodesics() -> None:
    gp.geodesic.direct([0.0], [0.0], [1.0], [1.0])
    gp.geodesic.inverse([0.0], [0.0], [1.0], [1.0])


def _table() -> None:
    """The loops that read and write CSV and WKB."""
    from geoproj.shapes import wkb

    wkb.to_bytes(wkb.from_bytes([b"\x01\x01\x00\x00\x00" + bytes(16)]))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "in.csv")
        path.write_text("x,y\n9.5,50.5\n")
        gp.transform_file(path, Path(folder, "out.csv"), "EPSG:32632", "EPSG:4326")


def _way_of_a_raster(source: str, crs: str, method: str, dtype: str) -> None:
    with suppress(GeoprojError):  # a geocentric CRS has no rasters, and one without an area of use may miss this one
        _raster(source, crs, method, dtype, None)


def _raster(source: str, crs: str, method: str, dtype: str, nodata: int | None) -> None:
    import xarray as xr

    (left, bottom, _), (right, top, _) = _place(source, crs), _place(source, crs, 0.5)
    axes = {"y": np.linspace(top, bottom, 200), "x": np.linspace(left, right, 200)}
    cells = xr.DataArray(np.ones((200, 200), dtype), axes, attrs={} if nodata is None else {"_FillValue": nodata})
    cells.geoproj.reproject(crs, source_crs=source, resampling=method, allow_fallback=True)


def _swath(method: str, dtype: str) -> None:
    import xarray as xr

    down, across = np.mgrid[0:1:50j, 0:1:50j]
    places = {"lon": (("y", "x"), 8 + across + down**2 / 4), "lat": (("y", "x"), 47 + down - across / 4)}
    cells = xr.DataArray(np.ones(down.shape, dtype), places, ("y", "x"))
    cells.geoproj.reproject("EPSG:32632", source_crs="EPSG:4326", resampling=method)
