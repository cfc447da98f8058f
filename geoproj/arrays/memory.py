"""Allocates results so that writing them for the first time is cheap.

The first write to each 4 kB page is a fault, and these can take as long as a whole projection. NumPy asks Linux for
2 MB pages, but does not align its arrays to them, so up to 4 MB of each array stay on small pages.
"""

from __future__ import annotations

import ctypes
import math
import mmap
import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

HUGE_PAGE = 1 << 21
# Below, a huge page would be mostly waste. Above, the small pages at the two ends no longer matter.
_LEAST, _MOST = HUGE_PAGE * 3 // 4, HUGE_PAGE * 32


@cache
def _has_huge_pages() -> bool:
    settings = Path("/sys/kernel/mm/transparent_hugepage")
    try:
        is_on = "[never]" not in (settings / "enabled").read_text()
        is_on &= int((settings / "hpage_pmd_size").read_text()) == HUGE_PAGE
    except (OSError, ValueError):
        return False
    return is_on and hasattr(mmap, "MADV_HUGEPAGE") and os.environ.get("NUMPY_MADVISE_HUGEPAGE") != "0"


def empty(shape: tuple[int, ...]) -> NDArray[np.float64]:
    count = math.prod(shape)
    if not (_LEAST <= 8 * count <= _MOST and _has_huge_pages()):
        return np.empty(shape)
    span = round(8 * count / HUGE_PAGE) * HUGE_PAGE
    try:
        # The slack for the alignment is never touched, so it takes no memory.
        pages = mmap.mmap(-1, max(span, 8 * count) + HUGE_PAGE, flags=mmap.MAP_PRIVATE)
        start = -address(pages) % HUGE_PAGE
        pages.madvise(mmap.MADV_HUGEPAGE, start, span)
    except OSError:
        return np.empty(shape)
    return np.ndarray(shape, np.float64, pages, start)


def address(array: Any) -> int:
    """Of the first element of a C-contiguous array. The buffer is three times as quick as `array.ctypes`."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):  # read-only or empty
        return array.ctypes.data
