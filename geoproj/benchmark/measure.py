"""Times cases, and describes the machine."""

from __future__ import annotations

import math
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from importlib import metadata
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pyproj
from llvmlite.binding import get_host_cpu_name

import geoproj
from geoproj.arrays import memory
from geoproj.benchmark.cases import Arrays, Case
from geoproj.benchmark.peers import SELF_THREADING, Work

_CHECKED = 20_000
# A peer's time for a point no longer changes here, and 100 million would take it hours.
_MOST_FOR_A_PEER = 2_000_000
_TURNS, _SECONDS = 3, 0.1
_FIRST_RESULT = "import geoproj; geoproj.UTM(zone=32).forward([9.0], [50.0])"


def machine() -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    versions = {"Python": platform.python_version(), "PROJ": pyproj.proj_version_str}
    for package in ("geoproj", "numba", "numpy", "pyproj", "xarray-spatial", "vibeproj", "utm"):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {
        "date": date.today().isoformat(),
        "processor": names[0].partition(": ")[2] if names else platform.processor(),
        "architecture": os.environ.get("NUMBA_CPU_NAME") or get_host_cpu_name(),
        "cores": os.cpu_count(),
        "system": platform.system(),
        "versions": versions,
    }


def _best_time(work: Callable[[], object]) -> float:
    """The least seconds for a call. Quick calls are timed in batches of about a millisecond."""
    best, batch, deadline = math.inf, 1, time.perf_counter() + _SECONDS
    while best == math.inf or time.perf_counter() < deadline:
        start = time.perf_counter()
        for _ in range(batch):
            work()
        best = min(best, (time.perf_counter() - start) / batch)
        batch = math.ceil(1e-3 / best)
    return best


def _best_times(contenders: Sequence[Callable[[], object]]) -> list[float]:
    """They take turns, so that a busy spell of the machine falls on all alike."""
    return np.min([list(map(_best_time, contenders)) for _ in range(_TURNS)], axis=0).tolist()


def _split(work: Work, inputs: Arrays, pool: ThreadPoolExecutor, threads: int) -> Callable[[], object]:
    if threads == 1 or np.size(inputs[0]) < _CHECKED:
        return lambda: work(*inputs)
    pieces = [np.array_split(array, threads) for array in inputs]
    return lambda: list(pool.map(work, *pieces))


def _copied(array: Any) -> Any:
    """Into memory allocated as a result's is."""
    copy = memory.empty(np.shape(array))
    copy[...] = array
    return copy


def check(case: Case) -> tuple[float | None, dict[str, float | None]]:
    """Our greatest error, and how far each peer is from us: None if it gives no result or NaN."""
    inputs, truth = case.points(_CHECKED)
    ours, gaps = case.ours(*inputs), {}
    for name, work in case.peers.items():
        theirs = work(*inputs)
        with np.errstate(invalid="ignore"):
            gap = math.nan if theirs is None else float(np.max(case.gap(ours, theirs)))
        gaps[name] = gap if math.isfinite(gap) else None
    return gaps.get("pyproj") if truth is None else float(np.max(case.gap(truth, ours))), gaps


def measure(case: Case, size: int, threads: int) -> dict[str, Any]:
    """One row of the report. Times are nanoseconds a point, and include allocating the results."""
    error, gaps = check(case)
    inputs = case.points(size)[0]
    size = inputs[0].size
    if size == 1 and case.operation != "grid":
        inputs = [array.item() for array in inputs]
    geoproj.set_num_threads(threads)
    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))  # type: ignore[attr-defined]
    try:
        outputs = len(case.ours(*inputs))
        row = {"name": case.name, "operation": case.operation, "size": size, "threads": threads, "error": error}
        is_cut = size > _MOST_FOR_A_PEER and case.operation != "grid"
        fewer = [array[:_MOST_FOR_A_PEER] for array in inputs] if is_cut else inputs
        agreeing = [name for name, gap in gaps.items() if gap is not None and gap <= case.agreement]
        with ThreadPoolExecutor(threads) as pool:
            copying = _split(lambda *arrays: list(map(_copied, arrays[:outputs])), inputs, pool, threads)
            peers = [_split(case.peers[n], fewer, pool, 1 if n in SELF_THREADING else threads) for n in agreeing]
            ours, copy, *theirs = _best_times([lambda: case.ours(*inputs), copying, *peers])
        times = {name: seconds * 1e9 / np.size(fewer[0]) for name, seconds in zip(agreeing, theirs, strict=True)}
        row |= {"ns": ours * 1e9 / size, "copy_ns": copy * 1e9 / size}
        return row | {"peers": {name: {"gap": gap, "ns": times.get(name)} for name, gap in gaps.items()}}
    finally:
        geoproj.set_num_threads(None)


def start_up() -> dict[str, float]:
    """Seconds from starting Python to a first result, with an empty compile cache and then with a filled one."""
    with tempfile.TemporaryDirectory() as cache:

        def seconds(code: str) -> float:
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
            return time.perf_counter() - start

        return {
            "cold": seconds(_FIRST_RESULT),
            "warm": min(seconds(_FIRST_RESULT) for _ in range(3)),
            "pyproj": min(seconds("import numpy, pyproj; pyproj.Proj(32632)([9.0], [50.0])") for _ in range(3)),
        }
