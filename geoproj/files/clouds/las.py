"""Streams the points of a LAS or LAZ file into another CRS. Only X, Y, Z and the CRS records change."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from geoproj.arrays.loops import Array
from geoproj.basics.errors import GeoprojError, warn
from geoproj.files.atomic import whole_or_nothing
from geoproj.files.clouds import crs_records
from geoproj.files.clouds.container import Container, Record
from geoproj.files.clouds.heights import METRE, Heights, flat_unit
from geoproj.files.clouds.quantisation import LARGEST, Quantisation, metres_in, quantisations
from geoproj.files.conversion import Conversion, Outcome
from geoproj.files.job import Job
from geoproj.files.loop import in_order
from geoproj.files.request import Request
from geoproj.files.tally import Tally
from geoproj.transformer.systems import read_system

CHUNK_POINTS = 1 << 17
_COMPRESSED_CHUNK_POINTS = 500_000  # LAZ has blocks of 50,000, which the cores share out
_INDEXES = ("copc", "LAStools", "qi", "entwine")  # the owners of records about where the points lie
Ranges = list[tuple[float, float]]


class _OverflowError(Exception):
    """The points reach further than the header said."""


def transform_cloud(request: Request, job: Job) -> Outcome:
    job.refuse("a point cloud", "x", "y", "z", "tissot", "geometry", "densify", "clip")
    cloud = _Cloud(request, replace(job, tolerance=None))  # points with heights are never fitted
    with whole_or_nothing(request.target) as draft:
        try:
            tally = cloud.write(draft, cloud.stated_quantisations())
        except _OverflowError:
            ranges = cloud.measured_ranges()
            cloud.conversion.uses.clear()
            tally = cloud.write(draft, cloud.quantisations(ranges))
    return Outcome(tally, cloud.conversion)


class _Cloud:
    def __init__(self, request: Request, job: Job) -> None:
        self._name, self._compresses = request.source, request.suffix == ".laz"
        self._file = file = Container(request.path)
        self._scales, self._offsets = file.header["scales"], file.header["offsets"]
        self._check()
        declared, heights = crs_records.declared([*file.before, *file.after], file.states_wkt, job.source_crs is None)
        if job.source_crs is None:
            declared = declared and _with_heights(declared, heights, job.target_crs)
        elif heights and (named := read_system(job.source_crs).crs) and len(named.axis_info) == 2:
            whole = _with_heights(named, heights, job.target_crs)
            job = job if whole is named else replace(job, source_crs=whole)
        self.conversion = Conversion(job, declared, request.source, has_z=True)
        crs = self.conversion.target.crs
        if crs is None:
            raise GeoprojError(f"LAS must state its CRS, and {self.conversion.target.name} cannot be written as one")
        self._states_wkt, self._crs_records = self._stated(crs, self._plan_heights(heights))
        self._moves_z = self._transforms_z or self._z_out != 1

    def _check(self) -> None:
        file, numbers = self._file, np.array([self._scales, self._offsets])
        if not ((np.abs(numbers) < 1e100).all() and (np.abs(numbers[0]) > 1e-100).all()):
            raise GeoprojError(f"{self._name} is damaged: its scales are {self._scales}, its offsets {self._offsets}")
        if file.header["waveforms_start"] and file.has_waveforms:
            raise GeoprojError(f"{self._name} holds waveforms, which cannot be kept: move them to a .wdp file first")
        if file.has_waveforms:
            warn("the directions of the waveforms (x_t, y_t, z_t) stay in the old CRS, and no .wdp file is copied")
        if any(record.owner in _INDEXES for record in (*file.before, *file.after)):
            warn("the file's spatial index or tiling (COPC or LAStools) would be wrong in the new CRS, and is left out")
        if file.surplus >= file.point_size:
            warn(f"{file.surplus:,} bytes follow the {file.count:,} points that the header counts, and are left out")

    def _plan_heights(self, declared: Heights | None) -> Heights | None:
        """Decide what becomes of z, and return what the output can say of it.

        The transformer takes z times `_z_in`, since without a third axis it expects metres. The output has its
        result if `_transforms_z`, and else the old z times `_z_out`.
        """
        source, target = self.conversion.source, self.conversion.target
        own, wanted = Heights.within(source.crs), Heights.within(target.crs)
        heights, usual = own or declared, flat_unit(source.crs)
        self._transforms_z = source.is_geocentric or target.is_geocentric or bool(own and wanted)
        self._z_in, self._z_out = (heights.unit.size if heights and not own else 1.0), 1.0
        if source.is_geocentric and not wanted:
            return Heights(METRE)
        if target.is_geocentric and not heights and usual.size != 1:
            warn(
                f"the file gives no unit for its heights, so they are taken to be in that of x and y, the {usual.name}"
            )
            self._z_in = usual.size
        if wanted and not self._transforms_z:
            self._z_out = heights.unit.size / wanted.unit.size if heights else 1.0
            change = "unchanged" if self._z_out == 1 else f"only converted to the {wanted.unit.name}"
            warn(f"the heights are {change}, as {source.name} does not say what they are: make <<source_crs>> compound")
        elif not (wanted or heights or usual.equals(flat_unit(target.crs))):
            warn(f"the heights are unchanged, so their unit may still be the {usual.name}")
        return (wanted if wanted.crs else None) if wanted else heights

    def _stated(self, crs: pyproj.CRS, heights: Heights | None) -> tuple[bool, list[Record]]:
        """Whether the CRS is stated as WKT, and its records."""
        file, minor = self._file, self._file.header["minor"]
        needs_wkt = file.format >= 6 or (minor >= 4 and file.states_wkt)
        if not needs_wkt and (keys := crs_records.as_keys(crs, heights)):
            return False, keys
        if minor < 4:
            warn(f"the output is LAS 1.4, because LAS 1.{minor} cannot state a CRS that has no EPSG code")
        return True, crs_records.as_wkt(crs, heights)

    def stated_quantisations(self) -> list[Quantisation]:
        """By the header's bounds, which spares reading the points twice."""
        if not self._file.count:
            return self.quantisations([(0.0, 0.0)] * 3)
        bounds = self._file.header["bounds"].T
        if (np.abs(bounds) < 1e100).all():
            grid = np.array(list(itertools.product(*np.linspace(bounds[0], bounds[1], 5).T))).T.copy()
            results = np.array(self._results(self.conversion.function, *grid))
            if np.isfinite(results).all():
                try:
                    return self.quantisations(_ranges(results))
                except GeoprojError:
                    pass
        raise _OverflowError

    def measured_ranges(self) -> Ranges:
        def work(points: Array, first: int) -> Ranges:
            return _ranges(self._transformed(points, first)[1])

        with closing(self._through(work)) as done:
            each = np.array(list(done))
        return list(zip(each[:, :, 0].min(axis=0).tolist(), each[:, :, 1].max(axis=0).tolist(), strict=True))

    def quantisations(self, ranges: Ranges) -> list[Quantisation]:
        conversion = self.conversion
        steps = [abs(scale) * metres_in(one) for scale, one in zip(self._scales, conversion.inputs, strict=True)]
        steps[2] *= self._z_in
        units = [metres_in(quantity) for quantity in conversion.outputs]
        if conversion.source.is_geocentric or conversion.target.is_geocentric:
            steps = [min(steps)] * 3
        flat = quantisations(min(steps[:2]), units[0], ranges[:2])
        if self._moves_z:
            return flat + quantisations(steps[2], units[2], ranges[2:])
        return [*flat, Quantisation(self._scales[2], self._offsets[2])]

    def write(self, path: Path, grid: Sequence[Quantisation]) -> Tally:
        def work(points: Array, first: int) -> tuple[Array, Array, list[Array]]:
            (inputs, results), stored = self._transformed(points, first), _coordinates(points)
            for axis, values, (scale, offset) in zip(stored[: 2 + self._moves_z], results, grid, strict=False):
                values -= offset
                values /= scale
                if max(values.max(), -values.min()) >= LARGEST:
                    raise _OverflowError
                axis[:] = np.rint(values, out=values)
            return points, np.transpose(_ranges(stored)), inputs

        before, after = (
            [one for one in records if not crs_records.is_about_crs(one) and one.owner not in _INDEXES]
            for records in (self._file.before, self._file.after)
        )
        names, records = "X, Y, Z" if self._moves_z else "X, Y", ([*self._crs_records, *before], after)
        tally = Tally([names], [names], "point")
        with (
            self._file.copy(path, np.transpose(grid), *records, self._compresses, self._states_wkt) as write,
            closing(self._through(work)) as done,
        ):
            for points, limits, inputs in done:
                write(points, limits)
                tally.add(inputs, {})
        return tally

    def _through(self, work: Callable[[Array, int], Any]) -> Generator[Any, None, None]:
        """`work` gets some points, and how many came before."""
        file = self._file
        size = _COMPRESSED_CHUNK_POINTS if self._compresses or file.is_compressed else CHUNK_POINTS
        size = min(size, (1 << 26) // file.point_size)
        pieces = ((len(points), partial(work, points, i * size)) for i, points in enumerate(file.points(size)))
        return in_order(pieces, file.count, " points", small=size == CHUNK_POINTS)

    def _results(self, function: Callable[..., Sequence[Array]], x: Array, y: Array, z: Array) -> Sequence[Array]:
        results = function(x, y, z if self._z_in == 1 else z * self._z_in)
        return results if self._transforms_z or not self._moves_z else (*results[:2], z * self._z_out)

    def _transformed(self, points: Array, first: int) -> tuple[list[Array], Sequence[Array]]:
        inputs = []
        for axis, scale, offset in zip(_coordinates(points), self._scales, self._offsets, strict=True):
            inputs.append(axis * scale)
            inputs[-1] += offset
        results = self._results(self.conversion.runner(), *inputs)
        for values in results:
            if not np.isfinite(values.sum()):
                index = int(np.argmin(np.isfinite(values)))
                raise GeoprojError(
                    f"point {first + index + 1:,} at ({inputs[0][index]:.12g}, {inputs[1][index]:.12g}) has no result, "
                    "and LAS cannot leave a coordinate empty: check the CRSs, or remove such points"
                )
        return inputs, results


def _ranges(results: Sequence[Array] | Array) -> Ranges:
    return [(float(values.min()), float(values.max())) for values in results]


def _coordinates(points: Array) -> Array:
    """X, Y and Z, as a view."""
    return points[:, :12].view("<i4").T


def _with_heights(crs: pyproj.CRS, heights: Heights | None, target: Any) -> pyproj.CRS:
    """With a third axis if the heights have a datum, and without one if they have none."""
    if heights is None or (len(crs.axis_info) > 2 and not crs.is_compound):
        return crs
    if heights.crs is not None:
        return crs if crs.is_compound else heights.added_to(crs)
    if not heights.is_ellipsoidal or len(read_system(target).anchor.axis_info) < 3:
        return crs.sub_crs_list[0] if crs.is_compound else crs
    solid = crs.to_3d().to_json_dict()
    solid.pop("id", None)
    solid.get("source_crs", solid)["coordinate_system"]["axis"][2]["unit"] = heights.unit.as_json()
    return pyproj.CRS.from_json_dict(solid)
