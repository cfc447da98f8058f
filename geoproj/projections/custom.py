"""A user's own projection, from its forward formula alone."""

from __future__ import annotations

import dataclasses
import math
import traceback
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geoproj.arrays.loops import Array
from geoproj.basics import validation
from geoproj.basics.errors import GeoprojError
from geoproj.basics.names import public
from geoproj.basics.parameters import parameters
from geoproj.basics.validation import Box
from geoproj.projections.base import Projection
from geoproj_kernels.earth.angles import HALF_PI
from geoproj_kernels.maps.frame import Shape
from geoproj_kernels.numbers import recording
from geoproj_kernels.projections.custom import SEED_NODES, Custom, Formula, Seeds, Squeeze

_COLUMNS, _ROWS = 120, 60  # of the sample that the starts of the inverse come from
_CHECK_EVERY = 29  # of these samples; prime, so that the checks spread over rows and columns


@public
@parameters
class CustomProjection(Projection):
    """The projection of `formula(lam, phi, **coefficients) -> (x, y)`, written with `geoproj.maths`.

    `lam` (from `lon_0`) and `phi` are in radians, and x and y in semi-major axes. NaN means that a point is not on the
    map. `coefficients` maps names to numbers that can change without a new compilation. `domain` = (west, south, east,
    north) in degrees limits the map. No two points may land on the same place, except on the map's outline.

    The other parameters are those of every projection, except that `over` is not available.
    """

    formula: Callable[..., Any] = dataclasses.field(kw_only=False)
    coefficients: Any = ()
    domain: Box | None = None

    def __post_init__(self) -> None:
        try:
            given = dict(self.coefficients)
        except (TypeError, ValueError):
            raise GeoprojError(f"coefficients must map names to numbers, not {self.coefficients!r}") from None
        checked = {str(name): validation.number(f"the coefficient {name}", value) for name, value in given.items()}
        self._set("coefficients", tuple(sorted(checked.items())))
        self._set("formula", _recorded(self.formula, dict(self.coefficients)))
        if self.domain is not None:
            self._set("domain", validation.box("domain", self.domain))
        super().__post_init__()

    def _domain(self) -> Box:
        return self.domain or super()._domain()

    def _limits(self) -> Box:
        west, south, east, north = self._domain()
        half = (east - west) / 2
        middle = 0.0 if half > 180 - 1e-9 else math.remainder(west + half - self._meridian(), 360)
        if abs(middle) + half > 180 + 1e-9:
            raise ValueError("the domain reaches across the map's cut, opposite lon_0: move lon_0 towards its middle")
        # The margin covers the rounding of lon - lon_0 on the domain's own edge.
        west, east = max(middle - half - 1e-13, -180.0), min(middle + half + 1e-13, 180.0)
        return math.radians(west), math.radians(south), math.radians(east), math.radians(north)

    def _shape(self, flattening: float) -> Shape:
        if self.over:
            raise ValueError("over is not available: the inverse looks only within 180° of lon_0")
        assert isinstance(self.formula, recording.Recording)
        formula = Formula(self.formula, tuple(value for _, value in self.coefficients), self._limits())
        with np.errstate(all="ignore"):
            formula = formula._replace(far_poles=(_is_far(formula, -1.0), _is_far(formula, 1.0)))
            lam, phi, x, y, area = _sample(formula)
            shape = Custom(formula, _seeds(lam, phi, x, y), _is_seamless(formula))
            self._check_one_to_one(shape, lam, phi, x, y, area)
        return shape

    def _check_one_to_one(self, shape: Custom, lam: Array, phi: Array, x: Array, y: Array, area: Array) -> None:
        """Otherwise the inverse would have to guess."""

        def place(lam: float, phi: float) -> str:
            return f"({math.remainder(math.degrees(lam) + self._meridian(), 360):.4g}, {math.degrees(phi):.4g})"

        cure = "hide the rest with geoproj.maths.only_if, or give a domain"
        if area.min() < 0 < area.max():
            first, second = (place(lam[i], phi[i]) for i in (area.argmin(), area.argmax()))
            raise ValueError(f"the map of {self.formula!r} folds over between {first} and {second}: {cure}")
        lam, phi, x, y = (values[::_CHECK_EVERY] for values in (lam, phi, x, y))
        lam_back, phi_back = shape.inverse(x, y)
        for i in np.flatnonzero(np.hypot(lam_back - lam, phi_back - phi) > 1e-4)[:1]:
            first, second = place(lam[i], phi[i]), place(lam_back[i], phi_back[i])
            raise ValueError(f"{self.formula!r} maps {first} and {second} to the same point: {cure}")


def _recorded(formula: Any, coefficients: Mapping[str, float]) -> recording.Recording:
    names = ("lam", "phi", *coefficients)
    if isinstance(formula, recording.Recording):
        if formula.inputs != names:
            raise GeoprojError(f"{formula!r} has the coefficients {list(formula.inputs[2:])}, not {list(coefficients)}")
        return formula
    if not callable(formula):
        raise GeoprojError(f"formula must be a function of (lam, phi) that returns (x, y), not {formula!r}")
    name = getattr(formula, "__name__", "formula")

    def call(lam: Any, phi: Any, *values: Any) -> Any:
        return formula(lam, phi, **dict(zip(coefficients, values, strict=True)))

    try:
        return recording.record(name, call, names)
    except TypeError as error:
        lines = [
            f" (line {line} of {frame.f_code.co_name})"
            for frame, line in traceback.walk_tb(error.__traceback__)
            if not frame.f_globals.get("__name__", "").startswith(("geoproj", "numpy"))
        ]
        raise GeoprojError(f"cannot use the formula {name}{lines[-1] if lines else ''}: {error}") from error


def _evaluate(formula: Formula, lam: Any, phi: Any) -> tuple[Array, ...]:
    lam, phi = np.broadcast_arrays(lam, phi)
    return np.broadcast_arrays(lam, *formula.at(lam, phi)[0])[1:]


def _is_far(formula: Formula, pole: float) -> bool:
    """Whether the steps on the map fail to shrink as the distance from the pole falls a hundredfold, and again."""
    lam = np.linspace(formula.limits[0], formula.limits[2], 9)[:, np.newaxis]
    x, y, *_ = _evaluate(formula, lam, pole * (HALF_PI - np.array([1e-2, 1e-4, 1e-6])))
    first, second = np.hypot(np.diff(x), np.diff(y)).T
    return bool(np.any(second > np.maximum(0.99 * first, 1e-6)))


def _is_seamless(formula: Formula) -> bool:
    x, y, *_ = _evaluate(formula, np.array([[-math.pi], [math.pi]]), np.linspace(*formula.limits[1::2], _ROWS)[1:-1])
    gaps = np.hypot(x[0] - x[1], y[0] - y[1]) / (1 + np.hypot(x[0], y[0]))
    return bool(np.any(gaps < 1e-12) and not np.any(gaps > 1e-9))


def _sample(formula: Formula) -> tuple[Array, ...]:
    """λ, φ, x, y and the Jacobian's determinant, at those centres of a grid's cells that have an image."""
    west, south, east, north = formula.limits
    centres = np.linspace(west, east, 2 * _COLUMNS + 1)[1::2], np.linspace(south, north, 2 * _ROWS + 1)[1::2]
    lam, phi = (values.ravel() for values in np.meshgrid(*centres))
    x, y, p, r, q, s = _evaluate(formula, lam, phi)
    area = p * s - q * r
    is_regular = np.isfinite(x + y) & (abs(area) > 1e-12 * (abs(p * s) + abs(q * r)))
    if np.count_nonzero(is_regular) < 10:
        raise ValueError(
            f"{formula.recording!r} maps almost no area: check it, or give the small domain that it covers"
        )
    return tuple(values[is_regular] for values in (lam, phi, x, y, area))


def _seeds(lam: Array, phi: Array, x: Array, y: Array) -> Seeds:
    low, centre, high = np.quantile([x, y], (0.1, 0.5, 0.9), axis=1)
    squeeze = Squeeze(*centre.tolist(), *(0.6 * (high - low)).tolist())
    nodes = np.indices((SEED_NODES, SEED_NODES))[::-1].reshape(2, -1).T
    nearest = KDTree(np.column_stack(squeeze.of(x, y)), balanced_tree=False).query(nodes)[1]
    return Seeds(lam[nearest], phi[nearest], squeeze)
