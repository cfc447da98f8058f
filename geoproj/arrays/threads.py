"""One shared thread pool for the loops, which run without the GIL.

Numba's own `parallel=True` aborts when two threads use it at once, or does not survive a fork, depending on its layer.
"""

from __future__ import annotations

import math
import os
import sys
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from pathlib import Path
from types import FrameType
from typing import TypeVar

from geoproj.basics import validation

_Piece = TypeVar("_Piece")
_CGROUP = Path("/sys/fs/cgroup")
_requested: int | None = None
_pools: dict[int, ThreadPoolExecutor] = {}
_this_thread = threading.local()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pools.clear)  # a child inherits the pools, but not their threads


def set_num_threads(n: int | None) -> None:
    """Use at most n threads for large input. None restores GEOPROJ_NUM_THREADS, or else all available cores."""
    global _requested
    _requested = None if n is None else validation.integer("the number of threads", n, 1)
    _pools.clear()


def get_num_threads() -> int:
    """The most threads that one call uses."""
    if _requested is not None:
        return _requested
    if setting := os.environ.get("GEOPROJ_NUM_THREADS", "").strip():
        return validation.integer("GEOPROJ_NUM_THREADS", int(setting) if setting.isdecimal() else setting, 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _cpu_quota(_CGROUP) or cores)


@cache
def _cpu_quota(cgroup: Path) -> int | None:
    """The cores' worth of time that a container may use. It still sees every core of its host."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join((cgroup / name).read_text() for name in names).split())
        except (OSError, ValueError):  # no such file, or "max"
            continue
        return math.ceil(quota / period) if quota > 0 else None
    return None


def work_alone() -> None:
    """For the rest of its life this thread shares no work, because each other core has such a thread too."""
    _this_thread.is_alone = True


def threads_available() -> int:
    """One inside a dask task, whose scheduler already keeps the cores busy, and after `work_alone`."""
    if getattr(_this_thread, "is_alone", False):
        return 1
    frame: FrameType | None = sys._getframe() if "dask" in sys.modules else None
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith(("dask.", "distributed.")):
            return 1
        frame = frame.f_back
    return get_num_threads()


def share(work: Callable[[_Piece], int], pieces: Iterable[_Piece], threads: int) -> int:
    """Do every piece, on this thread and up to `threads` - 1 others, and return the bitwise or of the results."""
    pending, lock, stop = iter(pieces), threading.Lock(), threading.Event()

    def drain() -> int:
        result = 0
        while not stop.is_set():
            with lock:
                piece = next(pending, None)
            if piece is None:
                break
            result |= work(piece)
        return result

    helpers = []
    try:
        if threads > 1:
            size = max(get_num_threads() - 1, 1)
            pool = _pools.get(size) or _pools.setdefault(size, ThreadPoolExecutor(size, "geoproj"))
            try:
                for _ in range(threads - 1):
                    helpers.append(pool.submit(drain))
            except RuntimeError:  # the interpreter is shutting down, or cannot start a thread
                pass
        result = drain()
    finally:
        # After an error or Ctrl-C too, no helper may go on writing once the caller has its arrays back.
        stop.set()
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        result |= helper.result()
    return result
