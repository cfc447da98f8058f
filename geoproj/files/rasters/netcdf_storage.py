"""Reads, copies and extends netCDF files at the level of storage."""

from __future__ import annotations

import json
import math
import re
import shutil
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from geoproj.accessor.geozarr import REGISTRY
from geoproj.basics.errors import GeoprojError
from geoproj.files.rasters.stored import (
    Block,
    StoredArray,
    StoredGroup,
    cannot_keep,
    contents,
    exactly,
    label,
    without_void_fill,
)

# By the file's signature: the greatest offset of a variable, and the greatest size of one.
_CLASSIC_LIMITS = {b"CDF\x01": (2**31 - 2**24, 2**31 - 4), b"CDF\x02": (2**63, 2**32 - 4), b"CDF\x05": (2**63, 2**63)}
_TYPED_LIKE_THE_DATA = ("missing_value", "valid_range", "valid_min", "valid_max", "flag_values", "flag_masks")
_LIBRARY_STAMP = "_NCProperties"  # the version of the library that wrote the file, which each writes anew
_ROOM = "geoproj_room"


@contextmanager
def _opened(path: str | Path, mode: str) -> Iterator[tuple[Any, list[str]]]:
    """The file, and the names of the variables whose types netCDF4 skips."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        file = netCDF4.Dataset(Path(path).absolute(), mode)  # type: ignore[arg-type]
    try:
        yield file, [name for warning in caught for name in re.findall("variable '(.*)' has", str(warning.message))]
    except BaseException:
        with suppress(RuntimeError, OSError):  # closing after a failed write fails again
            file.close()
        raise
    file.close()


@contextmanager
def read(path: Path) -> Iterator[list[StoredGroup]]:
    with _opened(path, "r") as (file, skipped):
        root, *others = _groups(file)
        yield [root._replace(obstacle=f"the type of the variable {skipped[0]}") if skipped else root, *others]


def _groups(group: Any) -> Iterator[StoredGroup]:
    attrs, obstacle = _attributes(group)
    sizes = {name: len(dimension) for name, dimension in group.dimensions.items()}
    unlimited = frozenset(name for name, dimension in group.dimensions.items() if dimension.isunlimited())
    arrays = [_array(variable) for variable in group.variables.values()]
    children = (*group.groups, *group.cmptypes, *group.vltypes, *group.enumtypes)
    yield StoredGroup(group.path.strip("/"), attrs, sizes, arrays, children, unlimited, obstacle)
    for child in group.groups.values():
        yield from _groups(child)


def _attributes(owner: Any) -> tuple[dict[str, Any], str]:
    attrs, obstacle = {}, ""
    for name in owner.ncattrs():
        try:
            value = owner.getncattr(name, encoding="latin-1")  # which loses no byte
        except (AttributeError, KeyError):
            obstacle = f"the type of the attribute {name}"
        else:
            attrs[name] = [_text(item) for item in value] if isinstance(value, list) else _text(value)
    return attrs, obstacle


def _text(value: Any) -> Any:
    with suppress(UnicodeError):
        return value.encode("latin-1").decode() if isinstance(value, str) else value
    return value


def _array(variable: Any) -> StoredArray:
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    (attrs, obstacle), kind = _attributes(variable), variable.datatype
    dtype = np.dtype(object if isinstance(kind, netCDF4.VLType) or kind is str else variable.dtype)
    if isinstance(kind, netCDF4.CompoundType) or (dtype.kind == "O" and variable.dtype is not str):
        obstacle = f"the type {kind.name}"
    elif isinstance(kind, netCDF4.EnumType):  # CF's flags say the same
        if attrs.keys() & {"flag_values", "flag_meanings"} or any(len(word.split()) != 1 for word in kind.enum_dict):
            obstacle = f"the labels of the type {kind.name}"
        attrs |= {"flag_values": np.array([*kind.enum_dict.values()], dtype), "flag_meanings": " ".join(kind.enum_dict)}
    chunks = variable.chunking()
    chunks = tuple(chunks) if isinstance(chunks, list) else None
    reader = partial(_read, variable, dtype)
    return StoredArray(variable.name, variable.dimensions, variable.shape, dtype, attrs, chunks, reader, obstacle)


def _read(variable: Any, dtype: np.dtype[Any], block: Block) -> Any:
    try:
        return np.asarray(variable[block or ...], dtype).reshape([part.stop - part.start for part in block])
    except (IndexError, RuntimeError, UnicodeError) as error:
        raise GeoprojError(f"cannot read the variable {variable.name}: {error}") from None


def clone(source: Path, draft: Path, root: StoredGroup, added: Sequence[StoredArray]) -> bool:
    """Copy the file's bytes. False if its format has no room for the arrays to be added."""
    with open(source, "rb") as file:
        limits = _CLASSIC_LIMITS.get(file.read(4))
    if limits is not None:
        sizes = [math.prod(array.shape) * array.dtype.itemsize for array in added]
        fits = Path(source).stat().st_size + sum(sizes) < limits[0] and max(sizes) < limits[1]
        if not fits or any(root.unlimited & {*array.dims[1:]} for array in added):
            return False
    shutil.copyfile(source, draft)
    try:
        with _opened(draft, "a"):
            return True
    except OSError:  # HDF5 that another library wrote may be open to reading only
        draft.unlink()
        return False


def write(groups: Sequence[StoredGroup], draft: Path, instead: str) -> None:
    """As netCDF-4. `instead` is the ending of the format that keeps what this cannot."""
    with _opened(draft, "w") as (file, _):
        for group in groups:
            what = label(group)
            try:
                place = file.createGroup(group.path) if group.path else file
                _set_attributes(place, group.attrs, None)
                for dim, size in group.sizes.items():
                    place.createDimension(dim, None if dim in group.unlimited else size)
                for array in group.arrays:
                    what = label(group, array)
                    _copy(array, place)
            except (AttributeError, RuntimeError, TypeError, ValueError) as error:
                if isinstance(error, GeoprojError) or "HDF error" in str(error):
                    raise
                raise cannot_keep(f"{what} ({error})", "netCDF", instead) from None


def _copy(array: StoredArray, place: Any) -> None:
    width = array.dtype.itemsize if array.dtype.kind == "S" else 1
    if array.dtype.kind == "b":  # xarray's convention
        array = array._replace(dtype=np.dtype("i1"), attrs=array.attrs | {"dtype": "bool"})
    if width > 1:  # netCDF has single characters, and no bytes of another fixed length
        if (dim := f"string{width}") not in place.dimensions:
            place.createDimension(dim, width)
        variable = _create(place, array._replace(dims=(*array.dims, dim), dtype=np.dtype("S1")))
    else:
        variable = _create(place, array)
    for block, values in contents(array, array.chunks):
        if array.dtype.kind == "O" and not all(isinstance(item, str) and "\0" not in item for item in values.flat):
            raise ValueError("its values are not all text without a zero character")
        if width > 1:
            block, values = (*block, slice(0, width)), np.ascontiguousarray(values[..., np.newaxis]).view("S1")
        variable[block or ...] = values


def _create(place: Any, array: StoredArray) -> Any:
    dtype, attrs = array.dtype.newbyteorder("="), without_void_fill(array)
    if dtype.kind not in "fiuSO" or dtype == np.float16:
        raise ValueError(f"its type is {dtype}")
    if (fill := attrs.pop("_FillValue", None)) is not None and dtype.kind in "fiu":
        if (fill := exactly(fill, dtype)) is None:
            raise ValueError(f"its _FillValue {array.attrs['_FillValue']} is no {dtype}")
    elif fill is not None and dtype.kind == "S" and len(fill) > 1:
        raise ValueError("its _FillValue has several characters")
    variable = place.createVariable(array.name, str if dtype.kind == "O" else dtype, array.dims, fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    _set_attributes(variable, attrs, dtype)
    return variable


def _set_attributes(owner: Any, attrs: dict[str, Any], dtype: np.dtype[Any] | None) -> None:
    values = {}
    for name, value in attrs.items():
        value = json.dumps(value) if name == REGISTRY and isinstance(value, list) else value
        if (typed := _attribute(value)) is None:
            raise ValueError(f"its attribute {name} is neither text nor numbers")
        values[name] = typed
        # JSON has no types. But floats on packed integers are in unpacked units, and must stay floats.
        is_untyped = name in _TYPED_LIKE_THE_DATA and typed is not value
        if dtype is not None and is_untyped and (typed.dtype.kind == "f") == (dtype.kind == "f"):
            values[name] = typed if (like_data := exactly(typed, dtype)) is None else like_data
    values.pop(_LIBRARY_STAMP, None)
    owner.setncatts(values)


def _attribute(value: Any) -> Any:
    """In a type of netCDF, or None if none holds it exactly."""
    if isinstance(value, np.ndarray | np.generic):
        return value
    items = list(value) if isinstance(value, list | tuple) else [value]
    if items and all(isinstance(item, str) and "\0" not in item for item in items):
        return value
    if all(isinstance(item, int | float) and not isinstance(item, bool) for item in items):
        for dtype in ("i8", "u8", "f8") if all(isinstance(item, int) for item in items) else ("f8",):
            with suppress(OverflowError):
                numbers = np.array(items, dtype)
                if all(new == old or old != old for new, old in zip(numbers.tolist(), items, strict=True)):
                    return numbers
    return None


class _Editor:
    def __init__(self, file: Any) -> None:
        self._file = file

    def add(self, arrays: Sequence[StoredArray], coordinates: dict[str, str]) -> list[Any]:
        """New arrays to write blocks to. `coordinates` is that attribute by the arrays' names, and "" for the root."""
        if self._file.data_model.startswith("NETCDF3"):
            # Each growth of a classic file's header moves all its data, so make room once. It never shrinks.
            room = len(repr([array.attrs for array in arrays])) + len(repr(coordinates)) + 64 * len(coordinates)
            self._file.setncattr(_ROOM, " " * (room + 1024 * len(arrays)))
            self._file.delncattr(_ROOM)
        for name, text in coordinates.items():
            (self._file.variables[name] if name else self._file).setncattr("coordinates", text)
        return [_create(self._file, array) for array in arrays]


@contextmanager
def extended(draft: Path, is_copy: bool) -> Iterator[_Editor]:
    with _opened(draft, "a") as (file, _):
        yield _Editor(file)
