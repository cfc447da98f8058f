"""The other CPU libraries that project arrays, where they are installed."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pyproj

Work = Callable[..., Sequence[Any]]
# These spread their own work over threads. Every other peer has its arrays split among a pool.
SELF_THREADING = ("xarray-spatial", "points")


def _installed(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        return None


def other_libraries(code: int) -> tuple[dict[str, Work], dict[str, Work]]:
    """The forward and the inverse functions for an EPSG code, by the library's name."""
    crs = pyproj.CRS(code)
    found: dict[str, tuple[Work, Work]] = {}
    assert crs.geodetic_crs is not None
    if kernels := _installed("xrspatial.reproject._projections"):
        ends = pyproj.CRS(4326), crs  # it returns None where it has no kernel
        found["xarray-spatial"] = (
            partial(kernels.transform_points, *ends),
            partial(kernels.transform_points, *ends[::-1]),
        )
    if vibeproj := _installed("vibeproj"):
        transform = vibeproj.Transformer.from_crs(crs.geodetic_crs.to_epsg(), code, always_xy=True).transform
        found["vibeproj"] = transform, partial(transform, direction="INVERSE")
    if crs.utm_zone and (utm := _installed("utm")):
        zone, northern = int(crs.utm_zone[:-1]), crs.utm_zone.endswith("N")
        found["utm"] = (
            lambda lon, lat: utm.from_latlon(lat, lon, zone, force_northern=northern)[:2],
            lambda x, y: utm.to_latlon(x, y, zone, northern=northern, strict=False)[::-1],
        )
    return {name: pair[0] for name, pair in found.items()}, {name: pair[1] for name, pair in found.items()}
