"""Reads what lies at a URL: by ranges, or as a temporary copy for the readers that need a disk."""

from __future__ import annotations

import io
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

from geoproj.basics.errors import GeoprojError
from geoproj.files.formats import format_by_name
from geoproj.files.urls import Url, copy, for_each

_BLOCK_BYTES, _HELD_BLOCKS = 8 << 20, 16  # room for a usual row group of Parquet, parts of which are read twice
_OUTLINE_BYTES = 100e6


class Ranges:
    """A remote file, requested in large blocks and one block ahead. Its streams share the latest blocks."""

    def __init__(self, file: Any, requests: ThreadPoolExecutor) -> None:
        self._file, self._requests, self.size = file, requests, int(file.size)
        self._held: dict[int, Future[bytes]] = {}  # the one used last comes last
        self._times_requested = Counter[int]()
        self._lock = threading.Lock()
        self.failure: Exception | None = None

    def open(self) -> IO[bytes]:
        return cast(IO[bytes], _Stream(self))

    def read(self, start: int, end: int) -> bytes:
        numbers = range(start // _BLOCK_BYTES, -(-end // _BLOCK_BYTES))
        try:
            # A reader that goes round more columns than there are blocks would get each block again and again.
            if any(self._times_requested[number] > 1 and number not in self._held for number in numbers):
                return self._requests.submit(self._fetch, start, end).result()
            parts = []
            for number in numbers:
                with self._lock:
                    block, at = self._block(number), number * _BLOCK_BYTES
                    if at + _BLOCK_BYTES < self.size and not self._times_requested[number + 1]:
                        self._block(number + 1)
                parts.append(memoryview(block.result())[max(start - at, 0) : end - at])
            return b"".join(parts)
        except Exception as error:
            self.failure = error
            raise

    def _block(self, number: int) -> Future[bytes]:
        if (block := self._held.pop(number, None)) is None:
            self._times_requested[number] += 1
            start = number * _BLOCK_BYTES
            block = self._requests.submit(self._fetch, start, min(start + _BLOCK_BYTES, self.size))
        self._held[number] = block
        if len(self._held) > _HELD_BLOCKS:
            del self._held[next(iter(self._held))]
        return block

    def _fetch(self, start: int, end: int) -> bytes:
        self._file.seek(start)
        if len(data := self._file.read(end - start)) != end - start:
            raise OSError(f"the server sent {len(data):,} bytes in place of {end - start:,}")
        return cast(bytes, data)


class _Stream(io.RawIOBase):
    def __init__(self, ranges: Ranges) -> None:
        self._ranges, self._at = ranges, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if (at := offset + (0, self._at, self._ranges.size)[whence]) < 0:
            raise ValueError("it points before its start")
        self._at = at
        return at

    def read(self, size: int = -1) -> bytes:
        end = self._ranges.size if size < 0 else min(self._at + size, self._ranges.size)
        data = self._ranges.read(self._at, end) if end > self._at else b""
        self._at += len(data)
        return data


@contextmanager
def in_ranges(url: Url) -> Iterator[Ranges]:
    with url.open() as file:
        requests = ThreadPoolExecutor(1, "geoproj-url")
        ranges = Ranges(file, requests)
        try:
            yield ranges
        except Exception as error:
            raise ranges.failure or error from None  # a reader takes a failed request for a damaged file
        finally:
            requests.shutdown(cancel_futures=True)


def fetch_outline(url: Url, local: Path) -> None:
    """Enough to name its layers or groups: the metadata of a Zarr store, or a file unless that is large."""
    if keys := [key for key in url.files() if key.rpartition("/")[2] in (".zgroup", "zarr.json")]:
        for_each(lambda key: copy(url / key, local / key), keys)
    elif url.system.size(url.text) <= _OUTLINE_BYTES:
        copy(url, local)


@contextmanager
def fetched(url: Url) -> Iterator[Path]:
    """A folder, or a file with its side files. An error that is raised inside names the URL instead of the copy."""
    with tempfile.TemporaryDirectory(prefix="geoproj-") as folder:
        local = Path(folder, url.name if url.name.strip(".") else "download")
        if url.is_dir():
            for_each(lambda key: copy(url / key, local / key), url.files())
        else:
            url.head(1)  # for the usual error if there is no such file
            copy(url, local)
            for_each(lambda side: copy(side, local.with_name(side.name)), format_by_name(url).stored_beside(url))
        try:
            yield local
        except GeoprojError as error:
            if folder not in error.template:
                raise
            kind = type(error) if len(error.args) == 1 else GeoprojError
            raise kind(error.template.replace(folder, str(url).rpartition("/")[0])) from None
