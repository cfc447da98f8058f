"""The `reproject` method of the accessor."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Generic, Literal, TypeVar

import xarray as xr

Resampling = Literal["nearest", "bilinear", "cubic", "mode", "average", "sum"]
_Data = TypeVar("_Data", xr.Dataset, xr.DataArray)


class Reprojecting(Generic[_Data]):
    _data: _Data

    def reproject(
        self,
        crs: Any = None,
        resolution: float | Sequence[float] | None = None,
        shape: Sequence[int] | None = None,
        bounds: Sequence[float] | None = None,
        like: xr.Dataset | xr.DataArray | None = None,
        resampling: Resampling | Mapping[Hashable, Resampling] = "nearest",
        nodata: float | None = None,
        *,
        vectors: Sequence[str] | Sequence[Sequence[str]] | None = None,
        chunks: Any = None,
        source_crs: Any = None,
        area_of_interest: Any = None,
        allow_fallback: bool | None = None,
        epoch: float | None = None,
        grid: xr.Dataset | xr.DataArray | None = None,
    ) -> _Data:
        """The data on another grid, datum shift included. The result is lazy if the data are.

        `crs` is the target's CRS or projection, by default the data's own. `resolution` is the size of its cells, as
        one number or (x, y), and `bounds` is (left, bottom, right, top), both in that CRS's unit. `shape` is (rows,
        columns), in place of `resolution`. The defaults cover the data in square cells of about their own size. `like`
        is an object whose grid to take, of any kind, in place of all four. `grid` is the Dataset that describes the
        data's own grid, if they do not, as is usual for meshes.

        `resampling` is "nearest", "bilinear", "cubic", "average", "mode" or "sum", for all variables but categories. It
        may also be a mapping from names to methods, in which those left out get "nearest". "average" weighs by true
        area, and "sum" keeps the total and gives float64. `nodata` marks missing cells in the result, and in data that
        have no such mark of their own.

        `vectors` names a pair of components in a Dataset, or several pairs, to be turned to the axes of the target.
        `chunks` sets the target's chunks along rows and columns, and makes any result lazy. `source_crs` overrides the
        CRS that the data declare. `area_of_interest` and `allow_fallback` choose the datum shift, as in `Transformer`,
        and `epoch` is the decimal year of the coordinates.

        The extent follows these rules:

        - In degrees, a `left` above `right` crosses the antimeridian.
        - With a `resolution` and no `bounds`, the edges of cells lie on its multiples.
        - By default, a map without end, such as Mercator's, stops where areas are 134 times enlarged.
        - A small source across 180° stays in one piece on a cylindrical map, whose x then runs past the edge.
        - A target of over 10¹⁴ cells, or one many times larger than the earth, is refused.

        Without `nodata`, missing floats are NaN, unless they still have a `_FillValue` or `missing_value` among their
        attributes. Integers keep their own mark, or else get the greatest value of an unsigned type and the least of a
        signed one, with a warning if the source uses that value for valid data. Booleans have no missing value, and are
        False outside the source.

        Without `chunks`, a chunk holds, or when shrinking reads, about as many cells as a chunk of the source. Other
        dimensions keep their chunks. A lazy call reads no data, but it works out which chunks are needed. That takes a
        few seconds for a billion cells, and longer where positions have to be exact.
        """
        from geoproj.accessor.warp_plan import WarpArguments  # late, so that importing xarray stays quick
        from geoproj.accessor.warp_results import reproject

        target, shift = (crs, resolution, shape, bounds, like), (area_of_interest, allow_fallback, epoch)
        return reproject(
            self._data, WarpArguments(*target, resampling, nodata, vectors, source_crs, *shift, grid), chunks
        )

    def sample(
        self,
        x: Any,
        y: Any,
        crs: Any = 4326,
        resampling: Literal["nearest", "bilinear"] | Mapping[Hashable, Literal["nearest", "bilinear"]] = "bilinear",
        nodata: float | None = None,
        *,
        vectors: Sequence[str] | Sequence[Sequence[str]] | None = None,
        source_crs: Any = None,
        area_of_interest: Any = None,
        allow_fallback: bool | None = None,
        epoch: float | None = None,
        grid: xr.Dataset | xr.DataArray | None = None,
    ) -> _Data:
        """The values at the points `x`, `y` of `crs`, by default longitudes and latitudes. Lazy if the data are.

        The dimensions of DataArrays replace those of the grid, and plain lists give the dimension "point". A point
        outside the data is missing. The pairs in `vectors` come back as eastward and northward. `resampling`, `nodata`,
        `source_crs`, `area_of_interest`, `allow_fallback`, `epoch` and `grid` are as for `reproject`.
        """
        from geoproj.accessor.sampling import sample
        from geoproj.accessor.warp_plan import WarpArguments

        rest = (resampling, nodata, vectors, source_crs, area_of_interest, allow_fallback, epoch, grid)
        return sample(self._data, x, y, crs, WarpArguments(None, None, None, None, None, *rest))
