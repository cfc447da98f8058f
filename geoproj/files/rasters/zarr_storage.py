"""Reads, copies and extends Zarr stores at the level of storage, with xarray's encoding of dimensions and fills."""

from __future__ import annotations

import base64
import json
import math
import os
import re
import shutil
import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from geoproj.basics.errors import GeoprojError, warn
from geoproj.files.atomic import staged
from geoproj.files.parts import ZARR_METADATA
from geoproj.files.rasters.completeness import cut_short
from geoproj.files.rasters.sources import zarr_store
from geoproj.files.rasters.stored import (
    Block,
    StoredArray,
    StoredGroup,
    block_shape,
    cannot_keep,
    contents,
    exactly,
    label,
    without_void_fill,
)
from geoproj.files.urls import Place, Url, copy, for_each

_DIMENSIONS = "_ARRAY_DIMENSIONS"  # version 2 has them among the attributes
_CHUNK_POINTS = 1 << 20
_EVERY_CHUNK: Any = {"write_empty_chunks": True}  # or -0.0 and other NaNs would come back as the fill value


@contextmanager
def _quiet() -> Iterator[None]:
    """zarr warns of all that its specification has not settled yet, which the user did not choose."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*(onsolidated metadata|Zarr V3 specification|Zarr (format|version) 3)")
        warnings.filterwarnings("ignore", ".*not recognized as a component of a Zarr hierarchy")
        yield


def _root(path: Place) -> Any:
    """With the members that are there. A web server has no listings, so there the consolidated metadata count."""
    is_web = isinstance(path, Url) and path.is_web
    if isinstance(path, Url) and path.query:
        raise GeoprojError(
            f"a Zarr store is many files, and cannot be read through one signed URL: name {path} plainly"
        )
    root = zarr.open_group(zarr_store(path, read_only=True), mode="r", use_consolidated=None if is_web else False)
    if is_web and root.metadata.consolidated_metadata is None:
        raise GeoprojError(f"{path} is on a web server, and has no consolidated metadata to list it by: download it")
    return root


def check_whole(path: Place) -> None:
    """An absent chunk is a valid one of fill values. On a disk, the likeliest to be cut short are decoded."""
    with _quiet():
        try:
            arrays: dict[str, Any] = dict(_root(path).members(max_depth=None))
            listed = dict(zarr.open_group(zarr_store(path, read_only=True), mode="r").members(max_depth=None))
        except GeoprojError:
            raise
        except zarr.errors.GroupNotFoundError:
            raise GeoprojError(f"cannot read {path}: no Zarr group is there") from None
        except (KeyError, OSError, TypeError, ValueError) as error:
            raise GeoprojError(f"cannot read {path}: {error}") from None
        if absent := sorted(listed.keys() - arrays.keys()):
            warn(f"{path} lacks {', '.join(absent)}, which its consolidated metadata list: is it a whole copy?")
        if isinstance(path, Url):
            if any(getattr(one, "shards", None) for one in arrays.values()) and not (path / "zarr.json").has_ranges():
                raise GeoprojError(f"{path} has shards, and its server sends no parts of a file: download it")
            return
        for name, array in arrays.items():
            for key in _suspects(path / name) if isinstance(array, zarr.Array) else ():
                sides = zip(map(int, re.findall(r"\d+", key)), array.shards or array.chunks, strict=False)
                try:
                    array[tuple(slice(at * side, at * side + 1) for at, side in sides)]
                except Exception as error:  # each codec has errors of its own
                    raise cut_short(path, f"the chunk {name}/{key} does not decode ({error})") from None


def _suspects(folder: Path) -> set[str]:
    """The keys of the chunk that was written last, and of the smallest."""
    files = ((file.relative_to(folder).as_posix(), file) for file in folder.rglob("*"))
    chunks = {key: file.stat() for key, file in files if re.fullmatch(r"c?[\d./]*", key) and file.is_file()}
    if not chunks:
        return set()
    return {max(chunks, key=lambda key: chunks[key].st_mtime_ns), min(chunks, key=lambda key: chunks[key].st_size)}


@contextmanager
def read(path: Place) -> Iterator[list[StoredGroup]]:
    with _quiet():
        yield list(_groups(_root(path)))


def _groups(group: Any) -> Iterator[StoredGroup]:
    members = dict(sorted(group.members(), key=lambda member: member[0]))
    arrays = [_array(name, member) for name, member in members.items() if isinstance(member, zarr.Array)]
    sizes: dict[str, int] = {}
    obstacle = ""
    for array in arrays:
        for dim, size in zip(array.dims, array.shape, strict=True):
            if sizes.setdefault(dim, size) != size:
                obstacle = f"the two lengths of the dimension {dim}"
    yield StoredGroup(group.path, dict(group.attrs), sizes, arrays, tuple(members), obstacle=obstacle)
    for member in members.values():
        if isinstance(member, zarr.Group):
            yield from _groups(member)


def _array(name: str, array: Any) -> StoredArray:
    attrs = dict(array.attrs)
    dtype = np.dtype(object) if array.dtype.kind in "OTU" else array.dtype
    is_old = array.metadata.zarr_format == 2
    named = attrs.pop(_DIMENSIONS, None) if is_old else array.metadata.dimension_names
    named = named if isinstance(named, list | tuple) and len(named) == array.ndim else [None] * array.ndim
    dims = tuple(str(dim or f"{name}_dim_{axis}") for axis, dim in enumerate(named))
    if dtype.kind in "SO":
        if isinstance(array.fill_value, str | bytes) and array.fill_value:
            attrs["_FillValue"] = array.fill_value
    elif is_old and array.fill_value is not None and dtype.kind != "b":
        attrs["_FillValue"] = array.fill_value
    elif dtype.kind == "f" and isinstance(fill := attrs.get("_FillValue"), str):
        attrs["_FillValue"] = struct.unpack("<d", base64.b64decode(fill))[0] if len(fill) == 12 else float(fill)
    return StoredArray(name, dims, array.shape, dtype, attrs, array.chunks, partial(_read, array, dtype))


def _read(array: Any, dtype: np.dtype[Any], block: Block) -> Any:
    try:
        return np.asarray(array[block]).astype(dtype, copy=False)
    except Exception as error:  # each codec has errors of its own
        raise GeoprojError(f"cannot read the variable {array.path}: {error}") from None


def clone(source: Place, draft: Path, root: StoredGroup, added: Sequence[StoredArray]) -> bool:
    """Copy the store's files. Of a draft for a URL, only the metadata are on the disk."""
    chunks_to, may_lack = staged(draft) or draft, isinstance(source, Url) and source.is_web

    def bring(key: str) -> None:
        with suppress(*[FileNotFoundError] * may_lack):
            copy(source / key, (draft if key.rpartition("/")[2] in ZARR_METADATA else chunks_to) / key)

    if isinstance(source, Url):
        for_each(bring, _possible_keys(source) if source.is_web else source.files())
        return True

    def fail(error: OSError) -> None:
        raise error

    for folder, _, names in os.walk(source, onerror=fail, followlinks=True):
        (draft / (inner := Path(folder).relative_to(source))).mkdir()
        if isinstance(chunks_to, Url):
            for_each(bring, [(inner / name).as_posix() for name in names])
        else:
            for name in names:
                shutil.copyfile(Path(folder, name), draft / inner / name)
    return True


def _possible_keys(store: Url) -> Iterator[str]:
    with _quiet():
        nodes = {"": (root := _root(store)), **dict(root.members(max_depth=None))}
    for path, node in nodes.items():
        names = [name for name in ZARR_METADATA if (name == "zarr.json") == (node.metadata.zarr_format == 3)]
        if isinstance(node, zarr.Array):
            counts = (math.ceil(size / side) for size, side in zip(node.shape, node.shards or node.chunks, strict=True))
            names += map(node.metadata.encode_chunk_key, np.ndindex(*counts))
        yield from (f"{path}/{name}".lstrip("/") for name in names)


def write(groups: Sequence[StoredGroup], draft: Path, instead: str) -> None:
    """In version 3 of the format. `instead` is the ending of the format that keeps what this cannot."""
    with _quiet():
        for group in groups:
            what = label(group)
            try:
                place = zarr.create_group(Path(draft), path=group.path, zarr_format=3, attributes=_as_json(group.attrs))
                for array in group.arrays:
                    what = label(group, array)
                    sink = _create(place, array, draft)
                    for block, values in contents(array, sink.chunks):
                        sink[block] = values
            except GeoprojError:
                raise
            except (TypeError, ValueError) as error:
                raise cannot_keep(f"{what} ({error})", "Zarr", instead) from None


def _create(place: Any, array: StoredArray, draft: Path) -> Any:
    """For a URL, its chunks go straight to the store."""
    if array.name == "zarr.json":
        raise ValueError("its name is that of Zarr's metadata")
    attrs, dtype = without_void_fill(array), array.dtype.newbyteorder("=")
    fill, options = attrs.pop("_FillValue", None), {}
    if fill is not None and dtype.kind in "fiu":
        if (typed := exactly(fill, dtype)) is None or typed.size != 1:
            raise ValueError(f"its _FillValue {fill} is no {dtype}")
        fill = typed.item()
    if place.metadata.zarr_format == 2:
        attrs[_DIMENSIONS] = list(array.dims)
    else:
        options["dimension_names"] = array.dims
        if fill is not None and dtype.kind in "fiu":  # that of text stays in Zarr's own field, or xarray cannot open it
            attrs["_FillValue"] = base64.b64encode(struct.pack("<d", fill)).decode() if dtype.kind == "f" else fill
    # netCDF's chunks along an unlimited dimension may hold a single value, and here each is a file.
    is_small = array.chunks is None or math.prod(array.chunks) < _CHUNK_POINTS // 16
    created = place.create_array(
        array.name,
        shape=array.shape,
        dtype=str if dtype.kind == "O" else dtype,
        chunks=block_shape(array.shape, _CHUNK_POINTS, array.chunks) if is_small else array.chunks,
        fill_value=fill,
        attributes=_as_json(attrs),
        config=_EVERY_CHUNK,
        **options,
    )
    if (remote := staged(draft)) is None:
        return created
    path = zarr.storage.StorePath(zarr_store(remote), created.path)
    return zarr.Array(zarr.AsyncArray(created.metadata, path, _EVERY_CHUNK))


def _as_json(attrs: dict[str, Any]) -> dict[str, Any]:
    plain = {}
    for name, value in attrs.items():
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "fiuU":
            value = value.tolist()
        if not isinstance(value, str | int | float | list | tuple):
            raise ValueError(f"its attribute {name} is neither text nor numbers")
        plain[name] = value
    return plain


class _Editor:
    def __init__(self, root: Any, draft: Path) -> None:
        self._root, self._draft = root, draft

    def add(self, arrays: Sequence[StoredArray], coordinates: dict[str, str]) -> list[Any]:
        """New arrays to write blocks to. `coordinates` is that attribute by the arrays' names, and "" for the root."""
        for name, text in coordinates.items():
            (self._root[name] if name else self._root).attrs["coordinates"] = text
        return [_create(self._root, array, self._draft) for array in arrays]


@contextmanager
def extended(draft: Path, is_copy: bool) -> Iterator[_Editor]:
    """A copy gets consolidated metadata only if its source has them."""
    metadata = draft / "zarr.json"
    had_summary = metadata.exists() and json.loads(metadata.read_bytes()).get("consolidated_metadata")
    with _quiet():
        yield _Editor(zarr.open_group(Path(draft), mode="r+", use_consolidated=False), draft)
        if had_summary or (draft / ".zmetadata").exists() or not is_copy:
            zarr.consolidate_metadata(Path(draft))
