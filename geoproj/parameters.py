"""Frozen parameter classes whose fields are checked by their type and name."""

from __future__ import annotations

import dataclasses
from typing import Any, TypeVar, dataclass_transform

import numpy as np

from geoproj import validation
from geoproj.ellipsoid import BESSEL, GRS80, WGS84, check_ellipsoid
from geoproj.errors import GeoprojError, suggestion

_Class = TypeVar("_Class", bound=type)
_POSITIVE = frozenset({"k_0", "to_meter", "sphere_radius"})
FRAME_FIELDS = ("x_0", "y_0", "ellipsoid", "sphere_radius", "to_meter", "pm", "axis", "over")
_ELLIPSOID_NAMES = {WGS84: "WGS84", GRS80: "GRS80", BESSEL: "BESSEL"}


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(dataclasses.field,))
def parameters(cls: _Class) -> _Class:
    """Make a subclass of `Parameters` a frozen dataclass, keyword-only unless a field says otherwise."""
    dataclasses.dataclass(frozen=True, kw_only=True, repr=False)(cls)
    return cls


def fields_of(cls: Any) -> dict[str, dataclasses.Field[Any]]:
    return {field.name: field for field in dataclasses.fields(cls) if field.init}


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    name, kind = field.name, str(field.type)
    if value is None and kind.endswith("None"):
        return None
    if kind.startswith("float"):
        if name.startswith("lat_"):
            return validation.latitude(name, value)
        return validation.positive(name, value) if name in _POSITIVE else validation.number(name, value)
    if kind == "bool":
        if not isinstance(value, bool | np.bool_):
            raise GeoprojError(f"{name} must be True or False, not {value!r}")
        return bool(value)
    return check_ellipsoid(value) if kind == "Ellipsoid" else value


@parameters
class Parameters:
    """Immutable, hashable and picklable, with a `repr` that rebuilds it from the names in `geoproj`."""

    def __new__(cls, *args: Any, **given: Any) -> Any:
        for name in given.keys() - fields_of(cls).keys():
            raise TypeError(f"{cls.__name__} has no parameter {name!r}: {suggestion(name, fields_of(cls))}")
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name, field in fields_of(type(self)).items():
            self._set(name, _checked(field, getattr(self, name)))

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _given(self) -> dict[str, Any]:
        """The parameters that differ from their defaults."""
        fields = fields_of(type(self))
        return {name: getattr(self, name) for name, field in fields.items() if getattr(self, name) != field.default}

    def __repr__(self) -> str:
        def text(name: str, value: Any) -> str:
            return f"{name}={_ELLIPSOID_NAMES.get(value, value)}" if name == "ellipsoid" else f"{name}={value!r}"

        own_first = sorted(self._given().items(), key=lambda item: item[0] in FRAME_FIELDS)
        return f"{type(self).__name__}({', '.join(text(*item) for item in own_first)})"
