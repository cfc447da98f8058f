"""A transformer that takes a short polynomial inside a box, and the exact way everywhere else."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from geoproj.arrays import containers, loops
from geoproj.arrays.hints import Out
from geoproj.arrays.loops import Array
from geoproj.arrays.memory import address
from geoproj.arrays.operation import Operation
from geoproj.arrays.pointwise import Pointwise
from geoproj.arrays.threads import share, threads_available
from geoproj.basics import validation
from geoproj.basics.ellipsoid import WGS84
from geoproj.basics.errors import GeoprojError, check_choice, quietly
from geoproj.basics.names import public
from geoproj.basics.quantities import Quantity, unit_size
from geoproj.basics.validation import Box
from geoproj.crs.definitions import ellipsoid_of, horizontal
from geoproj.transformer.base import BaseTransformer, Form, Work
from geoproj.transformer.plan import Plan

if TYPE_CHECKING:
    from geoproj.transformer.fitting_region import Found

_SHARED = ("description", "accuracy", "source", "target", "source_projection", "target_projection")
_SCALARS = frozenset({float, int, np.float64})
_STRIDE = 1 << 20  # points among which those that the fit left out are gathered for one exact call


@public
class FittedTransformer(BaseTransformer):
    """What `Transformer.fitted` returns. It has the methods of a `Transformer` for points, bounds and geometries."""

    exact: BaseTransformer
    """The transformer that it stands in for."""
    bounds: Box
    """The box in the source's coordinates. The inverse is fitted over the box around its image."""
    tolerance: float
    """What was asked for, in metres."""
    error: float
    """The most, in metres, by which a result in either direction differs from the exact one. It is 0 without a fit."""
    degrees: tuple[int | None, int | None]
    """The degrees of the polynomials of `transform` and `inverse`, or None for a direction that is exact."""

    _fits: tuple[Found | None, Found | None]
    _plan: Plan

    def __init__(self, exact: BaseTransformer, plan: Plan, bounds: Any, tolerance: float) -> None:
        from geoproj.transformer.fitting_region import find_fit  # late, as most jobs do without

        super().__init__()
        self.__dict__.update({name: getattr(exact, name) for name in _SHARED}, exact=exact, _plan=plan)
        box, tolerance = _read_bounds(bounds, plan), validation.positive("tolerance", tolerance)
        fits: list[Found | None] = [None, None]
        if not any(end.needs_z for end in plan.ends):
            # Points that take the polynomial raise no warning, so any that the exact way has for the box comes now.
            exact.transform(*np.meshgrid(np.linspace(box[0], box[2], 33), np.linspace(box[1], box[3], 33)))
            boxes = {False: box}
            with quietly(), suppress(GeoprojError):  # the box may have no image
                boxes[True] = exact.transform_bounds(*box, densify_pts=64)
            for backwards, (west, south, east, north) in boxes.items():
                if west < east and south < north and (metres := self._metres(not backwards)):
                    fits[backwards] = find_fit(plan, backwards, (west, south, east, north), metres, tolerance)
        error, degrees = max(fit.error if fit else 0.0 for fit in fits), tuple(fit and fit.degree for fit in fits)
        self.__dict__.update(bounds=box, tolerance=tolerance, error=error, degrees=degrees, _fits=tuple(fits))

    def _metres(self, of_target: bool) -> float:
        """The most that a unit of x or y can be. It is 0 for a pipeline that does not tell."""
        end, crs = self._plan.ends[of_target], self.target if of_target else self.source
        kind, size = unit_size(end.quantities[0].units) or ("", 0.0)
        if end.angles is not None:
            kind, size = "angle", max(map(abs, end.angles.to_degrees[:2]))
        if kind != "angle":
            return size
        own = self.target_projection if of_target else self.source_projection
        ellipsoid = own.ellipsoid if own else WGS84 if crs is None else ellipsoid_of(horizontal(crs))
        return math.radians(size) * max(ellipsoid.a**2 / ellipsoid.b, ellipsoid.b**2 / ellipsoid.a)

    def _work(self, form: Form) -> Work:
        exact: Any = self.exact._work(form)
        fit = None if form.has_z or form.has_epoch else self._fits[form.backwards]
        return exact if fit is None else _Shortcut(fit.operation, exact)

    def _axes(self) -> tuple[Quantity, Quantity]:
        return self.exact._axes()

    def __reduce__(self) -> tuple[Any, ...]:
        return FittedTransformer._restore, (self.exact, self.bounds, self.tolerance)

    @classmethod
    def _restore(cls, exact: Any, bounds: Box, tolerance: float) -> FittedTransformer:
        with quietly():
            return exact.fitted(bounds, tolerance)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FittedTransformer) and self.__reduce__() == other.__reduce__()

    def __hash__(self) -> int:
        return hash(self.__reduce__())

    def __repr__(self) -> str:
        return f"{self.exact!r}.fitted({self.bounds!r}, tolerance={self.tolerance!r})"


_restore = FittedTransformer._restore  # as pickles of format 1 call it


def _read_bounds(bounds: Any, plan: Plan) -> Box:
    try:
        west, south, east, north = (validation.number("bounds", value) for value in getattr(bounds, "bounds", bounds))
    except (TypeError, ValueError):
        raise GeoprojError(f"bounds must be four numbers (west, south, east, north), not {bounds!r}") from None
    if (angles := plan.ends[0].angles) is not None:
        east += 360 / abs(angles.to_degrees[0]) if east < west else 0.0
        if max(abs(south), abs(north)) * abs(angles.to_degrees[1]) > 90:
            raise GeoprojError(f"the bounds {bounds!r} lie beyond a pole: give them in the source's coordinates")
    if not (west < east and south < north):
        raise GeoprojError(f"bounds must be (west, south, east, north) with an area, not {bounds!r}")
    return west, south, east, north


class _Shortcut(Pointwise):
    """Runs the polynomial on all points, and then the exact way on those to which it gave NaN."""

    name = "transform"

    def __init__(self, fit: Operation, exact: Any) -> None:
        self._fit, self._exact, self._constants = fit, exact, address(fit.constants)
        self.inputs, self.outputs, self.alarms = exact.inputs, exact.outputs, exact.alarms

    def __reduce__(self) -> tuple[Any, ...]:
        return _Shortcut, (self._fit, self._exact)

    def token(self) -> tuple[Any, ...]:
        return *self._fit.token(), *self._exact.token()

    def __call__(self, x: Any, y: Any, out: Out = None, errors: str = "nan") -> tuple[Any, ...]:
        if out is None and errors == "nan":  # on small input, the general path would take longer than the loop
            if type(x) in _SCALARS and type(y) in _SCALARS:
                results, is_outside = self._fit.kernel.run_point(self._constants, (x, y))
                return self._exact(x, y) if is_outside else tuple(results)
            if loops.are_one_block((x, y)):
                outputs = np.empty(x.shape), np.empty(x.shape)
                self._warn(self.fill((x, y), outputs))
                return outputs
        check_choice("errors", errors, ("nan", "raise"))
        return containers.apply(self, (x, y), out, errors)

    def fill(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        shape = outputs[0].shape
        if not any(np.may_share_memory(first, second) for first in inputs for second in outputs):
            if not self._fit.fill(inputs, outputs):
                return 0
            if all(type(a) is np.ndarray and a.shape == shape and a.flags.c_contiguous for a in (*inputs, *outputs)):
                flat, alarms = [array.reshape(-1) for array in (*inputs, *outputs)], 0
                for start in range(0, outputs[0].size, _STRIDE):
                    x, y, *results = (array[start : start + _STRIDE] for array in flat)
                    alarms |= self._complete((x, y), results)
                return alarms
        values = [np.broadcast_to(array, shape) for array in inputs]
        masks = [np.broadcast_to(np.ma.getmask(array), shape) for array in inputs if type(array) is not np.ndarray]

        def work(block: tuple[Any, ...]) -> int:
            points = [np.array(array[block], np.float64, order="C").reshape(-1) for array in values]
            for mask in masks:
                points[0][mask[block].reshape(-1)] = points[1][mask[block].reshape(-1)] = np.nan
            results = [np.empty(points[0].size, array.dtype) for array in outputs]
            alarms = self._complete(points, results) if self._fit.fill(points, results) else 0
            for array, result in zip(outputs, results, strict=True):
                array[block] = result.reshape(array[block].shape)
            return alarms

        return share(work, loops.blocks(shape), min(threads_available(), outputs[0].size // loops.BLOCK))

    def _complete(self, points: Sequence[Array], results: Sequence[Array]) -> int:
        """Of flat arrays."""
        left = np.flatnonzero(np.isnan(results[0]))
        if left.size == results[0].size:
            return self._exact.fill(points, results)
        found = [np.empty(left.size, result.dtype) for result in results]
        alarms = self._exact.fill([array[left] for array in points], found) if left.size else 0
        for result, values in zip(results, found, strict=True):
            result[left] = values
        return alarms
