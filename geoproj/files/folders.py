"""A folder of Parquet files, each written to the same place in a new folder, here or by the workers of a cluster."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from geoproj.basics.errors import GeoprojError, warn, within
from geoproj.files.atomic import staged, whole_or_nothing
from geoproj.files.conversion import Outcome
from geoproj.files.formats import BY_SUFFIX
from geoproj.files.job import Job
from geoproj.files.loop import in_order
from geoproj.files.publishing import abort_uploads
from geoproj.files.request import STANDARD_STREAM, Request
from geoproj.files.tally import Tally
from geoproj.files.urls import Place, Url, copy, failures_told, head_of, place_of

Transform = Callable[[Request, Job], list[Outcome]]
_MANAGED = {"_delta_log": "Delta Lake", ".hoodie": "Hudi", "_spark_metadata": "Spark streaming"}
_SUMMARIES = ("_metadata", "_common_metadata")


def transform_folder(request: Request, job: Job, transform: Transform, client: object) -> list[Outcome]:
    """`transform` does one file. There is an outcome for each CRS that the files are in."""
    source, target = place_of(request.source), place_of(request.target)
    source = Path(os.path.abspath(source)) if isinstance(source, Path) else source
    parts, others = _contents(source, request.source)
    if request.target == STANDARD_STREAM or BY_SUFFIX.get(request.suffix or ".pq", "parquet") != "parquet":
        raise GeoprojError(f"{request.source} is a folder of Parquet files, so the output must be a folder too")
    if _is_taken(target):
        raise GeoprojError(
            f"{target} exists, and a folder of results replaces nothing: remove it or choose another name"
        )
    keys = {unquote(folder.partition("=")[0]) for part in parts for folder in part.parent.parts if "=" in folder}
    with ExitStack() as stack:
        if isinstance(target, Path) and target.is_dir() and not target.is_symlink():
            target.rmdir()
            stack.callback(target.mkdir, exist_ok=True)
        draft = stack.enter_context(whole_or_nothing(request.target))
        folders, place = _make_folders(draft, [*parts, *others]), staged(draft) or draft
        if client is not None and isinstance(place, Url) and place.is_s3:
            stack.callback(abort_uploads, place)
        requests = [
            replace(request, source=str(source / part), target=str(place / part), partitions=tuple(keys))
            for part in parts
        ]
        outcomes = _gathered(requests, partial(_transform_part, transform, job), parts, client)
        for other in others:
            copy(source / other, draft / other)
        for folder in folders:
            for remains in folder.glob(".geoproj-*.partial"):  # of a worker that was lost
                shutil.rmtree(remains)
    return outcomes


def _is_taken(target: Place) -> bool:
    if isinstance(target, Url):
        return target.is_file() or bool(target.files())
    return os.path.lexists(target) and not (target.is_dir() and not any(target.iterdir()))


def _is_passed_over(folder: str) -> bool:
    return folder[0] in "._" and "=" not in folder


def _check_unmanaged(name: str, folders: Iterable[str], files: Iterable[str]) -> None:
    kinds = [_MANAGED[folder] for folder in folders if folder in _MANAGED]
    if kinds := kinds + ["Iceberg" for file in files if file.endswith(".metadata.json")]:
        raise GeoprojError(f"{name} is a {kinds[0]} table, whose log says which files count: export it as Parquet")


def _sizes(source: Place, name: str) -> dict[Path, int]:
    """Of the files that readers look at, by their relative paths."""
    if isinstance(source, Url):
        sizes = {Path(key): size for key, size in sorted(source.files().items())}
        _check_unmanaged(name, {folder for path in sizes for folder in path.parent.parts}, map(str, sizes))
        return {path: size for path, size in sizes.items() if not any(map(_is_passed_over, path.parent.parts))}
    sizes, seen = {}, set()

    def fail(error: OSError) -> None:
        raise error

    for place, folders, files in os.walk(source, onerror=fail, followlinks=True):
        if (real := os.path.realpath(place)) in seen:
            raise GeoprojError(f"a link leads to {real} a second time: remove it")
        seen.add(real)
        _check_unmanaged(name, folders, files)
        folders[:] = sorted(folder for folder in folders if not _is_passed_over(folder))
        paths = [Path(place, file) for file in sorted(files)]
        sizes |= {path.relative_to(source): path.stat().st_size for path in paths if path.is_file()}
    return sizes


def _contents(source: Place, name: str) -> tuple[dict[Path, int], dict[Path, int]]:
    """The Parquet files, and those to be copied, with their sizes."""
    parts, others, stale = dict[Path, int](), dict[Path, int](), []
    for path, size in _sizes(source, name).items():
        if path.name in _SUMMARIES:
            stale.append(path.name)
        elif path.name[0] != ".":  # hidden files are such as checksums, which would be wrong
            is_named = BY_SUFFIX.get(path.suffix.lower()) == "parquet"
            is_part = path.name[0] != "_" and size > 0 and (is_named or head_of(source / path, 3) == b"PAR")
            (parts if is_part else others)[path] = size
    if not parts:
        raise GeoprojError(f"{name} is a folder with no Parquet files, and not a Zarr store: name one file")
    if stale:
        warn(f"{' and '.join(sorted(set(stale)))} would not describe the new files, and will be left out")
    if foreign := [other for other, size in others.items() if other.name[0] != "_" and size]:
        warn(f"files that are not Parquet are copied unchanged: {foreign[0]}{', ...' * (len(foreign) > 1)}")
    return parts, others


def _make_folders(draft: Path, files: Sequence[Path]) -> list[Path]:
    folders = sorted({draft / parent for file in files for parent in file.parents})
    for folder in folders:
        folder.mkdir()
    # Workers may run under another account, so the hidden folder round the draft follows the umask too.
    shutil.copymode(draft, draft.parent)
    return folders


def _transform_part(transform: Transform, job: Job, request: Request) -> Outcome:
    """A second attempt, after a worker is lost, simply replaces whatever the first has written."""
    source, target = place_of(request.source), place_of(request.target)
    if not all(isinstance(one, Url) or one.exists() for one in (source, getattr(target, "parent", target))):
        raise GeoprojError(f"cannot see {request.source} or the output: workers need both under the same paths as here")
    with within(request.source), failures_told(request.source):
        (outcome,) = transform(request, job)
    return outcome


def _gathered(
    requests: Sequence[Request], work: Callable[[Request], Outcome], parts: Mapping[Path, int], client: Any
) -> list[Outcome]:
    """Here the files are done one by one, since each has threads of its own. A cluster gets them all at once."""
    pieces, totals = (
        [(size, partial(work, one)) for size, one in zip(parts.values(), requests, strict=True)],
        dict[str, Outcome](),
    )
    ahead = 0 if client is None else len(pieces)
    # A store would take a late file even after the draft is cleared, so there a failure waits for those under way.
    if waits := client is not None and isinstance(place_of(requests[0].target), Url):
        ahead = 4 * max(sum(client.nthreads().values()), 1)
    with closing(in_order(pieces, sum(parts.values()), "B", ahead=ahead, client=client, waits=waits)) as done:
        for part, (tally, conversion) in zip(parts, done, strict=True):
            blank = Tally(tally.read, tally.written, tally.noun, tally.place)
            total = totals.setdefault(conversion.source.name, Outcome(blank, conversion))
            if list(tally.written) != list(total.tally.written):
                raise GeoprojError(
                    f"the results would be named {', '.join(total.tally.written)} in some files but "
                    f"{', '.join(tally.written)} in {part}, whose columns differ: transform it on its own"
                )
            total.tally.absorb(tally, str(part))
            if conversion is not total.conversion:
                total.conversion.uses.update(conversion.uses)
    return list(totals.values())
