"""GeoZarr's conventions `spatial:`, which places the cells of an array, and `proj:`, which names its CRS."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from geoproj.accessor.variables import Data, fields_of
from geoproj.basics.errors import GeoprojError

REGISTRY = "zarr_conventions"
_CONVENTIONS = {
    "proj": "f17cb550-5864-4468-aeb7-f3180cfb622f",
    "spatial": "689b58e2-cf7b-45e0-9fff-9cfc0883d6b4",
}
_FIRST_CENTRE = {"pixel": 0.5, "node": 0.0}  # by the registration


def with_axes(data: Data) -> Data:
    """With the coordinates that `spatial:transform` gives. Stored ones go first, since they follow a selection."""
    for field in fields_of(data):
        attrs = {**data.attrs, **field.attrs}  # an array inherits from its group
        if "spatial:transform" not in attrs or field.ndim < 2:
            continue
        dims = tuple(np.ravel(attrs.get("spatial:dimensions", field.dims)).tolist()[-2:])
        is_placed = any(v.ndim and {*v.dims} <= {*dims} for v in data.coords.values())
        if len(dims) == 2 and {*dims} <= {*field.dims} and not is_placed:
            data = data.assign_coords(_centres(attrs, dims, [field.sizes[dim] for dim in dims]))
    return data


def _centres(attrs: Mapping[Any, Any], dims: Sequence[Hashable], shape: list[int]) -> dict[Hashable, xr.Variable]:
    kind, registration = attrs.get("spatial:transform_type", "affine"), attrs.get("spatial:registration", "pixel")
    if kind != "affine" or str(registration) not in _FIRST_CENTRE:
        raise GeoprojError(f"only an affine spatial:transform of pixels or nodes is read, not {kind}, {registration}")
    try:
        a, b, c, d, e, f = terms = np.array(attrs["spatial:transform"], float).reshape(6)
    except (TypeError, ValueError):
        terms = np.array(np.nan)
    if not np.isfinite(terms).all() or a * e == b * d:
        raise GeoprojError(f"spatial:transform must be six numbers that span a plane, not {attrs['spatial:transform']}")
    if (stated := np.ravel(attrs.get("spatial:shape", shape)).tolist()[-2:]) != shape:
        raise GeoprojError(
            f"spatial:transform is for the shape {stated}, and the data have {shape}: "
            "assign their coordinates before you select a part"
        )
    row, column = (
        xr.Variable((dim,), np.arange(size) + _FIRST_CENTRE[registration])
        for dim, size in zip(dims, shape, strict=True)
    )
    if b or d:
        coords: dict[Hashable, xr.Variable] = {"yc": e * row + d * column + f, "xc": b * row + a * column + c}
    else:
        coords = {dims[0]: e * row + f, dims[1]: a * column + c}
    for variable, axis in zip(coords.values(), "YX", strict=True):
        variable.attrs = {"axis": axis}
    return coords


def other_conventions(attrs: Mapping[Any, Any]) -> list[Any]:
    """The entries of the registry, without those of the two conventions that describe the grid."""
    entries, ours = attrs.get(REGISTRY), [*_CONVENTIONS.values()]
    return [
        entry
        for entry in (entries if isinstance(entries, list) else ())
        if not isinstance(entry, dict)
        or not (entry.get("uuid") in ours or str(entry.get("name")).rstrip(":") in _CONVENTIONS)
    ]


def described(
    attrs: Mapping[str, Any], wkt: str | None, geotransform: Sequence[float] | None, sizes: Mapping[Any, int]
) -> dict[str, Any]:
    """The attributes of an array, with both conventions added. `geotransform` is in GDAL's order."""
    if geotransform is None:
        return dict(attrs)
    c, a, b, f, d, e = map(float, geotransform)
    height, width = map(int, sizes.values())
    corners = [(column, row) for column in (0, width) for row in (0, height)]
    x, y = [a * i + b * j + c for i, j in corners], [d * i + e * j + f for i, j in corners]
    added: dict[str, Any] = {
        "spatial:dimensions": list(map(str, sizes)),
        "spatial:shape": [height, width],
        "spatial:transform": [a, b, c, d, e, f],
        "spatial:bbox": [min(x), min(y), max(x), max(y)],
        "spatial:registration": "pixel",
    }
    if wkt is not None:
        code = pyproj.CRS(wkt).to_json_dict().get("id")
        added |= {"proj:code": f"{code['authority']}:{code['code']}"} if code else {"proj:wkt2": wkt}
    entries = [
        {
            "name": name,
            "uuid": uuid,
            "schema_url": f"https://raw.githubusercontent.com/zarr-conventions/{name}/refs/tags/v0.1/schema.json",
        }
        for name, uuid in _CONVENTIONS.items()
        if any(key.startswith(f"{name}:") for key in added)
    ]
    return {**attrs, **added, REGISTRY: other_conventions(attrs) + entries}
