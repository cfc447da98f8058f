"""The steps of `atomic.whole_or_nothing` in an object store, which replaces one object at once but cannot rename."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from geoproj.basics.errors import GeoprojError, warn
from geoproj.files.formats import format_by_name
from geoproj.files.parts import ZARR_METADATA
from geoproj.files.urls import Place, Url, copy, for_each

_PART_BYTES = 32 << 20  # S3 takes 10,000 parts


def earlier_output(target: Url) -> list[str]:
    """The objects that a new output replaces, by their names from the folder of the target."""
    keys = target.files()
    if target.suffix.lower() != ".zarr":
        if keys:
            raise GeoprojError(f"{target} is a folder: name a file to write")
        return [one.name for one in [target] * target.is_file() + format_by_name(target).stored_beside(target)]
    names = {key.rpartition("/")[2] for key in keys} - {*ZARR_METADATA}
    if keys and not (keys.keys() & {*ZARR_METADATA} and all(re.fullmatch(r"c|(c\.)?[\d.]+", name) for name in names)):
        raise GeoprojError(
            f"{target} is a folder with more in it than a Zarr store, so it is kept: choose another name"
        )
    if target.is_file():
        raise GeoprojError(f"{target} is a file, and a Zarr store is a folder: choose another name")
    return [f"{target.name}/{key}" for key in keys]


def upload(draft: Path, staged: Url) -> None:
    """With its side files."""
    files = [file for file in (draft, *draft.rglob("*"), *format_by_name(draft).beside(draft)) if file.is_file()]
    for_each(lambda file: copy(file, staged.with_name(file.relative_to(draft.parent).as_posix())), files)


@contextmanager
def uploading(target: Url) -> Iterator[IO[bytes]]:
    """A multipart upload, which is completed at the end or else aborted. Until then an earlier object stays."""
    file = target.system.open(target.text, "wb", block_size=_PART_BYTES, autocommit=False)
    try:
        yield file
        file.close()
        file.commit()
    except BaseException:
        file.closed = True  # or it would send the rest when it is collected
        try:
            file.discard()
        except Exception:
            warn(f"could not abort the upload to {target}, whose parts take room in the bucket: abort it there")
        raise


def abort_uploads(folder: Url) -> None:
    """Those that a lost worker has begun. No listing shows them, but their parts take room."""
    bucket, _, prefix = folder.key.partition("/")
    with suppress(Exception):  # not everybody may list them
        for one in folder.system.call_s3("list_multipart_uploads", Bucket=bucket, Prefix=f"{prefix}/")["Uploads"]:
            folder.system.call_s3("abort_multipart_upload", Bucket=bucket, Key=one["Key"], UploadId=one["UploadId"])


def discard(folder: Url) -> None:
    try:
        _in_turn(lambda key: (folder / key).remove(), folder.files(), "", opening_first=True)
    except Exception:
        warn(f"could not clear {folder}, which holds no result: remove it")


def publish(draft: Path, scratch: Url, target: Url) -> None:
    """From the draft and from what workers have put into `scratch`. An earlier output returns if anything fails."""
    earlier = earlier_output(target)
    if draft.is_file() and not format_by_name(draft).beside(draft) and {*earlier} <= {target.name}:
        return copy(draft, target)
    upload(draft, scratch / draft.name)
    new, aside = scratch.files(), scratch.with_name(scratch.name.replace(".partial", ".earlier"))
    is_safe = True
    try:
        for_each(lambda key: copy(target.with_name(key), aside / key), earlier)
        try:
            is_safe = False
            _replace(target, earlier, {key: scratch / key for key in new})
            is_safe = True
        except BaseException:
            with suppress(Exception):
                _replace(target, {*new, *earlier}, {key: aside / key for key in earlier})
                is_safe = True
            if not is_safe:
                kept = f", and copy the earlier output back from {aside}" * bool(earlier)
                raise OSError(f"the store failed while the result was put in place: remove {target}{kept}") from None
            raise
    finally:
        if is_safe:
            discard(aside)


def _replace(target: Url, old: Collection[str], new: Mapping[str, Place]) -> None:
    _in_turn(lambda key: target.with_name(key).remove(), old, target.name, opening_first=True)
    _in_turn(lambda key: copy(new[key], target.with_name(key)), new, target.name, opening_first=False)


def _in_turn(request: Callable[[str], None], keys: Collection[str], name: str, opening_first: bool) -> None:
    """What readers open comes last and goes first: the metadata of arrays, then of the root, or a file's own name."""

    def rank(key: str) -> int:
        return 2 if key == name else (1 + (key.count("/") == 1)) * (key.rpartition("/")[2] in ZARR_METADATA)

    for turn in (2, 1, 0) if opening_first else (0, 1, 2):
        for_each(request, [key for key in keys if rank(key) == turn])
