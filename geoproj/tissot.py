"""The result of `Projection.tissot`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from geoproj.errors import GeoprojError, check_choice
from geoproj.quantities import TISSOT_FIELDS


def field_names(fields: str | Iterable[str] | None) -> tuple[str, ...]:
    """The chosen fields, checked, in their standard order."""
    if fields is None:
        return tuple(TISSOT_FIELDS)
    names = [fields] if isinstance(fields, str) else list(fields)
    if not names:
        raise GeoprojError("fields is empty: name at least one, or pass None for all")
    for name in names:
        check_choice("Tissot field", name, TISSOT_FIELDS)
    return tuple(name for name in TISSOT_FIELDS if name in names)


class Tissot(Mapping[str, Any]):
    """Distortion fields, as attributes and as a mapping: `xarray.Dataset(t)` and `pandas.DataFrame(dict(t))` work."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.__dict__.update(fields)

    def __getattr__(self, name: str) -> Any:
        if name in TISSOT_FIELDS:
            raise AttributeError(f"{name} was not computed: add it to `fields`")
        raise AttributeError(f"there is no Tissot field {name!r}")

    def __getitem__(self, name: str) -> Any:
        return self.__dict__[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dict__)

    def __len__(self) -> int:
        return len(self.__dict__)

    def __repr__(self) -> str:
        return f"Tissot({', '.join(f'{name}={value!r}' for name, value in self.items())})"
