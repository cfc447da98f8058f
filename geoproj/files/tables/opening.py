"""Opens the reader and the writer for the formats of a request. Each format's library is imported only for it."""

from __future__ import annotations

import gzip
import io
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import IO, Any, cast

from geoproj.basics.errors import GeoprojError
from geoproj.files.atomic import whole_stream
from geoproj.files.columns import Added
from geoproj.files.formats import FORMATS, HEAD_BYTES, format_of
from geoproj.files.request import STANDARD_STREAM, Request
from geoproj.files.tables.batches import Reader, Writer


class _Unzipped(gzip.GzipFile):
    def read(self, size: int | None = -1) -> bytes:
        try:
            return super().read(-1 if size is None else size)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise GeoprojError(f"the compressed input is damaged or cut short ({error})") from None


class _Rejoined(io.RawIOBase):
    """A stream with its first bytes put back."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head, self._rest = head, rest

    def read(self, size: int = -1) -> bytes:
        head, self._head = (self._head, b"") if size < 0 else (self._head[:size], self._head[size:])
        return head + self._rest.read(size - len(head) if size >= 0 else -1)


def _looked_at(stream: Any, rewinds: bool) -> tuple[bytes, Any]:
    head = stream.read(HEAD_BYTES)
    if rewinds:
        stream.seek(0)
    return head, stream if rewinds else _Rejoined(head, stream)


@contextmanager
def open_reader(request: Request) -> Iterator[Reader]:
    with ExitStack() as stack:
        is_standard, is_file = request.source == STANDARD_STREAM, not request.is_stream
        stream: Any = sys.stdin.buffer if is_standard else stack.enter_context(request.open())
        head, stream = _looked_at(stream, is_file)
        if head.startswith(b"\x1f\x8b"):
            (head, stream), is_file = _looked_at(_Unzipped(fileobj=stream), False), False
        form = FORMATS[name := format_of(head, "the input", request.encoding)]
        if "table" not in form.kinds:
            raise GeoprojError(f"{form.title} cannot be read from a stream or through gzip: name the file")
        if name != "csv" and not is_file:  # the others have their index at the end
            copy = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(stream, copy)
            stream = copy
        reader = form.reader("table")(stream, request)
        reader.form = form
        yield stack.enter_context(closing(reader)) if hasattr(reader, "close") else reader


@contextmanager
def open_writer(request: Request, reader: Reader, added: Sequence[Added]) -> Iterator[Writer]:
    with ExitStack() as stack:
        if request.target == STANDARD_STREAM:
            stream: IO[bytes] = sys.stdout.buffer  # which a notebook does not have
        else:
            stream = stack.enter_context(whole_stream(request.target))
        if request.is_compressed:
            stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile("", "wb", 1, stream)))
        form = FORMATS[request.target_format]
        make = (reader.form is form and form.copier("table")) or form.writer("table")
        yield stack.enter_context(closing(make(stream, reader, added, request)))
