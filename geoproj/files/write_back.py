"""An output file that the system stores while it is still being written."""

from __future__ import annotations

import io
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

_STRETCH_BYTES = 1 << 22


class WrittenBack(io.BufferedWriter):
    """Otherwise all of it waits in memory for the closing `fsync`, during which no core has anything to do.

    Told that a stretch is not needed, Linux begins to store it without waiting, and drops only what was stored before.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path, "w"))
        self._start = self._waiting = 0

    def write(self, data: Any, /) -> int:
        size = super().write(data)
        self._waiting += size
        if self._waiting >= _STRETCH_BYTES and hasattr(os, "posix_fadvise"):
            with suppress(OSError):  # a pipe takes no advice
                os.posix_fadvise(self.fileno(), self._start, self._waiting, os.POSIX_FADV_DONTNEED)
            self._start, self._waiting = self._start + self._waiting, 0
        return size
