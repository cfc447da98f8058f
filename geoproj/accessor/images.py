"""Grids that are regular although no two axes say so: rotated images, ground control points, and WRF's domains."""

from __future__ import annotations

import json
from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import xarray as xr

from geoproj.accessor import coordinates, regular
from geoproj.accessor.coordinates import Coordinates
from geoproj.accessor.discovery import UNPLACED, Grid, UnplacedError
from geoproj.accessor.regular import Labelled
from geoproj.accessor.variables import attribute
from geoproj.arrays.loops import Array
from geoproj.basics.errors import GeoprojError, warn
from geoproj.basics.quantities import LON
from geoproj.regrid.cells import Cells
from geoproj.warp.grids import Axis, Raster, Space
from geoproj.warp.skewed import Skewed

RPCS = (
    "is placed by rational polynomial coefficients (RPCs), which need the height of the terrain: "
    "orthorectify it first, as with gdalwarp -rpc"
)
_STRAY = 1e-3  # in cells: how far a centre may lie from its place, beyond the rounding of its type
_STRAY_OF_WRF = 0.02  # its own formulas lose digits near a pole
_MOST_ROUNDING = 0.1  # in cells
_ROUNDINGS = 4  # models compute their positions in single precision, in several steps


def read_image(grid: Grid) -> Labelled | None:
    """From a grid mapping as rioxarray writes it, if it has control points or a rotation, and no coordinates do."""
    mappings, data = regular.grid_mappings(grid.data), grid.data
    if len(mappings) != 1 or not {"y", "x"} <= set(data.dims):
        return None
    ((name, mapping),) = mappings.items()
    shape, terms = (data.sizes["y"], data.sizes["x"]), np.array([0.0, 1, 0, 0, 0, 1])
    with suppress(ValueError):
        terms[:] = attribute(mapping, "GeoTransform").split()
    is_unplaced = terms.tolist() == [0, 1, 0, 0, 0, 1]
    has_places = any(v.ndim and set(v.dims) <= {"x", "y"} for v in data.coords.values())
    if is_unplaced and "rpcs" in mapping.attrs and "gcps" not in mapping.attrs:
        raise GeoprojError(f"the image {RPCS}")
    has_points = is_unplaced and "gcps" in mapping.attrs
    if not has_points and (has_places or not (terms[2] or terms[4])):
        return None
    if grid.system is None:
        raise UnplacedError(f"{UNPLACED}: name their CRS, as in <<source_crs=EPSG:2056>>")
    space = Space.of(grid.system)
    raster = _through_points(grid, space, shape, mapping) if has_points else Skewed(space, shape, terms.reshape(2, 3).T)
    coords: dict[Hashable, xr.Variable] = {dim: data[dim].variable for dim in ("y", "x") if dim in data.coords}
    return Labelled(Cells.of(raster), ("y", "x"), {**coords, name: xr.Variable((), 0, mapping.attrs)}, name)


def _through_points(grid: Grid, space: Space, shape: tuple[int, int], mapping: xr.DataArray) -> Skewed:
    """As in GDAL, six points or more give a polynomial of degree 2. Coordinates, if there are any, count pixels."""
    try:
        stored = mapping.attrs["gcps"]
        features = (json.loads(stored) if isinstance(stored, str) else stored)["features"]
        rows = [(f["properties"]["col"], f["properties"]["row"], *f["geometry"]["coordinates"][:2]) for f in features]
        table = np.array(rows, float).reshape(-1, 4).T
    except (KeyError, TypeError, ValueError):
        table = np.full((4, 1), np.nan)
    if not (table.size and np.isfinite(table).all()):
        raise GeoprojError(
            f"the gcps of {mapping.name} must be GeoJSON points with a row and a col, as rioxarray's are"
        )
    for places, dim, size in zip(table, ("x", "y"), shape[::-1], strict=False):
        if dim in grid.variables and grid.variables[dim].size > 1:
            places[:] = Axis.through(grid.variables[dim].values.astype(float), dim, 1e-15).position(places)
        elif dim not in grid.variables and places.max() > size + 1:
            warn(
                f"control points lie beyond the image in {dim}, and a slice does not move them: if it was sliced, "
                f"number its pixels before that, as in assign_coords({dim}=numpy.arange(size) + 0.5)"
            )
    return Skewed.through(space, shape, table[:2], table[2:], 2 if table.shape[1] >= 6 else 1)


def regular_after_all(grid: Grid, pair: Coordinates, cells: Cells, stored: tuple[Array, Array]) -> Raster | None:
    """The raster that has these centres, if there is one in the data's CRS. `stored` is the values of the pair."""
    plane = None if pair[0].quantity == LON else stored
    size = 180.0 if plane is None else max(abs(plane[0][0]), abs(plane[1][0]))
    rounding = max(float(coordinates.rounding(c.variable, size, c.factor)) for c in pair)
    projection, lon, lat = grid.projection, cells.lon.reshape(cells.shape), cells.lat.reshape(cells.shape)
    if projection is None and (cells.space.meridian, cells.space.degrees) != (0, 1):
        return None
    if projection is None and (lon[0] == lon[-1]).all() and (lon == lon[0]).all() and (lat == lat[:, :1]).all():
        with suppress(GeoprojError):  # two axes that were spread over both dimensions
            return Raster(
                cells.space,
                Axis.through(lon[0], "", rounding / 360, 360.0),
                Axis.through(lat[:, 0], "", rounding / 360),
            )
    if projection is None and not regular.grid_mappings(grid.data):
        return None
    space = cells.space if projection is None else Space.of(projection)
    if plane is None and projection is not None:
        rounding *= _ROUNDINGS * (1.0 if space.degrees else 111e3 / projection.to_meter)

    def placed(which: Array) -> tuple[Array, Array]:
        rows, columns = np.divmod(which, cells.columns)
        x, y = (values[which] for values in plane or (cells.lon, cells.lat))
        return np.stack([columns, rows]) + 0.5, np.stack(
            (x, y) if plane or projection is None else projection.forward(x, y)
        )

    rows, columns = (np.unique(np.linspace(0, size - 1, 64).astype(int)) for size in cells.shape)
    places, points = placed(np.add.outer(rows * cells.columns, columns).ravel())
    try:
        if not np.isfinite(points).all():
            return None
        raster: Raster = (skewed := Skewed.through(space, cells.shape, places, points, 1))
    except GeoprojError:
        return None
    side = np.hypot(*skewed.terms[1:].T).min()
    reach = (_STRAY_OF_WRF if grid.source == "model" else _STRAY) + min(rounding / side, _MOST_ROUNDING)
    ((x, y), (dx, y_by_u), (x_by_v, dy)), (height, width) = skewed.terms.tolist(), cells.shape
    if max(abs(y_by_u) * width, abs(x_by_v) * height) <= reach * side:
        raster = Raster(space, Axis(x + x_by_v * height / 2, dx, width), Axis(y + y_by_u * width / 2, dy, height))

    def fits(places: Array, points: Array) -> bool:
        return bool((abs(np.stack(raster.positions(*points)) - places) <= reach).all())

    return raster if fits(places, points) and fits(*placed(np.arange(cells.size))) else None


def staggered(main: Labelled, variable: xr.Variable) -> Labelled | None:
    """WRF's grid for a variable that lies on the sides of the cells of `main`."""
    dims = tuple(dim if dim in variable.dims else f"{dim}_stag" for dim in main.dims)
    more = [dim not in main.dims for dim in dims]
    if [variable.sizes.get(dim) for dim in dims] != np.add(main.shape, more).tolist():
        return None
    shifted = []
    for raster in (cells.raster for cells in main.steps or [main.cells]):
        if raster is None or isinstance(raster, Skewed) or not raster.is_even:
            return None
        y, x = (
            Axis(a.start - k * a.step / 2, a.step, a.size + k) for a, k in zip((raster.y, raster.x), more, strict=True)
        )
        shifted.append(Cells.of(Raster(raster.space, x, y)))
    return main._replace(cells=shifted[0], dims=dims, coords={}, steps=tuple(shifted) if main.steps else ())
