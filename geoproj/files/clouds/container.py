"""A LAS file as it is stored: its header, its records, and its points as rows of bytes that begin with X, Y and Z.

laspy writes the header and the records that it knows anew, and not faithfully. It cannot write LAS 1.0 at all.
"""

from __future__ import annotations

import io
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from geoproj.arrays.loops import Array
from geoproj.basics.errors import GeoprojError, optional
from geoproj.files.write_back import WrittenBack

# Of version 1.4. Earlier ones end sooner, and each end of `bounds` is the greatest and then the least.
_HEADER = np.dtype(
    [
        *[("signature", "S4"), ("source", "<u2"), ("flags", "<u2"), ("project", "V16"), ("major", "u1")],
        *[("minor", "u1"), ("origin", "V68"), ("size", "<u2"), ("points_start", "<u4"), ("records", "<u4")],
        *[("format", "u1"), ("point_size", "<u2"), ("legacy_counts", "<u4", 6), ("scales", "<f8", 3)],
        *[("offsets", "<f8", 3), ("bounds", "<f8", (3, 2)), ("waveforms_start", "<u8"), ("extended_start", "<u8")],
        *[("extended_records", "<u4"), ("counts", "<u8", 16)],
    ]
)
_POINT_SIZES, _WITH_WAVEFORMS = (20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67), (4, 5, 9, 10)  # by the points' format
_HEADER_SIZES = (227, 227, 227, 235, 375)  # by minor version
_SHORT, _EXTENDED = struct.Struct("<H16sHH32s"), struct.Struct("<H16sHQ32s")
_STATES_WKT, _COMPRESSED = 16, 0xC0  # bits of the flags, and of the format
_CHANNEL = 0x30  # bits of a point's 16th byte, from format 6 on
_LASZIP, _POINTWISE = "laszip encoded", b"\1\0"


class Record(NamedTuple):
    owner: str
    number: int
    description: bytes
    data: bytes

    def stored(self, layout: struct.Struct, mark: int) -> bytes:
        return (
            layout.pack(mark, self.owner.encode("latin-1"), self.number, len(self.data), self.description) + self.data
        )


@contextmanager
def _damage_reported(name: object) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        is_damage = isinstance(error, struct.error | ValueError | RuntimeError)
        if not (is_damage or type(error).__name__ == "PanicException"):  # of lazrs, which cannot be imported
            raise
        raise GeoprojError(f"{name} is damaged or cut short, and cannot be read as LAS ({error})") from None


def check_whole(path: Path) -> None:
    Container(path)


class Container:
    """Opening one raises unless the file is whole. `before` and `after` are the records on each side of the points."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as stream, _damage_reported(path):
            size, head = path.stat().st_size, stream.read(_HEADER.itemsize).ljust(_HEADER.itemsize, b"\0")
            known = _HEADER_SIZES[min(head[25], 4)]
            self.header: Any = np.frombuffer(head[:known].ljust(len(head), b"\0"), _HEADER)[0]
            header, self._start = self.header, int(self.header["points_start"])
            if not known <= header["size"] <= self._start <= size:
                raise ValueError("its points begin inside its header or beyond its end")
            stream.seek(known)
            self._header_rest = stream.read(header["size"] - known)
            before = _walk(stream, _SHORT, int(header["size"]), header["records"], self._start)
            self._padding = stream.read(self._start - stream.tell())
            self.after = _walk(stream, _EXTENDED, int(header["extended_start"]), header["extended_records"], size)
            self.before = [record for record in before if record.owner != _LASZIP]
            self.format = int(header["format"]) & ~_COMPRESSED
            if self.format >= len(_POINT_SIZES):
                raise ValueError(f"its points have the unknown format {self.format}")
            self.has_waveforms = self.format in _WITH_WAVEFORMS
            self.point_size, self.is_compressed = int(header["point_size"]), bool(header["format"] & _COMPRESSED)
            if self.point_size < _POINT_SIZES[self.format]:
                raise ValueError("its points are too short for their format")
            legacy, full = int(header["legacy_counts"][0]), int(header["counts"][0])
            if legacy and full and legacy != full % 2**32:
                raise ValueError(f"its header counts both {legacy:,} and {full:,} points")
            self.count = full or legacy
            end = int(header["extended_start"]) if self.after else size
            self.surplus = 0 if self.is_compressed else end - self._start - self.count * self.point_size  # bytes
            if self.surplus < 0:
                raise ValueError(f"it lacks some of its {self.count:,} points")
            if self.is_compressed:
                self._laszip = next((record.data for record in before if record.owner == _LASZIP), b"")
                self._check_chunks(stream, size)

    @property
    def states_wkt(self) -> bool:
        return bool(self.header["flags"] & _STATES_WKT)

    def _check_chunks(self, stream: IO[bytes], size: int) -> None:
        """LAZ ends in a table of its chunks. The points begin with its place, or with -1 if that comes last."""
        lazrs = optional("lazrs", "clouds")
        coding = lazrs.LazVlr(self._laszip)
        if coding.item_size() != self.point_size:
            raise ValueError("its compression is for points of another size")
        if self._laszip.startswith(_POINTWISE) or not self.count:
            return
        for place in (self._start, size - 8):
            stream.seek(place)
            if (table := struct.unpack("<q", stream.read(8))[0]) != -1:
                break
        if not self._start + 8 < table <= size - 8:
            raise ValueError("the table of its chunks is missing")
        stream.seek(table + 4)
        if struct.unpack("<I", stream.read(4))[0] > table:  # lazrs would end the process for want of memory
            raise ValueError("it has fewer chunks than it says")
        stream.seek(self._start)
        counts, sizes = np.array(lazrs.read_chunk_table(stream, coding), float).reshape(-1, 2).T
        if self._start + 8 + sizes.sum() > table or counts.sum() < self.count:
            raise ValueError(f"it lacks some of its {self.count:,} points")
        if counts[:-1].sum() > self.count:
            raise ValueError(f"it has more points than the {self.count:,} of its header")

    def points(self, size: int) -> Iterator[Array]:
        """So many at a time."""
        with self._path.open("rb") as stream:
            stream.seek(self._start)
            with _damage_reported(self._path):
                fill = self._decompressor(stream) if self.is_compressed and self.count else stream.readinto
            for first in range(0, self.count, size):
                rows = np.empty((min(size, self.count - first), self.point_size), np.uint8)
                with _damage_reported(self._path):
                    if fill(rows.ravel().data) not in (None, rows.size):
                        raise ValueError(f"it lacks some of its {self.count:,} points")
                yield rows

    def _decompressor(self, stream: IO[bytes]) -> Any:
        lazrs = optional("lazrs", "clouds")
        if not self._laszip.startswith(_POINTWISE):
            return lazrs.ParLasZipDecompressor(stream, self._laszip).decompress_many
        # LASzip 1 wrote no chunks and left their size 0, which lazrs takes for sizes that vary. So it is one chunk.
        whole = self._laszip[:12] + struct.pack("<I", 2**32 - 2) + self._laszip[16:]
        return lazrs.LasZipDecompressor(stream, whole).decompress_many

    @contextmanager
    def copy(
        self,
        path: Path,
        grid: Array,
        before: Sequence[Record],
        after: Sequence[Record],
        compresses: bool,
        has_wkt: bool,
    ) -> Iterator[Callable[[Array, Array], None]]:
        """Yield what writes the next points, given the least and the greatest of their X, Y and Z.

        `grid` has the scales and the offsets. WKT needs version 1.4. All else in the header stays as it is.
        """
        header: Any = np.frombuffer(bytearray(self.header.tobytes()), _HEADER)[0]
        if has_wkt and header["minor"] < 4:
            header["flags"], header["minor"] = header["flags"] * (header["minor"] >= 2), 4
        if not header["counts"][0]:
            header["counts"][:6] = header["legacy_counts"]
        if header["minor"] >= 4:
            header["flags"] = int(header["flags"]) & ~_STATES_WKT | _STATES_WKT * has_wkt
        if compresses:
            lazrs = optional("lazrs", "clouds")
            coding = lazrs.LazVlr.new_for_compression(self.format, self.point_size - _POINT_SIZES[self.format])
            # lazrs gives the item for waveforms a version that LASzip refuses, though it codes them as in version 1.
            items = bytes(coding.record_data()).replace(struct.pack("<3H", 9, 29, 2), struct.pack("<3H", 9, 29, 1))
            before = [*before, Record(_LASZIP, 22204, b"compressed by lazrs", items)]
        known, mark = _HEADER_SIZES[min(header["minor"], 4)], 0 if header["minor"] else 0xAABB
        rest = self._header_rest + b"".join(record.stored(_SHORT, mark) for record in before) + self._padding
        header["size"], header["points_start"] = known + len(self._header_rest), known + len(rest)
        header["records"], header["extended_records"], header["waveforms_start"] = len(before), len(after), 0
        header["format"], (header["scales"], header["offsets"]) = self.format | 0x80 * compresses, grid
        ends, channels = list[Array](), set[int]()
        with WrittenBack(path) as stream, _failure_reported():
            stream.write(bytes(known) + rest)
            compressor = lazrs.ParLasZipCompressor(stream, coding) if compresses else None

            def write(rows: Array, limits: Array) -> None:
                if compresses and self.format >= 9:
                    channels.update(np.unique(rows[:, 15] & _CHANNEL).tolist())
                    if len(channels) > 1:  # lazrs 0.8 writes them wrongly, without a word
                        raise GeoprojError("the waveforms of several scanner channels cannot be compressed: write .las")
                (compressor.compress_many if compressor else stream.write)(rows.ravel().data)
                ends.extend(limits * grid[0] + grid[1])

            yield write
            if compressor:
                compressor.done()
            header["extended_start"] = stream.seek(0, io.SEEK_END) * bool(after)
            stream.writelines(record.stored(_EXTENDED, mark) for record in after)
            header["bounds"] = np.transpose([np.max(ends, axis=0), np.min(ends, axis=0)]) if ends else 0.0
            stream.seek(0)
            stream.write(header.tobytes()[:known])


@contextmanager
def _failure_reported() -> Iterator[None]:
    """lazrs hides why it could not write."""
    try:
        yield
    except RuntimeError as error:
        if type(error).__name__ != "LazrsError":
            raise
        raise OSError(f"cannot write the compressed points ({error}): is the disk full?") from None


def _walk(stream: IO[bytes], layout: struct.Struct, at: int, count: int, end: int) -> list[Record]:
    records = []
    for _ in range(count):
        if at + layout.size > end:
            raise ValueError("it has fewer records than it says")
        stream.seek(at)
        _, owner, number, length, description = layout.unpack(stream.read(layout.size))
        if (at := at + layout.size + length) > end:
            raise ValueError("a record is cut short")
        records.append(Record(owner.partition(b"\0")[0].decode("latin-1"), number, description, stream.read(length)))
    return records
