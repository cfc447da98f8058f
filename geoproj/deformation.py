"""The deformation of a map between two surfaces: its tensors, principal stretches and polar decomposition.

"Left" is the surface that is mapped and "right" its image.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Generic, Literal, TypeAlias, TypeVar, overload

import numpy as np

from geoproj.arrays.hints import Floats, Labelled, Plain, Scalar
from geoproj.arrays.kinds import is_a, is_lazy, real_array
from geoproj.arrays.operation import Operation
from geoproj.basics.errors import GeoprojError, check_choice
from geoproj.basics.quantities import LAT, LON, SWAPPED, Quantity
from geoproj.projections.base import Projection, mapping_of
from geoproj.projections.hints import ProjectionLike
from geoproj.projections.reading import projection as read_projection
from geoproj_kernels.distortion import deformation as kernels
from geoproj_kernels.maps.frame import traits

__all__ = ["Deformation", "between", "from_jacobian", "ground_to_grid", "of"]

Basis: TypeAlias = Literal["orthonormal", "coordinates"]
_Tensor = TypeVar("_Tensor")

_ENTRIES = [Quantity(name, name, "1") for name in ("jacobian", "left_metric", "right_metric") for _ in range(4)]
_CURVATURE = Quantity("curvature", "principal curvature", "m-1")
_AZIMUTH = Quantity("azimuth", "azimuth, clockwise from north", "degree")
_HEIGHT = Quantity("height", "height above the ellipsoid", "m")
_STRETCH = Quantity("stretch", "right length per left length", "1")
_FACTOR = Quantity("ground_to_grid", "grid length per length on the terrain", "1")
_Axes: TypeAlias = Mapping[str, Sequence[Any]]
_MATRIX = {"row": (0, 1), "column": (0, 1)}
_PRINCIPAL = {"principal": ("major", "minor")}
_NO_METRIC = "a metric that is not symmetric and positive definite gives NaN"


class Deformation(Generic[_Tensor]):
    """The deformation at some points. Get one from `of`, `between` or `from_jacobian`, which supply its `entries` and
    the `curvatures` of its surfaces.

    Each property is computed when it is read, as an array of shape (..., 2, 2) unless it says otherwise.

    It is NaN for a point that is not on the map, and where it has no finite value. On xarray input the new dimensions
    are `row`, `column` and `principal`, whose labels are "major" and "minor".
    """

    _curvatures: tuple[Any, ...] = ()

    def __init__(self, entries: Sequence[Any], curvatures: Sequence[Any] = ()) -> None:
        self._entries, self._curvatures = tuple(entries), tuple(curvatures)

    def __repr__(self) -> str:
        return f"<Deformation at points of shape {np.shape(self._entries[0])}>"

    def _tensor(self, name: str, axes: _Axes = _MATRIX) -> _Tensor:
        return self._computed(kernels.tensor, (), Quantity(name, name.replace("_", " "), "1"), axes)

    def _second_tensor(self, name: str, axes: _Axes = _MATRIX) -> _Tensor:
        if not self._curvatures:
            raise GeoprojError(f"{name} needs the curvature of both surfaces, which no Jacobian gives: use `of`")
        quantity = Quantity(name, name.replace("_", " "), "1" if axes is _PRINCIPAL else _CURVATURE.units)
        return self._computed(kernels.second_tensor, self._curvatures, quantity, axes)

    def _computed(self, formula: Any, curvatures: Sequence[Any], quantity: Quantity, axes: _Axes) -> _Tensor:
        inputs = [*_ENTRIES[: len(self._entries)], *[_CURVATURE] * len(curvatures)]
        operation = Operation(formula, quantity.name, inputs, [quantity] * 2 ** len(axes))
        result = operation.stacked(*self._entries, *curvatures, axes=axes, quantity=quantity)
        is_invariant = axes is _PRINCIPAL or quantity.name.endswith("curvature")
        if len(self._entries) > 4 and not is_invariant and _is_labelled(result):
            del result.attrs["units"]  # they are those of the coordinates
        return result

    @property
    def jacobian(self) -> _Tensor:
        """J: the derivatives of the right coordinates (rows) by the left ones (columns)."""
        return self._tensor("jacobian")

    @property
    def left_metric(self) -> _Tensor:
        """Gl, the first fundamental form of the left surface."""
        return self._tensor("left_metric")

    @property
    def right_metric(self) -> _Tensor:
        """Gr, the first fundamental form of the right surface."""
        return self._tensor("right_metric")

    @property
    def left_cauchy_green(self) -> _Tensor:
        """Cl = Jᵀ Gr J."""
        return self._tensor("left_cauchy_green")

    @property
    def right_cauchy_green(self) -> _Tensor:
        """Cr = J⁻ᵀ Gl J⁻¹."""
        return self._tensor("right_cauchy_green")

    @property
    def left_euler_lagrange(self) -> _Tensor:
        """El = (Cl - Gl)/2."""
        return self._tensor("left_euler_lagrange")

    @property
    def right_euler_lagrange(self) -> _Tensor:
        """Er = (Gr - Cr)/2."""
        return self._tensor("right_euler_lagrange")

    @property
    def stretches(self) -> _Tensor:
        """Of shape (..., 2): the greatest and least Λ with |Cl - Λ² Gl| = 0. The right ones are their reciprocals."""
        return self._tensor("stretches", _PRINCIPAL)

    @property
    def left_strains(self) -> _Tensor:
        """Of shape (..., 2): the Euler-Lagrange eigenvalues K with |El - K Gl| = 0, which are (Λ² - 1)/2."""
        return self._tensor("left_strains", _PRINCIPAL)

    @property
    def right_strains(self) -> _Tensor:
        """Of shape (..., 2): the Euler-Lagrange eigenvalues κ with |Er - κ Gr| = 0, which are (1 - 1/Λ²)/2."""
        return self._tensor("right_strains", _PRINCIPAL)

    @property
    def left_directions(self) -> _Tensor:
        """Fl, whose columns are the directions of `stretches`, with Flᵀ Gl Fl = I. North and east if they are equal."""
        return self._tensor("left_directions", {"row": (0, 1), **_PRINCIPAL})

    @property
    def right_directions(self) -> _Tensor:
        """Fr, the images of `left_directions`, with Frᵀ Gr Fr = I."""
        return self._tensor("right_directions", {"row": (0, 1), **_PRINCIPAL})

    @property
    def left_second_form(self) -> _Tensor:
        """Hl, the second fundamental form of the left surface, for its outward normal."""
        return self._second_tensor("left_second_form")

    @property
    def right_second_form(self) -> _Tensor:
        """Hr, the second fundamental form of the right surface. It is 0 on a plane."""
        return self._second_tensor("right_second_form")

    @property
    def left_curvature(self) -> _Tensor:
        """Gauss's curvature tensor -Hl Gl⁻¹, per metre. On an ellipsoid it is diag(1/N, 1/M)."""
        return self._second_tensor("left_curvature")

    @property
    def right_curvature(self) -> _Tensor:
        """Gauss's curvature tensor -Hr Gr⁻¹, per metre. On a sphere it is diag(1/r, 1/r)."""
        return self._second_tensor("right_curvature")

    @property
    def second_deformation(self) -> _Tensor:
        """The deformation tensor of the second kind, D = Jᵀ Hr J."""
        return self._second_tensor("second_deformation")

    @property
    def second_stretches(self) -> _Tensor:
        """Of shape (..., 2): the greatest and least Λ with |D - Λ² Hl| = 0."""
        return self._second_tensor("second_stretches", _PRINCIPAL)

    @overload
    def stretch(self, azimuth: Plain) -> _Tensor: ...
    @overload
    def stretch(self, azimuth: Labelled) -> Labelled: ...
    def stretch(self, azimuth: Any) -> Any:
        """The stretch of a line that runs `azimuth` degrees clockwise from the second left coordinate, north.

        It has the shape of the points, and is a float for a single one.
        """
        inputs = [*_ENTRIES[: len(self._entries)], _AZIMUTH]
        return Operation(kernels.stretch, None, inputs, [_STRETCH])(*self._entries, azimuth)[0]

    def polar(self) -> tuple[_Tensor, _Tensor]:
        """(R, S) with J = R S: R keeps lengths (Rᵀ Gr R = Gl), and S stretches along `left_directions`.

        R is a rotation, and mirrors if J does.
        """
        return self._tensor("rotation"), self._tensor("stretch_tensor")


def _is_labelled(array: Any) -> bool:
    return is_a(array, "xarray", "DataArray", "Variable")


def _surfaces(projection: Projection) -> kernels.Surfaces:
    mapping = mapping_of(projection)
    return kernels.Surfaces(mapping.frame, mapping.unit / mapping.frame.enlargement, mapping.target_radius)


@overload
def of(projection: ProjectionLike, lon: Plain, lat: Plain, *, basis: Basis = ...) -> Deformation[Floats]: ...
@overload
def of(
    projection: ProjectionLike, lon: Labelled | Plain, lat: Labelled | Plain, *, basis: Basis = ...
) -> Deformation[Labelled]: ...
def of(projection: ProjectionLike, lon: Any, lat: Any, *, basis: Basis = "orthonormal") -> Deformation[Any]:
    """The `Deformation` at `lon` and `lat` from the ground to the map of a `projection`, or to its sphere.

    The "orthonormal" `basis` is metres east and north on both sides. With "coordinates", the ground and a sphere have
    longitude and latitude in radians, and their metrics are in square metres.
    """
    check_choice("basis", basis, ("orthonormal", "coordinates"))
    formula, count = (kernels.in_coordinates, 12) if basis == "coordinates" else (kernels.in_orthonormal_frames, 4)
    surfaces = _surfaces(read_projection(projection))
    entries = Operation(formula, surfaces, (LON, LAT), _ENTRIES[:count], alarms=[SWAPPED])(lon, lat)
    ground = traits(surfaces.frame.shape).surface, surfaces.frame.e2, surfaces.semi_major
    left = Operation(kernels.curvatures, ground, [LAT], [_CURVATURE] * 2)(lat)
    right = 0.0 if surfaces.target_radius is None else 1 / surfaces.target_radius
    return Deformation(entries, (*left, right, right))


@overload
def between(source: ProjectionLike, target: ProjectionLike, lon: Plain, lat: Plain) -> Deformation[Floats]: ...
@overload
def between(
    source: ProjectionLike, target: ProjectionLike, lon: Labelled | Plain, lat: Labelled | Plain
) -> Deformation[Labelled]: ...
def between(source: ProjectionLike, target: ProjectionLike, lon: Any, lat: Any) -> Deformation[Any]:
    """The `Deformation` from the map of `source` to that of `target`, where both show `lon` and `lat`.

    Both have metres east and north as their basis. No datum is shifted.
    """
    maps = _surfaces(read_projection(source)), _surfaces(read_projection(target))
    entries = Operation(kernels.between, maps, (LON, LAT), _ENTRIES[:4], alarms=[SWAPPED])(lon, lat)
    left, right = (0.0 if surfaces.target_radius is None else 1 / surfaces.target_radius for surfaces in maps)
    return Deformation(entries, (left, left, right, right))


@overload
def from_jacobian(
    jacobian: Plain, left_metric: Plain | None = ..., right_metric: Plain | None = ...
) -> Deformation[Floats]: ...
@overload
def from_jacobian(
    jacobian: Labelled | Plain, left_metric: Labelled | Plain | None = ..., right_metric: Labelled | Plain | None = ...
) -> Deformation[Labelled]: ...
def from_jacobian(jacobian: Any, left_metric: Any = None, right_metric: Any = None) -> Deformation[Any]:
    """The `Deformation` of any map, from its `jacobian` and the `left_metric` and `right_metric` of its surfaces.

    Each has the shape (..., 2, 2), and they broadcast. A metric defaults to the identity.
    """
    entries = _entries_of("jacobian", jacobian)
    if left_metric is not None or right_metric is not None:
        for name, metric in (("left_metric", left_metric), ("right_metric", right_metric)):
            entries += kernels.IDENTITY if metric is None else _entries_of(name, metric)
    quantities = _ENTRIES[: len(entries)]
    return Deformation(Operation(kernels.checked, None, quantities, quantities, alarms=[_NO_METRIC])(*entries))


def _entries_of(name: str, matrix: Any) -> list[Any]:
    if not (_is_labelled(matrix) or is_lazy([matrix])):
        matrix = real_array(name, matrix)
    if tuple(matrix.shape[-2:]) != (2, 2):
        raise GeoprojError(f"{name} must have the shape (..., 2, 2), not {matrix.shape}")
    places = [(0, 0), (0, 1), (1, 0), (1, 1)]
    if _is_labelled(matrix):
        return [matrix.isel(dict(zip(matrix.dims[-2:], place, strict=True)), drop=True) for place in places]
    return [matrix[..., row, column] for row, column in places]


@overload
def ground_to_grid(
    projection: ProjectionLike, lon: Scalar, lat: Scalar, height: Scalar, azimuth: Scalar | None = ...
) -> float: ...
@overload
def ground_to_grid(
    projection: ProjectionLike, lon: Plain, lat: Plain, height: Plain, azimuth: Plain | None = ...
) -> Floats: ...
@overload
def ground_to_grid(
    projection: ProjectionLike,
    lon: Labelled | Plain,
    lat: Labelled | Plain,
    height: Labelled | Plain,
    azimuth: Labelled | Plain | None = ...,
) -> Labelled: ...
def ground_to_grid(projection: ProjectionLike, lon: Any, lat: Any, height: Any, azimuth: Any = None) -> Any:
    """The combined factor k·R/(R + h) of a `projection` at `lon` and `lat`.

    That is grid length per horizontal length at `height` metres above the ellipsoid. R is the Gaussian radius √(MN).
    k is the scale towards `azimuth` or, without one, the root of the areal scale; on a conformal map they are the same.
    """
    inputs, args = [LON, LAT, _HEIGHT], [lon, lat, height]
    if azimuth is not None:
        inputs, args = [*inputs, _AZIMUTH], [*args, azimuth]
    projection = read_projection(projection)
    if mapping_of(projection).has_own_surface:
        raise GeoprojError("ground_to_grid needs a map of the ellipsoid: for another surface, use of(...).stretch")
    return Operation(kernels.ground_to_grid, _surfaces(projection), inputs, [_FACTOR], alarms=[SWAPPED])(*args)[0]
