"""The areas and directions of a curvilinear grid that has only its centres, on NumPy or dask arrays."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from geoproj.arrays.loops import Array
from geoproj.basics.ellipsoid import Ellipsoid
from geoproj.basics.errors import GeoprojError


def check_mesh(lon: xr.DataArray, lat: xr.DataArray, cure: str) -> tuple[xr.DataArray, xr.DataArray]:
    """Both with the same dimensions, of which the last two are the grid's. Those before may count time."""
    lat, lon = xr.broadcast(lat, lon)
    if lon.ndim < 2 or min(lon.shape[-2:]) < 2:
        raise GeoprojError(f"coordinates of shape {lon.shape} do not form a grid of at least 2 by 2 cells: {cure}")
    return lon, lat


def areas(lon: xr.DataArray, lat: xr.DataArray, ellipsoid: Ellipsoid) -> xr.DataArray:
    """Of the cells that resampling gives those centres."""
    return _by_grid(partial(_measured, ellipsoid, None), lon, lat, 1)[0]


def true_north(lon: xr.DataArray, lat: xr.DataArray, along: Hashable, ellipsoid: Ellipsoid) -> list[xr.DataArray]:
    """The direction of true north on axes whose first runs along that dimension."""
    return _by_grid(partial(_measured, ellipsoid, lon.dims[-2:].index(along)), lon, lat, 2)


def _measured(ellipsoid: Ellipsoid, x_axis: int | None, lon: Array, lat: Array) -> Array:
    """The areas, or with an `x_axis` the two components of north, along a new first axis."""
    from geoproj.regrid import outlines  # late, so that importing xarray stays quick
    from geoproj.regrid.cells import Cells
    from geoproj.warp.grids import Space

    space, shape = Space.of(f"+proj=longlat +a={ellipsoid.a!r} +f={ellipsoid.f!r}"), lon.shape[-2:]
    out = np.empty((1 if x_axis is None else 2, *lon.shape))
    for step in np.ndindex(lon.shape[:-2]):
        cells = Cells(space, shape, None, lon[step].ravel(), lat[step].ravel(), x_axis=(x_axis or 0, 1))
        found = (
            cells.north
            if x_axis is not None
            else outlines.polygons(cells).measures()[0] * cells.sphere.ground.radius**2
        )
        out[:, *step] = found.reshape(-1, *shape)
    return out


def _by_grid(measure: Any, lon: xr.DataArray, lat: xr.DataArray, count: int) -> list[xr.DataArray]:
    """A seam joins the ends of a grid, so one task takes all of its rows and columns."""
    chunks = lon.chunks or lat.chunks
    if chunks is None:
        found = measure(lon.values, lat.values)
    else:
        import dask.array as da

        whole = (*chunks[:-2], *((size,) for size in lon.shape[-2:]))
        pair = (da.asarray(angles.data).rechunk(whole) for angles in (lon, lat))
        meta = np.empty((0,) * (lon.ndim + 1))
        found = da.map_blocks(measure, *pair, new_axis=0, chunks=((count,), *whole), meta=meta).rechunk((1, *chunks))
    return [xr.DataArray(found[k], lon.coords, lon.dims) for k in range(count)]
