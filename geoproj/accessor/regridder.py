"""`Regridder`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal, TypeVar

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from geoproj.accessor import grids, map_files, warp_plan
from geoproj.accessor.regular import Labelled
from geoproj.accessor.variables import Data
from geoproj.accessor.warp_plan import Reprojection, WarpArguments
from geoproj.accessor.warp_results import carried_out
from geoproj.accessor.warp_sources import find_sources
from geoproj.basics.errors import GeoprojError, check_choice, quietly
from geoproj.basics.names import public
from geoproj.regrid.cells import Cells
from geoproj.regrid.engine import Regridding
from geoproj.regrid.weights import as_matrix
from geoproj.warp.values import METHODS

_Data = TypeVar("_Data", xr.Dataset, xr.DataArray)
_SAMPLES = 1024


@public
class Regridder:
    """The weights from one grid to another, kept for many variables, times and files.

    `source` and `target` are Datasets or DataArrays on grids of any kind, of which only the coordinates are read.
    `resampling` is a method of the accessor's `reproject` other than "cubic". `source_crs`, `area_of_interest`,
    `allow_fallback` and `epoch` are as there.

    Call it with the data to resample. Each result is divided by the weights of its valid cells, except in a "sum".
    Unlike `reproject`, it converts no elevations, and its "bilinear" reads no wider neighbourhood for larger cells.
    """

    resampling: str
    """The method that the weights were made for."""

    def __init__(
        self,
        source: xr.Dataset | xr.DataArray,
        target: xr.Dataset | xr.DataArray,
        resampling: Literal["nearest", "bilinear", "mode", "average", "sum"] = "average",
        *,
        source_crs: Any = None,
        area_of_interest: Any = None,
        allow_fallback: bool | None = None,
        epoch: float | None = None,
    ) -> None:
        check_choice("resampling", resampling, METHODS)
        own, other = _grid_of("source", source, source_crs), _grid_of("target", target)
        request = WarpArguments(area_of_interest=area_of_interest, allow_fallback=allow_fallback, epoch=epoch)
        warp = warp_plan.resampler(own.cells, other.cells, request)
        weights = Regridding(own.cells, other.cells, warp.transformer, warp.scale).weights(resampling)
        self._hold(own, other, resampling, as_matrix(weights, own.cells.size))

    def _hold(self, source: Labelled, target: Labelled, resampling: str, weights: csr_array) -> None:
        weights.sum_duplicates()  # this sorts the rows too, so that results have the same bits after a file
        self._source, self._target, self.resampling, self._weights = source, target, resampling, weights

    @property
    def weights(self) -> csr_array:
        """A row for each cell of the target and a column for each of the source, both in the order of reading.

        The rows add up to 1, or to 0 outside the source. For "sum", a column is the shares of its cell instead.
        """
        return self._weights

    def __call__(
        self,
        data: _Data,
        nodata: float | None = None,
        *,
        vectors: Sequence[str] | Sequence[Sequence[str]] | None = None,
        chunks: Any = None,
    ) -> _Data:
        """`data` on the target's grid. `nodata`, `vectors` and `chunks` are as for `reproject`.

        Data without coordinates need only have dimensions of the source's sizes. The result is lazy if the data are.
        """
        if not isinstance(data, xr.Dataset | xr.DataArray):
            raise GeoprojError(f"a Regridder takes a Dataset or DataArray, not {type(data).__name__}: see its weights")
        cells, target = self._source.cells, self._target.cells
        scale = (cells.size / max(int(np.count_nonzero(np.diff(self._weights.indptr))), 1)) ** 0.5
        warp = Regridding(cells, target, None, scale, dict.fromkeys(METHODS, self._weights))

        def planned(dataset: xr.Dataset, labels: Data) -> Reprojection:
            sources = find_sources(dataset, labels, self._on_source(labels), None, has_others=False)
            request = WarpArguments(resampling=self.resampling, nodata=nodata, vectors=vectors)
            return warp_plan.assign(
                dataset, sources, request, lambda *_: (self._target, lambda _: warp), converts_heights=False
            )

        return carried_out(data, planned, chunks)

    def _on_source(self, data: Data) -> Labelled:
        """The source, under the data's names for its dimensions."""
        source = self._source
        if (dims := grids.matching_dims(data, source)) is None:
            raise GeoprojError(f"the data have the sizes {dict(data.sizes)}, but the weights are for {source.sizes}")
        own = None
        with suppress(GeoprojError), quietly():
            own = grids.read_grid(data, None, dims)
        if own is not None and own.dims == dims[::-1] != dims:
            return (
                self._on_source(data.transpose(..., *dims, missing_dims="ignore"))
                if own.cells.raster is None
                else self._compared(own, own.dims)
            )
        return self._compared(own, dims) if own is not None and own.dims == dims else source._replace(dims=dims)

    def _compared(self, own: Labelled, dims: tuple[Any, ...]) -> Labelled:
        if own.steps or own.shape != self._source.shape or not _are_alike(own.cells, self._source.cells):
            raise GeoprojError(
                "the data lie on another grid than the weights are for, or in another order: make a Regridder for them"
            )
        return self._source._replace(dims=dims)

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """Write the weights and the two grids to `path`, in the map format of ESMF that xESMF and NCO read."""
        map_files.write(path, self._source, self._target, self.resampling, self._weights)

    @classmethod
    def open(
        cls,
        path: str | os.PathLike[str],
        source: xr.Dataset | xr.DataArray | None = None,
        target: xr.Dataset | xr.DataArray | None = None,
    ) -> Regridder:
        """From the map file at `path`, which `to_netcdf`, ESMF, xESMF, NCO or CDO wrote.

        `source` and `target` give the grids in place of the file. xESMF's files need them, since they hold none.
        """
        given = [
            None if data is None else _grid_of(name, data) for name, data in (("source", source), ("target", target))
        ]
        regridder = cls.__new__(cls)
        regridder._hold(*map_files.read(path, *given))
        return regridder

    def __repr__(self) -> str:
        sizes = self._source.sizes, self._target.sizes, self._weights.nnz
        return "<Regridder: {} from {} to {}, with {:,} weights>".format(self.resampling, *sizes)


def _grid_of(name: str, data: Any, crs: Any = None) -> Labelled:
    grid = grids.read_fixed(name, data, crs)
    if grid.columns is not None:
        raise GeoprojError(f"{name}: the longitudes jump across a gap at their seam, so roll them until they adjoin")
    return grid._replace(coords={name: variable.compute() for name, variable in grid.coords.items()})


def _are_alike(first: Cells, second: Cells) -> bool:
    """Whether a sample of their centres agree to a tenth of the way between neighbours."""
    step = (first.size // _SAMPLES + 1) | 1
    own, other = (first.sphere.vectors(*cells.lonlat(slice(0, -1, step))) for cells in (first, second))
    steps = np.linalg.norm(first.sphere.vectors(*first.lonlat(slice(1, None, step))) - own, axis=0)
    reach = 0.1 * np.percentile(steps[steps > 0], 25) if (steps > 0).any() else 0.0
    return not (np.linalg.norm(own - other, axis=0) > reach + 3e-7).any()
