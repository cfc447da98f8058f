"""The files that a command was given, their formats, and how to treat them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from geoproj.basics.errors import GeoprojError, check_choice, optional
from geoproj.basics.lazy import cached_property
from geoproj.files.atomic import check_apart
from geoproj.files.fetching import Ranges, fetched, in_ranges
from geoproj.files.formats import (
    BY_SUFFIX,
    FORMATS,
    KINDS,
    USE_WARP,
    endings,
    format_of_path,
    is_parquet,
    is_zarr,
    not_read,
)
from geoproj.files.urls import Url, as_text, place_of

STANDARD_STREAM = "-"
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass
class Request:
    source: str
    target: str
    strict: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    keep_dialect: bool = False
    sheet: str | None = None
    layer: str | None = None
    partitions: tuple[str, ...] | None = None  # for a Parquet file in a folder, the columns that its path holds
    unpacked: Path | None = None  # where the source lies, if it is a member of an archive or a copy from a URL
    ranges: Ranges | None = None  # of a Parquet file that is read at its URL
    store: Url | None = None  # a Zarr store that is read at its URL

    def __post_init__(self) -> None:
        if self.delimiter is not None:
            self.delimiter = _DELIMITER_NAMES.get(self.delimiter, self.delimiter)
            if len(self.delimiter) != 1 or not self.delimiter.isascii() or self.delimiter in '"\r\n\0':
                raise GeoprojError(f"<<delimiter>> must be one character such as ';', or tab, not {self.delimiter!r}")
        if self.decimal is not None:
            check_choice("<<decimal>>", self.decimal, ".,")
        self.source, self.target = as_text(self.source), as_text(self.target)
        if STANDARD_STREAM not in (self.source, self.target):
            check_apart(self.target, self.source)

    @contextmanager
    def readable(self) -> Iterator[Request]:
        """With the means to read a source at a URL. `source` is then only its name, without credentials."""
        if not isinstance(url := place_of(self.source), Url):
            yield self
        elif (is_folder := url.is_dir()) and is_zarr(url):
            yield replace(self, source=str(url), store=url)
        elif not is_folder and is_parquet(url) and url.has_ranges():
            with in_ranges(url) as ranges:
                yield replace(self, source=str(url), ranges=ranges)
        else:
            with fetched(url) as local:
                yield replace(self, source=str(url), unpacked=local)

    def open(self) -> IO[bytes]:
        """The source."""
        return open(str(self.path), "rb") if self.ranges is None else self.ranges.open()

    @property
    def path(self) -> Path:
        """Of the source."""
        return self.unpacked or Path(self.source)

    @property
    def is_compressed(self) -> bool:
        return self.partitions is None and self.target.lower().endswith(".gz")

    @property
    def suffix(self) -> str:
        return Path(self.target.lower().removesuffix(".gz")).suffix

    @property
    def target_format(self) -> str:
        """A key of `FORMATS`."""
        form = BY_SUFFIX.get(self.suffix) if self.partitions is None else "parquet"
        if form is None or (self.is_compressed and form != "csv"):
            raise GeoprojError(f"cannot write {self.target}: end the name in {endings(self._kinds[:1])}")
        return form

    @property
    def is_stream(self) -> bool:
        path = Path(self.source)
        return self.source == STANDARD_STREAM or (path.exists() and not (path.is_file() or path.is_dir()))

    @cached_property
    def source_format(self) -> str:
        """A key of `FORMATS`. A stream counts as CSV here, because looking at it would use it up."""
        if self.is_stream:
            return "csv"
        if self.ranges is not None:
            return "parquet"  # whose reader finds out whether it is whole
        if self.store is not None:
            FORMATS["zarr"].check_whole(self.store)
            return "zarr"
        try:
            form = format_of_path(self.path, self.encoding)
            if FORMATS[form].kinds.keys() == {"raster"}:
                raise not_read(self.source, "a TIFF image", USE_WARP)
            FORMATS[form].check_whole(self.path)
        except GeoprojError as error:
            if self.unpacked is None:
                raise
            raise GeoprojError(
                error.template.replace(str(self.unpacked.with_suffix("")), self.source.rpartition(".")[0])
            ) from None
        return form

    @property
    def _kinds(self) -> list[str]:
        return [kind for kind in FORMATS[self.source_format].kinds if kind != "raster"]

    @property
    def kind(self) -> str:
        """The first that both files can hold."""
        kinds = self._kinds
        if self.sheet is not None and self.source_format != "excel":
            raise GeoprojError(f"<<sheet>> is for Excel workbooks, and {self.source} is not one")
        if shared := [kind for kind in kinds if kind == "folder" or kind in FORMATS[self.target_format].kinds]:
            if self.layer is not None and shared[0] != "vector":
                raise GeoprojError(
                    f"<<layer>> is for files of geometries that can have several, and {self.source} is none"
                )
            if needs := KINDS[shared[0]][1:]:
                optional(*needs)
            return shared[0]
        what = KINDS[kinds[0]][0]
        raise GeoprojError(f"{self.source} is {what}, so the output must be one too: end its name in {endings(kinds)}")
