"""The methods of the `.geoproj` accessor."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
import pyproj
import xarray as xr

from geoproj.accessor import areas, vectors
from geoproj.accessor.bounds import stored_bounds
from geoproj.accessor.checks import checked
from geoproj.accessor.coordinates import Coordinate
from geoproj.accessor.discovery import Grid
from geoproj.accessor.reprojection import Reprojecting
from geoproj.accessor.variables import COPY_OF, OWN_MAPPING, attribute, fields_of, variables_of
from geoproj.basics.errors import GeoprojError, warn
from geoproj.basics.missing import MARKS, PACKING, RANGES
from geoproj.basics.quantities import SWAPPED
from geoproj.mapping.tissot import Fields
from geoproj.projections.base import Projection, reference_of
from geoproj.projections.reading import projection as read_projection

__all__ = ["DataArrayAccessor", "DatasetAccessor"]


class _HasWkt(Protocol):
    """A CRS of pyproj, rasterio, cartopy or odc-geo."""

    def to_wkt(self) -> str: ...


Crs: TypeAlias = str | int | np.integer[Any] | Projection | Mapping[Any, Any] | _HasWkt
_Data = TypeVar("_Data", xr.Dataset, xr.DataArray)


class _Accessor(Reprojecting[_Data]):
    """Coordinates and CRS come from CF metadata; `crs` overrides the CRS. Results are lazy if the data are."""

    def __init__(self, data: _Data) -> None:
        self._data: _Data = data

    @property
    def projection(self) -> Projection | None:
        """That of the data's grid mapping, or None if they are geographic or declare no CRS."""
        return Grid(self._data).projection

    def assign_lonlat(self, crs: Crs | None = None, *, names: Sequence[str] = ("lon", "lat")) -> _Data:
        """A copy with the longitude and latitude of each point as coordinates, on the datum of the data's CRS.

        They are in degrees from Greenwich and have the two `names`, replacing any variables of those names. `crs`
        overrides the data's CRS.
        """
        grid = Grid(self._data, crs)
        lon, lat = grid.positions()
        added, (lon_name, lat_name) = {}, _two_names(names)
        for name, values in ((lon_name, lon), (lat_name, lat)):
            if name in self._data.dims and (grid.lies_on_map or values.dims != (name,)):
                raise GeoprojError(f"{name} is a dimension of the data: choose other names")
        if not grid.lies_on_map and (lat.chunks is None or lat_name in lat.dims) and (abs(lat) > 90).any():
            warn(SWAPPED)
        if not grid.lies_on_map and lat_name not in lat.dims:
            lat = lat.copy(data=lat.variable.where(abs(lat.variable) <= 90).data)
        lat = checked(grid, lat)
        bounds: dict[str, xr.Variable] = {}
        for name, values, source in zip((lon_name, lat_name), (lon, lat), grid.placing, strict=True):
            added[name] = values.variable
            if not grid.lies_on_map:
                added[name].attrs, more = _of_copy(grid, name, source)
                bounds |= more
        result = self._data.assign_coords(added | {n: v for n, v in bounds.items() if n in self._data.coords})
        return result.assign({n: v for n, v in bounds.items() if n not in result.coords}) if bounds else result

    def assign_xy(self, projection: Crs, crs: Crs | None = None, *, names: Sequence[str] = ("x", "y")) -> _Data:
        """A copy with each point's x and y on `projection` as coordinates, and their CRS as the coordinate `xy_crs`.

        The two `names` must be free. `crs` overrides the data's CRS. Like every projection, this shifts no datum.
        """
        target, grid = read_projection(projection), Grid(self._data, crs)
        x_name, y_name = _two_names(names)
        for name in (x_name, y_name):
            if name in self._data.dims or name in grid.variables:
                raise GeoprojError(f'the data already have {name}: pass other names, as in names=("east", "north")')
        _check_datum(grid, target)
        x, y = target.forward(*grid.positions())
        x = checked(grid, x, lambda lon, lat: target.forward(lon, lat)[0])
        mapping, reference = f"{x_name}{y_name}_crs", xr.Variable((), 0, reference_of(target).attributes())
        x.attrs[OWN_MAPPING] = y.attrs[OWN_MAPPING] = mapping
        return self._data.assign_coords({x_name: x.variable, y_name: y.variable, mapping: reference})

    def tissot(self, projection: Crs | None = None, fields: Fields = None, *, crs: Crs | None = None) -> xr.Dataset:
        """The distortion at each point: of `projection`, or else of the data's own.

        The result has a variable for each of the `fields`, by default all. `crs` overrides the data's CRS.
        """
        given = None if projection is None else read_projection(projection)
        grid = Grid(self._data, crs)
        if grid.system is None and given is not None and not grid.lonlat and Grid(self._data, given).lies_on_map:
            grid = Grid(self._data, given)  # x and y without a CRS can only be meant as this projection's
        positions, target = grid.positions(), given or grid.projection
        if target is None:
            raise GeoprojError('the data are not projected: name a projection, as in tissot("EPSG:3035")')
        results = dict(target.tissot(*positions, fields).items())
        first = next(iter(results))
        results[first] = checked(grid, results[first], lambda lon, lat: target.forward(lon, lat)[0])
        results = {name: self._placed(field) for name, field in results.items()}
        mapping = results[first].attrs.get("grid_mapping")
        return xr.Dataset(results if mapping is None else {**results, mapping: self._data[mapping]})

    def cell_area(self, crs: Crs | None = None) -> xr.DataArray:
        """The area of each cell on the ellipsoid in m². Its sides are the CF bounds, or else halfway between centres.

        `crs` overrides the data's CRS. Data without one are taken to lie on WGS 84.

        If a curvilinear grid has no bounds, each corner is estimated from the four centres around it. On a smooth grid
        the relative error of the area is about (cell size / Earth's radius)². These are the cells that `reproject`
        uses, so they end at gaps. With dask, each step in time of such a grid is one task.

        On a projected grid the areal scale is integrated, which loses accuracy in cells where the scale of the map
        becomes infinite or zero, such as at a satellite's horizon.
        """
        grid = Grid(self._data, crs)
        return self._placed(checked(grid, areas.cell_area(grid)))

    def to_true_north(
        self, u: str | xr.DataArray, v: str | xr.DataArray, crs: Crs | None = None
    ) -> tuple[xr.DataArray, xr.DataArray]:
        """(eastward, northward) of vectors with the components `u` along x and `v` along y. Lengths are kept.

        A component is a DataArray or the name of a variable. `crs` overrides the data's CRS.

        `u` counts toward greater x and `v` toward greater y, however the arrays are ordered. On a curvilinear grid
        without a projection, `u` runs along the x dimension and `v` points 90° to its left. That dimension is
        recognised by its `axis` attribute or by a name such as `x`, `nx`, `xi_rho` or `west_east`. Failing that it is
        the last one, with a warning if that runs north or south.

        On a map that is not conformal, north follows the meridian, and east is perpendicular to it on the map. CF's
        standard names change with the rotation, as from `x_wind` to `eastward_wind`. Quantities of pint come back in
        the unit of `u`. Plain arrays are not converted, and bring a warning if their `units` differ.
        """
        return vectors.turn(self._data, crs, (u, v), to_grid=False)

    def to_grid_north(
        self, eastward: str | xr.DataArray, northward: str | xr.DataArray, crs: Crs | None = None
    ) -> tuple[xr.DataArray, xr.DataArray]:
        """The components along x and y of vectors with the components `eastward` and `northward`.

        It is the inverse of `to_true_north`. `crs` overrides the data's CRS.
        """
        return vectors.turn(self._data, crs, (eastward, northward), to_grid=True)

    def _placed(self, result: xr.DataArray) -> xr.DataArray:
        """With the data's order of dimensions, and their coordinates and grid mapping."""
        variables = variables_of(self._data)
        on_grid = [field for field in fields_of(self._data) if set(result.dims) <= set(field.dims)]
        if on_grid:
            result = result.transpose(*(dim for dim in on_grid[0].dims if dim in result.dims))
        mapping = next((name for field in on_grid if (name := attribute(field, "grid_mapping")) in variables), None)
        kept = [name for name, v in variables.items() if name in self._data.coords and set(v.dims) <= set(result.dims)]
        result = result.assign_coords(self._data.coords.to_dataset()[kept].coords)
        if mapping is not None:  # as xarray has it: in the encoding for a coordinate, else among the attributes
            (result.encoding if mapping in self._data.coords else result.attrs)["grid_mapping"] = mapping
        return result


class DatasetAccessor(_Accessor[xr.Dataset]):
    """`Dataset.geoproj`, which importing geoproj adds to xarray. A DataArray has the same methods."""


class DataArrayAccessor(_Accessor[xr.DataArray]):
    """`DataArray.geoproj`. A DataArray cannot hold CF bounds, and holds a grid mapping only as a coordinate."""


def _two_names(names: Sequence[str]) -> tuple[str, str]:
    if not isinstance(names, tuple | list) or len(names) != 2 or names[0] == names[1]:
        raise GeoprojError(f"names must be a pair of different names, not {names!r}")
    return names[0], names[1]


def _of_copy(grid: Grid, name: str, source: Coordinate) -> tuple[dict[Any, Any], dict[str, xr.Variable]]:
    """The attributes of a stored longitude or latitude in degrees, and its bounds if they must change with it."""
    attrs, origin = source.quantity.attrs, str(source.variable.name)
    if name != origin:
        return attrs | {COPY_OF: origin}, {}
    is_changed = (source.factor, source.offset) != (1, 0)
    outdated = (
        (*PACKING, *MARKS, *RANGES, "actual_range") if is_changed or "scale_factor" in source.variable.attrs else ()
    )
    attrs = {key: value for key, value in source.variable.attrs.items() if key not in outdated} | attrs
    if not is_changed:
        return attrs, {}
    stored = stored_bounds(source.variable, grid.variables)
    bounds = {} if stored is None else {str(stored.name): source.converted(stored).variable}
    for variable in bounds.values():
        variable.attrs = {}
    return attrs | {COPY_OF: origin}, bounds


def _check_datum(grid: Grid, target: Projection) -> None:
    """Another ellipsoid under a named datum is the sure sign of a shift that matters."""
    own = grid.system if grid.system is None or isinstance(grid.system, pyproj.CRS) else grid.system.crs
    if own is None or target.crs is None or abs(grid.ellipsoid.a - target.ellipsoid.a) < 1:
        return
    first, second = (crs.datum.name if crs.datum else "unknown" for crs in (own, target.crs))
    if not any(name.lower().startswith(("unknown", "undefined")) for name in (first, second)):
        warn(f"the data are on the datum {first} and the projection on {second}, which is not shifted: use Transformer")
