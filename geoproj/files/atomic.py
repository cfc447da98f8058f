"""The one guard for outputs: they never change an input, and appear whole or not at all."""

from __future__ import annotations

import errno
import itertools
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import IO

from geoproj.basics.errors import GeoprojError, quietly, warn
from geoproj.files import publishing
from geoproj.files.fetching import fetch_outline
from geoproj.files.formats import Format, format_by_name
from geoproj.files.interrupts import interrupts_kept, raise_if_interrupted
from geoproj.files.parts import ZARR_METADATA, is_zarr_node, zarr_groups
from geoproj.files.report import listed
from geoproj.files.urls import Url, place_of
from geoproj.files.write_back import WrittenBack

_STAGED: dict[Path, Url] = {}  # by the draft of each output to a URL that is under way


def check_apart(target: str | os.PathLike[str], *sources: str | os.PathLike[str]) -> None:
    """Raise if writing `target` would replace a source, a side file of one, or a folder in or around one."""

    urls = [url for url in map(place_of, sources) if isinstance(url, Url)]
    if isinstance(output := place_of(target), Url):
        output.check_writable()
        for url in (url for url in urls if type(url.system) is type(output.system)):
            given, made = (str(one).partition("://")[2] + "/" for one in (url, output))
            if given.startswith(made) or made.startswith(given):
                raise GeoprojError(f"writing {output} would change the input: give the output another name")
        return
    sources = tuple(path for path in map(place_of, sources) if isinstance(path, Path))

    def files_of(path: str | os.PathLike[str]) -> list[Path]:
        real = Path(os.path.realpath(path))
        beside = [side for one in (Path(path), real) for side in format_by_name(Path(path)).beside(one)]
        return [Path(os.path.realpath(side)) for side in (real, *beside)]

    def holds(outer: Path, inner: Path) -> bool:
        places = (inner, *inner.parents) if outer.is_dir() else (inner,) * outer.is_file()
        return any(place.exists() and place.samefile(outer) for place in places)

    for read, written in itertools.product([file for one in sources for file in files_of(one)], files_of(target)):
        if holds(read, written) or (holds(written, read) and Path(target).suffix.lower() == ".zarr"):
            raise GeoprojError(f"writing {target} would change the input: give the output another name")


@contextmanager
def whole_or_nothing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path of the same name that does not exist yet, and on success move what was written there to `path`.

    That may be a file or, for a name ending in .zarr, a folder. A device or pipe is yielded as it is. Side files
    that are written beside the draft move with it, and those of an earlier output go. A warning names the layers,
    groups or sheets that only the earlier output had. For a URL the draft is a temporary file, which is uploaded.
    """
    if isinstance(given := place_of(path), Url):
        with _for_url(given) as draft:
            yield draft
        return
    if given.exists() and not (given.is_file() or given.is_dir()):
        yield given
        return
    target = Path(os.path.realpath(given))  # a link keeps pointing at the output
    _check_replaceable(given)
    format_by_name(given).check_name(target)
    try:
        # Beside the target, because a rename is atomic only within one file system.
        scratch = target.with_name(f".geoproj-{secrets.token_hex(8)}.partial")
        # The workers of a cluster may write to a store under another account, so its folder follows the umask.
        scratch.mkdir(0o777 if given.suffix.lower() == ".zarr" else 0o700)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(given)) from None
    try:
        draft = scratch / given.name
        with interrupts_kept():
            yield draft
        _check_replaceable(given)
        _check_draft(draft, given)
        _tell_of_losses(draft, target, given)
        raise_if_interrupted()
        _move_into_place(draft, target, format_by_name(given))
    except OSError as error:
        is_about_draft = str(error.filename).startswith(str(scratch))
        if error.errno and (is_about_draft or error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)):
            raise OSError(
                error.errno, os.strerror(error.errno) if error.errno > 0 else error.strerror, str(given)
            ) from error
        raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _for_url(target: Url) -> Iterator[Path]:
    target.check_writable()
    replaced = publishing.earlier_output(target)  # refuses what must not be replaced, before the work
    scratch = target.with_name(f".geoproj-{secrets.token_hex(8)}.partial")
    with tempfile.TemporaryDirectory(prefix="geoproj-") as folder:
        _STAGED[draft := Path(folder, target.name)] = scratch / target.name
        try:
            with interrupts_kept():
                yield draft
            _check_draft(draft, target)
            if replaced and format_by_name(target).parts is not None:
                earlier = Path(folder, "earlier", target.name)
                with suppress(Exception):  # a job may be allowed to write what it cannot read
                    fetch_outline(target, earlier)
                _tell_of_losses(draft, earlier, target)
            raise_if_interrupted()
            publishing.publish(draft, scratch, target)
        finally:
            del _STAGED[draft]
            publishing.discard(scratch)


def staged(draft: Path) -> Url | None:
    """If the draft is a folder for a URL: a hidden place in that store, whose files count as the draft's own."""
    return url if (url := _STAGED.get(draft)) is not None and url.is_shared else None


def _check_draft(draft: Path, given: Path | Url) -> None:
    try:
        with quietly():
            format_by_name(given).check_whole(draft)
    except GeoprojError as error:
        raise OSError(f"cannot write {given}, as its draft is not whole ({error}): is the disk full?") from None


@contextmanager
def whole_stream(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """As `whole_or_nothing`, for a file that is written from front to back. To S3 that takes no disk."""
    if isinstance(url := place_of(path), Url) and url.is_s3 and format_by_name(url).parts is None:
        url.check_writable()
        publishing.earlier_output(url)
        with publishing.uploading(url) as stream:
            with interrupts_kept():
                yield stream
            raise_if_interrupted()
    else:
        with whole_or_nothing(path) as draft, WrittenBack(draft) as stream:
            yield stream


def whole_file(path: str | os.PathLike[str]) -> AbstractContextManager[Path]:
    """As `whole_or_nothing`, for a format that is not written from front to back."""
    if (given := Path(path)).exists() and not (given.is_file() or given.is_dir()):
        raise GeoprojError(f"{format_by_name(given).title} cannot be written to a device or a pipe: name a file")
    return whole_or_nothing(path)


def _check_replaceable(path: Path) -> None:
    is_store = path.suffix.lower() == ".zarr"
    if path.is_dir() and not is_store:
        raise GeoprojError(f"{path} is a folder: name a file to write")
    if path.is_dir() and not all(map(_is_only_zarr, (path, *zarr_groups(path)))):
        raise GeoprojError(f"{path} is a folder with more in it than a Zarr store, so it is kept: choose another name")
    if path.is_file() and is_store:
        raise GeoprojError(f"{path} is a file, and a Zarr store is a folder: choose another name")
    if path.exists() and not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES), str(path))


def _is_only_zarr(group: Path) -> bool:
    """A folder of stores that is no group itself is not a store."""
    others = [entry for entry in group.iterdir() if entry.name not in (*ZARR_METADATA, ".DS_Store")]
    return not others or all(map(is_zarr_node, (group, *others)))


def _tell_of_losses(draft: Path, target: Path, given: Path | Url) -> None:
    """Before the move, so that a warning that is made an error keeps the earlier file."""
    form, lost = format_by_name(given), []
    if form.parts is not None and target.exists():
        with suppress(Exception):  # what cannot be read as this format has no parts to name
            parts = form.load(form.parts)
            earlier, kept = parts(target), set(parts(draft))
            lost = [part for part in earlier if part not in kept]
    if lost:
        warn(f"{given} is replaced as a whole, so it no longer has {listed(lost, 'or')}")


def _move_into_place(draft: Path, target: Path, form: Format) -> None:
    """One rename replaces a lone file. Otherwise the earlier output steps aside, and returns if anything fails."""
    moves = {side: target.with_name(target.stem + side.name.removeprefix(draft.stem)) for side in form.beside(draft)}
    earlier = form.beside(target)
    earlier += [target] * (target.exists() and bool(earlier or moves or target.is_dir()))
    moves[draft] = target
    for new, place in moves.items():
        if new.is_file():
            with new.open("rb+") as file:
                os.fsync(file.fileno())  # some file systems report a full disk only now
            if place.exists():
                _check_replaceable(place)
                shutil.copymode(place, new)
    steps = [(old, draft.with_name(f"{number}.earlier")) for number, old in enumerate(earlier)] + list(moves.items())
    begun = []
    try:
        for step in steps:
            begun.append(step)
            step[0].replace(step[1])
    except BaseException:
        for origin, place in reversed(begun) if os.path.lexists(draft) else ():
            if not os.path.lexists(origin):
                place.replace(origin)
        raise
