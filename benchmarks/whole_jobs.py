"""What the benchmarks of whole commands share: timing a process, and a race between geoproj and its peers.

DuckDB needs the package duckdb-extension-spatial of its own version, so that nothing is downloaded, and SedonaDB is the
package sedonadb. They run in the Python that the variable PEER_PYTHON names, or else in this one. A peer that is not
installed is named and left out.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

# A child's peak memory starts from its parent's, so a small process of its own starts and measures each command.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
with open(sys.argv[1], "wb") as output:
    subprocess.run(sys.argv[2:], stdout=output, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""
_DUCKDB = """
import pathlib, sys, duckdb, duckdb_extension_spatial
query, options, source, target = sys.argv[1:]
folder = pathlib.Path(duckdb_extension_spatial.__path__[0], "extensions", "v" + duckdb.__version__)
database = duckdb.connect(config={"autoinstall_known_extensions": False})
database.load_extension(str(folder / "spatial.duckdb_extension"))
database.execute(f"COPY ({query.format(repr(source))}) TO {target!r} {options}")
"""
_SEDONA = """
import sys, sedonadb
query, source, target = sys.argv[1:]
database = sedonadb.connect()
database.read_parquet(source).to_view("source")
database.sql(query.format("source")).to_parquet(target)
"""
_ENOUGH_SECONDS = 3.0  # after which a command is not repeated


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float

    def show(self, label: str, remark: str = "") -> None:
        times = f"{self.seconds:7.2f} s {self.processor_seconds / self.seconds:5.2f} cores busy"
        print(f"  {label:<26}{times} {self.megabytes:6.0f} MB  {remark}".rstrip(), flush=True)


class NotInstalledError(Exception):
    pass


Command = Sequence[object]


def python(code: str, *arguments: object) -> Command:
    return [sys.executable, "-c", code, *arguments]


def duckdb(query: str, options: str = "") -> Command:
    """In the query, {} stands for the source."""
    return [os.environ.get("PEER_PYTHON", sys.executable), "-c", _DUCKDB, query, options]


def sedona(query: str) -> Command:
    return [os.environ.get("PEER_PYTHON", sys.executable), "-c", _SEDONA, query]


def geoproj(*arguments: object) -> Command:
    return [sys.executable, "-m", "geoproj", *arguments]


def measure(command: Command, output: Path | str = os.devnull, **variables: str) -> Cost:
    """`output` takes what the command prints, and `variables` are added to its environment."""
    command = [str(word) for word in python(_MEASURE, output, *command)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | variables)
    if done.returncode:
        raise NotInstalledError(done.stderr) if "ModuleNotFoundError" in done.stderr else SystemExit(done.stderr)
    seconds, processor_seconds, peak = map(float, done.stdout.split())
    return Cost(seconds, processor_seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def best_of(repeats: int, command: Command, source: Path, target: Path, **variables: str) -> Cost:
    costs: list[Cost] = []
    while len(costs) < repeats and sum(cost.seconds for cost in costs) < _ENOUGH_SECONDS:
        target.unlink(missing_ok=True)
        costs.append(measure([*command, source, target], **variables))
    return min(costs)


def race(
    source: Path,
    ours: Command,
    peers: Mapping[str, Command],
    agreement: Callable[[Path, Path], str],
    repeats: int,
    floors: Mapping[str, Command] | None = None,
) -> None:
    """Each command gets the source and a target. `agreement` compares two targets, and exits if they differ.

    `floors` only read the file and write it again.
    """
    own_target, target = source.with_stem("ours"), source.with_stem("theirs")
    with source.open("rb") as file:
        os.fsync(file.fileno())  # or the system stores it during the first runs
    with tempfile.TemporaryDirectory() as cache:
        best_of(1, ours, source, own_target, NUMBA_CACHE_DIR=cache).show("geoproj, first run")
        own = best_of(repeats, ours, source, own_target, NUMBA_CACHE_DIR=cache)
    own.show("geoproj")
    for name, command in (floors or {}).items():
        floor = best_of(repeats, command, source, target)
        floor.show(name, f"geoproj takes {own.seconds / floor.seconds:.2f} times as long")
    for name, command in peers.items():
        try:
            peer = best_of(repeats, command, source, target)
        except NotInstalledError:
            print(f"  {name} is not installed")
        else:
            peer.show(name, f"geoproj is {peer.seconds / own.seconds:.2f}x as fast; {agreement(own_target, target)}")
