"""Times cases, and describes the machine."""

from __future__ import annotations

import math
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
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
from geoproj.benchmark.cases import Arrays, Case
from geoproj.benchmark.peers import SELF_THREADING, Work

_CHECKED = 20_000
# A peer's time for a point no longer changes here, and 100 million would take it hours.
_MOST_FOR_A_PEER = 2_000_000
_SECONDS = 0.3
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


def best_time(work: Callable[[], object]) -> float:
    """The least seconds for a call, of at least three. Quick calls are timed in batches of about a millisecond."""
    best, batch, turns, deadline = math.inf, 1, 0, time.perf_counter() + _SECONDS
    while turns < 3 or time.perf_counter() < deadline:
        start = time.perf_counter()
        for _ in range(batch):
            work()
        best = min(best, (time.perf_counter() - start) / batch)
        batch, turns = math.ceil(1e-3 / best), turns + 1
    return best


def _split(work: Work, inputs: Arrays, pool: ThreadPoolExecutor, threads: int) -> Callable[[], object]:
    if threads == 1 or np.size(inputs[0]) < _CHECKED:
        return lambda: work(*inputs)
    pieces = [np.array_split(array, threads) for array in inputs]
    return lambda: list(pool.map(work, *pieces))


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
        row["ns"] = best_time(lambda: case.ours(*inputs)) * 1e9 / size
        with ThreadPoolExecutor(threads) as pool:
            copy = _split(lambda *arrays: [np.array(array) for array in arrays[:outputs]], inputs, pool, threads)
            row["copy_ns"] = best_time(copy) * 1e9 / size
            if size > _MOST_FOR_A_PEER and case.operation != "grid":
                inputs = [array[:_MOST_FOR_A_PEER] for array in inputs]
            row["peers"] = peers = {name: {"gap": gap, "ns": None} for name, gap in gaps.items()}
            for name, gap in gaps.items():
                if gap is not None and gap <= case.agreement:
                    work = _split(case.peers[name], inputs, pool, 1 if name in SELF_THREADING else threads)
                    peers[name]["ns"] = best_time(work) * 1e9 / np.size(inputs[0])
        return row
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
