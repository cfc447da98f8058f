"""Images by GDAL and netCDF files by xarray. Each warped cell must have the value of the cell that holds its centre."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import rasterio
import xarray as xr

from corpus_checks.trial import STAND_IN, Trial, attempt, by_pyproj, mislabelled, misplaced, options_for

_SAMPLE, _SLACK = 4000, 0.02  # cells that are compared, and the share of a cell by which a centre may be off
_NAMES = {"x": "x lon longitude rlon grid_longitude", "y": "y lat latitude rlat grid_latitude"}


class Grid(NamedTuple):
    """The centres of its columns and of its rows."""

    crs: Any
    x: np.ndarray
    y: np.ndarray
    steps: tuple[float, float] = (0.0, 0.0)  # needed only for a single column or row

    def cells(self, x: np.ndarray, y: np.ndarray, slack: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The rows and columns, or -1, of the points when they are pushed a little in each direction."""
        turn = 360 * pyproj.CRS(self.crs).is_geographic
        for down, across in itertools.product((-slack, slack), repeat=2):
            yield _index(self.y, self.steps[1], y, down, 0), _index(self.x, self.steps[0], x, across, turn)


def _index(centres: np.ndarray, step: float, values: np.ndarray, push: float, turn: float) -> np.ndarray:
    centres = np.unwrap(centres, period=turn) if turn and len({*np.sign(np.diff(centres))}) > 1 else centres
    order = np.argsort(centres)
    padded = np.pad(centres[order], 1, "reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2 if len(centres) > 1 else centres + np.array([-step, step]) / 2
    values = values + push * np.diff(edges).mean()
    values = (values - edges[0]) % turn + edges[0] if turn else values
    return np.append(order, -1)[np.searchsorted(edges, values) - 1]


def _resampled_wrongly(name: str, source: Grid, old: np.ndarray, target: Grid, new: np.ndarray) -> Iterator[str]:
    """The values end in rows and columns, and are NaN where they are missing."""
    if old.shape[:-2] != new.shape[:-2]:
        yield f"{name} has the shape {new.shape}, from {old.shape}"
        return
    rng = np.random.default_rng(0)
    rows, columns = (rng.integers(size, size=_SAMPLE) for size in new.shape[-2:])
    x, y = by_pyproj(target.crs, source.crs, target.x[columns], target.y[rows])
    # Beyond the edge of a map PROJ may find a point too, but not one that leads back.
    is_off = ~(abs(by_pyproj(source.crs, target.crs, x, y)[0] - target.x[columns]) < np.ptp(target.x) / 100)
    found, fits = new[..., rows, columns], False
    for row, column in source.cells(x, y, _SLACK):
        expected = np.where((row < 0) | (column < 0), np.nan, old[..., row, column])
        fits |= np.isclose(found, expected, rtol=1e-6, atol=0, equal_nan=True) | (is_off & np.isnan(found))
    if not np.all(fits):
        yield f"{name}: {np.mean(~fits):.2%} of the cells differ, as {found[~fits][0]} from {expected[~fits][0]}"
    rows, columns = (rng.integers(size, size=_SAMPLE) for size in old.shape[-2:])
    x, y = by_pyproj(source.crs, target.crs, source.x[columns], source.y[rows])
    is_held = np.any([(row >= 0) & (column >= 0) for row, column in target.cells(x, y, 0.5)], axis=0)
    if (is_lost := np.isfinite(x) & ~is_held).any():
        yield f"{name}: {is_lost.mean():.2%} of the source lies outside the output"


def _image(path: Path) -> tuple[Grid, np.ndarray]:
    with rasterio.open(path) as image:
        place = image.transform
        if place.b or place.d or image.gcps[0] or image.rpcs:
            raise NotImplementedError("only grids that follow their axes are compared")
        x, y = place.c + place.a * (np.arange(image.width) + 0.5), place.f + place.e * (np.arange(image.height) + 0.5)
        bands = [i + 1 for i, kind in enumerate(image.colorinterp) if kind.name != "alpha"]
        values = image.read(bands, masked=True).astype(float).filled(np.nan)
        return Grid(image.crs.to_wkt() if image.crs else None, x, y, image.res), values


def image_trial(path: Path) -> Trial:
    grid = attempt(lambda: _image(path)[0])
    options = options_for(grid.crs) if grid else {"crs": "EPSG:4326"}

    def differences(out: Path) -> Iterator[str]:
        (source, old), (target, new) = _image(path), _image(out)
        yield from mislabelled("the output", target.crs, options["crs"])
        yield from _resampled_wrongly("the image", source._replace(crs=source.crs or STAND_IN), old, target, new)

    return Trial("warp", ".tif", options, differences)


def _opened(path: Path) -> xr.Dataset:
    return xr.load_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)


def _axes(data: xr.Dataset) -> list[str]:
    """The names of x and y."""

    def fits(name: Any, axis: str) -> bool:
        said = str(name), *(str(data[name].attrs.get(key)) for key in ("standard_name", "axis"))
        is_count = "_grid_index" in said[1]  # as in ROMS, whose places are longitudes and latitudes in 2D
        return not is_count and bool(
            {word.lower() for word in said} & {*_NAMES[axis].split(), f"projection_{axis}_coordinate"}
        )

    names = [next((str(name) for name in data.indexes if fits(name, axis)), "") for axis in "xy"]
    if not all(names):
        raise NotImplementedError("only grids that follow their axes are compared")
    return names


def _mapping(data: xr.Dataset) -> pyproj.CRS | None:
    marks = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
    stated = (pyproj.CRS.from_cf(one.attrs) for one in data.variables.values() if marks & one.attrs.keys())
    return next(stated, None)


def _grid(data: xr.Dataset) -> Grid:
    x, y = (
        data[name].to_numpy().astype(float) * (1000 if data[name].attrs.get("units") == "km" else 1)
        for name in _axes(data)
    )
    is_in_degrees = _axes(data)[0].lower().startswith("lon") or "degree" in data[_axes(data)[0]].attrs.get("units", "")
    return Grid(_mapping(data) or ("EPSG:4326" if is_in_degrees else None), x, y)


def _options(path: Path) -> dict[str, str]:
    grid = attempt(lambda: _grid(_opened(path)))
    return options_for(grid.crs) if grid else {"crs": "EPSG:8857"}


def _values(data: xr.Dataset, name: Any) -> np.ndarray:
    """Those outside the valid range are missing too, which xarray does not heed."""
    variable = data[name].transpose(..., *reversed(_axes(data)))
    attrs, values = variable.attrs, variable.to_numpy().astype(float)
    valid = attrs.get("valid_range", [attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)])
    if variable.encoding.keys() & {"scale_factor", "add_offset"} or np.ndim(valid) != 1 or isinstance(valid[0], str):
        return values
    return np.where((values >= valid[0]) & (values <= valid[1]), values, np.nan)


def warp_trial(path: Path) -> Trial:
    return Trial("warp", ".nc", options := _options(path), partial(_warp_differences, path, options["crs"]))


def _warp_differences(path: Path, crs: str, out: Path) -> Iterator[str]:
    old, new = _opened(path), _opened(out)
    axes, source, target = {*_axes(old)}, _grid(old), _grid(new)
    yield from mislabelled("the output", target.crs, crs)
    for name, variable in old.variables.items():
        is_position = variable.attrs.get("standard_name") in ("longitude", "latitude") or name in ("lon", "lat")
        if not axes & {*variable.dims}:
            is_mapping = variable.attrs.keys() & {"grid_mapping_name", "crs_wkt", "spatial_ref"}
            if not is_mapping and not (name in new.variables and variable.equals(new.variables[name])):
                yield f"{name} is lost or has changed"
        elif axes <= {*variable.dims} and not is_position:
            if name not in new.variables:
                yield f"{name} is lost"
            else:
                known = source._replace(crs=source.crs or STAND_IN)
                yield from _resampled_wrongly(str(name), known, _values(old, name), target, _values(new, name))


def dataset_trial(path: Path) -> Trial:
    return Trial("transform", ".nc", options := _options(path), partial(_dataset_differences, path, options["crs"]))


def _dataset_differences(path: Path, crs: str, out: Path) -> Iterator[str]:
    old, new = _opened(path), _opened(out)
    for name, variable in old.variables.items():
        if name not in new.variables or not variable.equals(new.variables[name]):
            yield f"{name} is lost or has changed"
    added = [new[name] for name in new.variables if name not in old.variables and new[name].ndim]
    if grid := attempt(lambda: _grid(old)):
        source, points = grid.crs or STAND_IN, np.meshgrid(grid.x, grid.y)
        found = [one.transpose(*reversed(_axes(old))).to_numpy().ravel() for one in added]
    else:
        source, points = "EPSG:4326", [_angles(old, word, added[0]) for word in ("lon", "lat")]
        found = [one.to_numpy().ravel() for one in added]
    yield from misplaced("the grid", found, by_pyproj(source, crs, *(one.ravel() for one in points)), crs)


def _angles(data: xr.Dataset, word: str, like: xr.DataArray) -> np.ndarray:
    """The only longitudes or latitudes that have these dimensions."""
    fitting = [
        one
        for name, one in data.variables.items()
        if one.dims == like.dims and word in f"{name} {one.attrs.get('standard_name')}".lower()
    ]
    if len(fitting) != 1:
        raise NotImplementedError("the coordinates cannot be told apart, so the new ones are not compared")
    values = fitting[0].to_numpy().astype(float)
    units = fitting[0].attrs.get("units", "radian" if "on_a_sphere" in data.attrs else "")  # as MPAS specifies
    return np.degrees(values) if units.startswith("rad") else values
